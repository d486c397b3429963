"""Rewrites the subtokens of a contraction as its words, such as `l` in *del* as `el`."""

from collections.abc import Callable, Sequence

from ..lemmatizer.examples import RewriteExample, RewriteQuery
from ..lemmatizer.word_rewriter import WordRewriter
from .chunks import Chunk, Subtoken


def _build_rewrite_queries(chunk: Chunk) -> list[RewriteQuery]:
    """Return a query for each subtoken, with its position and its neighbors in its token."""
    queries = []
    for index, subtoken in enumerate(chunk):
        continues_token = index and not chunk[index - 1].is_token_end
        before = chunk[index - 1].text.lower() if continues_token else ""
        after = "" if subtoken.is_token_end else chunk[index + 1].text.lower()
        position = f"{bool(before):d}{bool(after):d}"
        queries.append(RewriteQuery(subtoken.text.lower(), position, f"{before} {after}"))
    return queries


def build_rewrite_examples(chunks: Sequence[Chunk]) -> list[RewriteExample]:
    """Return the query and the lowercase words of each subtoken of `chunks`."""
    return [
        (query, " ".join(subtoken.words).lower())
        for chunk in chunks
        for query, subtoken in zip(_build_rewrite_queries(chunk), chunk)
    ]


def rewrite_subtokens(
    rewriter: WordRewriter, chunks: Sequence[Chunk], is_known_word: Callable[[str], bool]
) -> list[Chunk]:
    """Return `chunks` with the words that `rewriter` predicts for their subtokens.

    A subtoken becomes several words only if each of them satisfies `is_known_word`. The first word
    inherits the subtoken's capitalization.
    """

    def assign_words(subtoken: Subtoken, result: str) -> Subtoken:
        words = result.split()
        has_unknown_word = len(words) > 1 and not all(map(is_known_word, words))
        if not words or result == subtoken.text.lower() or has_unknown_word:
            return subtoken
        if subtoken.text[0].isupper():
            words[0] = words[0][0].upper() + words[0][1:]
        return subtoken._replace(words=tuple(words))

    queries = [query for chunk in chunks for query in _build_rewrite_queries(chunk)]
    results = iter(rewriter.rewrite(queries))
    return [tuple(assign_words(subtoken, next(results)) for subtoken in chunk) for chunk in chunks]
