"""The spaCy component that predicts UPOS tags."""

from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from spacy.language import Language
from spacy.parts_of_speech import IDS
from spacy.scorer import Scorer
from spacy.tokens import Doc
from spacy.training import Example

from ..core.errors import InputError
from ..corpus.forest import FloatArray
from ..corpus.sentence import Sentence
from ..corpus.ud_labels import TAG_TO_ID, UPOS_TAGS
from . import user_data
from .component import SpacyComponent
from .doc_sentences import DocSentence, read_word_sentences
lazy from ..api.inputs.models import read_tagger_file
lazy from ..pipeline.batch_training import update_tagger_on_batch
lazy from ..pipeline.fitting import train_semi_supervised_tagger

_POS_IDS = [int(IDS[tag]) for tag in UPOS_TAGS]  # spaCy's id of each tag.


class DocTagPredictions(NamedTuple):
    """The tagger's predictions for a Doc, cached so that the parser need not tag it again."""

    tagger: Any
    pos_by_offset: dict[int, int]  # The predicted POS id, by the token's character offset.
    sentence_forms: list[Sequence[str]]  # The forms of each tagged sentence.
    tag_probs: FloatArray  # [word, tag]


TAG_PREDICTION_CACHE: WeakKeyDictionary[Doc, DocTagPredictions] = WeakKeyDictionary()


def is_perceptron(tagger: Any) -> bool:
    """Return whether `tagger` is from a version 1 file, and so has no probabilities."""
    return not hasattr(tagger, "predict_word_probs")


def _predict_tag_probs(tagger: Any, sentences: list[Sentence]) -> FloatArray:
    """Return [word, tag] probabilities, which are one-hot for a perceptron."""
    if sentences and not is_perceptron(tagger):
        return np.asarray(tagger.predict_word_probs(sentences))
    tagged = tagger.tag(sentences) if sentences else []
    tag_ids = [TAG_TO_ID[tag] for sentence in tagged for tag in sentence.upos]
    return np.eye(len(UPOS_TAGS))[tag_ids]


def _set_tags(doc: Doc, sentences: Sequence[DocSentence], probs: FloatArray, tagger: Any) -> None:
    """Set the most probable tag on each untagged token of `doc`.

    A contraction gets the tag of its last word, until a parser identifies its head word.
    """
    existing_pos, space_flags = doc.to_array(["POS", "IS_SPACE"]).T.tolist()
    pos = [
        int(IDS["SPACE"]) if is_space else tag for tag, is_space in zip(existing_pos, space_flags)
    ]
    pos_by_offset, prob_by_offset = {}, {}
    positions = chain.from_iterable(
        zip(item.token_indices, item.char_offsets) for item in sentences
    )
    tag_ids = probs.argmax(axis=1)
    max_probs = probs[np.arange(len(probs)), tag_ids].tolist()
    for (token_index, offset), tag_id, prob in zip(positions, tag_ids.tolist(), max_probs):
        if not existing_pos[token_index]:
            pos[token_index] = pos_by_offset[offset] = _POS_IDS[tag_id]
            prob_by_offset[offset] = prob
    stored_probs = repeat(None) if is_perceptron(tagger) else prob_by_offset.values()
    user_data.set_token_values(doc, user_data.TAG_PROB, prob_by_offset, stored_probs)
    doc.from_array(["POS"], np.array(pos, np.uint64))
    sentence_forms = [item.sentence.forms for item in sentences]
    TAG_PREDICTION_CACHE[doc] = DocTagPredictions(tagger, pos_by_offset, sentence_forms, probs)


class TaggerComponent(SpacyComponent):
    """Sets `token.pos` on the tokens that have none."""

    labels = UPOS_TAGS

    def _deserialize_model(self, name: str, data: bytes) -> Any:
        return read_tagger_file(name, data)

    def _fit_model(self, gold: list[Sentence], nlp: Language | None) -> Any:
        if not any(sentence.is_tagged for sentence in gold):
            return None
        return train_semi_supervised_tagger(gold, (), seed=0)

    def _require_tagger(self) -> Any:
        if not self.loaded_model:
            raise InputError(
                f"{self.name} has no model: set `model` in its config, or initialize it with "
                "examples"
            )
        return self.loaded_model

    def _update_model(self, gold: list[Sentence]) -> float:
        if not any(sentence.is_tagged for sentence in gold):
            return 0.0
        if not self.loaded_model or is_perceptron(self.loaded_model):
            self._warn_cannot_update("it has no model, or one of version 1. Initialize a new one")
            return 0.0
        self.loaded_model, loss = update_tagger_on_batch(self.loaded_model, gold)
        return loss

    def _annotate(self, docs: Sequence[Doc]) -> None:
        tagger = self._require_tagger()
        sentences_by_doc = list(map(read_word_sentences, docs))
        probs = _predict_tag_probs(
            tagger, [item.sentence for item in chain.from_iterable(sentences_by_doc)]
        )
        start = 0
        for doc, sentences in zip(docs, sentences_by_doc):
            end = start + sum(len(item.token_indices) for item in sentences)
            if len(doc):
                _set_tags(doc, sentences, probs[start:end], tagger)
            start = end

    def score(self, examples: Iterable[Example], **options: Any) -> dict[str, Any]:
        return Scorer.score_token_attr(examples, "pos", **options)
