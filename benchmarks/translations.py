"""Measures `draft --translations`, trained on unannotated dev with its English, and scored on test.

Parts: alone, raw, gold, project.
"""

import tempfile
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
from common import (
    BENCHMARKS_DIRECTORY,
    add_held_out_flag,
    create_argument_parser,
    print_markdown_table,
    print_table_with_mean,
)
from conllu import TokenList
from processes import compute_in_processes
from scoring import compute_official_scores, score_tags_and_trees
from treebank_data import (
    BenchmarkTarget,
    keep_words_and_tags,
    keep_words_only,
    load_benchmark_target,
    write_conllu,
)

from spacy_ordersynth import (
    DraftSettings,
    ProjectionSource,
    ProjectSettings,
    ReadSettings,
    align,
    draft,
    project,
    read,
    tag,
)
from spacy_ordersynth.evidence.translations import classifier, english

UNSEEN_TREEBANKS = ("Chintang-CTNTB", "Khoekhoe-KDT", "Nheengatu-CompLin", "Ruuli-RDT", "Xibe-XDT")
HELD_OUT_TREEBANKS = """
    Beja-Autogramm Breton-KEB Guajajara-TuDeT Ika-ChibErgIS Javanese-CSUI Naga-Suansu
    Pashto-Sikaram Yoruba-YTB Zaar-Autogramm
"""
TRANSLATION_KEYS = ("text_en", "text_eng", "text[eng]", "text[en]", "english", "english_text")
SEEDS = (0, 1, 2)
GOLD_SIZES = (100, 500, 2000)
RAW_METRICS = ["Words", "UPOS", "UAS", "LAS"]
READ_AS_LINES = ReadSettings(layout="lines")


def get_translation(sentence: TokenList) -> str:
    """Return the English translation in the comments of `sentence`, or "" if there is none."""
    return next(filter(None, map(sentence.metadata.get, TRANSLATION_KEYS)), "")


def keep_words_and_translations(sentences: list[TokenList]) -> list[TokenList]:
    """Copy `sentences` with only their words, and their translations as `text_en` comments."""
    return [
        TokenList(words, {"text_en": get_translation(sentence)})
        for sentence, words in zip(sentences, keep_words_only(sentences))
    ]


@cache
def load_translated_target(data: Path, directory: str) -> BenchmarkTarget:
    """Load a target. For a tuning language, switch this process to the held-out classifier."""
    language = load_benchmark_target(data, directory)
    if language.network_path:
        classifier.BUILT_IN_CLASSIFIER_PATH = BENCHMARKS_DIRECTORY / "held-out-classifier.zip"
    return language


def score_draft(data: Path, case: tuple[str, int, bool, int]) -> list[float]:
    """Return the UPOS accuracy, UAS and LAS on test, and then on dev."""
    directory, gold_words, use_translations, seed = case
    language = load_translated_target(data, directory)
    text = keep_words_and_translations(language.dev)
    result = draft(
        text,
        DraftSettings(network=language.network_path, seed=seed),
        gold=list(read(language.dev, words=gold_words, seed=seed)) if gold_words else None,
        translations=text if use_translations else None,
    )
    test_draft = draft(keep_words_and_translations(language.test), model=result.model)
    test_scores = score_tags_and_trees(language.test, test_draft)
    return test_scores + score_tags_and_trees(language.dev, result)


def score_raw_lines(data: Path, case: tuple[str, int]) -> list[float]:
    """Return RAW_METRICS of the official scorer on test, from untokenized lines."""
    treebank, seed = case
    language = load_translated_target(data, treebank)
    settings = DraftSettings(network=language.network_path, seed=seed)
    lines = {
        "dev": [sentence.metadata["text"] for sentence in language.dev],
        "english": list(map(get_translation, language.dev)),
        "test": [sentence.metadata["text"] for sentence in language.test],
    }
    with tempfile.TemporaryDirectory() as temporary_directory:
        directory = Path(temporary_directory)
        for file_name, file_lines in lines.items():
            (directory / file_name).write_text("".join(line + "\n" for line in file_lines))
        result = draft(
            directory / "dev", settings, translations=directory / "english", reading=READ_AS_LINES
        )
        test_draft = draft(directory / "test", model=result.model, reading=READ_AS_LINES)
        test_draft.write(directory / "parsed")
        gold_path = write_conllu(language.test, directory / "gold")
        scores = compute_official_scores(gold_path, directory / "parsed")
    return [scores[metric] for metric in RAW_METRICS]


