"""Counts the sentences of a project by their progress, for each text and each annotator."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from ..core.errors import InputError
from ..corpus.comments import normalize_sentence
from ..corpus.draft_record.annotators import get_confirming_people
from ..corpus.draft_record.record import (
    CONFLICT_KEY,
    REREAD_KEY,
    SKIPPED_KEY,
)
from ..corpus.draft_record.review import review_sentence
from ..corpus.draft_record.status import SentenceStatus
from ..corpus.sentence import Sentence
from ..formats.conllu.blocks import SentenceBlock
from ..formats.conllu.syntax import parse_block, parse_block_unvalidated
from ..formats.conllu.validation import Requirement
from ..validation.checked_sentences import is_checked_sentence
from .merging.conflicts import list_conflicting_people
from .project import Project, list_conllu_files
from .text_files import parse_if_unedited, read_text_blocks


class Progress(StrEnum):
    """How far the work on a sentence is. The values are keys of `status --json`."""

    CONFIRMED = "confirmed"  # A release includes the sentence.
    EDITED = "edited"  # A person changed the sentence, and has not confirmed it.
    REREAD = "reread"
    CONFLICT = "conflict"
    SKIPPED = "skipped"
    UNTOUCHED = "untouched"
    SET_ASIDE = "set_aside"  # The sentence is no longer in its text.


# In order of precedence: a sentence in conflict is also marked as skipped.
_PROGRESS_BY_COMMENT_KEY = {
    CONFLICT_KEY: Progress.CONFLICT,
    REREAD_KEY: Progress.REREAD,
    SKIPPED_KEY: Progress.SKIPPED,
}


@dataclass
class ProgressCounts:
    """The numbers of `sentences` and of `words` for each `Progress`."""

    sentences: Counter[str] = field(default_factory=Counter)
    words: Counter[str] = field(default_factory=Counter)

    def add_sentence(self, sentence: Sentence, progress: Progress) -> None:
        self.sentences[progress] += 1
        self.words[progress] += len(sentence)

    @property
    def sentence_count(self) -> int:
        """The number of sentences, without those that are set aside."""
        return self.sentences.total() - self.sentences[Progress.SET_ASIDE]

    @property
    def word_count(self) -> int:
        """The number of words, without those that are set aside."""
        return self.words.total() - self.words[Progress.SET_ASIDE]


def _classify_block(block: SentenceBlock) -> tuple[Sentence, Progress]:
    """Return the sentence in `block` and its progress. Raise `InputError` if it is invalid."""
    sentence = parse_if_unedited(block)
    is_untouched = sentence is not None
    if sentence is None:
        sentence = normalize_sentence(parse_block(block, Requirement.GOLD))
        if is_checked_sentence(sentence, is_in_draft=True):
            return sentence, Progress.CONFIRMED
        review = review_sentence(sentence, is_in_draft=True)
        is_untouched = review.status is SentenceStatus.UNTOUCHED
    for key, progress in _PROGRESS_BY_COMMENT_KEY.items():
        if key in block.text and sentence.get_comment(key) is not None:
            return sentence, progress
    return sentence, Progress.UNTOUCHED if is_untouched else Progress.EDITED


class ProjectProgress:
    """The counts of a project. Reading takes one pass, and holds one sentence at a time.

    Attributes:
        texts: The counts by the name of the text.
        people: The counts by annotator. A sentence counts for each person who confirmed it, or who
            confirmed a version of it that is in conflict or set aside. The key "" has the
            sentences for which no name is recorded.
        total: The counts of all texts.
        errors: The error of each file that could not be read to its end.
    """

    def __init__(self, project: Project) -> None:
        self.texts: Mapping[str, ProgressCounts] = defaultdict(ProgressCounts)
        self.people: Mapping[str, ProgressCounts] = defaultdict(ProgressCounts)
        self.total = ProgressCounts()
        self.errors: list[InputError] = []
        self._people_by_set_aside_id: dict[str | None, set[str]] = defaultdict(set)
        for path in list_conllu_files(project.set_aside_directory):
            sentences = map(parse_block_unvalidated, read_text_blocks(path))
            pairs = ((sentence, Progress.SET_ASIDE) for sentence in sentences)
            self._add_file(project.get_set_aside_name(path), pairs)
        for path in project.list_texts():
            self._add_file(
                project.get_text_name(path), map(_classify_block, read_text_blocks(path))
            )

    def _find_people(self, sentence: Sentence, progress: Progress) -> Iterable[str]:
        if progress is Progress.CONFLICT:
            return list_conflicting_people(sentence)
        if progress is Progress.REREAD:
            return self._people_by_set_aside_id[sentence.get_comment("sent_id")]
        people = get_confirming_people(sentence)
        if progress is Progress.SET_ASIDE:
            self._people_by_set_aside_id[sentence.get_comment("sent_id")].update(people)
        return people

    def _add_file(self, name: str, pairs: Iterable[tuple[Sentence, Progress]]) -> None:
        text_counts = self.texts[name]
        try:
            for sentence, progress in pairs:
                text_counts.add_sentence(sentence, progress)
                self.total.add_sentence(sentence, progress)
                if progress is not Progress.UNTOUCHED:
                    for person in self._find_people(sentence, progress) or [""]:
                        self.people[person].add_sentence(sentence, progress)
        except InputError as error:
            self.errors.append(error)
