"""Defines the settings of the jobs that use parallel text."""

import logging
from dataclasses import dataclass

from ..components.settings import NETWORK_HELP
from ..core.errors import InputError
from ..core.settings import SEED_HELP, Settings, define_setting
from ..core.text_io import PathLike
from ..formats.text.layout import WHITESPACE_TOKENIZER

log = logging.getLogger("ordersynth")

_TAGGING_OPTIONS = {"exclude", "network"}
_OPTIONS_BY_METHOD = {
    "complete": {*_TAGGING_OPTIONS, "tag_filter"},
    "density": {*_TAGGING_OPTIONS, "best", "tag_filter"},
    "guidance": {*_TAGGING_OPTIONS, "gamma", "rounds", "tag_filter"},
    "dca": {"dummies"},
    "back": _TAGGING_OPTIONS,
}

SYMMETRIZATION_METHODS = ("intersection", "grow-diag-final-and")


@dataclass(frozen=True, kw_only=True)
class TokenSettings(Settings):
    """Configures the tokenization of plain text, which must be the same in align and project."""

    source_lang: str | None = define_setting(
        None, "Tokenize raw source text as this language, such as en."
    )
    target_lang: str | None = define_setting(
        None, "Tokenize raw target text as this language, such as de."
    )
    tokenized: bool = define_setting(False, "Split plain text at spaces, even if it looks raw.")

    def get_tokenizer_name(self, role: str) -> str | None:
        """Return the language for `role`, or WHITESPACE_TOKENIZER, or None to detect it."""
        if self.tokenized:
            self.warn_unused_options([f"{role}_lang"], "with --tokenized")
            return WHITESPACE_TOKENIZER
        return self.source_lang if role == "source" else self.target_lang


@dataclass(frozen=True, kw_only=True)
class ProjectSettings(Settings):
    """Configures the projection of trees across links."""

    method: str = define_setting(
        "complete",
        "complete: the network's trees, with the projected arcs as evidence. "
        "density: Rasooli and Collins 2015. guidance: Ma and Xia 2014. dca: the rules of Tiedemann "
        "and Agić 2016, which drop unaligned words. back: their back-projection, which keeps them.",
        choices=("complete", "density", "guidance", "dca", "back"),
    )
    exclude: tuple[str, ...] = define_setting(
        (),
        "Use no model that was trained on these languages, such as de,nl. This is for evaluation.",
    )
    network: str | None = define_setting(None, NETWORK_HELP)
    seed: int = define_setting(0, SEED_HELP)
    dummies: str = define_setting(
        "discard",
        "dca: keep all dummy nodes; collapse the leaves and unary ones; or collapse, and discard "
        "the trees that still have one.",
        choices=("keep", "collapse", "discard"),
    )
    tag_filter: str = define_setting(
        "exact",
        "complete, density and guidance: how the tags of a link's two words must agree.",
        choices=("exact", "class", "none"),
    )
    partial: bool = define_setting(False, "Write only the projected arcs, as partial trees.")
    best: float = define_setting(
        0.75, "density: the fraction of each stage's completed trees to train on.", 0, 1
    )
    gamma: float = define_setting(
        0.1, "guidance: the weight of the entropy on unlabelled text.", 0, 1000
    )
    rounds: int = define_setting(8, "guidance: rounds of five L-BFGS steps.", 1)

    def warn_inapplicable_options(self, has_unlabelled: bool = False) -> None:
        """Warn of the settings that the method does not use."""
        used = (
            {*_TAGGING_OPTIONS, "tag_filter"} if self.partial else _OPTIONS_BY_METHOD[self.method]
        )
        unused = set().union(*_OPTIONS_BY_METHOD.values()) - used
        reason = "with --partial" if self.partial else f"with --method {self.method}"
        unused_names = sorted(unused)
        if self.partial:
            unused_names.append("method")
        self.warn_unused_options(unused_names, reason)
        # `gamma` weights the unlabelled text, so only a method that uses `gamma` reads that text.
        if has_unlabelled and "gamma" not in used:
            log.warning("warning: --unlabelled has no effect %s", reason)


def get_link_metadata_path(links_path: PathLike) -> str:
    """Return the path of the file in which `align` records how it tokenized the text."""
    return f"{links_path}.json"


def validate_symmetrization_method(name: str) -> str:
    """Return `name`. Raises `InputError` unless it is in SYMMETRIZATION_METHODS."""
    if name not in SYMMETRIZATION_METHODS:
        raise InputError(
            f"symmetrize must be {' or '.join(SYMMETRIZATION_METHODS)}, but is {name!r}"
        )
    return name
