"""The tokenizer component, which learns from gold sentences and from a word list's splits."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain
from typing import override

from ...core.batch_cache import BatchCache
from ...corpus.sentence import Sentence
from ...formats.models.archive import ArchiveFormat, Arrays, Header
from ...formats.models.migrations import migrate_tokenizer_v1_to_v2, migrate_tokenizer_v3_to_v4
from ...formats.models.stored_fields import StoredFields
from ...formats.rules.rule import deserialize_rules, serialize_rules
from ...formats.text.orthography import DEFAULT_ORTHOGRAPHY, Orthography
from ...formats.text.special_cases import SpecialCases
from ...formats.text.tokenizer import Tokenizer
from ...formats.text.tokens import SurfaceToken
from ...ml.sparse_vector import SparseVector
from ..accuracy import AccuracyEstimate
from ..protocol import PipelineComponent, TrainingData
from ..word_arrays import take_first_sentences
from .chunks import Chunk, chunk_to_tokens, extract_chunks, get_chunk_text, get_surface_tokens
from .evaluation import _MAX_SPLITTER_WORDS, cross_validate_tokenizer
from .legacy_rules import LegacyRuleTokenizer
from .listed_examples import build_listed_forms, warn_of_missing_forms
from .retokenization import retokenize_sentences
from .sentence_splitter import SentenceSplitter, SpacedTokens
from .splitter_storage import deserialize_splitter, remove_splitter_phrases, serialize_splitter
from .substring_counts import ChunkStatistics
from .word_splitter import WordSplitter

# Version 3 may hold listed words, and the user's rules and special cases.
FORMAT = ArchiveFormat(
    "ordersynth tokenizer",
    [
        migrate_tokenizer_v1_to_v2,
        lambda header, arrays: (header, arrays),
        migrate_tokenizer_v3_to_v4,
    ],
)

_ORTHOGRAPHY_FIELDS = StoredFields(
    initial_letters="initial_letters",
    medial_letters="medial_letters",
    final_letters="final_letters",
    word_dividers="word_dividers",
    sentence_terminators="sentence_terminators",
    has_lowercase_starts="has_lowercase_starts",
    is_segmented="is_segmented",
)
_MAX_CACHED_CHUNKS = 200_000
_MAX_REPLAYED_WORDS = 150
_CONTEXT_SENTENCES = 3  # On each side of the sentences whose ends are predicted again.


def _get_splitter_examples(gold: Sequence[Sentence]) -> list[SpacedTokens]:
    """Return the tokens of the first sentences, enough to train the sentence splitter."""
    surface_tokens = map(get_surface_tokens, take_first_sentences(gold, _MAX_SPLITTER_WORDS))
    return [
        ([token.text for token in tokens], no_space_after)
        for tokens, no_space_after in surface_tokens
    ]


def _extract_gold_chunks(gold: Sequence[Sentence]) -> list[Chunk]:
    return [chunk for sentence in gold for chunk in extract_chunks(sentence)]


class TrainableTokenizer(Tokenizer, PipelineComponent[Tokenizer, Sequence[Sentence]]):
    """A tokenizer that follows the gold, and the general rules where the gold has no evidence."""

    def __init__(self, rules: Tokenizer, words: WordSplitter, splitter: SentenceSplitter) -> None:
        super().__init__(rules.language, word_punctuation=rules.word_punctuation)
        self.orthography = rules.orthography
        self.lexicon = rules.lexicon
        self.user_rules = rules.user_rules
        self.word_splitter = words
        self.sentence_splitter = splitter
        self.accuracy_estimates: Mapping[str, AccuracyEstimate] = {}  # By cross-validation.
        self.token_cache = BatchCache[str, list[SurfaceToken]](_MAX_CACHED_CHUNKS)

    @classmethod
    @override
    def fit(
        cls,
        training_data: TrainingData,
        start: Tokenizer,
        splits: Sequence[SurfaceToken] = (),
        whole_forms: Collection[str] = (),
    ) -> tuple[TrainableTokenizer, TrainingData]:
        """Train on gold sentences, on the rows of a word list, or on both.

        Args:
            training_data: The gold, and sample lines of the text that are split at whitespace.
            start: The rule-based tokenizer that serves as the prior.
            splits: The forms that the word list splits, with their words.
            whole_forms: The other forms of the word list.
        """
        lines = [" ".join(line.forms) for line in training_data.sentences]
        counts = Counter(chunk for line in training_data.sentences for chunk in line.forms)
        gold_chunks = _extract_gold_chunks(training_data.gold)
        counts.update(set(map(get_chunk_text, gold_chunks)) - counts.keys())
        text = ChunkStatistics(
            {tuple(start.split_by_general_rules(chunk)): counts[chunk] for chunk in sorted(counts)}
        )
        text = text.aggregate_phrases()  # The weights must fit the counts that a file will hold.
        warn_of_missing_forms(splits, text)
        listed = build_listed_forms(splits, whole_forms, text)
        word_splitter = WordSplitter.fit(gold_chunks, text, start, listed)
        tokenizer = cls(start, word_splitter, SentenceSplitter())
        tokenizer.prepare_batch(lines)
        tokenized = [[token.text for token in tokenizer.tokenize(line)] for line in lines]
        splitter = SentenceSplitter.from_lines(tokenized)
        if not training_data.gold:
            tokenizer.sentence_splitter = splitter
            return tokenizer, training_data
        tokenizer.sentence_splitter = splitter.train(_get_splitter_examples(training_data.gold))

        def train_on(gold: Sequence[Sentence]) -> TrainableTokenizer:
            words = word_splitter.retrain(_extract_gold_chunks(gold), start)
            return cls(start, words, splitter.train(_get_splitter_examples(gold)))

        tokenizer.accuracy_estimates = cross_validate_tokenizer(train_on, training_data.gold)
        return tokenizer, training_data

    @override
    def update(self, training_data: TrainingData) -> TrainableTokenizer:
        """Return a copy trained on the word and sentence boundaries of the new sentences."""
        new_gold = training_data.gold[: training_data.new_count]
        replayed = take_first_sentences(
            training_data.gold[training_data.new_count :], _MAX_REPLAYED_WORDS
        )
        words = self.word_splitter.update(
            _extract_gold_chunks(new_gold), self, _extract_gold_chunks(replayed)
        )
        tokenizer = TrainableTokenizer(
            self, words, self.sentence_splitter.train(_get_splitter_examples(training_data.gold))
        )
        tokenizer.accuracy_estimates = self.accuracy_estimates
        return tokenizer

    @override
    def predict(self, batch: Sequence[Sentence], may_split: bool = True) -> Sequence[Sentence]:
        """Retokenize the sentences of `batch` whose words were predicted.

        If `may_split`, sentence ends may move too, but only within a paragraph, and never next to a
        user's comment or edit.
        """
        return retokenize_sentences(batch, lambda _: self, may_split, _CONTEXT_SENTENCES)

    def _split_chunks(self, chunks: Sequence[str]) -> Iterable[list[SurfaceToken]]:
        statistics = self.word_splitter.chunk_statistics
        rule_segmentations = [statistics.get_rule_segmentation(chunk, self) for chunk in chunks]
        return map(chunk_to_tokens, self.word_splitter.split_chunks(rule_segmentations))

    def prepare_batch(self, texts: Iterable[str]) -> None:
        chunks = dict.fromkeys(chain.from_iterable(map(str.split, texts)))
        self.token_cache.get_values(list(chunks), self._split_chunks)

    def _tokenize(self, text: str) -> list[SurfaceToken]:
        tokens_by_chunk = self.token_cache.get_values(text.split(), self._split_chunks)
        return list(chain.from_iterable(tokens_by_chunk))

    @property
    def has_contractions(self) -> bool:
        return True

    @property
    def has_learned_sentence_ends(self) -> bool:
        """Whether it was trained on gold sentences, and not only on a word list."""
        return bool(len(self.sentence_splitter.weights.keys))

    def _find_sentence_ends(
        self, forms: Sequence[str], no_space_after: Sequence[bool]
    ) -> list[int]:
        if not self.has_learned_sentence_ends:
            return super()._find_sentence_ends(forms, no_space_after)
        return self.sentence_splitter.predict_ends(forms, no_space_after)

    @override
    def serialize(self) -> tuple[Header, Arrays]:
        words, arrays = serialize_splitter(self.word_splitter)
        header = {
            "language": self.language,
            "signs": self.word_punctuation,
            "words": words,
            "sentence_length": self.sentence_splitter.mean_sentence_length,
            "accuracy": self.accuracy_estimates,
        }
        edges = self.sentence_splitter.line_boundary_log_odds.serialize("line_edges")
        return header, {**arrays, **edges, **self.sentence_splitter.weights.serialize("sentences")}

    @classmethod
    @override
    def deserialize(cls, header: Header, arrays: Arrays) -> TrainableTokenizer:
        edges, weights = (
            SparseVector.deserialize(name, arrays) for name in ("line_edges", "sentences")
        )
        splitter = SentenceSplitter(edges, weights, float(header["sentence_length"]))
        rules = _build_base_tokenizer(header)
        tokenizer = cls(rules, deserialize_splitter(header["words"], arrays), splitter)
        tokenizer.accuracy_estimates = {
            name: AccuracyEstimate(*row) for name, row in header["accuracy"].items()
        }
        return tokenizer


def update_tokenizer(tokenizer: Tokenizer, training_data: TrainingData) -> Tokenizer:
    """Train any tokenizer on the new gold. General rules become the prior of a trainable one.

    A `LegacyRuleTokenizer` is returned unchanged, since a trained tokenizer would lose its rules.
    """
    new_gold = training_data.gold[: training_data.new_count]
    if isinstance(tokenizer, LegacyRuleTokenizer) or not _extract_gold_chunks(new_gold):
        return tokenizer
    if isinstance(tokenizer, TrainableTokenizer):
        return tokenizer.update(training_data)
    return TrainableTokenizer.fit(training_data, tokenizer)[0]


def remove_phrases(tokenizer: Tokenizer) -> Tokenizer:
    """Return a copy without phrases, which in a script without spaces would leak the text."""
    if not isinstance(tokenizer, TrainableTokenizer):
        return tokenizer
    result = TrainableTokenizer(
        tokenizer, remove_splitter_phrases(tokenizer.word_splitter), tokenizer.sentence_splitter
    )
    result.accuracy_estimates = tokenizer.accuracy_estimates
    return result


def serialize_tokenizer(tokenizer: Tokenizer) -> tuple[Header, Arrays]:
    """Return a header and arrays for a tokenizer of any kind."""
    header: Header = {"language": tokenizer.language, "signs": tokenizer.word_punctuation}
    if tokenizer.orthography != DEFAULT_ORTHOGRAPHY:
        header["orthography"] = _ORTHOGRAPHY_FIELDS.dump(tokenizer.orthography)
    if tokenizer.lexicon.keys:
        header["listed"] = sorted(tokenizer.lexicon.keys)
    if tokenizer.user_rules.rules:
        header["user_rules"] = serialize_rules(tokenizer.user_rules.rules)
    if isinstance(tokenizer, TrainableTokenizer):
        model_header, arrays = tokenizer.serialize()
        return header | model_header, arrays
    if isinstance(tokenizer, LegacyRuleTokenizer):
        names = ("token_rules", "word_rules", "contractions")
        header["rules"] = {name: dict(sorted(getattr(tokenizer, name).items())) for name in names}
    return header, {}


def _build_base_tokenizer(header: Header) -> Tokenizer:
    rules = Tokenizer(header["language"], word_punctuation=header["signs"])
    orthography = Orthography(**_ORTHOGRAPHY_FIELDS.load(header.get("orthography", {})))
    rules = rules.with_orthography(orthography)
    return rules.with_lexicon_keys(header.get("listed", ()))


def deserialize_tokenizer(header: Header, arrays: Arrays, language: str | None = None) -> Tokenizer:
    """Rebuild the output of `serialize_tokenizer`, on the rules of `language` if it is given."""
    header = header | {"language": language or header["language"]}
    tokenizer: Tokenizer
    if "rules" in header:  # Only in files of earlier releases.
        tokenizer = LegacyRuleTokenizer(header["language"], **header["rules"])
    elif "words" in header:
        tokenizer = TrainableTokenizer.deserialize(header, arrays)
    else:
        tokenizer = _build_base_tokenizer(header)
    return tokenizer.with_rules(deserialize_rules(header.get("user_rules", ())))


def override_tokenizer_language(tokenizer: Tokenizer, language: str | None) -> Tokenizer:
    """Return `tokenizer` on the general rules of `language`, or unchanged if that is None."""
    return (
        deserialize_tokenizer(*serialize_tokenizer(tokenizer), language) if language else tokenizer
    )


def tokenizer_to_bytes(tokenizer: Tokenizer, special_cases: SpecialCases) -> bytes:
    """Return the content of a pipeline's file, which never holds training data."""
    header, arrays = serialize_tokenizer(remove_phrases(tokenizer))
    return FORMAT.to_bytes(header | {"special_cases": special_cases.tokens_by_string}, arrays)


def read_tokenizer(name: str, data: bytes, language: str) -> tuple[Tokenizer, SpecialCases]:
    """Read a pipeline's tokenizer and special cases from `data`. `name` is used in errors.

    Raises:
        InputError: If the data is corrupt, has another format, or is from a newer release.
    """
    with FORMAT.open(name, data) as (header, arrays):
        special_cases = SpecialCases(dict(header.get("special_cases", {})))
        return deserialize_tokenizer(header, arrays, language), special_cases
