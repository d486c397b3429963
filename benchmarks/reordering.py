"""Measures how reordering changes a delexicalized parser's UAS on unseen languages.

Parts: sources, small, close, mix, spacy, typology.
"""

import tempfile
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
from common import (
    add_held_out_flag,
    create_argument_parser,
    print_markdown_table,
    print_table_with_mean,
)
from conllu import TokenList
from processes import compute_in_processes
from scoring import train_and_score_uas
from spacy_training import train_and_score_spacy
from treebank_data import (
    BenchmarkTarget,
    find_split_file,
    get_treebank_name,
    keep_words_and_tags,
    list_target_directories,
    load_benchmark_target,
    load_splits,
)

from spacy_ordersynth import (
    CombineSettings,
    FitSettings,
    PermuteSettings,
    TrainSettings,
    describe,
    evaluate,
    fit,
    like,
    permute,
    read,
    synth,
    train_parser,
)

SEEDS = (0, 1, 2)
SOURCES = ("English-EWT", "Turkish-BOUN", "Scottish_Gaelic-ARCOSG")
# The closest available relatives of the six targets that have any, chosen by family, not by score.
CLOSE_RELATIVES = {
    "Occitan-TTB": ("Spanish-GSD", "French-GSD", "Portuguese-Bosque"),
    "Ligurian-GLT": ("Italian-PUD", "French-GSD", "Spanish-GSD"),
    "Pomak-Philotis": ("Russian-GSD", "Czech-CAC"),
    "Ancient_Hebrew-PTNK": ("Arabic-PUD", "Maltese-MUDT"),
    "Classical_Armenian-CAVaL": ("Armenian-ArmTDP",),
    "Xibe-XDT": ("Buryat-BDT",),
}


@cache
def load_source_trees(data: Path, treebank: str) -> list:
    """Return all of dev for English-EWT, and at most 15,000 words of any other `treebank`."""
    if treebank == "English-EWT":
        return list(read(find_split_file(data, treebank, "dev")))
    return load_splits(data, f"UD_{treebank}").train


def create_fit_settings(language: BenchmarkTarget, seed: int, method: str = "draft") -> FitSettings:
    """Return settings for `method` that use no model trained on `language`."""
    network = language.network_path if method == "draft" else None
    exclude = (language.code,) if language.network_path else ()
    return FitSettings(method=method, network=network, exclude=exclude, seed=seed)


def score_reordering(
    data: Path, sources: tuple[str, ...], columns: tuple[str, ...], directory: str
) -> np.ndarray:
    """Return the mean UAS over SEEDS, with shape [source, column].

    Each of `columns` is "original", "oracle" or a fitting method, which may be followed by ", 500
    words". The target's text is the words and tags of dev.
    """
    language = load_benchmark_target(data, directory)
    text = keep_words_and_tags(language.dev)
    oracle = fit(language.dev) if "oracle" in columns else None
    scores = np.zeros((len(sources), len(columns)))
    runs = product(enumerate(sources), enumerate(columns), SEEDS)
    for (row, source), (column, kind), seed in runs:
        trees = load_source_trees(data, source)
        if kind != "original":
            model = oracle
            if kind != "oracle":
                sample = read(text, trees=False, words=500, seed=seed) if "500" in kind else text
                method = kind.partition(",")[0]
                model = fit(trees, sample, create_fit_settings(language, seed, method))
            trees = permute(trees, model, PermuteSettings(seed=seed))
        scores[row, column] += train_and_score_uas(trees, language.test, seed) / len(SEEDS)
    return scores


def report_source(data: Path, directories: list[str], source: str) -> None:
    """Print the UAS on each target from one `source` treebank, for each way to reorder it."""
    columns = ("original", "atlas", "draft", "draft, 500 words", "oracle")
    results = compute_in_processes(partial(score_reordering, data, (source,), columns), directories)
    means = np.mean([results[directory][0] for directory in directories], axis=0)
    rows = [[get_treebank_name(directory), *results[directory][0]] for directory in directories]
    gains = [f"{fraction:.0%}" for fraction in (means - means[0]) / (means[-1] - means[0])]
    print_markdown_table(
        [f"from {source}", *columns],
        [*rows, ["**mean**", *means], ["of the oracle's gain", *gains]],
    )


def score_gold_tree_sample(data: Path, treebank: str) -> float:
    """Return the mean UAS if the draft of a 500-word sample is replaced by its gold trees."""
    language = load_benchmark_target(data, treebank)
    trees = load_source_trees(data, SOURCES[0])
    scores = []
    with tempfile.TemporaryDirectory() as directory:
        gold = str(Path(directory, "gold.conllu"))
        for seed in SEEDS:
            read(language.dev, words=500, seed=seed).write(gold)
            text = keep_words_and_tags(read(gold))
            model = fit(trees, text, replace(create_fit_settings(language, seed), gold=gold))
            reordered = permute(trees, model, PermuteSettings(seed=seed))
            scores.append(train_and_score_uas(reordered, language.test, seed))
    return float(np.mean(scores))


