import json
import subprocess
import sys
from dataclasses import replace

import pytest
from support import expand_conllu_rows, format_conllu, parse_conllu, run_ordersynth

import spacy_ordersynth as ordersynth
from spacy_ordersynth.corpus.draft_record.record import set_draft_record
from spacy_ordersynth.corpus.draft_record.review import record_confirmation
from spacy_ordersynth.corpus.draft_record.status import ReviewState, SentenceStatus

FOX, DOGS, BIRD = parse_conllu(
    expand_conllu_rows("""
    # sent_id = fox-1
    # text_en = The fox saw dogs.
    # speaker_id = SP1
    1 kiran kira NOUN _ Case=Erg 3 nsubj _ Gloss=fox-ERG|MSeg=kira-n
    2 犬li 犬 NOUN _ Number=Plur 3 obj _ Gloss=dog-PL|MSeg=犬-li
    3 meku mek VERB _ Tense=Past 0 root _ Gloss=see-PST|MSeg=mek-u

    # sent_id = fox-2
    # note = ask about the hound
    1 meku mek VERB _ Tense=Past 0 root _ Gloss=see-PST|MSeg=mek-u
    2 kira kira NOUN _ _ 1 obj _ Gloss=fox|MSeg=kira

    # sent_id = bird-1
    1 Vino venir VERB _ _ 0 root
    2-3 del
    2 de de ADP _ _ 4 case
    3 el el DET _ _ 4 det
    4 mar mar NOUN _ _ 1 obl _ SpaceAfter=No
    5 . . PUNCT _ _ 1 punct
    """)
)


def record_draft(sentence, status=SentenceStatus.UNTOUCHED, columns=("UPOS", "HEAD", "DEPREL")):
    predicted = dict.fromkeys(columns, range(len(sentence)))
    return set_draft_record(sentence, ReviewState(status, predicted))


@pytest.fixture
def project(tmp_path):
    """A project in which Ana confirmed `fox-1`. Its other directories have copies of a text."""
    fox = [record_confirmation(record_draft(FOX), True, "Ana"), record_draft(DOGS)]
    texts = {"texts/tales/bird": [record_draft(BIRD)], "texts/fox": fox, "imported/fox": fox}
    for name, sentences in (texts | {"set-aside/fox": fox, "sources/fox": fox}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{name}.conllu").write_text(format_conllu(sentences))
    (tmp_path / "ordersynth.toml").write_text('lang = "con"')
    return tmp_path


def test_hits_are_shown_with_their_glosses_and_who_confirmed_them(project):
    assert run_ordersynth("search", project, "upos=NOUN", "deprel=obj").out == (
        "fox, sentence fox-1 (confirmed by Ana)\n"
        "    kiran    [犬li]  meku\n"
        "    kira-n   犬-li   mek-u\n"
        "    fox-ERG  dog-PL  see-PST\n"
        "    ‘The fox saw dogs.’\n"
        "    > 2 犬li: NOUN Number=Plur, obj of 3 meku\n\n"
        "fox, sentence fox-2 (UNCONFIRMED)\n"
        "    meku     [kira]\n"
        "    mek-u    kira\n"
        "    see-PST  fox\n"
        "    > 2 kira: NOUN, obj of 1 meku\n\n"
        "2 hits in 2 sentences of 1 text. 1 confirmed, 1 unconfirmed.\n"
    )


def test_a_sentence_without_glosses_is_shown_as_it_is_written(project):
    lines = ordersynth.search(project, "form=el,mar").text().splitlines()
    assert lines[:2] == ["tales/bird, sentence bird-1 (UNCONFIRMED)", "    Vino [del] [mar]."]


def test_long_glossed_sentences_wrap_without_losing_a_word(tmp_path):
    rows = (f"{i} w{i} _ X _ _ {i - 1} dep _ Gloss=gloss{i}" for i in range(1, 41))
    (path := tmp_path / "long.conllu").write_text(expand_conllu_rows("\n".join(rows)))
    text = ordersynth.search(path, "form=w1").text()
    assert max(map(len, text.splitlines())) <= 100
    assert all(text.split().count(f"gloss{i}") == 1 for i in range(1, 41))


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("head.lemma=mek head=after", [("fox-1", 1), ("fox-1", 2)]),
        ("marked=ERG", [("fox-1", 1)]),
        ("Tense=Past", [("fox-1", 3), ("fox-2", 1)]),
        ("upos=NOUN Case!=Erg head.Tense=*", [("fox-1", 2), ("fox-2", 2)]),
        ("Form=Vino", [("bird-1", 1)]),
        ("fox", [("fox-1", 1), ("fox-2", 2)]),
        ("-u", [("fox-1", 3), ("fox-2", 1)]),
        ("vino del", [("bird-1", 1)]),
        ("venir", [("bird-1", 1)]),
        ("saw", [("fox-1", None)]),
        ("hound", [("fox-2", None)]),
        ("kir", []),
    ],
)
def test_each_matching_word_is_one_hit(project, query, expected):
    assert [
        (hit.sent_id, hit.word_id) for hit in ordersynth.search(project, query).hits
    ] == expected


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("lemma", {("kira",): 2, ("mar",): 1, ("犬",): 1}),
        ("head.tag,relation", {("VERB", "obj"): 2, ("VERB", "nsubj"): 1, ("VERB", "obl"): 1}),
        ("Case", {("_",): 3, ("Erg",): 1}),
        ("head.feats.Tense", {("Past",): 3, ("_",): 1}),
        ("head.head.form", {("(no word)",): 4}),
        ("prev.gloss", {("(no word)",): 1, ("fox-ERG",): 1, ("see-PST",): 1, ("_",): 1}),
        ("head,order", {("after", "precedes its head"): 2, ("before", "follows its head"): 2}),
        ("text,person", {("fox", "Ana"): 2, ("fox", "_"): 1, ("tales/bird", "_"): 1}),
        ("status,speaker", {("confirmed", "SP1"): 2, ("unconfirmed", "_"): 2}),
    ],
)
def test_hits_are_counted_by_each_kind_of_key(project, keys, expected):
    counts = ordersynth.search(project, "upos=NOUN", count_by=keys).counts
    assert {row.values: row.hit_count for row in counts} == expected


