"""Groups unmarked lines into examples, finds their gloss lines, and detects such text."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby

from ..text.metadata_lines import is_comment_line
from .gloss_alignment import tokenize_tier_line
from .gloss_notation import split_at_morph_boundaries
from .markup import strip_aligned_markup, strip_judgement_mark
from .spelling_alignment import compute_spelling_similarity
from .tier_roles import has_grammatical_label

_EXAMPLE_NUMBER = re.compile(r"\s*(\(?\d{1,6}[a-z]?[.)]?)?\s*(\(?[a-z][.)])?(?=\s)")
QUOTED_LINE = re.compile(r"\s*['‘`\"“](.*)['’\"”]\.?")
# `%` and `#` are judgements if a letter follows directly. Only `# key = value` is surely not one.
_COMMENT = re.compile(r"\s*(?:%+\s|%%|//\s|##|#\s*[\w.-]+\s*=\s)")
_OPENING_QUOTES = "'‘`\"“"
# Two lines that are more similar than this are spellings of the same sentence.
MIN_RESPELLING_SIMILARITY = 0.6
_TYPICAL_EXAMPLE_LINES = 3
# The thresholds of format detection.
_MAX_LINE_CHARS = 1000
_MIN_TABLE_ROW_FRACTION = 0.85  # Of the rows of a token table, those that have the same width.
_MIN_ALIGNED_FRACTION = 0.6  # Of the line pairs and of the token pairs, those of equal length.
_MAX_LINES_PER_PAIR = 8
_MIN_LABEL_RATIO = 5  # The labels in the gloss lines, for each label in the form lines.
_MIN_NOTATION_FRACTION = 0.3  # Of the tokens, those that are segmented or have a label.

Block = list[tuple[int, str]]  # The lines of one example, with their line numbers.


def _split_at_blank_lines(lines: Iterable[tuple[int, str]]) -> list[Block]:
    runs = groupby(lines, lambda pair: bool(pair[1].strip()))
    return [list(block) for has_text, block in runs if has_text]


def split_blocks(lines: Iterable[str]) -> list[Block]:
    """Return the examples in `lines`, without comments. Blank lines separate examples.

    A blank line does not separate a gloss line or a quoted translation from the line above it, as
    in double-spaced text.
    """
    numbered_lines = (pair for pair in enumerate(lines, 1) if not _COMMENT.match(pair[1]))
    blocks: list[Block] = []
    for block in _split_at_blank_lines(numbered_lines):
        if blocks and len(block) == 1 and _continues_example(blocks[-1], block[0]):
            blocks[-1] += block
        else:
            blocks.append(block)
    return blocks


def _continues_example(block: Block, numbered_line: tuple[int, str]) -> bool:
    """Return whether an isolated line is the gloss line or the translation of `block`."""
    previous_line, line = block[-1][1], numbered_line[1]
    if QUOTED_LINE.fullmatch(line):
        return len(block) > 1 and not QUOTED_LINE.fullmatch(previous_line)
    is_gloss_line = len(block) == 1 and bool(find_gloss_lines([*block, numbered_line]))
    return is_gloss_line and has_equal_token_count(previous_line, line)


def count_labelled_tokens(line: str) -> int:
    return sum(map(has_grammatical_label, line.split()))


def split_example_number(forms: str, glosses: str) -> tuple[str, str]:
    """Return the example number and the rest of `forms`. A number that has a gloss is a word."""
    match = _EXAMPLE_NUMBER.match(forms)
    example_id = "".join(filter(None, match.groups())) if match else ""
    is_word = example_id.isdecimal() and len(tokenize_tier_line(forms)) == len(
        tokenize_tier_line(glosses)
    )
    if not match or not example_id or is_word:
        return "", forms
    return re.sub(r"\W", "", example_id), " " * match.end() + forms[match.end() :]


def find_gloss_lines(block: Block) -> list[int]:
    """Return the indices of the lines of `block` that have more labels than the line above."""
    label_counts = [count_labelled_tokens(line) for _, line in block]
    gloss_indices: list[int] = []
    for index in range(1, len(block)):
        is_candidate = index - 1 not in gloss_indices[-1:] and not QUOTED_LINE.fullmatch(
            block[index][1]
        )
        # A second gloss line has the same glosses in another language.
        is_second_gloss = label_counts[index - 1] and index - 2 in gloss_indices[-1:]
        if is_candidate and not is_second_gloss and label_counts[index] > label_counts[index - 1]:
            gloss_indices.append(index)
    return gloss_indices


def add_unlabelled_gloss_lines(block: Block, gloss_indices: Sequence[int]) -> list[int]:
    """Return `gloss_indices` and the indices of gloss lines that have no grammatical label.

    Only an example with a quoted translation can have such lines. Above other glosses, the two
    lines of a pair must align and differ, because they may be two spellings of the text.
    """
    lines = [line for _, line in block]
    quoted_indices = {
        index for index, line in enumerate(lines) if line.lstrip()[0] in _OPENING_QUOTES
    } - {*gloss_indices}
    quoted_indices -= {index - 1 for index in gloss_indices}
    all_indices = list(gloss_indices)
    start = 0
    for end in (
        sorted({*quoted_indices, *(index - 1 for index in gloss_indices)}) if quoted_indices else ()
    ):
        pairs = list(zip(lines[start:end:2], lines[start + 1 : end : 2]))
        are_pairs_aligned = all(
            has_equal_token_count(*pair)
            and compute_spelling_similarity(*pair) < MIN_RESPELLING_SIMILARITY
            for pair in pairs
        )
        has_whole_pairs = (end - start) % 2 == 0
        is_plausible = has_whole_pairs and (are_pairs_aligned or end in quoted_indices)
        if is_plausible and not count_labelled_tokens(lines[start]):
            all_indices += range(start + 1, end, 2)
        start = end + (1 if end in quoted_indices else 2)
    return sorted(all_indices)


def has_equal_token_count(forms: str, glosses: str) -> bool:
    _, unnumbered_forms = split_example_number(forms, glosses)
    tokens = (
        tokenize_tier_line(strip_judgement_mark(unnumbered_forms)[0]),
        tokenize_tier_line(glosses),
    )
    form_tokens, gloss_tokens = strip_aligned_markup(*tokens) or tokens
    return len(form_tokens) == len(gloss_tokens)


def _is_token_table(lines: Sequence[str]) -> bool:
    """Return whether `lines` have one token each, as a constant width and long blocks indicate."""
    rows = [line for line in lines if line.strip() and not is_comment_line(line)]
    if not rows or max(map(len, _split_at_blank_lines(enumerate(lines)))) <= _TYPICAL_EXAMPLE_LINES:
        return False
    space_width_counts = Counter(len(row.split()) for row in rows)
    tab_width_counts = Counter(row.strip().count("\t") for row in rows if "\t" in row.strip())
    return max(
        [*space_width_counts.values(), *tab_width_counts.values()]
    ) >= _MIN_TABLE_ROW_FRACTION * len(rows)


def is_aligned_text(lines: Sequence[str]) -> bool:
    """Return whether a large part of `lines` are pairs of a form line and its gloss line."""
    lines = [line for line in lines if len(line) < _MAX_LINE_CHARS]
    if _is_token_table(lines):
        return False
    pairs = [
        (block[index - 1][1], block[index][1])
        for block in split_blocks(lines)
        for index in find_gloss_lines(block)
    ]
    aligned_pairs = [
        (strip_judgement_mark(split_example_number(*pair)[1])[0], pair[1])
        for pair in pairs
        if has_equal_token_count(*pair)
    ]
    tokens = [
        pair
        for forms, glosses in aligned_pairs
        for pair in zip(tokenize_tier_line(forms), tokenize_tier_line(glosses))
    ]
    morph_counts = [
        (len(split_at_morph_boundaries(form)), len(split_at_morph_boundaries(gloss)))
        for form, gloss in tokens
    ]
    has_enough_pairs = len(aligned_pairs) >= max(
        _MIN_ALIGNED_FRACTION * len(pairs), sum(map(bool, lines)) / _MAX_LINES_PER_PAIR, 1
    )
    form_label_count, gloss_label_count = (
        sum(count_labelled_tokens(pair[side]) for pair in aligned_pairs) for side in (0, 1)
    )
    segmented_count = sum(in_form == in_gloss > 1 for in_form, in_gloss in morph_counts)
    labelled_count = sum(has_grammatical_label(gloss) for _, gloss in tokens)
    has_labels_below = _MIN_LABEL_RATIO * form_label_count <= gloss_label_count
    has_gloss_notation = 2 * segmented_count + labelled_count >= _MIN_NOTATION_FRACTION * len(
        tokens
    )
    equal_count = sum(in_form == in_gloss for in_form, in_gloss in morph_counts)
    do_morphs_align = equal_count >= _MIN_ALIGNED_FRACTION * len(morph_counts)
    return has_enough_pairs and has_labels_below and has_gloss_notation and do_morphs_align
