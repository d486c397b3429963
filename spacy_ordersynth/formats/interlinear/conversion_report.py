"""Checks that each annotation of a source file is present in the converted sentences.

Tiers segment words differently, so the check compares characters within each unit, which is a
sentence or a record.
"""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from unicodedata import normalize

from ...corpus.comments import SOURCE_ID_KEY
from ...corpus.recordings import SOUND_KEY, VIDEO_KEY
from ...corpus.sentence import FORM, Sentence, get_misc_value, parse_comment_key, parse_token_range
from .tier_roles import has_grammatical_label
from .utterance import SourceAnnotation

OBJECT_LANGUAGE_ROLES = ("text", "words", "morphs")
_IGNORED_CHARACTERS = re.compile(r"[\W_ø0]+")  # `ø` and `0` denote null morphs.
# These comments hold no annotation, but may contain a short one by chance.
_IGNORED_COMMENT_KEYS = (SOURCE_ID_KEY, SOUND_KEY, VIDEO_KEY)
_MISC_KEY = re.compile(r"(?:^|\|)[^=|]*=")
# Output that is longer than ratio * longest tier + tolerance probably has duplicated words.
_MAX_LENGTH_RATIO = 1.25
_LENGTH_TOLERANCE = 3
# A tier is object-language text if this fraction of its words occur in the sentences.
_MIN_KNOWN_FRACTION = 0.25
_MIN_WORD_LENGTH = 3


@lru_cache(maxsize=1 << 16)
def _normalize_characters(text: str) -> str:
    return _IGNORED_CHARACTERS.sub("", normalize("NFD", text).casefold())


def _join_normalized(cells: Iterable[str | None]) -> str:
    return "".join(map(_normalize_characters, filter(None, cells)))


def _is_contained(characters: str, candidates: Iterable[str]) -> bool:
    """Return whether one of `candidates` contains all of `characters`, in any order."""
    return any(
        characters in candidate or not Counter(characters) - Counter(candidate)
        for candidate in candidates
    )


def _get_token_forms(sentence: Sentence) -> list[str]:
    forms = list(sentence.forms)
    for token in reversed(sentence.multiword_tokens):
        first, last = parse_token_range(token)
        forms[first - 1 : last] = [token[FORM]]
    return forms


class _UnitOutput:
    """The sentences that one unit of a file was converted to."""

    def __init__(self, sentences: Sequence[Sentence]) -> None:
        self._sentences = sentences
        self.text = _join_normalized(
            form for sentence in sentences for form in _get_token_forms(sentence)
        )

    def _join_comments(self, *keys: str) -> str:
        return _join_normalized(
            sentence.get_comment(key) for key in keys for sentence in self._sentences
        )

    def _join_misc_values(self, *keys: str) -> str:
        cells = (cell for sentence in self._sentences for cell in sentence.misc)
        return _join_normalized(get_misc_value(cell, key) for cell in cells for key in keys)

    def _iter_spellings(self) -> Iterable[str]:
        yield self.text
        words = (
            word for sentence in self._sentences for word in zip(sentence.forms, sentence.misc)
        )
        comment_text = self._join_comments("original_text", "morphemes")
        yield (
            _join_normalized(get_misc_value(misc, "MSeg") or form for form, misc in words)
            + comment_text
        )
        yield self.text + comment_text

    @cached_property
    def _all_text(self) -> str:
        parts = [self.text]
        for sentence in self._sentences:
            parts += [
                line.partition("=")[2]
                for line in sentence.comments
                if parse_comment_key(line) not in _IGNORED_COMMENT_KEYS
            ]
            parts += [*sentence.lemmas, *sentence.xpos]
            cells = [*sentence.misc, *(token[-1] for token in sentence.multiword_tokens)]
            parts += [_MISC_KEY.sub(" ", cell) for cell in cells]
        return _join_normalized(parts)

    def contains_tier(self, role: str, texts: Sequence[str]) -> bool:
        """Return whether the sentences contain all `texts` of a tier with this `role`."""
        characters = _join_normalized(texts)
        if role in OBJECT_LANGUAGE_ROLES:
            return _is_contained(characters, self._iter_spellings())
        if role == "gloss":
            glosses = self._join_misc_values("Gloss", "MGloss") + self._join_comments("gloss")
            return _is_contained(characters, [glosses])
        return not self.count_missing_cells(texts)

    def count_missing_cells(self, texts: Sequence[str]) -> int:
        """Count the `texts` that occur nowhere in the sentences."""
        # A line's tokens may be on different words.
        if len(texts) == 1 and len(texts[0].split()) > 1:
            return any(
                _normalize_characters(token) not in self._all_text for token in texts[0].split()
            )
        return sum(_normalize_characters(text) not in self._all_text for text in texts)


