"""Represents sentences as the flat arrays that the components read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..corpus.forest import FloatArray, IntArray
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..corpus.ud_labels import BOUNDARY_TAG_ID, TAG_TO_ID, UD_RELATIONS, UPOS_TAGS, get_relation_id
from ..formats.models.stored_fields import StoredFields
from ..ml.arrays import compute_offsets, index_distinct, select_ragged_rows
from .word_features import (
    NO_TAG,
    SPELLING_FEATURES,
    FormFeatures,
    MorphFeatures,
    extract_form_features,
    extract_morph_features,
)

UNLABELLED = -1


@dataclass(frozen=True)
class WordArrays:
    """Sentences as flat arrays. Each has a root node and then one node per word, as in `Forest`.

    `tag_probs` has a tagger's probabilities for predicted tags, and zero rows for all other nodes.
    """

    starts: IntArray  # [sentences + 1]
    tags: IntArray  # [nodes]
    tag_probs: NDArray[np.float16]  # [nodes, tag]
    form_features: IntArray  # [nodes, the fields of FormFeatures]
    morph_features: IntArray  # [nodes, the fields of MorphFeatures]
    heads: IntArray  # [nodes] ids within the sentence, or MISSING_HEAD
    relations: IntArray  # [nodes] or UNLABELLED

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def word_count(self) -> int:
        return len(self.tags) - len(self)

    @property
    def lengths(self) -> IntArray:
        return self.starts[1:] - self.starts[:-1] - 1

    def get_max_tag_probs(self) -> NDArray[np.float16]:
        """Return the probability [nodes] of each predicted tag, and 0 for the other nodes."""
        # Nonnegative floats are ordered like their bits, and numpy compares integers much faster.
        best_tags = self.tag_probs.view(np.uint16).argmax(axis=1)
        return self.tag_probs[np.arange(len(best_tags)), best_tags]

    def get_root_indices(self) -> IntArray:
        """Return the root node of each node's sentence, as [nodes]."""
        return self.starts[:-1].repeat(self.lengths + 1)

    def validate(self) -> None:
        """Raise `ValueError` if the arrays are inconsistent, since kernels check no indices."""
        is_root = np.zeros(len(self.tags), np.bool_)
        is_root[self.starts[:-1]] = True
        is_valid = (
            self.starts[0] == 0
            and self.lengths.min() > 0
            and all(len(getattr(self, name)) == self.starts[-1] for name in _NODE_FIELDS)
            and (0 <= self.tags.min() <= self.tags.max() <= BOUNDARY_TAG_ID)
            and ((self.tags == BOUNDARY_TAG_ID) == is_root).all()
            and (self.heads <= np.repeat(self.lengths, self.lengths + 1)).all()
        )
        if not is_valid:
            raise ValueError(
                "the text sample is not consistent: its arrays must have one row per node, and "
                "its `starts`, `tags` and `heads` must be in range"
            )

    def get_form_feature(self, name: str) -> IntArray:
        return self.form_features[:, FormFeatures._fields.index(name)]

    def get_morph_feature(self, name: str) -> IntArray:
        return self.morph_features[:, MorphFeatures._fields.index(name)]

    def get_ext_pos_tags(self) -> IntArray:
        """Return the tag [nodes] against which UD validates each relation: ExtPos, or else UPOS."""
        ext_pos = self.get_morph_feature("ext_pos")
        return np.where(ext_pos == NO_TAG, self.tags, ext_pos)

    @classmethod
    def from_sentences(cls, sentences: Sequence[Sentence]) -> WordArrays:
        """Convert sentences, with whatever heads and relations they have."""
        forms: list[str] = []
        feats: list[str] = []
        tags: list[int] = []
        heads: list[int] = []
        labels: list[str] = []
        for sentence in sentences:
            forms += ("_", *sentence.forms)
            feats += ("_", *sentence.feats)
            tags += (BOUNDARY_TAG_ID, *map(TAG_TO_ID.__getitem__, sentence.upos))
            heads += (MISSING_HEAD, *(sentence.heads or [MISSING_HEAD] * len(sentence)))
            labels += ("_", *(sentence.deprels if sentence.heads else ["_"] * len(sentence)))
        distinct_labels, label_indices = index_distinct(labels)
        relations = [
            UNLABELLED if label == "_" else get_relation_id(label) for label in distinct_labels
        ]
        return cls(
            starts=compute_offsets(np.array([len(sentence) for sentence in sentences], np.int64)),
            tags=np.array(tags, np.int64),
            tag_probs=np.zeros((len(tags), len(UPOS_TAGS)), np.float16),
            form_features=_build_feature_matrix(forms, extract_form_features),
            morph_features=build_feats_matrix(feats),
            heads=np.array(heads, np.int64),
            relations=np.array(relations, np.int64)[label_indices],
        )

    @classmethod
    def concatenate(cls, texts: Sequence[WordArrays]) -> WordArrays:
        """Return the sentences of all `texts`, in order."""
        arrays = {
            name: np.concatenate([getattr(part, name) for part in texts]) for name in _NODE_FIELDS
        }
        return cls(compute_offsets(np.concatenate([text.lengths for text in texts])), **arrays)

    def select_nodes(self, starts: IntArray, node_indices: IntArray) -> WordArrays:
        """Return `node_indices` as sentences that begin at `starts`. Heads are not renumbered."""
        return WordArrays(
            starts, **{name: getattr(self, name)[node_indices] for name in _NODE_FIELDS}
        )

    def locate_sentences(self, indices: IntArray) -> tuple[IntArray, IntArray]:
        """Return the `starts` of a text of the sentences at `indices`, and their node indices."""
        return select_ragged_rows(self.starts, indices)

    def select_sentences(self, indices: IntArray) -> WordArrays:
        """Return the sentences at `indices`."""
        return self.select_nodes(*self.locate_sentences(indices))

    def to_delexicalized_sentences(self) -> list[Sentence]:
        """Return the sentences with their tags alone."""
        return apply_tags(
            [Sentence.from_words(["_"] * length) for length in self.lengths.tolist()], self
        )

    def to_sentences(self, word_by_hash: Mapping[int, str]) -> list[Sentence]:
        """Return sentences with the input tags and the forms that can be recovered.

        Args:
            word_by_hash: The lowercase form for each form hash. Other forms become `_`.
        """
        forms = []
        for form_hash, flags in zip(
            *(self.get_form_feature(name).tolist() for name in ("form", "flags"))
        ):
            word = word_by_hash.get(form_hash) or "_"
            if flags >> SPELLING_FEATURES.index("capital") & 1:
                is_upper = flags >> SPELLING_FEATURES.index("all capitals") & 1
                word = word.upper() if is_upper else word.capitalize()
            forms.append(word)
        is_input_tag = ~self.tag_probs.any(axis=1) & (self.tags != BOUNDARY_TAG_ID)
        tags = [UPOS_TAGS[tag] if has_tag else "_" for tag, has_tag in zip(self.tags, is_input_tag)]
        spans = (slice(root_index + 1, end) for root_index, end in pairwise(self.starts.tolist()))
        return [Sentence.from_words(forms[span], tags[span]) for span in spans]

    def without_trees(self) -> WordArrays:
        missing_heads = np.full_like(self.heads, MISSING_HEAD)
        return replace(self, heads=missing_heads, relations=np.full_like(missing_heads, UNLABELLED))

    def without_feats(self) -> WordArrays:
        return replace(
            self, morph_features=np.tile(extract_morph_features("_"), (len(self.tags), 1))
        )

    def with_tag_probs(self, tag_probs: NDArray[Any]) -> WordArrays:
        """Return a copy in which each nonzero row of `tag_probs` [nodes, tag] selects the tag."""
        best_tags = tag_probs.argmax(axis=1)
        tags = np.where(tag_probs[np.arange(len(best_tags)), best_tags] > 0, best_tags, self.tags)
        return replace(self, tags=tags, tag_probs=tag_probs.astype(np.float16))


