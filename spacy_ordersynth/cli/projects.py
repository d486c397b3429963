"""Defines the commands `init`, `sync`, `status` and `adopt`."""

import logging
from typing import Annotated

import typer

from .drafting import SaveLabelsOption, SaveModelOption, SavePipelineOption
from .options import JsonOption, create_file_option
from .printing import print_json
lazy from ..api.adopt import adopt as run_adopt
lazy from ..api.init import init as run_init
lazy from ..api.status import status as run_status
lazy from ..api.sync import SyncResult
lazy from ..api.sync import sync as run_sync

log = logging.getLogger("ordersynth")

ProjectArgument = Annotated[
    str, typer.Argument(metavar="DIRECTORY", help="The project's directory.")
]


def _report_sync(result: SyncResult) -> None:
    if summary := result.summary():
        log.info("%s", summary)
    for error in result.errors:
        log.error("error: %s", error)
    if result.errors:
        raise typer.Exit(1)


def init(
    directory: ProjectArgument = ".",
    lang: Annotated[
        str | None,
        typer.Option(
            "--lang", metavar="LANG", help="The ISO 639 code of a new project's language."
        ),
    ] = None,
    git: Annotated[
        bool, typer.Option("--git/--no-git", help="Set up a git repository and its merge driver.")
    ] = True,
) -> None:
    """Create a project: a directory for many texts and several annotators.

    `ordersynth init stories --lang con`

    Put your texts in its directory sources, and run sync. In a fresh clone of a project, init sets
    up git's merge driver. It replaces no file.
    """
    run_init(directory, lang, git=git)
    log.info(
        "The project is ready. To add texts, put them in its sources/, and run `ordersynth sync`."
    )


def sync(
    directory: ProjectArgument = ".",
    allow: Annotated[
        list[str] | None,
        create_file_option("Let the project use this path outside it, from now on. Repeatable."),
    ] = None,
    save_model: SaveModelOption = None,
    save_pipeline: SavePipelineOption = None,
    save_labels: SaveLabelsOption = None,
) -> None:
    """Import a project's new and changed sources, and redraft all that is not confirmed.

    `ordersynth sync stories`

    Your trees and notes stay. A sentence whose words have changed is marked for rereading, and work
    on a sentence that the source has dropped is set aside. If a source cannot be read, the others
    are imported, and the exit status is 1.
    """
    result = run_sync(
        directory,
        allow=allow or (),
        save_model=save_model,
        save_pipeline=save_pipeline,
        save_labels=save_labels,
    )
    _report_sync(result)


def status(directory: ProjectArgument = ".", as_json: JsonOption = False) -> None:
    """Show a project's progress for each text and each annotator, and what to do next.

    `ordersynth status stories`

    The report counts the sentences that are confirmed, edited, to be reread, in conflict and set
    aside, and lists the sources that sync would import. No file is changed. The exit status is 1 if
    a text cannot be read.
    """
    result = run_status(directory)
    if as_json:
        print_json(result.as_json())
    else:
        print(result.text(), end="")
    for error in result.errors:
        log.error("error: %s", error)
    if result.errors:
        raise typer.Exit(1)


def adopt(
    draft: Annotated[str, typer.Argument(metavar="DRAFT", help="A draft outside the project.")],
    directory: ProjectArgument,
    allow: Annotated[
        list[str] | None,
        create_file_option("Copy this file, which the draft names, into the project. Repeatable."),
    ] = None,
) -> None:
    """Copy an existing draft into a project, with all its work and its evidence.

    `ordersynth adopt river.conllu stories`

    Put the draft's source in the project's sources too, before or afterwards.
    """
    _report_sync(run_adopt(draft, directory, allow=allow or ()))
