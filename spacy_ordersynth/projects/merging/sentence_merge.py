"""Merges two versions of one sentence: its cells, its comments and its draft record."""

from collections.abc import Sequence
from dataclasses import replace

from ...corpus.cells import FIELD_BY_COLUMN, clear_cells, fill_deps_from_tree
from ...corpus.comments import sync_text_comment
from ...corpus.draft_record.annotators import get_confirming_people, set_confirming_people
from ...corpus.draft_record.record import (
    CONFIRMED_COMMENT,
    DISMISSED_KEY,
    EVIDENCE_KEY,
    NOTE_KEY,
    REREAD_KEY,
    SKIPPED_KEY,
    get_confirmation_comments,
    has_checksum,
    is_confirmed,
    is_tool_comment_key,
    remove_pending_comments,
    remove_record_comments,
    set_draft_record,
)
from ...corpus.draft_record.status import SYNTAX_COLUMNS, ReviewState, SentenceStatus
from ...corpus.sentence import MISSING_HEAD, CellIndices, Sentence, parse_comment_key
from ...validation.checked_sentences import SentenceWithReview
from .cell_merge import CellMerge, IncompatibleWordsError, Versions
from .conflicts import NO_CHOICE, Conflict, format_version, mark_conflict
from .sentence_cells import EMPTY_CELL, TOKEN_COLUMN, Author, SentenceCells, extract_cells
from .three_way import is_conflict, merge_entries, merge_value

# The status of an unconfirmed result is the last of these that either side has.
_STATUS_ORDER = (
    SentenceStatus.UNTOUCHED,
    SentenceStatus.AMENDED,
    SentenceStatus.EDITED,
    SentenceStatus.UNTRACKED,
)


def _merge_set_comment(key: str, sentences: Sequence[Sentence]) -> list[str]:
    """Merge a comment that lists items between spaces. `sentences` has the base and both sides."""
    base, first, second = ((sentence.get_comment(key) or "").split() for sentence in sentences)
    return merge_entries(base, first, second, str, lambda _, base, first, second: first)


def _merge_comments(sentences: Sequence[Sentence], conflicts: list[str]) -> list[str]:
    """Return the merged comments without the draft record, and append to `conflicts`."""

    def resolve(key: str, base: list[str], first: list[str], second: list[str]) -> list[str]:
        if key in (NOTE_KEY, REREAD_KEY):
            notes = (line.partition("=")[2].strip() for line in [*first, *second])
            return [f"# {key} = {' / '.join(dict.fromkeys(notes))}"]
        if key == DISMISSED_KEY:
            return [f"# {key} = {' '.join(_merge_set_comment(key, sentences))}"]
        if key in ("text", "sent_id", SKIPPED_KEY) or is_tool_comment_key(key):
            return first or second
        conflicts.append(f"the comment {key} differs")
        return base

    base, first, second = (remove_record_comments(sentence.comments) for sentence in sentences)
    return merge_entries(base, first, second, parse_comment_key, resolve)


def _merge_confirming_people(merge: CellMerge, sentences: Sequence[Sentence]) -> set[str]:
    """Return the people who confirmed the merged cells. `sentences` has the base and both sides.

    If only one side has all the merged values, the other side's people have not seen them.
    """
    base, first, second = (set(get_confirming_people(sentence)) for sentence in sentences)
    is_first_kept, is_second_kept = map(merge.keeps_manual_cells, merge.versions[1:])
    kept_people = first if is_first_kept else second
    if is_first_kept != is_second_kept and kept_people:
        return kept_people
    withdrawn = base - (first & second) if is_first_kept and is_second_kept else set()
    return (first | second) - withdrawn


def _is_newly_confirmed(sentences: Sequence[Sentence]) -> bool:
    """Return whether a side has a confirmation that the base, `sentences[0]`, does not have."""
    base, *sides = ((is_confirmed(s), get_confirming_people(s)) for s in sentences)
    return any(side[0] and side != base for side in sides)


def build_merged_rows(merge: CellMerge, template: Sentence) -> Sentence:
    """Return `template` with the merged rows."""
    columns = {
        field: [merge.cells[word, column].value for word in merge.words]
        for column, field in FIELD_BY_COLUMN.items()
    }
    columns["heads"] = merge.heads if set(merge.heads) != {MISSING_HEAD} else []
    for index, (word, head) in enumerate(zip(merge.words, merge.heads)):
        is_predicted = merge.cells[word, "DEPREL"].author is Author.MODEL
        # The merge may have changed the root, and only the root may have the relation `root`.
        if is_predicted and (head == 0) != (columns["deprels"][index] == "root"):
            columns["deprels"][index] = "dep" if head else "root"
    tokens = []
    for word_id, word in enumerate(merge.words, 1):
        if token := merge.cells.get((word, TOKEN_COLUMN), EMPTY_CELL).manual_value:
            token_words, token_cells = token
            tokens.append([f"{word_id}-{word_id + len(token_words) - 1}", *token_cells])
    sentence = replace(template, misc=merge.misc, multiword_tokens=tokens, **columns)  # type: ignore[arg-type]
    predicted_deps = find_cells_by_author(merge, Author.MODEL).get("DEPS")
    if not predicted_deps:
        return sentence
    return fill_deps_from_tree(clear_cells(sentence, {"DEPS": predicted_deps}))


def find_cells_by_author(merge: CellMerge, *authors: Author) -> CellIndices:
    """Return the merged cells that were written by any of `authors`."""
    cells = {
        column: [
            index
            for index, word in enumerate(merge.words)
            if merge.cells[word, column].author in authors
        ]
        for column in FIELD_BY_COLUMN
    }
    return {column: indices for column, indices in cells.items() if indices}


