"""Defines an order model: a weighted mixture of word orders. Each sentence samples one order."""

import json
import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import get_file_name
from ..core.text_io import PathLike
from ..corpus.forest import FloatArray, IntArray
from ..corpus.ud_labels import UD_RELATIONS
from ..formats.models.archive import check_header, open_archive
from ..formats.models.stored_fields import StoredFields
from ..formats.models.torch_file import ArrayUnpickler, serialize_torch_file
from ..formats.output.atomic import write_bytes
from ..formats.output.suffixes import ORDER_MODEL
from .features import CELL_COUNT, HEAD_KINDS, ORDER_TEMPLATES, SYMBOL_COUNT
from .settings import FILE_SETTINGS
from .typology import describe_word_order

ORDER_MODEL_FORMAT = "ordersynth order model"
ORDER_MODEL_VERSION = 1

# The keys that each part of a model's provenance must have, if the part is present.
_SAMPLE_KEYS = ("files", "sentences", "words")
_CHANGE_KEYS = ("before", "after")
_REQUIRED_PROVENANCE_KEYS = {
    "source": _SAMPLE_KEYS,
    "target": _SAMPLE_KEYS,
    "divergence": _CHANGE_KEYS,
    "draft_uas": _CHANGE_KEYS,
}


@dataclass(frozen=True, eq=False)
class OrderComponent:
    """Holds the weights of one word order. With `keeps_order`, sentences stay unchanged."""

    name: str
    fraction: float = 1.0
    cells: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))  # sorted
    weights: NDArray[np.float32] = field(  # [cells, templates]
        default_factory=lambda: np.zeros((0, len(ORDER_TEMPLATES)), np.float32)
    )
    keeps_order: bool = False

    def get_cell_weights(self, cells: IntArray) -> FloatArray:
        """Return the weights [1 + cells, templates] of the sorted `cells`, after a row of zeros."""
        weights = np.zeros((len(cells) + 1, len(ORDER_TEMPLATES)))
        _, requested_rows, stored_rows = np.intersect1d(
            cells, self.cells, assume_unique=True, return_indices=True
        )
        weights[requested_rows + 1] = self.weights[stored_rows]
        return weights

    def with_cell_weights(self, cells: IntArray, weights: FloatArray) -> OrderComponent:
        """Return a copy in which `cells` have the new `weights` [1 + cells, templates]."""
        union = np.union1d(self.cells, cells)
        merged = self.get_cell_weights(union)[1:].astype(np.float32)
        merged[np.searchsorted(union, cells)] = weights[1:]
        is_nonzero = merged.any(axis=1)
        return replace(self, cells=union[is_nonzero], weights=merged[is_nonzero])

    def with_noun_order(self, other: OrderComponent) -> OrderComponent:
        """Return this order under verbs and other heads, and `other`'s under nouns."""
        noun_cell_count = SYMBOL_COUNT**2  # The cells of noun heads come first.
        is_other_head, is_noun_head = self.cells >= noun_cell_count, other.cells < noun_cell_count
        return replace(
            self,
            name=f"{self.name} with the nouns of {other.name}",
            cells=np.concatenate([other.cells[is_noun_head], self.cells[is_other_head]]),
            weights=np.concatenate([other.weights[is_noun_head], self.weights[is_other_head]]),
        )


SOURCE_ORDER_COMPONENT = OrderComponent("the source's own order", keeps_order=True)


@dataclass(frozen=True, eq=False)
class OrderModel:
    """Holds a model of word order, as stored in `theta.pt`.

    `settings` records how the model was fitted, and `provenance` records the data and the result.
    `directions` maps each relation to its expected counts before and after the head, on that data.
    """

    components: tuple[OrderComponent, ...]
    kinds: tuple[str, ...] = HEAD_KINDS
    constraints: bool = True
    settings: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    directions: dict[str, list[float]] = field(default_factory=dict)

    @property
    def component_fractions(self) -> FloatArray:
        fractions = np.array([component.fraction for component in self.components], np.float64)
        return fractions / fractions.sum()

    def save(self, path: PathLike) -> None:
        """Write the model atomically, in torch's format. Equal models give equal bytes.

        Args:
            path: The file to write.

        Raises:
            InputError: If `path` has the suffix of another format, or cannot be written.
        """
        ORDER_MODEL.check_suffix(path)
        fields = _MODEL_FIELDS.dump(self)
        fields["settings"] = _strip_directories(self.settings)
        header = {"format": ORDER_MODEL_FORMAT, "format_version": ORDER_MODEL_VERSION} | fields
        components = [
            {
                "name": component.name,
                "share": float(component.fraction),
                "keeps_order": component.keeps_order,
                "cells": component.cells.astype(np.int32),
                "weights": component.weights.astype(np.float32),
            }
            for component in self.components
        ]
        content = json.loads(json.dumps(header))  # This turns tuples into lists.
        write_bytes(path, serialize_torch_file(content | {"components": components}))


