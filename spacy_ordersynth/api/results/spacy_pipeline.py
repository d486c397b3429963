"""Saves a model as a spaCy pipeline, and trains the models that its components ask for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

lazy import spacy

from ...components.parser.biaffine_parser import BiaffineParser
from ...components.parser.pretrained import load_network
from ...components.segments import sample_distinct_segments
from ...components.settings import PIPELINE_CREDITS, PIPELINE_ENTRIES, DraftSettings
from ...components.tokenizer.spacy_adaptation import adapt_spacy_tokenizer
from ...core.errors import InputError
from ...core.progress import report_step
from ...core.text_io import PathLike
from ...corpus.sampling import TARGET_SAMPLE_WORDS, sample_sentences
from ...corpus.sentence import Sentence
from ...formats.conllu.reader import read_treebank
from ...formats.output.atomic import create_atomic_directory
from ...pipeline.draft_model import DraftModel
from ...pipeline.fitting import fit_model_on_text
from .pipeline_meta import build_pipeline_meta


@report_step("Saving the pipeline")
def write_pipeline(
    model: DraftModel, directory: PathLike, is_wrapped: bool, keep_training_data: bool
) -> None:
    """Write `model` as a spaCy pipeline, atomically.

    Args:
        model: A model with a tokenizer.
        directory: The output directory.
        is_wrapped: Whether the text is hard-wrapped, so that a line break ends no sentence.
        keep_training_data: Whether to include the gold sentences and the sample of the text.

    Raises:
        InputError: The model has no tagger, or `directory` contains other files.
    """
    if not model.tagger:
        raise InputError(
            "a pipeline needs a tagger, which is learned from words with tags. A model has one "
            "only if it was made with --gold or --translations",
            directory,
        )
    assert model.tokenizer
    code = model.tokenizer.language
    tokenizer = {"@tokenizers": "ordersynth.Tokenizer.v1", "lang": code, "wrapped": is_wrapped}
    nlp: Any = spacy.blank(code, config={"nlp": {"tokenizer": tokenizer}})
    nlp.tokenizer.tokenizer = model.tokenizer
    nlp.add_pipe("ordersynth_tagger").loaded_model = model.tagger
    # Raw text has only predicted FEATS, and the parser's statistics must match its input.
    predicts_feats = model.morphology and model.morphology.provides_parser_feats
    sample = model.parser.sample.without_feats()
    parser_model = (
        model if predicts_feats else replace(model, parser=replace(model.parser, sample=sample))
    )
    config = {"keep_training_data": keep_training_data}
    nlp.add_pipe("ordersynth_parser", config=config).loaded_model = parser_model
    nlp.meta.update(build_pipeline_meta(model))
    with create_atomic_directory(
        directory, PIPELINE_ENTRIES, [PIPELINE_CREDITS]
    ) as partial_directory:
        nlp.to_disk(partial_directory)


def build_model_for_doc(sentences: Sequence[Sentence]) -> DraftModel:
    """Return a model of the built-in network, with statistics from the tagged `sentences` only."""
    return DraftModel(
        BiaffineParser.from_sample(load_network(), sample_distinct_segments(sentences, seed=0))
    )


def fit_model_on_examples(examples: Sequence[Sentence], has_tagger: bool) -> DraftModel:
    """Fit a model on `examples`, for input with predicted tags if `has_tagger`, else gold tags."""
    gold = sample_sentences(examples, TARGET_SAMPLE_WORDS)
    text = [Sentence.from_words(sentence.forms) for sentence in gold] if has_tagger else gold
    return fit_model_on_text(text, DraftSettings(), gold)


def adapt_stock_tokenizer(tokenizer: Any, path: PathLike) -> None:
    """Adapt spaCy's `tokenizer` in place to the tokenization of the treebank at `path`."""
    adapt_spacy_tokenizer(tokenizer, list(read_treebank(path)))
