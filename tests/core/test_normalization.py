"""Tests the normalization of input text."""

import random
from unicodedata import is_normalized

import pytest

from spacy_ordersynth.core.normalization import normalize_cell, normalize_text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("cafe\u0301\t a\xa0b\n", "café\t a\xa0b\n"),
        ("\ufeff\u200fword\u200e.", "word."),
        ("a\x07b", "a b"),
        ("\x1b[32mred\x1b[0m \x1b[01;31m\x1b[Kfox\x1b[m\x1b[Kes", "red foxes"),
        ("می\u200cروم", "می\u200cروم"),
    ],
)
def test_normalize_text_keeps_whitespace_and_word_internal_joiners(text, expected):
    assert normalize_text(text) == expected


def test_normalize_cell_leaves_single_spaces_between_words():
    assert normalize_cell(" n\u0303u\u2028\t a\xa0b\ufffd\x85") == "ñu a b?"


def test_normalize_cell_is_idempotent():
    rng = random.Random(0)
    alphabet = "ae\u0301\u0323ب \t\xa0\u2000\u200b\u200c\u200f\ufeff\ufffd\x01\x85=\u0338"
    for _ in range(3000):
        cell = normalize_cell("".join(rng.choices(alphabet, k=6)))
        assert is_normalized("NFC", cell)
        assert normalize_cell(cell) == cell


def test_normalize_cell_removes_terminal_color_codes():
    assert normalize_cell("\x1b[32mred\x1b[0m") == "red"
