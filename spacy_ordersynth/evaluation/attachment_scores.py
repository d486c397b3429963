"""Computes attachment scores as the UD scorer does, and tests differences for significance."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from ..core.errors import InputError, quote_text
from ..core.normalization import normalize_cell
from ..core.plurals import format_count
from ..core.randomness import create_rng
from ..corpus.forest import IntArray
from ..corpus.sentence import Sentence
from ..corpus.ud_labels import get_base_relation

RESAMPLE_COUNT = 10_000
_BATCH_SIZE = 100  # The number of resamples that are drawn at once.

_SAME_WORDS_ADVICE = (
    "Both files must have the same words and sentences. To score a draft of raw text, use `udeval`"
)


@dataclass(frozen=True)
class AttachmentScores:
    """Holds attachment counts. Punctuation is included, and relation subtypes are ignored."""

    counts_by_sentence: IntArray  # [sentence, 3] words, correct heads, correct labelled arcs
    counts_by_relation: dict[str, tuple[int, int, int]]  # The same, by gold relation.

    @property
    def uas(self) -> float:
        """The unlabelled attachment score, in percent."""
        word_count, correct_heads, _ = self.counts_by_sentence.sum(axis=0)
        return float(100 * correct_heads / word_count)

    @property
    def las(self) -> float:
        """The labelled attachment score, in percent."""
        word_count, _, correct_arcs = self.counts_by_sentence.sum(axis=0)
        return float(100 * correct_arcs / word_count)

    def to_dict(self) -> dict[str, Any]:
        """Return the overall and per-relation scores as JSON data."""
        return {
            "uas": self.uas,
            "las": self.las,
            "sentences": len(self.counts_by_sentence),
            "words": int(self.counts_by_sentence[:, 0].sum()),
            "relations": {
                name: {
                    "count": count,
                    "uas": 100 * correct_heads / count,
                    "las": 100 * correct_arcs / count,
                }
                for name, (count, correct_heads, correct_arcs) in self.counts_by_relation.items()
            },
        }


def _check_same_words(gold: Sentence | None, parsed: Sentence | None) -> None:
    """Raise an `InputError` unless both sentences exist and have the same forms."""
    if gold is None or parsed is None:
        extra = gold or parsed
        assert extra
        message = f"the {'parsed' if gold else 'gold'} file ends before this sentence"
        raise InputError(message, extra.path, extra.line)
    for word_id, (parsed_form, gold_form) in enumerate(zip(parsed.forms, gold.forms), 1):
        if parsed_form != gold_form and normalize_cell(parsed_form) != normalize_cell(gold_form):
            message = (
                f"word {word_id} is {quote_text(parsed_form)}, but at {gold.path}:{gold.line} it "
                f"is {quote_text(gold_form)}. {_SAME_WORDS_ADVICE}"
            )
            raise InputError(message, parsed.path, parsed.line)
    if len(parsed) != len(gold):
        message = (
            f"the sentence has {format_count(len(parsed), 'word')}, but at {gold.path}:{gold.line} "
            f"it has {len(gold):,}. {_SAME_WORDS_ADVICE}"
        )
        raise InputError(message, parsed.path, parsed.line)


def compute_attachment_scores(
    gold: Iterable[Sentence], parsed: Iterable[Sentence]
) -> AttachmentScores:
    """Score the trees in `parsed` against those in `gold`.

    Raises:
        InputError: The two inputs differ in their sentence count or their forms.
    """
    rows = []
    outcomes: Counter[tuple[str, bool, bool]] = Counter()
    for gold_sentence, parsed_sentence in zip_longest(gold, parsed):
        _check_same_words(gold_sentence, parsed_sentence)
        relations = list(map(get_base_relation, gold_sentence.deprels))
        head_matches = [a == b for a, b in zip(gold_sentence.heads, parsed_sentence.heads)]
        arc_matches = [
            is_head_correct and relation == get_base_relation(deprel)
            for is_head_correct, relation, deprel in zip(
                head_matches, relations, parsed_sentence.deprels
            )
        ]
        rows.append((len(head_matches), sum(head_matches), sum(arc_matches)))
        outcomes.update(zip(relations, head_matches, arc_matches))
    totals: dict[str, tuple[int, int, int]] = {}
    for (relation, is_head_match, is_arc_match), count in outcomes.items():
        word_count, correct_heads, correct_arcs = totals.get(relation, (0, 0, 0))
        totals[relation] = (
            word_count + count,
            correct_heads + count * is_head_match,
            correct_arcs + count * is_arc_match,
        )
    # The most frequent relation is first, and ties are in alphabetical order.
    by_count = sorted(totals.items(), key=lambda item: (-item[1][0], item[0]))
    return AttachmentScores(np.array(rows, np.int64), dict(by_count))


def compare_scores(
    scores: AttachmentScores, baseline: AttachmentScores, seed: int = 0
) -> dict[str, dict[str, Any]]:
    """Test the difference between `scores` and `baseline`, with the sentence as the unit.

    The paired permutation test randomly swaps the two systems' results in each sentence.

    Returns:
        For `uas` and `las`: the `difference`, its 95% bootstrap `interval`, and the two-sided
        `p_value` of the permutation test.
    """
    rng = create_rng(seed)
    word_counts = scores.counts_by_sentence[:, 0]
    count_differences = scores.counts_by_sentence - baseline.counts_by_sentence
    # [sentence, 2] differences in correct heads and in correct labelled arcs
    differences = count_differences[:, 1:].astype(np.float64)
    batch_shape = (_BATCH_SIZE, len(word_counts))
    resampled, extreme_counts = [], np.zeros(2)
    for _ in range(RESAMPLE_COUNT // _BATCH_SIZE):
        sample_indices = rng.integers(len(word_counts), size=batch_shape)
        sample_word_counts = word_counts[sample_indices].sum(axis=1)[:, None]
        resampled.append(100 * differences[sample_indices].sum(axis=1) / sample_word_counts)
        # Swapping the two systems' results in a sentence negates its difference.
        swapped = rng.choice([-1.0, 1.0], size=batch_shape) @ differences
        extreme_counts += (abs(swapped) >= abs(differences.sum(axis=0))).sum(axis=0)
    bounds = np.percentile(np.concatenate(resampled), [2.5, 97.5], axis=0)
    return {
        name: {
            "difference": float(100 * differences[:, column].sum() / word_counts.sum()),
            "interval": bounds[:, column].tolist(),
            "p_value": float((extreme_counts[column] + 1) / (RESAMPLE_COUNT + 1)),
        }
        for column, name in enumerate(("uas", "las"))
    }
