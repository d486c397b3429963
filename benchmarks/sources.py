"""Compares multi-source transfer: the nearest source, concatenation, Søgaard and Wulff, and
`synth`.

Each language other than the target is a source, with at most 15,000 words of one treebank. Parts:
related (the paper's setting, in which each of 12 Indo-European languages is parsed from the
others), paper (the same methods, with sources of all families), synth.
"""

import csv
import tempfile
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from common import create_argument_parser, print_markdown_table
from processes import compute_in_processes
from scoring import train_and_score_uas
from treebank_data import TreebankSplits, load_splits

from spacy_ordersynth import (
    CombineSettings,
    FitSettings,
    SentenceSettings,
    TrainSettings,
    combine_parsers,
    evaluate,
    rank,
    read,
    synth,
    train_parser,
)

ONE_EPOCH = TrainSettings(epochs=1)
DROP_SENTENCES, WEIGHT_SENTENCES = (
    SentenceSettings(drop=0.1),
    SentenceSettings(sentence_weights=True),
)
# For each method: the sentence weighting, and the options of `parser combine`.
AVERAGING_METHODS = {
    "average": (None, {}),
    "average, genealogy": (None, {"language_weights": "genealogy"}),
    "average, typology": (None, {"language_weights": "typology"}),
    "average, random walk": (None, {"random_walk": True}),
    "average, drop a tenth": (DROP_SENTENCES, {}),
    "average, sentence weights": (WEIGHT_SENTENCES, {}),
    "average, sentence weights, genealogy": (WEIGHT_SENTENCES, {"language_weights": "genealogy"}),
    "average, sentence weights, typology": (WEIGHT_SENTENCES, {"language_weights": "typology"}),
}
# The paper's two votes are among averaged systems.
VOTING_METHODS = {
    "vote of the first four averages": list(AVERAGING_METHODS)[:4],
    "vote of the three with sentence weights": list(AVERAGING_METHODS)[-3:],
}
# Eight of the paper's 12 languages, and relatives instead of Bulgarian, Catalan, Greek and Slovene.
RELATED_TREEBANKS = """
    Czech-CAC Danish-DDT Dutch-Alpino German-GSD Italian-PUD Portuguese-Bosque Spanish-GSD
    Swedish-Talbanken Russian-GSD French-GSD Latvian-LVTB Norwegian-Bokmaal
"""


def score_paper_methods(
    data: Path, sources: list[Path], target: TreebankSplits
) -> dict[str, float]:
    """Return the UAS on `target` of each method of Søgaard and Wulff (2012), by its title."""

    @cache
    def train_source_parsers(weighting: SentenceSettings | None) -> list:
        options = {"target": target.sample, "weighing": weighting} if weighting else {}
        return [train_parser(source, ONE_EPOCH, **options) for source in sources]

    parsers = {"concatenation": train_parser(sources, TrainSettings(epochs=3))}
    for method, (weighting, options) in AVERAGING_METHODS.items():
        if "language_weights" in options:
            options = options | {"wals": data / "wals", "target_language": target.code}
        members = train_source_parsers(weighting)
        parsers[method] = combine_parsers(members, CombineSettings(**options))
    for method, voters in VOTING_METHODS.items():
        members = [parsers[voter] for voter in voters]
        parsers[method] = combine_parsers(members, CombineSettings(combine="vote"))
    single_source_scores = [score_parser(parser, target) for parser in train_source_parsers(None)]
    scores = {"one source, on average": float(np.mean(single_source_scores))}
    return scores | {method: score_parser(parser, target) for method, parser in parsers.items()}


def score_parser(parser: Any, target: TreebankSplits) -> float:
    """Return the UAS of `parser` on the test split of `target`."""
    return evaluate(target.test, parser=parser)["uas"]


def score_target(
    data: Path, parts: list[str], source_directory: str, treebank: str
) -> dict[str, float]:
    """Return the UAS on `treebank` of each method of `parts`, from all other languages."""
    target = load_splits(data, treebank)
    paths = {path.name.partition("-")[0]: path for path in sorted(Path(source_directory).iterdir())}
    del paths[target.code]
    sources = list(paths.values())
    nearest_code = rank(sources, target.sample, quick=True, workers=1)[0]["language"]
    scores = {"nearest source": train_and_score_uas(paths[nearest_code], target.test)}
    if "paper" in parts:
        scores |= score_paper_methods(data, sources, target)
    if "synth" in parts:
        fitting = FitSettings(method="atlas", exclude=target.code)
        trees = list(synth(sources, target.sample, fitting=fitting, workers=1))
        single_parser = train_parser(trees, combining=CombineSettings(combine="concatenate"))
        scores["synth, one parser on the mix"] = score_parser(single_parser, target)
        scores["synth, vote"] = score_parser(train_parser(trees), target)
    return scores


def report_methods(data: Path, sources: list[str], targets: list[str], parts: list[str]) -> None:
    """Print the UAS of each method on each of `targets`, trained on the other `sources`."""
    with tempfile.TemporaryDirectory() as directory:
        for treebank in sources:
            source = load_splits(data, treebank)
            read(source.train).write(Path(directory, f"{source.code}-ud-train.conllu"))
        results = compute_in_processes(partial(score_target, data, parts, directory), targets)
    methods = results[targets[0]]
    rows = [[method, *(results[target][method] for target in targets)] for method in methods]
    codes = [load_splits(data, target).code for target in targets]
    print_markdown_table(["method", *codes, "mean"], [[*row, np.mean(row[1:])] for row in rows])


def main() -> None:
    parser = create_argument_parser(__doc__, ["related", "paper", "synth"])
    options = parser.parse_args()
    data, parts = options.data, options.parts
    if "related" in parts:
        related = [f"UD_{name}" for name in RELATED_TREEBANKS.split()]
        report_methods(data, related, related, ["paper"])
    if "paper" in parts or "synth" in parts:
        with open(data / "pairs.tsv") as file:
            targets = dict.fromkeys(row["target"] for row in csv.DictReader(file, delimiter="\t"))
        # PUD treebanks are written first, so another treebank of the same language overwrites them.
        names = sorted(path.name for path in (data / "ud").glob("UD_*"))
        report_methods(
            data, sorted(names, key=lambda name: "PUD" not in name), list(targets), parts
        )


if __name__ == "__main__":
    main()