@dataclass
class ConversionReport:
    """The annotations that were lost or duplicated in conversion.

    Attributes:
        lost_lines_by_tier: For each tier of text or glosses, the lines of units that lost some.
        duplicated_lines: The lines of units whose output is longer than all of their tiers.
        omitted_counts: For each other tier, the number of annotations that were omitted.
    """

    lost_lines_by_tier: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    duplicated_lines: list[int] = field(default_factory=list)
    omitted_counts: Counter[str] = field(default_factory=Counter)


def _is_object_language(texts: Iterable[str], vocabulary: set[str]) -> bool:
    words = [_normalize_characters(token) for text in texts for token in text.split()]
    is_known = [word in vocabulary for word in words if len(word) >= _MIN_WORD_LENGTH]
    return sum(is_known) > max(1, _MIN_KNOWN_FRACTION * len(is_known))


def _group_by_unit(
    annotations: Iterable[SourceAnnotation],
) -> Mapping[int, dict[tuple[str, str], list[str]]]:
    units: dict[int, dict[tuple[str, str], list[str]]] = defaultdict(lambda: defaultdict(list))
    for tier, role, text, unit in annotations:
        if text:
            units[unit][tier, role].append(text)
    return units


def build_conversion_report(
    annotations: Iterable[SourceAnnotation], sentences: Sequence[Sentence]
) -> ConversionReport:
    """Compare a file's `annotations` with all of the `sentences` that were built from them."""
    units = _group_by_unit(annotations)
    lines = sorted(units)
    sentences_by_unit: dict[int, list[Sentence]] = defaultdict(list)
    for sentence in sentences if lines else ():
        sentences_by_unit[lines[max(0, bisect_right(lines, sentence.line) - 1)]].append(sentence)
    report = ConversionReport()
    # The texts of roleless tiers, in units that yielded no sentence.
    unconverted_texts: dict[str, dict[int, list[str]]] = defaultdict(dict)
    # The lines of roleless tiers with grammatical labels, in a file that was read as unglossed.
    labelled_lines: dict[str, list[int]] = defaultdict(list)
    has_glosses = any(role == "gloss" for tiers in units.values() for _, role in tiers)
    for line in lines:
        output = _UnitOutput(sentences_by_unit[line])
        max_tier_length = 0
        for (tier, role), texts in units[line].items():
            if role in OBJECT_LANGUAGE_ROLES:
                max_tier_length = max(max_tier_length, len(_join_normalized(texts)))
            if output.contains_tier(role, texts):
                continue
            if role in (*OBJECT_LANGUAGE_ROLES, "gloss"):
                report.lost_lines_by_tier[tier].append(line)
                continue
            report.omitted_counts[tier] += output.count_missing_cells(texts)
            if line and not (role or sentences_by_unit[line]):
                unconverted_texts[tier][line] = texts
            elif not (role or has_glosses) and any(map(has_grammatical_label, texts)):
                labelled_lines[tier].append(line)
        if len(output.text) > _MAX_LENGTH_RATIO * max_tier_length + _LENGTH_TOLERANCE:
            report.duplicated_lines.append(line)
    for tier, tier_lines in labelled_lines.items():
        if len(tier_lines) > len(sentences) / 2:  # The tier is probably an unread gloss tier.
            report.lost_lines_by_tier[tier] += tier_lines
    if not unconverted_texts:
        return report
    vocabulary = {
        _normalize_characters(form) for sentence in sentences for form in _get_token_forms(sentence)
    }
    for tier, texts_by_line in unconverted_texts.items():
        if _is_object_language(
            (text for texts in texts_by_line.values() for text in texts), vocabulary
        ):
            report.lost_lines_by_tier[tier] += texts_by_line
            del report.omitted_counts[tier]
    return report
