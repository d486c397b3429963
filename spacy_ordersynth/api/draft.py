"""Defines the job `draft`, and the steps that `redraft` and `sync` share with it."""

import logging
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, reduce
from itertools import islice

from ..components.parser.pretrained import load_network
from ..components.settings import DraftSettings
from ..components.tokenizer.fitting import (
    TokenizerHints,
)
from ..core.plurals import format_count
from ..core.text_io import PathLike, ensure_rereadable
from ..corpus.comments import add_missing_metadata
from ..corpus.sampling import GlossedCorpus
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, filter_paths, is_path
from ..formats.text.layout import WHITESPACE_TOKENIZER
from ..formats.text.text_file import TextFile
from ..pipeline.draft_model import DraftModel, read_draft_model
from ..pipeline.evidence_registry import collect_evidence
from ..pipeline.fit_cache import FitCache
from ..pipeline.fitting import (
    fit_model,
    sample_text,
)
from ..pipeline.model_completion import add_tagger, add_tokenizer, apply_rules_to_sample
from ..pipeline.request import DraftRequest
from ..pipeline.training_data import sample_model_inputs
from ..projects.locking import create_private_directory
from .evidence_sources import DraftEvidence
from .inputs.draft_text import open_and_tokenize_text, select_input_requirement
from .inputs.project_evidence import add_project_evidence
from .results.draft import DraftResult
from .saved_model import distill_if_requested, draft_with_saved_model
lazy from ..evidence.gold.reading import read_gold
lazy from ..pipeline.speech_units import merge_speech_units

log = logging.getLogger("ordersynth")


MIN_RECOMMENDED_WORDS = 500
_TOKENIZER_TRAINING_SENTENCES = 2000  # Taken from the start of a pretokenized text.
# The glossed fraction of a corpus must exceed this value for its speech units to be merged.
_MIN_GLOSSED_FRACTION = 0.5


