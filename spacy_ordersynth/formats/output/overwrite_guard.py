"""Prevents any output from replacing a draft that contains a user's edits."""

import filecmp
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import islice
from pathlib import Path
from unicodedata import normalize

from ...core.errors import InputError
from ...core.text_io import PathLike, read_chunks
from ...corpus.cells import FIELD_BY_COLUMN, get_misc_attribute_sets, get_normalized_column
from ...corpus.draft_record.record import (
    CHECKSUM_KEY,
    FIXED_KEY,
    PREDICTED_KEY,
    get_recorded_cells,
    get_user_comments,
)
from ...corpus.draft_record.review import is_rearranged, review_sentence
from ...corpus.draft_record.status import SentenceStatus
from ...corpus.sentence import CellIndices, Sentence
from ...corpus.spacing import get_sentence_characters
from ..conllu.blocks import FileContext, SentenceBlock, detect_conll_columns, split_blocks
from ..conllu.syntax import parse_block_unvalidated

FORCE_HELP = "Replace a draft that contains edits. The old file is kept as a backup."

# Every sentence of a draft has record comments, so the first chunks suffice to detect a draft.
_PREFIX_CHUNK_COUNT = 8
_MAX_LISTED_LINES = 3
_IS_FORCED = ContextVar("is_forced", default=False)


@contextmanager
def force_overwrite(is_forced: bool = True) -> Iterator[None]:
    """Allow a draft with edits to be replaced within the block, if `is_forced` is set."""
    with _IS_FORCED.set(is_forced or _IS_FORCED.get()):
        yield


def is_overwrite_forced() -> bool:
    """Tell whether `force_overwrite` is in effect."""
    return _IS_FORCED.get()


def _read_lenient_chunks(path: PathLike) -> Iterator[str]:
    """Read a file that an editor may have saved in any encoding."""
    return read_chunks(path, replace_errors=True)


def read_text_prefix(path: PathLike) -> str:
    """Return the first megabytes of `path`, or "" if it is not a readable text file."""
    chunks: list[str] = []
    with suppress(InputError):
        if Path(path).is_file():
            chunks.extend(islice(_read_lenient_chunks(path), _PREFIX_CHUNK_COUNT))
    return "".join(chunks)


def _read_blocks(path: PathLike) -> Iterator[SentenceBlock]:
    return split_blocks(_read_lenient_chunks(path), FileContext(str(path)))


def _read_unvalidated_sentences(path: PathLike) -> Iterator[Sentence]:
    with suppress(InputError):
        yield from map(parse_block_unvalidated, _read_blocks(path))


def _get_sentence_key(sentence: Sentence) -> str:
    return normalize("NFC", "\t".join(sentence.forms))


def _preserves_edits(new: Sentence, old: Sentence, predicted: CellIndices) -> bool:
    """Tell whether `new`, which has the same words as `old`, preserves every edit in `old`.

    `predicted` has the cells of `old` that are not edits. The record does not show which comments
    or MISC attributes the user changed, so all of those must be equal.
    """
    # A prediction that equals an edit does not preserve it, since the next draft may differ.
    new_predicted = review_sentence(new).predicted_cells
    recorded_columns = get_recorded_cells(old).keys() | get_recorded_cells(old, FIXED_KEY).keys()
    for column in FIELD_BY_COLUMN:
        old_cells = get_normalized_column(old, column)
        new_cells = get_normalized_column(new, column)
        new_predicted_indices = set(new_predicted.get(column, ()))
        # Filling an empty cell loses no edit, unless the user left the cell empty on purpose.
        can_predict_empty_cell = (
            column in ("UPOS", "HEAD", "DEPREL")
            or column not in recorded_columns
            or column in predicted
        )
        for index in set(range(len(old))) - set(predicted.get(column, ())):
            if index in new_predicted_indices and column != "FORM":
                if old_cells[index] != "_" or not can_predict_empty_cell:
                    return False
            elif normalize("NFC", old_cells[index]) != normalize("NFC", new_cells[index]):
                return False
    has_same_empty_node_count = len(old.empty_nodes) == len(new.empty_nodes)
    has_same_attributes = get_misc_attribute_sets(old) == get_misc_attribute_sets(new)
    return (
        has_same_empty_node_count
        and has_same_attributes
        and get_user_comments(old) == get_user_comments(new)
    )


