"""Finds the words that satisfy rule conditions. Each distinct cell is tested only once."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property, lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...corpus.cells import FIELD_BY_COLUMN
from ...corpus.forest import IntArray
from ...corpus.sentence import MISSING_HEAD, Sentence
from ...formats.interlinear.case_markers import are_markers_preposed, collect_marking_labels
from ...formats.interlinear.gloss_labels import CANONICAL_LABELS
from ...formats.interlinear.gloss_notation import get_misc_glosses, parse_gloss
from ...formats.interlinear.word_glosses import CustomLabels, parse_misc_gloss
from ...formats.rules.conditions import RuleCondition, normalize_for_matching
from ...formats.text.characters import to_lowercase

_NO_WORD = -1


class GlossConventions(NamedTuple):
    """The conventions for parsing a language's glosses."""

    custom_labels: CustomLabels = ()
    has_preposed_markers: bool = False

    def fit_marker_order(self, tagged: Iterable[Sentence]) -> GlossConventions:
        """Return conventions that record whether the markers in `tagged` precede their hosts."""
        glossed = (
            ([parse_misc_gloss(cell, self.custom_labels) for cell in sentence.misc], sentence.upos)
            for sentence in tagged
        )
        return self._replace(has_preposed_markers=are_markers_preposed(glossed))


class _Column(NamedTuple):
    """The distinct cells of a column, and each word's index into them."""

    distinct_cells: list[Any]
    cell_indices: IntArray

    @classmethod
    def from_cells(cls, cells: Iterable[Any]) -> _Column:
        index_by_cell: dict[Any, int] = {}
        cell_indices = [index_by_cell.setdefault(cell, len(index_by_cell)) for cell in cells]
        return cls(list(index_by_cell), np.array(cell_indices, np.int64))

    def map_cells(self, transform: Callable[[Any], Any]) -> _Column:
        return _Column(list(map(transform, self.distinct_cells)), self.cell_indices)


@lru_cache(maxsize=1 << 16)
def _normalize_gloss(gloss: str) -> str:
    """Normalize `gloss` so that `1sg`, `1.SG` and `=1SG` are equal."""
    morphs = parse_gloss(gloss.strip("-="))
    parts = ((*chain.from_iterable(morph.senses), *morph.labels) for morph in morphs)
    return "-".join(".".join(part) for part in parts) or gloss


def _get_gloss_spellings(misc: str) -> list[str]:
    written = [
        normalize_for_matching(gloss).strip("-=") or gloss for gloss in get_misc_glosses(misc)
    ]
    return [*written, *map(_normalize_gloss, written)] or ["_"]


def _parse_attributes(cell: str) -> set[str]:
    """Return the attributes of FEATS or MISC. `Case=Acc,Nom` also gives `Case=Acc`, `Case=Nom`."""
    pairs = [part.partition("=") for part in normalize_for_matching(cell).split("|")]
    single = (
        name + separator + value for name, separator, values in pairs for value in values.split(",")
    )
    return {*map("".join, pairs), *single}


def _get_head_directions(distance: int | None) -> list[str]:
    """Return the direction names for a head at the signed `distance`, which is 0 for the root."""
    if not distance:
        return [] if distance is None else ["root"]
    side, neighbour = ("after", "next") if distance > 0 else ("before", "prev")
    return [side, neighbour] if abs(distance) == 1 else [side]


# For each field whose cell matches under several aliases, the function that lists them.
_ALIAS_FUNCTIONS: dict[str, Callable[[Any], Iterable[str]]] = {
    "deprel": lambda cell: (cell, cell.partition(":")[0]),
    "feats": _parse_attributes,
    "misc": _parse_attributes,
    "gloss": _get_gloss_spellings,
    "head": _get_head_directions,
}


def _build_cell_predicate(condition: RuleCondition) -> Callable[[Any], object]:
    """Return a predicate on a cell or, for a field with aliases, on the cell's aliases."""
    accepts = condition.value_predicate
    if condition.field in ("feats", "misc"):
        (attributes,) = (*condition.values, *condition.patterns)
        attribute_predicates = [
            RuleCondition(
                (), "", False, frozenset([part]), (part,) if "*" in part else ()
            ).value_predicate
            for part in attributes.split("|")
        ]
        return lambda aliases: all(any(map(test, aliases)) for test in attribute_predicates)
    canonical_values = set()
    if condition.field == "gloss":
        canonical_values = set(map(_normalize_gloss, condition.values))
    elif condition.field == "marked":
        canonical_values = {
            CANONICAL_LABELS.get(label.upper(), label.upper()) for label in condition.values
        }
    elif condition.field not in _ALIAS_FUNCTIONS:
        return accepts
    return lambda aliases: not canonical_values.isdisjoint(aliases) or any(map(accepts, aliases))


