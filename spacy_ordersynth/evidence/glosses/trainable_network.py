"""The gloss network in torch, for training. Change it together with `network.py`."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ...corpus.forest import IntArray
from ...corpus.ud_labels import UD_RELATIONS, UPOS_TAGS
from ...ml.arrays import select_ragged_rows
from .features import DENSE_FEATURE_DIM, TRANSLATION_CONTEXT_COUNT, GlossInputs
from .network import HIDDEN_DIM, GlossNetwork

_DROPOUT = 0.2
_FEATURE_DROPOUT = 0.15


class TrainableGlossNetwork(nn.Module):
    """The layers of `GlossNetwork`, with dropout."""

    def __init__(self, feature_count: int) -> None:
        super().__init__()
        self.sparse = nn.EmbeddingBag(
            feature_count, HIDDEN_DIM, mode="sum", include_last_offset=True
        )
        self.dense = nn.Linear(DENSE_FEATURE_DIM, HIDDEN_DIM)
        self.word = nn.Linear(HIDDEN_DIM, HIDDEN_DIM)
        self.context = nn.Embedding(TRANSLATION_CONTEXT_COUNT, HIDDEN_DIM)
        self.windows = nn.ModuleList(nn.Linear(3 * HIDDEN_DIM, HIDDEN_DIM) for _ in range(2))
        self.output = nn.Linear(HIDDEN_DIM, len(UPOS_TAGS))
        # An auxiliary output, which makes the states useful to a parser.
        self.relations = nn.Linear(HIDDEN_DIM, len(UD_RELATIONS))
        nn.init.normal_(self.sparse.weight, std=0.02)
        nn.init.zeros_(self.context.weight)

    def _apply_dropout(self, states: Tensor, rate: float = _DROPOUT) -> Tensor:
        return states * (torch.rand_like(states) > rate) / (1 - rate) if self.training else states

    def _embed_words(self, inputs: GlossInputs, type_indices: IntArray) -> Tensor:
        """Return the context-free states [type, HIDDEN_DIM] of `type_indices`."""
        starts, entries = select_ragged_rows(inputs.feature_starts, type_indices)
        values = self._apply_dropout(
            torch.from_numpy(inputs.feature_values[entries]), _FEATURE_DROPOUT
        )
        features = torch.from_numpy(inputs.feature_indices[entries])
        states = self.sparse(features, torch.from_numpy(starts), values)
        states = functional.relu(
            states + self.dense(torch.from_numpy(inputs.dense_features[type_indices]))
        )
        return states + functional.relu(self.word(self._apply_dropout(states)))

    def forward(self, inputs: GlossInputs, nodes: IntArray) -> Tensor:
        """Return the states [span, position, HIDDEN_DIM] of `nodes` [span, position]."""
        type_indices, inverse = np.unique(inputs.type_indices[nodes], return_inverse=True)
        type_states = self._embed_words(inputs, type_indices)
        states = functional.embedding(torch.from_numpy(inverse.reshape(nodes.shape)), type_states)
        states = states + self.context(torch.from_numpy(inputs.translation_contexts[nodes]))
        for dilation, layer in enumerate(self.windows, 1):
            padded = functional.pad(states, (0, 0, dilation, dilation))
            left, right = padded[:, : -2 * dilation], padded[:, 2 * dilation :]
            window = torch.cat([left, states, right], dim=-1)
            states = states + self._apply_dropout(functional.relu(layer(window)))
        return functional.layer_norm(states, (HIDDEN_DIM,))

    def to_inference_network(self) -> GlossNetwork:
        """Return a copy of the weights as a numpy network."""
        return GlossNetwork({name: w.numpy().copy() for name, w in self.state_dict().items()})
