"""Extracts language-independent features for tagging a word from a parallel text.

The aligner's links are sparse and precise. The soft links computed here are dense and uncertain,
and also connect prefixes and suffixes, which recur where whole words do not.

A word's features are the tags of the words that it is linked to, here and elsewhere; the tags of
words with similar spelling or contexts; and the tags of its neighbours. Its rate of missing links
and the diversity of its neighbours identify function words that the translation omits.

The stored classifier depends on these columns, so it must be retrained if one changes.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...alignment.aligned_trees import AlignedTrees
from ...components.distributional_lexicon import DistributionalLexicon
from ...components.parser.inputs import unpack_bit_flags
from ...components.word_features import SPELLING_FLAG_COUNT, extract_form_features, normalize_form
from ...core.threads import limit_blas_threads
from ...corpus.forest import FloatArray, IntArray
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID, TAG_TO_ID, UPOS_TAGS
from ...ml.arrays import Float32s

_EM_ITERATIONS = 6
_NULL_LINK_ODDS = 0.25  # The prior odds that a word has no translation.
# The fraction of a candidate's own count that is left out. Otherwise rare words attract links.
_LEAVE_OUT_FRACTION = 0.8
_MAX_CANDIDATES = 40_000  # Per sentence pair. A larger pair gets no candidates.


class LinkCandidates(NamedTuple):
    """Every pair of a source word and a target word in one sentence pair, as node indices."""

    source_nodes: IntArray
    target_nodes: IntArray

    @classmethod
    def from_sentence_pairs(
        cls, sources: Sequence[Sentence], targets: Sequence[Sentence]
    ) -> LinkCandidates:
        """Return the candidates of a parallel text."""
        blocks = [np.zeros((2, 0), np.int64)]
        # The node of the current sentence's first word on each side. A root node precedes it.
        offsets = np.ones((2, 1), np.int64)
        for source, target in zip(sources, targets, strict=True):
            sizes = len(source), len(target)
            if len(source) * len(target) <= _MAX_CANDIDATES:
                blocks.append(offsets + np.indices(sizes).reshape(2, -1))
            offsets += 1 + np.array(sizes)[:, None]
        return cls(*np.concatenate(blocks, axis=1))


class _IbmModel1:
    """One direction of IBM Model 1 (Brown et al. 1993), which generates the words at `nodes`."""

    def __init__(self, nodes: IntArray, types: IntArray) -> None:
        self._nodes = nodes
        self.type_ids = types[nodes]
        self._frequencies = np.bincount(types)[self.type_ids] / len(types)
        self._null_weights = _NULL_LINK_ODDS * np.bincount(nodes)[nodes] * self._frequencies
        self._translation_probs = np.full(len(nodes), 1 / len(types))

    def compute_posteriors(self) -> FloatArray:
        """Return the probability [candidate] that the other side's word generated this side's."""
        totals = np.bincount(self._nodes, self._translation_probs)
        return self._translation_probs / (totals[self._nodes] + self._null_weights)

    def update(self, joint_counts: FloatArray, other_counts: FloatArray) -> None:
        """Update p(word | other) = (count(word, other) + p(word)) / (count(other) + 1)."""
        self._translation_probs = (joint_counts + self._frequencies) / (other_counts + 1)


def compute_link_probs(
    candidates: LinkCandidates, source_types: IntArray, target_types: IntArray
) -> FloatArray:
    """Return the probability that each candidate is a link, given the type of each node.

    Both directions are updated from the geometric mean of their posteriors (after Liang, Taskar
    and Klein 2006), so a link counts only if both directions support it.
    """
    sources = _IbmModel1(candidates.source_nodes, source_types)
    targets = _IbmModel1(candidates.target_nodes, target_types)
    pair_codes = sources.type_ids * len(target_types) + targets.type_ids
    _, pair_ids = np.unique(pair_codes, return_inverse=True)
    for _ in range(_EM_ITERATIONS):
        link_probs = np.sqrt(sources.compute_posteriors() * targets.compute_posteriors())
        joint_counts = (
            np.bincount(pair_ids, link_probs)[pair_ids] - _LEAVE_OUT_FRACTION * link_probs
        )
        for model, other in ((sources, targets), (targets, sources)):
            other_counts: FloatArray = np.bincount(other.type_ids, link_probs).astype(np.float64)
            model.update(joint_counts, other_counts[other.type_ids])
    return link_probs


_SOURCE_STEM_LENGTH = 5
# The whole word, its first four characters, and its last four characters.
_TARGET_SUBSTRINGS = (slice(None), slice(4), slice(-4, None))
# Suffixes of two and three characters, and prefixes of two and four characters.
_AFFIXES = (slice(-2, None), slice(-3, None), slice(2), slice(4))
_CONTEXT_SMOOTHING = 2


def _assign_ids(keys: Iterable[Hashable]) -> IntArray:
    """Return consecutive ids from 0 for `keys`. Equal keys get equal ids."""
    id_by_key: dict[Hashable, int] = {}
    return np.array([id_by_key.setdefault(key, len(id_by_key)) for key in keys], np.int64)


def _sum_by_group(rows: FloatArray, groups: IntArray) -> FloatArray:
    """Return the sum [group, column] of the `rows` in each group."""
    return np.stack([np.bincount(groups, column) for column in rows.T], axis=1)


def _list_node_forms(sentences: Sequence[Sentence]) -> list[str]:
    """Return the form of each node, with `""` for a root."""
    return [form for sentence in sentences for form in ("", *sentence.forms)]


class TargetWords:
    """The target side of a parallel text, indexed by node and by word type."""

    def __init__(self, sentences: Sequence[Sentence]) -> None:
        self.sentences = sentences
        self.forms = _list_node_forms(sentences)
        self.normalized_forms = list(map(normalize_form, self.forms))
        self.type_forms = list(dict.fromkeys(self.normalized_forms))  # [type]
        self.type_ids = _assign_ids(self.normalized_forms)  # [nodes] 0 for a root
        self.type_counts = np.bincount(self.type_ids)  # [type]
        self.root_nodes = np.flatnonzero(self.type_ids == 0)

    def average_by_type(self, rows: FloatArray, smoothing: float = 0) -> FloatArray:
        """Average rows [nodes, column] by word type, with `smoothing` more rows of zeros."""
        return _sum_by_group(rows, self.type_ids) / (self.type_counts[:, None] + smoothing)

    def project_tag_weights(
        self, source: AlignedTrees, links: LinkCandidates, weights: FloatArray
    ) -> FloatArray:
        """Return the weight [nodes, tag] of each node's links to each tag. A row sums to <= 1."""
        names = (tag for tree in source.trees for tag in ("_", *tree.upos))
        tags = np.array([BOUNDARY_TAG_ID if name == "_" else TAG_TO_ID[name] for name in names])
        votes = np.zeros((len(self.type_ids), BOUNDARY_TAG_ID + 1))
        np.add.at(votes, (links.target_nodes, tags[links.source_nodes]), weights)
        return votes[:, :BOUNDARY_TAG_ID] / votes.sum(axis=1, keepdims=True).clip(min=1)


