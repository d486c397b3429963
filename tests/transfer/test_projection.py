from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import build_tree, heads_strategy, sentence_strategy

from spacy_ordersynth.alignment.aligned_trees import AlignedTrees, project_partial_tree
from spacy_ordersynth.alignment.aligner import intersect_links, symmetrize_grow_diag_final_and
from spacy_ordersynth.corpus.sentence import MISSING_HEAD, Sentence
from spacy_ordersynth.corpus.trees import find_word_in_cycle, is_projective
from spacy_ordersynth.transfer.completion import remove_crossing_arcs
from spacy_ordersynth.transfer.ma_xia.crf import count_tree_features
from spacy_ordersynth.transfer.ma_xia.guidance import (
    compute_guided_feature_counts,
    train_supervised_crf,
)
from spacy_ordersynth.transfer.rasooli_collins import DENSITY_STAGES, compute_largest_fragment_size
from spacy_ordersynth.transfer.tiedemann_agic.correspondence import project_tree

SOURCE = build_tree("the/DET/2/det cat/NOUN/3/nsubj eats/VERB/0/root fish/NOUN/3/obj")


def parse_links(text):
    return sorted(tuple(map(int, link.split("-"))) for link in text.split())


def format_projection(words, link_text, dummies, sure=None):
    result = project_tree(
        SOURCE,
        Sentence.from_words(words.split()),
        parse_links(link_text),
        sure and parse_links(sure),
        dummies,
    )
    return result and " ".join(
        map("{}/{}/{}/{}".format, result.forms, result.upos, result.heads, result.deprels)
    )


@pytest.mark.parametrize(
    ("words", "link_text", "dummies", "expected"),
    [
        # One to one.
        (
            "d c f e",
            "0-0 1-1 2-3 3-2",
            "keep",
            "d/DET/2/det c/NOUN/4/nsubj f/NOUN/4/obj e/VERB/0/root",
        ),
        # Many to one: the link of the head stays.
        ("c e f", "0-0 1-0 2-1 3-2", "collapse", "c/NOUN/2/nsubj e/VERB/0/root f/NOUN/2/obj"),
        # An unaligned source word is a dummy leaf, or a unary dummy, or stays a dummy.
        (
            "c e f",
            "1-0 2-1 3-2",
            "keep",
            "c/NOUN/3/nsubj DUMMY/DET/1/det e/VERB/0/root f/NOUN/3/obj",
        ),
        ("f", "3-0", "discard", "f/NOUN/0/root"),
        ("c f", "1-0 3-1", "collapse", "DUMMY/VERB/0/root c/NOUN/1/nsubj f/NOUN/1/obj"),
        ("c f", "1-0 3-1", "discard", None),
        # A determiner does not replace its noun.
        ("d e", "0-0 2-1", "collapse", "DUMMY/NOUN/3/nsubj d/DET/1/det e/VERB/0/root"),
        ("d e f", "0-0 2-1 3-2", "discard", None),
        # One to many comes first, and leaves `f` to the word whose only link it is.
        (
            "e f",
            "2-0 2-1 3-1",
            "keep",
            "DUMMY/VERB/0/root e/X/1/dep DUMMY/NOUN/1/nsubj DUMMY/DET/3/det f/NOUN/1/obj",
        ),
        # One to many: a dummy replaces the source word.
        ("e f g", "2-0 3-1 3-2", "collapse", "e/VERB/0/root DUMMY/NOUN/1/obj f/X/2/dep g/X/2/dep"),
        # Many to many.
        (
            "c d e",
            "0-0 0-1 1-0 1-1 2-2",
            "collapse",
            "DUMMY/NOUN/4/nsubj c/X/1/dep d/X/1/dep e/VERB/0/root",
        ),
        # An unaligned target word is dropped, but not by back-projection.
        ("e x f y", "2-0 3-2", "discard", "e/VERB/0/root f/NOUN/1/obj"),
        ("e x f y", "2-0 3-2", "back", "e/VERB/0/root x/X/3/dep f/NOUN/1/obj y/X/3/dep"),
    ],
)
def test_each_kind_of_link_follows_its_rule(words, link_text, dummies, expected):
    assert format_projection(words, link_text, dummies) == expected


def test_a_function_word_is_not_projected_onto_a_content_word():
    target = Sentence.from_words(["big", "c", "e"], ["ADJ", "NOUN", "VERB"])
    assert project_tree(SOURCE, target, parse_links("0-0 1-1 2-2"), None, "discard").forms == [
        "c",
        "e",
    ]


def test_a_sure_link_chooses_the_head_of_a_group():
    result = format_projection("e f g", "2-0 3-1 3-2", "discard", sure="2-0 3-2")
    assert result == "e/VERB/0/root f/X/3/dep g/NOUN/1/obj"


