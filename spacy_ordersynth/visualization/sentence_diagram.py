"""The diagram of a sentence in an HTML report, with arcs above its words and cells below them.

The diagram is a CSS grid with two tracks for each word, so an arc runs between the center lines of
two words. The browser therefore measures the text of any script, and mirrors right-to-left text.
"""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from html import escape

from ..corpus.comments import TRANSLATION_COMMENT_PATTERN
from ..corpus.sentence import FORM, Sentence, get_misc_value, parse_token_range
from ..corpus.spacing import build_sentence_text
from ..formats.interlinear.gloss_notation import get_misc_glosses

# CSS classes by 0-based word index and column. The classes of HEAD apply to the word's arc.
CellCssClasses = Mapping[tuple[int, str], str]

_LOW_PROB_THRESHOLD, _MEDIUM_PROB_THRESHOLD = 0.5, 0.7
# Inside the gloss of one morph, `MGloss` has `_` for `-` and `~`, and `:` for `=`.
_BOUNDARY_ESCAPES = str.maketrans("-~=", "__:")
_NO_CLASSES: CellCssClasses = {}
_ROW_TITLES = {
    "DEPREL": "relation", "FORM": "word", "MORPHS": "morphs", "GLOSS": "gloss", "UPOS": "tag",
    "LEMMA": "lemma", "XPOS": "XPOS", "FEATS": "features",
}  # fmt: skip
_ARC_SVG = '<svg aria-hidden="true"><rect rx="7"/></svg>'

UNCERTAINTY_LEGEND = (
    f'<span class="doubtful">Dashed</span>: less than {_LOW_PROB_THRESHOLD:.0%} likely to be '
    f'right. <span class="unsure">Dotted</span>: less than {_MEDIUM_PROB_THRESHOLD:.0%}.'
)


def get_uncertainty_class(prob: float) -> str:
    """Return the CSS class for a cell whose value has the probability `prob`."""
    if prob < _LOW_PROB_THRESHOLD:
        return "doubtful"
    return "unsure" if prob < _MEDIUM_PROB_THRESHOLD else ""


def detect_text_direction(texts: Iterable[str], default: str = "ltr") -> str:
    """Return the direction of most letters in `texts`: `rtl`, `ltr`, or `default` for a tie."""
    bidi_classes = list(map(unicodedata.bidirectional, "".join(texts)))
    excess = bidi_classes.count("R") + bidi_classes.count("AL") - bidi_classes.count("L")
    if not excess:
        return default
    return "rtl" if excess > 0 else "ltr"


def get_translations(sentence: Sentence) -> list[str]:
    return [
        match["text"]
        for match in map(TRANSLATION_COMMENT_PATTERN.fullmatch, sentence.comments)
        if match
    ]


def compute_arc_levels(heads: Sequence[int]) -> dict[int, int]:
    """Return the height of each word's arc, from 1. An arc is higher than any that it overlaps."""
    spans = {word: sorted((word, head - 1)) for word, head in enumerate(heads) if head > 0}
    max_levels = [0] * len(heads)  # The highest level above the gap after each word.
    levels = {}
    for word, (start, end) in sorted(spans.items(), key=lambda item: item[1][1] - item[1][0]):
        levels[word] = 1 + max(max_levels[start:end])
        max_levels[start:end] = [levels[word]] * (end - start)
    return levels


def _render_element(classes: str, word: int, column: str, style: str, content: str) -> str:
    data = f'data-word="{word + 1}" data-column="{column.lower()}"'
    return f'<div class="{classes.strip()}" {data} style="{style}">{content}</div>'


def _render_arcs(sentence: Sentence, css_classes: CellCssClasses) -> Iterator[str]:
    levels = compute_arc_levels(sentence.heads)
    root_level = 1 + max(levels.values(), default=0)
    for word, head in enumerate(sentence.heads):
        if head < 0:
            continue
        start, end = sorted((word, head - 1 if head else word))
        if head:
            kind = "forward" if start < word else "backward"
            # The first track has the row titles, and each word two. Word i's centre is 2i + 3.
            grid_lines = (2 * start + 3, 2 * end + 3)
        else:
            kind = "root"
            grid_lines = (2 * word + 2, 2 * word + 4)
        style = "grid-area:1/{}/2/{}".format(*grid_lines)
        style += f";--level:{levels.get(word, root_level)}"
        yield _render_element(
            f"arc {kind} {css_classes.get((word, 'HEAD'), '')}", word, "HEAD", style, _ARC_SVG
        )


