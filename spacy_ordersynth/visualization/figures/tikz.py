"""Renders figures as a LaTeX document for the package `tikz-dependency`.

TeX measures the words. The layout contributes the levels of the arcs, and the minimum width of each
column, which keeps the labels apart.
"""

from collections.abc import Iterable, Iterator

from ...core.errors import InputError
from ...corpus.sentence import Sentence
from .latex_text import LatexTextEncoder
from .layout import Arc, Figure, TextSpan, build_figure

# TeX's largest dimension is 16,383 pt, and the font size is 10 pt.
_MAX_FIGURE_WIDTH = 1500

_ROW_FONTS = {"MORPHS": r"\small", "TOKENS": r"\small", "GLOSS": r"\small", "UPOS": r"\scriptsize"}
_LEVEL_HEIGHT = 3  # In ex.
_DEPENDENCY_OPTIONS = (
    "edge slant=0pt, label style={draw=none, inner xsep=1pt}, "
    "text style={text height=2.2ex, text depth=1.2ex},\n"
    f"    arc level/.style={{edge height=#1*{_LEVEL_HEIGHT}ex, rounded corners=3pt}}"
)


class _FigureRenderer:
    """Renders the `dependency` environment of one figure."""

    def __init__(self, figure: Figure, encoder: LatexTextEncoder) -> None:
        self._figure = figure
        self._encoder = encoder
        self._row_names = list(figure.rows)
        if figure.tokens:
            self._row_names.insert(1, "TOKENS")

    def _get_column(self, word: int) -> int:
        """Return the 1-based column of the 0-based `word`. Columns run from left to right."""
        word_count = len(self._figure.column_widths)
        return word_count - word if self._figure.is_right_to_left else word + 1

    def _encode_text(self, text: str) -> str:
        return self._encoder.encode_cell([TextSpan(text)])

    def _render_row(self, name: str) -> str:
        figure = self._figure
        direction = "rtl" if figure.is_right_to_left and name == "FORM" else "ltr"
        cells = figure.rows.get(name, [[]] * len(figure.column_widths))
        texts = [self._encoder.encode_cell(cell, direction) for cell in cells]
        if name == "FORM":
            widths = figure.min_column_widths
            texts = [f"|[minimum width={w:.1f}em]| {text}" for w, text in zip(widths, texts)]
        separator = " \\&\n    " if name == "FORM" else r" \& "
        return "    " + separator.join(texts[:: -1 if figure.is_right_to_left else 1]) + r" \\"

    def _render_matrix(self) -> Iterator[str]:
        fonts = (
            f"row {number}/.style={{font={_ROW_FONTS[name]}}}"
            for number, name in enumerate(self._row_names[1:], 2)
        )
        options = ", ".join(["column sep=4pt", "row sep=-1ex", *fonts])
        yield rf"  \begin{{deptext}}[{options}]"
        yield from map(self._render_row, self._row_names)
        yield r"  \end{deptext}"

    def _render_arc(self, arc: Arc) -> Iterator[str]:
        label, dependent = self._encode_text(arc.label), self._get_column(arc.dependent)
        if arc.head is None:
            yield rf"  \deproot[arc level={arc.level + 0.6}]{{{dependent}}}{{{label}}}"
            return
        columns = f"{{{self._get_column(arc.head)}}}{{{dependent}}}"
        if label and set(arc.label_span) == {arc.head, arc.dependent}:
            yield rf"  \depedge[arc level={arc.level}]{columns}{{{label}}}"
            return
        yield rf"  \depedge[arc level={arc.level}, hide label]{columns}{{}}"
        if label:  # Another arc crosses this one, so the label is off center.
            first, last = (
                rf"(\wordref{{1}}{{{self._get_column(i)}}}.north)" for i in arc.label_span
            )
            position = f"($.5*{first} + .5*{last} + (0, {arc.level * _LEVEL_HEIGHT}ex)$)"
            yield rf"  \node[/depgraph/reserved/label style] at {position} {{{label}}};"

    def _render_tokens(self) -> Iterator[str]:
        for first, last, form in self._figure.tokens:
            left, right = sorted(map(self._get_column, (first, last)))
            yield (
                rf"  \draw[gray, shorten <=2pt, shorten >=2pt] (\wordref{{1}}{{{left}}}.south west)"
                rf" -- (\wordref{{1}}{{{right}}}.south east)"
                rf" node[midway, anchor=base, yshift=-2.3ex, black, font=\small]"
                rf" {{{self._encode_text(form)}}};"
            )

    def _render_translation(self) -> str:
        side, align = ("east", "right") if self._figure.is_right_to_left else ("west", "left")
        # The braces keep a line that starts with a bracket from being an argument of `\\`.
        lines = (f"{{{self._encode_text(line)}}}" for line in self._figure.translation_lines)
        options = f"anchor=north {side}, align={align}, inner ysep=0pt"
        return rf"  \node[{options}] at (\matrixref.south {side}) {{{r'\\'.join(lines)}}};"

    def render_lines(self) -> Iterator[str]:
        """Yield the lines of the environment."""
        yield rf"\begin{{dependency}}[{_DEPENDENCY_OPTIONS}]"
        yield from self._render_matrix()
        for arc in self._figure.arcs:
            yield from self._render_arc(arc)
        yield from self._render_tokens()
        if self._figure.translation_lines:
            yield self._render_translation()
        yield r"\end{dependency}"


def render_tikz(sentences: Iterable[Sentence]) -> str:
    """Return a LaTeX document of the class `standalone`, with one page for each of `sentences`.

    Raises:
        InputError: A figure would be wider than TeX's largest dimension.
    """
    encoder = LatexTextEncoder()
    body: list[str] = []
    for sentence in sentences:
        figure = build_figure(sentence)
        if (width := sum(figure.column_widths)) > _MAX_FIGURE_WIDTH:
            message = (
                f"this sentence of {len(sentence):,} words is about {width:,.0f} em wide, but TeX "
                f"can draw at most {_MAX_FIGURE_WIDTH:,} em. Export it as SVG"
            )
            raise InputError(message, sentence.path, sentence.line)
        body += _FigureRenderer(figure, encoder).render_lines()
    lines = [
        f"% !TEX program = {'xelatex' if encoder.needs_unicode_engine else 'pdflatex'}",
        r"\documentclass[multi=dependency, border=4pt]{standalone}",
        r"\usepackage{iftex}",
        r"\usepackage{tikz-dependency}",
        *encoder.render_preamble(),
        r"\begin{document}",
        *body,
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
