"""Registration of the Token and Doc extensions."""

from spacy.tokens import Doc, Token

from . import user_data
from .conllu_export import get_multiword_words, to_conllu


def register_extensions() -> None:
    """Register the Token and Doc extensions, except those whose names are already in use."""
    for extended_class, name, options in (
        (Token, user_data.TAG_PROB, {"default": None}),
        (Token, user_data.HEAD_PROB, {"default": None}),
        (Token, "mwt_words", {"getter": get_multiword_words}),
        (Doc, "to_conllu", {"method": to_conllu}),
    ):
        if not extended_class.has_extension(name):
            extended_class.set_extension(name, **options)  # type: ignore[call-overload]
