"""Checks that more evidence never lowers accuracy, and that the accuracy forecast is calibrated.

Parts: sums, stated. Each language is drafted with each kind of evidence that it has: alone, in
pairs, and with gold trees. The text is a sample of test, which is scored, together with the gold
sentences, which are from dev.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
from common import add_held_out_flag, create_argument_parser, print_markdown_table
from conllu import TokenList
from glosses import GLOSS_KEYS
from processes import suppress_warnings
from score_cache import measure_cases
from scoring import draft_and_score_paragraphs, score_optional_column, score_tags_and_trees
from translations import get_translation, load_translated_target
from treebank_data import (
    HELD_OUT_TAGGER,
    BenchmarkTarget,
    count_words,
    keep_words_and_tags,
    list_target_directories,
    load_encoder_target,
)

from spacy_ordersynth import DraftSettings, draft, read

ENCODER = "FacebookAI/xlm-roberta-base"
GOLD_SIZES = (50, 200, 1000)
TEXT_WORDS, ENCODER_TEXT_WORDS = 6000, 3000
COLUMNS = ("tags", "uas", "las", "feats", "lemmas")
FORECAST_COLUMNS = COLUMNS[:3]
MIN_TRANSLATIONS = 200
# The treebank's directory, the kinds of input joined by `+`, and the number of gold words. Besides
# the kinds of evidence, there are `words` (untagged), `tags` (gold tags) and `raw` (paragraphs).
Case = tuple[str, str, int]


@cache
def load_sampled_target(data: Path, directory: str) -> BenchmarkTarget:
    """Load a target with a sample of test, and select the models that exclude its language."""
    if directory.startswith("ud-encoder"):
        return load_encoder_target(data, directory, ENCODER_TEXT_WORDS)
    language = load_translated_target(data, directory)
    return replace(language, test=list(read(language.test, words=TEXT_WORDS)))


def list_evidence_kinds(data: Path, directory: str) -> list[str]:
    """Return the kinds of evidence that a treebank supports.

    The encoder is excluded for tuning languages, because its built-in network was trained on them.
    """
    test = load_sampled_target(data, directory).test
    words = [token for tree in keep_words_and_tags(test, "misc") for token in tree]
    is_available = {
        "glosses": np.mean(["Gloss" in (token["misc"] or {}) for token in words]) > 0.5,
        "translations": sum(map(bool, map(get_translation, test))) >= MIN_TRANSLATIONS,
        "encoder": directory.startswith(("ud-encoder", "ud-unseen")),
    }
    return [kind for kind in is_available if is_available[kind]]


def build_input(trees: list[TokenList], kinds: list[str], *gold_columns: str) -> list[TokenList]:
    """Copy `trees` with only the words, the evidence for `kinds`, and `gold_columns`.

    UPOS is kept if there are `gold_columns`, or if `kinds` has "tags".
    """
    stripped_trees = keep_words_and_tags(trees, "misc", *gold_columns)
    for tree, words in zip(trees, stripped_trees):
        for word in words:
            misc = (word["misc"] or {}) if "glosses" in kinds else {}
            word["misc"] = {key: misc[key] for key in GLOSS_KEYS if key in misc} or None
            word["upos"] = word["upos"] if gold_columns or "tags" in kinds else None
        if "translations" in kinds:
            words.metadata["text_en"] = get_translation(tree)
    return stripped_trees


def score_evidence_case(data: Path, case: Case) -> dict[str, float]:
    """Return the score of each of COLUMNS, and the bounds of each forecast range."""
    directory, joined_kinds, gold_words = case
    kinds = joined_kinds.split("+")
    language = load_sampled_target(data, directory)
    sample = list(read(language.dev, words=gold_words)) if gold_words else []
    is_held_out = bool(language.network_path)
    settings = DraftSettings(
        network=None if "glosses" in kinds else language.network_path,
        gloss_tagger=HELD_OUT_TAGGER if is_held_out and "glosses" in kinds else None,
        encoder=ENCODER if "encoder" in kinds else None,
    )
    test = language.test
    if "raw" in kinds:
        official_scores, forecast = draft_and_score_paragraphs(test, settings, sample or None)
        scores = [official_scores[name] for name in ("UPOS", "UAS", "LAS", "UFeats", "Lemmas")]
    else:
        text = build_input(sample + test, kinds)
        gold = build_input(sample, kinds, "head", "deprel", "feats", "lemma") or None
        translations = text if "translations" in kinds else None
        result = draft(text, settings, gold=gold, translations=translations)
        trees = list(result)[len(sample) :]
        scores = score_tags_and_trees(test, trees)
        scores += [score_optional_column(test, trees, column) for column in ("feats", "lemma")]
        forecast = result.expected()
    row = dict(zip(COLUMNS, scores))
    for name, (low, high) in forecast.items():
        row |= {f"{name} from": low, f"{name} to": high}
    return row


def list_combination_cases(data: Path, directory: str) -> list[Case]:
    """Return the cases with each kind of evidence alone, with gold trees, and in pairs."""
    kinds = list_evidence_kinds(data, directory)
    cases = [(directory, kind, gold_words) for kind in kinds for gold_words in (0, *GOLD_SIZES)]
    cases += [(directory, "+".join(pair), 0) for pair in combinations(kinds, 2)]
    return cases + [(directory, "words", gold_words) for gold_words in GOLD_SIZES if kinds]


def list_forecast_cases(data: Path, directory: str) -> list[Case]:
    """Return the cases that only the part `stated` uses: gold tags, words and raw text."""
    cases = [(directory, "tags", gold_words) for gold_words in (0, 200, 1000)]
    cases += [
        (directory, kind, gold_words) for kind in ("words", "raw") for gold_words in (200, 1000)
    ]
    if "encoder" in list_evidence_kinds(data, directory):
        cases.append((directory, "raw+encoder", 0))
    return cases


def filter_feasible_cases(data: Path, cases: list[Case]) -> list[Case]:
    """Return the `cases` that need no more gold words than their language's dev split has."""
    return [
        case for case in cases if count_words(load_sampled_target(data, case[0]).dev) >= case[2]
    ]


