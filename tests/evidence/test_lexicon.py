"""Tests of drafting from a dictionary."""

import csv
import io
import json
from itertools import product

import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from support import ENGLISH_PATH, REPOSITORY_ROOT, parse_conllu, run_ordersynth

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError, ReadSettings
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.corpus.ud_labels import UPOS_TAGS
from spacy_ordersynth.evidence.glosses.network import load_gloss_tagger
from spacy_ordersynth.evidence.lexicon.loading import load_dictionary
from spacy_ordersynth.evidence.lexicon.lookup import find_readings, lookup_feats, lookup_lemma
from spacy_ordersynth.evidence.lexicon.sense_tagging import compute_dictionary_tag_probs
from spacy_ordersynth.evidence.lexicon.tokenizer_words import select_tokenizer_words
from spacy_ordersynth.formats.dictionaries.definitions import convert_sense_to_gloss
from spacy_ordersynth.formats.text.tokenizer import Tokenizer
from spacy_ordersynth.formats.text.tokenizer_lexicon import TokenizerLexicon

GOLD_TREES = parse_conllu(ENGLISH_PATH.read_text())
SPANISH_PATH = REPOSITORY_ROOT / "examples" / "spanish.txt"
DICTIONARY_BY_FORMAT = {
    "plain": 'miru\tNOUN\n"\tPUNCT\n\nmiru\tVERB\n',
    "spreadsheet": "My words;;\nCount;Form;UPOS\n7;miru;NOUN\n2;míru;X\n2;miru;VERB\n1;tano;\n",
    "unimorph": "mir\tmiru\tN;PL\nmir\tmiru\tV;PST\n",
    "wiktionary": "mir|miru\t<i>noun</i><br><ol><li>cat</li></ol><br><i>verb</i>\n",
    "toolbox": "\\lx mir\n\\va miru\n\\ps n\n\\ge cat\n\\ps vi\n\n\\lx -tano\n\\ps n\n",
    "lift": """<lift><entry><lexical-unit><form><text>miru</text></form></lexical-unit>
        <sense><grammatical-info value="Noun"/></sense>
        <sense><grammatical-info value="Transitive verb"/></sense></entry>
        <entry><lexical-unit><form><text>tano</text></form></lexical-unit>
        <trait name="morph-type" value="suffix"/>
        <sense><grammatical-info value="Noun"/></sense></entry></lift>""",
}


def load_dictionary_text(tmp_path, text, **reading):
    (path := tmp_path / "dictionary").write_text(text)
    return load_dictionary([path], ReadSettings(**reading))


def get_first_tags(dictionary, form):
    return [reading.tags.split()[0] for reading in find_readings(dictionary, form)]


@pytest.mark.parametrize("name", DICTIONARY_BY_FORMAT)
def test_each_format_gives_all_the_readings_of_a_word(tmp_path, name):
    dictionary = load_dictionary_text(tmp_path, DICTIONARY_BY_FORMAT[name])
    assert get_first_tags(dictionary, "Miru") == ["NOUN", "VERB"]
    assert not get_first_tags(dictionary, "tano")


@pytest.mark.slow
def test_a_cldf_dictionary_is_read_by_its_metadata(tmp_path):
    terms = "http://cldf.clld.org/v1.0/terms.rdf#"

    def describe_table(url, component, **columns):
        column_specs = [
            {"name": name, "propertyUrl": terms + term} for name, term in columns.items()
        ]
        return {
            "url": url,
            "dc:conformsTo": terms + component,
            "tableSchema": {"columns": column_specs},
        }

    tables = [
        describe_table("a.csv", "EntryTable", N="id", Wort="headword", Art="partOfSpeech"),
        describe_table("b.csv", "SenseTable", N="id", Sinn="description", Zu="entryReference"),
    ]
    context = {"@context": "http://www.w3.org/ns/csvw", "dc:conformsTo": terms + "Dictionary"}
    (tmp_path / "x-metadata.json").write_text(json.dumps(context | {"tables": tables}))
    (tmp_path / "a.csv").write_text("N,Wort,Art\n1,miru,n\n2,miru,vt\n")
    with pytest.raises(InputError, match=r"b\.csv"):
        load_dictionary([tmp_path], ReadSettings())
    (tmp_path / "b.csv").write_text("N,Sinn,Zu\n1,see,2\n")
    readings = find_readings(load_dictionary([tmp_path], ReadSettings()), "miru")
    assert [(reading.tags, reading.sense) for reading in readings] == [
        ("NOUN PROPN", ""),
        ("VERB", "see"),
    ]


