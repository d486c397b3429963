"""Defines the settings of mixing, weighting and combining sources."""

from dataclasses import dataclass

from ...core.settings import Settings, define_setting


@dataclass(frozen=True, kw_only=True)
class MixSettings(Settings):
    """Configures how `synth` selects and samples its sources before it reorders them."""

    best: int = define_setting(8, "Of several sources, use at most this many.", 1)
    words_each: int | None = define_setting(
        None,
        "Words to take from each of several sources (by default, set by their median size).",
        1,
    )
    thin: bool = define_setting(
        False, "Drop function words that the target has fewer of. Only the basic tree is kept."
    )


@dataclass(frozen=True, kw_only=True)
class SentenceSettings(Settings):
    """Configures the weighting of source sentences by their similarity to the target."""

    sentence_weights: bool = define_setting(False, "Weight sentences by their perplexity ratio.")
    drop: float = define_setting(
        0.0, "Drop this fraction of the least target-like sentences: 0.1.", 0, 0.99
    )


@dataclass(frozen=True, kw_only=True)
class CombineSettings(Settings):
    """Configures how several sources are combined into one parser."""

    combine: str | None = define_setting(
        None,
        "Train on all sources at once, average a model of each, or let the models vote. "
        "Default: train votes on a mix from synth and else concatenates; combine averages.",
        choices=("concatenate", "average", "vote"),
    )
    language_weights: str = define_setting(
        "equal",
        "Weight the sources by their similarity to the target language in WALS.",
        choices=("equal", "genealogy", "typology"),
    )
    wals: str | None = define_setting(None, "A directory with WALS in CLDF form.")
    target_language: str | None = define_setting(None, "The target's ISO code or WALS name.")
    languages: tuple[str, ...] = define_setting(
        (), "The sources' languages in order, if their file names do not show them: en,fi."
    )
    random_walk: bool = define_setting(
        False, "Keep the three quarters of the models that differ most."
    )
