"""The losses and the training step of the parser's network."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.optim.adamw import adamw

from ...corpus.forest import IntArray
from ...corpus.sentence import MISSING_HEAD
from ..word_arrays import UNLABELLED, WordArrays
from .architecture import MASKED_SCORE
from .head_decoding import compute_tree_nll, to_head_positions
from .inputs import ParserBatch, ParserInputs, bucket_by_length
from .network import BiaffineNetwork, TensorBatch


class TreeCrfLoss(torch.autograd.Function):
    """The negative log-probability of the known heads (ids or MISSING_HEAD) under a tree CRF."""

    @staticmethod
    def forward(
        context: Any, scores: Tensor, lengths: IntArray, heads: IntArray, is_projective: bool = True
    ) -> Tensor:
        values, gradient = compute_tree_nll(
            scores.detach().cpu().numpy(), lengths, heads, is_projective
        )
        context.gradient = torch.from_numpy(gradient).to(scores.device)
        return scores.new_tensor(values.sum())

    @staticmethod
    def backward(context: Any, *output_gradients: Tensor) -> tuple[Tensor, None, None, None]:
        return output_gradients[0] * context.gradient, None, None, None


def _compute_cross_entropy(scores: Tensor, targets: IntArray, is_scored: np.ndarray) -> Tensor:
    classes = torch.from_numpy(np.where(is_scored, targets, -1)).to(scores.device)
    flat = scores.flatten(0, 1)
    return functional.cross_entropy(flat, classes.ravel(), ignore_index=-1, reduction="sum")


class ParserTargets(NamedTuple):
    """Training targets for each node, beyond the heads and relations in `WordArrays`."""

    tags: IntArray  # or UNLABELLED
    subtype_ids: IntArray | None = None  # For a network with subtypes; or UNLABELLED
    # Whether the loss normalizes over projective trees only.
    is_projective: bool = True

    def select_nodes(self, node_indices: IntArray) -> ParserTargets:
        subtype_ids = None if self.subtype_ids is None else self.subtype_ids[node_indices]
        return self._replace(tags=self.tags[node_indices], subtype_ids=subtype_ids)


def compute_subtype_losses(
    network: BiaffineNetwork,
    states: Tensor,
    batch: ParserBatch,
    text: WordArrays,
    subtype_ids: IntArray,
) -> Tensor:
    """Return the loss [sentence, position] of each word's label, among those of its relation."""
    assert network.subtypes
    heads = text.heads[batch.nodes]
    is_candidate = (
        network.subtypes.relations == torch.from_numpy(text.relations[batch.nodes])[..., None]
    )
    scores = network.subtypes(states, torch.from_numpy(to_head_positions(heads)))
    target_ids = torch.from_numpy(
        np.where(heads != MISSING_HEAD, subtype_ids[batch.nodes], UNLABELLED)
    )
    candidate_scores = scores.masked_fill(~is_candidate, MASKED_SCORE).mT
    return functional.cross_entropy(
        candidate_scores, target_ids, ignore_index=UNLABELLED, reduction="none"
    )


