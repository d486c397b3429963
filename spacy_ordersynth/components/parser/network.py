"""The parser's network in torch. `inference.py` runs the same network in numpy."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from ...corpus.ud_labels import UD_RELATIONS, UPOS_TAGS
from .architecture import (
    DISTANCE_BUCKET_COUNT,
    MASKED_SCORE,
    SUBTYPE_RELATIONS_KEY,
    SUBTYPE_SCALE,
    TAG_PROB_FLOOR,
    VOCABULARY_SCALE,
    LayerSizes,
    compute_distance_buckets,
    compute_word_type_codes,
)
from .context_statistics import LANGUAGE_STATISTICS_DIM
from .inference import InferenceNetwork
from .inputs import (
    AGREEMENT_FEATURE_COUNT,
    ParserBatch,
    get_input_columns,
    get_input_width,
)

# By default torch caches a compiled LSTM for each of 1,000 batch shapes, which takes 400 MB.
os.environ.setdefault("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "64")

_TYPE_DROPOUT = _VECTOR_DROPOUT = 0.3


class TensorBatch(NamedTuple):
    """A `ParserBatch` on a torch device, with derived tensors that need no gradient."""

    word_features: Tensor
    agreement_keys: Tensor
    is_word: Tensor
    language_features: Tensor
    language_indices: Tensor
    word_types: Tensor  # [sentence, position, type]
    distances: Tensor  # [dependent, head]
    vectors: Tensor | None = None

    @classmethod
    def from_batch(cls, batch: ParserBatch, device: torch.device | str = "cpu") -> TensorBatch:
        arrays = batch._asdict()
        arrays["word_types"] = compute_word_type_codes(batch.agreement_keys)
        arrays["distances"] = compute_distance_buckets(batch.nodes.shape[1])
        present = (name for name in cls._fields if arrays[name] is not None)
        return cls(**{name: torch.from_numpy(arrays[name]).to(device) for name in present})


def _compare_keys(dependents: Tensor, heads: Tensor) -> Tensor:
    """Return 1 where two values are equal, -1 where they differ, and 0 where one is missing."""
    has_both = (dependents != 0) & (heads != 0)
    return (2 * (dependents == heads).to(torch.int8) - 1) * has_both


class _Dropout(nn.Module):
    """Draws one dropout mask for all words of a sentence, which is far quicker than one each."""

    rate = 0.0
    # Set for replicas that train in parallel threads.
    generator: torch.Generator | None = None

    def sample_mask(self, template: Tensor, rate: float) -> Tensor:
        """Return a mask shaped like `template`, with each entry 0 with probability `rate`."""
        return torch.empty_like(template).bernoulli_(1 - rate, generator=self.generator)

    def forward(self, states: Tensor) -> Tensor:
        if not (self.training and self.rate):
            return states
        return states * (self.sample_mask(states[:, :1], self.rate) / (1 - self.rate))


class _Vocabulary(nn.Module):
    """Embeds some forms and affixes of one language. The vectors are added to the word input."""

    types: Tensor  # [type] sorted codes

    def __init__(self, types: Tensor, width: int) -> None:
        super().__init__()
        self.register_buffer("types", types)
        self.vectors = nn.Parameter(torch.zeros(len(types), width))

    def forward(self, batch: TensorBatch, dropout: _Dropout) -> Tensor:
        codes = batch.word_types
        rows = torch.searchsorted(self.types, codes).clamp(max=len(self.types) - 1)
        is_known = (self.types[rows] == codes).float()
        if self.training:
            is_known = is_known * dropout.sample_mask(is_known, _TYPE_DROPOUT)
        vectors = functional.embedding(rows, self.vectors) * is_known[..., None]
        return VOCABULARY_SCALE * vectors.sum(-2)


class _VectorProjection(nn.Module):
    """Projects an encoder's vectors onto the BiLSTM's input and output. Both start from zero."""

    def __init__(self, sizes: LayerSizes) -> None:
        super().__init__()
        self.hidden = nn.Linear(sizes.vector_dim, 2 * sizes.lstm_dim)
        self.output = nn.Linear(2 * sizes.lstm_dim, sizes.word_dim + 2 * sizes.lstm_dim, bias=False)
        self._widths = [sizes.word_dim, 2 * sizes.lstm_dim]
        nn.init.zeros_(self.output.weight)

    def forward(self, vectors: Tensor, dropout: _Dropout) -> tuple[Tensor, ...]:
        if self.training:
            vectors = vectors * (
                dropout.sample_mask(vectors[:, :1], _VECTOR_DROPOUT) / (1 - _VECTOR_DROPOUT)
            )
        return self.output(dropout(functional.gelu(self.hidden(vectors)))).split(self._widths, -1)


class _Encoder(nn.Module):
    """Embeds the words and their language, and runs a residual BiLSTM over them."""

    def __init__(self, sizes: LayerSizes, input_names: Sequence[str]) -> None:
        super().__init__()
        self.language = nn.Sequential(
            nn.Linear(LANGUAGE_STATISTICS_DIM, 2 * sizes.language_dim),
            nn.LayerNorm(2 * sizes.language_dim),
            nn.GELU(),
            nn.Linear(2 * sizes.language_dim, sizes.language_dim),
            nn.Tanh(),
        )
        self.word = nn.Linear(get_input_width(input_names), sizes.word_dim)
        self.word_in_language = nn.Linear(sizes.language_dim, sizes.word_dim)
        self.refine = nn.Sequential(nn.GELU(), nn.Linear(sizes.word_dim, sizes.word_dim))
        self.normalize = nn.LayerNorm(sizes.word_dim)
        self.layers = nn.ModuleList(
            nn.LSTM(width, sizes.lstm_dim, batch_first=True, bidirectional=True)
            for width in sizes.lstm_input_dims
        )
        self.state_in_language = nn.Linear(sizes.language_dim, 2 * sizes.lstm_dim)
        self.dropout = _Dropout()
        self.vocabulary: _Vocabulary | None = None
        self.vectors = _VectorProjection(sizes) if sizes.vector_dim else None
        statistics_columns = get_input_columns(input_names)["type_statistics"]
        # The tag is the most informative input, so it gets the largest initial weights.
        with torch.no_grad():
            self.word.weight[:, : len(UPOS_TAGS)].normal_(std=0.7)
            self.word.weight[:, len(UPOS_TAGS) : statistics_columns.start].normal_(std=0.1)

    def forward(self, batch: TensorBatch) -> Tensor:
        """Return the state of each word, as [sentence, position, 2 * state]."""
        language = self.language(batch.language_features)[batch.language_indices, None]
        word_vectors = self.word(batch.word_features) + self.word_in_language(language)
        if self.vocabulary:
            word_vectors = word_vectors + self.vocabulary(batch, self.dropout)
        if self.vectors:
            word_offsets, state_offsets = self.vectors(batch.vectors, self.dropout)
            word_vectors = word_vectors + word_offsets
        word_vectors = (
            self.normalize(word_vectors + self.refine(word_vectors)) * batch.is_word[..., None]
        )
        states, _ = self.layers[0](self.dropout(word_vectors))
        for layer in self.layers[1:]:
            states = states + layer(self.dropout(states))[0]
        if self.vectors:
            states = states + state_offsets
        return self.dropout(states + self.state_in_language(language))


class _ArcScorer(nn.Module):
    """Implements biaffine attention (Dozat and Manning 2017), with distance and agreement."""

    def __init__(self, sizes: LayerSizes) -> None:
        super().__init__()
        self.mlp = nn.Linear(2 * sizes.lstm_dim, 2 * sizes.arc_dim)
        self.arc_dep = nn.Linear(
            sizes.arc_dim, sizes.arc_dim + DISTANCE_BUCKET_COUNT + AGREEMENT_FEATURE_COUNT
        )
        self.arc_head = nn.Linear(sizes.arc_dim, DISTANCE_BUCKET_COUNT)
        nn.init.zeros_(self.arc_dep.weight)

    def forward(self, states: Tensor, batch: TensorBatch) -> Tensor:
        """Return the biaffine score of each arc, as [sentence, dependent, head]."""
        sentence_count = len(states)
        dependent, head = functional.gelu(self.mlp(states)).chunk(2, dim=-1)
        widths = [head.shape[-1], DISTANCE_BUCKET_COUNT, AGREEMENT_FEATURE_COUNT]
        s_head, s_distance, s_agreement = self.arc_dep(dependent).split(widths, -1)
        distances = batch.distances.expand(sentence_count, -1, -1)
        agreement = _compare_keys(batch.agreement_keys[:, :, None], batch.agreement_keys[:, None])
        scores = s_head @ head.mT
        scores = scores + s_distance.gather(2, distances)
        scores = scores + self.arc_head(head).gather(2, distances).mT
        scores = scores + (agreement.float() * s_agreement[:, :, None]).sum(-1)
        return scores.masked_fill(~batch.is_word[:, None], MASKED_SCORE)


class _RelationScorer(nn.Module):
    """Scores the universal relations of each word, given its head."""

    def __init__(self, sizes: LayerSizes) -> None:
        super().__init__()
        self.mlp = nn.Linear(2 * sizes.lstm_dim, 2 * sizes.relation_dim)
        self.distance = nn.Embedding(DISTANCE_BUCKET_COUNT, sizes.relation_dim)
        self.agreement = nn.Linear(AGREEMENT_FEATURE_COUNT, sizes.relation_dim)
        self.output = nn.Linear(2 * sizes.relation_dim, len(UD_RELATIONS))
        nn.init.normal_(self.distance.weight, std=0.3)

    def forward(self, states: Tensor, batch: TensorBatch, heads: Tensor) -> Tensor:
        """Return the scores [sentence, position, relation], given each word's head's position."""
        sentence_count = len(states)
        sentence_indices = torch.arange(sentence_count, device=states.device)[:, None]
        dependent, as_head = self.mlp(states).chunk(2, dim=-1)
        head = as_head.gather(1, heads[..., None].expand_as(as_head))
        distances = batch.distances.expand(sentence_count, -1, -1)
        distance = self.distance(distances.gather(2, heads[..., None])[..., 0])
        agreement = _compare_keys(
            batch.agreement_keys, batch.agreement_keys[sentence_indices, heads]
        )
        pair = dependent + head + distance + self.agreement(agreement.float())
        hidden = torch.cat([functional.gelu(pair), dependent * torch.tanh(head)], dim=-1)
        return self.output(hidden)


class _SubtypeScorer(nn.Module):
    """Scores the gold's subtype labels of each word, given its head."""

    relations: Tensor  # [label] the base relation of each label

    def __init__(self, sizes: LayerSizes, relations: Tensor) -> None:
        super().__init__()
        self.register_buffer("relations", relations)
        self.weights = nn.Parameter(torch.zeros(4 * sizes.lstm_dim, len(relations)))
        self.bias = nn.Parameter(torch.zeros(len(relations)))

    def forward(self, states: Tensor, heads: Tensor) -> Tensor:
        """Return the scores [sentence, position, label].

        Only the labels of one relation compete.
        """
        head = states.gather(1, heads[..., None].expand_as(states))
        return SUBTYPE_SCALE * torch.cat([states, head], dim=-1) @ self.weights + self.bias


