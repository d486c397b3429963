"""Splits long sentences into segments for the parser, and samples a text's segments."""

import hashlib
import heapq
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..corpus.forest import IntArray
from ..corpus.sampling import TARGET_SAMPLE_WORDS
from ..corpus.sentence import MISSING_HEAD, Provenance, Sentence
from .word_features import get_spelling_features

MAX_SEGMENT_LENGTH = 150
_BREAK_STRENGTHS = {
    "stop": 3,
    "question": 3,
    "exclamation": 3,
    "semicolon": 2,
    "colon": 2,
    "comma": 1,
}


def _get_break_strength(sentence: Sentence, word_index: int) -> int:
    if sentence.upos[word_index] not in ("PUNCT", "_"):
        return 0
    return max(
        (
            _BREAK_STRENGTHS.get(name, 0)
            for name in get_spelling_features(sentence.forms[word_index])
        ),
        default=0,
    )


def _find_segment_boundaries(sentence: Sentence) -> Iterator[int]:
    """Yield the segment boundaries, including 0 and the sentence length.

    Each segment ends at the strongest punctuation in the second half of its maximum span.
    """
    boundary = 0
    yield boundary
    while len(sentence) - boundary > MAX_SEGMENT_LENGTH:
        candidate_indices = range(
            boundary + MAX_SEGMENT_LENGTH - 1, boundary + MAX_SEGMENT_LENGTH // 2, -1
        )
        boundary = 1 + max(
            candidate_indices, key=lambda word_index: _get_break_strength(sentence, word_index)
        )
        yield boundary
    yield len(sentence)


def _shift_head(head: int, start: int, end: int) -> int:
    """Renumber `head` for the segment `start:end`. A head outside it becomes MISSING_HEAD."""
    if start < head <= end:
        return head - start
    return MISSING_HEAD if head else 0


def _extract_segment(sentence: Sentence, start: int, end: int) -> Sentence:
    heads = [_shift_head(head, start, end) for head in sentence.heads[start:end]]
    span = slice(start, end)
    segment = Sentence.from_words(
        sentence.forms[span], sentence.upos[span], heads, sentence.deprels[span]
    )
    fixed_cells = {
        column: {
            word_index - start: origin
            for word_index, origin in cells.items()
            if start <= word_index < end
        }
        for column, cells in sentence.provenance.fixed_cells.items()
    }
    source_provenance = sentence.provenance
    # The segment's boundaries are not the user's, so FORM is marked as predicted.
    provenance = Provenance({"FORM": range(len(segment))}, fixed_cells=fixed_cells)
    return replace(
        segment,
        provenance=provenance._replace(
            is_amended=source_provenance.is_amended,
            is_other_language=source_provenance.is_other_language,
        ),
        lemmas=sentence.lemmas[span],
        xpos=sentence.xpos[span],
        feats=sentence.feats[span],
        misc=sentence.misc[span],
        comments=sentence.comments,
    )


def split_into_segments(sentence: Sentence) -> list[Sentence]:
    """Split `sentence` into segments of at most MAX_SEGMENT_LENGTH words.

    A short sentence is returned unchanged. A head in another segment becomes MISSING_HEAD.
    """
    if len(sentence.forms) <= MAX_SEGMENT_LENGTH:
        return [sentence]
    return [
        _extract_segment(sentence, start, end)
        for start, end in pairwise(_find_segment_boundaries(sentence))
    ]


def hash_sentence(sentence: Sentence) -> int:
    """Return a hash of the forms, tags and FEATS that is stable across processes."""
    content = "\t".join([*sentence.forms, *sentence.upos, *sentence.feats])
    digest = hashlib.blake2b(content.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def hash_sentences(sentences: Iterable[Sentence]) -> IntArray:
    """Return `hash_sentence` of each sentence, as [sentences]."""
    return np.fromiter(map(hash_sentence, sentences), np.int64)


def _keep_model_inputs(segment: Sentence) -> Sentence:
    """Keep only the tagger's and parser's inputs, plus XPOS and comments if there are glosses."""
    stripped = replace(
        Sentence.from_words(segment.forms, segment.upos), feats=segment.feats, misc=segment.misc
    )
    # Each MISC key of a gloss (Gloss, MGloss, GE) has a G, and this test is faster than parsing.
    if "G" in "".join(segment.misc):
        return replace(stripped, xpos=segment.xpos, comments=segment.comments)
    return stripped


def sample_distinct_segments(sentences: Iterable[Sentence], seed: int) -> list[Sentence]:
    """Return distinct segments, without trees, that total about TARGET_SAMPLE_WORDS words.

    Segments are selected by content hash, so sentence order and duplicates do not affect the
    sample.
    """
    # The multiplier, 2**64 divided by the golden ratio, spreads a small seed over all bits.
    salt = seed * 0x9E3779B97F4A7C15 % 2**63
    segment_by_priority: dict[int, Sentence] = {}
    priorities: list[
        int
    ] = []  # A min-heap. The sample is the segments with the highest priorities.
    evicted_priority = -(2**63)
    word_count = 0
    for sentence in sentences:
        for segment in split_into_segments(sentence):
            priority = hash_sentence(segment) ^ salt
            if priority <= evicted_priority or priority in segment_by_priority:
                continue
            segment_by_priority[priority] = _keep_model_inputs(segment)
            heapq.heappush(priorities, priority)
            word_count += len(segment)
            while word_count - len(segment_by_priority[priorities[0]]) >= TARGET_SAMPLE_WORDS:
                evicted_priority = heapq.heappop(priorities)
                word_count -= len(segment_by_priority.pop(evicted_priority))
    return [segment_by_priority[priority] for priority in sorted(segment_by_priority)]


def segment_sentences(sentences: Iterable[Sentence]) -> list[Sentence]:
    """Return the segments of all `sentences`, in order."""
    return [segment for sentence in sentences for segment in split_into_segments(sentence)]
