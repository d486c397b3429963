"""The drafts of the examples match their snapshots. `example_snapshots.py` renews them."""

import difflib

import pytest
from example_snapshots import DRAFT_ARGUMENTS, draft_example, get_snapshot_path

UPOS, FEATS, HEAD, DEPREL = 3, 5, 6, 7  # Column indices in CoNLL-U.

# Rounding differs between processors, and can change the winner of a near tie in the network.
MAX_CHANGED_WORD_FRACTION = 0.03
RENEWAL_ADVICE = "If the change is intended, run `python tests/example_snapshots.py`."


def is_prediction_change(expected_line, actual_line):
    """Return whether two rows differ only in the network's predictions, and in FEATS for a tag."""
    expected, actual = expected_line.split("\t"), actual_line.split("\t")
    changed_columns = {index for index, cell in enumerate(expected) if [cell] != actual[index:][:1]}
    predicted_columns = {UPOS, HEAD, DEPREL} | ({FEATS} if UPOS in changed_columns else set())
    return changed_columns <= predicted_columns


def matches_snapshot(snapshot, draft):
    expected_lines, actual_lines = snapshot.splitlines(), draft.splitlines()
    changes = [pair for pair in zip(expected_lines, actual_lines) if pair[0] != pair[1]]
    word_count = sum(line[:1].isdigit() for line in expected_lines)
    return (
        len(expected_lines) == len(actual_lines)
        and len(changes) <= MAX_CHANGED_WORD_FRACTION * word_count
        and all(is_prediction_change(*change) for change in changes)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", DRAFT_ARGUMENTS)
def test_the_draft_of_an_example_matches_its_snapshot(name):
    snapshot, draft = get_snapshot_path(name).read_text(), draft_example(name)
    diff = difflib.unified_diff(
        snapshot.splitlines(), draft.splitlines(), "snapshot", "draft", lineterm="", n=0
    )
    assert matches_snapshot(snapshot, draft), "\n".join([RENEWAL_ADVICE, *diff])


@pytest.mark.parametrize(
    ("old", "new", "is_match"),
    [
        ("\temsu\tem\tPRON", "\temsu\tem\tDET", True),
        ("\temsu\tem\t", "\temsu\tsu\t", False),
        ("\tem\tPRON\tpro\tCase=Gen", "\tem\tPRON\t_\tCase=Gen", False),
        ("Case=Gen", "Case=Dat", False),
        ("\tnsubj\t", "\tobj\t", False),
        ("# text = emsu", "# text = em-su", False),
    ],
)
def test_a_snapshot_tolerates_only_a_few_changed_predictions(old, new, is_match):
    snapshot = get_snapshot_path("river").read_text()
    assert matches_snapshot(snapshot, snapshot.replace(old, new)) == is_match
