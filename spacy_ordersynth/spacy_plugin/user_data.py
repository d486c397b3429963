"""Token-level data in `Doc.user_data`, for which spaCy has no token attribute.

The keys have the format of spaCy's token extensions, so the data is preserved when a Doc is copied,
serialized or concatenated.
"""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any

from spacy.tokens import Doc

TAG_PROB, HEAD_PROB = "tag_prob", "head_prob"
# Set on the first token if `DocTokenizer` created the Doc, and so recorded all multiword tokens.
IS_SPLIT = "ordersynth_is_split"
# On the first token of a multiword token: its `text`, and the `forms` of its words.
MULTIWORD = "ordersynth_multiword"
# On a contraction: the cells of each word. A head is an offset from its dependent, and is None for
# the head word, which has the token's head.
WORD_CELLS = "ordersynth_word_cells"
# On a token that depends on a non-head word of a contraction: that word's index in the contraction.
HEAD_WORD = "ordersynth_head_word"


def make_token_key(name: str, offset: int) -> Any:
    """Return the `user_data` key of `name` for the token that starts at character `offset`."""
    return "._.", name, offset, None


def get_token_data(doc: Doc, name: str, offset: int) -> Any:
    """Return the value of `name` for the token that starts at character `offset`, or None."""
    return doc.user_data.get(make_token_key(name, offset))


def _iter_token_keys(name: str, offsets: Iterable[int]) -> Iterator[Any]:
    """Yield `make_token_key` of each of `offsets`, without a Python call for each."""
    prefix, _, _, end = make_token_key(name, 0)
    return zip(repeat(prefix), repeat(name), offsets, repeat(end))


def get_token_values(doc: Doc, name: str, offsets: Iterable[int]) -> list[Any]:
    """Return `get_token_data` of each of `offsets`."""
    return list(map(doc.user_data.get, _iter_token_keys(name, offsets)))


def set_token_values(doc: Doc, name: str, offsets: Iterable[int], values: Iterable[Any]) -> None:
    """Set `name` on the tokens that start at the character `offsets`."""
    doc.user_data.update(zip(_iter_token_keys(name, offsets), values))
