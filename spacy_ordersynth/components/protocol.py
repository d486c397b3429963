"""The protocol that the tokenizer, the tagger, the parser and the morphology implement.

Components are immutable. `update` returns a new component, so one thread can train while another
thread predicts.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ..corpus.forest import FloatArray
from ..corpus.sentence import Sentence
from ..corpus.ud_labels import BOUNDARY_TAG_ID, UPOS_TAGS
from ..formats.models.archive import Arrays, Header
from ..formats.rules.rule import Rule, RuleDisagreement
from .accuracy import AccuracyEstimate
from .segments import segment_sentences
from .word_arrays import LogPriors, WordArrays

# [nodes, width] input vectors that an evidence source gives the parser's network.
NodeVectors = NDArray[np.float16]


@dataclass(frozen=True)
class TrainingData:
    """The data that components train on. During a fit, each passes it to the next."""

    gold: Sequence[Sentence]  # Fully or partly annotated sentences.
    # The gold as tagged segments. In a fit, segments from a sample of the text follow them.
    sentences: Sequence[Sentence] = ()
    # Versions of `sentences` as parser input. In the first, the gold has cross-validated
    # predictions, so that the parser trains on realistic errors. If the tags are among those
    # predictions, a second version has the gold tags.
    views: Sequence[WordArrays] = ()
    seed: int = 0
    # In an update, the first `new_count` sentences of `gold` are new, and the rest are replayed.
    new_count: int = 0
    # Previous annotations of the new sentences, with their tags.
    replaced_gold: Sequence[Sentence] = ()
    is_untagged: bool = False  # The text comes without tags.
    uses_glosses: bool = False
    # Whether to forbid crossing arcs. None infers the value from the gold.
    is_projective: bool | None = None
    # [nodes, tag] the evidence sources' tag probabilities for `sentences`.
    tag_priors: FloatArray | None = None
    # [gold nodes, tag] If `tag_priors` depends on the gold's labels, these are the probabilities
    # for each gold sentence with its own labels hidden.
    held_out_tag_priors: FloatArray | None = None
    # [nodes, tag] the rules' tag probabilities for the sentences that are not gold.
    rule_tag_probs: FloatArray | None = None
    vectors: NodeVectors | None = None  # Input vectors of the gold.
    # The gold sentences, as predicted by parsers that were not trained on them.
    held_out_drafts: Sequence[Sentence] = ()
    # Estimated by cross-validation.
    accuracy_estimates: Mapping[str, AccuracyEstimate] = field(default_factory=dict)
    mean_arc_prob: float | None = None  # The mean arc probability in `held_out_drafts`.


class Alternative(NamedTuple):
    """Holds a candidate value of a cell, and its probability."""

    value: str | int
    prob: float


@dataclass(frozen=True)
class PredictionBatch:
    """A batch of sentences, with the predictions that the components have added so far.

    A cell of `input_sentences` is fixed if it has a value, or if a user or a rule set it to `_`.
    All other cells are open.
    """

    input_sentences: Sequence[Sentence]
    sentences: Sequence[Sentence]  # With the cells that have been filled so far.
    segments: Sequence[Sentence]  # `input_sentences`, with long sentences split.
    text: WordArrays  # `segments` as parser input.
    max_alternatives: int = 0  # For each open cell.
    writes_probs: bool = False  # Whether to write probabilities to MISC.
    tag_probs: FloatArray | None = None  # [nodes, tag] from the tagger
    vectors: NodeVectors | None = None
    log_priors: LogPriors | None = None
    # For each column, the probability of each word's value, or NaN if the cell was fixed.
    cell_probs: Mapping[str, FloatArray] = field(default_factory=dict)
    # For each column and word, the selected value followed by the most probable alternatives.
    alternatives: Mapping[str, Sequence[Sequence[Alternative]]] = field(default_factory=dict)
    matched_rules: Sequence[Rule] = ()  # A rule for each word that it matched.
    disagreements: Sequence[RuleDisagreement] = ()

    @classmethod
    def from_sentences(
        cls, sentences: Sequence[Sentence], max_alternatives: int = 0
    ) -> PredictionBatch:
        """Create a batch that records up to `max_alternatives` values for each open cell."""
        segments = segment_sentences(sentences)
        return cls(
            sentences, sentences, segments, WordArrays.from_sentences(segments), max_alternatives
        )

    def with_tag_probs(self, tag_probs: FloatArray) -> PredictionBatch:
        """Return a copy in which the open tags have `tag_probs` [nodes, tag]."""
        return replace(self, tag_probs=tag_probs, text=self.text.with_tag_probs(tag_probs))

    def with_column_probs(
        self, column: str, probs: FloatArray, alternatives: Iterable[Sequence[Alternative]]
    ) -> PredictionBatch:
        """Return a copy that records the probabilities and alternatives of `column`.

        `alternatives` is consumed only if `max_alternatives` is positive.
        """
        batch = replace(self, cell_probs={**self.cell_probs, column: probs})
        if not self.max_alternatives:
            return batch
        rows = zip(np.isnan(probs).tolist(), alternatives, strict=True)
        kept = [[] if is_fixed else row[: self.max_alternatives] for is_fixed, row in rows]
        return replace(batch, alternatives={**self.alternatives, column: kept})

    def with_upos_probs(self, text: WordArrays) -> PredictionBatch:
        """Return a copy that records the tag probabilities of `text`, which has the same words."""
        (word_nodes,) = (text.tags != BOUNDARY_TAG_ID).nonzero()
        max_probs = text.get_max_tag_probs()[word_nodes].astype(np.float64)
        alternatives = (
            rank_alternatives(
                UPOS_TAGS, text.tag_probs[node].astype(np.float64), UPOS_TAGS[text.tags[node]]
            )
            for node in word_nodes
        )
        return self.with_column_probs(
            "UPOS", np.where(max_probs > 0, max_probs, np.nan), alternatives
        )


class DraftedSentence(NamedTuple):
    """A drafted sentence with the probability of each head, tag and FEATS value.

    A value that the input already had has probability 1.
    """

    sentence: Sentence
    head_probs: FloatArray
    tag_probs: FloatArray
    feats_probs: FloatArray


def rank_alternatives(
    values: Iterable[str | int], probs: FloatArray, selected: str | int
) -> list[Alternative]:
    """Return `selected`, then the other `values` with nonzero `probs`, most probable first."""
    candidates = map(Alternative, values, probs.tolist())
    possible = (option for option in candidates if option.prob > 0 or option.value == selected)
    return sorted(possible, key=lambda option: (option.value != selected, -option.prob))


class PipelineComponent[Start, Batch](Protocol):
    """A trainable component that predicts some columns of a sentence.

    `Start` is the type that training starts from, and `Batch` is the type that `predict` annotates.
    """

    @classmethod
    def fit(cls, training_data: TrainingData, start: Start) -> tuple[Self, TrainingData]:
        """Train a new component on all of `training_data`.

        Args:
            training_data: The gold sentences and a sample of the text.
            start: What is available without gold, such as rules or a pretrained network.

        Returns:
            The component, and `training_data` extended with what the next component needs.
        """

    def update(self, training_data: TrainingData) -> Self:
        """Return a copy that is also trained on the new sentences of `training_data`.

        The running time must not grow with the amount of earlier training data.
        """

    def predict(self, batch: Batch) -> Batch:
        """Return `batch` with this component's open cells filled. Fixed cells are kept."""

    def serialize(self) -> tuple[Header, Arrays]:
        """Return the header and the arrays that store the component in an archive."""

    @classmethod
    def deserialize(cls, header: Header, arrays: Arrays) -> Self:
        """Rebuild a component from the output of `serialize`."""
