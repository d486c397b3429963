"""Tests the parsing of homograph numbers, notes and alternatives in a headword."""

import pytest
from dictionary_files import list_readings, load_content


def list_added_forms(tmp_path, headword, text_sample):
    dictionary = load_content(tmp_path, f"form\tupos\n{headword}\tn\n", text_sample=text_sample)
    return [form for (form,) in list_readings(dictionary) if form != headword]


@pytest.mark.parametrize(
    ("headword", "expected"),
    [
        ("kewa2", ["kewa"]),
        ("kewa²", ["kewa"]),
        ("-ta₁", ["-ta"]),
        ("kewa (2)", ["kewa"]),
        ("kewa (dial.)", ["kewa"]),
        ("kewa1, keva", ["keva", "kewa"]),
        ("kewa/keva", ["keva", "kewa"]),
        ("kewa ~ keva", ["keva", "kewa"]),
        ("kewa oba", []),
        ("A4", []),
        ("covid19", []),
    ],
)
def test_a_headword_with_notation_gives_its_plain_forms(tmp_path, headword, expected):
    assert list_added_forms(tmp_path, headword, "Mira selu.") == expected


@pytest.mark.parametrize(("headword", "text"), [("ma3", "ni3 hao3"), ("km/h", "Ten km/h.")])
def test_notation_that_the_text_uses_is_part_of_the_form(tmp_path, headword, text):
    assert list_added_forms(tmp_path, headword, text) == []


def test_a_toolbox_lemma_has_no_homograph_number(tmp_path):
    dictionary = load_content(tmp_path, "\\lx kewa1\n\\ps n\n\\pl kewali\n", text_sample="Mira.")
    lemmas = dict(list_readings(dictionary, "lemma"))
    assert (lemmas["kewa"], lemmas["kewali"]) == ("kewa", "kewa")
