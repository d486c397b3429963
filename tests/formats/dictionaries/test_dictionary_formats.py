"""Tests of detecting a dictionary's format, and of reporting what was left out."""

import logging
import lzma
import re

import pytest
from dictionary_files import list_readings, load_content, load_path, write_cldf

from spacy_ordersynth import InputError
from spacy_ordersynth.formats.dictionaries.part_of_speech_names import get_tags_for_name
from spacy_ordersynth.formats.dictionaries.registry import read_dictionary

CONTENT_BY_FORMAT = {
    "lift": '<lift><entry><lexical-unit><form lang="x"><text>kewa</text></form></lexical-unit>'
    '<sense><grammatical-info value="N"/></sense></entry></lift>\n',
    "toolbox": "\\lx kewa\n\\ps N\n",
    "wiktionary": "kewa\t<i>N</i><br><ol><li>fish</li></ol>\n",
    "kaikki": '{"word": "kewa", "pos": "N"}\n',
    "unimorph": "kewa\tkewa\tN;SG\n",
    "table": "word,pos\nkewa,N\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("format_name", CONTENT_BY_FORMAT)
def test_each_format_is_detected_and_yields_the_same_entry(tmp_path, format_name, encoding):
    path = tmp_path / "dictionary"
    path.write_text(CONTENT_BY_FORMAT[format_name], encoding)
    (entry,) = read_dictionary(path, None)
    assert (entry.forms, entry.word_class) == (["kewa"], "N")


@pytest.mark.parametrize(
    "row", ["yo\tPRON\tI; me", "a\tb\tN;PL", "<lift\tX\tx", "\\lx a\tX\tx", "a\tX\t<i>n</i><ol>"]
)
@pytest.mark.parametrize("header", ["form\tupos\tgloss\n", ""])
def test_one_cell_does_not_change_the_format(tmp_path, header, row):
    dictionary = load_content(tmp_path, f"{header}el\tDET\tthe\n{row}\nsol\tNOUN\tsun\n")
    assert {("el", "DET"), ("sol", "NOUN")} <= set(list_readings(dictionary, "tag"))
    assert dictionary.reports[0].entry_count == 3


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("es.dic", "2\nsol/A po:noun\nmar/B\n", "Hunspell.*ordersynth words"),
        ("es.aff", "SET UTF-8\nSFX A Y 1\n", "Hunspell"),
        ("a.xml", '<?xml version="1.0"?>\n<TEI><lift/></TEI>', "TEI document"),
        ("a.lift", "<!DOCTYPE html>\n<html></html>", "web page"),
        ("a.lift", "export 3\n<lift></lift>", "not well-formed"),
        ("a", "<lift-ranges><range/></lift-ranges>", r"Pass the \.lift file"),
        ("a", '<words n="1">\n</words>', "root element <words>"),
        ("a.json", '[\n {"word": "sol"}\n]', r"a\.json:1: expected JSON Lines"),
        ("a", "# text = Sol\n1\tSol\tsol\tNOUN\t_\t_\t0\troot\t_\t_\n", "CoNLL-U.*--gold"),
        ("a", "\\ref 1\n\\tx sol\n\\ge sun\n", "interlinear text"),
        ("a", "soles\tsol\nmares\tmar\n", "add a header"),
    ],
)
def test_a_file_that_is_not_a_supported_dictionary_is_named(tmp_path, name, content, expected):
    with pytest.raises(InputError, match=expected):
        load_content(tmp_path, content, name)


def test_the_messages_count_entries_fields_labels_and_classes(tmp_path, caplog):
    content = "\\lx a\n\\ps n\n\\xv b\n\\xv c\n\\pdl zork\n\\pdv d\n\\lx e\n\\mn f\n\\lx g\n\\ps zz"
    with caplog.at_level(logging.INFO, "ordersynth"):
        load_content(tmp_path, content)
    assert [message.partition("dictionary: ")[2] for message in caplog.messages] == [
        "read as Toolbox. Entries: 3, used: 2. Unused fields: \\xv (2).",
        "Left out: variants whose main entry is missing (1).",
        "These labels are unknown, and give no FEATS: 'zork' (1).",
        "These parts of speech are not understood: 'zz' (1). Map them with --tag-map.",
    ]


def test_a_tag_with_a_cyrillic_lookalike_is_explained(tmp_path, caplog):
    load_content(tmp_path, "form\tupos\nsol\tNOUN\nyo\tPR\u041eN\n")
    assert "mix Latin capitals with Greek or Cyrillic" in caplog.text


