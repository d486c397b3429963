"""Measures `check` on injected errors, and validates the output of `release`.

Parts: check, release.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import (
    add_held_out_flag,
    create_argument_parser,
    print_markdown_table,
    print_table_with_mean,
)
from conllu import TokenList
from error_injection import ERROR_FRACTION, CellAddress, inject_draft_errors
from processes import compute_in_processes, suppress_warnings
from score_cache import measure_cases
from treebank_data import (
    get_treebank_name,
    list_target_directories,
    load_benchmark_target,
    write_conllu,
)
from udtools import Validator

from spacy_ordersynth import DraftSettings, draft, read, release
from spacy_ordersynth.validation.checked_sentences import review_sentences
from spacy_ordersynth.validation.error_ranking import find_error_candidates, rank_findings
from spacy_ordersynth.validation.ud_validator import run_ud_validator

TOP_FINDING_COUNT = 50
SYNTAX_COLUMNS = ("upos", "head", "deprel")
DRAFTED_WORDS = 3000
UNREGISTERED_LANGUAGE = "qaa"  # ISO 639 reserves this code for private use.


def score_check_ranking(data: Path, case: tuple[str]) -> list[float]:
    """Compare the ranking of `check` with a ranking by model probabilities alone.

    The steps of `check` are called separately, so that both rankings share one set of models.

    Returns:
        The precision of the top TOP_FINDING_COUNT cells for `check` and for the baseline, and then
        the number, the precision and the recall of all findings of `check`.
    """
    (directory,) = case
    error_fractions = dict.fromkeys(SYNTAX_COLUMNS, ERROR_FRACTION)
    corrupted, _, error_cells = inject_draft_errors(data, directory, error_fractions)
    reviewed = review_sentences(read(corrupted).iter_sentences())
    settings = DraftSettings(network=load_benchmark_target(data, directory).network_path)
    incidents = run_ud_validator([entry.sentence for entry in reviewed])
    candidates = list(find_error_candidates(reviewed, incidents, settings))
    findings = [
        (int(finding.sent_id), finding.word - 1, finding.column)
        for finding in rank_findings(reviewed, iter(candidates))
    ]

    # The baseline keeps one cell for each word: the one whose current value has the least margin.
    syntax_candidates = (c for c in candidates if c.column.lower() in SYNTAX_COLUMNS)
    cell_by_word: dict[tuple[int, int], CellAddress] = {}
    for candidate in sorted(syntax_candidates, key=lambda c: c.model_probs[0] - c.model_probs[1]):
        word_address = candidate.sentence_index, candidate.word_index
        cell_by_word.setdefault(word_address, (*word_address, candidate.column))
    baseline = list(cell_by_word.values())

    def compute_precision(cells: list[CellAddress]) -> float:
        return 100 * sum(cell in error_cells for cell in cells) / len(cells)

    return [
        compute_precision(findings[:TOP_FINDING_COUNT]),
        compute_precision(baseline[:TOP_FINDING_COUNT]),
        len(findings),
        compute_precision(findings),
        100 * len(error_cells.intersection(findings)) / len(error_cells),
    ]


def list_validator_errors(paths: list[Path], language_code: str, level: int) -> list:
    """Return the errors that the UD validator reports for `paths`, up to `level`."""
    validator = Validator(lang=language_code, level=level, output=None)
    state = validator.validate_files(list(map(str, paths)))
    return [incident for incident in state.error_tracker if incident.is_error()]


def is_explained_by_entries(
    error, trees_by_id: dict[str, TokenList], entries: set[tuple[str, str]]
) -> bool:
    """Return whether a validator `error` concerns one of the (kind, name) `entries` to register."""
    word = trees_by_id[error.sentid].filter(id=int(float(error.nodeid)))[0]
    if error.testid.startswith("feature"):
        features = (word["feats"] or {}).items()
        mentioned_features = (
            f"{word['upos']} {feature}={value}"
            for feature, values in features
            for value in values.split(",")
            if feature in error.message
        )
        return any(("feature", name) in entries for name in mentioned_features)
    entry_by_test = {
        "unknown-deprel": ("relation", word["deprel"]),
        "aux-lemma": ("auxiliary", word["lemma"]),
        "cop-lemma": ("copula", word["lemma"]),
    }
    quoted_kinds = ("enhanced relation", "space")
    is_quoted = any(f"'{name}'" in error.message for kind, name in entries if kind in quoted_kinds)
    return entry_by_test.get(error.testid) in entries or is_quoted


def draft_and_confirm_half(gold: list[TokenList], network_path: str | None) -> list[TokenList]:
    """Draft the trees of `gold` again, and replace every other one with its confirmed gold tree."""
    empty_syntax = {"head": None, "deprel": None, "deps": None}
    unparsed = [
        TokenList([t | empty_syntax for t in tree if "." not in str(t["id"])], tree.metadata)
        for tree in gold
    ]
    trees = list(draft(unparsed, DraftSettings(network=network_path, probabilities=True)))
    for index in range(0, len(trees), 2):
        trees[index] = TokenList(gold[index], trees[index].metadata | {"confirmed": "yes"})
    return trees


def check_release(data: Path, directory: str) -> list[object]:
    """Release a half-confirmed draft under its own language code and under an unregistered one.

    Returns:
        The sentence counts and the validator's error counts, in the order of `main`'s columns.
    """
    language = load_benchmark_target(data, directory)
    cumulative_tokens = np.cumsum(list(map(len, language.test)))
    gold = language.test[: np.searchsorted(cumulative_tokens, DRAFTED_WORDS)]
    for token in (token for tree in gold for token in tree if token["misc"]):
        # `conllu` writes an empty `Translit=` without the `=`, which crashes the validator.
        token["misc"] = {key: value for key, value in token["misc"].items() if value}
    trees = draft_and_confirm_half(gold, language.network_path)
    with tempfile.TemporaryDirectory() as temporary_directory:
        root = Path(temporary_directory)
        draft_path = write_conllu(trees, root / "draft.conllu")
        gold_path = write_conllu(gold[::2], root / "gold.conllu")
        gold_errors = list_validator_errors([gold_path], language.code, 5)
        known = release(draft_path, root / "known", lang=language.code, name=Path(directory).name)
        new = release(draft_path, root / "new", lang=UNREGISTERED_LANGUAGE, name="Some-Test")
        known_errors = list_validator_errors(list(known.folder.glob("*.conllu")), language.code, 5)
        new_paths = list(new.folder.glob("*.conllu"))
        new_errors = list_validator_errors(new_paths, UNREGISTERED_LANGUAGE, 5)
        trees_by_id = {tree.metadata["sent_id"]: tree for path in new_paths for tree in read(path)}
    entries = {(entry.kind, entry.name) for entry in new.to_register}
    # Levels 4 and 5 are language-specific.
    specific_errors = [error for error in new_errors if error.level > 3]
    return [
        len(trees_by_id),
        known.left_out,
        len(gold_errors),
        len(known_errors),
        len(new_errors) - len(specific_errors),
        len(specific_errors),
        len(entries),
        sum(not is_explained_by_entries(error, trees_by_id, entries) for error in specific_errors),
    ]


def main() -> None:
    parser = create_argument_parser(__doc__, ["check", "release"])
    add_held_out_flag(parser)
    options = parser.parse_args()
    suppress_warnings()
    directories = list_target_directories(options.data, options.held_out)
    names = [get_treebank_name(directory) for directory in directories]
    if "check" in options.parts:
        results = measure_cases(
            score_check_ranking, options.data, [(directory,) for directory in directories]
        )

        columns = [
            f"planted, of the first {TOP_FINDING_COUNT}",
            "by doubt alone",
            "findings",
            "planted",
            "found",
        ]
        print_table_with_mean(["", *columns], names, results.values())
    if "release" in options.parts:
        results = compute_in_processes(partial(check_release, options.data), directories)
        columns = ["released", "left out", "the gold's errors", "ours"]
        columns += ["as a new language: up to level 3", "levels 4 and 5", "entries", "not listed"]
        rows = ([name, *row] for name, row in zip(names, results.values()))
        print_markdown_table(["", *columns], rows)


if __name__ == "__main__":
    main()
