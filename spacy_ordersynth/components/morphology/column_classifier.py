"""The classifier that predicts FEATS or XPOS for tagged words."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...corpus.forest import FloatArray, IntArray
from ...corpus.ud_labels import UPOS_TAGS
from ...formats.models.archive import Arrays, Header
from ...ml.softmax_classifier import (
    EMPTY_PRIORS,
    LabelSpace,
    SoftmaxClassifier,
    SoftmaxInputs,
    SoftmaxTargets,
)
from ...ml.sparse_features import SparseFeatures
from ..protocol import Alternative

_Label = tuple[int, str]  # A tag id and a column value.


def _split_label(value: str) -> list[str]:
    return [] if value == "_" else value.split("|")


class RankedValues(NamedTuple):
    """The most probable values of each word in a column. Every word has at least one."""

    values: Sequence[str]
    value_indices: IntArray  # [word, rank] into `values`, padded with -1
    probs: FloatArray  # [word, rank]

    def get_best_values(self) -> list[str]:
        return list(map(self.values.__getitem__, self.value_indices[:, 0].tolist()))

    def iter_alternatives(self) -> Iterator[list[Alternative]]:
        for row in zip(self.value_indices.tolist(), self.probs.tolist()):
            yield [Alternative(self.values[index], prob) for index, prob in zip(*row) if index >= 0]


@dataclass(frozen=True, eq=False)
class ColumnClassifier:
    """Chooses FEATS or XPOS, among the values that the gold has with the word's tag."""

    label_counts: Mapping[_Label, int] = field(default_factory=dict)
    softmax: SoftmaxClassifier = field(default_factory=lambda: SoftmaxClassifier.create_empty(1))

    @cached_property
    def _labels(self) -> list[_Label]:
        """The labels, sorted by tag and then by decreasing count, so frequency breaks ties."""
        seen_labels = (label for label, count in self.label_counts.items() if count)
        return sorted(
            seen_labels, key=lambda label: (label[0], -self.label_counts[label], label[1])
        )

    @cached_property
    def _index_by_part(self) -> dict[str, int]:
        names = sorted({part for _, value in self.label_counts for part in _split_label(value)})
        return {part: index for index, part in enumerate(names)}

    @cached_property
    def _label_space(self) -> LabelSpace:
        parts = [_split_label(value) for _, value in self._labels]
        return LabelSpace(
            group_starts=np.searchsorted(
                [tag for tag, _ in self._labels], range(len(UPOS_TAGS) + 1)
            ),
            part_starts=np.cumsum([0, *map(len, parts)]),
            parts=np.array([self._index_by_part[part] for part in chain(*parts)], np.int64),
        )

    def train(
        self,
        features: SparseFeatures,
        tags: IntArray,
        values: Sequence[str | None],
        is_new: NDArray[np.bool_] | None = None,
    ) -> ColumnClassifier:
        """Return a copy trained on the words whose entry in `values` is not None.

        In an update, `is_new` [word] marks the new words, as in `SoftmaxClassifier.train`.
        """
        label_by_word_index = {
            word_index: (int(tags[word_index]), value)
            for word_index, value in enumerate(values)
            if value
        }
        # A replayed word was counted before, unless `without_examples` has since removed its label.
        counted_labels = (
            label
            for word_index, label in label_by_word_index.items()
            if is_new is None or is_new[word_index] or not self.label_counts.get(label)
        )
        counts = Counter(self.label_counts)
        counts.update(counted_labels)
        model = replace(self, label_counts=counts)
        index_by_part = model._index_by_part
        old_part_indices = np.array([index_by_part[part] for part in self._index_by_part], np.int64)
        softmax = self.softmax.with_parts(old_part_indices, max(1, len(index_by_part)))
        row_by_value = {value: row for row, value in enumerate(dict.fromkeys(values))}
        part_counts = np.zeros((len(row_by_value), softmax.weights.shape[1]), np.float32)
        for value, row in row_by_value.items():
            np.add.at(
                part_counts[row], [index_by_part[part] for part in _split_label(value or "_")], 1
            )
        row_indices = np.array([row_by_value[value] for value in values], np.int64)
        targets = SoftmaxTargets(
            row_indices, part_counts, np.array([float(bool(value)) for value in values])
        )
        inputs = SoftmaxInputs(features, model._label_space, tags, EMPTY_PRIORS)
        return replace(model, softmax=softmax.train(inputs, targets, is_new))

    def without_examples(self, tags: IntArray, values: Sequence[str | None]) -> ColumnClassifier:
        """Subtract the counts of `values`. A label whose count reaches 0 is never predicted."""
        removed_counts = Counter(zip(tags.tolist(), values))
        counts = {
            label: max(0, count - removed_counts[label])
            for label, count in self.label_counts.items()
        }
        return replace(self, label_counts=counts)

    def predict_top_k(
        self, features: SparseFeatures, tags: IntArray, count: int = 1
    ) -> RankedValues:
        """Return the `count` best values for each word, or `_` if the gold lacks its tag."""
        inputs = SoftmaxInputs(features, self._label_space, tags, EMPTY_PRIORS)
        best_labels, probs = self.softmax.predict_top_k(inputs, count)
        has_no_label = best_labels[:, 0] < 0
        best_labels[has_no_label, 0], probs[has_no_label, 0] = len(self._labels), 1.0
        return RankedValues([*(value for _, value in self._labels), "_"], best_labels, probs)

    def serialize(self, name: str) -> tuple[Header, Arrays]:
        counts = [[*label, count] for label, count in sorted(self.label_counts.items())]
        return {"labels": counts}, self.softmax.serialize(name)

    @classmethod
    def deserialize(cls, name: str, header: Header, arrays: Arrays) -> ColumnClassifier:
        model = cls({(int(tag), str(value)): int(count) for tag, value, count in header["labels"]})
        part_count = max(1, len(model._index_by_part))
        return replace(model, softmax=SoftmaxClassifier.deserialize(name, arrays, part_count))