@pytest.mark.parametrize(
    ("tag", "names"),
    [
        ("NOUN", "Nome,Substantivo,Nombre,Nom,Имя существительное,kata benda,s.f.,名词"),
        ("PROPN", "Nome próprio,Nombre propio,Nom propre,имя собственное,Proper Noun,nama diri"),
        ("ADJ", "Adjectivo,Adjetivo,Adjectif,имя прилагательное,kata sifat,Adjektiv"),
        ("VERB", "Verbo transitivo,Verbe,Переходный глагол,kata kerja,Transitive verb"),
        ("AUX", "Verbo auxiliar,Auxiliary verb,вспомогательный глагол,kata kerja bantu"),
        ("ADV", "Advérbio,Adverbio,Наречие,kata keterangan,Interrogative adverb"),
        ("ADP", "Preposição,PREPOSICIÓN,Préposition,Послелог,kata depan"),
        ("PRON", "Pronome pessoal,Pronombre,Pronom,Местоимение,kata ganti,pronome adj"),
        ("DET", "Artigo,Artículo,Déterminant,Adjectif possessif"),
        ("SCONJ", "Conjunção subordinativa,Subordinating connective,подчинительный союз"),
        ("", "gizmo,kata,имя"),
    ],
)
def test_part_of_speech_names_are_recognized_in_several_languages(tag, names):
    for name in names.split(","):
        assert get_tags_for_name(name).partition(" ")[0] == tag, name


@pytest.mark.slow
def test_cldf_list_values_give_one_reading_each(tmp_path):
    write_cldf(
        tmp_path,
        EntryTable=[
            ["id", "headword", "partOfSpeech;", "Variant_Form", "Note"],
            [1, "bajo", "adj;prep", "baxo", "check"],
            [2, "", "n", "", ""],
        ],
        SenseTable=[["id", "description;", "entryReference"], [1, "low;short", 1], [2, "x", 9]],
    )
    dictionary = load_path(tmp_path)
    assert list_readings(dictionary, "tag", "lemma", "sense") == [
        (form, tag, "bajo", "low; short") for form in ("bajo", "baxo") for tag in ("ADJ", "ADP")
    ]
    (report,) = dictionary.reports
    assert report.unused_fields == {"EntryTable/Note": 1, "senses of no entry": 1}
    assert report.omitted_entries == {"entries with no form": 1}


@pytest.mark.slow
def test_a_cldf_word_list_is_read_in_the_language_of_the_text(tmp_path):
    header = ["id", "languageReference", "parameterReference", "form"]
    write_cldf(
        tmp_path,
        "Wordlist",
        FormTable=[header, [1, "a", 1, "kuri"], [2, "b", 1, "mosi"]],
        ParameterTable=[["id", "name"], [1, "dog"]],
    )
    assert list_readings(load_path(tmp_path, "Mosi na."), "sense") == [("mosi", "dog")]


def read_plain_text(path):
    return (lzma.open if path.suffix == ".xz" else open)(path, "rt", encoding="utf-8-sig").read()


@pytest.mark.parametrize(
    ("pattern", "entry_pattern"),
    [
        ("formats/*.lift", r"<entry\b"),
        ("formats/*.sfm", r"(?m)^\\(?:lx\b|lex\b|se +\S)"),
        ("formats/*.unimorph", r"(?m)^\S"),
        ("formats/*-cldf/entries.csv", r"\n\S"),
        ("wiktionary-tuning/[BJ]*", r"(?m)^\S"),
    ],
)
def test_entry_counts_agree_with_a_plain_count_of_real_files(data, pattern, entry_pattern):
    paths = sorted((data / "lexicons").glob(pattern))
    assert paths
    for path in paths:
        dictionary = load_path(path.parent if path.suffix == ".csv" else path)
        (report,) = dictionary.reports
        text = read_plain_text(path)
        assert report.entry_count == len(re.findall(entry_pattern, text)), path
        assert report.used_count > 0.8 * report.entry_count, path
        assert not report.unknown_labels, path
        for name in ("\\xv", "\\ex", "\\ph", "example", "illustration", "pronunciation"):
            field_pattern = rf"(?m)^\{name} +\S" if name[0] == "\\" else rf"<{name}[ >]"
            assert report.unused_fields[name] == len(re.findall(field_pattern, text)), (path, name)
