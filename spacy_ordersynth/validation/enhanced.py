"""Removes the DEPS column that drafting generated, which UD rejects if it only copies the trees."""

from collections.abc import Sequence
from dataclasses import replace

from ..corpus.draft_record.record import has_checksum
from ..corpus.sentence import Sentence
from .checked_sentences import SentenceWithReview


def _has_generated_deps(item: SentenceWithReview) -> bool:
    sentence = item.sentence
    if len(item.review.predicted_cells.get("DEPS", ())) == len(sentence):
        return True
    basic_arcs = [f"{head}:{label}" for head, label in zip(sentence.heads, sentence.deprels)]
    return has_checksum(sentence) and list(sentence.deps) == basic_arcs


def remove_generated_deps(selected: Sequence[SentenceWithReview]) -> list[Sentence]:
    """Return the sentences of `selected`, with DEPS empty if drafting generated all of it."""
    sentences = [item.sentence for item in selected]
    if all(map(_has_generated_deps, selected)):
        return [replace(sentence, deps=("_",) * len(sentence)) for sentence in sentences]
    return sentences
