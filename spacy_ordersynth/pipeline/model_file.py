"""Converts the parts of a draft model to and from the contents of its file."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..components.accuracy import ModelAccuracy
from ..components.morphology.morphology import MorphologyModel
from ..components.parser.biaffine_parser import BiaffineParser
from ..components.settings import DRAFT_MODEL_FORMAT
from ..components.tagger.tagger import UposTagger, read_tagger
from ..components.tokenizer.trainable_tokenizer import (
    deserialize_tokenizer,
    serialize_tokenizer,
)
from ..core.errors import InputError
from ..core.text_io import PathLike
from ..formats.models.archive import (
    ArchiveFormat,
    Arrays,
    Header,
)
from ..formats.models.migrations import (
    migrate_model_v1_to_v2,
    migrate_model_v2_to_v3,
    migrate_model_v3_to_v4,
    migrate_model_v4_to_v5,
)
from .combiner.combiner import EvidenceCombiner
from .evidence_protocol import EvidencePredictor
from .replay_buffer import (
    ReplayBuffer,
)
lazy from .rules.rule_set import RuleSet

FORMAT = ArchiveFormat(
    DRAFT_MODEL_FORMAT,
    [
        migrate_model_v1_to_v2,
        migrate_model_v2_to_v3,
        migrate_model_v3_to_v4,
        migrate_model_v4_to_v5,
    ],
)

# The parts that `deserialize(header, arrays)` rebuilds with no other input, by stored key.
_PART_CLASSES: dict[str, Any] = {
    "parser": BiaffineParser,
    "tagger": UposTagger,
    "memory": ReplayBuffer,
    "accuracy": ModelAccuracy,
}


def _read_sibling_tagger(path: PathLike, reference: Header) -> UposTagger:
    tagger_path = Path(path).with_name(reference["name"])
    tagger = read_tagger(tagger_path)
    if not isinstance(tagger, UposTagger) or tagger.digest != reference["digest"]:
        raise InputError(
            f"this is not the tagger that {Path(path).name} was saved with", tagger_path
        )
    return tagger


def serialize_parts(
    parts: Mapping[str, Any], tagger_file: str | None = None, with_predictors: bool = True
) -> tuple[Header, Arrays]:
    """Return the header and the arrays of a model's file.

    Args:
        parts: The model's parts, by stored key. A part that the model lacks is None.
        tagger_file: The name of a sibling file that stores the tagger, if there is one.
        with_predictors: Whether to include the evidence sources' predictors.
    """
    stored = {key: parts[key].serialize() for key in _PART_CLASSES if parts[key]}
    stored["weighing"] = parts["weighing"].serialize(with_predictors)
    tagger = parts["tagger"]
    if rule_set := parts["rulebook"]:
        stored["rulebook"] = rule_set.serialize()
    if tokenizer := parts["tokenizer"]:
        stored["tokenizer"] = serialize_tokenizer(tokenizer)
    if morphology := parts["morphology"]:
        stored["morphology"] = morphology.serialize(tagger.lexicon if tagger else None)
    if tagger and tagger_file:
        del stored["tagger"]
        stored["tagger_file"] = {"name": tagger_file, "digest": tagger.digest}, {}
    header = {key: part_header for key, (part_header, _) in stored.items()}
    arrays = {
        name: array for _, part_arrays in stored.values() for name, array in part_arrays.items()
    }
    return header, arrays


def deserialize_parts(
    path: PathLike, header: Header, arrays: Arrays, predictors: Iterable[EvidencePredictor] = ()
) -> dict[str, Any]:
    """Return the parts that the model's file at `path` contains, by stored key.

    `predictors` are those that `serialize_parts` has omitted.
    """
    parts = {
        key: part_class.deserialize(header[key], arrays)
        for key, part_class in _PART_CLASSES.items()
        if key in header
    }
    if "weighing" in header:
        parts["weighing"] = EvidenceCombiner.deserialize(header["weighing"], arrays, predictors)
    if "rulebook" in header:
        parts["rulebook"] = RuleSet.deserialize(header["rulebook"], arrays)
    if "tagger_file" in header:
        parts["tagger"] = _read_sibling_tagger(path, header["tagger_file"])
    if header.get("tokenizer"):
        parts["tokenizer"] = deserialize_tokenizer(header["tokenizer"], arrays)
    if header.get("morphology"):
        lexicon = parts["tagger"].lexicon if "tagger" in parts else None
        parts["morphology"] = MorphologyModel.deserialize(header["morphology"], arrays, lexicon)
    return parts
