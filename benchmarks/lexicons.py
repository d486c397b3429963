"""Measures the accuracy of drafting with a word list or a dictionary.

Parts: words, splits, wiktionary, encoder, order. The text is test, which is scored,
together with any gold sentences, which are from dev. A word list has the text's most frequent gold
words, each with its most frequent gold tag. A list with splits has the most frequent raw forms
instead, each with its most frequent gold words and tags.
"""

import random
import tempfile
from collections import Counter, defaultdict
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from common import (
    add_held_out_flag,
    create_argument_parser,
    print_markdown_table,
)
from conllu import TokenList
from evidence import ENCODER, FORECAST_COLUMNS, build_input
from processes import suppress_warnings
from score_cache import measure_cases
from scoring import (
    draft_and_score_paragraphs,
    score_optional_column,
    score_tags_and_trees,
    train_and_score_uas,
)
from split_lists import write_split_list
from treebank_data import (
    HELD_OUT_TAGGER,
    MAX_SPLIT_WORDS,
    BenchmarkTarget,
    find_split_file,
    get_treebank_name,
    keep_words_and_tags,
    keep_words_only,
    list_target_directories,
    load_benchmark_target,
    load_encoder_target,
    write_paragraphs,
)

from spacy_ordersynth import DraftSettings, FitSettings, draft, read, synth

WORD_LIST_SIZE = 200
COLUMNS = ["tags", "UAS", "LAS", "lemmas"]
FINAL_WIKTIONARY_NAMES = {
    "ud-unseen/UD_Occitan-TTB": "Occitan",
    "ud-unseen/UD_Classical_Armenian-CAVaL": "Old_Armenian",
    "ud-encoder/UD_Estonian-EWT": "Estonian",
    "ud-unseen/UD_Ligurian-GLT": "Ligurian",
    "ud-encoder/UD_Bulgarian-BTB": "Bulgarian",
    "ud-encoder/UD_Urdu-UDTB": "Urdu",
}
# The treebank's directory, the kinds of input joined by `+`, and the gold word count. The kinds
# are `words`, `list`, `noisy` (a list with 10% wrong tags), `splits` (a list with splits),
# `wiktionary`, `encoder`, `raw` (paragraphs) and `short` (3,000 words of test).
Case = tuple[str, str, int]


@cache
def load_lexicon_target(data: Path, directory: str) -> BenchmarkTarget:
    """Load a target of `ud-encoder`, or of any other directory."""
    if directory.startswith("ud-encoder"):
        return load_encoder_target(data, directory, MAX_SPLIT_WORDS)
    return load_benchmark_target(data, directory)


def get_wiktionary_path(data: Path, directory: str) -> Path:
    """Return the path of the Wiktionary extract for a treebank. The file may not exist."""
    if directory in FINAL_WIKTIONARY_NAMES:
        return (
            data / "lexicons" / "wiktionary-final" / f"{FINAL_WIKTIONARY_NAMES[directory]}.tsv.xz"
        )
    language_name = get_treebank_name(directory).partition("-")[0]
    return data / "lexicons" / "wiktionary-tuning" / f"{language_name}.tsv.xz"


def write_word_list(trees: list[TokenList], path: Path, error_fraction: float = 0.0) -> Path:
    """Write the most frequent forms of `trees` with their tags, and return `path`.

    Forms without a letter are skipped. `error_fraction` of the forms get a wrong tag, which is
    drawn from the tags of the other forms.
    """
    tag_counts = defaultdict(Counter)
    for word in (word for tree in keep_words_and_tags(trees) for word in tree):
        if any(map(str.isalpha, word["form"])):
            form = word["form"] if word["upos"] == "PROPN" else word["form"].lower()
            tag_counts[form][word["upos"]] += 1
    forms = sorted(tag_counts, key=lambda form: -tag_counts[form].total())[:WORD_LIST_SIZE]
    tags = [tag_counts[form].most_common(1)[0][0] for form in forms]
    rng = random.Random(0)
    tag_by_form = dict(zip(forms, tags))
    for form in rng.sample(forms, round(error_fraction * len(forms))):
        tag_by_form[form] = rng.choice([tag for tag in tags if tag != tag_by_form[form]])
    path.write_text(
        "form\tupos\n" + "".join(f"{form}\t{tag}\n" for form, tag in tag_by_form.items())
    )
    return path


def score_lexicon_case(data: Path, case: Case) -> list[float]:
    """Return the scores of COLUMNS, and then both bounds of the forecast for the first three."""
    directory, joined_kinds, gold_words = case
    kinds = joined_kinds.split("+")
    language = load_lexicon_target(data, directory)
    gold = list(read(language.dev, words=gold_words)) if gold_words else []
    test = list(read(language.test, words=3000)) if "short" in kinds else language.test
    with tempfile.TemporaryDirectory() as temporary_directory:
        lexicon = [get_wiktionary_path(data, directory)] if "wiktionary" in kinds else []
        list_path = Path(temporary_directory, "words.tsv")
        if "list" in kinds or "noisy" in kinds:
            error_fraction = 0.1 if "noisy" in kinds else 0.0
            lexicon = [write_word_list(test, list_path, error_fraction)]
        elif "splits" in kinds:
            lexicon = [write_split_list(test, list_path, WORD_LIST_SIZE)]
        settings = DraftSettings(
            lexicon=lexicon,
            network=language.network_path,
            gloss_tagger=HELD_OUT_TAGGER if language.network_path and lexicon else None,
            encoder=ENCODER if "encoder" in kinds else None,
        )
        if "raw" in kinds:
            official_scores, forecast = draft_and_score_paragraphs(test, settings, gold or None)
            scores = [official_scores[name] for name in ("UPOS", "UAS", "LAS", "Lemmas")]
        else:
            annotated = build_input(gold, [], "head", "deprel", "feats", "lemma") or None
            result = draft(keep_words_only(gold + test), settings, gold=annotated)
            trees = list(result)[len(gold) :]
            scores = score_tags_and_trees(test, trees)
            scores.append(score_optional_column(test, trees, "lemma"))
            forecast = result.expected()
    return [*scores, *(bound for name in FORECAST_COLUMNS for bound in forecast[name])]


