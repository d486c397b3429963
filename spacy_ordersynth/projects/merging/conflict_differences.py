"""Lists the differences between the versions that a conflict stores."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from itertools import accumulate
from typing import NamedTuple

from ...core.errors import InputError
from ...corpus.cells import get_normalized_column, remove_prob_attributes
from ...corpus.draft_record.annotators import get_confirming_people
from ...corpus.draft_record.record import (
    NOTE_KEY,
    is_tool_comment_key,
    remove_pending_comments,
    remove_record_comments,
)
from ...corpus.draft_record.review import review_sentence
from ...corpus.sentence import CellOrigin, Sentence, parse_comment_key
from ...operations.cells import EDITABLE_COLUMNS
from ...validation.checked_sentences import SentenceWithReview
from .conflicts import NO_CHOICE, Conflict, parse_version
from .sentence_cells import Author, extract_cells

# The values of `Difference.column` that are no CoNLL-U column.
SENTENCE, COMMENT = "sentence", "comment"
_HUMAN_AUTHORS = (Author.PERSON, Author.UNKNOWN)
_UNDISPUTED_COMMENT_KEYS = ("sent_id", "text", NOTE_KEY)


class VersionWord(NamedTuple):
    """The position of a word in one version."""

    sentence_index: int
    word_index: int


class StoredVersion:
    """One version of a conflict, whose words are aligned with those of the present sentence.

    Attributes:
        sentences: The version's sentences. There are none if it deletes the sentence.
        people: The names of those who confirmed it.
        words: The version's word for each word index of the present sentence that has one.
    """

    def __init__(self, sentences: list[Sentence], run: Sequence[Sentence], index: int) -> None:
        """Align `sentences` with `run[index]`. `run` has all sentences that the conflict spans."""
        self.sentences = sentences
        self.people = sorted({name for s in sentences for name in get_confirming_people(s)})
        self._cells = [
            extract_cells(SentenceWithReview(s, review_sentence(s, is_in_draft=True)))
            for s in sentences
        ]
        words = [VersionWord(i, j) for i, s in enumerate(sentences) for j in range(len(s))]
        offset = list(accumulate(map(len, run), initial=0))[index]
        run_forms, forms = ([form for s in text for form in s.forms] for text in (run, sentences))
        self.words: dict[int, VersionWord] = {}
        matcher = SequenceMatcher(None, run_forms, forms, autojunk=False)
        for _, run_start, run_end, start, end in matcher.get_opcodes():
            if run_end - run_start == end - start:  # The words are equal, or respelled.
                pairs = enumerate(words[start:end], run_start - offset)
                self.words |= {i: word for i, word in pairs if 0 <= i < len(run[index])}

    def get_value(self, word_index: int, column: str) -> str | None:
        """Return the cell of a present word, or None if the word or its head has no counterpart.

        A head is a word id of the present sentence.
        """
        if not (word := self.words.get(word_index)):
            return None
        sentence = self.sentences[word.sentence_index]
        if column == "MISC":
            return remove_prob_attributes(sentence.misc[word.word_index])
        value = get_normalized_column(sentence, column)[word.word_index]
        if column != "HEAD" or value in ("0", "_"):
            return value
        head = word._replace(word_index=int(value) - 1)
        return next((str(index + 1) for index, other in self.words.items() if other == head), None)

    def get_author(self, word_index: int, column: str) -> Author:
        """Return who wrote the version's cell for a present word."""
        if not (word := self.words.get(word_index)):
            return Author.NOBODY
        cells = self._cells[word.sentence_index]
        return cells.get_cell((cells.words[word.word_index], column)).author


class Difference(NamedTuple):
    """A cell, a MISC attribute, a comment or a whole sentence on which the versions differ."""

    column: str  # A CoNLL-U column, `COMMENT` or `SENTENCE`.
    word_index: int | None  # In the present sentence.
    key: str  # The key of the attribute or of the comment, or else "".
    # By version. A value is `_` if it is empty, and None if the version lacks the word.
    values: Sequence[str | None]
    authors: Sequence[Author]
    present_value: str
    is_settled: bool


def _parse_entries(entries: Sequence[str], is_comment: bool) -> dict[str, str]:
    """Return the value of each key in the comments or MISC attributes `entries`."""
    values: dict[str, str] = {}
    for entry in entries:
        key = parse_comment_key(entry) if is_comment else entry.partition("=")[0]
        if "=" in entry:
            values[key] = entry.partition("=")[2].strip()
    return values


