"""Learns which punctuation, symbols and digits are letters, from known words and a raw text.

Known words alone do not show this: an English dictionary lists `'em`, and a French one `l'`. So
each character that known words contain is tested on the text, separately for each position in a
word. In `'oli`, the apostrophe is supported if `'oli` is known, and opposed if `oli` occurs too.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum
from itertools import compress
from typing import NamedTuple

import regex

from .characters import APOSTROPHES, SPACED_LETTER, SYLLABLE_DELIMITERS, fold_variants, to_lowercase
from .separators import MAQAF, SEPARATOR_PATTERN

# The characters that some orthography may use as letters, as a `regex` class in `V1` syntax.
_CANDIDATE_CLASS = rf"[[\p{{P}}\p{{S}}0-9]--[.,;…\p{{Ps}}\p{{Pe}}{SYLLABLE_DELIMITERS}]]"
_CANDIDATE = regex.compile(_CANDIDATE_CLASS, regex.V1)
_WORD = regex.compile(
    rf"({_CANDIDATE_CLASS})?({SPACED_LETTER}++(?:{_CANDIDATE_CLASS}{{1,3}}{SPACED_LETTER}++)*+)"
    rf"({_CANDIDATE_CLASS})?",
    regex.V1,
)
_QUOTATION_MARK = regex.compile(r"\p{Quotation_Mark}")
# A dictionary writes these on affixes and clitics, so only whole words of the text support them.
_AFFIX_MARKS = "-="
_MIN_AFFIX_MARK_SUPPORT = 2
# A dictionary also lists utterances such as `what?`, so these need words of the text as support.
_MIN_FINAL_SUPPORT = {"?": 2, "!": 2, ":": 1}
_MIN_PAIRED_FRACTION = 0.75
# To be a letter where no known word has it, a character needs this support per distinct word.
_MIN_SUPPORT_FRACTION = 0.02


class _Edge(Enum):
    """An end of a word. The value is the index of its character in `_Word`."""

    INITIAL = 0
    FINAL = 2


class _Word(NamedTuple):
    """A word in lower case. `core` starts and ends with a letter, and has folded variants."""

    initial: str
    core: str
    final: str


class _Votes(NamedTuple):
    """The numbers of distinct words of the text that have a character at some position."""

    support: int  # The word is known.
    opposition: int  # The word is not known, but the rest of it occurs without the character.
    neutral: int

    @property
    def is_favorable(self) -> bool:
        """Whether the opposition is rare enough to consist of minimal pairs."""
        return any(self) and 3 * self.opposition <= 2 * self.support + self.neutral


def _parse_words(strings: Iterable[str]) -> set[_Word]:
    matches = _WORD.findall(to_lowercase("\n".join(strings)))
    return {_Word(initial, fold_variants(core), final) for initial, core, final in set(matches)}


class _LetterDetector:
    """Tests characters against the words of a text."""

    def __init__(self, known_words: set[_Word], text: str) -> None:
        self._text = text
        words = _parse_words(set(text.split()))
        self._cores = {word.core for word in words}
        self._known_cores = {word.core for word in known_words}
        self._known_cores_by_edge: dict[tuple[_Edge, str], set[str]] = defaultdict(set)
        self._cores_by_edge: dict[tuple[_Edge, str], set[str]] = defaultdict(set)
        for edge in _Edge:
            index = edge.value
            for word in known_words:
                self._known_cores_by_edge[edge, word[index]].add(word.core)
            for word in words:
                self._cores_by_edge[edge, word[index]].add(word.core)
        self._compound_cores = [core for core in self._cores if not core.isalpha()]

    def _get_known_cores(self, edge: _Edge, character: str) -> set[str]:
        return self._known_cores_by_edge[edge, fold_variants(character)]

    def _find_clitic_hosts(self, edge: _Edge, character: str) -> set[str]:
        """Return the rest of each word that starts with a known `l'`, or ends with a known `'s`."""
        key, known_cores = fold_variants(character), self._get_known_cores(edge, character)
        hosts = set()
        for core in self._compound_cores:
            if key in core and core not in self._known_cores:
                if edge is _Edge.FINAL:
                    clitic, _, host = core.partition(key)
                else:
                    host, _, clitic = core.rpartition(key)
                if clitic in known_cores:
                    hosts.add(host)
        return hosts

    def _count_edge_votes(self, edge: _Edge, character: str) -> _Votes:
        cores = self._cores_by_edge[edge, character]
        unknown_cores = cores - self._get_known_cores(edge, character)
        opposition = len(unknown_cores & self._cores_by_edge[edge, ""])
        return _Votes(len(cores) - len(unknown_cores), opposition, len(unknown_cores) - opposition)

    def _count_medial_votes(self, character: str) -> _Votes:
        key = fold_variants(character)
        cores = {core for core in self._compound_cores if key in core}
        unknown_cores = cores - self._known_cores
        opposition = sum(self._cores.issuperset(core.split(key)) for core in unknown_cores)
        return _Votes(len(cores) - len(unknown_cores), opposition, len(unknown_cores) - opposition)

    def _count_quotations(self, character: str) -> int:
        """Count the quotations in `character`, or return 0 if it is often unpaired."""
        if not _QUOTATION_MARK.match(character):
            return 0
        marks = APOSTROPHES if character in APOSTROPHES else character
        opening = rf"(?<![\p{{L}}\p{{M}}])[{marks}](?P<first>\p{{L}}[\p{{L}}\p{{M}}]*)"
        closing = rf"(?<=(?P<last>[\p{{L}}\p{{M}}]+)|\p{{P}})[{marks}](?![\p{{L}}\p{{M}}])"
        sequence = ""
        for match in regex.finditer(rf"(?=[{marks}\n])(?:{opening}|{closing}|\n)", self._text):
            edge = _Edge.INITIAL if match["first"] else _Edge.FINAL
            core = fold_variants(to_lowercase(match["first"] or match["last"] or ""))
            if match[0] == "\n":
                sequence += " "
            elif core not in self._get_known_cores(edge, character):
                sequence += "(" if edge is _Edge.INITIAL else ")"
        pair_count = sequence.count("()")
        is_paired = 2 * pair_count >= _MIN_PAIRED_FRACTION * len(sequence.replace(" ", ""))
        return pair_count if is_paired else 0

    def _count_quote_support(self, edge: _Edge, character: str) -> int:
        """Count the support for `character` at `edge`, in its opening or its closing shape."""
        marks = APOSTROPHES if character in APOSTROPHES else character
        return sum(self._count_edge_votes(edge, mark).support for mark in marks)

    def _is_edge_letter(self, edge: _Edge, character: str, total_support: int) -> bool:
        votes = self._count_edge_votes(edge, character)
        if not votes.is_favorable:
            return False
        # The character marks a clitic if it is attached to a host more often than it ends a word.
        hosts = self._find_clitic_hosts(edge, character)
        if hosts and (len(hosts & self._cores) >= votes.support or len(hosts) > sum(votes)):
            return False
        if character in _AFFIX_MARKS:
            return votes.support >= _MIN_AFFIX_MARK_SUPPORT
        if not self._get_known_cores(edge, character):
            is_common = total_support >= _MIN_SUPPORT_FRACTION * len(self._cores)
            if not (is_common and 10 * votes.opposition <= votes.neutral):
                return False
        if edge is _Edge.FINAL and total_support < _MIN_FINAL_SUPPORT.get(character, 0):
            return False
        quotation_count = self._count_quotations(character)
        # Letters form pairs by chance only if the language has them at both edges.
        return all(self._count_quote_support(end, character) >= quotation_count for end in _Edge)

    def find_positions(self, character: str) -> tuple[bool, bool, bool]:
        """Return whether `character` is a letter at the start, the middle and the end of a word."""
        medial_votes = self._count_medial_votes(character)
        total_support = medial_votes.support + sum(
            self._count_edge_votes(edge, character).support for edge in _Edge
        )
        is_initial, is_final = (
            self._is_edge_letter(edge, character, total_support) for edge in _Edge
        )
        # Inside a word, the general rules keep apostrophes and hyphens, except those of clitics.
        is_medial = (
            medial_votes.support > 0
            and medial_votes.is_favorable
            and character not in APOSTROPHES + "-‐‑"
        )
        return is_initial, is_medial or is_initial or is_final, is_final


def detect_letters(known_forms: Iterable[str], lines: Sequence[str]) -> tuple[str, str, str]:
    """Learn which characters of `known_forms` are letters in a raw text.

    Args:
        known_forms: The words of the user's lexicon and gold.
        lines: A sample of the text.

    Returns:
        The characters that are letters at the start, in the middle, and at the end of a word.
    """
    folded_forms = map(fold_variants, set(known_forms))
    known_words = _parse_words(filter(_CANDIDATE.search, folded_forms))
    known_characters = set("".join(map("".join, known_words)))
    text = "\n".join(lines)
    candidates = [
        character
        for character in sorted(set(text))
        if _CANDIDATE.match(character)
        and fold_variants(character) in known_characters
        and (character == MAQAF or not SEPARATOR_PATTERN.match(character))
    ]
    if not candidates:
        return "", "", ""
    flags = map(_LetterDetector(known_words, text).find_positions, candidates)
    initial, medial, final = ("".join(compress(candidates, column)) for column in zip(*flags))
    return initial, medial, final