def report_scores(
    data: Path, directories: list[str], conditions: list[tuple[str, int]], per_language: bool
) -> None:
    """Print a column of scores for each of `conditions`, which are cases without a directory."""
    cases = [(directory, *condition) for condition in conditions for directory in directories]
    results = measure_cases(score_lexicon_case, data, cases)

    def format_means(subset: list[str]) -> list[str]:
        cells = []
        for condition in conditions:
            means = np.nanmean([results[directory, *condition] for directory in subset], axis=0)
            cells.append(" / ".join(f"{score:.1f}" for score in means[: len(COLUMNS)]))
        return cells

    def format_coverage(condition: tuple[str, int]) -> str:
        runs = np.array([results[directory, *condition] for directory in directories])
        actual, low, high = runs[:, :3], runs[:, 4::2], runs[:, 5::2]
        is_in_range = (low <= actual) & (actual <= high)
        return " / ".join(map(str, is_in_range.sum(axis=0)))

    rows = []
    if per_language:
        rows += [[get_treebank_name(name), *format_means([name])] for name in directories]
    if set(directories) == set(FINAL_WIKTIONARY_NAMES):
        rows.append(["the first three", *format_means(directories[:3])])
    rows.append(["mean", *format_means(directories)])
    rows.append(["in the stated range", *map(format_coverage, conditions)])
    titles = [f"{kinds}, {size} gold" if size else kinds for kinds, size in conditions]
    print_markdown_table([" / ".join(COLUMNS), *titles], rows)


def score_lexicon_reordering(data: Path, case: tuple[str, str]) -> float:
    """Reorder English toward dev, train a parser on it, and return the test UAS."""
    directory, tag_source = case
    language = load_lexicon_target(data, directory)
    english = list(read(find_split_file(data, "English-EWT", "train"), words=MAX_SPLIT_WORDS))
    if tag_source == "none":
        return train_and_score_uas(english, language.test)
    with tempfile.TemporaryDirectory() as temporary_directory:
        lexicon = []
        if tag_source == "list":
            lexicon = [write_word_list(language.dev, Path(temporary_directory, "words.tsv"))]
        elif tag_source == "wiktionary":
            lexicon = [get_wiktionary_path(data, directory)]
        if lexicon:
            text = write_paragraphs(language.dev, Path(temporary_directory, "text.txt"))
        else:
            text = keep_words_and_tags(language.dev)
        fitting = FitSettings(lexicon=lexicon, network=language.network_path)
        trees = list(synth(english, text, fitting=fitting))
    return train_and_score_uas(trees, language.test)


def report_reordering(data: Path, directories: list[str]) -> None:
    """Print the UAS after reordering, by the source of the target's tags."""
    general_sources = ["none", "gold tags", "list"]
    all_sources = [*general_sources, "wiktionary"]
    with_wiktionary = [name for name in directories if get_wiktionary_path(data, name).exists()]
    cases = [*product(directories, general_sources), *product(with_wiktionary, ["wiktionary"])]
    results = measure_cases(score_lexicon_reordering, data, cases)

    def compute_means(subset: list[str], sources: list[str]) -> list[float]:
        return [np.mean([results[name, source] for name in subset]) for source in sources]

    rows = [
        [get_treebank_name(name), *(results.get((name, source), "") for source in all_sources)]
        for name in directories
    ]
    rows.append(["mean", *compute_means(directories, general_sources), ""])
    rows.append(["with Wiktionary", *compute_means(with_wiktionary, all_sources)])
    print_markdown_table(["UAS, by what gave the order", *all_sources], rows)


def main() -> None:
    parser = create_argument_parser(__doc__, ["words", "splits", "wiktionary", "order"])
    add_held_out_flag(parser)
    options = parser.parse_args()
    data = options.data
    suppress_warnings()
    directories = list_target_directories(data, options.held_out)
    if options.held_out:
        with_wiktionary = [name for name in directories if get_wiktionary_path(data, name).exists()]
    else:
        with_wiktionary = list(FINAL_WIKTIONARY_NAMES)
    if "words" in options.parts:
        conditions = [("list", 0), ("words", 200), ("list", 200)]
        report_scores(data, directories, conditions, per_language=True)
        report_scores(data, directories, [("noisy", 0), ("noisy", 200)], per_language=False)
        conditions = [("raw+list", 0), ("raw", 200), ("raw+list", 200)]
        report_scores(data, directories, conditions, per_language=False)
    if "splits" in options.parts:
        conditions = [("raw+list", 0), ("raw+splits", 0), ("raw+splits", 200)]
        report_scores(data, directories, conditions, per_language=True)
    if "wiktionary" in options.parts:
        conditions = [("wiktionary", 0), ("words", 300), ("wiktionary", 300)]
        report_scores(data, with_wiktionary, conditions, per_language=True)
    if "encoder" in options.parts:
        conditions = [("short+encoder", 0), ("short+encoder+wiktionary", 0)]
        report_scores(data, with_wiktionary, conditions, per_language=True)
    if "order" in options.parts:
        report_reordering(data, directories)


if __name__ == "__main__":
    main()
