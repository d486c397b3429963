"""Behaviour that depends on the user's operating system or interpreter."""

import shutil
import sys
from compression import zstd

import pytest
from support import ENGLISH_PATH, REPOSITORY_ROOT, parse_conllu, run_command, run_ordersynth

from spacy_ordersynth import InputError
from spacy_ordersynth.formats.output.atomic import create_atomic_directory


def test_an_older_python_gets_a_one_line_message(tmp_path):
    (tmp_path / "scripts").mkdir()
    script = shutil.copy(REPOSITORY_ROOT / "scripts" / "check_python.py", tmp_path / "scripts")
    (tmp_path / ".python-version").write_text("3.99\n")
    (message,) = run_command("python", script, expect_success=False).err.splitlines()
    assert "needs Python 3.99" in message and message.endswith("make demo PYTHON=python3.99")
    assert run_command("python", REPOSITORY_ROOT / "scripts" / "check_python.py").err == ""


@pytest.mark.parametrize("name", [".DS_Store", "._meta.json", "Thumbs.db", "desktop.ini"])
def test_a_file_manager_does_not_block_replacing_a_directory(name, tmp_path):
    for existing in ("meta.json", name):
        (tmp_path / existing).write_text("old")
    with create_atomic_directory(tmp_path, ["meta.json"]) as new_directory:
        (new_directory / "meta.json").write_text("new")
    assert (tmp_path / "meta.json").read_text() == "new"
    (tmp_path / ".notes").write_text("mine")
    with (
        pytest.raises(InputError, match=r"\.notes"),
        create_atomic_directory(tmp_path, ["meta.json"]),
    ):
        pass


def test_a_translator_command_keeps_its_backslashes(tmp_path):
    script = tmp_path / r"C:\tools\mt.py"
    script.write_text("import sys; sys.stdout.write(sys.stdin.read().upper())")
    command = f'"{sys.executable}" {script}'
    process = run_ordersynth("translate", ENGLISH_PATH, "--command", command, "--method", "back")
    assert parse_conllu(process.out)[0].forms[0] == "THE"


def test_zstandard_files_are_written_and_read(tmp_path):
    path = tmp_path / "en.conllu.zst"
    options = ["--like", "ja", "--level", 0]
    expected = run_ordersynth("permute", ENGLISH_PATH, *options).out
    run_ordersynth("permute", ENGLISH_PATH, *options, "-o", path)
    assert zstd.decompress(path.read_bytes()).decode() == expected
    assert run_ordersynth("permute", path, *options).out == expected
    path.write_bytes(path.read_bytes()[:-20])
    failure = run_ordersynth("permute", path, *options, expect_success=False)
    assert "corrupt or truncated" in failure.err
