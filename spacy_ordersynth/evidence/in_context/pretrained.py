"""Stores a trained in-context network with the languages that it was trained on."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.text_io import PathLike
from ...corpus.language_codes import LanguageRecords
from ...formats.conllu.treebanks import format_credits
from ...formats.models.archive import ArchiveFormat
from ...ml.arrays import Float32s
from .architecture import NetworkSizes, list_weight_shapes

FORMAT = ArchiveFormat("ordersynth in-context network")
BUILT_IN_PATH = Path(__file__).parent / "data" / "in-context.zip"


@dataclass(frozen=True, eq=False)
class InContextNetwork:
    """Trained weights. Each entry of `languages` has a code, a name and credited treebanks."""

    sizes: NetworkSizes
    weights: Mapping[str, Float32s]
    languages: LanguageRecords

    def format_notice(self) -> str:
        """Return the attribution that the treebanks' licences require."""
        return format_credits("the in-context network", self.languages)

    def save(self, path: PathLike) -> None:
        """Write the network atomically, with float16 weights."""
        arrays = {name: weight.astype(np.float16) for name, weight in self.weights.items()}
        FORMAT.save(path, {"sizes": asdict(self.sizes), "languages": self.languages}, arrays)


@cache
def _load_built_in_network() -> InContextNetwork:
    return load_in_context_network(BUILT_IN_PATH)


def load_in_context_network(path: PathLike | None = None) -> InContextNetwork:
    """Read the network at `path`. If `path` is None, return the cached built-in network.

    Raises:
        InputError: The file is corrupt, has another format, or is from a newer release.
    """
    if not path:
        return _load_built_in_network()
    with FORMAT.open(path) as (header, arrays):
        sizes, weights = NetworkSizes(**header["sizes"]), {}
        for name, shape in list_weight_shapes(sizes).items():
            weights[name] = arrays[name].astype(np.float32)
            if weights[name].shape != shape:
                raise InputError(f"`{name}` must have shape {shape}, but has {weights[name].shape}")
        return InContextNetwork(sizes, weights, list(header["languages"]))
