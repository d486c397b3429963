"""Converts sentences to and from the `TokenList` of the `conllu` package."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import conllu
from conllu import Metadata, TokenList
from conllu.parser import parse_id_value, parse_paired_list_value
from conllu.serializer import serialize_field

from ...core.errors import InputError
from ...corpus.sentence import Sentence
from .blocks import CONLLU_COLUMNS, FileContext, split_blocks
from .reader import DEFAULT_READ_SETTINGS, ReadSettings, filter_valid_sentences, parse_blocks
from .syntax import format_sentence
from .validation import Requirement

_TOKENLIST_PATH = "<TokenList>"
_TOKEN_FIELDS = [column.lower() for column in CONLLU_COLUMNS]


def _format_field(value: Any) -> str:
    """Serialize a field or a comment. A tab or a line break in it would start another one."""
    text = serialize_field(value)
    return text if text.isprintable() else re.sub(r"[\t\n\r]", " ", text)


def from_tokenlists(
    tokenlists: Iterable[TokenList],
    requirement: Requirement,
    read_settings: ReadSettings = DEFAULT_READ_SETTINGS,
) -> Iterator[Sentence]:
    """Yield a validated sentence for each of `tokenlists`.

    Raises:
        InputError: A `TokenList` is invalid. The error has the line number that it would have in a
            file.
    """

    def serialize_tokenlist(tokenlist: TokenList) -> str:
        if not isinstance(tokenlist, TokenList):
            raise InputError(f"expected a conllu.TokenList, and got {type(tokenlist).__name__}")
        if not tokenlist:
            raise InputError("a TokenList has no words")
        lines = [
            _format_field(f"# {key} = {value}" if value else f"# {key}")
            for key, value in tokenlist.metadata.items()
            if key != "global.columns"
        ]
        for token in tokenlist:
            lines.append("\t".join(_format_field(token.get(name)) for name in _TOKEN_FIELDS))
        return "\n".join([*lines, "\n"])

    texts = map(serialize_tokenlist, tokenlists)
    for first in islice(texts, 1):
        context = FileContext(_TOKENLIST_PATH, tag_map=read_settings.load_tag_map())
        blocks = split_blocks(chain([first], texts), context)
        yield from filter_valid_sentences(
            parse_blocks(blocks, requirement), _TOKENLIST_PATH, requirement, read_settings
        )


def _parse_attribute_dict(cell: str) -> dict[str, str] | None:
    """Parse a FEATS or MISC `cell`. Unlike `conllu`'s parser, this keeps all of `Key=a=b`.

    A duplicate key gets the value `a|Key=b`, which is serialized as the two original attributes.
    """
    attributes: dict[str, str] = {}
    for part in cell.split("|"):
        key, _, value = part.partition("=")
        if key in attributes and not attributes[key]:  # It had no value, and so has no `=`.
            attributes[f"{key}|{key}"] = value
            del attributes[key]
        else:
            attributes[key] = f"{attributes[key]}|{part}" if key in attributes else value
    return None if cell == "_" else attributes


def to_tokenlist(sentence: Sentence) -> TokenList:
    """Return `sentence` as a `conllu.TokenList`, with its comments as the metadata."""
    tokens, metadata = [], Metadata()
    for line in format_sentence(replace(sentence, trailer="")).rstrip("\n").split("\n"):
        if line.startswith("#"):
            key, equals, value = line[1:].partition("=")
            metadata[key.strip()] = value.strip() if equals else None
            continue
        token = conllu.Token(zip(_TOKEN_FIELDS, line.split("\t")))
        token["id"] = parse_id_value(token["id"])
        token["xpos"] = None if token["xpos"] == "_" else token["xpos"]
        has_head = isinstance(token["id"], int) and sentence.heads
        token["head"] = int(token["head"]) if has_head else None
        token["deps"] = parse_paired_list_value(token["deps"])
        token["feats"] = _parse_attribute_dict(token["feats"])
        token["misc"] = _parse_attribute_dict(token["misc"])
        tokens.append(token)
    return TokenList(tokens, metadata)
