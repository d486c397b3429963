"""The methods of `open_draft` that read and edit one sentence."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from conllu import TokenList

from ..core.errors import InputError
from ..formats.conllu.tokenlists import to_tokenlist
from ..operations.cells import EDITABLE_COLUMNS, validate_cell_text
from .conflict_editor import ConflictEditor
from .conflict_span import compare_conflict
from .draft_entry import DraftEntry
from .editor import DraftEditor
from .sentence_editor import SentenceEditor
from .sentence_version import SentenceVersion
from .word_editor import CellUpdates, WordEditor


class ConflictVersion(NamedTuple):
    """One side of a merge conflict."""

    people: list[str]  # The names of those who confirmed it.
    sentences: list[TokenList]  # Empty if this side deleted the sentence.


class ConflictDifference(NamedTuple):
    """A cell, a MISC attribute, a comment or a whole sentence on which the versions differ."""

    word: int | None  # The 1-based word id.
    column: str  # A column such as `upos` or `misc`, or `comment`, or `sentence`.
    key: str  # The key of the attribute or of the comment, or else "".
    values: list[str | None]  # By version. None means that the version lacks the word.
    authors: list[str]  # Who wrote each value, or "" if that is unknown.
    is_settled: bool


class SentenceConflict(NamedTuple):
    """A merge conflict that awaits a person's decision."""

    description: str
    versions: list[ConflictVersion]
    differences: list[ConflictDifference]


def _get_word_index(word: object) -> int:
    if not isinstance(word, int):
        raise InputError(f"expected a word id such as 1, but got {word!r}")
    return word - 1


