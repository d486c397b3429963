"""Defines the commands `align`, `project` and `translate`."""

from dataclasses import replace
from itertools import zip_longest
from typing import Annotated

import typer

from ..alignment.settings import (
    SYMMETRIZATION_METHODS,
    ProjectSettings,
    TokenSettings,
    get_link_metadata_path,
    validate_symmetrization_method,
)
from ..core.errors import InputError
from ..formats.conllu.reader import ReadSettings
from ..formats.output.atomic import check_outputs
from ..formats.output.suffixes import get_format_suffix
from ..reordering.settings import OrderModelSettings
from .options import OutputOption, create_file_option
from .printing import write_result
lazy from ..api.align import align as run_align
lazy from ..api.inputs.order_models import resolve_order_model
lazy from ..api.project import ProjectionSource
lazy from ..api.project import project as run_project
lazy from ..api.translate import translate as run_translate

TargetTaggerOption = Annotated[
    str | None, create_file_option("Tag the target with this tagger or spaCy pipeline.")
]


def align(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="The source side, as text or CoNLL-U.")
    ],
    target: Annotated[
        str | None,
        typer.Argument(metavar="[TARGET]", help="The target side, unless SOURCE has both sides."),
    ] = None,
    output: OutputOption = "-",
    symmetrize: Annotated[
        str,
        typer.Option(
            metavar="|".join(SYMMETRIZATION_METHODS),
            help="The method for combining the two alignment directions.",
        ),
    ] = "intersection",
    sure_output: Annotated[
        str | None, create_file_option("Also write the intersection, for project --sure-links.")
    ] = None,
    *,
    tokens: TokenSettings,
    reading: ReadSettings,
) -> None:
    """Align the words of a parallel text with eflomal, and write the links in the Pharaoh format.

    `ordersynth align news.en.txt news.de.txt --source-lang en --target-lang de -o en-de.links`
    """
    method_by_output = {output: validate_symmetrization_method(symmetrize)}
    if sure_output:
        method_by_output[sure_output] = "intersection"
    metadata_paths = map(get_link_metadata_path, method_by_output)
    check_outputs([output, sure_output, *metadata_paths], [source, target])
    alignment = run_align(source, target, tokens, reading=reading)
    for path, method in method_by_output.items():
        alignment.write(path, method)


def project(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE... TARGET", help="The source treebanks, and then the target text."
        ),
    ],
    links: Annotated[
        list[str], create_file_option("Links in the Pharaoh format. Pass one file for each source.")
    ],
    output: OutputOption = "-",
    sure_links: Annotated[
        list[str] | None,
        create_file_option("The intersection of both directions, if --links is a larger set."),
    ] = None,
    source_parser: Annotated[
        str | None, create_file_option("Parse the source with this parser or spaCy pipeline.")
    ] = None,
    source_tagger: Annotated[
        str | None, create_file_option("Tag the source with this tagger before parsing it.")
    ] = None,
    source_treebank: Annotated[
        list[str] | None,
        create_file_option(
            "Gold trees for training the source parser of the methods guidance and density. Pass "
            "one file for each source."
        ),
    ] = None,
    target_tagger: TargetTaggerOption = None,
    unlabelled: Annotated[
        str | None, create_file_option("Additional tagged target text, for the method guidance.")
    ] = None,
    save_parser: Annotated[
        str | None, create_file_option("Also write a parser of the target language.")
    ] = None,
    save_order: Annotated[
        str | None,
        create_file_option("Also write an order model of the target language, such as theta.pt."),
    ] = None,
    *,
    projecting: ProjectSettings,
    tokens: TokenSettings,
    reading: ReadSettings,
) -> None:
    """Project trees across word links, to make a treebank of the target text.

    `ordersynth project news.en.conllu news.de.txt --links en-de.links -o de.conllu`

    The target's tags come from its file or from --target-tagger, and otherwise are projected.
    """
    if len(files) == 1 and source_parser:  # One file contains both sides.
        files = [files[0], files[0]]
    *source_paths, target = files
    source_count = len(source_paths)
    has_wrong_sure_link_count = sure_links and len(sure_links) != source_count
    if not source_count or len(links) != source_count or has_wrong_sure_link_count:
        raise InputError("give the sources and then the target, and --links once for each source")
    if source_treebank and len(source_treebank) != source_count:
        raise InputError("give --source-treebank once for each source")
    if projecting.partial and (save_parser or save_order or get_format_suffix(output) == ".spacy"):
        raise InputError("partial trees can only be written as CoNLL-U")
    sources = [
        ProjectionSource(
            path, source_links, source_sure_links, source_parser, source_tagger, treebank
        )
        for path, source_links, source_sure_links, treebank in zip_longest(
            source_paths, links, sure_links or [], source_treebank or []
        )
    ]
    result = run_project(
        sources,
        target,
        projecting,
        target_tagger=target_tagger,
        unlabelled=unlabelled,
        tokens=tokens,
        reading=reading,
    )
    write_result(result, output)
    if save_order:
        result.order().save(save_order)
    if save_parser:
        result.parser().save(save_parser)


def translate(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="The treebank to translate.")],
    output: OutputOption = "-",
    bitext: Annotated[
        tuple[str, str] | None,
        typer.Option(
            metavar="SOURCE TARGET",
            help="Parallel text, for training the word-by-word model or for aligning the "
            "translations.",
        ),
    ] = None,
    links: Annotated[str | None, create_file_option("Existing links for --bitext.")] = None,
    command: Annotated[
        str | None,
        typer.Option(
            metavar="PROGRAM",
            help="A program that translates each line of stdin, such as 'apertium -u eng-spa'.",
        ),
    ] = None,
    translations: Annotated[
        str | None,
        create_file_option("An existing translation of each sentence, instead of --command."),
    ] = None,
    target_tagger: TargetTaggerOption = None,
    *,
    projecting: ProjectSettings,
    choice: OrderModelSettings,
    tokens: TokenSettings,
    reading: ReadSettings,
) -> None:
    """Translate a treebank, and keep its trees.

    With only --bitext, the translation is word by word, in the order that is learned from the
    bitext or given by --model or --like. With --command or --translations, another system's
    translations are aligned, and the trees are projected onto them.
    """
    # `translations` and `network` are shared with `choice`, but must not select an order model.
    choice = replace(choice, translations=None, network=choice.network if choice.target else None)
    order = resolve_order_model(choice, reading) if choice.get_changed_names() else None
    result = run_translate(
        source,
        projecting,
        bitext=bitext,
        links=links,
        order=order,
        command=command,
        translations=translations,
        target_tagger=target_tagger,
        tokens=tokens,
        reading=reading,
    )
    write_result(result, output)
