"""Tests of glossed text in CSV, TSV and Excel tables."""

import openpyxl
import pytest
from glossed_files import get_misc_values, read_glossed_content

from spacy_ordersynth import InputError

HEADER = "sentence_id,word,gloss\n"


def get_texts(sentences):
    return [sentence.get_comment("text") for sentence in sentences]


def build_workbook(path, rows_by_sheet):
    workbook = openpyxl.Workbook()
    for name, rows in rows_by_sheet.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row.split(","))
    workbook.save(path)
    return path.read_bytes()


@pytest.mark.parametrize("empty_row", ["\n", ",,\n", " , ,\n\n"])
@pytest.mark.parametrize(
    ("next_id", "expected_texts"),
    [("1", ["taman kitaa"]), ("2", ["taman", "kitaa"]), ("", ["taman", "kitaa"])],
)
def test_an_empty_row_ends_a_sentence_unless_the_id_repeats(
    empty_row, next_id, expected_texts, tmp_path
):
    content = f"{HEADER}1,tama-n,dog-ERG\n{empty_row}{next_id},kita-a,see-PST\n"
    assert get_texts(read_glossed_content(content, tmp_path / "a.csv")) == expected_texts


def test_a_repeated_text_continues_a_sentence_whatever_its_spacing(tmp_path):
    content = "text,word,gloss\ntaman kitaa,taman,dog.ERG\n\ntaman\xa0kitaa,kitaa,see.PST\n"
    (sentence,) = read_glossed_content(content, tmp_path / "a.csv")
    assert get_misc_values(sentence) == ["dog.ERG", "see.PST"]


def test_a_quotation_mark_in_a_tsv_is_text(tmp_path):
    rows = ["sentence_id,word,gloss", '1,",', "1,tama-n,dog-ERG", '1,",', '2,"kita-a,see-PST']
    sentences = read_glossed_content("\n".join(rows).replace(",", "\t"), tmp_path / "a.tsv")
    assert get_texts(sentences) == ['" taman "', '"kitaa']


def test_each_sheet_has_its_own_header(tmp_path):
    path = tmp_path / "a.xlsx"
    sheets = {"one": ["word,gloss", "tama-n,dog-ERG"], "two": ["gloss,word", "see-PST,kita-a"]}
    sentences = read_glossed_content(build_workbook(path, sheets), path)
    assert get_texts(sentences) == ["taman", "kitaa"]
    assert list(map(get_misc_values, sentences)) == [["dog-ERG"], ["see-PST"]]


@pytest.mark.parametrize("header", ["word,morph,gloss", "Primary_Text,Analyzed_Word,Gloss"])
@pytest.mark.parametrize("name", ["a.xlsx", "a.csv"])
def test_a_spreadsheet_s_error_value_is_an_error_that_names_the_cell(header, name, tmp_path):
    path = tmp_path / name
    rows = [header, "tamani,tama,dog", "tamani,#NAME?,ERG"]
    content = build_workbook(path, {"story": rows}) if name == "a.xlsx" else "\n".join(rows)
    with pytest.raises(InputError, match=r":3: .*cell B3 is #NAME\?"):
        read_glossed_content(content, path)


def test_tiers_name_the_header_below_a_title(tmp_path):
    content = "A story\naa;bb\ntama-n;dog-ERG\n"
    tiers = ("words=aa", "gloss=bb")
    (sentence,) = read_glossed_content(content, tmp_path / "a.csv", layout=("table",), tiers=tiers)
    assert get_misc_values(sentence) == ["dog-ERG"]
