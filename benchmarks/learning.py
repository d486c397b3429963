"""Measures the learning curve of `draft --gold`, on languages that the network was not trained on.

Parts: curve, untagged. Requires the extra `benchmarks`. The gold trees are a sample of dev,
the text is dev and test, and only test is scored.
"""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from baselines import score_spacy_parser, score_udpipe_parser
from common import (
    REPOSITORY_ROOT,
    add_held_out_flag,
    create_argument_parser,
    print_markdown_table,
    print_table_with_mean,
)
from conllu import TokenList
from matplotlib.figure import Figure
from processes import compute_in_processes
from score_cache import measure_with_cache
from scoring import compute_accuracy
from treebank_data import (
    BenchmarkTarget,
    count_words,
    get_treebank_name,
    keep_words_and_tags,
    keep_words_only,
    list_target_directories,
    load_benchmark_target,
)

from spacy_ordersynth import DraftSettings, TrainSettings, draft, evaluate, read, tag, train_tagger

SEEDS = (0, 1, 2)
ALL_OF_DEV = 10**9
GOLD_SIZES = (100, 500, 2000, ALL_OF_DEV)
UNTAGGED_GOLD_WORDS = 1000
SYSTEMS = {
    "draft": "`draft --gold`",
    "easy-first": "easy-first",
    "spacy": "spaCy",
    "udpipe": "UDPipe 1",
}
# The system, the treebank's directory, the number of gold words, and the seed.
Case = tuple[str, str, int, int]


def score_draft(
    language: BenchmarkTarget, gold: list[TokenList], seed: int, is_tagged: bool
) -> dict:
    """Return the scores of `draft` on test, and its forecast of the UAS."""
    strip_annotations = keep_words_and_tags if is_tagged else keep_words_only
    settings = DraftSettings(network=language.network_path, seed=seed)
    result = draft(strip_annotations(language.dev + language.test), settings, gold=gold or None)
    trees = list(result)[len(language.dev) :]
    scores = evaluate(language.test, parsed=trees)
    low, high = result.expected_uas()
    return {
        "uas": scores["uas"],
        "las": scores["las"],
        "tags": compute_accuracy(language.test, trees, "upos"),
        "in range": 100.0 * (low <= scores["uas"] <= high),
        "estimate": (low + high) / 2,
        "margin": (high - low) / 2,
    }


def score_system(data: Path, case: Case) -> dict[str, float]:
    """Train the system of `case` on a sample of dev, and return its scores on test."""
    system, directory, gold_words, seed = case
    language = load_benchmark_target(data, directory)
    sample = read(language.dev, words=gold_words, seed=seed) if gold_words else []
    gold = keep_words_and_tags(sample, "head", "deprel")
    if system in ("draft", "untagged"):
        return score_draft(language, gold, seed, is_tagged=system == "draft")
    if system == "tagger":
        tagger = train_tagger(gold, unannotated=keep_words_only(language.dev + language.test))
        return {"tags": compute_accuracy(language.test, tag(language.test, tagger), "upos")}
    if system == "easy-first":
        training = TrainSettings(lexicalized=True, seed=seed)
        return {"uas": evaluate(language.test, train=gold, training=training)["uas"]}
    if system == "spacy":
        return {"uas": score_spacy_parser(gold, language.test, seed)}
    return {"uas": score_udpipe_parser(gold, language.test)}


def score_system_with_cache(data: Path, case: Case) -> dict[str, float]:
    return measure_with_cache(score_system, data, case, is_baseline=case[0] in ("spacy", "udpipe"))


def compute_mean_scores(
    data: Path, directories: list[str], system: str, gold_words: int, metric: str = "uas"
) -> np.ndarray:
    """Return the mean of `metric` over the samples of gold, with shape [language].

    With no gold words, or with all of dev, there is only one sample.
    """
    seeds = SEEDS if 0 < gold_words < ALL_OF_DEV else SEEDS[:1]
    cases = list(product([system], directories, [gold_words], seeds))
    results = compute_in_processes(partial(score_system_with_cache, data), cases)
    return np.reshape([row[metric] for row in results.values()], (-1, len(seeds))).mean(axis=1)