def test_lemma_and_feats_lookup_depend_on_the_tag(tmp_path):
    dictionary = load_dictionary_text(
        tmp_path, "mír\tmíru\tN;PL;GEN\nmír\tmíru\tN;PL\nmira\tmíru\tV;PST\n"
    )
    tags = ["NOUN", "AUX", "ADJ"]
    assert [lookup_lemma(dictionary, "miru", tag) for tag in tags] == ["mír", "mira", None]
    assert [lookup_feats(dictionary, "miru", tag) for tag in tags] == [
        "Number=Plur",
        "Tense=Past",
        None,
    ]


def test_affixes_and_definitions_give_lemmas_and_feats(tmp_path):
    entries = [
        ("sap", "v", "see"),
        ("-ta", "sfx", "PST"),
        ("ki-", "pfx", "1PL"),
        ("na", "pro", "2sg"),
    ]
    dictionary = load_dictionary_text(
        tmp_path, "".join("\\lx {}\n\\ps {}\n\\ge {}\n".format(*entry) for entry in entries)
    )
    assert get_first_tags(dictionary, "kisapta") == ["VERB"] and not get_first_tags(
        dictionary, "kisopta"
    )
    assert lookup_lemma(dictionary, "kisapta", "VERB") == "sap"
    assert lookup_feats(dictionary, "kisapta", "VERB") == "Number=Plur|Person=1|Tense=Past"
    assert lookup_feats(dictionary, "na", "PRON") == "Number=Sing|Person=2|PronType=Prs"
    dictionary = load_dictionary_text(
        tmp_path, "vora\t<i>verb</i><br><ol><li>past plural of vera</li></ol>"
    )
    assert lookup_lemma(dictionary, "vora", "VERB") == "vera"
    assert lookup_feats(dictionary, "vora", "VERB") == "Number=Plur|Tense=Past"


def test_senses_distinguish_auxiliaries_and_favour_frequent_readings(tmp_path):
    gloss = convert_sense_to_gloss("(intransitive) to go down; a kind of dance", False)
    assert gloss == "to.go.down"
    assert convert_sense_to_gloss("Used before a verb to form the past tense.", True) == "PST"
    rows = ["form,pos,gloss", "ba,v,must", "ko,v,to eat", "si,n,gimlet", "si,conj,and"]
    dictionary = load_dictionary_text(tmp_path, "\n".join(rows))
    sample = [Sentence.from_words(["ba", "ko", "si", "ko"])]
    readings = {form: find_readings(dictionary, form) for form in sample[0].forms}
    probs = compute_dictionary_tag_probs(load_gloss_tagger(), sample, readings)
    assert [UPOS_TAGS[row.argmax()] for row in probs.values()] == ["AUX", "VERB", "CCONJ"]


def test_unknown_parts_of_speech_are_listed_for_the_tag_map(tmp_path):
    with pytest.raises(InputError, match=r"'gizmo' \(1\).*--tag-map"):
        load_dictionary_text(tmp_path, "miru\tgizmo\n")
    (tags := tmp_path / "tags").write_text("gizmo PART\n")
    dictionary = load_dictionary_text(tmp_path, "miru\tgizmo\n", tag_map=str(tags))
    assert get_first_tags(dictionary, "miru") == ["PART"]


@pytest.mark.parametrize(
    ("words", "text", "expected"),
    [
        ("l' ab'ora p.ex. no. no", "L’ostal ab'ora, p.ex. no.", "L’ ostal ab'ora , p.ex. no ."),
        ("miru =ta =ni tani", "miruta mirutani tani kuruta", "miru ta miru ta ni tani kuruta"),
        ("ແມວ ກິນ ກິ ປາ", "ແມວກິນເຂົ້າປາ", "ແມວ ກິນ ເຂົ້າ ປາ"),
    ],
)
def test_dictionary_words_affect_tokenization(tmp_path, words, text, expected):
    dictionary = load_dictionary_text(tmp_path, "".join(f"{word}\tX\n" for word in words.split()))
    tokenizer = Tokenizer("xx").with_lexicon_keys(select_tokenizer_words(dictionary))
    assert tokenizer.split_by_general_rules(text) == expected.split()
    assert Tokenizer("xx").split_by_general_rules(text) != expected.split()


@pytest.mark.slow
@given(
    st.sets(st.text("天地人", min_size=1, max_size=3)), st.text("天地人", min_size=1, max_size=7)
)
def test_unspaced_text_gets_the_minimum_cost_segmentation(keys, text):
    def compute_cost(words):
        return sum(1 if word in keys else 1.5 + len(word) for word in words)

    gaps = product(["", " "], repeat=len(text))
    segmentations = ("".join(map("".join, zip(text, separators))).split() for separators in gaps)
    actual = TokenizerLexicon(frozenset({*keys, "山"})).adjust_forms([text], text)
    assert "".join(actual) == text and compute_cost(actual) == pytest.approx(
        min(map(compute_cost, segmentations))
    )


