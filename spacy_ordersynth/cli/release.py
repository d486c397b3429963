"""Defines the commands `check` and `release`."""

import logging
from typing import Annotated, Any

import typer

from ..components.settings import NETWORK_HELP
from ..formats.conllu.reader import ReadSettings
from .options import JsonOption, create_file_option, normalize_input_paths
from .printing import print_json
lazy from ..api.check import check as run_check
lazy from ..api.release import release as run_release

log = logging.getLogger("ordersynth")

TreebankArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="DRAFT...", help="A draft, any treebank in CoNLL-U, or a project's directory."
    ),
]


def _create_text_option(help: str, *names: str) -> Any:
    return typer.Option(*names, metavar="TEXT", help=help)


def check(
    treebank: TreebankArgument,
    lang: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="Also check what UD has registered for this language."),
    ] = None,
    top: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="List at most N findings.")
    ] = None,
    network: Annotated[str | None, create_file_option(NETWORK_HELP)] = None,
    as_json: JsonOption = False,
    *,
    reading: ReadSettings,
) -> None:
    """Find probable errors in the sentences that a person has checked.

    `ordersynth check draft.conllu`

    `ordersynth check stories`

    The report lists the UD validator's errors, grouped by cause. It then lists the cells that
    differ from those of similar words or from a confident prediction, the most probable error
    first. The exit status is 1 if the validator finds an error.
    """
    result = run_check(normalize_input_paths(treebank), lang=lang, network=network, reading=reading)
    if as_json:
        print_json(result.as_json(top))
    else:
        print(result.text(top), end="")
    log.info("%s", result.summary())
    if result.errors:
        raise typer.Exit(1)


def release(
    treebank: TreebankArgument,
    output_directory: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIRECTORY",
            help="The output directory, such as UD_Cofan-Stories.",
        ),
    ] = None,
    lang: Annotated[
        str | None, typer.Option(metavar="CODE", help="The language's ISO 639 code.")
    ] = None,
    name: Annotated[
        str | None, _create_text_option("The language and the treebank, as in Cofan-Stories.")
    ] = None,
    licence: Annotated[
        str | None,
        _create_text_option("The treebank's license, such as 'CC BY-SA 4.0'.", "--license"),
    ] = None,
    contributors: Annotated[
        str | None, _create_text_option("The contributors, as in 'Lopez, Ana; Okafor, Ben'.")
    ] = None,
    contact: Annotated[str | None, _create_text_option("The contact's e-mail address.")] = None,
    genre: Annotated[
        str | None, _create_text_option("UD's genres, such as 'spoken fiction'.")
    ] = None,
    summary: Annotated[
        str | None, _create_text_option("A summary of the treebank, in 40 to 500 characters.")
    ] = None,
    annotation: Annotated[
        list[str] | None,
        typer.Option(
            metavar="METHOD",
            help="How supplied, unconfirmed trees were annotated, for the README: 'manual "
            "native' for all columns, or COLUMN=METHOD, as in Lemmas=automatic. Repeatable.",
        ),
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY,...",
            help="Also release these comments and MISC keys, such as note or 'tier_*'. Three "
            "values are special: 'speaker_id' keeps the speakers' names in comments, 'mentions' "
            "keeps them in the text, and 'predictions' keeps unconfirmed lemmas, XPOS and FEATS.",
        ),
    ] = None,
    media_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="The web directory in which you have published the recordings. Without it, local "
            "links to recordings are withheld.",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Also withhold these texts of a project. Repeatable."),
    ] = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force",
            help="Replace data files that were edited in the output directory, and remove "
            "released sentences that the input lacks. A backup is kept.",
        ),
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be released, and write nothing.")
    ] = False,
    *,
    reading: ReadSettings,
) -> None:
    """Write a Universal Dependencies repository with the checked sentences.

    `ordersynth release draft.conllu --lang con --name Cofan-Stories -o UD_Cofan-Stories`

    `ordersynth release stories`

    A project's options default to the table [release] of its ordersynth.toml. Other input needs -o,
    --lang and --name.

    Speakers get pseudonyms. Notes, unknown tiers and local paths are withheld. The report lists the
    withheld fields, and what you must still fill in and register. Run the command again as the
    treebank grows: the train, dev and test splits and your edits of the README are preserved. The
    exit status is 1 if UD's validator finds an error.
    """
    result = run_release(
        normalize_input_paths(treebank),
        output_directory,
        lang=lang,
        name=name,
        license=licence,
        contributors=contributors,
        contact=contact,
        genre=genre,
        summary=summary,
        force=force,
        annotation=annotation or None,
        keep=keep or None,
        media_url=media_url,
        exclude=exclude or (),
        dry_run=dry_run,
        reading=reading,
    )
    # With --quiet, a dry run still prints its report, and a real release prints only problems.
    if dry_run or log.isEnabledFor(logging.INFO):
        log.log(logging.WARNING if dry_run else logging.INFO, "%s", result.summary())
    elif problems := result.format_problems():
        log.warning("%s", "\n".join(problems))
    if result.errors:
        raise typer.Exit(1)
