"""Merges the words and cells of two versions of a sentence.

A person's cell takes precedence over a model's. A cell that two people have set to different values
is disputed: it gets its base value, as if a model had predicted it.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from ...core.errors import quote_text
from ...corpus.cells import HEAD_PROB_KEY, TAG_PROB_KEY
from ...corpus.sentence import MISSING_HEAD
from ...corpus.trees import complete_heads, find_word_in_cycle
from .sentence_cells import (
    EMPTY_CELL,
    ROOT,
    TOKEN_COLUMN,
    Author,
    Cell,
    CellKey,
    SentenceCells,
    WordKey,
)
from .three_way import is_conflict, merge_entries, merge_value


class IncompatibleWordsError(Exception):
    """One side split, joined or deleted words that the other side changed."""


class Versions(NamedTuple):
    """The common ancestor of a sentence, and its two descendants."""

    base: SentenceCells
    first: SentenceCells
    second: SentenceCells


def _merge_words(versions: Versions) -> list[WordKey]:
    """Return the words after the changes of both sides, or raise `IncompatibleWordsError`."""
    base, first, second = (set(version.words) for version in versions)
    # The sides must not replace overlapping ranges, or insert different words at one position.
    for word, other in product(first - base - second, second - base - first):
        is_overlap = word.start < other.end and other.start < word.end
        if is_overlap or (word.start, word.end) == (other.start, other.end):
            raise IncompatibleWordsError
    # These are the new words that only one side has.
    for word in (first ^ second) - base:
        other_words = second if word in first else first
        if any(
            WordKey(index, index + 1) not in other_words for index in range(word.start, word.end)
        ):
            raise IncompatibleWordsError  # The other side deleted a word that this side replaced.
    # Neither side may have edited a word that the other side removed.
    removed = base - (first & second)
    for side in (versions.first, versions.second) if removed else ():
        for (word, column), cell in side.cells.items():
            base_value = versions.base.get_cell((word, column)).manual_value
            if word in removed and cell.manual_value not in (None, base_value):
                raise IncompatibleWordsError
        if any(side.misc[word] != versions.base.misc[word] for word in removed & {*side.misc}):
            raise IncompatibleWordsError
    words = sorted((first | second) - removed)
    if not words:
        raise IncompatibleWordsError
    return words


def _merge_cell(base: Cell, first: Cell, second: Cell) -> Cell | None:
    """Return the merged cell, or None if people have set it to different values."""
    if first.manual_value == second.manual_value:
        if first.manual_value is not None:
            return second if second.author is Author.PERSON else first
        return merge_value(base, first, second)
    authors = {first.author, second.author}
    if base.author is Author.SOURCE and authors <= {Author.PERSON, Author.UNKNOWN}:
        return None  # Confirming a value of the source is a decision, as changing it is.
    if first.manual_value == base.manual_value:
        return second
    if second.manual_value in (base.manual_value, None):
        return first
    return second if first.manual_value is None else None


class CellMerge:
    """The merged `words`, `cells`, `heads` and `misc`, with a description of each conflict."""

    def __init__(self, versions: Versions) -> None:
        """Merge `versions`. Raise `IncompatibleWordsError` if their words cannot be merged."""
        self.versions = versions
        self.words = _merge_words(versions)
        self.word_ids = {ROOT: 0} | {word: word_id for word_id, word in enumerate(self.words, 1)}
        self.cells: dict[CellKey, Cell] = {}
        self.conflicts: list[str] = []
        for word, column in dict.fromkeys([*versions.first.cells, *versions.second.cells]):
            if word in self.word_ids:
                self._add_merged_cell((word, column))
        self._check_references()
        self.misc = [self._merge_misc(word) for word in self.words]
        heads = self._build_tree()
        if heads is None:
            self._reset_differing_arcs()
            heads = self._build_tree()
        if heads is None:
            raise IncompatibleWordsError
        self.heads = heads

    def keeps_manual_cells(self, side: SentenceCells) -> bool:
        """Return whether the merge has the words of `side`, and each of its manual values."""
        return side.words == self.words and all(
            cell.manual_value in (None, self.cells[key].value) for key, cell in side.cells.items()
        )

    def _get_cell_versions(self, key: CellKey) -> list[Cell]:
        return [version.get_cell(key) for version in self.versions]

    def _describe_word(self, word: WordKey) -> str:
        form = merge_value(*self._get_cell_versions((word, "FORM"))).value
        return f"word {self.word_ids[word]} {quote_text(form)}"

    def _add_conflict(self, name: str, word: WordKey, values: Sequence[object]) -> None:
        alternatives = " or ".join(sorted(map(str, values)))
        self.conflicts.append(f"{name} of {self._describe_word(word)} is {alternatives}")

    def _reset_cell(self, key: CellKey) -> None:
        """Make a disputed cell a prediction, with its base value, or else a side's value."""
        values = (cell.value for cell in self._get_cell_versions(key) if cell.value != "_")
        self.cells[key] = Cell(next(values, "_"), Author.MODEL)

    def _add_merged_cell(self, key: CellKey) -> None:
        word, column = key
        base, first, second = self._get_cell_versions(key)
        if column == TOKEN_COLUMN and is_conflict(base, first, second):
            raise IncompatibleWordsError
        if cell := _merge_cell(base, first, second):
            self.cells[key] = cell
            return
        values = [first.value, second.value]
        if column == "HEAD":
            values = [self.word_ids.get(value, "_") for value in values]
        self._add_conflict(column, word, values)
        self._reset_cell(key)

    def _check_references(self) -> None:
        """Raise `IncompatibleWordsError` if a manual head or a multiword token lost its words."""
        token_end = 0
        for index, word in enumerate(self.words):
            head = self.cells[word, "HEAD"].manual_value
            if head not in (None, "_") and head not in self.word_ids:
                raise IncompatibleWordsError
            token = self.cells.get((word, TOKEN_COLUMN), EMPTY_CELL).manual_value
            if token:
                token_words = list(token[0])  # The value is (words, other cells of the row).
                if index < token_end or self.words[index : index + len(token_words)] != token_words:
                    raise IncompatibleWordsError
                token_end = index + len(token_words)

    def _merge_misc(self, word: WordKey) -> str:
        def resolve(name: str, base: list[str], first: list[str], second: list[str]) -> list[str]:
            if name in (HEAD_PROB_KEY, TAG_PROB_KEY):
                return first
            self._add_conflict("MISC", word, ["|".join(side) or "_" for side in (first, second)])
            return base

        base, first, second = (version.misc.get(word, []) for version in self.versions)
        attributes = merge_entries(base, first, second, lambda a: a.partition("=")[0], resolve)
        return "|".join(attributes) or "_"

    def _build_tree(self) -> list[int] | None:
        """Return heads that agree with all manual cells, or None if there is no such tree."""
        head_cells = [self.cells[word, "HEAD"] for word in self.words]
        deprels = [self.cells[word, "DEPREL"].manual_value or "_" for word in self.words]
        manual_heads = [self.word_ids.get(cell.manual_value, MISSING_HEAD) for cell in head_cells]
        for index, deprel in enumerate(deprels):
            if deprel == "root" and manual_heads[index] == MISSING_HEAD:
                manual_heads[index] = 0
        if manual_heads.count(0) > 1 or find_word_in_cycle([max(h, 0) for h in manual_heads]):
            return None
        preferred_heads = [self.word_ids.get(cell.value, MISSING_HEAD) for cell in head_cells]
        heads = complete_heads(manual_heads, preferred_heads, deprels)
        for index, (word, cell) in enumerate(zip(self.words, head_cells)):
            if cell.value == "_":  # A word without a head keeps none.
                heads[index] = MISSING_HEAD
                continue
            deprel = deprels[index]
            is_mislabelled = deprel != "_" and (heads[index] == 0) != (deprel == "root")
            if is_mislabelled and not self._has_arc_in_input(word, heads[index], deprel):
                return None
        return heads

    def _has_arc_in_input(self, word: WordKey, head_id: int, deprel: str) -> bool:
        """Return whether either side gives `word` this head and relation already."""
        return any(
            self.word_ids.get(side.get_cell((word, "HEAD")).value) == head_id
            and side.get_cell((word, "DEPREL")).value == deprel
            for side in (self.versions.first, self.versions.second)
        )

    def _reset_differing_arcs(self) -> None:
        """Reset each arc whose head differs between the sides, and add a conflict for the tree."""
        disputed_ids = []
        for word in self.words:
            _, first_head, second_head = self._get_cell_versions((word, "HEAD"))
            if first_head.value != second_head.value:
                disputed_ids.append(str(self.word_ids[word]))
                self._reset_cell((word, "HEAD"))
                self._reset_cell((word, "DEPREL"))
        self.conflicts.append(f"the heads of the words {', '.join(disputed_ids)} make no tree")
