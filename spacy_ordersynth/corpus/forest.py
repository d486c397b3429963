"""Stores many sentences as flat arrays, which is the input format of the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from .sentence import Sentence
from .ud_labels import BOUNDARY_TAG_ID, TAG_TO_ID, UD_RELATIONS, get_relation_id

_BRACKET_PAIRS = "() [] {} （） ［］ ｛｝ 「」 『』 【】 〔〕 《》 〈〉 ⟨⟩ ¿? ¡!"
_OPENER_BY_CLOSER = {pair[1]: pair[0] for pair in _BRACKET_PAIRS.split()}
_OPENER_BY_CLOSER |= {"-RRB-": "-LRB-", "-RSB-": "-LSB-", "-RCB-": "-LCB-"}
_OPENERS = frozenset(_OPENER_BY_CLOSER.values())

# Which quotation mark opens depends on the language (“a”, „a“, ”a”, «a», »a«), so marks of one
# family are paired alternately.
_QUOTE_FAMILIES = [['"', "“", "”", "„", "‟", "``", "''"], ["'", "‘", "’", "‚", "`"], "«»", "‹›"]
_FAMILY_BY_QUOTE = {mark: family[0] for family in _QUOTE_FAMILIES for mark in family}
_INVALID_QUOTE_PAIRS = frozenset(
    [("“", "“"), ("„", "„"), ("«", "«"), ("‘", "‘"), ("``", "``"), ("”", "“"), ("’", "‘")]
)
_OPENING_MARKS = _OPENERS | frozenset(_FAMILY_BY_QUOTE)


def find_bracket_pairs(forms: Sequence[str], upos: Sequence[str]) -> list[tuple[int, int]]:
    """Return the word indices of each opening bracket or quotation mark and its closing one."""
    if _OPENING_MARKS.isdisjoint(forms):
        return []
    open_stacks: dict[str, list[int]] = {}
    pairs = []
    for position, form in enumerate(forms):
        if form in _OPENERS:
            open_stacks.setdefault(form, []).append(position)
        elif form in _OPENER_BY_CLOSER:
            if stack := open_stacks.get(_OPENER_BY_CLOSER[form]):
                pairs.append((stack.pop(), position))
        elif form in _FAMILY_BY_QUOTE and upos[position] == "PUNCT":
            stack = open_stacks.setdefault(_FAMILY_BY_QUOTE[form], [])
            if stack and (forms[stack[-1]], form) not in _INVALID_QUOTE_PAIRS:
                pairs.append((stack.pop(), position))
            else:
                stack.append(position)
    return pairs


IntArray = NDArray[np.int64]
FloatArray = NDArray[np.float64]


@dataclass(frozen=True)
class Forest:
    """Holds sentences as flat arrays of nodes.

    Each sentence has a root node with the tag `BOUNDARY_TAG_ID`, and then a node for each word. The
    node of the word with id i in sentence s is therefore `starts[s] + i`.
    """

    starts: IntArray  # [sentences + 1]
    tags: IntArray  # [nodes]
    heads: IntArray  # [nodes] ids within the sentence; 0 for root nodes and where there is no tree
    relations: IntArray  # [nodes]
    brackets: IntArray  # [pairs, 2] the nodes of an opening and a closing mark
    spans: IntArray  # [spans, 2] the first and last node of words that should stay together

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def word_count(self) -> int:
        return len(self.tags) - len(self)

    @classmethod
    def from_sentences(
        cls, sentences: Sequence[Sentence], spans: Sequence[Sequence[tuple[int, int]]] = ()
    ) -> Forest:
        """Build the forest of `sentences`.

        Args:
            sentences: The sentences, with or without trees.
            spans: For each sentence, the first and last word index of each span to keep contiguous.
        """
        starts = [0]
        heads: list[int] = []
        tags, relations = bytearray(), bytearray()
        brackets: list[int] = []
        for sentence in sentences:
            first_node = starts[-1] + 1
            starts.append(first_node + len(sentence.forms))
            tags.append(BOUNDARY_TAG_ID)
            tags.extend(map(TAG_TO_ID.__getitem__, sentence.upos))
            relations.append(0)
            relations.extend(map(get_relation_id, sentence.deprels))
            heads.append(0)
            heads += sentence.heads or [0] * len(sentence)
            if pairs := find_bracket_pairs(sentence.forms, sentence.upos):
                brackets += [first_node + position for position in chain.from_iterable(pairs)]
        span_nodes = [
            root + 1 + word_index
            for root, sentence_spans in zip(starts, spans)
            for span in sentence_spans
            for word_index in span
        ]
        return cls(
            np.array(starts, np.int64),
            np.array(tags, np.int64),
            np.array(heads, np.int64),
            np.array(relations, np.int64),
            np.array(brackets, np.int64).reshape(-1, 2),
            np.array(span_nodes, np.int64).reshape(-1, 2),
        )

    def get_root_nodes(self) -> IntArray:
        """Return the root node of each node's sentence, as [nodes]."""
        return np.repeat(self.starts[:-1], np.diff(self.starts))

    def count_tag_bigrams(self) -> FloatArray:
        """Return counts [tag, next tag], where BOUNDARY starts and ends each sentence."""
        tag_count = BOUNDARY_TAG_ID + 1
        flat_indices = self.tags * tag_count + np.roll(self.tags, -1)
        return (
            np.bincount(flat_indices, minlength=tag_count * tag_count)
            .reshape(tag_count, tag_count)
            .astype(np.float64)
        )

    def count_arc_directions(self) -> FloatArray:
        """Return counts [relation, 2] of dependents that precede their head, and that follow it."""
        ids = np.arange(len(self.tags)) - self.get_root_nodes()
        flat_indices = (2 * self.relations + (ids > self.heads))[self.heads > 0]
        return (
            np.bincount(flat_indices, minlength=2 * len(UD_RELATIONS))
            .reshape(-1, 2)
            .astype(np.float64)
        )
