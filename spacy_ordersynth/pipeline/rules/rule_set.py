"""Drafts sentences around the cells that rules set.

A rule that tests only forms, glosses and MISC is matched before drafting. Any other rule is matched
against the draft. If a rule changes the draft, the sentence is drafted and matched again.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...components.protocol import PredictionBatch
from ...corpus.cells import find_predicted_cells, merge_cells
from ...corpus.draft_record.record import DRAFTED_BY_COMMENT
from ...corpus.forest import FloatArray
from ...corpus.sentence import MISSING_HEAD, CellOrigin, Sentence
from ...corpus.ud_labels import TAG_TO_ID, UPOS_TAGS, get_base_relation
from ...formats.models.archive import Arrays, Header
from ...formats.rules.rule import Rule, RuleDisagreement, deserialize_rules, serialize_rules
from .assignment import (
    TREE_COLUMNS,
    RuleCells,
    RuleMatch,
    apply_rule_cells,
    find_disagreements,
    get_cell_value,
    get_rule_assignments,
    is_manual_cell,
)
from .matching import GlossConventions, RuleMatcher

_MAX_DRAFT_PASSES = 4  # For one sentence.
_INPUT_FIELDS = ("form", "gloss", "misc")
_SYNTAX_COLUMNS = ("UPOS", *TREE_COLUMNS)
# A head has at most one dependent with each of these.
_UNIQUE_RELATIONS = {"nsubj", "csubj", "obj", "root"}


def _is_pre_draft_rule(rule: Rule) -> bool:
    return all(c.field in _INPUT_FIELDS and "head" not in c.steps for c in rule.conditions)


def _tests_head(rule: Rule) -> bool:
    """Return whether a condition of `rule` starts at the word's head, or tests its direction."""
    return any((*c.steps, c.field)[0] == "head" for c in rule.conditions)


@dataclass
class _SentenceRuleState:
    """An input sentence, with the rule matches and the cells that have accumulated for it."""

    input_sentence: Sentence
    # The rank of each match's rule.
    match_ranks: dict[RuleMatch, int] = field(default_factory=dict)
    # The drafted head ids that a rule has tested, by word index. A redraft keeps them.
    kept_heads: dict[int, int] = field(default_factory=dict)
    rule_cells: RuleCells = field(default_factory=dict)

    def get_sorted_matches(self) -> list[RuleMatch]:
        return sorted(self.match_ranks, key=self.match_ranks.__getitem__)

    def resolve_cells(self, draft: Sentence) -> None:
        """Recompute `rule_cells` from the matches. Features are merged into those of `draft`."""
        input_sentence = self.input_sentence
        may_have_manual_cells = (
            input_sentence.provenance.status
            or input_sentence.provenance.fixed_cells
            or input_sentence.heads
        )
        feats = list(draft.feats)
        self.rule_cells = {}
        for match in self.get_sorted_matches():
            for column, value in get_rule_assignments(match, feats):
                if not (
                    may_have_manual_cells
                    and is_manual_cell(input_sentence, match.word_index, column)
                ):
                    self.rule_cells[match.word_index, column] = value
                    if column == "FEATS":
                        feats[match.word_index] = str(value)

    def build_draft_input(self, columns: Sequence[str]) -> Sentence:
        """Return the input sentence with the rules' cells in `columns`, and the kept heads."""
        cells = {
            (word_index, column): value
            for (word_index, column), value in self.rule_cells.items()
            if column in columns
        }
        for word_index, head in self.kept_heads.items():
            if get_cell_value(self.input_sentence, word_index, "HEAD") == MISSING_HEAD:
                cells.setdefault((word_index, "HEAD"), head)
        return apply_rule_cells(self.input_sentence, cells) if cells else self.input_sentence

    def find_unsatisfied_cells(self, draft: Sentence) -> RuleCells:
        """Return the rules' cells that a draft lacks."""
        return {
            cell: value
            for cell, value in self.rule_cells.items()
            if get_cell_value(draft, *cell) != value
        }

    def needs_redraft(self, draft: Sentence, word_index: int, column: str) -> bool:
        """Return whether setting a cell may change other cells. Most relabellings do not."""
        if column != "DEPREL" or word_index not in self.kept_heads:
            return column in _SYNTAX_COLUMNS
        labels = (str(self.rule_cells[word_index, column]), draft.deprels[word_index])
        return not _UNIQUE_RELATIONS.isdisjoint(map(get_base_relation, labels))

    def finalize_draft(self, draft: Sentence) -> Sentence:
        """Record each cell's origin. A rule's cell is predicted, unless it replaces input."""
        input_sentence = self.input_sentence
        root_index = draft.heads.index(0)
        # The rules may have left no other word to be the root.
        if (root_index, "DEPREL") in self.rule_cells:
            deprels = [*draft.deprels[:root_index], "root", *draft.deprels[root_index + 1 :]]
            draft = replace(draft, deprels=deprels)
        fixed = {
            column: dict(cells) for column, cells in input_sentence.provenance.fixed_cells.items()
        }
        for (word_index, column), value in self.rule_cells.items():
            if get_cell_value(draft, word_index, column) == value:
                fixed.setdefault(column, {})[word_index] = CellOrigin.RULE
        filled = dict(find_predicted_cells(input_sentence, draft))
        # A rule's value that replaced an input value is not a prediction. Without an input tree,
        # there is no input HEAD or DEPREL to replace.
        skipped_columns = set() if input_sentence.heads else set(TREE_COLUMNS)
        for column in filled.keys() & (fixed.keys() - skipped_columns):
            filled[column] = [
                word_index
                for word_index in filled[column]
                if get_cell_value(input_sentence, word_index, column) in ("_", MISSING_HEAD)
            ]
        filled = {column: indices for column, indices in filled.items() if indices}
        predicted = merge_cells(input_sentence.provenance.predicted_cells, filled)
        needs_comment = any(filled.values()) and DRAFTED_BY_COMMENT not in draft.comments
        comments = [*draft.comments, DRAFTED_BY_COMMENT] if needs_comment else draft.comments
        provenance = input_sentence.provenance._replace(
            predicted_cells=predicted, fixed_cells=fixed
        )
        return replace(draft, comments=comments, provenance=provenance)


