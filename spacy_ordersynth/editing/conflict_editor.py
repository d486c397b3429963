"""Settles the differences of a merge conflict, by taking the values of its stored versions."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count, product

from ..core.errors import InputError, quote_text
from ..corpus.comments import remove_comment, set_comment
from ..corpus.draft_record.record import NOTE_KEY
from ..corpus.draft_record.status import SYNTAX_COLUMNS
from ..corpus.sentence import Sentence, set_misc_value
from ..operations.cells import TreeConflictError, apply_cell_edits
from ..operations.predicted_cells import CellKey
from ..operations.renumbering import finalize_word_edit
from ..operations.words import replace_cells, set_word_form
from ..projects.merging.conflict_differences import (
    COMMENT,
    SENTENCE,
    ConflictComparison,
    Difference,
    StoredVersion,
)
from ..projects.merging.conflicts import CHOICE_KEY, mark_conflict
from .conflict_span import compare_conflict, find_conflict_span
from .draft_entry import DraftChange, DraftEntry
from .editor import DraftEditor
from .sentence_editor import SentenceEditor
from .sentence_version import SentenceVersion
from .undo_history import EditStep
from .version_changes import replace_comment

PRESENT_VERSION = 0  # The version number that keeps the merged sentences as they are.


def _get_cell_edit(stored: StoredVersion, cell: CellKey) -> str | int | None:
    """Return the value of `cell` in `stored`, or None to let the model predict the cell."""
    value = stored.get_value(*cell)
    _, column = cell
    if value is None or (value == "_" and column in SYNTAX_COLUMNS):
        return None
    return int(value) if column == "HEAD" else value


def _take_cells(sentence: Sentence, stored: StoredVersion, cells: Sequence[CellKey]) -> Sentence:
    """Fix `cells` at their values in `stored`, and change as few other arcs as a tree requires."""
    chosen_edits = {cell: _get_cell_edit(stored, cell) for cell in cells}
    arcs = list(product(range(len(sentence)), ("HEAD", "DEPREL")))
    stored_arcs = {cell: _get_cell_edit(stored, cell) for cell in arcs}
    edits = dict(chosen_edits)
    for _ in sentence.forms:  # Each round takes the arc of one more word from `stored`.
        try:
            return apply_cell_edits(sentence, edits)
        except TreeConflictError as error:
            edits |= {cell: stored_arcs[cell] for cell in error.cells}
        except InputError:
            break
    with suppress(InputError):
        return apply_cell_edits(sentence, stored_arcs | chosen_edits)
    # `stored` has other sentence boundaries, so its arcs make no tree here.
    return apply_cell_edits(sentence, dict.fromkeys(arcs) | chosen_edits)


def _take_values(
    sentence: Sentence,
    comparison: ConflictComparison,
    version_index: int,
    differences: Sequence[Difference],
) -> Sentence:
    """Return `sentence` with the values that one version has for `differences`."""
    stored = comparison.versions[version_index]
    disputed_cells = {(item.word_index, item.column) for item in comparison.differences}
    cells: list[CellKey] = []
    for column, word_index, key, values, *_ in differences:
        if (value := values[version_index]) is None:
            continue
        if column == COMMENT or word_index is None:
            is_empty = value == "_"
            sentence = (
                remove_comment(sentence, key) if is_empty else set_comment(sentence, key, value)
            )
        elif column == "MISC":
            misc = set_misc_value(sentence.misc[word_index], key, None if value == "_" else value)
            sentence = finalize_word_edit(replace_cells(sentence, word_index, misc=[misc]))
        elif column == "FORM":
            sentence = set_word_form(sentence, word_index, value)
        else:
            cells.append((word_index, column))
            if column == "HEAD" and (word_index, "DEPREL") not in disputed_cells:
                cells.append((word_index, "DEPREL"))  # Otherwise the model might relabel the arc.
    return _take_cells(sentence, stored, cells)


class ConflictEditor:
    """The choices between the versions of the conflict in `version`. Each is one undoable step."""

    def __init__(
        self, editor: DraftEditor, sentences: SentenceEditor, version: SentenceVersion
    ) -> None:
        """Select a sentence. The caller must hold the lock of `editor`.

        Raises:
            InputError: If the sentence has no conflict, or has changed since `version` was shown.
        """
        sentences.check_current(version)
        comparison = compare_conflict(editor.corpus, version)
        if not (comparison and comparison.differences):
            message = f"sentence {quote_text(version.sent_id)} has no versions to choose from"
            raise InputError(message)
        self._editor = editor
        self._sentences = sentences
        self._version = version
        self._comparison = comparison

    def choose_version(self, number: int, difference_index: int | None = None) -> SentenceVersion:
        """Take a value from a version, save the file, and return the sentence to show next.

        Args:
            number: The number of the version, from 1. If the versions differ as a whole,
                `PRESENT_VERSION` keeps the merged sentences.
            difference_index: The index of the difference to settle, or None for all differences.

        Raises:
            InputError: If there is no such version or difference, or the version lacks the word.
        """
        differences = self._comparison.differences
        if difference_index is not None:
            if difference_index not in range(len(differences)):
                raise InputError(
                    f"expected a difference from 0 to {len(differences) - 1}, but got "
                    f"{difference_index!r}"
                )
            differences = [differences[difference_index]]
        is_whole = differences[0].column == SENTENCE
        numbers = range(PRESENT_VERSION if is_whole else 1, len(self._comparison.versions) + 1)
        if number not in numbers:
            message = f"expected a version from {numbers[0]} to {numbers[-1]}, but got {number!r}"
            raise InputError(message)
        if is_whole:
            return self._choose_sentences(number)
        if all(difference.values[number - 1] is None for difference in differences):
            raise InputError(f"version {number} does not have that word. Choose another version")
        subject = "all values" if difference_index is None else f"the {differences[0].column}"
        edit = partial(
            _take_values,
            comparison=self._comparison,
            version_index=number - 1,
            differences=differences,
        )
        return self._sentences.edit_sentence(
            self._version, edit, f"take {subject} of version {number}"
        )

    def _choose_sentences(self, number: int) -> SentenceVersion:
        """Replace all sentences that the conflict spans with those of the version `number`."""
        version = self._version
        entries = find_conflict_span(self._editor.corpus, version.entry)
        old = [
            version if e.sent_id == version.sent_id else SentenceVersion.from_entry(e)
            for e in entries
        ]
        if number == PRESENT_VERSION:
            new = [replace_comment(item, CHOICE_KEY, str(number)) for item in old]
            description = f"keep sentence {version.sent_id} as it is"
        elif sentences := self._comparison.versions[number - 1].sentences:
            new = self._build_replacements(sentences, entries, number)
            description = f"take version {number} of sentence {version.sent_id}"
        else:
            return self._delete_sentences(entries)
        return self._sentences.save_versions(old, new, description, keep_cells=True)

    def _build_replacements(
        self, sentences: Sequence[Sentence], entries: Sequence[DraftEntry], number: int
    ) -> list[SentenceVersion]:
        """Return `sentences` unconfirmed, with the conflict and with the notes of all versions."""
        corpus = self._editor.corpus
        conflict = self._comparison.conflict._replace(choice=str(number))
        marked = [mark_conflict(sentence, conflict) for sentence in sentences]
        others = [s for version in self._comparison.versions for s in version.sentences]
        kept_notes = [sentence.get_comment(NOTE_KEY) for sentence in sentences[1:]]
        candidates = [sentences[0], *others, *(entry.sentence for entry in entries)]
        notes = (
            note
            for sentence in candidates
            for note in (sentence.get_comment(NOTE_KEY) or "").split(" / ")
            if note and note not in kept_notes
        )
        if note_text := " / ".join(dict.fromkeys(notes)):
            marked[0] = set_comment(marked[0], NOTE_KEY, note_text)
        marked[-1] = replace(marked[-1], trailer=entries[-1].sentence.trailer)
        old_ids = {entry.sent_id for entry in entries}
        new_ids: set[str] = set()
        versions = []
        for sentence in marked:
            stem = sent_id = sentence.get_comment("sent_id") or entries[0].sent_id
            for suffix in count(2):  # Another sentence may have got the id since the merge.
                if sent_id not in new_ids and (sent_id in old_ids or sent_id not in corpus):
                    break
                sent_id = f"{stem}.{suffix}"
            new_ids.add(sent_id)
            entry = DraftEntry.from_sentence(set_comment(sentence, "sent_id", sent_id))
            # The present entry supplies the evidence comment, which describes the file.
            versions.append(replace(SentenceVersion.from_entry(entry), entry=entries[0]))
        return versions

    def _delete_sentences(self, entries: Sequence[DraftEntry]) -> SentenceVersion:
        """Delete `entries`, and return the sentence after them, or else the one before them."""
        text = self._editor.corpus.get_text(self._version.sent_id)
        span = text.get_span(entries)
        # A change must leave a sentence, which records the position for undoing it.
        if span.stop < len(text.entries):
            neighbor = text.entries[span.stop]
            change = DraftChange([*entries, neighbor], [neighbor])
        elif span.start:
            neighbor = kept = text.entries[span.start - 1]
            if trailer := entries[-1].sentence.trailer:
                kept = DraftEntry.from_sentence(replace(neighbor.sentence, trailer=trailer))
            change = DraftChange([neighbor, *entries], [kept])
        else:
            raise InputError("a text cannot be empty. To delete all of it, delete its file")
        self._editor.save_step(EditStep([change], None, f"delete sentence {self._version.sent_id}"))
        return self._sentences.show_sentence(neighbor.sent_id)
