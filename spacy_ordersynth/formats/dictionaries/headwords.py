"""Parses the notation that dictionaries add to a headword, as in `kewa²` and `suna, sunna`."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property

import regex

from ...core.normalization import normalize_cell
from .entry import DictionaryEntry, OmittedEntry, SourceEntry

_WORD = r"[-=]?[\p{L}'’][\p{L}\p{M}'’=-]*"
# The homograph numbers in `kewa2`, `kewa²` and `kewa 2`, and the notes in `kewa (2)`, `kewa (pl.)`.
_SUFFIX = r"(?:(?<=[\p{Ll}\p{Lo}\p{M}'’-])[ _]?[1-9¹²³⁴-⁹₁-₉]| \([^()]+\))?"
_SEPARATOR = r"(?:[,;] | ?/ ?| [;~] )"
_HEADWORD = regex.compile(rf"(?P<form>{_WORD}){_SUFFIX}(?:{_SEPARATOR}(?P<form>{_WORD}){_SUFFIX})*")
_NOTATION_CHARACTER = regex.compile(r"[\p{N} /]")
_TEXT_WORD = regex.compile(r"[\p{L}\p{M}\p{N}/]+")
_DIGIT_AFTER_LETTER = regex.compile(r"[\p{L}\p{M}]\p{N}")
# If a larger fraction of the text's words have a digit, then digits mark tones or are letters.
_MAX_DIGIT_FRACTION = 0.02


class HeadwordParser:
    """Adds the plain forms of a headword with notation, unless the text uses that notation.

    Args:
        read_text_sample: Returns a sample of the text. Without a sample, nothing is added.
    """

    def __init__(self, read_text_sample: Callable[[], str]) -> None:
        self._read_text_sample = read_text_sample

    @cached_property
    def _text_words(self) -> Counter[str]:
        return Counter(_TEXT_WORD.findall(normalize_cell(self._read_text_sample()).lower()))

    @cached_property
    def _has_digits_in_words(self) -> bool:
        counts = self._text_words
        digit_word_count = sum(counts[word] for word in counts if _DIGIT_AFTER_LETTER.search(word))
        return digit_word_count > _MAX_DIGIT_FRACTION * counts.total()

    def _parse_forms(self, headword: str) -> list[str]:
        """Return the plain forms in `headword`, or `[headword]` if it has no notation."""
        match = _NOTATION_CHARACTER.search(headword) and _HEADWORD.fullmatch(
            normalize_cell(headword)
        )
        if not match or not self._text_words or match[0].lower() in self._text_words:
            return [headword]
        if self._has_digits_in_words and _DIGIT_AFTER_LETTER.search(headword):
            return [headword]
        return list(match.captures("form"))

    def _parse_analysis(self, entry: DictionaryEntry) -> DictionaryEntry:
        if entry.words or not _NOTATION_CHARACTER.search("".join([*entry.forms, entry.lemma])):
            return entry
        forms = [form for headword in entry.forms for form in self._parse_forms(headword)]
        # The original forms are kept, since `mp3` or `km/h` may occur after the sample.
        all_forms = list(dict.fromkeys([*forms, *entry.forms]))
        return entry._replace(forms=all_forms, lemma=self._parse_forms(entry.lemma)[0])

    def parse_entry(self, entry: SourceEntry) -> SourceEntry:
        """Return `entry` with the plain forms of its headwords, and with a plain lemma."""
        return entry if isinstance(entry, OmittedEntry) else list(map(self._parse_analysis, entry))
