"""Fits the tagger, the morphology and the parser in turn, each on its predecessors' output."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..components.accuracy import ModelAccuracy, compute_unseen_word_gap
from ..components.distributional_lexicon import DistributionalLexicon
from ..components.morphology.morphology import MorphologyModel
from ..components.parser.biaffine_parser import BiaffineParser
from ..components.parser.pretrained import PretrainedParser, load_network
from ..components.protocol import TrainingData
from ..components.segments import hash_sentences, sample_distinct_segments
from ..components.settings import DraftSettings
from ..components.tagger.tagger import UposTagger, train_standalone_tagger
from ..components.word_arrays import WordArrays, apply_predicted_tags, apply_tags, get_untagged_mask
from ..core.errors import InputError
from ..core.progress import report_step, track_progress
from ..corpus.sentence import Sentence
from ..formats.models.archive import Arrays, Header
from .combiner.combiner import EvidenceCombiner, combine_tag_priors, select_evidence_configs
from .draft_model import PART_FIELDS, DraftModel
from .evidence_protocol import EvidenceConfig
from .fit_cache import Codec, FitCache
from .model_file import deserialize_parts, serialize_parts
from .replay_buffer import ReplayBuffer
from .training_data import build_training_data, has_any_feats
lazy from .rules.rule_set import RuleSet


def sample_text(text: Iterable[Sentence], seed: int) -> list[Sentence]:
    """Return a sample of the distinct segments of `text`. Raise `InputError` if it is empty."""
    sample = sample_distinct_segments(track_progress(text, "Reading sentences"), seed)
    if not sample:
        raise InputError("the text has no sentences")
    return sample


@report_step("Training the tagger")
def _fit_tagger(
    training_data: TrainingData, configs: Sequence[EvidenceConfig], pretrained: PretrainedParser
) -> tuple[UposTagger | None, EvidenceCombiner, TrainingData]:
    """Train a tagger, if some words lack a tag and there is evidence to learn tags from."""
    sentences = training_data.sentences
    combiner = EvidenceCombiner.from_configs(configs).fit_source_weights(
        sentences[: len(training_data.gold)]
    )
    has_untagged_words = training_data.is_untagged or get_untagged_mask(sentences).any()
    evidence_probs = combiner.predict_tag_probs(sentences) if has_untagged_words else None
    training_data = replace(
        training_data, tag_priors=combine_tag_priors(configs, sentences, evidence_probs)
    )
    for config in configs:
        if config.refine_tag_priors:
            with report_step("Guessing tags from the context"):
                training_data = config.refine_tag_priors(training_data)
    priors = training_data.tag_priors
    if priors is None and not any(sentence.is_tagged for sentence in sentences):
        if not training_data.gold:
            raise InputError("no word has a tag, and there is nothing to learn tags from")
        message = "neither the text nor the gold has tags. Give UPOS tags to some gold sentences"
        raise InputError(message, training_data.gold[0].path or None)
    if priors is None and not (training_data.gold and has_untagged_words):
        text = combiner.add_parser_feats(sentences, WordArrays.from_sentences(sentences))
        return None, combiner, replace(training_data, views=[text])
    tagger, training_data = UposTagger.fit(training_data, pretrained.network)
    return tagger, *combiner.fit_mixture_weights(training_data, evidence_probs)


@report_step("Training on the lemmas and features")
def _fit_morphology(
    training_data: TrainingData, lexicon: DistributionalLexicon, combiner: EvidenceCombiner
) -> tuple[MorphologyModel, TrainingData]:
    """Train on the gold's LEMMA, XPOS and FEATS, and predict FEATS for the parser if needed."""
    morphology, training_data = MorphologyModel.fit(training_data, lexicon)
    has_feats = has_any_feats(training_data.sentences) or combiner.provides_parser_feats
    if morphology.feats_classifier and morphology.fold_models and not has_feats:
        morphology, training_data = morphology.enable_parser_feats(training_data)
    return morphology, training_data


@report_step("Training the parser")
def _fit_components(
    training_data: TrainingData, configs: Sequence[EvidenceConfig], pretrained: PretrainedParser
) -> DraftModel:
    """Fit a model without rules. The result is cached, so it may depend only on the arguments."""
    gold = training_data.gold
    tagger, combiner, training_data = _fit_tagger(training_data, configs, pretrained)

    morphology = None
    if any(sentence.has_morphology for sentence in gold):
        lexicon = (
            tagger.lexicon
            if tagger
            else DistributionalLexicon.from_sentences(training_data.sentences)
        )
        morphology, training_data = _fit_morphology(training_data, lexicon, combiner)

    gold_inputs = training_data.sentences[: len(training_data.gold)]
    vector_network = next(
        (config.parser_network for config in configs if config.provides_vectors), None
    )
    if vector_network and gold:
        training_data = replace(training_data, vectors=combiner.predict(gold_inputs).vectors)
    parser, training_data = BiaffineParser.fit(training_data, vector_network or pretrained)
    if vector_network:
        order_sample = training_data.sentences[: len(parser.counted_sample.get_word_order_sample())]
        parser = parser.with_sample_prediction(combiner.predict(order_sample).vectors)

    buffered_gold = [
        replace(annotated, upos=observed.upos, misc=observed.misc, comments=observed.comments)
        for annotated, observed in zip(training_data.gold, gold_inputs)
    ]
    replay_buffer = ReplayBuffer().with_sentences(buffered_gold, training_data.views[0])
    estimates = dict(training_data.accuracy_estimates)
    tagged = apply_predicted_tags(buffered_gold, training_data.views[-1]) if gold else []
    if morphology:
        combiner, column_estimates = combiner.fit_label_scores(
            morphology, tagged, training_data.held_out_drafts
        )
        morphology = replace(morphology, fold_models=())
        estimates |= column_estimates
    combiner = combiner.update_corrections(tagged)
    prior_uas_interval = next(
        (config.expected_uas for config in configs if config.expected_uas), None
    )
    has_foreign_gold = any(sentence.provenance.is_other_language for sentence in gold)
    has_unconfirmed_cells = any(s.provenance.is_amended and s.provenance.fixed_cells for s in gold)
    accuracy = ModelAccuracy(
        estimates,
        training_data.mean_arc_prob,
        prior_uas_interval,
        has_foreign_gold,
        has_unconfirmed_cells,
        is_trained_on_draft_tags=any(config.has_draft_tags for config in configs),
        unseen_word_gap=compute_unseen_word_gap(gold, training_data.sentences[len(gold) :]),
    )
    return DraftModel(parser, None, tagger, morphology, combiner, replay_buffer, accuracy)


