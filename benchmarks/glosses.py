"""Measures `draft` on glossed text.

Parts: accuracy, gold, metalanguages, markers, files, paired. The first three parts use the
words and glosses of treebanks.
"""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import (
    add_held_out_flag,
    create_argument_parser,
    print_markdown_table,
    print_table_with_mean,
)
from conllu import TokenList
from gloss_files import report_files, report_paired
from processes import suppress_warnings
from score_cache import measure_cases
from scoring import score_feats, score_tags_and_trees
from treebank_data import (
    HELD_OUT_TAGGER,
    filter_directories,
    get_treebank_name,
    keep_words_and_tags,
    list_target_directories,
    load_benchmark_target,
)

from spacy_ordersynth import (
    DraftSettings,
    draft,
    read,
)

UNSEEN_LANGUAGES = ("Ancient_Hebrew", "Chintang", "Classical_Armenian", "Ruuli")
HELD_OUT_LANGUAGES = ("Ancient_Greek-PTNK", "Beja", "Ika", "Pashto", "Yoruba", "Zaar")

GLOSS_KEYS = ("Gloss", "MGloss", "MSeg")
GOLD_WORDS = 500
NOUN_TAGS = ("NOUN", "PROPN")
RELATION_BY_CASE = {"ERG": "nsubj", "ACC": "obj"}
CASE_MARKED_CORPORA = ("igt-more/yawarana/examples.csv", "igt-more/aingae_kuke.eaf")
METALANGUAGE_BY_TREEBANK = {
    "ud-unseen/UD_Occitan-TTB": "French",
    "ud/UD_Bambara-CRB": "French",
    "ud-more/UD_Haitian_Creole-Autogramm": "French",
    "ud-more/UD_Northwest_Gbaya-Autogramm": "French",
    "ud-more/UD_Chukchi-HSE": "Russian",
}
TRANSLATION_KEYS = ("text_en", "english", "text[eng]")


def keep_glosses(
    trees: list[TokenList], *columns: str, keep_translations: bool = False
) -> list[TokenList]:
    """Copy `trees` with only the words, their glosses and `columns`."""
    stripped_trees = keep_words_and_tags(trees, "misc", *columns)
    for tree, stripped_tree in zip(trees, stripped_trees):
        for word in stripped_tree:
            misc = word["misc"] or {}
            word["misc"] = {key: misc[key] for key in misc if key in GLOSS_KEYS} or None
            if "upos" not in columns:
                word["upos"] = None
        if keep_translations:
            for key in filter(tree.metadata.get, TRANSLATION_KEYS):
                stripped_tree.metadata["text_en"] = tree.metadata[key]
    return stripped_trees


def create_draft_settings(network_path: str | None, use_glosses: bool = True) -> DraftSettings:
    """Select the held-out models if there is a `network_path`, and otherwise the built-in ones."""
    if network_path and use_glosses:
        return DraftSettings(gloss_tagger=HELD_OUT_TAGGER)
    return DraftSettings(network=network_path, glosses=use_glosses)


def score_gloss_draft(data: Path, case: tuple[str]) -> list[float]:
    """Return the scores from glosses alone, from glosses and translations, and from gold tags."""
    language = load_benchmark_target(data, case[0])
    settings = create_draft_settings(language.network_path)
    result = draft(keep_glosses(language.test), settings)
    predicted = list(result)
    row = [*score_tags_and_trees(language.test, predicted), *score_feats(language.test, predicted)]
    row.append(np.mean(result.expected_uas() or np.nan))
    with_translations = list(draft(keep_glosses(language.test, keep_translations=True), settings))
    tag_settings = DraftSettings(network=language.network_path)
    with_gold_tags = list(draft(keep_words_and_tags(language.test), tag_settings))
    row += score_tags_and_trees(language.test, with_translations)[:2]
    return [*row, score_tags_and_trees(language.test, with_gold_tags)[1]]


def score_glosses_with_gold(data: Path, case: tuple[str, int]) -> list[float]:
    """Return the scores from GOLD_WORDS gold words, without and with the glosses."""
    directory, seed = case
    language = load_benchmark_target(data, directory)
    sample = list(read(language.dev, words=GOLD_WORDS, seed=seed))
    gold = keep_glosses(sample, "upos", "head", "deprel")
    row = []
    for use_glosses in (False, True):
        settings = create_draft_settings(language.network_path, use_glosses)
        predicted = draft(keep_glosses(language.test), settings, gold=gold)
        row += score_tags_and_trees(language.test, list(predicted))
    return row


