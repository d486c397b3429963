"""Renders figures as a standalone SVG document.

The document has only paths and text with presentation attributes, which browsers, librsvg,
Inkscape and word processors all support. The lengths below are in pixels.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple
from xml.sax.saxutils import escape

import regex

from ...corpus.sentence import Sentence
from ..sentence_diagram import detect_text_direction
from .layout import (
    LABEL_SCALE,
    ROW_SCALES,
    SMALL_CAPS_SCALE,
    TOKEN_SCALE,
    Arc,
    Cell,
    Figure,
    TextSpan,
    build_figure,
)
from .text_width import estimate_text_width

_FONT_FAMILY = "'Charis SIL', 'Noto Serif', 'Times New Roman', serif"
_FONT_SIZE = 16
_LINE_HEIGHT = 1.7  # In ems. It leaves room for stacked diacritics.
_BASELINE = 1.2  # The distance from the top of a line to its baseline, in ems.
_MARGIN = 8
_FIGURE_GAP = 24
_LEVEL_HEIGHT = 20
_HEAD_OFFSET = 6  # An arc leaves its head beside the center, where the head's own arc arrives.
_CORNER_RADIUS = 4
_ARROW_LENGTH = 6
_LABEL_HEIGHT = 14


class _Drawing(NamedTuple):
    """The SVG elements of one figure, and its size."""

    elements: Sequence[str]
    width: float
    height: float


def _render_span(span: TextSpan, font_size: float) -> str:
    """Return `span`. Small capitals are capitals of a smaller size, which every renderer shows."""
    if not span.is_label:
        return escape(span.text)
    size = f"{font_size * SMALL_CAPS_SCALE:.1f}"
    return regex.sub(
        r"\D+", rf'<tspan class="small-caps" font-size="{size}">\g<0></tspan>', span.text
    )


def _render_text(
    css_class: str, cell: Cell, x: float, y: float, scale: float, attributes: str = ""
) -> str:
    font_size = _FONT_SIZE * scale
    content = "".join(_render_span(span, font_size) for span in cell)
    position = f'x="{x:.1f}" y="{y:.1f}" font-size="{font_size:.1f}"'
    return f'<text class="{css_class}" {position}{attributes}>{content}</text>'


def _format_direction(text: str, default: str = "ltr") -> str:
    """Return the `direction` attribute for `text`. `default` applies if it has no letters."""
    return ' direction="rtl"' if detect_text_direction([text], default) == "rtl" else ""


def _render_arc(arc: Arc, centers: Sequence[float], bottom: float) -> str:
    """Return the line and the arrowhead of `arc`, which ends at the y coordinate `bottom`."""
    top = bottom - arc.level * _LEVEL_HEIGHT
    end_x, arrow_y = centers[arc.dependent], bottom - _ARROW_LENGTH
    line = f"M{end_x:.1f} {top}V{arrow_y}"
    if arc.head is not None:
        sign = 1 if centers[arc.head] < end_x else -1
        radius, step = _CORNER_RADIUS, sign * _CORNER_RADIUS
        line = (
            f"M{centers[arc.head] + sign * _HEAD_OFFSET:.1f} {bottom}V{top + radius}"
            f"q0 {-radius} {step} {-radius}H{end_x - step:.1f}q{step} 0 {step} {radius}V{arrow_y}"
        )
    return (
        f'<path class="arc" d="{line}" fill="none" stroke="black" stroke-width="0.8"/>'
        f'<path d="M{end_x:.1f} {bottom}l-2.5 {-_ARROW_LENGTH - 1}h5z"/>'
    )


def _render_label(arc: Arc, centers: Sequence[float], bottom: float) -> str:
    """Return the label of `arc`, on a white box that interrupts the line."""
    first, last = arc.label_span
    x, y = (centers[first] + centers[last]) / 2, bottom - arc.level * _LEVEL_HEIGHT
    width = _FONT_SIZE * LABEL_SCALE * estimate_text_width(arc.label) + 2
    box = (
        f'<rect x="{x - width / 2:.1f}" y="{y - _LABEL_HEIGHT / 2}" width="{width:.1f}" '
        f'height="{_LABEL_HEIGHT}" fill="white"/>'
    )
    return box + _render_text("deprel", [TextSpan(arc.label)], x, y + 3, LABEL_SCALE)


def _render_tokens(figure: Figure, centers: Sequence[float], top: float) -> Iterator[str]:
    """Yield a line under the words of each multiword token, and the token's form."""
    half_widths = [_FONT_SIZE * width / 2 - 3 for width in figure.column_widths]
    for first, last, form in figure.tokens:
        edges = [centers[i] + sign * half_widths[i] for i in (first, last) for sign in (-1, 1)]
        left, right = min(edges), max(edges)
        yield f'<path d="M{left:.1f} {top:.1f}H{right:.1f}" stroke="gray" stroke-width="0.6"/>'
        baseline = top + _BASELINE * _FONT_SIZE * TOKEN_SCALE
        x, direction = (left + right) / 2, _format_direction(form)
        yield _render_text("token", [TextSpan(form)], x, baseline, TOKEN_SCALE, direction)


