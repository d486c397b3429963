"""Counts the edits and keystrokes of a simulated annotator, who copies cells from the gold trees.

The text is the first 12,000 words of dev and test, without tags. The draft starts from 300 gold
words, and the next 3,000 words are corrected: either in rounds of 500 words with `redraft` after
each round, or interactively through `open_draft`.
"""

import tempfile
from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from common import add_held_out_names_option, create_argument_parser, print_markdown_table
from conllu import TokenList
from conllu.serializer import serialize_field
from processes import suppress_warnings
from score_cache import measure_cases
from treebank_data import (
    count_leading_sentences,
    count_words,
    filter_directories,
    get_treebank_name,
    keep_words_and_tags,
    keep_words_only,
    list_target_directories,
    load_benchmark_target,
)

from spacy_ordersynth import DraftSettings, draft, open_draft, read, redraft

INITIAL_GOLD_WORDS, ROUND_WORDS, TEXT_WORDS = 300, 500, 12_000
SYNTAX_COLUMNS, MORPHOLOGY_COLUMNS = ("upos", "head", "deprel"), ("feats", "lemma")
COLUMNS = (*SYNTAX_COLUMNS, *MORPHOLOGY_COLUMNS)
ANNOTATORS = {
    "rounds": "`redraft` in rounds",
    "rows": "row by row",
    "words": "word by word",
    "unmarked": "marking nothing as right",
}
WORKBENCH_ANNOTATORS = list(ANNOTATORS)[1:]
TYPED_CHARACTERS = 3  # The characters typed to select a label or a feature from a list.
Cell = tuple[int, str]  # The zero-based word index, and the column.


def get_cell_value(tree: TokenList, word_index: int, column: str) -> Any:
    """Return a cell's value for comparison, with FEATS sorted and `_` for an empty cell."""
    cell = tree[word_index][column]
    if column == "feats":
        return "|".join(sorted(serialize_field(cell).split("|"), key=str.lower))
    return "_" if cell is None else cell


def correct_in_rounds(
    path: Path, gold: list[TokenList], confirmed_count: int, settings: DraftSettings
) -> Counter:
    """Correct the draft at `path` with `redraft` after each round.

    Return the edit count of each column.
    """
    counts: Counter[str] = Counter()
    trees = list(read(path))
    while confirmed_count < len(gold):
        end = confirmed_count + count_leading_sentences(gold[confirmed_count:], ROUND_WORDS)
        for tree, gold_tree in zip(trees[confirmed_count:end], gold[confirmed_count:end]):
            for word_index, column in product(range(len(gold_tree)), COLUMNS):
                expected = get_cell_value(gold_tree, word_index, column)
                counts[column] += get_cell_value(tree, word_index, column) != expected
                tree[word_index][column] = gold_tree[word_index][column]
            tree.metadata["confirmed"] = "yes"
        confirmed_count = end
        if confirmed_count < len(gold):
            trees = list(redraft(trees, settings))
    return counts


def count_keystrokes(
    editor: Any, sentence_id: str, tree: TokenList, gold_tree: TokenList, cell: Cell
) -> int:
    """Count the keystrokes that correct `cell`.

    One key opens the cell. A second key selects a listed alternative or a head. Any other value is
    typed, and followed by Enter.
    """
    word_index, column = cell
    current = get_cell_value(tree, *cell)
    expected = get_cell_value(gold_tree, *cell)
    alternatives = editor.alternatives(sentence_id, word_index + 1, column)
    others = [(value, prob) for value, prob in alternatives if value != current]
    listed = [value for rank, (value, prob) in enumerate(others) if rank < 3 or prob >= 0.005]
    form = gold_tree[word_index]["form"]
    is_form_as_lemma = column == "lemma" and expected in (form, form.lower())
    if column == "head" or expected in listed or is_form_as_lemma:
        return 2
    if column == "feats":
        old_feats = tree[word_index]["feats"] or {}
        new_feats = gold_tree[word_index]["feats"] or {}
        changes = sum(old_feats.get(key) != new_feats.get(key) for key in old_feats | new_feats)
        return (2 + TYPED_CHARACTERS) * changes
    return 2 + (len(expected) if column == "lemma" else TYPED_CHARACTERS)


def iter_cell_groups(annotator: str, word_count: int) -> Iterator[list[Cell]]:
    """Yield the groups of cells that `annotator` reviews together, and then marks as correct."""
    if annotator == "words":
        yield from (
            [(word_index, column) for column in COLUMNS] for word_index in range(word_count)
        )
    else:
        yield from (
            [(word_index, column)] for column in COLUMNS for word_index in range(word_count)
        )


