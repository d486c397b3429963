import json
import shutil
import signal
import subprocess
import time
from contextlib import ExitStack

import pytest
from support import BIN_DIRECTORY, EDGE_CASES_PATH, ENGLISH_PATH, JAPANESE_PATH, run_ordersynth

import spacy_ordersynth as api


@pytest.fixture
def release(tmp_path):
    for name, source in {
        "UD_Aa-X/aa_x-ud-test": ENGLISH_PATH,
        "UD_Bb-Y/bb_y-ud-dev": EDGE_CASES_PATH,
    }.items():
        path = tmp_path / "ud" / f"{name}.conllu"
        path.parent.mkdir(parents=True)
        shutil.copy(source, path)
        path.with_name("LICENSE.txt").write_text(f"licence of {name}")
    return tmp_path / "ud"


@pytest.fixture(scope="module")
def big_release(tmp_path_factory):
    directory = tmp_path_factory.mktemp("big")
    for index in range(12):
        (directory / f"{index}.conllu").write_text(ENGLISH_PATH.read_text() * (80 + index))
    return directory


@pytest.fixture(scope="module")
def big_output(big_release, tmp_path_factory):
    """The directory that an uninterrupted local run writes for `big_release`."""
    directory = tmp_path_factory.mktemp("big-output")
    run_ordersynth("batch", big_release, "--like", "ja", "-o", directory, "--workers", 1)
    return directory


def read_files(directory):
    return {
        str(path.relative_to(directory)): path.read_bytes()
        for path in directory.rglob("*")
        if path.is_file()
    }


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.slow
def test_the_output_mirrors_the_release_with_licences_and_a_manifest(release, theta, tmp_path):
    run_ordersynth(
        "batch", release, "--model", theta, "--seed", 3, "-o", output_directory := tmp_path / "out"
    )
    written, name = read_files(output_directory), "UD_Bb-Y/bb_y-ud-dev.conllu"
    assert set(written) == {*read_files(release), "manifest.json"}
    assert written["UD_Bb-Y/LICENSE.txt"] == b"licence of UD_Bb-Y/bb_y-ud-dev"
    assert (
        written[name]
        == run_ordersynth("permute", EDGE_CASES_PATH, "--model", theta, "--seed", 3).stdout
    )
    record = json.loads(written["manifest.json"])["outputs"][name]
    assert record["seed"] == 3 and record["counts"]["sentences"] == 5
    assert set(record["inputs"]) == {(release / name).name, theta.name}


@pytest.mark.slow
def test_rerun_converts_only_changed_files_and_continues_after_a_failure(release, tmp_path):
    def rerun(*options, **run_options):
        return run_ordersynth(
            "batch",
            f"{release}/*/*.conllu",
            "--like",
            "ja",
            "-o",
            output_directory,
            *options,
            **run_options,
        )

    output_directory = release / "out"
    (bad := release / "UD_Aa-X" / "bad.conllu").write_text("1\tx\n")
    assert "2 files written, 0 up to date, 1 failed" in rerun(expect_success=False).err
    failures = json.loads((output_directory / "manifest.json").read_text())["failures"]
    assert "bad.conllu:1: expected 10" in failures["UD_Aa-X/bad.conllu"]
    shutil.copy(EDGE_CASES_PATH, bad)
    (output_directory / "UD_Bb-Y/bb_y-ud-dev.conllu").write_text("damaged")
    assert "2 files written, 1 up to date, 0 failed" in rerun("--workers", 1).err
    assert "3 files written" in rerun("--seed", 1, "--workers", 1).err


def test_source_directory_is_rejected_as_output(release):
    before = read_files(release)
    result = run_ordersynth("batch", release, "--like", "ja", "-o", release, expect_success=False)
    assert "also an input" in result.err
    assert read_files(release) == before


@pytest.mark.slow
def test_the_grid_of_sources_by_targets_is_scored_without_the_targets_own_order(release, tmp_path):
    run_ordersynth(
        "permute", ENGLISH_PATH, "--like", "ja", "-o", gold := tmp_path / "ja_x-ud-test.conllu"
    )
    targets = ["-t", gold, "-t", release / "UD_Aa-X"]
    result = run_ordersynth(
        "batch", release, *targets, "--score", "-o", output_directory := tmp_path / "out"
    )
    records = json.loads((output_directory / "manifest.json").read_text())["outputs"]
    assert len(records) == 3  # No language is paired with itself.
    record = records["ja_x-ud-test/UD_Aa-X/aa_x-ud-test.conllu"]
    assert record["scores"]["reordered"]["uas"] > record["scores"]["original"]["uas"] + 30
    assert "Japanese" not in record["order"] and "reordered UAS" in result.out


