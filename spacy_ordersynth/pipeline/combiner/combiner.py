"""Combines the evidence sources' predictions with each other and with the components'.

A cell that the file, a person or a rule has filled is never changed. For an open tag, the sources'
probabilities are pooled, and then pooled with the tagger's (`log_linear_pool.py`). Conflicts with
the morphology over FEATS and lemmas are resolved in `conflicts.py`. The gold sets the weights of
both steps for each label, and corrections propagate to words with the same key, such as a gloss
(`corrections.py`).
"""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...components.accuracy import AccuracyEstimate
from ...components.morphology.morphology import MorphologyModel
from ...components.protocol import PredictionBatch, TrainingData
from ...components.settings import DraftSettings
from ...components.word_arrays import (
    LogPriors,
    WordArrays,
    apply_predicted_tags,
    apply_tags,
    build_feats_matrix,
    get_representative_mask,
    get_untagged_mask,
    take_first_sentences,
)
from ...corpus.forest import FloatArray, IntArray
from ...corpus.language_codes import LanguageRecords
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID
from ...formats.models.archive import Arrays, Header
from ...formats.models.stored_fields import StoredFields
from ...ml.arrays import multiply_distributions
from ..evidence_protocol import (
    EvidenceConfig,
    EvidencePrediction,
    EvidencePredictor,
    deserialize_predictor,
)
from .conflicts import (
    ColumnEvidence,
    LabelScores,
    apply_resolved_values,
    resolve_conflicts,
    score_conflicts,
)
from .corrections import CorrectionCounts, extract_corrected_pairs, extract_gold_pairs
from .log_linear_pool import (
    DEFAULT_MIXTURE_WEIGHTS,
    fit_source_pool_weights,
    fit_tagger_pool_weights,
    pool_tag_probs,
    temper_probs,
)

log = logging.getLogger("ordersynth")

_PRIOR_EXPONENT = 0.5  # Tempers a tag prior where a predictor also has a prediction.
_JACKKNIFE_FOLDS = 6
_BATCH_SENTENCES = 1000
# The evidence's predictions for this many words train the tagger.
_MAX_TAGGER_TRAINING_WORDS = 30_000
# The fields of `EvidenceConfig` that are saved with a model, as stored_key="attribute".
_CONFIG_FIELDS = StoredFields(
    power="weight",
    columns="columns",
    feeds_parser="provides_parser_feats",
    gives_vectors="provides_vectors",
)


def select_evidence_configs(
    configs: Sequence[EvidenceConfig], has_tags: bool
) -> list[EvidenceConfig]:
    """Return the configs to use.

    If several configs provide vectors, only the last one keeps its vectors. It is returned first.

    Args:
        configs: The config of each evidence source.
        has_tags: Whether the text or the gold has any tags. If so, no fallback is used.
    """
    refiners = [config for config in configs if config.refine_tag_priors]
    configs = [config for config in configs if not config.refine_tag_priors]
    primary = [config for config in configs if not config.is_fallback]
    if len(primary) == 1:
        primary = [primary[0].standalone_config or primary[0]]
    for config in primary:
        if config.warning:
            log.warning("warning: %s", config.warning)
    selected = primary if primary or has_tags else list(configs)
    if all(config.is_refinable for config in selected):
        selected += refiners
    vector_configs = [config for config in selected if config.provides_vectors][-1:]
    return vector_configs + [
        replace(config, provides_vectors=False)
        for config in selected
        if config not in vector_configs
    ]


def combine_tag_priors(
    configs: Sequence[EvidenceConfig],
    segments: Sequence[Sentence],
    evidence_probs: FloatArray | None,
) -> FloatArray | None:
    """Return the product [nodes, tag] of the configs' tag priors and `evidence_probs`, or None."""
    priors = [config.tag_priors.get_tag_probs(segments) for config in configs if config.tag_priors]
    if evidence_probs is not None:
        has_prediction = evidence_probs.any(axis=1, keepdims=True)
        priors = [
            np.where(has_prediction, temper_probs(prior, _PRIOR_EXPONENT), prior)
            for prior in priors
        ]
        training_segments = take_first_sentences(segments, _MAX_TAGGER_TRAINING_WORDS)
        training_node_count = sum(map(len, training_segments)) + len(training_segments)
        truncated_probs = evidence_probs.copy()
        truncated_probs[training_node_count:] = 0  # A row of zeros means no prediction.
        priors.append(truncated_probs)
    return reduce(multiply_distributions, priors) if priors else None


