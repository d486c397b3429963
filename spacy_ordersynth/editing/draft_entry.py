"""One saved sentence of a draft, and the replacement of such sentences."""

import hashlib
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from ..corpus.comments import add_missing_metadata, normalize_sentence, set_comment
from ..corpus.draft_record.baseline import Baseline, parse_score_comment
from ..corpus.draft_record.cell_digests import DIGEST_LENGTH
from ..corpus.draft_record.record import (
    CHECKSUM_KEY,
    CONFIRMED_COMMENT,
    CONFLICT_KEY,
    EVIDENCE_KEY,
    PREDICTED_KEY,
    RECORD_VERSION,
    REREAD_KEY,
    SKIPPED_KEY,
)
from ..corpus.draft_record.review import review_sentence
from ..corpus.draft_record.status import ReviewState, SentenceStatus
from ..corpus.sentence import Sentence
from ..formats.conllu.blocks import FileContext, SentenceBlock
from ..formats.conllu.syntax import format_sentence, parse_block
from ..formats.conllu.validation import Requirement
from ..projects.merging.conflicts import get_conflict
from ..projects.text_files import PREDICTED_HEAD_PATTERN
from ..validation.checked_sentences import SentenceWithReview

EntryState = Literal["draft", "edited", "skipped", "confirmed"]

# Matches the evidence comment, or the empty string at the position where it belongs.
EVIDENCE_COMMENT_PATTERN = re.compile(
    rf"(?m)^(?:# {EVIDENCE_KEY} =(.*)\n)?(?=# {PREDICTED_KEY} =)".encode()
)
_EVIDENCE_LINE_PATTERN = re.compile(rf"# {EVIDENCE_KEY} =.*\n(?=# {PREDICTED_KEY} =)".encode())
_PREDICTED_HEAD_PATTERN = re.compile(PREDICTED_HEAD_PATTERN.pattern.encode())
_CONFIRMATION_PATTERN = re.compile(rb"#\W*confirmed", re.IGNORECASE)
_WORD_ROW_PATTERN = re.compile(rb"\n[0-9]+\t")
# Matches the start of a word's row if it has a UPOS, a HEAD and a DEPREL.
_ANNOTATED_ROW_PATTERN = re.compile(
    rb"\n[0-9]+\t[^\t]*\t[^\t]*\t[A-Z]+\t[^\t]*\t[^\t]*\t[0-9]+\t[a-z]"
)
# Matches the record of a confirmed sentence. The group has the digest of each form.
_CONFIRMED_RECORD_PATTERN = re.compile(
    rf"# {CHECKSUM_KEY} = {RECORD_VERSION} \w+ ([-\w]+),.* confirmed\n".encode()
)
_RECORDED_STATUS_PATTERN = re.compile(rf"# {CHECKSUM_KEY} = .* [a-z]+\n".encode())


def _intern_cells(sentence: Sentence) -> Sentence:
    """Return `sentence` with one object for equal cells, which halves a corpus's memory."""
    fields = ("forms", "lemmas", "upos", "xpos", "feats", "deprels", "misc")
    columns: dict[str, Any] = {f: list(map(sys.intern, getattr(sentence, f))) for f in fields}
    return replace(sentence, **columns)


