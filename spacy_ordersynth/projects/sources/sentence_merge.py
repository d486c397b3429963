"""Merges a source's changes to one sentence into a draft sentence that has a person's work.

This is the three-way merge of `cell_merge.py`. Its base is the source's previous version. A source
and a person are not equals, so each dispute is decided before that merge: words, glosses and
comments belong to the source, and annotation belongs to the person. The sentence is then marked for
rereading, and the caller sets the old version aside if one of the person's values was discarded.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...core.errors import InputError, quote_text
from ...corpus.comments import set_comment, sync_text_comment
from ...corpus.draft_record.annotators import get_confirming_people, set_confirming_people
from ...corpus.draft_record.record import (
    NOTE_KEY,
    REREAD_KEY,
    get_confirmation_comments,
    remove_record_comments,
    set_draft_record,
)
from ...corpus.draft_record.status import SYNTAX_COLUMNS, ReviewState, SentenceStatus
from ...corpus.sentence import Sentence, get_misc_value, parse_comment_key
from ...corpus.spacing import SPACING_ATTRIBUTE_PATTERN, get_sentence_characters
from ...formats.interlinear.utterance import is_punctuation
from ...validation.checked_sentences import SentenceWithReview
from ..merging.cell_merge import CellMerge, IncompatibleWordsError, Versions
from ..merging.sentence_cells import (
    TOKEN_COLUMN,
    Author,
    Cell,
    CellKey,
    SentenceCells,
    WordKey,
    extract_cells,
)
from ..merging.sentence_merge import build_merged_rows, find_cells_by_author
from ..merging.three_way import merge_entries
from .alignment import is_respelling, is_similar_form, restore_old_spellings
from .word_splits import copy_word_boundaries

WORDS_CHANGED = "the source changed the words"
_LEXICAL_COLUMNS = ("LEMMA", "UPOS", "XPOS", "FEATS")
_ANNOTATION_COLUMNS = (*_LEXICAL_COLUMNS, "HEAD", "DEPREL")
_UNREVIEWED = ReviewState(SentenceStatus.UNTOUCHED, {})


class MergedSentence(NamedTuple):
    """A draft sentence with its source's changes, and with a new draft record."""

    sentence: Sentence
    has_discarded_work: bool


def _create_empty_base(sentence: Sentence) -> Sentence:
    """Return the tokens of `sentence` alone. With this base, they are the tokens that give way."""
    spacing = (filter(SPACING_ATTRIBUTE_PATTERN.match, cell.split("|")) for cell in sentence.misc)
    return replace(
        Sentence.from_words(sentence.forms),
        misc=["|".join(attributes) or "_" for attributes in spacing],
        multiword_tokens=sentence.multiword_tokens,
    )


def _list_referenced_words(key: CellKey, cell: Cell) -> Sequence[WordKey]:
    word, column = key
    if column == TOKEN_COLUMN:
        return list(cell.value[0]) if cell.manual_value else []
    return [word, cell.value] if column == "HEAD" else [word]


def _get_gloss(cells: SentenceCells, word: WordKey) -> str | None:
    return get_misc_value("|".join(cells.misc[word]), "Gloss")


def _merge_notes(*versions: Sequence[str]) -> str:
    """Merge the `# note` comments of the base, the draft and the source into one text."""
    old_note, draft_note, new_note = (
        " ".join(line.partition("=")[2].strip() for line in lines) for lines in versions
    )
    if new_note and new_note in draft_note:
        return draft_note
    if old_note and old_note in draft_note:
        return draft_note.replace(old_note, new_note).strip()
    return " / ".join(filter(None, [new_note, draft_note]))


