"""Trains spaCy's parser with `spacy train` on the example config, with and without the augmenter.

Parts: japanese (EWT dev toward Japanese-GSD), pairs (five more pairs), epoch (the augmenter's time
per epoch).
"""

import json
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

from common import EXAMPLES_DIRECTORY, create_argument_parser, print_markdown_table
from processes import compute_in_processes, run_ordersynth, run_spacy_train
from treebank_data import find_split_file, load_splits

from spacy_ordersynth import read

CONFIG = EXAMPLES_DIRECTORY / "delexicalized.cfg"
PAIRS = [
    ("English-EWT", "Turkish-BOUN"),
    ("Finnish-TDT", "Arabic-PUD"),
    ("Hindi-PUD", "Swedish-Talbanken"),
    ("English-EWT", "Vietnamese-VTB"),
    ("Arabic-PUD", "Russian-GSD"),
]
# The source treebank, the order model, the test file, and the augmenter's `level`.
Case = tuple[Path, Path, Path, float]


def train_and_score_spacy(step_count: int, case: Case) -> float:
    """Train spaCy's parser for `step_count` steps, and return the last model's UAS."""
    source, model, test, level = case
    with tempfile.TemporaryDirectory() as directory:
        overrides = {
            "paths.train": source,
            # Required, but unused: the last model is scored.
            "paths.dev": EXAMPLES_DIRECTORY / "english.conllu",
            "paths.model": model,
            "vars.like": "null",
            "corpora.train.augmenter.level": level,
            "corpora.train.augmenter.copies": 1,
            "training.max_steps": step_count,
            "training.eval_frequency": step_count,
        }
        pipeline = run_spacy_train(CONFIG, Path(directory), overrides)
        scores_path = Path(directory, "scores")
        run_ordersynth(
            "evaluate", "--parser", pipeline, "--test", test, "--json", stdout=scores_path
        )
        return float(json.loads(scores_path.read_text())["uas"])


def fit_order_model(source: Path, target: Path, language_code: str, model_path: Path) -> Path:
    """Run `ordersynth fit` toward `target`, excluding `language_code`. Return `model_path`."""
    run_ordersynth("fit", source, "--target", target, "--exclude", language_code, "-o", model_path)
    return model_path


def report_epoch_cost(source: Path, model: Path) -> None:
    """Time alternating epochs with and without the augmenter, on one pipeline (best of 4)."""
    import spacy
    from spacy.training.initialize import init_nlp

    overrides = {"paths.train": str(source), "paths.dev": str(source)}
    nlp = init_nlp(spacy.util.load_config(CONFIG, overrides))
    training = spacy.registry.resolve(nlp.config.interpolate()["training"])
    augmenter = spacy.registry.augmenters.get("ordersynth.permute.v1")(model=model)
    create_corpus = partial(
        spacy.registry.readers.get("ordersynth.Corpus.v1"), source, gold_tags=True
    )
    corpora = {"plain": create_corpus(), "augmented": create_corpus(augmenter=augmenter)}
    epoch_seconds = defaultdict(list)
    reading_seconds = defaultdict(list)
    for _ in range(4):
        for name, corpus in corpora.items():
            start = time.perf_counter()
            batches = list(training["batcher"](corpus(nlp)))
            reading_seconds[name].append(time.perf_counter() - start)
            for batch in batches:
                nlp.update(batch, drop=training["dropout"], sgd=training["optimizer"])
            epoch_seconds[name].append(time.perf_counter() - start)
    rows = (
        [name, f"{min(epoch_seconds[name]):.2f}", f"{min(reading_seconds[name]):.2f}"]
        for name in corpora
    )
    print_markdown_table(["corpus", "seconds an epoch", "of which reading"], rows)
    added_seconds = min(reading_seconds["augmented"]) - min(reading_seconds["plain"])
    print(f"Augmenting adds {added_seconds / min(epoch_seconds['plain']):.1%} to an epoch.\n")


def main() -> None:
    parser = create_argument_parser(__doc__, ["japanese", "pairs", "epoch"])
    parser.add_argument("--steps", type=int, default=600, help="the number of training steps")
    options = parser.parse_args()
    data = options.data
    english = find_split_file(data, "English-EWT", "dev")
    with tempfile.TemporaryDirectory() as temporary_directory:
        directory = Path(temporary_directory)
        japanese_dev = find_split_file(data, "Japanese-GSD", "dev")
        japanese_model = fit_order_model(english, japanese_dev, "ja", directory / "ja.pt")
        if "epoch" in options.parts:
            report_epoch_cost(english, japanese_model)
        cases = {}
        if "japanese" in options.parts:
            japanese_test = find_split_file(data, "Japanese-GSD", "test")
            cases["EWT dev", "Japanese-GSD"] = english, japanese_model, japanese_test
        if "pairs" in options.parts:
            for index, pair in enumerate(PAIRS):
                source, target = (load_splits(data, f"UD_{treebank}") for treebank in pair)
                paths = [
                    directory / f"{index}-{role}.conllu" for role in ("source", "tags", "test")
                ]
                for path, sentences in zip(paths, (source.train, target.sample, target.test)):
                    read(sentences).write(path)
                train, tags, test = paths
                model = fit_order_model(train, tags, target.code, directory / f"{index}.pt")
                cases[pair] = train, model, test
        runs = [(*case, level) for case in cases.values() for level in (0.0, 1.0)]
        uas = compute_in_processes(partial(train_and_score_spacy, options.steps), runs)
        rows = ([*pair, uas[*case, 0.0], uas[*case, 1.0]] for pair, case in cases.items())
        print_markdown_table(["source", "target", "UAS, level 0", "UAS, level 1"], rows)


if __name__ == "__main__":
    main()
