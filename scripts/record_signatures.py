"""Records the kernel signatures that the API calls, for the build to precompile: `make signatures`.

With `--check`, writes nothing, and fails if `signatures.jsonl` lacks any of those signatures.
"""

import argparse
import json
import logging
import sys
import tempfile
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import spacy_ordersynth as api
from spacy_ordersynth.core.jit.kernel_cache import (
    SIGNATURES_PATH,
    get_qualified_name,
    serialize_numba_type,
)

EXAMPLES_DIRECTORY = Path(__file__).parent.parent / "examples"
ENGLISH, JAPANESE = EXAMPLES_DIRECTORY / "english.conllu", EXAMPLES_DIRECTORY / "japanese.txt"
SPANISH = EXAMPLES_DIRECTORY / "spanish.txt"
SOURCES = {"one": ENGLISH, "two": EXAMPLES_DIRECTORY / "named.conllu"}


def run_reordering_jobs(directory: Path) -> None:
    """Fit, apply and describe order models with every method."""
    for method in ("draft", "atlas", "paper"):
        settings = api.FitSettings(method=method, steps=None if method == "draft" else 2)
        result = api.synth(ENGLISH, JAPANESE, fitting=settings, workers=1)
        list(result)
        result.models["english"].save(directory / "theta.pt")
        list(api.permute(ENGLISH, api.load_model(directory / "theta.pt"), workers=1))
    list(api.permute(ENGLISH, api.like("ja", nouns_like="fr"), workers=1))
    api.describe(api.fit(ENGLISH), on=ENGLISH)
    api.render_report(ENGLISH, JAPANESE)
    list(api.synth(SOURCES, JAPANESE, workers=1))


def run_baseline_jobs(directory: Path) -> None:
    """Train, save, load and apply the baseline parsers and the baseline tagger."""
    for lexicalized in (False, True):
        parser = api.train_parser(SOURCES, api.TrainSettings(lexicalized=lexicalized))
        parser.save(directory / "parser.zip")
        api.evaluate(ENGLISH, parser=directory / "parser.zip")
    api.train_tagger(ENGLISH).save(directory / "tagger.zip")
    list(api.tag(ENGLISH, directory / "tagger.zip"))


def run_drafting_jobs(directory: Path) -> None:
    """Draft from gold trees, glosses, tags and translations, and edit a draft."""
    result = api.draft(SPANISH, gold=EXAMPLES_DIRECTORY / "spanish-round-1.conllu")
    list(result)
    result.save_model(directory / "model.zip")
    result.save_html(directory / "page.html")
    list(api.draft(SPANISH, model=directory / "model.zip"))
    api.draft(EXAMPLES_DIRECTORY / "river.flextext").write(directory / "river.conllu")
    with api.open_draft(directory / "river.conllu") as editor:
        for sentence_id in list(editor)[:3]:
            editor.set(sentence_id, {1: {"deprel": "obj"}, 2: {"head": 1}})
            editor.confirm(sentence_id)
        editor[sentence_id]  # Reading a sentence calls kernels too.
    list(api.draft(JAPANESE))
    list(api.draft(EXAMPLES_DIRECTORY / "english.txt", gold=EXAMPLES_DIRECTORY / "named.conllu"))
    list(api.draft(SPANISH, translations=EXAMPLES_DIRECTORY / "english.txt"))


def run_transfer_jobs() -> None:
    """Align a bitext, project trees with each method, and translate a treebank."""
    links = api.align(ENGLISH, SPANISH).links()
    for method in ("complete", "dca", "density", "guidance"):
        settings = api.ProjectSettings(method=method, rounds=1)
        api.project(api.ProjectionSource(ENGLISH, links), SPANISH, settings).parser()
    list(api.translate(ENGLISH, bitext=(ENGLISH, SPANISH), links=links))


def record_signatures() -> set[str]:
    """Run all jobs, and return a JSON line for each kernel signature that Python code called."""
    signatures = set()
    # numba calls this method only for calls from Python, not for calls between kernels.
    compile_for_args = Dispatcher._compile_for_args

    def record_and_compile(kernel: Dispatcher, *arguments: object) -> object:
        if kernel.py_func.__module__.startswith(api.__name__):
            types = (serialize_numba_type(kernel.typeof_pyval(argument)) for argument in arguments)
            signatures.add(json.dumps([get_qualified_name(kernel.py_func), *types]))
        return compile_for_args(kernel, *arguments)

    Dispatcher._compile_for_args = record_and_compile
    with tempfile.TemporaryDirectory() as directory:
        run_reordering_jobs(Path(directory))
        run_baseline_jobs(Path(directory))
        run_drafting_jobs(Path(directory))
        run_transfer_jobs()
    return signatures


def main() -> None:
    # Without a parser, `--help` or a mistyped option would overwrite the signatures.
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if a signature is not listed")
    options = parser.parse_args()
    logging.getLogger("ordersynth").setLevel(logging.ERROR)
    signatures = record_signatures()
    if not options.check:
        SIGNATURES_PATH.write_text("".join(line + "\n" for line in sorted(signatures)))
    elif missing := signatures - set(SIGNATURES_PATH.read_text().splitlines()):
        lines = "\n".join(sorted(missing))
        sys.exit(f"Run `make signatures`. {SIGNATURES_PATH.name} lacks these signatures:\n{lines}")


if __name__ == "__main__":
    main()
