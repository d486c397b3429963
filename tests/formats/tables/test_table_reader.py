"""Tests of reading CSV, TSV and Excel tables."""

import csv
import io
import random
import zipfile

import openpyxl
import pytest

from spacy_ordersynth import InputError
from spacy_ordersynth.formats.tables.reader import peek_tables, read_tables


def is_header(cells):
    return "form" in cells and len(cells) > 1


def read_cells(path):
    tables = read_tables(path, None, is_header)
    return [row.cells for table in tables for row in table.iter_rows()]


def read_text_cells(tmp_path, text):
    (path := tmp_path / "table").write_text(text)
    return read_cells(path)


def write_workbook(path, replacements=(), **rows_by_sheet):
    """Write a workbook, and apply `replacements` to its XML as a spreadsheet program would."""
    workbook = openpyxl.Workbook()
    for name, rows in rows_by_sheet.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            content = source.read(name).decode().replace("<v />", "<v/>").replace("<v></v>", "<v/>")
            for old, new in replacements:
                content = content.replace(old, new)
            target.writestr(name, content)
    return path


@pytest.mark.parametrize("delimiter", "\t,;")
@pytest.mark.parametrize(
    "rows",
    [
        [["la", "DET", '"'], ["sol", "NOUN", "sun"]],
        [["la", "DET", '"'], ["sol", "NOUN", "sun"], ["mar", "NOUN", '"']],
        [["la", '"', "the"], ["sol", '"', "sun"]],
    ],
)
def test_ditto_marks_do_not_enclose_rows(tmp_path, delimiter, rows):
    lines = map(delimiter.join, [["form", "upos", "gloss"], *rows])
    assert read_text_cells(tmp_path, "\n".join(lines)) == rows


@pytest.mark.parametrize(
    "rows",
    [
        [['"', "PUNCT", '"']],
        [["ven", '"Come here"'], ["no", "no"]],
        [["a", '"so, then"'], ["b", '"Go" he said']],
        [["a", '"big'], ["b", 'a 5"']],
    ],
)
def test_a_tsv_without_evidence_of_quoting_keeps_its_quotation_marks(tmp_path, rows):
    lines = map("\t".join, [["form", "gloss", "note"], *rows])
    assert read_text_cells(tmp_path, "\n".join(lines)) == rows


@pytest.mark.parametrize("delimiter", "\t,;")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_the_output_of_a_csv_writer_is_read_back(tmp_path, delimiter, quoting):
    generator = random.Random(0)
    values = ["a", "ñ b", '"', '"a"', 'a "b" c', "a,b", "a;b", "a\tb", "a\nb", ",", ";", "#1"]
    for _ in range(30):
        rows = [generator.choices(values, k=3) for _ in range(4)]
        writer = csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting)
        writer.writerows([["form", "gloss", "note"], *rows])
        assert read_text_cells(tmp_path, text.getvalue()) == rows


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ('a,"\nyes, this."\n', [["a", "yes, this."]]),
        ('a,"\nyes, this\n"\n', [["a", "yes, this"]]),
        ('a,"\nyes,"\nb,"\nno"\n', [["a", "yes,"], ["b", "no"]]),
    ],
)
def test_a_quoted_cell_may_start_with_a_newline(tmp_path, rows, expected):
    assert read_text_cells(tmp_path, "form,text\n" + rows) == expected


@pytest.mark.parametrize("preamble", ["", "Words, so far\n\n", "sep=;\n"])
def test_the_header_determines_the_delimiter(tmp_path, preamble):
    text = preamble + "form;gloss\nir;go, walk, leave\n"
    assert read_text_cells(tmp_path, text) == [["ir", "go, walk, leave"]]


def test_an_unclosed_quotation_mark_in_a_csv_is_reported_at_its_row(tmp_path):
    with pytest.raises(InputError, match=r"table:2: .*quotation mark"):
        read_text_cells(tmp_path, 'form,gloss\nir,"go\nsol,sun\n')
    assert peek_tables(tmp_path / "table", None, is_header)[0].header == ["form", "gloss"]


def test_each_sheet_has_its_own_header(tmp_path):
    path = write_workbook(
        tmp_path / "book",
        nouns=[["form", "lemma"], ["soles", "sol"]],
        verbs=[["Verbs"], ["gloss", "form"], ["go", "ir"], [True, 7]],
    )
    tables = read_tables(path, None, is_header)
    assert [(table.sheet_name, list(table.iter_records())) for table in tables] == [
        ("nouns", [({"form": "soles", "lemma": "sol"}, 2)]),
        ("verbs", [({"gloss": "go", "form": "ir"}, 3), ({"gloss": "true", "form": "7"}, 4)]),
    ]


def test_a_formula_error_names_its_sheet_cell_and_formula(tmp_path):
    calculated = [('"B2"><f>ni</f><v/>', '"B2" t="e"><f>ni</f><v>#NAME?</v>')]
    path = write_workbook(tmp_path / "book", calculated, text=[["form", "morph"], ["ani", "=ni"]])
    with pytest.raises(InputError, match=r"book:2: .*'text'.*B2 is #NAME\? \(from '=ni'\)"):
        read_cells(path)


def test_a_clitic_that_was_stored_as_a_formula_but_never_calculated_is_text(tmp_path):
    path = write_workbook(tmp_path / "book", text=[["form", "gloss"], ["=ni", "=3SG"]])
    assert read_cells(path) == [["=ni", "=3SG"]]
    write_workbook(path, text=[["form", "gloss"], ["a", "=LOWER(A2)"]])
    with pytest.raises(InputError, match="B2 is #UNCALCULATED"):
        read_cells(path)


@pytest.mark.parametrize("value", ["#NAME?", "#¿NOMBRE?", "#ИМЯ?", "#DIV/0!", "Err:509"])
def test_an_error_value_in_a_csv_is_an_error_only_in_a_used_column(tmp_path, value):
    with pytest.raises(InputError, match=r"table:2: .* C2 is"):
        read_text_cells(tmp_path, f"form,gloss,note\nir,#N/A,{value}\n")
    (table,) = read_tables(tmp_path / "table", None, is_header)
    assert list(table.iter_rows(used_columns={0, 1})) == [(["ir", "", ""], 2)]


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a", {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}, "spreadsheet.*xlsx"),
        ("a", {"mimetype": "application/vnd.oasis.opendocument.text"}, "text document"),
        ("a", {"word/document.xml": ""}, "Word document"),
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel 97-2003.*xlsx"),
        ("a.doc", b"\xd0\xcf\x11\xe0\xa1\xb1", "Word document"),
        ("a.db", b"SQLite format 3\0", "SQLite"),
        ("a.txt", b"StarDict's dict ifo file\n", "StarDict.*PyGlossary"),
        ("a.fwdata", b"<languageproject/>", "FieldWorks.*LIFT"),
    ],
)
def test_an_unsupported_format_is_named(tmp_path, name, content, expected):
    path = tmp_path / name
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        with zipfile.ZipFile(path, "w") as archive:
            for member, text in content.items():
                archive.writestr(member, text)
    with pytest.raises(InputError, match=expected):
        read_cells(path)
