"""Pretrains and calibrates the parser network on a list of treebanks."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..components.calibration import ArcOutcomes, Calibration
from ..components.parser.context_statistics import ContextStatistics
from ..components.parser.inference import InferenceNetwork
from ..components.parser.inputs import ParserInputs
from ..components.parser.prediction import predict_trees
from ..components.parser.pretrained import PretrainedParser
from ..components.settings import DraftSettings, NetworkSettings
from ..components.word_arrays import WordArrays, count_sentences_to_reach
from ..core.errors import InputError
from ..core.progress import track_progress
from ..core.randomness import create_rng
from ..core.threads import check_device, use_torch_defaults
from ..core.workers import map_in_workers, map_in_workers_unordered
from ..corpus.sampling import sample_sentences
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..formats.conllu.reader import ReadSettings
from ..formats.conllu.treebanks import Treebank, group_by_language
from ..ml.arrays import hash_text
from ..pipeline.evidence_protocol import EvidenceConfig
from ..pipeline.fitting import fit_model
from ..reordering.atlas.atlas import Atlas
from .episodes import PretrainingTreebank, simulate_treebank_tag_probs
from .training_loop import PretrainingCorpus, TrainingConfig, run_training_loop

log = logging.getLogger("ordersynth")

_MAX_TREEBANK_WORDS = 60_000
_MAX_SENTENCE_WORDS = 120
_MIN_HELD_OUT_LANGUAGES = 2


class TrainedNetworks[Network](NamedTuple):
    """Holds the network, and one that was trained without the held-out languages, if any."""

    network: Network
    held_out: Network | None


def _prepare_treebank(
    treebank: Treebank, read_settings: ReadSettings, seed: int
) -> PretrainingTreebank:
    short_trees = (
        tree for tree in treebank.read_sentences(read_settings) if len(tree) <= _MAX_SENTENCE_WORDS
    )
    trees = sample_sentences(short_trees, _MAX_TREEBANK_WORDS, seed)
    if not trees:
        raise InputError(f"{treebank.name} has no sentence of up to {_MAX_SENTENCE_WORDS} words")
    rng = create_rng(seed, hash_text(treebank.name))
    return PretrainingTreebank.from_trees(
        trees, simulate_treebank_tag_probs(trees, WordArrays.from_sentences(trees), rng)
    )


def validate_network_settings(
    language_groups: Sequence[list[Treebank]], settings: NetworkSettings
) -> None:
    """Raise `InputError` if `settings.device` or `settings.hold_out` cannot be used."""
    check_device(settings.device)
    for name in settings.hold_out:
        if not any(group[0].matches_any_language([name]) for group in language_groups):
            raise InputError(f"--hold-out: none of the treebanks is in the language {name!r}")
    held_out_count = sum(
        group[0].matches_any_language(settings.hold_out) for group in language_groups
    )
    if held_out_count and not _MIN_HELD_OUT_LANGUAGES <= held_out_count < len(language_groups):
        raise InputError(
            f"--hold-out must name at least {_MIN_HELD_OUT_LANGUAGES} languages and leave one for "
            f"training, but names {held_out_count} of {len(language_groups)}"
        )


def build_language_metadata(treebanks: list[Treebank]) -> dict[str, Any]:
    """Return the entry of a network file's header for one language's treebanks."""
    attributions = [treebank.read_attribution() for treebank in treebanks]
    return {
        "code": treebanks[0].language_code,
        "language": treebanks[0].language_name,
        "treebanks": attributions,
    }


def _fit_calibration(
    network: InferenceNetwork, held_out_treebanks: dict[str, list[PretrainingTreebank]]
) -> Calibration:
    """Fit the head probabilities' calibration on languages that `network` was not trained on."""
    all_outcomes = [
        outcomes
        for code, language_treebanks in held_out_treebanks.items()
        for treebank in language_treebanks
        for outcomes in evaluate_network_arcs(network, code, treebank.word_arrays)
    ]
    uas = 100 * np.mean([outcomes.is_correct.mean() for outcomes in all_outcomes])
    log.info(
        "The held-out network scores %.1f UAS on the %d held-out languages.",
        uas,
        len(held_out_treebanks),
    )
    return Calibration.fit(all_outcomes)