def compute_link_tag_votes(sources: Sequence[AlignedTrees], words: TargetWords) -> FloatArray:
    """Return the fraction [nodes, tag] of `sources` whose one-to-one link gives each tag."""
    votes = np.zeros((len(words.type_ids), len(UPOS_TAGS)))
    for source in sources:
        offsets = np.cumsum([1, *(len(tree) + 1 for tree in source.trees)]).tolist()
        nodes = [
            (offsets[pair_index] + source_index, root_node + 1 + target_index)
            for pair_index, root_node in enumerate(words.root_nodes.tolist())
            for target_index, source_index in source.get_one_to_one_links(pair_index).items()
        ]
        links = LinkCandidates(*np.array(nodes, np.int64).reshape(-1, 2).T)
        votes += words.project_tag_weights(source, links, np.ones(len(nodes)))
    return votes / len(sources)


def _compute_soft_link_votes(sources: Sequence[AlignedTrees], words: TargetWords) -> FloatArray:
    """Return tag votes [nodes, tag] from soft links to whole words, prefixes and suffixes."""
    votes = np.zeros((len(words.type_ids), len(UPOS_TAGS)))
    for source in sources:
        candidates = LinkCandidates.from_sentence_pairs(source.trees, words.sentences)
        stems = _assign_ids(
            form.lower()[:_SOURCE_STEM_LENGTH] for form in _list_node_forms(source.trees)
        )
        for substring in _TARGET_SUBSTRINGS:
            substring_ids = _assign_ids(word[substring] for word in words.normalized_forms)
            votes += words.project_tag_weights(
                source, candidates, compute_link_probs(candidates, stems, substring_ids)
            )
    return votes / (len(sources) * len(_TARGET_SUBSTRINGS))


def _extract_vote_features(votes: FloatArray, words: TargetWords) -> list[FloatArray]:
    """Return each node's votes, and its type's mean votes, missing mass and vote fractions."""
    means = words.average_by_type(votes)
    totals = means.sum(axis=1, keepdims=True)
    fractions = means / (totals + 0.5 / words.type_counts[:, None])
    return [votes, np.hstack([means, 1 - totals, fractions])[words.type_ids]]


