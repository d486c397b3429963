"""How an edit, a confirmation or a skip changes the status and the record of a sentence."""

from dataclasses import replace

from ..core.errors import InputError
from ..corpus.comments import remove_comment, set_comment
from ..corpus.draft_record.baseline import Baseline, add_baseline
from ..corpus.draft_record.checksums import compute_rows_checksum
from ..corpus.draft_record.record import (
    REPLACED_KEY,
    SCORE_KEY,
    SKIPPED_KEY,
    remove_pending_comments,
)
from ..corpus.draft_record.status import SentenceStatus
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..operations.cells import MORPHOLOGY_COLUMNS, fix_annotated_cells
from .sentence_version import SentenceVersion


def get_editable_sentence(version: SentenceVersion) -> Sentence:
    """Return the sentence with a baseline, and with all manual cells marked as fixed."""
    sentence = add_baseline(version.sentence, version.status)
    return fix_annotated_cells(sentence) if version.status is SentenceStatus.CONFIRMED else sentence


def get_unconfirmed_status(*versions: SentenceVersion) -> SentenceStatus:
    """Return the status of a sentence built from `versions`.

    A status that indicates external edits is preserved, because such sentences are never redrafted.
    """
    kept_statuses = (SentenceStatus.UNRECORDED, SentenceStatus.UNTRACKED, SentenceStatus.EDITED)
    return next(
        (s for s in kept_statuses if any(v.status is s for v in versions)), SentenceStatus.AMENDED
    )


def replace_sentence(
    version: SentenceVersion, sentence: Sentence, annotator: str
) -> SentenceVersion:
    """Return `version` with the edited `sentence`.

    A confirmed version stays confirmed unless the edit has marked more cells as predicted. If its
    rows change, it counts as confirmed by `annotator` alone, since nobody else has seen them.
    """
    before = version.sentence.provenance.predicted_cells
    after = sentence.provenance.predicted_cells
    has_new_cells = any(len(words) > len(before.get(c, ())) for c, words in after.items())
    status = get_unconfirmed_status(version)
    if version.status is SentenceStatus.CONFIRMED and not has_new_cells:
        status = version.status
        fixed = sentence.provenance.fixed_cells
        fixed = {column: fixed[column] for column in fixed if after.get(column)}
        sentence = replace(sentence, provenance=sentence.provenance._replace(fixed_cells=fixed))
        if compute_rows_checksum(sentence) != compute_rows_checksum(version.sentence):
            version = replace(version, confirming_people=[annotator])
    alternatives = version.alternatives if len(sentence) == len(version.sentence) else {}
    sentence = Baseline(sentence).store_replaced_values(version.sentence)
    return replace(version, sentence=sentence, status=status, alternatives=alternatives)


def replace_boundaries(version: SentenceVersion, sentence: Sentence) -> SentenceVersion:
    """Return `version` with a split or joined `sentence`, which needs to be confirmed again."""
    sentence = Baseline(remove_comment(sentence, SCORE_KEY)).store_replaced_values(sentence)
    status = get_unconfirmed_status(version)
    return replace(version, sentence=sentence, status=status, alternatives={})


def replace_comment(version: SentenceVersion, key: str, text: str) -> SentenceVersion:
    """Return `version` with the comment `key` set to `text`, or removed if `text` is empty."""
    sentence = version.sentence
    sentence = set_comment(sentence, key, text) if text else remove_comment(sentence, key)
    status = SentenceStatus.AMENDED if version.status.is_redraftable else version.status
    return replace(version, sentence=sentence, status=status)


def mark_skipped(version: SentenceVersion) -> SentenceVersion:
    """Return `version` marked as skipped. If it was confirmed, its cells stay fixed."""
    if version.status is SentenceStatus.CONFIRMED:
        sentence = get_editable_sentence(version)
        version = replace(version, sentence=sentence, status=SentenceStatus.AMENDED)
    return replace_comment(version, SKIPPED_KEY, "yes")


def mark_confirmed(version: SentenceVersion, morphology: bool, annotator: str) -> SentenceVersion:
    """Return `version` as confirmed. Unless `morphology`, predicted morphology stays predicted.

    `annotator` is added to the people who have confirmed the sentence. The comments that mark it as
    skipped, in conflict or to be reread are removed.

    Raises:
        InputError: If a word lacks a UPOS, HEAD or DEPREL.
    """
    sentence = version.sentence
    if (
        not sentence.heads
        or MISSING_HEAD in sentence.heads
        or "_" in (*sentence.upos, *sentence.deprels)
    ):
        raise InputError("each word needs a tag, a head and a relation to confirm")
    people = [annotator]
    if version.status is SentenceStatus.CONFIRMED:
        people += version.confirming_people
    else:
        sentence = add_baseline(sentence, version.status)
    before = sentence.provenance
    unchecked_columns = (
        [] if morphology else list(filter(before.predicted_cells.get, MORPHOLOGY_COLUMNS))
    )
    predicted = {column: before.predicted_cells[column] for column in unchecked_columns}
    fixed = {c: before.fixed_cells[c] for c in unchecked_columns if c in before.fixed_cells}
    sentence = remove_comment(sentence, REPLACED_KEY)
    provenance = before._replace(predicted_cells=predicted, fixed_cells=fixed)
    sentence = replace(
        sentence, comments=remove_pending_comments(sentence.comments), provenance=provenance
    )
    return replace(
        version, sentence=sentence, status=SentenceStatus.CONFIRMED, confirming_people=people
    )
