"""Redrafting of predicted cells, and retokenization of untouched sentences."""

from collections.abc import Sequence
from dataclasses import replace

from ..components.protocol import PredictionBatch
from ..components.tokenizer.fitting import apply_tokenization_rules
from ..components.tokenizer.trainable_tokenizer import TrainableTokenizer
from ..corpus.draft_record.cell_origins import clear_predictions
from ..corpus.draft_record.status import SentenceStatus
from ..corpus.sentence import Sentence
from ..formats.rules.rule import Rule
from ..formats.text.scripts import MULTILINGUAL_CODE
from ..formats.text.tokenizer import Tokenizer
from ..operations.cells import EDITABLE_COLUMNS
from ..operations.tree_repair import repair_tree
from ..pipeline.draft_model import DraftModel
from ..pipeline.rules.rule_set import RuleSet
from .sentence_version import AlternativesByColumn, SentenceVersion

MAX_ALTERNATIVES = 6


def retokenize_by_rules(sentence: Sentence, rules: Sequence[Rule]) -> Sentence:
    """Apply the tokenization `rules` to `sentence`, if only its words are predicted."""
    if rules:
        rule_tokenizer = Tokenizer(MULTILINGUAL_CODE).with_rules(rules)
        (sentence,) = apply_tokenization_rules([sentence], rule_tokenizer, may_split=False)
    return sentence


class Redrafter:
    """A model combined with the current rules, which replace those that it was fitted with."""

    def __init__(
        self,
        model: DraftModel,
        rules: Sequence[Rule],
        revision: int = 0,
        evidence_key: object = None,
    ) -> None:
        self._rules = rules
        self.evidence_key = evidence_key  # See `DraftEditor.get_evidence_key`.
        self.revision = revision  # Identifies this redrafter in caches.
        self._base_model = model
        annotation_rules = [rule for rule in rules if not rule.is_tokenization_rule]
        self.rule_set = replace(model.rule_set or RuleSet(()), rules=annotation_rules)
        self._model = replace(model, rule_set=self.rule_set if annotation_rules else None)
        self._tokenizer_rules = [rule for rule in rules if rule.is_tokenization_rule]

    def with_rule(self, rule: Rule) -> Redrafter:
        return Redrafter(self._base_model, [*self._rules, rule])

    @property
    def has_tokenizer(self) -> bool:
        """Whether redrafting can change the words of a sentence."""
        return isinstance(self._model.tokenizer, TrainableTokenizer) or bool(self._tokenizer_rules)

    def _retokenize(self, sentence: Sentence) -> Sentence:
        tokenizer = self._model.tokenizer
        if isinstance(tokenizer, TrainableTokenizer):
            (sentence,) = tokenizer.predict([sentence], may_split=False)
        return retokenize_by_rules(sentence, self._tokenizer_rules)

    def prepare_input_sentence(self, version: SentenceVersion) -> Sentence:
        """Return the words that `version` is redrafted with, and its cells that are kept."""
        sentence = version.sentence
        if not self._model.tagger:  # Without a tagger, predicted tags must be kept as input.
            predicted = dict(sentence.provenance.predicted_cells)
            predicted.pop("UPOS", None)
            provenance = sentence.provenance._replace(predicted_cells=predicted)
            sentence = replace(sentence, provenance=provenance)
        sentence = clear_predictions(sentence)
        if version.status is SentenceStatus.UNTOUCHED:
            return self._retokenize(sentence)
        return sentence

    def predict_versions(
        self, versions: Sequence[SentenceVersion], alternative_count: int = 0
    ) -> PredictionBatch:
        """Return predictions for `versions`, all of which must have a redraftable status."""
        inputs = [self.prepare_input_sentence(version) for version in versions]
        batch = self._model.predict(inputs, alternative_count)
        sentences = list(batch.sentences)
        if not self._model.tagger:
            # Record the tags as predicted, although they were passed to the model as input.
            for index, version in enumerate(versions):
                provenance = sentences[index].provenance
                tag_indices = version.sentence.provenance.predicted_cells.get("UPOS", ())
                predicted = {**provenance.predicted_cells, "UPOS": tag_indices}
                provenance = provenance._replace(predicted_cells=predicted)
                sentences[index] = replace(sentences[index], provenance=provenance)
        return replace(batch, sentences=list(map(repair_tree, sentences)))

    def redraft_version(self, version: SentenceVersion) -> SentenceVersion:
        """Return `version` with new predictions. Fixed cells keep their previous alternatives."""
        batch = self.predict_versions([version], MAX_ALTERNATIVES)
        sentence = batch.sentences[0]
        previous = version.alternatives if sentence.forms == version.sentence.forms else {}
        alternatives: AlternativesByColumn = {
            column: [
                row or previous_row for row, previous_row in zip(rows, previous.get(column, rows))
            ]
            for column, rows in batch.alternatives.items()
        }
        return replace(version, sentence=sentence, alternatives=alternatives)

    def add_alternatives(self, version: SentenceVersion) -> SentenceVersion:
        """Return `version` with the model's alternatives for each cell. No cell is changed."""
        sentence = version.sentence
        unannotated = Sentence.from_words(
            sentence.forms, () if self._model.tagger else sentence.upos
        )
        unannotated = replace(unannotated, misc=sentence.misc, comments=sentence.comments)
        alternatives = (
            replace(self._model, rule_set=None)
            .predict([unannotated], MAX_ALTERNATIVES)
            .alternatives
        )
        return replace(
            version,
            alternatives={c: alternatives[c] for c in EDITABLE_COLUMNS if c in alternatives},
        )
