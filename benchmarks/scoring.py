"""Scores predicted annotations against gold trees. All scores are percentages."""

import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from conllu import TokenList
from treebank_data import keep_words_and_tags, write_conllu, write_paragraphs
from udtools import udeval

from spacy_ordersynth import DraftSettings, TrainSettings, draft, evaluate

# A column is scored only if at least this fraction of the gold words have a value in it.
MIN_ANNOTATED_FRACTION = 0.2
CONTROL_CHARACTER = re.compile("[\x7f-\x9f]")


def train_and_score_uas(
    train: Iterable[TokenList] | Path, test: Iterable[TokenList] | Path, seed: int = 0
) -> float:
    """Train the delexicalized easy-first parser of `ordersynth evaluate`, and return its UAS."""
    return evaluate(test, train=train, training=TrainSettings(seed=seed))["uas"]


def compute_official_scores(gold: Path, system: Path) -> dict[str, float]:
    """Return the F1 of each metric of the official UD scorer."""
    with tempfile.TemporaryDirectory() as directory:
        # The scorer needs the same characters in both files, and a draft has no control characters.
        paths = [Path(directory, name) for name in ("gold", "system")]
        for source, path in zip((gold, system), paths):
            path.write_text(CONTROL_CHARACTER.sub("", source.read_text()))
        scores = udeval.evaluate(*(udeval.load_conllu_file(str(path)) for path in paths))
    return {name: 100 * score.f1 for name, score in scores.items()}


def pair_cells(
    gold: Iterable[TokenList], predicted: Iterable[TokenList], column: str
) -> list[tuple[Any, Any]]:
    """Return the gold value and the predicted value of `column` for each word."""
    gold_cells, predicted_cells = (
        [word[column] for tree in keep_words_and_tags(trees, column) for word in tree]
        for trees in (gold, predicted)
    )
    return list(zip(gold_cells, predicted_cells, strict=True))


def compute_accuracy(
    gold: Iterable[TokenList], predicted: Iterable[TokenList], column: str
) -> float:
    """Return the percentage of words whose `column` equals the gold value."""
    pairs = pair_cells(gold, predicted, column)
    return 100 * sum(expected == actual for expected, actual in pairs) / len(pairs)


def score_optional_column(gold: list[TokenList], predicted: list[TokenList], column: str) -> float:
    """Return the accuracy of `column`, or NaN if too few gold words have a value in it."""
    cells = pair_cells(gold, predicted, column)
    pairs = [(expected or "_", actual or "_") for expected, actual in cells]
    if np.mean([expected != "_" for expected, _ in pairs]) < MIN_ANNOTATED_FRACTION:
        return float("nan")
    return 100 * float(np.mean([expected == actual for expected, actual in pairs]))


def score_tags_and_trees(gold: list[TokenList], predicted: Iterable[TokenList]) -> list[float]:
    """Return the UPOS accuracy, the UAS and the LAS."""
    predicted = list(predicted)
    scores = evaluate(gold, parsed=predicted)
    return [compute_accuracy(gold, predicted, "upos"), scores["uas"], scores["las"]]


def score_feats(gold: list[TokenList], predicted: list[TokenList]) -> list[float]:
    """Return the precision and recall of individual features.

    Both are NaN if no feature is predicted, or if too few gold words have features.
    """
    cells = pair_cells(gold, predicted, "feats")
    pairs = [(expected or {}, actual or {}) for expected, actual in cells]
    is_correct = [
        expected.get(name) == value for expected, actual in pairs for name, value in actual.items()
    ]
    annotated_count = sum(bool(expected) for expected, _ in pairs)
    if not is_correct or annotated_count < MIN_ANNOTATED_FRACTION * len(pairs):
        return [float("nan")] * 2
    gold_feature_count = sum(len(expected) for expected, _ in pairs)
    return [100 * sum(is_correct) / len(is_correct), 100 * sum(is_correct) / gold_feature_count]


def draft_and_score_paragraphs(
    test: list[TokenList], settings: DraftSettings, gold: list[TokenList] | None = None
) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """Draft `test` from raw paragraphs, and return the official scores and the forecast ranges."""
    with tempfile.TemporaryDirectory() as directory:
        result = draft(write_paragraphs(test, Path(directory, "text.txt")), settings, gold=gold)
        parsed_path = Path(directory, "parsed")
        result.write(parsed_path)
        scores = compute_official_scores(write_conllu(test, Path(directory, "gold")), parsed_path)
    return scores, result.expected()
