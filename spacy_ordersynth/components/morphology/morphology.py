"""Predicts FEATS, XPOS and LEMMA for parsed sentences, following the gold's conventions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, override

import numpy as np
from numpy.typing import ArrayLike

from ...core.threads import map_in_threads
from ...corpus.cells import FIELD_BY_COLUMN, sort_feats
from ...corpus.forest import IntArray
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID, TAG_TO_ID
from ...formats.models.archive import Arrays, Header
from ...formats.models.stored_fields import StoredFields
from ...ml.sparse_features import SparseFeatures
from ..accuracy import AccuracyEstimate, choose_fold_count, estimate_accuracy
from ..distributional_lexicon import DistributionalLexicon
from ..lemmatizer.examples import QueryFields, RewriteQuery
from ..lemmatizer.word_rewriter import WordRewriter
from ..protocol import Alternative, PipelineComponent, PredictionBatch, TrainingData
from ..word_arrays import WordArrays, apply_tags, build_feats_matrix, get_representative_mask
from .column_classifier import ColumnClassifier, RankedValues
from .ext_pos import filter_ext_pos, remove_ext_pos
from .features import add_feats_features, add_gloss_features, extract_morphology_features
from .open_cells import (
    fill_open_cells,
    get_column_cells,
    get_open_cell_mask,
    get_unfixed_blank_mask,
    has_column_annotation,
    mask_fixed_cells,
)

MORPHOLOGY_COLUMNS = ("FEATS", "XPOS", "LEMMA")  # In the order in which they are filled.
# If fewer values than this are expected, an empty column may be a complete annotation.
_MIN_EXPECTED_VALUES = 1.5
_BATCH_WORDS = 20_000

# For each tag: the number of words with a value, and the total number of words.
_ValueCounts = Mapping[str, Sequence[float]]


def _get_tag_ids(sentences: Sequence[Sentence]) -> IntArray:
    return np.array([TAG_TO_ID[tag] for tag in get_column_cells(sentences, "UPOS")], np.int64)


def _build_lemma_queries(sentences: Sequence[Sentence]) -> list[QueryFields]:
    """Return each word's query. A word after punctuation may be capitalized like a first word."""
    queries: list[QueryFields] = []
    for sentence in sentences:
        positions = ["first" if tag == "PUNCT" else "" for tag in ("PUNCT", *sentence.upos)]
        queries += zip(sentence.forms, sentence.upos, sentence.feats, positions)
    return queries


def _add_value_counts(
    gold: Sequence[Sentence], column: str, initial_counts: _ValueCounts
) -> _ValueCounts:
    """Return `initial_counts` plus the counts from the sentences that annotate `column`."""
    counts = dict(initial_counts)
    annotated = [sentence for sentence in gold if has_column_annotation(sentence, column)]
    for tag, cell in zip(get_column_cells(annotated, "UPOS"), get_column_cells(annotated, column)):
        value_count, word_count = counts.get(tag, (0, 0))
        counts[tag] = (value_count + (cell != "_"), word_count + 1)
    return counts


def _is_complete(sentence: Sentence, column: str, counts: _ValueCounts) -> bool:
    """Return whether `_` in `column` means "no value" rather than "not annotated".

    It does if the sentence has at least half as many values as `counts` predicts from its tags.
    """
    expected_count = sum(counts[tag][0] / counts[tag][1] for tag in sentence.upos if tag in counts)
    actual_count = len(sentence) - list(mask_fixed_cells(sentence, column)).count("_")
    return 2 * actual_count >= expected_count or (
        not actual_count and expected_count < _MIN_EXPECTED_VALUES
    )


