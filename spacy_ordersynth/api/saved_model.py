"""Drafts a text with a saved model, and continues that model's training in a redraft."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, reduce
from typing import cast

from ..components.parser.pretrained import load_network
from ..components.settings import DraftSettings
from ..components.tokenizer.fitting import TokenizerHints, fit_draft_tokenizer, retokenize_draft
from ..core.errors import InputError
from ..corpus.sentence import Sentence
from ..pipeline.combiner.combiner import EvidenceCombiner
from ..pipeline.distillation import distill_student
from ..pipeline.draft_model import DraftModel, read_draft_model
from ..pipeline.evidence_protocol import import_source_module
from ..pipeline.fitting import sample_text
from ..pipeline.request import DraftRequest
from .evidence_sources import DraftEvidence
from .inputs.draft_text import open_text_for_model
from .results.draft import DraftResult
lazy from ..evidence.edits.source import EditEvidence
lazy from ..evidence.rules.source import RuleEvidence


def distill_if_requested(
    model: DraftModel, get_sample: Callable[[], Sequence[Sentence]], settings: DraftSettings
) -> DraftModel:
    """Return a student of `model` that needs no encoder, if `settings.student` is set."""
    if not (settings.student and model.combiner.has_source("encoder")):
        settings.warn_unused_options(["student"], "on a draft that does not use an encoder")
        return model
    return distill_student(
        model, get_sample(), load_network(settings.get_base_network_path()), settings.seed
    )


def _load_model(request: DraftRequest) -> DraftModel:
    """Return the model of `request`. Raise `InputError` if an option requires a new model."""
    settings = request.settings
    if settings.network:
        raise InputError("a model contains its own network. Pass either --model or --network")
    if options := " and ".join(f"--{name}" for name in request.list_options_needing_fit()):
        raise InputError(
            f"a saved model is not trained further. Omit --model, and give {options} with the text"
        )
    assert request.model is not None
    saved = (
        request.model if isinstance(request.model, DraftModel) else read_draft_model(request.model)
    )
    if not saved.combiner.has_source("encoder"):
        settings.warn_unused_options(["encoder", "device"], "on a model that needs no encoder")
    settings.warn_unused_options(["crossing_arcs"], "on a saved model")
    return replace(saved, combiner=saved.combiner.with_settings(settings))


def _collect_evidence(request: DraftRequest) -> DraftEvidence:
    """Open the evidence sources that a saved model can use, in the order of the registry."""
    is_present = {
        "gold": request.gold is not None,
        "edits": request.is_redraft,
        "lexicon": bool(request.settings.lexicon),
        "rules": bool(request.settings.rules),
    }
    names = (name for name in is_present if is_present[name])
    return DraftEvidence({n: import_source_module(n).find_evidence(request) for n in names})


def _append_rules(model: DraftModel, evidence: RuleEvidence) -> DraftModel:
    """Return `model` with the rules of `evidence` after its saved rules."""
    rule_set = model.rule_set or evidence.rule_set
    if model.rule_set and evidence.rule_set:
        rule_set = replace(model.rule_set, rules=[*model.rule_set.rules, *evidence.rule_set.rules])
    tokenizer = model.tokenizer and model.tokenizer.with_rules(evidence.tokenizer_hints.rules)
    return replace(model, rule_set=rule_set, tokenizer=tokenizer)


def _open_draft(
    model: DraftModel, request: DraftRequest, evidence: DraftEvidence
) -> list[Sentence]:
    """Return the draft's sentences. Only the user's rules and word lists change their words."""
    edits = cast("EditEvidence", evidence["edits"])
    sentences = edits.get_input_sentences(keep_tags=not model.tagger)
    all_hints = (source.tokenizer_hints for source in evidence.values())
    hints = reduce(TokenizerHints.merge, all_hints, TokenizerHints())
    if hints.rules or hints.splits:
        tokenizer = fit_draft_tokenizer(sentences, [], request.lang, hints)
        sentences = retokenize_draft(sentences, tokenizer, may_split=False)
    return list(sentences)


def _get_training_sentences(
    model: DraftModel, text: Iterable[Sentence], evidence: DraftEvidence
) -> list[Sentence]:
    """Return the annotation in `evidence`. A model without a tagger needs complete tags."""
    gold = (
        sentence for source in evidence.values() for sentence in source.get_gold_sentences(text)
    )
    return [sentence for sentence in gold if model.tagger or "_" not in sentence.upos]


def draft_with_saved_model(request: DraftRequest) -> DraftResult:
    """Draft a text with `request.model`. In a redraft, the model first learns the user's edits.

    Args:
        request: A prepared request with a model. The model's file is never modified.

    Returns:
        A stream that drafts the text as it is consumed.

    Raises:
        InputError: An input is malformed, or an option requires fitting a new model.
    """
    settings = request.settings
    model = _load_model(request)
    evidence = _collect_evidence(request)
    if evidence.rules:
        model = _append_rules(model, evidence.rules)
    text: Iterable[Sentence]
    if request.is_redraft:
        text = _open_draft(model, request, evidence)
    else:
        text = open_text_for_model(model, request)
    if gold := _get_training_sentences(model, text, evidence):
        model = model.update(*gold)
    savable_model = model
    lexicon = evidence.lexicon
    if lexicon and (config := lexicon.build_config(text, sample_text(text, settings.seed), gold)):
        configs = {**model.combiner.configs, **EvidenceCombiner.from_configs([config]).configs}
        model = replace(model, combiner=replace(model.combiner, configs=configs))
        if not savable_model.combiner.has_source("lexicon"):  # A model's file holds one lexicon.
            savable_model = model

    @cache
    def get_standalone_model() -> DraftModel:
        return distill_if_requested(
            savable_model, lambda: sample_text(text, settings.seed), settings
        )

    return DraftResult(request, text, model, evidence, get_standalone_model, lambda: model)
