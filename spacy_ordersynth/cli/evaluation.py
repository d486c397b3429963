"""Defines the commands that evaluate and inspect: `evaluate`, `rank`, `inspect` and `report`."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from ..baselines.settings import TrainSettings
from ..core.errors import InputError
from ..core.plurals import format_count
from ..formats.conllu.reader import ReadSettings
from ..formats.output.atomic import write_text
from ..reordering.settings import FitSettings, OrderModelSettings, TargetEvidenceSettings
from ..reordering.summary import describe_head_direction, format_fit_result, format_provenance
from .options import (
    JsonOption,
    OutputOption,
    SourcesArgument,
    TaggerOption,
    TargetOption,
    WorkersOption,
    create_file_option,
)
from .printing import format_percent, print_json, print_table
lazy from ..api.evaluate import evaluate as run_evaluate
lazy from ..api.inputs.order_models import resolve_order_model
lazy from ..api.inspect import describe, render_report
lazy from ..api.rank import rank as run_rank
lazy from ..reordering.typology import describe_word_order


def evaluate(
    test: Annotated[str, create_file_option("The gold treebank to score on.")],
    train: Annotated[str | None, create_file_option("Train a parser on this treebank.")] = None,
    parser: Annotated[
        str | None,
        create_file_option(
            "Score this model file or spaCy pipeline. The value built-in selects the built-in "
            "network."
        ),
    ] = None,
    parsed: Annotated[
        str | None, create_file_option("Score this parser output for the test file.")
    ] = None,
    baseline: Annotated[
        str | None,
        create_file_option("Compare with this second value for --train, --parser or --parsed."),
    ] = None,
    trainer: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="The parser that --train trains, by its entry point name."
        ),
    ] = "easy-first",
    tagger: TaggerOption = None,
    as_json: JsonOption = False,
    *,
    training: TrainSettings,
    reading: ReadSettings,
) -> None:
    """Score a training treebank, a parser or a parsed file by the UD scorer's UAS and LAS.

    `ordersynth evaluate --train en-ja.conllu --baseline english.conllu --test japanese.conllu`
    """
    result = run_evaluate(
        test,
        train=train,
        parser=parser,
        parsed=parsed,
        baseline=baseline,
        tagger=tagger,
        trainer=trainer,
        training=training,
        reading=reading,
    )
    if as_json:
        print_json(result)
    else:
        _print_scores(result)


def _print_scores(result: dict[str, Any]) -> None:
    baseline = result.get("baseline")
    for metric in ("uas", "las"):
        line = f"{metric.upper()} {result[metric]:.2f}"
        if baseline:
            comparison = result["comparison"][metric]
            low, high = comparison["interval"]
            line += (
                f"  baseline {baseline[metric]:.2f}  difference {comparison['difference']:+.2f}"
                f"  95% interval {low:+.2f} to {high:+.2f}  p = {comparison['p_value']:.4f}"
            )
        print(line)
    words = format_count(result["words"], "word")
    print(f"on {words} in {format_count(result['sentences'], 'sentence')}\n")
    columns = ["gold relation", ">words", ">UAS", ">LAS"]
    systems = [result]
    if baseline:
        systems.append(baseline)
        columns += [">baseline UAS", ">baseline LAS"]
    rows = []
    for relation, row in result["relations"].items():
        scores = [
            f"{system['relations'][relation][metric]:.1f}"
            for system in systems
            for metric in ("uas", "las")
        ]
        rows.append([relation, f"{row['count']:,}", *scores])
    print_table(columns, rows)


_SCORE_TITLES = {
    "klcpos3": "KLcpos3",
    "divergence": "divergence",
    "klcpos3_after": "KLcpos3 after",
    "divergence_after": "divergence after",
    "draft_uas": "UAS on draft",
    "draft_uas_after": "UAS after",
}


def rank(
    sources: SourcesArgument,
    target: TargetOption,
    quick: Annotated[
        bool, typer.Option("--quick", help="Skip the scores after reordering.")
    ] = False,
    exclude: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LANG,...", help="Languages to exclude from the sources and from the atlas."
        ),
    ] = None,
    atlas: Annotated[
        str | None, create_file_option("An atlas to use instead of the built-in atlas.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="draft|atlas", help="The reordering method, as in synth.")
    ] = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
    *,
    evidence: TargetEvidenceSettings,
    reading: ReadSettings,
) -> None:
    """Rank treebanks by their distance to a target (KLcpos3), before and after reordering.

    `ordersynth rank ud-treebanks --target tagged.txt`
    """
    settings = FitSettings(
        method=method, exclude=tuple(exclude or ()), atlas=atlas, **evidence.get_evidence_options()
    )
    rows = run_rank(sources, target, settings, quick=quick, reading=reading, workers=workers)
    if as_json:
        print_json(rows)
        return
    score_names = [name for name in _SCORE_TITLES if name in rows[0]]
    titles = [">" + _SCORE_TITLES[name] for name in score_names]
    decimal_counts = {name: 1 if "uas" in name else 3 for name in score_names}
    table = []
    for row in rows:
        values = [f"{row[name]:.{decimal_counts[name]}f}" for name in score_names]
        selection = "selected" if row.get("chosen") else ""
        table.append([row["treebank"], f"{row['words']:,}", *values, selection])
    print_table(["treebank", ">words", *titles, "" if quick else "synth"], table)


def inspect(
    path: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="An order model (theta.pt).")
    ] = None,
    on: Annotated[
        str | None,
        create_file_option(
            "Compute the statistics on this treebank, instead of the one that the model was "
            "fitted on."
        ),
    ] = None,
    as_json: JsonOption = False,
    *,
    choice: OrderModelSettings,
    reading: ReadSettings,
) -> None:
    """Describe an order model: its word order, and the head direction of each relation."""
    if path and choice.model:
        raise InputError("pass the model either as MODEL or with --model, but not both")
    if not (on or choice.target):
        reading.warn_unused_options(reading.get_field_names(), "without --on or --target")
    model = resolve_order_model(replace(choice, model=path or choice.model), reading)
    description = describe(model, on=on, reading=reading)
    if as_json:
        print_json(description)
        return
    print(*format_provenance(model), format_fit_result(model), "", sep="\n")
    if description["word_order"]:
        print(*describe_word_order(description["word_order"]), "", sep="\n")
    if not description["relations"]:
        print("Name a treebank with --on to see the head directions of this mix.")
        return
    rows = [
        [
            row["relation"],
            f"{row['count']:,}",
            format_percent(row["before_head"]),
            format_percent(row["source_before_head"]),
            describe_head_direction(row["before_head"]),
        ]
        for row in description["relations"]
    ]
    print_table(["relation", ">count", ">precedes head", ">in the source", "position"], rows)


def report(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A treebank.")],
    target: TargetOption,
    output: OutputOption = "-",
    examples: Annotated[
        int, typer.Option(metavar="N", min=0, help="The number of example trees.")
    ] = 5,
    *,
    choice: OrderModelSettings,
    fitting: FitSettings,
    reading: ReadSettings,
) -> None:
    """Write one HTML page that shows a reordering: bigrams, head directions, orders and trees.

    `ordersynth report english.conllu --target japanese.txt -o report.html`

    The order model is fitted as in synth, unless --model or --like selects one.
    """
    # The target and its evidence belong to the report, and must not select the order model.
    choice = replace(choice, target=None, **TargetEvidenceSettings().get_evidence_options())
    has_model = choice.model or choice.like or choice.nouns_like
    model = resolve_order_model(choice) if has_model else None
    page = render_report(source, target, fitting, model=model, examples=examples, reading=reading)
    write_text(output, [page])
