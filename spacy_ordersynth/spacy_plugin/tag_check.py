"""Provides the spaCy architecture `ordersynth.RequireTags.v1`, for delexicalized parsers."""

from collections.abc import Callable, Sequence
from typing import Any

from spacy.tokens import Doc
from thinc.api import Model, chain

from ..core.errors import InputError
from .errors import report_input_errors


@report_input_errors()
def _check_tags(
    model: Model[Any, Any], docs: Sequence[Doc], is_train: bool
) -> tuple[Sequence[Doc], Callable[[Any], Any]]:
    """Pass `docs` on unchanged, or raise an `InputError` if one has words and no `Token.pos`."""
    for doc in docs:
        if not doc.has_annotation("POS") and not all(token.is_space for token in doc):
            raise InputError(
                "this parser reads only UPOS tags (Token.pos), and the Doc has none. Add a tagger "
                "before it, as with nlp.add_pipe('ordersynth_tagger', first=True, config={'model': "
                "'tagger.zip'}). In training, set gold_tags = true on both corpora. To score it, "
                "use `ordersynth evaluate --parser`"
            )
    return docs, lambda gradient: gradient


def require_tags(embed: Model[Any, Any]) -> Model[Any, Any]:
    """Wrap `embed`, a layer that embeds `POS`, so that a Doc without tags is an error."""
    return chain(Model("require_tags", _check_tags), embed)
