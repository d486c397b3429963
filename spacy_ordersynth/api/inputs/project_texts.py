"""Reads the texts of a project for the jobs that also accept single files."""

from collections.abc import Iterator

from ...core.errors import InputError
from ...core.progress import track_progress
from ...corpus.draft_record.gold_status import find_predictions_in_gold
from ...corpus.draft_record.record import get_recorded_cells
from ...corpus.sentence import Provenance, Sentence
from ...formats.conllu.blocks import SentenceBlock
from ...formats.conllu.syntax import parse_block
from ...formats.conllu.validation import Requirement
from ...formats.inputs import filter_paths
from ...projects.project import Project, is_project, load_project
from ...projects.text_files import may_be_gold, parse_if_unedited, read_text_blocks


def load_input_project(source: object) -> Project | None:
    """Return the project whose directory is `source`, or None if `source` is other input.

    Raises:
        InputError: `source` lists a project among other paths, or the project is invalid.
    """
    paths = filter_paths(source)
    directory = next(filter(is_project, paths), None)
    if directory is not None and len(paths) > 1:
        raise InputError("a project must be the only input. Remove the other paths", directory)
    return None if directory is None else load_project(directory)


def _read_blocks(project: Project) -> Iterator[SentenceBlock]:
    paths = project.list_texts()
    if not paths:
        message = "the project has no text. Put texts in its sources/, and run `ordersynth sync`"
        raise InputError(message, project.directory)
    for path in track_progress(paths, "Reading texts"):
        yield from read_text_blocks(path)


def read_project_sentences(project: Project) -> Iterator[Sentence]:
    """Yield the sentences of all texts. Raise `InputError` if there is none, or one is invalid."""
    return (parse_block(block, Requirement.GOLD) for block in _read_blocks(project))


def read_project_words(project: Project) -> Iterator[Sentence]:
    """Yield the sentences of all texts, for a caller that reads only words and tags.

    Most sentences get their provenance here, which spares the caller their review.
    """
    for block in _read_blocks(project):
        if sentence := parse_if_unedited(block):
            sentence.provenance = Provenance(get_recorded_cells(sentence))
        else:
            sentence = parse_block(block, Requirement.GOLD)
            if (predicted := find_predictions_in_gold(sentence, is_in_draft=True)) is not None:
                sentence.provenance = Provenance(predicted, status="gold")
        yield sentence


def read_confirmable_sentences(project: Project) -> tuple[list[Sentence], int]:
    """Return the sentences that may be gold, and the number of others, which are not parsed."""
    sentences = []
    skipped_count = 0
    for block in _read_blocks(project):
        if may_be_gold(block):
            sentences.append(parse_block(block, Requirement.GOLD))
        else:
            skipped_count += 1
    return sentences, skipped_count