WORD_ARRAYS_FIELDS = StoredFields(
    starts="starts",
    tags="tags",
    tag_probs="tag_probs",
    forms="form_features",
    features="morph_features",
    heads="heads",
    relations="relations",
)


_NODE_FIELDS = [field.name for field in fields(WordArrays) if field.name != "starts"]


class LogPriors(NamedTuple):
    """Log-priors that are added to the parser's scores where the evidence is more reliable."""

    tags: FloatArray  # [nodes, tag]
    relations: FloatArray  # [nodes, relation]

    @classmethod
    def zeros(cls, node_count: int) -> LogPriors:
        return cls(
            np.zeros((node_count, len(UPOS_TAGS))), np.zeros((node_count, len(UD_RELATIONS)))
        )


def count_sentences_to_reach(lengths: IntArray, word_count: float) -> int:
    """Return how many leading sentences of `lengths` are needed to reach `word_count` words."""
    return min(len(lengths), int(np.searchsorted(np.cumsum(lengths), word_count)) + 1)


def _build_feature_matrix(
    cells: list[str], extract_features: Callable[[str], tuple[int, ...]]
) -> IntArray:
    """Return the features [cells, feature], which are computed once for each distinct cell."""
    distinct_cells, rows = index_distinct(cells)
    table = np.fromiter(chain.from_iterable(map(extract_features, distinct_cells)), np.int64)
    return table.reshape(-1, len(extract_features("_")))[rows]


