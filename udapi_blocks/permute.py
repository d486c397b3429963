"""Block ordersynth.Permute reorders trees with an order model (Wang and Eisner 2018).

    udapy -s ordersynth.Permute model=theta.pt seed=1 < in.conllu > out.conllu
    udapy -T ordersynth.Permute like=ja new_zone=ja < in.conllu

It takes the options of `ordersynth permute`, and with the same seed draws the same orders.
"""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import Any

from udapi.core.block import Block
from udapi.core.bundle import Bundle
from udapi.core.coref import store_coref_to_misc
from udapi.core.document import Document
from udapi.core.root import Root

from spacy_ordersynth.api.permute import Permuter, create_permuter
from spacy_ordersynth.core.errors import InputError
from spacy_ordersynth.corpus.draft_record.record import CHECKSUM_KEY, EVIDENCE_KEY
from spacy_ordersynth.corpus.sentence import MISC, Sentence
from spacy_ordersynth.formats.conllu.reader import FileStatistics, ReadSettings
from spacy_ordersynth.formats.output.overwrite_guard import check_no_edits_lost, force_overwrite
from spacy_ordersynth.reordering.permuter import PermutedSentence, split_into_batches
from spacy_ordersynth.reordering.rewriting.copies import make_numbered_copy
from spacy_ordersynth.reordering.rewriting.coreference import count_mentions, remove_coreference
from spacy_ordersynth.reordering.settings import OrderModelSettings, PermuteSettings
from spacy_ordersynth.reordering.summary import format_reordering_summary, report_losses

from ._trees import apply_reordering, clone_tree, to_sentence
from ._udapy import BlockSettings, get_scenario_paths, parse_block_options, report_to_terminal
from .fit import find_pending_fit_block

# The thread that samples orders often waits for the GIL, so it needs large batches.
_BATCH_SIZE_MULTIPLIER = 40


