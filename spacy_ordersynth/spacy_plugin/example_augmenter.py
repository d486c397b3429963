"""Reorders spaCy's training examples, and drafts trees for those that have none."""

import logging
import warnings
import weakref
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example

from ..api.permute import create_permuter
from ..core.errors import InputError
from ..core.text_io import PathLike
from ..corpus.forest import Forest
from ..corpus.sentence import Sentence
from ..corpus.ud_labels import find_non_ud_relations
from ..formats.conllu.conversion import extract_doc_sentences
from ..reordering.settings import OrderModelSettings, PermuteSettings
from .doc_reordering import DocTrees, reorder_predicted_doc
from .source_order import set_source_order
lazy from ..api.inputs.models import load_parser

log = logging.getLogger("ordersynth")

_MAX_CACHED_SENTENCES = 100_000
_MAX_SHOWN_RELATIONS = 8  # In the warning about relations that are not UD labels.


class CachingDocParser:
    """A parser with a cache, so that each sentence is parsed once across all epochs."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._parser = load_parser(path)
        self._tree_cache: dict[tuple[str, ...], Sentence] = {}

    def parse_doc(self, doc: Doc) -> DocTrees | None:
        """Return predicted trees for `doc`, or None if it is empty or already has some arcs."""
        indexed_sentences = extract_doc_sentences(doc)
        if not indexed_sentences or doc.has_annotation("DEP"):
            return None
        if len(self._tree_cache) > _MAX_CACHED_SENTENCES:
            self._tree_cache.clear()
        keys = [(*sentence.forms, *sentence.upos) for _, sentence in indexed_sentences]
        uncached = {
            key: sentence
            for key, (_, sentence) in zip(keys, indexed_sentences)
            if key not in self._tree_cache
        }
        has_tagger = getattr(self._parser, "tagger", None)
        if not has_tagger and any("_" in sentence.upos for sentence in uncached.values()):
            message = "this parser cannot tag, and a Doc lacks UPOS. Use a model from `draft`"
            raise InputError(message, self._path)
        unparsed = [replace(sentence, heads=()) for sentence in uncached.values()]
        self._tree_cache |= zip(uncached, self._parser.parse(unparsed) if unparsed else ())
        token_indices = [indices for indices, _ in indexed_sentences]
        return DocTrees.from_drafted_trees(
            doc, token_indices, [self._tree_cache[key] for key in keys]
        )


# Labels are checked on the first words of the corpus, because one sentence is too small a sample.
_LABEL_SAMPLE_SIZE = 2000


def _log_doc_counts(counts: Counter[str]) -> None:
    """Log how many Docs were reordered at the end of training, if any Doc had no tree."""
    if counts["drafted"] or counts["without a tree"]:
        log.warning(
            "ordersynth.permute.v1: of %d Docs in all passes, %d got a drafted tree and %d were "
            "reordered. %d were left unchanged, %d of them because they had no tree.",
            *(counts[name] for name in ("docs", "drafted", "reordered")),
            counts["docs"] - counts["reordered"],
            counts["without a tree"],
        )


class PermuteAugmenter:
    """A spaCy augmenter that reorders examples.

    Random draws depend on a running sentence count, so every epoch gets new orders, and a rerun
    gets the same orders.
    """

    def __init__(
        self,
        order_settings: OrderModelSettings,
        settings: PermuteSettings,
        keep_original: bool,
        parser: PathLike | None = None,
    ) -> None:
        self.sampler = create_permuter(order_settings, settings).sampler
        self.copies, self.keep_original = settings.copies, keep_original
        self.doc_parser = CachingDocParser(parser) if parser else None
        self.doc_counts: Counter[str] = Counter()
        weakref.finalize(self, _log_doc_counts, self.doc_counts)
        self.sentence_count = 0
        self.issued_warnings: set[str] = set()
        self.seen_deprels: list[str] = []

    def __call__(self, nlp: Language, example: Example) -> Iterator[Example]:
        if not self.sentence_count:
            self._check_config(nlp)
        trees = DocTrees.from_doc(example.reference)
        self.doc_counts["docs"] += 1
        if trees is None and self.doc_parser:
            trees = self.doc_parser.parse_doc(example.reference)
            self.doc_counts["drafted"] += trees is not None
        if trees is None:
            if len(example.reference):
                self.doc_counts["without a tree"] += 1
                message = "examples with no parse, or a partial one, pass through unchanged"
                if not self.doc_parser:
                    message += ". Set the option `parser` to draft their trees"
                self._warn(message)
            yield example
            return
        self._check_labels(trees)
        if self.keep_original:
            yield example
        forest = Forest.from_sentences(trees.sentences, trees.get_spans_by_sentence())
        positions = np.arange(self.sentence_count, self.sentence_count + len(forest))
        self.sentence_count += len(forest)
        starts = forest.starts.tolist()
        draws = self.sampler.sample_orders(forest, positions, range(self.copies)).tolist()
        # In a forest, each sentence starts with its artificial root, which `start + 1` skips.
        orders = [
            trees.build_doc_order([draw[start + 1 : end] for start, end in pairwise(starts)])
            for draw in draws
        ]
        self.doc_counts["reordered"] += any(order != sorted(order) for order in orders)
        for order in orders:
            if self.copies == 1 and not self.keep_original and order == sorted(order):
                yield example
                continue
            reference, words, spaces = trees.build_reordered_doc(order)
            predicted = reorder_predicted_doc(
                example.predicted, example.reference, order, words, spaces
            )
            set_source_order(predicted, example.predicted, order)
            yield Example(predicted, reference)

    def _warn(self, message: str, kind: str = "") -> None:
        """Issue `message` once. Messages with the same non-empty `kind` count as one."""
        if (kind or message) not in self.issued_warnings:
            self.issued_warnings.add(kind or message)
            warnings.warn(f"ordersynth.permute.v1: {message}", stacklevel=3)

    def _check_labels(self, trees: DocTrees) -> None:
        if len(self.seen_deprels) >= _LABEL_SAMPLE_SIZE:
            return
        self.seen_deprels += [label for sentence in trees.sentences for label in sentence.deprels]
        non_ud_relations = find_non_ud_relations(self.seen_deprels)
        if non_ud_relations:
            labels = ", ".join(non_ud_relations[:_MAX_SHOWN_RELATIONS])
            self._warn(
                f"the relations {labels} are not Universal Dependencies (UD) labels. They count "
                "as `dep`, so the new orders will not match the target's word order",
                kind="labels",
            )
        if not any(sentence.is_tagged for sentence in trees.sentences):
            self._warn("the reference Docs have no UD tags in Token.pos; orders will be poorer")

    def _check_config(self, nlp: Language) -> None:
        config = nlp.config
        augmenters = {
            name: corpus.get("augmenter") or {}
            for name, corpus in config.get("corpora", {}).items()
            if isinstance(corpus, dict)
        }
        augmented_corpora = {
            corpus_name
            for corpus_name, augmenter in augmenters.items()
            if "ordersynth.permute.v1" in str(augmenter)
        }
        # An encoder's vectors do not benefit from new orders in each epoch.
        has_encoder = "ordersynth.Encoder.v1" in str(config)
        if augmented_corpora == {"dev"}:
            self._warn("it is set only in corpora.dev; move it to [corpora.train.augmenter]")
        elif (
            "train" in augmented_corpora
            and config["training"].get("max_epochs") != -1
            and not has_encoder
        ):
            self._warn(
                "set training.max_epochs = -1, or every epoch reuses the same orders. spaCy then "
                "finds labels in 100 examples only, so give each component its labels with "
                "ordersynth.labels.v1, as `ordersynth init-config full-pipeline` shows"
            )
