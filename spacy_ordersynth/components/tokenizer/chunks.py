"""Converts gold sentences into whitespace-delimited chunks of subtokens."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple
from unicodedata import category

from ...corpus.sentence import FORM, Sentence, parse_token_range
from ...corpus.spacing import get_no_space_flags
from ...formats.text.scripts import count_unspaced_characters
from ...formats.text.tokens import SurfaceToken, find_token_offsets


class Subtoken(NamedTuple):
    """A substring of a chunk. In *del*, `de` is itself a word, and `l` stands for `el`."""

    text: str
    words: tuple[str, ...]
    is_token_end: bool = True


Chunk = tuple[Subtoken, ...]


def get_chunk_text(chunk: Chunk) -> str:
    return "".join(subtoken.text for subtoken in chunk)


def get_subtoken_texts(chunk: Chunk) -> list[str]:
    return [subtoken.text for subtoken in chunk]


def chunk_to_tokens(chunk: Chunk) -> list[SurfaceToken]:
    """Join the subtokens of each token. A single-word token has its own text as the word."""
    tokens = []
    text, words = "", tuple[str, ...]()
    for subtoken in chunk:
        text += subtoken.text
        words += subtoken.words
        if subtoken.is_token_end:
            tokens.append(SurfaceToken(text, words if words[1:] else (text,)))
            text, words = "", ()
    return tokens


def _can_split_at(text: str, position: int) -> bool:
    return 0 < position < len(text) and category(text[position]) != "Mn"


def split_into_subtokens(token: SurfaceToken) -> list[Subtoken]:
    """Split off the words that match either end of `token`. The rest stands for the others."""
    text, words = token.text, list(token.words)
    before: list[Subtoken] = []
    after: list[Subtoken] = []
    while (
        words[1:]
        and text.lower().startswith(words[0].lower())
        and _can_split_at(text, len(words[0]))
    ):
        size = len(words.pop(0))
        before.append(Subtoken(text[:size], (text[:size],), False))
        text = text[size:]
    while (
        words[1:] and text.endswith(words[-1]) and _can_split_at(text, len(text) - len(words[-1]))
    ):
        size = len(words.pop())
        after.insert(0, Subtoken(text[-size:], (text[-size:],), False))
        text = text[:-size]
    subtokens = [*before, Subtoken(text, tuple(words), False), *after]
    return [*subtokens[:-1], subtokens[-1]._replace(is_token_end=True)]


def get_surface_tokens(sentence: Sentence) -> tuple[list[SurfaceToken], list[bool]]:
    """Return a sentence's tokens, and whether no space follows each."""
    forms = sentence.forms
    pairs = [
        (SurfaceToken(form, (form,)), no_space_after)
        for form, no_space_after in zip(forms, get_no_space_flags(sentence))
    ]
    for row in reversed(sentence.multiword_tokens):
        first, last = parse_token_range(row)
        token = SurfaceToken(row[FORM], tuple(forms[first - 1 : last]))
        pairs[first - 1 : last] = [(token, pairs[last - 1][1])]
    tokens = [token for token, _ in pairs]
    no_space_after = [is_unspaced for _, is_unspaced in pairs]
    if not any(no_space_after):
        no_space_after = _infer_no_space_flags(tokens, sentence.get_comment("text") or "")
    return tokens, no_space_after


def _infer_no_space_flags(tokens: Sequence[SurfaceToken], text: str) -> list[bool]:
    """Infer spacing from `# text`. Words in a script without spaces are always unspaced."""
    forms = [token.text for token in tokens]
    no_space_after = [count_unspaced_characters(a[-1:] + b[:1]) == 2 for a, b in pairwise(forms)]
    if "".join(forms) == "".join(text.split()):
        spans = zip(forms, pairwise(find_token_offsets(forms, text)), no_space_after)
        no_space_after = [
            is_unspaced or start + len(form) == end for form, (start, end), is_unspaced in spans
        ]
    return [*no_space_after, False]


def extract_chunks(sentence: Sentence) -> Iterator[Chunk]:
    """Yield each chunk of `sentence`, skipping those with a word that contains a space."""
    tokens, no_space_after = get_surface_tokens(sentence)
    chunk: list[Subtoken] = []
    for index, (token, is_unspaced) in enumerate(zip(tokens, no_space_after), 1):
        chunk += split_into_subtokens(token)
        if not is_unspaced or index == len(tokens):
            text = get_chunk_text(tuple(chunk))
            if text.split() == [text] and all(
                " " not in word for subtoken in chunk for word in subtoken.words
            ):
                yield tuple(chunk)
            chunk = []
