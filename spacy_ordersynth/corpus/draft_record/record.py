"""Reads and writes the draft record: the comments that say what a model wrote in a sentence.

    # draft_predicted = UPOS HEAD:1-3,5 DEPREL:1-3,5
    # draft_fixed = HEAD:4 DEPREL:4
    # draft_checksum = 3 5d41402abc4b Qx1b-7,,c9_Ta0,,,k2Lm4e,…,AAA 7c211a 8f14e45f 17+ amended

`draft_predicted` lists the predicted columns, with word ids if only some cells were predicted.
It includes FORM if this package tokenized the text. `draft_fixed` lists the cells that a user set
individually.

The fields of `draft_checksum` are:

1. The format version. `legacy.py` handles versions 1 and 2.
2. A checksum of all rows (see `checksums.py`).
3. The digest of each cell (see `cell_digests.py`).
4. A checksum of the record itself.
5. A checksum of the other comments, except those that editors add.
6. The sentence's position in the draft, or 0 if a user added it. `+` means that a sentence follows.
7. The `SentenceStatus`, unless it is `UNTOUCHED`.

`review.py` compares a sentence with its record.
"""

import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from unicodedata import normalize

from ...core.errors import InputError
from ..cells import (
    FIELD_BY_COLUMN,
    normalize_attributes,
)
from ..repair import repair_sentence
from ..sentence import (
    CellIndices,
    Sentence,
    parse_comment_key,
)
from .cell_digests import format_digests
from .checksums import (
    compute_rows_checksum,
    compute_short_checksum,
    encode_checksum_input,
    get_extra_cells,
)
from .status import ReviewState, SentenceStatus

RECORD_VERSION = 3
DRAFTED_BY_COMMENT = "# drafted_by = a model of spacy-ordersynth"
CONFIRMED_COMMENT = "# confirmed = yes"
PREDICTED_KEY, CHECKSUM_KEY, EVIDENCE_KEY = "draft_predicted", "draft_checksum", "draft_evidence"
FIXED_KEY = "draft_fixed"
# The workbench's comments. A score holds the sentence's rank in the order of confirmation, and the
# number of words that were correct in its draft.
NOTE_KEY, SKIPPED_KEY, SCORE_KEY = "note", "draft_skipped", "draft_score"
DISMISSED_KEY = "draft_dismissed"  # The findings of `check` that the user has dismissed.
BASELINE_KEY, REPLACED_KEY = "draft_baseline", "draft_replaced"  # See `baseline.py`.
RECORD_KEYS = (PREDICTED_KEY, FIXED_KEY, CHECKSUM_KEY, EVIDENCE_KEY)
CONFIRMED_BY_KEY = "confirmed_by"  # See `annotators.py`.
REREAD_KEY = "reread"  # The reason why a person must read the sentence again.
REREAD_VERSION_KEY = "reread_version"  # The sentence before a merge removed words, as JSON.
CONFLICT_KEY = "conflict"  # See `projects/merging/conflicts.py`.

# Matches the value of `draft_checksum`. The groups are the seven fields in the module docstring.
_CHECKSUM_PATTERN = re.compile(
    r"(?P<version>[123]) (?P<whole>[0-9a-f]{12}) (?P<columns>[-\w,]+)"
    r"(?: (?P<record>[0-9a-f]{6})(?= [0-9a-f]{8} ))?"
    r"(?: (?P<comments>[0-9a-f]{8}))? (?P<position>[0-9]{1,12}\+?)"
    r"(?: (?P<status>amended|edited|untracked|confirmed|unrecorded))?"
)
# Matches `UPOS` or `HEAD:1-3,5`. The groups are the column and the word ids.
_CELL_LIST_PATTERN = re.compile(r"([A-Z]+)(?::((?:[0-9]{1,6}(?:-[0-9]{1,6})?,?)+))?")
# Matches `# confirmed`, `# confirmed = yes` and `# Confirmed: ok, by Ana`, but not `= no`.
_CONFIRMATION_PATTERN = re.compile(
    r"#\s*confirmed\s*(?:[=:]\s*(?:yes|y|true|1|ok|x)(?:[\s,;.(].*)?)?", re.IGNORECASE
)
_SECOND_EQUALS_PATTERN = re.compile(r"=[^|=]*=")
_CONFLICT_KEY_PATTERN = re.compile(rf"{CONFLICT_KEY}(?:_choice|_version_[0-9]+)?")
# Matches keys such as `timestamp`, `draft_score`, `global.columns` and `udpipe_model`.
_TOOL_COMMENT_KEY_PATTERN = re.compile(
    rf"user_id|timestamp|generator|drafted_by|{SCORE_KEY}|{DISMISSED_KEY}|{BASELINE_KEY}"
    rf"|{REPLACED_KEY}|(global\.|udpipe_|highlight ).*"
)


