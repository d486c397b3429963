"""Finds the names of speakers in identifiers, free text and words, and substitutes pseudonyms."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from unicodedata import normalize

import regex

from ..corpus.sentence import FORM, Sentence, parse_token_range
from .fields import Category, find_speaker_fields, parse_attribute

PSEUDONYM_PREFIX = "Speaker"
# Matches `Speaker12`.
PSEUDONYM = re.compile(rf"{PSEUDONYM_PREFIX}[0-9]{{1,9}}(?![0-9])")
# Replaces the name of a speaker who has no released sentence.
PLACEHOLDER_PSEUDONYM = f"{PSEUDONYM_PREFIX}0"

_MAX_CODE_LENGTH = 4  # An uppercase string up to this length may be a gloss label, such as ERG.
_MIN_SUBSTRING_LENGTH = 5  # A name of this length is replaced even inside a word of an identifier.
_MIN_PART_LENGTH, _MIN_CASELESS_PART_LENGTH = 3, 2  # Shorter parts of a name are ignored.
# A capitalized word or any run of letters: `Ana` and `Lopez` in `AnaLopez`.
_NAME_PART = regex.compile(r"\p{Lu}[\p{Ll}\p{M}]+|[\p{L}\p{M}]+")
# Letters without case are excluded, since their scripts often have no spaces around a name.
_CASED_LETTER = r"[\p{Lu}\p{Ll}\p{M}]"
_SEPARATORS = r"[\W_]*"


def normalize_speaker(value: str) -> str:
    return normalize("NFC", " ".join(value.split()))


def get_speakers(sentence: Sentence) -> list[str]:
    """Return the distinct values of the speaker fields of `sentence`, in order."""
    fields = find_speaker_fields(sentence)
    return list(dict.fromkeys(normalize_speaker(field.value) for field in fields if field.value))


def _list_spellings(name: str) -> set[str]:
    """Return `name` with and without diacritics."""
    return {name, normalize("NFC", regex.sub(r"[\u0300-\u036f]", "", normalize("NFD", name)))}


def _get_min_part_length(part: str) -> int:
    is_caseless = part.lower() == part.upper()
    return _MIN_CASELESS_PART_LENGTH if is_caseless else _MIN_PART_LENGTH


def _split_name(name: str) -> list[str]:
    """Return the parts of `name` that may identify a person, such as `Ana` in `Ana_L2`."""
    parts = (part for spelling in _list_spellings(name) for part in _NAME_PART.findall(spelling))
    return [
        part
        for part in parts
        if len(part) >= _get_min_part_length(part) and part.lower() != PSEUDONYM_PREFIX.lower()
    ]


def _build_identifier_patterns(name: str) -> set[str]:
    """Return patterns for `name` and its parts, in any case and with any separators."""
    patterns = set()
    for text in (*_list_spellings(name), *_split_name(name)):
        segments = regex.findall(r"[\p{L}\p{M}]+|\d+", text)
        characters = "".join(segments)
        if len(characters) > 1 and not characters.isdecimal():
            pattern = f"(?i:{_SEPARATORS.join(segments)})"
            if characters[-1].isdecimal():
                pattern += r"(?!\d)"  # The name `AB1` must not match in `AB12`.
            if len(characters) < _MIN_SUBSTRING_LENGTH:
                case_change = r"(?<=\p{Ll})(?=\p{Lu})"  # As before `Ana` in `storyAna`.
                word_start = f"(?:(?<!{_CASED_LETTER})|{case_change})"
                word_end = f"(?:(?!{_CASED_LETTER})|{case_change})"
                pattern = word_start + pattern + word_end
            patterns.add(pattern)
    return patterns


def _build_text_patterns(name: str) -> set[str]:
    """Return patterns for `name` and its parts. They match no lowercase word and no gloss label."""
    spellings = set()
    for part in _split_name(name):
        if len(part) > _MAX_CODE_LENGTH:
            spellings |= {part.capitalize(), part.upper()}
        elif not part.isupper() or name.count(" "):
            spellings.add(part.capitalize())
    patterns = set(spellings)
    if spellings and not name.isalpha():
        patterns |= {f"(?i:{regex.escape(spelling)})" for spelling in _list_spellings(name)}
    return {f"(?<!{_CASED_LETTER}){pattern}(?!{_CASED_LETTER})" for pattern in patterns}


class _Substitution:
    """Replaces the matches of several patterns in one pass, the longest match first."""

    def __init__(self, replacements: Iterable[tuple[str, str]]) -> None:
        """`replacements` has (pattern, text) pairs. Of equal patterns, the first one applies."""
        texts: dict[str, str] = {}
        for pattern, text in replacements:
            texts.setdefault(pattern, text)
        self._texts = list(texts.values())
        alternatives = "|".join(f"({pattern})" for pattern in texts)
        self._pattern = regex.compile(alternatives, regex.POSIX) if texts else None
        self._cache: dict[str, str] = {}

    def _get_replacement(self, match: regex.Match[str]) -> str:
        """Return the text for `match`, with `_` after it if a digit would extend its number."""
        is_before_digit = match.string[match.end() : match.end() + 1].isdecimal()
        # Each pattern is one group, so `lastindex` identifies the pattern that matched.
        replacement = self._texts[(match.lastindex or 1) - 1]
        return f"{replacement}_" if is_before_digit else replacement

    def apply(self, text: str) -> str:
        if not self._pattern:
            return text
        if text not in self._cache:
            self._cache[text] = self._pattern.sub(self._get_replacement, text)
        return self._cache[text]


class NameReplacer:
    """Substitutes pseudonyms for names.

    A part that several names share, such as a surname, gets the earliest speaker's pseudonym.
    """

    def __init__(self, pseudonyms: Mapping[str, str]) -> None:
        """`pseudonyms` maps the normalized name of each speaker to its replacement."""
        self.pseudonyms = pseudonyms
        self._find_pseudonym_in_cell = cache(self._find_pseudonym_in_gloss)
        self._in_identifiers, self._in_text = (
            _Substitution(
                (pattern, pseudonym)
                for name, pseudonym in pseudonyms.items()
                for pattern in sorted(build_patterns(name))
            )
            for build_patterns in (_build_identifier_patterns, _build_text_patterns)
        )

    def replace_in_identifier(self, identifier: str) -> str:
        return self._in_identifiers.apply(identifier)

    def replace_in_text(self, text: str) -> str:
        return self._in_text.apply(text)

    def _find_pseudonym(self, word: str) -> str | None:
        """Return the pseudonym of the speaker whose name occurs in `word`, in any case."""
        replaced = self.replace_in_text(word.title())
        match = PSEUDONYM.search(replaced) if replaced != word.title() else None
        return match[0] if match else None

    def _find_pseudonym_in_gloss(self, misc: str) -> str | None:
        """Return the pseudonym of a speaker whom a gloss or a segmentation in `misc` names."""
        for field in map(parse_attribute, misc.split("|") if misc != "_" else ()):
            is_transcription = field.category is Category.TRANSCRIPTION
            if is_transcription and (replaced := self.replace_in_text(field.value)) != field.value:
                return next(iter(PSEUDONYM.findall(replaced)), None)
        return None

    def replace_mentions(self, sentence: Sentence) -> tuple[Sentence, list[int]]:
        """Replace each PROPN that is a speaker's name, and each word that is glossed as one.

        Return the sentence, whose `# text` is not updated, and the indices of the replaced words.
        """
        if not self.pseudonyms:
            return sentence, []
        forms, lemmas = list(sentence.forms), list(sentence.lemmas)
        indices = []
        for index, (tag, misc) in enumerate(zip(sentence.upos, sentence.misc)):
            # A pseudonym in the gloss of an unchanged form would reveal whose pseudonym it is.
            pseudonym = self._find_pseudonym_in_cell(misc)
            if tag == "PROPN":
                in_word = self._find_pseudonym(forms[index]) or self._find_pseudonym(lemmas[index])
                pseudonym = in_word or pseudonym
            if pseudonym:
                indices.append(index)
                forms[index] = pseudonym
                lemmas[index] = "_" if lemmas[index] == "_" else pseudonym
        tokens = [list(token) for token in sentence.multiword_tokens]
        for token in tokens:
            first_id, last_id = parse_token_range(token)
            if any(first_id <= index + 1 <= last_id for index in indices):
                token[FORM] = "".join(forms[first_id - 1 : last_id])
        empty_nodes = [
            [node_id, self.replace_in_text(form), self.replace_in_text(lemma), *other_cells]
            for node_id, form, lemma, *other_cells in sentence.empty_nodes
        ]
        replaced = replace(
            sentence, forms=forms, lemmas=lemmas, multiword_tokens=tokens, empty_nodes=empty_nodes
        )
        return replaced, indices
