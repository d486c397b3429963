"""The spaCy component that predicts trees, lemmas and morphology."""

import logging
import os
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import groupby, takewhile
from operator import eq
from pathlib import Path
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.pipeline import (
    EntityRecognizer,
    EntityRuler,
    Lemmatizer,
    SentenceRecognizer,
    Sentencizer,
    Tok2Vec,
)
from spacy.pipeline.dep_parser import parser_score
from spacy.pipeline.lemmatizer import lemmatizer_score
from spacy.pipeline.morphologizer import morphologizer_score
from spacy.scorer import Scorer
from spacy.tokens import Doc
from spacy.training import Example

from ..components.settings import PIPELINE_CREDITS, DraftSettings
from ..core.errors import InputError
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..corpus.ud_labels import UD_RELATIONS
from .component import SpacyComponent
from .doc_annotator import ParserInput, set_annotations
from .doc_sentences import DocSentence, read_token_sentences, read_word_sentences
from .noun_chunks import noun_chunks
from .tagger import TAG_PREDICTION_CACHE, TaggerComponent, is_perceptron
lazy from ..api.results.pipeline_meta import format_model_credits
lazy from ..api.results.spacy_pipeline import build_model_for_doc, fit_model_on_examples
lazy from ..core.cache import disable_cache
lazy from ..pipeline.batch_training import update_model_on_batch
lazy from ..pipeline.draft_model import read_draft_model

log = logging.getLogger("ordersynth")

_NON_TAGGING_COMPONENTS = (
    EntityRecognizer,
    EntityRuler,
    Lemmatizer,
    Sentencizer,
    SentenceRecognizer,
    Tok2Vec,
)


def _has_annotation(sentence: Sentence) -> bool:
    return sentence.is_tagged or set(sentence.heads) != {MISSING_HEAD}


def _clear_predicted_tags(doc: Doc, sentences: list[DocSentence], tagger: Any) -> ParserInput:
    """Clear the tags that `TaggerComponent` predicted, so that the parser may correct them."""
    predictions = TAG_PREDICTION_CACHE[doc]
    offsets, tags = doc.to_array(["IDX", "POS"]).T.tolist()
    is_predicted = list(map(eq, map(predictions.pos_by_offset.get, offsets), tags))
    for sentence, token_indices, _ in sentences:
        sentence.upos = [
            "_" if is_predicted[token_index] else tag
            for token_index, tag in zip(token_indices, sentence.upos)
        ]
    forms = [item.sentence.forms for item in sentences]
    if predictions.tagger is not tagger or predictions.sentence_forms != forms:
        return ParserInput(doc, sentences, is_predicted)
    is_cleared = np.array([tag == "_" for item in sentences for tag in item.sentence.upos])
    return ParserInput(doc, sentences, is_predicted, predictions.tag_probs * is_cleared[:, None])


def _find_sibling_with_content(path: Path, content: bytes) -> str | None:
    """Return the name of another file in the directory of `path` whose bytes equal `content`."""
    for sibling in sorted(path.parent.iterdir()):
        if sibling == path or not sibling.is_file():
            continue
        if sibling.stat().st_size == len(content) and sibling.read_bytes() == content:
            return sibling.name
    return None


