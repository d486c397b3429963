"""Reorders CoNLL-U files in parallel worker processes."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from ..core.errors import InputError
from ..core.progress import track_progress
from ..core.text_io import PathLike
from ..core.workers import map_in_workers
from ..corpus.sentence import Sentence
from ..formats.conllu.blocks import SentenceBlock
from ..formats.conllu.reader import (
    DEFAULT_READ_SETTINGS,
    MAX_WARNINGS,
    FileStatistics,
    ReadSettings,
    build_fatal_error,
    find_header_comments,
    parse_blocks,
    read_blocks,
    select_inherited_headers,
)
from ..formats.conllu.syntax import format_sentence
from ..formats.conllu.validation import Requirement
from .permuter import Permuter, split_into_batches

log = logging.getLogger("ordersynth")

_BATCHES_PER_CHUNK = 20  # Sent to a worker together, since each message has an overhead.
# About 400,000 words. On fewer, two workers save less time than they take to import numba.
_MIN_PARALLEL_CHUNKS = 48


@dataclass
class _ChunkResult:
    output_bytes: bytes = b""
    counts: Counter[str] = field(default_factory=Counter)
    errors: list[InputError] = field(default_factory=list)
    statistics: FileStatistics = field(default_factory=FileStatistics)
    # Header comments, such as `# newdoc`, of skipped sentences. The next valid sentence gets them.
    pending_headers: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _ChunkJob:
    """Converts a chunk of sentence blocks to reordered CoNLL-U bytes, in a worker process."""

    permuter: Permuter
    on_error: str

    def __call__(self, chunk: tuple[int, list[SentenceBlock]]) -> _ChunkResult:
        first_position, blocks = chunk
        chunk_result = _ChunkResult()
        batches = split_into_batches(blocks, self.permuter.settings.copies)
        chunk_result.output_bytes = b"".join(
            [
                self._process_batch(first_position + offset, batch, chunk_result)
                for offset, batch in batches
            ]
        )
        return chunk_result

    def _process_batch(
        self, first_position: int, blocks: list[SentenceBlock], chunk_result: _ChunkResult
    ) -> bytes:
        """Return the output for `blocks`, and add their counts and errors to `chunk_result`."""
        is_skipping = self.on_error == "skip"
        parsed = list(
            parse_blocks(blocks, Requirement.TREES, is_skipping, chunk_result.pending_headers)
        )
        valid_by_position = {
            position: result
            for position, result in enumerate(parsed, first_position)
            if isinstance(result, Sentence)
        }
        for sentence in valid_by_position.values():
            chunk_result.statistics.add_sentence(sentence)
        # If a sentence is skipped, links to the entities that only it mentions must be removed.
        mentioned_entities = (
            set[str]() if is_skipping and len(valid_by_position) < len(blocks) else None
        )
        permuted = iter(
            self.permuter(
                list(valid_by_position.values()),
                list(valid_by_position),
                chunk_result.counts,
                mentioned_entities,
            )
        )
        texts = []
        for block, result in zip(blocks, parsed):
            if isinstance(result, Sentence):
                copies = range(self.permuter.settings.copies)
                texts += [format_sentence(next(permuted).sentence) for _ in copies]
                chunk_result.pending_headers = []
                continue
            chunk_result.errors.append(result)
            if is_skipping:
                inherited = select_inherited_headers(chunk_result.pending_headers, block.text)
                chunk_result.pending_headers = inherited + find_header_comments(block.text)
            texts.append(("" if is_skipping else block.text + "\n\n") + block.trailer)
        return "".join(texts).encode()


def permute_files(
    paths: Iterable[PathLike],
    permuter: Permuter,
    counts: Counter[str],
    read_settings: ReadSettings = DEFAULT_READ_SETTINGS,
    workers: int | None = None,
) -> Iterator[bytes]:
    """Yield reordered CoNLL-U in chunks, computed in parallel and in bounded memory.

    Args:
        paths: The CoNLL-U files.
        permuter: The order model and the settings.
        counts: The totals and the annotation losses are added to this counter.
        read_settings: How to read the files, and what to do with a bad sentence.
        workers: The number of processes. By default, all cores are used for a large input.

    Raises:
        InputError: At a bad sentence, if `read_settings.on_error` is "stop".
    """
    paths = list(paths)
    on_error = read_settings.on_error
    blocks = chain.from_iterable(read_blocks(path, read_settings) for path in paths)
    chunks = split_into_batches(blocks, permuter.settings.copies, _BATCHES_PER_CHUNK)
    min_chunk_count = 2 if workers else _MIN_PARALLEL_CHUNKS
    chunk_results = map_in_workers(_ChunkJob(permuter, on_error), chunks, workers, min_chunk_count)
    error_count_key = (
        "bad sentences kept as they were" if on_error == "keep" else "bad sentences skipped"
    )
    statistics = FileStatistics()
    pending_headers: list[str] = []
    for chunk_result in track_progress(
        chunk_results,
        "Reordering sentences",
        get_item_size=lambda result: result.counts["sentences"],
    ):
        for error in chunk_result.errors:
            if on_error == "stop":
                later_errors = chain(
                    chunk_result.errors[1:],
                    chain.from_iterable(result.errors for result in chunk_results),
                )
                raise build_fatal_error(error, later_errors)
            counts[error_count_key] += 1
            if counts[error_count_key] <= MAX_WARNINGS:
                log.warning("%s", error)
        counts.update(chunk_result.counts)
        statistics.merge(chunk_result.statistics)
        if pending_headers and chunk_result.counts["sentences"]:
            first_sentence = chunk_result.output_bytes.partition(b"\n\n")[0].decode()
            inherited = select_inherited_headers(pending_headers, first_sentence)
            yield "".join(line + "\n" for line in inherited).encode()
            pending_headers = []
        inherited = select_inherited_headers(
            pending_headers, "\n".join(chunk_result.pending_headers)
        )
        pending_headers = inherited + chunk_result.pending_headers
        yield chunk_result.output_bytes
    statistics.report_problems(paths[0])
