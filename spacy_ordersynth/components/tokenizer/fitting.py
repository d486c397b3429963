"""Fits a tokenizer to a plain text or to a draft, and configures how the text is split.

The reader detects the layout from punctuation alone. The gold is better evidence of whether the
text's clitics are already split, and of whether a line is a sentence or a paragraph.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import accumulate
from statistics import mean
from typing import NamedTuple

from ...core.progress import report_step
from ...corpus.sentence import Sentence
from ...corpus.spacing import get_sentence_characters
from ...formats.rules.rule import Rule
from ...formats.text.elisions import detect_elisions
from ...formats.text.layout import WHITESPACE_TOKENIZER
from ...formats.text.punctuation import (
    count_attached_punctuation,
    count_detached_punctuation,
    detect_word_punctuation,
)
from ...formats.text.raw_sentences import tokenize_raw_text
from ...formats.text.scripts import MULTILINGUAL_CODE
from ...formats.text.text_file import TextFile, take_text_sample
from ...formats.text.tokenizer import Tokenizer
from ...formats.text.tokens import SurfaceToken
from ..protocol import TrainingData
from .character_arrays import normalize_chunk
from .chunks import Chunk, chunk_to_tokens, extract_chunks, get_chunk_text, get_surface_tokens
from .composite_tokenizer import MIN_PROBE_LENGTH, CompositeTokenizer
from .legacy_rules import LegacyRuleTokenizer
from .retokenization import (
    can_retokenize,
    group_paragraphs,
    restore_source_text,
    retokenize_sentences,
)
from .sentence_splitter import DEFAULT_SENTENCE_LENGTH
from .spacing_inference import infer_gold_spacing
from .text_adaptation import adapt_rules_to_text, add_final_punctuation
from .trainable_tokenizer import TrainableTokenizer

_MAX_STANDALONE_FRACTION = 0.4
_MIN_VOTES = 3
# If the spacing of more of the gold was inferred, the gold cannot evaluate the tokenizer.
_MAX_INFERRED_FRACTION = 0.1
# The maximum number of gold sentences to search for in the text, and of lines to inspect.
_MAX_PROBES = 300
# How much of the text is split into sentences, to tell whether its lines are paragraphs.
_PROBED_CHARACTERS, _MIN_PROBED_LINES = 30_000, 30


class TokenizerHints(NamedTuple):
    """The user's word lists and rules for tokenization."""

    # Keys for `Tokenizer.with_lexicon_keys`.
    listed_words: frozenset[str] = frozenset()
    rules: Sequence[Rule] = ()
    splits: Sequence[SurfaceToken] = ()  # The forms that a lexicon splits, with their words.
    whole_forms: Sequence[str] = ()  # The lexicon's other forms. Needed only if it has splits.

    def merge(self, other: TokenizerHints) -> TokenizerHints:
        """Return the hints of both `self` and `other`."""
        return TokenizerHints(
            self.listed_words | other.listed_words,
            [*self.rules, *other.rules],
            [*self.splits, *other.splits],
            [*self.whole_forms, *other.whole_forms],
        )


def detect_attached_token_types(gold: Sequence[Chunk], lines: Sequence[str]) -> set[str]:
    """Return which of `clitics` and `marks` the text attaches to words, as the gold does.

    In a text that is already split, they stand alone about as often as the gold has them attached.
    """
    chunk_counts = Counter(chunk for line in lines for chunk in line.lower().split())
    cores = set(map(normalize_chunk, chunk_counts))
    scale = sum(map(len, chunk_counts.elements())) / max(
        1, sum(len(get_chunk_text(chunk)) for chunk in gold)
    )
    attached_counts: dict[str, Counter[str]] = {"clitics": Counter(), "marks": Counter()}
    standalone_counts: Counter[str] = Counter()
    attested_kinds = set()
    for chunk in gold:
        words = [word.lower() for token in chunk_to_tokens(chunk) for word in token.words]
        alphanumeric_words = [word for word in words if any(map(str.isalnum, word))]
        attached_counts["marks"].update(
            word for word in words if word not in alphanumeric_words and words[1:]
        )
        (attached_counts["clitics"] if alphanumeric_words[1:] else standalone_counts).update(
            alphanumeric_words
        )
        if alphanumeric_words[1:] and normalize_chunk(get_chunk_text(chunk)) in cores:
            attested_kinds.add("clitics")
    kinds = set()
    for kind, counts in attached_counts.items():
        indicative_words = [
            word for word, count in counts.items() if count > max(1, 3 * standalone_counts[word])
        ]
        expected = scale * sum(counts[word] for word in indicative_words)
        is_rarely_standalone = (
            sum(chunk_counts[word] for word in indicative_words)
            <= _MAX_STANDALONE_FRACTION * expected
        )
        if is_rarely_standalone and (expected >= _MIN_VOTES or kind in attested_kinds):
            kinds.add(kind)
    return kinds


