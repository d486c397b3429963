from dataclasses import replace
from itertools import product

from support import build_tree

from spacy_ordersynth.corpus.draft_record.gold_status import find_predictions_in_gold
from spacy_ordersynth.corpus.draft_record.record import (
    CONFIRMED_COMMENT,
    set_draft_record,
)
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.corpus.draft_record.status import ReviewState, SentenceStatus

ORIGINAL = "dogs/NOUN/2/nsubj bark/VERB/0/root"
EDITED_VERSIONS = [
    ORIGINAL,
    "cats/PROPN/2/obj bark/VERB/0/root",
    "bark/VERB/0/root",
    "bark/VERB/0/root now/ADV/1/advmod",
    "dogs/NOUN/3/nsubj do/AUX/3/aux bark/VERB/0/root",
    f"{ORIGINAL} cats/NOUN/2/parataxis",
]
PREDICTED_CELLS = [{}, {"LEMMA": [0, 1]}, {"HEAD": [0]}, {"UPOS": [0, 1], "HEAD": [0, 1]}]
COMMENT_EDITS = [
    lambda lines: lines,
    lambda lines: [*lines, CONFIRMED_COMMENT],
    lambda lines: [line for line in lines if line != CONFIRMED_COMMENT],
    lambda lines: [line for line in lines if "draft_checksum" not in line],
    lambda lines: [],
]
STATUSES = [status for status in SentenceStatus if status is not SentenceStatus.USER_SUPPLIED]


def test_the_result_equals_that_of_a_full_review():
    results = []
    cases = product(STATUSES, PREDICTED_CELLS, EDITED_VERSIONS, COMMENT_EDITS, (False, True))
    for status, predicted, version, edit_comments, is_in_draft in cases:
        recorded = set_draft_record(build_tree(ORIGINAL), ReviewState(status, predicted))
        sentence = replace(build_tree(version), comments=edit_comments(recorded.comments))
        review = review_sentence(sentence, is_in_draft)
        results.append(find_predictions_in_gold(sentence, is_in_draft))
        assert results[-1] == (review.predicted_cells if review.is_gold else None)
    assert None in results and {} in results and {"LEMMA": [0, 1]} in results


def test_a_supplied_tree_that_awaits_rereading_is_not_gold():
    sentence = build_tree(ORIGINAL)
    assert find_predictions_in_gold(sentence, False) == {}
    assert find_predictions_in_gold(replace(sentence, comments=["# reread = x"]), False) is None