def plot_curves(curves: dict[str, list[float]], mean_dev_words: float, path: Path) -> None:
    """Save a plot of each system's mean UAS by the number of gold words to `path`."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    x_positions = [25, *GOLD_SIZES[:-1], mean_dev_words]  # 25 stands for 0 on the log scale.
    for (system, values), marker in zip(curves.items(), "osD^"):
        label = SYSTEMS[system].strip("`")
        axes.semilogx(x_positions[-len(values) :], values, marker=marker, label=label)
    axes.set_xticks(
        x_positions, ["none", *(f"{gold_words:,}" for gold_words in GOLD_SIZES[:-1]), "all of dev"]
    )
    axes.minorticks_off()
    axes.set(xlabel="annotated words", ylabel="mean UAS, with gold tags")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def report_curve(data: Path, directories: list[str], systems: list[str], plot_path: Path) -> None:
    """Print each system's mean UAS by the number of gold words. Plot it if all systems ran."""
    dev_sizes = [count_words(load_benchmark_target(data, name).dev) for name in directories]
    mean_dev_words = float(np.mean(dev_sizes))
    print(f"Dev has {mean_dev_words:,.0f} words on average.\n")
    compute_scores = partial(compute_mean_scores, data, directories)
    draft_sizes = (0, *GOLD_SIZES)  # Only `draft` can run without gold trees.
    uas = {}  # Each array has shape [size, language].
    for system in systems:
        sizes = draft_sizes if system == "draft" else GOLD_SIZES
        uas[system] = np.array([compute_scores(system, size) for size in sizes])
    curves = {system: list(scores.mean(axis=1)) for system, scores in uas.items()}
    rows = []
    for system, curve in curves.items():
        cells = curve if system == "draft" else ["", *curve]
        rows.append([SYSTEMS[system], *cells])
    if "draft" in systems:
        for metric in ("las", "estimate", "margin", "in range"):
            means = [compute_scores("draft", size, metric).mean() for size in draft_sizes]
            rows.append([metric, *means])
    print_markdown_table(["UAS", "none", *map(str, GOLD_SIZES[:-1]), "all of dev"], rows)
    if systems == list(SYSTEMS):
        leads = uas["draft"][1:] - np.max([uas[system] for system in systems[1:]], axis=0)
        gains = np.diff(uas["draft"], axis=0)
        print("Minimum lead over the best baseline in any language:", leads.min(axis=1).round(1))
        print("Minimum gain from more gold words:", gains.min(axis=1).round(1))
        plot_curves(curves, mean_dev_words, plot_path)


def report_untagged(data: Path, directories: list[str]) -> None:
    """Print the scores of `draft` on untagged words, and the accuracy of `tagger train`."""
    compute_scores = partial(compute_mean_scores, data, directories)
    metrics = ("tags", "uas", "las", "estimate", "in range")
    columns = [compute_scores("tagger", UNTAGGED_GOLD_WORDS, "tags")]
    columns += [compute_scores("untagged", UNTAGGED_GOLD_WORDS, metric) for metric in metrics]
    names = map(get_treebank_name, directories)
    print_table_with_mean(["language", "tagger", *metrics], names, np.array(columns).T)


def main() -> None:
    parser = create_argument_parser(__doc__, ["curve", "untagged"])
    add_held_out_flag(parser)
    parser.add_argument(
        "--system", action="append", choices=list(SYSTEMS), help="a system to run (default: all)"
    )
    parser.add_argument(
        "--picture",
        type=Path,
        default=REPOSITORY_ROOT / "docs" / "learning-curve.png",
        help="the output path of the plot",
    )
    options = parser.parse_args()
    directories = list_target_directories(options.data, options.held_out)
    if "curve" in options.parts:
        report_curve(options.data, directories, options.system or list(SYSTEMS), options.picture)
    if "untagged" in options.parts:
        report_untagged(options.data, directories)


if __name__ == "__main__":
    main()