class Permute(Block):
    """Reorders each tree in place or, with `new_zone=NAME`, as a copy beside the original."""

    def __init__(self, **options: Any) -> None:
        with report_to_terminal("Permute"):
            option_names = [
                *OrderModelSettings.get_field_names(),
                *PermuteSettings.get_field_names(),
                *ReadSettings.get_field_names(),
                "new_zone",
                "force",
            ]
            options, base_options = parse_block_options("Permute", options, option_names)
            super().__init__(**base_options)
            self._model_settings = OrderModelSettings.from_options(options)
            self._settings = PermuteSettings.from_options(options)
            self._read_settings = ReadSettings.from_options(options)
            self._is_forced = BlockSettings.from_options(options).force
            self._on_error = self._read_settings.on_error
            if not self._model_settings.target:
                self._read_settings.warn_unused_options(
                    ["encoding", "layout", "tag_map"], "without a target"
                )
            self._new_zone = str(options.get("new_zone") or "")
            if self._new_zone == "all" or any(c == "/" or c.isspace() for c in self._new_zone):
                raise InputError(f"{self._new_zone!r} cannot be the name of a zone")
            self._pending_fit_block = find_pending_fit_block(self._model_settings.model)
            self._permuter = None if self._pending_fit_block else self._create_permuter()
        self._tree_count = 0  # The number of trees read, including those that were skipped.
        self._statistics = FileStatistics()
        # The reader may split a document anywhere, so its entities are kept between calls.
        self._mentioned_entities: set[str] = set()
        self._skipped_trees: list[Root] = []  # The next valid tree inherits their headers.
        self._counts: Counter[str] = Counter()

    def _create_permuter(self) -> Permuter:
        if self._pending_fit_block:
            self._pending_fit_block.fit_and_save()
        return create_permuter(self._model_settings, self._settings, self._read_settings)

    def process_start(self) -> None:
        with report_to_terminal("Permute"), force_overwrite(self._is_forced):
            _, output_paths = get_scenario_paths()
            for path in output_paths:
                check_no_edits_lost(path)

    def process_document(self, document: Document) -> None:
        _unload_coreference(document)
        trees = [
            tree
            for bundle in document.bundles
            for tree in bundle.trees
            if self._should_process_tree(tree)
        ]
        new_bundles = self._permute_trees(trees, document.meta.get("global.Entity") or "")
        if new_bundles:
            document.bundles = [
                bundle
                for original in document.bundles
                for bundle in (original, *new_bundles.get(original, ()))
            ]
            for bundle_number, bundle in enumerate(document.bundles, 1):
                bundle.number = bundle_number

    def process_tree(self, tree: Root) -> None:
        """Reorder one tree. `process_document` is faster, and only it inserts extra copies."""
        self._permute_trees([tree], "")

    def _permute_trees(self, trees: list[Root], entity_fields: str) -> dict[Bundle, list[Bundle]]:
        """Reorder the trees, and return the new bundles that should follow each old one."""
        new_bundles: dict[Bundle, list[Bundle]] = {}
        with report_to_terminal("Permute"):
            self._permuter = self._permuter or self._create_permuter()
            converted_trees: list[Root] = []
            positions: list[int] = []
            batches = split_into_batches(
                self._convert_trees(trees, entity_fields, converted_trees, positions),
                size_multiplier=_BATCH_SIZE_MULTIPLIER,
            )
            positioned_batches = (
                (batch, positions[offset : offset + len(batch)]) for offset, batch in batches
            )
            # `_convert_trees` fills `converted_trees` and `positions` as the batches are consumed.
            tree_iterator = iter(converted_trees)
            for batch, batch_results in self._permuter.permute_batches(
                positioned_batches, self._counts, self._mentioned_entities
            ):
                permuted = iter(batch_results)
                for source, tree in zip(batch, tree_iterator):
                    results = [next(permuted) for _ in range(self._settings.copies)]
                    self._apply_results(tree, source, results, new_bundles)
        return new_bundles

    def _convert_trees(
        self,
        trees: list[Root],
        entity_fields: str,
        converted_trees: list[Root],
        positions: list[int],
    ) -> Iterator[Sentence]:
        """Yield each valid tree's sentence, and append to `converted_trees` and `positions`."""
        for tree in trees:
            self._tree_count += 1
            if not tree._descendants:
                continue
            try:
                sentence = to_sentence(tree, entity_fields)
            except InputError:
                if self._on_error == "stop":
                    raise
                self._counts["bad sentences"] += 1
                if self._on_error == "skip":
                    self._skipped_trees.append(tree)
                    tree.remove()
                continue
            self._inherit_headers(tree, sentence)
            self._statistics.add_sentence(sentence)
            if self._new_zone and entity_fields:
                self._drop_coreference(sentence)
            converted_trees.append(tree)
            positions.append(self._tree_count - 1)
            yield sentence

    def _inherit_headers(self, tree: Root, sentence: Sentence) -> None:
        """Move the `newdoc` and `newpar` headers of the preceding skipped trees to `tree`."""
        while self._skipped_trees:
            skipped = self._skipped_trees.pop()
            tree.newpar = tree.newpar or (None if tree.newdoc else skipped.newpar)
            if skipped.newdoc and not tree.newdoc:
                tree.newdoc = skipped.newdoc
                sentence.comments.insert(0, "# newdoc")

    def _drop_coreference(self, sentence: Sentence) -> None:
        """Remove coreference, since Udapi cannot sort a document's mentions across two zones."""
        cells = [*sentence.misc, *(row[MISC] for row in sentence.empty_nodes)]
        mention_count = self._settings.copies * sum(map(count_mentions, cells))
        self._counts["mentions left out of the new zone"] += mention_count
        sentence.misc = list(map(remove_coreference, sentence.misc))
        for row in sentence.empty_nodes:
            row[MISC] = remove_coreference(row[MISC])

    def _apply_results(
        self,
        tree: Root,
        source: Sentence,
        results: list[PermutedSentence],
        new_bundles: dict[Bundle, list[Bundle]],
    ) -> None:
        if self._new_zone:
            targets = [self._copy_to_new_zone(tree, copy) for copy in range(1, len(results) + 1)]
        elif len(results) > 1:
            targets = _copy_to_new_bundles(tree, len(results), new_bundles)
        else:
            targets = [tree]
        for target, permuted in zip(targets, results):
            if CHECKSUM_KEY in target.comment:  # Reordering must not count as a manual edit.
                target.comment = "".join(
                    line
                    for line in target.comment.splitlines(keepends=True)
                    if CHECKSUM_KEY not in line and EVIDENCE_KEY not in line
                )
            apply_reordering(target, source, *permuted)

    def _copy_to_new_zone(self, tree: Root, copy_number: int) -> Root:
        zone = self._new_zone + (str(copy_number) if self._settings.copies > 1 else "")
        if tree.bundle.has_tree(zone):
            message = (
                f"there is a zone {zone!r} already; choose another new_zone, or one of the zones"
            )
            raise InputError(message, f"sentence {tree.address()}")
        clone = _clone_without_headers(tree)
        clone._zone = zone
        if tree.document.meta.get("global.Entity"):
            for node in (*clone._descendants, *clone.empty_nodes):
                node.misc = remove_coreference(str(node.misc))
        tree.bundle.add_tree(clone)
        return clone

    def process_end(self) -> None:
        with report_to_terminal("Permute"):
            self._statistics.report_problems("the trees")
        logging.info("ordersynth.Permute: %s", format_reordering_summary(self._counts))
        report_losses(self._counts, "ordersynth.Permute")


def _clone_without_headers(tree: Root) -> Root:
    """Return a copy of `tree` without the comments that may occur only once in a file."""
    copy = clone_tree(tree)
    comment_holder = Sentence.from_words([])
    lines = (line for line in tree.comment.split("\n") if line not in ("", "$NEWDOC", "$NEWPAR"))
    comment_holder.comments = ["#" + line for line in lines]
    # Copy number 2 stands for any copy but the first. Udapi stores comments without their `#`.
    comments = make_numbered_copy(comment_holder, 2).comments
    copy.comment = "".join(line[1:] + "\n" for line in comments)
    copy.newdoc = copy.newpar = None
    return copy


def _copy_to_new_bundles(
    tree: Root, copy_count: int, new_bundles: dict[Bundle, list[Bundle]]
) -> list[Root]:
    """Return `tree` and its copies, each in a bundle that is recorded in `new_bundles`."""
    bundle = tree.bundle
    if bundle not in new_bundles:
        name = bundle.address()
        new_bundles[bundle] = [
            Bundle(f"{name}-copy{n}", bundle.document) for n in range(2, copy_count + 1)
        ]
        bundle.bundle_id = f"{name}-copy1"
    targets = [tree]
    for new_bundle in new_bundles[bundle]:
        targets.append(_clone_without_headers(tree))
        targets[-1]._zone = tree.zone
        new_bundle.add_tree(targets[-1])
    return targets


def _unload_coreference(document: Document) -> None:
    """Write loaded mentions back to MISC, where they are reordered. Later blocks reload them."""
    if document._eid_to_entity is not None:
        store_coref_to_misc(document)
        document._eid_to_entity = None
        for node in document.nodes_and_empty:
            node._mentions = []
