"""Defines the commands `merge` and `agreement`."""

import logging
import os
from typing import Annotated

import typer

from ..core.errors import InputError
from ..formats.conllu.reader import ReadSettings
from .options import JsonOption, OutputOption
from .printing import print_json, write_result
lazy from ..api.agreement import agreement as run_agreement
lazy from ..api.merge import merge as run_merge

log = logging.getLogger("ordersynth")

_GIT_FILE_PREFIX = ".merge_file_"  # Git passes temporary files with such names to a merge driver.


def merge(
    base: Annotated[
        str, typer.Argument(metavar="BASE", help="The version from which both copies were made.")
    ],
    ours: Annotated[str, typer.Argument(metavar="OURS", help="One annotator's copy.")],
    theirs: Annotated[str, typer.Argument(metavar="THEIRS", help="The other annotator's copy.")],
    output: OutputOption,
    *,
    reading: ReadSettings,
) -> None:
    """Merge two annotators' copies of a draft, cell by cell.

    `ordersynth merge draft.conllu ana.conllu ben.conllu -o merged.conllu`

    A person's cell takes precedence over a model's. Where two people differ, the sentence keeps
    both versions in comments, and the exit status is 1. The output may replace OURS or THEIRS.
    """
    try:
        result = run_merge(base, ours, theirs, reading=reading)
    except InputError as error:
        names = {
            base: "the common ancestor",
            ours: "the current branch",
            theirs: "the other branch",
        }
        if not (os.path.basename(ours).startswith(_GIT_FILE_PREFIX) and error.path in names):
            raise
        raise InputError(
            f"line {error.line or 1} of the file in {names[error.path]}: {error.cause}. Nothing "
            "was merged, so the file lacks the other branch's work. Do not commit it. Abort the "
            "merge or rebase, repair that version, and merge again"
        ) from None
    write_result(result, output)
    log.log(logging.WARNING if result.conflicts else logging.INFO, "%s", result.summary())
    if result.conflicts:
        raise typer.Exit(1)


def agreement(
    first: Annotated[
        str, typer.Argument(metavar="A", help="One annotator's draft, treebank or project.")
    ],
    second: Annotated[str, typer.Argument(metavar="B", help="The other annotator's copy.")],
    top: Annotated[
        int, typer.Option(metavar="N", min=0, help="List at most N kinds of disagreement.")
    ] = 10,
    as_json: JsonOption = False,
    *,
    reading: ReadSettings,
) -> None:
    """Measure how well two annotators agree, on the sentences that both have confirmed.

    `ordersynth agreement ana.conllu ben.conllu`

    The report has UAS and LAS, Cohen's kappa for tags, relations and each feature, and the
    commonest disagreements. The two copies may be tokenized differently.
    """
    result = run_agreement(first, second, reading=reading)
    if as_json:
        print_json(result.as_json(top))
    else:
        print(result.text(top), end="")
