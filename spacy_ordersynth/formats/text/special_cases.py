"""Splits listed strings in a fixed way, as the special cases of spaCy's tokenizer do."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import regex

from .tokens import SurfaceToken, find_token_offsets

_WORD_CHARACTER = regex.compile(r"[\p{L}\p{M}\p{N}]")


@dataclass(frozen=True)
class SpecialCases:
    """Maps each string to its tokens, which have an `ORTH` and optionally a `NORM`."""

    tokens_by_string: Mapping[str, Sequence[Mapping[str, str]]] = field(default_factory=dict)

    @cached_property
    def _pattern(self) -> Any:
        return regex.compile(r"\L<strings>", strings=list(self.tokens_by_string))

    def _find_matches(self, text: str, boundaries: set[int]) -> Iterator[Any]:
        """Yield the matches of listed strings in `text` that are not part of a longer word."""
        for match in self._pattern.finditer(text):
            start, end = match.span()
            starts_at_boundary = start in boundaries or not _WORD_CHARACTER.match(
                text[start - 1 : start]
            )
            if starts_at_boundary and (
                end in boundaries or not _WORD_CHARACTER.match(text[end : end + 1])
            ):
                yield match

    def adjust_tokens(
        self, text: str, tokens: Sequence[SurfaceToken]
    ) -> list[tuple[SurfaceToken, str | None]]:
        """Apply the special cases to the `tokens` of `text`.

        Returns:
            Each token with its norm. The norm is None outside a special case, and the empty string
            if the special case specifies none.
        """
        if not (self.tokens_by_string and self._pattern.search(text)):
            return [(token, None) for token in tokens]
        starts = find_token_offsets([token.text for token in tokens], text)
        ends = [start + len(token.text) for start, token in zip(starts, tokens)]
        tokens_by_offset: dict[int, tuple[SurfaceToken, str | None]] = {}
        covered_offsets: set[int] = set()
        for match in self._find_matches(text, {*starts, *ends}):
            start = match.start()
            for attributes in self.tokens_by_string[match[0]]:
                tokens_by_offset[start] = (
                    SurfaceToken(attributes["ORTH"], (attributes["ORTH"],)),
                    attributes.get("NORM", ""),
                )
                start += len(attributes["ORTH"])
            covered_offsets.update(range(*match.span()))
        for token, start, end in zip(tokens, starts, ends):
            if covered_offsets.isdisjoint(range(start, end)):
                tokens_by_offset[start] = token, None
                continue
            uncovered_text = "".join(
                " " if offset in covered_offsets else text[offset] for offset in range(start, end)
            )
            for remainder in regex.finditer(r"\S+", uncovered_text):
                tokens_by_offset[start + remainder.start()] = (
                    SurfaceToken(remainder[0], (remainder[0],)),
                    None,
                )
        return [tokens_by_offset[start] for start in sorted(tokens_by_offset)]
