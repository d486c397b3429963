"""Describes how a language's use of punctuation and case differs from Unicode's defaults."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import regex

from .separators import replace_zero_width_spaces

_LETTER = r"[\p{L}\p{M}]"


def mask_as_letters(match: Any) -> str:
    """Return a run of letters with the length of `match`, which no general rule splits."""
    return "q" * len(match[0])


def _build_character_class(characters: str) -> str:
    return f"[{regex.escape(characters, special_only=False)}]" if characters else "(?!)"


@dataclass(frozen=True)
class Orthography:
    """The conventions that were learned from a text. By default, there are none.

    Attributes:
        initial_letters: Letters at the start of a word, such as `!` for a click.
        medial_letters: Letters between two other letters.
        final_letters: Letters at the end of a word, such as `:` for a long vowel.
        word_dividers: Punctuation that is written instead of spaces.
        sentence_terminators: Other punctuation that ends a sentence, such as `/` in `//`.
        has_lowercase_starts: Whether sentences start without a capital.
        is_segmented: Whether the text separates its words, although its script usually does not.
    """

    initial_letters: str = ""
    medial_letters: str = ""
    final_letters: str = ""
    word_dividers: str = ""
    sentence_terminators: str = ""
    has_lowercase_starts: bool = False
    is_segmented: bool = False

    @cached_property
    def _letter_pattern(self) -> Any:
        initial, medial, final = map(
            _build_character_class, (self.initial_letters, self.medial_letters, self.final_letters)
        )
        # Of two adjacent quotation marks, the outer one is not a letter.
        at_start = rf"(?<![\p{{L}}\p{{M}}\p{{N}}])(?:(?!\p{{QMark}}{{2}}){medial}){{0,2}}{initial}"
        at_end = rf"{final}(?:(?<!\p{{QMark}}(?=\p{{QMark}})){medial}){{0,2}}"
        # A `?` that may end a sentence is punctuation, unless the lexicon lists the whole word.
        # A trained tokenizer passes single words, whose end is not that of a sentence.
        sentence_end = r"(?<=\p{Sentence_Terminal})\p{QMark}*(?:(?<=\s\S+)\s*$|\s+\P{L}?\p{Lu})"
        return regex.compile(
            rf"{at_start}(?=\p{{L}})|(?<={_LETTER})"
            rf"(?:{medial}{{1,3}}(?={_LETTER})|{at_end}(?!\p{{N}}|{sentence_end}))"
        )

    def mask_letters(self, text: str) -> str:
        """Return `text` with an ordinary letter in place of each character that is used as one."""
        return self._letter_pattern.sub(mask_as_letters, text) if self.medial_letters else text

    @cached_property
    def _divider_pattern(self) -> Any:
        divider = _build_character_class(self.word_dividers)
        blank = r"[\s\p{C}]*"
        return regex.compile(
            rf"{divider}(?<={_LETTER}{blank}.)(?={blank}[\p{{L}}\p{{N}}\p{{Ps}}\p{{Pi}}])"
        )

    def replace_dividers(self, text: str) -> str:
        """Return `text` with a space for each word divider, and each zero-width space that is one.

        Dividers are not tokens, because the parser would take each for a boundary between phrases.
        """
        text = replace_zero_width_spaces(text)
        return self._divider_pattern.sub(" ", text) if self.word_dividers else text


DEFAULT_ORTHOGRAPHY = Orthography()