@use_torch_defaults()
def pretrain_network(
    treebanks: Sequence[Treebank],
    atlas: Atlas,
    settings: NetworkSettings,
    read_settings: ReadSettings,
    config: TrainingConfig | None = None,
) -> TrainedNetworks:
    """Train on `treebanks`, and on synthetic languages made by reordering them.

    Args:
        treebanks: The training treebanks.
        atlas: The word orders. Only those of the training languages are used.
        settings: The user's settings. Without `hold_out`, the network is not calibrated.
        read_settings: How to read the treebanks.
        config: The hyperparameters, if not the default ones.

    Raises:
        InputError: If a setting is invalid, or a treebank has no usable sentence.
    """
    language_groups = sorted(group_by_language(treebanks), key=lambda group: group[0].language_code)
    validate_network_settings(language_groups, settings)
    prepared = map_in_workers(
        partial(_prepare_treebank, read_settings=read_settings, seed=settings.seed), treebanks, None
    )
    progress = track_progress(prepared, "Preparing treebanks", len(treebanks))
    prepared_by_treebank = dict(zip(treebanks, list(progress)))
    treebanks_by_code = {
        group[0].language_code: [prepared_by_treebank[treebank] for treebank in group]
        for group in language_groups
    }
    training_groups = [
        group for group in language_groups if not group[0].matches_any_language(settings.hold_out)
    ]
    groups_by_network = {"network": language_groups}
    if settings.hold_out:
        groups_by_network["held-out network"] = training_groups

    corpus_by_name = {}
    for name, network_groups in groups_by_network.items():
        codes = [group[0].language_code for group in network_groups]
        orders = [entry.order for entry in atlas.entries if entry.code in codes]
        corpus_by_name[name] = PretrainingCorpus(
            name, [treebanks_by_code[code] for code in codes], orders
        )
    task = partial(
        _train_named_network,
        corpus_by_name=corpus_by_name,
        settings=settings,
        config=config or TrainingConfig(),
    )
    workers = None if settings.device == "cpu" else 1
    networks = dict(map_in_workers_unordered(task, list(corpus_by_name), workers))

    held_out_treebanks = {
        group[0].language_code: treebanks_by_code[group[0].language_code]
        for group in language_groups
        if group not in training_groups
    }
    calibration = (
        _fit_calibration(networks["held-out network"], held_out_treebanks)
        if held_out_treebanks
        else Calibration()
    )
    training_metadata = {
        "words": settings.words,
        "seed": settings.seed,
        "calibrated_on": list(held_out_treebanks),
    }
    parsers = {
        name: PretrainedParser(
            network.round_to_float16(),
            calibration,
            list(map(build_language_metadata, groups_by_network[name])),
            training_metadata,
        )
        for name, network in networks.items()
    }
    return TrainedNetworks(parsers["network"], parsers.get("held-out network"))


def _train_named_network(
    name: str,
    corpus_by_name: dict[str, PretrainingCorpus],
    settings: NetworkSettings,
    config: TrainingConfig,
) -> InferenceNetwork:
    return run_training_loop(corpus_by_name[name], settings, config)


_EVALUATION_WORDS = 6000
_SMALL_CORPUS_WORDS = 1000


def _evaluate_corpus(network: InferenceNetwork, language: str, corpus: WordArrays) -> ArcOutcomes:
    """Parse the start of `corpus`, and return each head's probability and correctness."""
    sentence_count = count_sentences_to_reach(corpus.lengths, _EVALUATION_WORDS)
    gold = corpus.select_sentences(np.arange(sentence_count))
    unparsed = gold.without_trees()
    inputs = ParserInputs.from_text(
        unparsed,
        ContextStatistics.from_text(corpus),
        np.ones(len(unparsed), np.bool_),
        network.input_names,
    )
    prediction = predict_trees(network, inputs)
    has_gold_head = gold.heads != MISSING_HEAD
    return ArcOutcomes(
        language,
        prediction.head_probs[has_gold_head],
        (prediction.heads == gold.heads)[has_gold_head],
    )


def evaluate_draft_arcs(
    language: str,
    trees: Sequence[Sentence],
    unannotated: Sequence[Sentence],
    evidence_config: EvidenceConfig,
    pretrained: PretrainedParser,
) -> ArcOutcomes:
    """Draft `unannotated` as `draft` would, without calibration, and score it against `trees`."""
    network = evidence_config.parser_network and replace(
        evidence_config.parser_network, calibration=Calibration()
    )
    uncalibrated = replace(pretrained, calibration=Calibration())
    model = fit_model(
        unannotated,
        (),
        [replace(evidence_config, parser_network=network)],
        uncalibrated,
        DraftSettings(),
    )
    prediction = model.predict(unannotated)
    pairs = zip(trees, prediction.sentences)
    is_correct = [
        gold_head == head
        for tree, draft in pairs
        for gold_head, head in zip(tree.heads, draft.heads)
    ]
    return ArcOutcomes(language, prediction.cell_probs["HEAD"], np.array(is_correct))


def evaluate_network_arcs(
    network: InferenceNetwork, language: str, gold: WordArrays
) -> Iterator[ArcOutcomes]:
    """Yield the outcomes on `gold` without FEATS, with FEATS, and on a small part without FEATS."""
    without_feats = gold.without_feats()
    sentence_count = count_sentences_to_reach(without_feats.lengths, _SMALL_CORPUS_WORDS)
    small_corpus = without_feats.select_sentences(np.arange(sentence_count))
    return (
        _evaluate_corpus(network, language, corpus)
        for corpus in (without_feats, gold, small_corpus)
    )
