"""Builds a Doc that preserves its text exactly, from the tokens of the normalized text."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import regex
from spacy.tokens import Doc
from spacy.vocab import Vocab

from ..core.normalization import mask_color_codes
from . import user_data

# A visible character with its combining marks and adjacent format characters, such as `e` + U+0301.
_GRAPHEME_PATTERN = regex.compile(r"\p{Cf}*[^\s\p{Cf}\p{Cc}\ufffe\uffff][\p{M}\p{Cf}]*")
# White space, a format or control character, or a noncharacter.
_IGNORED_CHARACTER_PATTERN = regex.compile(r"[\s\p{Cf}\p{Cc}\ufffe\uffff]")


class Multiword(NamedTuple):
    """A multiword token, which is either one token of a Doc or a token for each word."""

    forms: Sequence[str]
    token_count: int


class DocTokens(NamedTuple):
    """The tokens of a Doc, except whitespace. The last three fields are keyed by token index."""

    texts: list[str]
    sentence_starts: set[int]
    norms: dict[int, str]
    multiwords: dict[int, Multiword]  # By the first token.


def _strip_ignored_characters(text: str) -> str:
    return _IGNORED_CHARACTER_PATTERN.sub("", normalize("NFD", text))


def restore_original_spelling(forms: Sequence[str], text: str) -> list[str]:
    """Return `forms` as spelled in the unnormalized `text`, with adjacent invisible characters.

    A form that ends inside a grapheme becomes empty, and the next form takes its characters.
    """
    # Offsets count the visible characters in NFD, which are the same in both spellings.
    graphemes = list(_GRAPHEME_PATTERN.finditer(mask_color_codes(text)))
    lengths = (len(_strip_ignored_characters(grapheme[0])) for grapheme in graphemes)
    offsets = list(accumulate(lengths, initial=0))
    index_by_offset = {offset: index for index, offset in reversed(list(enumerate(offsets)))}
    restored = []
    start = offset = 0
    for form in forms:
        offset += len(_strip_ignored_characters(form))
        end = max(start, index_by_offset.get(offset, start))
        restored.append(
            text[graphemes[start].start() : graphemes[end - 1].end()] if end > start else ""
        )
        start = end
    return restored


def build_doc(vocab: Vocab, text: str, tokens: DocTokens) -> Doc:
    """Return a Doc of `tokens`, and of each gap in `text` that is more than a single space."""
    words: list[str] = []
    spaces: list[bool] = []
    start_indices, norms = [0], {}  # These count the gaps too.
    doc_data: dict[Any, Any] = {user_data.make_token_key(user_data.IS_SPLIT, 0): True}

    def add_gap(gap: str) -> None:
        if words and gap.startswith(" "):
            spaces[-1] = True
            gap = gap[1:]
        if gap:
            if not gap.isspace():  # The components skip a word divider, as they skip spaces.
                norms[len(words)] = " "
            words.append(gap)
            spaces.append(False)

    end = 0
    for index, form in enumerate(tokens.texts):
        if not form:
            continue
        start = text.index(form, end)
        if start > end:
            add_gap(text[end:start])
        # A leading gap starts the first sentence, so the token after it must not start another.
        if index in tokens.sentence_starts and end:
            start_indices.append(len(words))
        if index in tokens.norms:
            norms[len(words)] = tokens.norms[index]
        if index in tokens.multiwords:
            forms, token_count = tokens.multiwords[index]
            surface_text = "".join(tokens.texts[index : index + token_count])
            multiword = {"text": surface_text, "forms": list(forms)}
            doc_data[user_data.make_token_key(user_data.MULTIWORD, start)] = multiword
        words.append(form)
        spaces.append(False)
        end = start + len(form)
    add_gap(text[end:])
    doc = Doc(vocab, words=words, spaces=spaces, user_data=doc_data)
    if words:
        start_flags = np.full(len(words), -1)
        start_flags[start_indices] = 1
        doc.from_array(["SENT_START"], start_flags.view(np.uint64))
    for token_index, norm in norms.items():
        doc[token_index].norm_ = norm
    return doc
