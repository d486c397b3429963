"""Provides the spaCy architecture `ordersynth.Encoder.v1`: a frozen encoder as a `tok2vec`."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from thinc.api import Dropout, Maxout, Model, chain, with_array

from .errors import report_input_errors
from .source_order import get_source_order
lazy from ..core.cache import disable_cache
lazy from ..evidence.encoder.transformer import get_shared_encoder

# The median magnitude of a standard normal variable is about 1 / 1.5, so dividing a vector by 1.5
# times its median magnitude gives it about unit variance.
_STD_PER_MEDIAN = 1.5
_MAX_MAGNITUDE = 4  # Scaled values are clipped to this many standard deviations.


class _EncoderOptions(NamedTuple):
    """The config's options. As model attributes, they would be overridden by a saved model's."""

    name: str
    device: str
    cache: bool


def _get_cache_context(use_cache: bool) -> AbstractContextManager[None]:
    return nullcontext() if use_cache else disable_cache()


def _encode_docs(
    options: _EncoderOptions, model: Model[Any, Any], docs: Any, is_train: bool
) -> tuple[Any, Callable[[Any], Any]]:
    """Return a [token, width] array for each Doc, scaled to about unit size, and no gradient.

    During training, a reordered Doc is encoded in its original order, and the vectors are then
    permuted. The encoder represents reordered text poorly, and gets only real text at inference.
    """
    encoder = get_shared_encoder(options.name, options.device)
    orders = [get_source_order(doc) if is_train else list(range(len(doc))) for doc in docs]
    texts = [[doc[i].text for i in np.argsort(order)] for doc, order in zip(docs, orders) if order]
    with _get_cache_context(is_train or options.cache):
        encoded = iter(encoder.encode_sentences(texts))
    results = []
    for order in orders:
        doc_vectors = next(encoded)[order] if order else np.zeros((0, encoder.identity.width))
        vectors = doc_vectors.astype(np.float32)
        # Use the median, because a few outlier dimensions would dominate any other scale.
        scale = np.median(np.abs(vectors), axis=1, keepdims=True).clip(min=1e-6)
        scaled = (vectors / scale / _STD_PER_MEDIAN).clip(-_MAX_MAGNITUDE, _MAX_MAGNITUDE)
        results.append(model.ops.asarray2f(scaled))
    return results, lambda _: []


def create_encoder(
    width: int = 128, name: str = "xlm-roberta-base", device: str = "cpu", cache: bool = False
) -> Model[Any, Any]:
    """Create a layer that projects the vectors of a frozen encoder.

    Args:
        width: The output dimension.
        name: The encoder's name or directory.
        device: The torch device on which the encoder runs.
        cache: Whether vectors may also be cached on disk outside training.
    """
    with report_input_errors(), _get_cache_context(cache):
        encoder_width = get_shared_encoder(name, device).identity.width
    encode = partial(_encode_docs, _EncoderOptions(name, device, cache))
    encoder_layer: Model[Any, Any] = Model("encoder", encode, dims={"nO": encoder_width})
    projection: Model[Any, Any] = chain(
        Dropout(), Maxout(width, encoder_width, nP=2, normalize=True)
    )
    model: Model[Any, Any] = chain(encoder_layer, with_array(projection))
    model.set_dim("nO", width, force=True)
    return model
