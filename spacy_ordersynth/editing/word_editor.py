"""The edits of words that the workbench and `open_draft` offer, with their descriptions."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from conllu.serializer import serialize_field

from ..core.errors import InputError, format_suggestions, quote_text
from ..core.plurals import format_count
from ..corpus.draft_record.status import SYNTAX_COLUMNS, SentenceStatus
from ..corpus.sentence import Sentence
from ..operations.cells import (
    EDITABLE_COLUMNS,
    accept_cells,
    accept_cells_before,
    apply_cell_edits,
    apply_feature_edit,
    reset_word,
)
from ..operations.multiword_tokens import toggle_multiword_token
from ..operations.predicted_cells import CellKey
from ..operations.renumbering import find_multiword_token
from ..operations.words import join_words, set_word_form, split_word_by_text
from .sentence_editor import SentenceEditor, get_word_form
from .sentence_version import SentenceVersion

CellUpdates = Mapping[int, Mapping[str, Any]]  # Indexed by word id, then by column name.

_COLUMN_NAMES = ("form", *(column.lower() for column in EDITABLE_COLUMNS))


def _check_cell_updates(version: SentenceVersion, cells: CellUpdates) -> None:
    word_count = len(version.sentence)
    for word_id, values in cells.items():
        if not (isinstance(word_id, int) and 0 < word_id <= word_count):
            raise InputError(f"expected a word id from 1 to {word_count}, but got {word_id!r}")
        if not isinstance(values, Mapping):
            raise InputError(f"name each cell's column, as in {{{word_id}: {{'upos': 'NOUN'}}}}")
        for name in values:
            if name not in _COLUMN_NAMES:
                all_names = f" Columns: {', '.join(_COLUMN_NAMES)}."
                hint = format_suggestions(str(name), _COLUMN_NAMES) or all_names
                raise InputError(f"{quote_text(str(name))} is not an editable column.{hint}")


def _apply_cell_updates(sentence: Sentence, cells: CellUpdates) -> Sentence:
    edits: dict[CellKey, Any] = {}
    for word_id, values in cells.items():
        for name, value in values.items():
            if name == "form":
                sentence = set_word_form(sentence, word_id - 1, value)
            elif name in ("feats", "xpos") and isinstance(value, dict | None):
                edits[word_id - 1, name.upper()] = serialize_field(value or None)
            else:
                edits[word_id - 1, name.upper()] = value
    return apply_cell_edits(sentence, edits)


def _describe_cell_updates(forms: list[str], cells: CellUpdates) -> str:
    updates = [(i, name, value) for i, row in cells.items() for name, value in row.items()]
    assignments = [update for update in updates if update[2] is not None]
    if len(assignments) != 1:
        return f"change {format_count(len(updates), 'cell')}"
    ((word_id, name, value),) = assignments
    form = quote_text(forms[word_id - 1])
    if name != "head" or value not in range(len(forms) + 1):
        return f"set {name.upper()} of {form} to {quote_text(str(value))}"
    return (
        f"attach {form} to {quote_text(forms[int(value) - 1])}"
        if value
        else f"make {form} the root"
    )


class WordEditor:
    """The edits of one word of `version`. Each saves the sentence, and returns its new version."""

    def __init__(
        self,
        sentences: SentenceEditor,
        version: SentenceVersion,
        word_index: int,
        accepts_before: str = "",
    ) -> None:
        """Select a word.

        Args:
            sentences: The editor that saves the sentence.
            version: The version that the user saw.
            word_index: The 0-based index of the word.
            accepts_before: A column name. If given, an edit first accepts that column of the
                preceding words, and all earlier `EDITABLE_COLUMNS` of every word.

        Raises:
            InputError: If the sentence has no such word.
        """
        self._sentences = sentences
        self._version = version
        self._word_index = word_index
        self._quoted_form = quote_text(get_word_form(version, word_index))
        self._accepts_before = accepts_before.upper()

    def _apply_edit(
        self, edit: Callable[[Sentence], Sentence], description: str
    ) -> SentenceVersion:
        def accept_and_edit(sentence: Sentence) -> Sentence:
            if self._accepts_before in EDITABLE_COLUMNS:
                sentence = accept_cells_before(sentence, self._word_index, self._accepts_before)
            return edit(sentence)

        return self._sentences.edit_sentence(self._version, accept_and_edit, description)

    def _apply_to_word(
        self, operation: Callable[..., Sentence], description: str, *arguments: object
    ) -> SentenceVersion:
        return self._apply_edit(lambda s: operation(s, self._word_index, *arguments), description)

    def set_cells(self, cells: CellUpdates) -> SentenceVersion:
        """Set `cells` of any words, in the format that `DraftSession.set` accepts."""
        _check_cell_updates(self._version, cells)
        description = _describe_cell_updates(list(self._version.sentence.forms), cells)
        return self._apply_edit(partial(_apply_cell_updates, cells=cells), description)

    def accept(self, morphology: bool) -> SentenceVersion:
        """Mark the word's UPOS, HEAD and DEPREL as fixed, and its other cells if `morphology`."""
        columns = list(EDITABLE_COLUMNS if morphology else SYNTAX_COLUMNS)
        if (
            self._version.entry.is_confirmed
            and self._version.status is not SentenceStatus.CONFIRMED
        ):
            # The tree was supplied. A fixed cell would count as an edit, and so unconfirm it.
            columns = [column for column in columns if column not in SYNTAX_COLUMNS]
        return self._apply_to_word(accept_cells, f"pass {self._quoted_form}", columns)

    def reset(self) -> SentenceVersion:
        """Restore the input's values in the word's fixed cells, and let the model fill the rest."""
        return self._apply_to_word(reset_word, f"reset {self._quoted_form}")

    def edit_features(self, feature_edit: str) -> SentenceVersion:
        """Add features (`+Case=Gen`) or remove them (`-Case=Gen`)."""
        description = f"change FEATS of {self._quoted_form} by {quote_text(feature_edit)}"
        return self._apply_to_word(apply_feature_edit, description, feature_edit)

    def split(self, text: str) -> SentenceVersion:
        """Split the word as in `text`: spaces separate tokens, and `+` the words of one token."""
        description = f"split {self._quoted_form} into {quote_text(text)}"
        return self._apply_to_word(split_word_by_text, description, text)

    def join_next(self) -> SentenceVersion:
        return self._apply_to_word(join_words, f"join {self._quoted_form} with the next word")

    def toggle_token(self) -> SentenceVersion:
        """Remove the word's multiword token, or else create one with the next word."""
        has_token = find_multiword_token(self._version.sentence, self._word_index)
        action = "remove the" if has_token else "create a"
        description = f"{action} multiword token at {self._quoted_form}"
        return self._apply_to_word(toggle_multiword_token, description)
