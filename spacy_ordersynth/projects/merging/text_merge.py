"""Merges two copies of a text, whose sentences may be added, deleted, moved, split or joined."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from ...core.progress import track_progress
from ...corpus.comments import add_missing_metadata
from ...corpus.draft_record.record import has_checksum
from ...corpus.sentence import Sentence
from ...formats.conllu.syntax import format_sentence
from .conflicts import read_conflict
from .region_merge import Region, RegionVersion, merge_region
from .sentence_alignment import SentenceGroup, align_sentences
from .three_way import is_conflict, merge_order, merge_value

# Identifies a region: its origin (`base`, `first` or `second`), and its first index there.
type RegionKey = tuple[str, int]


def _assign_base_regions(base_count: int, groups: Iterable[SentenceGroup]) -> list[RegionKey]:
    """Return the region of each base sentence. Sentences that share a group share a region."""
    continuing_indices = {index for group in groups for index in group.old_indices[1:]}
    keys: list[RegionKey] = []
    for index in range(base_count):
        keys.append(keys[-1] if index in continuing_indices else ("base", index))
    return keys


def assign_regions(
    base: Sequence[Sentence], first: Sequence[Sentence], second: Sequence[Sentence]
) -> list[list[RegionKey]]:
    """Return the region of each sentence of `base`, of `first` and of `second`."""
    alignments = [align_sentences(base, side, is_descendant=True) for side in (first, second)]
    base_keys = _assign_base_regions(len(base), [*alignments[0], *alignments[1]])
    first_keys: list[RegionKey] = [("first", index) for index in range(len(first))]
    second_keys: list[RegionKey] = [("second", index) for index in range(len(second))]
    for keys, groups in zip((first_keys, second_keys), alignments):
        for group in groups:
            for index in group.new_indices:
                keys[index] = base_keys[group.old_indices.start]
    # Both sides may have added the same text.
    first_added = [index for index, (origin, _) in enumerate(first_keys) if origin != "base"]
    second_added = [index for index, (origin, _) in enumerate(second_keys) if origin != "base"]
    for group in align_sentences(
        [first[i] for i in first_added], [second[i] for i in second_added]
    ):
        key = first_keys[first_added[group.old_indices.start]]
        for index in group.old_indices:
            first_keys[first_added[index]] = key
        for index in group.new_indices:
            second_keys[second_added[index]] = key
    return [base_keys, first_keys, second_keys]


def _join_conflict_regions(
    copies: Sequence[Sequence[Sentence]], keys: list[list[RegionKey]]
) -> list[list[RegionKey]]:
    """Return `keys`, with one region for all sentences that store the same earlier conflict."""
    parents: dict[RegionKey, RegionKey] = {}  # A union-find forest.

    def find_root(key: RegionKey) -> RegionKey:
        while key in parents:
            key = parents[key]
        return key

    for sentences, copy_keys in zip(copies, keys):
        conflict_pairs = pairwise(map(read_conflict, sentences))
        for (conflict, next_conflict), key_pair in zip(conflict_pairs, pairwise(copy_keys)):
            if conflict and conflict.versions and conflict == next_conflict:
                root, next_root = map(find_root, key_pair)
                if root != next_root:
                    parents[next_root] = root
    return [list(map(find_root, copy_keys)) for copy_keys in keys]


def _group_by_region(
    sentences: Sequence[Sentence], texts: Sequence[str], keys: Sequence[RegionKey], is_draft: bool
) -> dict[RegionKey, RegionVersion]:
    """Return the regions of one copy, in order. `texts` has the CoNLL-U of each sentence."""
    indices_by_key = defaultdict(list)
    for index, key in enumerate(keys):
        indices_by_key[key].append(index)
    return {
        key: RegionVersion(
            [sentences[i] for i in indices], "".join(texts[i] for i in indices), is_draft
        )
        for key, indices in indices_by_key.items()
    }


def _merge_trailers(copies: Sequence[Sequence[Sentence]]) -> str:
    """Return the comments that end the merged file. `copies` has the base and both sides."""
    base, *sides = (copy[-1].trailer if copy else "" for copy in copies)
    return "".join(sorted(sides)) if is_conflict(base, *sides) else merge_value(base, *sides)


def merge_texts(
    base: Sequence[Sentence], ours: Sequence[Sentence], theirs: Sequence[Sentence]
) -> list[Sentence]:
    """Merge two copies of `base`. Swapping `ours` and `theirs` does not change the result.

    Returns:
        The merged sentences. Those on which people differ have a conflict (see `conflicts.py`).
    """
    copies = [
        [replace(sentence, trailer="") if sentence.trailer else sentence for sentence in copy]
        for copy in (base, ours, theirs)
    ]
    texts = [list(map(format_sentence, copy)) for copy in copies]
    if texts[2] < texts[1]:
        copies[1], copies[2], texts[1], texts[2] = copies[2], copies[1], texts[2], texts[1]
    keys = _join_conflict_regions(copies, assign_regions(*copies))
    is_draft = any(has_checksum(sentence) for copy in copies for sentence in copy)
    regions = [_group_by_region(*arguments, is_draft) for arguments in zip(copies, texts, keys)]
    absent = RegionVersion([], "", is_draft)
    merged: list[Sentence] = []
    for key in track_progress(merge_order(*map(list, regions)), "Merging sentences"):
        # Popping a region frees its cached reviews as soon as it is merged.
        merged += merge_region(Region(*(versions.pop(key, absent) for versions in regions)))
    if merged:
        merged[-1] = replace(merged[-1], trailer=_merge_trailers([base, ours, theirs]))
    return list(add_missing_metadata(merged, rename_duplicates=True))
