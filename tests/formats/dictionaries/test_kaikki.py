"""Tests of reading Wiktionary in JSON Lines."""

import pytest
from dictionary_files import format_json_lines, list_readings, load_content

from spacy_ordersynth import InputError


def build_record(word, pos="noun", code="qaa", forms=None, senses=({"glosses": ["dog"]},)):
    forms = [{"form": form, "tags": tags.split()} for form, tags in forms or ()]
    return {"word": word, "pos": pos, "lang_code": code, "forms": forms, "senses": senses}


def test_forms_get_the_features_common_to_their_uses_and_metadata_is_not_a_form(tmp_path):
    forms = [
        ("kuris", "nominative plural"),
        ("kuris", "accusative plural"),
        ("kurim", "genitive first-person singular possessive"),
        ("strong", "table-tags"),
        ("kurito", "diminutive"),
        ("-", "vocative"),
        ("ha kurido", "perfect"),
    ]
    record = build_record("kuri", forms=forms, senses=[{"glosses": ["dog"], "tags": ["feminine"]}])
    dictionary = load_content(tmp_path, format_json_lines([record | {"sounds": []}]))
    assert list_readings(dictionary, "lemma", "feats", "sense") == [
        ("kuri", "kuri", "Gender=Fem", "dog"),
        ("kurim", "kuri", "Case=Gen|Gender=Fem", "dog"),
        ("kuris", "kuri", "Gender=Fem|Number=Plur", "dog"),
    ]
    assert +dictionary.reports[0].unused_fields == {
        "sounds": 1,
        "forms that are metadata or other words": 3,
        "forms of several words": 1,
    }


def test_a_form_of_sense_gives_the_lemma_and_obsolete_senses_are_dropped(tmp_path):
    senses = [
        {"glosses": ["past of ir"], "tags": ["form-of", "past"], "form_of": [{"word": "ir"}]},
        {"glosses": ["to flee"], "tags": ["archaic"]},
        {"glosses": ["motion:", "to rush"]},
    ]
    content = format_json_lines([build_record("fue", "verb", senses=senses)])
    assert list_readings(load_content(tmp_path, content), "lemma", "feats", "sense") == [
        ("fue", "fue", "", "to rush"),
        ("fue", "ir", "Tense=Past", ""),
    ]


@pytest.mark.parametrize(("requested", "expected"), [(None, "mosi"), ("a", "kuri")])
def test_a_multilingual_file_is_read_in_one_language(tmp_path, requested, expected):
    records = [build_record("kuri", code="a"), build_record("mosi", code="b")]
    content = format_json_lines([*records, {"title": "x", "redirect": "y"}])
    dictionary = load_content(tmp_path, content, text_sample="Mosi na", writing_system=requested)
    assert list_readings(dictionary) == [(expected,)]
    assert list(dictionary.reports[0].omitted_entries.values()) == [1, 1]


@pytest.mark.parametrize(
    "line", ['{"word": "a", "po', "[1]", '{"word": 5}', '{"word": "a", "senses": ["dog"]}']
)
def test_an_invalid_line_is_reported_with_its_number(tmp_path, line):
    with pytest.raises(InputError, match="dictionary:2: expected"):
        load_content(tmp_path, format_json_lines([build_record("kuri")]) + line)