def _compare_entries(
    column: str,
    word_index: int | None,
    present: Sequence[str],
    versions: Sequence[Sequence[str] | None],
) -> Iterator[Difference]:
    """Yield the differences between the comments or MISC attributes of `versions`."""
    is_comment = column == COMMENT
    present_values = _parse_entries(present, is_comment)
    entries = [None if v is None else _parse_entries(v, is_comment) for v in versions]
    for key in dict.fromkeys(key for values in entries for key in values or ()):
        if is_comment and (key in _UNDISPUTED_COMMENT_KEYS or is_tool_comment_key(key)):
            continue
        values = [None if values is None else values.get(key, "_") for values in entries]
        present_value = present_values.get(key, "_")
        is_merged_addition = set(values) - {None, "_"} == {present_value}
        if len(set(values) - {None}) > 1 and not is_merged_addition:
            authors = [Author.NOBODY] * len(values)  # No record says who wrote such an entry.
            is_settled = present_value in values
            yield Difference(column, word_index, key, values, authors, present_value, is_settled)


class ConflictComparison:
    """The `versions` of a conflict, and their `differences` within one of its sentences."""

    def __init__(self, conflict: Conflict, run: Sequence[Sentence], index: int) -> None:
        """Compare the versions of `conflict`. There are none if one of them is unreadable.

        Args:
            conflict: The conflict of the sentence `run[index]`.
            run: The present sentences that the conflict spans.
            index: The index of the sentence to compare. It must have its provenance.
        """
        self.conflict = conflict
        self._sentence = run[index]
        self.versions: list[StoredVersion] = []
        with suppress(InputError):  # A person may have edited the comments.
            self.versions = [StoredVersion(parse_version(t), run, index) for t in conflict.versions]
        self.differences = list(self._find_differences()) if len(self.versions) > 1 else []

    def _find_differences(self) -> Iterator[Difference]:
        if self.conflict.choice:
            yield self._compare_sentences()
        if self.conflict.choice == NO_CHOICE:
            return  # The cells can be compared only once the words are chosen.
        differences: list[Difference] = []
        for word_index, misc in enumerate(self._sentence.misc):
            cells = (self._compare_cell(word_index, name) for name in ("FORM", *EDITABLE_COLUMNS))
            differences += filter(None, cells)
            values = (version.get_value(word_index, "MISC") for version in self.versions)
            attributes = [None if value is None else value.split("|") for value in values]
            differences += _compare_entries("MISC", word_index, misc.split("|"), attributes)
        comments = [
            remove_pending_comments(remove_record_comments(version.sentences[0].comments))
            if [s.get_comment("sent_id") for s in version.sentences]
            == [self._sentence.get_comment("sent_id")]
            else None
            for version in self.versions
        ]
        differences += _compare_entries(COMMENT, None, self._sentence.comments, comments)
        # A difference from a model's value is usually merged already, so it is listed last.
        yield from sorted(differences, key=lambda difference: Author.MODEL in difference.authors)

    def _compare_sentences(self) -> Difference:
        texts = [
            " ‖ ".join(" ".join(sentence.forms) for sentence in version.sentences) or "_"
            for version in self.versions
        ]
        authors = [Author.NOBODY] * len(texts)
        is_settled = self.conflict.choice != NO_CHOICE
        return Difference(SENTENCE, None, "", texts, authors, "", is_settled)

    def _compare_cell(self, word_index: int, column: str) -> Difference | None:
        """Return the difference in a cell, unless there is none or only models differ."""
        values = [version.get_value(word_index, column) for version in self.versions]
        authors = [version.get_author(word_index, column) for version in self.versions]
        if len(set(values) - {None}) < 2 or set(authors) <= {Author.MODEL, Author.NOBODY}:
            return None
        if column == "DEPREL" and len(self._sentence) == 1:
            return None  # A lone word is the root, whatever it was in a longer version.
        present_value = get_normalized_column(self._sentence, column)[word_index]
        provenance = self._sentence.provenance
        if column == "FORM":
            is_settled = present_value in values
        elif provenance.fixed_cells.get(column, {}).get(word_index) is CellOrigin.PERSON:
            is_settled = True
        else:  # A value from the source settles only a difference in which no person has a part.
            is_predicted = word_index in provenance.predicted_cells.get(column, ())
            has_human_author = any(author in _HUMAN_AUTHORS for author in authors)
            is_settled = present_value in values and not (is_predicted or has_human_author)
        return Difference(column, word_index, "", values, authors, present_value, is_settled)

    def find_chosen_versions(self, difference: Difference) -> list[int]:
        """Return the indices of the versions whose value has settled `difference`."""
        indices = range(len(self.versions)) if difference.is_settled else ()
        if difference.column == SENTENCE:
            return [index for index in indices if str(index + 1) == self.conflict.choice]
        return [index for index in indices if difference.values[index] == difference.present_value]

    def describe_author(self, difference: Difference, version_index: int) -> str:
        """Return who wrote a version's value in `difference`, or "" if that is unknown."""
        match difference.authors[version_index]:
            case Author.PERSON:
                return ", ".join(self.versions[version_index].people) or "a person"
            case Author.MODEL:
                return "the model"
            case Author.SOURCE if difference.column != "FORM":
                return "the source"
        return ""
