"""Writes the report of a reordering, with its charts as inline SVG."""

from collections import Counter
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from ..core.plurals import format_count
from ..corpus.forest import FloatArray, Forest
from ..corpus.sentence import Sentence
from ..corpus.ud_labels import UPOS_TAGS
from ..reordering.fitting.losses import BigramDivergence
from ..reordering.model import OrderModel, build_direction_table
from ..reordering.permuter import PermutedSentence, Permuter, permute_sentences
from ..reordering.settings import FitSettings, PermuteSettings
from ..reordering.summary import build_direction_rows, format_fit_result
from ..reordering.typology import get_word_order_findings
from .html_page import render_html_document, render_word_order_section
from .sentence_diagram import render_sentence

_SOURCE_COLOR, _RESULT_COLOR, _HEAT_MAP_COLOR = "#8791a3", "#c2571a", "#17457a"


def _render_svg(width: float, height: float, label: str, parts: list[str]) -> str:
    size = f'width="{width:.0f}" height="{height:.0f}" viewBox="0 0 {width:.0f} {height:.0f}"'
    return f'<svg {size} role="img" aria-label="{escape(label)}">{"".join(parts)}</svg>'


def _render_svg_text(
    x: float, y: float, text: str, css_class: str = "", anchor: str = "middle"
) -> str:
    position = f'x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}"'
    return f'<text {position} class="{css_class}">{escape(text)}</text>'


def render_heat_map(counts: FloatArray, label: str) -> str:
    """Render the [tag, next tag] bigram `counts` as an SVG heat map of row probabilities."""
    cell_size, margin = 16, 44
    parts = []
    rows, columns = (*UPOS_TAGS, "start"), (*UPOS_TAGS, "end")
    probs = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-9)
    for i, (row, column) in enumerate(zip(rows, columns)):
        offset = margin + cell_size * i + 11
        parts.append(_render_svg_text(margin - 4, offset, row, "small", "end"))
        column_label = _render_svg_text(4 - margin, offset, column, "small", "start")
        parts.append(f'<g transform="rotate(-90)">{column_label}</g>')
    for (i, j), prob in np.ndenumerate(probs):
        x, y = margin + cell_size * j, margin + cell_size * i
        position = f'x="{x}" y="{y}" width="15" height="15"'
        fill = f'fill="{_HEAT_MAP_COLOR}" fill-opacity="{0.03 + 0.97 * prob**0.7:.2f}"'
        frequency = format_count(round(float(counts[i, j])), "time")
        title = f"{rows[i]} then {columns[j]}: {prob:.0%} ({frequency})"
        parts.append(f"<rect {position} {fill}><title>{title}</title></rect>")
    size = margin + cell_size * len(rows)
    return _render_svg(size, size, label, parts)


def render_direction_chart(rows: Sequence[dict[str, Any]]) -> str:
    """Render each relation's percentage of dependents before the head, in source and result."""
    left_margin, axis_width, row_height = 80, 380, 17
    height = 28 + row_height * len(rows)
    parts = []
    for percent, label in ((0, "after the head"), (50, "half and half"), (100, "before the head")):
        x = left_margin + axis_width * percent / 100
        parts += [_render_svg_text(x, 12, label), f'<path d="M{x} 18V{height}" stroke="#dde2ea"/>']
    for i, row in enumerate(rows):
        y = 32 + row_height * i
        source_percent, result_percent = row["source_before_head"], row["before_head"]
        source_x = left_margin + axis_width * source_percent / 100
        result_x = left_margin + axis_width * result_percent / 100
        title = (
            f"{row['relation']}: {source_percent:.0f}% before its head, then {result_percent:.0f}%"
        )
        line = f"M{source_x:.1f} {y}H{result_x:.1f}"
        parts += [
            _render_svg_text(left_margin - 12, y + 4, row["relation"], anchor="end"),
            f"<g><title>{title}</title>",
            f'<path d="{line}" stroke="{_RESULT_COLOR}" stroke-opacity=".45"/>',
            f'<circle cx="{source_x:.1f}" cy="{y}" r="4.5" fill="#fff" stroke="{_SOURCE_COLOR}"/>',
            f'<circle cx="{result_x:.1f}" cy="{y}" r="3.5" fill="{_RESULT_COLOR}"/></g>',
        ]
    return _render_svg(left_margin + axis_width + 50, height, "Head direction by relation", parts)


_MAX_RELATIONS = 18
_IDEAL_EXAMPLE_LENGTH = 10


