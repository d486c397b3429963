"""Removes the parts of a LaTeX document that are not typeset, and keeps its line numbers."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from .tex_renderer import find_group_end

EXAMPLE_START = re.compile(
    r"\\(?:g(?P<rows>l{2,8})\b|(?:exi?|[a-z])g\.(?:\[[^\]\s]*\](?=\s))?"
    r"|(?P<expex>begingl)\b(?:\[[^\]]*\])?)"
)
_UNTYPESET_REGION = re.compile(
    r"\\begin\{(comment|[vV]erbatim\*?|lstlisting|minted)\}.*?(?:\\end\{\1\}|\Z)"
    r"|\\verb\*?([^A-Za-z\s])[^\n]*?\2|\\end\{document\}.*",
    re.DOTALL,
)
# `\ifthenelse{...}` and the like take arguments, and have no `\fi`. `\iff` is a symbol.
_CONDITIONAL = re.compile(
    r"\\(?:newif\s*\\if(?P<declared>[A-Za-z]+)"
    r"|let\s*\\if(?P<assigned>[A-Za-z]+)\s*=?\s*\\if(?P<assigned_value>true|false)"
    r"|if(?P<condition>true|false|\s*0|(?!f\b)[A-Za-z]*+(?!\s*\{))"
    r"|(?P<keyword>else|fi)(?![A-Za-z])"
    r"|(?P<switch>[A-Za-z]+?)(?P<switch_value>true|false)(?![A-Za-z]))"
)
_DEFINITION = re.compile(
    r"\\(?:(?:re)?newcommand\*?|providecommand\*?|def)\s*\{?\\(?P<name>[A-Za-z]+)\}?\s*"
    r"(?:\[(?P<count>\d)\]|(?P<parameters>(?:#\d)*))\s*(?=\{)"
)
_MAX_NESTING_DEPTH = 100
_MAX_EXPANSION_CHARS = 20_000


@dataclass
class _Branch:
    """An open branch of a conditional. `is_taken` is None if the condition is unknown."""

    start: int
    is_taken: bool | None


def _strip_comment(line: str) -> str:
    """Return `line` up to its first unescaped `%`."""
    if line.lstrip().startswith("%"):
        return r"\relax"  # A blank line would end the paragraph.
    match = re.match(r"(?:[^%\\]|\\.)*+%", line) if "%" in line else None
    return line[: match.end() - 1] if match else line


def _replace_spans(source: str, replacements: Iterable[tuple[int, int, str]]) -> str:
    """Replace each (start, end) span by a one-line text, skipping spans inside earlier ones."""
    parts = []
    offset = 0
    for start, end, text in sorted(replacements, key=lambda span: (span[0], -span[1])):
        if start >= offset:
            parts += [source[offset:start], text, "\\relax\n" * source.count("\n", start, end)]
            offset = end
    return "".join(parts) + source[offset:]


def _find_skipped_spans(source: str) -> Iterator[tuple[int, int]]:
    """Yield the spans of the conditional commands, and of the branches that are not taken."""
    values = {"true": True, "false": False, "0": False}
    branches: list[_Branch] = []
    macro_names = {definition["name"] for definition in _DEFINITION.finditer(source)}
    for match in _CONDITIONAL.finditer(source):
        if match[0].removeprefix("\\") in macro_names:
            continue
        is_active = all(branch.is_taken is not False for branch in branches[-_MAX_NESTING_DEPTH:])
        if match["condition"] is not None:
            branches.append(_Branch(match.start(), values.get(match["condition"].strip())))
        elif match["keyword"] and branches:
            branch = branches.pop()
            if branch.is_taken is False:
                yield branch.start, match.end()
            if match["keyword"] == "else":
                is_taken = None if branch.is_taken is None else not branch.is_taken
                branches.append(_Branch(match.start(), is_taken))
        elif is_active and (name := match["declared"] or match["assigned"] or match["switch"]):
            values[name] = "true" in (match["assigned_value"], match["switch_value"])
        yield match.span()


def _iter_expansions(source: str) -> Iterator[tuple[int, int, str]]:
    """Yield replacements that expand the macros that typeset an example or hide their argument."""
    macros: dict[str, tuple[str, int]] = {}  # The body and the parameter count of each.
    for definition in _DEFINITION.finditer(source):
        end = find_group_end(source, definition.end())
        body = " ".join(source[definition.end() + 1 : end - 1].split())
        parameter_count = int(definition["count"] or len(definition["parameters"]) // 2)
        if EXAMPLE_START.search(body) or (parameter_count and not body):
            macros[definition["name"]] = body, parameter_count
            yield definition.start(), end, ""
    for call in re.finditer(r"\\([A-Za-z]+)", source) if macros else ():
        if call[1] not in macros:
            continue
        text, parameter_count = macros[call[1]]
        end = call.end()
        for position in range(1, parameter_count + 1):
            if not (brace := re.compile(r"\s*\{").match(source, end)):
                break
            end = find_group_end(source, brace.end() - 1)
            argument = source[brace.end() : end - 1].replace("\n", " ")
            text = text.replace(f"#{position}", argument)[:_MAX_EXPANSION_CHARS]
        yield call.start(), end, text and text + " "


def preprocess_tex(lines: Iterable[str]) -> str:
    """Return the source without comments, verbatim text and skipped conditional branches.

    The document's own macros are expanded if they typeset a whole example.
    """
    source = "\n".join(map(_strip_comment, lines))
    regions = _UNTYPESET_REGION.finditer(source)
    source = _replace_spans(source, ((*match.span(), "") for match in regions))
    source = _replace_spans(source, ((*span, "") for span in _find_skipped_spans(source)))
    return _replace_spans(source, _iter_expansions(source))
