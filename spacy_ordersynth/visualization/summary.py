"""The summary of a draft, as plain text and as HTML."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

_CAPTION = "Expect these to be right:"


def _render_paragraphs(lines: Sequence[str]) -> str:
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


class DraftSummary(NamedTuple):
    """A table of expected scores, between header and footer lines."""

    header_lines: Sequence[str]
    score_rows: Sequence[tuple[str, str]]
    footer_lines: Sequence[str]

    def to_text(self) -> str:
        width = max((len(name) for name, _ in self.score_rows), default=0)
        rows = [f"  {name:<{width}}  {score}" for name, score in self.score_rows]
        table = [_CAPTION, *rows] if rows else []
        return "\n".join([*self.header_lines, *table, *self.footer_lines])

    def to_html(self) -> str:
        header = _render_paragraphs(self.header_lines)
        footer = _render_paragraphs(self.footer_lines)
        rows = "".join(
            f"<tr><th>{name}</th><td>{score}</td></tr>" for name, score in self.score_rows
        )
        return header + (f"<p>{_CAPTION}</p><table>{rows}</table>" if rows else "") + footer