@pytest.mark.slow
def test_a_target_may_be_a_tag_file(release, tmp_path):
    run_ordersynth("batch", release / "UD_Aa-X", "-t", JAPANESE_PATH, "-o", tmp_path / "out")
    expected = run_ordersynth("synth", ENGLISH_PATH, "-t", JAPANESE_PATH).stdout
    assert (tmp_path / "out" / "aa_x-ud-test.conllu").read_bytes() == expected


def restore_sigint_handler():
    """Restore SIGINT, which is ignored if a shell starts the tests in the background."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.slow
@pytest.mark.parametrize("stop_signal", [signal.SIGINT, signal.SIGKILL])
def test_interrupted_run_leaves_only_complete_files_and_can_be_resumed(
    stop_signal, big_release, big_output, tmp_path
):
    arguments = ["batch", big_release, "--like", "ja", "-o", output_directory := tmp_path / "out"]
    with subprocess.Popen(
        [BIN_DIRECTORY / "ordersynth", *arguments],
        stderr=subprocess.PIPE,
        preexec_fn=restore_sigint_handler,
    ) as process:
        wait_until(
            lambda: (
                list(output_directory.glob("*.conllu"))
                and list(output_directory.glob(".*.conllu.*.partial"))
            )
        )
        process.send_signal(stop_signal)
        assert b"Traceback" not in process.stderr.read() and process.wait() != 0
    finished = list(output_directory.glob("*.conllu"))
    assert 0 < len(finished) < 12
    assert all(path.read_bytes() == (big_output / path.name).read_bytes() for path in finished)
    run_ordersynth(*arguments, "--workers", 1)
    assert read_files(output_directory) == read_files(big_output)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(big_release, big_output, tmp_path):
    from distributed import Client

    with ExitStack() as stack:

        def start(program, *arguments):
            command = [BIN_DIRECTORY / program, *map(str, arguments)]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler_file = tmp_path / "scheduler.json"
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        start("dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", scheduler_file)
        wait_until(
            lambda: scheduler_file.exists() and scheduler_file.read_text().rstrip().endswith("}")
        )
        address = json.loads(scheduler_file.read_text())["address"]
        worker_options = ["--no-nanny", "--nthreads", 1, "--local-directory", tmp_path]
        workers = [start("dask", "worker", address, *loopback, *worker_options) for _ in range(2)]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        output_directory = tmp_path / "cluster"
        batch = start(
            "ordersynth",
            "batch",
            big_release,
            "--like",
            "ja",
            "-o",
            output_directory,
            "--scheduler",
            address,
        )
        wait_until(lambda: len(list(output_directory.glob("*.conllu"))) >= 4)
        workers[0].kill()
        assert len(list(output_directory.glob("*.conllu"))) < 12
        assert batch.wait(300) == 0
    assert read_files(output_directory) == read_files(big_output)


def test_output_that_is_visible_only_to_the_workers_is_a_failure(tmp_path, monkeypatch):
    from distributed import LocalCluster

    def write_elsewhere(job, force):
        return {"sha256": "of a file on another disk"}

    monkeypatch.setattr("spacy_ordersynth.api.batch.run_conversion", write_elsewhere)
    in_process = {"processes": False, "protocol": "inproc", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **in_process) as cluster:
        result = api.batch(ENGLISH_PATH, tmp_path, like=["ja"], scheduler=cluster.scheduler_address)
    assert (result.written, result.failed) == (0, 1)
    assert "must share the output directory" in result.records[ENGLISH_PATH.name]["failure"]


@pytest.mark.slow
@pytest.mark.short_training
def test_texts_are_drafted_with_a_saved_model_and_a_rerun_keeps_edits(tmp_path):
    examples = ENGLISH_PATH.parent
    draft_result = api.draft(examples / "spanish.txt", gold=examples / "spanish-round-1.conllu")
    draft_result.save_model(model := tmp_path / "es.zip")
    (texts := tmp_path / "texts").mkdir()
    for name, text in {
        "a.txt": "El gato duerme.\n",
        "b.txt": "La niña canta.\n",
        "c.txt": "",
    }.items():
        (texts / name).write_text(text)
    first = api.batch(texts, output_directory := tmp_path / "out", models=[model], workers=2)
    assert (first.written, first.failed) == (2, 1)
    run_ordersynth("draft", texts / "a.txt", "-m", model, "-o", output_directory / "single.conllu")
    assert (output_directory / "a.conllu").read_text() == (
        output_directory / "single.conllu"
    ).read_text()
    (texts / "c.txt").write_text("El perro come.\n")
    (output_directory / "b.conllu").write_text(
        edited := (output_directory / "b.conllu").read_text().replace("DET", "X")
    )
    second = api.batch(texts, output_directory, models=[model], workers=1)
    assert (second.written, second.up_to_date, second.failed) == (1, 1, 1)
    assert (output_directory / "b.conllu").read_text() == edited
    with pytest.raises(api.InputError, match="--target"):
        api.batch(texts, output_directory, models=[model], like=["ja"])
