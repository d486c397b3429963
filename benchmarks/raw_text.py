"""Compares `draft` with UDPipe 1 on raw paragraphs, using the official UD scorer.

Parts: languages, sizes, coptic. Requires the extra `benchmarks`. The text is test, as raw
paragraphs of five sentences, and the gold trees are a sample of dev.
"""

import tempfile
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from baselines import run_udpipe, train_udpipe
from common import (
    add_held_out_flag,
    create_argument_parser,
    print_markdown_table,
    print_table_with_mean,
)
from processes import compute_in_processes
from score_cache import measure_with_cache
from scoring import compute_accuracy, compute_official_scores
from treebank_data import (
    find_split_file,
    format_conllu,
    get_treebank_name,
    keep_words_only,
    list_target_directories,
    load_benchmark_target,
    write_conllu,
    write_paragraphs,
)

from spacy_ordersynth import DraftSettings, draft, read

SEEDS = (0, 1, 2)
GOLD_SIZES = (500, 1000, 5000)
DEFAULT_GOLD_WORDS = 1000
COPTIC = "ud/UD_Coptic-Scriptorium"  # A tuning language with many multiword tokens.
METRICS = (
    "Tokens", "Sentences", "Words", "UPOS", "XPOS", "UFeats", "AllTags", "Lemmas", "UAS", "LAS",
    "CLAS", "MLAS", "BLEX",
)  # fmt: skip
# The system, the treebank's directory, the number of gold words, and the seed.
Case = tuple[str, str, int, int]


def score_morphology(gold: Path, system: Path) -> dict[str, float]:
    """Return the accuracy of lemmas and of whole FEATS, for a system that had the gold words."""
    return {
        f"{column} on gold words": compute_accuracy(read(gold), read(system), column)
        for column in ("lemma", "feats")
    }


def score_raw_text(data: Path, case: Case) -> dict[str, float]:
    """Return a system's official scores, its morphology scores on gold words, and any forecast."""
    system, treebank, gold_words, seed = case
    language = load_benchmark_target(data, treebank)
    if treebank == COPTIC:  # As in the other languages, the gold is from dev and the text is test.
        files = {
            split: find_split_file(data, "Coptic-Scriptorium", split) for split in ("dev", "test")
        }
        language = replace(language, **{split: list(read(path)) for split, path in files.items()})
    with tempfile.TemporaryDirectory() as temporary_directory:
        directory = Path(temporary_directory)
        test = write_conllu(language.test, directory / "test.conllu")
        gold = write_conllu(
            read(language.dev, words=gold_words, seed=seed), directory / "gold.conllu"
        )
        text = write_paragraphs(language.test, directory / "text.txt")
        from_gold_words = directory / "words.conllu"
        from_raw_text = directory / "parsed.conllu"
        forecast = {}
        if system == "udpipe":
            model = train_udpipe(gold.read_text(), directory)
            paragraphs = text.read_text().replace("\n", "\n\n")
            from_raw_text.write_text(run_udpipe(model, paragraphs, is_raw=True))
            tokenized = format_conllu(keep_words_only(language.test))
            from_gold_words.write_text(run_udpipe(model, tokenized, is_raw=False))
        else:
            result = draft(text, DraftSettings(network=language.network_path, seed=seed), gold=gold)
            result.write(from_raw_text)
            forecast = {f"stated {key}": score for key, (score, _) in result.accuracy.items()}
            draft(keep_words_only(language.test), model=result.model).write(from_gold_words)
        return (
            compute_official_scores(test, from_raw_text)
            | score_morphology(test, from_gold_words)
            | forecast
        )


def score_raw_text_with_cache(data: Path, case: Case) -> dict[str, float]:
    return measure_with_cache(score_raw_text, data, case, is_baseline=case[0] == "udpipe")


def compute_scores(
    data: Path, system: str, directories: list[str], gold_words: int
) -> dict[str, np.ndarray]:
    """Return an array [language, seed] for each metric that all runs have."""
    cases = list(product([system], directories, [gold_words], SEEDS))
    rows = list(compute_in_processes(partial(score_raw_text_with_cache, data), cases).values())
    return {
        metric: np.reshape([row[metric] for row in rows], (len(directories), len(SEEDS)))
        for metric in rows[0]
        if all(metric in row for row in rows)
    }


def report_languages(data: Path, directories: list[str]) -> None:
    """Print the scores of `draft` with DEFAULT_GOLD_WORDS gold words, for each language."""
    results = compute_scores(data, "draft", directories, DEFAULT_GOLD_WORDS)
    results["error of stated UAS"] = abs(results["stated uas"] - results["UAS"])
    columns = ["Words", "Sentences", "UPOS", "UAS", "LAS", "stated uas", "error of stated UAS"]
    columns += ["lemma on gold words", "feats on gold words"]
    table = np.array([results[column].mean(axis=1) for column in columns]).T
    print_table_with_mean(["language", *columns], map(get_treebank_name, directories), table)


def report_gold_sizes(data: Path, directories: list[str]) -> None:
    """Print the mean scores of `draft` and UDPipe for each of GOLD_SIZES."""
    runs = list(product(GOLD_SIZES, ("draft", "udpipe")))
    results = [compute_scores(data, system, directories, gold_words) for gold_words, system in runs]
    metrics = [*METRICS, "lemma on gold words", "feats on gold words"]
    rows = ([metric, *(scores[metric].mean() for scores in results)] for metric in metrics)
    print_markdown_table(
        ["measure", *(f"{gold_words:,}: {system}" for gold_words, system in runs)], rows
    )


def main() -> None:
    parser = create_argument_parser(__doc__, ["languages", "sizes", "coptic"])
    add_held_out_flag(parser)
    options = parser.parse_args()
    directories = list_target_directories(options.data, options.held_out)
    if "languages" in options.parts:
        report_languages(options.data, directories)
    if "sizes" in options.parts:
        report_gold_sizes(options.data, directories)
    if "coptic" in options.parts:
        report_languages(options.data, [COPTIC])


if __name__ == "__main__":
    main()
