"""Tests of the counts in messages."""

import pytest

import spacy_ordersynth as api
from spacy_ordersynth.core.plurals import format_count


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((0, "word"), "0 words"),
        ((1, "word"), "1 word"),
        ((1200, "gold sentence"), "1,200 gold sentences"),
        ((1, "entry is", "entries are"), "1 entry is"),
        ((2, "entry is", "entries are"), "2 entries are"),
    ],
)
def test_only_a_count_of_one_takes_the_singular(arguments, expected):
    assert format_count(*arguments) == expected


def test_a_summary_of_one_sentence_uses_the_singular(tmp_path):
    path = tmp_path / "one.conllu"
    path.write_text("1\tSí\t_\tINTJ\t_\t_\t0\troot\t_\t_\n\n")
    assert api.merge(path, path, path).summary().startswith("Merged 1 sentence.")