def _render_heat_maps(forests: dict[str, Forest], settings: FitSettings) -> str:
    counts = {name: forest.count_tag_bigrams() for name, forest in forests.items()}
    divergence = BigramDivergence(counts["Source"], counts["Target"], settings)
    figures = []
    for name, table in counts.items():
        words = f"{forests[name].word_count:,} words"
        note = words if name == "Target" else f"divergence from the target {divergence(table):.3f}"
        caption = f"<figcaption>{name} <span>{note}</span></figcaption>"
        figures.append(f"<figure>{caption}{render_heat_map(table, name + ' tag bigrams')}</figure>")
    return (
        '<h2>Which tag follows which</h2><p class="note">The darker a cell, the more often its '
        "row's tag is followed by its column's. The result should resemble the target.</p>"
        f'<div class="row">{"".join(figures)}</div>'
    )


def _render_directions_section(source: Forest, result: Forest) -> str:
    rows = build_direction_rows(
        build_direction_table(result.count_arc_directions()),
        build_direction_table(source.count_arc_directions()),
    )
    return (
        '<section><h2>Head direction by relation</h2><p class="note"><span class="source">○ source'
        '</span> &nbsp; <span class="result">● result</span> &nbsp; most frequent first</p>'
        f"{render_direction_chart(rows[:_MAX_RELATIONS])}</section>"
    )


def _render_orders_section(model: OrderModel) -> str:
    rows = "".join(
        f"<tr><td>{escape(component.name)}</td><td>"
        f'<span class="bar" style="width:{160 * fraction:.0f}px"></span>{fraction:.0%}</td></tr>'
        for component, fraction in zip(model.components, model.component_fractions)
    )
    return (
        '<section><h2>The orders chosen</h2><p class="note">Each sentence draws one of these.</p>'
        f"<table><tr><th>order</th><th>share of sentences</th></tr>{rows}</table></section>"
    )


def _render_example(source: Sentence, permuted: PermutedSentence) -> str:
    result, order = permuted
    flipped_arcs = {
        (word - 1, "HEAD"): "marked"
        for word, (head, old) in enumerate(zip(result.heads, order), 1)
        if head and (head < word) != (source.heads[old] <= old)
    }
    parts = [
        f"<h3>{label}</h3>" + render_sentence(tree, marked)
        for label, tree, marked in (("Before", source, {}), ("After", result, flipped_arcs))
    ]
    return f'<div class="example">{"".join(parts)}</div>'


class ReorderingReport:
    """A report that compares a source sample, before and after reordering, with the target."""

    def __init__(
        self,
        source: Sequence[Sentence],
        target: Sequence[Sentence],
        model: OrderModel,
        settings: FitSettings,
    ) -> None:
        permuter = Permuter(model, PermuteSettings(seed=settings.seed, move_capitals=True))
        permuted = list(permute_sentences(source, permuter, Counter()))
        self._sentence_pairs = list(zip(source, permuted))
        self._forests = {
            "Source": Forest.from_sentences(source),
            "Result": Forest.from_sentences([result.sentence for result in permuted]),
            "Target": Forest.from_sentences(target),
        }
        self._model = model
        self._settings = settings

    def render_page(self, title: str, examples: int) -> str:
        """Return the HTML page, with at most `examples` example sentences."""
        best_pairs = sorted(self._sentence_pairs, key=_get_example_sort_key)[:examples]
        example_html = [_render_example(*pair) for pair in best_pairs]
        findings = get_word_order_findings(self._model.provenance, self._model.directions)
        directions = _render_directions_section(self._forests["Source"], self._forests["Result"])
        return render_html_document(
            title,
            f"<p>{escape(format_fit_result(self._model))}</p>"
            f"{render_word_order_section(findings)}"
            f"{_render_heat_maps(self._forests, self._settings)}"
            f'<div class="row">{directions}{_render_orders_section(self._model)}</div>'
            '<h2>Examples</h2><p class="note">An <span class="result">orange arc</span> has '
            "changed direction.</p>"
            f"{''.join(example_html)}",
        )


def _get_example_sort_key(pair: tuple[Sentence, PermutedSentence]) -> tuple[bool, int]:
    """Sort reordered sentences first, and then by distance from the ideal length."""
    source, permuted = pair
    return permuted.order == sorted(permuted.order), abs(len(source) - _IDEAL_EXAMPLE_LENGTH) // 3
