"""Tests that lookup ignores joiners and variant letters."""

import pytest

import spacy_ordersynth as ordersynth
from spacy_ordersynth.evidence.lexicon.index import (
    DictionaryIndex,
    DictionaryReading,
    serialize_lines,
)
from spacy_ordersynth.formats.models.migrations import migrate_model_v4_to_v5


def build_dictionary(*forms):
    return DictionaryIndex.from_entries(([form], DictionaryReading("NOUN", form)) for form in forms)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("خانهها", "خانه\u200cها"),
        ("كيف", "کیف"),
        ("باب", "ﺑﺎﺏ"),
        ("باب", "بـاب"),
        ("ཡི་གེ", "ཡི་གེ་"),
        ("ինչու", "ինչո՞ւ"),
        ("അവൻ", "അവന്\u200d"),
        ("ᠮᠣᠷᠢ", "ᠮᠣ\u180bᠷᠢ"),
        ("ג'ל", "ג׳ל"),
        ("ta:", "taː"),
        ("Silbe", "Sil\xadbe"),
        ("fin", "ﬁn"),
        ("şi", "și"),
    ],
)
def test_variant_spellings_match_exactly_in_both_directions(first, second):
    for listed, written in ((first, second), (second, first)):
        readings, is_exact = build_dictionary(listed).lookup_form(written)
        assert is_exact and [reading.lemma for reading in readings] == [listed]


def test_a_listed_spelling_takes_precedence_over_its_variants():
    readings, _ = build_dictionary("دي", "دی").lookup_form("دی")
    assert [reading.lemma for reading in readings] == ["دی"]


def test_the_lexicon_of_a_version_4_model_gets_the_current_keys():
    arrays = {
        "lexicon.readings": serialize_lines(["NOUN\tکیف\t\t\t"]),
        "lexicon.forms": serialize_lines(["کیف\t\t0"]),
    }
    _, arrays = migrate_model_v4_to_v5({"weighing": {"offers": {}}, "parser": {}}, arrays)
    dictionary = DictionaryIndex.deserialize(arrays)
    assert dictionary.lookup_form("کیف")[1] and dictionary.lookup_form("كيف")[1]


@pytest.mark.slow
def test_a_draft_has_the_forms_as_written_with_the_lemmas_of_their_variants(tmp_path):
    (text := tmp_path / "text.txt").write_text("ما کیف\u200cها را می\u200cبریم.\n")
    (lexicon := tmp_path / "words.tsv").write_text(
        "form\tupos\tlemma\nكيفها\tNOUN\tكيف\nميبريم\tVERB\tبردن\n"
    )
    (sentence,) = ordersynth.draft(text, ordersynth.DraftSettings(lexicon=(str(lexicon),)))
    assert [(word["form"], word["upos"], word["lemma"]) for word in sentence[1:4:2]] == [
        ("کیف\u200cها", "NOUN", "كيف"),
        ("می\u200cبریم", "VERB", "بردن"),
    ]


@pytest.mark.parametrize(
    ("listed_form", "form"),
    [
        ("кӏант", "КIант"),
        ("цӀа", "ц1а"),
        ("цIа", "цӏа"),
        ("ӏаж", "Iаж"),
        ("він", "вiн"),
        ("ışık", "Işık"),
        ("ırmak", "IRMAK"),
    ],
)
def test_a_letter_shaped_like_i_is_found_however_it_is_typed(listed_form, form):
    reading = DictionaryReading("NOUN")
    dictionary = DictionaryIndex.from_entries([([listed_form], reading)])
    assert dictionary.lookup_form(form) == ([reading], True)
