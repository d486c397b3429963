"""Defines the job `fit`."""

from ..core.errors import InputError
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, open_sentences
from ..reordering.fitting.fit import fit_treebank_order
from ..reordering.model import OrderModel
from ..reordering.settings import FitSettings
from .inputs.targets import check_fit_settings, load_target


def fit(
    source: SentenceInput | None = None,
    target: SentenceInput | None = None,
    settings: FitSettings | None = None,
    *,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> OrderModel:
    """Fit a word order model. The inputs are sampled while streaming, so memory is bounded.

    Args:
        source: A treebank. If it is close to the target, the model keeps some or all of its order.
            The methods `atlas` and `paper` require a source.
        target: Any text that `draft` accepts, or the path of a draft model. Without a target, the
            model describes the order of `source`.
        settings: The options for fitting the order model.
        reading: The options for reading input files.

    Returns:
        The fitted order model.

    Raises:
        InputError: An input is malformed, both inputs are missing, or the method requires a source.
    """
    settings = settings or FitSettings()
    check_fit_settings(settings, target is not None)
    trees = None if source is None else open_sentences(source, Requirement.TREES, reading)
    if target is None:
        if trees is None:
            raise InputError("fit needs --target, or a treebank whose word order it should learn")
        return fit_treebank_order(trees, settings)
    loaded_target = load_target(target, settings, reading)
    if trees is not None:
        return loaded_target.fit_order_model(trees)
    if loaded_target.proxy_scorer is None:
        raise InputError(
            f"the {loaded_target.settings.method} method needs a source treebank. Pass its path"
        )
    unused = ["max_words"] if loaded_target.is_order_uncertain else ["always_reorder", "max_words"]
    settings.warn_unused_options(unused, "without a source")
    return loaded_target.build_mixture_model(loaded_target.proxy_scorer)
