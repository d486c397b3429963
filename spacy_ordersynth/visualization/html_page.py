"""The skeleton of a self-contained HTML page, and its word order section."""

from html import escape
from pathlib import Path

from ..reordering.typology import WordOrderFinding, describe_word_order


def render_html_document(title: str, body: str) -> str:
    """Return a complete HTML document with `title`, the HTML `body` and inline styles."""
    stylesheets = (Path(__file__).with_name(name) for name in ("sentence.css", "style.css"))
    style = "".join(path.read_text("utf-8") for path in stylesheets)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title>"
        f"<style>{style}</style></head>"
        f"<body><main><h1>{escape(title)}</h1>{body}</main></body></html>\n"
    )


def render_word_order_section(findings: list[WordOrderFinding]) -> str:
    """Return a section with the word order in a linguist's terms."""
    items = "".join(f"<li>{escape(line)}</li>" for line in describe_word_order(findings))
    return f"<section><h2>Word order</h2><ul>{items}</ul></section>" if items else ""