def correct_sentence(
    editor: Any, sentence_id: str, gold_tree: TokenList, annotator: str
) -> Counter:
    """Correct one sentence, and return the counts of edits by column and of keystrokes.

    The "unmarked" annotator marks no cell as correct, and so rereads the sentence until no cell is
    wrong.
    """
    counts: Counter[str] = Counter()
    tree = editor[sentence_id]
    reviewed_cells: dict[int, dict[str, Any]] = {}

    def is_wrong(cell: Cell) -> bool:
        return get_cell_value(tree, *cell) != get_cell_value(gold_tree, *cell)

    while any(map(is_wrong, product(range(len(gold_tree)), COLUMNS))):
        for cells in iter_cell_groups(annotator, len(gold_tree)):
            while cell := next(filter(is_wrong, cells), None):
                word_index, column = cell
                counts[column] += 1
                counts["keys"] += count_keystrokes(editor, sentence_id, tree, gold_tree, cell)
                expected = get_cell_value(gold_tree, *cell)
                reviewed_cells.setdefault(word_index + 1, {})[column] = expected
                tree = editor.set(sentence_id, reviewed_cells)
                reviewed_cells = {}
            if annotator == "unmarked":
                continue
            for word_index, column in cells:
                expected = get_cell_value(gold_tree, word_index, column)
                reviewed_cells.setdefault(word_index + 1, {})[column] = expected
    return counts


def correct_in_workbench(
    path: Path, gold: list[TokenList], confirmed_count: int, settings: DraftSettings
) -> list[Counter]:
    """Return the counts of each of WORKBENCH_ANNOTATORS.

    All annotators produce the same final sentence, so they share one model: each one's edits are
    undone before the next starts.
    """
    counts: list[Counter] = [Counter() for _ in WORKBENCH_ANNOTATORS]
    with open_draft(path, settings) as editor:
        for sentence_id, gold_tree in list(zip(editor, gold))[confirmed_count:]:
            edit_count = 0
            for annotator, total in zip(WORKBENCH_ANNOTATORS, counts):
                for _ in range(edit_count):
                    editor.undo()
                sentence_counts = correct_sentence(editor, sentence_id, gold_tree, annotator)
                edit_count = sum(sentence_counts[column] for column in COLUMNS)
                total.update(sentence_counts)
            editor.confirm(sentence_id)
    return counts


def measure_edits(data: Path, case: tuple[str, int]) -> list[list[float]]:
    """Return each annotator's edits of each column, and keystrokes, per 100 words."""
    directory, words_to_correct = case
    language = load_benchmark_target(data, directory)
    trees = keep_words_and_tags(language.dev + language.test, *COLUMNS[1:])
    start = count_leading_sentences(trees, INITIAL_GOLD_WORDS)
    gold = trees[: start + count_leading_sentences(trees[start:], words_to_correct)]
    text = keep_words_only(trees[: count_leading_sentences(trees, TEXT_WORDS)])
    settings = DraftSettings(network=language.network_path)
    with tempfile.TemporaryDirectory() as temporary_directory:
        path = Path(temporary_directory, "draft.conllu")
        draft(text, settings, gold=gold[:start]).write(path)
        all_counts = [correct_in_rounds(path, gold, start, settings)]
        all_counts += correct_in_workbench(path, gold, start, settings)
    word_count = count_words(gold[start:])
    count_names = (*COLUMNS, "keys")
    return [[100 * counts[name] / word_count for name in count_names] for counts in all_counts]


def format_edit_totals(counts: np.ndarray, annotator_index: int) -> list[str]:
    """Format an annotator's syntax edits and morphology edits, relative to `redraft` in rounds.

    `counts` has shape [annotator, count].
    """
    cells = []
    for columns in np.s_[:3, 3:5]:
        total = counts[annotator_index, columns].sum()
        baseline = counts[0, columns].sum()
        cells.append(f"{total:.1f} ({total / baseline:.0%})" if baseline else "")
    return cells


def main() -> None:
    parser = create_argument_parser(__doc__)
    add_held_out_names_option(parser)
    parser.add_argument("--words", type=int, default=3000, help="the number of words to correct")
    options = parser.parse_args()
    suppress_warnings()
    directories = list_target_directories(options.data, bool(options.held_out))
    directories = filter_directories(directories, options.held_out)
    cases = [(directory, options.words) for directory in directories]
    results = measure_cases(measure_edits, options.data, cases)
    counts = np.array(list(results.values()))  # [language, annotator, count]

    means = counts.mean(axis=0)
    rows = []
    for index, (title, row) in enumerate(zip(ANNOTATORS.values(), means)):
        edits, keystrokes = row[:5], row[5]
        keystrokes_per_edit = keystrokes / edits.sum() if index else ""
        rows.append([title, *edits, *format_edit_totals(means, index), keystrokes_per_edit])
    total_columns = ["tags and trees", "FEATS and lemmas"]
    print_markdown_table(["edits in 100 words", *COLUMNS, *total_columns, "keys for a fix"], rows)
    language_rows = (
        [get_treebank_name(directory), *format_edit_totals(language_counts, 1)]
        for directory, language_counts in zip(directories, counts)
    )
    print_markdown_table([ANNOTATORS["rows"], *total_columns], language_rows)


if __name__ == "__main__":
    main()
