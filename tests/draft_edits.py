"""Builds small drafts without a model, and edits them as people and models do."""

from dataclasses import replace

from support import build_tree

from spacy_ordersynth.corpus.cells import FIELD_BY_COLUMN
from spacy_ordersynth.corpus.comments import set_comment, sync_text_comment
from spacy_ordersynth.corpus.draft_record.cell_origins import set_fixed_cell
from spacy_ordersynth.corpus.draft_record.record import set_draft_record
from spacy_ordersynth.corpus.draft_record.review import record_confirmation, review_sentence
from spacy_ordersynth.corpus.draft_record.status import SYNTAX_COLUMNS, ReviewState, SentenceStatus
from spacy_ordersynth.corpus.sentence import Provenance


def build_supplied(sent_id, words):
    """Return a sentence without a draft record, from words such as `form/TAG/head/relation`."""
    return sync_text_comment(set_comment(build_tree(words), "sent_id", sent_id))


def record_as_draft(sentence, status=SentenceStatus.UNTOUCHED, columns=("FORM", *SYNTAX_COLUMNS)):
    predicted = dict.fromkeys(columns, range(len(sentence)))
    return set_draft_record(sentence, ReviewState(status, predicted, "1"))


def build_draft(sent_id, words):
    return record_as_draft(build_supplied(sent_id, words))


def retokenize_by_hand(sent_id, words, multiword_tokens=()):
    """Return a draft whose words a person has split or joined."""
    sentence = replace(build_supplied(sent_id, words), multiword_tokens=list(multiword_tokens))
    return record_as_draft(sync_text_comment(sentence), SentenceStatus.AMENDED, SYNTAX_COLUMNS)


def edit_in_text_editor(sentence, word_id, column, value):
    """Change one cell, and leave the record as it is."""
    cells = list(getattr(sentence, FIELD_BY_COLUMN[column]))
    cells[word_id - 1] = value
    edited = replace(sentence, **{FIELD_BY_COLUMN[column]: cells})
    return sync_text_comment(edited) if column == "FORM" else edited


def edit_in_workbench(sentence, word_id, column, value):
    """Change one cell, and record it as fixed."""
    state = review_sentence(sentence)
    edited = set_fixed_cell(sentence, word_id - 1, column, value)
    if state.status is not SentenceStatus.CONFIRMED:
        state = ReviewState(
            SentenceStatus.AMENDED if state.status.is_redraftable else state.status,
            edited.provenance.predicted_cells,
            state.position,
            {name: sorted(cells) for name, cells in edited.provenance.fixed_cells.items()},
        )
    return set_draft_record(replace(edited, provenance=Provenance()), state)


def edit_by_model(sentence, word_id, column, value):
    """Change one cell, and record it as predicted."""
    state = review_sentence(sentence)
    indices = sorted({*state.predicted_cells.get(column, ()), word_id - 1})
    state = state._replace(predicted_cells={**state.predicted_cells, column: indices})
    return set_draft_record(edit_in_text_editor(sentence, word_id, column, value), state)


def confirm(sentence, annotator=""):
    return record_confirmation(sentence, True, annotator)
