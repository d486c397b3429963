"""The parser component: a network, one language's statistics, and the gold's conventions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, override

import numpy as np

from ...corpus.sentence import MISSING_HEAD, Sentence
from ...corpus.ud_labels import (
    BOUNDARY_TAG_ID,
    RELATION_TO_ID,
)
from ...formats.models.archive import Arrays, Header, add_key_prefix, extract_by_prefix
from ..protocol import (
    NodeVectors,
    PipelineComponent,
    PredictionBatch,
    TrainingData,
)
from ..segments import hash_sentences, segment_sentences
from ..word_arrays import (
    UNLABELLED,
    WordArrays,
    get_untagged_mask,
)
from .aggregate import AggregateSample, recombine_trees
from .annotation import apply_predicted_trees
from .cell_probs import add_tree_probs
from .conventions import CONVENTIONS_FIELDS, AnnotationConventions, has_many_crossings
from .decoding import PredictedTrees, finalize_trees, label_trees
from .inference import InferenceNetwork
from .inputs import LazyParserInputs, ParserInputs
from .prediction import PREDICTION_FIELDS, ParserPrediction, predict_trees
from .pretrained import PretrainedParser
from .relabeller import Relabeller
from .statistics_sample import StatisticsSample
from .tree_repair import attach_labelled_root
lazy from .fine_tuning import FineTuningData, fine_tune_network, update_network
lazy from .held_out import evaluate_held_out_trees
lazy from .network_extension import extend_network
lazy from .trainer import ParserTargets

# A form or affix needs this count to get an embedding in a fit.
_MIN_TYPE_COUNT = 2
# Keeps a single word with a new subtype from relabelling the whole relation.
_BASE_RELATION_PSEUDOCOUNT = 50


@dataclass(frozen=True, eq=False)
class BiaffineParser(PipelineComponent[PretrainedParser, PredictionBatch]):
    """Predicts HEAD and DEPREL, and makes the final choice for the open tags."""

    pretrained: PretrainedParser
    sample: StatisticsSample | AggregateSample
    conventions: AnnotationConventions = field(default_factory=AnnotationConventions)
    is_projective: bool = True
    # Stored if parsing the sample needs vectors that the parser does not keep.
    sample_prediction: ParserPrediction | None = None
    relabeller: Relabeller = field(default_factory=Relabeller)
    # Carried between updates, and not saved.
    optimizer_state: Any = field(default_factory=dict)
    total_loss: float = 0.0  # Summed over all updates. Not saved.

    @classmethod
    def from_sample(
        cls, pretrained: PretrainedParser, sample: Sequence[Sentence]
    ) -> BiaffineParser:
        """Create a zero-shot parser from tagged segments, as from `sample_distinct_segments`."""
        return cls(
            pretrained, StatisticsSample(WordArrays.from_sentences(sample), hash_sentences(sample))
        )

    @classmethod
    @override
    def fit(
        cls, training_data: TrainingData, start: PretrainedParser
    ) -> tuple[BiaffineParser, TrainingData]:
        """Compute the language's statistics. If there is gold, fine-tune and cross-validate."""
        zero_shot_parser = cls(
            start, StatisticsSample(training_data.views[0], hash_sentences(training_data.sentences))
        )
        gold = training_data.sentences[: len(training_data.gold)]
        if not gold:
            return zero_shot_parser, training_data
        is_projective = training_data.is_projective
        if is_projective is None:
            is_projective = not has_many_crossings(gold)
        parser = replace(
            zero_shot_parser,
            conventions=AnnotationConventions().with_sentences(gold),
            is_projective=is_projective,
        )
        data = parser._build_fine_tuning_data(training_data)
        tree_indices = data.get_tree_indices()
        fold_parsers = [zero_shot_parser]
        if len(tree_indices):
            network = extend_network(
                start.network,
                data,
                zero_shot_parser.conventions,
                parser.conventions,
                _MIN_TYPE_COUNT,
            )
            network, replicas = fine_tune_network(network, data, training_data.seed)
            fold_parsers = [parser._with_network(replica) for replica in replicas] or fold_parsers
            relabeller = Relabeller().with_labels((), parser.conventions.subtype_labels)
            relabeller = relabeller.train(
                data.views[-1].text, parser.conventions.get_subtype_ids(gold)
            )
            parser = replace(parser._with_network(network), relabeller=relabeller)
        # The sentences with trees come first, so that the folds match those of `fine_tune_network`.
        sentence_order = np.concatenate(
            [tree_indices, np.setdiff1d(np.arange(len(gold)), tree_indices)]
        )
        folds = [sentence_order[fold :: len(fold_parsers)] for fold in range(len(fold_parsers))]
        drafts = [
            fold_parser._reparse(data.views[0].select_sentences(fold_indices))
            for fold_parser, fold_indices in zip(fold_parsers, folds)
        ]
        calibration, training_data = evaluate_held_out_trees(
            training_data, data, np.concatenate(folds), drafts, start.calibration
        )
        return replace(
            parser, pretrained=replace(parser.pretrained, calibration=calibration)
        ), training_data

    @override
    def update(self, training_data: TrainingData) -> BiaffineParser:
        """Return a copy trained on the new sentences' trees, with their vocabulary and subtypes."""
        new_sentences = training_data.sentences[: training_data.new_count]
        if all(set(sentence.heads) <= {MISSING_HEAD} for sentence in new_sentences):
            return self
        conventions = self.conventions
        if training_data.replaced_gold:
            conventions = conventions.without_sentences(training_data.replaced_gold)
        parser = replace(
            self, conventions=conventions.with_sentences(new_sentences, keep_base_relations=True)
        )
        data = parser._build_fine_tuning_data(training_data)
        previous_network = self.pretrained.network
        network = extend_network(
            previous_network,
            data,
            self.conventions,
            parser.conventions,
            min_type_count=1,
            base_pseudocount=_BASE_RELATION_PSEUDOCOUNT,
        )
        network, optimizer_state, loss = update_network(
            network, self.optimizer_state, data, len(new_sentences), training_data.seed
        )
        network = network.with_vocabulary(
            np.union1d(network.vocabulary_types, previous_network.vocabulary_types),
            previous_network,
        )
        gold = data.views[-1].text
        relabeller = self.relabeller.with_labels(
            self.conventions.subtype_labels, parser.conventions.subtype_labels
        )
        subtype_ids = parser.conventions.get_subtype_ids(training_data.gold)
        relabeller = relabeller.train(gold, subtype_ids, int(gold.starts[len(new_sentences)]))
        parser = parser._with_network(network)
        return replace(
            parser,
            relabeller=relabeller,
            optimizer_state=optimizer_state,
            total_loss=self.total_loss + loss,
        )

    def _with_network(self, network: InferenceNetwork) -> BiaffineParser:
        return replace(self, pretrained=replace(self.pretrained, network=network))

    def _build_fine_tuning_data(self, training_data: TrainingData) -> FineTuningData:
        gold = training_data.sentences[: len(training_data.gold)]
        indices = np.arange(len(gold))
        views = [
            self._build_inputs(view.select_sentences(indices), training_data.vectors)
            for view in training_data.views
        ]
        tags = WordArrays.from_sentences(gold).tags
        gold_tags = np.where(get_untagged_mask(gold) | (tags == BOUNDARY_TAG_ID), UNLABELLED, tags)
        subtype_ids = self.conventions.get_subtype_ids(gold)
        targets = ParserTargets(gold_tags, subtype_ids, self.is_projective)
        return FineTuningData(views, targets)

    def _reparse(self, inputs: ParserInputs) -> PredictedTrees:
        """Parse `inputs` while ignoring the trees that they have."""
        unparsed = replace(inputs, text=inputs.text.without_trees())
        return label_trees(unparsed.text, self._predict(unparsed), self.conventions)

    def _build_inputs(self, text: WordArrays, vectors: NodeVectors | None) -> ParserInputs:
        """Return the inputs of a `text` that the statistics include."""
        is_counted = np.ones(len(text), np.bool_)
        names = self.pretrained.network.input_names
        return ParserInputs.from_text(text, self.sample.statistics, is_counted, names).with_vectors(
            vectors
        )

    def _predict(self, inputs: ParserInputs) -> ParserPrediction:
        return predict_trees(self.pretrained.network, inputs, is_projective=self.is_projective)

    def _calibrate_trees(self, trees: PredictedTrees) -> PredictedTrees:
        return trees._replace(
            head_probs=self.pretrained.calibration.calibrate_probs(trees.head_probs)
        )

    def decode_trees(self, batch: PredictionBatch, bonus: float | None = None) -> PredictedTrees:
        """Decode a tree for each sentence of `batch`.

        Args:
            batch: The sentences. Their fixed tags, heads and relations are kept.
            bonus: If given, the input heads may change, and each only adds `bonus` to its log-odds.

        Returns:
            The trees, with calibrated head probabilities.
        """
        sentences, text = batch.input_sentences, batch.text
        is_labelled_root = text.relations == RELATION_TO_ID["root"]
        is_unattached_root = is_labelled_root & (text.heads == MISSING_HEAD)
        if bonus is None and is_unattached_root.any():
            sentences = list(map(attach_labelled_root, sentences))
            text = replace(
                text, heads=WordArrays.from_sentences(segment_sentences(sentences)).heads
            )
        is_counted = self.sample.mark_counted(batch.segments, text)
        network, candidate_count = self.pretrained.network, batch.max_alternatives
        inputs = LazyParserInputs(
            text, self.sample.statistics, is_counted, network.input_names, batch.vectors
        )
        prediction = predict_trees(
            network, inputs, bonus, self.is_projective, candidate_count, batch.log_priors
        )
        if bonus is not None:
            sentences = [sentence.without_tree() for sentence in sentences]
            text = text.without_trees()
        else:
            prediction = self.relabeller.rescore(text, prediction)
        return self._calibrate_trees(finalize_trees(sentences, text, prediction, self.conventions))

    @override
    def predict(self, batch: PredictionBatch) -> PredictionBatch:
        """Fill the open heads and relations, and correct the tagger's tags using the syntax."""
        trees = self.decode_trees(batch)
        sentences = apply_predicted_trees(batch.input_sentences, trees, batch.writes_probs)
        return add_tree_probs(replace(batch, sentences=sentences), trees, self.conventions)

    @property
    def counted_sample(self) -> StatisticsSample:
        """The sample of a parser that still has its training data, as after a fit."""
        assert isinstance(self.sample, StatisticsSample)
        return self.sample

    def without_training_data(self, keeps_word_order: bool) -> BiaffineParser:
        """Return a parser whose sample is replaced by aggregate statistics.

        If `keeps_word_order`, synthetic trees are kept so that `parse_sample` still works.
        """
        sample = self.sample
        if keeps_word_order and isinstance(sample, AggregateSample):
            return self
        text, head_probs = WordArrays.from_sentences([]), np.zeros(0)
        if keeps_word_order:
            text, head_probs = recombine_trees(self.parse_sample())
        aggregate = AggregateSample(
            sample.statistics, sample.predicted_tag_fraction, sample.has_feats, text, head_probs
        )
        return replace(self, sample=aggregate, sample_prediction=None)

    def with_sample_prediction(self, vectors: NodeVectors | None) -> BiaffineParser:
        """Parse the word order sample now, because the parser does not keep its `vectors`."""
        prediction = self._predict(
            self._build_inputs(self.counted_sample.get_word_order_sample(), vectors)
        )
        rounded_log_probs = prediction.relation_log_probs.round(
            1
        )  # Rounded values compress better.
        return replace(
            self, sample_prediction=prediction._replace(relation_log_probs=rounded_log_probs)
        )

    def parse_sample(self) -> PredictedTrees:
        """Return trees for enough of the sample to estimate its word order."""
        if isinstance(self.sample, AggregateSample):
            return self.sample.get_trees()
        text = self.sample.get_word_order_sample()
        prediction = self.sample_prediction or self._predict(self._build_inputs(text, None))
        return self._calibrate_trees(label_trees(text, prediction, self.conventions))

    @override
    def serialize(self) -> tuple[Header, Arrays]:
        network_header, arrays = self.pretrained.serialize()
        sample_header, sample_arrays = self.sample.serialize()
        header = {
            "network": network_header,
            "conventions": CONVENTIONS_FIELDS.dump(self.conventions),
            "is_projective": self.is_projective,
            "aggregates": sample_header,
        }
        arrays = dict(arrays)
        if self.sample_prediction:
            arrays |= add_key_prefix("parse", PREDICTION_FIELDS.dump(self.sample_prediction))
        arrays |= sample_arrays
        if len(self.relabeller.relation_classifier.hashes):
            arrays |= self.relabeller.serialize()
        return header, arrays

    @classmethod
    @override
    def deserialize(cls, header: Header, arrays: Arrays) -> BiaffineParser:
        aggregates = header["aggregates"]
        sample = AggregateSample.deserialize(aggregates, arrays) if aggregates else None
        prediction = extract_by_prefix("parse", arrays)
        conventions = AnnotationConventions(**CONVENTIONS_FIELDS.load(header["conventions"]))
        return cls(
            pretrained=PretrainedParser.deserialize(header["network"], arrays),
            sample=sample or StatisticsSample.deserialize(arrays),
            conventions=conventions,
            is_projective=header["is_projective"],
            sample_prediction=ParserPrediction(**PREDICTION_FIELDS.load(prediction))
            if prediction
            else None,
            relabeller=Relabeller.deserialize(arrays, len(conventions.subtype_labels)),
        )
