"""Splitting, joining and respelling of words."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from ..core.errors import InputError, quote_text
from ..corpus.sentence import (
    FORM,
    MISC,
    Sentence,
    get_misc_value,
    parse_token_range,
    set_misc_value,
)
from ..corpus.spacing import SPACING_ATTRIBUTE_PATTERN, get_no_space_flags, set_no_space_after
from .cells import EDITABLE_COLUMNS, validate_cell_text
from .predicted_cells import mark_cells_predicted
from .renumbering import (
    build_multiword_token,
    finalize_word_edit,
    find_multiword_token,
    renumber_words,
    shift_token_ids,
)

TOKEN_SPACE_KEY = "DraftSpaceAfter"  # See `multiword_tokens.py`.
_MORPHEME_KEYS = ("MSeg", "MGloss", "Gloss", "MPos", "MType", "MLemma")
_MORPHEME_BOUNDARY_PATTERN = re.compile(r"([-=~])")


def _split_attributes(misc: str) -> list[str]:
    return [] if misc == "_" else misc.split("|")


def partition_spacing(misc: str) -> tuple[str, str]:
    """Split a MISC cell into its non-spacing attributes and its spacing attributes."""
    spacing = [part for part in _split_attributes(misc) if SPACING_ATTRIBUTE_PATTERN.match(part)]
    other_attributes = [part for part in _split_attributes(misc) if part not in spacing]
    return "|".join(other_attributes) or "_", "|".join(spacing) or "_"


def merge_misc(left: str, right: str) -> str:
    """Merge two MISC cells, joining two values of the same key with a hyphen."""
    misc = left
    for attribute in _split_attributes(right):
        key, separator, value = attribute.partition("=")
        existing_value = get_misc_value(misc, key)
        if not separator:
            misc = "|".join(dict.fromkeys([*_split_attributes(misc), attribute]))
        elif existing_value is None or key == "AlignEnd":
            misc = set_misc_value(misc, key, value)
        elif key != "AlignBegin" and (existing_value != value or key in _MORPHEME_KEYS):
            misc = set_misc_value(misc, key, f"{existing_value}-{value}")
    return misc


def _split_misc(misc: str, forms: Sequence[str], main_index: int) -> list[str]:
    """Return a MISC cell for each of `forms`, giving `misc` to the one at `main_index`.

    If the forms are split at morpheme boundaries, each form gets its own morphemes and glosses.
    """
    cells = [misc if segment == main_index else "_" for segment in range(len(forms))]
    morphemes = _MORPHEME_BOUNDARY_PATTERN.split(get_misc_value(misc, "MSeg") or "")[::2]
    morpheme_offsets = list(accumulate(map(len, morphemes), initial=0))
    form_offsets = list(accumulate(map(len, forms), initial=0))
    if "".join(morphemes).lower() != "".join(forms).lower() or not set(form_offsets) <= set(
        morpheme_offsets
    ):
        return cells
    for key in _MORPHEME_KEYS:
        parts = _MORPHEME_BOUNDARY_PATTERN.split(get_misc_value(misc, key) or "")
        if len(parts[::2]) == len(morphemes):
            bounds = pairwise(map(morpheme_offsets.index, form_offsets))
            values = ("".join(parts[2 * start : 2 * end - 1]) for start, end in bounds)
            cells = [set_misc_value(cell, key, value) for cell, value in zip(cells, values)]
    return cells


def replace_cells(sentence: Sentence, start: int, **columns: Sequence[str | int]) -> Sentence:
    """Return `sentence` with the values of `columns` written from word index `start` onwards."""
    for name, values in columns.items():
        cells = list(getattr(sentence, name))
        cells[start : start + len(values)] = values
        sentence = replace(sentence, **{name: cells})  # type: ignore[arg-type]
    return sentence


def replace_token(sentence: Sentence, old: list[str] | None, new: list[str] | None) -> Sentence:
    """Return `sentence` without the multiword token `old`, and with the token `new`."""
    tokens = [token for token in (*sentence.multiword_tokens, new) if token and token != old]
    return replace(sentence, multiword_tokens=sorted(tokens, key=parse_token_range))


def _infer_no_space_flags(form: str, segments: Sequence[str]) -> list[bool]:
    """Return, for each segment but the last, whether `form` has no space after the segment."""
    if "".join(segments).replace(" ", "") != form.replace(" ", ""):
        message = f"the parts do not spell {quote_text(form)}. For a multiword token, write de+el"
        raise InputError(message)
    space_offsets = set(accumulate(map(len, form.split())))
    return [
        end not in space_offsets
        for end in accumulate(len(p.replace(" ", "")) for p in segments[:-1])
    ]


def split_word(
    sentence: Sentence, word_index: int, segments: Sequence[str], as_multiword_token: bool
) -> Sentence:
    """Split the word at `word_index` into `segments`.

    The longest segment keeps the word's annotation, and the cells of the others are marked as
    predicted. If `as_multiword_token` is True, the segments form a multiword token, and their
    concatenation may differ from the original form.
    """
    forms = [validate_cell_text(segment, "FORM") for segment in segments]
    if len(forms) < 2 or not all(forms):
        raise InputError("expected two or more parts, separated by a space or a +")
    added_count = len(forms) - 1
    main_index = max(range(len(forms)), key=lambda segment: len(forms[segment]))
    source_indices = sorted([*range(len(sentence)), *[word_index] * added_count])
    new_ids = [old + 1 + added_count * (old > word_index) for old in range(len(sentence))]
    new_ids[word_index] += main_index
    result = renumber_words(sentence, source_indices, new_ids)
    result.multiword_tokens = shift_token_ids(
        sentence.multiword_tokens, word_index + 1, added_count
    )

    content, spacing = partition_spacing(sentence.misc[word_index])
    misc = _split_misc(content, forms, main_index)
    if token := find_multiword_token(result, word_index):
        first, last = parse_token_range(token)
        result = replace_token(
            result, token, [f"{first}-{max(last, word_index + len(forms))}", *token[1:]]
        )
    elif as_multiword_token:
        token = build_multiword_token(
            word_index + 1, word_index + len(forms), sentence.forms[word_index], spacing
        )
        result = replace_token(result, None, token)
    else:
        no_space_flags = _infer_no_space_flags(sentence.forms[word_index], forms)
        misc = [*map(set_no_space_after, misc, no_space_flags), merge_misc(misc[-1], spacing)]
    result = replace_cells(result, word_index, forms=forms, misc=misc)

    empty_cells = dict.fromkeys(["lemmas", "upos", "xpos", "feats", "deprels"], "_")
    new_indices = [word_index + segment for segment in range(len(forms)) if segment != main_index]
    for index in new_indices:
        result = replace_cells(result, index, heads=[new_ids[word_index]], **empty_cells)
    new_cells = [(index, column) for index in new_indices for column in EDITABLE_COLUMNS]
    return finalize_word_edit(mark_cells_predicted(result, new_cells))


def _get_depth(heads: Sequence[int], word_index: int) -> int:
    depth = 0
    while heads[word_index] > 0:
        word_index, depth = heads[word_index] - 1, depth + 1
    return depth


def check_has_next_word(sentence: Sentence, word_index: int) -> None:
    """Raise `InputError` if `word_index` is the last word of `sentence`."""
    if word_index + 1 >= len(sentence):
        raise InputError("no word follows this one in its sentence")


def _find_shared_token(sentence: Sentence, word_index: int) -> list[str] | None:
    """Return the multiword token that contains `word_index` and the next word, if any."""
    check_has_next_word(sentence, word_index)
    token = find_multiword_token(sentence, word_index)
    if token != find_multiword_token(sentence, word_index + 1):
        raise InputError(
            "only one of the two words is in a multiword token. Remove the token first"
        )
    return token


def join_words(sentence: Sentence, word_index: int) -> Sentence:
    """Join `word_index` with the next word, keeping the cells of the one nearer to the root."""
    token = _find_shared_token(sentence, word_index)
    pair = (word_index, word_index + 1)
    main_index = min(pair, key=lambda w: (_get_depth(sentence.heads, w), -len(sentence.forms[w])))
    source_indices = [old for old in range(len(sentence)) if old == main_index or old not in pair]
    new_ids = [old + (old <= word_index) for old in range(len(sentence))]
    result = renumber_words(sentence, source_indices, new_ids)
    result.multiword_tokens = shift_token_ids(sentence.multiword_tokens, word_index + 1, -1)

    space = "" if token or get_no_space_flags(sentence)[word_index] else " "
    form = sentence.forms[word_index] + space + sentence.forms[word_index + 1]
    left_misc = set_misc_value(sentence.misc[word_index], TOKEN_SPACE_KEY, None)
    misc = merge_misc(partition_spacing(left_misc)[0], sentence.misc[word_index + 1])
    if token and parse_token_range(token) == (word_index + 1, word_index + 2):
        form, misc = token[FORM], merge_misc(misc, token[MISC])
        result = replace_token(result, find_multiword_token(result, word_index), None)
    return finalize_word_edit(replace_cells(result, word_index, forms=[form], misc=[misc]))


def split_word_by_text(sentence: Sentence, word_index: int, text: str) -> Sentence:
    """Split a word as in `text`: spaces separate tokens, and `+` the words of one token."""
    spells_form = "".join(text.split()) == sentence.forms[word_index].replace(" ", "")
    if spells_form or "+" not in text:
        return split_word(sentence, word_index, text.split(), as_multiword_token=False)
    return split_word(sentence, word_index, text.split("+"), as_multiword_token=True)


def set_word_form(sentence: Sentence, word_index: int, spelling: object) -> Sentence:
    """Set a word's form, and update a multiword token that is the concatenation of its words."""
    form = validate_cell_text(spelling, "FORM")
    if not form:
        raise InputError("a word cannot be empty. To remove it, join it with an adjacent word")
    result = replace_cells(sentence, word_index, forms=[form])
    if token := find_multiword_token(sentence, word_index):
        first, last = parse_token_range(token)
        if "".join(sentence.forms[first - 1 : last]) == token[FORM]:
            token_form = "".join(result.forms[first - 1 : last])
            result = replace_token(
                result, token, build_multiword_token(first, last, token_form, token[MISC])
            )
    return finalize_word_edit(result)
