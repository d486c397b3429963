"""An output gets the format that its suffix names, or is refused before any work."""

import csv
import gzip
import os

import openpyxl
import pytest
from support import ENGLISH_PATH, run_ordersynth

import spacy_ordersynth as api
from spacy_ordersynth.api.words import WordTable, WordTableRow
from spacy_ordersynth.formats.dictionaries.registry import read_dictionary

TABLE = WordTable(
    [WordTableRow(form, 2, "NOUN", [f"[{form}] \x01"]) for form in ("año", "=a", "true")], 6, 6, []
)


@pytest.mark.parametrize(
    "command",
    [
        "draft absent -o x.eaf",
        "draft absent -o x.CSV",
        "draft absent -o x.docx.gz",
        "draft absent -o x.spacy.gz",
        "draft absent -o x.tar.gz",
        "draft absent --html x.pdf",
        "draft absent --save-labels x.xlsx",
        "draft absent --save-model x.json",
        "draft absent --save-pipeline x.zip",
        "redraft absent -o x.zip",
        "annotate absent -o x.spacy",
        "words absent -o x.xls",
        "permute absent --like ja -o x.xlsx",
        "synth absent -t absent --save-model x.conllu",
        "fit absent -o x.onnx",
        "batch absent --like ja -o x.zip",
        "report absent -t absent -o x.png",
        "align absent -o x.json",
        "project absent absent --links absent --save-parser x.pt",
        "parser train absent -o x.conllu",
        "tagger tag absent -m absent -o x.xml",
        "atlas build absent -o atlas.zip --notice x.docx",
        "network train absent -o x.safetensors",
        "init-config stock -o x.yaml",
        "release absent --lang es --name Spanish-A -o x.zip",
    ],
)
def test_another_format_is_refused_before_any_input_is_read(command, tmp_path):
    error = run_ordersynth(*command.split(), expect_success=False, cwd=tmp_path).err
    assert error.startswith(f"error: {command.split()[-1]}: ")
    assert "cannot write the format" in error or "compressed already" in error
    assert not os.listdir(tmp_path)


def test_the_python_api_refuses_another_format(tmp_path):
    for write in (api.read(ENGLISH_PATH).write, TABLE.write, api.like("ja").save):
        with pytest.raises(api.InputError, match=r"cannot write the format \.docx"):
            write(tmp_path / "x.docx")
    assert not os.listdir(tmp_path)


def test_a_suffix_that_names_no_format_is_accepted_and_case_is_ignored(tmp_path):
    api.read(ENGLISH_PATH).write(tmp_path / "corpus.en-ja.GZ")
    assert gzip.decompress((tmp_path / "corpus.en-ja.GZ").read_bytes()) == ENGLISH_PATH.read_bytes()


def test_a_compressed_csv_has_commas(tmp_path):
    TABLE.write(tmp_path / "words.csv.gz")
    with gzip.open(tmp_path / "words.csv.gz", "rt", encoding="utf-8-sig") as file:
        assert next(csv.reader(file))[:3] == ["rank", "form", "upos"]


def test_a_workbook_can_be_filled_in_and_read_as_a_lexicon(tmp_path):
    TABLE.write(path := tmp_path / "words.xlsx")
    TABLE.write(path)  # An empty table may be replaced.
    workbook = openpyxl.load_workbook(path)
    for row in workbook.active.iter_rows(min_row=2):
        assert (row[1].data_type, row[2].value, row[5].value) == ("s", None, 2)
        row[2].value = "VERB"
    workbook.save(path)
    entries = [entry[:2] for entry in read_dictionary(path, None)]
    assert entries == [([form], "VERB") for form in ("año", "=a", "true")]
    with pytest.raises(api.InputError, match="would be lost"):
        TABLE.write(path)
