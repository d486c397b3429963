"""Defines the linear parser and its voting ensemble, and reads and writes the parser file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import Any, ClassVar, Protocol

import numpy as np

from ..core.errors import InputError
from ..core.progress import track_progress
from ..core.text_io import PathLike
from ..corpus.forest import FloatArray, Forest, IntArray
from ..corpus.sentence import MISSING_HEAD, SMOKE_TEST_SENTENCE, Sentence
from ..corpus.trees import projectivize_heads
from ..corpus.ud_labels import UD_RELATIONS
from ..formats.models.archive import ArchiveFormat, Arrays
from ..ml.feature_hashing import (
    HashedWeights,
    compile_templates,
    compute_lexical_atoms,
    deserialize_weights,
    get_hash_bits,
    serialize_weights,
)
from ..ml.tree_decoders import combine_trees_by_vote
from . import easy_first
from .perceptron import build_shuffled_schedule
from .relation_labeller import RelationLabeller
from .settings import TrainSettings

DEFAULT_EPOCHS = 10
_SENTENCES_PER_BATCH = 2000
_DELEXICALIZED_HASH_BITS, _LEXICALIZED_HASH_BITS = 20, 22
_MAX_SENTENCE_WEIGHT = 1_000_000


class TreeBuilder(Protocol):
    """Describes a model that predicts unlabelled trees.

    `build_trees` takes a required head or `MISSING_HEAD` for each node. It returns the heads, as
    [nodes], and the scores of the trees, as [sentences].
    """

    kind: ClassVar[str]  # The name of the builder in a parser file.
    weight_row_shape: ClassVar[tuple[int, ...]]  # The shape of the weights of one hash.

    @property
    def templates(self) -> tuple[str, ...]: ...
    @property
    def weights(self) -> HashedWeights: ...
    def build_trees(
        self, forest: Forest, lexical_atoms: IntArray, required_heads: IntArray
    ) -> tuple[IntArray, FloatArray]: ...


@dataclass(frozen=True, eq=False)
class EasyFirstBuilder:
    """Builds trees for the easy-first parser."""

    kind: ClassVar[str] = "easy-first"
    weight_row_shape: ClassVar[tuple[int, ...]] = (2,)
    templates: tuple[str, ...]
    weights: HashedWeights  # [hash, action]

    def _build_model(self) -> easy_first.EasyFirstModel:
        compiled_templates = compile_templates(self.templates, easy_first.ATOM_NAMES)
        return easy_first.EasyFirstModel(
            compiled_templates, get_hash_bits(self.weights), self.weights
        )

    @classmethod
    def train(
        cls,
        forest: Forest,
        lexical_atoms: IntArray,
        sentence_weights: FloatArray,
        epochs: int,
        seed: int,
    ) -> EasyFirstBuilder:
        """Train on projective trees that have one root each.

        Args:
            forest: The gold trees.
            lexical_atoms: The hashed forms and suffixes, as [nodes, 2]. All are 0 if delexicalized.
            sentence_weights: The step size of each sentence, as [sentences].
            epochs: The number of epochs.
            seed: The seed of the sentence order.
        """
        templates, hash_bits = easy_first.DELEXICALIZED_TEMPLATES, _DELEXICALIZED_HASH_BITS
        if lexical_atoms.any():
            templates += easy_first.LEXICAL_TEMPLATES
            hash_bits = _LEXICALIZED_HASH_BITS
        builder = cls(templates, np.zeros((1 << hash_bits, 2), np.float32))
        model = builder._build_model()
        averaging_offsets = np.zeros_like(builder.weights)
        schedules = np.split(
            build_shuffled_schedule(np.flatnonzero(sentence_weights), epochs, seed), epochs
        )
        gold = easy_first.ConstrainedSentences(
            forest.starts, forest.tags, lexical_atoms, forest.heads
        )
        for epoch, schedule in enumerate(track_progress(schedules, "Training the parser")):
            training_epoch = easy_first.TrainingEpoch(
                schedule, sentence_weights, epoch / epochs, (epoch + 1) / epochs
            )
            easy_first.train_epoch(gold, training_epoch, model, averaging_offsets)
        return cls(templates, builder.weights - averaging_offsets)

    def build_trees(
        self, forest: Forest, lexical_atoms: IntArray, required_heads: IntArray
    ) -> tuple[IntArray, FloatArray]:
        """Return the heads and the tree scores, as `TreeBuilder` describes."""
        sentences = easy_first.ConstrainedSentences(
            forest.starts, forest.tags, lexical_atoms, required_heads
        )
        return easy_first.parse_sentences(sentences, self._build_model())


@dataclass(frozen=True, eq=False)
class LinearParser:
    """Parses with a tree builder, and then labels the arcs with a relation labeller."""

    builder: TreeBuilder
    labeller: RelationLabeller
    is_lexicalized: bool
    metadata: dict[str, Any] = field(default_factory=dict)

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        """Return the sentences with new trees."""
        return self.complete_trees([replace(sentence, heads=()) for sentence in sentences])[0]

    def complete_trees(self, sentences: Sequence[Sentence]) -> tuple[list[Sentence], FloatArray]:
        """Predict the heads that are `MISSING_HEAD`, and keep the other heads and their relations.

        Returns:
            The sentences with complete trees, and the score of each tree, as [sentences].
        """
        forest = Forest.from_sentences(sentences)
        lexical_atoms = compute_lexical_atoms(sentences, self.is_lexicalized)
        has_heads = np.repeat(
            [bool(sentence.heads) for sentence in sentences], np.diff(forest.starts)
        )
        required_heads = np.where(has_heads, forest.heads, MISSING_HEAD)
        heads, scores = self.builder.build_trees(forest, lexical_atoms, required_heads)
        relations = self.labeller.predict_relations(forest, heads, lexical_atoms)
        is_input_arc = (required_heads == heads) & (heads > 0)
        relations = np.where(is_input_arc, forest.relations, relations)
        return apply_forest(sentences, replace(forest, heads=heads, relations=relations)), scores


def apply_forest(sentences: Sequence[Sentence], forest: Forest) -> list[Sentence]:
    """Return `sentences` with the heads and relations of `forest`."""
    heads = forest.heads.tolist()
    deprels = [UD_RELATIONS[relation_id] for relation_id in forest.relations.tolist()]
    return [
        sentence.with_tree(heads[root_index + 1 : end], deprels[root_index + 1 : end])
        for sentence, (root_index, end) in zip(sentences, pairwise(forest.starts.tolist()))
    ]


class SupportsParse(Protocol):
    """Describes any parser of tagged sentences."""

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]: ...


def parse_stream(parser: SupportsParse, sentences: Iterable[Sentence]) -> Iterator[Sentence]:
    """Parse `sentences` in batches. Existing trees are removed before `parser` sees them."""
    unparsed = (sentence.without_tree() for sentence in sentences)
    return annotate_in_batches(parser.parse, track_progress(unparsed, "Parsing"))


def annotate_in_batches(
    annotate: Callable[[Sequence[Sentence]], list[Sentence]], sentences: Iterable[Sentence]
) -> Iterator[Sentence]:
    """Apply `annotate` to a stream of sentences, in batches of bounded size."""
    remaining = iter(sentences)
    while batch := list(islice(remaining, _SENTENCES_PER_BATCH)):
        yield from annotate(batch)


def get_sentence_weight(sentence: Sentence) -> float:
    """Return the value of the comment `# weight = 0.5`, or 1 if there is none.

    Raises:
        InputError: The value is not a number from 0 to 1,000,000.
    """
    if not any("weight" in line for line in sentence.comments):
        return 1.0
    text = sentence.get_comment("weight") or "1"
    try:
        weight = float(text)
        if 0 <= weight <= _MAX_SENTENCE_WEIGHT:
            return weight
    except ValueError:
        pass
    message = f"# weight must be a number from 0 to {_MAX_SENTENCE_WEIGHT}, but is {text!r}"
    raise InputError(message, sentence.path, sentence.line)


def build_projective_forest(sentences: Sequence[Sentence]) -> Forest:
    """Return the forest of the sentences, with each tree made projective."""
    heads = [head for sentence in sentences for head in (0, *projectivize_heads(sentence.heads))]
    return replace(Forest.from_sentences(sentences), heads=np.array(heads, np.int64))


def train_easy_first(
    sentences: Sequence[Sentence], settings: TrainSettings, weights: FloatArray | None = None
) -> LinearParser:
    """Train an easy-first parser and its relation labeller.

    Args:
        sentences: The training trees. Non-projective trees are projectivized.
        settings: The training settings.
        weights: A factor for each sentence, which multiplies its `# weight` comment.

    Raises:
        InputError: No sentence has a positive weight.
    """
    sentence_weights = np.array([get_sentence_weight(sentence) for sentence in sentences])
    if weights is not None:
        sentence_weights *= weights
    if not sentence_weights.any():
        raise InputError(
            "there is no sentence to train on: at least one must have a positive weight"
        )
    forest = build_projective_forest(sentences)
    epochs = settings.epochs or DEFAULT_EPOCHS
    lexical_atoms = compute_lexical_atoms(sentences, settings.lexicalized)
    return LinearParser(
        EasyFirstBuilder.train(forest, lexical_atoms, sentence_weights, epochs, settings.seed),
        RelationLabeller.train(forest, lexical_atoms, sentence_weights, epochs, settings.seed),
        settings.lexicalized,
        {
            "sentences": len(sentences),
            "words": forest.word_count,
            "epochs": epochs,
            "seed": settings.seed,
        },
    )


FORMAT = ArchiveFormat("ordersynth parser")


@dataclass(frozen=True, eq=False)
class ParserEnsemble:
    """Combines parsers by a weighted vote. With one member, there is no vote."""

    members: tuple[LinearParser, ...]
    vote_weights: tuple[float, ...] = (1.0,)

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        """Return the sentences with new trees."""
        parses = [member.parse(sentences) for member in self.members]
        if len(parses) == 1:
            return parses[0]
        return [combine_trees_by_vote(candidates, self.vote_weights) for candidates in zip(*parses)]

    def save(self, path: PathLike) -> None:
        """Write the parser atomically. The file includes the feature templates.

        A saved parser therefore still works if the default templates change.

        Args:
            path: The file to write.
        """
        arrays: dict[str, Any] = {}
        members = [
            {"share": vote_weight} | _serialize_parser(parser, member_index, arrays)
            for member_index, (parser, vote_weight) in enumerate(
                zip(self.members, self.vote_weights)
            )
        ]
        FORMAT.save(path, {"members": members}, arrays)


def _serialize_parser(
    parser: LinearParser, member_index: int, arrays: dict[str, Any]
) -> dict[str, Any]:
    """Add the weights of `parser` to `arrays`, and return its entry in the header."""
    builder_entry = serialize_weights(parser.builder.weights, f"{member_index}.builder", arrays)
    labeller_entry = serialize_weights(parser.labeller.weights, f"{member_index}.labeller", arrays)
    return {
        "kind": parser.builder.kind,
        "lexicalized": parser.is_lexicalized,
        "about": parser.metadata,
        "builder": {"templates": parser.builder.templates} | builder_entry,
        "labeller": {"templates": parser.labeller.templates} | labeller_entry,
    }


def _deserialize_parser(
    arrays: Arrays, member: dict[str, Any], builder_classes: Sequence[Any]
) -> LinearParser:
    """Rebuild the parser that the header entry `member` describes."""
    builder_class = next(option for option in builder_classes if option.kind == member["kind"])
    builder_entry = member["builder"]
    labeller_entry = member["labeller"]
    return LinearParser(
        builder_class(
            tuple(builder_entry["templates"]),
            deserialize_weights(arrays, builder_entry, builder_class.weight_row_shape),
        ),
        RelationLabeller(
            tuple(labeller_entry["templates"]),
            deserialize_weights(arrays, labeller_entry, (len(UD_RELATIONS),)),
        ),
        bool(member["lexicalized"]),
        dict(member["about"]),
    )


def read_parser_ensemble(path: PathLike, builders: Sequence[type[TreeBuilder]]) -> ParserEnsemble:
    """Read a parser file.

    Args:
        path: The file to read.
        builders: The tree builder classes that the file may name.

    Raises:
        InputError: The file is corrupt, has another format, or is from a newer release.
    """
    with FORMAT.open(path) as (header, arrays):
        members = header["members"]
        parsers = tuple(_deserialize_parser(arrays, member, builders) for member in members)
        ensemble = ParserEnsemble(parsers, tuple(float(member["share"]) for member in members))
        ensemble.parse([SMOKE_TEST_SENTENCE])
        return ensemble