class _TagScorer(nn.Module):
    """Corrects a tagger's probabilities from the BiLSTM's states."""

    def __init__(self, sizes: LayerSizes) -> None:
        super().__init__()
        self.correction = nn.Sequential(
            nn.Linear(2 * sizes.lstm_dim, sizes.relation_dim),
            nn.GELU(),
            nn.Linear(sizes.relation_dim, len(UPOS_TAGS)),
        )

    def forward(self, states: Tensor, batch: TensorBatch) -> Tensor:
        """Return the tagger's log-probabilities [sentence, position, tag], corrected by syntax."""
        probs = batch.word_features[..., : len(UPOS_TAGS)]
        return self.correction(states) + torch.log(probs + TAG_PROB_FLOOR)


class BiaffineNetwork(nn.Module):
    """A BiLSTM with a biaffine arc scorer (Dozat and Manning 2017).

    The submodules are called separately, because a tree is decoded between `arcs` and `relations`.
    """

    def __init__(self, sizes: LayerSizes, input_names: Sequence[str]) -> None:
        super().__init__()
        self.sizes = sizes
        self.input_names = tuple(input_names)
        self.encode = _Encoder(sizes, input_names)
        self.arcs = _ArcScorer(sizes)
        self.relations = _RelationScorer(sizes)
        self.tags = _TagScorer(sizes)
        self.subtypes: _SubtypeScorer | None = None

    @classmethod
    def from_inference_network(cls, inference_network: InferenceNetwork) -> BiaffineNetwork:
        """Return a trainable network with the weights of `inference_network`."""
        # Initialization must not consume the caller's random state.
        with torch.random.fork_rng([]):
            network = cls(inference_network.sizes, inference_network.input_names)
        if len(inference_network.vocabulary_types):
            network.encode.vocabulary = _Vocabulary(
                torch.tensor(inference_network.vocabulary_types), inference_network.sizes.word_dim
            )
        if inference_network.subtype_count:
            relations = torch.tensor(inference_network.weights[SUBTYPE_RELATIONS_KEY])
            network.subtypes = _SubtypeScorer(inference_network.sizes, relations)
        network.load_weights(inference_network)
        return network.eval()

    def load_weights(self, inference_network: InferenceNetwork) -> None:
        """Copy the weights of the parts that both networks have."""
        tensors = {
            name: torch.from_numpy(array) for name, array in inference_network.weights.items()
        }
        self.load_state_dict(tensors, strict=False)

    def to_inference_network(self) -> InferenceNetwork:
        """Return a copy of the weights, for drafting and saving."""
        weights = {name: tensor.cpu().numpy().copy() for name, tensor in self.state_dict().items()}
        return InferenceNetwork(self.sizes, self.input_names, weights)
