"""Reads, writes and validates word alignments in the Pharaoh format.

Each line has the links of one sentence pair, such as `0-0 2-1`: 0-based, with the source first.
`align` also writes a JSON metadata file that records how both sides were tokenized.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ..core.errors import InputError, quote_text
from ..core.normalization import remove_invisible_characters
from ..core.plurals import format_count
from ..core.text_io import PathLike, read_lines
from ..corpus.spacing import get_no_space_flags
from ..formats.output.atomic import write_text
from ..formats.text.layout import WHITESPACE_TOKENIZER
from ..formats.text.running_text import TokenizationOptions
from .parallel_text import BitextSide
from .settings import get_link_metadata_path

Links = list[tuple[int, int]]

# Matches a sure link, such as `2-1`, or a possible link, such as `2?1` or `2p1`.
_LINK_PATTERN = re.compile(r"([0-9]{1,9})([-?p])([0-9]{1,9})")
_METADATA_VERSION = 5
_PAIR_NUMBER_PATTERN = re.compile(r"([0-9]{1,9})(\t|$)")  # SimAlign numbers its lines.


class LinkFile(NamedTuple):
    """Holds links that are not yet validated against their text, and their metadata."""

    path: str
    links: list[Links]
    metadata: dict[str, Any]

    def get_tokenization(self, role: str, language: str | None) -> TokenizationOptions:
        """Return the options for `role`, source or target, from `language` or the metadata."""
        language = language or self.metadata.get(role, {}).get("tokenizer")
        return TokenizationOptions(language, links_version=self.metadata.get("format_version"))


class _LinkParseCache(dict[str, tuple[int, int]]):
    """Maps a link's text to its (source, target) indices, and parses each distinct text once."""

    def __missing__(self, text: str) -> tuple[int, int]:
        if not (match := _LINK_PATTERN.fullmatch(text)):
            raise KeyError(text)
        self[text] = int(match[1]), int(match[3])
        return self[text]


def _filter_possible_links(
    links: set[tuple[int, int]], sure_links: set[tuple[int, int]]
) -> set[tuple[int, int]]:
    """Keep a possible link, `1p0` or `1?0`, only if neither of its words has a sure link."""
    sources = {source for source, _ in sure_links}
    targets = {target for _, target in sure_links}
    return sure_links | {(s, t) for s, t in links if s not in sources and t not in targets}


def read_links(path: PathLike, encoding: str | None = None) -> list[Links]:
    """Return the sorted links on each line of a file. Raises `InputError` for a malformed line."""
    links_by_pair: list[Links] = []
    parse_cache = _LinkParseCache()
    first_pair_number = None
    lines = map(remove_invisible_characters, read_lines(path, encoding))
    for line_number, line in enumerate(lines, 1):
        number_match = _PAIR_NUMBER_PATTERN.match(line)
        if number_match:
            line = line[number_match.end() :]
            if first_pair_number is None:  # The numbering starts at 0 or at 1.
                first_pair_number = min(1, int(number_match[1]))
            if int(number_match[1]) != first_pair_number + len(links_by_pair):
                message = (
                    f"the line has the number {number_match[1]}, so a line is missing or out of "
                    "order"
                )
                raise InputError(message, path, line_number)
        try:
            links = {parse_cache[text] for text in line.split()}
            if "p" in line or "?" in line:
                sure_links = {parse_cache[text] for text in line.split() if "-" in text}
                links = _filter_possible_links(links, sure_links)
            links_by_pair.append(sorted(links))
        except KeyError as error:
            message = f"{quote_text(error.args[0])} is not a link like 0-1"
            raise InputError(message, path, line_number) from None
    return links_by_pair