class SentenceSession:
    """The sentences of an open draft. Iterating yields their ids.

    A method that edits takes the id `sent_id`, and often a 1-based word id `word`. Word ids refer
    to the version of the sentence that was last returned, or else to the version in the file. The
    method saves the file, and returns the sentence with its predicted cells drafted again. It
    raises `InputError`, and saves nothing, if an argument is invalid or if another program has
    changed the sentence since it was returned.
    """

    def __init__(self, editor: DraftEditor) -> None:
        self._editor = editor
        self._sentences = SentenceEditor(editor)
        self._returned_versions: dict[str, SentenceVersion] = {}
        self._last_version: SentenceVersion | None = None

    def _return_version(self, version: SentenceVersion) -> TokenList:
        # Alternatives use most of a version's memory, so only the last version keeps them.
        self._returned_versions[version.sent_id] = replace(version, alternatives={})
        self._last_version = version
        return to_tokenlist(version.to_recorded_sentence())

    def _get_version(self, sent_id: str) -> SentenceVersion:
        """Return the version that was last returned. One that is outdated is returned only once."""
        sent_id = str(sent_id)
        version = self._returned_versions.get(sent_id)
        if not version:
            return self._sentences.get_saved_version(sent_id)
        with self._editor.lock_and_refresh():
            if not self._editor.corpus.has_entry(version.entry):
                del self._returned_versions[sent_id]
        last = self._last_version
        return last if last and last.sentence is version.sentence else version

    @contextmanager
    def _forget_replaced_versions(self) -> Iterator[None]:
        """Forget the returned versions that the block replaces, so that they are not stale."""
        draft, versions = self._editor.corpus, self._returned_versions
        with self._editor.lock_and_refresh():
            current_ids = [sent_id for sent_id, v in versions.items() if draft.has_entry(v.entry)]
            yield
            for sent_id in current_ids:
                if sent_id in versions and not draft.has_entry(versions[sent_id].entry):
                    del versions[sent_id]

    def _select_word(self, sent_id: str, word: int) -> WordEditor:
        return WordEditor(self._sentences, self._get_version(sent_id), _get_word_index(word))

    def _get_entries(self) -> Sequence[DraftEntry]:
        with self._editor.lock_and_refresh():
            return self._editor.corpus.get_entries(self._editor.workspace.text_name)

    def __iter__(self) -> Iterator[str]:
        return (entry.sent_id for entry in self._get_entries())

    def __len__(self) -> int:
        return len(self._get_entries())

    def __contains__(self, sent_id: object) -> bool:
        return any(existing_id == str(sent_id) for existing_id in self)

    def __getitem__(self, sent_id: str) -> TokenList:
        """Return the sentence `sent_id` as the current model predicts it, keeping fixed cells."""
        return self._return_version(self._sentences.show_sentence(str(sent_id)))

    def set(self, sent_id: str, cells: CellUpdates) -> TokenList:
        """Fix cells of a sentence, redraft its other cells, and save the file.

        Args:
            sent_id: The sentence's id. Word ids refer to the version that was last returned.
            cells: New values by word id and column, such as `{3: {"head": 5, "upos": "NOUN"}}`. To
                keep a cell from changing, set it to its current value. None makes a tag, head,
                relation or lemma predicted again, and sets `feats` or `xpos` to empty.

        Returns:
            The redrafted sentence.

        Raises:
            InputError: If an id, column or value is invalid, or if the cells allow no tree.
        """
        return self._return_version(self._select_word(sent_id, 1).set_cells(cells))

    def alternatives(self, sent_id: str, word: int, column: str) -> list[tuple[Any, float]]:
        """Return the most probable values of a cell.

        Args:
            sent_id: The sentence's id. The version that was last returned is used.
            word: The word's 1-based id.
            column: The column's name, such as `head` or `upos`.

        Returns:
            Pairs of a value and its probability.

        Raises:
            InputError: If the sentence, the word or the column does not exist.
        """
        version = self._sentences.add_alternatives(self._get_version(sent_id))
        if not (0 < word <= len(version.sentence) and column.upper() in EDITABLE_COLUMNS):
            raise InputError(f"the sentence has no cell {column!r} in word {word!r}")
        return [(value, prob) for value, prob in version.get_alternatives(word - 1, column.upper())]

    def confirm(self, sent_id: str, *, morphology: bool = True) -> TokenList:
        """Save a sentence as confirmed, and train the model on it.

        Args:
            sent_id: The sentence's id. The version that was last returned is saved, or else the
                version in the file.
            morphology: Whether you have also checked LEMMA, XPOS and FEATS.

        Returns:
            The confirmed sentence.

        Raises:
            InputError: If a word lacks a tag, a head or a relation, or if the sentence has a
                conflict with an open difference.
        """
        version = self._sentences.confirm_sentence(self._get_version(sent_id), morphology)
        return self._return_version(version)

    def get_conflict(self, sent_id: str) -> SentenceConflict | None:
        """Return the versions and differences of a sentence's merge conflict, or None."""
        with self._editor.lock_and_refresh():
            version = self._sentences.get_saved_version(str(sent_id))
            comparison = compare_conflict(self._editor.corpus, version)
        if not comparison:
            return None
        versions = [
            ConflictVersion(stored.people, list(map(to_tokenlist, stored.sentences)))
            for stored in comparison.versions
        ]
        differences = [
            ConflictDifference(
                None if item.word_index is None else item.word_index + 1,
                item.column.lower(),
                item.key,
                list(item.values),
                [comparison.describe_author(item, index) for index in range(len(versions))],
                item.is_settled,
            )
            for item in comparison.differences
        ]
        return SentenceConflict(comparison.conflict.description, versions, differences)

    def choose_version(
        self, sent_id: str, version: int, difference: int | None = None
    ) -> TokenList:
        """Settle a difference of a merge conflict with the value of one version.

        Args:
            sent_id: The sentence's id.
            version: The number of the version, from 1. For a difference in the whole sentence, 0
                keeps the sentence as it is.
            difference: An index in `get_conflict(sent_id).differences`, or None for all of them.

        Returns:
            The sentence, which is not yet confirmed. If the version has several sentences, this is
            the first. If it deletes the sentence, this is an adjacent one.

        Raises:
            InputError: If the sentence has no conflict, or no such version or difference.
        """
        with self._forget_replaced_versions():
            conflict = ConflictEditor(self._editor, self._sentences, self._get_version(sent_id))
            chosen = conflict.choose_version(version, difference)
        return self._return_version(chosen)

    def skip(self, sent_id: str) -> TokenList:
        """Mark a sentence as skipped, so that it is not released until it is confirmed again."""
        return self._return_version(self._sentences.skip_sentence(self._get_version(sent_id)))

    def set_note(self, sent_id: str, text: str) -> TokenList:
        """Set the note of a sentence, or remove the note if `text` is empty."""
        return self._return_version(self._sentences.set_note(self._get_version(sent_id), text))

    def get_state(self, sent_id: str) -> str:
        """Return `draft`, `edited`, `skipped` or `confirmed`. Only the last is released."""
        return self._sentences.get_saved_version(str(sent_id)).entry.state

    def accept_word(self, sent_id: str, word: int, *, morphology: bool = True) -> TokenList:
        """Mark a word's cells as correct. LEMMA, XPOS and FEATS are included if `morphology`."""
        return self._return_version(self._select_word(sent_id, word).accept(morphology))

    def reset_word(self, sent_id: str, word: int) -> TokenList:
        """Give a word's cells the values of the input again, or else let the model predict them."""
        return self._return_version(self._select_word(sent_id, word).reset())

    def split_word(self, sent_id: str, word: int, parts: str) -> TokenList:
        """Split a word into tokens, as in `l' eau`, or into a token's words, as in `de+el`."""
        text = validate_cell_text(parts, "parts")
        return self._return_version(self._select_word(sent_id, word).split(text))

    def join_words(self, sent_id: str, word: int) -> TokenList:
        """Join a word with the next word."""
        return self._return_version(self._select_word(sent_id, word).join_next())

    def toggle_multiword_token(self, sent_id: str, word: int) -> TokenList:
        """Remove the multiword token that has `word`, or else create one with the next word."""
        return self._return_version(self._select_word(sent_id, word).toggle_token())

    def split_sentence(self, sent_id: str, word: int) -> tuple[TokenList, TokenList]:
        """Start a new sentence at `word`, and return both parts.

        The second part gets the id of the last sentence that was joined, or else a new id.
        """
        first = self._sentences.split_sentence(self._get_version(sent_id), _get_word_index(word))
        draft = self._editor.corpus.get_text(first.sent_id)
        second = SentenceVersion.from_entry(draft.entries[draft.get_index(first.sent_id) + 1])
        second_tokens = self._return_version(second)
        return self._return_version(first), second_tokens

    def join_sentences(self, sent_id: str) -> TokenList:
        """Join the next sentence to the sentence `sent_id`."""
        with self._forget_replaced_versions():
            joined = self._sentences.join_next_sentence(self._get_version(sent_id))
        return self._return_version(joined)
