"""Defines the job `network train`."""

from ..components.settings import NetworkSettings
from ..evidence.encoder.training import pretrain_encoder_network
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..pretraining.parser_network import TrainedNetworks, pretrain_network
from ..reordering.atlas.atlas import load_atlas
from .inputs.treebanks import TreebankSources, resolve_treebanks


def train_network(
    sources: TreebankSources,
    settings: NetworkSettings | None = None,
    *,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> TrainedNetworks:
    """Pretrain a network for `draft` on treebanks of many languages.

    Args:
        sources: The treebanks: files, directories, glob patterns, or a mapping from language to
            sentences.
        settings: The training options, including the languages to hold out.
        reading: The options for reading input files.

    Returns:
        The `network`, and the `held_out` network that calibrated it, if there is one.

    Raises:
        InputError: A treebank is malformed, or `sources` is empty.
    """
    treebanks = resolve_treebanks(sources, reading.check_for_treebanks())
    settings = settings or NetworkSettings()
    if settings.encoder:
        return pretrain_encoder_network(treebanks, settings, reading)
    settings.warn_unused_options(["start", "start_held_out"], "without --encoder")
    return pretrain_network(treebanks, load_atlas(), settings, reading)
