"""Measures `draft` on languages that the network was not trained on.

Parts: accuracy, validity.
"""

import tempfile
from pathlib import Path

import numpy as np
from common import add_held_out_flag, create_argument_parser, print_markdown_table
from treebank_data import (
    keep_words_and_tags,
    list_target_directories,
    load_benchmark_target,
)
from validity import find_validator_errors

from spacy_ordersynth import DraftSettings, draft, evaluate


def report_accuracy(data: Path, directories: list[str]) -> None:
    """Print the scores on test, of models fitted on the words and tags of dev and test."""
    rows, arcs = [], []
    for directory in directories:
        language = load_benchmark_target(data, directory)
        settings = DraftSettings(network=language.network_path, probabilities=True)
        row: list[object] = [language.name]
        for extra_columns in ((), ("feats",)):
            text = keep_words_and_tags(language.dev + language.test, *extra_columns)
            model = draft(text, settings).model
            test_text = keep_words_and_tags(language.test, *extra_columns)
            result = draft(test_text, DraftSettings(probabilities=True), model=model)
            trees = list(result)
            scores = evaluate(language.test, parsed=trees)
            row += [scores["uas"], scores["las"]]
            if not extra_columns:
                forecast = "{:.0f} to {:.0f}".format(*result.expected_uas())
                for gold_tree, tree in zip(keep_words_and_tags(language.test, "head"), trees):
                    arcs += [
                        (float(word["misc"]["HeadProb"]), word["head"] == gold_word["head"])
                        for gold_word, word in zip(gold_tree, tree)
                    ]
        rows.append([*row, forecast])
    means = np.mean([row[1:-1] for row in rows], axis=0)
    columns = ["language", "UAS", "LAS", "UAS with FEATS", "LAS with FEATS", "stated UAS"]
    print_markdown_table(columns, [*rows, ["**mean**", *means, ""]])
    report_calibration(*np.array(arcs).T)


def report_calibration(head_probs: np.ndarray, is_correct: np.ndarray) -> None:
    """Print the accuracy of heads in four bins of HeadProb. Both arrays have shape [word]."""
    bin_indices = np.digitize(head_probs, [0.5, 0.7, 0.9])
    rows = []
    for index, label in enumerate(["under 0.5", "0.5 to 0.7", "0.7 to 0.9", "over 0.9"]):
        in_bin = bin_indices == index
        fractions = in_bin.mean(), head_probs[in_bin].mean(), is_correct[in_bin].mean()
        rows.append([label, *(100 * fraction for fraction in fractions)])
    print_markdown_table(["HeadProb", "% of words", "mean, in %", "% right"], rows)


def report_validity(data: Path, directories: list[str], work_directory: Path) -> None:
    """Print the level 3 validator errors that each draft has and its gold file does not have."""
    for directory in directories:
        gold = next((data / directory).glob("*-test.conllu"))
        draft(gold).write(work_directory / "draft.conllu")
        errors = find_validator_errors(work_directory / "draft.conllu")
        if errors:
            errors -= find_validator_errors(gold)
        print(f"{gold.name}: {len(errors)} new errors", *sorted(errors)[:3], flush=True)


def main() -> None:
    parser = create_argument_parser(__doc__, ["accuracy", "validity"])
    add_held_out_flag(parser)
    options = parser.parse_args()
    directories = list_target_directories(options.data, options.held_out)
    with tempfile.TemporaryDirectory() as work_directory:
        if "accuracy" in options.parts:
            report_accuracy(options.data, directories)
        if "validity" in options.parts:
            report_validity(options.data, directories, Path(work_directory))


if __name__ == "__main__":
    main()
