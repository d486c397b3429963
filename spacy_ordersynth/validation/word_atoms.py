"""Describes each word of annotated sentences by integer atoms, from which features are hashed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..corpus.forest import IntArray
from ..corpus.sentence import Sentence
from ..corpus.ud_labels import FUNCTION_TAGS, get_base_relation
from ..formats.interlinear.gloss_notation import get_misc_glosses
from ..ml.arrays import hash_text_cached

_DISTANCE_LIMITS = np.array([1, 2, 3, 4, 6, 9, 14])  # The lower limit of each bucket.
_WORD_ATOM_NAMES = (
    "form", "suffix1", "suffix2", "suffix3", "prefix2", "prefix3", "shape", "gloss", "gloss_end",
    "hint", "tag", "label", "relation", "feats", "lemma", "children", "markers",
)  # fmt: skip
_RELATED_ATOM_NAMES = ("form", "suffix2", "tag", "relation", "feats")

type Atoms = Mapping[str, IntArray]  # For each name, one value per row.


def bucket_offsets(offsets: IntArray) -> IntArray:
    """Return the signed distance bucket of each of `offsets`."""
    buckets: IntArray = np.sign(offsets) * np.searchsorted(_DISTANCE_LIMITS, abs(offsets), "right")
    return buckets


def _describe_words(sentence: Sentence, hints: Mapping[str, str]) -> Iterator[Sequence[str]]:
    """Yield the values of `_WORD_ATOM_NAMES` for the root and for each word."""
    relations = list(map(get_base_relation, sentence.deprels))
    child_relations, markers = defaultdict(set), defaultdict(list)
    for head, relation, tag, form in zip(sentence.heads, relations, sentence.upos, sentence.forms):
        child_relations[head].add(relation)
        if tag in FUNCTION_TAGS and relation != "det":
            markers[head].append(form.lower())
    yield [""] * len(_WORD_ATOM_NAMES)
    for index, form in enumerate(sentence.forms):
        lower = form.lower()
        gloss = next(iter(get_misc_glosses(sentence.misc[index])), "")
        shape = f"{form[0].isupper()} {form.isalpha()} {form[0].isdigit()} {index == 0}"
        yield (
            lower, lower[-1:], lower[-2:], lower[-3:], lower[:2], lower[:3], shape,
            gloss, gloss.rpartition("-")[2], hints.get(form, ""),
            sentence.upos[index], sentence.deprels[index], relations[index],
            sentence.feats[index], sentence.lemmas[index],
            " ".join(sorted(child_relations[index + 1] - {"punct"})), " ".join(markers[index + 1]),
        )  # fmt: skip


class WordAtoms:
    """The atoms of sentences with complete trees. A node is a word or a sentence's root.

    Attributes:
        roots: The root node of each node's sentence.
        heads: The node of each node's head. A root is its own head.
        words: The nodes that are words.
        values: The atoms of each node. `head.tag`, `previous.tag` and `next.tag` are the tags of
            the related nodes, and so on for `_RELATED_ATOM_NAMES`.
    """

    def __init__(self, sentences: Sequence[Sentence], hints: Mapping[str, str]) -> None:
        """Describe `sentences`. `hints` maps a form to what other evidence says about its tag."""
        rows = [
            list(map(hash_text_cached, row))
            for sentence in sentences
            for row in _describe_words(sentence, hints)
        ]
        node_counts = np.array([len(sentence) + 1 for sentence in sentences])
        nodes = np.arange(len(rows))
        self.roots = np.repeat(np.cumsum(node_counts) - node_counts, node_counts)
        self.heads = self.roots + [head for sentence in sentences for head in (0, *sentence.heads)]
        self.words = np.flatnonzero(nodes != self.roots)
        self.values = dict(zip(_WORD_ATOM_NAMES, np.array(rows, np.int64).T))
        # The next sentence's root follows a last word, and marks the boundary.
        related = {"head": self.heads, "previous": nodes - 1, "next": (nodes + 1) % len(nodes)}
        for role, related_nodes in related.items():
            for name in _RELATED_ATOM_NAMES:
                self.values[f"{role}.{name}"] = self.values[name][related_nodes]
        offsets = np.where(self.heads == self.roots, 0, self.heads - nodes)
        self.values |= {"direction": np.sign(offsets), "distance": bucket_offsets(offsets)}

    def select_nodes(self, nodes: IntArray, prefix: str = "") -> Atoms:
        """Return the atoms of `nodes`, with `prefix` before each name."""
        return {prefix + name: values[nodes] for name, values in self.values.items()}
