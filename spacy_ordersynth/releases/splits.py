"""Divides a treebank into test, dev and train by UD's rules, and keeps an earlier division.

Sentences with the same text form a cluster, which is never divided. A split that is too small gets
the largest units that fit: documents that share no text with others, then documents, paragraphs and
single clusters. A released sentence changes its split only if train would be too small otherwise,
or if its duplicate is in another split.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import ceil

from ..corpus.sentence import Sentence
from ..corpus.spacing import get_sentence_characters
from ..validation.duplicates import group_duplicates
from .cleaning import index_sections

SPLITS = TRAIN, DEV, TEST = ("train", "dev", "test")

MIN_SPLIT_WORDS = 10_000  # In train and in test, once the treebank has more than twice as many.
_MIN_WORDS_FOR_DEV = 30_000
_DEV_FRACTION = 0.1  # Of the words that are not in test.
_PREFERRED_MAX_EXCESS = 1_000  # In words, over the size that a split needs.
_DOCUMENT_LEVEL_COUNT = 2  # The levels with whole documents: linked documents and single ones.


def _select_greedily(sizes: Sequence[int], minimum: int, maximum: int) -> list[int]:
    """Return indices of `sizes`, in order, until their sum reaches `minimum`.

    A size that would take the sum over `maximum` is skipped.
    """
    indices, total = [], 0
    for index, size in enumerate(sizes):
        if total < minimum and total + size <= maximum:
            indices.append(index)
            total += size
    return indices


def _select_subset(sizes: Sequence[int], minimum: int, maximum: int) -> list[int] | None:
    """Return indices of `sizes` whose sum is from `minimum` to `maximum`, or None if none is."""
    if maximum < minimum:
        return None
    for limit in (min(maximum, minimum + _PREFERRED_MAX_EXCESS), maximum):
        indices = _select_greedily(sizes, minimum, limit)
        if sum(sizes[index] for index in indices) >= minimum:
            return indices
    # Subset sum: bit s of `reachable[i]` is set if a subset of `sizes[:i]` has the sum s.
    reachable, mask = [1], (2 << maximum) - 1
    for size in sizes:
        reachable.append((reachable[-1] | reachable[-1] << size) & mask)
        if valid_sums := reachable[-1] >> minimum:
            lowest_set_bit = (valid_sums & -valid_sums).bit_length() - 1
            total = minimum + lowest_set_bit
            # Backtrack: a size is in the subset if the earlier sizes cannot reach `total`.
            indices = []
            for index in reversed(range(len(reachable) - 1)):
                if not reachable[index] >> total & 1:
                    indices.append(index)
                    total -= sizes[index]
            return indices
    return None


def _link_sections(sections: Sequence[int], clusters: Iterable[Sequence[int]]) -> list[int]:
    """Return each sentence's connected component, by union-find.

    `sections` has each sentence's section. Two sections are connected if they share a cluster.
    """
    parents = list(range(len(sections)))

    def find_root(section: int) -> int:
        while parents[section] != section:
            parents[section] = parents[parents[section]]
            section = parents[section]
        return section

    for first, *others in clusters:
        for index in others:
            parents[find_root(sections[index])] = find_root(sections[first])
    return list(map(find_root, sections))


class _Partition:
    """The assignment of each cluster to a split."""

    def __init__(self, sentences: Sequence[Sentence], previous: Sequence[str | None]) -> None:
        self.clusters = group_duplicates(map(get_sentence_characters, sentences))
        self.sizes = [sum(len(sentences[index]) for index in cluster) for cluster in self.clusters]
        self.is_new = [not any(previous[index] for index in cluster) for cluster in self.clusters]
        self.needs_train = sum(self.sizes) > 2 * MIN_SPLIT_WORDS

        paragraphs = index_sections(sentences, "newdoc", "newpar")
        positions = list(range(len(sentences)))
        # If there is only one document, paragraphs serve as documents, or else sentences do.
        candidates = (index_sections(sentences, "newdoc"), paragraphs)
        documents = next((sections for sections in candidates if any(sections)), positions)
        levels = [_link_sections(documents, self.clusters), documents, paragraphs, positions]
        # The units of each level, from the coarsest level to the finest. A unit lists clusters.
        self._levels = [self._group_clusters(sections) for sections in levels]

        # A new sentence gets the split of the preceding released sentence of its document, or else
        # that of the following one.
        inherited = list(previous)
        for step in (1, -1):
            for index in positions[::step][1:]:
                if documents[index] == documents[index - step]:
                    inherited[index] = inherited[index] or inherited[index - step]
        self.splits = []
        for cluster, is_new in zip(self.clusters, self.is_new):
            splits = {(inherited if is_new else previous)[index] for index in cluster}
            default = TRAIN if self.needs_train else TEST
            self.splits.append(next((s for s in (TEST, DEV, TRAIN) if s in splits), default))

    def _group_clusters(self, sections: Sequence[int]) -> list[list[int]]:
        """Group the clusters by the section of their first sentence."""
        units = defaultdict(list)
        for cluster_index, cluster in enumerate(self.clusters):
            units[sections[cluster[0]]].append(cluster_index)
        return list(units.values())

    def count_words(self, split: str) -> int:
        return sum(size for size, value in zip(self.sizes, self.splits) if value == split)

    def move_units(
        self,
        source: str,
        target: str,
        bounds: tuple[int, int],
        *,
        only_new: bool = True,
        divides_documents: bool = True,
        allows_fewer: bool = False,
    ) -> None:
        """Move units from `source` to `target`, with a total word count within `bounds`.

        Args:
            source: The split to move units from.
            target: The split to move units to.
            bounds: The minimum and the maximum number of words to move.
            only_new: Whether released clusters must stay.
            divides_documents: Whether a unit may be smaller than a document.
            allows_fewer: Whether to move what fits if no selection reaches the lower bound.
        """
        min_word_count, _ = bounds
        if min_word_count <= 0:
            return
        is_movable = [
            split == source and (is_new or not only_new)
            for split, is_new in zip(self.splits, self.is_new)
        ]
        levels = self._levels if divides_documents else self._levels[:_DOCUMENT_LEVEL_COUNT]
        for level in levels:
            units = [unit for unit in level if all(is_movable[index] for index in unit)]
            if target == TRAIN:  # Test keeps the start of the treebank.
                units.reverse()
            sizes = [sum(self.sizes[index] for index in unit) for unit in units]
            if (selection := _select_subset(sizes, *bounds)) is not None:
                break
        else:
            selection = _select_greedily(sizes, *bounds) if allows_fewer else []
        for unit_index in selection:
            for index in units[unit_index]:
                self.splits[index] = target

    def count_surplus(self, split: str) -> int:
        """Return the words of `split` over `MIN_SPLIT_WORDS`. A negative result is a deficit."""
        return self.count_words(split) - MIN_SPLIT_WORDS

    def fill_train(self) -> None:
        """Fill train from new sentences if they suffice, or else from dev and then from test."""
        self.move_units(TEST, TRAIN, (-self.count_surplus(TRAIN), self.count_surplus(TEST)))
        bounds = -self.count_surplus(TRAIN), self.count_words(DEV)
        self.move_units(DEV, TRAIN, bounds, only_new=False, allows_fewer=True)
        bounds = -self.count_surplus(TRAIN), self.count_surplus(TEST)
        self.move_units(TEST, TRAIN, bounds, only_new=False)
        # If train is still too small, no division gives both splits their minimum. UD's script
        # requires the minimum of train, so test shrinks. The allowed excess starts small.
        excess = 1
        while (deficit := -self.count_surplus(TRAIN)) > 0:
            self.move_units(TEST, TRAIN, (deficit, deficit + excess), only_new=False)
            excess *= 2

    def fill_test(self, keeps_documents: bool) -> None:
        if keeps_documents:
            self._move_documents(TEST, -self.count_surplus(TEST), MIN_SPLIT_WORDS)
        deficit = -self.count_surplus(TEST)
        maximum = min(self.count_surplus(TRAIN), deficit + MIN_SPLIT_WORDS)
        self.move_units(TRAIN, TEST, (deficit, maximum), allows_fewer=True)

    def _move_documents(self, target: str, deficit: int, preferred_excess: int) -> None:
        """Move new, whole documents with at least `deficit` words from train to `target`."""
        word_count = self.count_words(target)
        # The allowed excess grows until documents fit, or until train cannot spare it.
        maximum = deficit + preferred_excess
        while deficit > 0 and self.count_words(target) == word_count:
            surplus = self.count_surplus(TRAIN)
            self.move_units(
                TRAIN, target, (deficit, min(maximum, surplus)), divides_documents=False
            )
            if maximum >= surplus:
                break
            maximum *= 2

    def fill_dev(self, keeps_documents: bool) -> None:
        """Fill dev from new sentences.

        A document is divided only if dev is under half its size, and `keeps_documents` is false.
        """
        expected = ceil(_DEV_FRACTION * (sum(self.sizes) - self.count_words(TEST)))
        deficit = expected - self.count_words(DEV)
        bounds = deficit, min(self.count_surplus(TRAIN), deficit + expected)
        is_too_small = 2 * deficit > expected
        divides_documents = is_too_small and not keeps_documents
        self.move_units(TRAIN, DEV, bounds, divides_documents=divides_documents, allows_fewer=True)
        if keeps_documents and not self.count_words(DEV):
            self._move_documents(DEV, deficit, expected)


def assign_splits(
    sentences: Sequence[Sentence], previous: Sequence[str | None], keeps_documents: bool = False
) -> list[str]:
    """Return the split of each sentence.

    Args:
        sentences: The sentences to release.
        previous: The split in which each sentence was released, or None.
        keeps_documents: Whether whole documents take priority over the preferred sizes of test and
            dev. A document is then divided only to give test or train its minimum size.
    """
    partition = _Partition(sentences, previous)
    if partition.needs_train:
        partition.fill_train()
        partition.fill_test(keeps_documents)
    if sum(partition.sizes) > _MIN_WORDS_FOR_DEV:
        partition.fill_dev(keeps_documents)
    splits = {
        index: split
        for cluster, split in zip(partition.clusters, partition.splits)
        for index in cluster
    }
    return [splits[index] for index in range(len(sentences))]
