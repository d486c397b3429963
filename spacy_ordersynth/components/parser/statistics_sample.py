"""The sample of text that the parser's statistics are computed from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...corpus.forest import IntArray
from ...corpus.sentence import Sentence
from ...formats.models.archive import Arrays, Header, add_key_prefix, extract_by_prefix
from ..segments import hash_sentences
from ..word_arrays import WORD_ARRAYS_FIELDS, WordArrays, count_sentences_to_reach
from .context_statistics import ContextStatistics

_WORD_ORDER_WORDS = 15_000  # Enough words to estimate the word order.


@dataclass(frozen=True, eq=False)
class StatisticsSample:
    """Holds the sample of a text that the network's statistics come from."""

    text: WordArrays
    # [sentence] from `hash_sentences`. Newly fitted models do not save these hashes.
    content_hashes: IntArray | None = None
    # Whether `content_hashes` identifies the counted sentences, as in format versions 1 to 4.
    matches_by_hash: bool = False

    @cached_property
    def statistics(self) -> ContextStatistics:
        return ContextStatistics.from_text(self.text)

    @cached_property
    def predicted_tag_fraction(self) -> float:
        """The fraction of the words whose tags were predicted by a tagger."""
        return float(self.text.tag_probs.any(axis=1).sum() / self.text.word_count)

    @cached_property
    def has_feats(self) -> bool:
        return bool(self.text.get_morph_feature("feats").any())

    def mark_counted(self, segments: Sequence[Sentence], text: WordArrays) -> NDArray[np.bool_]:
        """Return which `segments` the statistics include. `text` is their tagged arrays."""
        if self.matches_by_hash and self.content_hashes is not None:
            return np.isin(hash_sentences(segments), self.content_hashes)
        return self.statistics.get_counted_mask(text)

    def without_feats(self) -> StatisticsSample:
        """Return the sample with empty FEATS."""
        return replace(self, text=self.text.without_feats())

    def serialize(self) -> tuple[Header, Arrays]:
        arrays = add_key_prefix("sample", WORD_ARRAYS_FIELDS.dump(self.text))
        if self.matches_by_hash and self.content_hashes is not None:
            arrays = {**arrays, "keys": self.content_hashes}
        return {}, arrays

    @classmethod
    def deserialize(cls, arrays: Arrays) -> StatisticsSample:
        text = WordArrays(**WORD_ARRAYS_FIELDS.load(extract_by_prefix("sample", arrays)))
        text.validate()
        return cls(text, arrays.get("keys"), matches_by_hash="keys" in arrays)

    def with_predictions(
        self, indices: IntArray, text: WordArrays, with_feats: bool
    ) -> StatisticsSample:
        """Copy the predicted tags of `text`, and optionally its FEATS, to sentences `indices`."""
        _, node_indices = self.text.locate_sentences(indices)
        tag_probs, features = self.text.tag_probs.copy(), self.text.morph_features.copy()
        tag_probs[node_indices] = text.tag_probs
        if with_feats:
            features[node_indices] = text.morph_features
        return replace(
            self, text=replace(self.text.with_tag_probs(tag_probs), morph_features=features)
        )

    def get_word_order_sample(self) -> WordArrays:
        """Return the first sentences of the sample, enough to estimate its word order."""
        return self.text.select_sentences(
            np.arange(count_sentences_to_reach(self.text.lengths, _WORD_ORDER_WORDS))
        )
