"""Builders, strategies and runners that the tests share."""

import gc
import logging
import os
import re
import signal
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
import pytest
import typer.main
from hypothesis import strategies as st

from spacy_ordersynth.cli.main import main
from spacy_ordersynth.core.progress import set_progress_enabled
from spacy_ordersynth.corpus.forest import Forest
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.formats.conllu.blocks import FileContext, split_blocks
from spacy_ordersynth.formats.conllu.reader import DEFAULT_READ_SETTINGS
from spacy_ordersynth.formats.conllu.syntax import format_sentence, parse_block
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.formats.text.text_file import TextFile
from spacy_ordersynth.reordering.inference.expectations import ShapeTables
from spacy_ordersynth.reordering.model import OrderComponent, OrderModel
from spacy_ordersynth.reordering.permuter import Permuter
from spacy_ordersynth.reordering.settings import PermuteSettings

REPOSITORY_ROOT = Path(__file__).parent.parent
BIN_DIRECTORY = Path(sys.executable).parent
ENGLISH_PATH = REPOSITORY_ROOT / "examples" / "english.conllu"
JAPANESE_PATH = REPOSITORY_ROOT / "examples" / "japanese.txt"
EDGE_CASES_PATH = REPOSITORY_ROOT / "tests" / "data" / "hard.conllu"


def build_tree(text):
    """Return a sentence from words of the form `form/TAG/head/relation`."""
    forms, upos, heads, deprels = zip(*(word.split("/") for word in text.split()))
    return Sentence.from_words(forms, upos, [int(head) for head in heads], deprels)


def parse_conllu(text):
    return [parse_block(block) for block in split_blocks([text], FileContext("test.conllu"))]


def open_tagged_text(path, settings=DEFAULT_READ_SETTINGS):
    return TextFile(path, Requirement.TAGS, settings)


def format_conllu(sentences):
    return "".join(map(format_sentence, sentences))


def build_random_component(tables, seed, scale=1.0):
    weights = np.random.default_rng(seed).normal(0, scale, (len(tables.cells) + 1, 5))
    return OrderComponent("random").with_cell_weights(tables.cells, weights)


def build_random_order_model(sentences, seed=0, scale=0.3, constraints=True):
    tables = ShapeTables(Forest.from_sentences(sentences), constraints)
    return OrderModel((build_random_component(tables, seed, scale),), constraints=constraints)


def permute_with_model(sentences, model, counts=None, **settings):
    permuter = Permuter(model, PermuteSettings(**settings))
    return permuter(sentences, range(len(sentences)), Counter() if counts is None else counts)


@st.composite
def heads_strategy(draw, max_words=6, min_words=1):
    """Generate the heads of a tree, which may be non-projective."""
    word_count = draw(st.integers(min_words, max_words))
    ids = draw(st.permutations(range(1, word_count + 1)))
    result = [0] * word_count
    for i in range(1, word_count):
        result[ids[i] - 1] = ids[draw(st.just(0) | st.integers(0, i - 1))]
    return result


_TAG_RELATION_PAIRS = [
    ("NOUN", "nsubj"), ("NOUN", "obj"), ("VERB", "advcl"), ("ADJ", "amod"), ("NOUN", "conj"),
    ("PROPN", "flat"), ("ADP", "case"), ("ADP", "fixed"), ("PUNCT", "punct"), ("NOUN", "appos"),
]  # fmt: skip


@st.composite
def sentence_strategy(draw, max_words=6, min_words=1):
    tree_heads = draw(heads_strategy(max_words, min_words))
    labels = [draw(st.sampled_from(_TAG_RELATION_PAIRS)) for _ in tree_heads]
    forms = [
        draw(st.sampled_from("(),.")) if tag == "PUNCT" else f"w{i}"
        for i, (tag, _) in enumerate(labels)
    ]
    deprels = [relation if head else "root" for head, (_, relation) in zip(tree_heads, labels)]
    return Sentence.from_words(forms, [tag for tag, _ in labels], tree_heads, deprels)


def skip_or_fail_in_ci(reason):
    """Skip a test whose data or browser is missing. In CI, fail instead."""
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def _check_process(process, expect_success):
    """Add the decoded `out` and `err` to `process`, and check its exit code and stderr."""
    process.out, process.err = process.stdout.decode(errors="replace"), process.stderr.decode()
    assert "Traceback" not in process.err, process.err
    assert (process.returncode == 0) == expect_success, process.err + process.out[-2000:]
    return process


