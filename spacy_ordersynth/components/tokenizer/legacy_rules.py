"""Compatibility code: runs the rule-based tokenizers in stored files of earlier releases.

Only `deserialize_tokenizer` creates such a tokenizer, and nothing trains one. Rules decide whether
each position between two characters is a boundary: by the whole word, or else by its suffix or
prefix, or else by the classes of the surrounding characters.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import regex

from ...formats.text.scripts import count_unspaced_characters
from ...formats.text.tokenizer import Tokenizer
from ...formats.text.tokens import SurfaceToken
from .character_arrays import LEADING_PUNCT_PATTERN, TRAILING_PUNCT_PATTERN

_CONTEXT_LENGTH = 20  # In characters, on each side of a position.
_LETTER = regex.compile(r"[\p{L}\p{M}]")
_DIGIT = regex.compile(r"\p{N}")

ChunkTokens = tuple[str, ...]  # The tokens of one whitespace-delimited chunk.


def _get_shape(characters: str) -> str:
    return _DIGIT.sub("0", _LETTER.sub("a", characters))


def _generate_contexts(chunk: str) -> Iterator[list[str]]:
    """Yield the contexts of each position inside `chunk`, most specific first."""
    lower = chunk.lower() if len(chunk.lower()) == len(chunk) else chunk
    start = LEADING_PUNCT_PATTERN.match(chunk).end()
    end = TRAILING_PUNCT_PATTERN.match(chunk).start()
    for position in range(1, len(chunk)):
        pair = chunk[position - 1 : position + 1]
        # The chunk is a whole clause, so use only the two adjacent characters.
        if count_unspaced_characters(pair) == 2:
            first, second = pair[0], pair[1]
            yield [f"word {first} {second}", f"ending {second}", f"beginning {first}", "marks none"]
            continue
        before = lower[max(min(start, position - 1), position - _CONTEXT_LENGTH) : position]
        after = lower[position : min(max(end, position + 1), position + _CONTEXT_LENGTH)]
        contexts = [f"word {before} {after}"]
        if start < position < end:
            contexts += [f"ending {after}", f"beginning {before}"]
            if _get_shape(pair) != "aa":
                contexts.append(f"marks {_get_shape(before[-2:])} {_get_shape(after[:2])}")
        yield contexts


def _get_boundary_flags(tokens: ChunkTokens) -> list[bool]:
    ends = set(accumulate(map(len, tokens)))
    return [position in ends for position in range(1, max(ends))]


def _apply_first_rule(rules: dict[str, bool], contexts: list[str], default: bool) -> bool:
    return next((rules[context] for context in contexts if context in rules), default)


def _apply_boundary_rules(rules: dict[str, bool], tokens: ChunkTokens) -> ChunkTokens:
    if not rules:
        return tokens
    chunk = "".join(tokens)
    positions = enumerate(zip(_generate_contexts(chunk), _get_boundary_flags(tokens)), 1)
    boundaries = [
        position
        for position, (contexts, is_boundary) in positions
        if _apply_first_rule(rules, contexts, is_boundary)
    ]
    return tuple(chunk[start:end] for start, end in pairwise([0, *boundaries, len(chunk)]))


class LegacyRuleTokenizer(Tokenizer):
    """Splits chunks into tokens, and tokens into words, by the rules in an old stored file.

    `contractions` maps a lowercase token to its words, if they do not concatenate to the token.
    """

    def __init__(
        self,
        language: str,
        token_rules: dict[str, bool],
        word_rules: dict[str, bool],
        contractions: dict[str, list[str]],
    ) -> None:
        super().__init__(language)
        self.token_rules = token_rules
        self.word_rules = word_rules
        self.contractions = contractions

    def _split_token(self, token: str) -> ChunkTokens:
        words = self.contractions.get(token.lower())
        if not words:
            return _apply_boundary_rules(self.word_rules, (token,))
        return (words[0].capitalize() if token[0].isupper() else words[0], *words[1:])

    def _tokenize(self, text: str) -> list[SurfaceToken]:
        remaining = iter(self.split_by_general_rules(text))
        forms: list[str] = []
        for chunk in text.split():
            tokens = [next(remaining)]
            size = len(tokens[0])
            while size < len(chunk):
                tokens.append(next(remaining))
                size += len(tokens[-1])
            forms += _apply_boundary_rules(self.token_rules, tuple(tokens))
        return [SurfaceToken(form, self._split_token(form)) for form in forms]

    def get_surface_words(self, token: SurfaceToken) -> Sequence[str]:
        return _apply_boundary_rules(self.word_rules, (token.text,))
