"""Converts a user's text to LaTeX that prints exactly that text, in any script and direction."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import regex

from ..sentence_diagram import detect_text_direction
from .latex_fonts import MAIN_SCRIPT, format_font_command, get_script, render_font_preamble
from .layout import Cell

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%_{}"}
    | {
        "&": r"\symbol{38}",  # In `deptext`, `\&` separates the cells.
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "|": r"\textbar{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        '"': r"\textquotedbl{}",
        "'": r"\textquotesingle{}",
        "`": r"\textasciigrave{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)
# Matches between two characters that TeX would replace with another, such as `--` with a dash.
_LIGATURE_PATTERN = regex.compile(r"(?<=([-,<>‘’]))(?=\1)|(?<=[!?])(?=‘)|(?<=–)(?=-)")
_MIRRORED = str.maketrans("()[]{}<>«»‹›", ")(][}{><»«›‹")
# Matches a character that pdfLaTeX cannot set in the T1 encoding.
_NON_T1_PATTERN = regex.compile(r"[^\x20-\x7e\xa1-\u017e‘’“”„‚‹›–—…]|[ĦħĸĿŀŉŦŧ]")
_RIGHT_TO_LEFT_COMMAND = (
    "% XeTeX detects the direction of a word, but LuaTeX does not.\n"
    r"\newcommand\rtl[1]{\mbox{\ifluatex\textdir TRT\fi #1}}"
)


class _Run(NamedTuple):
    """Adjacent characters that have the same font and the same direction."""

    text: str
    script: str
    is_label: bool
    bidi_type: str  # `L` or `R` for letters, `number`, or `neutral`.


def escape_latex(text: str) -> str:
    """Return LaTeX that prints `text` literally, also within a cell of `deptext`."""
    separated = _LIGATURE_PATTERN.sub("\0", text)
    return separated.translate(_ESCAPES).replace("\0", r"\/")


def _get_bidi_type(character: str) -> str:
    bidi_class = unicodedata.bidirectional(character)
    return {"L": "L", "R": "R", "AL": "R", "EN": "number", "AN": "number"}.get(
        bidi_class, "neutral"
    )


def _split_runs(cell: Cell) -> Iterator[_Run]:
    for text, is_label in cell:
        # A separator within a number, as in 3.14, belongs to the number.
        clusters = regex.findall(r"\d+(?:[.,:/]\d+)*%?|\X", unicodedata.normalize("NFC", text))
        runs = groupby(
            clusters, lambda cluster: (get_script(cluster[0]), _get_bidi_type(cluster[0]))
        )
        for (script, bidi_type), run in runs:
            yield _Run("".join(run), script, is_label, bidi_type)


def _resolve_levels(runs: Sequence[_Run], base: str) -> list[int]:
    """Return the embedding level of each run, for the paragraph direction `base` (`L` or `R`).

    These are the rules W7, N1, N2, I1 and I2 of the Unicode Bidirectional Algorithm (UAX #9).
    """
    directions, last_letter = [], base
    for run in runs:
        last_letter = run.bidi_type if run.bidi_type in ("L", "R") else last_letter
        directions.append(None if run.bidi_type == "neutral" else last_letter)
    levels = []
    for index, (run, direction) in enumerate(zip(runs, directions)):
        if direction is None:
            before = next(filter(None, reversed(directions[:index])), base)
            after = next(filter(None, directions[index:]), base)
            direction = before if before == after else base
        if direction == "R":
            levels.append(2 if run.bidi_type == "number" else 1)
        else:
            levels.append(2 if base == "R" else 0)
    return levels


def _reorder_runs(runs: Sequence[_Run], base: str) -> list[_Run]:
    """Return `runs` from left to right, by the rules L2 and L4 of UAX #9."""
    pairs = [
        (run._replace(text=run.text[::-1].translate(_MIRRORED)), level)
        if level == 1 and run.bidi_type == "neutral"
        else (run, level)
        for run, level in zip(runs, _resolve_levels(runs, base))
    ]
    for min_level in (2, 1):
        groups = groupby(pairs, lambda pair: pair[1] >= min_level)  # noqa: B023
        pairs = [p for is_deep, group in groups for p in list(group)[:: -1 if is_deep else 1]]
    return [run for run, _ in pairs]


class LatexTextEncoder:
    """Encodes the text of one document, and records which fonts and engine that text needs."""

    def __init__(self) -> None:
        self.needs_unicode_engine = False
        self._scripts: set[str] = set()
        self._has_right_to_left_text = False

    def _encode_runs(self, runs: Iterable[_Run]) -> Iterator[str]:
        groups = groupby(runs, lambda run: (run.script, run.is_label, run.bidi_type == "R"))
        for (script, is_label, is_right_to_left), group in groups:
            text = "".join(run.text for run in group)
            self.needs_unicode_engine |= bool(_NON_T1_PATTERN.search(text))
            self._scripts.add(script)
            self._has_right_to_left_text |= is_right_to_left
            latex = escape_latex(text)
            if script != MAIN_SCRIPT:  # Few fonts of other scripts have small capitals.
                latex = f"{{{format_font_command(script)} {latex}}}"
            elif is_label:
                latex = rf"\textsc{{{escape_latex(text.lower())}}}"
            yield rf"\rtl{{{latex}}}" if is_right_to_left else latex

    def encode_cell(self, cell: Cell, default_direction: str = "ltr") -> str:
        """Return LaTeX for `cell`. `default_direction` applies if `cell` has no letters."""
        direction = detect_text_direction([span.text for span in cell], default_direction)
        runs = _reorder_runs(list(_split_runs(cell)), "R" if direction == "rtl" else "L")
        return "".join(self._encode_runs(runs))

    def render_preamble(self) -> list[str]:
        """Return the lines of the preamble for all the text that has been encoded."""
        if not self.needs_unicode_engine:
            return [r"\ifpdftex\usepackage[T1]{fontenc}\usepackage{lmodern}\fi"]
        lines = [r"\RequireTUTeX % Compile with xelatex or lualatex."]
        lines += render_font_preamble(self._scripts)
        return [*lines, _RIGHT_TO_LEFT_COMMAND] if self._has_right_to_left_text else lines
