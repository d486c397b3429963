"""Normalizes the case and diacritics of words, and counts the words of a text."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ...formats.text.characters import compute_common_prefix_length, to_lowercase
from ...ml.arrays import hash_texts
from ...ml.sparse_vector import SparseVector

MAX_COUNTED_PREFIX = 12
LOWERCASE, TITLE_CASE, ORIGINAL_CASE = range(3)


@dataclass(frozen=True, eq=False)
class RewriterVocabulary:
    """The distinct words of a text, and the rules for normalizing and recasing a word."""

    forms: Sequence[str]
    dropped_marks: str = ""  # The combining marks that normalization removes.
    apostrophe: str = ""  # The examples' apostrophe, if they use only one.

    @cached_property
    def _has_dotless_i(self) -> bool:
        return any("ı" in form or "İ" in form for form in self.forms)

    def to_lower_case(self, word: str) -> str:
        return to_lowercase(word.replace("I", "ı") if self._has_dotless_i else word)

    def apply_casing(self, result: str, word: str, casing: int) -> str:
        """Return the lowercase `result` in `casing`. ORIGINAL_CASE copies the case of `word`."""
        if casing == ORIGINAL_CASE:
            prefix_length = compute_common_prefix_length(self.to_lower_case(word), result)
            return word[:prefix_length] + result[prefix_length:]
        initial = result[:1].replace("i", "İ") if self._has_dotless_i else result[:1]
        return initial.upper() + result[1:] if casing == TITLE_CASE else result

    def normalize_word(self, word: str) -> str:
        """Return `word` in lowercase, with one kind of apostrophe and without `dropped_marks`."""
        lower = self.to_lower_case(word)
        if self.apostrophe:
            lower = lower.replace("’", self.apostrophe).replace("'", self.apostrophe)
        if not self.dropped_marks or word.isascii():
            return lower
        stripped = unicodedata.normalize("NFD", lower).translate(self._deletions)
        return unicodedata.normalize("NFC", stripped) or lower

    @cached_property
    def _deletions(self) -> dict[int, None]:
        return dict.fromkeys(map(ord, self.dropped_marks))

    @cached_property
    def has_lowercase_by_word(self) -> dict[str, bool]:
        """Whether each normalized word of the text ever occurs uncapitalized."""
        words = dict.fromkeys(map(self.normalize_word, self.forms), False)
        return words | {
            self.normalize_word(form): True for form in self.forms if not form[:1].isupper()
        }

    @cached_property
    def prefix_counts(self) -> SparseVector:
        """The number of distinct words of the text that have each prefix, by prefix hash."""
        prefixes = (
            word[:size]
            for word in self.has_lowercase_by_word
            for size in range(2, min(len(word), MAX_COUNTED_PREFIX) + 1)
        )
        return SparseVector.from_keys(hash_texts(prefixes))
