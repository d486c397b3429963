"""Tests of the irregularities in real projects' files, and of the report of lost annotations."""

from itertools import count

import pytest
from glossed_files import get_misc_values

from spacy_ordersynth import InputError, ReadSettings
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.formats.interlinear.conversion_report import build_conversion_report
from spacy_ordersynth.formats.interlinear.reader import read_glossed_corpus
from spacy_ordersynth.formats.interlinear.utterance import SourceAnnotation

LINES = ["miran kewa takta", "pikuli homi", "zolu kewa rumi", "miran zolu pesta"]
SPANISH = ["La mujer se lo da", "Los niños no se van", "El perro y el pez", "Ella lo ve en la casa"]


@pytest.fixture
def read_corpus(tmp_path, caplog):
    caplog.set_level("INFO")

    def read_corpus(content, name="text", **settings):
        (tmp_path / name).write_text(content)
        return read_glossed_corpus(
            [tmp_path / name], Requirement.PARTIAL_TAGS, ReadSettings(**settings)
        )

    return read_corpus


def get_texts(sentences):
    return [" ".join(sentence.forms) for sentence in sentences]


def render_elan(units):
    """Render `units`, each of which is (tier, speaker, time span, text, *dependent texts)."""
    tiers, ids = {}, count()
    for tier, speaker, times, text, *dependent_texts in units:
        annotation_id = next(ids)
        slots = 'TIME_SLOT_REF1="t{}" TIME_SLOT_REF2="t{}"'.format(*times)
        rows = [(tier, "", "ALIGNABLE", annotation_id, slots, text)]
        link = f'ANNOTATION_REF="a{annotation_id}"'
        rows += [
            (f"{tier}2", tier, "REF", next(ids), link, dependent_text)
            for dependent_text in dependent_texts
        ]
        for name, parent, kind, row_id, links, value in rows:
            tiers.setdefault((name, parent, speaker), []).append(
                f'<ANNOTATION><{kind}_ANNOTATION ANNOTATION_ID="a{row_id}" {links}>'
                f"<ANNOTATION_VALUE>{value}</ANNOTATION_VALUE></{kind}_ANNOTATION></ANNOTATION>\n"
            )
    time_values = sorted({time_ms for unit in units for time_ms in unit[2]})
    order = "".join(
        f'<TIME_SLOT TIME_SLOT_ID="t{time_ms}" TIME_VALUE="{time_ms}"/>' for time_ms in time_values
    )
    body = "".join(
        f'<TIER TIER_ID="{name}" PARENT_REF="{parent}" PARTICIPANT="{speaker}" '
        f'LINGUISTIC_TYPE_REF="{name}">\n{"".join(rows)}</TIER>'
        for (name, parent, speaker), rows in tiers.items()
    )
    return f"<ANNOTATION_DOCUMENT><TIME_ORDER>{order}</TIME_ORDER>{body}</ANNOTATION_DOCUMENT>"


def get_time_span(index):
    return 1000 * index, 1000 * index + 900


def test_an_unread_speaker_tier_causes_a_warning_and_can_be_added_with_tiers(read_corpus, caplog):
    content = render_elan(
        [
            ("one" if index < 3 else "two", "", get_time_span(index), text)
            for index, text in enumerate(LINES)
        ]
    )
    assert get_texts(read_corpus(content, tiers=("text=one",))) == LINES[:3]
    assert "warning" in caplog.text and "the tier 'two' could not be placed" in caplog.text
    caplog.clear()
    sentences = read_corpus(content, tiers=("text=one+two",))
    assert get_texts(sentences) == LINES and "warning" not in caplog.text
    assert [sentence.get_comment("speaker_id") for sentence in sentences] == [
        "one",
        "one",
        "one",
        "two",
    ]


def test_the_text_is_the_tier_that_its_translation_depends_on(read_corpus, caplog):
    pairs = [*zip(LINES, SPANISH), ("%ignore%", "")]
    sentences = read_corpus(
        render_elan([("a", "Ana", get_time_span(index), *pair) for index, pair in enumerate(pairs)])
    )
    assert get_texts(sentences) == LINES
    assert [sentence.get_comment("text_es") for sentence in sentences] == SPANISH
    assert "Left out: units that are marked %ignore% (1)" in caplog.text


def test_units_that_end_at_a_pause_are_joined_with_their_times_unless_disabled(read_corpus):
    marks = [" /", " //", " /", " /", " //"]
    speakers = ["Ana", "Ana", "Ana", "Ben", "Ben"]
    units = zip(speakers, [*LINES, "homi"], marks)
    content = render_elan(
        [
            (f"tx@{speaker}", speaker, get_time_span(index), text + mark)
            for index, (speaker, text, mark) in enumerate(units)
        ]
    )
    sentences = read_corpus(content)
    assert [sentence.get_comment("sent_timecode") for sentence in sentences] == [
        "0, 1900",
        "2000, 2900",
        "3000, 4900",
    ]
    assert get_texts(sentences)[0] == "miran kewa takta / pikuli homi //"
    assert (
        get_misc_values(sentences[0], "AlignBegin")[4] == "1000"
        and get_misc_values(sentences[0], "AlignEnd")[3] == "900"
    )
    assert len(read_corpus(content, join_units=False)) == 5


