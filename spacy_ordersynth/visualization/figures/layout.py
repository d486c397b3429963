"""Lays out the figure of a sentence, for both output formats.

The rows and the levels of the arcs are those of `sentence_diagram.py`. A figure also has a label on
each arc, and cannot ask a browser to measure its text, so this module computes the width of each
word's column. All widths are in ems of the words' font size.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import regex

from ...corpus.sentence import FORM, Sentence, parse_token_range
from ...formats.interlinear.gloss_notation import parse_gloss
from ..sentence_diagram import (
    collect_gloss_rows,
    compute_arc_levels,
    detect_text_direction,
    get_translations,
)
from .text_width import estimate_text_width, wrap_text

# The font size of each row, and of the other text, relative to that of the words.
ROW_SCALES = {"FORM": 1.0, "MORPHS": 0.9, "GLOSS": 0.9, "UPOS": 0.7}
TOKEN_SCALE, LABEL_SCALE, SMALL_CAPS_SCALE = 0.9, 0.7, 0.8

_COLUMN_GAP = 0.6
_LABEL_CLEARANCE = 1.7  # The space that a label needs beside its text, to clear two vertical lines.
_MIN_TRANSLATION_WIDTH = 28.0
# XML and TeX reject some of these characters. The others would change the direction of a line.
_UNPRINTABLE_PATTERN = regex.compile(
    r"[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Noncharacter_Code_Point}\p{Bidi_Control}\xad\u200b\u2060\ufeff]"
)
# Splits a gloss into runs of letters and digits, and also at the change of case in `goPST`.
_GLOSS_ATOM_PATTERN = regex.compile(
    r"\p{Ll}{2,}(?=\p{Lu}{2})|[\p{L}\p{M}\p{N}]+|[^\p{L}\p{M}\p{N}]+"
)


class TextSpan(NamedTuple):
    """A part of a cell. A grammatical label is in upper case, and is set in small capitals."""

    text: str
    is_label: bool = False


type Cell = Sequence[TextSpan]


class Arc(NamedTuple):
    """A dependency between two 0-based word indices. `head` is None for a root."""

    head: int | None
    dependent: int
    label: str
    level: int
    label_span: tuple[int, int]  # The label is centered between these two words.


class TokenSpan(NamedTuple):
    """A multiword token, with the 0-based indices of its first and last word."""

    first: int
    last: int
    form: str


@dataclass(frozen=True)
class Figure:
    """All that the figure of a sentence shows. Its words are in reading order."""

    rows: dict[str, Sequence[Cell]]  # By the keys of `ROW_SCALES`. An empty row is omitted.
    tokens: Sequence[TokenSpan]
    arcs: Sequence[Arc]
    translation_lines: Sequence[str]
    is_right_to_left: bool
    column_widths: Sequence[float]
    min_column_widths: Sequence[float]  # The widths that the labels and `tokens` need.


def _clean_text(text: str) -> str:
    return " ".join(_UNPRINTABLE_PATTERN.sub("", " ".join(text.split())).split())


def _split_gloss(gloss: str, allows_lowercase_labels: bool) -> Cell:
    """Split `gloss` into grammatical labels, such as `3SG`, and other text."""
    words = {word for morph in parse_gloss(gloss) for sense in morph.senses for word in sense}
    spans = []
    for atom in _GLOSS_ATOM_PATTERN.findall(gloss):
        has_label_case = atom.isupper() or (allows_lowercase_labels and atom != atom.upper())
        # The atom is parsed as an affix, since a label such as `art` can also be a whole word.
        is_label = has_label_case and atom not in words and not parse_gloss(f"x-{atom}")[-1].senses
        spans.append(TextSpan(atom.upper(), True) if is_label else TextSpan(atom))
    return spans


def _split_glosses(glosses: Sequence[str]) -> list[Cell]:
    """Split each of `glosses`. `pl` is a label only if the sentence has no label such as `PL`."""
    cells = [_split_gloss(gloss, allows_lowercase_labels=False) for gloss in glosses]
    if any(span.is_label and len(span.text) > 1 for cell in cells for span in cell):
        return cells
    return [_split_gloss(gloss, allows_lowercase_labels=True) for gloss in glosses]


def _build_rows(sentence: Sentence) -> dict[str, Sequence[Cell]]:
    texts_by_row = {"FORM": sentence.forms, **collect_gloss_rows(sentence)}
    if sentence.is_tagged:
        texts_by_row["UPOS"] = ["" if tag == "_" else tag for tag in sentence.upos]
    rows: dict[str, Sequence[Cell]] = {}
    for name, raw_texts in texts_by_row.items():
        texts = list(map(_clean_text, raw_texts))
        rows[name] = _split_glosses(texts) if name == "GLOSS" else [[TextSpan(t)] for t in texts]
    return rows


def _build_arcs(sentence: Sentence) -> Iterator[Arc]:
    """Yield the arcs. Each label is in the longest part of its arc that no other arc crosses."""
    levels = compute_arc_levels(sentence.heads)
    root_level = 1 + max(levels.values(), default=0)
    top_levels = [0] * len(sentence)  # The highest arc that starts or ends at each word.
    for dependent, head_id in enumerate(sentence.heads):
        for word in (dependent, head_id - 1) if head_id >= 0 else ():
            if word >= 0:
                top_levels[word] = max(top_levels[word], levels.get(dependent, root_level))
    for dependent, (head_id, deprel) in enumerate(zip(sentence.heads, sentence.deprels)):
        label = "" if deprel == "_" else _clean_text(deprel)
        if head_id == 0:
            yield Arc(None, dependent, label, root_level, (dependent, dependent))
        elif head_id > 0:
            start, end = sorted((dependent, head_id - 1))
            level = levels[dependent]
            crossings = (word for word in range(start + 1, end) if top_levels[word] > level)
            span = max(pairwise([start, *crossings, end]), key=lambda pair: pair[1] - pair[0])
            yield Arc(head_id - 1, dependent, label, level, span)


def _compute_min_column_widths(
    word_count: int, arcs: Sequence[Arc], tokens: Sequence[TokenSpan]
) -> list[float]:
    """Return the width that each column needs, so that the labels and the tokens fit."""
    requirements = [
        (first, last, (TOKEN_SCALE * estimate_text_width(form) + _COLUMN_GAP) / (last - first + 1))
        for first, last, form in tokens
    ]
    for arc in arcs:
        first, last = arc.label_span
        clearance = _COLUMN_GAP if arc.head is None else _LABEL_CLEARANCE
        label_width = LABEL_SCALE * estimate_text_width(arc.label) + clearance
        requirements.append((first, last, label_width / max(1, last - first)))
    widths = [0.0] * word_count
    for first, last, width in requirements:
        widths[first : last + 1] = [max(width, other) for other in widths[first : last + 1]]
    return widths


def _estimate_cell_width(cell: Cell) -> float:
    return sum(
        estimate_text_width(text) * (SMALL_CAPS_SCALE if is_label and text.isalpha() else 1)
        for text, is_label in cell
    )


def _quote_translation(text: str) -> str:
    """Put `text` in single quotes, as linguists do, unless it starts with a quote."""
    return text if regex.match(r"\p{Quotation_Mark}|`", text) else f"‘{text}’"


def build_figure(sentence: Sentence) -> Figure:
    """Return the layout of `sentence`, which may have a partial tree or none."""
    rows = _build_rows(sentence)
    arcs = list(_build_arcs(sentence))
    tokens = []
    for token in sentence.multiword_tokens:
        first_id, last_id = parse_token_range(token)
        tokens.append(TokenSpan(first_id - 1, last_id - 1, _clean_text(token[FORM])))
    min_widths = _compute_min_column_widths(len(sentence), arcs, tokens)
    row_widths = (
        [ROW_SCALES[name] * _estimate_cell_width(cell) + _COLUMN_GAP for cell in cells]
        for name, cells in rows.items()
    )
    widths = list(map(max, min_widths, *row_widths))
    line_width = max(sum(widths), _MIN_TRANSLATION_WIDTH)
    translations = filter(None, map(_clean_text, get_translations(sentence)))
    lines = [
        line
        for translation in dict.fromkeys(translations)
        for line in wrap_text(_quote_translation(translation), line_width)
    ]
    is_right_to_left = detect_text_direction(sentence.forms) == "rtl"
    return Figure(rows, tokens, arcs, lines, is_right_to_left, widths, min_widths)
