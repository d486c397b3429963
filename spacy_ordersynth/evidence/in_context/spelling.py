"""Encodes lowercase forms as romanized character codes and n-gram hashes."""

import string
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from anyascii import anyascii
from numpy.typing import NDArray

from ...corpus.forest import IntArray
from ...ml.arrays import hash_texts

SPELLING_LENGTH = 24
# Code 0 is padding, and code `len(ALPHABET)` is any other character. All digits have one code.
ALPHABET = "\0" + string.ascii_lowercase + "0" + string.punctuation + " "
ALPHABET_SIZE = 64
EDGE_LENGTH = 8  # The network reads this many characters at each end of a form.
EDGE_NGRAM_COUNT = INNER_NGRAM_COUNT = 12
# The keys by which forms are grouped, as the columns of `AffixHashes.compute_groups`.
SPELLING_KEYS = (
    "form", "suffix1", "suffix2", "suffix3", "suffix4", "prefix1", "prefix2", "prefix3", "prefix5",
)  # fmt: skip

_CODES = {character: code for code, character in enumerate(ALPHABET)}
_CODES |= dict.fromkeys(string.digits, _CODES["0"])
# The coefficients of a polynomial hash modulo 2**64.
_MULTIPLIERS = np.array(
    [pow(6364136223846793005, power + 1, 2**64) for power in range(SPELLING_LENGTH)], np.uint64
)

type Spellings = NDArray[np.uint8]  # [form, SPELLING_LENGTH] character codes, padded with 0


class ShapeBit(IntEnum):
    """The bits of a word's shape: what is lost when its form is lowercased and romanized."""

    CAPITALIZED = 1
    UPPERCASE = 2
    DIGIT = 4
    PUNCTUATION = 8
    SYMBOL = 16


def compute_shape(form: str) -> int:
    """Return the sum of the `ShapeBit` values of a cased `form`."""
    categories = {unicodedata.category(character)[0] for character in form}
    return (
        ShapeBit.CAPITALIZED * form[:1].isupper()
        + ShapeBit.UPPERCASE * (len(form) > 1 and form.isupper())
        + ShapeBit.DIGIT * ("N" in categories)
        + ShapeBit.PUNCTUATION * (categories == {"P"})
        + ShapeBit.SYMBOL * ("S" in categories)
    )


@dataclass(frozen=True)
class Vocabulary:
    """The spelling of each lowercase form."""

    spellings: Spellings
    # [form, 3] hashes of the form, its first character and its last one, in the original script
    native_hashes: NDArray[np.uint32]

    def __len__(self) -> int:
        return len(self.spellings)

    @classmethod
    def from_forms(cls, forms: Sequence[str]) -> Vocabulary:
        """Romanize `forms`. A form that is longer than `SPELLING_LENGTH` loses its middle."""
        spellings = np.zeros((len(forms), SPELLING_LENGTH), np.uint8)
        for index, form in enumerate(forms):
            romanized = anyascii(form).lower()
            codes = [_CODES.get(character) or len(ALPHABET) for character in romanized or "\0"]
            if len(codes) > SPELLING_LENGTH:
                del codes[SPELLING_LENGTH // 2 : -SPELLING_LENGTH // 2]
            spellings[index, : len(codes)] = codes
        hashes = hash_texts(part for form in forms for part in (form, form[:1], form[-1:])) - 1
        return cls(spellings, hashes.astype(np.uint32).reshape(-1, 3))

    @classmethod
    def concatenate(cls, parts: Sequence[Vocabulary]) -> Vocabulary:
        """Return a vocabulary with the forms of all `parts`, in order."""
        return cls(
            np.vstack([part.spellings for part in parts]),
            np.vstack([part.native_hashes for part in parts]),
        )

    def select_forms(self, form_indices: IntArray) -> Vocabulary:
        """Return a copy with the rows `form_indices`."""
        return Vocabulary(self.spellings[form_indices], self.native_hashes[form_indices])


def reverse_spellings(spellings: Spellings) -> Spellings:
    """Return `spellings` read backward, still padded on the right."""
    sources = np.count_nonzero(spellings, axis=1)[:, None] - 1 - np.arange(SPELLING_LENGTH)
    return np.take_along_axis(spellings, sources, 1) * (sources >= 0)


class AffixHashes:
    """A hash of every prefix and every suffix of each form, as [form, affix length - 1]."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.reversed_spellings = reverse_spellings(vocabulary.spellings)
        self.lengths = np.count_nonzero(vocabulary.spellings, axis=1)
        self.prefixes = (vocabulary.spellings * _MULTIPLIERS).cumsum(1)
        self.suffixes = (self.reversed_spellings * _MULTIPLIERS).cumsum(1)

    def get_edge_characters(self) -> IntArray:
        """Return the codes of the first and the last characters, as [form, 2 * EDGE_LENGTH]."""
        edges = self.vocabulary.spellings, self.reversed_spellings
        return np.hstack([edge[:, :EDGE_LENGTH] for edge in edges]).astype(np.int64)

    def compute_groups(self) -> dict[str, IntArray]:
        """Return each form's group index [form] for each of `SPELLING_KEYS`."""
        groups = {"form": np.arange(len(self.lengths))}
        for key in SPELLING_KEYS[1:]:
            hashes = self.suffixes if key.startswith("suffix") else self.prefixes
            groups[key] = np.unique(hashes[:, int(key[-1]) - 1], return_inverse=True)[1]
        return groups

    def compute_ngrams(self) -> IntArray:
        """Return 30-bit hashes [form, EDGE_NGRAM_COUNT + INNER_NGRAM_COUNT].

        The edge n-grams are the prefixes and suffixes of 2 to 5 characters, the whole spelling and
        the native hashes. The inner n-grams are the first trigrams, and -1 after the form's end.
        """
        edges = [self.prefixes[:, 1:5], self.suffixes[:, 1:5], self.prefixes[:, -1:]]
        edge_keys = np.hstack([*edges, self.vocabulary.native_hashes.astype(np.uint64)])
        edge_keys += _MULTIPLIERS[-EDGE_NGRAM_COUNT:]
        codes = self.vocabulary.spellings[:, : INNER_NGRAM_COUNT + 2].astype(np.uint64)
        trigrams = codes[:, :-2] << 12 | codes[:, 1:-1] << 6 | codes[:, 2:]
        keys = np.hstack([edge_keys, trigrams]) * _MULTIPLIERS[0]
        hashes = ((keys ^ keys >> 29) * _MULTIPLIERS[1] >> 34).astype(np.int64)
        hashes[:, EDGE_NGRAM_COUNT:][codes[:, 2:] == 0] = -1
        return hashes
