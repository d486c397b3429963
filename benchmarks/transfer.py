"""Compares the atlas and paper methods by a delexicalized parser's UAS, excluding the target.

Parts: pairs, close, sizes, parser.
"""

import csv
from functools import partial
from pathlib import Path

import numpy as np
from common import create_argument_parser, print_markdown_table
from processes import compute_in_processes
from scoring import train_and_score_uas
from treebank_data import find_split_file, get_treebank_name, load_splits

from spacy_ordersynth import FitSettings, MixSettings, PermuteSettings, fit, permute, read, synth

CLOSE_PAIRS = """
    Dutch-Alpino German-GSD, Swedish-Talbanken German-GSD, Danish-DDT German-GSD,
    Portuguese-Bosque Spanish-GSD, Italian-PUD Spanish-GSD, Czech-CAC Russian-GSD,
    Latvian-LVTB Russian-GSD, Norwegian-Bokmaal Swedish-Talbanken, Danish-DDT Swedish-Talbanken,
    English-EWT Swedish-Talbanken, Danish-DDT Norwegian-Bokmaal, English-EWT Norwegian-Bokmaal,
    Swedish-Talbanken Norwegian-Bokmaal, Spanish-GSD Italian-PUD, French-GSD Italian-PUD,
    Portuguese-Bosque Italian-PUD, Kazakh-KTB Turkish-BOUN, Buryat-BDT Turkish-BOUN,
    Marathi-UFAL Hindi-PUD, Maltese-MUDT Arabic-PUD
"""
SAMPLE_SIZES = (100, 250, 500, 1000)


def score_pair(data: Path, columns: list[str], seed: int, pair: tuple[str, str]) -> list[float]:
    """Return the UAS of the method of each of `columns`, for a (source, target) `pair`."""
    source = load_splits(data, pair[0]).train
    target = load_splits(data, pair[1])
    target_text = target.sample  # Fitting toward a target never reads its trees.
    atlas_settings = FitSettings(method="atlas", exclude=(target.code,), seed=seed)
    drawing = PermuteSettings(seed=seed)
    fit_functions = {
        "paper": lambda: fit(source, target_text, FitSettings(method="paper", seed=seed)),
        "atlas": lambda: fit(source, target_text, atlas_settings),
        "oracle": lambda: fit(target.sample),
    }
    for size in SAMPLE_SIZES:
        sample = read(target_text, words=size, seed=seed)
        fit_functions[f"{size} words"] = partial(fit, source, sample, atlas_settings)
    scores = []
    for column in columns:
        trees = source
        if column == "thinned":
            mixing = MixSettings(thin=True)
            trees = synth(
                source, target_text, fitting=atlas_settings, drawing=drawing, mixing=mixing
            )
        elif column in fit_functions:
            trees = permute(source, fit_functions[column](), drawing)
        scores.append(train_and_score_uas(trees, target.test, seed))
    return scores


def report_pairs(
    data: Path, pairs: list[tuple[str, str]], columns: list[str], seed: int
) -> np.ndarray:
    """Print and return the UAS for `pairs` and `columns`, with shape [pair, column]."""
    results = compute_in_processes(partial(score_pair, data, columns, seed), pairs)
    scores = np.array([results[pair] for pair in pairs])
    rows = [[*(get_treebank_name(name) for name in pair), *results[pair]] for pair in pairs]
    rows.append(["**mean**", "", *scores.mean(axis=0)])
    print_markdown_table(["source", "target", *columns], rows)
    return scores


def main() -> None:
    parser = create_argument_parser(__doc__, ["pairs", "close"])
    parser.add_argument("--seed", type=int, default=0, help="the seed of fitting and training")
    options = parser.parse_args()
    data, seed = options.data, options.seed
    with open(data / "pairs.tsv") as file:
        pairs = [(row["source"], row["target"]) for row in csv.DictReader(file, delimiter="\t")]
    if "pairs" in options.parts:
        columns = ["original", "paper", "atlas", "thinned", "oracle"]
        original, paper, atlas, _, oracle = report_pairs(data, pairs, columns, seed).mean(axis=0)
        recovered_fraction = (atlas - original) / (oracle - original)
        print(f"The atlas method recovers {recovered_fraction:.1%} of the oracle's gain.")
        print(f"It exceeds --method paper by {atlas - paper:.1f} UAS.\n")
    if "close" in options.parts:
        close_pairs = [
            tuple(f"UD_{name}" for name in pair.split()) for pair in CLOSE_PAIRS.split(",")
        ]
        gains = np.diff(report_pairs(data, close_pairs, ["original", "atlas"], seed))
        print(f"Mean change {gains.mean():+.2f}; {(gains < -1).sum()} pairs lose over a point.\n")
    if "sizes" in options.parts:
        report_pairs(data, pairs[::2], [*(f"{size} words" for size in SAMPLE_SIZES), "atlas"], seed)
    if "parser" in options.parts:
        files = {
            name: find_split_file(data, "English-EWT", name) for name in ("dev", "train", "test")
        }
        rows = [
            [f"EWT {name}", train_and_score_uas(files[name], files["test"], seed)]
            for name in ("dev", "train")
        ]
        print_markdown_table(["trained on", "UAS on EWT test"], rows)


if __name__ == "__main__":
    main()
