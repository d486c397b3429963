"""Simulates rounds of correction and `redraft`, with corrections copied from the gold trees.

Parts: rounds, columns. The text is the untagged words of samples of dev and test. Only dev is
corrected, and only test is scored. `columns` always uses tuning languages.
"""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from common import (
    add_held_out_flag,
    create_argument_parser,
    print_markdown_table,
    print_table_with_mean,
)
from conllu import TokenList
from processes import compute_in_processes
from treebank_data import (
    BenchmarkTarget,
    count_leading_sentences,
    get_treebank_name,
    keep_words_and_tags,
    keep_words_only,
    list_target_directories,
    load_benchmark_target,
)

from spacy_ordersynth import DraftSettings, draft, evaluate, read, redraft

ROUND_COUNT = 5
INITIAL_GOLD_WORDS, ROUND_WORDS, TEST_WORDS = 100, 120, 2500
SYNTAX_COLUMNS = ("upos", "head", "deprel")
COLUMNS_BY_STRATEGY = {
    "tags and trees": SYNTAX_COLUMNS,
    "tags only": ("upos",),
    "trees only": ("head", "deprel"),
}
TUNING_TREEBANKS = ("Georgian-GNC", "Upper_Sorbian-UFAL", "Guajajara-TuDeT")


class AnnotationSession:
    """A draft under correction, whose first INITIAL_GOLD_WORDS words start with gold trees."""

    def __init__(self, language: BenchmarkTarget) -> None:
        self.settings = DraftSettings(network=language.network_path)
        dev = read(language.dev, words=INITIAL_GOLD_WORDS + ROUND_COUNT * ROUND_WORDS)
        self.gold = keep_words_and_tags(dev, "head", "deprel")
        self.test = keep_words_and_tags(read(language.test, words=TEST_WORDS), "head", "deprel")
        self.corrected_count = self._count_sentences_after(0)
        self.trees = self.draft_from_gold()

    def _count_sentences_after(self, round_count: int) -> int:
        word_count = INITIAL_GOLD_WORDS + round_count * ROUND_WORDS
        return count_leading_sentences(self.gold, word_count)

    def draft_from_gold(self) -> list[TokenList]:
        """Return a new draft, trained on the gold trees of the sentences corrected so far."""
        text = keep_words_only(self.gold + self.test)
        return list(draft(text, self.settings, gold=self.gold[: self.corrected_count]))

    def correct_and_redraft(
        self, round_number: int, columns: tuple[str, ...], confirm_edited: bool = True
    ) -> None:
        """Correct `columns` up to the end of round `round_number`, and call `redraft`.

        If `columns` is SYNTAX_COLUMNS, a sentence that needs no correction is confirmed.
        """
        end = self._count_sentences_after(round_number)
        start = self.corrected_count
        for tree, gold_tree in zip(self.trees[start:end], self.gold[start:end]):
            original_text = tree.serialize()
            for token, gold_token in zip(tree, gold_tree):
                token.update({column: gold_token[column] for column in columns})
            if tree.serialize() == original_text and columns == SYNTAX_COLUMNS:
                tree.metadata["confirmed"] = "yes"
        self.corrected_count = end
        confirm = "edited" if confirm_edited else ()
        self.trees = list(redraft(self.trees, self.settings, confirm=confirm))

    def score_uas(self, trees: list[TokenList]) -> float:
        """Return the UAS of the test sentences of the draft `trees`."""
        return evaluate(self.test, parsed=trees[len(self.gold) :])["uas"]


def score_rounds(data: Path, directory: str) -> list[float]:
    """Return the UAS before and after all rounds, and of a new draft from the same gold."""
    session = AnnotationSession(load_benchmark_target(data, directory))
    initial_uas = session.score_uas(session.trees)
    for round_number in range(1, ROUND_COUNT + 1):
        session.correct_and_redraft(round_number, SYNTAX_COLUMNS)
    return [
        initial_uas,
        session.score_uas(session.trees),
        session.score_uas(session.draft_from_gold()),
    ]


def score_strategy(data: Path, case: tuple[str, str, bool]) -> float:
    """Return the UAS after one `redraft`, for an annotator who corrects only some columns."""
    treebank, strategy, confirm_edited = case
    session = AnnotationSession(load_benchmark_target(data, f"ud-more/UD_{treebank}"))
    session.correct_and_redraft(ROUND_COUNT, COLUMNS_BY_STRATEGY[strategy], confirm_edited)
    return session.score_uas(session.trees)


def main() -> None:
    parser = create_argument_parser(__doc__, ["rounds", "columns"])
    add_held_out_flag(parser)
    options = parser.parse_args()
    if "rounds" in options.parts:
        directories = list_target_directories(options.data, options.held_out)
        results = compute_in_processes(partial(score_rounds, options.data), directories)
        columns = ["UAS", "first draft", "`redraft`", "`draft --gold`"]
        print_table_with_mean(columns, map(get_treebank_name, directories), results.values())
    if "columns" in options.parts:
        cases = list(product(TUNING_TREEBANKS, COLUMNS_BY_STRATEGY, (False, True)))
        scores = list(compute_in_processes(partial(score_strategy, options.data), cases).values())
        shape = len(TUNING_TREEBANKS), len(COLUMNS_BY_STRATEGY), 2
        means = np.reshape(scores, shape).mean(axis=0)
        rows = [[strategy, *row] for strategy, row in zip(COLUMNS_BY_STRATEGY, means)]
        print_markdown_table(["the person corrects", "changed cells", "`--confirm edited`"], rows)


if __name__ == "__main__":
    main()
