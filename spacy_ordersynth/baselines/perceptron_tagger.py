"""A two-stage perceptron tagger.

It trains in seconds on a whole treebank, and stores hashed features instead of words. The built-in
English tagger and version 1 of the tagger file are such taggers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.text_io import PathLike
from ..corpus.forest import Forest, IntArray
from ..corpus.language_codes import LanguageRecords
from ..corpus.sentence import Sentence
from ..corpus.ud_labels import BOUNDARY_TAG_ID, UPOS_TAGS
from ..formats.models.archive import ArchiveFormat, Arrays
from ..formats.output.atomic import write_bytes
from ..formats.output.suffixes import MODEL_ARCHIVE
from ..ml.feature_hashing import (
    FeatureIndices,
    HashedWeights,
    compile_templates,
    compute_word_atoms,
    deserialize_weights,
    get_hash_bits,
    hash_feature_rows,
    serialize_weights,
    split_templates,
)
from .perceptron import (
    PerceptronExamples,
    build_shuffled_schedule,
    predict_classes,
    train_perceptron,
)

# `guess` is the tag that the first stage predicted.
TAGGER_TEMPLATES = split_templates("""
    nothing, word, suffix1, suffix2, suffix3, suffix4, prefix1, prefix3, shape, shape word-1,
    word-1, word+1, word-2, word+2, word-1 word, word word+1, suffix3-1, suffix3+1,
    shape-1 shape shape+1, suffix2 suffix2+1, suffix2-1 suffix2,
    guess-1, guess+1, guess-2 guess-1, guess+1 guess+2, guess-1 guess+1 shape, guess-1 word,
    word guess+1, guess-1 suffix2
