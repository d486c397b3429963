"""Tests of reading Toolbox dictionaries with MDF markers."""

import pytest
from dictionary_files import list_readings, load_content


def load_fields(tmp_path, fields):
    return load_content(tmp_path, fields.replace(" \\", "\n\\"))


def test_a_citation_form_is_the_lemma_of_the_lexeme_and_its_variants(tmp_path):
    dictionary = load_fields(tmp_path, r"\lx wet- \lc wetan \va vet, |fv{bet} ; uet \ps n")
    forms = ["bet", "uet", "vet", "wet-", "wetan"]
    assert list_readings(dictionary, "lemma") == [(form, "wetan") for form in forms]


def test_paradigm_fields_give_feats_to_forms_of_the_preceding_class(tmp_path):
    fields = r"\lx kol \ps n \pl kol-kol ; kolu \ps v \pdl pst 3sg \pdv nol \1s gol \1e mol"
    assert list_readings(load_fields(tmp_path, fields), "tag", "feats") == [
        ("gol", "VERB", "Number=Sing|Person=1"),
        ("kol", "NOUN", ""),
        ("kol", "VERB", ""),
        ("kol-kol", "NOUN", "Number=Plur"),
        ("kolu", "NOUN", "Number=Plur"),
        ("mol", "VERB", "Clusivity=Ex|Number=Plur|Person=1"),
        ("nol", "VERB", "Number=Sing|Person=3|Tense=Past"),
    ]


def test_a_plural_has_the_same_word_classes_as_its_headword(tmp_path):
    readings = list_readings(load_fields(tmp_path, r"\lx kewa \pl kewali \ps n; v"), "tag")
    assert readings[2:] == [("kewali", "NOUN"), ("kewali", "VERB")]


@pytest.mark.parametrize(
    "senses",
    [
        r"\ps n \sn 1 \ge dog \sn 2 \ge cur \ps v \ge hunt",
        r"\sn 1 \ps n \ge dog \sn 2 \ge cur \sn 3 \ps v \de hunt",
        r"\ge dog \ps n \sn 2 \gn anjing \ge cur \se \ps v \ge hunt",
    ],
)
def test_senses_are_read_in_either_hierarchy(tmp_path, senses):
    readings = list_readings(load_fields(tmp_path, rf"\lx a {senses}"), "tag", "sense")
    assert readings == [("a", "NOUN", "cur"), ("a", "NOUN", "dog"), ("a", "VERB", "hunt")]


def test_only_a_minor_entry_without_a_class_takes_its_main_entrys_analysis(tmp_path):
    fields = r"\lx ahu \mn asu2 \lx asu \hm 1 \ps v \lx asu \hm 2 \ps n \lx bo \ps adv \mn asu"
    dictionary = load_fields(tmp_path, fields)
    readings = list_readings(dictionary, "tag", "lemma")
    assert [row for row in readings if row[0] != "asu"] == [
        ("ahu", "NOUN", "asu"),
        ("bo", "ADV", "bo"),
    ]
    assert dictionary.reports[0].unused_fields == {"\\mn": 1}


def test_the_first_marker_starts_each_record_if_there_is_no_lx(tmp_path):
    dictionary = load_fields(tmp_path, r"\_sh v3.0 400 Words \w asu \ps n \w koli \ps v")
    assert list_readings(dictionary, "tag") == [("asu", "NOUN"), ("koli", "VERB")]


def test_markers_with_a_writing_system_are_read_with_english_first(tmp_path):
    fields = (
        r"\lx kewa \ps_es Nombre \ps_en Noun \g_es perro \g_fr chien \g_en dog "
        r"\lx koli \ps_es Verbo \g_es dormir \lx oba \ps_en Adjective \d_en very big"
    )
    assert list_readings(load_fields(tmp_path, fields), "tag", "sense") == [
        ("kewa", "NOUN", "dog"),
        ("koli", "VERB", "dormir"),
        ("oba", "ADJ", "very big"),
    ]
