"""Splits punctuation off the words of glossed text."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from .utterance import InterlinearWord, is_punctuation

# An apostrophe is never split off, because it is often a letter.
_PUNCTUATION = '.,;:!?…"“”«»„‹›¿¡()[]{}<>/—–。，、？！；：।॥؟،؛։።'
_MATCHING_BRACKETS = dict(zip("([{<)]}>", ")]}>([{<"))
_LONG_VOWEL = re.compile(r"[^\W\d]:-?[^\W\d]")
_MIN_LONG_VOWEL_COUNT = 3
_BREAK_OFF_MARKS = ("..", "…", "-", "–", "—")


def detect_punctuation(lines: Iterable[str]) -> str:
    """Return the characters to split off words. Excludes `:` if `lines` use it for length."""
    long_vowel_count = sum(len(_LONG_VOWEL.findall(line)) for line in lines)
    return (
        _PUNCTUATION.replace(":", "") if long_vowel_count >= _MIN_LONG_VOWEL_COUNT else _PUNCTUATION
    )


@lru_cache(maxsize=1 << 16)
def _split_edge_punctuation(token: str, punctuation: str) -> tuple[str, str, str]:
    """Return the leading punctuation, the word and the trailing punctuation of `token`."""
    start = len(token) - len(token.lstrip(punctuation))
    end = len(token.rstrip(punctuation))
    if start >= end:
        return "", token, ""
    # A bracket stays in the word if the matching bracket is inside it, as in `ka(n)`.
    if (
        token[end : end + 1] in _MATCHING_BRACKETS
        and _MATCHING_BRACKETS[token[end]] in token[start:end]
    ):
        end += 1
    if (
        start
        and token[start - 1] in _MATCHING_BRACKETS
        and _MATCHING_BRACKETS[token[start - 1]] in token[start:end]
    ):
        start -= 1
    return token[:start], token[start:end], token[end:]


def tokenize_punctuation(text: str) -> list[InterlinearWord]:
    """Return a word for each run of equal characters in `text`, such as `...`."""
    return [InterlinearWord(match[0]) for match in re.finditer(r"(.)\1*", text)]


def _strip_punctuation(word: InterlinearWord, punctuation: str) -> InterlinearWord:
    morphs = list(word.morphs)
    for index in {0, len(morphs) - 1} if morphs else ():
        morphs[index] = morphs[index]._replace(
            form=_split_edge_punctuation(morphs[index].form, punctuation)[1]
        )
    before, form, after = _split_edge_punctuation(word.form, punctuation)
    gloss = word.gloss.removeprefix(before).removesuffix(after) or word.gloss
    if morphs:  # Brackets around the word may also surround its gloss.
        morphs[0] = morphs[0]._replace(gloss=morphs[0].gloss.removeprefix(before))
        morphs[-1] = morphs[-1]._replace(gloss=morphs[-1].gloss.removesuffix(after))
    return word._replace(form=form, morphs=tuple(morphs), gloss=gloss)


def split_off_punctuation(
    words: Iterable[InterlinearWord], punctuation: str
) -> list[InterlinearWord]:
    """Return `words` with their leading and trailing `punctuation` as separate words."""
    results = []
    for word in words:
        before, _, after = _split_edge_punctuation(word.form, punctuation)
        if not (before or after):
            results.append(word)
            continue
        parts = [
            *tokenize_punctuation(before),
            _strip_punctuation(word, punctuation),
            *tokenize_punctuation(after),
        ]
        results += [part._replace(no_space_after=True) for part in parts[:-1]]
        results.append(parts[-1]._replace(no_space_after=word.no_space_after))
    return results


def tokenize_text(text: str, punctuation: str) -> list[InterlinearWord]:
    """Return the words and the punctuation marks of a text line."""
    return split_off_punctuation(map(InterlinearWord, text.split()), punctuation)


def find_false_starts(tokens: Sequence[InterlinearWord]) -> list[list[int]]:
    """Return the word indices of each possible false start: `<ka mi>`, `mi...` or `mi-`."""
    false_starts: list[list[int]] = []
    is_bracketed = False
    for index, token in enumerate(tokens):
        if token.form in ("<", ">"):
            is_bracketed = token.form == "<"
            false_starts += [[]] if is_bracketed else []
        elif is_punctuation(token.form):
            continue
        elif is_bracketed:
            false_starts[-1].append(index)
        elif any(word.form.endswith(_BREAK_OFF_MARKS) for word in tokens[index : index + 2]):
            false_starts.append([index])
    return [indices for indices in false_starts if indices]
