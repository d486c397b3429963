"""Checks that the installed wheel provides the command, the Udapi blocks and the augmenter.

A packaged spaCy pipeline must also run in the same environment.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from urllib.request import urlopen

import pytest
import udapi
from support import ENGLISH_PATH, REPOSITORY_ROOT, parse_conllu

from spacy_ordersynth.core.jit.kernel_cache import SIGNATURES_PATH, find_precompiled_directory

# These are in different packages, so that the build compiles them in two processes.
SAMPLE_KERNEL_MODULES = ("components.parser.numpy_layers", "ml.feature_hashing")

AUGMENTER_SCRIPT = """
import spacy, spacy_ordersynth, sys
assert spacy_ordersynth.__file__.startswith(sys.prefix)
augmenter = spacy.registry.augmenters.get("ordersynth.permute.v1")(like="ja")
reader = spacy.registry.readers.get("ordersynth.Corpus.v1")
corpus = reader(sys.argv[1], augmenter=augmenter, shuffle=False)
print(*next(corpus(spacy.blank("xx"))).reference)
"""


def keep_sample_signatures(clone_directory):
    """Remove the signatures of all kernels outside `SAMPLE_KERNEL_MODULES` from a clone."""
    path = clone_directory / SIGNATURES_PATH.relative_to(REPOSITORY_ROOT)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text(
        "".join(line for line in lines if json.loads(line)[0].startswith(SAMPLE_KERNEL_MODULES))
    )


def copy_other_kernels(kernel_directory, site_packages):
    """Copy the kernels that `keep_sample_signatures` removed into the installed package."""
    installed_directory = site_packages / kernel_directory.relative_to(REPOSITORY_ROOT)
    signatures = (site_packages / SIGNATURES_PATH.relative_to(REPOSITORY_ROOT)).read_text()
    installed_names = {path.name for path in installed_directory.iterdir()}
    assert len(installed_names - {"features.txt"}) == len(signatures.splitlines()) > 0
    for path in kernel_directory.iterdir():
        if path.name not in installed_names:
            shutil.copy(path, installed_directory)


@pytest.mark.slow
def test_the_wheel_works_in_a_new_environment(tmp_path):
    # Compiling every kernel takes a minute. If the checkout's build has already done so, this build
    # compiles only a sample.
    kernel_directory = find_precompiled_directory()

    def run_checked(*command, **options):
        environment = dict(os.environ)
        for name in ("PYTHONPATH", "OMP_NUM_THREADS"):  # A user sets neither.
            environment.pop(name, None)
        environment["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
        environment["CC"] = "false"
        process = subprocess.run(
            command, capture_output=True, text=True, cwd=tmp_path, env=environment, **options
        )
        assert process.returncode == 0, process.stdout + process.stderr
        assert "Compiling, which" not in process.stderr or "build" in command
        return process.stdout

    shutil.copytree(
        REPOSITORY_ROOT,
        tmp_path / "clone",
        ignore=shutil.ignore_patterns(
            ".*", "*.egg-info", "*build", "out", "kernels", "node_modules"
        ),
    )
    if kernel_directory:
        keep_sample_signatures(tmp_path / "clone")
    # The wheel is made from the sdist.
    run_checked(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", "clone")
    shutil.rmtree(tmp_path / "clone")
    run_checked(sys.executable, "-m", "venv", "--without-pip", "env")
    python, site_packages = (
        tmp_path / "env/bin/python",
        next(tmp_path.glob("env/lib/*/site-packages")),
    )
    (wheel,) = tmp_path.glob("dist/*.whl")
    run_checked(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", wheel)
    if kernel_directory:
        copy_other_kernels(kernel_directory, site_packages)
    # The dependencies are symlinked, which saves minutes. Udapi is copied, to hold the blocks.
    shutil.copytree(Path(udapi.__file__).parent, site_packages / "udapi", dirs_exist_ok=True)
    (linked_packages := tmp_path / "borrowed").mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "ordersynth" not in entry.name and entry.name != "udapi":
            (linked_packages / entry.name).symlink_to(entry)
    (site_packages / "borrowed.pth").write_text(str(linked_packages))

    script = tmp_path / "env/bin/ordersynth"
    command = parse_conllu(run_checked(script, "permute", ENGLISH_PATH, "--like", "ja"))
    udapy = [python, "-c", "from udapi.cli import main; main()", "-s"]
    block_sentences = parse_conllu(
        run_checked(*udapy, "ordersynth.Permute", "like=ja", input=ENGLISH_PATH.read_text())
    )
    assert [s.forms for s in block_sentences] == [s.forms for s in command]
    assert command[0].forms[-2] == "opens"
    assert "paths.train" in run_checked(script, "init-config", "delexicalized")
    (drafted,) = parse_conllu(run_checked(script, "draft", input="the/DET owl/NOUN hoots/VERB\n"))
    assert drafted.heads == [2, 3, 0]
    for name in ("english.zip", "classifier.zip", "NOTICE.md"):
        assert (site_packages / "spacy_ordersynth/evidence/translations/data" / name).is_file()
    run_checked(script, "draft", "-o", "owl.conllu", input="the/DET owl/NOUN hoots/VERB\n")
    annotate = [script, "annotate", "owl.conllu", "--no-browser"]
    with subprocess.Popen(annotate, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        base, _, token = server.stdout.readline().strip().partition("?")
        try:
            paths = ("", "page/main.js", "page/styles/sentence.css", "api/sentence")
            assert b"hoots" in [urlopen(f"{base}{path}?{token}").read() for path in paths][-1]
        finally:
            server.terminate()
    assert (site_packages / "spacy_ordersynth/validation/weights.json").is_file()
    assert run_checked(python, "-c", AUGMENTER_SCRIPT, ENGLISH_PATH).split() == command[0].forms

    run_checked(script, "draft", ENGLISH_PATH, "--save-pipeline", "nlp", "-o", "english.conllu")
    run_checked(python, "-m", "spacy", "package", "nlp", ".", "--name", "owl", "--build", "none")
    run_checked(
        sys.executable, "-m", "build", "--no-isolation", "--wheel", "-o", ".", "xx_owl-0.0.0"
    )
    (wheel,) = tmp_path.glob("xx_owl*.whl")
    run_checked(
        sys.executable, "-m", "pip", "--python", python, "install", "--no-index", "--no-deps", wheel
    )
    assert (
        "Requires-Dist: spacy-ordersynth"
        in next(site_packages.glob("xx_owl*/METADATA")).read_text()
    )
    assert (
        next(site_packages.glob("xx_owl/*/ordersynth-credits.md"))
        .read_text()
        .startswith("# Credits")
    )
    load_script = (
        "import spacy; print(*spacy.load('xx_owl')('The baker opens her shop.').noun_chunks)"
    )
    assert run_checked(python, "-c", load_script).strip() == "The baker her shop"
