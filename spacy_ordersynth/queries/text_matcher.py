"""Finds whole words or morphs in the text, glosses, translations and notes of a sentence."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import regex

from ..corpus.draft_record.record import NOTE_KEY, REREAD_KEY, is_confirmed
from ..corpus.sentence import FORM, Sentence, parse_comment_key, parse_token_range
from ..corpus.surface_text import get_surface_segments
from ..formats.interlinear.gloss_notation import get_misc_glosses
from ..formats.rules.conditions import normalize_for_matching
from ..formats.text.characters import to_lowercase
from ..projects.merging.conflicts import get_conflict
from ..visualization.sentence_diagram import get_morphs, get_translations

_WORD_CHARACTER = r"[\p{L}\p{M}\p{N}]"
# A match must not end inside a word, except in a script that has no spaces between words.
_UNSPACED_CHARACTER = r"[\p{Line_Break=SA}\p{Line_Break=ID}\p{Line_Break=CJ}\p{Tibetan}]"
_SPACED_CHARACTER = f"[{_WORD_CHARACTER}--{_UNSPACED_CHARACTER}]"
_BOUNDARY = rf"(?:(?<!{_SPACED_CHARACTER})|(?!{_SPACED_CHARACTER}))"


class TextMatch(NamedTuple):
    """Where a match starts. `word_index` is None for a match in a comment."""

    word_index: int | None
    field: str = "text"
    context: str = ""  # The text that matches, unless it is the sentence's own.


def _get_clitic_segments(sentence: Sentence) -> list[str]:
    """Return the words as glossed text writes them, with `=` between the words of a token."""
    segments = [" " + form for form in sentence.forms]
    for first, last in map(parse_token_range, sentence.multiword_tokens):
        segments[first:last] = ["=" + form for form in sentence.forms[first:last]]
    return segments


def _iter_word_fields(sentence: Sentence) -> Iterator[tuple[str, Sequence[str]]]:
    """Yield the name and the cells of each row that has one cell for each word."""
    yield "text", sentence.forms
    yield "morphs", list(map(get_morphs, sentence.misc))
    glosses = list(map(get_misc_glosses, sentence.misc))
    yield "gloss", [values[-1] if values else "" for values in glosses]
    if max(map(len, glosses)) > 1:
        yield "gloss", [values[0] if values else "" for values in glosses]
    yield "lemma", ["" if cell == "_" else cell for cell in sentence.lemmas]


def _iter_comment_fields(sentence: Sentence) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each searchable comment."""
    for translation in get_translations(sentence):
        yield "translation", translation
    for line in sentence.comments:
        if parse_comment_key(line) == NOTE_KEY:
            yield "note", line.partition("=")[2].strip()
    # The queries `conflict` and `reread` list all such sentences.
    if description := get_conflict(sentence):
        yield "merge", f"conflict: {description}"
    if (reason := sentence.get_comment(REREAD_KEY)) and not is_confirmed(sentence):
        yield "sync", f"reread: {reason}"


class TextMatcher:
    """Matches a query that is plain text.

    As in a rule, `*` stands for any letters, and a query in lower case ignores case.
    """

    def __init__(self, text: str, syntax_error: str = "") -> None:
        """`syntax_error` says why `text` is not a condition, if it resembles one."""
        self.syntax_error = syntax_error
        self._ignores_case = text == text.lower()
        text = self._normalize(text)
        parts = text.split("*") if text.strip("* ") else [text]
        body = f"{_WORD_CHARACTER}*".join(
            r"\s+".join(map(regex.escape, part.split(" "))) for part in parts
        )
        # The lookahead lets the engine skip to the literal text, before it tests the boundary.
        self._pattern = regex.compile(f"(?={body}){_BOUNDARY}{body}{_BOUNDARY}", regex.V1)
        self._required_words = regex.findall(f"{_WORD_CHARACTER}+", text)

    def _normalize(self, text: str) -> str:
        text = normalize_for_matching(text)
        return to_lowercase(text) if self._ignores_case else text

    def may_match(self, texts: Iterable[str]) -> bool:
        """Tell whether `texts` contain the query's words. This is much faster than matching."""
        return all(map(self._normalize(" ".join(texts)).__contains__, self._required_words))

    def _find_segments(self, segments: Sequence[str]) -> list[int]:
        """Return the index of the segment in which each match starts."""
        text = "".join(segments)
        if text.isascii():  # Normalization keeps the offsets, so one call suffices.
            text = self._normalize(text)
        else:
            segments = list(map(self._normalize, segments))
            text = "".join(segments)
        if not all(map(text.__contains__, self._required_words)):
            return []
        ends = list(accumulate(map(len, segments)))
        return [bisect_right(ends, match.start()) for match in self._pattern.finditer(text)]

    def find_matches(self, sentence: Sentence) -> Iterator[TextMatch]:
        """Yield the matches in the text, then in the other rows, and then in the comments.

        A word that matches in several rows is yielded several times.
        """
        token_forms = (token[FORM] for token in sentence.multiword_tokens)
        words = ["".join(sentence.forms), *token_forms, *sentence.lemmas, *sentence.misc]
        if not self.may_match([*sentence.comments, *words]):
            return
        yield from map(TextMatch, self._find_segments(get_surface_segments(sentence)))
        if sentence.multiword_tokens:
            yield from map(TextMatch, self._find_segments(_get_clitic_segments(sentence)))
        for field, cells in _iter_word_fields(sentence):
            for index in self._find_segments([cell + " " for cell in cells]):
                yield TextMatch(index, field, "" if field == "text" else cells[index])
        for field, text in _iter_comment_fields(sentence):
            if self._pattern.search(self._normalize(text)):
                yield TextMatch(None, field, text)
