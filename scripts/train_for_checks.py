"""Fits the weights that rank the findings of `check`, on errors injected into treebanks.

The treebanks are tuning treebanks, which the held-out network was not trained on.
"""

import argparse
import json
import sys
from functools import partial
from itertools import chain
from pathlib import Path

import torch

sys.path.insert(0, str(Path(__file__).parent.parent / "benchmarks"))
from error_injection import ERROR_FRACTION, inject_draft_errors
from processes import compute_in_processes, suppress_warnings
from treebank_data import HELD_OUT_NETWORK, filter_directories, list_target_directories

from spacy_ordersynth import DraftSettings, read
from spacy_ordersynth.corpus.cells import get_normalized_column
from spacy_ordersynth.validation.checked_sentences import review_sentences
from spacy_ordersynth.validation.consistency import CONTEXT_TYPES
from spacy_ordersynth.validation.error_ranking import WEIGHTS_PATH, find_error_candidates
from spacy_ordersynth.validation.ud_validator import run_ud_validator

TRAINING_LANGUAGES = (
    "Beja",
    "Breton",
    "Georgian-GNC",
    "Maltese",
    "Sicilian",
    "Upper_Sorbian",
    "Zaar",
    "Komi_Zyrian-Lattice",
)
# UD requires manual verification of UPOS, HEAD and DEPREL, so other errors get less weight.
ERROR_FRACTIONS = dict.fromkeys(["upos", "head", "deprel"], ERROR_FRACTION)
ERROR_FRACTIONS |= dict.fromkeys(["feats", "lemma"], ERROR_FRACTION / 4)
L2_PENALTY = 1.0


def build_examples(data: Path, directory: str) -> list[tuple[str, list[float], bool]]:
    """Return each error candidate's column, its features, and whether its value is the gold one."""
    corrupted, gold, _ = inject_draft_errors(data, directory, ERROR_FRACTIONS)
    reviewed = review_sentences(read(corrupted).iter_sentences())
    gold_sentences = list(read(gold).iter_sentences())
    incidents = run_ud_validator([entry.sentence for entry in reviewed])
    settings = DraftSettings(network=HELD_OUT_NETWORK)
    examples = []
    for candidate in find_error_candidates(reviewed, incidents, settings):
        gold_sentence = gold_sentences[candidate.sentence_index]
        gold_value = get_normalized_column(gold_sentence, candidate.column)[candidate.word_index]
        is_correct = candidate.candidate_value == gold_value
        examples.append((candidate.column, candidate.compute_features(), is_correct))
    return examples


def fit_logistic_regression(features: torch.Tensor, labels: torch.Tensor) -> list[float]:
    """Return the weights, rounded to three decimals, for `features` [example, feature].

    `labels` has shape [example]. Feature 0 is the bias, which has no L2 penalty.
    """
    weights = torch.zeros(features.shape[1], dtype=features.dtype, requires_grad=True)
    optimizer = torch.optim.LBFGS([weights], max_iter=500, line_search_fn="strong_wolfe")

    def compute_loss() -> torch.Tensor:
        optimizer.zero_grad()
        data_loss = torch.nn.BCEWithLogitsLoss(reduction="sum")(features @ weights, labels)
        total_loss = data_loss + L2_PENALTY * weights[1:].square().sum()
        total_loss.backward()
        return total_loss

    optimizer.step(compute_loss)
    return [round(weight, 3) for weight in weights.tolist()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data directory of docs/benchmarks.md")
    data = parser.parse_args().data
    suppress_warnings()
    directories = list_target_directories(data, held_out=True)
    directories = filter_directories(directories, TRAINING_LANGUAGES)
    examples_by_treebank = compute_in_processes(partial(build_examples, data), directories)
    examples = list(chain.from_iterable(examples_by_treebank.values()))
    lines = []
    for column in CONTEXT_TYPES:
        features, labels = zip(*(example[1:] for example in examples if example[0] == column))
        weights = fit_logistic_regression(
            torch.tensor(features, dtype=torch.float64), torch.tensor(labels, dtype=torch.float64)
        )
        lines.append(f"  {json.dumps(column)}: {json.dumps(weights)}")
    WEIGHTS_PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
