"""Defines the commands that reorder: `synth`, `fit`, `permute`, `batch` and `atlas`."""

import logging
import os
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.errors import InputError
from ..core.plurals import format_count
from ..formats.conllu.reader import ReadSettings
from ..formats.conllu.treebanks import find_treebanks, list_treebank_files
from ..formats.output.atomic import check_outputs, write_text
from ..reordering.settings import FitSettings, OrderModelSettings, PermuteSettings
from ..reordering.sources.settings import MixSettings
from ..reordering.summary import (
    compute_percent_before_head,
    format_fit_result,
    format_reordering_summary,
)
from .options import (
    JsonOption,
    OptionalTargetOption,
    OutputOption,
    SourcesArgument,
    TargetOption,
    WorkersOption,
    create_file_option,
)
from .printing import format_percent, print_json, print_table, write_result
lazy from ..api.atlas import build_atlas, list_atlas
lazy from ..api.batch import batch as run_batch
lazy from ..api.batch.planning import MANIFEST_FILENAME
lazy from ..api.fit import fit as run_fit
lazy from ..api.inputs.order_models import resolve_order_model
lazy from ..api.permute import permute as run_permute
lazy from ..api.synth import synth as run_synth

log = logging.getLogger("ordersynth")


def synth(
    sources: SourcesArgument,
    target: TargetOption,
    output: OutputOption = "-",
    save_model: Annotated[
        str | None,
        create_file_option(
            "Also write the order model. With several sources, theta.pt becomes theta.NAME.pt."
        ),
    ] = None,
    workers: WorkersOption = None,
    *,
    fitting: FitSettings,
    drawing: PermuteSettings,
    mixing: MixSettings,
    reading: ReadSettings,
) -> None:
    """Reorder a treebank toward a target language. This runs fit, and then permute.

    `ordersynth synth en_ewt-ud-train.conllu --target japanese.txt -o en-ja.conllu`

    Given several sources or a UD release, it mixes the best few into one treebank. An output that
    ends in .spacy is a DocBin. An output that ends in .gz, .xz, .bz2 or .zst is compressed.
    """
    treebanks = find_treebanks(sources)
    check_outputs(
        [output, save_model], [*list_treebank_files(treebanks), target, *fitting.get_input_paths()]
    )
    result = run_synth(
        sources,
        target,
        fitting=fitting,
        drawing=drawing,
        mixing=mixing,
        reading=reading,
        workers=workers,
    )
    for name, model in result.models.items():
        if len(treebanks) == 1:
            log.info("%s", format_fit_result(model))
        if save_model:
            stem, suffix = os.path.splitext(save_model)
            model.save(save_model if len(treebanks) == 1 else f"{stem}.{name}{suffix}")
    write_result(result, output)
    log.info("Wrote %s.", format_reordering_summary(result.counts))


def fit(
    source: Annotated[
        str | None, typer.Argument(metavar="[SOURCE]", help="A treebank, or - for stdin.")
    ] = None,
    *,
    output: Annotated[
        str, create_file_option("The output model, such as theta.pt.", "--output", "-o")
    ],
    target: OptionalTargetOption = None,
    fitting: FitSettings,
    reading: ReadSettings,
) -> None:
    """Fit an order model toward a target language or, with no target, to the treebank itself.

    `ordersynth fit --target japanese.txt -o theta.pt`

    The model applies to any source. If you pass SOURCE, the model keeps as much of that treebank's
    order as is expected to help.
    """
    model = run_fit(source, target, fitting, reading=reading)
    log.info("%s", format_fit_result(model))
    model.save(output)


def permute(
    source: Annotated[
        str, typer.Argument(metavar="[IN]", help="A treebank, or - for stdin.")
    ] = "-",
    output: OutputOption = "-",
    workers: WorkersOption = None,
    *,
    choice: OrderModelSettings,
    drawing: PermuteSettings,
    reading: ReadSettings,
) -> None:
    """Reorder a treebank of any size with an order model, an atlas language or a target text.

    `ordersynth permute in.conllu --model theta.pt -o out.conllu`

    `ordersynth permute --like ja --nouns-like fr < in.conllu`

    An output that ends in .spacy is a DocBin. An output that ends in .gz, .xz, .bz2 or .zst is
    compressed.
    """
    model = resolve_order_model(choice, reading, drawing.seed)
    reading = reading if choice.target else reading.check_for_treebanks()
    counts: Counter[str] = Counter()
    result = run_permute(source, model, drawing, reading=reading, counts=counts, workers=workers)
    write_result(result, output)
    log.info("Wrote %s.", format_reordering_summary(counts))
    if not counts:  # An empty file is valid CoNLL-U, but is rarely intended.
        log.warning("warning: %s", InputError("the file is empty", source, 1))