def _average_by_affix(tags: FloatArray, words: TargetWords, affix: slice) -> FloatArray:
    """Return the mean `tags` [type, tag] of the other types that have the same `affix`."""
    groups = _assign_ids(word[affix] for word in words.type_forms)
    return (_sum_by_group(tags, groups)[groups] - tags) / np.bincount(groups)[groups, None]


def _predict_from_context(tags: FloatArray, words: TargetWords) -> FloatArray:
    """Predict `tags` [type, tag] from context vectors, by leave-one-out ridge regression."""
    lexicon = DistributionalLexicon.from_sentences(words.sentences)
    vectors = lexicon.compute_vectors(words.type_forms)
    inputs = np.hstack([vectors, np.ones((len(vectors), 1))])
    weighted = inputs * np.sqrt(words.type_counts)[:, None]
    projection = np.linalg.solve(weighted.T @ inputs + np.eye(inputs.shape[1]), weighted.T)
    leverages = (inputs * projection.T).sum(axis=1, keepdims=True)
    fitted = inputs @ (projection @ tags)
    return ((fitted - leverages * tags) / (1 - leverages)).clip(min=0)


def _extract_neighbour_features(
    tags: FloatArray, words: TargetWords, step: int
) -> list[FloatArray]:
    """Return the tags `step` words earlier, and each type's contrast and diversity of those."""
    is_root = words.type_ids[:, None] == 0
    neighbours = np.roll(np.hstack([tags[words.type_ids] * ~is_root, is_root]), step, axis=0)
    overall_mean = neighbours.mean(axis=0)
    type_means = overall_mean + words.average_by_type(neighbours - overall_mean, _CONTEXT_SMOOTHING)
    contrast = np.sqrt(type_means.clip(min=0)) - np.sqrt(overall_mean)

    counts = words.type_counts[words.type_ids]
    bigrams = _assign_ids(zip(words.type_ids.tolist(), np.roll(words.type_ids, step).tolist()))
    bigram_counts = np.bincount(bigrams)[bigrams]
    associations = np.stack(
        [1 / bigram_counts, bigram_counts / counts, bigram_counts / np.roll(counts, step)], axis=1
    )
    diversity = words.average_by_type(associations) * (1 - 1 / words.type_counts[:, None])
    return [neighbours, np.hstack([contrast, diversity])[words.type_ids]]


def _extract_spelling_features(words: TargetWords) -> list[FloatArray]:
    """Return columns for each word's frequency, length, capitals and kind of punctuation."""
    counts = words.type_counts[words.type_ids]
    lengths = np.array([len(word) + 1 for word in words.normalized_forms])
    is_capital = np.array([form[:1].isupper() for form in words.forms])
    columns = [
        np.log(counts / len(counts)) / 4 + 1.5,
        1 / np.sqrt(counts),
        np.log(lengths / lengths.mean()),
        words.average_by_type(is_capital[:, None].astype(np.float64))[words.type_ids, 0],
        is_capital & (np.roll(words.type_ids, 1) != 0),  # Capitalized, and not sentence-initial.
    ]
    flags = np.array([extract_form_features(form).flags for form in words.forms])
    return [
        np.stack(columns, axis=1),
        unpack_bit_flags(flags, SPELLING_FLAG_COUNT).astype(np.float64),
    ]


def compute_type_tag_votes(votes: FloatArray, words: TargetWords) -> FloatArray:
    """Return the fraction [type, tag] of each type's `votes` that each tag has.

    The row of a type with few links sums to less than 1.
    """
    means = words.average_by_type(votes)
    return means / (means.sum(axis=1, keepdims=True) + 0.1)


@limit_blas_threads()
def build_link_features(sources: Sequence[AlignedTrees], words: TargetWords) -> Float32s:
    """Return the classifier's input features [nodes, column]."""
    link_votes = compute_link_tag_votes(sources, words)
    tags = compute_type_tag_votes(link_votes, words)
    similar_word_tags = [
        *(_average_by_affix(tags, words, affix) for affix in _AFFIXES),
        _predict_from_context(tags, words),
    ]
    columns = [
        *_extract_vote_features(link_votes, words),
        *_extract_vote_features(_compute_soft_link_votes(sources, words), words),
        np.hstack(similar_word_tags)[words.type_ids],
        *_extract_neighbour_features(tags, words, 1),
        *_extract_neighbour_features(tags, words, -1),
        *_extract_spelling_features(words),
    ]
    return np.concatenate(columns, axis=1, dtype=np.float32)
