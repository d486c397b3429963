"""Trains a tokenizer through the cache of fitted models."""

from collections.abc import Sequence
from dataclasses import replace

from ..components.tokenizer.fitting import TokenizerHints, train_tokenizer
from ..components.tokenizer.listed_examples import warn_of_missing_forms
from ..components.tokenizer.retokenization import split_at_gold_paragraphs
from ..components.tokenizer.trainable_tokenizer import (
    TrainableTokenizer,
    deserialize_tokenizer,
    serialize_tokenizer,
)
from ..corpus.sentence import Provenance, Sentence, parse_comment_key
from ..formats.models.archive import Arrays, Header
from ..formats.text.tokenizer import Tokenizer
from ..formats.text.tokens import SurfaceToken
from .fit_cache import Codec, FitCache


def _serialize_with_tokens(tokenizer: Tokenizer) -> tuple[Header, Arrays]:
    """Also store the tokens of the chunks that training has split, so that a redraft need not."""
    header, arrays = serialize_tokenizer(tokenizer)
    if isinstance(tokenizer, TrainableTokenizer):
        header = header | {"tokens_by_chunk": tokenizer.token_cache.get_entries()}
    return header, arrays


def _deserialize_with_tokens(header: Header, arrays: Arrays) -> Tokenizer:
    tokenizer = deserialize_tokenizer(header, arrays)
    if isinstance(tokenizer, TrainableTokenizer):
        tokenizer.token_cache.add_entries(
            {
                chunk: [SurfaceToken(text, tuple(words)) for text, words in tokens]
                for chunk, tokens in header["tokens_by_chunk"].items()
            }
        )
    return tokenizer


_CODEC = Codec[Tokenizer](_serialize_with_tokens, _deserialize_with_tokens)


def _keep_tokenization(gold: Sequence[Sentence]) -> list[Sentence]:
    """Keep only what a tokenizer trains on. The heads serve to estimate the arcs that it breaks."""
    return [
        replace(
            Sentence.from_words(sentence.forms, heads=sentence.heads),
            misc=sentence.misc,
            multiword_tokens=sentence.multiword_tokens,
            comments=[line for line in sentence.comments if parse_comment_key(line) == "text"],
            path=sentence.path,
            provenance=Provenance(is_amended=sentence.provenance.is_amended),
        )
        for sentence in gold
    ]


def train_tokenizer_with_cache(
    cache: FitCache,
    rules: Tokenizer,
    gold: Sequence[Sentence],
    lines: Sequence[str],
    hints: TokenizerHints,
) -> Tokenizer:
    """Return the result of `train_tokenizer`, from `cache` if possible."""
    if not (gold or hints.splits):
        cache = FitCache()  # Nothing is trained.
    lines = split_at_gold_paragraphs(lines, gold)
    gold = _keep_tokenization(gold)
    word_lists = hints._replace(rules=())  # The user's rules are applied, and not trained.
    # Spacing is inferred for each gold file, so the key has each sentence's file.
    paths = list(dict.fromkeys(sentence.path for sentence in gold))
    file_indices = [paths.index(sentence.path) for sentence in gold]
    tokenizer, _, is_loaded = cache.load_or_fit(
        [serialize_tokenizer(rules), gold, file_indices, lines, word_lists],
        lambda: train_tokenizer(rules, gold, lines, word_lists),
        _CODEC,
    )
    if is_loaded and isinstance(tokenizer, TrainableTokenizer):
        warn_of_missing_forms(hints.splits, tokenizer.word_splitter.chunk_statistics)
    return tokenizer.with_rules(hints.rules)