def compute_mean_scores(
    data: Path, directories: list[str], gold_words: int, use_translations: bool
) -> np.ndarray:
    """Return the means of `score_draft` over SEEDS, with shape [language, score]."""
    cases = [
        (name, gold_words, use_translations, seed) for seed, name in product(SEEDS, directories)
    ]
    results = compute_in_processes(partial(score_draft, data), cases)
    scores = np.reshape([results[case] for case in cases], (len(SEEDS), len(directories), -1))
    return scores.mean(axis=0)


def score_projection(data: Path, treebank: str) -> list[float]:
    """Return the UAS and LAS of `draft` and then of `project`, on translated dev with gold tags."""
    language = load_translated_target(data, treebank)
    trees = [sentence for sentence in language.dev if get_translation(sentence)]
    with tempfile.TemporaryDirectory() as directory:
        lines = Path(directory, "english.txt")
        lines.write_text("".join(get_translation(sentence) + "\n" for sentence in trees))
        tagged = list(tag(lines, english.ENGLISH_TAGGER_PATH, lang="en", reading=READ_AS_LINES))
    source = list(draft(tagged))
    text = keep_words_and_tags(trees)
    for index, sentence in enumerate(text):
        sentence.metadata["sent_id"] = str(index)
    projection_source = ProjectionSource(source, align(source, text).links())
    projected_trees = list(
        project(projection_source, text, ProjectSettings(network=language.network_path))
    )
    linked_indices = [int(sentence.metadata["sent_id"]) for sentence in projected_trees]
    drafted_trees = list(draft(text, DraftSettings(network=language.network_path)))
    gold = [trees[index] for index in linked_indices]
    draft_scores = score_tags_and_trees(gold, [drafted_trees[index] for index in linked_indices])
    return draft_scores[1:] + score_tags_and_trees(gold, projected_trees)[1:]


def main() -> None:
    parser = create_argument_parser(__doc__, ["alone", "raw", "gold", "project"])
    add_held_out_flag(parser)
    options = parser.parse_args()
    data = options.data
    collection = "ud-more" if options.held_out else "ud-unseen"
    names = HELD_OUT_TREEBANKS.split() if options.held_out else UNSEEN_TREEBANKS
    directories = [f"{collection}/UD_{name}" for name in names]
    if "alone" in options.parts:
        metrics = ["tags", "UAS", "LAS"]
        columns = ["language", *metrics, *(f"{metric} on dev" for metric in metrics)]
        means = compute_mean_scores(data, directories, gold_words=0, use_translations=True)
        print_table_with_mean(columns, names, means)
    if "raw" in options.parts:
        cases = list(product(directories, SEEDS))
        results = compute_in_processes(partial(score_raw_lines, data), cases)
        scores = np.reshape(list(results.values()), (len(directories), len(SEEDS), -1))
        print_table_with_mean(["language", *RAW_METRICS], names, scores.mean(axis=1))
    if "gold" in options.parts:
        rows = []
        for gold_words in GOLD_SIZES:
            gold_only, combined = (
                compute_mean_scores(data, directories, gold_words, use_translations)[:, :2]
                for use_translations in (False, True)
            )
            min_gain = (combined - gold_only)[:, 1].min()
            rows.append([gold_words, *gold_only.mean(axis=0), *combined.mean(axis=0), min_gain])
        columns = ["--gold: tags", "UAS", "with --translations: tags", "UAS", "least change in UAS"]
        print_markdown_table(["gold words", *columns], rows)
    if "project" in options.parts:
        projection_scores = compute_in_processes(partial(score_projection, data), directories)
        columns = ["language", "draft: UAS", "LAS", "project: UAS", "LAS"]
        print_table_with_mean(columns, names, projection_scores.values())


if __name__ == "__main__":
    main()
