"""Applies the actions of matched rules to the cells of one sentence."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...components.morphology.open_cells import mask_fixed_cells
from ...corpus.cells import FIELD_BY_COLUMN, sort_feats
from ...corpus.sentence import MISSING_HEAD, CellOrigin, Sentence, set_misc_value
from ...formats.rules.rule import CELL_ACTIONS, Rule, RuleDisagreement

CellValue = str | int
RuleCells = dict[tuple[int, str], CellValue]  # By word index and column.

TREE_COLUMNS = ("HEAD", "DEPREL")


class RuleMatch(NamedTuple):
    """A rule, and the 0-based index of a word that satisfies its conditions."""

    rule: Rule
    word_index: int


def get_cell_value(sentence: Sentence, word_index: int, column: str) -> CellValue:
    """Return a cell's value. Without a tree, HEAD is `MISSING_HEAD` and DEPREL is `_`."""
    if not sentence.heads and column in TREE_COLUMNS:
        return MISSING_HEAD if column == "HEAD" else "_"
    value: CellValue = getattr(sentence, FIELD_BY_COLUMN[column])[word_index]
    return value


def is_manual_cell(input_sentence: Sentence, word_index: int, column: str) -> bool:
    """Return whether a person filled a cell or left it empty on purpose. Input trees count."""
    provenance = input_sentence.provenance
    if provenance.fixed_cells.get(column, {}).get(word_index) is CellOrigin.PERSON:
        return True
    is_empty = get_cell_value(input_sentence, word_index, column) in ("_", MISSING_HEAD)
    is_predicted = word_index in provenance.predicted_cells.get(column, ())
    if column in TREE_COLUMNS:
        return not is_empty and (bool(provenance.status) or not is_predicted)
    # Without a status, the sentence is redraftable, so rules may overwrite its cells.
    if not provenance.status:
        return False
    if column == "UPOS" or not is_empty:
        return not is_empty
    # An empty FEATS or XPOS cell is intentional if other cells of the column are annotated.
    return column != "LEMMA" and set(mask_fixed_cells(input_sentence, column)) != {"_"}


def _merge_feats(feats: str, added: str) -> str:
    if added == "_":
        return added
    for name, _, value in (feature.partition("=") for feature in added.split("|")):
        feats = set_misc_value(feats, name, value)
    return sort_feats(feats)


def get_rule_assignments(match: RuleMatch, feats: Sequence[str]) -> Iterator[tuple[str, CellValue]]:
    """Yield each column that `match` sets, with its value.

    `feats` has the FEATS of every word of the sentence. A rule's features are merged into them.
    """
    actions, word_index = match.rule.actions, match.word_index
    for name in filter(actions.get, CELL_ACTIONS):
        value = actions[name]
        if name == "feats":
            yield "FEATS", _merge_feats(feats[word_index], value)
        elif value == "root" and name in ("head", "deprel"):
            yield "HEAD", 0
            yield "DEPREL", "root"
        elif name != "head":
            yield name.upper(), value
        else:
            # The word's own id is `word_index + 1`.
            head_id = word_index + 2 if value == "next" else word_index
            if 0 < head_id <= len(feats):
                yield "HEAD", head_id


def _is_valid_partial_tree(heads: Sequence[int], deprels: Sequence[str], word_index: int) -> bool:
    """Return whether the word's new head or relation allows a tree with one root and no cycle."""
    has_head_and_relation = deprels[word_index] != "_" and heads[word_index] != MISSING_HEAD
    if has_head_and_relation and (heads[word_index] == 0) != (deprels[word_index] == "root"):
        return False
    ancestor = heads[word_index]
    while ancestor > 0 and ancestor != word_index + 1:
        ancestor = heads[ancestor - 1]
    if heads[word_index] == 0 or deprels[word_index] == "root":
        return sum(not head or label == "root" for head, label in zip(heads, deprels)) == 1
    # There must be no cycle, and some word must be the root or be able to become the root.
    return ancestor <= 0 and (MISSING_HEAD in heads or 0 in heads)


def apply_rule_cells(sentence: Sentence, values: RuleCells) -> Sentence:
    """Return `sentence` with the cells in `values`, except those that would prevent a tree."""
    columns: dict[str, list[Any]] = {
        "HEAD": list(sentence.heads or [MISSING_HEAD] * len(sentence)),
        "DEPREL": list(sentence.deprels if sentence.heads else "_" * len(sentence)),
    }
    fixed = {column: dict(cells) for column, cells in sentence.provenance.fixed_cells.items()}
    for (word_index, column), value in values.items():
        if column not in columns:
            columns[column] = list(getattr(sentence, FIELD_BY_COLUMN[column]))
        previous = columns[column][word_index]
        columns[column][word_index] = value
        if column in TREE_COLUMNS and not _is_valid_partial_tree(
            columns["HEAD"], columns["DEPREL"], word_index
        ):
            columns[column][word_index] = previous
        else:
            fixed.setdefault(column, {})[word_index] = CellOrigin.RULE
    cells: dict[str, Any] = {
        FIELD_BY_COLUMN[column]: column_values for column, column_values in columns.items()
    }
    return replace(sentence, provenance=sentence.provenance._replace(fixed_cells=fixed), **cells)


def find_disagreements(
    input_sentence: Sentence, matches: Iterable[RuleMatch]
) -> Iterator[RuleDisagreement]:
    """Yield each manual cell that differs from the value of the last rule that sets it."""
    if not (
        input_sentence.provenance.status
        or input_sentence.provenance.fixed_cells
        or input_sentence.heads
    ):
        return
    last_assignments = {
        (match.word_index, column): (match, value)
        for match in matches
        for column, value in get_rule_assignments(match, input_sentence.feats)
    }
    for (word_index, column), (match, value) in last_assignments.items():
        actual = get_cell_value(input_sentence, word_index, column)
        is_same = value == (sort_feats(str(actual)) if column == "FEATS" else actual)
        if not is_same and is_manual_cell(input_sentence, word_index, column):
            yield RuleDisagreement(match.rule, input_sentence, word_index, column)
