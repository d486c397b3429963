"""Recognizes the lines of a text file that are comments or markup rather than text."""

import re

MARKUP_PATTERN = re.compile(
    r"\s*<(?P<closes>/)?(?P<name>[?A-Za-z_][\w.:-]*)(?P<attributes>\s[^<>]*?)?(?P<empty>/)?>"
)
_COMMENT = re.compile(r"#+\s*[\w.\[\]-]+\s*=|#+ [^\t]*[^\t ] [^\t]*$|# ?new(doc|par)$")


def is_comment_line(line: str) -> bool:
    """Return whether `line` is a comment in every layout. `#<tab>SYM` and `# SYM` are tokens."""
    return line.startswith("#") and bool(_COMMENT.match(line))


def format_sent_id_comment(sent_id: str) -> str:
    """Return the `sent_id` comment, with `_` for the spaces that UD forbids in an id."""
    return "# sent_id = " + "_".join(sent_id.split())


_METADATA = re.compile(r"#\s*(sent_id|text[\w\[\]]*|new(doc|par)( id)?)\s*(=|$)")


def is_metadata_comment(line: str) -> bool:
    """Return whether `line` is a standard CoNLL-U comment. Other `#` lines are text."""
    return bool(_METADATA.match(line))
