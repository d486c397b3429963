"""Defines the commands `search` and `export`."""

from typing import Annotated

import typer

from ..formats.conllu.reader import ReadSettings
from .options import JsonOption, OutputOption
from .printing import print_json
lazy from ..api.export import export as run_export
lazy from ..api.search import search as run_search

TextsArgument = Annotated[
    str,
    typer.Argument(metavar="PATH", help="A project, a CoNLL-U file, or a directory of such files."),
]


def search(
    path: TextsArgument,
    query: Annotated[
        list[str],
        typer.Argument(metavar="QUERY", help="The conditions of a rule, or a word or gloss."),
    ],
    count_by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY",
            help="Count the hits by form, lemma, upos, xpos, feats, deprel, gloss, order, a "
            "feature such as Case, text, person, speaker or status. head.KEY is the key of the "
            "hit's head. Separate several keys by commas.",
        ),
    ] = None,
    confirmed: Annotated[
        bool, typer.Option("--confirmed", help="Leave out the hits that nobody has confirmed.")
    ] = False,
    top: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="List at most N sentences or counts.")
    ] = None,
    as_json: JsonOption = False,
    *,
    reading: ReadSettings,
) -> None:
    """Find words by their forms, glosses, tags and relations, and count them.

    `ordersynth search stories 'upos=NOUN head.upos=VERB gloss=*ERG'`

    `ordersynth search stories deprel=obj --count-by order,upos --confirmed`

    A condition tests form, lemma, upos, xpos, feats, deprel, head, misc, gloss or marked, with = or
    !=. With head., prev. or next. before it, it tests another word. A comma separates alternatives,
    and * matches any text. Any other query is found in the words, glosses, translations and notes.
    """
    result = run_search(
        path, " ".join(query), count_by=count_by or (), confirmed=confirmed, reading=reading
    )
    if as_json:
        print_json(result.as_json(top))
    else:
        print(result.text(top), end="")


def export(
    path: TextsArgument,
    output: OutputOption,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="svg|tikz|eaf", help="The output format. By default, the suffix of -o decides."
        ),
    ] = None,
    sentence_ids: Annotated[
        list[str] | None,
        typer.Option(
            "--sentences",
            metavar="IDS",
            help="The ids of the sentences, or ranges of ids, as in 3,7-9. Default: all.",
        ),
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="For eaf, the ELAN file of a draft that is not in a project."
        ),
    ] = None,
    *,
    reading: ReadSettings,
) -> None:
    """Draw glossed trees as SVG or for LaTeX, or add the annotation to a copy of an ELAN source.

    `ordersynth export stories --format svg --sentences fox-12 -o tree.svg`

    `ordersynth export draft.conllu --format tikz --sentences 3-5 -o trees.tex`

    `ordersynth export stories --format eaf -o copies`

    A figure shows the arcs, words, morphs, glosses, tags and translation. The first line of a LaTeX
    document names the program that compiles it.
    """
    try:
        run_export(
            path,
            output,
            format=format,
            sentences=sentence_ids or (),
            source=source,
            reading=reading,
        )
    except BrokenPipeError:
        raise typer.Exit from None
