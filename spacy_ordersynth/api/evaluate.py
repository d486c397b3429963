"""Defines the job `evaluate`."""

import logging
import os
from collections.abc import Iterable, Sequence
from typing import Any, cast

from ..baselines.linear_parser import SupportsParse, annotate_in_batches, parse_stream
from ..baselines.settings import TrainSettings
from ..components.settings import (
    BUILT_IN_NETWORK,
    DRAFT_MODEL_FORMAT,
    NETWORK_FORMAT,
    DraftSettings,
)
from ..core.errors import InputError
from ..core.plurals import format_count
from ..core.text_io import PathLike
from ..corpus.draft_record.record import has_checksum, is_confirmed
from ..corpus.sentence import Sentence
from ..evaluation.attachment_scores import compare_scores, compute_attachment_scores
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.treebanks import Treebank
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, is_path, open_sentences
from ..formats.models.archive import read_format_name
from .inputs.models import TaggerProtocol, resolve_parser, resolve_tagger
from .inputs.trainers import BUILT_IN_TRAINER, find_trainer
lazy from ..pipeline.draft_model import read_draft_model
lazy from ..pipeline.fitting import fit_model_on_text
lazy from ..projects.merging.sentence_alignment import align_sentences
lazy from ..validation.checked_sentences import review_sentences

log = logging.getLogger("ordersynth")


def _load_or_fit_parser(
    parser: SupportsParse | PathLike, text: list[Sentence], seed: int
) -> SupportsParse:
    """Load `parser`. A pretrained network is first adapted to `text`, which it will parse."""
    if parser == BUILT_IN_NETWORK and not os.path.exists(BUILT_IN_NETWORK):
        model = fit_model_on_text(text, DraftSettings(seed=seed))
    elif is_path(parser) and read_format_name(parser) == NETWORK_FORMAT:
        settings = DraftSettings(network=os.fspath(parser), seed=seed)
        model = fit_model_on_text(text, settings)
    elif is_path(parser) and read_format_name(parser) == DRAFT_MODEL_FORMAT:
        model = read_draft_model(parser)
    else:
        return resolve_parser(parser)
    # The test language is inferred from the file name.
    treebank = Treebank.from_files("", [text[0].path])
    for language in model.find_known_languages([treebank.language_code, treebank.language_name]):
        log.warning(
            "warning: the network was trained on %s, so this score does not measure transfer. "
            "For a fair score, evaluate the output of synth with --exclude, which uses the atlas "
            "method",
            language,
        )
    return model


def _select_confirmed(
    test: Sequence[Sentence], parsed_inputs: Sequence[Sequence[Sentence]]
) -> list[list[Sentence]]:
    """Return the confirmed sentences of the draft `test`, and their counterparts in each input.

    An input with confirmed sentences is another annotator's copy, and only those count in it.

    Raises:
        InputError: No sentence remains.
    """
    reviewed = review_sentences(test)
    sentences_by_index = {i: [test[i]] for i, item in enumerate(reviewed) if item.is_checked}
    for parsed in parsed_inputs:
        is_copy = any(map(is_confirmed, parsed))
        is_scored = [item.is_checked or not is_copy for item in review_sentences(parsed)]
        counterparts = {
            old.start: parsed[new.start]
            for old, new in align_sentences(test, parsed)
            if is_scored[new.start] and list(test[old.start].forms) == list(parsed[new.start].forms)
        }
        sentences_by_index = {
            index: [*sentences, counterparts[index]]
            for index, sentences in sentences_by_index.items()
            if index in counterparts
        }
    has_copy = any(is_confirmed(sentence) for parsed in parsed_inputs for sentence in parsed)
    condition = "confirmed in both files" if has_copy else "confirmed"
    condition += " and tokenized alike" if parsed_inputs else ""
    if not sentences_by_index:
        raise InputError(
            f"--test is a draft, and none of its sentences is {condition}", test[0].path or None
        )
    if len(sentences_by_index) < len(test):
        log.warning(
            "--test is a draft. Of its %d sentences, only the %s %s %s scored.%s",
            len(test),
            format_count(len(sentences_by_index), "that is", "that are"),
            condition,
            "is" if len(sentences_by_index) == 1 else "are",
            " To compare two annotators, use `ordersynth agreement`." if has_copy else "",
        )
    return list(map(list, zip(*sentences_by_index.values())))


