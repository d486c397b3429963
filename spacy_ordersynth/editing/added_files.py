"""Appends to an existing draft the input files that were added after it was created."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import groupby
from pathlib import Path

from ..core.errors import InputError, format_path
from ..core.plurals import format_count
from ..core.text_io import PathLike, compute_file_digest, read_chunks
from ..corpus.sentence import Sentence
from ..corpus.spacing import get_sentence_characters
from ..formats.conllu.reader import ReadSettings
from ..formats.conllu.syntax import format_sentence
from ..formats.conllu.validation import Requirement
from ..formats.inputs import filter_paths, open_sentences, read_corpus_input
from ..formats.output.atomic import open_atomic_output
from ..pipeline.request import DraftRequest
lazy from ..api.draft import run_draft_request

log = logging.getLogger("ordersynth")

_SAMPLED_SENTENCE_COUNT = 20  # For each input file.
_MIN_SIMILARITY = 0.6  # Of two sentences with one id, if one is a respelling of the other.
_MIN_DRAFTED_FRACTION = 0.25  # A file with a smaller fraction of its text in the draft is new.


@contextmanager
def _suppress_log_messages() -> Iterator[None]:
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled


def _read_inputs(paths: Sequence[PathLike], reading: ReadSettings) -> Sequence[Sentence]:
    """Return the sentences of `paths`, or none if they are invalid: the draft can still open."""
    try:
        with _suppress_log_messages():  # The readers reported on these files in an earlier run.
            return read_corpus_input(paths, Requirement.PARTIAL_TAGS, reading)
    except InputError as error:
        log.warning("warning: no file was added to the draft: %s", error)
        return ()


def _find_added_files(inputs: Sequence[Sentence], draft: Sequence[Sentence]) -> list[str]:
    """Return the paths of the files among `inputs` whose text is not in `draft`."""
    # A search in the concatenated text also finds sentences that the user has split or joined.
    draft_text = "".join(map(get_sentence_characters, draft))
    sentence_by_id = {sentence.get_comment("sent_id"): sentence for sentence in draft}

    def is_drafted(sentence: Sentence) -> bool:
        text = get_sentence_characters(sentence)
        same_id = sentence_by_id.get(sentence.get_comment("sent_id"))
        same_id_text = get_sentence_characters(same_id) if same_id else ""
        matcher = SequenceMatcher(None, text, same_id_text, autojunk=False)
        return text in draft_text or matcher.ratio() >= _MIN_SIMILARITY

    added_paths = []
    for path, group in groupby(inputs, lambda sentence: sentence.path):
        # Long sentences are sampled, since a short one may occur in two texts by chance.
        sample = sorted(group, key=len)[-_SAMPLED_SENTENCE_COUNT:]
        if sum(map(len, filter(is_drafted, sample))) < _MIN_DRAFTED_FRACTION * sum(
            map(len, sample)
        ):
            added_paths.append(path)
    return added_paths


def append_added_files(request: DraftRequest, draft_path: PathLike) -> list[str]:
    """Draft the files of `request.text` that `draft_path` lacks, and append them to it.

    The existing sentences train the model, and are not changed.

    Args:
        request: The input and the options. Only a directory or a list of files can have additions.
        draft_path: The draft that was created from the input.

    Returns:
        The paths of the appended files.

    Raises:
        InputError: An input is malformed, or another program saved the draft in the meantime.
    """
    paths = list(filter(os.path.exists, filter_paths(request.text)))
    if len(filter_paths(request.text)) < 2 and not any(map(os.path.isdir, paths)):
        return []
    digest = compute_file_digest(draft_path)
    draft = list(open_sentences([draft_path], Requirement.GOLD, ReadSettings()))
    added_paths = _find_added_files(_read_inputs(paths, request.reading), draft)
    if not added_paths:
        return []
    result = run_draft_request(replace(request, text=[draft_path, *added_paths]))
    result.set_output_path(draft_path)
    added = [sentence for sentence in result.iter_sentences() if sentence.path in added_paths]

    def check_unchanged(_: Path) -> bool:
        if compute_file_digest(draft_path) != digest:
            message = "another program saved the draft, so no file was added. Run the command again"
            raise InputError(message, draft_path)
        return False

    existing_text = "".join(read_chunks(draft_path)).rstrip("\n")
    with open_atomic_output(draft_path, check_unchanged) as stream:
        stream.write(f"{existing_text}\n\n{''.join(map(format_sentence, added))}".encode())
    names = ", ".join(map(format_path, added_paths))
    sentences = format_count(len(added), "sentence")
    log.info("Added %s to %s, from %s.", sentences, format_path(draft_path), names)
    return added_paths
