"""Defines the command `init-config`."""

import os
from typing import Annotated

import typer

from ..core.errors import InputError
from ..formats.output.atomic import write_text
from ..formats.output.overwrite_guard import is_overwrite_forced
from .options import OutputOption
lazy from ..api.init_config import init_config


def write_config(
    config_name: Annotated[
        str,
        typer.Argument(
            metavar="NAME", help="delexicalized, encoder, fine-tune, full-pipeline or stock."
        ),
    ],
    output: OutputOption = "-",
) -> None:
    """Write a config for spacy train. Its first lines show the command that runs it.

    delexicalized trains a parser on the tags of a reordered treebank. encoder trains a tagger and a
    parser on XLM-R. full-pipeline trains spaCy's own components with reordering as augmentation.
    fine-tune trains a pipeline from draft on more sentences. stock trains spaCy's own components on
    a draft.

    `ordersynth init-config delexicalized -o config.cfg`
    """
    config = init_config(config_name)
    if os.path.isfile(output) and not is_overwrite_forced():
        raise InputError("this file exists. Choose another output, or add --force", output)
    write_text(output, [config])
