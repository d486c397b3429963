"""Samples training episodes: small corpora like a user's, with gold trees for a part of each."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..components.parser.context_statistics import ContextStatistics
from ..components.parser.inputs import ParserInputs
from ..components.tagger.tagger import simulate_tagger_probs
from ..components.word_arrays import WordArrays, count_sentences_to_reach
from ..corpus.forest import Forest, IntArray
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..corpus.ud_labels import BOUNDARY_TAG_ID
from ..formats.models.stored_fields import StoredFields
from ..reordering.inference.sampling import OrderSampler
from ..reordering.model import OrderComponent, OrderModel

RandomGenerator = np.random.Generator


@dataclass(frozen=True)
class EpisodeConfig:
    """Configures the sampling of episodes. Each `_prob` field is a probability per episode."""

    training_word_count: int = 1500
    corpus_size_range: tuple[int, int] = (400, 30_000)
    synthetic_corpus_size_range: tuple[int, int] = (1000, 5000)
    reorder_prob: float = 0.25
    mixed_noun_order_prob: float = 0.7
    drop_features_prob: float = 0.5
    drop_forms_prob: float = 0.02
    predicted_tags_prob: float = 0.2
    keeps_features: bool = field(default=False, repr=False)  # Keep FEATS with predicted tags.


EPISODE_CONFIG_FIELDS = StoredFields(
    taught_words="training_word_count",
    corpus_words="corpus_size_range",
    synthetic_corpus_words="synthetic_corpus_size_range",
    synthetic="reorder_prob",
    with_other_nouns="mixed_noun_order_prob",
    without_features="drop_features_prob",
    without_words="drop_forms_prob",
    doubted="predicted_tags_prob",
)


@dataclass(frozen=True)
class PretrainingTreebank:
    """Holds a treebank as arrays to sample episodes from.

    `tag_probs` has the predictions [nodes, tag] of taggers that were trained on small parts of it.
    """

    word_arrays: WordArrays
    bracket_offsets: IntArray  # [nodes] from an opening bracket to its closing bracket; else 0
    tag_probs: Sequence[NDArray[np.float16]] = ()
    vectors: NDArray[np.float16] | None = None  # [nodes, width] from an encoder

    @classmethod
    def from_trees(
        cls, trees: Sequence[Sentence], tag_probs: Sequence[NDArray[np.float16]] = ()
    ) -> PretrainingTreebank:
        word_arrays = WordArrays.from_sentences(trees)
        opening, closing = Forest.from_sentences(trees).brackets.T
        bracket_offsets = np.zeros(len(word_arrays.tags), np.int64)
        bracket_offsets[opening] = closing - opening
        return cls(word_arrays, bracket_offsets, tag_probs)


class Episode(NamedTuple):
    """Holds the inputs of the training sentences, and their gold tags [nodes]."""

    inputs: ParserInputs
    gold_tags: IntArray


def _sample_node_order(
    word_arrays: WordArrays, bracket_offsets: IntArray, order: OrderComponent, rng: RandomGenerator
) -> tuple[IntArray, IntArray]:
    """Sample a word order. Return the source index and the new head of each node, as [nodes]."""
    opening = np.flatnonzero(bracket_offsets)
    forest = Forest(
        starts=word_arrays.starts,
        tags=word_arrays.tags,
        heads=word_arrays.heads.clip(min=0),
        relations=word_arrays.relations.clip(min=0),
        brackets=np.stack([opening, opening + bracket_offsets[opening]], axis=1),
        spans=np.zeros((0, 2), np.int64),
    )
    sampler = OrderSampler(OrderModel((order,)), int(rng.integers(2**62)), reorder_prob=1.0)
    reordered, node_indices = sampler.reorder_forest(forest)
    return node_indices, np.where(reordered.tags == BOUNDARY_TAG_ID, MISSING_HEAD, reordered.heads)


def _sample_order_component(
    orders: Sequence[OrderComponent], config: EpisodeConfig, rng: RandomGenerator
) -> OrderComponent:
    """Sample an order, which may take its noun phrase order from a second language."""
    first, second = rng.integers(len(orders), size=2)
    if rng.random() < config.mixed_noun_order_prob:
        return orders[first].with_noun_order(orders[second])
    return orders[first]


def sample_episode(
    treebank: PretrainingTreebank,
    orders: Sequence[OrderComponent],
    config: EpisodeConfig,
    input_names: Sequence[str],
    rng: RandomGenerator,
) -> Episode:
    """Sample a part of a treebank, which may be reordered or lack FEATS, forms or gold tags.

    Args:
        treebank: The treebank to sample from.
        orders: The word orders for synthetic languages. With none, nothing is reordered.
        config: The sizes, and the probability of each kind of episode.
        input_names: The names of the network's inputs.
        rng: The random generator.
    """
    is_synthetic = bool(orders) and rng.random() < config.reorder_prob
    size_range = config.synthetic_corpus_size_range if is_synthetic else config.corpus_size_range
    min_log_size, max_log_size = np.log(size_range)
    # Large corpora are more common in practice, so the square root samples them more often.
    word_count = np.exp(min_log_size + np.sqrt(rng.random()) * (max_log_size - min_log_size))
    shuffled = rng.permutation(len(treebank.word_arrays))
    sentence_indices = shuffled[
        : count_sentences_to_reach(treebank.word_arrays.lengths[shuffled], word_count)
    ]
    starts, node_indices = treebank.word_arrays.locate_sentences(sentence_indices)
    word_arrays = treebank.word_arrays.select_nodes(starts, node_indices)
    if is_synthetic:
        order = _sample_order_component(orders, config, rng)
        permutation, heads = _sample_node_order(
            word_arrays, treebank.bracket_offsets[node_indices], order, rng
        )
        node_indices = node_indices[permutation]
        word_arrays = replace(word_arrays.select_nodes(starts, permutation), heads=heads)
    gold_tags = word_arrays.tags
    if treebank.tag_probs and rng.random() < config.predicted_tags_prob:
        tag_probs = treebank.tag_probs[int(rng.integers(len(treebank.tag_probs)))]
        word_arrays = word_arrays.with_tag_probs(tag_probs[node_indices])
        word_arrays = word_arrays if config.keeps_features else word_arrays.without_feats()
    elif rng.random() < config.drop_forms_prob:
        empty_features = np.zeros_like(word_arrays.form_features)
        word_arrays = replace(word_arrays, form_features=empty_features).without_feats()
    elif rng.random() < config.drop_features_prob:
        word_arrays = word_arrays.without_feats()
    sentence_count = count_sentences_to_reach(word_arrays.lengths, config.training_word_count)
    training_arrays = word_arrays.select_sentences(np.arange(sentence_count))
    inputs = ParserInputs.from_text(
        training_arrays,
        ContextStatistics.from_text(word_arrays),
        np.ones(sentence_count, np.bool_),
        input_names,
    )
    if treebank.vectors is not None:
        inputs = inputs.with_vectors(treebank.vectors[node_indices[: len(training_arrays.tags)]])
    return Episode(inputs, gold_tags[: len(training_arrays.tags)])


# One tagger is trained for each of these ranges of word counts, on at most half of the text.
_TAGGER_TRAINING_WORD_RANGES = ((50, 250), (250, 1000), (1000, 4000))


def simulate_treebank_tag_probs(
    sentences: Sequence[Sentence], word_arrays: WordArrays, rng: np.random.Generator
) -> list[NDArray[np.float16]]:
    """Train taggers on small samples, and return each one's probabilities for the other words."""
    samples = []
    for word_range in _TAGGER_TRAINING_WORD_RANGES:
        word_count = min(np.exp(rng.uniform(*np.log(word_range))), word_arrays.word_count / 2)
        shuffled = rng.permutation(len(word_arrays))
        samples.append(
            shuffled[: count_sentences_to_reach(word_arrays.lengths[shuffled], word_count)]
        )
    return [probs.astype(np.float16) for probs in simulate_tagger_probs(sentences, samples)]
