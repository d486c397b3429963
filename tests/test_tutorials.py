"""The tutorials' commands work as they are written. Those that install or download are left out."""

import ast
import re
import shutil

import pytest
import spacy
from support import REPOSITORY_ROOT, run_command

import spacy_ordersynth as api

pytestmark = pytest.mark.slow


def run_code_blocks(page, directory):
    """Run the shell and Python blocks of a page, and return the completed processes."""
    blocks = re.findall(r"```(sh|python)\n(.*?)```", page, re.DOTALL)
    programs = {"python": ["python"], "sh": ["/bin/sh", "-e"]}
    return [
        run_command(*programs[language], "-c", code, cwd=directory) for language, code in blocks
    ]


def test_the_reordering_tutorial_parses_raw_text_without_the_checkout(tmp_path):
    (tmp_path / "examples").mkdir()
    for name in ("english.conllu", "spanish.txt", "spanish-words.tsv"):
        shutil.copy(REPOSITORY_ROOT / "examples" / name, tmp_path / "examples")
    page = (REPOSITORY_ROOT / "docs" / "tutorial-reordering.md").read_text()
    first, second = map(ast.literal_eval, run_code_blocks(page, tmp_path)[-1].out.splitlines())
    assert first[:3] == [
        ("El", "DET", "det", "maestro"),
        ("maestro", "NOUN", "nsubj", "abre"),
        ("abre", "VERB", "ROOT", "abre"),
    ]
    assert ("vio", "VERB", "ROOT", "vio") in second
    with pytest.raises(api.InputError, match="Add a tagger"):
        spacy.load(tmp_path / "out/reorder/parser/model-last")("El maestro abre la carta.")


@pytest.mark.parametrize(("name", "draft"), [("raw-text", "es"), ("glosses", "sanu/texts/river")])
def test_a_tutorial_runs_and_its_correction_is_found(name, draft, tmp_path):
    (tmp_path / "examples").symlink_to(REPOSITORY_ROOT / "examples")
    page = (REPOSITORY_ROOT / "docs" / f"tutorial-{name}.md").read_text()
    if name == "raw-text":  # A reader has run the README's first commands, on the same text.
        blocks = re.findall(
            r"```sh\n(.*?)```", (REPOSITORY_ROOT / "README.md").read_text(), re.DOTALL
        )
        run_command("/bin/sh", "-ec", "".join(blocks[:2]), cwd=tmp_path)
    stderr = "".join(process.err for process in run_code_blocks(page, tmp_path))
    assert "Found 1 edited" in stderr and "Pass that option again" not in stderr
    assert ("Released 4 sentences" in stderr) == (name == "glosses")
    assert list(api.read(tmp_path / "out" / f"{draft}.conllu"))


def test_the_team_guide_merges_and_compares_two_copies(tmp_path):
    (tmp_path / "examples").symlink_to(REPOSITORY_ROOT / "examples")
    page = (REPOSITORY_ROOT / "docs" / "teams.md").read_text()
    merging, comparing = run_code_blocks(page, tmp_path)
    assert "Conflicts: 0" in merging.err and "Ana and Ben both confirmed 2" in comparing.out
    assert (tmp_path / "out" / "merged.conllu").read_text().count("# confirmed = yes") == 8
