"""Distills a model that needs an encoder into a student model that does not."""

from collections.abc import Sequence
from dataclasses import replace

from ..components.accuracy import ModelAccuracy
from ..components.morphology.morphology import MorphologyModel
from ..components.parser.biaffine_parser import BiaffineParser
from ..components.parser.pretrained import PretrainedParser
from ..components.protocol import TrainingData
from ..components.tagger.tagger import UposTagger
from ..components.word_arrays import take_first_sentences
from ..corpus.sentence import Sentence
from .combiner.combiner import EvidenceCombiner
from .draft_model import DraftModel
from .replay_buffer import ReplayBuffer, get_sentence_key

_MAX_STUDENT_WORDS = 60_000
_MAX_STUDENT_MORPHOLOGY_WORDS = 15_000
_BATCH_SENTENCES = 1000
_STUDENT_UAS_DROP = 5.0  # Relative to the teacher, as measured on texts of 10,000 to 30,000 words.


def distill_student(
    teacher: DraftModel, sample: Sequence[Sentence], pretrained: PretrainedParser, seed: int
) -> DraftModel:
    """Train a model without an encoder on `teacher`'s drafts of its gold and of `sample`."""
    gold = teacher.replay_buffer.sentences
    segments = [
        *gold.values(),
        *(segment for segment in sample if get_sentence_key(segment) not in gold),
    ]
    segments = list(take_first_sentences(segments, _MAX_STUDENT_WORDS))
    batches = (
        segments[n : n + _BATCH_SENTENCES] for n in range(0, len(segments), _BATCH_SENTENCES)
    )
    drafts = [sentence for batch in batches for sentence in teacher.predict(batch).sentences]
    training_data = TrainingData(drafts, drafts, seed=seed, is_untagged=True)
    tagger, training_data = UposTagger.fit(training_data, None)

    morphology = teacher.morphology and replace(teacher.morphology, provides_parser_feats=False)
    if not morphology and any(sentence.has_morphology for sentence in drafts):
        morphology_gold = take_first_sentences(drafts, _MAX_STUDENT_MORPHOLOGY_WORDS)
        morphology = MorphologyModel(tagger.lexicon).update(
            replace(training_data, gold=morphology_gold, new_count=len(morphology_gold))
        )

    views = [training_data.views[0].without_feats()]
    training_data = replace(training_data, views=views, is_projective=teacher.parser.is_projective)
    parser, _ = BiaffineParser.fit(training_data, pretrained)
    # Agreement with the teacher is not accuracy, so the pretrained calibration is kept.
    calibrated = replace(parser.pretrained, calibration=pretrained.calibration)
    parser = replace(parser, pretrained=calibrated)

    teacher_uas = teacher.accuracy.estimates.get("uas")
    bounds = teacher_uas.get_interval() if teacher_uas else teacher.accuracy.prior_uas_interval
    prior_uas_interval = (
        [max(0.0, bound - _STUDENT_UAS_DROP) for bound in bounds] if bounds else None
    )
    return DraftModel(
        parser,
        teacher.tokenizer,
        tagger,
        morphology,
        EvidenceCombiner(training_languages=teacher.combiner.training_languages),
        ReplayBuffer().with_sentences(segments[: len(gold)], views[0]),
        ModelAccuracy(prior_uas_interval=prior_uas_interval),
        teacher.rule_set,
    )