def _draw_figure(figure: Figure) -> _Drawing:
    line_widths = map(estimate_text_width, figure.translation_lines)
    width = _FONT_SIZE * max([sum(figure.column_widths), *line_widths])
    column_ends = accumulate(figure.column_widths)
    centers = [_FONT_SIZE * (end - w / 2) for end, w in zip(column_ends, figure.column_widths)]
    if figure.is_right_to_left:
        centers = [width - center for center in centers]
    direction = "rtl" if figure.is_right_to_left else "ltr"

    max_level = max((arc.level for arc in figure.arcs), default=0)
    top: float = max_level * _LEVEL_HEIGHT + _LABEL_HEIGHT // 2 if max_level else 0
    elements = [_render_arc(arc, centers, top) for arc in figure.arcs]
    elements += [_render_label(arc, centers, top) for arc in figure.arcs if arc.label]
    for name, cells in figure.rows.items():
        scale = ROW_SCALES[name]
        baseline = top + _BASELINE * _FONT_SIZE * scale
        for cell, x in zip(cells, centers):
            if text := "".join(span.text for span in cell):
                attribute = _format_direction(text, direction if name == "FORM" else "ltr")
                elements.append(_render_text(name.lower(), cell, x, baseline, scale, attribute))
        top += _LINE_HEIGHT * _FONT_SIZE * scale
        if name == "FORM" and figure.tokens:
            elements += _render_tokens(figure, centers, top)
            top += _LINE_HEIGHT * _FONT_SIZE * TOKEN_SCALE

    # Each line of the translation is aligned with the first word, whatever its own direction.
    x = width if figure.is_right_to_left else 0
    for line in figure.translation_lines:
        anchor = "start" if detect_text_direction([line]) == direction else "end"
        attributes = f' text-anchor="{anchor}"{_format_direction(line)}'
        baseline = top + _BASELINE * _FONT_SIZE
        elements.append(_render_text("translation", [TextSpan(line)], x, baseline, 1, attributes))
        top += _LINE_HEIGHT * _FONT_SIZE
    return _Drawing(elements, width, top)


def render_svg(sentences: Iterable[Sentence]) -> str:
    """Return an SVG document with the figures of one or more `sentences`, one below the other."""
    drawings = [_draw_figure(build_figure(sentence)) for sentence in sentences]
    lines = []
    top: float = _MARGIN
    for drawing in drawings:
        lines += [f'<g transform="translate({_MARGIN} {top:.0f})">', *drawing.elements, "</g>"]
        top += drawing.height + _FIGURE_GAP
    width = round(max(drawing.width for drawing in drawings) + 2 * _MARGIN)
    height = round(top - _FIGURE_GAP + _MARGIN)
    header = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="{_FONT_FAMILY}" text-anchor="middle">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
    ]
    return "\n".join([*header, *lines, "</svg>", ""])
