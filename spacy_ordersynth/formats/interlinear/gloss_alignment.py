"""Aligns the tokens of a morph line with their glosses, and joins them into words.

Where two lines do not align, a gloss is omitted rather than assigned to a possibly wrong word.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from ...corpus.recordings import merge_time_spans
from .gloss_notation import normalize_boundary_marks, split_at_morph_boundaries
from .stems import infer_morph_type
from .utterance import BOUNDARY_MARKS, NULL_FORMS, InterlinearWord, Morph, is_punctuation

TierLine = str | list[str]  # A list is a line that is already split into cells.

_TOKEN = re.compile(r"(?:[-=] +)?\S+")  # A detached hyphen belongs to the following token.
_MORPH = re.compile(r"[-=~]*[^-=~]+(?:[-=~]+$)?")
_SPACE_AT_MARK = re.compile(r" +(?=[-=~])|(?<=[-=~]) +")
_EDGE_PUNCTUATION = '.,;!?…"“”«»„'
_MAX_COLUMN_LINE_CHARS = 2000  # Alignment by columns takes quadratic time.
_NO_GLOSS = ("***", "*", "_", "∅", "?", "??", "???")


def tokenize_tier_line(line: TierLine) -> list[str]:
    """Return the tokens or cells of `line`, with normalized boundary marks."""
    tokens = (
        _TOKEN.findall(normalize_boundary_marks(line))
        if isinstance(line, str)
        else map(normalize_boundary_marks, line)
    )
    return [_SPACE_AT_MARK.sub("", token.strip()) if " " in token else token for token in tokens]


def _is_bound(left: str, right: str, marks: str) -> bool:
    """Return whether `marks` bind `left` and `right` into one word, as in `ni-` and `go`."""
    is_null = right.lstrip(BOUNDARY_MARKS) in NULL_FORMS
    is_suffix = right[:1] in (BOUNDARY_MARKS if is_null else marks) and right.strip(BOUNDARY_MARKS)
    return bool(
        left and right and (is_suffix or (left[-1] in marks and left.strip(BOUNDARY_MARKS)))
    )


def _join_bound_tokens(tokens: Iterable[str]) -> list[str]:
    words: list[str] = []
    for token in tokens:
        if words and _is_bound(words[-1], token, BOUNDARY_MARKS):
            words[-1] += token.lstrip(BOUNDARY_MARKS) if words[-1][-1] in BOUNDARY_MARKS else token
        else:
            words.append(token)
    return words


def _align_by_columns(forms: str, other_line: str) -> list[str] | None:
    """Split `other_line` at the character or byte offsets of the tokens of `forms`, if possible."""
    # Offsets count characters, which have a fixed width in UTF-32, or else bytes of UTF-8.
    for encoding in ("utf-32-le", "utf-8") if "  " in forms + other_line else ():
        width = 4 if encoding == "utf-32-le" else 1
        starts = [len(forms[: match.start()].encode(encoding)) for match in _TOKEN.finditer(forms)]
        data = other_line.encode(encoding)
        space = " ".encode(encoding)
        if not all(data[start - width : start] in (space, b"") for start in starts if start):
            continue
        cells = [
            data[start:end].decode(encoding) for start, end in zip(starts, [*starts[1:], None])
        ]
        if (
            not any(cell[:1] == " " and cell.strip() for cell in cells)
            and sum(map(bool, cells)) > 1
        ):
            return tokenize_tier_line([cell.strip() for cell in cells])
    return None


def _align_by_count(forms: Sequence[str], tokens: Sequence[str]) -> list[str] | None:
    """Pair `forms` with `tokens` in order, or return None. Either may omit punctuation."""
    if len(forms) == len(tokens):
        return list(tokens)
    words = [token for token in tokens if not is_punctuation(token) or token in ("?", "***", "??")]
    if len(words) != len(forms) - sum(map(is_punctuation, forms)):
        return None
    remaining = iter(words)
    return ["" if is_punctuation(form) else next(remaining) for form in forms]


def _align_line(line: TierLine, forms: Sequence[str], other_line: TierLine) -> list[str] | None:
    """Return the token of `other_line` for each of `forms`, or None if the lines do not align."""
    tokens = tokenize_tier_line(other_line)
    if isinstance(line, str) and isinstance(other_line, str) and len(line) < _MAX_COLUMN_LINE_CHARS:
        column_cells = _align_by_columns(line, other_line)
        if column_cells and len(column_cells) == len(forms):
            return column_cells
    return _align_by_count(forms, tokens) or _align_by_count(forms, _join_bound_tokens(tokens))


@lru_cache(maxsize=1 << 16)
def _count_morphs(token: str) -> int:
    return len(split_at_morph_boundaries(token))


def _find_shifted_range(forms: Sequence[str], glosses: Sequence[str]) -> range:
    """Return the range of tokens whose morph counts match better if the glosses shift by one.

    A line in which one gloss is missing and another contains a space has the right length by
    chance.
    """
    counts = [(_count_morphs(form), _count_morphs(gloss)) for form, gloss in zip(forms, glosses)]
    mismatches = [
        index
        for index, (form_count, gloss_count) in enumerate(counts)
        if form_count and gloss_count and form_count != gloss_count
    ]
    if len(mismatches) < 2:
        return range(0)
    start, end = mismatches[0], mismatches[-1] + 1
    form_counts, gloss_counts = zip(*counts[start:end])
    shifted_mismatch_count = min(
        sum(map(int.__ne__, form_counts[1:], gloss_counts)),
        sum(map(int.__ne__, gloss_counts[1:], form_counts)),
    )
    if shifted_mismatch_count > len(mismatches) - 2:
        return range(0)
    # A shift is undetectable among words with equal morph counts, so the range includes them.
    while start and counts[start - 1][0] in counts[start]:
        start -= 1
    while end < len(counts) and counts[end][0] in counts[end - 1]:
        end += 1
    return range(start, end)


def _remove_placeholder(cell: str) -> str:
    return "" if cell.strip(BOUNDARY_MARKS) in _NO_GLOSS else cell


@lru_cache(maxsize=1 << 16)
def segment_word(form: str, gloss: str = "", pos: str = "") -> InterlinearWord:
    """Split a token such as `go-es` into morphs.

    Args:
        form: The token, with boundary marks between its morphs.
        gloss: The token's gloss.
        pos: The token's part of speech.

    Returns:
        The word. `gloss` and `pos` are each distributed over its morphs if they have equally many
        parts, and otherwise belong to the whole word.
    """
    form = normalize_boundary_marks(form)
    gloss = _remove_placeholder(normalize_boundary_marks(gloss))
    pos = _remove_placeholder(pos)
    if is_punctuation(form) and not (form.strip(BOUNDARY_MARKS) == "∅" and gloss):
        return InterlinearWord(form)
    forms = _MORPH.findall(form)
    if (
        is_punctuation(forms[-1])
        and forms[1:]
        and forms[-1].strip(BOUNDARY_MARKS + _EDGE_PUNCTUATION) != "∅"
    ):
        forms[-2:] = [forms[-2] + forms[-1]]
    gloss = gloss.rstrip(_EDGE_PUNCTUATION.replace(".", "")) or gloss
    if len(forms) == 1:
        marked_form = copy_boundary_marks(form, gloss)
        morph = Morph(marked_form, gloss, pos, morph_type=infer_morph_type(marked_form, pos))
        return InterlinearWord(form, (morph,))
    glosses, tags = split_at_morph_boundaries(gloss), split_at_morph_boundaries(pos)
    has_glosses, has_tags = len(glosses) == len(forms), len(tags) == len(forms)
    empty_cells = [""] * len(forms)
    # A mark inside the token does not show which side is the affix, but a mark at its edge does.
    morphs = tuple(
        Morph(morph_form, morph_gloss, tag, morph_type=infer_morph_type(form, tag))
        for morph_form, morph_gloss, tag in zip(
            forms, glosses if has_glosses else empty_cells, tags if has_tags else empty_cells
        )
    )
    return InterlinearWord(form, morphs, "" if has_glosses else gloss, "" if has_tags else pos)


def copy_boundary_marks(form: str, gloss: str) -> str:
    """Return `form` with the boundary marks of `gloss`, if `form` has none."""
    if form != form.strip(BOUNDARY_MARKS) or not gloss.strip(BOUNDARY_MARKS):
        return form
    prefix = gloss[0] if gloss[0] in BOUNDARY_MARKS else ""
    suffix = gloss[-1] if gloss[-1] in BOUNDARY_MARKS else ""
    return prefix + form + suffix


def format_word_gloss(word: InterlinearWord) -> str:
    """Return the gloss of the whole `word`, or else the joined glosses of its morphs."""
    glosses = [morph.gloss.strip(BOUNDARY_MARKS) or "_" for morph in word.morphs]
    return word.gloss or (join_with_boundary_marks(word.morphs, glosses) if word.is_glossed else "")


def format_analysis_comments(words: Sequence[InterlinearWord]) -> dict[str, str]:
    """Return the comments that keep the forms and the glosses of `words` as two lines."""
    return {
        "morphemes": " ".join(word.form for word in words),
        "gloss": " ".join(format_word_gloss(word) or "_" for word in words),
    }


def join_morph_forms(morphs: Sequence[Morph]) -> str:
    """Concatenate the forms of `morphs`, without boundary marks and null morphs."""
    forms = [morph.form.strip(BOUNDARY_MARKS) for morph in morphs]
    overt = [form for form in forms if form not in NULL_FORMS] or forms
    return "".join(overt).replace("<", "").replace(">", "")


def get_boundary_mark(left: Morph, right: Morph) -> str:
    """Return the boundary mark between the morphs `left` and `right`."""
    marks = left.form[-1:] + right.form[:1]
    return next((mark for mark in "=~" if mark in marks), "-")


def join_with_boundary_marks(morphs: Sequence[Morph], cells: Sequence[str]) -> str:
    """Join `cells`, one per morph, with the boundary marks between `morphs`."""
    marks = ["", *map(get_boundary_mark, morphs, morphs[1:])]
    return "".join(map(str.__add__, marks, cells))


def merge_word_parts(parts: Sequence[InterlinearWord]) -> InterlinearWord:
    """Merge `parts` into one word that has all of their morphs."""
    if len(parts) == 1:
        return parts[0]
    morphs = tuple(morph for part in parts for morph in part.morphs)
    gloss = ""
    if any(part.gloss for part in parts):
        gloss = "-".join(format_word_gloss(part).strip(BOUNDARY_MARKS) or "_" for part in parts)
    pos = next((part.pos for part in parts if part.pos), "")
    form = "".join(part.form for part in parts)
    extra_cells = tuple(cell for part in parts for cell in part.extra_cells)
    time_span = merge_time_spans(part.time_span for part in parts)
    source_id = " ".join(part.source_id for part in parts).strip()
    return InterlinearWord(
        form, morphs, gloss, pos, parts[-1].no_space_after, time_span, extra_cells, source_id
    )


def group_bound_parts(
    parts: Iterable[InterlinearWord], marks: str = BOUNDARY_MARKS
) -> list[InterlinearWord]:
    """Merge each run of `parts` that the boundary `marks` bind together."""
    groups: list[list[InterlinearWord]] = []
    for part in parts:
        previous_morphs = groups[-1][-1].morphs if groups else ()
        if (
            previous_morphs
            and part.morphs
            and _is_bound(previous_morphs[-1].form, part.morphs[0].form, marks)
        ):
            groups[-1].append(part)
        else:
            groups.append([part])
    return list(map(merge_word_parts, groups))


def align_forms_with_glosses(
    line: TierLine, gloss_line: TierLine, pos_line: TierLine
) -> tuple[list[InterlinearWord], bool]:
    """Return the analyzed tokens of `line`, and whether some glosses could not be aligned."""
    forms = tokenize_tier_line(line)
    glosses = _align_line(line, forms, gloss_line)
    if glosses is None:
        joined_forms = _join_bound_tokens(forms)
        if word_glosses := _align_line([], joined_forms, gloss_line):
            forms, glosses = joined_forms, word_glosses
    unreliable_indices = _find_shifted_range(forms, glosses) if glosses else range(len(forms))
    empty_cells = [""] * len(forms)
    tags = pos_line and (
        _align_by_count(forms, tokenize_tier_line(pos_line)) or _align_line(line, forms, pos_line)
    )
    words = [
        segment_word(form, "" if index in unreliable_indices else gloss, tag)
        for index, (form, gloss, tag) in enumerate(
            zip(forms, glosses or empty_cells, tags or empty_cells)
        )
        if form
    ]
    return words, bool(unreliable_indices or not forms) and any(tokenize_tier_line(gloss_line))
