"""Detects gold that is really a word list, or that is in another language than the text."""

from collections import Counter
from collections.abc import Iterable, Sequence

from ...core.errors import InputError
from ...corpus.sentence import Sentence

_MIN_LIST_ENTRIES = 5
_MIN_BLOCK_WORDS = 60  # The mean sentence length at which a file may be an unseparated word list.
_MIN_LIST_FRACTION = 0.9
# With these two thresholds, 97% of the pairs among 99 languages are detected as different.
_MIN_EXPECTED_OVERLAP = 15  # In words.
_MIN_OVERLAP_RATIO = 0.3  # Relative to the overlap of two parts of one text.


def reject_word_list(sentences: Sequence[Sentence]) -> None:
    """Raise `InputError` if one file's `sentences` lack trees and have single or unique words."""
    if any(head > 0 for sentence in sentences for head in sentence.heads):
        return
    entries = [entry for sentence in sentences for entry in zip(sentence.forms, sentence.upos)]
    single_word_count = sum(len(sentence) == 1 for sentence in sentences)
    has_single_words = single_word_count >= max(
        _MIN_LIST_ENTRIES, _MIN_LIST_FRACTION * len(sentences)
    )
    is_one_block = len(entries) >= _MIN_BLOCK_WORDS * len(sentences)
    has_unique_words = is_one_block and len(set(entries)) > _MIN_LIST_FRACTION * len(entries)
    if has_single_words or (has_unique_words and all(tag != "PUNCT" for _, tag in entries)):
        message = (
            "this is a list of words, and --gold takes sentences. Give it with --lexicon, which "
            "keeps all the tags of each word"
        )
        raise InputError(message, sentences[0].path or None, sentences[0].line)


def count_word_forms(sentences: Iterable[Sentence]) -> Counter[str]:
    """Count the lowercased forms that contain a letter."""
    forms = Counter(form.lower() for sentence in sentences for form in sentence.forms)
    return Counter({form: count for form, count in forms.items() if any(map(str.isalpha, form))})


def _compute_overlap(words: Counter[str], reference: Counter[str]) -> tuple[float, float]:
    """Return the actual and the expected number of tokens of `words` that occur in `reference`.

    The expected number assumes that both are samples of one text (Good 1953).
    """
    recurring_count = sum(count for count in reference.values() if count > 1)
    recurring_fraction = recurring_count / max(1, reference.total())
    actual = sum(words[word] for word in words.keys() & reference.keys())
    return actual, recurring_fraction * words.total()


def is_different_language(gold: Counter[str], text: Counter[str]) -> bool:
    """Return whether `gold` and `text` share far fewer words than one language would."""
    overlaps = _compute_overlap(gold, text), _compute_overlap(text, gold)
    has_enough_data = min(expected for _, expected in overlaps) >= _MIN_EXPECTED_OVERLAP
    return has_enough_data and all(
        actual < _MIN_OVERLAP_RATIO * expected for actual, expected in overlaps
    )
