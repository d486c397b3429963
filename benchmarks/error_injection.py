"""Injects into gold trees the kinds of errors that a draft makes."""

import random
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path

from conllu import TokenList
from treebank_data import (
    count_leading_sentences,
    keep_words_and_tags,
    keep_words_only,
    load_benchmark_target,
)

from spacy_ordersynth import DraftSettings, draft, read

MAX_GOLD_WORDS, DRAFT_GOLD_WORDS = 5000, 300
ERROR_FRACTION = 0.02
CellAddress = tuple[int, int, str]  # Zero-based sentence and word indices, and a column.


def _is_in_subtree(tree: TokenList, word_id: int, subtree_root_id: int) -> bool:
    while word_id and word_id != subtree_root_id:
        word_id = tree[word_id - 1]["head"]
    return word_id == subtree_root_id


def _can_inject(tree: TokenList, drafted_tree: TokenList, word_index: int, column: str) -> bool:
    """Return whether a cell of `drafted_tree` can be copied into `tree` as an independent error.

    A new head must keep `tree` a valid tree. A relation is an independent error only if the drafted
    head is correct.
    """
    current_word, drafted_word = tree[word_index], drafted_tree[word_index]
    if column == "head":
        changes_root = 0 in (current_word["head"], drafted_word["head"])
        return not changes_root and not _is_in_subtree(tree, drafted_word["head"], word_index + 1)
    return column != "deprel" or current_word["head"] == drafted_word["head"]


def inject_draft_errors(
    data: Path, directory: str, error_fractions: dict[str, float]
) -> tuple[list[TokenList], Sequence[TokenList], set[CellAddress]]:
    """Replace some cells of gold trees with the wrong values of a draft.

    `error_fractions` maps a column to the fraction of words that get an error in it. The draft is
    trained on other sentences of the treebank in `directory`.

    Returns the corrupted trees, the gold trees, and the addresses of the corrupted cells.
    """
    language = load_benchmark_target(data, directory)
    trees = keep_words_and_tags(
        language.dev + language.test, "head", "deprel", "feats", "lemma", "misc"
    )
    gold = trees[: count_leading_sentences(trees, MAX_GOLD_WORDS)]
    training_trees = list(read(trees[len(gold) :] or gold, words=DRAFT_GOLD_WORDS))
    settings = DraftSettings(network=language.network_path)
    drafts = list(draft(keep_words_only(gold), settings, gold=training_trees))
    for sentence_index, tree in enumerate(gold):
        tree.metadata["sent_id"] = str(sentence_index)
    corrupted = deepcopy(gold)
    positions = [
        (sentence_index, word_index)
        for sentence_index, tree in enumerate(gold)
        for word_index in range(len(tree))
    ]
    rng = random.Random(0)
    error_cells: set[CellAddress] = set()
    for column, fraction in error_fractions.items():
        remaining_count = round(fraction * len(positions))
        for sentence_index, word_index in rng.sample(positions, len(positions)):
            tree, drafted_tree = corrupted[sentence_index], drafts[sentence_index]
            value = drafted_tree[word_index][column]
            is_wrong = value != tree[word_index][column]
            if remaining_count and is_wrong and _can_inject(tree, drafted_tree, word_index, column):
                tree[word_index][column] = value
                error_cells.add((sentence_index, word_index, column.upper()))
                remaining_count -= 1
    return corrupted, gold, error_cells
