"""Detects, reads and tags English translations."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from ...alignment.parallel_text import BitextSideReader
from ...baselines.linear_parser import annotate_in_batches
from ...baselines.perceptron_tagger import PerceptronTagger
from ...components.tagger.tagger import read_tagger
from ...core.progress import track_progress
from ...corpus.sentence import Sentence
from ...formats.conllu.reader import ReadSettings
from ...formats.conllu.validation import Requirement
from ...formats.text.running_text import TokenizationOptions

ENGLISH_TAGGER_PATH = Path(__file__).parent / "data" / "english.zip"

# These are about a quarter of the words of an English text, and are rare in other languages.
_STOPWORDS = {
    "and", "are", "at", "be", "but", "did", "for", "from", "had", "has", "have", "he", "her", "him",
    "his", "if", "is", "it", "my", "not", "of", "on", "our", "said", "she", "that", "the", "their",
    "them", "there", "they", "this", "to", "was", "we", "were", "what", "when", "who", "will",
    "with", "you", "your",
}  # fmt: skip
_MIN_STOPWORD_FRACTION = 0.08


def compute_english_stopword_fraction(sentences: Iterable[Sentence]) -> float:
    """Return the fraction of the words of `sentences` that are English stopwords."""
    words = [form.lower() for sentence in sentences for form in sentence.forms]
    return sum(word in _STOPWORDS for word in words) / max(1, len(words))


def is_probably_english(sentences: Iterable[Sentence]) -> bool:
    """Return whether `sentences` have enough English stopwords to be English."""
    return compute_english_stopword_fraction(sentences) >= _MIN_STOPWORD_FRACTION


def load_english_tagger() -> PerceptronTagger:
    """Load the built-in English tagger."""
    tagger = read_tagger(ENGLISH_TAGGER_PATH)
    assert isinstance(tagger, PerceptronTagger)
    return tagger


def tag_english_sentences(sentences: Sequence[Sentence]) -> list[Sentence]:
    """Return `sentences`, which may include empty ones, with tags from the built-in tagger."""
    tagger = load_english_tagger()
    return list(annotate_in_batches(tagger.tag, track_progress(sentences, "Tagging the English")))


def create_english_reader(reading: ReadSettings) -> BitextSideReader:
    """Return a reader for translations, which may be missing and may have tags."""
    return BitextSideReader(
        Requirement.PARTIAL_TAGS, reading, TokenizationOptions("en"), allows_empty_lines=True
    )