def score_close_pair(data: Path, pair: tuple[str, str]) -> np.ndarray:
    """Return the UAS without and with reordering, for a (source, target) `pair`."""
    source, target = pair
    return score_reordering(data, (source,), ("original", "draft"), f"ud-unseen/UD_{target}")[0]


def synthesize_mix(data: Path, language: BenchmarkTarget, seed: int) -> list[TokenList]:
    """Return the trees that `synth` makes for `language` from all source treebanks."""
    sources = [data / "ud", data / "ud-more"]
    text = keep_words_and_tags(language.dev)
    fitting = create_fit_settings(language, seed)
    drawing = PermuteSettings(seed=seed)
    return list(synth(sources, text, fitting=fitting, drawing=drawing, workers=1))


def score_mix(data: Path, case: tuple[str, int]) -> list[float]:
    """Return the UAS of one parser trained on the whole mix, and of a vote of one per source."""
    directory, seed = case
    language = load_benchmark_target(data, directory)
    trees = synthesize_mix(data, language, seed)
    combinations = CombineSettings(combine="concatenate"), CombineSettings()
    parsers = (
        train_parser(trees, TrainSettings(seed=seed), combining=combining)
        for combining in combinations
    )
    return [evaluate(language.test, parser=parser)["uas"] for parser in parsers]


def score_mix_with_spacy(data: Path, treebank: str) -> float:
    """Return the UAS of spaCy's delexicalized parser, trained on the mix."""
    language = load_benchmark_target(data, treebank)
    with tempfile.TemporaryDirectory() as directory:
        train, model, test = (
            Path(directory, file_name) for file_name in ("train.conllu", "order.pt", "test.conllu")
        )
        read(synthesize_mix(data, language, 0)).write(train)
        read(language.test).write(test)
        like("en").save(model)  # The config requires a model, which level 0 does not use.
        return train_and_score_spacy(600, (train, model, test, 0.0))


def count_typology_outcomes(data: Path, directory: str) -> Counter[tuple[str, bool]]:
    """Count the word order findings of `inspect`, by confidence level and by correctness.

    A finding is correct if the gold trees have the same majority order as the draft.
    """
    language = load_benchmark_target(data, directory)
    gold_percentages = {
        row["pair"]: row["first"] for row in describe(fit(language.dev))["word_order"]
    }
    outcome_counts: Counter[tuple[str, bool]] = Counter()
    for word_count in (500, 100_000):
        text = read(keep_words_and_tags(language.dev), trees=False, words=word_count)
        for row in describe(fit(None, text, create_fit_settings(language, 0)))["word_order"]:
            if row["pair"] in gold_percentages:
                is_correct = (row["first"] > 50) == (gold_percentages[row["pair"]] > 50)
                outcome_counts[row["sureness"], is_correct] += 1
    return outcome_counts


def main() -> None:
    parts = ["sources", "small", "close", "mix", "spacy", "typology"]
    parser = create_argument_parser(__doc__, parts)
    add_held_out_flag(parser)
    parser.add_argument(
        "--source", action="append", help=f"a source treebank (default: {', '.join(SOURCES)})"
    )
    options = parser.parse_args()
    data = options.data
    directories = list_target_directories(data, options.held_out)
    names = [get_treebank_name(directory) for directory in directories]
    if "sources" in options.parts:
        for source in options.source or SOURCES:
            report_source(data, directories, source)
    if "small" in options.parts:
        uas = compute_in_processes(partial(score_gold_tree_sample, data), directories)
        columns = [f"from {SOURCES[0]}", "500 words with gold trees"]
        print_markdown_table(columns, [["**mean**", np.mean(list(uas.values()))]])
    if "close" in options.parts:
        pairs = [(source, name) for name, sources in CLOSE_RELATIVES.items() for source in sources]
        pair_scores = compute_in_processes(partial(score_close_pair, data), pairs)
        rows = [[*pair, *pair_scores[pair]] for pair in pairs]
        rows.append(["**mean**", "", *np.mean(list(pair_scores.values()), axis=0)])
        print_markdown_table(["source", "target", "original", "draft"], rows)
    if "mix" in options.parts:
        results = compute_in_processes(partial(score_mix, data), list(product(directories, SEEDS)))
        means = [np.mean([results[name, seed] for seed in SEEDS], axis=0) for name in directories]
        print_table_with_mean(["target", "one parser", "vote"], names, means)
    if "spacy" in options.parts:
        uas = compute_in_processes(partial(score_mix_with_spacy, data), directories)
        print_table_with_mean(["target", "spaCy"], names, ([score] for score in uas.values()))
    if "typology" in options.parts:
        counts = compute_in_processes(partial(count_typology_outcomes, data), directories)
        total = sum(counts.values(), Counter())
        levels = ("sure", "likely", "unsure")
        rows = [[level, total[level, True], total[level, False]] for level in levels]
        print_markdown_table(["finding", "right", "wrong"], rows)


if __name__ == "__main__":
    main()