def _get_evaluation_tags(gold: Sequence[Sentence]) -> IntArray:
    """Return the gold tags [nodes] for evaluating evidence, with `BOUNDARY_TAG_ID` elsewhere."""
    node_counts = [len(sentence) + 1 for sentence in gold]
    is_evaluated = ~get_untagged_mask(gold) & np.repeat(get_representative_mask(gold), node_counts)
    return np.where(is_evaluated, WordArrays.from_sentences(gold).tags, BOUNDARY_TAG_ID)


@dataclass(frozen=True, eq=False)
class EvidenceCombiner:
    """A model's evidence predictors, with their configs and the weights fitted on the gold."""

    configs: Mapping[EvidencePredictor, EvidenceConfig] = field(default_factory=dict)
    mixture_weights: Sequence[Any] = DEFAULT_MIXTURE_WEIGHTS  # See `pool_tag_probs`.
    # The training languages of each pretrained model that contributed to the tagger.
    training_languages: Mapping[str, LanguageRecords] = field(default_factory=dict)
    corrections: Mapping[str, CorrectionCounts] = field(default_factory=dict)  # By source name.
    label_scores: Mapping[str, LabelScores] = field(default_factory=dict)  # By source name.

    @classmethod
    def from_configs(cls, configs: Sequence[EvidenceConfig]) -> EvidenceCombiner:
        """Build a combiner from the selected `configs`, keeping only the fields that are saved."""
        config_by_predictor = {
            config.predictor: EvidenceConfig(**_CONFIG_FIELDS.load(_CONFIG_FIELDS.dump(config)))
            for config in configs
            if config.predictor
        }
        training_languages = {
            name: languages
            for config in configs
            for name, languages in config.training_languages.items()
        }
        return cls(config_by_predictor, training_languages=training_languages)

    def has_source(self, source_name: str) -> bool:
        return any(predictor.source_name == source_name for predictor in self.configs)

    @property
    def provides_parser_feats(self) -> bool:
        return any(config.provides_parser_feats for config in self.configs.values())

    @property
    def columns(self) -> list[str]:
        """The columns that any source fills."""
        return sorted({column for config in self.configs.values() for column in config.columns})

    def predict(self, segments: Sequence[Sentence]) -> EvidencePrediction:
        """Return the product of the predictors' tempered tag probabilities, and any vectors."""
        probs, vectors = [], []
        for predictor, config in self.configs.items():
            prediction = predictor.predict(segments)
            if prediction.tag_probs is not None:
                probs.append(temper_probs(prediction.tag_probs, config.weight))
            if config.provides_vectors:
                vectors.append(prediction.vectors)
        return EvidencePrediction(
            reduce(multiply_distributions, probs) if probs else None, next(iter(vectors), None)
        )

    def predict_tag_probs(self, segments: Sequence[Sentence]) -> FloatArray | None:
        """Return `predict(segments).tag_probs`, in batches that bound the vectors' memory."""
        starts = range(0, len(segments), _BATCH_SENTENCES)
        batch_probs: Any = [
            self.predict(segments[n : n + _BATCH_SENTENCES]).tag_probs for n in starts
        ]
        return None if batch_probs[0] is None else np.concatenate(batch_probs)

    def add_parser_feats(self, segments: Sequence[Sentence], text: WordArrays) -> WordArrays:
        """Return `text`, the tagged arrays of `segments`, with the evidence's FEATS."""
        for predictor, config in self.configs.items():
            if config.provides_parser_feats:
                values = predictor.predict_parser_feats(apply_tags(segments, text))
                is_fixed = (
                    index in segment.provenance.fixed_cells.get("FEATS", ())
                    for segment in segments
                    for index in range(len(segment))
                )
                nodes = np.flatnonzero(text.tags != BOUNDARY_TAG_ID).tolist()
                feats_by_node = {
                    node: value
                    for node, value, fixed in zip(nodes, values, is_fixed)
                    if value and not fixed
                }
                features = text.morph_features.copy()
                features[list(feats_by_node)] = build_feats_matrix(list(feats_by_node.values()))
                text = replace(text, morph_features=features)
        return text

    def _combine_tag_probs(
        self,
        segments: Sequence[Sentence],
        tag_probs: NDArray[Any],
        evidence_probs: FloatArray,
        priors: LogPriors | None = None,
    ) -> FloatArray:
        """Pool `tag_probs` with `evidence_probs`, both [nodes, tag], and apply the corrections."""
        probs = pool_tag_probs(tag_probs, evidence_probs, self.mixture_weights)
        for predictor in self.configs:
            if corrections := self.corrections.get(predictor.source_name):
                priors = priors or LogPriors.zeros(len(probs))
                probs = corrections.adjust_tag_probs(
                    predictor, segments, probs, evidence_probs, priors
                )
        return probs

    def prepare_parser_inputs(self, batch: PredictionBatch) -> PredictionBatch:
        """Return `batch` with combined tag probabilities, and the vectors, FEATS and log-priors."""
        if not self.configs:
            return batch
        segments = batch.segments
        prediction = self.predict(segments)
        priors = LogPriors.zeros(len(batch.text.tags))
        if batch.tag_probs is not None and prediction.tag_probs is not None:
            probs = self._combine_tag_probs(segments, batch.tag_probs, prediction.tag_probs, priors)
            batch = batch.with_tag_probs(probs)
        for predictor in self.configs:
            corrections = self.corrections.get(predictor.source_name, CorrectionCounts())
            corrections.add_cues(predictor, apply_tags(segments, batch.text), priors)
        text = self.add_parser_feats(segments, batch.text)
        return replace(batch, text=text, vectors=prediction.vectors, log_priors=priors)

    def fit_source_weights(self, gold: Sequence[Sentence]) -> EvidenceCombiner:
        """Fit the relative weights of the sources that predict tags, if there are several."""
        if len(self.configs) < 2 or not gold:
            return self
        tags = _get_evaluation_tags(gold)
        predictions = ((predictor, predictor.predict(gold).tag_probs) for predictor in self.configs)
        probs_by_predictor = {
            predictor: probs[tags != BOUNDARY_TAG_ID]
            for predictor, probs in predictions
            if probs is not None
        }
        if len(probs_by_predictor) < 2:
            return self
        default_weights = [
            float(np.mean(self.configs[predictor].weight)) for predictor in probs_by_predictor
        ]
        weights = fit_source_pool_weights(
            list(probs_by_predictor.values()), tags[tags != BOUNDARY_TAG_ID], default_weights
        )
        fitted = {
            predictor: replace(self.configs[predictor], weight=weight)
            for predictor, weight in zip(probs_by_predictor, weights.tolist())
        }
        return replace(self, configs={**self.configs, **fitted})

    def fit_mixture_weights(
        self, training_data: TrainingData, evidence_probs: FloatArray | None
    ) -> tuple[EvidenceCombiner, TrainingData]:
        """Fit the tagger's weight against `evidence_probs`, and apply it to the training views."""
        predicted_view = training_data.views[0]
        # There is a second view only if the first has cross-validated tags for the gold.
        has_held_out_tags = predicted_view is not training_data.views[-1]
        gold = training_data.sentences[: len(training_data.gold)]
        combiner = self
        if evidence_probs is not None and has_held_out_tags:
            tags = _get_evaluation_tags(gold)
            is_evaluated = tags != BOUNDARY_TAG_ID
            gold_tag_probs = predicted_view.tag_probs[: len(tags)] * is_evaluated[:, None]
            mixture = fit_tagger_pool_weights(gold_tag_probs, evidence_probs[: len(tags)], tags)
            combiner = replace(self, mixture_weights=mixture.tolist())
        views = (
            combiner._combine_view_tags(training_data, view, evidence_probs)
            for view in training_data.views
        )
        views_with_feats = [self.add_parser_feats(training_data.sentences, view) for view in views]
        return combiner, replace(training_data, views=views_with_feats)

    def _combine_view_tags(
        self, training_data: TrainingData, view: WordArrays, evidence_probs: FloatArray | None
    ) -> WordArrays:
        """Combine the open tags of `view`. A gold sentence gets only other folds' corrections."""
        if evidence_probs is None:
            return view
        gold = training_data.sentences[: len(training_data.gold)]
        with_gold_counts = self._update_value_counts(gold)
        probs = with_gold_counts._combine_tag_probs(
            training_data.sentences, view.tag_probs, evidence_probs
        )
        for fold in range(min(_JACKKNIFE_FOLDS, len(gold))):
            _, nodes = view.locate_sentences(np.arange(fold, len(gold), _JACKKNIFE_FOLDS))
            held_out = gold[fold::_JACKKNIFE_FOLDS]
            without_fold = with_gold_counts._update_value_counts((), held_out)
            probs[nodes] = without_fold._combine_tag_probs(
                held_out, view.tag_probs[nodes], evidence_probs[nodes]
            )
        return view.with_tag_probs(probs)

    def _get_column_evidence(self, column: str) -> list[ColumnEvidence]:
        return [
            ColumnEvidence(
                predictor,
                self.corrections.get(predictor.source_name, CorrectionCounts()),
                self.label_scores.get(predictor.source_name, {}),
            )
            for predictor, config in self.configs.items()
            if column in config.columns
        ]

    def fill_columns(self, batch: PredictionBatch) -> PredictionBatch:
        """Fill the open FEATS and lemmas from the evidence and the morphology's predictions."""
        for column in self.columns:
            values, _ = resolve_conflicts(self._get_column_evidence(column), batch, column)
            batch = apply_resolved_values(batch, column, values)
        return batch

    def _score_conflicts(
        self, morphology: MorphologyModel, gold: Sequence[Sentence]
    ) -> Mapping[str, LabelScores]:
        return score_conflicts(
            {column: self._get_column_evidence(column) for column in self.columns}, morphology, gold
        )

    def _add_label_scores(self, additions: Iterable[Mapping[str, LabelScores]]) -> EvidenceCombiner:
        label_scores = {
            source_name: Counter(scores) for source_name, scores in self.label_scores.items()
        }
        for source_name, scores in chain.from_iterable(
            by_source.items() for by_source in additions
        ):
            label_scores.setdefault(source_name, Counter()).update(scores)
        return replace(self, label_scores=label_scores)

    def fit_label_scores(
        self, morphology: MorphologyModel, gold: Sequence[Sentence], drafts: Sequence[Sentence]
    ) -> tuple[EvidenceCombiner, dict[str, AccuracyEstimate]]:
        """Score the conflicts and estimate each column's accuracy, both by cross-validation.

        Args:
            morphology: The morphology, with a model for each fold.
            gold: The tagged gold sentences.
            drafts: Held-out predictions for `gold`.

        Returns:
            The combiner with the label scores, and the accuracy estimates by metric.
        """
        fold_count = len(morphology.fold_models)
        fold_combiners, label_scores = [], []
        for fold, model in enumerate(morphology.fold_models):
            training_gold = [
                sentence for index, sentence in enumerate(gold) if index % fold_count != fold
            ]
            fold_combiners.append(self._update_value_counts(training_gold))
            label_scores.append(fold_combiners[-1]._score_conflicts(model, gold[fold::fold_count]))
        held_out: list[Sentence] = []
        results: list[Sentence] = []
        for fold, (model, combiner) in enumerate(zip(morphology.fold_models, fold_combiners)):
            held_out += gold[fold::fold_count]
            combiner = combiner._add_label_scores(label_scores[:fold] + label_scores[fold + 1 :])
            batch = model.predict(PredictionBatch.from_sentences(drafts[fold::fold_count]))
            results += combiner.fill_columns(batch).sentences
        return self._add_label_scores(label_scores), morphology.compute_estimates(held_out, results)

    def _update_value_counts(
        self, gold: Sequence[Sentence], replaced: Sequence[Sentence] = ()
    ) -> EvidenceCombiner:
        """Return a combiner with the values of `gold` counted, and those of `replaced` removed."""
        corrections = dict(self.corrections)
        for predictor in self.configs:
            added = extract_gold_pairs(predictor, gold)
            removed = extract_gold_pairs(predictor, replaced)
            if added or removed:
                before = corrections.get(predictor.source_name, CorrectionCounts())
                corrections[predictor.source_name] = before.with_updated_counts(added, removed)
        return replace(self, corrections=corrections)

    def update_corrections(
        self, gold: Sequence[Sentence], replaced: Sequence[Sentence] = ()
    ) -> EvidenceCombiner:
        """Return a combiner that counts the values in `gold`, and its corrections of tags.

        Args:
            gold: Tagged sentences to add to the counts.
            replaced: Previously counted sentences to subtract.
        """
        corrections = dict(self._update_value_counts(gold, replaced).corrections)
        for predictor in self.configs:
            name = predictor.source_name
            if name in corrections:
                added = extract_corrected_pairs(predictor, gold)
                removed = extract_corrected_pairs(predictor, replaced)
                corrections[name] = corrections[name].with_updated_counts(added, removed)
        return replace(self, corrections=corrections)

    def update(
        self, training_data: TrainingData, morphology: MorphologyModel | None
    ) -> EvidenceCombiner:
        """Update on the new sentences of `training_data`, which `morphology` has not yet seen."""
        tagged_gold = apply_predicted_tags(training_data.gold, training_data.views[-1])
        new_gold = tagged_gold[: training_data.new_count]
        label_scores = [self._score_conflicts(morphology, new_gold)] if morphology else []
        return self._add_label_scores(label_scores).update_corrections(
            new_gold, training_data.replaced_gold
        )

    def with_settings(self, settings: DraftSettings) -> EvidenceCombiner:
        """Apply a later draft's `settings`, such as an encoder's new directory."""
        return replace(
            self,
            configs={
                predictor.with_settings(settings): config
                for predictor, config in self.configs.items()
            },
        )

    def serialize(self, with_predictors: bool = True) -> tuple[Header, Arrays]:
        """Return a header and arrays. If the predictors are omitted, `deserialize` needs them."""
        configs = {}
        arrays: dict[str, Any] = {}
        for predictor, config in self.configs.items():
            header, predictor_arrays = predictor.serialize() if with_predictors else ({}, {})
            stored_config = _CONFIG_FIELDS.dump(config)
            counts = self.corrections.get(predictor.source_name, CorrectionCounts()).counts
            configs[predictor.source_name] = {
                "predictor": header,
                "terms": stored_config,
                "corrections": dict(sorted(counts.items())),  # Sorting hides the sentence order.
                "tallies": self.label_scores.get(predictor.source_name, {}),
            }
            arrays |= predictor_arrays
        header = {
            "offers": configs,
            "mixture": self.mixture_weights,
            "learned_from": self.training_languages,
        }
        return header, arrays

    @classmethod
    def deserialize(
        cls, header: Header, arrays: Arrays, predictors: Iterable[EvidencePredictor] = ()
    ) -> EvidenceCombiner:
        """Rebuild a combiner. The `predictors` are used instead of any stored ones."""
        predictor_by_name = {predictor.source_name: predictor for predictor in predictors}
        configs = {}
        for source_name, stored in header["offers"].items():
            predictor = predictor_by_name.get(source_name) or deserialize_predictor(
                source_name, stored["predictor"], arrays
            )
            configs[predictor] = EvidenceConfig(**_CONFIG_FIELDS.load(stored["terms"]))
        sources = header["offers"].items()
        corrections = {
            name: CorrectionCounts(stored["corrections"])
            for name, stored in sources
            if stored["corrections"]
        }
        label_scores = {name: stored["tallies"] for name, stored in sources}
        return cls(configs, header["mixture"], header["learned_from"], corrections, label_scores)
