import gzip
import json
import os
import resource
import shutil
import subprocess

import pytest
from support import (
    BIN_DIRECTORY,
    EDGE_CASES_PATH,
    ENGLISH_PATH,
    JAPANESE_PATH,
    find_validator_errors,
    parse_conllu,
    run_command,
    run_ordersynth,
)

CYCLIC_SENTENCE = "1\ta\t_\tX\t_\t_\t1\tdep\t_\t_\n\n"


@pytest.mark.slow
def test_help_imports_none_of_the_heavy_libraries():
    code = (
        "import sys; from spacy_ordersynth.cli.main import create_app\n"
        "import spacy_ordersynth.spacy_plugin.augmenter, spacy_ordersynth.spacy_plugin.reader\n"
        "for command in '', 'synth', 'project', 'parser train':\n"
        "    create_app()([*command.split(), '--help'], standalone_mode=False)\n"
        "print('loaded:', {'torch', 'numba', 'spacy'} & set(sys.modules))"
    )
    out = run_command("python", "-c", code).out
    assert "--target" in out and out.endswith("loaded: set()\n")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "atlas"])
def test_synth_is_fit_and_then_permute(method, tmp_path):
    options = ["--target", JAPANESE_PATH, "--method", method, "--seed", 4]
    piped = run_ordersynth(
        "synth", "-", *options, "--save-model", tmp_path / "a.pt", stdin=ENGLISH_PATH.read_bytes()
    )
    run_ordersynth("fit", ENGLISH_PATH, *options, "-o", tmp_path / "b.pt")
    run_ordersynth(
        "permute", ENGLISH_PATH, "--model", tmp_path / "b.pt", "--seed", 4, "-o", tmp_path / "b.gz"
    )
    assert piped.stdout == gzip.decompress((tmp_path / "b.gz").read_bytes())
    assert "Wrote 40 sentences" in piped.err
    (tmp_path / "out.conllu").write_bytes(piped.stdout)
    assert not find_validator_errors(tmp_path / "out.conllu")
    rows = json.loads(run_ordersynth("inspect", tmp_path / "a.pt", "--json").out)["relations"]
    (case,) = (row for row in rows if row["relation"] == "case")
    assert case["before_head"] < 30 and case["source_before_head"] == 100


def test_inspect_describes_head_directions_in_words(tmp_path):
    run_ordersynth("fit", ENGLISH_PATH, "-o", tmp_path / "own.pt")
    lines = run_ordersynth("inspect", tmp_path / "own.pt").out.splitlines()
    assert any(line.startswith("det") and "nearly always before its head" in line for line in lines)


def test_bad_sentences_stop_the_run_or_are_kept_or_skipped(theta, tmp_path):
    (source := tmp_path / "in.conllu").write_text(CYCLIC_SENTENCE + EDGE_CASES_PATH.read_text())
    (output := tmp_path / "out.conllu").write_text("earlier")
    stopped = run_ordersynth(
        "permute", source, "--model", theta, "-o", output, expect_success=False
    )
    assert "in.conllu:1: the heads form a cycle" in stopped.err
    assert output.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2
    kept, skipped = (
        run_ordersynth("permute", source, "--model", theta, "--on-error", on_error)
        for on_error in ("keep", "skip")
    )
    assert kept.out == CYCLIC_SENTENCE + skipped.out and len(parse_conllu(skipped.out)) == 5
    assert "kept as they were: 1" in kept.err and "skipped: 1" in skipped.err


def test_empty_file_fails_in_synth_and_only_warns_in_permute(tmp_path):
    (empty := tmp_path / "empty.conllu").touch()
    result = run_ordersynth("synth", empty, "-t", JAPANESE_PATH, expect_success=False)
    assert "empty.conllu:1: the file is empty" in result.err
    result = run_ordersynth("permute", empty, "--like", "ja")
    assert not result.out and "empty.conllu:1: the file is empty" in result.err


def test_an_output_never_overwrites_its_input(theta, tmp_path):
    shutil.copy(EDGE_CASES_PATH, source := tmp_path / "in.conllu")
    (link := tmp_path / "link.conllu").symlink_to(source)
    result = run_ordersynth("permute", source, "--model", theta, "-o", link, expect_success=False)
    assert "also an input" in result.err
    assert source.read_text() == EDGE_CASES_PATH.read_text()


@pytest.mark.slow
def test_full_disk_leaves_the_earlier_output_intact(theta, tmp_path):
    run_ordersynth(
        "permute", EDGE_CASES_PATH, "--model", theta, "-o", output := tmp_path / "out.conllu"
    )
    earlier = output.read_bytes()
    result = run_command(
        *("ordersynth", "permute", ENGLISH_PATH, "--model", theta, "-o", output),
        expect_success=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
    )
    assert "out.conllu: cannot write" in result.err
    assert output.read_bytes() == earlier and list(tmp_path.iterdir()) == [output]


@pytest.mark.slow
def test_closing_the_pipe_early_is_quiet(theta):
    run_ordersynth("permute", EDGE_CASES_PATH, "--model", theta)
    options = ["--model", theta, "--copies", "2000"]
    # Without -q, a slow machine prints a progress line.
    command = [BIN_DIRECTORY / "ordersynth", "-q", "permute", ENGLISH_PATH, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"# sent_id")
        process.stdout.close()
        assert process.stderr.read() == b"" and process.wait() == 0


@pytest.mark.slow
def test_kernels_compile_on_the_first_run_and_again_only_if_the_cache_is_corrupt(tmp_path):
    code = "from spacy_ordersynth.core.randomness import *; print(mix_splitmix64(np.uint64(1)))"
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    first, second = (run_command("python", "-c", code, env=environment) for _ in range(2))
    assert "Compiling" in first.err and not second.err and first.out == second.out
    (stored,) = tmp_path.rglob("mix_splitmix64-*")
    data = stored.read_bytes()
    stored.write_bytes(data[: len(data) // 2] + bytes(64) + data[len(data) // 2 + 64 :])
    third = run_command("python", "-c", code, env=environment)
    assert "Compiling" in third.err and third.out == first.out
