"""Projects tag probabilities from aligned translations onto the target's words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...alignment.aligned_trees import AlignedTrees, find_linked_pairs
from ...components.segments import sample_distinct_segments, split_into_segments
from ...components.tagger.tagger import SentenceTagPriors, UposTagger, train_standalone_tagger
from ...components.word_arrays import get_untagged_mask
from ...core.progress import track_progress
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import UPOS_TAGS
from ...ml.tag_classifier import TagClassifier
from .features import (
    TargetWords,
    build_link_features,
    compute_link_tag_votes,
    compute_type_tag_votes,
)

_BATCH_PAIRS = 4000
_LINK_ODDS = 4  # The factor by which a word's own link raises the odds of the linked tag.


def _sample_pairs(pair_indices: list[int], targets: Sequence[Sentence], seed: int) -> list[int]:
    """Return the index of the first pair that has each segment of `sample_distinct_segments`."""
    remaining = {
        tuple(segment.forms)
        for segment in sample_distinct_segments((targets[p] for p in pair_indices), seed)
    }
    selected = []
    for pair_index in pair_indices:
        segments = {tuple(segment.forms) for segment in split_into_segments(targets[pair_index])}
        if segments & remaining:
            remaining -= segments
            selected.append(pair_index)
    return selected


def project_tag_priors(
    sources: Sequence[AlignedTrees],
    targets: Sequence[Sentence],
    classifier: TagClassifier | None,
    seed: int,
) -> SentenceTagPriors:
    """Return tag probabilities for a sample of the linked sentences.

    Args:
        sources: The tagged translations, each with its alignment to `targets`.
        targets: The sentences to tag.
        classifier: The link classifier. If it is None, the links of each word type vote.
        seed: The seed for sampling.
    """
    pair_indices = _sample_pairs(find_linked_pairs(sources), targets, seed)
    sources = [source.select_pairs(pair_indices) for source in sources]
    words = TargetWords([targets[pair_index] for pair_index in pair_indices])
    if classifier:
        probs = classifier.predict_probs(build_link_features(sources, words))
    else:
        votes = compute_link_tag_votes(sources, words)
        probs = compute_type_tag_votes(votes, words)[words.type_ids]
    segments = [
        segment for sentence in words.sentences for segment in split_into_segments(sentence)
    ]
    ends = np.cumsum([len(segment) for segment in segments])
    rows = np.split(np.delete(probs, words.root_nodes, axis=0), ends[:-1])
    return SentenceTagPriors(segments, rows)


def fill_missing_tags(
    sources: Sequence[AlignedTrees],
    targets: Sequence[Sentence],
    classifier: TagClassifier | None,
    seed: int,
) -> list[Sentence]:
    """Return `targets` with a tag for each untagged word.

    A tagger is trained on the projected priors, and combined with each word's own links.

    Args:
        sources: The tagged translations, each with its alignment to `targets`.
        targets: The sentences to tag.
        classifier: The link classifier. If it is None, the links of each word type vote.
        seed: The seed for sampling.
    """
    priors = project_tag_priors(sources, targets, classifier, seed)
    sample = sample_distinct_segments(targets, seed)
    sample += priors.find_unsampled_sentences(sample)
    tagger = train_standalone_tagger(sample, None, priors.get_tag_probs(sample))
    tagged: list[Sentence] = []
    for start in track_progress(range(0, len(targets), _BATCH_PAIRS), "Tagging the target"):
        pair_indices = range(start, min(len(targets), start + _BATCH_PAIRS))
        selected = [source.select_pairs(pair_indices) for source in sources]
        tagged += _tag_batch(tagger, selected, [targets[pair_index] for pair_index in pair_indices])
    return tagged


def _tag_batch(
    tagger: UposTagger, sources: Sequence[AlignedTrees], targets: Sequence[Sentence]
) -> list[Sentence]:
    votes = compute_link_tag_votes(sources, TargetWords(targets))
    odds = tagger.predict_tag_probs(targets) * _LINK_ODDS**votes
    best_tags = iter(odds[get_untagged_mask(targets)].argmax(axis=1).tolist())
    return [
        replace(
            target, upos=[UPOS_TAGS[next(best_tags)] if tag == "_" else tag for tag in target.upos]
        )
        for target in targets
    ]
