"""Detects tokens that are not words. No estimate of accuracy holds for a draft of such tokens."""

import logging
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice

import regex

from ..core.errors import format_path, quote_text
from ..corpus.sentence import Sentence
from ..formats.text.characters import SYLLABLE_DELIMITERS, UNSPACED_SCRIPTS
from ..formats.text.separators import SEPARATOR_PATTERN, replace_zero_width_spaces

log = logging.getLogger("ordersynth")

_CHECKED_SENTENCES = 200
_LETTER = regex.compile(r"\p{L}")
_IDEOGRAPH = regex.compile(r"\p{Ideographic}")
_UNSPACED_LETTER = regex.compile(rf"(?=\p{{L}})[{UNSPACED_SCRIPTS}]")
_CASED_LETTER = regex.compile(r"\p{Cased}")
# Punctuation between letters, other than the marks of morphemes, tone, length and glottal stops.
_INNER_PUNCTUATION = regex.compile(
    rf"(?<=[\p{{L}}\p{{M}}])[[\p{{P}}\p{{S}}]--[\p{{Pd}}\p{{Ps}}\p{{Pe}}\p{{Sk}}\p{{QMark}}"
    rf".:=~{SYLLABLE_DELIMITERS}]]+(?=\p{{L}})",
    regex.V1,
)
# In letters. The words of polysynthetic languages have about 15 on average.
_MAX_WORD_LENGTH = 36
_MAX_PUNCTUATED_WORD_LENGTH = 12
_MAX_INNER_PUNCTUATION = 1
_IDEOGRAPH_LENGTH, _UNSPACED_LETTER_LENGTH = 5, 2  # The weight of one such letter in a length.
_MAX_PHRASE_FRACTION = 0.25  # Of all letters.
_MAX_SINGLE_LETTER_FRACTION = 0.9  # Of all words.
_MIN_WORD_COUNT = 20
_ADVICE = (
    "Add spaces between the words, or give `draft` some segmented sentences as --gold, a word list "
    "as --lexicon, or splitting rules as --rules"
)


def _is_phrase(form: str, letter_count: int) -> bool:
    """Return whether `form` is too long for a word, or has word separators inside."""
    length = letter_count
    if not form.isascii():
        inner_text = form[1:-1]
        if letter_count > 4 and replace_zero_width_spaces(inner_text) != inner_text:
            return True
        if len(SEPARATOR_PATTERN.findall(inner_text)) > _MAX_INNER_PUNCTUATION:
            return True
        length += (_UNSPACED_LETTER_LENGTH - 1) * len(_UNSPACED_LETTER.findall(form))
        length += (_IDEOGRAPH_LENGTH - _UNSPACED_LETTER_LENGTH) * len(_IDEOGRAPH.findall(form))
    return length > _MAX_WORD_LENGTH or (
        length > _MAX_PUNCTUATED_WORD_LENGTH
        and len(_INNER_PUNCTUATION.findall(form)) > _MAX_INNER_PUNCTUATION
    )


def describe_non_words(sentences: Iterable[Sentence], splits_characters: bool = False) -> str:
    """Return why the tokens of `sentences` do not look like words, or "" if they do.

    Args:
        sentences: A sample of the tokenized text.
        splits_characters: Whether the tokenizer is known to make a token of each ideograph.
    """
    forms = (form for sentence in sentences for form in sentence.forms)
    words = [(form, count) for form in forms if (count := len(_LETTER.findall(form)))]
    phrases = [(form, count) for form, count in words if _is_phrase(form, count)]
    phrase_fraction = sum(n for _, n in phrases) / max(1, sum(n for _, n in words))
    if phrase_fraction > _MAX_PHRASE_FRACTION:
        return (
            f"{phrase_fraction:.0%} of the text is in tokens that seem to hold several words, such "
            f"as {quote_text(phrases[0][0])}. {_ADVICE}"
        )
    # Many languages without case have real words of one character.
    single_letter_count = sum(
        count == 1 and (splits_characters or bool(_CASED_LETTER.search(form)))
        for form, count in words
    )
    single_letter_fraction = single_letter_count / max(1, len(words))
    if len(words) >= _MIN_WORD_COUNT and single_letter_fraction > _MAX_SINGLE_LETTER_FRACTION:
        return f"{single_letter_fraction:.0%} of the tokens are single characters. {_ADVICE}"
    return ""


class WordCheck:
    """Passes a text through once, and warns if its first tokens do not look like words.

    Args:
        sentences: The tokenized text. Nothing is read from it until it is needed.
        splits_characters: As for `describe_non_words`.
    """

    def __init__(self, sentences: Iterable[Sentence], splits_characters: bool) -> None:
        self._sentences = iter(sentences)
        self._splits_characters = splits_characters
        self._first_sentences: list[Sentence] = []

    @cached_property
    def has_words(self) -> bool:
        """Whether the tokens look like words. The warning is logged on the first access."""
        self._first_sentences += islice(self._sentences, _CHECKED_SENTENCES)
        message = describe_non_words(self._first_sentences, self._splits_characters)
        if message:
            path = format_path(self._first_sentences[0].path) or "the text"
            log.warning("warning: %s: the tokens do not look like words: %s.", path, message)
        return not message

    def __iter__(self) -> Iterator[Sentence]:
        self.has_words  # noqa: B018
        yield from self._first_sentences
        yield from self._sentences
