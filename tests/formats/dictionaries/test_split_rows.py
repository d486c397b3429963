import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_ordersynth import InputError
from spacy_ordersynth.formats.dictionaries.registry import read_dictionary
from spacy_ordersynth.formats.dictionaries.split_rows import join_cell, split_cell


def read_row(tmp_path, row):
    (path := tmp_path / "words.tsv").write_text(f"form\twords\tupos\tlemma\tfeats\tgloss\n{row}\n")
    (entry,) = read_dictionary(path, None)
    return entry


@pytest.mark.parametrize(
    ("row", "form", "words"),
    [
        ("do\tde+o\tADP+DET", "do", ["de", "o"]),
        ("do\tde + o", "do", ["de", "o"]),
        ("l'+é", "l'é", ["l'", "é"]),
        ("l'+é\t\tPRON+AUX", "l'é", ["l'", "é"]),
        ("l'+é\tl'+é", "l'é", ["l'", "é"]),
        ("‹C++'s›\t‹C++›+'s", "C++'s", ["C++", "'s"]),
        ("do\tdo", "do", ["do"]),
        ("Ctrl+C\t\tPROPN", "Ctrl+C", []),
        ("C++\t\t\t\t\ta+b+c", "C++", []),
        ("+\t\tSYM", "+", []),
        ("‹a+b›\t\t\ta+b", "a+b", []),
    ],
)
def test_plus_sign_splits_a_form_unless_it_is_literal(tmp_path, row, form, words):
    entry = read_row(tmp_path, row)
    assert (entry.forms, [word.forms[0] for word in entry.words]) == ([form], words)


def test_each_word_gets_its_part_of_every_cell(tmp_path):
    entry = read_row(tmp_path, "da\tde+a\tADP+DET\tde+o\t_+Number=Sing|Gender=Fem\tof+the")
    assert [word[1:5] for word in entry.words] == [
        ("ADP", "de", "", "of"),
        ("DET", "o", "Gender=Fem|Number=Sing", "the"),
    ]


def test_gloss_of_the_whole_form_is_given_to_no_word(tmp_path):
    entry = read_row(tmp_path, "do\tde+o\tADP+DET\t\t\tof the")
    assert [word.sense for word in entry.words] == ["", ""]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("do\tde+o\tADP", "upos should have 2 parts"),
        ("do\tde+o\tADP+DET\tde", "lemma should have 2 parts"),
        ("do\tde+", "not empty"),
        ("do\tde la+o", "no space"),
        ("do\tde o", "separated by +"),
        ("do\tde", "separated by +"),
    ],
)
def test_invalid_split_raises_with_its_line_number(tmp_path, row, message):
    with pytest.raises(InputError, match=message) as raised:
        read_row(tmp_path, row)
    assert raised.value.line == 2


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.text("a+'-=", min_size=1, max_size=3), min_size=1, max_size=3))
def test_joined_cell_splits_into_the_same_parts(parts):
    assert split_cell(join_cell(parts)) == parts


def test_several_tags_without_words_are_rejected_with_advice(tmp_path):
    with pytest.raises(InputError, match=r":2: 'do' .* should have 2 words.*column words.*ADP/DET"):
        read_row(tmp_path, "do\t\tADP+DET")
