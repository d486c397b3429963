"""The tag and sense counts of English words, from which the gloss tagger gets word vectors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...corpus.ud_labels import UPOS_TAGS
from ...formats.models.archive import Arrays
from ...ml.arrays import Float32s, hash_text

WORDNET_CLASSES = ("noun", "verb", "adj", "adv", "name")
# A row has tag counts, sense counts, and the supersenses of the first noun and verb senses.
SENSE_COLUMNS = slice(len(UPOS_TAGS), len(UPOS_TAGS) + len(WORDNET_CLASSES))
LEXICON_COLUMN_COUNT = SENSE_COLUMNS.stop + 2
# A word's vector has the tag distribution, the sense distribution, and the log count of each.
LEXICON_VECTOR_DIM = len(UPOS_TAGS) + len(WORDNET_CLASSES) + 2
_SUFFIX_RULES = (
    ("ies", "y"), ("es", ""), ("s", ""), ("ied", "y"), ("ed", "e"), ("ed", ""), ("ing", "e"),
    ("ing", ""),
)  # fmt: skip


def generate_lemma_candidates(word: str) -> Iterator[str]:
    """Yield `word` in lower case, and then each lemma of which it could be a regular form."""
    word = word.lower()
    yield word
    for suffix, replacement in _SUFFIX_RULES:
        if word.endswith(suffix) and len(word) > len(suffix) + 1:
            stem = word.removesuffix(suffix)
            yield stem + replacement
            if stem[-1] == stem[-2] and not replacement:
                yield stem[:-1]


@dataclass(frozen=True, eq=False)
class EnglishLexicon:
    """Tag and sense counts of English words, keyed by the hash of each word."""

    hashes: NDArray[np.int64]  # [word]
    rows: NDArray[np.uint16]  # [word, LEXICON_COLUMN_COUNT]

    @cached_property
    def _row_by_hash(self) -> dict[int, int]:
        return dict(zip(self.hashes.tolist(), range(len(self.hashes))))

    @cached_property
    def _vectors(self) -> Float32s:
        """The vectors [word + 1, LEXICON_VECTOR_DIM]. The last row is for unknown words."""
        parts = []
        for columns in (slice(len(UPOS_TAGS)), SENSE_COLUMNS):
            counts = self.rows[:, columns].astype(np.float32)
            totals = counts.sum(axis=1, keepdims=True)
            parts += [np.sqrt(counts / (totals + 0.5)), np.log1p(totals) / 6]
        return np.pad(np.hstack(parts), ((0, 1), (0, 0)))

    def find_row(self, word: str) -> int:
        """Return the row of `word` or of its lemma, or -1 if both are unknown."""
        rows = (self._row_by_hash.get(hash_text(form)) for form in generate_lemma_candidates(word))
        return next((row for row in rows if row is not None), -1)

    def get_vectors(self, rows: list[int]) -> Float32s:
        """Return the vectors [row, LEXICON_VECTOR_DIM] of `rows`. Row -1 gives zeros."""
        return self._vectors[rows]

    def get_supersenses(self, row: int) -> list[int]:
        """Return the WordNet lexicographer files of the first noun and verb senses in `row`."""
        if row < 0:
            return []
        return list(filter(None, self.rows[row, SENSE_COLUMNS.stop :].tolist()))

    def serialize(self) -> Arrays:
        """Return the arrays that represent the lexicon in an archive."""
        deltas = np.diff(self.hashes, prepend=0).astype(np.uint32)  # Deltas compress better.
        return {"glosses.word_steps": deltas, "glosses.word_counts": self.rows.T.copy()}

    @classmethod
    def deserialize(cls, arrays: Arrays) -> EnglishLexicon:
        """Rebuild a lexicon from the output of `serialize`."""
        hashes = np.cumsum(arrays["glosses.word_steps"], dtype=np.int64)
        return cls(
            hashes, arrays["glosses.word_counts"].T.reshape(len(hashes), LEXICON_COLUMN_COUNT)
        )