def run_command(program, *arguments, stdin=b"", expect_success=True, **options):
    """Run an installed command in a subprocess, and assert that it prints no traceback."""
    command = [str(BIN_DIRECTORY / program), *map(str, arguments)]
    options.setdefault(
        "env", os.environ | {"PATH": f"{BIN_DIRECTORY}{os.pathsep}{os.environ['PATH']}"}
    )
    process = subprocess.run(command, input=stdin, capture_output=True, timeout=500, **options)
    return _check_process(process, expect_success)


# Otherwise typer would build the options of every command again for each call of `main`.
_get_cached_command = cache(typer.main.get_command)


def _run_main():
    """Call the CLI entry point, restore the process state, and return the exit code."""
    log = logging.getLogger("ordersynth")
    logger_state = log.handlers, log.propagate, log.level
    sigterm_handler = signal.getsignal(signal.SIGTERM)
    try:
        main()
    except SystemExit as system_exit:
        if isinstance(system_exit.code, str):
            print(system_exit.code, file=sys.stderr)
        return 1 if isinstance(system_exit.code, str) else system_exit.code or 0
    finally:
        log.handlers, log.propagate, level = logger_state
        log.setLevel(level)
        signal.signal(signal.SIGTERM, sigterm_handler)
        set_progress_enabled(False)
        gc.unfreeze()


def run_ordersynth(*arguments, stdin=b"", expect_success=True, cwd="."):
    """Run `ordersynth` like `run_command`, but in this process, which avoids the import time."""
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.chdir(cwd)
        patch.setattr(typer.main, "get_command", _get_cached_command)
        patch.setattr(sys, "argv", ["ordersynth", *map(str, arguments)])
        for name in ("stdin", "stdout", "stderr"):
            patch.setattr(sys, name, stack.enter_context(TemporaryFile("w+", encoding="utf-8")))
        sys.stdin.buffer.write(stdin)
        sys.stdin.seek(0)
        exit_code = _run_main()
        sys.stdout.seek(0)
        sys.stderr.seek(0)
        outputs = sys.stdout.buffer.read(), sys.stderr.buffer.read()
    return _check_process(
        subprocess.CompletedProcess(arguments, exit_code, *outputs), expect_success
    )


@contextmanager
def shorten_training():
    """Fine-tune the parser for one epoch in each phase."""
    from spacy_ordersynth.components.parser import fine_tuning

    with pytest.MonkeyPatch.context() as patch:
        for name in ("_DEFAULT_SCHEDULE", "_SMALL_GOLD_SCHEDULE"):
            schedule = getattr(fine_tuning, name)
            shortened = schedule._replace(fold_epochs=1, final_epochs=min(1, schedule.final_epochs))
            patch.setattr(fine_tuning, name, shortened)
        yield


@contextmanager
def use_model_cache(directory):
    """Enable the cache of fitted models in `directory`, and yield the database's path."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ORDERSYNTH_CACHE_MODELS", "1")
        patch.setattr("spacy_ordersynth.core.cache.get_cache_directory", lambda: directory)
        yield directory / "cache.sqlite"


@cache
def _get_validator(level):
    """Return a shared validator, since a new one parses the rules of every language."""
    from udtools import Validator

    return Validator(lang="ud", level=level, output=None)


def find_validator_errors(path, level=3):
    """Return the UD validator's errors in a file, as a set of (sentence id, test id)."""
    state = _get_validator(level).validate_files([str(path)])
    return {(i.sentid, i.testid) for i in state.error_tracker if i.is_error()}


TINY_NETWORK_PATH = str(REPOSITORY_ROOT / "tests" / "data" / "network-format-1.zip")


def remove_draft_records(text):
    """Return the CoNLL-U `text` without the comments of its draft records."""
    return re.sub(r"(?m)^# draft_(predicted|fixed|checksum|evidence) .*\n", "", text)


def expand_conllu_rows(text):
    """Return CoNLL-U for `text` with space-separated cells. Missing cells become `_`."""

    def expand_row(line):
        cells = line.split()
        return line if line[:1] in "#" else "\t".join(cells + ["_"] * (10 - len(cells)))

    return "\n".join(expand_row(line.strip()) for line in text.strip().split("\n")) + "\n\n"
