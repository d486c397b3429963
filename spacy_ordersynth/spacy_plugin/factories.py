"""Provides the spaCy factories `ordersynth_tagger` and `ordersynth_parser`, and the tokenizer's.

spaCy imports this module for every pipeline, so it loads neither numba nor torch.
"""

from collections.abc import Callable

from spacy.language import Language

from ..components.settings import DraftSettings
from ..formats.text.scripts import MULTILINGUAL_CODE
from .parser import ParserComponent
from .tagger import TaggerComponent
from .tokenizer import DocTokenizer


@Language.factory(
    "ordersynth_tagger",
    assigns=["token.pos"],
    default_config={"model": None},
    default_score_weights={"pos_acc": 1.0},
)
def make_tagger(nlp: Language, name: str, model: str | None) -> TaggerComponent:
    """Create the `ordersynth_tagger` component.

    Args:
        nlp: The pipeline.
        name: The component's name.
        model: A file from `tagger train` or from `draft --gold --save-model`.
    """
    return TaggerComponent(name, model)


@Language.factory(
    "ordersynth_parser",
    assigns=[
        "token.dep",
        "token.head",
        "token.is_sent_start",
        "doc.sents",
        "token.lemma",
        "token.morph",
        "token.tag",
    ],
    default_config={
        "model": None,
        "encoder": None,
        "device": "cpu",
        "cache": False,
        "keep_training_data": False,
    },
    default_score_weights={"dep_uas": 0.5, "dep_las": 0.5, "sents_f": 0.0},
)
def make_parser(
    nlp: Language,
    name: str,
    model: str | None,
    encoder: str | None = None,
    device: str = "cpu",
    cache: bool = False,
    keep_training_data: bool = False,
) -> ParserComponent:
    """Create the `ordersynth_parser` component.

    Args:
        nlp: The pipeline.
        name: The component's name.
        model: A file from `draft --save-model`.
        encoder: The current location of the model's encoder, if the model uses one.
        device: The torch device on which the encoder runs.
        cache: Whether the encoder's vectors may be cached on disk.
        keep_training_data: Whether a saved pipeline includes the model's training sentences.
    """
    settings = DraftSettings(encoder=encoder, device=device, keep_training_data=keep_training_data)
    return ParserComponent(name, model, nlp, settings, cache)


def create_tokenizer(
    lang: str = MULTILINGUAL_CODE, wrapped: bool = False
) -> Callable[[Language], DocTokenizer]:
    """Create `ordersynth.Tokenizer.v1`.

    Args:
        lang: The language code.
        wrapped: Whether the text is hard-wrapped, so that a single line break ends no sentence.
    """
    return lambda nlp: DocTokenizer(nlp.vocab, lang, wrapped)
