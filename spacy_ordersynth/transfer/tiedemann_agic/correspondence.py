"""Implements projection by the direct correspondence assumption (Tiedemann and Agić 2016).

Each source word has an *image*: the target word that replaces it in the tree, or a dummy node.
Nodes are numbered from 0, the target's words first and the dummies after them.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...alignment.aligned_trees import AlignedTrees
from ...alignment.links import Links
from ...core.progress import track_progress
from ...corpus.sentence import Sentence
from ...corpus.trees import traverse_postorder
from ...formats.conllu.treebanks import SOURCE_TREEBANK_KEY
from ...ml.tree_decoders import combine_trees_by_vote
from ...reordering.rewriting.copies import make_numbered_copy
from ...reordering.rewriting.sentence import rebuild_from_words

DUMMY_FORM = "DUMMY"
_ROOT, _ABSENT = -1, -2  # The head of the root, and of a node that is not in the tree.
_DUMMY_OFFSET = 1e-6  # Sorts a dummy next to a word, without passing the adjacent word.
_FUNCTION_TAGS = frozenset(["ADP", "AUX", "CCONJ", "DET", "PART", "PUNCT", "SCONJ"])
_CONTENT_TAGS = frozenset(["ADJ", "NOUN", "PROPN", "VERB"])


@dataclass
class _ProjectedTree:
    """Holds a tree over the target's words and the dummy nodes, with 0-based heads."""

    word_count: int
    heads: list[int]
    deprels: list[str]
    tags: list[str]  # As projected.
    dummy_nodes: list[int]  # In bottom-up order.

    def build_child_lists(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.heads]
        for node_index, head in enumerate(self.heads):
            if head >= 0:
                children[head].append(node_index)
        return children


def _apply_correspondence_rules(
    source: Sentence, target_length: int, links: Links, sure_links: Links | None
) -> _ProjectedTree:
    """Apply the rules of section 2.4, with heads chosen by `sure_links` if any (section 3.2).

    One to many: the target words attach to a dummy, or to the word with a sure link, and keep their
    other links. Many to one: only the link to the highest source word is kept. An unaligned source
    word becomes a dummy.
    """
    postorder = traverse_postorder(source.heads)
    depths = [0] * (len(source) + 1)
    for source_id in reversed(postorder):
        depths[source_id] = depths[source.heads[source_id - 1]] + 1
    sure_set = set(sure_links or ())
    link_counts = Counter(source_index for source_index, _ in links)

    def get_link_rank(source_index: int, target_index: int) -> tuple[bool, bool, int]:
        """Return a sort key that prefers sure links, then sole links, then higher source words."""
        is_sure = (source_index, target_index) in sure_set
        return not is_sure, not is_sure and link_counts[source_index] > 1, depths[source_index + 1]

    source_by_target: dict[int, int] = {}
    for source_index, target_index in links:
        if get_link_rank(source_index, target_index) < get_link_rank(
            source_by_target.setdefault(target_index, source_index), target_index
        ):
            source_by_target[target_index] = source_index
    targets_by_source: list[list[int]] = [[] for _ in source.forms]
    for target_index, source_index in source_by_target.items():
        targets_by_source[source_index].append(target_index)

    tree = _ProjectedTree(
        target_length, [_ABSENT] * target_length, ["dep"] * target_length, ["X"] * target_length, []
    )
    image_by_source_id = [_ROOT] * (len(source) + 1)
    for source_id in reversed(postorder):
        target_indices = targets_by_source[source_id - 1]
        head_candidates = [
            target_index
            for target_index in target_indices
            if link_counts[source_id - 1] == 1 or (source_id - 1, target_index) in sure_set
        ]
        node_index = image_by_source_id[source_id] = (
            head_candidates[0] if head_candidates else len(tree.heads)
        )
        if not head_candidates:
            tree.dummy_nodes.append(node_index)
            tree.heads.append(_ABSENT)
            tree.deprels.append("")
            tree.tags.append("")
        for target_index in target_indices:
            tree.heads[target_index] = node_index
        tree.heads[node_index] = image_by_source_id[source.heads[source_id - 1]]
        tree.deprels[node_index], tree.tags[node_index] = (
            source.deprels[source_id - 1],
            source.upos[source_id - 1],
        )
    tree.dummy_nodes.reverse()
    return tree


def _remove_dummies(tree: _ProjectedTree, target: Sentence, remove_all: bool) -> None:
    """Delete dummy leaves and collapse unary dummies (section 3.2).

    In UD a function word has no dependents, so it never replaces a content word. With `remove_all`,
    each remaining dummy is replaced by the child that is most likely to be a head.
    """
    children = tree.build_child_lists()
    kept_dummies = []

    def get_tag(node_index: int) -> str:
        is_tagged = node_index < tree.word_count and target.upos[node_index] != "_"
        return target.upos[node_index] if is_tagged else tree.tags[node_index]

    def get_head_priority(child: int) -> tuple[bool, bool, int]:
        return get_tag(child) in _CONTENT_TAGS, get_tag(child) != "PUNCT", len(children[child])

    def may_replace(child: int, dummy: int) -> bool:
        return get_tag(child) not in _FUNCTION_TAGS or get_tag(dummy) in _FUNCTION_TAGS

    for dummy in tree.dummy_nodes:
        dependents = [child for child in children[dummy] if tree.heads[child] == dummy]
        is_needed = len(dependents) > 1 or not all(
            may_replace(child, dummy) for child in dependents
        )
        if is_needed and not remove_all:
            kept_dummies.append(dummy)
            continue
        if dependents:
            promoted = (
                dependents[0] if len(dependents) == 1 else max(dependents, key=get_head_priority)
            )
            for child in dependents:
                tree.heads[child] = promoted
            tree.heads[promoted], tree.deprels[promoted] = tree.heads[dummy], tree.deprels[dummy]
            tree.tags[promoted] = (
                tree.tags[dummy] if tree.tags[promoted] == "X" else tree.tags[promoted]
            )
            if tree.heads[promoted] >= 0:
                children[tree.heads[promoted]].append(promoted)
        tree.heads[dummy] = _ABSENT
    tree.dummy_nodes = kept_dummies


