"""Divides the text of a sentence, as it is written, among its syntactic words."""

from .sentence import FORM, Sentence, parse_token_range
from .spacing import get_no_space_flags


def get_surface_segments(sentence: Sentence) -> list[str]:
    """Return the part of the text that starts at each word, with any space that follows it.

    A multiword token that is not the concatenation of its words, such as `au` for `à le`, is the
    segment of its first word. Its other words have empty segments.
    """
    spaces = ["" if flag else " " for flag in get_no_space_flags(sentence)]
    segments = list(map(str.__add__, sentence.forms, spaces))
    for token in sentence.multiword_tokens:
        first, last = parse_token_range(token)
        forms = sentence.forms[first - 1 : last]
        if "".join(forms) == token[FORM]:
            segments[first - 1 : last - 1] = forms[:-1]
        else:
            segments[first - 1 : last] = [token[FORM] + spaces[last - 1], *[""] * (last - first)]
    return segments