def _replace_sentences(
    batch: PredictionBatch, indices: Sequence[int], redrafted: PredictionBatch
) -> PredictionBatch:
    """Replace the sentences at `indices` with `redrafted`.

    A cell that was fixed for the redraft keeps its probability from `batch`.
    """
    starts = np.cumsum([0, *map(len, batch.sentences)])
    word_indices = np.concatenate([np.arange(starts[n], starts[n + 1]) for n in indices])
    sentences = list(batch.sentences)
    for index, sentence in zip(indices, redrafted.sentences):
        sentences[index] = sentence
    probs = {column: rows.copy() for column, rows in batch.cell_probs.items()}
    for column in probs.keys() & redrafted.cell_probs.keys():
        new_probs = redrafted.cell_probs[column]
        probs[column][word_indices] = np.where(
            np.isnan(new_probs), probs[column][word_indices], new_probs
        )
    alternatives = {column: list(rows) for column, rows in batch.alternatives.items()}
    for column in alternatives.keys() & redrafted.alternatives.keys():
        for word_index, row in zip(word_indices.tolist(), redrafted.alternatives[column]):
            alternatives[column][word_index] = row or alternatives[column][word_index]
    return replace(batch, sentences=sentences, cell_probs=probs, alternatives=alternatives)


def _finalize_batch(
    result: PredictionBatch, states: Sequence[_SentenceRuleState]
) -> PredictionBatch:
    """Record the origins, matches and disagreements, and clear the rule cells' probabilities."""
    sentences = list(result.sentences)
    probs = {column: rows.copy() for column, rows in result.cell_probs.items()}
    starts = np.cumsum([0, *map(len, sentences)]).tolist()
    matched_rules: list[Rule] = []
    disagreements: list[RuleDisagreement] = []
    for index, state in enumerate(states):
        if not state.match_ranks:
            continue
        sentences[index] = state.finalize_draft(sentences[index])
        for word_index, column in state.rule_cells:
            if column in probs:
                probs[column][starts[index] + word_index] = np.nan
        matched_rules += [match.rule for match in state.match_ranks]
        disagreements += find_disagreements(state.input_sentence, state.get_sorted_matches())
    return replace(
        result,
        sentences=sentences,
        cell_probs=probs,
        matched_rules=matched_rules,
        disagreements=disagreements,
    )


