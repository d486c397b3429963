"""Defines the interfaces that a source of evidence implements.

The sources are independent of each other. `evidence_registry.py` lists them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import ClassVar, NamedTuple, Self

from ..components.parser.pretrained import PretrainedParser
from ..components.protocol import NodeVectors, TrainingData
from ..components.settings import DraftSettings
from ..components.tagger.tagger import SentenceTagPriors
from ..components.tokenizer.fitting import TokenizerHints
from ..core.errors import InputError
from ..corpus.forest import FloatArray
from ..corpus.language_codes import LanguageRecords
from ..corpus.sentence import Sentence
from ..formats.models.archive import Arrays, Header
from ..formats.text.running_text import TokenizationOptions

IN_CONTEXT_MODEL_NAME = "in-context network"  # Its key in `EvidenceConfig.training_languages`.


class EvidencePrediction(NamedTuple):
    """An evidence source's predictions for the words of a batch."""

    # [nodes, tag] A certain tag has 1, and a set of possible tags is uniform. A row of zeros means
    # no prediction.
    tag_probs: FloatArray | None = None
    vectors: NodeVectors | None = None


class RelationCue(NamedTuple):
    """An indication that a word has a dependency relation."""

    name: str  # Identifies the cue, so that its precision can be counted on the gold.
    relation: str
    log_odds: float  # The cue's weight, before any discount for errors on the gold.


class EvidencePredictor(ABC):
    """Predicts annotation for any sentence of its language. It is saved with the model."""

    source_name: ClassVar[str]  # The key in `EVIDENCE_SOURCES`.
    is_exhaustive: ClassVar[bool] = False  # A word lacks every feature that `predict_column` omits.

    @abstractmethod
    def predict(self, segments: Sequence[Sentence]) -> EvidencePrediction:
        """Return tag probabilities and vectors for `segments`, which fit the parser's limit."""

    def predict_column(self, tagged: Sequence[Sentence], column: str) -> Sequence[str | None]:
        """Return each word's value in `column` (FEATS or LEMMA), or None for an unknown word."""
        raise NotImplementedError

    def predict_parser_feats(self, tagged: Sequence[Sentence]) -> Sequence[str | None]:
        """Return each word's FEATS as parser input, or None to keep the word's current FEATS."""
        return self.predict_column(tagged, "FEATS")

    def predict_relation_cues(self, tagged: Sentence) -> Sequence[RelationCue | None]:
        """Return each word's relation cue, or None."""
        return [None] * len(tagged)

    def get_correction_keys(self, sentence: Sentence, column: str) -> Sequence[Sequence[str]]:
        """Return, for each word, the keys of the word groups that share corrections in `column`.

        The most specific key comes first. For FEATS and LEMMA, `sentence` is tagged.
        """
        return [()] * len(sentence)

    def with_settings(self, settings: DraftSettings) -> Self:
        """Return this saved predictor, reconfigured with a later draft's `settings`."""
        return self

    def describe_requirements(self) -> str:
        """Return a message about what a saved model needs to run this predictor, if anything."""
        return ""

    def get_digest_content(self) -> object:
        """Return all that determines the predictions, as part of the key of a cached model."""
        return self.serialize()

    @abstractmethod
    def serialize(self) -> tuple[Header, Arrays]:
        """Return the header and the arrays to store in the model's file."""


@dataclass(frozen=True, eq=False)
class EvidenceConfig:
    """What an evidence source provides for one text, and the weight of its predictions."""

    predictor: EvidencePredictor | None = None
    # The exponent of the tag probabilities. Fitting replaces it with one for each predicted tag.
    weight: float | list[float] = 1.0
    columns: Sequence[str] = ()  # The columns that the source fills: FEATS, LEMMA or both.
    provides_parser_feats: bool = False  # The parser should read the source's FEATS.
    provides_vectors: bool = False
    # The remaining fields are used only in fitting, and are not saved.
    parser_network: PretrainedParser | None = None  # The network that reads the source's vectors.
    tag_priors: SentenceTagPriors | None = None  # Used only to train the tagger.
    # Improves the other sources' `TrainingData.tag_priors`, which may be None.
    # The config is used only if every other selected config `is_refinable`.
    refine_tag_priors: Callable[[TrainingData], TrainingData] | None = None
    is_refinable: bool = False  # The source's tags are weak enough that refinement improves them.
    is_fallback: bool = False  # Used only if no other source provides tags.
    has_draft_tags: bool = False  # `tag_priors` has the predictions of an earlier model.
    # The training languages of each pretrained model that contributed.
    training_languages: Mapping[str, LanguageRecords] = field(default_factory=dict)
    # The UAS interval to report if no gold measures it.
    expected_uas: tuple[float, float] | None = None
    warning: str = ""
    # Replaces this config if no other source predicts tags.
    standalone_config: EvidenceConfig | None = None


class EvidenceSource:
    """The base class of evidence about one text. By default, a source contributes nothing.

    The members are listed in the order in which drafting uses them.
    """

    option_name: ClassVar[str | None] = None  # The command-line option for this source.
    tokenizer_examples: Sequence[Sentence] = ()  # Training examples for the tokenizer.
    tokenizer_hints = TokenizerHints()  # Words and rules for the tokenizer.
    provides_tags = True  # If true, the text needs no tags.
    is_needed_for_redraft = False  # A redraft without the option would lose information.
    is_embedded_in_draft = False  # The draft stores the evidence, so a redraft needs no file.
    has_deps = False  # The source adds DEPS to some sentences, so all sentences need DEPS.

    def adjust_tokenization(self, defaults: TokenizationOptions) -> TokenizationOptions:
        """Return `defaults`, adjusted so that the text's tokenization matches this evidence."""
        return defaults

    def get_gold_sentences(self, text: Iterable[Sentence]) -> Sequence[Sentence]:
        """Return sentences whose filled cells are gold. `text` may be iterated repeatedly."""
        return ()

    def build_config(
        self, text: Iterable[Sentence], sample: Sequence[Sentence], gold: Sequence[Sentence]
    ) -> EvidenceConfig | None:
        """Return the config for predicting the cells that `sample` and `gold` leave open."""
        return None

    def merge_into(self, sentences: Iterator[Sentence]) -> Iterator[Sentence]:
        """Yield the input `sentences` with the annotation that the output should keep."""
        return sentences

    def summarize(self) -> list[str]:
        """Return messages for the user about how this evidence was used."""
        return []


def import_source_module(source_name: str) -> ModuleType:
    """Import `evidence/{source_name}/source.py`, which `evidence_registry.py` describes."""
    return import_module(f"..evidence.{source_name}.source", __package__)


def deserialize_predictor(source_name: str, header: Header, arrays: Arrays) -> EvidencePredictor:
    """Rebuild a saved predictor. Raise `InputError` if this release has no such source."""
    try:
        module = import_source_module(source_name)
    except ModuleNotFoundError as error:
        if ".evidence." not in str(error.name):  # A library is missing, and not the source.
            raise
        message = f"the model reads {source_name!r}, which this release lacks"
        raise InputError(f"{message}. Upgrade spacy-ordersynth") from None
    predictor: EvidencePredictor = module.deserialize(header, arrays)
    return predictor


def has_input_feats(sample: Sequence[Sentence], gold: Sequence[Sentence]) -> bool:
    """Return whether any sentence of `sample` that is not in `gold` has FEATS."""
    annotated = {tuple(sentence.forms) for sentence in gold}
    unannotated = (sentence for sentence in sample if tuple(sentence.forms) not in annotated)
    return any(set(sentence.feats) != {"_"} for sentence in unannotated)
