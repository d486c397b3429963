"""Caches a fitted model's predictions, so that an unchanged draft is not predicted again."""

from collections.abc import Callable
from dataclasses import replace

from ..components.protocol import PredictionBatch
from ..corpus.draft_record.record import DRAFTED_BY_COMMENT
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..formats.models.archive import Arrays, Header
from .draft_model import record_predicted_cells
from .fit_cache import FitCache
from .training_data import strip_comments

_PREDICTED_FIELDS = ("lemmas", "upos", "xpos", "feats", "heads", "deprels", "misc")


def _keep_model_inputs(sentence: Sentence) -> Sentence:
    """Drop what no component reads, and what differs between a text and its unedited draft."""
    provenance = sentence.provenance
    predicted_tags = {"UPOS": provenance.predicted_cells.get("UPOS", ())}
    provenance = provenance._replace(
        predicted_cells=predicted_tags, position="", saved_sentence=None
    )
    has_no_tree = set(sentence.heads) == {MISSING_HEAD} and set(sentence.deprels) == {"_"}
    heads = () if has_no_tree else sentence.heads
    return replace(strip_comments(sentence), heads=heads, provenance=provenance)


def _serialize(predicted: PredictionBatch) -> tuple[Header, Arrays]:
    rows = [
        (
            {name: getattr(sentence, name) for name in _PREDICTED_FIELDS},
            DRAFTED_BY_COMMENT in sentence.comments,
        )
        for sentence in predicted.sentences
    ]
    return {"sentences": rows}, predicted.cell_probs


def _apply_predictions(batch: PredictionBatch, header: Header, arrays: Arrays) -> PredictionBatch:
    """Return `batch` with the predictions that `_serialize` has extracted."""
    sentences = []
    for sentence, (columns, is_drafted) in zip(batch.input_sentences, header["sentences"]):
        comments = sentence.comments
        if is_drafted and DRAFTED_BY_COMMENT not in comments:
            comments = [*comments, DRAFTED_BY_COMMENT]
        sentences.append(replace(sentence, comments=comments, **columns))
    return record_predicted_cells(replace(batch, sentences=sentences, cell_probs=dict(arrays)))


def annotate_with_cache(
    annotate: Callable[[PredictionBatch], PredictionBatch], cache: FitCache, batch: PredictionBatch
) -> PredictionBatch:
    """Return the sentences and cell probabilities of `annotate(batch)`, from `cache` if possible.

    Args:
        annotate: The method `annotate` of the model that `cache` holds, without its rules.
        cache: The cache that the model was fitted with.
        batch: The input, which asks for no alternatives.
    """
    if not cache.can_store_predictions:
        return annotate(batch)
    inputs = list(map(_keep_model_inputs, batch.input_sentences))

    def predict() -> tuple[Header, Arrays]:
        return _serialize(annotate(replace(batch, input_sentences=inputs, sentences=inputs)))

    return _apply_predictions(batch, *cache.load_or_predict([inputs, batch.writes_probs], predict))
