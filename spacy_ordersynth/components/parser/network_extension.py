"""Extends a network with the vocabulary and the relation subtypes of the gold."""

import numpy as np

from ...corpus.ud_labels import UD_RELATIONS
from .architecture import compute_word_type_codes
from .conventions import AnnotationConventions
from .fine_tuning import FineTuningData
from .inference import InferenceNetwork

_LABEL_SMOOTHING = 0.5  # Added to each label's count, so that its log is finite.


def extend_network(
    network: InferenceNetwork,
    gold: FineTuningData,
    old_conventions: AnnotationConventions,
    new_conventions: AnnotationConventions,
    min_type_count: int,
    base_pseudocount: int = 0,
) -> InferenceNetwork:
    """Return `network` with embeddings for the gold's types and a scorer for its subtypes.

    Trained weights are kept. The bias of a new label is the log of its count in `gold`.

    Args:
        network: The network to extend.
        gold: The gold sentences.
        old_conventions: The conventions whose subtype labels `network` scores.
        new_conventions: The conventions whose subtype labels the result scores.
        min_type_count: A form or affix needs this count in `gold` to get an embedding.
        base_pseudocount: Added to the count of each label that has no subtype.
    """
    inputs = gold.views[0]
    keys = inputs.agreement_keys[inputs.text.get_form_feature("form") != 0]
    type_codes, type_counts = np.unique(compute_word_type_codes(keys), return_counts=True)
    network = network.with_vocabulary(type_codes[type_counts >= min_type_count])

    labels, subtype_ids = new_conventions.subtype_labels, gold.targets.subtype_ids
    assert subtype_ids is not None
    label_counts = np.bincount(subtype_ids[subtype_ids >= 0], minlength=len(labels))
    label_counts += base_pseudocount * np.isin(labels, UD_RELATIONS)
    old_label_indices = np.flatnonzero(np.isin(labels, old_conventions.subtype_labels))
    bias = np.log(label_counts + _LABEL_SMOOTHING)
    return network.with_subtypes(new_conventions.get_base_relation_ids(), old_label_indices, bias)
