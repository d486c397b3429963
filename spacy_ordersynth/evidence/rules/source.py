"""The evidence source for the user's rules, which override everything but manual annotation."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from ...components.tokenizer.fitting import TokenizerHints
from ...core.errors import format_path, quote_text
from ...corpus.sentence import Sentence
from ...formats.rules.rule import Rule, RuleDisagreement, read_rules
from ...formats.text.running_text import TokenizationOptions
from ...pipeline.evidence_protocol import EvidenceSource
from ...pipeline.request import DraftRequest
from ...pipeline.rules.assignment import find_disagreements, get_cell_value
from ...pipeline.rules.matching import GlossConventions
from ...pipeline.rules.rule_set import RuleSet
from ..glosses.label_table import read_label_table

_MAX_LISTED_DISAGREEMENTS = 3  # Per rule.


class RuleEvidence(EvidenceSource):
    """Supplies `rule_set` to the model, and tokenization rules through `tokenizer_hints`."""

    option_name = "rules"
    is_needed_for_redraft = True

    def __init__(self, request: DraftRequest) -> None:
        settings, encoding = request.settings, request.reading.encoding
        self._all_rules = [rule for path in settings.rules for rule in read_rules(path, encoding)]
        labels = read_label_table(settings.labels, encoding) if settings.labels else ()
        cell_rules = [rule for rule in self._all_rules if not rule.is_tokenization_rule]
        self.rule_set = RuleSet(cell_rules, GlossConventions(labels)) if cell_rules else None
        self.tokenizer_hints = TokenizerHints(
            rules=[rule for rule in self._all_rules if rule.is_tokenization_rule]
        )
        self.provides_tags = any("upos" in rule.actions for rule in self._all_rules)
        self._gold_disagreements: list[RuleDisagreement] = []

    def adjust_tokenization(self, defaults: TokenizationOptions) -> TokenizationOptions:
        return defaults._replace(
            is_likely_raw=defaults.is_likely_raw or bool(self.tokenizer_hints.rules)
        )

    def record_disagreements(self, gold: Sequence[Sentence]) -> None:
        """Record where the rules contradict `gold`, for `summarize_usage`."""
        if self.rule_set:
            for index, matches in self.rule_set.find_matches(gold).items():
                self._gold_disagreements += find_disagreements(gold[index], matches)

    def summarize_usage(
        self, use_counts: Mapping[Rule, int], text_disagreements: Iterable[RuleDisagreement]
    ) -> list[str]:
        """Return lines on how often each rule applied, and where it contradicts the user."""
        lines = []
        for path, file_rules in groupby(self._all_rules, lambda rule: rule.path):
            counts = {rule.line: use_counts.get(rule, 0) for rule in file_rules}
            used = ", ".join(f"{count:,} by line {line}" for line, count in counts.items() if count)
            unused = ", ".join(str(line) for line, count in counts.items() if not count)
            if not used:
                lines.append(f"No rule of {format_path(path)} applied.")
                continue
            summary = f"Words matched by the rules of {format_path(path)}: {used}."
            if unused:
                summary += f" These lines never applied: {unused}."
            lines.append(summary)
        distinct = {
            (
                disagreement.rule,
                tuple(disagreement.sentence.forms),
                disagreement.word_index,
            ): disagreement
            for disagreement in (*self._gold_disagreements, *text_disagreements)
        }
        for rule in self._all_rules:
            disagreements = [item for item in distinct.values() if item.rule is rule]
            if disagreements:
                listed = disagreements[:_MAX_LISTED_DISAGREEMENTS]
                examples = "; ".join(map(_describe_disagreement, listed))
                times = f"{len(disagreements):,} times" if len(disagreements) > 1 else "once"
                lines.append(
                    f"{rule.location} disagrees {times} with the gold, which is kept: {examples}."
                )
        return lines


def _describe_disagreement(disagreement: RuleDisagreement) -> str:
    _, sentence, word_index, column = disagreement
    sentence_id = sentence.get_comment("sent_id")
    location = (
        f"sentence {sentence_id}"
        if sentence_id
        else f"{format_path(sentence.path)}:{sentence.line}"
    )
    value = get_cell_value(sentence, word_index, column)
    form = quote_text(sentence.forms[word_index])
    return f"{location}, word {word_index + 1}, {form}, has {column} {value}"


find_evidence = RuleEvidence