""")

FORMAT = ArchiveFormat("ordersynth tagger")  # Later versions hold the drafting tagger.

_TAGGER_HASH_BITS = 19

_FOLD_COUNT = 3
_EPOCHS = 5


def _get_word_shape(form: str) -> str:
    """Return a string that encodes the case, the character classes and the length of `form`."""
    features = form[:1].isupper(), form.isupper(), form.isalpha(), form.isalnum(), "-" in form
    return f"{features}{any(map(str.isdigit, form))}{min(len(form), 4)}"


_FORM_TRANSFORMS: dict[str, Callable[[str], str]] = {
    "word": str.lower,
    "shape": _get_word_shape,
    **{f"suffix{n}": (lambda form, n=n: form[-n:].lower()) for n in (1, 2, 3, 4)},  # type: ignore[misc]
    **{f"prefix{n}": (lambda form, n=n: form[:n].lower()) for n in (1, 3)},  # type: ignore[misc]
}


def _extract_tagger_features(
    form_atoms: dict[str, IntArray],
    predicted_tags: IntArray,
    templates: tuple[str, ...] = TAGGER_TEMPLATES,
    hash_bits: int = _TAGGER_HASH_BITS,
) -> FeatureIndices:
    """Return hashed features [nodes, template]. `word+1` is the atom `word` of the next word."""
    base_atoms = form_atoms | {"guess": predicted_tags + 1}
    is_word = form_atoms["word"] != 0
    atoms = {"nothing": 0 * predicted_tags}
    for name in sorted({name for template in templates for name in template.split()} - set(atoms)):
        atom, offset = (name[:-2], int(name[-2:])) if name[-2] in "+-" else (name, 0)
        atoms[name] = np.roll(base_atoms[atom] * is_word, -offset)
        if abs(offset) == 2:  # The word must not lie beyond a sentence boundary.
            atoms[name] *= np.roll(is_word, -offset // 2)
    compiled_templates = compile_templates(templates, list(atoms))
    return hash_feature_rows(np.stack(list(atoms.values()), axis=1), compiled_templates, hash_bits)


def _compute_form_atoms(sentences: Sequence[Sentence]) -> dict[str, IntArray]:
    return {name: compute_word_atoms(sentences, atom) for name, atom in _FORM_TRANSFORMS.items()}


@dataclass(frozen=True, eq=False)
class PerceptronTagger:
    """Predicts UPOS in two stages. The second stage also sees the first stage's predictions.

    `save` writes the tagger, and `load_tagger` reads it.
    """

    templates: tuple[str, ...]
    stage_weights: tuple[HashedWeights, ...]  # [hash, tag] each
    languages: LanguageRecords = ()  # The training languages, if they are known.

    @classmethod
    def train(cls, sentences: Sequence[Sentence], seed: int = 0) -> PerceptronTagger:
        """Train a tagger. Words whose tag is `_` serve as context only."""
        tags = Forest.from_sentences(sentences).tags
        form_atoms = _compute_form_atoms(sentences)
        tagged_indices = np.flatnonzero(
            [tag != "_" for sentence in sentences for tag in ("_", *sentence.upos)]
        )
        if not len(tagged_indices):
            raise InputError("there is no tagged word to train on")

        def train_stage(features: FeatureIndices, rows: IntArray) -> HashedWeights:
            schedule = build_shuffled_schedule(rows, _EPOCHS, seed)
            shape = (1 << _TAGGER_HASH_BITS, len(UPOS_TAGS))
            examples = PerceptronExamples(features, tags, np.ones(len(tags)))
            return train_perceptron(examples, schedule, shape)

        # Jackknifing: the second stage trains on held-out predictions, with realistic errors.
        features = _extract_tagger_features(form_atoms, 0 * tags)
        predicted_tags = np.zeros_like(tags)
        node_folds = np.cumsum(tags == BOUNDARY_TAG_ID) % _FOLD_COUNT
        for held_out_fold in range(_FOLD_COUNT):
            weights = train_stage(
                features, tagged_indices[node_folds[tagged_indices] != held_out_fold]
            )
            predicted_tags[node_folds == held_out_fold] = predict_classes(
                features[node_folds == held_out_fold], weights
            )
        second_stage = train_stage(
            _extract_tagger_features(form_atoms, predicted_tags), tagged_indices
        )
        return cls(TAGGER_TEMPLATES, (train_stage(features, tagged_indices), second_stage))

    def tag(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        """Return the sentences with new tags."""
        form_atoms = _compute_form_atoms(sentences)
        predicted_tags = np.zeros_like(form_atoms["word"])
        for weights in self.stage_weights:
            hash_bits = get_hash_bits(weights)
            features = _extract_tagger_features(
                form_atoms, predicted_tags, self.templates, hash_bits
            )
            predicted_tags = predict_classes(features, weights)
        tags = (UPOS_TAGS[tag_id] for tag_id in predicted_tags[form_atoms["word"] != 0].tolist())
        return [
            replace(sentence, upos=[next(tags) for _ in sentence.forms]) for sentence in sentences
        ]

    @classmethod
    def deserialize(cls, header: dict[str, Any], arrays: Arrays) -> PerceptronTagger:
        """Rebuild a tagger from a file of version 1."""
        stages = tuple(
            deserialize_weights(arrays, stage, (len(UPOS_TAGS),)) for stage in header["stages"]
        )
        return cls(tuple(header["templates"]), stages, header.get("languages", ()))

    def to_bytes(self) -> bytes:
        """Return the content of the tagger file, which includes the feature templates."""
        arrays: dict[str, Any] = {}
        stages = [
            serialize_weights(weights, str(stage_index), arrays)
            for stage_index, weights in enumerate(self.stage_weights)
        ]
        header = {"templates": self.templates, "stages": stages, "languages": self.languages}
        return FORMAT.to_bytes(header, arrays)

    def save(self, path: PathLike) -> None:
        """Write the tagger atomically.

        Args:
            path: The file to write.
        """
        MODEL_ARCHIVE.check_suffix(path)
        write_bytes(path, self.to_bytes())
