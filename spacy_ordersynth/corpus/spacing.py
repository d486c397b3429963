"""Computes the spacing between tokens, and the text of a sentence from its tokens."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress, pairwise
from unicodedata import normalize

from .sentence import FORM, MISC, Sentence, parse_token_range, set_misc_value

SPACE_AFTER_NO = "SpaceAfter=No"
# Matches the MISC keys `SpaceAfter`, `SpacesAfter` and `SpacesBefore`.
SPACING_ATTRIBUTE_PATTERN = re.compile(r"Spaces?(After|Before)")

# Thai, Lao, Tibetan, Myanmar, Khmer, the Tai scripts, Balinese, kana, Han, Yi, Javanese.
_UNSPACED_SCRIPT = re.compile(
    "[\u0e00-\u109f\u1780-\u17ff\u1950-\u19df\u1a20-\u1aaf\u1b00-\u1b7f\u3001-\u312f"
    "\u3400-\ua4cf\ua980-\ua9df\uf900-\ufaff\uff01-\uff9f\U00020000-\U000323af]"
)


def _is_written_without_spaces(forms: Sequence[str], no_space_after: Sequence[bool]) -> bool:
    """Tell whether a sentence has an unspaced script, and lacks at least half of its spaces."""
    gap_count = len(no_space_after) - 1
    lacks_spaces = 2 * sum(no_space_after) >= gap_count
    return lacks_spaces and bool(_UNSPACED_SCRIPT.search("".join(forms)))


def _reorder_unspaced_flags(
    forms: Sequence[str], no_space_after: Sequence[bool], order: Sequence[int]
) -> list[bool]:
    """Implement `reorder_no_space_flags` for a script that is written without spaces."""
    last = len(order) - 1
    has_spaces = not all(no_space_after[:last])

    def is_joined(left: int, right: int) -> bool:
        if right == left + 1:
            return no_space_after[left]
        # If the sentence has spaces, keep one between two words of a spaced script, such as Latin.
        boundary = forms[left][-1:] + forms[right][:1]
        return not (has_spaces and boundary.isalnum() and not _UNSPACED_SCRIPT.search(boundary))

    return [*(is_joined(left, right) for left, right in pairwise(order)), no_space_after[last]]


def reorder_no_space_flags(
    forms: Sequence[str], upos: Sequence[str], no_space_after: Sequence[bool], order: Sequence[int]
) -> list[bool]:
    """Return, for each position of a reordered sentence, whether no space follows it.

    Words that stay adjacent keep their spacing, and so does the end of the sentence. Punctuation
    that was attached on one side is attached to its new neighbour on that side.

    Args:
        forms: The forms, in source order.
        upos: The tags, in source order.
        no_space_after: For each source word, whether no space follows it.
        order: The source index of the word at each new position.
    """
    last = len(order) - 1
    if True not in no_space_after:
        return [False] * len(order)
    if _is_written_without_spaces(forms, no_space_after):
        return _reorder_unspaced_flags(forms, no_space_after, order)

    # The source indices of the punctuation that attaches to its left or its right neighbour.
    left_attached, right_attached = set(), set()
    new_position = dict(zip(order, range(last + 1)))
    flags = [False] * (last + 1)
    for index in compress(range(last), no_space_after):
        next_index = index + 1
        flags[new_position[index]] = new_position[next_index] == new_position[index] + 1
        # In a run of punctuation, each mark attaches toward the word that the run is attached to.
        if upos[next_index] == "PUNCT":
            continues_left = index in left_attached or upos[index] != "PUNCT"
            if continues_left or next_index == last or not no_space_after[next_index]:
                left_attached.add(next_index)
            else:
                right_attached.add(index)
        elif index in left_attached:  # A hyphen would make a compound of its new neighbours.
            left_attached.remove(index)
        elif upos[index] == "PUNCT":
            right_attached.add(index)
    for index in left_attached:
        flags[new_position[index] - 1] = True
    for index in right_attached:
        flags[new_position[index]] = True
    # This overrides punctuation attached to a sentence boundary.
    flags[last] = no_space_after[last]
    return flags


@lru_cache(maxsize=4096)
def set_no_space_after(misc: str, no_space: bool) -> str:
    """Return `misc` with `SpaceAfter=No` if `no_space` is set, and without `SpaceAfter` if not."""
    if no_space:
        return set_misc_value(set_misc_value(misc, "SpacesAfter", None), "SpaceAfter", "No")
    return set_misc_value(misc, "SpaceAfter", None)


def parse_no_space_flags(misc: Sequence[str]) -> list[bool]:
    """Return, for each MISC cell, whether it has `SpaceAfter=No`."""
    return [
        cell != "_" and SPACE_AFTER_NO in cell and SPACE_AFTER_NO in cell.split("|")
        for cell in misc
    ]


def get_no_space_flags(sentence: Sentence) -> list[bool]:
    """Return, for each word, whether no space follows. Words inside one token count as spaced."""
    no_space_after = parse_no_space_flags(sentence.misc)
    for token in sentence.multiword_tokens:
        _, last_id = parse_token_range(token)
        no_space_after[last_id - 1] = SPACE_AFTER_NO in token[MISC].split("|")
    return no_space_after


def build_sentence_text(sentence: Sentence, no_space_after: Sequence[bool] | None = None) -> str:
    """Return the text of the tokens. `no_space_after` overrides their `SpaceAfter` attributes."""
    no_space_after = get_no_space_flags(sentence) if no_space_after is None else no_space_after
    segments = [
        form if no_space else form + " " for form, no_space in zip(sentence.forms, no_space_after)
    ]
    for token in sentence.multiword_tokens:
        first, last = parse_token_range(token)
        surface = token[FORM] if no_space_after[last - 1] else token[FORM] + " "
        segments[first - 1 : last] = [surface] + [""] * (last - first)
    return "".join(segments).removesuffix(" ")


def get_sentence_characters(sentence: Sentence) -> str:
    """Return the concatenated token forms, in NFC and without whitespace."""
    text = build_sentence_text(sentence) if sentence.multiword_tokens else "".join(sentence.forms)
    return normalize("NFC", "".join(text.split()))


def _get_final_multiword_token(sentence: Sentence) -> list[str] | None:
    """Return the multiword token that ends `sentence`, or None if there is none."""
    tokens = sentence.multiword_tokens
    if tokens and parse_token_range(tokens[-1])[1] == len(sentence):
        return tokens[-1]
    return None


def copy_final_spacing(sentence: Sentence, original: Sentence) -> Sentence:
    """Copy the spacing attributes of the last token of `original`, if any, to `sentence`."""
    old_token, token = _get_final_multiword_token(original), _get_final_multiword_token(sentence)
    old_cell = old_token[MISC] if old_token else original.misc[-1]
    cell = token[MISC] if token else sentence.misc[-1]
    for attribute in filter(SPACING_ATTRIBUTE_PATTERN.match, old_cell.split("|")):
        key, _, value = attribute.partition("=")
        cell = set_misc_value(cell, "SpaceAfter", None)
        cell = set_misc_value(cell, "SpacesAfter", None)
        cell = set_misc_value(cell, key, value)
    if token:
        return replace(
            sentence, multiword_tokens=[*sentence.multiword_tokens[:-1], [*token[:MISC], cell]]
        )
    return replace(sentence, misc=[*sentence.misc[:-1], cell])
