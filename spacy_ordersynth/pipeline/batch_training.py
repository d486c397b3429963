"""Trains a model in batches and epochs, for `spacy train`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import filterfalse

import numpy as np

from ..components.protocol import TrainingData
from ..components.segments import segment_sentences
from ..components.tagger.tagger import UposTagger
from ..corpus.sentence import Provenance, Sentence
from ..corpus.ud_labels import TAG_TO_ID
from .draft_model import DraftModel

# Each update copies the replay buffer, and an augmenter yields unlimited new sentences.
_MAX_REPLAY_BUFFER_WORDS = 30_000
_MIN_PROB = 1e-12


def update_tagger_on_batch(
    tagger: UposTagger, gold: Sequence[Sentence]
) -> tuple[UposTagger, float]:
    """Return the tagger updated on `gold`, and its summed cross-entropy before the update."""
    tags = np.array([-1 if tag == "_" else TAG_TO_ID[tag] for s in gold for tag in s.upos])
    tagged_indices = np.flatnonzero(tags >= 0)
    if not len(tagged_indices):
        return tagger, 0.0
    probs = tagger.predict_word_probs(gold)[tagged_indices, tags[tagged_indices]]
    loss = -np.log(probs.clip(min=_MIN_PROB)).sum()
    # `new_count=0` treats every sentence as replayed. A new sentence gets many passes, which would
    # make the tagger forget earlier batches.
    return tagger.update(TrainingData(segment_sentences(gold), new_count=0)), float(loss)


def update_model_on_batch(
    model: DraftModel, gold: Sequence[Sentence], tagger: UposTagger | None
) -> tuple[DraftModel, float]:
    """Update every component of `model` except the tokenizer on one batch.

    Args:
        model: The model, which is not modified.
        gold: The batch.
        tagger: A separately trained tagger that replaces the model's tagger, or None.

    Returns:
        The updated model, and the parser's loss on the batch.
    """
    # Marking FORM as predicted keeps the segments out of the tokenizer's training data.
    segments = [
        replace(segment, provenance=Provenance({"FORM": range(len(segment))}))
        for segment in segment_sentences(gold)
    ]
    updated = model
    if new_segments := list(filterfalse(model.replay_buffer.has_annotation, segments)):
        updated = updated.update(*new_segments, tagger=tagger)
    if buffered_segments := list(filter(model.replay_buffer.has_annotation, segments)):
        updated = updated.with_tagger(tagger).replay(buffered_segments)
    if model.replay_buffer.text.word_count > _MAX_REPLAY_BUFFER_WORDS:
        updated = replace(updated, replay_buffer=model.replay_buffer)
    return updated, updated.parser.total_loss - model.parser.total_loss
