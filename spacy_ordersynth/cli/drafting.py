"""Defines the commands `words`, `draft`, `annotate`, `redraft` and `network train`."""

import logging
import os
from typing import Annotated

import typer

from ..components.settings import DraftSettings, NetworkSettings
from ..core.errors import InputError
from ..core.plurals import format_count
from ..core.settings import parse_name_list
from ..formats.conllu.reader import ReadSettings
from ..formats.conllu.treebanks import find_treebanks, list_treebank_files
from ..formats.output.atomic import check_outputs, write_text
from .options import (
    LangOption,
    OutputOption,
    SourcesArgument,
    create_file_option,
    normalize_input_paths,
)
from .printing import write_result
lazy from ..api.draft import run_draft_request
lazy from ..api.results.draft_outputs import DraftOutputPaths
lazy from ..api.results.word_table import check_word_table_overwrite
lazy from ..api.train_network import train_network as run_train_network
lazy from ..api.words import words as run_words
lazy from ..formats.inputs import is_same_file
lazy from ..pipeline.request import DraftRequest
lazy from ..projects.project import is_project
lazy from ..workbench.server import serve_workbench

log = logging.getLogger("ordersynth")


TextsArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[TEXT]...",
        help="Input text in any supported layout, or - for stdin. Glossed text may be several "
        "files or a directory.",
    ),
]
GoldOption = Annotated[
    list[str] | None,
    create_file_option(
        "Annotated sentences to train on, with full trees, partial trees or tags. The text then "
        "needs no tags. A file, a directory or a zip archive. Repeatable."
    ),
]
TranslationsOption = Annotated[
    str | None,
    create_file_option(
        "A translation of each sentence, in English or tagged. If the text's file contains the "
        "translations, pass that file again. The text then needs no tags."
    ),
]
ModelOption = Annotated[
    str | None,
    create_file_option(
        "Start from a model that --save-model wrote, instead of fitting one.", "--model", "-m"
    ),
]
SaveModelOption = Annotated[
    str | None, create_file_option("Also write the fitted model, such as LANG.zip.")
]
SavePipelineOption = Annotated[
    str | None, typer.Option(metavar="DIRECTORY", help="Also write a spaCy pipeline for raw text.")
]
SaveLabelsOption = Annotated[
    str | None,
    create_file_option("Also write a table of the unrecognized gloss labels, for --labels."),
]
AnnotatorOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The name to record with your confirmations. The default is ORDERSYNTH_ANNOTATOR, or "
        "else git's user.name, or else your login name.",
    ),
]
HtmlOption = Annotated[
    str | None,
    create_file_option("Also write an HTML page that highlights uncertain tags and arcs."),
]


def _run_and_write_draft(
    request: DraftRequest, output: str | None, *side_outputs: str | None
) -> None:
    """Run `request`, and write the draft to `output`, or in place if `output` is None.

    `side_outputs` are the fields of `DraftOutputPaths`, in order.
    """
    outputs = DraftOutputPaths(*side_outputs)
    outputs.validate(request, output)
    result = run_draft_request(request)
    if output is None:
        result.write_in_place()
    else:
        write_result(result, output)
    outputs.write_outputs(result)
    log.info("%s", result.summary())


def words(
    text: TextsArgument = None,
    output: Annotated[
        str | None,
        create_file_option(
            "The output file. The default is stdout or, for a project, its words.tsv.",
            "--output",
            "-o",
        ),
    ] = None,
    top: Annotated[
        int, typer.Option(metavar="N", min=1, help="The number of forms to list.")
    ] = 200,
    lexicon: Annotated[
        list[str] | None, create_file_option("Omit the forms that this lexicon lists. Repeatable.")
    ] = None,
    rules: Annotated[
        list[str] | None,
        create_file_option("Rules that tokenize the text or assign tags. Repeatable."),
    ] = None,
    gold: Annotated[
        list[str] | None,
        create_file_option("Omit the forms in these annotated sentences. Repeatable."),
    ] = None,
    lang: LangOption = None,
    *,
    reading: ReadSettings,
) -> None:
    """List a text's most frequent forms in a table, for a speaker to tag.

    `ordersynth words raw.txt --top 200 -o words.tsv`

    Open the table in a spreadsheet, and fill in the column upos with tags such as NOUN, VERB and
    ADP. Rows without a tag are ignored. Then draft with the table:

    `ordersynth draft raw.txt --lexicon words.tsv -o draft.conllu`

    For a project's directory, the forms of all its texts are added to its words.tsv, which keeps
    all that you have written there:

    `ordersynth words stories`
    """
    source = normalize_input_paths(text)
    updates_project = is_project(source) and (
        output is None or is_same_file(output, os.path.join(str(source), "words.tsv"))
    )
    if output and not updates_project:
        check_word_table_overwrite(output)
    settings = DraftSettings(lexicon=tuple(lexicon or ()), rules=tuple(rules or ()))
    table = run_words(
        source,
        settings,
        top=top,
        gold=gold or None,
        lang=lang,
        update=updates_project,
        reading=reading,
    )
    if not updates_project:
        table.write(output or "-")
    log.info("%s", table.summary())


