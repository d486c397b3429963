"""Stores a trained network with its calibration and the languages that it learned from."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...core.text_io import PathLike
from ...corpus.language_codes import find_known_languages
from ...formats.conllu.treebanks import format_credits, list_licences
from ...formats.models.archive import (
    ArchiveFormat,
    Arrays,
    Header,
    add_key_prefix,
    extract_by_prefix,
)
from ...formats.models.migrations import migrate_network_v1_to_v2
from ..calibration import CALIBRATION_FIELDS, Calibration
from ..settings import NETWORK_FORMAT
from .architecture import LAYER_SIZES_FIELDS, LayerSizes
from .inference import InferenceNetwork
from .inputs import deserialize_input_names, serialize_input_specs

FORMAT = ArchiveFormat(NETWORK_FORMAT, [migrate_network_v1_to_v2])
BUILT_IN_PATH = Path(__file__).parent / "data" / "network.zip"


@dataclass(frozen=True, eq=False)
class PretrainedParser:
    """A trained network. `save` writes a file that the `network` setting accepts.

    Each entry of `languages` has a code, a name, and its treebanks with their attribution.
    `training_metadata` records how the network was trained.
    """

    network: InferenceNetwork
    calibration: Calibration
    languages: list[dict[str, Any]]
    training_metadata: dict[str, Any]

    def find_known_languages(self, names: Iterable[str]) -> list[str]:
        """Return the `names` (language codes or names) that the network was trained on."""
        return find_known_languages(self.languages, names)

    def list_licences(self) -> list[str]:
        """Return the distinct licences of the treebanks."""
        return list_licences(self.languages)

    def notice(self) -> str:
        """Return the attribution that the treebanks' licences require."""
        return format_credits("the network", self.languages)

    def serialize(self) -> tuple[Header, Arrays]:
        """Return a header and arrays, for a network file or as part of a model file."""
        header = {
            "inputs": serialize_input_specs(
                self.network.input_names, self.network.sizes.vector_dim
            ),
            "sizes": LAYER_SIZES_FIELDS.dump(self.network.sizes),
            "calibration": CALIBRATION_FIELDS.dump(self.calibration),
            "licences": self.list_licences(),
            "languages": self.languages,
            "training": self.training_metadata,
        }
        return header, add_key_prefix("network", self.network.to_float16_arrays())

    @classmethod
    def deserialize(cls, header: Header, arrays: Arrays) -> PretrainedParser:
        """Rebuild a network from the output of `serialize`."""
        inputs = deserialize_input_names(header["inputs"])
        network = InferenceNetwork.from_arrays(
            LayerSizes(**LAYER_SIZES_FIELDS.load(header["sizes"])),
            inputs,
            extract_by_prefix("network", arrays),
        )
        calibration = Calibration(**CALIBRATION_FIELDS.load(header["calibration"]))
        # Use the calibration once, so that corrupt coefficients fail while the file is being read.
        calibration.predict_uas_interval(float(calibration.calibrate_probs(np.zeros(1))[0]), 1)
        return cls(network, calibration, list(header["languages"]), dict(header["training"]))

    def save(self, path: PathLike) -> None:
        """Write the network atomically.

        Args:
            path: The file to write.
        """
        FORMAT.save(path, *self.serialize())


@cache
def _load_built_in_network() -> PretrainedParser:
    return load_network(BUILT_IN_PATH)


def load_network(path: PathLike | None = None) -> PretrainedParser:
    """Read the network file at `path`. If `path` is None, return the cached built-in network."""
    if not path:
        return _load_built_in_network()
    with FORMAT.open(path) as (header, arrays):
        return PretrainedParser.deserialize(header, arrays)
