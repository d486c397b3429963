"""Reads, compares and clears the cells of a sentence, by column name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from operator import ne
from unicodedata import normalize

from .sentence import ID_STRINGS, MISC, MISSING_HEAD, CellIndices, Sentence, set_misc_value

HEAD_PROB_KEY, TAG_PROB_KEY = "HeadProb", "TagProb"
FIELD_BY_COLUMN = {
    "FORM": "forms", "LEMMA": "lemmas", "UPOS": "upos", "XPOS": "xpos", "FEATS": "feats",
    "HEAD": "heads", "DEPREL": "deprels", "DEPS": "deps",
}  # fmt: skip
_EMPTY_VALUES = ("_", "-", "–", "")  # Editors use these interchangeably for an empty cell.
_CACHE_SIZE = 1 << 14


def parse_attribute_set(cell: str) -> set[str]:
    """Return the attributes of a FEATS, DEPS or MISC `cell`, except `HeadProb` and `TagProb`."""
    parts = (part.removesuffix("=") for part in normalize("NFC", cell).split("|"))
    prefixes = (f"{HEAD_PROB_KEY}=", f"{TAG_PROB_KEY}=")
    return {part for part in parts if part not in _EMPTY_VALUES and not part.startswith(prefixes)}


@lru_cache(maxsize=_CACHE_SIZE)
def parse_feats(cell: str) -> Mapping[str, str]:
    """Return the value of each feature in a FEATS `cell`. A feature without a value is ignored."""
    parts = (part.partition("=") for part in cell.split("|"))
    return frozendict((name, value) for name, _, value in parts if value)


@lru_cache(maxsize=_CACHE_SIZE)
def sort_feats(cell: str) -> str:
    """Return FEATS in UD's order, which is alphabetical by name, and then by value."""
    pairs = (part.partition("=") for part in cell.split("|"))
    parts = [
        name + separator + ",".join(sorted(values.split(","), key=str.lower))
        for name, separator, values in pairs
    ]
    return "|".join(sorted(parts, key=str.lower))


@lru_cache(maxsize=_CACHE_SIZE)
def normalize_attributes(cell: str) -> str:
    """Return `cell` with the attributes from `parse_attribute_set`, sorted."""
    return cell if cell == "_" else "|".join(sorted(parse_attribute_set(cell))) or "_"


def remove_prob_attributes(misc: str) -> str:
    """Return `misc` without the attributes `HeadProb` and `TagProb`."""
    if "Prob=" not in misc:
        return misc
    misc = set_misc_value(misc, HEAD_PROB_KEY, None)
    return set_misc_value(misc, TAG_PROB_KEY, None)


def get_normalized_column(sentence: Sentence, column: str) -> Sequence[str]:
    """Return the cells of `column` as strings, normalized to ignore editors' formatting changes."""
    cells = getattr(sentence, FIELD_BY_COLUMN[column])
    if column == "HEAD":
        heads = cells or [MISSING_HEAD] * len(sentence)
        return [head if isinstance(head, str) else ID_STRINGS[head] for head in heads]
    if cells.count("_") == len(cells):
        return cells
    if column == "FEATS":
        return list(map(sort_feats, map(normalize_attributes, cells)))
    if column == "DEPS":
        return list(map(normalize_attributes, cells))
    if column == "XPOS":
        return ["_" if cell in _EMPTY_VALUES else cell for cell in cells]
    return cells


def clear_cells(sentence: Sentence, cells: CellIndices) -> Sentence:
    """Return `sentence` with `cells` cleared. FORM is never cleared."""
    columns = {}
    for column, word_indices in cells.items():
        values = list(getattr(sentence, FIELD_BY_COLUMN[column]))
        if column != "FORM" and values:
            for word_index in word_indices:
                values[word_index] = MISSING_HEAD if column == "HEAD" else "_"
            columns[FIELD_BY_COLUMN[column]] = values
    return replace(sentence, **columns)  # type: ignore[arg-type]


def find_filled_cells(sentence: Sentence, columns: Iterable[str]) -> CellIndices:
    """Return the indices of the non-empty cells in each of `columns`."""
    return {
        column: [
            word_index
            for word_index, cell in enumerate(get_normalized_column(sentence, column))
            if cell != "_"
        ]
        for column in columns
    }


def find_predicted_cells(before: Sentence, after: Sentence) -> CellIndices:
    """Return the cells that differ between `before` and a model's output `after`.

    If `before` has no heads, every HEAD and DEPREL cell counts as predicted.
    """
    all_indices = range(len(after))
    cells: dict[str, Sequence[int]] = {}
    for column, field in FIELD_BY_COLUMN.items():
        old, new = getattr(before, field), getattr(after, field)
        if not before.heads and column in ("HEAD", "DEPREL"):
            cells[column] = all_indices
        elif old is not new:
            cells[column] = list(compress(all_indices, map(ne, old, new)))
    return {column: indices for column, indices in cells.items() if indices}


def merge_cells(first: CellIndices, second: CellIndices) -> CellIndices:
    """Return the union of the cells in `first` and `second`."""
    shared_columns = first.keys() & second.keys()
    return {
        **first,
        **second,
        **{column: sorted({*first[column], *second[column]}) for column in shared_columns},
    }


def get_misc_attribute_sets(sentence: Sentence) -> list[set[str]]:
    """Return the attributes in the MISC of each word, and then of each multiword token."""
    cells = (*sentence.misc, *(token[MISC] for token in sentence.multiword_tokens))
    return list(map(parse_attribute_set, cells))


def fill_deps_from_tree(sentence: Sentence) -> Sentence:
    """Copy the basic tree into empty DEPS cells. A file must have DEPS everywhere or nowhere."""
    if "_" not in sentence.deps:
        return sentence
    arcs = zip(sentence.deps, sentence.heads, sentence.deprels)
    return replace(
        sentence, deps=[f"{head}:{label}" if cell == "_" else cell for cell, head, label in arcs]
    )