def batch(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...", help="A UD release, directories, files or glob patterns."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIRECTORY", help="The output directory.")
    ],
    model: Annotated[
        list[str] | None,
        create_file_option("An order model, or a model from draft. Repeatable."),
    ] = None,
    like: Annotated[
        list[str] | None, typer.Option(metavar="LANG", help="An atlas language. Repeatable.")
    ] = None,
    target: Annotated[
        list[str] | None,
        create_file_option(
            "A text, a model from draft, or a directory of treebanks, to fit toward. Repeatable.",
            "--target",
            "-t",
        ),
    ] = None,
    score: Annotated[
        bool,
        typer.Option(
            "--score",
            help="Train parsers on each output and its source, and score both on the target's "
            "trees.",
        ),
    ] = False,
    split: Annotated[
        str | None, typer.Option(metavar="NAME", help="Convert only this split, such as train.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address."),
    ] = None,
    workers: WorkersOption = None,
    *,
    fitting: FitSettings,
    drawing: PermuteSettings,
    reading: ReadSettings,
) -> None:
    """Reorder or draft many files into a mirrored directory, with licences and a manifest.

    `ordersynth batch ud-treebanks --like ja -o reordered`

    `ordersynth batch texts --model saved-by-draft.zip -o drafts`

    With several models or targets, each gets a subdirectory with every source. A rerun skips the
    outputs that are up to date. The exit status is 1 if any file failed.
    """
    result = run_batch(
        sources,
        output,
        models=model or (),
        like=like or (),
        targets=target or (),
        score=score,
        split=split,
        scheduler=scheduler,
        workers=workers,
        fitting=fitting,
        drawing=drawing,
        reading=reading,
    )
    if score:
        _print_scores(result.scores)
    written = format_count(result.written, "file")
    counts = f"{written} written, {result.up_to_date} up to date, {result.failed} failed"
    log.info("%s. See %s.", counts, output / MANIFEST_FILENAME)
    if result.failed:
        raise typer.Exit(1)


def _print_scores(scores: list[dict[str, Any]]) -> None:
    rows = []
    for row in scores:
        before = row["original"]["uas"]
        after = row["reordered"]["uas"]
        cells = [f"{before:.1f}", f"{after:.1f}", f"{after - before:+.1f}"]
        rows.append([row["source"], row["target"], *cells])
    print_table(["source", "target", ">original UAS", ">reordered UAS", ">gain"], rows)


_LISTED_RELATIONS = ("nsubj", "obj", "case", "amod", "nmod")


def list_languages(
    atlas: Annotated[
        str | None, create_file_option("An atlas to use instead of the built-in atlas.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the atlas languages, and how often five relations precede their head.

    With --json, the output also has the treebanks' credits.
    """
    entries = list_atlas(atlas)
    if as_json:
        print_json(entries)
        return
    rows = []
    for entry in entries:
        percentages = [
            format_percent(compute_percent_before_head(entry["directions"].get(name)))
            for name in _LISTED_RELATIONS
        ]
        credits = [
            f"{treebank['name']} ({treebank['licence'] or 'no licence'})"
            for treebank in entry["treebanks"]
        ]
        rows.append(
            [
                entry["code"],
                entry["language"],
                f"{entry['words']:,}",
                *percentages,
                ", ".join(credits),
            ]
        )
    print_table(
        ["code", "language", ">words", *(">" + relation for relation in _LISTED_RELATIONS), "from"],
        rows,
    )


def build(
    sources: SourcesArgument,
    output: Annotated[str, create_file_option("The output atlas file.", "--output", "-o")],
    extend: Annotated[
        bool, typer.Option("--extend", help="Include the built-in languages in the atlas.")
    ] = False,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="LANG,...", help="Languages to exclude, such as ja,ko."),
    ] = None,
    notice: Annotated[
        str | None, create_file_option("Also write the credits, as Markdown.")
    ] = None,
    *,
    reading: ReadSettings,
) -> None:
    """Fit one order for each language among your treebanks. Use the result with --atlas.

    The language code comes from a UD file name such as ja_gsd-ud-dev.conllu. For any other file,
    the file name is the language.
    """
    check_outputs([output, notice], list_treebank_files(find_treebanks(sources)))
    atlas = build_atlas(sources, extend=extend, exclude=exclude or (), reading=reading)
    atlas.save(output)
    if notice:
        write_text(notice, [atlas.notice()])
    log.info("Wrote an atlas of %s.", format_count(len(atlas.entries), "language"))
