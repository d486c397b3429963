"""Provides the callbacks `ordersynth.copy_from_pipeline.v1` and `.stock_tokenizer.v1`."""

from collections.abc import Callable
from pathlib import Path

lazy import spacy
lazy from spacy.language import Language

from ..core.errors import InputError
from .errors import report_input_errors
lazy from ..api.results.pipeline_meta import NOTES_AFTER_TRAINING
lazy from ..api.results.spacy_pipeline import adapt_stock_tokenizer

_COPIED_META_KEYS = ("name", "description", "license", "sources", "requirements")


def create_copy_from_pipeline_callback(source: str | Path) -> Callable[[Language], None]:
    """Create a callback that copies what spaCy omits when it sources a component.

    The callback copies the tokenizer, and the license, sources and requirements in `meta.json`.

    Args:
        source: The directory of a saved pipeline.
    """

    def copy_from_pipeline(nlp: Language) -> None:
        exclude = [*nlp.component_names, "vocab"]
        source_nlp = spacy.util.load_model(source, vocab=nlp.vocab, exclude=exclude)
        nlp.tokenizer = source_nlp.tokenizer
        nlp.config["nlp"]["tokenizer"] = source_nlp.config["nlp"]["tokenizer"]
        nlp.meta.update(
            {key: source_nlp.meta[key] for key in _COPIED_META_KEYS if key in source_nlp.meta}
        )
        nlp.meta["notes"] = NOTES_AFTER_TRAINING

    return copy_from_pipeline


def create_stock_tokenizer_callback(path: str | Path | None) -> Callable[[Language], None]:
    """Create a callback that adapts spaCy's built-in tokenizer to a corpus's tokenization.

    Args:
        path: A draft or a treebank in CoNLL-U.
    """

    @report_input_errors()
    def adapt_tokenizer(nlp: Language) -> None:
        if path is None or not isinstance(nlp.tokenizer, spacy.tokenizer.Tokenizer):
            raise InputError("ordersynth.stock_tokenizer.v1 needs a path, and spacy.Tokenizer.v1")
        adapt_stock_tokenizer(nlp.tokenizer, path)

    return adapt_tokenizer
