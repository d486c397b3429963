"""Compares a model that is updated one sentence at a time with one fitted on all sentences at once.

Parts: accuracy, recent, speed, crossing. The text is the untagged words of dev and test. The gold
trees are from dev, and only test is scored.
"""

import statistics
from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from common import add_held_out_flag, create_argument_parser, print_markdown_table
from conllu import TokenList
from processes import time_call
from score_cache import measure_cases
from scoring import compute_accuracy, score_tags_and_trees
from treebank_data import (
    HELD_OUT_NETWORK,
    count_leading_sentences,
    count_words,
    find_split_file,
    keep_words_and_tags,
    keep_words_only,
    list_target_directories,
    load_benchmark_target,
    read_all_splits,
)

from spacy_ordersynth import DraftSettings, draft, evaluate, read
from spacy_ordersynth.corpus.draft_record.cell_origins import clear_predictions, set_fixed_cell
from spacy_ordersynth.corpus.sentence import Sentence

INITIAL_GOLD_WORDS, TOTAL_GOLD_WORDS, LARGE_GOLD_WORDS = 300, 1800, 20_000
METRICS = ("tags", "UAS", "LAS", "FEATS", "lemmas")
TIMED_UPDATE_COUNT = 40
BASE_GOLD_WORDS, RECENT_FRACTION, RECENT_TEST_WORDS = (600, 1800), 0.05, 3000
# In descending order of the fraction of non-projective arcs.
CROSSING_TREEBANKS = ("Ancient_Greek-Perseus", "Guajajara-TuDeT", "Pashto-Sikaram", "Maltese-MUDT")


def score_model(gold: list[TokenList], model: Any) -> list[float]:
    """Draft the words of `gold` with `model`, and return the score of each of METRICS."""
    predicted = list(draft(keep_words_only(gold), model=model))
    morphology = [compute_accuracy(gold, predicted, column) for column in ("feats", "lemma")]
    return [*score_tags_and_trees(gold, predicted), *morphology]


def score_updates(data: Path, case: tuple[str]) -> list[list[float]]:
    """Return the scores of the initial model, of the updated model, and of a fit on all gold."""
    language = load_benchmark_target(data, case[0])
    text = keep_words_only(language.dev + language.test)
    settings = DraftSettings(network=language.network_path)
    sample = list(read(language.dev, words=TOTAL_GOLD_WORDS))
    gold = [sample[index] for index in np.random.default_rng(0).permutation(len(sample))]
    initial_count = count_leading_sentences(gold, INITIAL_GOLD_WORDS)
    initial_model = draft(text, settings, gold=gold[:initial_count]).fitted_model
    updated_model = initial_model
    for sentence in read(gold[initial_count:]).iter_sentences():
        updated_model = updated_model.update(sentence)
    full_model = draft(text, settings, gold=gold).fitted_model
    models = initial_model, updated_model, full_model
    return [score_model(language.test, model) for model in models]


def report_accuracy(data: Path, directories: list[str]) -> None:
    """Print the means of `score_updates`, and the largest loss from updating in a language."""
    results = measure_cases(score_updates, data, [(directory,) for directory in directories])
    table = np.array(list(results.values()))  # [language, model, measure]
    titles = ["a fit on 300 words", "and updates on 1,500 more", "a fit on all 1,800"]
    gaps = table[:, 1] - table[:, 2]
    rows = [[title, *row] for title, row in zip(titles, table.mean(axis=0))]
    rows.append(["the widest gap in a language", *gaps.min(axis=0)])
    print_markdown_table(["", *METRICS], rows)


def score_recent_update(data: Path, case: tuple[str, int]) -> list[list[float]]:
    """Return the scores of a base model, of its update on a little more gold, and of a full fit."""
    directory, base_words = case
    language = load_benchmark_target(data, directory)
    test = list(read(language.test, words=RECENT_TEST_WORDS))
    sample = list(read(language.dev, words=round(base_words * (1 + RECENT_FRACTION))))
    gold = [sample[index] for index in np.random.default_rng(0).permutation(len(sample))]
    base_count = min(count_leading_sentences(gold, base_words), len(gold) - 1)
    fit = partial(draft, keep_words_only(gold + test), DraftSettings(network=language.network_path))
    base_model = fit(gold=gold[:base_count]).fitted_model
    updated_model = base_model.update(*read(gold[base_count:]).iter_sentences())
    models = base_model, updated_model, fit(gold=gold).fitted_model
    return [score_model(test, model) for model in models]


def report_recent(data: Path, directories: list[str]) -> None:
    """Print the updated model's mean gain over the other two models, with its standard error."""
    results = measure_cases(score_recent_update, data, list(product(directories, BASE_GOLD_WORDS)))
    rows = []
    for base_words, (index, name) in product(BASE_GOLD_WORDS, [(0, "the base"), (2, "a full fit")]):
        scores = np.array([results[directory, base_words] for directory in directories])
        gains = scores[:, 1] - scores[:, index]
        errors = gains.std(axis=0, ddof=1) / np.sqrt(len(gains))
        cells = (f"{mean:+.2f} ± {error:.2f}" for mean, error in zip(gains.mean(axis=0), errors))
        rows.append([f"{base_words:,}", name, *cells])
    print_markdown_table(["gold words of the base", "compared with", *METRICS], rows)