_MODEL_FIELDS = StoredFields(
    kinds="kinds",
    constraints="constraints",
    settings="settings",
    provenance="provenance",
    directions="directions",
)


def _strip_directories(settings: dict[str, Any]) -> dict[str, Any]:
    """Return `settings` with each local path reduced to its file name."""
    stripped = dict(settings)
    for name in FILE_SETTINGS:
        if value := settings.get(name):
            is_list = isinstance(value, list | tuple)
            stripped[name] = list(map(get_file_name, value)) if is_list else get_file_name(value)
    encoder = settings.get("encoder")  # It may also be the name of a model on the hub.
    if encoder and (os.path.isabs(encoder) or os.path.isdir(encoder)):
        stripped["encoder"] = get_file_name(encoder)
    return stripped


def build_direction_table(counts: FloatArray) -> dict[str, list[float]]:
    """Return counts [relation, 2] by relation name, for the relations that occur."""
    return {
        name: [round(float(count), 2) for count in row]
        for name, row in zip(UD_RELATIONS, counts)
        if row.sum() > 0
    }


def deserialize_order_component(
    name: str, cells: Any, weights: Any, fraction: float = 1.0, keeps_order: bool = False
) -> OrderComponent:
    """Build a component from stored values.

    Raises:
        ValueError: If a value is invalid. The kernels do not check their indices, so this does.
    """
    cells = np.array(cells, np.int64)
    weights = np.array(weights, np.float32)
    if cells.ndim != 1 or weights.shape != (len(cells), len(ORDER_TEMPLATES)):
        raise ValueError(
            "the weights do not match the cells: expected shapes (n,) and "
            f"(n, {len(ORDER_TEMPLATES)}), but found {cells.shape} and {weights.shape}"
        )
    if (np.diff(cells, prepend=-1, append=CELL_COUNT) <= 0).any():
        raise ValueError(
            "the cells are out of range or out of order: "
            f"they must be increasing, from 0 to {CELL_COUNT - 1}"
        )
    if not (np.isfinite(weights).all() and 0 <= fraction < np.inf):
        raise ValueError(
            f"the weights of {name!r} must be finite, and its fraction must be finite and "
            f"not negative (it is {fraction})"
        )
    return OrderComponent(str(name), float(fraction), cells, weights, bool(keeps_order))


def _validate_provenance(provenance: dict[str, Any]) -> dict[str, Any]:
    """Return `provenance`, or raise an exception if a value that is displayed is corrupt."""
    for part in _REQUIRED_PROVENANCE_KEYS.keys() & provenance.keys():
        for key in _REQUIRED_PROVENANCE_KEYS[part]:
            value = provenance[part][key]
            if key == "files":
                is_valid = all(isinstance(name, str) for name in value)
            else:
                is_valid = isinstance(value, int | float)
            if not is_valid:
                raise ValueError(f"its provenance has a bad value for {key}: {value!r}")
    # These two calls are made only because they raise an exception for a corrupt value.
    describe_word_order(provenance.get("word_order", []))
    ", ".join(provenance.get("nearest", []))
    return provenance


def load_model(path: PathLike) -> OrderModel:
    """Read an order model.

    Args:
        path: A file that `fit` or `synth` wrote.

    Returns:
        The model.

    Raises:
        InputError: If the file is corrupt, has another format, or is from a newer release.
    """
    with open_archive(path, ORDER_MODEL_FORMAT) as archive:
        stored = ArrayUnpickler(archive).load()
        check_header(stored, path, ORDER_MODEL_FORMAT, ORDER_MODEL_VERSION)
        components = tuple(
            deserialize_order_component(
                entry["name"],
                entry["cells"],
                entry["weights"],
                entry["share"],
                entry["keeps_order"],
            )
            for entry in stored["components"]
        )
        has_order = sum(component.fraction for component in components) > 0
        if not has_order or not set(stored["kinds"]) <= set(HEAD_KINDS):
            raise ValueError(
                "it has no usable component: the fractions must have a positive sum, and the "
                f"kinds of head must be among {HEAD_KINDS}"
            )
        return OrderModel(
            components=components,
            kinds=tuple(stored["kinds"]),
            constraints=bool(stored["constraints"]),
            settings=dict(stored["settings"]),
            provenance=_validate_provenance(dict(stored["provenance"])),
            directions={
                name: [float(before), float(after)]
                for name, (before, after) in stored["directions"].items()
            },
        )
