"""Defines the draft model: everything that was learned about one language."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import filterfalse

import numpy as np

from ..components.accuracy import ModelAccuracy
from ..components.distributional_lexicon import DistributionalLexicon
from ..components.morphology.morphology import MorphologyModel
from ..components.parser.biaffine_parser import BiaffineParser
from ..components.parser.statistics_sample import StatisticsSample
from ..components.protocol import PredictionBatch, TrainingData
from ..components.segments import segment_sentences
from ..components.tagger.tagger import UposTagger
from ..components.tokenizer.trainable_tokenizer import (
    remove_phrases,
    update_tokenizer,
)
from ..core.errors import InputError
from ..core.plurals import format_count
from ..core.text_io import PathLike
from ..corpus.cells import find_predicted_cells, merge_cells
from ..corpus.draft_record.cell_origins import clear_predictions
from ..corpus.forest import FloatArray
from ..corpus.language_codes import find_known_languages
from ..corpus.sentence import (
    MISSING_HEAD,
    SMOKE_TEST_SENTENCE,
    Provenance,
    Sentence,
)
from ..corpus.ud_labels import BOUNDARY_TAG_ID
from ..formats.models.stored_fields import StoredFields
from ..formats.output.atomic import write_bytes
from ..formats.output.suffixes import MODEL_ARCHIVE
from ..formats.text.tokenizer import Tokenizer
from .combiner.combiner import EvidenceCombiner
from .evidence_protocol import IN_CONTEXT_MODEL_NAME
from .model_file import FORMAT, deserialize_parts, serialize_parts
from .replay_buffer import (
    ReplayBuffer,
    get_sentence_key,
    has_predicted_forms,
    sample_sentence_indices,
)
lazy from .rules.rule_set import RuleSet

log = logging.getLogger("ordersynth")

# If a larger fraction of a text's words lacks tags, the parser is trained on predicted tags.
UNTAGGED_FRACTION_THRESHOLD = 0.1
_RETAGGED_WORDS = 1500  # How many words of the parser's sample each update retags.


def record_predicted_cells(batch: PredictionBatch) -> PredictionBatch:
    """Give each sentence its input's provenance, with the cells that differ marked as predicted."""
    sentences = []
    for input_sentence, result in zip(batch.input_sentences, batch.sentences):
        predicted = merge_cells(
            input_sentence.provenance.predicted_cells,
            find_predicted_cells(input_sentence, result),
        )
        provenance = input_sentence.provenance._replace(predicted_cells=predicted)
        sentences.append(replace(result, provenance=provenance))
    return replace(batch, sentences=sentences)


