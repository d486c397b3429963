"""Selection of the manually checked sentences of a draft or treebank."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from ..core.errors import InputError
from ..corpus.cells import get_normalized_column
from ..corpus.comments import add_missing_metadata
from ..corpus.draft_record.gold_status import find_predictions_in_gold, is_unconfirmed_by_comments
from ..corpus.draft_record.record import has_checksum, is_confirmed, remove_pending_comments
from ..corpus.draft_record.review import review_sentence
from ..corpus.draft_record.status import SYNTAX_COLUMNS, ReviewState, SentenceStatus
from ..corpus.sentence import Sentence
from ..formats.inputs import is_path

_NOT_REVIEWED = ReviewState(SentenceStatus.UNRECORDED, {})


def _has_complete_syntax(sentence: Sentence) -> bool:
    return not any("_" in get_normalized_column(sentence, column) for column in SYNTAX_COLUMNS)


class SentenceWithReview(NamedTuple):
    """A sentence and its review state, which lists the cells that are still predicted."""

    sentence: Sentence
    review: ReviewState

    @property
    def is_checked(self) -> bool:
        """Whether the sentence is gold, has a complete tree and tags, and awaits no review.

        A sentence awaits review if it is skipped, in conflict or marked for rereading, until a
        person confirms it.
        """
        if not self.review.is_gold:
            return False
        is_pending = remove_pending_comments(self.sentence.comments) != self.sentence.comments
        if is_pending and self.review.status is not SentenceStatus.CONFIRMED:
            return False
        return _has_complete_syntax(self.sentence)


def is_checked_sentence(sentence: Sentence, is_in_draft: bool) -> bool:
    """Return `SentenceWithReview.is_checked`, without a review if the comments decide it."""
    is_gold = find_predictions_in_gold(sentence, is_in_draft) is not None
    return is_gold and _has_complete_syntax(sentence)


def review_sentences(
    sentences: Iterable[Sentence], is_in_draft: bool = False, *, skips_unconfirmed: bool = False
) -> list[SentenceWithReview]:
    """Return `sentences` with their review states, and with missing ids generated.

    A file is a draft if `is_in_draft`, or if one of its sentences has a record or a confirmation.
    With `skips_unconfirmed`, a sentence whose comments show that it is not checked is not compared
    with its record, and gets the status `UNRECORDED`.
    """
    all_sentences: list[Sentence] = []
    reviews: list[ReviewState] = []
    for _, group in groupby(sentences, lambda sentence: sentence.path):
        file_sentences = list(group)
        is_draft = is_in_draft or any(has_checksum(s) or is_confirmed(s) for s in file_sentences)
        reviews += [
            _NOT_REVIEWED
            if skips_unconfirmed and is_unconfirmed_by_comments(sentence)
            else review_sentence(sentence, is_draft)
            for sentence in file_sentences
        ]
        all_sentences += file_sentences
    return list(map(SentenceWithReview, add_missing_metadata(all_sentences), reviews))


def select_checked_sentences(
    reviewed: Sequence[SentenceWithReview], path: object
) -> list[SentenceWithReview]:
    """Return the checked sentences, or raise an `InputError` if there are none."""
    if checked := [sentence for sentence in reviewed if sentence.is_checked]:
        return checked
    message = (
        "no sentence here is confirmed. Confirm those that you have read with `ordersynth "
        "annotate`, or with `ordersynth redraft --confirm IDS` or `--confirm edited`"
    )
    raise InputError(message, path if is_path(path) else None)
