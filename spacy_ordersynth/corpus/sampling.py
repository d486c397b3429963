"""Takes uniform samples of a stream of sentences, in bounded memory."""

import heapq
import random
from collections.abc import Iterable, Sequence
from operator import itemgetter

from ..core.text_io import PathLike
from .sentence import Sentence

# The size of the sample of the target text that every job uses.
TARGET_SAMPLE_WORDS = 100_000


class SentenceSample(list[Sentence]):
    """Holds a sample of about `max_words` words, which `sample_sentences` does not resample."""

    def __init__(self, sentences: Iterable[Sentence], max_words: int) -> None:
        super().__init__(sentences)
        self.max_words = max_words


class GlossedCorpus(SentenceSample):
    """Holds the sentences that were read from files of glossed text.

    Attributes:
        files: The source files.
        uncertain_boundaries: The numbers of the speech units whose sentence may continue in the
            next unit.
    """

    def __init__(
        self,
        sentences: Sequence[Sentence],
        files: Sequence[PathLike],
        uncertain_boundaries: Sequence[int] = (),
    ) -> None:
        super().__init__(sentences, sum(map(len, sentences)))
        self.uncertain_boundaries = uncertain_boundaries
        self.files = files


class ReservoirSampler:
    """Keeps the sentences with the highest random priorities, up to about `max_words` words."""

    def __init__(self, max_words: int, seed: int = 0) -> None:
        self.seen_word_count = 0
        self._max_words = max_words
        self._draw_priority = random.Random(seed).random
        self._heap: list[tuple[float, int, Sentence]] = []  # priority, position, sentence
        self._held_word_count = 0
        self._sentence_count = 0
        self._lowest_priority = 0.0

    def add_sentences(self, sentences: Iterable[Sentence]) -> ReservoirSampler:
        """Add `sentences` to the population, and return this sampler."""
        heap = self._heap
        for sentence in sentences:
            self._sentence_count += 1
            self.seen_word_count += len(sentence.forms)
            priority = self._draw_priority()
            if priority < self._lowest_priority:
                continue
            heapq.heappush(heap, (priority, self._sentence_count, sentence))
            self._held_word_count += len(sentence)
            # Drop the sentence with the lowest priority while the others have enough words.
            while self._held_word_count - len(heap[0][2]) >= self._max_words:
                self._lowest_priority, _, dropped = heapq.heappop(heap)
                self._held_word_count -= len(dropped)
        return self

    def get_sample(self) -> SentenceSample:
        """Return the sampled sentences in input order."""
        in_order = sorted(self._heap, key=itemgetter(1))
        return SentenceSample((sentence for _, _, sentence in in_order), self._max_words)


def sample_sentences(
    sentences: Iterable[Sentence], max_words: int, seed: int = 0
) -> SentenceSample:
    """Return a uniform sample of about `max_words` words, or all `sentences` if they have fewer."""
    if isinstance(sentences, SentenceSample) and sentences.max_words <= max_words:
        return sentences
    return ReservoirSampler(max_words, seed).add_sentences(sentences).get_sample()