def _create_model_codec(
    training_data: TrainingData, configs: Sequence[EvidenceConfig]
) -> Codec[DraftModel]:
    """Return a codec that stores only what was trained, and takes the rest from the arguments."""
    predictors = [config.predictor for config in configs if config.predictor]

    def deserialize(header: Header, arrays: Arrays) -> DraftModel:
        model = DraftModel(**PART_FIELDS.load(deserialize_parts("", header, arrays, predictors)))
        hashes = hash_sentences(training_data.sentences)
        sample = replace(model.parser.counted_sample, content_hashes=hashes)
        return replace(model, parser=replace(model.parser, sample=sample))

    return Codec(
        lambda model: serialize_parts(PART_FIELDS.dump(model), with_predictors=False), deserialize
    )


def fit_model(
    sample: Sequence[Sentence],
    gold: Sequence[Sentence],
    configs: Sequence[EvidenceConfig],
    pretrained: PretrainedParser,
    settings: DraftSettings,
    uses_glosses: bool = False,
    rule_set: RuleSet | None = None,
    cache: FitCache | None = None,
) -> DraftModel:
    """Fit a draft model without a tokenizer.

    Args:
        sample: A sample of the text, from `sample_text`.
        gold: Fully or partly annotated sentences.
        configs: The config of each evidence source.
        pretrained: The network that reads no vectors. A config may supply another network.
        settings: The draft's settings.
        uses_glosses: Whether the text has glosses, which are then features for FEATS.
        rule_set: Rules whose tags train the tagger. They are not applied to `gold`, so that
            cross-validation measures the model alone.
        cache: The cache to use, if any.

    Returns:
        The fitted model.

    Raises:
        InputError: No word has a tag, and no source predicts tags.
    """
    configs = select_evidence_configs(
        configs, has_tags=any(sentence.is_tagged for sentence in (*sample, *gold))
    )
    for config in configs:
        if config.tag_priors:
            sample = [*sample, *config.tag_priors.find_unsampled_sentences(sample)]
    training_data = build_training_data(sample, gold, settings.seed)
    training_data = replace(
        training_data, uses_glosses=uses_glosses, is_projective=settings.is_projective()
    )
    if rule_set and get_untagged_mask(training_data.sentences).any():
        rule_tag_probs = rule_set.compute_tag_probs(training_data.sentences)
        gold_node_count = sum(len(sentence) + 1 for sentence in training_data.gold)
        rule_tag_probs[:gold_node_count] = 0
        training_data = replace(training_data, rule_tag_probs=rule_tag_probs)

    if not (cache and (gold or get_untagged_mask(sample).any())):
        cache = FitCache()  # Without gold or tags to predict, nothing is trained.
    codec = _create_model_codec(training_data, configs)
    result = cache.load_or_fit(
        [training_data, configs, pretrained],
        lambda: _fit_components(training_data, configs, pretrained),
        codec,
    )
    model, cache.model_key = result.fitted, result.key
    if rule_set:
        tagged = apply_tags(training_data.sentences, model.parser.counted_sample.text)
        rule_set = rule_set.fit_marker_order(tagged)
    return replace(model, rule_set=rule_set)


def fit_model_on_text(
    text: Iterable[Sentence], settings: DraftSettings, gold: Sequence[Sentence] = ()
) -> DraftModel:
    """Fit a draft model with no evidence sources. Without `gold`, `text` must be tagged."""
    pretrained = load_network(settings.network)
    return fit_model(sample_text(text, settings.seed), gold, (), pretrained, settings)


def train_semi_supervised_tagger(
    tagged: Sequence[Sentence], unannotated: Iterable[Sentence], seed: int
) -> UposTagger:
    """Train a tagger on `tagged`, and on the forms of a sample of `unannotated`."""
    tagged_forms = {tuple(sentence.forms) for sentence in tagged}
    untagged = (
        Sentence.from_words(s.forms) for s in unannotated if tuple(s.forms) not in tagged_forms
    )
    sample = sample_distinct_segments(track_progress(untagged, "Reading sentences"), seed)
    return train_standalone_tagger([*tagged, *sample], load_network().network)
