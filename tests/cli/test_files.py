"""No command overwrites an input, ignores an option, or fails on a file name or the cache."""

import os
import shutil
import sys

import pytest
import typer.main
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    TINY_NETWORK_PATH,
    expand_conllu_rows,
    parse_conllu,
    run_command,
    run_ordersynth,
)

from spacy_ordersynth.cli.main import create_app
from spacy_ordersynth.cli.output_checks import OUTPUT_OPTION_NAMES


def iter_leaf_commands(command, command_path=()):
    children = getattr(command, "commands", {})
    if not children:
        yield command_path, command
    for name, child in children.items():
        yield from iter_leaf_commands(child, (*command_path, name))


def iter_file_option_cases():
    for command_path, command in iter_leaf_commands(typer.main.get_command(create_app())):
        if any(parameter.name == "output" for parameter in command.params) and command_path != (
            "batch",
        ):
            options = (
                parameter for parameter in command.params if parameter.param_type_name == "option"
            )
            file_parameters = (
                parameter
                for parameter in options
                if parameter.metavar in ("FILE", "TAGS") and not parameter.is_flag
            )
            inputs = [
                parameter.opts[0]
                for parameter in file_parameters
                if parameter.name not in OUTPUT_OPTION_NAMES
            ]
            required = [
                parameter
                for parameter in command.params
                if parameter.required and parameter.name != "output"
            ]
            yield pytest.param(command_path, required, inputs, id=" ".join(command_path))


@pytest.mark.slow
@pytest.mark.parametrize(("command_path", "required", "inputs"), list(iter_file_option_cases()))
def test_no_file_that_an_option_names_is_overwritten(tmp_path, command_path, required, inputs):
    shutil.copy(ENGLISH_PATH, path := tmp_path / "mine")
    arguments = []
    for parameter in required:
        if parameter.param_type_name == "option":
            arguments.append(parameter.opts[0])
        arguments.append(ENGLISH_PATH)
    for option in inputs:
        result = run_ordersynth(
            *command_path, *arguments, option, path, "-o", path, expect_success=False
        )
        assert "also an input" in result.err
    assert path.read_bytes() == ENGLISH_PATH.read_bytes()


@pytest.mark.slow
def test_repeated_single_valued_option_logs_a_warning():
    result = run_ordersynth("permute", ENGLISH_PATH, "--like", "ja", "--like", "hi")
    assert "--like is given 2 times" in result.err
    block = run_command(
        "udapy", "ordersynth.Permute", "like=ja", "like=hi", stdin=ENGLISH_PATH.read_bytes()
    )
    assert "like is given twice" in block.err


@pytest.mark.slow
@pytest.mark.parametrize("option", ["Draft html", "Draft save_model", "Fit model"])
def test_no_block_overwrites_what_the_scenario_reads(tmp_path, option):
    shutil.copy(ENGLISH_PATH, path := tmp_path / "mine")
    block = f"ordersynth.{option}={path}".split()
    files = f"files={ENGLISH_PATH},{path}"
    result = run_command("udapy", "read.Conllu", files, *block, expect_success=False)
    assert "also an input" in result.err
    piped = f'exit(__import__("os").system("udapy {" ".join(block)} < {path}") > 0)'
    assert "also an input" in run_command("python", "-c", piped, expect_success=False).err
    assert path.read_bytes() == ENGLISH_PATH.read_bytes()


@pytest.mark.slow
def test_the_blocks_files_count_all_documents_and_the_gold_is_read_once(tmp_path):
    (tmp_path / "gold").write_text(ENGLISH_PATH.read_text().split("\n\n")[0] + "\n\n")
    options = ["html=page", "save_model=model", "gold=-", f"network={TINY_NETWORK_PATH}"]
    scenario = ["read.Conllu", f"files={ENGLISH_PATH}", "bundles_per_doc=15", "ordersynth.Draft"]
    run_command("udapy", *scenario, *options, stdin=(tmp_path / "gold").read_bytes(), cwd=tmp_path)
    page = (tmp_path / "page").read_text()
    assert "Drafted 40 sentences" in page and "<bdi>example-1<" in page and ">example-40<" in page
    from spacy_ordersynth import load_parser

    assert len(load_parser(tmp_path / "model").parser.sample.text) == 40


def test_generated_sentence_ids_are_unique():
    sentence = "1 a _ NOUN\n2 b _ VERB"
    text = (
        expand_conllu_rows(sentence)
        + expand_conllu_rows("# sent_id = 1\n" + sentence)
        + expand_conllu_rows("# sent_id = 4\n" + sentence)
    )
    result = run_ordersynth("draft", stdin=(text + expand_conllu_rows(sentence)).encode())
    sent_ids = [draft.get_comment("sent_id") for draft in parse_conllu(result.out)]
    assert sent_ids == ["1.2", "1", "4", "4.2"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_in_a_legacy_encoding_works(tmp_path):
    shutil.copy(JAPANESE_PATH, path := tmp_path / os.fsdecode(b"caf\xe9.txt"))
    run_command("ordersynth", "draft", path, "--html", tmp_path / "page")
    assert "Draft of caf?" in (tmp_path / "page").read_text()


KERNEL = """
from spacy_ordersynth.core.jit.decorators import kernel
@kernel
def twice(x):
    return 2 * x
print(twice(21))
"""
FULL_DISK = "import resource, signal\nresource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))\n"


@pytest.mark.slow
def test_corrupt_or_unwritable_kernel_cache_is_ignored(tmp_path):
    (script := tmp_path / "script.py").write_text(KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run_command("python", script, env=environment)
    (cached,) = tmp_path.rglob("twice-*")
    intact = cached.read_bytes()
    corrupt = intact[:200] + bytes(4096) + intact[4296:]
    cached.write_bytes(corrupt)
    assert run_command("python", script, env=environment).out == "42\n"
    assert cached.read_bytes() != corrupt
    cached.unlink()
    script.write_text(FULL_DISK + KERNEL)
    assert run_command("python", script, env=environment).out == "42\n"