class _SourceSentenceMerge:
    """Decides the disputes of one sentence, and collects the `reread_reasons`."""

    def __init__(
        self, base: Sentence, draft: SentenceWithReview, source: Sentence, is_base_known: bool
    ) -> None:
        self.reread_reasons: list[str] = []
        self.has_discarded_work = False
        self._is_base_known = is_base_known
        self._sentences = base, draft.sentence, source
        self._review = draft.review
        self._base = extract_cells(SentenceWithReview(base, _UNREVIEWED))
        self._draft = extract_cells(draft, self._base)
        old_spelling = replace(source, forms=restore_old_spellings(base, source))
        self._source = extract_cells(SentenceWithReview(old_spelling, _UNREVIEWED), self._base)
        for word, form in zip(self._source.words, source.forms):
            self._source.cells[word, "FORM"] = Cell(form, Author.SOURCE)

    def _report_dispute(self, reason: str, discards_work: bool) -> None:
        """Without a base, the draft's value may be a person's, or only the source's old one."""
        self.has_discarded_work |= discards_work
        if self._is_base_known:
            self.reread_reasons.append(reason)

    def _quote_word(self, word: WordKey) -> str:
        return quote_text(self._source.cells[word, "FORM"].value)

    def _discard_work_on_removed_words(self) -> None:
        removed_words = set(self._base.words) - set(self._source.words)
        for (word, column), cell in list(self._draft.cells.items()):
            if not removed_words.isdisjoint(_list_referenced_words((word, column), cell)):
                self._discard_cells(word, ["HEAD", "DEPREL"] if column == "HEAD" else [column])
        for word in removed_words.intersection(self._draft.words):
            self.has_discarded_work |= self._draft.misc[word] != self._base.misc[word]
            self._draft.misc[word] = self._base.misc[word]

    def _skip_changes_to_retokenized_words(self) -> None:
        """Keep a split or a join that `copy_word_boundaries` could not repeat in the source."""
        for word in sorted(
            set(self._base.words) & set(self._source.words) - set(self._draft.words)
        ):
            keys = [key for key in self._source.cells if key[0] == word and key[1] != "FORM"]
            changes = [
                item for item in self._source.misc[word] if item not in self._base.misc[word]
            ]
            if changes:
                reason = f"the source has {'|'.join(changes)} for {self._quote_word(word)}"
                self._report_dispute(f"{reason}, which was split or joined here", False)
            self._source.misc[word] = self._base.misc[word]
            self._source.cells.update((key, self._base.get_cell(key)) for key in keys)

    def _choose_cell(self, key: CellKey) -> Cell:
        """Return the cell of a word that both the draft and the source have."""
        word, column = key
        base, draft, source = (v.get_cell(key) for v in (self._base, self._draft, self._source))
        if source.value == base.value:
            return draft
        # A confirmed lemma or XPOS may be the source's own. A confirmed tree is the person's.
        is_checked_syntax = column in SYNTAX_COLUMNS and draft.author is Author.PERSON
        is_source_value = draft.value in (base.value, "_") and not is_checked_syntax
        if draft.manual_value in (None, source.value) or is_source_value:
            return source
        if column in ("FORM", TOKEN_COLUMN):
            self._report_dispute(WORDS_CHANGED, True)
            return source
        if source.value != "_":
            value = "another HEAD" if column == "HEAD" else f"the {column} {source.value}"
            self._report_dispute(f"the source has {value} for {self._quote_word(word)}", False)
        return draft

    def _merge_misc(self, word: WordKey) -> list[str]:
        def resolve(name: str, base: list[str], source: list[str], draft: list[str]) -> list[str]:
            self._report_dispute(
                f"the source replaced your {name} of {self._quote_word(word)}", True
            )
            return source

        versions = (self._base.misc.get(word, []), self._source.misc[word], self._draft.misc[word])
        return merge_entries(*versions, lambda attribute: attribute.partition("=")[0], resolve)

    def _discard_cells(self, word: WordKey, columns: Sequence[str]) -> None:
        for key in ((word, column) for column in columns):
            base_value = self._base.get_cell(key).manual_value
            self.has_discarded_work |= self._draft.get_cell(key).manual_value not in (
                None,
                base_value,
            )
            self._draft.cells[key] = self._source.get_cell(key)

    def _handle_new_form(self, word: WordKey) -> None:
        """If the source has changed the form of `word`, update the cells that depend on it."""
        draft, source = self._draft, self._source
        base_form, old_form, new_form = (
            version.get_cell((word, "FORM")).value for version in (self._base, draft, source)
        )
        if new_form in (old_form, base_form):
            return
        if not is_respelling(old_form, new_form, _get_gloss(draft, word), _get_gloss(source, word)):
            self.reread_reasons.append(WORDS_CHANGED)
            if not is_similar_form(old_form, new_form):  # Another word has taken its position.
                keeps_role = is_punctuation(old_form) == is_punctuation(new_form)
                self._discard_cells(word, _LEXICAL_COLUMNS if keeps_role else _ANNOTATION_COLUMNS)
        lemma = draft.cells[word, "LEMMA"]
        new_lemmas = {old_form.lower(): new_form.lower(), old_form: new_form}
        if lemma.value in new_lemmas and lemma.value != self._base.get_cell((word, "LEMMA")).value:
            draft.cells[word, "LEMMA"] = lemma._replace(value=new_lemmas[lemma.value])

    def _decide_shared_words(self) -> None:
        """Write the winning cells into both sides, so that the merge finds no conflict."""
        draft, source = self._draft, self._source
        shared_words = set(draft.words) & set(source.words)
        for word in sorted(shared_words):
            self._handle_new_form(word)
        for key in dict.fromkeys([*draft.cells, *source.cells]):
            if key[0] in shared_words:
                draft.cells[key] = source.cells[key] = self._choose_cell(key)
        for word in sorted(shared_words):
            draft.misc[word] = source.misc[word] = self._merge_misc(word)

    def _merge_comments(self) -> list[str]:
        def resolve(key: str, base: list[str], draft: list[str], source: list[str]) -> list[str]:
            if key == NOTE_KEY:
                return [f"# {key} = {_merge_notes(base, draft, source)}"]
            if key not in ("text", "sent_id"):
                self._report_dispute(f"the source replaced your comment {key}", True)
            return source

        base, draft, source = (remove_record_comments(s.comments) for s in self._sentences)
        return merge_entries(base, draft, source, parse_comment_key, resolve)

    def _build_state(self, merge: CellMerge) -> ReviewState:
        status, position = self._review.status, self._review.position
        predicted = dict(find_cells_by_author(merge, Author.MODEL, Author.UNKNOWN))
        fixed = find_cells_by_author(merge, Author.PERSON)
        if status is SentenceStatus.CONFIRMED and not self.reread_reasons:
            fixed = {column: indices for column, indices in fixed.items() if column in predicted}
        elif status is SentenceStatus.UNRECORDED:
            status = SentenceStatus.UNTRACKED
        elif self.reread_reasons and not status.is_edited:
            status = SentenceStatus.AMENDED
        if "FORM" in self._review.predicted_cells:
            predicted["FORM"] = range(len(merge.words))
        return ReviewState(status, predicted, position, fixed)

    def merge(self) -> Sentence:
        """Return the merged sentence, or raise `IncompatibleWordsError`."""
        _, draft, source = self._sentences
        self._discard_work_on_removed_words()
        self._skip_changes_to_retokenized_words()
        self._decide_shared_words()
        merge = CellMerge(Versions(self._base, self._draft, self._source))
        if merge.conflicts or draft.empty_nodes != source.empty_nodes:
            raise IncompatibleWordsError
        if merge.words != self._draft.words:
            self.reread_reasons.insert(0, WORDS_CHANGED)
        comments = [*self._merge_comments(), *get_confirmation_comments(draft)]
        sentence = sync_text_comment(replace(build_merged_rows(merge, draft), comments=comments))
        sentence = set_confirming_people(sentence, get_confirming_people(draft))
        if self.reread_reasons:
            earlier_reasons = (sentence.get_comment(REREAD_KEY) or "").split("; ")
            reasons = dict.fromkeys(filter(None, [*earlier_reasons, *self.reread_reasons]))
            sentence = set_comment(sentence, REREAD_KEY, "; ".join(reasons))
        return set_draft_record(sentence, self._build_state(merge))


def merge_source_sentence(
    base: Sentence | None, draft: SentenceWithReview, source: Sentence
) -> MergedSentence:
    """Apply to `draft` what has changed from `base` to `source`.

    Args:
        base: The source's previous version, or None if it is unknown.
        draft: The sentence with a person's work.
        source: The source's present version.

    Raises:
        IncompatibleWordsError: The person's tree or enhanced graph contradicts the source's.
    """
    if base:
        with suppress(InputError):
            base, source = copy_word_boundaries(base, source, draft.sentence)
    has_same_text = get_sentence_characters(draft.sentence) == get_sentence_characters(source)
    if base or has_same_text:
        with suppress(IncompatibleWordsError):
            merge = _SourceSentenceMerge(
                base or _create_empty_base(source), draft, source, bool(base)
            )
            return MergedSentence(merge.merge(), merge.has_discarded_work)
    # The source's words replace the draft's, even those that a person has split or joined.
    merge = _SourceSentenceMerge(_create_empty_base(draft.sentence), draft, source, False)
    return MergedSentence(merge.merge(), has_discarded_work=True)
