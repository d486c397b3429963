"""Merges one region of a text: a sentence, or a run of sentences that a side split or joined."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

from ...corpus.cells import clear_cells, remove_prob_attributes
from ...corpus.comments import set_comment
from ...corpus.draft_record.annotators import get_confirming_people
from ...corpus.draft_record.record import (
    CONFLICT_KEY,
    EVIDENCE_KEY,
    REREAD_VERSION_KEY,
    remove_record_comments,
    set_evidence_comment,
)
from ...corpus.draft_record.review import review_sentence
from ...corpus.draft_record.status import ReviewState, SentenceStatus
from ...corpus.sentence import Sentence
from ...corpus.spacing import get_sentence_characters
from ...releases.matching import is_similar
from ...validation.checked_sentences import SentenceWithReview
from ..sources.sentence_merge import merge_source_sentence
from .cell_merge import IncompatibleWordsError
from .conflicts import (
    NO_CHOICE,
    Conflict,
    format_version,
    get_conflict,
    mark_conflict,
    read_conflict,
    remove_conflict,
)
from .sentence_cells import UNTRACKED_STATUSES
from .sentence_merge import merge_sentence
from .three_way import is_conflict, merge_value


def _get_manual_content(sentence: Sentence, review: ReviewState) -> object:
    """Return a comparison key without anything that a model certainly wrote."""
    people = get_confirming_people(sentence)
    if review.status not in UNTRACKED_STATUSES:
        sentence = clear_cells(sentence, review.predicted_cells)
    comments = remove_record_comments(sentence.comments)
    misc = list(map(remove_prob_attributes, sentence.misc))
    return replace(sentence, comments=comments, misc=misc, path="", line=0), review.status, people


@dataclass(frozen=True)
class RegionVersion:
    """The sentences that one file has in a region. Each property is computed at most once."""

    sentences: Sequence[Sentence]
    text: str  # The CoNLL-U of `sentences`.
    is_in_draft: bool

    @cached_property
    def reviewed(self) -> list[SentenceWithReview]:
        return [SentenceWithReview(s, review_sentence(s, self.is_in_draft)) for s in self.sentences]

    @cached_property
    def manual_content(self) -> list[object]:
        """A key that is equal for versions that have the same words and manual work."""
        return [_get_manual_content(*item) for item in self.reviewed]

    @property
    def manual_work(self) -> object:
        """Like `manual_content`, but also equal for two tokenizations by a model."""
        if all(
            review.status is SentenceStatus.UNTOUCHED and "FORM" in review.predicted_cells
            for _, review in self.reviewed
        ):
            return self.characters
        return self.manual_content

    @property
    def characters(self) -> str:
        return "".join(map(get_sentence_characters, self.sentences))

    @property
    def forms(self) -> list[list[str]]:
        return [list(sentence.forms) for sentence in self.sentences]

    @property
    def conflicts(self) -> list[Conflict]:
        return list(filter(None, map(read_conflict, self.sentences)))

    def without_conflicts(self) -> RegionVersion:
        sentences = list(map(remove_conflict, self.sentences))
        return RegionVersion(sentences, format_version(sentences), self.is_in_draft)


class Region(NamedTuple):
    """The shortest run of text that has whole sentences in the base and in both sides."""

    base: RegionVersion
    first: RegionVersion
    second: RegionVersion


def _infer_base(*sides: SentenceWithReview) -> SentenceWithReview:
    """Return an ancestor for a sentence that both `sides` have added with the same words.

    If only one side is untouched, its cells are those that the other side's person started from.
    """
    words = Sentence.from_words(sides[0].sentence.forms)
    untouched = [side for side in sides if side.review.status is SentenceStatus.UNTOUCHED]
    if len(untouched) == 1:
        sentence, review = untouched[0]
        cells = replace(sentence, misc=words.misc, comments=[], multiword_tokens=[], empty_nodes=[])
        return SentenceWithReview(cells, review)
    return SentenceWithReview(words, ReviewState(SentenceStatus.UNTOUCHED, {}))


def _merge_cells(region: Region) -> list[Sentence]:
    """Merge sentence by sentence. Raise `IncompatibleWordsError` if the words prevent that."""
    base, first, second = (version.reviewed for version in region)
    if len(base) == len(first) == len(second) == 1:
        base_text, *texts = (get_sentence_characters(version.sentences[0]) for version in region)
        if not all(is_similar(base_text, text) for text in texts):  # One side has rewritten it.
            raise IncompatibleWordsError
    elif region.first.forms != region.second.forms:
        raise IncompatibleWordsError
    elif region.base.forms != region.first.forms:
        base = list(map(_infer_base, first, second))
    return list(map(merge_sentence, base, first, second))


def _merge_revised_source(region: Region) -> list[Sentence]:
    """If one side's words were changed by `sync` alone, merge them as `sync` would have.

    Returns:
        The merged sentence, or nothing if the region is of another kind.
    """
    if any(len(version.sentences) != 1 for version in region):
        return []
    for revised, annotated in permutations(region[1:]):
        base, source = (version.reviewed[0] for version in (region.base, revised))
        is_untouched = base.review.status is source.review.status is SentenceStatus.UNTOUCHED
        has_work = annotated.reviewed[0].review.status is not SentenceStatus.UNTOUCHED
        if is_untouched and has_work and revised.characters != region.base.characters:
            old, new = (clear_cells(s, review.predicted_cells) for s, review in (base, source))
            sentence, has_discarded_work = merge_source_sentence(old, annotated.reviewed[0], new)
            if has_discarded_work:  # A merge has only one output, and cannot set work aside.
                version = json.dumps(annotated.text, ensure_ascii=False)
                sentence = set_comment(sentence, REREAD_VERSION_KEY, version)
            evidence = (source.sentence.get_comment(EVIDENCE_KEY) or "").split()
            return [set_evidence_comment(sentence, evidence)]
    return []


def _mark_region_conflict(region: Region) -> list[Sentence]:
    """Return the base's sentences, or else one side's, with both sides stored in comments."""
    base, first, second = region
    if first.sentences and second.sentences:
        description = "the versions have different words or sentence boundaries"
    else:
        description = "one version deletes the sentence, and the other changes it"
    conflict = Conflict(description, [first.text, second.text], NO_CHOICE)
    sentences = base.sentences or first.sentences
    return [mark_conflict(sentence, conflict, is_tree_disputed=True) for sentence in sentences]


def _find_subsuming_side(region: Region) -> RegionVersion | None:
    """Return a side that has all the manual work of both, so that no cells need to be merged."""
    base, first, second = region
    if first.forms != second.forms:
        # A person's edits take precedence over a model's words and sentence boundaries.
        work = [version.manual_work for version in region]
        if not base.sentences and first.characters == second.characters:
            work[0] = first.characters  # Both sides have drafted the same raw text.
        if is_conflict(*work):
            return None
        return second if work[1] == work[0] != work[2] else first
    # The remaining cases are the common ones after a redraft.
    sentences = [*first.sentences, *second.sentences]
    if len({sentence.get_comment(EVIDENCE_KEY) for sentence in sentences}) > 1:
        return None
    if first.manual_content == second.manual_content:
        return first
    for side, other in ((first, second), (second, first)):
        has_predictions = any(review.predicted_cells for _, review in side.reviewed)
        if not has_predictions and other.manual_content == base.manual_content:
            return side
    return None


def _merge_changes(region: Region) -> Sequence[Sentence]:
    """Merge a region that has no conflict from an earlier merge."""
    if side := _find_subsuming_side(region):
        return side.sentences
    try:
        return _merge_revised_source(region) or _merge_cells(region)
    except IncompatibleWordsError:
        return _mark_region_conflict(region)


def _extend_to_region(version: str, side: RegionVersion) -> str:
    """Return a stored `version` between the sentences of `side` that its conflict does not span."""
    conflicts = map(read_conflict, side.sentences)
    indices = [
        i for i, conflict in enumerate(conflicts) if conflict and version in conflict.versions
    ]
    sentences = list(map(remove_conflict, side.sentences))
    before, after = sentences[: indices[0]], sentences[indices[-1] + 1 :]
    return format_version(before) + version + format_version(after)


def _list_unsettled_versions(region: Region) -> list[str]:
    """Return the versions that earlier merges stored, except those that a side has settled."""
    base, first, second = (
        [text for conflict in version.conflicts for text in conflict.versions] for version in region
    )
    return [
        _extend_to_region(text, region.first if text in first else region.second)
        for text in dict.fromkeys([*first, *second])
        if text not in base or (text in first and text in second)
    ]


def _merge_with_earlier_conflicts(region: Region) -> Sequence[Sentence]:
    """Merge a region so that each version of an unsettled conflict is stored in the result too."""
    plain = Region(*(version.without_conflicts() for version in region))
    merged = _merge_changes(plain)
    versions = _list_unsettled_versions(region)
    if not versions:
        return merged
    earlier = [*region.first.conflicts, *region.second.conflicts]
    descriptions = [conflict.description for conflict in earlier]
    new_descriptions = list(filter(None, map(get_conflict, merged)))
    # A third person may have worked on a copy that never had the conflict.
    versions += [
        side.text
        for side, original in zip(plain[1:], region[1:])
        if new_descriptions
        or not (original.conflicts or side.manual_work == plain.base.manual_work)
    ]
    versions = list(dict.fromkeys(versions))
    choice: str | None = NO_CHOICE
    if all(conflict.versions == versions for conflict in earlier):
        choices = (v.conflicts[0].choice if v.conflicts else None for v in region)
        choice = merge_value(*choices)
    conflict = Conflict("; ".join(dict.fromkeys(descriptions + new_descriptions)), versions, choice)
    sentences = merged or region.first.sentences or region.second.sentences
    return [mark_conflict(sentence, conflict) for sentence in sentences]


def merge_region(region: Region) -> Sequence[Sentence]:
    """Return the merged sentences of `region`. The order of its two sides does not matter."""
    base, first, second = region
    if not is_conflict(base.text, first.text, second.text):
        return second.sentences if first.text == base.text else first.sentences
    if second.text < first.text:
        region = Region(base, second, first)
    if any(s.get_comment(CONFLICT_KEY) for version in region for s in version.sentences):
        return _merge_with_earlier_conflicts(region)
    return _merge_changes(region)
