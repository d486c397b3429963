"""The networks that are trained on one encoder's vectors, and their file format."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from ...components.calibration import CALIBRATION_FIELDS, Calibration
from ...components.parser.pretrained import PretrainedParser
from ...components.settings import ENCODER_NETWORK_FORMAT
from ...core.text_io import PathLike
from ...core.threads import use_torch_defaults
from ...formats.models.archive import ArchiveFormat, Arrays, Header
from ...ml.arrays import Float32s
from .transformer import IDENTITY_FIELDS, EncoderIdentity
from .vector_tagger import OUTPUT_FEATS, VectorTagger

FORMAT = ArchiveFormat(ENCODER_NETWORK_FORMAT)
BUILT_IN_PATH = Path(__file__).parent / "data" / "encoder.zip"


@dataclass(frozen=True, eq=False)
class EncoderHead:
    """The tagger for one encoder's vectors, with its thresholds and calibration."""

    identity: EncoderIdentity
    tagger: VectorTagger
    feats_thresholds: Float32s  # [tag, feature] the probability above which a value is written
    moments: Float32s  # [2, width] the mean and the variance of the vectors in all languages
    untagged_calibration: Calibration  # Predicts the UAS from the tagger's confidence.

    def serialize(self) -> tuple[Header, Arrays]:
        """Return the header and the arrays that represent the head in an archive."""
        identity = self.identity
        if Path(identity.name).is_absolute():  # The digest identifies it without the user's path.
            identity = identity._replace(name=Path(identity.name).name)
        header = {
            "identity": IDENTITY_FIELDS.dump(identity),
            "untagged": CALIBRATION_FIELDS.dump(self.untagged_calibration),
        }
        weights = {name: tensor.half().numpy() for name, tensor in self.tagger.state_dict().items()}
        arrays = weights | {"feats_thresholds": self.feats_thresholds, "moments": self.moments}
        return header, {f"encoder.{name}": array for name, array in arrays.items()}

    @classmethod
    @use_torch_defaults()
    def deserialize(cls, header: Header, arrays: Arrays) -> EncoderHead:
        """Rebuild a head from the output of `serialize`."""
        identity = EncoderIdentity(**IDENTITY_FIELDS.load(header["identity"]))
        with torch.random.fork_rng([]):
            tagger = VectorTagger(identity.width)
        weights = {name: arrays[f"encoder.{name}"] for name in tagger.state_dict()}
        tagger.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})
        thresholds, moments = arrays["encoder.feats_thresholds"], arrays["encoder.moments"]
        if thresholds.shape[1] != len(OUTPUT_FEATS) or moments.shape != (2, identity.width):
            raise ValueError(
                f"expected {len(OUTPUT_FEATS)} FEATS thresholds per tag and moments of shape "
                f"{(2, identity.width)}, but got {thresholds.shape[1]} and {moments.shape}"
            )
        if not all(np.isfinite(array).all() for array in (moments, *weights.values())):
            raise ValueError("the weights of the encoder head contain NaN or infinity")
        return cls(
            identity,
            tagger.eval(),
            thresholds,
            moments,
            Calibration(**CALIBRATION_FIELDS.load(header["untagged"])),
        )


@dataclass(frozen=True, eq=False)
class EncoderNetwork:
    """A tagger and a parser for one encoder's vectors. `save` writes a file for `--network`."""

    head: EncoderHead
    parser: PretrainedParser

    @property
    def languages(self) -> list[dict[str, object]]:
        return self.parser.languages

    def notice(self) -> str:
        """Return the attribution that the licences of the training treebanks require."""
        name = self.head.identity.name
        return (
            f"{self.parser.notice()}\nThe weights read the vectors of `{name}`, which is not "
            "included, and has a licence of its own.\n"
        )

    def save(self, path: PathLike) -> None:
        """Write the network atomically.

        Args:
            path: The file to write.
        """
        head, arrays = self.head.serialize()
        parser, parser_arrays = self.parser.serialize()
        FORMAT.save(path, {"head": head, "network": parser}, {**arrays, **parser_arrays})


def load_encoder_network(path: PathLike | None = None) -> EncoderNetwork:
    """Read a file from `network train --encoder`, or the built-in one for XLM-R."""
    path = path or BUILT_IN_PATH
    with FORMAT.open(path) as (header, arrays):
        head = EncoderHead.deserialize(header["head"], arrays)
        return EncoderNetwork(head, PretrainedParser.deserialize(header["network"], arrays))
