"""Parses a gloss into its words and its grammatical labels.

`3sg-go.out-Pst` has three morphs. The first has the labels 3 and SG, the second has the words `go`
and `out`, and the third has the label PST.
"""

import re
from collections.abc import Container
from functools import lru_cache
from typing import NamedTuple

from .gloss_labels import (
    CANONICAL_LABELS,
    LABEL_HOMOGRAPHS,
    LABELS_AFTER_PERSON,
    STANDALONE_LABEL_HOMOGRAPHS,
)

_TYPESET_MARKS = str.maketrans("‐‑−꞊゠＝∼", "---===~")
_MAX_GLOSS_CHARS = 200
_BOUNDARY = re.compile(r"[-=~]+")
# An atom is a run of letters and digits, a sense separator, or the `>` of `1>3`.
_ATOM = re.compile(r"\$?[^\W_]+(?:['’][^\W_]+)*|'s|[,;/]|(?<=\w)>(?=[123])")
_INFIX = re.compile(r"<([^<>]*)>")
# A UD feature such as Number=Sing, which some projects write in their glosses.
_UD_FEATURE = re.compile(
    r"\b(?:Aspect|Case|Definite|Degree|Gender|Mood|Number|NumType|Person|Polarity|PronType|Tense"
    r"|VerbForm|Voice)[:=]\w+"
)
# An unmarked boundary, as in goPST, POSShouse and 3SingFem, often from lost small capitals.
_CHANGE_OF_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[a-z]{3})")
_PERSON = re.compile(r"([A-ZА-Я]*)([123])([A-ZА-Я]*)")
_INDEXED = re.compile(r"([A-Z]{2,})[0-9]{1,2}[A-Z]?")  # A numbered label, such as PST2.
_LABELS_BEFORE_PERSON = ("SG", "PL", "DU", "POSS", "A", "S", "P")
_MAX_FUSED_LABELS = 4
_MAX_LABEL_CHARS = 8
_LABELS_TO_SPLIT_AFTER_PERSON = (
    "SS",
    "DS",
    "PP",
)  # After a person, each is a number and a role, as in 3SS.
# After these atoms a homograph is a word: `past` is not a tense in `go.past`.
_ATOMS_BEFORE_WORD = (",", ";", "/", "to", "go", "walk")
_GLOSS_KEY = re.compile(r"(?:^|\|)(MGloss|Gloss|GE)=([^|]+)")
_NO_GLOSS = ("PUNCT", "_")


class MorphGloss(NamedTuple):
    """The parsed gloss of one morph. A comma, semicolon or slash starts a new sense."""

    senses: tuple[tuple[str, ...], ...]  # The words of each sense.
    labels: tuple[str, ...]  # In their canonical spelling, if they have one.

    @property
    def words(self) -> tuple[str, ...]:
        return self.senses[0] if self.senses else ()


def _split_fused_labels(
    text: str, has_number: bool, max_labels: int = _MAX_FUSED_LABELS
) -> list[str] | None:
    """Split the `text` after a person, as in 1PLEXCL or 3SS, into labels, or return None."""
    for size in range(min(len(text), _MAX_LABEL_CHARS), 0, -1) if max_labels else ():
        prefix = text[:size]
        is_abbreviation = prefix in LABELS_AFTER_PERSON and not (
            has_number and prefix in ("S", "P")
        )
        label = LABELS_AFTER_PERSON[prefix] if is_abbreviation else CANONICAL_LABELS.get(prefix)
        if not label or prefix in _LABELS_TO_SPLIT_AFTER_PERSON:
            continue
        remaining_labels = _split_fused_labels(
            text[size:], has_number or label in ("SG", "PL", "DU"), max_labels - 1
        )
        if remaining_labels is not None:
            return [label, *remaining_labels]
    return None if text else []


def _parse_person_labels(atom: str) -> list[str] | None:
    """Return the labels of an `atom` that contains a person, such as `POSS1SG`, or None."""
    match = _PERSON.fullmatch(atom.upper())
    if not match or (match[1] and CANONICAL_LABELS.get(match[1]) not in _LABELS_BEFORE_PERSON):
        return None
    leading_labels = [CANONICAL_LABELS[match[1]]] if match[1] else []
    if match[3] in ("S", "P") and atom.isupper() and not leading_labels:
        return [match[2], match[3]]  # In upper case, 3P is a third-person patient.
    trailing_labels = _split_fused_labels(
        match[3], has_number=leading_labels[:1] in (["SG"], ["PL"], ["DU"])
    )
    return None if trailing_labels is None else [*leading_labels, match[2], *trailing_labels]


