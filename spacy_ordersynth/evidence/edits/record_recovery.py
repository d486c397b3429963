"""Restores lost draft records from a copy of the draft that predates the user's edits."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ...core.errors import InputError
from ...corpus.comments import normalize_sentence
from ...corpus.draft_record.record import (
    CHECKSUM_KEY,
    EVIDENCE_KEY,
    RECORD_KEYS,
    has_cell_digests,
    has_checksum,
    is_confirmed,
    set_draft_record,
)
from ...corpus.draft_record.review import review_sentence
from ...corpus.draft_record.status import ReviewState, SentenceStatus
from ...corpus.sentence import Sentence, parse_comment_key
from ...formats.conllu.validation import Requirement
from ...formats.inputs import is_path, is_same_file, open_sentences
from ...pipeline.request import DraftRequest

log = logging.getLogger("ordersynth")

# If at least this many restored sentences differ, and they are the majority, a warning says that
# `--earlier` might be the wrong file.
_MIN_SUSPICIOUS_EDITS = 5


def _read_earlier_draft(request: DraftRequest) -> list[Sentence]:
    """Read `request.earlier`. A drafted sentence without a record counts as fully predicted."""
    path = request.earlier if is_path(request.earlier) else None
    if is_same_file(request.earlier, request.text):
        raise InputError("the earlier draft must be a copy from before the edits", path)
    parsed = open_sentences(request.earlier or (), Requirement.GOLD, request.reading)
    sentences = list(map(normalize_sentence, parsed))
    lacks_record = [
        s.get_comment("drafted_by") is not None and not has_checksum(s) for s in sentences
    ]
    if not any(lacks_record) and not any(map(has_checksum, sentences)):
        raise InputError("no sentence here is marked as drafted by a model", path, 1)
    if any(lacks_record) and not request.retag:
        log.warning(
            "The earlier draft does not record whether a model chose its tags, so they are kept. "
            "If your text had no tags, add --retag."
        )
    columns = ["HEAD", "DEPREL", "UPOS"] if request.retag else ["HEAD", "DEPREL"]
    results = []
    for sentence_number, sentence in enumerate(sentences, 1):
        if lacks_record[sentence_number - 1] and not is_confirmed(sentence):
            predicted = dict.fromkeys(columns, range(len(sentence)))
            position = (
                f"{sentence_number}+" if sentence_number < len(sentences) else str(sentence_number)
            )
            sentence = set_draft_record(
                sentence, ReviewState(SentenceStatus.UNTOUCHED, predicted, position)
            )
        results.append(sentence)
    return results


def _match_earlier_versions(
    sentences: Sequence[Sentence], earlier: Sequence[Sentence]
) -> list[int | None]:
    """Return each sentence's index in `earlier`, matched by forms, else by id or position."""
    index_by_id = {sentence.get_comment("sent_id"): index for index, sentence in enumerate(earlier)}
    indices_by_forms = defaultdict(list)
    for index, sentence in enumerate(earlier):
        indices_by_forms[tuple(sentence.forms)].append(index)
    matches: list[int | None] = []
    for sentence in sentences:
        sentence_id = sentence.get_comment("sent_id")
        same_form_indices = indices_by_forms[tuple(sentence.forms)]
        same_id_indices = [
            candidate
            for candidate in same_form_indices
            if earlier[candidate].get_comment("sent_id") == sentence_id
        ]
        fallback = index_by_id.get(sentence_id) if sentence_id else None
        matches.append(next(iter(same_id_indices or same_form_indices), fallback))
        same_form_indices[:] = [
            candidate for candidate in same_form_indices if candidate != matches[-1]
        ]
    # Match a remaining sentence to the one after its predecessor's match, if their lengths agree.
    unmatched = set(range(len(earlier))) - set(matches)
    for index, sentence in enumerate(sentences):
        previous_match = matches[index - 1] if index else -1
        if (
            matches[index] is None
            and previous_match is not None
            and previous_match + 1 in unmatched
        ):
            has_same_length = len(earlier[previous_match + 1]) == len(sentence)
            matches[index] = previous_match + 1 if has_same_length else None
    return matches


def _restore_comments(sentence: Sentence, original: Sentence) -> Sentence:
    """Return `sentence` with the draft record and any other missing comments of `original`."""
    record_keys = ("drafted_by", *RECORD_KEYS)
    comments = [line for line in sentence.comments if parse_comment_key(line) not in record_keys]
    keys = set(map(parse_comment_key, comments))
    missing = [line for line in original.comments if parse_comment_key(line) not in keys]
    # Comments such as `newdoc`, `newpar` and `global.columns` must come first.
    headers = [line for line in missing if parse_comment_key(line).startswith(("new", "global"))]
    others = [line for line in missing if line not in headers]
    return replace(sentence, comments=[*headers, *comments, *others])


def _restore_cell_digests(sentence: Sentence, original: Sentence) -> Sentence:
    """Replace a record that has no cell digests with a current record of `original`."""
    checksum = (sentence.get_comment(CHECKSUM_KEY) or "").split()
    original_checksum = (original.get_comment(CHECKSUM_KEY) or "").split()
    if checksum != original_checksum:
        message = (
            "--earlier names another round than the one in which this sentence was edited, so "
            "the model's changes would count as your edits. Pass the draft as it was immediately "
            "before the edits"
        )
        raise InputError(message, sentence.path, sentence.line)
    evidence = (sentence.get_comment(EVIDENCE_KEY) or "").split()
    recorded = set_draft_record(original, review_sentence(original), evidence)
    record = [line for line in recorded.comments if parse_comment_key(line) in RECORD_KEYS]
    others = [line for line in sentence.comments if parse_comment_key(line) not in RECORD_KEYS]
    return replace(sentence, comments=[*others, *record])


def restore_records(sentences: Sequence[Sentence], request: DraftRequest) -> list[Sentence]:
    """Return `sentences`, with missing draft records restored from `request.earlier`."""
    results = []
    restored_count = edited_count = 0
    earlier = _read_earlier_draft(request)
    for sentence, index in zip(sentences, _match_earlier_versions(sentences, earlier)):
        original = None if index is None else earlier[index]
        if original and (
            not has_checksum(sentence)
            or review_sentence(sentence).status is SentenceStatus.UNRECORDED
        ):
            sentence = _restore_comments(sentence, original)
            was_redraftable = review_sentence(original).status.is_redraftable
            restored_count += was_redraftable
            edited_count += was_redraftable and review_sentence(sentence).status.is_edited
        is_edited = (
            original and has_checksum(original) and review_sentence(sentence).status.is_edited
        )
        if original and is_edited and not has_cell_digests(sentence):
            sentence = _restore_cell_digests(sentence, original)
        results.append(sentence)
    if edited_count >= _MIN_SUSPICIOUS_EDITS and 2 * edited_count > restored_count:
        log.warning(
            "warning: %d of %d sentences differ from --earlier, and count as edited. If you "
            "have not edited that many, pass the exact draft that you edited. A program such as "
            "`spacy convert` also changes cells, so run the earlier draft through it too.",
            edited_count,
            restored_count,
        )
    return results