def test_the_conversion_report_lists_lost_duplicated_and_omitted_annotations():
    sentences = [
        Sentence.from_words(text.split()) for text in (LINES[0], LINES[1] + " " + LINES[1])
    ]
    sentences[0].line, sentences[1].line = 1, 5
    annotations = [
        SourceAnnotation("tx", "text", LINES[0] + " zolu", 1),
        SourceAnnotation("tx", "text", LINES[1], 5),
        SourceAnnotation("nt", "", "said twice", 5),
    ]
    report = build_conversion_report(annotations, sentences)
    assert report.lost_lines_by_tier == {"tx": [1]}
    assert report.duplicated_lines == [5]
    assert report.omitted_counts == {"nt": 1}


def render_flex_item(kind, text, lang="xyz"):
    return f'<item type="{kind}" lang="{lang}">{text}</item>'


def test_flex_is_read_by_the_types_and_languages_of_its_items(read_corpus):
    stem = (
        render_flex_item("txt", "wen")
        + render_flex_item("cf", "lom")
        + render_flex_item("gls", "go", "en")
    )
    stem += render_flex_item("glsAppend", ".PST", "en") + render_flex_item("gls", "ir", "es")
    simulfix = render_flex_item("txt", "=y=") + render_flex_item("gls", "PL", "en")
    morphs = f'<morph type="stem">{stem}</morph><morph type="simulfix">{simulfix}</morph>'
    words = [
        render_flex_item("punct", "1998"),
        f"{render_flex_item('txt', 'wyn')}<morphemes>{morphs}</morphemes>",
    ]
    phrase = "<words>" + "".join(f"<word>{word}</word>" for word in words) + "</words>"
    phrase += render_flex_item("gls", "They went.", "en") + render_flex_item(
        "gls", "They left.", "en"
    )
    content = f"<interlinear-text><phrases><phrase>{phrase}</phrase></phrases></interlinear-text>"
    (sentence,) = read_corpus(f"<document>{content}</document>")
    assert (get_texts([sentence]), get_misc_values(sentence)) == (["1998 wyn"], [None, "go.PST-PL"])
    assert sentence.lemmas[1] == "lom" and "Gloss[es]=ir" in sentence.misc[1]
    assert all(any(text in line for line in sentence.comments) for text in ("went", "left"))


@pytest.mark.parametrize(
    "content",
    [
        "(1) piku-li hom-i\nchild-PL sleep-PRS\n'They sleep.'\n\n"
        "(2) *hom-i piku-li\nsleep-PRS child-PL\n'They sleep.'\n",
        "\\ex \\gll piku-li hom-i\\\\ child-PL sleep-PRS\\\\ \\glt They sleep.\n\n"
        "\\ex[*]{\\gll hom-i piku-li\\\\ sleep-PRS child-PL\\\\}\n",
        "ID,Primary_Text,Gloss,Grammaticality_Judgement\n"
        "1,piku-li hom-i,child-PL\tsleep-PRS,\n2,hom-i piku-li,sleep-PRS\tchild-PL,*\n",
    ],
)
def test_an_ungrammatical_example_is_excluded_and_counted(read_corpus, caplog, content):
    assert get_texts(read_corpus(content)) == [LINES[1]]
    assert "Left out" in caplog.text and "(1)" in caplog.text


def test_scription_markers_are_read_and_a_bar_in_a_gloss_is_escaped(read_corpus):
    (sentence,) = read_corpus(
        "\\txn pikuli homi\n\\m piku-li hom-i\n\\gl child-PL lie|sleep-PRS\n\\tln Zzz\n"
    )
    assert (get_texts([sentence]), get_misc_values(sentence)) == (
        [LINES[1]],
        ["child-PL", "lie¦sleep-PRS"],
    )


def test_a_table_without_ids_is_split_at_final_punctuation(read_corpus):
    sentences = read_corpus("word,gloss\n" + "piku-li,child-PL\nhom-i,sleep-PRS\n.,\n" * 3)
    assert get_texts(sentences) == 3 * [LINES[1] + " ."]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.tex", "\\section{Only prose}\n", "no sentence was found"),
        ("a.xlsx", "word,gloss\n", None),
        (
            "a.xml",
            '<!DOCTYPE TEXT [<!ENTITY e "x">]><TEXT><S><FORM>&e;</FORM></S></TEXT>',
            "entity",
        ),
    ],
)
def test_an_input_error_names_its_file(read_corpus, name, content, message):
    with pytest.raises(InputError, match=message) as error:
        read_corpus(content, name)
    assert name in str(error.value)