class ParserComponent(SpacyComponent):
    """Predicts a tree for each sentence, and lemmas, FEATS and XPOS if the model has them.

    Without a model, the component fits one on each Doc.
    """

    def __init__(
        self, name: str, path: str | None, nlp: Language, settings: DraftSettings, cache: bool
    ) -> None:
        super().__init__(name, path)
        self._nlp = nlp
        self._settings = settings
        self._use_cache = cache
        nlp.vocab.get_noun_chunks = noun_chunks  # type: ignore[assignment]

    @property
    def labels(self) -> tuple[str, ...]:
        # spaCy reads `labels` while loading a pipeline, whose config may name a deleted file.
        model = self.loaded_model if os.path.exists(self._path or "") else self._model.value
        subtypes = model.parser.conventions.subtype_labels if model else ()
        return tuple(sorted({*UD_RELATIONS, *subtypes, "ROOT"} - {"root"}))

    def _get_preceding_components(self) -> list[Any]:
        """Return the components that precede this one, nearest first."""
        pipes = [pipe for _, pipe in self._nlp.components]
        return pipes[: pipes.index(self)][::-1] if self in pipes else []

    def _get_pipeline_tagger(self) -> Any:
        """Return the model of the nearest preceding `TaggerComponent`, or None."""
        taggers = (
            component.loaded_model
            for component in self._get_preceding_components()
            if isinstance(component, TaggerComponent)
        )
        tagger = next(taggers, None)
        return None if is_perceptron(tagger) else tagger

    def _can_correct_tags(self) -> bool:
        """Return whether no component since `TaggerComponent` can have set a tag.

        If such a component confirmed a predicted tag, the tag would look unchanged, and the parser
        would wrongly overwrite it.
        """
        enabled = [pipe for _, pipe in self._nlp.pipeline]
        preceding = self._get_preceding_components()
        between = takewhile(lambda pipe: not isinstance(pipe, TaggerComponent), preceding)
        return all(isinstance(pipe, _NON_TAGGING_COMPONENTS) for pipe in between if pipe in enabled)

    def _deserialize_model(self, name: str, data: bytes) -> Any:
        model = read_draft_model(name, data)
        return replace(model, combiner=model.combiner.with_settings(self._settings))

    def _deduplicate_tagger(self) -> Any:
        """Return the model, after replacing its tagger with the pipeline's identical copy."""
        model = self.loaded_model
        tagger = self._get_pipeline_tagger() if model and model.tagger else None
        if tagger and tagger is not model.tagger and tagger.digest == model.tagger.digest:
            self.loaded_model = model.with_tagger(tagger)
        return self.loaded_model

    def _fit_model(self, gold: list[Sentence], nlp: Language | None) -> Any:
        if not any(map(_has_annotation, gold)):
            return None
        pipes = nlp.pipeline if nlp else []
        has_tagger = any(isinstance(pipe, TaggerComponent) for _, pipe in pipes)
        return fit_model_on_examples(gold, has_tagger)

    def _update_model(self, gold: list[Sentence]) -> float:
        model = self.loaded_model
        annotated = [s for s in gold if _has_annotation(s) or s.has_morphology]
        usable = [s for s in annotated if model and (model.tagger or "_" not in s.upos)]
        if len(usable) < len(annotated):
            reason = "its model has no tagger and they lack tags" if model else "it has no model"
            self._warn_cannot_update(reason)
        if not usable:
            return 0.0
        tagger = self._get_pipeline_tagger()
        with self._get_cache_context(model):
            self.loaded_model, loss = update_model_on_batch(model, usable, tagger)
        return loss

    def _serialize(self, tagger_file: str | None = None) -> bytes:
        model, keep_training_data = self.loaded_model, self._settings.keep_training_data
        if not model:
            return b""
        if not keep_training_data:
            model = model.without_training_data(keeps_word_order=False)
        return bytes(model.to_bytes(tagger_file, keep_training_data=keep_training_data))

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        return self._serialize()

    def to_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> None:
        """Write the model, and also its credits if `path` is in a pipeline's directory.

        If a tagger component has already written an identical tagger, the model refers to that
        file.
        """
        path = Path(path)
        model = self.loaded_model
        tagger_file = None
        if model and model.tagger:
            tagger_file = _find_sibling_with_content(path, model.tagger.to_bytes())
        path.write_bytes(self._serialize(tagger_file))
        self._clean_config(path)
        if model and path.with_name("config.cfg").exists():
            path.with_name(PIPELINE_CREDITS).write_text(
                format_model_credits(model), encoding="utf-8"
            )
        if model:
            contents = model.describe_contents(self._settings.keep_training_data)
            log.info("Saved the pipeline. %s", contents)

    def _get_cache_context(self, model: Any) -> AbstractContextManager[None]:
        """Return a context that disables the encoder's disk cache, unless `cache` is set."""
        if self._use_cache or not model.combiner.has_source("encoder"):
            return nullcontext()
        return disable_cache()

    def _annotate(self, docs: Sequence[Doc]) -> None:
        model = self._deduplicate_tagger()
        tagger = model and model.tagger
        can_correct_tags = tagger and self._can_correct_tags()
        inputs = []
        for doc in docs:
            doc.noun_chunks_iterator = noun_chunks  # type: ignore[attr-defined]
            sentences = (
                read_word_sentences(doc, model.tokenizer) if tagger else read_token_sentences(doc)
            )
            if not (tagger or all(item.sentence.is_tagged for item in sentences)):
                raise InputError(f"{self.name} needs UPOS in token.pos: add a tagger before it")
            if sentences and can_correct_tags and doc in TAG_PREDICTION_CACHE:
                inputs.append(_clear_predicted_tags(doc, sentences, tagger))
            elif sentences:
                inputs.append(ParserInput(doc, sentences, [False] * len(doc)))
            TAG_PREDICTION_CACHE.pop(doc, None)
        if not model:  # A separate model is fitted on each Doc.
            for parser_input in inputs:
                self._parse([parser_input], model)
        else:
            for _, group in groupby(inputs, lambda item: item.doc.vocab):
                self._parse(list(group), model)

    def _parse(self, inputs: Sequence[ParserInput], model: Any) -> None:
        sentences = [item.sentence for parser_input in inputs for item in parser_input.sentences]
        cached_probs = [
            parser_input.tag_probs for parser_input in inputs if parser_input.tag_probs is not None
        ]
        word_probs = np.concatenate(cached_probs) if len(cached_probs) == len(inputs) else None
        model = model or build_model_for_doc(sentences)
        with self._get_cache_context(model):
            batch = model.reparse(sentences, word_probs)
        has_feats = bool(model.morphology and model.morphology.feats_classifier)
        set_annotations(inputs, batch, has_feats)

    def score(self, examples: Iterable[Example], **options: Any) -> dict[str, Any]:
        examples = list(examples)
        scores = dict(parser_score(examples, **options))
        morphology = self.loaded_model and self.loaded_model.morphology
        if morphology:
            scores |= lemmatizer_score(examples) | morphologizer_score(examples)
        if morphology and morphology.xpos_classifier:
            scores |= Scorer.score_token_attr(examples, "tag")
        return scores
