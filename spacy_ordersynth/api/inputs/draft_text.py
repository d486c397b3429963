"""Opens and tokenizes the text of a draft request."""

import logging
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

from ...components.settings import DraftSettings
from ...components.tokenizer.fitting import (
    TokenizerHints,
    TokenizerTrainer,
    configure_tokenization,
    fit_draft_tokenizer,
    fit_file_tokenizer,
    retokenize_draft,
)
from ...components.tokenizer.given_words import split_given_words
from ...components.tokenizer.trainable_tokenizer import override_tokenizer_language
from ...core.errors import InputError
from ...corpus.sampling import GlossedCorpus, SentenceSample
from ...corpus.sentence import Sentence
from ...formats.conllu.validation import Requirement
from ...formats.inputs import open_sentences
from ...formats.text.running_text import TokenizationOptions
from ...formats.text.text_file import TextFile
from ...formats.text.tokenizer import Tokenizer
from ...pipeline.cached_tokenizer import train_tokenizer_with_cache
from ...pipeline.draft_model import DraftModel
from ...pipeline.fit_cache import FitCache
from ...pipeline.request import DraftRequest
from ..evidence_sources import DraftEvidence

log = logging.getLogger("ordersynth")


def select_input_requirement(settings: DraftSettings, can_tag: bool) -> Requirement:
    """Return the annotation that the text must have. `can_tag` means that tags are predicted."""
    if settings.keep_heads:
        return Requirement.PARTIAL_TAGS_AND_HEADS if can_tag else Requirement.TAGS_AND_PARTIAL_HEADS
    return Requirement.PARTIAL_TAGS if can_tag else Requirement.TAGS


def _check_corpus_tags(request: DraftRequest, requirement: Requirement) -> None:
    """Raise `InputError` if tags are required, and a preloaded corpus has an untagged sentence."""
    corpus = request.text
    if isinstance(corpus, GlossedCorpus) and requirement.requires_tags:
        for sentence in corpus:
            if "_" in sentence.upos:
                message = (
                    "the sentence has no tags, and there are no glosses to predict them from. If "
                    "the file has glosses, name their tier, as in --tiers gloss=ge. Or add "
                    "--gold or --encoder"
                )
                raise InputError(message, sentence.path, sentence.line)


class TokenizedText(NamedTuple):
    """The text of a request, after tokenization."""

    sentences: Iterable[Sentence]  # It can be iterated repeatedly.
    tokenizer: Tokenizer | None  # None if the text was pretokenized.


def _tokenize_draft(
    request: DraftRequest,
    evidence: DraftEvidence,
    examples: Sequence[Sentence],
    hints: TokenizerHints,
    tokenization: TokenizationOptions,
    train: TokenizerTrainer,
) -> TokenizedText:
    """Tokenize the unedited sentences of a draft again."""
    edits = evidence.edits
    assert edits
    sentences = edits.get_input_sentences()
    if not (tokenization.has_learned_tokenizer or hints.rules or hints.splits):
        return TokenizedText(sentences, None)
    examples = examples if tokenization.has_learned_tokenizer else []
    tokenizer = fit_draft_tokenizer(sentences, examples, tokenization.language, hints, train)
    # A Udapi block needs one output sentence for each input sentence.
    keeps_boundaries = isinstance(request.text, SentenceSample) and not request.is_in_project
    may_split = not (tokenization.line_by_line or keeps_boundaries)
    return TokenizedText(retokenize_draft(sentences, tokenizer, may_split), tokenizer)


def open_and_tokenize_text(
    request: DraftRequest,
    evidence: DraftEvidence,
    examples: Sequence[Sentence],
    hints: TokenizerHints,
    cache: FitCache | None = None,
) -> TokenizedText:
    """Open the text of `request`, and train a tokenizer on `examples` and `hints` if it is raw."""
    tokenization = TokenizationOptions(request.lang, has_learned_tokenizer=bool(examples))
    for source in evidence.values():
        tokenization = source.adjust_tokenization(tokenization)
    train = partial(train_tokenizer_with_cache, cache or FitCache())
    if evidence.edits:
        return _tokenize_draft(request, evidence, examples, hints, tokenization, train)
    requirement = select_input_requirement(
        request.settings, can_tag=any(source.provides_tags for source in evidence.values())
    )
    _check_corpus_tags(request, requirement)
    text = open_sentences(request.text, requirement, request.reading, tokenization)
    if not isinstance(text, TextFile):
        sentences = split_given_words(list(text), hints.splits)
        return TokenizedText(sentences, None)
    tokenizer = fit_file_tokenizer(text, examples, hints, train) if text.can_retokenize else None
    return TokenizedText(text, tokenizer)


def open_text_for_model(model: DraftModel, request: DraftRequest) -> Iterable[Sentence]:
    """Open the text of `request`, tokenized by the saved `model` if the text is raw."""
    requirement = select_input_requirement(request.settings, can_tag=bool(model.tagger))
    _check_corpus_tags(request, requirement)
    if model.combiner.has_source("glosses") and not request.glossed_fraction:
        log.warning("warning: the model learned from glosses, and drafts worse without them")
    tokenization = TokenizationOptions(request.lang, has_learned_tokenizer=bool(model.tokenizer))
    text = open_sentences(request.text, requirement, request.reading, tokenization)
    if isinstance(text, TextFile) and text.can_retokenize and model.tokenizer:
        configure_tokenization(text, override_tokenizer_language(model.tokenizer, request.lang))
    return text