def build_feats_matrix(cells: list[str]) -> IntArray:
    """Return the `MorphFeatures` [cells, feature] of FEATS `cells`."""
    return _build_feature_matrix(cells, extract_morph_features)


def get_untagged_mask(sentences: Sequence[Sentence]) -> NDArray[np.bool_]:
    """Return a mask [nodes] of the words that have no tag."""
    return np.array([tag == "_" for sentence in sentences for tag in ("", *sentence.upos)])


def take_first_sentences(sentences: Sequence[Sentence], word_count: float) -> Sequence[Sentence]:
    """Return the shortest prefix of `sentences` that has at least `word_count` words."""
    return sentences[: count_sentences_to_reach(np.array(list(map(len, sentences))), word_count)]


def apply_tags(sentences: Sequence[Sentence], text: WordArrays) -> list[Sentence]:
    """Return `sentences` with the tags from `text`, which may have further sentences."""
    tags = (UPOS_TAGS[tag] for tag in text.tags[text.tags != BOUNDARY_TAG_ID].tolist())
    return [replace(sentence, upos=list(islice(tags, len(sentence)))) for sentence in sentences]


def apply_predicted_tags(gold: Sequence[Sentence], text: WordArrays) -> list[Sentence]:
    """Apply the tags of `text`, and mark the tags that `gold` lacked as predicted."""
    results = []
    for sentence, tagged in zip(gold, apply_tags(gold, text)):
        predicted_indices = [
            word_index for word_index, tag in enumerate(sentence.upos) if tag == "_"
        ]
        predicted_cells = {**sentence.provenance.predicted_cells, "UPOS": predicted_indices}
        results.append(
            replace(tagged, provenance=tagged.provenance._replace(predicted_cells=predicted_cells))
        )
    return results


def get_representative_mask(gold: Sequence[Sentence]) -> NDArray[np.bool_]:
    """Return a mask of the gold sentences that are suitable for evaluation.

    Sentences in another language are excluded. So are amended sentences, whose gold cells are only
    those that the model predicted wrongly.
    """
    provenances = (sentence.provenance for sentence in gold)
    return np.array(
        [not (provenance.is_amended or provenance.is_other_language) for provenance in provenances],
        np.bool_,
    )
