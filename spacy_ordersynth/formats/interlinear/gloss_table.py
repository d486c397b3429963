"""Reads a CSV table or workbook that has one word, morph or sentence per row."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from ...core.normalization import normalize_cell
from ...core.text_io import PathLike
from ..tables.reader import read_tables
from ..tables.table import Table, TableRecord, normalize_column_names
from .bundles import LineBundle, build_utterance_from_bundles, iter_bundle_annotations
from .format_signatures import COLUMN_NAME_PATTERNS, is_gloss_table_header, match_column_roles
from .gloss_alignment import join_morph_forms, merge_word_parts, segment_word
from .gloss_notation import split_at_morph_boundaries
from .metadata import extract_column_metadata
from .punctuation import detect_punctuation
from .row_grouping import ColumnsByRole, group_rows_by_sentence, group_rows_by_word
from .stems import MORPH_TYPES, add_morph_type_marks
from .text_alignment import build_utterance_from_parts
from .tier_roles import TIER_ROLES, TierProfile, TierResolver
from .utterance import (
    InterlinearDocument,
    InterlinearWord,
    SourceAnnotation,
    Utterance,
    is_punctuation,
)
from .word_tier import build_utterance_from_words

_MISSING_VALUES = ("NA", "NaN", "NULL")  # How R and pandas write an empty cell.
_WORD_ROLES = ("words", "morphs", "gloss", "pos", "lemma", "morph type", "word id")
_LINE_ROLES = ("id", "text", "morphs", "gloss", "pos", "translation")
_MAX_WORDS_PER_CELL = 1.7  # If the mean is higher, each row is a sentence.


def _find_sentence_columns(
    sentences: Sequence[Sequence[TableRecord]], columns: ColumnsByRole
) -> set[str]:
    """Return the columns that have at most one value in each sentence."""
    names = {name for rows in sentences for row in rows for name in row.cells}
    names -= {columns.get(role) for role in _WORD_ROLES}
    for rows in sentences:
        names = {
            name
            for name in names
            if len({row.cells[name] for row in rows if name in row.cells}) < 2
        }
    return names | {columns[role] for role in ("text", "translation") if role in columns}


def _read_word_part(
    row: TableRecord, columns: ColumnsByRole, sentence_columns: set[str]
) -> InterlinearWord:
    """Return the morphs of `row`, or else its word."""
    form, morphs, gloss, pos, lemma, morph_type, _ = (
        row.cells.get(columns.get(role, ""), "") for role in _WORD_ROLES
    )
    part = segment_word(morphs or form or "Ø", gloss, pos)
    declared_types = split_at_morph_boundaries(morph_type.lower())
    if len(declared_types) == len(part.morphs) and MORPH_TYPES.issuperset(declared_types):
        typed_morphs = (
            morph._replace(form=add_morph_type_marks(morph.form, name), morph_type=name)
            for morph, name in zip(part.morphs, declared_types)
        )
        part = part._replace(morphs=tuple(typed_morphs))
    used_columns = sentence_columns.union(columns.get(role, "") for role in _WORD_ROLES)
    extra_cells = tuple(
        (f"Tier[{name}]", cell) for name, cell in row.cells.items() if name not in used_columns
    )
    lemmatized_morphs = tuple(morph._replace(lemma=lemma) for morph in part.morphs)
    return part._replace(morphs=lemmatized_morphs, extra_cells=extra_cells)


def _build_word(
    rows: Sequence[TableRecord], columns: ColumnsByRole, sentence_columns: set[str]
) -> InterlinearWord:
    word = merge_word_parts([_read_word_part(row, columns, sentence_columns) for row in rows])
    form = rows[0].cells.get(columns.get("words", ""), "")
    if form and is_punctuation(form):
        return InterlinearWord(form)
    has_surface_form = form and "morphs" in columns
    return word._replace(
        form=form if has_surface_form else join_morph_forms(word.morphs) or word.form
    )


def _build_utterance(
    rows: Sequence[TableRecord],
    columns: ColumnsByRole,
    sentence_columns: set[str],
    punctuation: str,
) -> Utterance:
    distinct_cells: dict[str, dict[str, None]] = {}
    for row in rows:
        for name in sentence_columns.intersection(row.cells):
            distinct_cells.setdefault(name, {})[row.cells[name]] = None
    values = {name: " ".join(distinct_cells[name]) for name in sorted(distinct_cells)}
    text = " ".join(values.pop(columns.get("text", ""), "").split())
    word_rows = group_rows_by_word(rows, columns)
    if "words" in columns or "word id" in columns:
        words = [_build_word(word, columns, sentence_columns) for word in word_rows]
        utterance = build_utterance_from_words(words, text, punctuation, rows[0].line_number)
    else:
        parts = [
            _read_word_part(row, columns, sentence_columns) for word in word_rows for row in word
        ]
        utterance = build_utterance_from_parts(parts, text, punctuation, rows[0].line_number)
    utterance.sent_id = values.pop(columns.get("id", ""), "")
    if translation := values.pop(columns.get("translation", ""), ""):
        utterance.translations[""] = translation
    utterance.comments |= {f"tier_{name}": value for name, value in values.items()}
    return utterance


def _iter_annotations(
    rows: Sequence[TableRecord], columns: ColumnsByRole, sentence_columns: set[str]
) -> Iterator[SourceAnnotation]:
    """Yield the cells of a sentence. A value that its rows or a word's rows repeat counts once."""
    role_by_column = {name: role for role, name in columns.items()}
    word_start_lines = {word[0].line_number for word in group_rows_by_word(rows, columns)}
    seen_cells = set()
    for row in rows:
        for name, cell in row.cells.items():
            role = role_by_column.get(name, "")
            is_repeat = name in sentence_columns and (name, cell) in seen_cells
            is_repeat |= role == "words" and row.line_number not in word_start_lines
            seen_cells.add((name, cell))
            if not is_repeat and role in ("", *TIER_ROLES):
                yield SourceAnnotation(name, role, cell, rows[0].line_number)


