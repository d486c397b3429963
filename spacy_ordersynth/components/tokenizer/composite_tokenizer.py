"""Combines the words of one tokenizer with the sentence ends of another."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

from ...corpus.sentence import Sentence
from ...corpus.spacing import get_sentence_characters
from ...formats.text.tokenizer import Tokenizer

# In characters. A shorter gold sentence could occur in a text by chance.
MIN_PROBE_LENGTH = 12


class CompositeTokenizer(Tokenizer):
    """Combines one tokenizer's words with another's sentence ends. Gold sentences stay whole."""

    def __init__(self, words: Tokenizer, sentences: Tokenizer, gold: Sequence[Sentence]) -> None:
        super().__init__(words.language)
        self.tokenize = words.tokenize  # type: ignore[method-assign]
        self.prepare_batch = words.prepare_batch  # type: ignore[method-assign]
        self.user_rules = words.user_rules
        self._sentence_tokenizer = sentences
        self._gold_texts_by_prefix: dict[str, list[str]] = defaultdict(list)
        for characters in map(get_sentence_characters, gold):
            if len(characters) >= MIN_PROBE_LENGTH:
                self._gold_texts_by_prefix[characters[:MIN_PROBE_LENGTH]].append(characters)

    def find_sentence_ends(self, forms: Sequence[str], no_space_after: Sequence[bool]) -> list[int]:
        """Return the predicted ends, adjusted to each gold sentence that shares a boundary."""
        ends = {0, *self._sentence_tokenizer.find_sentence_ends(forms, no_space_after)}
        text = "".join(forms)
        index_by_offset = {
            start: index for index, start in enumerate(accumulate(map(len, forms), initial=0))
        }
        previous_end = 0
        for offset, first in index_by_offset.items() if self._gold_texts_by_prefix else ():
            gold_texts = self._gold_texts_by_prefix.get(
                text[offset : offset + MIN_PROBE_LENGTH], ()
            )
            end_indices = (
                index_by_offset.get(offset + len(gold_text), 0)
                for gold_text in gold_texts
                if text.startswith(gold_text, offset)
            )
            last = max(end_indices, default=0)
            if last and first >= previous_end and {first, last} & ends:
                ends = ends.difference(range(first, last)) | {first, last}
                previous_end = last
        return sorted(ends - {0})
