"""Selects the writing system of a dictionary that matches the text."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from unicodedata import normalize

import regex

from .entry import DictionaryFile

_WORD = regex.compile(r"[\p{L}\p{M}]+")
# The subtags of BCP 47 and of FieldWorks for phonetic and phonemic transcriptions.
_TRANSCRIPTION = re.compile(r"-(?:fon(?:ipa|upa|napa|xsamp)|etic|emic|ipa)\b", re.IGNORECASE)
_NGRAM_LENGTHS = (2, 3)


def split_into_words(text: str) -> list[str]:
    """Return the runs of letters in `text`, normalized for comparison."""
    return _WORD.findall(normalize("NFC", text.casefold()))


def _iter_match_keys(word: str) -> Iterator[str]:
    """Yield `word` and its character n-grams, which also match inflected and unspaced text."""
    padded = f" {word} "
    yield padded
    for length in _NGRAM_LENGTHS:
        yield from (padded[start : start + length] for start in range(len(padded) - length + 1))


def select_writing_system(
    file: DictionaryFile, forms_by_code: Mapping[str, Collection[str]]
) -> str:
    """Select a writing system, and record the choice in the file's report.

    Args:
        file: The dictionary. Its `writing_system` is selected if `forms_by_code` has it.
        forms_by_code: The headwords in each writing system.

    Returns:
        The code whose forms best match the text, or "" if there are no codes. In a tie, an
        orthography is preferred to a transcription, and then the code with the most forms.
    """
    requested = (file.writing_system or "").lower()
    codes = [code for code in forms_by_code if requested and code.lower() == requested]
    codes = codes or list(forms_by_code)
    text_words = split_into_words(file.read_text_sample()) if len(codes) > 1 else []
    key_counts = Counter(key for word in text_words for key in _iter_match_keys(word))

    def score_code(code: str) -> tuple[int, bool, int]:
        forms = forms_by_code[code]
        words = set(split_into_words(" ".join(forms))) if key_counts else ()
        keys = {key for word in words for key in _iter_match_keys(word)}
        return sum(key_counts[key] for key in keys), not _TRANSCRIPTION.search(code), len(forms)

    selected = max(codes, key=score_code, default="")
    file.report.writing_system = selected
    file.report.other_writing_systems = [code for code in forms_by_code if code != selected]
    return selected