def _compute_record_checksum(predicted: str, fixed: str, digests: str) -> str:
    """Return the checksum of a record's own values, which a find-and-replace may damage."""
    return compute_short_checksum(
        encode_checksum_input([*predicted.split(), "", *fixed.split(), digests])
    )


def is_tool_comment_key(key: str) -> bool:
    """Tell whether a program, and not a person, writes the comments with `key`."""
    return bool(_TOOL_COMMENT_KEY_PATTERN.fullmatch(key))


def is_conflict_key(key: str) -> bool:
    """Tell whether the comments with `key` store a merge conflict."""
    return bool(_CONFLICT_KEY_PATTERN.fullmatch(key))


@lru_cache(maxsize=1024)
def _normalize_user_comment(line: str) -> str:
    """Return `line` with normalized spaces, or "" if it is a tool's or has no content."""
    key, separator, value = line[1:].partition("=")
    key, value = " ".join(key.split()), " ".join(value.split())
    has_content = value or (key and not separator)  # Unlike `#` and `# note =`.
    is_user_comment = has_content and not is_tool_comment_key(key)
    return normalize("NFC", key + separator + value) if is_user_comment else ""


def get_user_comments(sentence: Sentence) -> set[str]:
    """Return the comments that neither this package nor an editor wrote, with normalized spaces."""
    return set(map(_normalize_user_comment, remove_record_comments(sentence.comments))) - {""}


def compute_comments_checksum(sentence: Sentence) -> str:
    """Return the checksum of the user's comments and of the attributes that have a second `=`."""
    cells = get_extra_cells(sentence)
    full_cells = map(normalize_attributes, filter(_SECOND_EQUALS_PATTERN.search, cells))
    truncatable_attributes = [
        attribute
        for cell in full_cells
        for attribute in cell.split("|")
        if attribute.count("=") > 1
    ]
    comments = sorted(get_user_comments(sentence))
    content = encode_checksum_input([*comments, *truncatable_attributes])
    return f"{zlib.crc32(content):08x}"


def _format_cells(cells: CellIndices, word_count: int) -> str:
    """Format `cells` as in `UPOS HEAD:1-3,5`. A complete column has no word ids."""
    parts = []
    for column, word_indices in cells.items():
        if len(word_indices) == word_count:
            parts.append(column)
            continue
        # Within a run of consecutive indices, the index minus its rank is constant.
        runs = groupby(enumerate(sorted(word_indices)), lambda pair: pair[1] - pair[0])
        id_runs = ([index + 1 for _, index in run] for _, run in runs)
        ranges = (f"{ids[0]}-{ids[-1]}" if len(ids) > 1 else str(ids[0]) for ids in id_runs)
        parts.append(f"{column}:{','.join(ranges)}")
    return " ".join(parts) or "none"


@lru_cache(maxsize=4096)
def parse_cell_list(text: str, word_count: int) -> CellIndices:
    """Parse `text` from `_format_cells`. Unknown columns and out-of-range ids are ignored."""
    cells: dict[str, Sequence[int]] = {}
    for match in filter(None, map(_CELL_LIST_PATTERN.fullmatch, text.split())):
        column, id_list = match[1], match[2] or ""
        word_indices = set(() if id_list else range(word_count))
        for id_range in filter(None, id_list.split(",")):
            ids = id_range.split("-")
            word_indices.update(range(int(ids[0]) - 1, min(word_count, int(ids[-1]))))
        if column in FIELD_BY_COLUMN:
            cells[column] = sorted(word_indices - {-1})  # The invalid id 0 gives the index -1.
    return cells


def _is_confirmed_by_comment(line: str) -> bool:
    return CONFIRMED_BY_KEY in line and parse_comment_key(line) == CONFIRMED_BY_KEY


def remove_record_comments(comments: Sequence[str]) -> list[str]:
    """Return `comments` without the draft record and without any confirmation."""
    return [
        line
        for line in comments
        if not ("draft_" in line and parse_comment_key(line) in RECORD_KEYS)
        and not _CONFIRMATION_PATTERN.fullmatch(line)
        and not _is_confirmed_by_comment(line)
    ]


def remove_pending_comments(comments: Sequence[str]) -> list[str]:
    """Return `comments` without those that mark a sentence as skipped, in conflict or to reread."""
    return [
        line
        for line, key in zip(comments, map(parse_comment_key, comments))
        if key not in (SKIPPED_KEY, REREAD_KEY, REREAD_VERSION_KEY) and not is_conflict_key(key)
    ]


