"""Loads an order model from a file or the atlas, or fits one on a target."""

from ...core.errors import InputError
from ...core.text_io import PathLike
from ...formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ...reordering.atlas.atlas import load_atlas
from ...reordering.model import OrderModel, load_model
from ...reordering.settings import FitSettings, OrderModelSettings, TargetEvidenceSettings
lazy from ..fit import fit


def like(
    language: str, *, nouns_like: str | None = None, atlas: PathLike | None = None
) -> OrderModel:
    """Build the order model of an atlas language.

    Args:
        language: The language's code or name.
        nouns_like: Another language, whose order is used within noun phrases.
        atlas: The path of an atlas to use instead of the built-in atlas.

    Returns:
        The order model.

    Raises:
        InputError: The atlas cannot be read, or lacks one of the languages.
    """
    names = [language] if nouns_like is None else [language, nouns_like]
    loaded_atlas = load_atlas(
        atlas, select_entries=lambda entries: [entries[name] for name in names]
    )
    return loaded_atlas.build_order_model(language, nouns_like)


def resolve_order_model(
    choice: OrderModelSettings, reading: ReadSettings = DEFAULT_READ_SETTINGS, seed: int = 0
) -> OrderModel:
    """Load or fit the order model that a front end's options select.

    Args:
        choice: The options, which must name exactly one of a model, an atlas language and a target.
        reading: The options for reading input files.
        seed: The random seed for fitting on a target.

    Returns:
        The order model.

    Raises:
        InputError: `choice` selects no model or several, or the model cannot be loaded.
    """
    if choice.model and (choice.like or choice.nouns_like):
        raise InputError("the options model and like each select a word order. Pass only one")
    if choice.target and (choice.model or choice.like or choice.nouns_like):
        raise InputError(
            "the options target, model and like each select a word order. Pass only one"
        )
    if choice.target:
        settings = FitSettings(
            method="draft", atlas=choice.atlas, seed=seed, **choice.get_evidence_options()
        )
        return fit(None, choice.target, settings, reading=reading)
    choice.warn_unused_options(TargetEvidenceSettings.get_field_names(), "without a target")
    if choice.model:
        choice.warn_unused_options(["atlas"], "with a model")
        return load_model(choice.model)
    if choice.like:
        return like(choice.like, nouns_like=choice.nouns_like, atlas=choice.atlas)
    raise InputError(
        "specify which order to use: a model (theta.pt), an atlas language (like), or the target's "
        "text (target)"
    )
