from hypothesis import given
from hypothesis import strategies as st
from support import heads_strategy

from spacy_ordersynth.corpus.trees import find_word_in_cycle, is_projective, projectivize_heads


def list_ancestors(heads, word):
    ancestors = []
    while word and len(ancestors) <= len(heads):
        word = heads[word - 1]
        ancestors.append(word)
    return ancestors


@given(heads_strategy(9))
def test_a_tree_is_projective_when_each_head_dominates_the_words_under_its_arcs(heads):
    spanned_words = [
        (head, word)
        for dependent, head in enumerate(heads, 1)
        for word in range(min(head, dependent) + 1, max(head, dependent))
    ]
    assert is_projective(heads) == all(
        head in list_ancestors(heads, word) for head, word in spanned_words
    )


@given(heads_strategy(12))
def test_projectivizing_reattaches_only_to_ancestors_and_keeps_projective_trees(heads):
    result = projectivize_heads(heads)
    assert is_projective(result) and find_word_in_cycle(result) is None and result.count(0) == 1
    assert all(head in list_ancestors(heads, word) for word, head in enumerate(result, 1))
    assert (result == heads) == is_projective(heads)


@given(st.integers(1, 9).flatmap(lambda n: st.lists(st.integers(0, n), min_size=n, max_size=n)))
def test_a_cycle_is_found_whenever_there_is_one(heads):
    on_cycles = [word for word in range(1, len(heads) + 1) if word in list_ancestors(heads, word)]
    assert find_word_in_cycle(heads) in (on_cycles or [None])
