"""Renders LaTeX as plain text. Small capitals become upper case."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any
from unicodedata import normalize

from pylatexenc import latex2text, latexwalker

from .gloss_labels import CANONICAL_LABELS

_DEFINITION = re.compile(
    r"\\(?:(?:re|provide|new)(?:new)?command\*?\s*\{?|def\s*)\\([A-Za-z]+)\}?\s*(\[1\]|#1)?\s*(?=\{)"
)
_LEXEME = re.compile(r"\\[A-Za-z]+\s*|\\.|[^\\{}\s]+|\s+|[{}]", re.DOTALL)
_SMALL_CAPITALS = ("textsc", "gl", "gloss", "Gloss", "textsmallcaps", "MakeUppercase")
_SMALL_CAPITALS_SWITCHES = ("sc", "scshape")
# These macros and their arguments are not part of an example.
_NON_CONTENT_MACRO = re.compile(
    r"\\(footnote|footnotetext|label|ref|index|is|il|ia|[hv]space|h?phantom|jambox|langinfo|cite\w*"
    r"|trailingcitation|rightcomment|lingset|todo|marginpar|marginnote|rule)\b\*?\s*(?:\[[^\]]*\]\s*)*(?=\{)"
)
_PERSONS = {"First": "1", "Second": "2", "Third": "3", "F": "1", "S": "2", "T": "3"}
_LEIPZIG_PERSON = re.compile(r"(First|Second|Third)()|([FST])(sg|du|pl)")
_CHARACTER_BY_MACRO = {
    "textglotstop": "ʔ", "textschwa": "ə", "textbari": "ɨ", "textbaru": "ʉ", "textopeno": "ɔ",
    "textepsilon": "ɛ", "textesh": "ʃ", "textyogh": "ʒ", "textltailn": "ɲ", "textlengthmark": "ː",
    "textrevglotstop": "ʕ", "textgamma": "ɣ", "textbeltl": "ɬ", "varnothing": "∅", "emptyset": "∅",
    "textasciitilde": "~", "sim": "~", "textgreater": ">", "textless": "<", "textbackslash": "\\",
    "langle": "<", "rangle": ">", "_": "_", "ldots": "…", "dots": "…",
    "gap": "__", "trace": "__", "textemptyset": "∅",
}  # fmt: skip
_TIPA = str.maketrans("@EIOUNSZTDPQG1:?", "əɛɪɔʊŋʃʒθðʔʕɣɨː?")
_LIGATURES = {"``": "“", "''": "”", "`": "‘", "---": "—"}
_FORMATTING_MACRO = re.compile(
    r"(text)?(it|bf|em|rm|sf|tt|sl|up|normal)(shape|series|font|family)?|small|footnotesize|hfill"
    r"|q?quad|newline|noindent|xspace|strut|largerpage|protect|relax|par|mbox|ex|z|l?judge|nogloss"
)
# The template of each macro that wraps its argument in the notation that `markup` removes.
_TEMPLATE_BY_MACRO = {
    "textsubscript": "_{{{}}}",
    "lb": "[_{{{}}}",  # The labelled brackets of gb4e.
    "rb": "]_{{{}}}",
    "sout": "__",  # A word that is struck out is an unpronounced copy.
}
_SUPERSCRIPT_BY_CHARACTER = {
    normalize("NFKC", superscript): superscript for superscript in "⁰¹²³⁴⁵⁶⁷⁸⁹ʰʲʷˠˤⁿᵐᵑˡʳʸᵃᵉⁱᵒᵘᵊ"
}
_MATH = re.compile(r"(?<!\\)\$[^$]*\$")
_MATH_SCRIPT = re.compile(r"(?<!\\)([_^])(\\[A-Za-z]+\{[^{}]*\}|\\[A-Za-z]+|[^{\s$])")
_BRACED_SCRIPT = re.compile(r"(?<!\\)([_^])(?=\{)")
_MAX_DEFINITION_CHARS = 300
_MAX_EXPANSION_DEPTH = 5
_MAX_TOKEN_CHARS = 1000


def find_group_end(text: str, start: int, limit: int = 20_000) -> int:
    """Return the offset after the brace that closes the one at `start`.

    If the group does not close within `limit` characters, the result is `start + 1`.
    """
    depth = 0
    for match in _LEXEME.finditer(text, start, start + limit):
        depth += {"{": 1, "}": -1}.get(match[0], 0)
        if not depth:
            return match.end()
    return start + 1


def extract_footnotes(text: str) -> tuple[str, list[str]]:
    """Return `text` without its footnotes, labels and citations, and the list of footnotes."""
    kept_parts = []
    footnotes = []
    offset = 0
    while match := _NON_CONTENT_MACRO.search(text, offset):
        kept_parts.append(text[offset : match.start()])
        offset = find_group_end(text, match.end())
        if match[1].startswith("footnote"):
            footnotes.append(text[match.end() : offset])
        while match[1] in ("langinfo", "rule") and text[offset : offset + 1] == "{":
            offset = find_group_end(text, offset)
    return "".join(kept_parts) + text[offset:], footnotes


def tokenize_tex(line: str) -> Iterator[str]:
    """Split `line` at the spaces that are significant to TeX and outside braces."""
    token = ""
    depth = 0
    for lexeme in _LEXEME.findall(line):
        depth = max(0, depth + {"{": 1, "}": -1}.get(lexeme, 0))
        if depth or not lexeme.isspace():
            token += lexeme
        elif token:
            yield token
            token = ""
    if token:
        yield token


def _replace_scripts_with_macros(tex: str) -> str:
    """Rewrite the subscripts and superscripts of math mode as their text-mode macros."""
    tex = _MATH.sub(lambda math: _MATH_SCRIPT.sub(r"\1{\2}", math[0]), tex)
    return _BRACED_SCRIPT.sub(
        lambda match: r"\textsubscript" if match[1] == "_" else r"\textsuperscript", tex
    )


def _render_argument(macro_name: str, text: str) -> str:
    """Return the rendered argument `text` as the macro `macro_name` typesets it."""
    if macro_name == "textipa":
        return text.translate(_TIPA)
    if macro_name == "textsuperscript":
        has_superscripts = all(character in _SUPERSCRIPT_BY_CHARACTER for character in text)
        return (
            "".join(map(_SUPERSCRIPT_BY_CHARACTER.__getitem__, text)) if has_superscripts else text
        )
    if macro_name in _TEMPLATE_BY_MACRO:
        return _TEMPLATE_BY_MACRO[macro_name].format(text)
    return text.upper()


class TexRenderer:
    """Renders LaTeX, expanding the simple macros that `source` defines.

    `unknown_macros` collects the names of the macros that could not be rendered.
    """

    def __init__(self, source: str) -> None:
        # For each name, the macro's body and whether it takes an argument.
        self._macros: dict[str, tuple[str, bool]] = {}
        for match in _DEFINITION.finditer(source):
            body = source[match.end() : find_group_end(source, match.end(), _MAX_DEFINITION_CHARS)]
            self._macros[match[1]] = body, bool(match[2])
        self._converter = latex2text.LatexNodes2Text(math_mode="text")
        self.unknown_macros: set[str] = set()
        self.render_token = cache(self._render_token)

    def _expand_macros(self, text: str) -> str:
        for _ in range(_MAX_EXPANSION_DEPTH):
            calls = (
                match
                for match in re.finditer(r"\\([A-Za-z]+)\s*", text)
                if match[1] in self._macros
            )
            for call in reversed(list(calls)):
                body, takes_argument = self._macros[call[1]]
                end = find_group_end(text, call.end()) if takes_argument else call.end()
                expansion = body.replace("#1", text[call.end() : end])
                text = text[: call.start()] + expansion + text[end:]
                if len(text) > _MAX_TOKEN_CHARS:
                    return text[:_MAX_TOKEN_CHARS]
        return text

    def _render_macro(self, node: Any, has_argument: bool) -> str:
        """Render a macro `node`. `has_argument` is whether a braced group follows it."""
        name = node.macroname
        arguments = [
            argument
            for argument in (node.nodeargd.argnlist if node.nodeargd else ())
            if argument is not None
        ]
        if name in _CHARACTER_BY_MACRO or _FORMATTING_MACRO.fullmatch(name):
            return _CHARACTER_BY_MACRO.get(name) or self._render_nodes(arguments)
        if person := _LEIPZIG_PERSON.fullmatch(name):
            return _PERSONS[person[1] or person[3]] + (person[4] or "").upper()
        if name.upper() in CANONICAL_LABELS and len(name) > 2 and not arguments:  # As in `\Erg`.
            return str(name.upper())
        if self._converter.latex_context.get_macro_spec(name):
            argument_text = self._render_nodes(arguments)
            is_font = name.startswith(("text", "emph", "under", "math")) and argument_text
            return argument_text if is_font else str(self._converter.node_to_text(node))
        if has_argument or arguments:
            return self._render_nodes(arguments)
        if name.upper() not in CANONICAL_LABELS:
            self.unknown_macros.add(name)
        return str(name.upper())

    def _render_nodes(self, nodes: Iterable[Any]) -> str:
        stack = list(nodes)[::-1]
        text = ""
        while stack:
            node = stack.pop()
            name = getattr(node, "macroname", None)
            has_argument = bool(stack and getattr(stack[-1], "nodelist", None))
            if name in _SMALL_CAPITALS_SWITCHES:
                return text + self._render_nodes(stack[::-1]).upper()
            if name in (*_SMALL_CAPITALS, *_TEMPLATE_BY_MACRO, "textipa", "textsuperscript"):
                arguments = node.nodeargd.argnlist if node.nodeargd else []
                argument_text = self._render_nodes(
                    list(filter(None, arguments)) or (stack and [stack.pop()])
                )
                text += _render_argument(name, argument_text)
            elif name is not None:
                text += self._render_macro(node, has_argument)
            elif hasattr(node, "nodelist"):
                text += self._render_nodes(node.nodelist or ())
            else:
                text += getattr(node, "chars", None) or _render_special_characters(node)
        return text

    def _render_token(self, tex: str) -> str:
        """Render one token. A tie (`~`) is a space, as in TeX."""
        if re.search(r"[\\{}$~]", tex):
            expanded = self._expand_macros(tex[:_MAX_TOKEN_CHARS])
            walker = latexwalker.LatexWalker(_replace_scripts_with_macros(expanded))
            tex = self._render_nodes(walker.get_latex_nodes()[0]) + tex[_MAX_TOKEN_CHARS:]
        return re.sub("|".join(_LIGATURES), lambda match: _LIGATURES[match[0]], tex)

    def render_line(self, tex: str) -> str:
        """Render running text, with single spaces between its tokens."""
        return " ".join(" ".join(map(self.render_token, tokenize_tex(tex))).split())


def _render_special_characters(node: Any) -> str:
    characters: str = getattr(node, "specials_chars", "")
    return " " if characters == "~" else characters