@dataclass(frozen=True, eq=False)
class RuleSet:
    """The rules that set cells. If two rules set the same cell, the later rule wins."""

    rules: Sequence[Rule]
    gloss_conventions: GlossConventions = field(default_factory=GlossConventions)

    @cached_property
    def _pre_draft_rules(self) -> list[Rule]:
        return list(filter(_is_pre_draft_rule, self.rules))

    @cached_property
    def _post_draft_rules(self) -> list[Rule]:
        return [rule for rule in self.rules if not _is_pre_draft_rule(rule)]

    def find_matches(
        self, sentences: Sequence[Sentence], rules: Iterable[Rule] | None = None
    ) -> Mapping[int, list[RuleMatch]]:
        """Return the matches by sentence index, in rule order. Unmatched sentences are omitted."""
        matcher = RuleMatcher(sentences, self.gloss_conventions)
        matches_by_index = defaultdict(list)
        for rule in self.rules if rules is None else rules:
            for index, word_index in matcher.find_matching_words(rule.conditions):
                matches_by_index[index].append(RuleMatch(rule, word_index))
        return matches_by_index

    def fit_marker_order(self, tagged: Sequence[Sentence]) -> RuleSet:
        """Return a rule set that records whether the markers in `tagged` precede their hosts."""
        if not any(c.field == "marked" for rule in self.rules for c in rule.conditions):
            return self
        return replace(self, gloss_conventions=self.gloss_conventions.fit_marker_order(tagged))

    def compute_tag_probs(self, sentences: Sequence[Sentence]) -> FloatArray:
        """Return one-hot tags [nodes, tag] from the pre-draft rules, with zeros for other nodes."""
        root_nodes = np.cumsum([0, *(len(sentence) + 1 for sentence in sentences)])
        tags = np.full(root_nodes[-1], len(UPOS_TAGS))
        rules = [rule for rule in self._pre_draft_rules if "upos" in rule.actions]
        for index, matches in self.find_matches(sentences, rules).items():
            for rule, word_index in matches:
                if sentences[index].upos[word_index] == "_":
                    tags[root_nodes[index] + 1 + word_index] = TAG_TO_ID[rule.actions["upos"]]
        # The matrix's extra row is all zeros, and is selected for the nodes without a rule's tag.
        return np.eye(len(UPOS_TAGS) + 1, len(UPOS_TAGS))[tags]

    def _add_matches(
        self, state: _SentenceRuleState, matches: Iterable[RuleMatch], draft: Sentence
    ) -> None:
        for match in matches:
            rule, word_index = match
            if (
                match not in state.match_ranks
                and rule in self._head_preserving_rules
                and draft.heads[word_index]
            ):
                state.kept_heads[word_index] = draft.heads[word_index]
            state.match_ranks[match] = self._rank_by_rule[rule]
        state.resolve_cells(draft)

    @cached_property
    def _head_preserving_rules(self) -> set[Rule]:
        return {r for r in self.rules if _tests_head(r) and "head" not in r.actions}

    @cached_property
    def _rank_by_rule(self) -> dict[Rule, int]:
        return {rule: rank for rank, rule in enumerate(self.rules)}

    def annotate(
        self, batch: PredictionBatch, run_model: Callable[[PredictionBatch], PredictionBatch]
    ) -> PredictionBatch:
        """Fill the open cells of `batch` with the rules, and the rest with `run_model`."""

        def draft_batch(sentences: Sequence[Sentence]) -> PredictionBatch:
            inputs = PredictionBatch.from_sentences(sentences, batch.max_alternatives)
            return run_model(replace(inputs, writes_probs=batch.writes_probs))

        states = list(map(_SentenceRuleState, batch.input_sentences))
        pre_draft_matches = self.find_matches(batch.input_sentences, self._pre_draft_rules)
        for index, matches in pre_draft_matches.items():
            self._add_matches(states[index], matches, batch.input_sentences[index])
        result = draft_batch([state.build_draft_input(_SYNTAX_COLUMNS) for state in states])

        pending = list(range(len(states)))
        for pass_number in range(1, _MAX_DRAFT_PASSES + 1):
            sentences = list(result.sentences)
            matches_by_position = self.find_matches(
                [sentences[index] for index in pending], self._post_draft_rules
            )
            changed = []
            redraft_inputs = {}
            for position, index in enumerate(pending):
                state, draft = states[index], sentences[index]
                # A rule's features must be merged into those of the latest draft.
                sets_feats = any(column == "FEATS" for _, column in state.rule_cells)
                if position in matches_by_position or sets_feats:
                    self._add_matches(state, matches_by_position.get(position, ()), draft)
                if not (unsatisfied := state.find_unsatisfied_cells(draft)):
                    continue
                changed.append(index)
                if pass_number < _MAX_DRAFT_PASSES and any(
                    state.needs_redraft(draft, *cell) for cell in unsatisfied
                ):
                    redraft_inputs[index] = replace(
                        state.build_draft_input(_SYNTAX_COLUMNS), misc=draft.misc
                    )
                else:
                    sentences[index] = apply_rule_cells(draft, unsatisfied)
            result = replace(result, sentences=sentences)
            if redraft_inputs:
                result = _replace_sentences(
                    result, list(redraft_inputs), draft_batch(list(redraft_inputs.values()))
                )
            pending = changed
            if not pending:
                break
        return _finalize_batch(replace(result, input_sentences=batch.input_sentences), states)

    def serialize(self) -> tuple[Header, Arrays]:
        header = {
            "rules": serialize_rules(self.rules),
            "own_labels": self.gloss_conventions.custom_labels,
            "markers_precede": self.gloss_conventions.has_preposed_markers,
        }
        return header, {}

    @classmethod
    def deserialize(cls, header: Header, arrays: Arrays) -> RuleSet:
        labels = tuple((label, tuple(meaning)) for label, meaning in header["own_labels"])
        return cls(
            deserialize_rules(header["rules"]), GlossConventions(labels, header["markers_precede"])
        )