def _merge_review_states(
    merge: CellMerge, versions: Sequence[SentenceWithReview], needs_review: bool
) -> ReviewState:
    """Return the state of the merged sentence. `versions` has the base and both sides."""
    reviews = [version.review for version in versions]
    predicted = dict(find_cells_by_author(merge, Author.MODEL, Author.UNKNOWN))
    fixed = find_cells_by_author(merge, Author.PERSON)
    side_reviews = reviews[1:]
    position = merge_value(*(review.position for review in reviews))
    stays_confirmed = merge_value(
        *(review.status is SentenceStatus.CONFIRMED for review in reviews)
    )
    if not stays_confirmed and all(map(merge.keeps_manual_cells, merge.versions[1:])):
        # One person may have withdrawn a confirmation while another added theirs.
        stays_confirmed = bool(_merge_confirming_people(merge, [v.sentence for v in versions]))
    if stays_confirmed and not needs_review and predicted.keys().isdisjoint(SYNTAX_COLUMNS):
        fixed = {column: indices for column, indices in fixed.items() if column in predicted}
        return ReviewState(SentenceStatus.CONFIRMED, predicted, position, fixed)
    if all("FORM" in review.predicted_cells for review in side_reviews):
        predicted["FORM"] = range(len(merge.words))
    statuses = {SentenceStatus.UNTOUCHED, *(review.status for review in side_reviews)}
    if fixed:
        statuses.add(SentenceStatus.AMENDED)
    if SentenceStatus.UNRECORDED in statuses:
        statuses.add(SentenceStatus.UNTRACKED)
    status = next(status for status in reversed(_STATUS_ORDER) if status in statuses)
    return ReviewState(status, predicted, position, fixed)


def _has_enhanced_graph(sentence: Sentence, cells: SentenceCells) -> bool:
    """Return whether the sentence has empty nodes, or DEPS that a model did not write."""
    deps = (cells.cells[word, "DEPS"].manual_value for word in cells.words)
    return bool(sentence.empty_nodes) or not {None, "_"}.issuperset(deps)


def _merge_rows(versions: Sequence[SentenceWithReview]) -> tuple[CellMerge, Sentence]:
    """Return the merged cells, and a sentence with them. `versions` has the base and both sides.

    Raises:
        IncompatibleWordsError: The words or the enhanced graphs of the sides cannot be merged.
    """
    base_cells = extract_cells(versions[0])
    cells = Versions(base_cells, *(extract_cells(side, base_cells) for side in versions[1:]))
    sentences = [version.sentence for version in versions]
    empty_nodes = [sentence.empty_nodes for sentence in sentences]
    is_renumbered = cells.first.words != cells.second.words
    # An enhanced graph refers to word ids, which are not updated when the words are renumbered.
    has_stale_ids = is_renumbered and any(map(_has_enhanced_graph, sentences[1:], cells[1:]))
    if is_conflict(*empty_nodes) or has_stale_ids:
        raise IncompatibleWordsError
    merge = CellMerge(cells)
    template = replace(sentences[1], empty_nodes=merge_value(*empty_nodes))
    return merge, build_merged_rows(merge, template)


def merge_sentence(
    base: SentenceWithReview, first: SentenceWithReview, second: SentenceWithReview
) -> Sentence:
    """Merge two descendants of `base`. Where only models differ, `first` takes precedence.

    Returns:
        The merged sentence. If people differ, it has a conflict that stores both versions.

    Raises:
        IncompatibleWordsError: One side split, joined or deleted words that the other changed.
    """
    versions = [base, first, second]
    sentences = [version.sentence for version in versions]
    sides = [first.sentence, second.sentence]
    merge, sentence = _merge_rows(versions)
    conflicts = list(merge.conflicts)
    comments = _merge_comments(sentences, conflicts)
    is_skipped = any(parse_comment_key(line) == SKIPPED_KEY for line in comments)
    was_skipped = base.sentence.get_comment(SKIPPED_KEY)
    if is_skipped and not was_skipped and _is_newly_confirmed(sentences):
        conflicts.append("one version skips the sentence, and the other confirms it")
    # A confirmation in one copy does not cover a reason to reread that the other copy has added.
    needs_reread = any(parse_comment_key(line) == REREAD_KEY for line in comments)
    state = _merge_review_states(merge, versions, bool(conflicts) or needs_reread)
    people: set[str] = set()
    if state.status is SentenceStatus.CONFIRMED:
        comments = remove_pending_comments(comments)
        people = _merge_confirming_people(merge, sentences)
        confirmations = [line for side in sides for line in get_confirmation_comments(side)]
        comments += dict.fromkeys(confirmations or [CONFIRMED_COMMENT])
    sentence = set_confirming_people(replace(sentence, comments=comments), people)
    if sentence.get_comment("text") is not None:
        sentence = sync_text_comment(sentence)
    if any(map(has_checksum, sides)):
        evidence = _merge_set_comment(EVIDENCE_KEY, sentences)
        sentence = set_draft_record(sentence, state, evidence)
    if not conflicts:
        return sentence
    texts = [format_version([side]) for side in sides]
    # An enhanced graph cannot be edited cell by cell, so a person must choose a whole version.
    choice = NO_CHOICE if any(text.startswith("DEPS") for text in conflicts) else None
    return mark_conflict(sentence, Conflict("; ".join(conflicts), texts, choice))
