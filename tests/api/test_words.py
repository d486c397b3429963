"""`words` lists the frequent forms of a text or a project, and never loses a user's text."""

import csv

import pytest
from dictionary_files import write_workbook
from project_files import create_project, make_confirmed, make_draft, write_project_file
from support import run_ordersynth

import spacy_ordersynth as api
from spacy_ordersynth import InputError
from spacy_ordersynth.api.results.word_table import WordTable, WordTableRow
from spacy_ordersynth.projects.project import load_project

TABLE = WordTable([WordTableRow("ka", 2, "DET", ["[ka] selu"])], 2, 2, [])
HEADER = ["rank", "form", "upos", "words", "guess", "count", "examples"]
ROW = [1, "ka", "", "", "DET", 2, "… [ka] selu"]


@pytest.mark.parametrize("name", ["words.tsv", "words.csv", "words.xlsx"])
def test_an_unfilled_table_is_replaced(tmp_path, name):
    TABLE.write(path := tmp_path / name)
    old_content = path.read_bytes()
    WordTable([], 2, 0, []).write(path)
    assert path.read_bytes() != old_content


@pytest.mark.parametrize(
    "sheets",
    [
        {"words": [HEADER, ROW], "notes": [["Ask Ana about ka."]]},
        {"words": [HEADER, ROW], "todo": [["form", "upos"], ["selu"]]},
        {"words": [[*HEADER, "notes"], [*ROW, "Ask Ana."]]},
        {"words": [HEADER, [*ROW, "Ask Ana."]]},
        {"words": [["Checked with Ana"], HEADER, ROW]},
        {"words": [HEADER, [1, "ka", "?"]]},
        {"words": [["ka"], ["selu"]]},
    ],
)
def test_a_workbook_with_notes_is_not_replaced(tmp_path, sheets):
    path = write_workbook(tmp_path / "words.xlsx", **sheets)
    old_content = path.read_bytes()
    with pytest.raises(InputError, match="has your own text"):
        TABLE.write(path)
    assert path.read_bytes() == old_content


@pytest.mark.parametrize(("old", "new"), [("DET", "PRON"), ("DET", "DET?"), ("selu", "selu, rare")])
def test_a_table_with_an_edited_guess_or_example_is_not_replaced(tmp_path, old, new):
    TABLE.write(path := tmp_path / "words.tsv")
    path.write_text(edited := path.read_text().replace(old, new))
    with pytest.raises(InputError, match="has your own text"):
        TABLE.write(path)
    assert path.read_text() == edited


def test_a_table_that_was_only_sorted_is_replaced(tmp_path):
    table = WordTable([*TABLE.rows, WordTableRow("-ñu", 1, "NOUN", ['" [-ñu]'])], 3, 3, [])
    table.write(path := tmp_path / "words.tsv")
    header, *rows = path.read_text().splitlines()
    path.write_text("\r\n".join([header, *reversed(rows)]))
    TABLE.write(path)
    assert "ñu" not in path.read_text()


def read_rows(path):
    lines = path.read_text("utf-8-sig").splitlines()
    return {row["form"]: row for row in csv.DictReader(lines, delimiter="\t")}


@pytest.fixture
def project(tmp_path):
    texts = {
        "a": [make_draft("a1", forms=["ka", "selu", "ka"]), make_confirmed("a2", forms=["mira"])],
        "b": [make_draft("b1", forms=["Ka", "mira", "tolo", "selu", "wesi"])],
    }
    directory = create_project(tmp_path, texts)
    for name in ("sources", "imported", "set-aside"):
        write_project_file(directory, f"{name}/c.conllu", [make_draft("c1", forms=["other"])])
    return directory


def test_a_project_lists_the_untagged_forms_of_all_its_texts(project):
    (project / "rules.txt").write_text("form=tolo => upos=NOUN\n")
    before = (project / "words.tsv").read_bytes()
    rows = api.words(project, update=False).rows
    assert [(row.form, row.occurrences) for row in rows] == [("ka", 3), ("selu", 2), ("wesi", 1)]
    assert (project / "words.tsv").read_bytes() == before


def test_updating_a_word_list_keeps_what_a_person_wrote(project):
    path = project / "words.tsv"
    path.write_text(
        "form\tupos\tnote\tguess\tcount\nselu\tNOUN\task Ana\t\t9\nka\t\t\tPRON?\tmany\ngone\tADV\n"
    )
    run_ordersynth("words", project)
    rows = read_rows(path)
    assert list(rows) == ["selu", "ka", "gone", "tolo", "wesi"]
    assert [rows["selu"][name] for name in ("upos", "note", "count")] == ["NOUN", "ask Ana", "2"]
    assert (rows["ka"]["guess"], rows["ka"]["count"]) == ("PRON?", "many")
    assert (rows["gone"]["upos"], rows["tolo"]["guess"]) == ("ADV", "NOUN")
    content = path.read_bytes()
    run_ordersynth("words", project, "-o", path)
    assert path.read_bytes() == content


def test_a_word_list_is_evidence_only_once_a_row_is_filled_in(project):
    api.words(project)
    assert not load_project(project).build_request([]).settings.lexicon
    path = project / "words.tsv"
    path.write_text(path.read_text().replace("\tka\t", "\tka\tDET"))
    assert [row.form for row in api.words(project).rows] == ["selu", "tolo", "wesi"]
