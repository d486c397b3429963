"""Reads and writes the CoNLL-U files of a project."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..core.errors import InputError
from ..core.text_io import compute_file_digest, read_chunks
from ..corpus.comments import normalize_sentence
from ..corpus.draft_record.checksums import compute_rows_checksum
from ..corpus.draft_record.record import PREDICTED_KEY, parse_checksum_comment
from ..corpus.sentence import Sentence
from ..formats.conllu.blocks import FileContext, SentenceBlock, split_blocks
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, read_treebank
from ..formats.conllu.syntax import format_sentence, parse_block_unvalidated
from ..formats.conllu.validation import Requirement
from ..formats.output.atomic import open_atomic_output, remove_partial_files

PREDICTED_HEAD_PATTERN = re.compile(rf"# {PREDICTED_KEY} =.* HEAD")


def read_text_blocks(path: Path) -> Iterator[SentenceBlock]:
    """Yield the unparsed sentences of `path`."""
    return split_blocks(read_chunks(path), FileContext(str(path)))


def may_be_gold(block: SentenceBlock) -> bool:
    """Return False if `block` is certainly not gold: it is unconfirmed, with a predicted head."""
    return "confirmed" in block.text.lower() or not PREDICTED_HEAD_PATTERN.search(block.text)


def parse_if_unedited(block: SentenceBlock) -> Sentence | None:
    """Return the sentence in `block` if its rows are as a model wrote them, or else None.

    Most sentences are such, and this is several times faster than validating and reviewing them.
    The sentence's heads are still strings.
    """
    if may_be_gold(block):
        return None
    sentence = parse_block_unvalidated(block)
    record = parse_checksum_comment(sentence)
    is_unedited = (
        record and not record["status"] and record["whole"] == compute_rows_checksum(sentence)
    )
    return sentence if is_unedited else None


def read_sentences(path: Path) -> list[Sentence]:
    """Return the sentences of `path`, or none if the file is missing or empty."""
    if not (path.is_file() and path.stat().st_size):
        return []
    sentences = read_treebank(path, DEFAULT_READ_SETTINGS, Requirement.GOLD)
    return list(map(normalize_sentence, sentences))


def write_sentences(
    path: Path, sentences: Sequence[Sentence], expected_digest: str | None = None
) -> None:
    """Replace `path` atomically if its content differs, or delete it if there are no `sentences`.

    Raises:
        InputError: The file no longer has `expected_digest`, or cannot be written.
    """

    def check_unchanged(_: Path) -> bool:
        if expected_digest and compute_file_digest(path) != expected_digest:
            message = "another program saved the file during the sync. Run `ordersynth sync` again"
            raise InputError(message, path)
        return False  # No backup is needed.

    remove_partial_files([path])
    content = "".join(map(format_sentence, sentences)).encode()
    if not content:
        check_unchanged(path)
        path.unlink(missing_ok=True)
    elif not (path.is_file() and path.read_bytes() == content):
        with open_atomic_output(path, check_unchanged) as stream:
            stream.write(content)
