"""Stores a conflict in comments, so that the merged file stays valid CoNLL-U.

    # conflict = HEAD of word 3 'casa' is 2 or 5
    # conflict_version_1 = "# sent_id = 7\\n1\\tVengo\\t..."
    # conflict_version_2 = "# sent_id = 7\\n1\\tVengo\\t..."

Each version is a JSON string with the complete CoNLL-U of one side, which is empty if that side
deleted the sentence. A later merge can add versions.

If the versions cannot be merged cell by cell, `# conflict_choice` says which of them the rows were
taken from. Such a conflict can span consecutive sentences, each of which stores all versions.

The conflict is settled when a person confirms the sentence, or deletes the comments.
"""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...core.errors import InputError
from ...corpus.cells import find_filled_cells, merge_cells
from ...corpus.comments import remove_comment, set_comment
from ...corpus.draft_record.annotators import get_confirming_people
from ...corpus.draft_record.record import (
    CONFLICT_KEY,
    EVIDENCE_KEY,
    SKIPPED_KEY,
    has_checksum,
    is_confirmed,
    is_conflict_key,
    remove_record_comments,
    set_draft_record,
)
from ...corpus.draft_record.review import review_sentence
from ...corpus.draft_record.status import SYNTAX_COLUMNS, SentenceStatus
from ...corpus.sentence import Sentence, parse_comment_key
from ...formats.conllu.blocks import FileContext, split_blocks
from ...formats.conllu.syntax import format_sentence, parse_block
from ...formats.conllu.validation import Requirement

CHOICE_KEY = "conflict_choice"
NO_CHOICE = "none"
_VERSION_KEY_PREFIX = "conflict_version_"
_ANNOTATION_COLUMNS = (*SYNTAX_COLUMNS, "LEMMA", "XPOS", "FEATS")


class Conflict(NamedTuple):
    """The content of a conflict's comments."""

    description: str
    versions: Sequence[str]  # The CoNLL-U of each side.
    # None if the versions were merged cell by cell. Otherwise `NO_CHOICE`, the number of the chosen
    # version, or "0" if a person chose to keep the merged rows.
    choice: str | None = None


def format_version(sentences: Iterable[Sentence]) -> str:
    """Return `sentences` as an entry of `Conflict.versions`."""
    return "".join(map(format_sentence, sentences))


def parse_version(text: str) -> list[Sentence]:
    """Return the sentences in an entry of `Conflict.versions`, or raise `InputError`."""
    blocks = split_blocks([text], FileContext("")) if text else ()
    return [parse_block(block, Requirement.GOLD) for block in blocks]


def get_conflict(sentence: Sentence) -> str | None:
    """Return the description of the sentence's unsettled conflict, if it has one."""
    description = sentence.get_comment(CONFLICT_KEY)
    return None if description is None or is_confirmed(sentence) else description


def read_conflict(sentence: Sentence) -> Conflict | None:
    """Return the sentence's unsettled conflict, without any version whose JSON is damaged."""
    description = get_conflict(sentence)
    if not description:
        return None
    versions = []
    for line in sentence.comments:
        if parse_comment_key(line).startswith(_VERSION_KEY_PREFIX):
            with suppress(ValueError):
                versions.append(str(json.loads(line.partition("=")[2], strict=False)))
    return Conflict(description, versions, sentence.get_comment(CHOICE_KEY))


def list_conflicting_people(sentence: Sentence) -> list[str]:
    """Return the sorted names of those who confirmed a version in the sentence's conflict."""
    conflict = read_conflict(sentence)
    people: set[str] = set()
    for text in conflict.versions if conflict else ():
        with suppress(InputError):  # A person may have edited the comment.
            people.update(*map(get_confirming_people, parse_version(text)))
    return sorted(people)


def remove_conflict(sentence: Sentence) -> Sentence:
    """Return `sentence` without the comments that `mark_conflict` has added, if it has any."""
    if sentence.get_comment(CONFLICT_KEY) is not None:
        sentence = remove_comment(sentence, SKIPPED_KEY)
    comments = [line for line in sentence.comments if not is_conflict_key(parse_comment_key(line))]
    return replace(sentence, comments=comments)


def mark_conflict(
    sentence: Sentence, conflict: Conflict, is_tree_disputed: bool = False
) -> Sentence:
    """Return `sentence` with `conflict`, unconfirmed and skipped, so that it is not released.

    Args:
        sentence: The sentence to output in place of the conflicting versions.
        conflict: The conflict, which replaces any that `sentence` has.
        is_tree_disputed: Whether to record all tags and arcs as predictions, so that a model does
            not learn them.
    """
    comments = remove_record_comments(remove_conflict(sentence).comments)
    comments.append(f"# {CONFLICT_KEY} = {conflict.description}")
    for number, text in enumerate(conflict.versions, 1):
        comments.append(f"# {_VERSION_KEY_PREFIX}{number} = {json.dumps(text, ensure_ascii=False)}")
    if conflict.choice:
        comments.append(f"# {CHOICE_KEY} = {conflict.choice}")
    marked = set_comment(replace(sentence, comments=comments), SKIPPED_KEY, "yes")
    if not has_checksum(sentence):  # One record would turn a whole treebank into a draft.
        return marked
    state = review_sentence(sentence, is_in_draft=True)
    if state.status is SentenceStatus.CONFIRMED:  # The confirmed cells remain a person's.
        columns = [column for column in _ANNOTATION_COLUMNS if column not in state.predicted_cells]
        confirmed_cells = find_filled_cells(sentence, columns)
        state = state._replace(fixed_cells=merge_cells(state.fixed_cells, confirmed_cells))
    if state.status in (SentenceStatus.UNTOUCHED, SentenceStatus.CONFIRMED):
        state = state._replace(status=SentenceStatus.AMENDED)
    predicted = dict(state.predicted_cells)
    predicted.pop("FORM", None)  # A redraft must not tokenize the sentence again.
    fixed = state.fixed_cells
    if is_tree_disputed:
        predicted |= find_filled_cells(sentence, SYNTAX_COLUMNS)
        fixed = {name: cells for name, cells in fixed.items() if name not in SYNTAX_COLUMNS}
    state = state._replace(predicted_cells=predicted, fixed_cells=fixed)
    return set_draft_record(marked, state, (sentence.get_comment(EVIDENCE_KEY) or "").split())
