"""Defines the job `merge`."""

import logging
import os
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..core.errors import InputError
from ..core.plurals import format_count
from ..core.progress import track_progress
from ..core.text_io import PathLike
from ..corpus.comments import format_locations, get_sent_id, normalize_sentence
from ..corpus.draft_record.record import is_confirmed
from ..corpus.draft_record.review import review_sentence
from ..corpus.draft_record.status import SentenceStatus
from ..corpus.sentence import Sentence
from ..formats.conllu.blocks import SentenceBlock
from ..formats.conllu.reader import (
    DEFAULT_READ_SETTINGS,
    ReadSettings,
    filter_valid_sentences,
    read_blocks,
)
from ..formats.conllu.syntax import parse_block
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, filter_paths, is_path, is_same_file, open_sentences
from ..projects.merging.conflicts import get_conflict
from ..projects.merging.text_merge import merge_texts
from ..validation.validator_errors import replace_control_characters
from .results.stream import SentenceStream

log = logging.getLogger("ordersynth")

_MAX_LISTED_DIFFERENCES = 3


class MergeConflict(NamedTuple):
    """A sentence on which people differ."""

    sent_id: str
    description: str


class MergeResult(SentenceStream):
    """The merged sentences, and the `conflicts` that remain in them."""

    def __init__(
        self, sentences: Sequence[Sentence], base: object, sides: Sequence[object]
    ) -> None:
        super().__init__(sentences, filter_paths(base))
        self.conflicts = [
            MergeConflict(get_sent_id(sentence), description)
            for sentence in sentences
            if (description := get_conflict(sentence))
        ]
        self._sentence_count = len(sentences)
        self._copies = sides

    def write(self, path: PathLike, *, force: bool = False) -> None:
        """Write the result as `SentenceStream.write` does. `path` can be `ours` or `theirs`."""
        if any(is_same_file(path, copy) for copy in self._copies):
            # No backup is needed, since the result contains all the edits of that copy.
            self._write(path, should_back_up=lambda _: False)
        else:
            super().write(path, force=force)

    def summary(self) -> str:
        """Return the report that the command prints."""
        sentences = format_count(self._sentence_count, "sentence")
        lines = [f"Merged {sentences}. Conflicts: {len(self.conflicts):,}."]
        for sent_id, description in self.conflicts:
            parts = description.split("; ")
            if len(parts) > _MAX_LISTED_DIFFERENCES + 1:
                parts[_MAX_LISTED_DIFFERENCES:] = [
                    f"and {len(parts) - _MAX_LISTED_DIFFERENCES} more"
                ]
            lines.append(replace_control_characters(f"  {sent_id}: {'; '.join(parts)}"))
        if self.conflicts:
            lines.append(
                "Both versions are kept in comments. To settle them, open the merged file with "
                "`ordersynth annotate`, and search for `conflict`."
            )
        return "\n".join(lines)


def _read_copy(
    source: SentenceInput, reading: ReadSettings, cache: dict[Hashable, Sentence]
) -> list[Sentence]:
    """Read one input. Most of its blocks are in the other inputs too, and are found in `cache`."""
    if not is_path(source):
        return list(map(normalize_sentence, open_sentences(source, Requirement.GOLD, reading)))

    def parse_cached(block: SentenceBlock) -> Sentence | InputError:
        key = (block.text, block.trailer, block.context.columns)
        if key not in cache:
            try:
                cache[key] = normalize_sentence(parse_block(block, Requirement.GOLD))
            except InputError as error:
                return error
        return cache[key]

    results = map(parse_cached, track_progress(read_blocks(source, reading), "Reading sentences"))
    return list(filter_valid_sentences(results, source, Requirement.GOLD, reading))


def _warn_if_older_than_base(copy: Sequence[Sentence], base: Sequence[Sentence]) -> None:
    """Warn if `copy` has untouched sentences that `base` has confirmed, as an earlier file does."""
    confirmed_ids = {s.get_comment("sent_id") for s in base if is_confirmed(s)} - {None}
    reverted = [
        sentence
        for sentence in copy
        if sentence.get_comment("sent_id") in confirmed_ids
        and not is_confirmed(sentence)
        and review_sentence(sentence).status is SentenceStatus.UNTOUCHED
    ]
    if reverted:
        log.warning(
            "warning: %s confirmed in the base, but untouched in a copy (%s), so the "
            "merge undoes that work. The base must be the earliest file, and is given first.",
            format_count(len(reverted), "sentence is", "sentences are"),
            format_locations(reverted, include_ids=True),
        )


def merge(
    base: SentenceInput,
    ours: SentenceInput,
    theirs: SentenceInput,
    *,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> MergeResult:
    """Merge two annotators' copies of a draft or a treebank, cell by cell.

    A person's cell takes precedence over a model's. Where two people differ, or their edits
    together make no tree, the sentence gets a conflict that stores both versions.

    Args:
        base: The version from which both copies were made, as CoNLL-U or `TokenList`s.
        ours: One copy.
        theirs: The other copy. Swapping the two copies does not change the result.
        reading: The options for reading input files.

    Returns:
        A stream of the merged sentences, which also lists the `conflicts`.

    Raises:
        InputError: An input is malformed.
    """
    # Skipping an invalid sentence would look like deleting it.
    reading.warn_unused_options(["on_error"], "on a merge, which keeps every sentence")
    strict_reading = replace(reading, on_error="stop")
    # git passes an empty base for a file that both branches have added.
    is_base_empty = is_path(base) and os.path.isfile(base) and not os.path.getsize(base)
    cache: dict[Hashable, Sentence] = {}
    base_sentences = [] if is_base_empty else _read_copy(base, strict_reading, cache)
    copies = [_read_copy(source, strict_reading, cache) for source in (ours, theirs)]
    for copy in copies:
        _warn_if_older_than_base(copy, base_sentences)
    return MergeResult(merge_texts(base_sentences, *copies), base, [ours, theirs])
