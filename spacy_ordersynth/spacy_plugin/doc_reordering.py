"""Reorders a spaCy `Doc`, with its annotation."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from spacy import attrs
from spacy.tokens import Doc, Span, SpanGroup

from ..corpus.sentence import Sentence
from ..corpus.spacing import reorder_no_space_flags
from ..formats.conllu.conversion import DocColumns

_ATTRIBUTES = [
    attrs.HEAD, attrs.DEP, attrs.POS, attrs.TAG, attrs.ORTH, attrs.SPACY, attrs.SENT_START,
    attrs.ENT_IOB, attrs.ENT_TYPE, attrs.ENT_KB_ID, attrs.ENT_ID, attrs.LEMMA, attrs.MORPH,
    attrs.NORM,
]  # fmt: skip
# The column of each of the first attributes in an array of `_ATTRIBUTES`.
_HEAD, _DEP, _POS, _TAG, _ORTH, _SPACE, _SENT_START, _IOB = range(8)
_ENTITY = slice(_IOB, _IOB + 4)  # The columns from ENT_IOB to ENT_ID.
_INSIDE, _BEGIN = 1, 3  # spaCy's values of ENT_IOB.

TokenRange = tuple[int, int]  # The indices of the first and the last token of a span.


def _is_contiguous(new_positions: Sequence[int], first: int, last: int) -> bool:
    """Return whether the tokens `first` to `last` are still adjacent in `new_positions`."""
    span_positions = new_positions[first : last + 1]
    return not span_positions or max(span_positions) - min(span_positions) == last - first


def _get_span_ranges(doc: Doc) -> tuple[list[TokenRange], list[TokenRange]]:
    """Return the token ranges of the entities of `doc`, and those of its span groups."""
    groups = doc.spans.values() if doc.spans else ()
    group_ranges = [(span.start, span.end - 1) for group in groups for span in group]
    return [(entity.start, entity.end - 1) for entity in doc.ents], group_ranges


@dataclass
class DocTrees:
    """A parsed Doc as a list of sentences, with the spans that should stay contiguous."""

    doc: Doc
    attribute_array: Any  # [token, attribute], in the order of _ATTRIBUTES.
    sentence_starts: list[int]  # [sentences + 1]
    sentences: list[Sentence]  # Whitespace tokens are omitted.
    token_indices: list[list[int]]  # For each sentence, the token index of each word.
    entity_ranges: list[TokenRange]
    span_group_ranges: list[TokenRange]

    @classmethod
    def from_doc(cls, doc: Doc) -> DocTrees | None:
        """Read the trees of a Doc, or return None if any token lacks a head."""
        array: Any = doc.to_array(_ATTRIBUTES)
        columns = DocColumns(doc)
        heads: list[Any] = columns.heads
        if not heads or None in heads:
            return None
        starts = [0, *(np.flatnonzero(array[1:, _SENT_START] == 1) + 1).tolist(), len(doc)]
        has_several_sentences = len(starts) > 2
        if has_several_sentences and any(
            not start <= heads[i] < end
            for start, end in pairwise(starts)
            for i in range(start, end)
        ):
            starts = [0, len(doc)]  # An arc crosses a boundary, so the Doc is one sentence.
        head_indices = set(heads)
        token_indices = [
            [i for i in range(start, end) if i in head_indices or not columns.forms[i].isspace()]
            for start, end in pairwise(starts)
        ]
        sentences = list(map(columns.build_sentence, token_indices))
        return cls(doc, array, starts, sentences, token_indices, *_get_span_ranges(doc))

    @classmethod
    def from_drafted_trees(
        cls, doc: Doc, token_indices: list[list[int]], trees: list[Sentence]
    ) -> DocTrees:
        """Combine `doc` with predicted `trees`.

        The trees can be wrong, so entities are treated like span groups, which are never split.
        """
        starts = [0, *(indices[0] for indices in token_indices[1:]), len(doc)]
        entities, group_ranges = _get_span_ranges(doc)
        array = doc.to_array(_ATTRIBUTES)
        return cls(doc, array, starts, trees, token_indices, entities, group_ranges + entities)

    def get_spans_by_sentence(self) -> list[list[TokenRange]]:
        """Return each sentence's entities and spans, as ranges of its word indices."""
        spans: list[list[TokenRange]] = [[] for _ in self.sentences]
        for first, last in dict.fromkeys(self.entity_ranges + self.span_group_ranges):
            for sentence_index in self._get_overlapping_sentences(first, last):
                token_indices = self.token_indices[sentence_index]
                first_word_index = bisect_left(token_indices, first)
                last_word_index = bisect_right(token_indices, last) - 1
                if first_word_index <= last_word_index:
                    spans[sentence_index].append((first_word_index, last_word_index))
        return spans

    def _get_overlapping_sentences(self, first: int, last: int) -> range:
        return range(
            bisect_right(self.sentence_starts, first) - 1, bisect_right(self.sentence_starts, last)
        )

    def _insert_whitespace_tokens(self, sentence_index: int, order: list[int]) -> list[int]:
        """Convert a sentence's word order to a token order.

        A whitespace token moves with the preceding word, unless it is at the edge of the sentence.
        """
        start, end = self.sentence_starts[sentence_index : sentence_index + 2]
        word_starts = self.token_indices[sentence_index]
        if len(word_starts) == end - start:
            return order
        # Each word's token range includes the whitespace tokens between it and the next word.
        word_ends = [*word_starts[1:], word_starts[-1] + 1]
        middle = [
            token_index
            for word_index in order
            for token_index in range(word_starts[word_index], word_ends[word_index])
        ]
        return [
            token_index - start
            for token_index in (*range(start, word_starts[0]), *middle, *range(word_ends[-1], end))
        ]

    def build_doc_order(self, orders: list[list[int]]) -> list[int]:
        """Return the token order of the Doc, from the word order of each sentence.

        A span group cannot mark a span as unknown, and dropping the span would teach a model that
        there is none. So if a span of a group would be split, its sentences keep their order.
        """
        orders = [
            self._insert_whitespace_tokens(sentence_index, order)
            for sentence_index, order in enumerate(orders)
        ]
        while True:
            order = [
                start + token_index
                for start, sentence_order in zip(self.sentence_starts, orders)
                for token_index in sentence_order
            ]
            new_positions = np.argsort(order).tolist() if self.span_group_ranges else []
            broken = [
                span for span in self.span_group_ranges if not _is_contiguous(new_positions, *span)
            ]
            if not broken:
                return order
            for span in broken:
                for sentence_index in self._get_overlapping_sentences(*span):
                    orders[sentence_index] = sorted(orders[sentence_index])

    def build_reordered_doc(self, order: list[int]) -> tuple[Doc, list[str], list[bool]]:
        """Return the Doc in a new order, with its words and spaces."""
        forms = [token.text for token in self.doc]
        upos = ["SPACE"] * len(forms)
        for sentence, token_indices in zip(self.sentences, self.token_indices):
            for token_index, tag in zip(token_indices, sentence.upos):
                upos[token_index] = tag
        no_space_flags = (self.attribute_array[:, _SPACE] == 0).tolist()
        spaces: list[bool] = []
        for start, end in pairwise(self.sentence_starts):
            sentence_order = (
                [token_index - start for token_index in order[start:end]] if start else order[:end]
            )
            flags = reorder_no_space_flags(
                forms[start:end], upos[start:end], no_space_flags[start:end], sentence_order
            )
            spaces += [not flag for flag in flags]
        words = [forms[token_index] for token_index in order]
        doc = _permute_doc(self.doc, self.attribute_array, order, words, spaces, self.entity_ranges)
        return doc, words, spaces