@dataclass(frozen=True, eq=False)
class MorphologyModel(PipelineComponent[DistributionalLexicon, PredictionBatch]):
    """Predicts FEATS, XPOS and LEMMA, with a model for each column that the gold annotates."""

    lexicon: DistributionalLexicon
    feats_counts: _ValueCounts = field(default_factory=dict)
    feats_classifier: ColumnClassifier | None = None
    xpos_classifier: ColumnClassifier | None = None
    lemmatizer: WordRewriter | None = None
    # Whether the parser was trained on predicted FEATS.
    provides_parser_feats: bool = False
    uses_glosses: bool = False
    # The cross-validation models of a fit. Model i was not trained on gold[i::len(fold_models)].
    fold_models: Sequence[MorphologyModel] = ()

    @classmethod
    @override
    def fit(
        cls, training_data: TrainingData, start: DistributionalLexicon
    ) -> tuple[MorphologyModel, TrainingData]:
        """Train on the gold and its trees. Missing tags are taken from the last view.

        `start` is the lexicon of the text.
        """
        gold = apply_tags(training_data.gold, training_data.views[-1])
        words = sorted({form for sentence in training_data.sentences for form in sentence.forms})
        untrained = cls(
            start,
            lemmatizer=WordRewriter.from_words(words),
            uses_glosses=training_data.uses_glosses,
        )
        fold_count = choose_fold_count(gold)
        training_sets = [
            [sentence for index, sentence in enumerate(gold) if index % fold_count != fold]
            for fold in range(fold_count)
        ]
        model, *folds = map_in_threads(untrained._train, [gold, *filter(None, training_sets)])
        return replace(model, fold_models=folds), training_data

    @override
    def update(self, training_data: TrainingData) -> MorphologyModel:
        """Return a copy trained on the FEATS, XPOS and lemmas of the new sentences."""
        replaced_gold = training_data.replaced_gold
        model = self._without_counts(replaced_gold) if replaced_gold else self
        gold = apply_tags(training_data.gold, training_data.views[-1])
        return model._train(gold, training_data.new_count)

    def _without_counts(self, gold: Sequence[Sentence]) -> MorphologyModel:
        """Return a copy with the label and lemma counts of `gold` subtracted."""
        feats, xpos, lemmas = (self.get_gold_values(gold, column) for column in MORPHOLOGY_COLUMNS)
        # `_train` uses two copies of each sentence.
        tags = np.tile(_get_tag_ids(gold), 2)
        examples = [
            (query, lemma)
            for query, lemma in zip(map(RewriteQuery._make, _build_lemma_queries(gold)), lemmas)
            if lemma
        ]
        feats_classifier, xpos_classifier = self.feats_classifier, self.xpos_classifier
        return replace(
            self,
            feats_classifier=feats_classifier
            and feats_classifier.without_examples(tags, 2 * feats),
            xpos_classifier=xpos_classifier and xpos_classifier.without_examples(tags, 2 * xpos),
            lemmatizer=self.lemmatizer and self.lemmatizer.without_examples(examples),
        )

    def _train(self, gold: Sequence[Sentence], new_count: int | None = None) -> MorphologyModel:
        """Return a copy trained on `gold`. In an update, only the first `new_count` are new."""
        new_word_count = None if new_count is None else sum(map(len, gold[:new_count]))
        model = replace(
            self, feats_counts=_add_value_counts(gold[:new_count], "FEATS", self.feats_counts)
        )
        feats, xpos, lemmas = (model.get_gold_values(gold, column) for column in MORPHOLOGY_COLUMNS)
        if any(feats) or any(xpos):
            # Each sentence is also trained on without its tree, because FEATS are predicted before
            # parsing too. That copy also lacks glosses, because part of the text may have none.
            bare_copies = (
                replace(sentence.without_tree(), misc=("_",) * len(sentence)) for sentence in gold
            )
            augmented = [*gold, *bare_copies]
            features, tags = model._extract_features(augmented), _get_tag_ids(augmented)
            is_new = (
                None
                if new_word_count is None
                else np.tile(np.arange(len(feats)) < new_word_count, 2)
            )
        if any(feats):
            classifier = self.feats_classifier or ColumnClassifier()
            classifier = classifier.train(features, tags, 2 * feats, is_new)
            model = replace(model, feats_classifier=classifier)
        if any(xpos):
            features = add_feats_features(features, augmented)
            classifier = self.xpos_classifier or ColumnClassifier()
            classifier = classifier.train(features, tags, 2 * xpos, is_new)
            model = replace(model, xpos_classifier=classifier)
        return replace(model, lemmatizer=self._train_lemmatizer(gold, lemmas, new_word_count))

    def _train_lemmatizer(
        self, gold: Sequence[Sentence], lemmas: Sequence[str | None], new_word_count: int | None
    ) -> WordRewriter | None:
        """Return the lemmatizer trained on `lemmas`, or None if it has no example."""
        pairs = list(zip(map(RewriteQuery._make, _build_lemma_queries(gold)), lemmas))
        new_examples = [(query, lemma) for query, lemma in pairs[:new_word_count] if lemma]
        replayed_examples = [
            (query, lemma) for query, lemma in pairs[new_word_count or len(pairs) :] if lemma
        ]
        rewriter = self.lemmatizer or WordRewriter.from_words(self.lexicon.words)
        rewriter = rewriter.train(new_examples, replayed_examples)
        return rewriter if rewriter.example_counts else None

    def _extract_features(self, sentences: Sequence[Sentence]) -> SparseFeatures:
        text = WordArrays.from_sentences(sentences)
        features = extract_morphology_features(sentences, text, self.lexicon)
        return add_gloss_features(features, sentences) if self.uses_glosses else features

    def get_gold_values(self, gold: Sequence[Sentence], column: str) -> list[str | None]:
        """Return each word's gold value in `column`, or None if the cell is not annotated."""
        if column == "LEMMA":
            return [None if cell == "_" else cell for cell in get_column_cells(gold, column)]
        counts = self.feats_counts if column == "FEATS" else _add_value_counts(gold, column, {})
        targets: list[str | None] = []
        for sentence in gold:
            cells = map(sort_feats, sentence.feats) if column == "FEATS" else sentence.xpos
            fixed_cells = sentence.provenance.fixed_cells
            has_only_fixed_cells = fixed_cells and not has_column_annotation(sentence, column)
            is_complete = (
                counts and not has_only_fixed_cells and _is_complete(sentence, column, counts)
            )
            fixed = fixed_cells.get(column, ())
            targets += [
                cell if cell != "_" or is_complete or word_index in fixed else None
                for word_index, cell in enumerate(cells)
            ]
        return targets

    def _fill_column(
        self,
        batch: PredictionBatch,
        column: str,
        values: Iterable[Any],
        probs: ArrayLike,
        alternatives: Iterable[Sequence[Alternative]],
    ) -> PredictionBatch:
        """Fill the open cells of `column` with `values`, whose probabilities are `probs` [word]."""
        is_open: list[bool] = []
        for sentence in batch.sentences:
            is_complete = column == "FEATS" and _is_complete(sentence, column, self.feats_counts)
            is_open += get_open_cell_mask(sentence, column, is_complete)
        filled = replace(batch, sentences=fill_open_cells(batch.sentences, column, values, is_open))
        return filled.with_column_probs(column, np.where(is_open, probs, np.nan), alternatives)

    def _fill_ranked_values(
        self, batch: PredictionBatch, column: str, ranked: RankedValues
    ) -> PredictionBatch:
        return self._fill_column(
            batch, column, ranked.get_best_values(), ranked.probs[:, 0], ranked.iter_alternatives()
        )

    @override
    def predict(self, batch: PredictionBatch) -> PredictionBatch:
        """Fill the open FEATS, XPOS and lemmas of sentences that have tags."""
        result = batch
        count = max(1, batch.max_alternatives)
        tags = _get_tag_ids(batch.sentences)
        if self.feats_classifier or self.xpos_classifier:
            features = self._extract_features(batch.sentences)
        if self.feats_classifier:
            ranked = self.feats_classifier.predict_top_k(features, tags, count)
            ranked = filter_ext_pos(batch.sentences, ranked)
            result = self._fill_ranked_values(result, "FEATS", ranked)
        if self.xpos_classifier:
            features = add_feats_features(features, result.sentences)
            ranked = self.xpos_classifier.predict_top_k(features, tags, count)
            result = self._fill_ranked_values(result, "XPOS", ranked)
        if self.lemmatizer:
            rows = self.lemmatizer.predict_top_k(_build_lemma_queries(result.sentences), count)
            lemmas, probs = [row[0].value for row in rows], [row[0].prob for row in rows]
            result = self._fill_column(result, "LEMMA", lemmas, probs, rows)
        return result

    def add_parser_feats(self, segments: Sequence[Sentence], text: WordArrays) -> WordArrays:
        """Return `text`, the tagged arrays of `segments`, with its open FEATS predicted."""
        if not (self.feats_classifier and self.provides_parser_feats):
            return text
        is_word = text.tags != BOUNDARY_TAG_ID
        features = extract_morphology_features(segments, text.without_trees(), self.lexicon)
        ranked = self.feats_classifier.predict_top_k(features, text.tags[is_word])
        predicted = ranked._replace(values=list(map(remove_ext_pos, ranked.values)))
        is_open = chain.from_iterable(get_unfixed_blank_mask(s, "FEATS") for s in segments)
        words = zip(get_column_cells(segments, "FEATS"), predicted.get_best_values(), is_open)
        rows = text.morph_features.copy()
        rows[is_word] = build_feats_matrix(
            [value if is_cell_open else cell for cell, value, is_cell_open in words]
        )
        return replace(text, morph_features=rows)

    def enable_parser_feats(
        self, training_data: TrainingData
    ) -> tuple[MorphologyModel, TrainingData]:
        """Return a model that gives the parser predicted FEATS, and views that have them.

        The gold gets the predictions of `fold_models`, so that the parser trains on realistic
        errors.
        """
        model, *folds = (
            replace(fold_model, provides_parser_feats=True)
            for fold_model in (self, *self.fold_models)
        )
        gold_count = len(training_data.gold)
        gold_batches = [
            (fold_model, np.arange(fold_index, gold_count, len(folds)))
            for fold_index, fold_model in enumerate(folds)
        ]
        sample_indices = np.arange(gold_count, len(training_data.sentences))
        sample_batch_indices = np.array_split(
            sample_indices, 1 + training_data.views[0].word_count // _BATCH_WORDS
        )
        views: list[WordArrays] = []
        # The sample sentences are read only from the first view.
        for text in training_data.views:
            morph_features = text.morph_features.copy()
            sample_batches = [
                (model, indices) for indices in sample_batch_indices if len(indices) and not views
            ]
            for predictor, sentence_indices in [*gold_batches, *sample_batches]:
                segments = [training_data.sentences[index] for index in sentence_indices.tolist()]
                predicted = predictor.add_parser_feats(
                    segments, text.select_sentences(sentence_indices)
                )
                morph_features[text.locate_sentences(sentence_indices)[1]] = (
                    predicted.morph_features
                )
            views.append(replace(text, morph_features=morph_features))
        return model, replace(training_data, views=views)

    def compute_estimates(
        self, gold: Sequence[Sentence], drafts: Sequence[Sentence]
    ) -> dict[str, AccuracyEstimate]:
        """Estimate the accuracy of `feats`, `xpos` and `lemmas`, from drafts of the gold."""
        sentence_indices = np.repeat(np.arange(len(gold)), list(map(len, gold)))
        estimates = {}
        for column in MORPHOLOGY_COLUMNS:
            targets = self.get_gold_values(gold, column)
            is_scored = np.array([target is not None for target in targets], np.bool_)
            is_scored &= get_representative_mask(gold)[sentence_indices]
            is_correct = np.array(
                [value == cell for value, cell in zip(targets, get_column_cells(drafts, column))],
                np.bool_,
            )
            if len(np.unique(sentence_indices[is_scored])) > 1:
                estimates[FIELD_BY_COLUMN[column]] = estimate_accuracy(is_correct[is_scored])
        return estimates

    @override
    def serialize(
        self, shared_lexicon: DistributionalLexicon | None = None
    ) -> tuple[Header, Arrays]:
        """Return a header and arrays. `shared_lexicon` is stored elsewhere, and is omitted."""
        header: Header = _SETTINGS_FIELDS.dump(self)
        arrays: dict[str, Any] = {}
        for name, part in _PART_FIELDS.dump(self).items():
            if part and part is not shared_lexicon:
                header[name], part_arrays = part.serialize(name)
                arrays |= part_arrays
        return header, arrays

    @classmethod
    @override
    def deserialize(
        cls, header: Header, arrays: Arrays, shared_lexicon: DistributionalLexicon | None = None
    ) -> MorphologyModel:
        parts: dict[str, Any] = {"lexicon": shared_lexicon}
        for name in _PART_CLASSES.keys() & header.keys():
            parts[name] = _PART_CLASSES[name].deserialize(name, header[name], arrays)
        return cls(**_SETTINGS_FIELDS.load(header), **_PART_FIELDS.load(parts))


_PART_FIELDS = StoredFields(
    feats="feats_classifier", xpos="xpos_classifier", lemmas="lemmatizer", lexicon="lexicon"
)


_SETTINGS_FIELDS = StoredFields(
    feats_counts="feats_counts", feeds_parser="provides_parser_feats", reads_glosses="uses_glosses"
)


_PART_CLASSES: dict[str, Any] = {
    "feats": ColumnClassifier,
    "xpos": ColumnClassifier,
    "lemmas": WordRewriter,
    "lexicon": DistributionalLexicon,
}
