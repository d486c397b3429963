"""Tests of reading LIFT."""

import pytest
from conllu import TokenList
from dictionary_files import (
    format_lift,
    format_lift_entry,
    format_lift_forms,
    format_lift_relation,
    format_lift_sense,
    list_readings,
    load_content,
)
from support import parse_conllu, run_ordersynth

import spacy_ordersynth as api

NOUN = format_lift_sense("Noun", "dog")
THREE_SCRIPTS = format_lift(
    format_lift_entry(1, {"qaa-fonipa": "kuɾi", "qaa": "kuri", "qaa-Cyrl": "кури"}, NOUN),
    format_lift_entry(2, {"qaa-fonipa": "mɔsi", "qaa": "mosi", "qaa-Cyrl": "моси"}, NOUN),
    format_lift_entry(3, {"qaa-fonipa": "ʃa"}, NOUN),
)


def format_morph_type(name):
    return f'<trait name="morph-type" value="{name}"/>'


@pytest.mark.parametrize(
    ("text", "requested", "code", "lemma"),
    [
        ("Kuri mosi.", None, "qaa", "kuri"),
        ("Курила мосин.", None, "qaa-Cyrl", "кури"),
        ("kuɾi mɔsi", None, "qaa-fonipa", "kuɾi"),
        ("", None, "qaa", "kuri"),
        ("Kuri mosi.", "QAA-cyrl", "qaa-Cyrl", "кури"),
    ],
)
def test_the_writing_system_is_the_requested_one_or_matches_the_text(
    tmp_path, text, requested, code, lemma
):
    dictionary = load_content(tmp_path, THREE_SCRIPTS, text_sample=text, writing_system=requested)
    assert list_readings(dictionary, "lemma")[0] == (lemma, lemma)
    (report,) = dictionary.reports
    assert (report.writing_system, report.entry_count) == (code, 3)
    assert report.omitted_entries[f"entries with no form in {code}"] == (code != "qaa-fonipa")


def test_an_absent_writing_system_is_an_error_that_lists_the_codes(tmp_path):
    with pytest.raises(api.InputError, match=r"\(qaa, qaa-fonipa, qaa-Cyrl\), but is 'xyz'"):
        load_content(tmp_path, THREE_SCRIPTS, writing_system="xyz")


@pytest.mark.slow
def test_draft_selects_the_writing_system_and_redraft_reuses_a_requested_one(tmp_path):
    citation = format_lift_forms("citation", {"a": "kuri", "b": "kurri"})
    sense = format_lift_sense("NOUN", "")
    entries = format_lift_entry(1, {"a": "kur", "b": "kur"}, citation, sense)
    entries += format_lift_entry(2, {"a": "moshi", "b": "mosi"}, format_lift_sense("VERB", ""))
    (lexicon := tmp_path / "words.lift").write_text(format_lift(entries))
    (tmp_path / "text").write_text("kur mosi.\n")

    def draft_first_lemma(*arguments):
        process = run_ordersynth(*arguments, cwd=tmp_path)
        return parse_conllu(process.out or (tmp_path / "draft").read_text())[0].lemmas[0]

    options = ["text", "--lexicon", "words.lift"]
    assert draft_first_lemma("draft", *options) == "kurri"
    assert draft_first_lemma("draft", *options, "--writing-system", "a", "-o", "draft") == "kuri"
    assert draft_first_lemma("redraft", "draft", "-o", "-") == "kuri"
    in_memory = iter([TokenList([{"id": 1, "form": "kur"}, {"id": 2, "form": "mosi"}])])
    (tree,) = api.draft(in_memory, api.DraftSettings(lexicon=[lexicon]))
    assert tree[0]["lemma"] == "kurri"


def test_a_variant_entry_takes_the_lemma_and_senses_of_its_main_entry(tmp_path):
    verb = format_lift_sense("Verb", "hunt").replace("<sense>", '<sense id="s">')
    content = format_lift(
        format_lift_entry("early", "kori", format_lift_relation("main")),
        format_lift_entry("main", "kuri", NOUN, verb),
        format_lift_entry(1, "kura", format_lift_relation("s", "Past")),
        format_lift_entry(2, "gura", format_lift_relation(1)),
        format_lift_entry(3, "kurimo", format_lift_relation("main", "", "complex-form-type"), NOUN),
        format_lift_entry(4, "lost", format_lift_relation("absent")),
        format_lift_entry(5, "cycle", format_lift_relation(5)),
    )
    dictionary = load_content(tmp_path, content)
    assert list_readings(dictionary, "tag", "lemma", "feats") == [
        ("gura", "VERB", "kuri", "Tense=Past"),
        ("kori", "NOUN", "kuri", ""),
        ("kori", "VERB", "kuri", ""),
        ("kura", "VERB", "kuri", "Tense=Past"),
        ("kuri", "NOUN", "kuri", ""),
        ("kuri", "VERB", "kuri", ""),
        ("kurimo", "NOUN", "kurimo", ""),
    ]
    assert dictionary.reports[0].omitted_entries == {"variants whose main entry is missing": 2}


def test_subsenses_have_their_own_part_of_speech_or_inherit_one(tmp_path):
    low = format_lift_sense("", "low", tag="subsense")
    under = format_lift_sense("Preposition", "under", tag="subsense")
    content = format_lift(
        format_lift_entry(1, "bajo", format_lift_sense("Adjective", "", low, under))
    )
    expected = [("bajo", "ADJ", "low"), ("bajo", "ADP", "under")]
    assert list_readings(load_content(tmp_path, content), "tag", "sense") == expected


def test_annotations_audio_and_other_writing_systems_are_counted_and_not_read(tmp_path):
    forms = {"qaa-Zxxx-x-audio": "mar.wav", "qaa": "mar"}
    citation = format_lift_forms("citation", {"qaa-fonipa": "ˈmaɾ"})
    spanish = '<gloss lang="es"><text>mar</text></gloss>'
    entry = format_lift_entry(1, forms, citation, format_lift_sense("Noun", "sea", spanish))
    annotation = f'<annotation name="flag">{format_lift_forms("x", "ask")[3:-4]}</annotation>'
    entry = entry.replace("<text>mar</text>", f"<text>m<span>a</span>r</text>{annotation}", 1)
    deleted = '<entry id="2" dateDeleted="2020-01-01"/>'
    dictionary = load_content(tmp_path, format_lift(entry, deleted), text_sample="mar.wav")
    assert list_readings(dictionary, "lemma", "sense") == [("mar", "mar", "sea")]
    (report,) = dictionary.reports
    assert report.omitted_entries == {"deleted entries": 1}
    assert set(report.unused_fields) == {
        "lexical-unit/form[qaa-Zxxx-x-audio]",
        "citation/form[qaa-fonipa]",
        "form/annotation[flag]",
        "gloss[es]",
    }


def test_affixes_keep_their_boundary_and_do_not_take_their_hosts_class(tmp_path):
    dictionary = load_content(
        tmp_path,
        format_lift(
            format_lift_entry(1, "ta", format_morph_type("suffix"), NOUN),
            format_lift_entry(2, "ni", format_morph_type("enclitic"), NOUN),
            format_lift_entry(3, "ka-", format_lift_sense("", "PL")),
            format_lift_entry(4, "um", format_morph_type("infix"), NOUN),
        ),
    )
    assert list_readings(dictionary, "tag") == [("-ta", ""), ("=ni", "NOUN"), ("ka-", "")]
    assert dictionary.reports[0].omitted_entries == {"entries of the morph type infix": 1}
