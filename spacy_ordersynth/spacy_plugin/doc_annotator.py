"""Writes predicted word-level annotation onto the tokens of a Doc."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from spacy.parts_of_speech import IDS
from spacy.tokens import Doc

from ..corpus.forest import FloatArray, IntArray
from ..corpus.sentence import Sentence
from ..ml.arrays import index_distinct
from . import user_data
from .contractions import merge_feats, merge_lemmas
from .doc_sentences import WORD_COLUMNS, DocSentence
lazy from ..components.protocol import PredictionBatch

_ATTRIBUTES = ["POS", "LEMMA", "TAG", "MORPH", "HEAD", "DEP"]


class ParserInput(NamedTuple):
    """A Doc's sentences, prepared for parsing."""

    doc: Doc
    sentences: list[DocSentence]
    # [token] Whether `TaggerComponent` predicted the tag, so that the parser may correct it.
    is_tag_predicted: Sequence[bool]
    # [word, tag] The tagger's cached probabilities for the cleared tags, if available.
    tag_probs: FloatArray | None = None


def _get_depth(heads: Sequence[int], word_index: int) -> int:
    depth = 0
    while heads[word_index]:
        word_index, depth = heads[word_index] - 1, depth + 1
    return depth


def _find_token_head_words(doc_sentence: DocSentence) -> Sequence[int]:
    """Return, for each token of a parsed sentence, the index of its word nearest to the root."""
    if len(set(doc_sentence.token_indices)) == len(doc_sentence.token_indices):
        return range(len(doc_sentence.token_indices))
    heads = doc_sentence.sentence.heads
    return [
        min(group, key=lambda word_index: _get_depth(heads, word_index))
        if len(group) > 1
        else group[0]
        for group in doc_sentence.group_words_by_token().values()
    ]


def _store_contractions(
    doc: Doc, doc_sentence: DocSentence, head_word_indices: Sequence[int]
) -> Sentence:
    """Store the word-level annotation of contractions in `doc.user_data`.

    Returns:
        The sentence, in which each contraction's head word has the merged lemma and FEATS.
    """
    tree = doc_sentence.sentence
    lemmas, feats = list(tree.lemmas), list(tree.feats)
    groups = doc_sentence.group_words_by_token()
    for head_word_index, (token_index, group) in zip(head_word_indices, groups.items()):
        offset = doc_sentence.char_offsets[head_word_index]
        head_index = tree.heads[head_word_index] - 1  # -1 for the root.
        if head_index >= 0 and head_index not in head_word_indices:
            # The token depends on a word that is not the head word of its contraction.
            index_in_token = groups[doc_sentence.token_indices[head_index]].index(head_index)
            doc.user_data[user_data.make_token_key(user_data.HEAD_WORD, offset)] = index_in_token
        if len(group) == 1:
            continue
        forms = [tree.forms[word_index] for word_index in group]
        cells: dict[str, list[Any]] = {
            name: [getattr(tree, name)[word_index] for word_index in group] for name in WORD_COLUMNS
        }
        cells["heads"] = [
            None if word_index == head_word_index else tree.heads[word_index] - 1 - word_index
            for word_index in group
        ]
        multiword = {"text": doc[token_index].text, "forms": forms}
        doc.user_data[user_data.make_token_key(user_data.MULTIWORD, offset)] = multiword
        doc.user_data[user_data.make_token_key(user_data.WORD_CELLS, offset)] = cells
        feats[head_word_index] = merge_feats(cells["feats"])
        lemmas[head_word_index] = merge_lemmas(cells["lemmas"])
    return replace(tree, lemmas=lemmas, feats=feats)


class _WordPositions(NamedTuple):
    """Relates the words of a batch to its tokens. Indices count across all Docs."""

    token_indices: IntArray  # [word]
    head_indices: IntArray  # [word] The index of the head word. A root is its own head.
    is_token_head: NDArray[np.bool_]  # [word] False for the other words of a contraction.


def _align_words(
    inputs: Sequence[ParserInput], trees: Sequence[Sentence]
) -> tuple[list[Sentence], _WordPositions]:
    """Store the contractions of `trees`, and return the merged trees and their words' positions."""
    merged_trees: list[Sentence] = []
    token_indices: list[int] = []
    heads: list[int] = []
    is_token_head: list[bool] = []
    for doc, sentences, *_ in inputs:
        for source in sentences:
            tree = trees[len(merged_trees)]
            doc_sentence = source._replace(sentence=tree)
            head_word_indices = _find_token_head_words(doc_sentence)
            if len(head_word_indices) < len(tree):
                tree = _store_contractions(doc, doc_sentence, head_word_indices)
                is_token_head += map(set(head_word_indices).__contains__, range(len(tree)))
            else:
                is_token_head += [True] * len(tree)
            merged_trees.append(tree)
            token_indices += source.token_indices
            heads += tree.heads
    lengths = np.array(list(map(len, trees)))
    doc_lengths = np.array([len(item.doc) for item in inputs])
    sentence_counts = [len(item.sentences) for item in inputs]
    first_tokens = (doc_lengths.cumsum() - doc_lengths).repeat(sentence_counts).repeat(lengths)
    first_words = (lengths.cumsum() - lengths).repeat(lengths)
    head_ids = np.array(heads)
    return merged_trees, _WordPositions(
        token_indices=first_tokens + token_indices,
        head_indices=np.where(head_ids > 0, first_words + head_ids - 1, np.arange(len(heads))),
        is_token_head=np.array(is_token_head),
    )


