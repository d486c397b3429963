"""Groups the rows of a gloss table into sentences and words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from ..tables.table import TableRecord
from .spelling_alignment import normalize_spelling
from .utterance import (
    BOUNDARY_MARKS,
)

_FINAL_MARKS = (".", "?", "!")

ColumnsByRole = Mapping[str, str]  # The keys are those of `COLUMN_NAME_PATTERNS`.


def group_rows_by_sentence(
    rows: Iterable[TableRecord], columns: ColumnsByRole
) -> Iterator[list[TableRecord]]:
    """Yield the rows of each sentence.

    A sentence ends where the document, the speaker, or the first available column of id, text and
    translation changes, and where the word ids restart. It also ends at an empty row, unless the
    next row repeats its id or text. If the table has no id, text, translation or word id, a
    sentence also ends after final punctuation.
    """
    key_columns = [columns[role] for role in ("document", "speaker", "id") if role in columns]
    if "id" not in columns:
        key_columns += [columns[role] for role in ("text", "translation") if role in columns][:1]
    has_no_boundary_column = columns.keys().isdisjoint(("id", "text", "translation", "word id"))
    form_column = columns.get("words", columns.get("morphs", ""))
    sentence: list[TableRecord] = []
    last_values: dict[str, str] = {}
    # Two sentences may share a translation, so an equal translation does not identify one.
    identity_column = columns.get("id") or columns.get("text", "")
    word_id_column = columns.get("word id", "")
    follows_empty_row = False
    for row in rows:
        if not row.cells:
            follows_empty_row = True
            continue
        has_new_key = any(
            last_values[name] != row.cells[name]
            for name in key_columns
            if name in last_values and name in row.cells
        )
        continues_sentence = identity_column in row.cells and row.cells[
            identity_column
        ] == last_values.get(identity_column)
        restarts_word_ids = (
            row.cells.get(word_id_column) == "1" and last_values.get(word_id_column, "1") != "1"
        )
        follows_final_mark = last_values.get(form_column, "").endswith(_FINAL_MARKS)
        if sentence and (
            has_new_key
            or restarts_word_ids
            or (follows_empty_row and not continues_sentence)
            or (follows_final_mark and has_no_boundary_column)
        ):
            yield sentence
            sentence, last_values = [], {}
        sentence.append(row)
        last_values |= row.cells
        follows_empty_row = False
    if sentence:
        yield sentence


def _continues_word(
    word_rows: Sequence[TableRecord], row: TableRecord, columns: ColumnsByRole
) -> bool:
    """Return whether `row` is another morph of `word_rows`, with the same form or none."""
    form_column, id_column, morph_column = (
        columns.get(role, "") for role in ("words", "word id", "morphs")
    )
    if id_column in row.cells and id_column in word_rows[0].cells:
        return row.cells[id_column] == word_rows[0].cells[id_column]
    if form_column not in row.cells or morph_column not in row.cells:
        return morph_column in row.cells and form_column in word_rows[0].cells
    previous_morphs = "".join(earlier.cells.get(morph_column, "") for earlier in word_rows)
    is_bound = row.cells[morph_column][0] in BOUNDARY_MARKS or previous_morphs.endswith(
        tuple(BOUNDARY_MARKS)
    )
    # The morphs so far, with this one, are at most one letter longer than the word.
    is_unfinished = (
        len(normalize_spelling(previous_morphs + row.cells[morph_column]))
        <= len(normalize_spelling(row.cells[form_column])) + 1
    )
    is_repetition = (
        row.cells.get(morph_column) == word_rows[0].cells.get(morph_column) and not is_bound
    )
    has_same_form = row.cells[form_column] == word_rows[0].cells.get(form_column)
    return has_same_form and (is_bound or (is_unfinished and not is_repetition))


def group_rows_by_word(
    rows: Iterable[TableRecord], columns: ColumnsByRole
) -> list[list[TableRecord]]:
    """Return the rows of each word of one sentence."""
    words: list[list[TableRecord]] = []
    for row in rows:
        if not any(columns.get(role) in row.cells for role in ("words", "morphs", "gloss")):
            continue
        if words and _continues_word(words[-1], row, columns):
            words[-1].append(row)
        else:
            words.append([row])
    return words