def list_ablations(case: Case) -> dict[str, Case]:
    """Return each draftable case that has one kind fewer than `case`, keyed by a row title."""
    directory, kinds, gold_words = case
    if "+" in kinds:
        first, second = kinds.split("+")
        return {
            f"{first} to {second}": (directory, second, 0),
            f"{second} to {first}": (directory, first, 0),
        }
    if not gold_words or kinds == "words":
        return {}
    gold_label = f"{gold_words:,} gold words"
    return {
        f"{gold_label} to {kinds}": (directory, kinds, 0),
        f"{kinds} to {gold_label}": (directory, "words", gold_words),
    }


def report_gains(results: dict[Case, dict[str, float]]) -> None:
    """Print the mean and minimum gain from adding each kind of evidence to each other kind."""
    gains = defaultdict(list)
    for case, scores in results.items():
        for title, ablation in list_ablations(case).items():
            gains[title].append([scores[column] - results[ablation][column] for column in COLUMNS])
    rows = []
    for title, differences in sorted(gains.items()):
        pairs = zip(np.nanmean(differences, axis=0), np.nanmin(differences, axis=0))
        rows.append(
            [title, len(differences), *(f"{mean:+.1f} ({minimum:+.1f})" for mean, minimum in pairs)]
        )
    print_markdown_table(["adding: mean gain (least)", "languages", *COLUMNS], rows)


def format_coverage(runs: list[dict[str, float]], column: str) -> str:
    """Format how often the forecast range of `column` has the score, and its mean and max width."""
    ranges = [
        (run[f"{column} from"], run[column], run[f"{column} to"])
        for run in runs
        if f"{column} to" in run
    ]
    if not ranges:
        return ""
    low, actual, high = np.array(ranges).T
    coverage = 100 * np.mean((low <= actual) & (actual <= high))
    return f"{coverage:.0f}%, {np.mean(high - low):.1f}, {max(high - low):.1f}"


def report_forecasts(results: dict[Case, dict[str, float]]) -> None:
    """Print the coverage and width of the forecast ranges, for each type of input."""
    runs_by_input = defaultdict(list)
    for (_, kinds, gold_words), scores in results.items():
        text_type = "raw text" if "raw" in kinds else "words"
        title = f"{text_type}, {gold_words:,} gold" if gold_words else kinds
        runs_by_input[title].append(scores)
    groups = [*sorted(runs_by_input.items()), ("**all**", list(results.values()))]
    rows = (
        [title, len(runs), *(format_coverage(runs, column) for column in FORECAST_COLUMNS)]
        for title, runs in groups
    )
    columns = ["in the range, its mean width, its widest", "runs", *FORECAST_COLUMNS]
    print_markdown_table(columns, rows)


def main() -> None:
    parser = create_argument_parser(__doc__, ["sums", "stated"])
    add_held_out_flag(parser)
    options = parser.parse_args()
    data = options.data
    suppress_warnings()
    directories = list_target_directories(data, options.held_out)
    if not options.held_out:
        directories += sorted(f"ud-encoder/{path.name}" for path in data.glob("ud-encoder/UD_*"))
    cases = [case for directory in directories for case in list_combination_cases(data, directory)]
    cases = filter_feasible_cases(data, cases)
    if "sums" in options.parts:
        report_gains(measure_cases(score_evidence_case, data, cases))
    if "stated" in options.parts:
        extra_cases = [
            case for directory in directories for case in list_forecast_cases(data, directory)
        ]
        cases += filter_feasible_cases(data, extra_cases)
        report_forecasts(measure_cases(score_evidence_case, data, list(dict.fromkeys(cases))))


if __name__ == "__main__":
    main()
