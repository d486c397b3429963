"""Provides the spaCy augmenter `ordersynth.permute.v1`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

lazy from spacy.language import Language
lazy from spacy.training import Example

from ..core.errors import InputError
from ..reordering.settings import OrderModelSettings, PermuteSettings
from .errors import report_input_errors
lazy from .example_augmenter import PermuteAugmenter


def create_permute_augmenter(
    *,
    model: str | Path | None = OrderModelSettings.model,
    like: str | None = OrderModelSettings.like,
    nouns_like: str | None = OrderModelSettings.nouns_like,
    atlas: str | Path | None = OrderModelSettings.atlas,
    target: str | Path | None = OrderModelSettings.target,
    level: float = PermuteSettings.level,
    seed: int = PermuteSettings.seed,
    copies: int = PermuteSettings.copies,
    constraints: bool | None = PermuteSettings.constraints,
    keep_original: bool = False,
    parser: str | Path | None = None,
    gold: str | Path | None = OrderModelSettings.gold,
    translations: str | Path | None = OrderModelSettings.translations,
    encoder: str | Path | None = OrderModelSettings.encoder,
    device: str = OrderModelSettings.device,
    labels: str | Path | None = OrderModelSettings.labels,
    lang: str | None = OrderModelSettings.lang,
    network: str | Path | None = OrderModelSettings.network,
    lexicon: str | Path | list[str] | None = None,
    rules: str | Path | list[str] | None = None,
) -> Callable[[Language, Example], Iterator[Example]]:
    """Create an augmenter that yields reordered copies of each training example.

    Args:
        model: An order model written by `ordersynth fit`.
        like: The atlas language whose word order is imitated, unless `model` or `target` is set.
        nouns_like: The atlas language for the order within noun phrases.
        atlas: An atlas file to use instead of the built-in atlas.
        target: Any text that `draft` accepts, or its model, to fit the order to. The parameters
            from `gold` to `rules` control how the text is drafted.
        level: The probability that a sentence is reordered.
        seed: The random seed.
        copies: The number of reorderings of each example.
        constraints: Whether to apply ordering constraints, as for `permute`.
        keep_original: Whether to yield the original example before its reorderings.
        parser: A model of the corpus's own language, from `draft --save-model`. It predicts a tree
            for each Doc that has none. The tree only guides the order, and is not set on the Doc.

    Returns:
        A spaCy augmenter.

    Raises:
        InputError: If none of `model`, `like` and `target` is set, or if an option is invalid.
    """
    options = locals()  # All parameters, by name.
    with report_input_errors():
        order_settings = OrderModelSettings.from_options(options)
        if not (model or like or target):
            raise InputError(
                "ordersynth.permute.v1 needs a model, a target or an atlas language (like), for "
                "example --paths.model theta.pt or --vars.like ja"
            )
        if like and (model or target):  # A config's `like` is a default, which a path overrides.
            order_settings.warn_unused_options(["like", "nouns_like"], "with a model or a target")
            order_settings = replace(order_settings, like=None, nouns_like=None)
        permute_settings = PermuteSettings.from_options(options)
        return PermuteAugmenter(order_settings, permute_settings, keep_original, parser)