@dataclass(frozen=True, eq=False)
class DraftEntry:
    """The bytes of a sentence in its file.

    Parsing a large project takes seconds, so a sentence is parsed only when it is needed, and the
    properties that are counted for all sentences try patterns on `data` first.
    """

    sent_id: str  # Generated if the file's `sent_id` is missing or duplicated.
    data: bytes
    context: FileContext
    line: int = 0

    @classmethod
    def from_sentence(cls, sentence: Sentence) -> DraftEntry:
        """Serialize `sentence` and parse it again, so that an unreadable one is never written."""
        sent_id = str(sentence.get_comment("sent_id"))
        return cls.from_text(sent_id, format_sentence(sentence), sentence.path, sentence.line)

    @classmethod
    def from_text(cls, sent_id: str, text: str, path: object, line: int = 1) -> DraftEntry:
        """Parse `text`, which is the `data` of an entry of the draft at `path`."""
        entry = cls(sent_id, text.encode(), FileContext(str(path)), line)
        entry.validate()
        return entry

    @cached_property
    def sentence(self) -> Sentence:
        """The sentence, with the id `sent_id` and a text. An invalid one raises `InputError`."""
        body, _, trailer = self.data.decode().partition("\n\n")
        block = SentenceBlock(body, self.line, self.context, trailer)
        sentence = _intern_cells(parse_block(block, Requirement.GOLD))
        if sentence.get_comment("sent_id") != self.sent_id:
            sentence = set_comment(sentence, "sent_id", self.sent_id)
        return next(add_missing_metadata([sentence]))

    def validate(self) -> None:
        """Raise `InputError` if `data` is not a valid sentence."""
        self.sentence  # noqa: B018

    @cached_property
    def word_count(self) -> int:
        return len(_WORD_ROW_PATTERN.findall(b"\n" + self.data))

    @property
    def content(self) -> bytes:
        """`data` without the evidence comment, which describes the file and not the sentence."""
        return _EVIDENCE_LINE_PATTERN.sub(b"", self.data, count=1)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:24]

    @cached_property
    def review_state(self) -> ReviewState:
        return review_sentence(normalize_sentence(self.sentence), is_in_draft=True)

    @cached_property
    def _mentions_confirmation(self) -> bool:
        return bool(_CONFIRMATION_PATTERN.search(self.data))

    def _has_complete_confirmation(self) -> bool:
        """Tell whether the sentence is recorded as confirmed, and has not lost cells or grown."""
        record = _CONFIRMED_RECORD_PATTERN.search(self.data)
        if not (record and f"\n{CONFIRMED_COMMENT}\n".encode() in self.data):
            return False
        annotated_count = len(_ANNOTATED_ROW_PATTERN.findall(self.data))
        return annotated_count == self.word_count == len(record[1]) // DIGEST_LENGTH

    @cached_property
    def is_confirmed(self) -> bool:
        """Whether a release includes the sentence: it was confirmed, or supplied with its tree."""
        if not self._mentions_confirmation and _PREDICTED_HEAD_PATTERN.search(self.data):
            return False
        return (
            self._has_complete_confirmation()
            or SentenceWithReview(self.sentence, self.review_state).is_checked
        )

    @property
    def needs_rereading(self) -> bool:
        """Whether `sync` has changed the sentence under a person's work, since its confirmation."""
        is_marked = REREAD_KEY.encode() in self.data and self.sentence.get_comment(REREAD_KEY)
        return bool(is_marked) and not self.is_confirmed

    @property
    def has_conflict(self) -> bool:
        return CONFLICT_KEY.encode() in self.data and bool(get_conflict(self.sentence))

    @cached_property
    def has_recorded_work(self) -> bool:
        """Whether the comments say that a person has corrected or confirmed the sentence."""
        if _RECORDED_STATUS_PATTERN.search(self.data):
            return True
        return self._mentions_confirmation and self.review_state.status is SentenceStatus.CONFIRMED

    @property
    def is_recorded_as_predicted(self) -> bool:
        """Whether the comments say that a model wrote the heads, and record no person's work."""
        return bool(_PREDICTED_HEAD_PATTERN.search(self.data)) and not self.has_recorded_work

    @cached_property
    def score(self) -> tuple[int, int] | None:
        """The sentence's confirmation number, and how many of its words the first draft had right.

        The number is 0 if another program confirmed the sentence. The count covers later edits in
        any program. The score is None if the first draft is unknown.
        """
        sentence = normalize_sentence(self.sentence)
        number, stored_count = parse_score_comment(sentence) or (0, None)
        count = Baseline(sentence).count_correct_words()
        count = stored_count if count is None else count
        return None if count is None else (number, min(count, len(sentence)))

    @cached_property
    def progress(self) -> TextProgress:
        """The sentence's part of its text's progress, which is summed after every edit."""
        confirmed_count = self.word_count if self.is_confirmed else 0
        return TextProgress(
            self.word_count, confirmed_count, self.needs_rereading, self.has_conflict
        )

    @property
    def state(self) -> EntryState:
        if self.is_confirmed:
            return "confirmed"
        if self.sentence.get_comment(SKIPPED_KEY):
            return "skipped"
        return "draft" if self.review_state.status is SentenceStatus.UNTOUCHED else "edited"


class TextProgress(NamedTuple):
    """How many words of a text are confirmed, and how many sentences need a person's attention."""

    word_count: int
    confirmed_word_count: int
    reread_count: int
    conflict_count: int

    @classmethod
    def from_entries(cls, entries: Sequence[DraftEntry]) -> TextProgress:
        return cls(*map(sum, zip(cls(0, 0, 0, 0), *(entry.progress for entry in entries))))


class DraftChange(NamedTuple):
    """The replacement of consecutive `old_entries` by `new_entries`. Neither is empty."""

    old_entries: Sequence[DraftEntry]
    new_entries: Sequence[DraftEntry]

    def invert(self) -> DraftChange:
        return DraftChange(self.new_entries, self.old_entries)
