"""Defines aligned trees, and projects their arcs to partial trees (Rasooli and Collins 2015).

An arc is projected if both of its ends are linked to target words.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..core.errors import InputError
from ..corpus.comments import add_missing_metadata
from ..corpus.draft_record.record import remove_checksum
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..corpus.trees import find_word_in_cycle
from .links import Links

# Each string is one class. The tag filter `class` accepts a link between two tags of one class.
_TAG_CLASSES = "NOUN PROPN PRON NUM X SYM", "ADJ ADV", "ADP PART SCONJ", "VERB AUX", "CCONJ CONJ"
_CLASS_BY_TAG = {tag: group for group in _TAG_CLASSES for tag in group.split()}


def _are_tags_compatible(source_tag: str, target_tag: str, tag_filter: str) -> bool:
    if source_tag == target_tag or tag_filter == "none":
        return True
    source_class = _CLASS_BY_TAG.get(source_tag, source_tag)
    target_class = _CLASS_BY_TAG.get(target_tag, target_tag)
    return tag_filter == "class" and source_class == target_class


@dataclass(frozen=True)
class AlignedTrees:
    """Holds the parsed translations of the target sentences into one language, and their links.

    `sure_links` is the intersection of the two alignment directions, if `links` is a wider set.
    `treebank` has gold trees of the source language, if `trees` came from a parser.
    """

    name: str
    trees: Sequence[Sentence]
    links: Sequence[Links]
    sure_links: Sequence[Links] | None = None
    treebank: Sequence[Sentence] = ()

    def select_pairs(self, pair_indices: Sequence[int]) -> AlignedTrees:
        """Return a copy that has only the sentence pairs at `pair_indices`."""
        sure_links = (
            None
            if self.sure_links is None
            else [self.sure_links[pair_index] for pair_index in pair_indices]
        )
        return replace(
            self,
            trees=[self.trees[pair_index] for pair_index in pair_indices],
            links=[self.links[pair_index] for pair_index in pair_indices],
            sure_links=sure_links,
        )

    def get_training_trees(self) -> list[Sentence]:
        """Return the trees to train a source parser on: the gold `treebank`, or else `trees`."""
        return list(filter(None, self.treebank or self.trees))

    def get_one_to_one_links(self, pair_index: int) -> dict[int, int]:
        """Map each target word to its source word, by the sure links that are one to one."""
        links = (self.links if self.sure_links is None else self.sure_links)[pair_index]
        source_of, target_of = {t: s for s, t in links}, dict(links)
        if len(source_of) == len(target_of) == len(links):  # Every link is one to one.
            return source_of
        source_counts, target_counts = Counter(s for s, _ in links), Counter(t for _, t in links)
        return {t: s for s, t in links if source_counts[s] == target_counts[t] == 1}

    def get_tag_filtered_links(
        self, pair_index: int, target: Sentence, tag_filter: str
    ) -> dict[int, int]:
        """Return the one-to-one links whose tags pass `tag_filter`: exact, class or none."""
        tags = self.trees[pair_index].upos
        links = self.get_one_to_one_links(pair_index).items()
        return {t: s for t, s in links if _are_tags_compatible(tags[s], target.upos[t], tag_filter)}


def find_linked_pairs(sources: Sequence[AlignedTrees]) -> list[int]:
    """Return the indices of the pairs that have a link. Raises `InputError` if there are none."""
    rows = zip(*(source.links for source in sources))
    pair_indices = [pair_index for pair_index, links in enumerate(rows) if any(links)]
    if not pair_indices:
        raise InputError("no pair of sentences has a link")
    return pair_indices


def select_linked_pairs(
    sources: Sequence[AlignedTrees], targets: Sequence[Sentence]
) -> tuple[list[AlignedTrees], list[Sentence]]:
    """Return the pairs that have a link.

    Missing `sent_id` and `text` comments are added first, so a generated id is the target's
    position among all `targets`.
    """
    linked = find_linked_pairs(sources)
    with_metadata = list(add_missing_metadata(map(remove_checksum, targets)))
    linked_sources = [source.select_pairs(linked) for source in sources]
    return linked_sources, [with_metadata[pair_index] for pair_index in linked]


def _project_arcs(
    source: AlignedTrees, pair_index: int, target: Sentence, tag_filter: str
) -> dict[int, tuple[int, str]]:
    """Map each 0-based target word index to its projected head id and relation."""
    tree = source.trees[pair_index]
    links = source.get_tag_filtered_links(pair_index, target, tag_filter)
    target_id_by_source_id = {s + 1: t + 1 for t, s in links.items()}
    heads = {s: tree.heads[s - 1] for s in target_id_by_source_id}
    return {
        target_id_by_source_id[s] - 1: (target_id_by_source_id.get(head, 0), tree.deprels[s - 1])
        for s, head in heads.items()
        if head in target_id_by_source_id or head == 0
    }


def project_partial_tree(
    sources: Sequence[AlignedTrees], pair_index: int, target: Sentence, tag_filter: str
) -> Sentence:
    """Return `target` with the projected arcs that most `sources` vote for.

    Args:
        sources: The aligned trees of each source language.
        pair_index: The index of the sentence pair.
        target: The target sentence of that pair.
        tag_filter: How the tags of linked words must agree: exact, class or none.

    Returns:
        A partial tree. A word has MISSING_HEAD if it has no arc, if the vote is tied, or if its arc
        would make a second root or a cycle.
    """
    heads = [MISSING_HEAD] * len(target)
    deprels = ["_"] * len(target)
    projected = [_project_arcs(source, pair_index, target, tag_filter) for source in sources]
    for word_index in {word_index for arcs in projected for word_index in arcs}:
        candidates = [arcs[word_index] for arcs in projected if word_index in arcs]
        if len(candidates) > 1:
            (head, votes), *runners_up = Counter(head for head, _ in candidates).most_common(2)
            is_tied = runners_up and runners_up[0][1] == votes
            candidates = [] if is_tied else [arc for arc in candidates if arc[0] == head]
        if candidates:
            heads[word_index], deprels[word_index] = max(candidates, key=candidates.count)
    root_indices = [index for index, head in enumerate(heads) if head == 0]
    for word_index in root_indices[1:]:
        heads[word_index], deprels[word_index] = MISSING_HEAD, "_"
    # Only arcs from different sources can form a cycle. `max` treats MISSING_HEAD as a root.
    while len(sources) > 1 and (cycle_word := find_word_in_cycle([max(head, 0) for head in heads])):
        heads[cycle_word - 1], deprels[cycle_word - 1] = MISSING_HEAD, "_"
    return target.with_tree(heads, deprels)
