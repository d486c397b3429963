import re

import pytest
from figure_sentences import GLOSSED_CONLLU
from support import expand_conllu_rows, run_ordersynth

import spacy_ordersynth as ordersynth


def write_text(path, ids, comment=""):
    """Write a one-word sentence for each of `ids`. Its form is `w` and the id's last character."""
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = (f"{comment}\n# sent_id = {i}\n1 w{i[-1]} _ X _ _ 0 root" for i in ids)
    path.write_text("".join(map(expand_conllu_rows, rows)))
    return path


def export_forms(path, *options):
    svg = run_ordersynth("export", path, "--format", "svg", "-o", "-", *options).out
    return re.findall(r'class="form"[^>]*>(\w+)', svg)


def test_sentences_are_drawn_in_the_order_of_their_ids_and_ranges(tmp_path):
    path = write_text(tmp_path / "fox.conllu", ["fox-1", "fox-2", "fox-3", "fox-4"])
    assert export_forms(path) == ["w1", "w2", "w3", "w4"]
    assert export_forms(path, "--sentences", "fox-4,1-2,2") == ["w4", "w1", "w2"]


def test_only_the_texts_of_a_project_are_drawn(tmp_path):
    for name, ids in ("texts/a", ["a-1"]), ("texts/b", ["b-2"]), ("imported/a", ["a-1"]):
        write_text(tmp_path / "stories" / f"{name}.conllu", ids)
    (tmp_path / "stories" / "ordersynth.toml").write_text('lang = "con"')
    assert export_forms(tmp_path / "stories") == export_forms(tmp_path) == ["w1", "w2"]
    assert export_forms(tmp_path / "stories", "--sentences", "a-1") == ["w1"]


@pytest.mark.parametrize("name", ["figure.svg", "figure.tex"])
def test_a_figure_holds_only_what_it_shows(tmp_path, name):
    (path := tmp_path / "secret-file.conllu").write_text(GLOSSED_CONLLU)
    ordersynth.export(path, tmp_path / name)
    document = (tmp_path / name).read_text()
    assert "The dogs saw her." in document and "secret" not in document
    assert ("<svg" in document) == name.endswith(".svg")


def test_a_tree_that_nobody_confirmed_is_reported(tmp_path):
    for comment, is_reported in ("# drafted_by = a model", True), ("# confirmed = yes", False):
        path = write_text(tmp_path / "fox.conllu", ["fox-1"], comment)
        process = run_ordersynth("export", path, "-o", tmp_path / "figure.svg")
        assert ("nobody has confirmed 1 of the 1" in process.err) == is_reported


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.conllu --sentences 9 -o f.svg", "--sentences: '9' is neither a sent_id"),
        (". --sentences s-1 -o f.svg", "several sentences have the id 's-1' (a.conllu:1, b.co"),
        ("a.conllu --format png -o f", "--format must be one of svg, tikz"),
        ("a.conllu --sentences , -o f.svg", "must list at least one id"),
        ("a.conllu -o f", "but is missing"),
        ("a.conllu --format tikz -o f.svg", "Choose a name that ends in .tex"),
        ("a.conllu --format svg -o b.conllu", "Choose a name that ends in .svg"),
        ("missing -o f.svg", "no such file or directory"),
    ],
)
def test_bad_arguments_are_explained_and_nothing_is_written(tmp_path, arguments, message):
    paths = [write_text(tmp_path / name, ["s-1"]) for name in ("a.conllu", "b.conllu")]
    process = run_ordersynth("export", *arguments.split(), cwd=tmp_path, expect_success=False)
    assert message in process.err and sorted(tmp_path.iterdir()) == paths