@lru_cache(maxsize=1 << 16)
def get_written_gloss(misc: str) -> str:
    """Return the gloss in the MISC cell `misc` as its author wrote it, or `_` if there is none.

    `MGloss` escapes the boundary marks inside a morph's gloss. If `Gloss` differs from `MGloss`
    only by those escapes, `Gloss` is the original.
    """
    glosses = get_misc_glosses(misc) or ("_",)
    escaped_glosses = {gloss.translate(_BOUNDARY_ESCAPES) for gloss in glosses}
    return glosses[-1] if len(escaped_glosses) == 1 else glosses[0]


@lru_cache(maxsize=1 << 16)
def get_morphs(misc: str) -> str:
    """Return the segmented form in the MISC cell `misc`, or "" if there is none."""
    return get_misc_value(misc, "MSeg") or ""


def collect_rows(sentence: Sentence) -> dict[str, Sequence[str]]:
    """Return the cells of each row of the diagram of `sentence`, with `_` for an empty cell."""
    return {
        "DEPREL": sentence.deprels,
        "FORM": sentence.forms,
        "MORPHS": [get_morphs(cell) or "_" for cell in sentence.misc],
        "GLOSS": [get_written_gloss(cell) for cell in sentence.misc],
        "UPOS": sentence.upos,
        "LEMMA": sentence.lemmas,
        "XPOS": sentence.xpos,
        "FEATS": sentence.feats,
    }


def collect_gloss_rows(sentence: Sentence) -> dict[str, list[str]]:
    """Return the rows MORPHS and GLOSS where they add to the forms, with "" for an empty cell."""
    rows = {}
    morphs = list(map(get_morphs, sentence.misc))
    pairs = zip(morphs, sentence.forms)
    if any(cell and cell.casefold() != form.casefold() for cell, form in pairs):
        rows["MORPHS"] = morphs
    glosses = list(map(get_written_gloss, sentence.misc))
    if set(glosses) != {"_"}:
        rows["GLOSS"] = ["" if gloss == "_" else gloss for gloss in glosses]
    return rows


def _render_cell_content(cell: str, column: str) -> str:
    text = "" if cell == "_" and column != "FORM" else escape(cell)
    return "<bdi>" + (text.replace("|", "<br>") if column == "FEATS" else text) + "</bdi>"


def render_diagram(sentence: Sentence, css_classes: CellCssClasses = _NO_CLASSES) -> str:
    """Return the diagram of `sentence` as HTML, to be styled by `sentence.css`.

    Args:
        sentence: The sentence to render.
        css_classes: Additional CSS classes for its cells.
    """
    parts = list(_render_arcs(sentence, css_classes))
    row = 1
    for column, cells in collect_rows(sentence).items():
        if set(cells) == {"_"} and column not in ("DEPREL", "FORM"):
            continue
        row += 1
        parts.append(f'<div class="title {column.lower()}" style="grid-area:{row}/1">')
        parts.append(f"{_ROW_TITLES[column]}</div>")
        for word, cell in enumerate(cells):
            classes = f"cell {column.lower()} {css_classes.get((word, column), '')}"
            style = f"grid-area:{row}/{2 * word + 2}/auto/span 2"
            parts.append(
                _render_element(classes, word, column, style, _render_cell_content(cell, column))
            )
        if column == "FORM" and sentence.multiword_tokens:
            row += 1
            for token in sentence.multiword_tokens:
                first, last = parse_token_range(token)
                token_style = f"grid-area:{row}/{2 * first}/auto/{2 * last + 2}"
                form = _render_cell_content(token[FORM], "FORM")
                parts.append(f'<div class="token" style="{token_style}">{form}</div>')
    direction = detect_text_direction(sentence.forms)
    return f'<div class="tree" dir="{direction}"><div class="grid">{"".join(parts)}</div></div>'


def render_sentence(sentence: Sentence, css_classes: CellCssClasses = _NO_CLASSES) -> str:
    """Return the text, the translations and the diagram of `sentence` as HTML."""
    direction = detect_text_direction(sentence.forms)
    text = f'<p dir="{direction}">{escape(build_sentence_text(sentence))}</p>'
    paragraphs = (
        f'<p class="translation" dir="auto">{escape(translation)}</p>'
        for translation in get_translations(sentence)
    )
    return text + "".join(paragraphs) + render_diagram(sentence, css_classes)
