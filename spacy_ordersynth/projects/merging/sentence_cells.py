"""Represents a version of a sentence as cells, whose keys do not depend on word numbering."""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from enum import Enum, auto
from typing import Any, NamedTuple

from ...corpus.cells import FIELD_BY_COLUMN, get_normalized_column
from ...corpus.draft_record.status import SentenceStatus
from ...corpus.sentence import parse_token_range
from ...validation.checked_sentences import SentenceWithReview

# A pseudo-column that stores a multiword token at its first word. The value is a pair: the keys of
# the token's words, and the cells of the token's row without the ID.
TOKEN_COLUMN = "multiword token"
UNTRACKED_STATUSES = (SentenceStatus.UNTRACKED, SentenceStatus.UNRECORDED)


class WordKey(NamedTuple):
    """Identifies a word in every version of a sentence, by its position in the base version."""

    # The half-open range of base word indices. Base word i has (i, i + 1). A new word has the range
    # that it replaces, which is empty for an insertion.
    start: int
    end: int
    new_forms: tuple[str, ...] = ()  # The words that replace that range, if it is replaced.
    offset: int = 0  # The index of this word in `new_forms`.


ROOT = WordKey(-1, -1)  # The head of the root word.
type CellKey = tuple[WordKey, str]  # A word and a column.


class Author(Enum):
    """States who wrote a cell."""

    NOBODY = auto()  # The cell is empty, and no person has set or confirmed it as empty.
    MODEL = auto()
    SOURCE = auto()  # The value came with the input file.
    PERSON = auto()
    UNKNOWN = auto()  # The value has changed, and the draft record cannot show who changed it.


class Cell(NamedTuple):
    """A value and its author. The value of a HEAD cell is a `WordKey`, or `_`."""

    value: Any = "_"
    author: Author = Author.NOBODY

    @property
    def manual_value(self) -> Any:
        """The value, or None if the cell is a prediction or has no author."""
        return None if self.author in (Author.NOBODY, Author.MODEL) else self.value


EMPTY_CELL = Cell()


class SentenceCells(NamedTuple):
    """One version of a sentence."""

    words: list[WordKey]
    cells: dict[CellKey, Cell]
    misc: dict[WordKey, list[str]]  # The attributes of each word.

    def get_cell(self, key: CellKey) -> Cell:
        return self.cells.get(key, EMPTY_CELL)


def _identify_words(forms: Sequence[str], base_forms: Sequence[str]) -> Iterator[WordKey]:
    """Yield the key of each word. A respelled word keeps the key that it has in `base_forms`."""
    matcher = SequenceMatcher(None, base_forms, forms, autojunk=False)
    for _, base_start, base_end, start, end in matcher.get_opcodes():
        if base_end - base_start == end - start:
            yield from (WordKey(index, index + 1) for index in range(base_start, base_end))
        else:
            new_forms = tuple(forms[start:end])
            yield from (WordKey(base_start, base_end, new_forms, n) for n in range(end - start))


def _find_authors(
    version: SentenceWithReview, column: str, values: Sequence[Any], base_cells: Sequence[Cell]
) -> Iterator[Author]:
    """Yield the author of each of the `values` of `column`."""
    review = version.review
    is_confirmed = review.status is SentenceStatus.CONFIRMED
    predicted = set(review.predicted_cells.get(column, ()))
    fixed = set(review.fixed_cells.get(column, ()))
    is_column_used = any(value != "_" for value in values)
    for index, (value, base_cell) in enumerate(zip(values, base_cells)):
        if column == "FORM":  # Forms are merged by value, whoever tokenized the text.
            yield Author.SOURCE
        elif index in fixed:
            yield Author.PERSON
        elif index in predicted and review.status in UNTRACKED_STATUSES:
            yield base_cell.author if value == base_cell.value else Author.UNKNOWN
        elif index in predicted:
            yield Author.MODEL
        elif value == base_cell.value == "_" and not (is_confirmed and is_column_used):
            # A confirmation covers an empty cell only if its column has other values.
            yield base_cell.author
        elif value == "_" and base_cell.author is Author.MODEL and review.status.is_redraftable:
            yield Author.NOBODY  # A redraft has stopped filling the column.
        else:
            yield Author.PERSON if is_confirmed else Author.SOURCE


def extract_cells(version: SentenceWithReview, base: SentenceCells | None = None) -> SentenceCells:
    """Return the cells of `version`, keyed by the words of `base`. Omit `base` for the base."""
    sentence = version.sentence
    base_forms = [base.cells[word, "FORM"].value for word in base.words] if base else sentence.forms
    words = list(_identify_words(sentence.forms, base_forms))
    cells: dict[CellKey, Cell] = {}
    for column in FIELD_BY_COLUMN:
        values: Sequence[Any] = get_normalized_column(sentence, column)
        if column == "HEAD":
            word_by_id = [ROOT, *words]
            values = [head if head == "_" else word_by_id[int(head)] for head in values]
        keys = [(word, column) for word in words]
        base_cells = [base.get_cell(key) if base else EMPTY_CELL for key in keys]
        authors = _find_authors(version, column, values, base_cells)
        cells.update(zip(keys, map(Cell, values, authors)))
    for row in sentence.multiword_tokens:
        first_id, last_id = parse_token_range(row)
        token = (tuple(words[first_id - 1 : last_id]), tuple(row[1:]))
        cells[words[first_id - 1], TOKEN_COLUMN] = Cell(token, Author.SOURCE)
    misc = {
        word: [] if cell == "_" else cell.split("|") for word, cell in zip(words, sentence.misc)
    }
    return SentenceCells(words, cells, misc)
