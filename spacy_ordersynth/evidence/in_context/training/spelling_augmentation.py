"""Respells a vocabulary, so that the network cannot rely on memorized forms."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..document import FORM, SHAPE, TAG, TAG_COUNT, Text, compute_starts
from ..spelling import (
    ALPHABET,
    ALPHABET_SIZE,
    SPELLING_LENGTH,
    ShapeBit,
    Spellings,
    Vocabulary,
    reverse_spellings,
)


def encode_letters(letters: str) -> NDArray[np.uint8]:
    """Return the character codes of `letters`."""
    return np.array([ALPHABET.index(letter) for letter in letters], np.uint8)


# Each class is in approximate order of cross-linguistic frequency.
_VOWELS, _CONSONANTS = encode_letters("aieou"), encode_letters("ntrskmlhdypgbwvcjzfqx")
_SIMILAR_SOUNDS = "ae ei iy ou ao uw bp bv vw fv pf dt gk kcq gh hx sz sc jy jz lr mn ts"
_SOUND_CLASSES = [encode_letters(letters) for letters in _SIMILAR_SOUNDS.split()]
_LOANWORDS_PER_TEXT = 3000


def compact_spellings(codes: NDArray[np.uint8]) -> Spellings:
    """Remove the zeros from each row of `codes`, and the middle of a row that is still too long."""
    compacted = np.take_along_axis(codes, np.argsort(codes == 0, axis=1, kind="stable"), 1)
    excess = (np.count_nonzero(codes, axis=1) - SPELLING_LENGTH).clip(min=0)
    positions = np.arange(SPELLING_LENGTH)
    sources = positions + excess[:, None] * (positions >= SPELLING_LENGTH // 2)
    spellings = np.take_along_axis(compacted, sources, 1)
    spellings[:, 0] = spellings[:, 0].clip(min=1)  # A form is never empty.
    return spellings


def _replace_spellings(vocabulary: Vocabulary, spellings: Spellings, rng: Generator) -> Vocabulary:
    """Return a vocabulary with `spellings`, in which each changed form has new native hashes."""
    is_changed = (spellings != vocabulary.spellings).any(axis=1, keepdims=True)
    salt = rng.integers(2**32, dtype=np.uint32)
    return Vocabulary(spellings, vocabulary.native_hashes ^ salt * is_changed)


def apply_cipher(vocabulary: Vocabulary, rng: Generator) -> Vocabulary:
    """Permute the vowels and the consonants, keeping the letter frequencies plausible."""
    counts = np.bincount(vocabulary.spellings.ravel(), minlength=ALPHABET_SIZE)
    substitutions = np.arange(ALPHABET_SIZE, dtype=np.uint8)
    for letters in (_VOWELS, _CONSONANTS):
        noisy_ranks = np.argsort(rng.normal(size=len(letters)) - np.log1p(counts[letters]))
        substitutions[letters[noisy_ranks]] = letters
    spellings = substitutions[vocabulary.spellings]
    if rng.random() < 0.12:
        spellings = reverse_spellings(spellings)
    return _replace_spellings(vocabulary, spellings, rng)


def apply_sound_changes(vocabulary: Vocabulary, rng: Generator) -> Vocabulary:
    """Imitate a related language, with substitutions, digraphs, deletions and irregular changes."""
    spellings = vocabulary.spellings
    next_letters = np.roll(spellings, -1, 1)
    digraphs = np.stack([spellings, np.zeros_like(spellings)], 2)  # [form, position, 2]
    for _ in range(rng.integers(1, 10)):
        source, target = rng.permutation(_SOUND_CLASSES[rng.integers(len(_SOUND_CLASSES))])[:2]
        is_changed = spellings == source
        context = rng.choice(["final", "next letter", "any"], p=[0.2, 0.35, 0.45])
        if context == "final":
            is_changed &= next_letters == 0
        elif context == "next letter":
            is_changed &= (rng.random(ALPHABET_SIZE) < 0.5)[next_letters]
        if rng.random() < (0.5 if context == "final" else 0.08):
            digraphs[is_changed] = 0
        else:
            digraphs[is_changed, int(rng.random() < 0.15)] = target
    is_irregular = rng.random(spellings.shape) < rng.uniform(0, 0.1)
    for letters in (_VOWELS, _CONSONANTS):
        is_changed = is_irregular & np.isin(spellings, letters)
        digraphs[is_changed, 0] = rng.choice(letters[:16], is_changed.sum())
    changed = compact_spellings(digraphs.reshape(len(digraphs), -1))
    return _replace_spellings(vocabulary, changed, rng)


def remove_vowels(vocabulary: Vocabulary, rng: Generator) -> Vocabulary:
    """Imitate an abjad, by deleting all vowels but one, except at the start of a form."""
    spellings = vocabulary.spellings.copy()
    spellings[:, 1:][np.isin(spellings[:, 1:], rng.permutation(_VOWELS)[1:])] = 0
    return _replace_spellings(vocabulary, compact_spellings(spellings), rng)


class LoanwordPool:
    """A sample of the words of many languages, sorted by tag."""

    def __init__(self, texts: Sequence[Text], rng: Generator) -> None:
        samples = [rng.choice(text.words, _LOANWORDS_PER_TEXT) for text in texts]
        tags = np.concatenate(samples)[:, TAG]
        parts = [
            text.vocabulary.select_forms(sample[:, FORM]) for text, sample in zip(texts, samples)
        ]
        self._vocabulary = Vocabulary.concatenate(parts).select_forms(np.argsort(tags))
        self._tag_counts = np.bincount(tags, minlength=TAG_COUNT)

    def replace_forms(self, text: Text, rng: Generator) -> Vocabulary:
        """Respell some frequent forms of a compact `text` as foreign words with the same tag."""
        forms, form_count = text.words[:, FORM], len(text.vocabulary)
        vocabulary = text.vocabulary.select_forms(np.arange(form_count))
        tags, shapes = np.zeros((2, form_count), np.int64)
        tags[forms], shapes[forms] = text.words[:, TAG], text.words[:, SHAPE]
        # A rare form keeps its spelling, since its affixes are the only evidence of its tag.
        rates = rng.uniform(0.1, 0.9) * np.minimum(np.bincount(forms) / 8, 1) ** 2
        is_eligible = vocabulary.spellings[:, 0] <= ALPHABET.index("z")
        is_eligible &= (shapes < ShapeBit.DIGIT) & (self._tag_counts[tags] > 0)
        changed = np.flatnonzero(is_eligible & (rng.random(form_count) < rates))
        starts, counts = compute_starts(self._tag_counts), self._tag_counts
        loanwords = self._vocabulary.select_forms(
            starts[tags[changed]] + rng.integers(counts[tags[changed]])
        )
        ciphered = apply_cipher(loanwords, rng)
        is_plain = rng.random((len(changed), 1)) < 0.15
        vocabulary.spellings[changed] = np.where(is_plain, loanwords.spellings, ciphered.spellings)
        vocabulary.native_hashes[changed] = ciphered.native_hashes
        return vocabulary