def draft(
    text: SentenceInput,
    settings: DraftSettings | None = None,
    *,
    gold: SentenceInput | Sequence[PathLike] | None = None,
    translations: SentenceInput | None = None,
    model: DraftModel | PathLike | None = None,
    lang: str | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> DraftResult:
    """Draft a dependency tree for every sentence of a text.

    The network adapts to the language from the text and the evidence. An untagged text needs no
    evidence, but `gold`, `translations`, glosses, a lexicon or an encoder make the draft better.

    Args:
        text: A file in any supported layout, or `TokenList`s. Glossed text and CoNLL-U may be
            several files or a directory. If `text` is a draft, this function behaves as `redraft`.
        settings: The drafting options, including any lexicon, rules and encoder.
        gold: Annotated sentences to train on, or files, directories and zip archives of them. Gold
            sentences that occur in the text are output unchanged.
        translations: A translation of each sentence, in English or tagged. If the text's file
            contains the translations, pass that file again.
        model: The `.model` of an earlier draft, or its path. With a model, nothing is trained.
        lang: The code of the spaCy language whose rules tokenize raw text.
        reading: The options for reading input files.

    Returns:
        A stream of the drafted sentences in input order, which also has the fitted model.

    Raises:
        InputError: An input is malformed, nothing provides tags, or `model` is combined with
            evidence to train on.
    """
    settings = settings or DraftSettings()
    return run_draft_request(DraftRequest(text, settings, reading, gold, translations, model, lang))


def run_draft_request(request: DraftRequest) -> DraftResult:
    """Run a drafting request, for `draft`, `redraft`, the commands and the Udapi blocks.

    Args:
        request: The inputs and settings. It need not be prepared.

    Returns:
        The stream of drafted sentences.

    Raises:
        InputError: As for `draft` and `redraft`.
    """
    request = resolve_sentence_boundaries(add_project_evidence(request).prepare())
    result = fit_draft_pipeline(request)
    if request.model is not None:
        return result
    word_count = result.fitted_model.parser.sample.text.word_count
    if word_count < MIN_RECOMMENDED_WORDS:
        log.warning(
            "warning: the text has only %s in distinct sentences. The network learns the "
            "language from them, and needs %d at least, or a model saved from more text",
            format_count(word_count, "word"),
            MIN_RECOMMENDED_WORDS,
        )
    return result


def resolve_sentence_boundaries(request: DraftRequest) -> DraftRequest:
    """Merge units of recorded speech into sentences, using a first draft from the glosses alone.

    Ignoring the other evidence keeps the boundaries stable when gold or rules are added.
    """
    corpus, settings = request.text, request.settings
    if not (
        isinstance(corpus, GlossedCorpus)
        and corpus.uncertain_boundaries
        and request.glossed_fraction > _MIN_GLOSSED_FRACTION
    ):
        return request
    gloss_only_settings = DraftSettings(
        network=settings.get_base_network_path(), gloss_tagger=settings.gloss_tagger
    )
    initial_draft = fit_draft_pipeline(
        DraftRequest(corpus, gloss_only_settings, glossed_fraction=request.glossed_fraction),
        is_cached=False,
    )
    merged = merge_speech_units(corpus, initial_draft.fitted_model)
    translations = merged if request.translations is corpus else request.translations
    return replace(request, text=merged, translations=translations)


def _open_cache(request: DraftRequest) -> FitCache:
    """Return the cache of the project of `request`, or else of its text."""
    if request.private_directory:
        # These three fit on different sentences, so they must not delete each other's models.
        owner = "sample" if request.is_text_sampled else "project"
        fit_cache = FitCache("text" if is_path(request.text) else owner, request.private_directory)
        if fit_cache.is_enabled:
            with suppress(OSError):  # The cache then stays empty.
                create_private_directory(request.private_directory)
        return fit_cache
    text = request.text.files if isinstance(request.text, GlossedCorpus) else request.text
    paths = [path for path in filter_paths(request.source_path, text) if os.path.exists(path)]
    return FitCache(os.path.realpath(paths[0]) if paths else "stream")


def _sample_text(
    text: Iterable[Sentence], request: DraftRequest, evidence: DraftEvidence
) -> list[Sentence]:
    """Return the sample to fit on, which is the same for a text and for its unedited draft."""
    sentences: Iterable[Sentence] = add_missing_metadata(text)
    if evidence.gold and not evidence.edits:
        sentences = evidence.gold.preview_merge(sentences)
    seed, has_glosses = request.settings.seed, bool(request.glossed_fraction)
    sample = sample_model_inputs(sentences, evidence.gold_examples, has_glosses, seed)
    return sample or sample_text(text, seed)


def fit_draft_pipeline(request: DraftRequest, is_cached: bool = True) -> DraftResult:
    """Tokenize the text, collect the evidence, and fit a model.

    Args:
        request: A prepared request. If it has a saved model, that model is used instead.
        is_cached: Whether to use the cache of fitted models. It does not affect the result.

    Returns:
        A stream that drafts the text with the fitted model as it is consumed.

    Raises:
        InputError: An input is malformed, or nothing provides tags.
    """
    if request.model is not None:
        return draft_with_saved_model(request)
    settings = request.settings
    fit_cache = _open_cache(request) if is_cached else FitCache()
    evidence = DraftEvidence(collect_evidence(replace(request, cache=fit_cache)))
    sources = list(evidence.values())
    if evidence.edits:
        evidence.edits.exclude_gold_copies(evidence.gold_examples)
    examples = [sentence for source in sources for sentence in source.tokenizer_examples]
    hints = reduce(
        TokenizerHints.merge, (source.tokenizer_hints for source in sources), TokenizerHints()
    )
    text, tokenizer = open_and_tokenize_text(request, evidence, examples, hints, fit_cache)
    pretrained = load_network(settings.get_base_network_path())
    gold = [sentence for source in sources for sentence in source.get_gold_sentences(text)]
    has_gold_heads = any(set(sentence.heads) - {MISSING_HEAD} for sentence in gold)
    if not has_gold_heads:
        settings.warn_unused_options(["crossing_arcs"], "without gold trees")
    sample = _sample_text(text, request, evidence)
    configs = [config for source in sources if (config := source.build_config(text, sample, gold))]
    rule_set = None
    if evidence.rules:
        evidence.rules.record_disagreements(gold)
        rule_set = evidence.rules.rule_set
    uses_glosses = bool(request.glossed_fraction)
    model = fit_model(
        sample, gold, configs, pretrained, settings, uses_glosses, rule_set, fit_cache
    )
    fit_cache.delete_unused_entries()
    model = replace(model, tokenizer=tokenizer)

    get_word_order_model = cache(lambda: apply_rules_to_sample(model, sample))

    @cache
    def get_standalone_model() -> DraftModel:
        with_tagger = add_tagger(get_word_order_model(), sample, gold)
        complete = _ensure_tokenizer(with_tagger, text, examples, hints)
        return distill_if_requested(complete, lambda: sample, settings)

    return DraftResult(
        request, text, model, evidence, get_standalone_model, get_word_order_model, fit_cache
    )


def _ensure_tokenizer(
    model: DraftModel, text: Iterable[Sentence], examples: Sequence[Sentence], hints: TokenizerHints
) -> DraftModel:
    """Return `model` with a tokenizer for raw text, training one if the text needed none."""
    if model.tokenizer and model.tokenizer.language != WHITESPACE_TOKENIZER:
        return model
    first_sentences = list(islice(text, _TOKENIZER_TRAINING_SENTENCES))
    is_raw = isinstance(text, TextFile) and text.is_raw
    return add_tokenizer(
        model, first_sentences, examples if is_raw else [*examples, *first_sentences], hints
    )


def preload_request(request: DraftRequest) -> DraftRequest:
    """Load a request's model and gold, for a front end that will draft many texts.

    Args:
        request: The request that the texts share.

    Returns:
        The request with its model in memory, and its gold in rereadable files.

    Raises:
        InputError: The model or the gold is malformed.
    """
    if is_path(request.model):
        request = replace(request, model=read_draft_model(request.model), model_path=request.model)
    if request.gold is not None:
        names = filter_paths(request.gold)
        files = [name if os.path.isdir(name) else ensure_rereadable(name) for name in names]
        read_gold(files, request.reading)  # Reports malformed gold before any text is read.
        request = replace(request, gold=files)
    return request


def get_input_requirement(request: DraftRequest) -> Requirement:
    """Return the annotation that a text must have for the preloaded `request`."""
    has_tagger = isinstance(request.model, DraftModel) and request.model.tagger is not None
    has_evidence = any(value is not None for value in request.get_evidence_options().values())
    tags_in_context = request.is_untagged and request.model is None
    return select_input_requirement(
        request.settings,
        can_tag=has_tagger or has_evidence or bool(request.glossed_fraction) or tags_in_context,
    )