@pytest.mark.slow
def test_word_table_round_trips_and_only_filled_rows_are_loaded(tmp_path):
    (tmp_path / "text").write_text(
        "=sum -ka 'na TRUE 1e5 ñu la .\n" * 25 + SPANISH_PATH.read_text()
    )
    options = ["--layout", "tokenized", "--top", "8"]
    run_ordersynth("words", "text", *options, "-o", "words.tsv", cwd=tmp_path)
    table = (tmp_path / "words.tsv").read_text()
    rows = list(csv.DictReader(io.StringIO(table), delimiter="\t"))
    assert (rows[0]["form"], rows[0]["count"], rows[0]["upos"]) == ("la", "43", "")
    assert "[la]" in rows[0]["examples"] and rows[0]["guess"] in UPOS_TAGS
    assert not any(
        cell.startswith(("=", "-", "'", "TRUE", "1e")) for row in rows for cell in row.values()
    )

    (tmp_path / "words.tsv").write_text(table.replace("\t\t", "\tPART\t", 7))
    refused = run_ordersynth("words", "text", "-o", "words.tsv", cwd=tmp_path, expect_success=False)
    assert "would be lost" in refused.err
    dictionary = load_dictionary([tmp_path / "words.tsv"], ReadSettings())
    assert all(map(dictionary.has_form, ["la", "=sum", "-ka", "'na", "TRUE", "1e5", "ñu"]))
    next_table = run_ordersynth("words", "text", *options, "--lexicon", "words.tsv", cwd=tmp_path)
    assert next_table.out.split("\n")[1].split("\t")[1] == rows[7]["form"] == "el"


@pytest.mark.slow
def test_a_raw_target_and_a_pipeline_take_a_lexicon(tmp_path):
    words = REPOSITORY_ROOT / "examples" / "spanish-words.tsv"
    process = run_ordersynth("synth", ENGLISH_PATH, "--target", SPANISH_PATH, "--lexicon", words)
    assert len(parse_conllu(process.out)) == len(GOLD_TREES)
    (more := tmp_path / "a, b.csv").write_text("form,upos,lemma\nd',ADP,de\n")
    api.draft(SPANISH_PATH, DraftSettings(lexicon=[words, more])).save_pipeline(tmp_path / "nlp")
    doc = spacy.load(tmp_path / "nlp")("El color d'Oslo cambia.")
    assert [(t.lemma_, t.pos_) for t in doc[2:4]] == [("de", "ADP"), ("Oslo", "PROPN")]


@pytest.mark.slow
def test_word_list_drafts_raw_text_and_persists_in_redraft_and_saved_model(tmp_path):
    entries = {
        (form.lower(), tag, lemma)
        for tree in GOLD_TREES
        for form, tag, lemma in zip(tree.forms, tree.upos, tree.lemmas)
    }
    rows = ["form\tupos\tlemma", *map("\t".join, sorted(entries))]
    (tmp_path / "words.tsv").write_text("\n".join(rows))
    (tmp_path / "text").write_text("".join(t.get_comment("text") + "\n" for t in GOLD_TREES))
    options = ["--lexicon", "words.tsv", "--save-model", "model.zip", "-o", "draft"]
    process = run_ordersynth("draft", "text", *options, cwd=tmp_path)
    assert "The lexicon has" in process.err and "(LAS)" in process.err
    drafted = parse_conllu((tmp_path / "draft").read_text())
    assert (drafted[0].upos, drafted[0].lemmas) == (GOLD_TREES[0].upos, GOLD_TREES[0].lemmas)
    redrafted = run_ordersynth("redraft", "draft", "-o", "-", cwd=tmp_path)
    assert [s.upos for s in parse_conllu(redrafted.out)] == [s.upos for s in drafted]
    parser = api.load_parser(tmp_path / "model.zip")
    (predicted,) = parser.predict([Sentence.from_words(GOLD_TREES[0].forms)]).sentences
    assert predicted.lemmas == GOLD_TREES[0].lemmas


def test_a_row_that_splits_its_form_loads_its_words_and_its_split(tmp_path):
    text = "form\twords\tupos\ndo\tde+o\tADP+DET\nl'+é\t\tPRON+AUX\n"
    dictionary = load_dictionary_text(tmp_path, text)
    assert dictionary.splits == [("do", ("de", "o")), ("l'é", ("l'", "é"))]
    assert get_first_tags(dictionary, "o") == ["DET"] and not dictionary.has_form("do")


def test_a_lexicon_with_only_unknown_fields_gets_a_warning(tmp_path, caplog):
    (path := tmp_path / "words.sfm").write_text("\\lx el\n\\cat art\n\\eng the\n")
    (text_path := tmp_path / "text.txt").write_text("Vino el gato.\n")
    api.draft(text_path, DraftSettings(lexicon=[path]))
    assert "--lexicon gives no evidence for tags" in caplog.text
