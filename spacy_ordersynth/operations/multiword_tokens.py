"""Creation and removal of multiword tokens, each of which reverses the other.

A token has no spaces, and its form need not spell its words, so either edit can change the text.
What it removes is kept in two MISC attributes, which a release omits. `DraftSpaceAfter` is on a
word of a token that had a space after it. `DraftToken` is on the first word of a removed token, and
has the token's form and words, as in `del+de+el`.
"""

from collections.abc import Sequence
from urllib.parse import unquote

from ..corpus.sentence import (
    FORM,
    MISC,
    Sentence,
    get_misc_value,
    parse_token_range,
    set_misc_value,
)
from ..corpus.spacing import get_no_space_flags, set_no_space_after
from .renumbering import build_multiword_token, finalize_word_edit, find_multiword_token
from .words import (
    TOKEN_SPACE_KEY,
    check_has_next_word,
    merge_misc,
    partition_spacing,
    replace_cells,
    replace_token,
)

_TOKEN_KEY = "DraftToken"
_DEFAULT_SPACE = r"\s"  # In the notation of `SpacesAfter`.
_ESCAPES = {ord(character): f"%{ord(character):02X}" for character in "%+|= "}


def _set_attribute(sentence: Sentence, word_index: int, key: str, value: str | None) -> Sentence:
    misc = set_misc_value(sentence.misc[word_index], key, value)
    return replace_cells(sentence, word_index, misc=[misc])


def _record_token(sentence: Sentence, token: list[str]) -> Sentence:
    first, last = parse_token_range(token)
    parts = (part.translate(_ESCAPES) for part in (token[FORM], *sentence.forms[first - 1 : last]))
    return _set_attribute(sentence, first - 1, _TOKEN_KEY, "+".join(parts))


def _get_recorded_token(sentence: Sentence, start: int) -> tuple[range, str] | None:
    """Return the word indices and form of the token recorded at `start`, if its words remain."""
    value = get_misc_value(sentence.misc[start], _TOKEN_KEY) or ""
    form, *words = map(unquote, value.split("+"))
    indices = range(start, start + len(words))
    if len(words) < 2 or list(sentence.forms[start : indices.stop]) != words:
        return None
    return None if any(find_multiword_token(sentence, i) for i in indices) else (indices, form)


def _spells_form(words: Sequence[str], form: str) -> bool:
    return "".join(words).lower() == form.lower()


def _record_spacing(sentence: Sentence, word_index: int) -> str:
    """Return a word's MISC for use inside a token, with any following space recorded."""
    cell, spacing = partition_spacing(sentence.misc[word_index])
    if get_no_space_flags(sentence)[word_index]:
        return cell
    return set_misc_value(
        cell, TOKEN_SPACE_KEY, get_misc_value(spacing, "SpacesAfter") or _DEFAULT_SPACE
    )


def _create_token(sentence: Sentence, indices: range, form: str) -> Sentence:
    """Make the words at `indices` a token. The spacing of its last word moves to the token."""
    misc = [partition_spacing(sentence.misc[index])[0] for index in indices]
    if _spells_form(sentence.forms[indices.start : indices.stop], form):
        misc[:-1] = [_record_spacing(sentence, index) for index in indices[:-1]]
    misc[0] = set_misc_value(misc[0], _TOKEN_KEY, None)
    spacing = partition_spacing(sentence.misc[indices[-1]])[1]
    token = build_multiword_token(indices.start + 1, indices.stop, form, spacing)
    return replace_token(replace_cells(sentence, indices.start, misc=misc), None, token)


def _restore_spacing(cell: str, has_space: bool) -> str:
    space = get_misc_value(cell, TOKEN_SPACE_KEY)
    cell = set_no_space_after(set_misc_value(cell, TOKEN_SPACE_KEY, None), not (space or has_space))
    return cell if space in (None, _DEFAULT_SPACE) else set_misc_value(cell, "SpacesAfter", space)


def _delete_token(sentence: Sentence, token: list[str], has_spaces: bool) -> Sentence:
    """Delete the row `token`, and give its MISC to its last word."""
    first, last = parse_token_range(token)
    misc = [_restore_spacing(cell, has_spaces) for cell in sentence.misc[first - 1 : last - 1]]
    misc.append(merge_misc(sentence.misc[last - 1], token[MISC]))
    return replace_cells(replace_token(sentence, token, None), first - 1, misc=misc)


def _remove_token(sentence: Sentence, token: list[str], word_index: int) -> Sentence:
    """Remove `token`, and record it unless toggling `word_index` creates it by default."""
    first, last = parse_token_range(token)
    words = sentence.forms[first - 1 : last]
    is_extension = get_misc_value(sentence.misc[first], _TOKEN_KEY) is not None
    has_spaces = not (is_extension or _spells_form(words, token[FORM]))
    result = _delete_token(sentence, token, has_spaces)
    if is_extension and (inner := _get_recorded_token(result, first)):
        return _create_token(result, *inner)
    is_default = (first, last) == (word_index + 1, word_index + 2) and "".join(words) == token[FORM]
    return result if is_default else _record_token(result, token)


def _extend_token(sentence: Sentence, word_index: int, token: list[str]) -> Sentence:
    """Add the word at `word_index` to `token`, which directly follows it."""
    cell = _record_spacing(sentence, word_index)
    form = sentence.forms[word_index] + token[FORM]
    extended = build_multiword_token(word_index + 1, parse_token_range(token)[1], form, token[MISC])
    sentence = replace_cells(_record_token(sentence, token), word_index, misc=[cell])
    return replace_token(sentence, token, extended)


def toggle_multiword_token(sentence: Sentence, word_index: int) -> Sentence:
    """Remove the multiword token of `word_index`, or else create one with the next word.

    If the word was in a token that has been removed, that token is created again.
    """
    if token := find_multiword_token(sentence, word_index):
        return finalize_word_edit(_remove_token(sentence, token, word_index))
    for start in range(word_index, -1, -1):
        recorded = _get_recorded_token(sentence, start)
        if recorded and word_index in recorded[0]:
            return finalize_word_edit(_create_token(sentence, *recorded))
    check_has_next_word(sentence, word_index)
    if following := find_multiword_token(sentence, word_index + 1):
        return finalize_word_edit(_extend_token(sentence, word_index, following))
    form = sentence.forms[word_index] + sentence.forms[word_index + 1]
    return finalize_word_edit(_create_token(sentence, range(word_index, word_index + 2), form))
