"""Defines the settings of fitting and sampling. Every front end takes its defaults from here."""

from dataclasses import dataclass
from typing import Any

from ..core.settings import SEED_HELP, Settings, define_setting

_CONSTRAINTS_HELP = "Obey UD: conj, flat, fixed, appos and goeswith point right; brackets pair up."
_ATLAS_HELP = "An atlas file to use instead of the built-in atlas."

# The number of words that are sampled for fitting, unless `max_words` is set.
DEFAULT_SOURCE_WORDS = 30_000
DEFAULT_TREEBANK_ORDER_WORDS = 100_000
# For selecting orders without tuning: enough words to distinguish the orders quickly.
ORDER_SCORING_WORDS = 6000

FILE_SETTINGS = ("atlas", "network", "gold", "translations", "labels", "lexicon", "rules")

# The options of gradient descent on the divergence, which the draft method does not use.
_DESCENT_OPTIONS = ("alpha1", "alpha2", "beta", "smoothing", "steps", "rate", "batch_size")


@dataclass(frozen=True, kw_only=True)
class TargetEvidenceSettings(Settings):
    """Configures the drafting of a target. Each setting has the same meaning as in `draft`."""

    network: str | None = define_setting(None, "A network of your own, from `network train`.")
    gold: str | None = define_setting(
        None, "Annotated sentences of the target. It then needs no tags."
    )
    translations: str | None = define_setting(
        None, "The target's translations. It then needs no tags."
    )
    lexicon: tuple[str, ...] = define_setting(
        (), "A dictionary or a word list of the target; may be repeated. It then needs no tags."
    )
    rules: tuple[str, ...] = define_setting((), "A file of rules for the target; may be repeated.")
    encoder: str | None = define_setting(
        None, "A pretrained encoder, such as xlm-roberta-base. The target then needs no tags."
    )
    device: str = define_setting("cpu", "Where the encoder runs, such as cpu or cuda.")
    labels: str | None = define_setting(None, "A table that defines the target's gloss labels.")
    lang: str | None = define_setting(None, "Tokenize a raw target as this spaCy language.")

    def get_evidence_options(self) -> dict[str, Any]:
        """Return the fields of `TargetEvidenceSettings` by name, without those of a subclass."""
        return {name: getattr(self, name) for name in TargetEvidenceSettings.get_field_names()}

    def has_tag_evidence(self) -> bool:
        """Return whether a setting provides evidence from which the target can be tagged."""
        return bool(self.gold or self.translations or self.encoder or self.lexicon or self.rules)


@dataclass(frozen=True, kw_only=True)
class OrderModelSettings(TargetEvidenceSettings):
    """Selects the source of the order: a model file, atlas languages, or a target text."""

    model: str | None = define_setting(None, "An order model written by fit or synth (theta.pt).")
    like: str | None = define_setting(None, "Use the order of this atlas language, such as ja.")
    nouns_like: str | None = define_setting(
        None, "With --like: order noun phrases like this language."
    )
    atlas: str | None = define_setting(None, _ATLAS_HELP)
    target: str | None = define_setting(
        None, "Use the order of this text or drafting model, without a separate fit."
    )


@dataclass(frozen=True, kw_only=True)
class PermuteSettings(Settings):
    """Configures how orders are sampled and written. `constraints=None` uses the model's value."""

    seed: int = define_setting(0, SEED_HELP)
    level: float = define_setting(1.0, "The fraction of sentences to reorder.", 0, 1)
    copies: int = define_setting(1, "The number of orders to sample for each sentence.", 1, 10_000)
    constraints: bool | None = define_setting(
        None, _CONSTRAINTS_HELP + " Default: as the model was fitted."
    )
    original_ids: bool = define_setting(
        False, "Record each word's source position as OrigId in MISC."
    )
    move_capitals: bool = define_setting(
        False, "Move a sentence's initial capital to its new first word."
    )


@dataclass(frozen=True, kw_only=True)
class FitSettings(TargetEvidenceSettings):
    """Configures the fitting of an order model. A value of None uses the method's default."""

    method: str | None = define_setting(
        None,
        "Fit on the network's draft of the target (draft), start from real languages' orders "
        "(atlas), or follow Wang and Eisner 2018 (paper). Default: draft, or atlas if one of its "
        "own options is given.",
        choices=("draft", "atlas", "paper"),
    )
    seed: int = define_setting(0, SEED_HELP)
    constraints: bool = define_setting(True, _CONSTRAINTS_HELP)
    atlas: str | None = define_setting(None, _ATLAS_HELP)
    exclude: tuple[str, ...] = define_setting(
        (),
        "Languages to exclude, for a fair test: ja,ko. Excluding a language that the network was "
        "trained on selects the atlas method.",
    )
    always_reorder: bool = define_setting(False, "Reorder even where it is not expected to help.")
    max_words: int | None = define_setting(
        None,
        f"Fit on a sample of this many source words ({DEFAULT_SOURCE_WORDS:,}; "
        f"with no target, {DEFAULT_TREEBANK_ORDER_WORDS:,}).",
        1,
    )
    alpha1: float = define_setting(0.0, "The skew of KL(source || target) in the divergence.", 0, 1)
    alpha2: float = define_setting(0.8, "The skew of KL(target || source) in the divergence.", 0, 1)
    beta: float = define_setting(0.8, "The weight of KL(target || source) in the divergence.", 0, 1)
    smoothing: float = define_setting(
        0.1, "Lambda, which is added to every bigram count.", 1e-9, 1e9
    )
    steps: int | None = define_setting(
        None, "The number of Adam steps on the divergence (paper: 100).", 0
    )
    rate: float | None = define_setting(None, "Adam's learning rate (paper: 0.01).", 0, 1000)
    batch_size: int = define_setting(500, "The number of sentences in a minibatch.", 1)
    restarts: int = define_setting(
        0, "The number of additional random initializations (paper method).", 0
    )
    l2: float = define_setting(1.0, "With no target: the strength of the L2 penalty.", 0, 1e9)

    def get_input_paths(self) -> list[str | None]:
        """Return the paths that a fit reads, other than its source and its target."""
        values = (getattr(self, name) for name in FILE_SETTINGS)
        return [path for value in values for path in (value if type(value) is tuple else [value])]

    def resolve_method(self) -> str:
        """Return `method`, or if it is None, the method that the other settings imply."""
        implies_atlas = {"atlas", *_DESCENT_OPTIONS} & set(self.get_changed_names())
        implies_draft = self.network or self.has_tag_evidence()
        return self.method or ("atlas" if implies_atlas and not implies_draft else "draft")

    def warn_inapplicable_options(self, has_target: bool, selects_sources: bool = False) -> None:
        """Warn of the settings that this kind of fit does not use."""
        if not has_target:
            used = {"seed", "constraints", "max_words", "l2"}
            self.warn_unused_options(set(self.get_field_names()) - used, "without a target")
            return
        atlas_options = ["always_reorder"]
        if not selects_sources:
            atlas_options += ["atlas", "exclude"]
        unused_by_method = {
            "draft": ["restarts", *_DESCENT_OPTIONS],
            "atlas": ["restarts"],
            "paper": atlas_options,
        }
        method = self.resolve_method()
        self.warn_unused_options(unused_by_method[method], f"with --method {method}")
        self.warn_unused_options(["l2"], "with a target")

    def get_max_source_words(self, has_target: bool) -> int:
        """Return `max_words`, or its default for a fit with or without a target."""
        default = DEFAULT_SOURCE_WORDS if has_target else DEFAULT_TREEBANK_ORDER_WORDS
        return self.max_words or default