def test_counts_are_sorted_and_show_the_confirmed_hits(project):
    arguments = ["search", project, "upos=NOUN", "--count-by", "deprel", "--top", 2]
    assert run_ordersynth(*arguments).out == (
        "deprel  hits     %  confirmed\n"
        "obj        2  50.0          1\n"
        "nsubj      1  25.0          1\n\n"
        "4 hits in 3 sentences of 2 texts. 2 confirmed, 2 unconfirmed.\n"
    )
    counts = json.loads(run_ordersynth(*arguments, "--json").out)["counts"]
    assert counts[0] == {"values": ["obj"], "hit_count": 2, "confirmed_count": 1}


def test_unconfirmed_hits_can_be_left_out(project):
    arguments = ["search", project, "deprel=obj", "--confirmed"]
    assert run_ordersynth(*arguments).out.endswith("Left out: 1 unconfirmed hit.\n")
    (hit,) = json.loads(run_ordersynth(*arguments, "--json").out)["hits"]
    assert hit == {
        "text": "fox", "sent_id": "fox-1", "confirmed": True, "confirmed_by": ["Ana"],
        "sentence": "kiran 犬li meku", "translations": ["The fox saw dogs."], "word_id": 2,
        "form": "犬li", "lemma": "犬", "upos": "NOUN", "xpos": None, "feats": "Number=Plur",
        "deprel": "obj", "gloss": "dog-PL", "head": 3,
    }  # fmt: skip


def test_a_hit_on_predicted_features_is_unconfirmed_in_a_confirmed_sentence(tmp_path):
    sentence = record_draft(FOX, SentenceStatus.CONFIRMED, ["FEATS"])
    (path := tmp_path / "fox.conllu").write_text(format_conllu([sentence]))
    assert ordersynth.search(path, "deprel=nsubj").confirmed_count == 1
    assert ordersynth.search(path, "deprel=nsubj", count_by="Case").confirmed_count == 0
    assert ordersynth.search(path, "Case=Erg").confirmed_count == 0


def test_a_treebank_is_confirmed_but_an_unrecorded_sentence_of_a_draft_is_not(tmp_path):
    (tmp_path / "draft.conllu").write_text(format_conllu([record_draft(FOX), DOGS]))
    (tmp_path / "treebank.conllu").write_text(format_conllu([DOGS]))
    hits = ordersynth.search(tmp_path, "form=kira").hits
    assert [(hit.text, hit.confirmed) for hit in hits] == [("draft", False), ("treebank", True)]


def test_a_file_without_trees_or_ids_can_be_searched(tmp_path):
    sentence = replace(DOGS.without_tree(), comments=[], upos=["_", "_"])
    (path := tmp_path / "words.conllu").write_text(format_conllu([sentence]))
    assert "words, sentence 1" in ordersynth.search(path, "gloss=fox").text()
    assert ordersynth.search(path, "fox", count_by="order").counts[0].values == ("_",)


def test_any_file_of_a_project_is_searched_if_it_is_named(project):
    (project / "old.conllu").write_text(format_conllu([FOX]))
    for path in ("old.conllu", "set-aside", "texts", "texts/fox.conllu", "."):
        assert ordersynth.search(project / path, "form=kiran").hit_count == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["upos=NUON"], "'NUON' is not a UPOS tag. Near matches: NOUN"),
        (["pos=NOUN"], "a condition cannot test 'pos'"),
        (["form=*\udcd0"], "Use a UTF-8 locale"),
        ([" "], "the query is empty"),
        (["fox", "--count-by", "lema"], "but is 'lema'. Near matches: lemma"),
        (["fox", "--count-by", "parent.upos"], "can start with head., prev. or next."),
    ],
)
def test_a_bad_query_or_key_is_explained(project, arguments, message):
    assert message in run_ordersynth("search", project, *arguments, expect_success=False).err


def test_a_bare_tag_without_hits_is_explained(project):
    assert "write upos=NOUN" in run_ordersynth("search", project, "NOUN").err


def test_standard_input_is_searched():
    process = run_ordersynth("search", "-", "gloss=fox", stdin=format_conllu([DOGS]).encode())
    assert "[kira]" in process.out


def test_a_file_in_another_format_is_explained(tmp_path):
    (path := tmp_path / "story.txt").write_text("The fox saw dogs.\n")
    assert "must be CoNLL-U" in run_ordersynth("search", path, "fox", expect_success=False).err


def test_a_misspelled_feature_is_reported(project):
    assert "no hit has Cse" in run_ordersynth("search", project, "fox", "--count-by", "Cse").err


@pytest.mark.slow
def test_search_and_export_load_neither_torch_nor_numba(project):
    (project / "labels.tsv").write_text("AGT\tERG\n")
    (project / "ordersynth.toml").write_text('lang = "con"\n[drafting]\nlabels = "labels.tsv"')
    text = project / "texts" / "fox.conllu"
    text.write_text(text.read_text().replace("-ERG", "-AGT"))
    script = """
import sys, spacy_ordersynth as ordersynth
print(ordersynth.search(".", "marked=ERG").hits[0].gloss)
ordersynth.export(".", "figure.svg")
print({"torch", "numba", "spacy"} & set(sys.modules))
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=project, text=True)
    assert output == "fox-AGT\nset()\n"
