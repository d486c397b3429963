"""Resolves the arguments of `--confirm`: sentence ids, ranges of ids, and `edited`."""

import logging
import re
from collections.abc import Sequence

from ...corpus.comments import format_locations
from ...corpus.draft_record.record import (
    CONFIRMED_COMMENT,
    CONFLICT_KEY,
    REREAD_KEY,
    SKIPPED_KEY,
    is_confirmed,
)
from ...corpus.draft_record.review import record_confirmation, review_sentence
from ...corpus.sentence import Sentence
from ...corpus.sentence_ids import SentenceIdIndex

log = logging.getLogger("ordersynth")

ALL_EDITED = "edited"

# Matches `# confirmed = maybe`, or any other value that is not a negative such as `no`.
_AMBIGUOUS_CONFIRMATION = re.compile(
    r"#\s*confirmed\s*[=:]\s*(?!(no|n|false|0)\b)\S.*", re.IGNORECASE
)


def _is_confirmable_edit(sentence: Sentence) -> bool:
    """Return whether `--confirm edited` selects `sentence`.

    It selects no sentence that a person has skipped, or that must be read again.
    """
    is_pending = sentence.get_comment(SKIPPED_KEY) or sentence.get_comment(REREAD_KEY)
    return review_sentence(sentence).awaits_confirmation and not is_pending


def _exclude_conflicts(indices: set[int], sentences: Sequence[Sentence]) -> set[int]:
    """Return the `indices` of a range without its conflicts, whose versions would be discarded."""
    conflicts = [
        index
        for index in sorted(indices)
        if sentences[index].get_comment(CONFLICT_KEY) and not is_confirmed(sentences[index])
    ]
    if len(indices) == 1 or not conflicts:
        return indices
    log.warning(
        "warning: a range does not confirm a sentence with a merge conflict (%s). Settle it with "
        "`ordersynth annotate`, or correct it and pass its own id to --confirm",
        format_locations([sentences[index] for index in conflicts], include_ids=True),
    )
    return indices.difference(conflicts)


def confirm_sentences(
    sentences: Sequence[Sentence], selectors: Sequence[str], annotator: str = ""
) -> list[Sentence]:
    """Return `sentences`, with a confirmation comment on each selected sentence.

    Args:
        sentences: The sentences of a draft.
        selectors: The arguments of `--confirm`: ids, ranges of ids, or `ALL_EDITED`.
        annotator: The name to record with each confirmation.

    Raises:
        InputError: If a selector is an unknown id or an ambiguous range.
    """
    id_index = SentenceIdIndex(sentences, "--confirm", sentences[0].path if sentences else None)
    selected: set[int] = set()
    if sentences:
        for selector in map(str.strip, selectors):
            if selector == ALL_EDITED and selector not in id_index.ids:
                selected |= {i for i, s in enumerate(sentences) if _is_confirmable_edit(s)}
            else:
                selected |= _exclude_conflicts(id_index.resolve_indices(selector), sentences)
    results = [
        record_confirmation(s, index in selected, annotator) for index, s in enumerate(sentences)
    ]
    unconfirmed = (sentence for sentence in results if not is_confirmed(sentence))
    ambiguous = [s for s in unconfirmed if any(map(_AMBIGUOUS_CONFIRMATION.fullmatch, s.comments))]
    if ambiguous:
        log.warning(
            "warning: only `%s` confirms a sentence, but some comments have another value (%s)",
            CONFIRMED_COMMENT,
            format_locations(ambiguous, include_ids=True),
        )
    return results
