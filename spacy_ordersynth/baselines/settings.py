"""Holds the settings of parser training."""

from dataclasses import dataclass

from ..core.settings import SEED_HELP, Settings, define_setting


@dataclass(frozen=True, kw_only=True)
class TrainSettings(Settings):
    """Configures the training of an easy-first parser."""

    lexicalized: bool = define_setting(False, "Use word forms as features, in addition to tags.")
    epochs: int | None = define_setting(
        None, "The number of training epochs (10; fewer with a model for each source).", 1
    )
    seed: int = define_setting(0, SEED_HELP)
