"""Checks the accuracy that `draft --gold` states, for gold that is or is not like the text.

The gold is either a random sample of the text's sentences, or the first sentences of dev while the
text is test. The text has gold words, and gold tags, a word list or neither. With `--held-out`, the
script also prints the regressions by which `components/accuracy.py` adjusts cross-validated scores.
"""

import tempfile
from itertools import cycle, product
from pathlib import Path

import numpy as np
from common import add_held_out_flag, create_argument_parser, print_markdown_table
from lexicons import write_word_list
from processes import suppress_warnings
from score_cache import measure_cases
from scoring import score_optional_column, score_tags_and_trees
from treebank_data import (
    keep_words_and_tags,
    keep_words_only,
    list_target_directories,
    load_benchmark_target,
    take_prefix,
)

from spacy_ordersynth import DraftSettings, draft, read

TEXT_WORDS = 3000
GOLD_SIZES = (100, 300, 1200)
SELECTIONS = ("random", "first")
INPUT_KINDS = ("words", "tags", "words", "word list", "words")  # The cases take these in turn.
METRICS = ("tags", "uas", "las", "feats", "lemmas")
# The treebank's directory, the number of gold words, their selection, and the kind of input.
Case = tuple[str, int, str, str]


def measure_forecast(data: Path, case: Case) -> dict[str, dict[str, float]]:
    """Return, by metric, the true score, the stated range, and what the range is computed from."""
    directory, gold_words, selection, input_kind = case
    target = load_benchmark_target(data, directory)
    gold, pool = take_prefix(target.dev, gold_words), target.test
    if selection == "random":
        gold = list(read(target.dev + target.test, words=gold_words, seed=1))
        gold_texts = {tree.metadata["text"] for tree in gold}
        pool = [
            tree for tree in target.dev + target.test if tree.metadata["text"] not in gold_texts
        ]
    test = list(read(pool, words=TEXT_WORDS))
    strip_annotations = keep_words_and_tags if input_kind == "tags" else keep_words_only
    with tempfile.TemporaryDirectory() as temporary:
        word_list = write_word_list(test, Path(temporary, "words.tsv"), 0.0)
        lexicon = [str(word_list)] * (input_kind == "word list")
        result = draft(
            strip_annotations(gold + test),
            DraftSettings(network=target.network_path, lexicon=lexicon),
            gold=keep_words_and_tags(gold, "head", "deprel", "feats", "lemma"),
        )
        trees = list(result)[len(gold) :]
    scores = score_tags_and_trees(test, trees)
    scores += [score_optional_column(test, trees, column) for column in ("feats", "lemma")]
    accuracy, counts, ranges = result.fitted_model.accuracy, result.counts, result.expected()
    mean_arc_prob = counts.head_prob_sum / counts.predicted_head_count
    return {
        metric: {
            "score": score,
            "low": ranges[metric][0],
            "high": ranges[metric][1],
            "cross-validated": accuracy.estimates[metric].score,
            "margin": accuracy.estimates[metric].margin,
            "arc prob drop": accuracy.mean_arc_prob - mean_arc_prob,
            "unseen word gap": accuracy.unseen_word_gap,
        }
        for metric, score in zip(METRICS, scores)
        if metric in ranges.keys() & accuracy.estimates.keys() and not np.isnan(score)
    }


def summarize_ranges(runs: list[dict[str, float]]) -> str:
    """Return the percentage of scores within their range, the mean error, and the mean width."""
    scores, lows, highs = np.array([[run["score"], run["low"], run["high"]] for run in runs]).T
    coverage = 100 * np.mean((lows <= scores) & (scores <= highs))
    return (
        f"{coverage:.0f}, {np.mean((lows + highs) / 2 - scores):+.1f}, {np.mean(highs - lows):.0f}"
    )


def print_regression(metric: str, runs: list[dict[str, float]]) -> None:
    """Print the coefficients that predict the loss, by least squares weighted by the margins."""
    inputs = np.array([[run["arc prob drop"], max(0, run["unseen word gap"])] for run in runs])
    losses = np.array([(run["cross-validated"] - run["score"]) / 100 for run in runs])
    weights = np.array([1 / run["margin"] for run in runs])
    print(f"{metric}: {np.linalg.lstsq(inputs * weights[:, None], losses * weights)[0].round(2)}")


def main() -> None:
    parser = create_argument_parser(__doc__)
    add_held_out_flag(parser)
    options = parser.parse_args()
    suppress_warnings()
    directories = list_target_directories(options.data, options.held_out)
    conditions = product(directories, GOLD_SIZES, SELECTIONS)
    cases = [(*condition, kind) for condition, kind in zip(conditions, cycle(INPUT_KINDS))]
    results = measure_cases(measure_forecast, options.data, cases)

    def select_runs(metric: str, *values: object) -> list[dict[str, float]]:
        matching = (results[case] for case in cases if set(values) <= set(case))
        return [result[metric] for result in matching if metric in result]

    rows = [
        [*map(str, values), *(summarize_ranges(select_runs(name, *values)) for name in METRICS)]
        for values in product(SELECTIONS, GOLD_SIZES)
    ]
    rows.append(["all", "", *(summarize_ranges(select_runs(name)) for name in METRICS)])
    print_markdown_table(["gold", "words", *METRICS], rows)
    if options.held_out:
        for metric in METRICS:
            print_regression(
                metric, select_runs(metric, "words") + select_runs(metric, "word list")
            )


if __name__ == "__main__":
    main()