def _attach_unaligned(tree: _ProjectedTree) -> None:
    """Attach each unaligned word to the next attached word, or else the last (section 3.5)."""
    attached_indices = [
        word_index for word_index in range(tree.word_count) if tree.heads[word_index] != _ABSENT
    ]
    neighbor_index = attached_indices[-1]
    for word_index in reversed(range(tree.word_count)):
        if tree.heads[word_index] == _ABSENT:
            tree.heads[word_index] = neighbor_index
        else:
            neighbor_index = word_index


def _build_sentence(tree: _ProjectedTree, target: Sentence) -> Sentence:
    """Convert `tree` to a sentence. A dummy precedes its first child, or else follows its head."""
    positions = {
        word_index: float(word_index)
        for word_index in range(tree.word_count)
        if tree.heads[word_index] != _ABSENT
    }
    children = tree.build_child_lists() if tree.dummy_nodes else []
    for dummy in tree.dummy_nodes:
        if child_positions := [positions[child] for child in children[dummy] if child in positions]:
            positions[dummy] = min(child_positions) - _DUMMY_OFFSET
    for dummy in reversed(tree.dummy_nodes):
        positions.setdefault(dummy, positions.get(tree.heads[dummy], 0.0) + _DUMMY_OFFSET)
    node_indices = sorted(positions, key=positions.__getitem__)
    new_ids = {node_index: node_id for node_id, node_index in enumerate(node_indices, 1)}
    # If several nodes have no head, the first root becomes the head of the others.
    root_id = next(
        node_id for node_index, node_id in new_ids.items() if tree.heads[node_index] == _ROOT
    )
    heads = [
        new_ids.get(tree.heads[node_index], 0 if new_ids[node_index] == root_id else root_id)
        for node_index in node_indices
    ]
    deprels = [tree.deprels[node_index] for node_index in node_indices]
    deprels = [
        "root" if not head else "dep" if deprel == "root" else deprel
        for head, deprel in zip(heads, deprels)
    ]
    result = target
    if tree.dummy_nodes or len(node_indices) < tree.word_count:
        result = rebuild_from_words(
            target,
            [
                node_index if node_index < tree.word_count else DUMMY_FORM
                for node_index in node_indices
            ],
        )
    tags = [
        tree.tags[node_index] if tag == "_" else tag
        for node_index, tag in zip(node_indices, result.upos)
    ]
    return replace(result.with_tree(heads, deprels), upos=tags)


def project_tree(
    source: Sentence, target: Sentence, links: Links, sure_links: Links | None, dummy_policy: str
) -> Sentence | None:
    """Return `target` with the tree of `source`, or None if it has no link or is discarded.

    Args:
        source: The source tree.
        target: Its translation.
        links: The word alignment.
        sure_links: The subset of `links` that chooses the heads, if any.
        dummy_policy: "keep", "collapse" or "discard", which all drop unaligned target words; or
            "back", for back-projection, which removes every dummy and keeps every word.
    """
    # An aligner often links a function word that has no translation to an adjacent content word.
    plausible_links = [
        (source_index, target_index)
        for source_index, target_index in links
        if not (
            source.upos[source_index] in _FUNCTION_TAGS
            and target.upos[target_index] in _CONTENT_TAGS
        )
    ]
    links = plausible_links or links
    if not links:
        return None
    tree = _apply_correspondence_rules(source, len(target), links, sure_links)
    if dummy_policy != "keep" and tree.dummy_nodes:
        _remove_dummies(tree, target, remove_all=dummy_policy == "back")
    if dummy_policy == "discard" and tree.dummy_nodes:
        return None
    if dummy_policy == "back":
        _attach_unaligned(tree)
    return _build_sentence(tree, target)


def _project_source_trees(
    source: AlignedTrees, targets: Sequence[Sentence], dummy_policy: str
) -> list[Sentence | None]:
    all_sure_links: Sequence[Links | None] = source.sure_links or [None] * len(targets)
    rows = zip(source.trees, track_progress(targets, "Projecting"), source.links, all_sure_links)
    return [
        project_tree(tree, target, links, sure_links, dummy_policy)
        for tree, target, links, sure_links in rows
    ]


def project_by_correspondence(
    sources: Sequence[AlignedTrees], targets: Sequence[Sentence], dummy_policy: str
) -> list[Sentence]:
    """Project each source's trees, and concatenate the results (section 3.7).

    The sources cannot vote, because each projection keeps different target words.
    """
    trees = []
    for source_number, source in enumerate(sources, 1):
        for tree in filter(None, _project_source_trees(source, targets, dummy_policy)):
            if len(sources) > 1:
                comments = [*tree.comments, f"# {SOURCE_TREEBANK_KEY} = {source.name}"]
                tree = make_numbered_copy(replace(tree, comments=comments), source_number)
            trees.append(tree)
    return trees


def back_project_trees(
    sources: Sequence[AlignedTrees], targets: Sequence[Sentence]
) -> list[Sentence]:
    """Project onto the targets' words without dummies, and let the sources vote (section 3.5)."""
    projections = zip(*(_project_source_trees(source, targets, "back") for source in sources))
    candidates = [list(filter(None, trees)) for trees in projections]
    return [
        combine_trees_by_vote(trees, [1.0] * len(trees)) if trees[1:] else trees[0]
        for trees in candidates
    ]
