from dataclasses import replace

import pytest
from figure_sentences import CJK, GLOSSED, NON_PROJECTIVE
from support import build_tree

from spacy_ordersynth.visualization.figures.layout import build_figure
from spacy_ordersynth.visualization.figures.text_width import estimate_text_width, wrap_text


def format_glosses(*glosses):
    """Return the gloss row of a sentence with `glosses`, with each label in braces."""
    sentence = build_tree(" ".join(f"w/X/{index}/dep" for index in range(len(glosses))))
    figure = build_figure(replace(sentence, misc=[f"Gloss={gloss}" for gloss in glosses]))
    return [
        "".join(f"{{{text}}}" if is_label else text for text, is_label in cell)
        for cell in figure.rows["GLOSS"]
    ]


@pytest.mark.parametrize(
    ("gloss", "expected"),
    [
        ("3SG.P-see-PST", "{3SG}.{P}-see-{PST}"),
        ("I-NOM", "I-{NOM}"),
        ("goPST", "go{PST}"),
        ("1sg-go.out-pst", "{1SG}-go.out-{PST}"),
        ("дом-МН", "дом-{МН}"),
        ("Moscow", "Moscow"),
        ("art", "art"),
        ("Ben", "Ben"),
    ],
)
def test_only_grammatical_labels_are_small_capitals(gloss, expected):
    assert format_glosses(gloss) == [expected]


def test_a_lowercase_gloss_is_a_word_where_labels_are_in_upper_case():
    assert format_glosses("dog-PL", "loc") == ["dog-{PL}", "loc"]


def test_rows_without_information_are_omitted():
    assert list(build_figure(GLOSSED).rows) == ["FORM", "MORPHS", "GLOSS", "UPOS"]
    unsegmented = replace(GLOSSED, misc=[f"MSeg={form}" for form in GLOSSED.forms])
    assert list(build_figure(unsegmented).rows) == ["FORM", "UPOS"]


def test_a_partial_tree_has_only_its_known_arcs():
    arcs = build_figure(replace(GLOSSED, heads=[-1, 1, -1])).arcs
    assert [(arc.head, arc.dependent, arc.label) for arc in arcs] == [(0, 1, "case")]


def test_no_arc_crosses_the_part_of_another_arc_that_has_its_label():
    arcs = build_figure(NON_PROJECTIVE).arcs
    assert any(set(arc.label_span) != {arc.head, arc.dependent} for arc in arcs if arc.head)
    for arc in arcs:
        ends = {end for a in arcs if a.level > arc.level for end in (a.head, a.dependent)}
        assert not ends & set(range(arc.label_span[0] + 1, arc.label_span[1]))


def test_a_translation_without_spaces_is_wrapped_and_keeps_its_text():
    lines = build_figure(CJK).translation_lines
    assert len(lines) > 2 and "".join(lines) == "‘" + "我昨天去了东京国际机场，" * 8 + "’"
    assert not any(line.startswith("，") for line in lines)


def test_lines_break_at_spaces_and_fit_the_width():
    lines = wrap_text("the quick brown fox jumps over the lazy dog", 10)
    assert " ".join(lines) == "the quick brown fox jumps over the lazy dog"
    assert len(lines) > 2 and max(map(estimate_text_width, lines)) <= 10
