"""Completes projected arcs to full trees, with a parser that models the target's word order.

Arcs mostly fail to project where the languages differ, so a parser that is trained on the projected
arcs is weakest on exactly the missing arcs.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import chain

import numpy as np

from ..alignment.settings import ProjectSettings
from ..baselines.linear_parser import LinearParser, annotate_in_batches, train_easy_first
from ..baselines.settings import TrainSettings
from ..components.parser.annotation import apply_predicted_trees
from ..components.parser.biaffine_parser import BiaffineParser
from ..components.parser.pretrained import PretrainedParser
from ..components.protocol import PredictionBatch
from ..components.segments import sample_distinct_segments
from ..components.word_arrays import WordArrays
from ..core.progress import track_progress
from ..core.threads import map_in_threads
from ..corpus.sampling import sample_sentences
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..corpus.trees import is_projective
from ..corpus.ud_labels import UD_RELATIONS, get_relation_id
from ..reordering.fitting.fit import fit_to_bigrams
from ..reordering.permuter import Permuter, permute_sentences
from ..reordering.settings import ORDER_SCORING_WORDS, FitSettings, PermuteSettings

MAX_DELEXICALIZED_WORDS = 50_000  # The size of a delexicalized parser's training sample.

_BONUS_SAMPLE_WORDS = 10_000
_MAX_ARC_ACCURACY = 0.999
_BATCH_SENTENCES = 1000
_PARSER_EPOCHS = 3


def estimate_arc_bonus(parser: BiaffineParser, partial_trees: Sequence[Sentence]) -> float:
    """Return the estimated log-odds that a projected arc is correct, or 0 if it is negative.

    If all projected arcs were correct, the network would agree with as many of them as it expects
    to predict correctly. The estimate is the ratio of the actual to that expected agreement.
    """
    projected_heads = WordArrays.from_sentences(partial_trees).heads
    trees = parser.decode_trees(
        PredictionBatch.from_sentences([sentence.without_tree() for sentence in partial_trees])
    )
    is_arc = projected_heads != MISSING_HEAD
    agreement_count = np.sum(trees.heads[is_arc] == projected_heads[is_arc])
    accuracy = np.clip(
        agreement_count / (trees.head_probs[is_arc].sum() + 1e-9), 0.5, _MAX_ARC_ACCURACY
    )
    return float(np.log(accuracy / (1 - accuracy)))


def complete_with_network(
    pretrained: PretrainedParser, partial_trees: Sequence[Sentence], seed: int
) -> list[Sentence]:
    """Return the network's trees, for which the projected arcs and relations are evidence."""
    parser = BiaffineParser.from_sample(pretrained, sample_distinct_segments(partial_trees, seed))
    bonus = estimate_arc_bonus(parser, sample_sentences(partial_trees, _BONUS_SAMPLE_WORDS, seed))

    def complete_batch(batch: Sequence[Sentence]) -> list[Sentence]:
        return apply_predicted_trees(
            [sentence.without_tree() for sentence in batch],
            parser.decode_trees(PredictionBatch.from_sentences(batch), bonus),
        )

    return list(
        annotate_in_batches(complete_batch, track_progress(partial_trees, "Completing the trees"))
    )


def train_reordered_source_parser(
    trees: Sequence[Sentence], targets: Sequence[Sentence], settings: ProjectSettings
) -> LinearParser:
    """Train a delexicalized parser on the source's trees, in the atlas method's order."""
    fit_settings = FitSettings(
        seed=settings.seed, exclude=settings.exclude, steps=0, max_words=ORDER_SCORING_WORDS
    )
    target_sample = sample_sentences(targets, MAX_DELEXICALIZED_WORDS, settings.seed)
    model = fit_to_bigrams(trees, target_sample, fit_settings)
    permuter = Permuter(model, PermuteSettings(seed=settings.seed))
    basic_trees = (
        Sentence.from_words(tree.forms, tree.upos, tree.heads, tree.deprels) for tree in trees
    )
    reordered = [result.sentence for result in permute_sentences(basic_trees, permuter, Counter())]
    return train_easy_first(reordered, TrainSettings(epochs=_PARSER_EPOCHS, seed=settings.seed))


def complete_with_parser(parser: LinearParser, partial_trees: Sequence[Sentence]) -> list[Sentence]:
    """Return full trees that keep the projected arcs, with relations that have no subtypes.

    A fully projected tree keeps its heads even if it is not projective.
    """
    incomplete = [
        remove_crossing_arcs(tree) for tree in partial_trees if MISSING_HEAD in tree.heads
    ]
    batches = [
        incomplete[start : start + _BATCH_SENTENCES]
        for start in range(0, len(incomplete), _BATCH_SENTENCES)
    ]
    completed = chain.from_iterable(
        map_in_threads(lambda batch: parser.complete_trees(batch)[0], batches)
    )
    return [
        next(completed) if MISSING_HEAD in tree.heads else _remove_relation_subtypes(tree)
        for tree in partial_trees
    ]


def _remove_relation_subtypes(tree: Sentence) -> Sentence:
    return tree.with_tree(
        tree.heads, [UD_RELATIONS[get_relation_id(label)] for label in tree.deprels]
    )


def remove_crossing_arcs(sentence: Sentence) -> Sentence:
    """Remove the longer of any two arcs that cross, since the parser builds projective trees."""
    if is_projective(sentence.heads):
        return sentence
    heads = [MISSING_HEAD] * len(sentence)
    is_covered = [False] * (len(sentence) + 1)
    arcs = [
        (abs(head - word_id), word_id, head)
        for word_id, head in enumerate(sentence.heads, 1)
        if head != MISSING_HEAD
    ]
    for _, word_id, head in sorted(arcs):
        left, right = min(word_id, head), max(word_id, head)
        # No kept arc is longer than this arc, so one can cross it only by covering one of its ends.
        if not (is_covered[left] or is_covered[right]):
            heads[word_id - 1] = head
            is_covered[left + 1 : right] = [True] * (right - left - 1)
    return sentence.with_tree(heads, sentence.deprels)
