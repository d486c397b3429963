"""Holds one language's text as arrays, with the evidence that the network may read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...corpus.forest import IntArray
from ...corpus.sentence import MISSING_HEAD, Sentence
from ...corpus.ud_labels import TAG_TO_ID, UPOS_TAGS, get_relation_id
from ...ml.arrays import Float32s
from .spelling import Vocabulary, compute_shape

# The columns of `Text.words`. HEAD is 1-based, and 0 for the root. FORM and LEMMA are indices into
# the vocabulary. The first LABEL_COUNT columns are the labels that the network predicts.
TAG, HEAD, RELATION, FORM, LEMMA, SHAPE = range(6)
LABEL_COUNT = 3
UNKNOWN_LABEL = -1
TAG_COUNT = len(UPOS_TAGS)
MIN_SUPPORT_WORDS = 60  # The network is trained with no support, or with at least this many words.


def compute_starts(lengths: IntArray) -> IntArray:
    """Return the index of the first word of each sentence."""
    return np.cumsum(lengths) - lengths


@dataclass(frozen=True)
class Text:
    """Sentences and their labels. A missing label is `UNKNOWN_LABEL`."""

    words: IntArray  # [word, column]
    lengths: IntArray  # [sentence]
    vocabulary: Vocabulary

    @classmethod
    def from_sentences(cls, sentences: Sequence[Sentence], with_lemmas: bool = False) -> Text:
        """Encode `sentences`. Unless `with_lemmas`, LEMMA equals FORM."""
        index_by_form: dict[str, int] = {}
        get_shape = cache(compute_shape)

        def get_form_index(form: str) -> int:
            return index_by_form.setdefault(form.lower(), len(index_by_form))

        words = [
            (
                UNKNOWN_LABEL if tag == "_" else TAG_TO_ID[tag],
                UNKNOWN_LABEL if head == MISSING_HEAD else head,
                UNKNOWN_LABEL if relation == "_" else get_relation_id(relation),
                get_form_index(form),
                get_form_index(lemma if with_lemmas and lemma != "_" else form),
                get_shape(form),
            )
            for sentence in sentences
            for form, lemma, tag, head, relation in zip(
                sentence.forms,
                sentence.lemmas,
                sentence.upos,
                sentence.heads or [MISSING_HEAD] * len(sentence),
                sentence.deprels,
            )
        ]
        lengths = np.array([len(sentence) for sentence in sentences])
        return cls(np.array(words), lengths, Vocabulary.from_forms(list(index_by_form)))

    def get_word_indices(self, sentence_indices: IntArray) -> IntArray:
        """Return the indices of the words of the sentences `sentence_indices`."""
        lengths = self.lengths[sentence_indices]
        shifts = compute_starts(self.lengths)[sentence_indices] - compute_starts(lengths)
        return np.repeat(shifts, lengths) + np.arange(lengths.sum())

    def select_sentences(self, sentence_indices: IntArray) -> Text:
        """Return a copy with the sentences `sentence_indices`, in that order."""
        words = self.words[self.get_word_indices(sentence_indices)]
        return replace(self, words=words, lengths=self.lengths[sentence_indices])

    def limit_words(self, sentence_indices: IntArray, word_count: float) -> IntArray:
        """Return the shortest prefix of `sentence_indices` with at least `word_count` words."""
        return sentence_indices[compute_starts(self.lengths[sentence_indices]) < word_count]

    def compact_vocabulary(self) -> Text:
        """Return a copy whose vocabulary has only the forms that occur. LEMMA becomes invalid."""
        words = self.words.copy()
        form_indices, words[:, FORM] = np.unique(words[:, FORM], return_inverse=True)
        return Text(words, self.lengths, self.vocabulary.select_forms(form_indices))

    def compute_positions(self) -> IntArray:
        """Return each word's 0-based position in its sentence."""
        return np.arange(len(self.words)) - np.repeat(compute_starts(self.lengths), self.lengths)

    def compute_head_indices(self) -> IntArray:
        """Return the index of each word's head, or its own index if it is a root or has no head."""
        indices, heads = np.arange(len(self.words)), self.words[:, HEAD]
        return np.where(heads > 0, indices - self.compute_positions() + heads - 1, indices)


@dataclass(frozen=True)
class Document:
    """A text with its evidence. The network reads only the labels of `text` that are visible."""

    text: Text
    is_visible: NDArray[np.bool_]  # [word, LABEL_COUNT]
    # [word] The support is the fully annotated sentences, which serve as in-context examples.
    is_support: NDArray[np.bool_]
    # Both are [word, tag]. A row sums to 1, or to 0 if the evidence does not cover the word.
    lexicon_tags: Float32s  # The tags that a lexicon lists for the form.
    soft_tags: Float32s  # Another model's probabilities.

    @classmethod
    def from_text(cls, text: Text, support_indices: Sequence[int] | IntArray = ()) -> Document:
        """Return a document whose only evidence is the labels of sentences `support_indices`."""
        is_support = np.repeat(np.isin(np.arange(len(text.lengths)), support_indices), text.lengths)
        is_visible = is_support[:, None] & (text.words[:, :LABEL_COUNT] != UNKNOWN_LABEL)
        lexicon_tags, soft_tags = np.zeros((2, len(text.words), TAG_COUNT), np.float32)
        return cls(text, is_visible, is_support, lexicon_tags, soft_tags)

    def with_support(self, sentence_indices: IntArray) -> Document:
        """Return a copy in which only the sentences `sentence_indices` have visible labels."""
        supported = Document.from_text(self.text, sentence_indices)
        return replace(self, is_visible=supported.is_visible, is_support=supported.is_support)

    def select_sentences(self, sentence_indices: IntArray) -> Document:
        """Return a copy with the sentences `sentence_indices`, and a compact vocabulary."""
        word_indices = self.text.get_word_indices(sentence_indices)
        return Document(
            self.text.select_sentences(sentence_indices).compact_vocabulary(),
            self.is_visible[word_indices],
            self.is_support[word_indices],
            self.lexicon_tags[word_indices],
            self.soft_tags[word_indices],
        )