def reorder_predicted_doc(
    predicted: Doc, reference: Doc, order: list[int], words: list[str], spaces: list[bool]
) -> Doc:
    """Return a predicted Doc with the reference's tokens, so that the two are aligned one to one.

    If `predicted` has the same tokens as `reference`, its annotation (such as gold tags or the
    tokenizer's NORM) is reordered too. Otherwise NORM is copied from `reference`.
    """
    array: Any = predicted.to_array(_ATTRIBUTES)
    if np.array_equal(array[:, _ORTH], reference.to_array(attrs.ORTH)):
        entities = [(entity.start, entity.end - 1) for entity in predicted.ents]
        return _permute_doc(predicted, array, order, words, spaces, entities)
    result = Doc(predicted.vocab, words=words, spaces=spaces)
    for token, source_index in zip(result, order):
        token.norm_ = reference[source_index].norm_
    return result


def _permute_doc(
    doc: Doc,
    source: Any,
    order: list[int],
    words: list[str],
    spaces: list[bool],
    entities: Iterable[TokenRange],
) -> Doc:
    """Return a copy of `doc` in `order`, given its attribute array `source`.

    An entity that is no longer contiguous is marked as missing.
    """
    array = source[order]
    new_positions = np.argsort(order)
    source_heads = array[:, _HEAD].astype(np.int64) + order  # spaCy stores relative heads.
    array[:, _HEAD] = new_positions[source_heads] - np.arange(len(order))
    array[:, _SPACE] = spaces
    array[:, _SENT_START] = source[:, _SENT_START]
    position_list = new_positions.tolist()
    for first, last in entities:
        entity_positions = position_list[first : last + 1]
        if _is_contiguous(position_list, first, last):
            array[entity_positions, _IOB] = _INSIDE
            array[min(entity_positions), _IOB] = _BEGIN
        else:
            array[entity_positions, _ENTITY] = 0
    # spaCy derives sentence starts from a parse, and refuses both at once.
    is_parsed = source[:, _DEP].any()
    skipped_columns = (_ORTH, _SPACE, _SENT_START) if is_parsed else (_ORTH, _SPACE, _HEAD, _DEP)
    used_columns = [
        i
        for i, filled in enumerate(array.any(axis=0).tolist())
        if filled and i not in skipped_columns
    ]
    if is_parsed and _HEAD not in used_columns:
        used_columns.insert(0, _HEAD)
    result = Doc(doc.vocab, words=words, spaces=spaces)
    result.from_array([_ATTRIBUTES[i] for i in used_columns], array[:, used_columns])
    result.cats = dict(doc.cats)
    for key, group in doc.spans.items() if doc.spans else ():
        spans = [_permute_span(result, span, position_list) for span in group]
        result.spans[key] = SpanGroup(result, name=group.name, attrs=dict(group.attrs), spans=spans)
    if doc.user_data:
        result.user_data = _permute_user_data(doc, result, position_list)
    return result