def draft(
    text: TextsArgument = None,
    output: OutputOption = "-",
    gold: GoldOption = None,
    translations: TranslationsOption = None,
    model: ModelOption = None,
    save_model: SaveModelOption = None,
    save_pipeline: SavePipelineOption = None,
    html: HtmlOption = None,
    save_labels: SaveLabelsOption = None,
    lang: LangOption = None,
    *,
    drafting: DraftSettings,
    reading: ReadSettings,
) -> None:
    """Draft a tree for each sentence of a text, in any language, with the built-in network.

    `ordersynth draft raw.txt --lexicon words.tsv --rules rules.txt -o draft.conllu`

    `ordersynth draft raw.txt --encoder xlm-roberta-base -o draft.conllu --html review.html`

    `ordersynth draft raw.txt --gold annotated.conllu -o draft.conllu`

    `ordersynth draft raw.txt --translations english.txt -o draft.conllu`

    `ordersynth draft corpus.flextext -o draft.conllu`

    `ordersynth draft tagged.txt -o draft.conllu`

    Then correct some sentences of the draft, and run redraft on it. An output that ends in .spacy
    is a DocBin. An output that ends in .gz, .xz, .bz2 or .zst is compressed.
    """
    request = DraftRequest(
        normalize_input_paths(text), drafting, reading, gold or None, translations, model, lang
    )
    _run_and_write_draft(request, output, save_model, html, save_pipeline, save_labels)


def annotate(
    text: Annotated[
        list[str],
        typer.Argument(
            metavar="DRAFT", help="The draft or project to edit or, with -o, a text to draft first."
        ),
    ],
    output: Annotated[
        str | None,
        create_file_option("Draft the text into this file, and edit the result.", "--output", "-o"),
    ] = None,
    port: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=65535, help="The server's port. 0 selects a free port."
        ),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the URL without opening a browser.")
    ] = False,
    annotator: AnnotatorOption = None,
    gold: GoldOption = None,
    translations: TranslationsOption = None,
    model: ModelOption = None,
    lang: LangOption = None,
    *,
    drafting: DraftSettings,
    reading: ReadSettings,
) -> None:
    """Correct a draft in your browser. Each edit redrafts its sentence, and updates the model.

    `ordersynth annotate draft.conllu`

    `ordersynth annotate my-project`

    `ordersynth annotate corpus.flextext -o draft.conllu`

    `ordersynth annotate raw.txt -o draft.conllu`

    The server accepts only local connections from you. Each edit is saved to the draft immediately.
    """
    request = DraftRequest(
        normalize_input_paths(text), drafting, reading, gold or None, translations, model, lang,
        annotator=annotator,
    )  # fmt: skip
    serve_workbench(request, output, port, not no_browser)


def redraft(
    draft: Annotated[str, typer.Argument(metavar="DRAFT", help="A draft that you have edited.")],
    output: Annotated[
        str | None, create_file_option("The output file, or - for stdout.", "--output", "-o")
    ] = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="Replace DRAFT, and keep it as DRAFT.bak.")
    ] = False,
    confirm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="IDS",
            help="Confirm sentences that you have fully reviewed: ids such as 1-20,35, or edited "
            "for all edited sentences.",
        ),
    ] = None,
    annotator: AnnotatorOption = None,
    earlier: Annotated[
        str | None,
        create_file_option("The draft before your edits, if DRAFT has lost its comments."),
    ] = None,
    only_changed: Annotated[
        bool,
        typer.Option(
            "--only-changed",
            help="Keep only the cells that you changed, and predict the other cells again.",
        ),
    ] = False,
    retag: Annotated[
        bool, typer.Option("--retag", help="Treat the tags of --earlier as predictions.")
    ] = False,
    gold: GoldOption = None,
    translations: TranslationsOption = None,
    model: ModelOption = None,
    save_model: SaveModelOption = None,
    save_pipeline: SavePipelineOption = None,
    html: HtmlOption = None,
    save_labels: SaveLabelsOption = None,
    lang: LangOption = None,
    *,
    drafting: DraftSettings,
    reading: ReadSettings,
) -> None:
    """Train on your edits of a draft, keep them, and draft the other sentences again.

    `ordersynth redraft draft.conllu --in-place --html review.html`

    To confirm a sentence that you have reviewed, add the comment "# confirmed = yes", or pass its
    id to --confirm. Of an edited sentence that is not confirmed, only the changed cells are
    learned. The gold, the encoder and the other inputs of the first draft are reused.
    """
    has_output = output is not None
    if in_place == has_output:  # Both are given, or neither is.
        raise InputError("give either -o OUT or --in-place. For standard output, give -o -")
    if in_place and not os.path.isfile(draft):
        raise InputError("--in-place needs an existing file, but this path is not one", draft)
    request = DraftRequest(
        draft, drafting, reading, gold or None, translations, model, lang,
        is_redraft=True, confirm=parse_name_list(confirm or ()), earlier=earlier, retag=retag,
        only_changed=only_changed, annotator=annotator,
    )  # fmt: skip
    _run_and_write_draft(request, output, save_model, html, save_pipeline, save_labels)


def train_network(
    sources: SourcesArgument,
    output: Annotated[str, create_file_option("The output network file.", "--output", "-o")],
    save_held_out: Annotated[
        str | None,
        create_file_option(
            "Also write the network that was trained without the --hold-out languages.",
            "--save-held-out",
        ),
    ] = None,
    notice: Annotated[
        str | None, create_file_option("Also write the credits, as Markdown.")
    ] = None,
    *,
    training: NetworkSettings,
    reading: ReadSettings,
) -> None:
    """Train a network on your own treebanks. Use the result with `draft --network`.

    The language code comes from a UD file name such as ja_gsd-ud-dev.conllu. For any other file,
    the file name is the language.
    """
    check_outputs([output, save_held_out, notice], list_treebank_files(find_treebanks(sources)))
    if save_held_out and not training.hold_out:
        raise InputError(
            "--save-held-out needs --hold-out, which names the languages to omit from that network"
        )
    network, held_out = run_train_network(sources, training, reading=reading)
    network.save(output)
    if save_held_out and held_out:
        held_out.save(save_held_out)
    if notice:
        write_text(notice, [network.notice()])
    languages = format_count(len(network.languages), "language")
    log.info("Wrote a network that was trained on %s.", languages)