def _compute_digest(value: object) -> str:
    """Return a digest of `repr(value)`. It is stored, so `value` must hold only built-in types."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _digest_sentence_lengths(side: BitextSide) -> str:
    return _compute_digest([len(sentence) for sentence in side.sentences])


def format_link_lines(links: Sequence[Links]) -> Iterator[str]:
    """Yield the lines of a Pharaoh file."""
    return (" ".join(f"{s}-{t}" for s, t in pair) + "\n" for pair in links)


def write_links(
    path: PathLike, links: Sequence[Links], source: BitextSide, target: BitextSide
) -> None:
    """Write `links` to `path`, and a metadata file with the tokenization of both sides."""
    write_text(path, format_link_lines(links))
    if os.path.isfile(path):  # A pipe or standard output gets no metadata file.
        metadata: dict[str, Any] = {
            "format_version": _METADATA_VERSION,
            "links": _compute_digest(list(links)),
        }
        for role, side in (("source", source), ("target", target)):
            metadata[role] = {
                "tokenizer": side.tokenizer_name,
                "lengths": _digest_sentence_lengths(side),
            }
        write_text(get_link_metadata_path(path), [json.dumps(metadata, indent=2), "\n"])


def read_link_metadata(path: PathLike, links: list[Links]) -> dict[str, Any]:
    """Return the metadata that was written with exactly these `links`, or an empty dict."""
    metadata: dict[str, Any] = {}
    with (
        suppress(OSError, ValueError, KeyError, TypeError),
        open(get_link_metadata_path(path), "rb") as file,
    ):
        stored = json.load(file)
        if stored["links"] == _compute_digest(links):
            metadata = {"format_version": int(stored["format_version"])} | {
                role: {key: stored[role][key] for key in ("tokenizer", "lengths")}
                for role in ("source", "target")
            }
    if metadata and metadata["format_version"] > _METADATA_VERSION:
        raise InputError(
            f"a newer release wrote this link metadata: its format version is "
            f"{metadata['format_version']}, and at most {_METADATA_VERSION} is supported. "
            "Upgrade spacy-ordersynth",
            get_link_metadata_path(path),
        )
    return metadata


def _find_out_of_range_pairs(
    links: Sequence[Links], source_lengths: Sequence[int], target_lengths: Sequence[int]
) -> list[int]:
    """Return the indices of the pairs with a link out of range, ignoring skipped sentences."""
    return [
        index
        for index, (pair_links, source_length, target_length) in enumerate(
            zip(links, source_lengths, target_lengths)
        )
        if pair_links
        and source_length
        and target_length
        # The links are sorted, so the last link has the highest source index.
        and (pair_links[-1][0] >= source_length or max([t for _, t in pair_links]) >= target_length)
    ]


def validate_links(link_file: LinkFile, source: BitextSide, target: BitextSide) -> list[Links]:
    """Check that the links fit the text, and return the links of each sentence pair.

    Args:
        link_file: The links and their metadata.
        source: The source side, from `match_sentence_counts`.
        target: The target side, with as many sentences.

    Raises:
        InputError: If the line count is wrong, a link is out of range, or the links were made for
            another tokenization.
    """
    path, links, metadata = link_file
    pair_count = len(source.sentences)
    if len(links) < pair_count or any(links[pair_count:]):
        message = (
            f"the file has {format_count(len(links), 'line')} of links for "
            f"{format_count(pair_count, 'pair')} of sentences"
        )
        raise InputError(message, path, min(len(links), pair_count) + 1)
    source_lengths, target_lengths = (
        [len(sentence) for sentence in side.sentences] for side in (source, target)
    )
    swap_advice = "The sides seem to be swapped: links must be source-target"
    bad_pair_indices = _find_out_of_range_pairs(links, source_lengths, target_lengths)
    if bad_pair_indices:
        pair_index = bad_pair_indices[0]
        source_length, target_length = source_lengths[pair_index], target_lengths[pair_index]
        s, t = next(
            (s, t) for s, t in links[pair_index] if s >= source_length or t >= target_length
        )
        advice = "Links count from 0, and both sides must be tokenized as they were when aligned"
        if not _find_out_of_range_pairs(links, target_lengths, source_lengths):
            advice = swap_advice
        raise InputError(
            f"the link {s}-{t} is out of range: the source has {source_length} words and "
            f"the target {target_length}. {advice}",
            path,
            pair_index + 1,
        )
    for role, other_role, side in (("source", "target", source), ("target", "source", target)):
        if not metadata:
            _check_tokenization_matches(links, path, side, 0 if role == "source" else 1)
        elif metadata[role]["lengths"] != _digest_sentence_lengths(side) and all(side.sentences):
            is_swapped = metadata[other_role]["lengths"] == _digest_sentence_lengths(side)
            advice = swap_advice if is_swapped else "Give align and project the same text"
            raise InputError(
                f"these links were computed for a tokenization that differs from {side.path}. "
                f"{advice}",
                path,
            )
    # A pair with a skipped sentence, which has no words, loses its links.
    return [
        pair_links if source_length and target_length else []
        for pair_links, source_length, target_length in zip(links, source_lengths, target_lengths)
    ]


def _check_tokenization_matches(
    links: list[Links], path: PathLike, side: BitextSide, column: int
) -> None:
    """Raise `InputError` if the links fit `side` split at spaces, but it was tokenized otherwise.

    `column` is the index of `side` in a link: 0 for the source, and 1 for the target.
    """
    if side.tokenizer_name not in (None, WHITESPACE_TOKENIZER):
        token_counts = [len(s) - sum(get_no_space_flags(s)) for s in side.sentences]
        rows = zip(links, token_counts)
        if all(link[column] < count for pair, count in rows for link in pair if count):
            raise InputError(
                f"these links match {side.path} when it is split at spaces, but that file looks "
                "untokenized. If the aligner split it at spaces, add --tokenized. Otherwise pass "
                "the tokenized text that the aligner read",
                path,
            )
