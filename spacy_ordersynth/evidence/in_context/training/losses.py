"""Computes the training loss of one episode, over the labels that are not visible."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..document import HEAD, RELATION, TAG
from ..network import ForwardPass, Scores

_INTERMEDIATE_LOSS_WEIGHT = 0.4  # For all stages but the last one together.


def compute_loss(forward_pass: ForwardPass) -> Tensor:
    """Return the cross-entropy of the tags, the heads and the relations, summed over the words."""
    backend, document = forward_pass.backend, forward_pass.inputs.document
    text, is_hidden = document.text, backend.from_numpy(~document.is_visible)
    labels, head_indices = backend.from_numpy(text.words), text.compute_head_indices()
    head_positions = text.compute_positions() + head_indices - np.arange(len(head_indices))
    head_blocks = forward_pass.split_blocks(backend.from_numpy(head_positions[:, None]))

    def compute_label_loss(scores: Tensor, column: int) -> Tensor:
        losses = functional.cross_entropy(scores, labels[:, column], reduction="none")
        return (losses * is_hidden[:, column]).sum()

    def compute_stage_loss(scores: Scores) -> Tensor:
        head_losses = [
            functional.cross_entropy(arcs.flatten(0, 1), heads.flatten(), reduction="none")
            for arcs, heads in zip(scores.arc_blocks, head_blocks)
        ]
        head_loss = (torch.cat(head_losses) * is_hidden[:, HEAD]).sum()
        return head_loss + compute_label_loss(scores.tags, TAG)

    *intermediate_scores, final_scores = forward_pass.score_stages()
    relation_scores = forward_pass.score_relations(final_scores.hidden, head_indices)
    loss = compute_stage_loss(final_scores) + compute_label_loss(relation_scores, RELATION)
    for scores in intermediate_scores:
        loss += _INTERMEDIATE_LOSS_WEIGHT / len(intermediate_scores) * compute_stage_loss(scores)
    return loss
