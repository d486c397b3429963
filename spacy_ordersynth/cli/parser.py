"""Defines the commands `parser train`, `parse` and `combine`; `tagger train` and `tag`."""

from typing import Annotated

import typer

from ..baselines.settings import TrainSettings
from ..core.settings import SEED_HELP
from ..formats.conllu.reader import ReadSettings
from ..formats.conllu.treebanks import find_treebanks, list_treebank_files
from ..formats.output.atomic import check_outputs
from ..reordering.sources.settings import CombineSettings, SentenceSettings
from .options import (
    LangOption,
    OptionalTargetOption,
    OutputOption,
    SourcesArgument,
    TaggerOption,
    create_file_option,
)
from .printing import write_result
lazy from ..api.parse import parse as run_parse
lazy from ..api.parse import tag as run_tag
lazy from ..api.train import combine_parsers, train_parser
lazy from ..api.train import train_tagger as run_train_tagger

ModelOutputOption = Annotated[str, create_file_option("The output model file.", "--output", "-o")]
TextArgument = Annotated[
    str, typer.Argument(metavar="[IN]", help="Input text in any supported layout, or - for stdin.")
]


def train(
    sources: SourcesArgument,
    output: ModelOutputOption,
    target: OptionalTargetOption = None,
    *,
    training: TrainSettings,
    weighing: SentenceSettings,
    combining: CombineSettings,
    reading: ReadSettings,
) -> None:
    """Train a labelled parser, on tags alone unless --lexicalized is given.

    A `# weight = 0.5` comment sets its sentence's weight. Each treebank is a source. If synth mixed
    several sources into one file, a parser is trained on each source, and the parsers vote.
    """
    check_outputs([output], [target, *list_treebank_files(find_treebanks(sources))])
    parser = train_parser(
        sources, training, target=target, weighing=weighing, combining=combining, reading=reading
    )
    parser.save(output)


def parse(
    text: TextArgument = "-",
    output: OutputOption = "-",
    tagger: TaggerOption = None,
    lang: LangOption = None,
    *,
    model: Annotated[
        str,
        create_file_option(
            "A parser file, a model from draft, or a spaCy pipeline.", "--model", "-m"
        ),
    ],
    reading: ReadSettings,
) -> None:
    """Parse tagged text, and write CoNLL-U. With --tagger, the text needs no tags."""
    write_result(run_parse(text, model, tagger=tagger, lang=lang, reading=reading), output)


def combine(
    models: Annotated[
        list[str], typer.Argument(metavar="MODEL...", help="The parser files to combine.")
    ],
    output: ModelOutputOption,
    *,
    combining: CombineSettings,
) -> None:
    """Combine several parsers into one, by averaging their weights or by voting."""
    combine_parsers(models, combining).save(output)


def train_tagger(
    texts: Annotated[
        list[str], typer.Argument(metavar="TEXT...", help="Tagged text in any supported layout.")
    ],
    output: ModelOutputOption,
    unannotated: Annotated[
        str | None,
        create_file_option("Additional text of the language. Only its word forms are used."),
    ] = None,
    lang: LangOption = None,
    seed: Annotated[int, typer.Option(metavar="N", help=SEED_HELP)] = TrainSettings.seed,
    *,
    reading: ReadSettings,
) -> None:
    """Train a tagger on tagged text, such as the output of project."""
    tagger = run_train_tagger(texts, unannotated=unannotated, lang=lang, seed=seed, reading=reading)
    tagger.save(output)


def tag(
    text: TextArgument = "-",
    output: OutputOption = "-",
    lang: LangOption = None,
    *,
    model: Annotated[
        str, create_file_option("A tagger file, or a spaCy pipeline.", "--model", "-m")
    ],
    reading: ReadSettings,
) -> None:
    """Tag text, and write CoNLL-U without trees."""
    write_result(run_tag(text, model, lang=lang, reading=reading), output)