@dataclass(frozen=True, eq=False)
class DraftModel:
    """The parser, the optional other components, and the evidence combiner of one language.

    A saved model includes the parser's network, so later releases draft the same trees with it.
    """

    parser: BiaffineParser
    tokenizer: Tokenizer | None = None
    tagger: UposTagger | None = None
    morphology: MorphologyModel | None = None
    combiner: EvidenceCombiner = field(default_factory=EvidenceCombiner)
    replay_buffer: ReplayBuffer = field(default_factory=ReplayBuffer)
    accuracy: ModelAccuracy = field(default_factory=ModelAccuracy)
    rule_set: RuleSet | None = None

    @property
    def is_from_bare_text(self) -> bool:
        """Whether the tagger learned from the in-context network, with little or no evidence."""
        return IN_CONTEXT_MODEL_NAME in self.combiner.training_languages and not (
            self.combiner.configs or "tags" in self.accuracy.estimates
        )

    def find_known_languages(self, names: Iterable[str]) -> list[str]:
        """Return the languages in `names` that any pretrained part was trained on."""
        parts = [self.parser.pretrained.languages, *self.combiner.training_languages.values()]
        return find_known_languages([language for part in parts for language in part], names)

    def _prepare_parser_inputs(self, batch: PredictionBatch) -> PredictionBatch:
        if self.tagger and batch.tag_probs is None:
            batch = self.tagger.predict(batch)
        batch = self.combiner.prepare_parser_inputs(batch)
        if not self.morphology:
            return batch
        return replace(batch, text=self.morphology.add_parser_feats(batch.segments, batch.text))

    def annotate(self, batch: PredictionBatch) -> PredictionBatch:
        """Fill every column that the model has learned, and record which cells were predicted."""
        if not batch.input_sentences:
            return batch
        if self.rule_set:
            return self.rule_set.annotate(batch, self._run_components)
        return self._run_components(batch)

    def _run_components(self, batch: PredictionBatch) -> PredictionBatch:
        batch = self.parser.predict(self._prepare_parser_inputs(batch))
        if self.morphology:
            batch = self.morphology.predict(batch)
        return record_predicted_cells(self.combiner.fill_columns(batch))

    def predict(self, sentences: Sequence[Sentence], max_alternatives: int = 0) -> PredictionBatch:
        """Predict the open cells of `sentences`, conditioned on the fixed cells.

        Args:
            sentences: The input. Filled cells are kept, and so are cells that `set_fixed_cell` has
                set to `_`. To predict a model's earlier cells again, apply `clear_predictions`.
            max_alternatives: The number of values to list for each open cell, with probabilities.

        Returns:
            The batch with the completed sentences.
        """
        inputs = [replace(s, heads=s.heads or [MISSING_HEAD] * len(s)) for s in sentences]
        return self.annotate(PredictionBatch.from_sentences(inputs, max_alternatives))

    def reparse(
        self, sentences: Sequence[Sentence], word_probs: FloatArray | None = None
    ) -> PredictionBatch:
        """Predict the open cells of `sentences`, ignoring their heads.

        Args:
            sentences: The input.
            word_probs: The tag probabilities [word, tag], if the model's tagger has already run.

        Returns:
            The batch with the completed sentences.
        """
        batch = PredictionBatch.from_sentences(
            [replace(sentence, heads=()) for sentence in sentences]
        )
        if word_probs is not None:
            tag_probs = np.zeros(batch.text.tag_probs.shape)
            tag_probs[batch.text.tags != BOUNDARY_TAG_ID] = word_probs
            batch = batch.with_tag_probs(tag_probs)
        return self.annotate(batch)

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        """Parse sentences.

        Args:
            sentences: The input. Any heads are ignored.

        Returns:
            The sentences with new trees.
        """
        return list(self.reparse(sentences).sentences) if sentences else []

    def _mask_like_input(self, segment: Sentence) -> Sentence:
        """Mask the UPOS and FEATS of a gold `segment` where the input text lacks those columns."""
        sample = self.parser.sample
        predicts_tags = self.tagger and sample.predicted_tag_fraction > UNTAGGED_FRACTION_THRESHOLD
        predicts_feats = self.combiner.provides_parser_feats or (
            self.morphology and self.morphology.provides_parser_feats
        )
        blank = ("_",) * len(segment)
        upos = blank if predicts_tags else segment.upos
        feats = segment.feats if sample.has_feats and not predicts_feats else blank
        return replace(segment, upos=upos, feats=feats, provenance=Provenance())

    def _build_training_data(
        self, replay_buffer: ReplayBuffer, segments: Sequence[Sentence]
    ) -> TrainingData:
        training_data = replace(
            replay_buffer.build_training_data(segments),
            replaced_gold=self.replay_buffer.get_annotations(segments),
        )
        if not self.parser.pretrained.network.sizes.vector_dim:
            return training_data
        return replace(training_data, vectors=self.combiner.predict(training_data.gold).vectors)

    def update(self, *sentences: Sentence, tagger: UposTagger | None = None) -> DraftModel:
        """Train on more sentences. This model is not modified.

        Args:
            sentences: Fully or partly annotated sentences. Predicted cells are ignored. Each
                sentence replaces an earlier annotation of the same words.
            tagger: A separately trained tagger that replaces the model's tagger.

        Returns:
            The updated model.

        Raises:
            InputError: The model has no tagger, and a word has no tag.
        """
        gold = list(map(clear_predictions, sentences))
        for sentence in gold:
            if not self.tagger and "_" in sentence.upos:
                message = (
                    "this model has no tagger, so every word of a training sentence needs a tag"
                )
                raise InputError(message, sentence.path, sentence.line)
        segment_by_key = {get_sentence_key(segment): segment for segment in segment_sentences(gold)}
        segments = list(segment_by_key.values())
        masked = list(map(self._mask_like_input, segments))
        parser_inputs = self._prepare_parser_inputs(PredictionBatch.from_sentences(masked))
        replay_buffer = self.replay_buffer.with_sentences(segments, parser_inputs.text)
        training_data = self._build_training_data(replay_buffer, segments)
        combiner = self.combiner.update(training_data, self.morphology)
        tokenizer = self.tokenizer
        gold_tokenized = list(filterfalse(has_predicted_forms, gold))
        if tokenizer and gold_tokenized:
            tokenizer_examples = [
                *gold_tokenized,
                *filterfalse(has_predicted_forms, training_data.gold[training_data.new_count :]),
            ]
            tokenizer = update_tokenizer(
                tokenizer, TrainingData(tokenizer_examples, new_count=len(gold_tokenized))
            )
        morphology = self.morphology
        if any(s.has_morphology or s.provenance.fixed_cells.get("FEATS") for s in gold):
            morphology = (morphology or self._create_morphology(segments)).update(training_data)
        if self.tagger and not tagger and any(sentence.is_tagged for sentence in gold):
            tagger = self.tagger.update(training_data)
        model = replace(self, tokenizer=tokenizer, morphology=morphology)
        model = replace(model, combiner=combiner, replay_buffer=replay_buffer).with_tagger(tagger)
        parser = self.parser
        if model.tagger is not self.tagger or morphology is not self.morphology:
            parser = model._refresh_parser_sample(training_data.seed)
        return replace(model, parser=parser.update(training_data))

    def replay(self, sentences: Sequence[Sentence]) -> DraftModel:
        """Return a model whose parser was trained again on the buffered `sentences`.

        The parser's inputs have the errors that the tagger made before it learned the sentences.
        """
        return replace(
            self,
            parser=self.parser.update(self._build_training_data(self.replay_buffer, sentences)),
        )

    def with_tagger(self, tagger: UposTagger | None) -> DraftModel:
        """Return a model with `tagger` replacing its tagger. An equivalent lexicon is shared."""
        if not (tagger and self.tagger):
            return self
        morphology = self.morphology
        if morphology and morphology.lexicon.is_equivalent(tagger.lexicon):
            morphology = replace(morphology, lexicon=tagger.lexicon)
        return replace(self, tagger=tagger, morphology=morphology)

    def _refresh_parser_sample(self, seed: int) -> BiaffineParser:
        """Return the parser with part of its sample retagged, so its statistics track the tagger.

        The sample has no glosses or vectors, so it is not retagged if evidence contributes to tags.
        """
        sample = self.parser.sample
        if not isinstance(sample, StatisticsSample):
            return self.parser
        if not (self.tagger and sample.predicted_tag_fraction) or self.combiner.configs:
            return self.parser
        indices = sample_sentence_indices(
            np.arange(len(sample.text)), sample.text, _RETAGGED_WORDS, seed
        )
        segments = sample.text.select_sentences(indices).to_sentences(
            self.tagger.lexicon.word_by_hash
        )
        text = self._prepare_parser_inputs(PredictionBatch.from_sentences(segments)).text
        with_feats = bool(self.morphology and self.morphology.provides_parser_feats)
        return replace(self.parser, sample=sample.with_predictions(indices, text, with_feats))

    def _create_morphology(self, gold: Sequence[Sentence]) -> MorphologyModel:
        return MorphologyModel(
            self.tagger.lexicon if self.tagger else DistributionalLexicon.from_sentences(gold)
        )

    def without_training_data(self, keeps_word_order: bool = True) -> DraftModel:
        """Return a model that makes the same predictions and contains no sentence.

        Args:
            keeps_word_order: Whether the result can still be the target of a reordering.
        """
        return replace(
            self,
            parser=self.parser.without_training_data(keeps_word_order),
            tokenizer=self.tokenizer and remove_phrases(self.tokenizer),
            replay_buffer=ReplayBuffer(),
        )

    def describe_contents(self, keep_training_data: bool) -> str:
        """Return a description of the user's data in the saved model."""
        contents = ["weights", "word lists with counts"]
        if self.combiner.has_source("lexicon"):
            contents.append("the lexicon without its senses")
        if self.combiner.has_source("glosses"):
            contents.append("hashes of the glosses")
        if self.rule_set or (self.tokenizer and self.tokenizer.user_rules.rules):
            contents.append("your rules")
        training_data = []
        if self.replay_buffer.sentences:
            training_data.append(format_count(len(self.replay_buffer.sentences), "gold sentence"))
        if isinstance(self.parser.sample, StatisticsSample):
            words = format_count(self.parser.sample.text.word_count, "word")
            training_data.append(f"{words} of running text")
        listing = f"{', '.join(contents[:-1])} and {contents[-1]}"
        if keep_training_data and training_data:
            return f"It holds {listing}, and readable training data: {' and '.join(training_data)}."
        return f"It holds {listing}, but no sentence of the text or the gold."

    def to_bytes(
        self, tagger_file: str | None = None, *, keep_training_data: bool = False
    ) -> bytes:
        """Serialize the model.

        Args:
            tagger_file: In a spaCy pipeline, the name of the sibling file that stores the tagger.
            keep_training_data: As for `save`.

        Returns:
            The content of the model's file.
        """
        model = self if keep_training_data else self.without_training_data()
        return FORMAT.to_bytes(*serialize_parts(PART_FIELDS.dump(model), tagger_file))

    def save(self, path: PathLike, *, keep_training_data: bool = False) -> None:
        """Write the model atomically, and log what the file contains.

        Args:
            path: The output file.
            keep_training_data: Whether to include the gold sentences and the sample of the text.

        Raises:
            InputError: `path` has the suffix of another format, or cannot be written.
        """
        MODEL_ARCHIVE.check_suffix(path)
        write_bytes(path, self.to_bytes(keep_training_data=keep_training_data))
        log.info("Saved the model. %s", self.describe_contents(keep_training_data))


# The parts of a model's file, as stored_key="attribute".
PART_FIELDS = StoredFields(
    parser="parser",
    tagger="tagger",
    weighing="combiner",
    memory="replay_buffer",
    accuracy="accuracy",
    rulebook="rule_set",
    tokenizer="tokenizer",
    morphology="morphology",
)


def read_draft_model(path: PathLike, data: bytes | None = None) -> DraftModel:
    """Read a draft model.

    Args:
        path: The model's file.
        data: The file's content, if it is already in memory.

    Returns:
        The model.

    Raises:
        InputError: The file is corrupt, has another format, or is from a newer release.
    """
    with FORMAT.open(path, data) as (header, arrays):
        model = DraftModel(**PART_FIELDS.load(deserialize_parts(path, header, arrays)))
        # The smoke test skips a network that reads vectors, since it would load the encoder.
        if not model.parser.pretrained.network.sizes.vector_dim:
            replace(model, combiner=EvidenceCombiner()).parse([SMOKE_TEST_SENTENCE])
        return model