def time_completion(model: Any, trees: list[TokenList]) -> float:
    """Return the median seconds to redraft 25 words, with alternatives, around one fixed head."""
    sample = [tree for tree in trees if count_words([tree]) == 25][:30]
    seconds = []
    for gold in read(sample).iter_sentences():
        unannotated = replace(Sentence.from_words(gold.forms), misc=gold.misc)
        (drafted,) = model.predict([unannotated]).sentences
        constrained = clear_predictions(set_fixed_cell(drafted, 3, "HEAD", gold.heads[3]))
        _, elapsed = time_call(partial(model.predict, [constrained], max_alternatives=5))
        seconds.append(elapsed)
    return statistics.median(seconds)


def report_speed(data: Path, encoder: str | None) -> None:
    """Time fitting, updating and completion for a small model and a large model.

    The models alternate on the same updates, so that a temporary slowdown affects both equally.
    """
    trees = list(read(find_split_file(data, "English-EWT", "dev")))
    trees = [trees[index] for index in np.random.default_rng(0).permutation(len(trees))]
    text = keep_words_only(trees)
    settings = DraftSettings(encoder=encoder)
    draft(text, settings, gold=trees[:10])  # Loads the libraries, and caches the encoded text.
    models, fit_seconds = {}, {}
    for gold_words in (TOTAL_GOLD_WORDS, LARGE_GOLD_WORDS):
        gold = trees[: count_leading_sentences(trees, gold_words)]
        result, fit_seconds[gold_words] = time_call(partial(draft, text, settings, gold=gold))
        models[gold_words] = result.fitted_model
    update_seconds = defaultdict(list)
    for sentence, gold_words in product(read(trees[-TIMED_UPDATE_COUNT:]).iter_sentences(), models):
        models[gold_words], elapsed = time_call(partial(models[gold_words].update, sentence))
        update_seconds[gold_words].append(elapsed)
    rows = []
    for gold_words, model in models.items():
        mean_seconds = statistics.mean(update_seconds[gold_words])
        rows.append(
            [
                f"{gold_words:,}",
                fit_seconds[gold_words],
                round(1000 * mean_seconds),
                f"1/{fit_seconds[TOTAL_GOLD_WORDS] / mean_seconds:.0f}",
                1000 * time_completion(model, trees),
            ]
        )
    columns = ["gold words", "fit, s", "update, ms", "of the first fit", "completion, ms"]
    print_markdown_table(columns, rows)


def score_crossing_arcs(data: Path, case: tuple[str, int, str]) -> list[float]:
    """Return the UAS and LAS on a treebank's second half, with gold trees from its first half.

    The text has gold tags.
    """
    directory, gold_words, crossing_arcs = case
    trees = read_all_splits(data / directory)
    trees = keep_words_and_tags(read(trees, words=12_000), "head", "deprel")
    half = len(trees) // 2
    settings = DraftSettings(network=HELD_OUT_NETWORK, crossing_arcs=crossing_arcs)
    gold = list(read(trees[:half], words=gold_words))
    result = draft(keep_words_and_tags(trees), settings, gold=gold)
    scores = evaluate(trees[half:], parsed=list(result)[half:])
    return [scores["uas"], scores["las"]]


def report_crossing_arcs(data: Path) -> None:
    """Print the UAS and LAS for each value of `--crossing-arcs`."""
    directories = [
        str(next(data.glob(f"ud*/UD_{name}")).relative_to(data)) for name in CROSSING_TREEBANKS
    ]
    sizes, choices = (500, 4000), ("no", "yes", "auto")
    cases = list(product(directories, sizes, choices))
    results = measure_cases(score_crossing_arcs, data, cases)
    rows = (
        [
            name,
            f"{size:,}",
            *("{:.1f}, {:.1f}".format(*results[directory, size, choice]) for choice in choices),
        ]
        for (name, directory), size in product(zip(CROSSING_TREEBANKS, directories), sizes)
    )
    print_markdown_table(["UAS, LAS", "gold words", *choices], rows)


def main() -> None:
    parser = create_argument_parser(__doc__, ["accuracy", "recent", "speed", "crossing"])
    add_held_out_flag(parser)
    parser.add_argument("--encoder", help="the encoder that the part `speed` uses")
    options = parser.parse_args()
    if "accuracy" in options.parts:
        report_accuracy(options.data, list_target_directories(options.data, options.held_out))
    if "recent" in options.parts:
        report_recent(options.data, list_target_directories(options.data, options.held_out))
    if "speed" in options.parts:
        report_speed(options.data, options.encoder)
    if "crossing" in options.parts:
        report_crossing_arcs(options.data)


if __name__ == "__main__":
    main()
