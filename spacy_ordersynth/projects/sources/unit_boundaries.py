"""Keeps the sentence boundaries of recorded speech as an earlier import chose them.

Speech units are joined into sentences by their punctuation, their translations, their times and a
parser. An edit of any of these would otherwise move the boundaries of sentences that have trees.
"""

from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import accumulate, pairwise

from ...corpus.sampling import GlossedCorpus
from ...corpus.sentence import Sentence
from ...formats.interlinear.speech_units import group_speech_units, join_speech_units


def has_inferred_boundaries(corpus: GlossedCorpus, imported: Sequence[Sentence]) -> bool:
    """Tell whether either version of a source has speech units that are, or may be, joined."""
    has_joined_units = any(sentence.get_comment("units") for sentence in [*corpus, *imported])
    return has_joined_units or bool(corpus.uncertain_boundaries)


def _locate_units(units: Sequence[Sentence], imported: Sequence[Sentence]) -> list[int | None]:
    """Return the index of the `imported` sentence that has most words of each unit, if any has."""
    old_owners, new_owners = (
        [index for index, sentence in enumerate(version) for _ in sentence.forms]
        for version in (imported, units)
    )
    old_forms, new_forms = (
        [form for s in version for form in s.forms] for version in (imported, units)
    )
    candidates: list[list[int]] = [[] for _ in units]
    for _, old_start, old_end, start, end in SequenceMatcher(
        None, old_forms, new_forms
    ).get_opcodes():
        if old_end - old_start == end - start:  # The words are equal or respelled.
            for old_owner, owner in zip(old_owners[old_start:old_end], new_owners[start:end]):
                candidates[owner].append(old_owner)
    return [max(indices, key=indices.count, default=None) for indices in candidates]


def reuse_unit_boundaries(
    corpus: GlossedCorpus, units: GlossedCorpus, imported: Sequence[Sentence]
) -> GlossedCorpus:
    """Join `units` as in `imported`. Next to a new unit, the boundaries are those of `corpus`.

    Args:
        corpus: The source as its reader joins it.
        units: The same words, in units that are not joined.
        imported: The source's previous version.
    """
    sentence_ends = list(accumulate(map(len, corpus)))
    uncertain_ends = {sentence_ends[index] for index in corpus.uncertain_boundaries}
    certain_ends = set(sentence_ends) - uncertain_ends
    continues, undecided = [], set()
    locations = pairwise(_locate_units(units, imported))
    for index, (end, (first, second)) in enumerate(zip(accumulate(map(len, units)), locations)):
        speakers = {unit.get_comment("speaker_id") for unit in units[index : index + 2]}
        if first is not None and second is not None:
            continues.append(first == second and len(speakers) == 1)
        else:
            continues.append(end not in certain_ends and end not in uncertain_ends)
            if end in uncertain_ends:
                undecided.add(index)
    groups = group_speech_units(units, continues)
    return GlossedCorpus(
        [join_speech_units([units[index] for index in group]) for group in groups],
        corpus.files,
        [number for number, group in enumerate(groups) if group[-1] in undecided],
    )
