"""Reads the glossed examples of a LaTeX document that uses gb4e, linguex or expex."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from ...core.errors import InputError
from ...core.text_io import PathLike, read_lines
from .gloss_alignment import tokenize_tier_line
from .markup import UNGRAMMATICAL_REASON, strip_judgement_mark, strip_text_markup
from .punctuation import detect_punctuation
from .spelling_alignment import compute_spelling_similarity
from .tex_renderer import TexRenderer, extract_footnotes, tokenize_tex
from .tex_source import EXAMPLE_START, preprocess_tex
from .text_alignment import build_utterance_from_lines, normalize_line
from .tier_roles import NO_TIER, TierProfile, TierResolver
from .utterance import InterlinearDocument, SourceAnnotation, Utterance

# The macro that starts an example, as in `\\exi{(3)}[*]`, `\\a.` or `\\pex<tag>`.
_ITEM = re.compile(
    r"\\(?:(?:exi|exr|exp)\s*\{(?P<number>(?:[^{}]|\{[^{}]*\})*)\}"
    r"|(?:ex|ea|sn|pex|a)\b\.?|[a-z]\.)"
    r"(?:\[(?P<judgement>[^\]]{0,80})\])?(?:<[^>]{0,60}>)?"
)
_EXAMPLE_END = re.compile(
    r"\\(?:ex|ea|exi|exr|exp|sn|pex|z|zl|xe|end|endgl|begin|item|section|subsection)\b"
    r"|\\[a-z]\.|\n[ \t]*\n"
)
_TRANSLATION = re.compile(r"\s*\\(?:glt|trans|gln)\b")
_LINE_BREAK = re.compile(r"\\\\\*?(?:\[[\d.-]+[a-z]{2}\])?")
_EXPEX_LINE = re.compile(r"\\(gl[a-z]+)\b(?:\[[^\]]{0,60}\])?(.*?)//", re.DOTALL)
_LABEL = re.compile(r"\\label\{([^{}]{1,80})\}")
_QUOTED = re.compile(r"[‘“\"'](.*)[’”\"']([.?!]?)(.*)", re.DOTALL)
_MAX_LEAD_IN_CHARS = 600  # The characters before an example that may contain its label and text.
_MAX_LABEL_OFFSET = 80  # A label may also be among this many characters after `\gll`.
_MAX_SAMPLED_EXAMPLES = 200
_MIN_WORD_CLASS_FRACTION = 0.6  # Of a line's cells, for it to be the part-of-speech line.
_MIN_TEXT_SIMILARITY = 0.7
_MAX_REPORTED_MACROS = 10


class _Example(NamedTuple):
    """The LaTeX source of one example."""

    rows: Sequence[str]  # The aligned lines.
    translation: str
    lead_in: str  # The source between the example number and the aligned lines.
    number: str  # The source of a number that the author has set by hand.
    judgement: str
    notes: Sequence[str]
    line: int


def _parse_expex_body(body: str) -> tuple[list[str], str, str]:
    """Return the aligned lines, the translation and the preamble of an expex example."""
    body = body.partition(r"\endgl")[0]
    lines = _EXPEX_LINE.findall(body[: body.rfind("//") + 2])
    rows = [text for name, text in lines if name not in ("glft", "glpreamble")]
    texts = (
        " ".join(text for name, text in lines if name == macro) for macro in ("glft", "glpreamble")
    )
    translation, preamble = texts
    if not rows:  # In this notation each word is followed by its glosses, as in dog[cane].
        words, _, translation = body.partition(r"\glft")
        pairs = re.findall(r"(\S+?)\[([^\]]*)\]", words)
        rows = [
            " ".join(f"{{{pair[index].partition('/')[0]}}}" for pair in pairs) for index in (0, 1)
        ]
        return rows, translation.replace("//", ""), preamble
    rows[0] = re.sub(r"(?<!\S)\+(?!\S)", "", rows[0])  # A lone `+` is a line break.
    return rows, translation, preamble


def _parse_gb4e_body(body: str, row_count: int) -> tuple[list[str], str]:
    """Return the first `row_count` aligned lines of `body`, and the translation after them."""
    *rows, remainder = _LINE_BREAK.split(body, maxsplit=row_count)
    if len(rows) < row_count:  # The last line may lack its line break.
        last, *after = _TRANSLATION.split(remainder, maxsplit=1)
        return [*rows, last], _EXAMPLE_END.split("".join(after))[0]
    translation_macro = _TRANSLATION.match(remainder)
    translation = _EXAMPLE_END.split(
        remainder[translation_macro.end() :] if translation_macro else remainder, maxsplit=1
    )[0]
    return rows, _LINE_BREAK.sub(" ", translation)


def _parse_examples(source: str) -> Iterator[_Example]:
    offsets = list(accumulate(len(line) + 1 for line in source.split("\n")))
    starts = list(EXAMPLE_START.finditer(source))
    ends = [*(match.start() for match in starts[1:]), len(source)]
    previous_end = 0
    for match, end in zip(starts, ends):
        preceding_source = source[
            max(previous_end, match.start() - _MAX_LEAD_IN_CHARS) : match.start()
        ]
        is_linguex = not (match["rows"] or match["expex"])
        items = [] if is_linguex else list(_ITEM.finditer(preceding_source))
        lead_in = preceding_source[items[-1].end() :] if items else ""
        body, notes = extract_footnotes(source[match.end() : end])
        if match["expex"]:
            rows, translation, preamble = _parse_expex_body(body)
            lead_in += preamble
        else:
            rows, translation = _parse_gb4e_body(body, len(match["rows"] or "ll"))
        label = _LABEL.search(
            lead_in + source[match.end() : min(end, match.end() + _MAX_LABEL_OFFSET)]
        )
        lead_in = (label[0] if label else "") + lead_in
        number, judgement = items[-1].groups("") if items else ("", "")
        # What follows `\hfill`, such as the language's name, is set at the right margin.
        notes += (row.partition(r"\hfill")[2] for row in rows)
        rows = [row.partition(r"\hfill")[0] for row in rows]
        line = bisect_right(offsets, match.start()) + 1
        yield _Example(rows, translation, lead_in, number, judgement, notes, line)
        previous_end = match.end()


def _render_cells(row: str, renderer: TexRenderer, is_gloss: bool) -> list[str]:
    """Render the cells of `row`. A braced group is one cell, whose words a gloss joins with `.`."""
    # In expex, `@` only suppresses a space.
    tokens = (token for token in tokenize_tex(row) if token != "@")
    rendered = ((token, " ".join(renderer.render_token(token).split())) for token in tokens)
    cells = tokenize_tier_line([cell for token, cell in rendered if cell or token.startswith("{")])
    return [cell.replace(" ", ".") for cell in cells] if is_gloss else cells


def _split_translation(text: str) -> tuple[str, str]:
    """Return the translation in `text` without its quotation marks, and the text after it."""
    quoted = _QUOTED.fullmatch(text)
    return (quoted[1] + quoted[2], quoted[3].strip()) if quoted else (text, "")


class _ExampleReader:
    """Converts examples to utterances, using one gloss row for each number of aligned lines."""

    def __init__(
        self, examples: Sequence[_Example], renderer: TexRenderer, resolver: TierResolver
    ) -> None:
        self._renderer = renderer
        self._gloss_row_by_row_count = {}
        for row_count in sorted({len(example.rows) for example in examples} - {0, 1}):
            sample = [example.rows for example in examples if len(example.rows) == row_count][
                :_MAX_SAMPLED_EXAMPLES
            ]
            scores = {}
            for index in range(1, row_count):
                tier = TierProfile("", [renderer.render_line(rows[index]) for rows in sample])
                scores[index] = (
                    tier.label_fraction + tier.english_fraction - tier.word_class_fraction
                )
            user_row = int(resolver.user_roles.get("gloss", "0").replace(NO_TIER, "0")) - 1
            best_row = max(scores, key=scores.__getitem__)
            self._gloss_row_by_row_count[row_count] = user_row if user_row in scores else best_row
        self._punctuation = detect_punctuation(
            row for example in examples for row in example.rows[:1]
        )
        resolver.assign_role(
            "gloss", {str(row + 1): 1 for row in self._gloss_row_by_row_count.values()}
        )

    def render_tiers(self, example: _Example) -> dict[str, list[str]]:
        """Return the cells of each aligned line, keyed by its role or else its line number."""
        gloss_row = self._gloss_row_by_row_count.get(len(example.rows), 1)
        role_by_row = {0: "text", gloss_row - 1: "morphs", gloss_row: "gloss"}
        rows = enumerate(example.rows)
        return {
            role_by_row.get(index, str(index + 1)): _render_cells(
                row, self._renderer, index == gloss_row
            )
            for index, row in rows
        }

    def read_utterance(self, example: _Example) -> Utterance:
        """Convert `example`. Its unused lines and its footnotes become comments."""
        tiers = self.render_tiers(example)
        exclusion_reason = UNGRAMMATICAL_REASON if re.search(r"[*?#%]", example.judgement) else ""
        for cells in (tiers[role] for role in ("text", "morphs") if tiers.get(role)):
            start, reason = strip_judgement_mark(" ".join(cells[:2]))
            if reason:
                cells[:2] = start.split()
            exclusion_reason = exclusion_reason or reason
        text, morphs = normalize_line(tiers.pop("text", "")), tiers.pop("morphs", [])
        lead_in = self._renderer.render_line(
            _LINE_BREAK.sub(" ", extract_footnotes(example.lead_in)[0])
        )
        if re.match(r"[*#%]|\?[?*]", lead_in):
            exclusion_reason = UNGRAMMATICAL_REASON
        if (
            not text
            and compute_spelling_similarity(
                *map(strip_text_markup, (lead_in, normalize_line(morphs)))
            )
            > _MIN_TEXT_SIMILARITY
        ):
            text, lead_in = lead_in, ""
        glosses = tiers.pop("gloss", [])
        tag_tiers = [
            name
            for name, cells in tiers.items()
            if TierProfile("", cells).word_class_fraction > _MIN_WORD_CLASS_FRACTION
        ]
        tags = tiers.pop(tag_tiers[0]) if tag_tiers else []
        utterance = build_utterance_from_lines(
            text, morphs, glosses, tags, self._punctuation, example.line
        )
        translation, trailing_text = _split_translation(
            self._renderer.render_line(example.translation)
        )
        if translation:
            utterance.translations[""] = translation
        utterance.comments |= {
            f"tier_{name}": normalize_line(cells) for name, cells in tiers.items()
        }
        for note in filter(
            None, [lead_in, trailing_text, *map(self._renderer.render_line, example.notes)]
        ):
            utterance.add_comment("comment", note)
        label = _LABEL.match(example.lead_in)
        number = re.sub(r"\W", "", self._renderer.render_line(extract_footnotes(example.number)[0]))
        utterance.sent_id = label[1] if label else number
        utterance.exclusion_reason = exclusion_reason
        return utterance

    def iter_annotations(self, example: _Example) -> Iterator[SourceAnnotation]:
        for name, cells in self.render_tiers(example).items():
            role = name if name in ("text", "morphs", "gloss") else ""
            yield SourceAnnotation(
                role or f"line {name}", role, normalize_line(cells), example.line
            )
        yield SourceAnnotation(
            "translation", "", self._renderer.render_line(example.translation), example.line
        )


def read_latex(
    path: PathLike, user_roles: Mapping[str, str], encoding: str | None
) -> InterlinearDocument:
    """Read the examples and skip the prose. A tier's name is the number of its aligned line."""
    source = preprocess_tex(read_lines(path, encoding))
    resolver = TierResolver(path, "2345678", user_roles)
    renderer = TexRenderer(source)
    examples = list(_parse_examples(source))
    line = 1
    utterances = []
    annotations: list[SourceAnnotation] = []
    try:
        reader = _ExampleReader(examples, renderer, resolver)
        for example in examples:
            line = example.line
            utterances.append(reader.read_utterance(example))
            annotations += reader.iter_annotations(example)
    except RecursionError:
        raise InputError(
            "the example's braces are nested too deeply. Check that each one is closed", path, line
        ) from None
    names = ", ".join(
        f"\\{name}" for name in sorted(renderer.unknown_macros)[:_MAX_REPORTED_MACROS]
    )
    messages = [f"These macros are unknown, and are written in capitals: {names}."] if names else []
    return InterlinearDocument(utterances, resolver.roles, annotations, messages)