def compute_batch_loss(
    network: BiaffineNetwork, batch: ParserBatch, text: WordArrays, targets: ParserTargets
) -> Tensor:
    """Return the loss summed over the words of `batch`. `text` has the gold trees.

    The arc loss is the mean of a head selection loss, which allows crossing arcs, and a tree CRF
    loss. The tag loss covers only the words whose tags a tagger predicted.
    """
    heads = text.heads[batch.nodes]
    relations = text.relations[batch.nodes]
    tags = targets.tags[batch.nodes]
    has_head = heads != MISSING_HEAD
    positions = to_head_positions(heads)
    lengths = np.count_nonzero(batch.nodes, axis=1)
    is_predicted = text.tag_probs[batch.nodes].max(axis=2) > 0

    tensors = TensorBatch.from_batch(batch, next(network.parameters()).device)
    states = network.encode(tensors)
    arc_scores = network.arcs(states, tensors)
    head_positions = torch.from_numpy(positions).to(states.device)
    relation_scores = network.relations(states, tensors, head_positions)
    head_selection_loss = _compute_cross_entropy(arc_scores, positions, has_head)
    tree_loss = TreeCrfLoss.apply(arc_scores, lengths, heads, targets.is_projective)
    loss = (head_selection_loss + tree_loss) / 2
    loss = loss + _compute_cross_entropy(
        relation_scores, relations, has_head & (relations != UNLABELLED)
    )
    if is_predicted.any():
        loss = loss + _compute_cross_entropy(network.tags(states, tensors), tags, is_predicted)
    if network.subtypes and targets.subtype_ids is not None:
        loss = (
            loss + compute_subtype_losses(network, states, batch, text, targets.subtype_ids).sum()
        )
    return loss


_MAX_GRADIENT_NORM = 2.0
# The state of each parameter, under the keys that torch's AdamW uses.
OptimizerState = dict[str, dict[str, Tensor]]
_ADAMW_STATE_KEYS = ("exp_avg", "exp_avg_sq", "step")


class ParserTrainer:
    """Trains a network with AdamW (Loshchilov and Hutter 2019).

    It calls the function `adamw`, because `AdamW` imports torch's compiler, which takes seconds.
    """

    def __init__(
        self, network: BiaffineNetwork, batch_words: int, dropout: float, weight_decay: float
    ) -> None:
        self.network = network
        self.optimizer_state: OptimizerState = {}
        self._batch_words = batch_words
        self._weight_decay = weight_decay
        network.encode.dropout.rate = dropout

    def train_step(
        self, batch: ParserBatch, text: WordArrays, targets: ParserTargets, learning_rate: float
    ) -> float:
        """Learn from one batch, and return its loss."""
        self.network.train().zero_grad()
        loss = compute_batch_loss(self.network, batch, text, targets)
        (loss / self._batch_words).backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), _MAX_GRADIENT_NORM, foreach=True)
        parameters = {
            parameter_name: parameter
            for parameter_name, parameter in self.network.named_parameters()
            if parameter.grad is not None
        }
        for name in parameters.keys() - self.optimizer_state.keys():
            zeros = torch.zeros_like(parameters[name])
            self.optimizer_state[name] = dict(
                zip(_ADAMW_STATE_KEYS, [zeros, zeros.clone(), zeros.new_zeros(())])
            )
        first_moments, second_moments, step_counts = (
            [self.optimizer_state[name][key] for name in parameters] for key in _ADAMW_STATE_KEYS
        )
        gradients: Any = [tensor.grad for tensor in parameters.values()]
        with torch.no_grad():
            adamw(
                list(parameters.values()), gradients, first_moments, second_moments, [],
                step_counts, fused=True, lr=learning_rate, beta1=0.9, beta2=0.98, eps=1e-8,
                weight_decay=self._weight_decay, amsgrad=False, maximize=False,
            )  # fmt: skip
        self.network.eval()
        return loss.item()

    def train_epoch(
        self,
        inputs: ParserInputs,
        targets: ParserTargets,
        get_learning_rate: Callable[[float], float],
        rng: np.random.Generator,
    ) -> float:
        """Take one step for each batch, and return the mean loss per word.

        `get_learning_rate` maps the completed fraction of the epoch to a learning rate.
        """
        order = rng.permutation(len(inputs.text))
        batches = list(bucket_by_length(inputs.text.lengths, self._batch_words, order))
        total_loss = 0.0
        for step, index in enumerate(rng.permutation(len(batches))):
            learning_rate = get_learning_rate((step + 0.5) / len(batches))
            total_loss += self.train_step(
                inputs.build_batch(batches[index]), inputs.text, targets, learning_rate
            )
        return total_loss / inputs.text.word_count
