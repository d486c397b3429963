"""The network that predicts tags and FEATS from encoder vectors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ...components.parser.inputs import unpack_bit_flags
from ...components.word_arrays import WordArrays
from ...components.word_features import SPELLING_FLAG_COUNT
from ...core.randomness import create_rng
from ...corpus.forest import IntArray
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID, UPOS_TAGS
from ...ml.arrays import Float32s
from ...ml.training import create_warmup_schedule, train_with_adamw
from .transformer import WordVectors

_COMMON_FEATS = {
    "Case": "Nom Acc Gen Dat Loc Abl Ins",
    "Definite": "Def Ind",
    "Degree": "Pos Cmp Sup",
    "Gender": "Masc Fem Neut",
    "Mood": "Ind Imp Cnd Sub",
    "NumType": "Card Ord",
    "Number": "Sing Plur",
    "Person": "1 2 3",
    "Polarity": "Neg",
    "Poss": "Yes",
    "PronType": "Prs Art Dem Int Rel Ind Tot Neg",
    "Reflex": "Yes",
    "Tense": "Pres Past Fut",
    "VerbForm": "Fin Inf Part Conv",
    "Voice": "Pass",
}
# Stored networks depend on the order of this list.
OUTPUT_FEATS = [
    f"{name}={value}" for name, values in _COMMON_FEATS.items() for value in values.split()
]
_MIN_FEATS_FRACTION = 0.2  # A treebank counts as having FEATS if more of its nodes have some.
_HIDDEN_DIM = 256
_DROPOUT = 0.3
_SPAN_LENGTH = 32  # A training batch consists of spans of consecutive nodes.
_SPANS_PER_BATCH = 16
_MAX_TRAINING_NODES = 2_000_000
_MAX_EPOCHS = 4
_MIN_STEPS = 60
_WEIGHT_DECAY = 0.1
_LEARNING_RATE = 2e-3
_INFERENCE_BATCH_NODES = 10_000


class VectorTaggerExamples(NamedTuple):
    """The inputs and the gold labels of each node of one language."""

    vectors: WordVectors
    spelling_flags: IntArray
    tags: IntArray
    feats: np.ndarray  # [nodes, FEATS] 1 or 0; or -1 in a treebank that has no FEATS

    @classmethod
    def from_sentences(
        cls, trees: Sequence[Sentence], vectors: WordVectors
    ) -> VectorTaggerExamples:
        """Pair the standardized `vectors` [nodes, width] with the annotation of `trees`."""
        word_arrays = WordArrays.from_sentences(trees)
        cells = [cell for tree in trees for cell in ("_", *tree.feats)]
        rows = {
            cell: [feature in cell.split("|") for feature in OUTPUT_FEATS] for cell in set(cells)
        }
        feats = np.array([rows[cell] for cell in cells], np.int8)
        has_feats = feats.any(axis=1).mean() > _MIN_FEATS_FRACTION
        return cls(
            vectors,
            word_arrays.get_form_feature("flags"),
            word_arrays.tags,
            np.where(has_feats, feats, -1),
        )


class VectorTagger(nn.Module):
    """Predicts tags and FEATS with one hidden layer per word and one over a three-word window."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.word = nn.Linear(width, _HIDDEN_DIM)
        self.spelling = nn.Linear(SPELLING_FLAG_COUNT, _HIDDEN_DIM, bias=False)
        self.window = nn.Linear(3 * _HIDDEN_DIM, _HIDDEN_DIM)
        self.output = nn.Linear(_HIDDEN_DIM, len(UPOS_TAGS) + len(OUTPUT_FEATS))
        nn.init.normal_(self.spelling.weight, std=0.5)

    def _apply_dropout(self, states: Tensor) -> Tensor:
        """Apply dropout with one mask for all positions of a span."""
        if not self.training:
            return states
        return states * functional.dropout(torch.ones_like(states[:, :1]), _DROPOUT)

    def forward(self, vectors: WordVectors, flags: IntArray) -> tuple[Tensor, Tensor]:
        """Return tag and FEATS logits [span, position, label] for inputs [span, position, ...]."""
        flag_bits = unpack_bit_flags(flags.ravel(), SPELLING_FLAG_COUNT).reshape(*flags.shape, -1)
        words = self.word(self._apply_dropout(torch.from_numpy(vectors).float()))
        words = self._apply_dropout(
            functional.gelu(words + self.spelling(torch.from_numpy(flag_bits).float()))
        )
        padded = functional.pad(words, (0, 0, 1, 1))
        window = torch.cat([padded[:, :-2], words, padded[:, 2:]], dim=-1)
        scores = self.output(words + self._apply_dropout(functional.gelu(self.window(window))))
        return scores[..., : len(UPOS_TAGS)], scores[..., len(UPOS_TAGS) :]

    @torch.inference_mode()
    def predict_probs(self, vectors: WordVectors, flags: IntArray) -> tuple[Float32s, Float32s]:
        """Return the probabilities of tags [nodes, tag] and of FEATS [nodes, feature].

        A root node, whose vector is zero, separates sentences. The first root also serves as the
        right neighbour of the last word.
        """
        tags, feats = [], []
        for start in range(0, len(flags), _INFERENCE_BATCH_NODES):
            end = min(len(flags), start + _INFERENCE_BATCH_NODES)
            nodes = np.arange(start - 1, end + 1) % len(flags)  # With one neighbour on each side.
            tag_scores, feats_scores = self(vectors[None, nodes], flags[None, nodes])
            tags.append(tag_scores[0, 1:-1].softmax(-1).numpy())
            feats.append(feats_scores[0, 1:-1].sigmoid().numpy())
        return np.concatenate(tags), np.concatenate(feats)

    @classmethod
    def fit(cls, languages: Sequence[VectorTaggerExamples], seed: int) -> VectorTagger:
        """Train a tagger on the examples of all `languages`. This seeds torch's generator."""
        vectors, flags, tags, feats = map(np.concatenate, zip(*languages))
        torch.manual_seed(seed % 2**63)
        rng = create_rng(seed)
        tagger = cls(vectors.shape[1])

        def compute_loss(step: int) -> Tensor:
            starts = rng.integers(len(tags), size=(_SPANS_PER_BATCH, 1))
            nodes = (starts + np.arange(_SPAN_LENGTH)) % len(tags)
            tag_scores, feats_scores = tagger(vectors[nodes], flags[nodes])
            gold_tags = torch.from_numpy(tags[nodes]).ravel()
            tag_loss = functional.cross_entropy(
                tag_scores.flatten(0, 1), gold_tags, ignore_index=BOUNDARY_TAG_ID
            )
            gold_feats = torch.from_numpy(feats[nodes]).float()
            feats_losses = functional.binary_cross_entropy_with_logits(
                feats_scores, gold_feats, reduction="none"
            )
            return tag_loss + (feats_losses * (gold_feats >= 0)).sum(-1).mean() / 2

        node_count = min(_MAX_TRAINING_NODES, _MAX_EPOCHS * len(tags))
        step_count = max(_MIN_STEPS, node_count // (_SPAN_LENGTH * _SPANS_PER_BATCH))
        learning_rates = create_warmup_schedule(_LEARNING_RATE, step_count)
        train_with_adamw(tagger, compute_loss, learning_rates, _WEIGHT_DECAY)
        return tagger