def _permute_span(doc: Doc, span: Span, new_positions: list[int]) -> Span:
    start = min(new_positions[span.start : span.end], default=span.start)
    return Span(doc, start, start + len(span), span.label, kb_id=span.kb_id, span_id=span.id)


def _permute_user_data(doc: Doc, result: Doc, new_positions: list[int]) -> dict[Any, Any]:
    """Return the `user_data` of `doc`, with the character offsets in its keys updated."""
    moved: dict[Any, Any] = {}
    token_index_by_offset = {token.idx: token.i for token in doc}
    source_data: dict[Any, Any] = doc.user_data
    for key, value in source_data.items():
        # An extension's key is ("._.", name, start_char, end_char).
        is_extension = isinstance(key, tuple) and len(key) >= 4 and key[0] == "._."
        if not is_extension:
            moved[key] = value
            continue
        marker, name, start_char, end_char, *rest = key
        if start_char is None:  # A Doc extension.
            moved[key] = value
        elif end_char is None and start_char in token_index_by_offset:  # A Token extension.
            new_index = new_positions[token_index_by_offset[start_char]]
            moved[marker, name, result[new_index].idx, None, *rest] = value
        elif end_char is not None:  # Otherwise the key is stale, since its token was merged.
            span = doc.char_span(start_char, end_char)
            if span and _is_contiguous(new_positions, span.start, span.end - 1):
                new_span = _permute_span(result, span, new_positions)
                moved[marker, name, new_span.start_char, new_span.end_char, *rest] = value
    return moved
