"""Finds the headers, markers and metadata that identify formats, for detection and readers."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ...core.text_io import PathLike
from ..tables.table import normalize_column_names

TOOLBOX_FIELD_PATTERN = re.compile(r"\\([\w.@-]{1,40})(?:\s|$)")
_CLDF_COLUMN_NAMES = frozenset({"primary_text", "analyzed_word"})
_SCRIPTION_FIELD = re.compile(r"\\(txn|trs|tln)(-\w+)?\s")
_MAX_SCRIPTION_HEADER_LINES = 50
# For each column role of a gloss table, a pattern for the column's conventional names.
COLUMN_NAME_PATTERNS = {
    "id": "(sent|sentence|utterance|utt|example|ex|line|phrase|s)_?(id|no|nr|num|number)|ref",
    "word id": "(word|token|w)_?(id|no|nr|num|number|index)",
    "words": "word_?forms?|words?|tokens?|forms?|orthography|palabra|palavra|mot|kata|слово",
    "morphs": "morph(eme)?s?|segmentation|segmented|morphonology|mb|morfemas?|morphèmes?|морфемы",
    "gloss": "gloss(es)?(_en)?|morph(eme)?_?gloss(es)?|ge|glosas?|gloses?|глосс[аы]",
    "pos": "pos|part_of_speech|ps|word_class",
    "lemma": "lemma|lexeme",
    "morph type": "morph(eme)?_?type",
    "text": "text|sentence|utterance|transcription|tx|texto|texte|текст",
    "translation": "(free_)?translation(_\\w+)?|english|ft|traducci[oó]n|traduction|перевод",
    "speaker": "speaker(_id)?|participant",
    "document": "file(_?name)?|text_id|document|recording|session",
    "language": "language(_id)?",
    "start": "(time_)?(start|begin)(_time)?",
    "end": "(time_)?end(_time)?",
}


def is_cldf_header(cells: Sequence[str]) -> bool:
    """Return whether `cells` have one of the column names that only CLDF uses."""
    return not _CLDF_COLUMN_NAMES.isdisjoint(map(str.lower, normalize_column_names(cells)))


def match_column_roles(names: Sequence[str]) -> dict[str, str]:
    """Return, for each role in `COLUMN_NAME_PATTERNS`, the first of `names` that matches."""
    columns = {}
    for role, pattern in COLUMN_NAME_PATTERNS.items():
        matches = (name for name in names if re.fullmatch(pattern, name.lower().replace("-", "_")))
        if name := next(matches, ""):
            columns[role] = name
    return columns


def is_gloss_table_header(cells: Sequence[str]) -> bool:
    """Return whether `cells` name a gloss column and a column of words, morphs or text."""
    columns = match_column_roles(normalize_column_names(cells))
    return "gloss" in columns and not columns.keys().isdisjoint(("words", "morphs", "text"))


def is_scription(lines: Sequence[str]) -> bool:
    """Return whether `lines` have markers that only the Scription format uses."""
    return any(map(_SCRIPTION_FIELD.match, lines[:_MAX_SCRIPTION_HEADER_LINES]))


def find_cldf_metadata(path: PathLike) -> Path | None:
    """Return the CLDF metadata that is `path` or has `path` as its ExampleTable, or None."""
    file = Path(path)
    siblings = sorted(file.parent.glob("*metadata.json")) if file.suffix in (".csv", ".tsv") else []
    for metadata in [file] if file.name.endswith("metadata.json") else siblings:
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            tables = json.loads(metadata.read_bytes())["tables"]
            urls = [
                table["url"]
                for table in tables
                if "#ExampleTable" in table.get("dc:conformsTo", "")
            ]
            if urls and file in (metadata, metadata.parent / urls[0]):
                return metadata
    return None