def _parse_labels(
    atom: str, prefers_word_reading: bool, custom_labels: Container[str]
) -> list[str] | None:
    """Return the labels that `atom`, a run of letters and digits, denotes, or None for a word."""
    has_label_prefix = atom.startswith("$")  # Some corpora write labels as in `$pl`.
    atom = atom.removeprefix("$")
    upper = atom.upper()
    if upper in custom_labels:
        return [upper]
    if atom == "I" or (atom.isdecimal() and len(atom) > 2):
        return None
    is_uppercase = has_label_prefix or (atom.isupper() and (atom.isascii() or len(atom) > 1))
    if upper in CANONICAL_LABELS:
        lower = atom.lower()
        is_word = lower in LABEL_HOMOGRAPHS and (prefers_word_reading or atom == lower)
        is_word |= lower in STANDALONE_LABEL_HOMOGRAPHS and prefers_word_reading
        return [CANONICAL_LABELS[upper]] if is_uppercase or not is_word else None
    labels = _parse_person_labels(atom)
    if labels is None and (indexed := _INDEXED.fullmatch(upper)):
        label = indexed[1]
        if label in CANONICAL_LABELS and label.lower() not in LABEL_HOMOGRAPHS:
            labels = [CANONICAL_LABELS[label]]
    if labels:
        return labels
    return [upper] if is_uppercase or atom[0].isdecimal() else None


@lru_cache(maxsize=1 << 16)
def _parse_morph_gloss(
    gloss: str, is_whole_word: bool, custom_labels: frozenset[str]
) -> MorphGloss:
    labels = [feature.replace(":", "=") for feature in _UD_FEATURE.findall(gloss)]
    atoms = _ATOM.findall(_CHANGE_OF_CASE.sub(".", _UD_FEATURE.sub("", _INFIX.sub(r".\1.", gloss))))
    senses: list[list[str]] = [[]]
    for index, atom in enumerate(atoms):
        if atom in ",;/":
            senses.append([])
            continue
        if atom == ">":  # The agent precedes it, and the patient follows it.
            if "A" not in labels:
                labels.append("A")
            continue
        can_start_sense = not index or atoms[index - 1] in _ATOMS_BEFORE_WORD
        prefers_word_reading = can_start_sense and (is_whole_word or atom.islower())
        if atom_labels := _parse_labels(atom, prefers_word_reading, custom_labels):
            labels += atom_labels
        else:
            senses[-1].append(atom)
    if ">" in atoms and "P" not in labels:
        labels.append("P")
    return MorphGloss(tuple(tuple(sense) for sense in senses if sense), tuple(labels))


@lru_cache(maxsize=1 << 16)
def get_misc_glosses(misc: str) -> tuple[str, ...]:
    """Return the distinct glosses in a `misc` cell, with `MGloss` first."""
    values = dict(_GLOSS_KEY.findall(misc)) if "G" in misc else {}
    glosses = (values.get("MGloss"), values.get("Gloss") or values.get("GE"))
    return tuple(gloss for gloss in dict.fromkeys(glosses) if gloss and gloss not in _NO_GLOSS)


def normalize_boundary_marks(text: str) -> str:
    """Return `text` with typographic hyphens, equals signs and tildes replaced by ASCII."""
    return text if text.isascii() else text.translate(_TYPESET_MARKS)


def split_at_morph_boundaries(gloss: str) -> list[str]:
    """Split `gloss`, which may also be a segmented form, at its morph boundaries."""
    escaped = _UD_FEATURE.sub(
        lambda match: match[0].replace("=", ":"), normalize_boundary_marks(gloss)
    )
    return [part.strip() for part in _BOUNDARY.split(escaped) if part.strip()]


@lru_cache(maxsize=1 << 16)
def parse_gloss(gloss: str, custom_labels: frozenset[str] = frozenset()) -> tuple[MorphGloss, ...]:
    """Parse a word's gloss.

    Args:
        gloss: The gloss, with boundary marks between its morphs.
        custom_labels: Upper-case labels that the user has defined.

    Returns:
        The words and labels of each morph.
    """
    parts = split_at_morph_boundaries(gloss[:_MAX_GLOSS_CHARS])
    return tuple(_parse_morph_gloss(part, len(parts) == 1, custom_labels) for part in parts)


def has_lexical_gloss(gloss: str, custom_labels: frozenset[str] = frozenset()) -> bool:
    """Return whether `gloss` contains a translation, as that of a stem does."""
    return any(morph.senses for morph in parse_gloss(gloss, custom_labels))
