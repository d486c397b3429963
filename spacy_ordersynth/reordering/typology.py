"""Describes word order in typological terms, with the confidence of each finding.

A finding is a dict with the stored keys `pair` (such as "object"), `count`, `first` (the percentage
of pairs whose first word precedes the second) and `sureness` ("sure", "likely", "unsure" or None).
"""

from itertools import permutations
from math import sqrt
from typing import Any

import numpy as np

from ..corpus.forest import FloatArray, Forest
from ..corpus.ud_labels import RELATION_TO_ID, TAG_TO_ID

WordOrderFinding = dict[str, Any]

_NOUN_TAGS = ("NOUN", "PROPN")
# For each word pair: the relation, the dependent's tags, and the head's tags. Pronouns are often
# ordered differently from nouns, so typologists exclude them.
_ARC_PATTERNS = {
    "subject": ("nsubj", _NOUN_TAGS, ("VERB",)),
    "object": ("obj", _NOUN_TAGS, ("VERB",)),
    "adposition": ("case", ("ADP",), (*_NOUN_TAGS, "PRON")),
    "adjective": ("amod", ("ADJ",), _NOUN_TAGS),
    "genitive": ("nmod", _NOUN_TAGS, _NOUN_TAGS),
}
_Z_SCORE = 1.645  # For a one-sided 95% confidence bound.
# For each pair of words: the descriptions if the first word precedes, and if it follows.
WORD_PAIR_DESCRIPTIONS = {
    "subject": ("The subject precedes the verb", "The subject follows the verb"),
    "object": ("The object precedes the verb", "The object follows the verb"),
    "subject and object": ("The subject precedes the object", "The subject follows the object"),
    "adposition": ("Adpositions are prepositions", "Adpositions are postpositions"),
    "adjective": ("Adjectives precede the noun", "Adjectives follow the noun"),
    "genitive": ("Genitives precede the noun", "Genitives follow the noun"),
}
_DOMINANT_PERCENT = 65  # Typologists call an order dominant if it is about twice as common.


def _build_finding(pair: str, precedes: np.ndarray, probs: FloatArray) -> WordOrderFinding:
    """Return the finding for `pair`. It is "sure" if it holds with all uncertain arcs reversed."""
    count = len(precedes)
    fraction = float(precedes.mean())
    margin = _Z_SCORE * sqrt(0.25 / count)  # 0.25 is the largest variance of a Bernoulli variable.
    has_majority_order = precedes == (fraction > 0.5)
    if probs[has_majority_order].sum() / count - margin > 0.5:
        confidence_level = "sure"
    else:
        confidence_level = "likely" if has_majority_order.mean() - margin > 0.5 else "unsure"
    return {
        "pair": pair,
        "count": count,
        "first": round(100 * fraction, 1),
        "sureness": confidence_level,
    }


def compute_word_order_findings(forest: Forest, head_probs: FloatArray) -> list[WordOrderFinding]:
    """Return the findings in `forest`, given the probability [nodes] that each head is correct."""
    head_nodes = forest.get_root_nodes() + forest.heads
    dependents = {}
    for pair, (relation, dependent_tags, head_tags) in _ARC_PATTERNS.items():
        is_match = (forest.relations == RELATION_TO_ID[relation]) & (forest.heads > 0)
        is_match &= np.isin(forest.tags, [TAG_TO_ID[tag] for tag in dependent_tags])
        is_match &= np.isin(forest.tags[head_nodes], [TAG_TO_ID[tag] for tag in head_tags])
        dependents[pair] = np.flatnonzero(is_match)
    observations = {
        pair: (node_indices < head_nodes[node_indices], head_probs[node_indices])
        for pair, node_indices in dependents.items()
    }
    _, subject_rows, object_rows = np.intersect1d(
        head_nodes[dependents["subject"]], head_nodes[dependents["object"]], return_indices=True
    )
    subjects, objects = dependents["subject"][subject_rows], dependents["object"][object_rows]
    observations["subject and object"] = (
        subjects < objects,
        head_probs[subjects] * head_probs[objects],
    )
    return [
        _build_finding(pair, *observations[pair])
        for pair in WORD_PAIR_DESCRIPTIONS
        if len(observations[pair][0])
    ]


def get_word_order_findings(
    provenance: dict[str, Any], directions: dict[str, list[float]]
) -> list[WordOrderFinding]:
    """Return a model's stored findings or, if it has none, those that its `directions` imply."""
    if "word_order" in provenance:
        return list(provenance["word_order"])
    findings = []
    for pair, (relation, _, _) in _ARC_PATTERNS.items():
        before, after = directions.get(relation, (0, 0))
        if before + after >= 1:
            percent_before = round(100 * before / (before + after), 1)
            findings.append(
                {
                    "pair": pair,
                    "count": round(before + after),
                    "first": percent_before,
                    "sureness": None,
                }
            )
    return findings


def _infer_basic_order(findings: list[WordOrderFinding]) -> str | None:
    """Return the basic order, such as SOV, if the dominant pair orders determine one, else None."""
    precedes = {
        finding["pair"]: finding["first"] > 50
        for finding in findings
        if finding["sureness"] != "unsure"
        and max(finding["first"], 100 - finding["first"]) >= _DOMINANT_PERCENT
    }
    pairs = {"subject": ("S", "V"), "object": ("O", "V"), "subject and object": ("S", "O")}
    consistent_orders = [
        "".join(order)
        for order in permutations("SOV")
        if all(
            (order.index(a) < order.index(b)) == precedes[pair]
            for pair, (a, b) in pairs.items()
            if pair in precedes
        )
    ]
    return consistent_orders[0] if len(consistent_orders) == 1 else None


def describe_word_order(findings: list[WordOrderFinding]) -> list[str]:
    """Return the findings as sentences."""
    basic_order = _infer_basic_order(findings)
    lines = [f"The basic order is {basic_order}."] if basic_order else []
    for finding in findings:
        description = WORD_PAIR_DESCRIPTIONS[finding["pair"]][finding["first"] < 50]
        percent = max(finding["first"], 100 - finding["first"])
        line = f"{description} in {percent:.0f}% of {finding['count']:,} cases"
        if percent < _DOMINANT_PERCENT:
            line += ", so neither order dominates"
        lines.append(line + (f" ({finding['sureness']})." if finding["sureness"] else "."))
    return lines