def evaluate(
    test: SentenceInput,
    *,
    train: SentenceInput | None = None,
    parser: SupportsParse | PathLike | None = None,
    parsed: SentenceInput | None = None,
    baseline: SentenceInput | SupportsParse | None = None,
    tagger: TaggerProtocol | PathLike | None = None,
    trainer: str = BUILT_IN_TRAINER,
    training: TrainSettings | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> dict[str, Any]:
    """Compute UAS and LAS, as `evaluate --json` does.

    Pass exactly one of `train`, `parser` and `parsed`.

    Args:
        test: The gold treebank. Of a draft that has confirmed sentences, only those are scored.
        train: A treebank to train a parser on.
        parser: A parser, a draft model, or a network such as `"built-in"`.
        parsed: A parser's output for the test sentences.
        baseline: A second value of the same kind as `train`, `parser` or `parsed`. The result then
            includes its scores and a significance test of the difference.
        tagger: A tagger or its path. If given, the parser reads predicted tags.
        trainer: The registered name of the function that trains the parser.
        training: The options for training the parser.
        reading: The options for reading input files.

    Returns:
        The scores in percent, overall and by relation.

    Raises:
        InputError: An input is malformed, `test` has no sentence to score, or not exactly one
            system is given.
    """
    systems: list[Any] = [system for system in (train, parser, parsed) if system is not None]
    if len(systems) != 1:
        raise InputError(
            f"expected exactly one of --train, --parser and --parsed, but got {len(systems)}"
        )
    settings = training or TrainSettings()
    if train is None:
        settings.warn_unused_options(set(settings.get_field_names()) - {"seed"}, "without --train")
        if trainer != BUILT_IN_TRAINER:
            log.warning("warning: --trainer has no effect without --train")
    elif trainer != BUILT_IN_TRAINER:
        settings.warn_unused_options(["epochs"], "on another package's trainer")
    if tagger and parsed is not None:
        log.warning("warning: --tagger has no effect with --parsed")
    gold = list(open_sentences(test, Requirement.TREES, reading.check_for_treebanks()))
    if not gold:
        raise InputError("--test has no sentences, but needs at least one")
    if baseline is not None:
        systems.append(baseline)
    if parsed is not None:
        systems = [open_sentences(system, Requirement.TREES, reading) for system in systems]
    is_draft = any(map(has_checksum, gold))
    if is_draft and not any(item.is_checked for item in review_sentences(gold)):
        log.warning(
            "warning: nobody has confirmed a sentence of --test, so the scores measure agreement "
            "with a model's draft, and not accuracy"
        )
    elif is_draft:  # A model's unread trees are no gold.
        gold, *selected = _select_confirmed(
            gold, [] if parsed is None else list(map(list, systems))
        )
        systems = selected or systems
    test_inputs = list(annotate_in_batches(resolve_tagger(tagger).tag, gold)) if tagger else gold

    def get_predictions(system: Any) -> Iterable[Sentence]:
        """Return the trees of `system`, which is a parser, a parsed file or a training treebank."""
        if parser is not None:
            return parse_stream(
                _load_or_fit_parser(system, test_inputs, settings.seed), test_inputs
            )
        if parsed is not None:
            return cast("Iterable[Sentence]", system)
        trees = open_sentences(system, Requirement.TREES, reading)
        return parse_stream(find_trainer(trainer)(list(trees), settings), test_inputs)

    scores = compute_attachment_scores(gold, get_predictions(systems[0]))
    result = scores.to_dict()
    if baseline is not None:
        baseline_scores = compute_attachment_scores(gold, get_predictions(systems[1]))
        result["baseline"] = baseline_scores.to_dict()
        result["comparison"] = compare_scores(scores, baseline_scores, settings.seed)
    return result
