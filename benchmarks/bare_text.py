"""Drafts and reorders from a text that has no tags and no other evidence.

Parts: words (gold words and sentences), paragraphs (raw text), order (a delexicalized parser that
is trained on reordered English), gold (what the in-context network adds to a few gold sentences).
With `--held-out`, the part `words` also prints the regressions from which
`pipeline/accuracy_forecast.py` predicts the accuracy of such a draft.
"""

import tempfile
from functools import cache
from pathlib import Path
from statistics import NormalDist
from unittest.mock import patch

import numpy as np
from common import add_held_out_flag, create_argument_parser, print_table_with_mean
from conllu import TokenList
from processes import suppress_warnings
from score_cache import measure_cases
from scoring import draft_and_score_paragraphs, score_tags_and_trees, train_and_score_uas
from treebank_data import (
    find_split_file,
    get_treebank_name,
    keep_words_and_tags,
    keep_words_only,
    list_target_directories,
    load_benchmark_target,
)

from spacy_ordersynth import DraftSettings, FitSettings, draft, fit, permute, read
from spacy_ordersynth.evidence.in_context import source

TEXT_WORDS = 7000
SOURCE_WORDS = 12_000
GOLD_WORDS = 200
Z_90 = NormalDist().inv_cdf(0.95)
METRICS = ("tags", "uas", "las")
SCORE_COLUMNS = [*METRICS, *(f"{metric} in range" for metric in METRICS)]


@cache
def load_case(data: Path, directory: str) -> tuple[list[TokenList], DraftSettings]:
    """Return a sample of the treebank, and settings whose parser excludes its language."""
    target = load_benchmark_target(data, directory)
    trees = target.dev + target.test if target.network_path else target.test
    return list(read(trees, words=TEXT_WORDS)), DraftSettings(network=target.network_path)


def add_coverage(scores: list[float], forecast: dict[str, tuple[float, float]]) -> list[float]:
    """Append to the `scores` of METRICS whether each is in its forecast range, as 0 or 100."""
    ranges = (forecast.get(metric, (np.nan, np.nan)) for metric in METRICS)
    return scores + [100.0 * (low <= score <= high) for score, (low, high) in zip(scores, ranges)]


def score_bare_words(data: Path, case: tuple[str]) -> list[float]:
    """Return SCORE_COLUMNS, and the model's mean confidence in its heads."""
    trees, settings = load_case(data, case[0])
    result = draft(keep_words_only(trees), settings)
    row = add_coverage(score_tags_and_trees(trees, result), result.expected())
    counts = result.counts
    return [*row, 100 * counts.head_prob_sum / counts.predicted_head_count]


def score_bare_paragraphs(data: Path, case: tuple[str]) -> list[float]:
    """Return SCORE_COLUMNS by the official scorer, which counts tokenization errors."""
    scores, forecast = draft_and_score_paragraphs(*load_case(data, case[0]))
    return add_coverage([scores[name] for name in ("UPOS", "UAS", "LAS")], forecast)


def score_bare_order(data: Path, case: tuple[str]) -> list[float]:
    """Return the UAS of English, the UAS after reordering, and the gain. Test has gold tags."""
    trees, settings = load_case(data, case[0])
    english = list(read(find_split_file(data, "English-EWT", "dev"), words=SOURCE_WORDS))
    with tempfile.TemporaryDirectory() as directory:
        model_path = Path(directory, "model.zip")
        draft(keep_words_only(trees), settings).model.save(model_path, keep_training_data=True)
        order_model = fit(english, model_path, FitSettings())
    before = train_and_score_uas(english, trees)
    after = train_and_score_uas(permute(english, order_model), trees)
    return [before, after, after - before]


def score_beside_gold(data: Path, case: tuple[str]) -> list[float]:
    """Return METRICS with gold sentences from dev, without and then with the in-context network."""
    target = load_benchmark_target(data, case[0])
    gold = list(read(target.dev, words=GOLD_WORDS))
    test = list(read(target.test, words=TEXT_WORDS))
    annotated = keep_words_and_tags(gold, "head", "deprel")
    settings = DraftSettings(network=target.network_path)

    def score_draft() -> list[float]:
        trees = list(draft(keep_words_only(gold + test), settings, gold=annotated))
        return score_tags_and_trees(test, trees[len(gold) :])

    with patch.object(source.InContextEvidence, "build_config", return_value=None):
        without_network = score_draft()
    return without_network + score_draft()


def print_regression(name: str, inputs: np.ndarray, scores: np.ndarray) -> None:
    """Print the least-squares line, with its error on a language that it was not fitted on.

    The error comes from the 90th percentile, since one outlier dominates the standard deviation.
    """
    residuals = [
        np.polyval(np.polyfit(np.delete(inputs, index), np.delete(scores, index), 1), value) - score
        for index, (value, score) in enumerate(zip(inputs, scores))
    ]
    slope, intercept = np.polyfit(inputs, scores, 1)
    deviation = np.quantile(np.abs(residuals), 0.9) / Z_90
    print(f"{name}: slope {slope:.2f}, intercept {intercept:.1f}, residual {deviation:.1f}")


def main() -> None:
    parser = create_argument_parser(__doc__, ["words", "paragraphs", "order", "gold"])
    add_held_out_flag(parser)
    options = parser.parse_args()
    suppress_warnings()
    directories = list_target_directories(options.data, options.held_out)
    cases = [(directory,) for directory in directories]
    parts = {
        "words": (score_bare_words, [*SCORE_COLUMNS, "head confidence"]),
        "paragraphs": (score_bare_paragraphs, SCORE_COLUMNS),
        "order": (score_bare_order, ["English order", "reordered", "gain"]),
        "gold": (score_beside_gold, [*METRICS, *(f"{name} with the network" for name in METRICS)]),
    }
    for part in options.parts:
        measure, columns = parts[part]
        results = measure_cases(measure, options.data, cases)
        rows = [results[case] for case in cases]
        print_table_with_mean([part, *columns], map(get_treebank_name, directories), rows)
        if part == "words" and options.held_out:
            tags, uas, las, *_, head_confidences = np.array(rows).T
            print_regression("tags by head confidence", head_confidences, tags)
            print_regression("UAS by head confidence", head_confidences, uas)
            print_regression("LAS by UAS", uas, las)


if __name__ == "__main__":
    main()
