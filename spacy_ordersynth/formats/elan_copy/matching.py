"""Finds the units of an ELAN source that correspond to each sentence of a draft.

A unit is an annotation of the source's sentence tier. The user may have split or joined words and
sentences, so sentences and units are compared by their letters, in blocks that end together. Ids
and times only propose where a block starts, because the source may have changed.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple
from unicodedata import category, normalize

from ...corpus.comments import SOURCE_ID_KEY
from ...corpus.recordings import TimeSpan, get_time_span
from ...corpus.sentence import FORM, Sentence, parse_token_range
from ..interlinear.utterance import Utterance, is_punctuation


class Block(NamedTuple):
    """Consecutive sentences, and the consecutive units that they were drafted from."""

    sentence_indices: range
    unit_indices: range
    is_exact: bool = True  # Whether the sentences and the units have the same letters.


@lru_cache(maxsize=1 << 16)
def get_letters(form: str) -> str:
    """Return the letters, digits and diacritics of `form` in lower case. Punctuation has none."""
    characters = "" if is_punctuation(form) else normalize("NFD", form.casefold())
    return "".join(character for character in characters if category(character)[0] in "LMN")


def list_word_letters(sentence: Sentence) -> list[str]:
    """Return the letters that each word contributes to the text of `sentence`.

    If the words of a multiword token do not spell it, its first word has all of its letters.
    """
    letters = list(map(get_letters, sentence.forms))
    for token in sentence.multiword_tokens:
        first, last = parse_token_range(token)
        if "".join(letters[first - 1 : last]) != get_letters(token[FORM]):
            letters[first - 1 : last] = [get_letters(token[FORM]), *[""] * (last - first)]
    return letters


def _overlaps(first: TimeSpan | None, second: TimeSpan | None) -> bool:
    return bool(
        first
        and second
        and (first == second or max(first[0], second[0]) < min(first[1], second[1]))
    )


class _BlockMatcher:
    """Matches each sentence and each unit at most once."""

    def __init__(self, sentences: Sequence[Sentence], units: Sequence[Utterance]) -> None:
        self._units = units
        self._sentence_letters = ["".join(list_word_letters(sentence)) for sentence in sentences]
        self._sentence_spans = list(map(get_time_span, sentences))
        self._source_ids = [(s.get_comment(SOURCE_ID_KEY) or "").split() for s in sentences]
        self._unit_letters = [
            "".join(get_letters(word.form) for word in unit.words) for unit in units
        ]
        self._unit_index_by_id = {unit.source_id: index for index, unit in enumerate(units)}
        spans = {index: unit.time_span for index, unit in enumerate(units) if unit.time_span}
        self._unit_starts = sorted((start, index) for index, (start, _) in spans.items())
        self._max_duration = max((end - start for start, end in spans.values()), default=0)
        self._next_unit_indices = {0: 0}  # By the index of the sentence after each block.
        self._free_sentences = set(range(len(sentences)))
        self._free_units = set(range(len(units)))
        self.blocks: list[Block] = []

    def _add_block(self, block: Block) -> None:
        self.blocks.append(block)
        self._next_unit_indices[block.sentence_indices.stop] = block.unit_indices.stop
        self._free_sentences.difference_update(block.sentence_indices)
        self._free_units.difference_update(block.unit_indices)

    def _is_simultaneous(self, sentence_index: int, unit_index: int) -> bool:
        return _overlaps(self._sentence_spans[sentence_index], self._units[unit_index].time_span)

    def _extend_block(self, first_sentence: int, first_unit: int) -> Block | None:
        """Return the shortest block of equal letters with this start, or None."""
        sentence_end, unit_end = first_sentence + 1, first_unit + 1
        draft, source = self._sentence_letters[first_sentence], self._unit_letters[first_unit]
        while draft != source:
            if source.startswith(draft) and sentence_end in self._free_sentences:
                draft += self._sentence_letters[sentence_end]
                sentence_end += 1
            elif draft.startswith(source) and unit_end in self._free_units:
                source += self._unit_letters[unit_end]
                unit_end += 1
            else:
                return None
        while (  # A unit or a sentence that is only punctuation has no letters to match.
            unit_end in self._free_units
            and not self._unit_letters[unit_end]
            and self._units[unit_end].source_id in self._source_ids[sentence_end - 1]
        ):
            unit_end += 1
        while (
            sentence_end in self._free_sentences
            and not (self._sentence_letters[sentence_end] or self._source_ids[sentence_end])
            and self._is_simultaneous(sentence_end, unit_end - 1)
        ):
            sentence_end += 1
        return Block(range(first_sentence, sentence_end), range(first_unit, unit_end))

    def find_units_by_id(self, sentence_index: int) -> Iterator[int]:
        """Yield the index of the first unit that the sentence names, if that unit is free."""
        for source_id in self._source_ids[sentence_index][:1]:
            if (unit_index := self._unit_index_by_id.get(source_id, -1)) in self._free_units:
                yield unit_index

    def find_units_by_id_and_time(self, sentence_index: int) -> Iterator[int]:
        """Yield the same index, unless its time suggests that the ids were renumbered."""
        for unit_index in self.find_units_by_id(sentence_index):
            is_timed = self._sentence_spans[sentence_index] and self._units[unit_index].time_span
            if not is_timed or self._is_simultaneous(sentence_index, unit_index):
                yield unit_index

    def find_units_by_time(self, sentence_index: int) -> Iterator[int]:
        """Yield the indices of the free units that overlap the sentence, nearest start first."""
        if not (time_span := self._sentence_spans[sentence_index]):
            return
        start, end = time_span
        lower = bisect_left(self._unit_starts, (start - self._max_duration, 0))
        upper = bisect_left(self._unit_starts, (end + 1, 0))
        for _, index in sorted(self._unit_starts[lower:upper], key=lambda p: abs(p[0] - start)):
            if index in self._free_units and self._is_simultaneous(sentence_index, index):
                yield index

    def find_units_by_position(self, sentence_index: int) -> Iterator[int]:
        """Yield the index of the unit after those of the previous sentence, if it is free."""
        if (unit_index := self._next_unit_indices.get(sentence_index, -1)) in self._free_units:
            yield unit_index

    def match_exact_blocks(self, find_units: Callable[[int], Iterator[int]]) -> None:
        """Match the free sentences, starting each block at a unit that `find_units` proposes."""
        for index in sorted(self._free_sentences):
            if index in self._free_sentences:
                blocks = (self._extend_block(index, unit) for unit in find_units(index))
                if block := next(filter(None, blocks), None):
                    self._add_block(block)

    def _shares_a_unit(self, block: Block) -> bool:
        """Return whether a boundary of `block` may be inside a unit, because the user moved it."""
        sentences, units, _ = block
        return (units.start > 0 and self._is_simultaneous(sentences.start, units.start - 1)) or (
            sentences.stop < len(self._source_ids)
            and self._is_simultaneous(sentences.stop, units.stop - 1)
        )

    def match_changed_blocks(self) -> None:
        """Match the free sentences whose units have their ids and times, but other letters.

        Their words are aligned from both ends, so the first and the last unit must be certain.
        """
        for index in sorted(self._free_sentences):
            for first_unit in self.find_units_by_id_and_time(index):
                last_unit = self._unit_index_by_id.get(self._source_ids[index][-1], -1)
                sentence_end = index + 1  # After a split, only the first part has the ids.
                while sentence_end in self._free_sentences and not self._source_ids[sentence_end]:
                    sentence_end += 1
                units = range(first_unit, last_unit + 1)
                block = Block(range(index, sentence_end), units, is_exact=False)
                if units and self._free_units.issuperset(units) and not self._shares_a_unit(block):
                    self._add_block(block)


def match_blocks(sentences: Sequence[Sentence], units: Sequence[Utterance]) -> list[Block]:
    """Match the sentences of a draft with the units of its source.

    Args:
        sentences: The sentences, in the order of the draft.
        units: The units, as the ELAN reader returns them.

    Returns:
        The blocks, in the order of the draft. A sentence or a unit may be in none.
    """
    matcher = _BlockMatcher(sentences, units)
    matcher.match_exact_blocks(matcher.find_units_by_id_and_time)
    matcher.match_exact_blocks(matcher.find_units_by_time)
    matcher.match_changed_blocks()
    matcher.match_exact_blocks(matcher.find_units_by_id)  # All times may have been shifted.
    matcher.match_exact_blocks(matcher.find_units_by_position)
    return sorted(matcher.blocks, key=lambda block: block.sentence_indices.start)