def _encode_column(
    trees: Sequence[Sentence], name: str, get_id: Callable[[str], int], blank_id: int = 0
) -> NDArray[np.uint64]:
    """Return spaCy's id [word] of each cell in the column `name`. The id of `_` is `blank_id`."""
    cells, indices = index_distinct([cell for tree in trees for cell in getattr(tree, name)])
    ids = np.array([blank_id if cell == "_" else get_id(cell) for cell in cells], np.uint64)
    return ids[indices]


def _find_token_heads(positions: _WordPositions, doc_starts: IntArray) -> IntArray:
    """Return the index [token] of each token's head. `doc_starts` is [doc + 1].

    A root is its own head. A whitespace token is attached to the preceding word, or at the start
    of a Doc to the first word.
    """
    word_tokens = positions.token_indices[positions.is_token_head]
    preceding_words = word_tokens.searchsorted(np.arange(doc_starts[-1])) - 1
    first_words = word_tokens.searchsorted(doc_starts[:-1]).repeat(np.diff(doc_starts))
    heads = word_tokens[np.maximum(preceding_words, first_words)]
    heads[word_tokens] = positions.token_indices[positions.head_indices[positions.is_token_head]]
    return heads


def _store_probs(
    inputs: Sequence[ParserInput], batch: PredictionBatch, is_token_head: NDArray[np.bool_]
) -> None:
    """Store the probability of each token's head, and of each tag that the parser predicted."""
    # Cells set by a rule have the probability NaN, and count as certain.
    tag_probs, head_probs = (
        np.where(np.isnan(probs), 1.0, probs).tolist()
        for probs in (batch.cell_probs["UPOS"], batch.cell_probs["HEAD"])
    )
    start = 0
    for doc, sentences, *_ in inputs:
        offsets = [offset for item in sentences for offset in item.char_offsets]
        words = slice(start, start + len(offsets))
        start = words.stop
        has_head_prob = is_token_head[words].tolist()
        tags = (tag for item in sentences for tag in item.sentence.upos)
        has_tag_prob = [is_head and tag == "_" for tag, is_head in zip(tags, has_head_prob)]
        for name, probs, mask in (
            (user_data.HEAD_PROB, head_probs[words], has_head_prob),
            (user_data.TAG_PROB, tag_probs[words], has_tag_prob),
        ):
            user_data.set_token_values(doc, name, compress(offsets, mask), compress(probs, mask))


def set_annotations(inputs: Sequence[ParserInput], batch: PredictionBatch, has_feats: bool) -> None:
    """Set the predictions of `batch` on Docs, preserving values that earlier components have set.

    Args:
        inputs: The Docs, which share a vocabulary and have at least one sentence each.
        batch: The parsed sentences of all Docs.
        has_feats: Whether FEATS were predicted, so that `_` means "no features".
    """
    trees, positions = _align_words(inputs, batch.sentences)
    _store_probs(inputs, batch, positions.is_token_head)
    (word_indices,) = positions.is_token_head.nonzero()
    token_indices = positions.token_indices[word_indices]
    array: Any = np.concatenate([item.doc.to_array(_ATTRIBUTES) for item in inputs])
    pos, lemmas, xpos, morphs, head_offsets, labels = array.T
    is_tag_predicted = np.array([flag for item in inputs for flag in item.is_tag_predicted])
    vocab = inputs[0].doc.vocab
    add_string, add_feats = vocab.strings.add, vocab.morphology.add
    empty_feats_id = add_feats("_") if has_feats else 0
    for column, is_open, ids in (
        (pos, is_tag_predicted | (pos == 0), _encode_column(trees, "upos", IDS.__getitem__)),
        (lemmas, lemmas == 0, _encode_column(trees, "lemmas", add_string)),
        (xpos, xpos == 0, _encode_column(trees, "xpos", add_string)),
        (morphs, morphs == 0, _encode_column(trees, "feats", add_feats, empty_feats_id)),
    ):
        is_set = is_open[token_indices] & (ids[word_indices] != 0)
        column[token_indices[is_set]] = ids[word_indices[is_set]]

    doc_starts = np.cumsum([0, *(len(item.doc) for item in inputs)])
    offsets = _find_token_heads(positions, doc_starts) - np.arange(len(array))
    head_offsets[:] = offsets  # spaCy stores a negative offset modulo 2**64.
    labels[:] = add_string("dep")
    labels[token_indices] = _encode_column(trees, "deprels", add_string)[word_indices]
    labels[offsets == 0] = add_string("ROOT")
    for item, (start, end) in zip(inputs, pairwise(doc_starts.tolist())):
        item.doc.from_array(_ATTRIBUTES, array[start:end])