def set_draft_record(
    sentence: Sentence, state: ReviewState, evidence: Sequence[str] = ()
) -> Sentence:
    """Return `sentence` with a record of its current content, which replaces any earlier record.

    Characters that UD forbids are repaired first, since every sentence of a draft passes here.

    Args:
        sentence: The sentence to record.
        state: The status, position, predicted cells and fixed cells to record.
        evidence: The entries of the `draft_evidence` comment.
    """
    sentence = repair_sentence(sentence)
    predicted, fixed = map(sort_cells_by_column, (state.predicted_cells, state.fixed_cells))
    comments = remove_record_comments(sentence.comments)
    if state.status is SentenceStatus.CONFIRMED:
        comments = remove_pending_comments(comments)
        comments += get_confirmation_comments(sentence) or [CONFIRMED_COMMENT]
        comments += filter(_is_confirmed_by_comment, sentence.comments)
    if evidence:
        comments.append(f"# {EVIDENCE_KEY} = {' '.join(evidence)}")
    predicted_text = _format_cells(predicted, len(sentence))
    fixed_text = _format_cells(fixed, len(sentence)) if fixed else ""
    comments.append(f"# {PREDICTED_KEY} = {predicted_text}")
    if fixed:
        comments.append(f"# {FIXED_KEY} = {fixed_text}")
    digests = format_digests(sentence)
    checksums = " ".join(
        [
            compute_rows_checksum(sentence),
            digests,
            _compute_record_checksum(predicted_text, fixed_text, digests),
            compute_comments_checksum(sentence),
        ]
    )
    status_suffix = "" if state.status is SentenceStatus.UNTOUCHED else f" {state.status}"
    comments.append(
        f"# {CHECKSUM_KEY} = {RECORD_VERSION} {checksums} {state.position or 0}{status_suffix}"
    )
    return replace(sentence, comments=comments)


def sort_cells_by_column(cells: Mapping[str, Sequence[int]]) -> CellIndices:
    """Return the non-empty entries of `cells`, in CoNLL-U column order."""
    return {column: cells[column] for column in FIELD_BY_COLUMN if cells.get(column)}


def set_evidence_comment(sentence: Sentence, evidence: Sequence[str]) -> Sentence:
    """Replace the `draft_evidence` comment of a recorded sentence. No checksum covers it."""
    comments = [line for line in sentence.comments if parse_comment_key(line) != EVIDENCE_KEY]
    keys = list(map(parse_comment_key, comments))
    if evidence and PREDICTED_KEY in keys:
        comments.insert(keys.index(PREDICTED_KEY), f"# {EVIDENCE_KEY} = {' '.join(evidence)}")
    return replace(sentence, comments=comments)


def has_checksum(sentence: Sentence) -> bool:
    """Tell whether `sentence` has a `draft_checksum` comment."""
    return any(
        CHECKSUM_KEY in line and parse_comment_key(line) == CHECKSUM_KEY
        for line in sentence.comments
    )


def remove_checksum(sentence: Sentence) -> Sentence:
    """Remove the checksum, so that a job's changes do not count as edits.

    The comments with local paths and with the annotators' names are removed too, and so is a
    conflict, whose versions hold both.
    """
    if CHECKSUM_KEY not in "".join(sentence.comments):
        return sentence
    stale_keys = (CHECKSUM_KEY, EVIDENCE_KEY, CONFIRMED_BY_KEY)
    comments = [
        line
        for line, key in zip(sentence.comments, map(parse_comment_key, sentence.comments))
        if key not in stale_keys and not is_conflict_key(key)
    ]
    return replace(sentence, comments=comments)


def get_confirmation_comments(sentence: Sentence) -> list[str]:
    """Return the comments, such as `# confirmed = yes`, by which a user confirmed `sentence`."""
    return list(filter(_CONFIRMATION_PATTERN.fullmatch, sentence.comments))


def is_confirmed(sentence: Sentence) -> bool:
    """Tell whether `sentence` has a confirmation comment."""
    return any(map(_CONFIRMATION_PATTERN.fullmatch, sentence.comments))


def parse_checksum_comment(sentence: Sentence) -> re.Match[str] | None:
    """Return the fields of the `draft_checksum` comment, or None if it is absent or malformed.

    Raises:
        InputError: The record's version is newer than `RECORD_VERSION`.
    """
    comment = " ".join((sentence.get_comment(CHECKSUM_KEY) or "").split())
    version = re.match(r"[0-9]{1,3}(?= )", comment)
    if version and int(version[0]) > RECORD_VERSION:
        message = "a newer release drafted this sentence. Upgrade spacy-ordersynth"
        raise InputError(message, sentence.path, sentence.line)
    return _CHECKSUM_PATTERN.fullmatch(comment)


def get_recorded_cells(sentence: Sentence, key: str = PREDICTED_KEY) -> CellIndices:
    """Return the cells that the comment `key` lists, whether or not they have changed since."""
    return parse_cell_list(sentence.get_comment(key) or "", len(sentence))


def has_cell_digests(sentence: Sentence) -> bool:
    """Tell whether the sentence has an intact record that can show which cells changed."""
    checksum = parse_checksum_comment(sentence)
    if not (checksum and checksum["record"]):
        return False
    predicted, fixed = (sentence.get_comment(key) or "" for key in (PREDICTED_KEY, FIXED_KEY))
    return checksum["record"] == _compute_record_checksum(predicted, fixed, checksum["columns"])