def _find_lost_edits(path: PathLike, new: Iterable[Sentence]) -> tuple[list[int], bool]:
    """Return the lines of the edits that `new` lacks, and whether `new` undoes a rearrangement."""
    lost_lines = []
    edited_by_key = defaultdict(list)
    positions = []
    old_text_hashes = []
    for block in _read_blocks(path):
        try:
            sentence = parse_block_unvalidated(block)
        except InputError:  # A malformed block must be the result of an edit.
            lost_lines.append(block.line)
            continue
        state = review_sentence(sentence)
        positions.append(state.position or "0")
        old_text_hashes.append(hash(get_sentence_characters(sentence)))
        if state.status is not SentenceStatus.UNTOUCHED:
            edited_by_key[_get_sentence_key(sentence)].append((sentence, state.predicted_cells))

    was_rearranged = is_rearranged(positions)
    new_text_hashes = []
    # Remove each edited sentence that `new` preserves. Without edits, `new` is not read.
    for sentence in new if edited_by_key or was_rearranged else ():
        new_text_hashes.append(hash(get_sentence_characters(sentence)))
        candidates = edited_by_key.get(_get_sentence_key(sentence), [])
        candidates[:] = [
            (old, cells) for old, cells in candidates if not _preserves_edits(sentence, old, cells)
        ]
    lost_lines += [old.line for candidates in edited_by_key.values() for old, _ in candidates]
    return sorted(lost_lines), was_rearranged and new_text_hashes != old_text_hashes


def _build_overwrite_error(path: PathLike, new: Iterable[Sentence]) -> InputError | None:
    """Return the error for replacing the draft `path` with `new`, or None if no edit is lost."""
    try:
        lines, was_rearranged = _find_lost_edits(path, new)
    except InputError as error:
        return InputError(f"this draft may hold edits: {error.cause}", path, error.line)
    if len(lines) > 1:
        listed_lines = ", ".join(map(str, lines[:_MAX_LISTED_LINES]))
        if len(lines) > _MAX_LISTED_LINES:
            listed_lines += ", …"
        loss = f"{len(lines):,} edited or confirmed sentences would be lost (lines {listed_lines})"
    elif lines:
        loss = "an edited or confirmed sentence would be lost"
    elif was_rearranged:
        loss = "sentences were deleted or moved, and that would be lost"
    else:
        return None
    return InputError(
        f"this draft holds edits: {loss}. To keep them and learn from them, run `ordersynth "
        "redraft` on it, with --in-place. Or choose another output, or add --force",
        path,
        lines[0] if lines else None,
    )


def check_no_edits_lost(path: PathLike, new: Iterable[Sentence] = ()) -> None:
    """Raise an `InputError` if the file is a draft with edits that the `new` sentences lack."""
    if not _IS_FORCED.get() and CHECKSUM_KEY in read_text_prefix(path):
        overwrite_error = _build_overwrite_error(path, new)
        if overwrite_error:
            raise overwrite_error


def needs_backup(path: PathLike, replacement: Path) -> bool:
    """Tell whether to back up `path` before the file `replacement` replaces it.

    A backup is needed if `path` has edits and `force_overwrite` is in effect, or if `path` might
    have edits that cannot be detected.

    Raises:
        InputError: Edits would be lost, and `force_overwrite` is not in effect.
    """
    prefix = read_text_prefix(path)
    if not prefix or filecmp.cmp(path, replacement, shallow=False):
        return False
    if CHECKSUM_KEY in prefix:
        overwrite_error = _build_overwrite_error(path, _read_unvalidated_sentences(replacement))
        if overwrite_error and not _IS_FORCED.get():
            raise overwrite_error
        return bool(overwrite_error)
    # A model's output without a record cannot show whether it was edited.
    if "drafted_by" in prefix and PREDICTED_KEY not in prefix:
        return True
    # An editor may have stripped all the comments of a draft.
    return bool(detect_conll_columns(prefix)) and CHECKSUM_KEY in read_text_prefix(replacement)
