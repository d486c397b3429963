"""Arranges the gold and a sample of the text as the training data of a fit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..components.protocol import TrainingData
from ..components.segments import hash_sentence, sample_distinct_segments, segment_sentences
from ..components.word_arrays import get_untagged_mask
from ..core.progress import track_progress
from ..core.randomness import create_rng
from ..corpus.sentence import Sentence
from .draft_model import UNTAGGED_FRACTION_THRESHOLD
from .replay_buffer import get_sentence_key, select_model_comments


def has_any_feats(sentences: Iterable[Sentence]) -> bool:
    """Return whether any word of `sentences` has FEATS."""
    return any(set(sentence.feats) != {"_"} for sentence in sentences)


def _merge_input_columns(
    segment: Sentence, input_sentence: Sentence | None, text_has_feats: bool
) -> Sentence:
    """Fill a gold `segment` from its `input_sentence`. Drop FEATS unless `text_has_feats`."""
    if input_sentence:
        upos = [
            tag if tag != "_" else input_tag
            for tag, input_tag in zip(segment.upos, input_sentence.upos)
        ]
        feats = input_sentence.feats if set(segment.feats) == {"_"} else segment.feats
        segment = replace(segment, upos=upos, feats=feats, misc=input_sentence.misc)
        segment = replace(segment, xpos=input_sentence.xpos, comments=input_sentence.comments)
    return segment if text_has_feats else replace(segment, feats=("_",) * len(segment))


def build_training_data(
    sample: Sequence[Sentence], gold: Sequence[Sentence], seed: int
) -> TrainingData:
    """Return the distinct gold sentences, shuffled, and then the rest of the sample."""
    sample, gold = (list(map(strip_comments, sentences)) for sentences in (sample, gold))
    is_untagged = bool(
        get_untagged_mask(sample).sum() > UNTAGGED_FRACTION_THRESHOLD * sum(map(len, sample))
    )
    if not gold:
        return TrainingData((), sample, seed=seed, is_untagged=is_untagged)
    input_by_key = {get_sentence_key(sentence): sentence for sentence in sample}
    has_feats = has_any_feats(sample)
    distinct = {get_sentence_key(segment): segment for segment in segment_sentences(gold)}
    pairs = [
        (segment, _merge_input_columns(segment, input_by_key.get(key), has_feats))
        for key, segment in distinct.items()
    ]
    # Sorting by content first makes the shuffled order independent of the order in the file.
    pairs.sort(key=lambda pair: hash_sentence(pair[1]))
    shuffled_pairs = (pairs[index] for index in create_rng(seed).permutation(len(pairs)))
    annotated, gold_inputs = zip(*shuffled_pairs)
    unannotated = (sentence for sentence in sample if get_sentence_key(sentence) not in distinct)
    return TrainingData(annotated, [*gold_inputs, *unannotated], seed=seed, is_untagged=is_untagged)


def strip_comments(sentence: Sentence) -> Sentence:
    """Drop the comments that no model reads, so that a change to them needs no new fit."""
    if not sentence.comments:
        return sentence
    return replace(sentence, comments=select_model_comments(sentence))


def _create_input_mask(
    sample: Sequence[Sentence], has_glosses: bool
) -> Callable[[Sentence], Sentence]:
    """Return a function that clears the columns and the MISC keys that all of `sample` lacks."""
    empty_fields = [
        name
        for name in ("upos", "xpos", "feats")
        if all(set(getattr(sentence, name)) == {"_"} for sentence in sample)
    ]
    misc_cells = {cell for sentence in sample for cell in sentence.misc}
    misc_keys = {part.partition("=")[0] for cell in misc_cells for part in cell.split("|")}

    def mask_misc(cell: str) -> str:
        return "|".join(p for p in cell.split("|") if p.partition("=")[0] in misc_keys) or "_"

    def mask_sentence(sentence: Sentence) -> Sentence:
        columns: dict[str, Any] = dict.fromkeys(empty_fields, ("_",) * len(sentence))
        misc = sentence.misc if has_glosses else list(map(mask_misc, sentence.misc))
        return replace(sentence, misc=misc, **columns)

    return mask_sentence


def sample_model_inputs(
    text: Iterable[Sentence], gold: Iterable[Sentence], has_glosses: bool, seed: int
) -> list[Sentence]:
    """Return a sample of `text` in which the annotated sentences look like the others.

    The model then trains on the input that it will get. A text and its unedited draft also have
    the same sample.

    Args:
        text: The sentences without predicted cells, but with a person's or the gold's annotation.
        gold: The sentences of the gold files.
        has_glosses: Whether the text has glosses. MISC is then kept whole.
        seed: The seed of the sample.

    Returns:
        The sample, as from `sample_distinct_segments`. It is empty if all sentences are annotated.
    """
    gold_keys = set(map(get_sentence_key, gold))
    annotated = []

    def iter_unannotated() -> Iterator[Sentence]:
        for sentence in track_progress(text, "Reading sentences"):
            provenance = sentence.provenance
            is_edited = provenance.saved_sentence or provenance.fixed_cells
            if is_edited or (gold_keys and get_sentence_key(sentence) in gold_keys):
                annotated.append(sentence)
            else:
                yield sentence

    sample = sample_distinct_segments(iter_unannotated(), seed)
    if not (sample and annotated):
        return sample
    masked = map(_create_input_mask(sample, has_glosses), annotated)
    return sample_distinct_segments([*sample, *masked], seed)