def _normalize_cells(row: TableRecord, form_column: str) -> TableRecord:
    """Return `row` with normalized cells, and without missing ones. A word may be spelled `NA`."""
    cells = {
        name: text
        for name, cell in row.cells.items()
        if (text := normalize_cell(cell)) and (text not in _MISSING_VALUES or name == form_column)
    }
    return row._replace(cells=cells)


def _read_table(
    table: Table, rows: Sequence[TableRecord], user_roles: Mapping[str, str]
) -> InterlinearDocument:
    """Read the `rows` of `table`, which are either whole sentences or parts of sentences."""
    names = list(dict.fromkeys(name for row in rows for name in row.cells))
    resolver = TierResolver(table.path, names, user_roles)
    columns = match_column_roles([name for name in names if name not in user_roles.values()])
    for role in (role for role in TIER_ROLES if role in COLUMN_NAME_PATTERNS):
        columns[role] = resolver.assign_role(role, {columns[role]: 1} if role in columns else {})
    columns = {role: name for role, name in columns.items() if name}
    form_column = columns.get("words") or columns.get("morphs") or columns.get("text", "")
    if not form_column:
        message = (
            f"expected a column of words, such as `word`, but the columns are {', '.join(names)}. "
            "Specify the roles, as in --tiers words=NAME,gloss=NAME"
        )
        raise table.build_error(message, 1)
    rows = [_normalize_cells(row, form_column) for row in rows]
    values = [row.cells.get(form_column, "") for row in rows]
    punctuation = detect_punctuation(values)
    annotations: list[SourceAnnotation] = []
    has_phrases = TierProfile(form_column, values).words_per_value > _MAX_WORDS_PER_CELL
    if has_phrases or form_column == columns.get("text"):
        roles = {"morphs": form_column} | resolver.roles if "words" in columns else resolver.roles
        roles = {role: name for role, name in roles.items() if role in _LINE_ROLES}
        bundles = [LineBundle(*row) for row in rows if row.cells]
        utterances = [
            build_utterance_from_bundles([bundle], roles, punctuation) for bundle in bundles
        ]
        metadata_columns = {name for role, name in columns.items() if role not in TIER_ROLES}
        annotations += (
            annotation
            for bundle in bundles
            for annotation in iter_bundle_annotations([bundle], resolver)
            if annotation.tier not in metadata_columns
        )
    else:
        sentences = list(group_rows_by_sentence(rows, columns))
        sentence_columns = _find_sentence_columns(sentences, columns)
        utterances = [
            _build_utterance(sentence, columns, sentence_columns, punctuation)
            for sentence in sentences
        ]
        annotations += (
            cell
            for rows in sentences
            for cell in _iter_annotations(rows, columns, sentence_columns)
        )
    media_cells = extract_column_metadata(utterances, columns)
    annotations = [annotation for annotation in annotations if annotation.text not in media_cells]
    return InterlinearDocument(utterances, resolver.roles, annotations)


def read_gloss_table(
    path: PathLike, user_roles: Mapping[str, str], encoding: str | None
) -> InterlinearDocument:
    """Read a table. In a workbook, each sheet with a gloss header is a separate document."""

    def is_header(cells: Sequence[str]) -> bool:
        names = normalize_column_names(cells)
        return is_gloss_table_header(cells) or any(name in names for name in user_roles.values())

    all_tables = list(read_tables(path, encoding, is_header))
    tables = [table for table in all_tables if table.header]
    if not tables:  # The first row of the first sheet may still name a column of words.
        tables = list(islice(read_tables(path, encoding, bool), 1))
    utterances: list[Utterance] = []
    annotations: list[SourceAnnotation] = []
    roles: Mapping[str, str] = {}
    line_offset = 0  # Makes the line numbers of all sheets distinct.
    for table in tables:
        rows = list(table.iter_records())
        if not any(row.cells for row in rows):
            continue
        document = _read_table(table, rows, user_roles)
        for utterance in document.utterances:
            utterance.line += line_offset
            if len(tables) > 1 and not utterance.document:
                utterance.document = table.sheet_name
        utterances += document.utterances
        annotations += (
            cell._replace(unit_line=cell.unit_line + line_offset) for cell in document.annotations
        )
        roles = document.roles
        line_offset += rows[-1].line_number
    read_names = {table.sheet_name for table in tables}
    skipped_names = [table.sheet_name for table in all_tables if table.sheet_name not in read_names]
    messages = (
        [f"These sheets have no glosses: {', '.join(skipped_names)}."] if skipped_names else []
    )
    return InterlinearDocument(utterances, roles, annotations, messages)