def score_metalanguage(data: Path, directory: str) -> list[float]:
    """Score non-English glosses alone, then with the encoder, and then the encoder alone."""
    trees = list(read(next((data / directory).glob("*test.conllu*")), words=3000))
    row = []
    for encoder in (None, "xlm-roberta-base"):
        predicted = draft(keep_glosses(trees), DraftSettings(encoder=encoder))
        row += score_tags_and_trees(trees, list(predicted))
    predicted = draft(keep_glosses(trees), DraftSettings(encoder="xlm-roberta-base", glosses=False))
    return [*row, *score_tags_and_trees(trees, list(predicted))[:2]]


def find_marked_nouns(tree: TokenList, label: str) -> list[int]:
    """Return the indices of the nouns that have the gloss `label`, or have a dependent with it."""
    words = [token for token in tree if isinstance(token["id"], int)]
    indices = set()
    for index, word in enumerate(words):
        misc = word["misc"] or {}
        gloss = misc.get("MGloss") or misc.get("Gloss") or ""
        if re.search(rf"\b{label}\b", gloss):
            marks_itself = word["upos"] in NOUN_TAGS or not word["head"]
            indices.add(index if marks_itself else word["head"] - 1)
    return [index for index in sorted(indices) if words[index]["upos"] in NOUN_TAGS]


def report_case_markers(data: Path) -> None:
    """Print how many nouns with ERG or ACC are drafted with the corresponding relation.

    In a treebank, only nouns with that gold relation are counted. In a corpus, all are counted.
    """
    treebanks = filter_directories(list_target_directories(data, held_out=True), HELD_OUT_LANGUAGES)
    rows = []
    for source in [*treebanks, *CASE_MARKED_CORPORA]:
        has_gold = source in treebanks
        if has_gold:
            language = load_benchmark_target(data, source)
            reference = language.dev + language.test
            settings = create_draft_settings(language.network_path)
            predicted = list(draft(keep_glosses(reference), settings))
        else:
            reference = predicted = list(draft(data / source))
        for label, relation in RELATION_BY_CASE.items():
            sides = (keep_words_and_tags(trees, "deprel") for trees in (reference, predicted))
            pairs = [
                [words[index]["deprel"].partition(":")[0] for words in versions]
                for tree, *versions in zip(reference, *sides)
                for index in find_marked_nouns(tree, label)
            ]
            drafted = [actual for expected, actual in pairs if expected == relation or not has_gold]
            if drafted:
                name = source.partition("/")[2]
                rows.append([name, label, len(drafted), drafted.count(relation)])
    print_markdown_table(["", "label", "nouns", "with its relation"], rows)


def report_mean_scores(
    data: Path, directories: list[str], measure: Callable, samples: list[tuple], columns: list[str]
) -> None:
    """Print each treebank's mean of `measure` over `samples`, which each extend its case."""
    cases = [(directory, *sample) for directory in directories for sample in samples]
    scores = np.array(list(measure_cases(measure, data, cases).values()))
    means = scores.reshape(len(directories), len(samples), -1).mean(axis=1)
    print_table_with_mean(["", *columns], map(get_treebank_name, directories), means)


def main() -> None:
    parts = ["accuracy", "gold", "metalanguages", "markers", "files", "paired"]
    parser = create_argument_parser(__doc__, parts)
    add_held_out_flag(parser)
    parser.add_argument("--samples", type=int, default=3, help="the number of samples of gold")
    options = parser.parse_args()
    data = options.data
    suppress_warnings()
    languages = HELD_OUT_LANGUAGES if options.held_out else UNSEEN_LANGUAGES
    directories = filter_directories(list_target_directories(data, options.held_out), languages)
    metrics = ["tags", "UAS", "LAS"]
    if "accuracy" in options.parts:
        columns = [*metrics, "FEATS precision", "recall", "stated UAS"]
        columns += ["with translations: tags", "UAS", "UAS from gold tags"]
        report_mean_scores(data, directories, score_gloss_draft, [()], columns)
    if "gold" in options.parts:
        seeds = [(seed,) for seed in range(options.samples)]
        columns = [*metrics, "with glosses: tags", "UAS", "LAS"]
        report_mean_scores(data, directories, score_glosses_with_gold, seeds, columns)
    if "metalanguages" in options.parts:
        rows = (
            [get_treebank_name(directory), metalanguage, *score_metalanguage(data, directory)]
            for directory, metalanguage in METALANGUAGE_BY_TREEBANK.items()
        )
        columns = ["with the encoder: tags", "UAS", "LAS", "the encoder alone: tags", "UAS"]
        print_markdown_table(["", "glosses in", *metrics, *columns], rows)
    if "markers" in options.parts:
        report_case_markers(data)
    if "files" in options.parts:
        report_files(data)
    if "paired" in options.parts:
        report_paired(data)


if __name__ == "__main__":
    main()
