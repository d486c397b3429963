"""A first run compiles nothing, and no job loads torch unless it uses it."""

import json
import os

import pytest
from support import ENGLISH_PATH, JAPANESE_PATH, REPOSITORY_ROOT, run_command

from spacy_ordersynth.core.jit import kernel_cache
from spacy_ordersynth.core.jit.kernel_cache import (
    SIGNATURES_PATH,
    deserialize_numba_type,
    import_qualified_name,
    serialize_numba_type,
)

SIGNATURES = [json.loads(line) for line in SIGNATURES_PATH.read_text().splitlines()]


def test_each_signature_names_a_kernel_and_its_types_round_trip():
    for name, *types in SIGNATURES:
        assert import_qualified_name(name).py_func.__code__.co_argcount == len(types)
        assert [
            serialize_numba_type(deserialize_numba_type(description)) for description in types
        ] == types


@pytest.mark.slow
def test_the_signature_list_covers_every_job():
    run_command("python", REPOSITORY_ROOT / "scripts" / "record_signatures.py", "--check")


@pytest.mark.slow
@pytest.mark.skipif(
    not kernel_cache.find_precompiled_directory() and not os.environ.get("CI"),
    reason="a kernel has changed since the package was installed; run `make signatures`",
)
def test_precompiled_kernels_need_no_compilation_and_give_identical_output(tmp_path):
    def run_with_new_cache(*arguments, **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)} | variables
        return run_command("ordersynth", *arguments, env=environment)

    assert (
        "Compiling" not in run_with_new_cache("synth", ENGLISH_PATH, "--target", JAPANESE_PATH).err
    )
    command = ["permute", ENGLISH_PATH, "--like", "ja"]
    precompiled_run, compiling_run = (
        run_with_new_cache(*command),
        run_with_new_cache(*command, ORDERSYNTH_PRECOMPILED="0"),
    )
    assert "Compiling" not in precompiled_run.err and "Compiling" in compiling_run.err
    assert precompiled_run.out == compiling_run.out


@pytest.mark.slow
def test_jobs_that_train_no_network_import_no_torch(tmp_path, theta):
    model_path = str(REPOSITORY_ROOT / "tests" / "data" / "language-format-2.zip")
    program = f"""
import sys, spacy_ordersynth as api
english, japanese = {str(ENGLISH_PATH)!r}, {str(JAPANESE_PATH)!r}
list(api.permute(english, api.load_model({str(theta)!r})))
api.describe(api.like("ja"), on=english)
api.rank(english, japanese, quick=True)
api.evaluate(english, train=english)
list(api.parse(english, api.train_parser(english)))
list(api.tag(english, {str(REPOSITORY_ROOT / "tests" / "data" / "tagger-format-2.zip")!r}))
api.batch(english, {str(tmp_path)!r}, like=["ja"])
list(api.synth(english, japanese))
list(api.draft(japanese))
list(api.draft(english, model={model_path!r}))
assert "torch" not in sys.modules
"""
    run_command("python", "-c", program)


@pytest.mark.slow
def test_kernels_fall_back_to_the_public_api_if_a_numba_internal_is_missing():
    program = """
import numba, numba.core.imputils
numba.njit(lambda: 0)()  # Makes numba's modules import the name before it is deleted.
del numba.core.imputils.iternext_impl
from spacy_ordersynth.cli.main import main
main()
"""
    command = ["permute", ENGLISH_PATH, "--like", "ja"]
    fallback_run = run_command("python", "-c", program, *command)
    assert (
        "Compiling" in fallback_run.err
        and fallback_run.out == run_command("ordersynth", *command).out
    )