def _get_mean_sentence_length(tokenizer: Tokenizer) -> float | None:
    if isinstance(tokenizer, TrainableTokenizer) and tokenizer.has_learned_sentence_ends:
        return tokenizer.sentence_splitter.mean_sentence_length
    return None


def _detect_paragraphs(
    lines: Sequence[str], tokenizer: Tokenizer, gold: Sequence[Sentence], mean_length: float | None
) -> bool | None:
    """Return whether lines contain several sentences, or None if there is no evidence."""
    unspaced_lines = ["".join(line.split()) for line in lines]
    whole_lines = set(unspaced_lines)
    unspaced_text = "\n".join(unspaced_lines)
    probes = [
        text
        for text in map(get_sentence_characters, gold[:_MAX_PROBES])
        if len(text) >= MIN_PROBE_LENGTH
    ]
    is_part = [text not in whole_lines for text in probes if text in unspaced_text]
    if len(is_part) >= _MIN_VOTES and not 0.1 < mean(is_part) < 0.5:
        return mean(is_part) >= 0.5
    ratio = mean(map(len, unspaced_lines)) / (mean_length or DEFAULT_SENTENCE_LENGTH)
    if ratio < 1.4:
        return None
    probe_count = max(_MIN_PROBED_LINES, _PROBED_CHARACTERS / mean(map(len, lines)))
    sampled_lines = lines[:: max(1, int(len(lines) / probe_count))]
    sentences = mean(
        len(list(tokenize_raw_text(line, tokenizer, split_sentences=True)))
        for line in sampled_lines
    )
    return True if sentences > 1.5 or (mean_length and ratio > 3) else None


def configure_tokenization(
    text: TextFile, tokenizer: Tokenizer, gold: Sequence[Sentence] = ()
) -> None:
    """Make `text` use `tokenizer`, unless its words are already split."""
    lines = text.read_text_sample()
    splits_words = text.is_raw
    if not splits_words and isinstance(tokenizer, TrainableTokenizer):
        gold_chunks = list(tokenizer.word_splitter.gold_chunks.chunks_by_text.values())
        listed_forms = tokenizer.word_splitter.listed_forms
        splits_words = bool(
            listed_forms.analyses or detect_attached_token_types(gold_chunks, lines)
        )
    whitespace_tokenizer = Tokenizer(WHITESPACE_TOKENIZER)
    whitespace_tokenizer.user_rules = tokenizer.user_rules
    composite = CompositeTokenizer(
        tokenizer if splits_words else whitespace_tokenizer, tokenizer, gold
    )
    composite.prepare_batch(lines)
    has_paragraphs = None
    if lines and text.can_resegment and not isinstance(tokenizer, LegacyRuleTokenizer):
        has_paragraphs = _detect_paragraphs(
            lines, composite, gold, _get_mean_sentence_length(tokenizer)
        )
    if any(rule.actions.get("end") == "yes" for rule in tokenizer.user_rules.rules):
        has_paragraphs = True if text.can_resegment else None
    if splits_words or has_paragraphs or tokenizer.user_rules.rules:
        text.set_tokenizer(composite, has_paragraphs)


class _FixedTokenizer(Tokenizer):
    """Returns the existing tokens and ends of some sentences, for the user's rules to modify."""

    def __init__(self, sentences: Sequence[Sentence], tokenizer: Tokenizer) -> None:
        super().__init__(tokenizer.language)
        self.user_rules = tokenizer.user_rules
        self._surface_tokens = [
            token for sentence in sentences for token in get_surface_tokens(sentence)[0]
        ]
        self._offsets = set(
            accumulate(len(get_sentence_characters(sentence)) for sentence in sentences)
        )

    def _tokenize(self, text: str) -> list[SurfaceToken]:
        return self._surface_tokens

    def _find_sentence_ends(
        self, forms: Sequence[str], no_space_after: Sequence[bool]
    ) -> list[int]:
        offsets = accumulate(len(form.replace(" ", "")) for form in forms)
        ends = {index for index, offset in enumerate(offsets, 1) if offset in self._offsets}
        return sorted({*ends, len(forms)})


def apply_tokenization_rules(
    sentences: Sequence[Sentence], tokenizer: Tokenizer, may_split: bool
) -> Sequence[Sentence]:
    """Apply only the user rules of `tokenizer` to the sentences that nobody has edited."""
    return retokenize_sentences(sentences, lambda old: _FixedTokenizer(old, tokenizer), may_split)


