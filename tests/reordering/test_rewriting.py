from collections import Counter

import pytest
from support import (
    EDGE_CASES_PATH,
    build_random_order_model,
    build_tree,
    find_validator_errors,
    format_conllu,
    parse_conllu,
    permute_with_model,
)
from udapi.core.document import Document

from spacy_ordersynth.corpus.sentence import get_misc_value
from spacy_ordersynth.corpus.spacing import build_sentence_text
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.reordering.rewriting.casing import Casing
from spacy_ordersynth.reordering.rewriting.sentence import reorder_sentence

MULTIWORD_TREE, EMPTY_NODE_TREE, BRIDGING_TREE, QUOTATION_TREE, UNSPACED_TREE = EDGE_CASES = list(
    read_treebank(EDGE_CASES_PATH)
)


def reorder_by_ids(sentence, ids, **options):
    counts = Counter()
    return reorder_sentence(sentence, [i - 1 for i in ids], counts, set(), **options), counts


def test_a_multiword_token_survives_only_while_its_words_stay_together_in_order():
    kept, counts = reorder_by_ids(MULTIWORD_TREE, [1, 5, 6, 7, 8, 9, 10, 11, 4, 2, 3, 12])
    assert kept.get_comment("text") == "Mara the old gate (a ruin) open can't."
    assert kept.multiword_tokens == [["10-11", "can't", *"_______", "SpaceAfter=No"]] and not counts
    split, counts = reorder_by_ids(MULTIWORD_TREE, [1, 3, 2, 4, 5, 6, 7, 8, 9, 10, 11, 12])
    assert split.get_comment("text") == "Mara n't ca open the old gate (a ruin)."
    assert not split.multiword_tokens and counts == {"multiword tokens split": 1}


def test_empty_nodes_enhanced_edges_and_misc_ids_are_renumbered():
    result, _ = reorder_by_ids(EMPTY_NODE_TREE, [3, 1, 2, 6, 4, 5, 7])
    assert result.empty_nodes == [
        ["6.1", "likes", "like", "VERB", "_", "_", "_", "_", "3:conj", "CopyOf=3"]
    ]
    assert result.deps == [
        "3:obj",
        "3:nsubj",
        "0:root",
        "6.1:obj",
        "6.1:cc",
        "6.1:nsubj",
        "3:punct",
    ]
    result, _ = reorder_by_ids(MULTIWORD_TREE, [4, 1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12])
    assert get_misc_value(result.misc[6], "CxnElt") == "1:Ability.Theme"
    assert result.misc[3] == "Note=a=b|Bare"


def test_enhanced_edges_are_sorted_by_their_new_heads():
    result, _ = reorder_by_ids(BRIDGING_TREE, [3, 1, 2, *range(4, 15)])
    assert result.deps[12] == "1:nsubj|3:conj"


def test_a_mention_gets_new_brackets_and_head_and_its_link_moves_to_its_first_word():
    result, counts = reorder_by_ids(BRIDGING_TREE, [2, 1, *range(3, 15)])
    assert result.misc[:2] == ["Bridge=e2<e4|Entity=(e4-object-1", "Entity=e4)"] and not counts


def test_a_broken_mention_is_removed_and_counted():
    result, counts = reorder_by_ids(MULTIWORD_TREE, [1, 2, 3, 4, 5, 7, 6, 8, 9, 10, 11, 12])
    assert [get_misc_value(cell, "Entity") for cell in result.misc[4:7]] == [
        "(e2-object-2",
        None,
        "e2)",
    ]
    assert counts == {"mentions removed": 1}


def test_sentence_with_an_unpaired_mention_keeps_its_order():
    sentence = build_tree("a/NOUN/2/nsubj b/VERB/0/root c/NOUN/2/obj")
    sentence.misc, counts = ["_", "_", "Entity=(e1-event-1"], Counter()
    results = permute_with_model(
        [sentence], build_random_order_model([sentence], scale=0), counts, copies=9
    )
    assert all(order == [0, 1, 2] for _, order in results)
    assert counts["sentences left in order for a mention that crosses their edge"] > 0


def test_reordering_adds_no_spaces_to_unspaced_text():
    assert (
        reorder_by_ids(UNSPACED_TREE, [6, 5, 2, 1, 4, 3, 7])[0].get_comment("text")
        == "た食べが猫を魚。"
    )


def test_initial_capital_moves_and_names_stay_capitalized():
    result, _ = reorder_by_ids(EMPTY_NODE_TREE, [3, 1, 2, 4, 5, 6, 7], casing=Casing.DEFAULT)
    assert result.get_comment("text") == "Tea she likes and Tomas coffee."
    result, _ = reorder_by_ids(MULTIWORD_TREE, [2, 3, 1, *range(4, 13)], casing=Casing.DEFAULT)
    assert result.get_comment("text").startswith("Can't Mara open")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_any_order_of_the_edge_cases_is_valid_and_loads_with_coreference(seed, tmp_path):
    model = build_random_order_model(EDGE_CASES, seed)
    results = permute_with_model(
        EDGE_CASES, model, seed=seed, copies=1 + seed % 3, original_ids=True, move_capitals=True
    )
    (path := tmp_path / "out.conllu").write_text(format_conllu(s for s, _ in results))
    assert not find_validator_errors(path)
    assert {"e1", "e3"} <= {entity.eid for entity in Document(str(path)).coref_entities}
    for result, (_, order) in zip(parse_conllu(path.read_text()), results):
        assert [int(get_misc_value(cell, "OrigId")) - 1 for cell in result.misc] == order
        assert result.get_comment("text") == build_sentence_text(result)


def test_ud_1_labels_constrain_the_order_and_are_written_unchanged():
    sentence = build_tree(
        "Ann/PROPN/0/root Lee/PROPN/1/name and/CONJ/1/cc such/ADJ/1/dobj as/ADP/4/mwe"
    )
    for result, order in permute_with_model(
        [sentence], build_random_order_model([sentence], scale=0), copies=30
    ):
        assert order.index(0) < order.index(1) and order.index(4) == order.index(3) + 1
        assert "CONJ" in result.upos and "mwe" in result.deprels
