"""Assigns roles to the columns of a word list, from its header or else from most of its rows."""

import re
from collections.abc import Callable, Sequence

from ...core.normalization import normalize_cell
from ...corpus.ud_labels import TAG_TO_ID
from ..tables.table import Table
from .feats import parse_feats_cell
from .part_of_speech_names import is_known_name
from .unimorph_schema import parse_unimorph_labels

UNIMORPH = "UniMorph labels"
# For each role, the patterns of its column's name, in order of preference.
_NAMES_BY_ROLE = {
    "form": "form|word|word ?form|inflected form|token|headword|entry|lexeme|lexeme form|forma|"
    "forme|palabra|palavra|mot|wort|kata|словоформа|слово",
    "upos": "upos|pos|pos ?tag|tag|part ?of ?speech|word ?class|category|class|ps|"
    "grammatical info|grammatical category|"
    "cat[eé]gor[ií][ae](?: gramm?aticale?)?|classe?(?: gramatical)?|"
    "wortart|kelas kata|часть речи",
    "lemma": "lemma|lema|lemme|лемма",
    "feats": "feats|features",
    "gloss": "gloss(?: en)?|english(?: gloss)?|meaning|sense|definition|translation|gloss .+|glosa|"
    "glose|significado|sens|traducci[oó]n|tradução|traduction|bedeutung|arti|значение|перевод",
    "words": "words|split",
    UNIMORPH: "unimorph",
}
# The columns that `ordersynth words` writes for a person to read, and that no reader uses.
WORD_TABLE_INFO_COLUMNS = frozenset(["rank", "guess", "count", "examples"])
# UniMorph labels such as `ADJ` are also ordinary tags, so some cells must have several.
_MIN_MULTI_LABEL_FRACTION = 0.1

type ColumnsByRole = dict[str, int]


def _match_header(cells: Sequence[str]) -> ColumnsByRole:
    """Return the index of each column that the header `cells` name."""
    names = [re.sub(r"\(.*\)|[\W_]+", " ", normalize_cell(cell).lower()).strip() for cell in cells]
    columns: ColumnsByRole = {}
    for role, patterns in _NAMES_BY_ROLE.items():
        for pattern in patterns.split("|"):
            for index, name in enumerate(names):
                if re.fullmatch(pattern, name):
                    columns.setdefault(role, index)
    return columns


def is_word_list_header(cells: Sequence[str]) -> bool:
    """Return whether `cells` name two known columns, and may have one for the forms."""
    columns = _match_header(cells)
    has_tag = any(cell in TAG_TO_ID and cell not in ("NUM", "X") for cell in cells)
    has_other_column = "upos" in columns and len(cells) > len(columns)
    has_forms = "form" in columns or "lemma" in columns or has_other_column
    return len(columns) > 1 and has_forms and not has_tag


def _sample_column(table: Table, index: int) -> list[str]:
    """Return the non-empty cells of a column in the first rows, below any header."""
    rows = [row.cells for row in table.first_rows if row.cells]
    body = rows[table.title_row_count + bool(table.header) :]
    return [cell for cells in body for cell in cells[index : index + 1] if cell not in ("", "_")]


def is_true_of_most[T](predicate: Callable[[T], object], values: Sequence[T]) -> bool:
    """Return whether `predicate` holds for more than half of `values`."""
    return 2 * sum(map(bool, map(predicate, values))) > len(values)


def _has_unimorph_labels(cells: Sequence[str]) -> bool:
    analyses = list(map(parse_unimorph_labels, cells))
    multi_label_count = sum(";" in cell and bool(a.feats) for cell, a in zip(cells, analyses))
    return multi_label_count >= _MIN_MULTI_LABEL_FRACTION * len(cells) and is_true_of_most(
        lambda analysis: analysis.word_class, analyses
    )


def _is_similar_pair(words: tuple[str, str]) -> bool:
    """Return whether two words start or end alike, as most forms and their lemmas do."""
    first, second = map(str.lower, words)
    return first[:2] == second[:2] or first[-3:] == second[-3:]


def _find_tag_column(samples: Sequence[Sequence[str]]) -> tuple[str, int]:
    """Return the role and the index of the column of tags, given the first three columns."""
    for index in (2, 1, 0):
        if _has_unimorph_labels(samples[index]):
            return UNIMORPH, index
    for index in (1, 2, 0):
        if is_true_of_most(is_known_name, samples[index]):
            return "upos", index
    # A tagset is unknown until --tag-map applies, but there are fewer tags than lemmas.
    return "upos", 2 if 0 < len(set(samples[2])) < len(set(samples[1])) else 1


def _infer_columns(table: Table, is_unimorph: bool) -> ColumnsByRole:
    """Return the columns of a table without a header, from most of its first rows."""
    if is_unimorph:
        return {"lemma": 0, "form": 1, UNIMORPH: 2}
    samples = [_sample_column(table, index) for index in range(4)]
    # A column that most rows lack has no role.
    samples = [cells if 2 * len(cells) > len(samples[1]) else [] for cells in samples]
    tag_role, tag_index = _find_tag_column(samples)
    first, second = (index for index in range(3) if index != tag_index)
    columns = {tag_role: tag_index, "form": first}
    pairs = [(row.cells[first], row.cells[second]) for row in table.first_rows if row.cells[2:]]
    # After the tag, a column may also have glosses, which do not resemble the forms.
    if samples[second] and (tag_index == 2 or is_true_of_most(_is_similar_pair, pairs)):
        # There are fewer lemmas than forms. UniMorph has its lemmas first by definition.
        surplus = len({pair[1] for pair in pairs}) - len({pair[0] for pair in pairs})
        is_lemma_first = surplus > 0 or (tag_role, tag_index) == (UNIMORPH, 2)
        columns |= {"lemma": first, "form": second} if is_lemma_first else {"lemma": second}
    if is_true_of_most(parse_feats_cell, samples[3]):
        columns["feats"] = 3
    return columns


def _find_form_column(table: Table, columns: ColumnsByRole) -> int:
    """Return the column of lemmas, or else the first one that has neither a role nor numbers.

    The column of forms is often named after the language.
    """
    if "lemma" in columns:
        return columns["lemma"]
    indices = [index for index in range(len(table.header)) if index not in columns.values()]
    has_digit = re.compile(r"\d").search
    return min(indices, key=lambda index: is_true_of_most(has_digit, _sample_column(table, index)))


def assign_columns(table: Table, is_unimorph: bool) -> ColumnsByRole:
    """Return the index of the column for each role.

    Args:
        table: A word list, a full-form list or a UniMorph table.
        is_unimorph: Whether the file's suffix says that it is UniMorph.
    """
    if not table.header:
        return _infer_columns(table, is_unimorph)
    columns = _match_header(table.header)
    if "form" not in columns:
        columns["form"] = _find_form_column(table, columns)
    for role in ("feats", "upos"):
        if role in columns and _has_unimorph_labels(_sample_column(table, columns[role])):
            columns[UNIMORPH] = columns.pop(role)
    return columns


def has_tag_column(table: Table, columns: ColumnsByRole) -> bool:
    """Return whether most cells of the column for tags are known parts of speech."""
    if UNIMORPH in columns:
        return True
    return is_true_of_most(is_known_name, _sample_column(table, columns["upos"]))