class RuleMatcher:
    """Matches conditions against the concatenated words of a batch of sentences."""

    def __init__(self, sentences: Sequence[Sentence], gloss_conventions: GlossConventions) -> None:
        self._sentences = sentences
        self._gloss_conventions = gloss_conventions
        lengths = list(map(len, sentences))
        self.sentence_starts = np.cumsum([0, *lengths])  # [sentence + 1]
        self.sentence_indices = np.repeat(np.arange(len(sentences)), lengths)  # [word]
        self._get_column = cache(self._build_column)

    @cached_property
    def _heads(self) -> IntArray:
        """Each word's head as an id within its sentence, or `MISSING_HEAD`."""
        rows = (sentence.heads or [MISSING_HEAD] * len(sentence) for sentence in self._sentences)
        return np.fromiter(chain.from_iterable(rows), np.int64)

    def _iter_cells(self, field: str) -> Iterable[Any]:
        if field == "head":
            ids = np.arange(len(self._heads)) - self.sentence_starts[self.sentence_indices] + 1
            pairs = zip(self._heads.tolist(), ids.tolist())
            # The cell is the signed distance to the head, 0 for the root, or None without a head.
            return (
                None if head == MISSING_HEAD else (head - word_id if head else 0)
                for head, word_id in pairs
            )
        if field == "marked":
            return chain.from_iterable(map(self._collect_marking_labels, self._sentences))
        name = "misc" if field in ("gloss", "misc") else FIELD_BY_COLUMN[field.upper()]
        return chain.from_iterable(getattr(sentence, name) for sentence in self._sentences)

    def _collect_marking_labels(self, sentence: Sentence) -> Sequence[frozenset[str]]:
        glosses = [
            parse_misc_gloss(cell, self._gloss_conventions.custom_labels) for cell in sentence.misc
        ]
        return collect_marking_labels(
            sentence, glosses, self._gloss_conventions.has_preposed_markers
        )

    def _build_column(self, field: str, ignores_case: bool) -> _Column:
        if ignores_case:
            return self._get_column(field, False).map_cells(to_lowercase)
        column = _Column.from_cells(self._iter_cells(field))
        if field == "marked":
            return column
        return column.map_cells(_ALIAS_FUNCTIONS.get(field, normalize_for_matching))

    def _follow_step(self, word_indices: IntArray, step: str) -> IntArray:
        """Return the index that `step` reaches from each of `word_indices`, or `_NO_WORD`."""
        sentence_indices = self.sentence_indices[word_indices]
        start = self.sentence_starts[sentence_indices]
        end = self.sentence_starts[sentence_indices + 1]
        if step == "head":
            destinations = start + self._heads[word_indices] - 1
        else:
            destinations = word_indices + (1 if step == "next" else -1)
        return np.where(
            (word_indices != _NO_WORD) & (start <= destinations) & (destinations < end),
            destinations,
            _NO_WORD,
        )

    def _evaluate_condition(
        self, condition: RuleCondition, word_indices: IntArray
    ) -> NDArray[np.bool_]:
        for step in condition.steps:
            word_indices = self._follow_step(word_indices, step)
        cells, cell_indices = self._get_column(condition.field, condition.ignores_case)
        predicate = _build_cell_predicate(condition)
        word_cell_indices = cell_indices[word_indices]
        # Test each word or each distinct cell, whichever needs fewer calls.
        if len(word_indices) < len(cells):
            passes = np.array(
                [bool(predicate(cells[n])) for n in word_cell_indices.tolist()], np.bool_
            )
        else:
            cell_passes = np.fromiter(map(bool, map(predicate, cells)), np.bool_, len(cells))
            passes = cell_passes[word_cell_indices]
        return (passes & (word_indices != _NO_WORD)) != condition.is_negated

    def find_matching_words(self, conditions: Iterable[RuleCondition]) -> list[tuple[int, int]]:
        """Return the 0-based sentence index and word index of each word that meets `conditions`."""
        word_indices = np.arange(len(self.sentence_indices))
        for condition in conditions:
            if len(word_indices):
                word_indices = word_indices[self._evaluate_condition(condition, word_indices)]
        sentence_indices = self.sentence_indices[word_indices]
        indices_in_sentence = word_indices - self.sentence_starts[sentence_indices]
        return list(zip(sentence_indices.tolist(), indices_in_sentence.tolist()))
