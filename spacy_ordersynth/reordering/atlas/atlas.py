"""Holds the atlas: one supervised order model for each of many languages."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, format_suggestions
from ...core.text_io import PathLike
from ...corpus.forest import FloatArray
from ...corpus.language_codes import matches_any_language, matches_language_exactly
from ...formats.conllu.treebanks import format_attribution
from ...formats.models.archive import ArchiveFormat, Arrays, Header
from ..model import OrderComponent, OrderModel, deserialize_order_component

ATLAS_FORMAT = ArchiveFormat("ordersynth atlas")
BUILT_IN_ATLAS_PATH = Path(__file__).parent / "data" / "atlas.zip"

# Weights are stored as multiples of this, which changes no probability by more than a few percent.
_QUANTIZATION_STEP = 1 / 64
_MAX_INT16 = np.iinfo(np.int16).max


@dataclass(frozen=True, eq=False)
class AtlasEntry:
    """Holds the order model and the statistics of one language.

    `metadata` has the keys `treebanks` (attributions), `words` and `directions`. `bigrams_by_order`
    maps a language code to the tag-bigram frequencies of this language's trees in that language's
    order. The frequencies under the entry's own code are the observed ones.
    """

    code: str
    language: str
    order: OrderComponent
    metadata: dict[str, Any]
    bigrams_by_order: dict[str, FloatArray]


@dataclass(frozen=True)
class Atlas:
    """Holds the word orders of many languages. `save` writes a file for the `atlas` setting."""

    entries: tuple[AtlasEntry, ...]

    def find_entry(self, name: str) -> AtlasEntry | None:
        """Return the entry whose code or language best matches `name`, or None."""
        exact_matches = (
            candidate
            for candidate in self.entries
            if matches_language_exactly(candidate.code, candidate.language, name)
        )
        loose_matches = (
            candidate
            for candidate in self.entries
            if matches_any_language(candidate.code, candidate.language, [name])
        )
        return next(chain(exact_matches, loose_matches), None)

    def _format_suggestions(self, name: str) -> str:
        return format_suggestions(
            name,
            (known_name for entry in self.entries for known_name in (entry.code, entry.language)),
        )

    def __getitem__(self, name: str) -> AtlasEntry:
        if entry := self.find_entry(name):
            return entry
        raise InputError(
            f"the atlas has no language {name!r}.{self._format_suggestions(name)} "
            "`ordersynth atlas list` shows them all"
        )

    def without_languages(self, names: Iterable[str]) -> Atlas:
        """Return a copy without the languages `names`. Raises `InputError` if none remains."""
        names = list(names)
        entries = tuple(
            entry
            for entry in self.entries
            if not matches_any_language(entry.code, entry.language, names)
        )
        if not entries:
            raise InputError(
                f"exclude leaves no language in the atlas. Remove one of {', '.join(names)}"
            )
        return Atlas(entries)

    def build_order_model(self, language: str, nouns_like: str | None = None) -> OrderModel:
        """Return one language's order, or a mix of two as in the Galactic Dependencies.

        Args:
            language: The code or name of an atlas language.
            nouns_like: A second language, whose order is used for the dependents of nouns.

        Raises:
            InputError: If the atlas lacks either language.
        """
        entry = self[language]
        if nouns_like is None:
            provenance = {"atlas": [entry.code]}
            return OrderModel(
                (entry.order,), provenance=provenance, directions=entry.metadata["directions"]
            )
        noun_entry = self[nouns_like]
        order = entry.order.with_noun_order(noun_entry.order)
        return OrderModel((order,), provenance={"atlas": [entry.code, noun_entry.code]})

    def notice(self) -> str:
        """Return the attributions that the treebanks' licences require, as Markdown."""
        lines = [
            "# Credits for the atlas\n",
            "The atlas holds weights and tag statistics fitted on the treebanks below, and none of",
            "their text. Each entry is offered under the licence of its treebanks, not under that",
            "of the code. They were annotated by the people named.\n",
        ]
        lines += [
            format_attribution(entry.language, attribution)
            for entry in self.entries
            for attribution in entry.metadata["treebanks"]
        ]
        return "\n".join(lines) + "\n"

    def save(self, path: PathLike) -> None:
        """Write the atlas atomically.

        Args:
            path: The file to write.
        """
        arrays: dict[str, Any] = {}
        for index, entry in enumerate(self.entries):
            step_counts = np.round(entry.order.weights / _QUANTIZATION_STEP)
            quantized = step_counts.clip(-_MAX_INT16, _MAX_INT16).astype(np.int16)
            is_nonzero = quantized.any(axis=1)
            gaps = np.diff(entry.order.cells[is_nonzero], prepend=0)
            arrays |= {
                f"{index}.gaps": gaps.astype(np.int32),
                f"{index}.steps": quantized[is_nonzero].T.copy(),
            }
            arrays[f"{index}.bigrams"] = np.array(list(entry.bigrams_by_order.values()), np.float16)
        entry_headers = [
            {
                "code": entry.code,
                "language": entry.language,
                "about": entry.metadata,
                "orders": list(entry.bigrams_by_order),
            }
            for entry in self.entries
        ]
        ATLAS_FORMAT.save(path, {"quantum": _QUANTIZATION_STEP, "entries": entry_headers}, arrays)


def _parse_entry_header(entry_header: Header) -> AtlasEntry:
    """Return the entry that `entry_header` describes, without its weights and bigrams."""
    if missing := {"treebanks", "words", "directions"} - set(entry_header["about"]):
        raise ValueError(
            f"the entry of {entry_header['language']} is incomplete: it lacks {sorted(missing)}"
        )
    order = OrderComponent(str(entry_header["language"]))
    return AtlasEntry(entry_header["code"], order.name, order, entry_header["about"], {})


def _load_entry_arrays(entry: AtlasEntry, index: int, header: Header, arrays: Arrays) -> AtlasEntry:
    """Return `entry` with its weights and bigrams, which are stored under `index`."""
    cells = np.cumsum(arrays[f"{index}.gaps"])
    weights = arrays[f"{index}.steps"].T * header["quantum"]
    frequencies = arrays[f"{index}.bigrams"].astype(np.float64)
    bigrams = dict(zip(header["entries"][index]["orders"], frequencies))
    return replace(
        entry,
        order=deserialize_order_component(entry.language, cells, weights),
        bigrams_by_order=bigrams,
    )


def load_atlas(
    path: PathLike | None = None,
    select_entries: Callable[[Atlas], Iterable[AtlasEntry]] | None = None,
) -> Atlas:
    """Read an atlas file.

    Args:
        path: The file. The default is the built-in atlas.
        select_entries: Chooses the entries to load, since loading all is slow. It is passed an
            atlas whose entries have only their names and `metadata`.

    Raises:
        InputError: If the file is corrupt or not an atlas.
    """
    path = path or BUILT_IN_ATLAS_PATH
    with ATLAS_FORMAT.open(path) as (header, arrays):
        header_atlas = Atlas(tuple(map(_parse_entry_header, header["entries"])))
        indices = {entry: index for index, entry in enumerate(header_atlas.entries)}
        selected = select_entries(header_atlas) if select_entries else header_atlas.entries
        return Atlas(
            tuple(_load_entry_arrays(entry, indices[entry], header, arrays) for entry in selected)
        )