@pytest.mark.slow
@given(
    sentence_strategy(7),
    st.integers(1, 7),
    st.sampled_from(["keep", "collapse", "discard", "back"]),
    st.data(),
)
def test_any_links_give_a_tree_with_one_root(source, size, dummies, data):
    link = st.tuples(st.integers(0, len(source) - 1), st.integers(0, size - 1))
    sampled_links = sorted(data.draw(st.sets(link, min_size=1)))
    target = Sentence.from_words([str(word) for word in range(size)])
    sure = data.draw(st.sampled_from([None, sampled_links[::2]]))
    if result := project_tree(source, target, sampled_links, sure, dummies):
        assert result.heads.count(0) == result.deprels.count("root") == 1
        assert not find_word_in_cycle(result.heads)
        kept = range(size) if dummies == "back" else sorted({t for _, t in sampled_links})
        assert [form for form in result.forms if form != "DUMMY"] == list(map(str, kept))
        assert dummies in ("keep", "collapse") or "DUMMY" not in result.forms
    else:
        assert dummies == "discard"


def test_links_are_symmetrized():
    forward, backward = parse_links("0-0 1-1 1-2 4-4 0-5"), parse_links("0-0 1-1 2-1")
    assert intersect_links(forward, backward) == parse_links("0-0 1-1")
    assert symmetrize_grow_diag_final_and(forward, backward) == parse_links("0-0 1-1 1-2 2-1 4-4")


@pytest.mark.parametrize(
    ("tag_filter", "expected"),
    [
        ("none", [2, 3, 0, 3]),
        ("class", [MISSING_HEAD, 3, 0, 3]),
        ("exact", [MISSING_HEAD, MISSING_HEAD, 0, 3]),
    ],
)
def test_the_tag_filter_decides_which_arcs_are_projected(tag_filter, expected):
    target = Sentence.from_words(list("abcd"), ["ADP", "PROPN", "VERB", "NOUN"])
    source = AlignedTrees("en", [SOURCE], [parse_links("0-0 1-1 2-2 3-3")])
    assert project_partial_tree([source], 0, target, tag_filter).heads == expected


def test_sources_vote_on_heads_and_a_tie_leaves_the_head_missing():
    other, monotone_links = replace(SOURCE, heads=[2, 3, 0, 2]), [parse_links("0-0 1-1 2-2 3-3")]
    a, b = AlignedTrees("a", [SOURCE], monotone_links), AlignedTrees("b", [other], monotone_links)
    assert project_partial_tree([a, b, b], 0, SOURCE, "exact").heads == [2, 3, 0, 2]
    assert project_partial_tree([a, b], 0, SOURCE, "exact").heads == [2, 3, 0, MISSING_HEAD]


@given(heads_strategy(9))
def test_only_arcs_that_cross_a_kept_one_are_removed(tree_heads):
    kept = remove_crossing_arcs(
        Sentence.from_words(["w"] * len(tree_heads), heads=tree_heads)
    ).heads
    assert is_projective(kept)
    for index, head in enumerate(tree_heads):
        assert kept[index] == head or not is_projective([*kept[:index], head, *kept[index + 1 :]])


@given(heads_strategy(8), st.data())
def test_largest_fragment_size_counts_the_words_under_one_root(tree_heads, data):
    partial = [data.draw(st.sampled_from([head, MISSING_HEAD])) for head in tree_heads]

    def find_root(word_id):
        return find_root(partial[word_id - 1]) if partial[word_id - 1] > 0 else word_id

    roots = [find_root(word_id) for word_id in range(1, len(partial) + 1)]
    assert compute_largest_fragment_size(partial) == max(map(roots.count, roots))


def test_p80_requires_one_connected_fragment():
    assert DENSITY_STAGES["P80"]([2, 0, 2, 2, MISSING_HEAD])
    assert not DENSITY_STAGES["P80"]([2, 0, 2, 5, MISSING_HEAD])


@cache
def train_teacher():
    """Train a CRF in which noun pairs are head-initial, except for the forms `a b`."""
    head_initial_trees = [build_tree(f"x{n}/NOUN/0/root y{n}/NOUN/1/nmod") for n in range(40)]
    return train_supervised_crf([*head_initial_trees, *[HEAD_FINAL_TREE] * 12], round_count=4)


HEAD_FINAL_TREE = build_tree("a/NOUN/2/nmod b/NOUN/0/root")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link_text", "tag", "expected"),
    [
        ("0-0 1-1", "NOUN", [2, 0]),
        ("0-1 1-0", "NOUN", [0, 1]),
        ("", "NOUN", [0, 1]),
        ("0-0 1-1", "VERB", [0, 1]),
    ],
    ids=["straight links", "crossed links", "no links", "links between other tags"],
)
def test_guidance_uses_source_scores_for_linked_words_and_delexicalized_scores_otherwise(
    link_text, tag, expected
):
    target = Sentence.from_words(["p", "q"], ["NOUN", "NOUN"])
    text = train_teacher().encode_sentences([target])
    source = AlignedTrees(
        "en", [replace(HEAD_FINAL_TREE, upos=[tag, tag])], [parse_links(link_text)]
    )
    counts = compute_guided_feature_counts(source, [target], train_teacher(), "exact")
    expected_counts, other_counts = (
        count_tree_features(text, np.arange(1), np.array([0, *heads]))
        for heads in (expected, [2, 0] if expected == [0, 1] else [0, 1])
    )
    assert abs(counts - expected_counts).sum() < 0.15 * abs(counts - other_counts).sum()