@report_step("Training the tokenizer")
def train_tokenizer(
    rules: Tokenizer, gold: Sequence[Sentence], lines: Sequence[str], hints: TokenizerHints
) -> Tokenizer:
    """Return a tokenizer trained and cross-validated on `gold`, and on the splits in `hints`.

    With neither, the result is based on `rules` alone. The user's rules in `hints` are added last,
    so that they do not affect the accuracy estimates.
    """
    elisions = detect_elisions(lines) if rules.language == MULTILINGUAL_CODE else set()
    rules = rules.with_lexicon_keys(hints.listed_words | elisions)
    gold = [sentence for sentence in gold if set(sentence.forms) != {"_"}]
    rules = adapt_rules_to_text(rules, gold, lines)
    lines = list(map(rules.orthography.replace_dividers, lines))
    inferred_count = punctuated_count = 0
    if any(any(extract_chunks(sentence)) for sentence in gold):
        gold, inferred_count = infer_gold_spacing(gold, lines)
        gold, punctuated_count = add_final_punctuation(gold, lines)
    elif hints.splits:
        gold = []
    else:
        return rules.with_rules(hints.rules)
    text = [Sentence.from_words(line.split()) for line in lines]
    tokenizer, _ = TrainableTokenizer.fit(
        TrainingData(gold, text), rules, hints.splits, hints.whole_forms
    )
    if inferred_count + punctuated_count > _MAX_INFERRED_FRACTION * len(gold):
        tokenizer.accuracy_estimates = {}
    return tokenizer.with_rules(hints.rules)


# A function with the signature of `train_tokenizer`.
type TokenizerTrainer = Callable[
    [Tokenizer, Sequence[Sentence], Sequence[str], TokenizerHints], Tokenizer
]


def fit_file_tokenizer(
    text: TextFile,
    gold: Sequence[Sentence],
    hints: TokenizerHints,
    train: TokenizerTrainer = train_tokenizer,
) -> Tokenizer:
    """Learn a tokenizer for a plain text, and make the text use it."""
    lines = text.read_text_sample()
    rules = text.raw_tokenizer
    if not rules:
        attached_types = detect_attached_token_types(
            [chunk for sentence in gold for chunk in extract_chunks(sentence)], lines
        )
        general = Tokenizer(MULTILINGUAL_CODE, word_punctuation=detect_word_punctuation(lines))
        rules = general if "marks" in attached_types else Tokenizer(WHITESPACE_TOKENIZER)
        if not attached_types:
            gold = [Sentence.from_words(tree.forms, heads=tree.heads) for tree in gold]
    tokenizer = train(rules, gold, lines, hints)
    configure_tokenization(text, tokenizer, gold)
    return tokenizer


def _is_pretokenized(lines: Sequence[str]) -> bool:
    """Return whether most of the punctuation in `lines` is separated from words by spaces."""
    sample = lines[:_MAX_PROBES]
    detached_count = sum(map(count_detached_punctuation, sample))
    return detached_count > 3 * sum(map(count_attached_punctuation, sample))


def fit_draft_tokenizer(
    sentences: Sequence[Sentence],
    gold: Sequence[Sentence],
    language: str | None,
    hints: TokenizerHints,
    train: TokenizerTrainer = train_tokenizer,
) -> Tokenizer | None:
    """Learn a tokenizer for a draft. Return None if none of its sentences can be retokenized."""
    if not any(map(can_retokenize, sentences)):
        return None
    lines = take_text_sample(map(restore_source_text, group_paragraphs(sentences)))
    if not language and _is_pretokenized(lines):
        language = WHITESPACE_TOKENIZER
    rules = (
        Tokenizer(language)
        if language
        else Tokenizer(MULTILINGUAL_CODE, word_punctuation=detect_word_punctuation(lines))
    )
    if language == WHITESPACE_TOKENIZER and not detect_attached_token_types(
        [chunk for sentence in gold for chunk in extract_chunks(sentence)], lines
    ):
        gold = [Sentence.from_words(tree.forms, heads=tree.heads) for tree in gold]
    return train(rules, gold, lines, hints)


def retokenize_draft(
    sentences: Sequence[Sentence], tokenizer: Tokenizer | None, may_split: bool
) -> Sequence[Sentence]:
    """Apply the result of `fit_draft_tokenizer` to the unedited sentences of a draft.

    Sentence ends move only within a paragraph, and never next to a user's comment or edit.
    """
    if isinstance(tokenizer, TrainableTokenizer):
        # A sentence may end inside a chunk, so the chunks are taken from whole paragraphs.
        paragraphs = (
            group for group in group_paragraphs(sentences) if any(map(can_retokenize, group))
        )
        tokenizer.prepare_batch(map(restore_source_text, paragraphs))
        return tokenizer.predict(sentences, may_split)
    if tokenizer and tokenizer.user_rules.rules:
        return apply_tokenization_rules(sentences, tokenizer, may_split)
    return sentences
