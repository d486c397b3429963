"""Stores a model's gold sentences, so that each update can replay some of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from unicodedata import normalize

import numpy as np

from ..components.protocol import TrainingData
from ..components.segments import hash_sentence
from ..components.word_arrays import (
    WORD_ARRAYS_FIELDS,
    WordArrays,
    apply_predicted_tags,
    count_sentences_to_reach,
    get_untagged_mask,
)
from ..core.randomness import create_rng
from ..corpus.forest import IntArray
from ..corpus.sentence import CellOrigin, Provenance, Sentence, parse_comment_key
from ..formats.models.archive import Arrays, Header, add_key_prefix, extract_by_prefix
from ..formats.models.stored_fields import StoredFields

_REPLAYED_WORDS = 300  # Per update.
_SENTENCE_FIELDS = StoredFields(
    forms="forms", lemmas="lemmas", upos="upos", xpos="xpos", feats="feats", heads="heads",
    deprels="deprels", misc="misc", comments="comments", tokens="multiword_tokens",
)  # fmt: skip


def get_sentence_key(sentence: Sentence) -> tuple[str, ...]:
    """Return a key that is equal for all annotations of one sentence: its forms, or its tags."""
    words = sentence.upos if set(sentence.forms) == {"_"} else sentence.forms
    return tuple(word if word.isascii() else normalize("NFC", word) for word in words)


def sample_sentence_indices(
    indices: IntArray, text: WordArrays, word_count: int, seed: int
) -> IntArray:
    """Return a random subset of the sentence `indices` of `text`, with about `word_count` words."""
    shuffled = create_rng(seed).permutation(indices)
    return shuffled[: count_sentences_to_reach(text.lengths[shuffled], word_count)]


def has_predicted_forms(sentence: Sentence) -> bool:
    """Return whether a model tokenized `sentence`."""
    return "FORM" in sentence.provenance.predicted_cells


def _build_provenance(fixed_cells: Any, is_tokenized_by_model: bool, word_count: int) -> Provenance:
    predicted_cells = {"FORM": range(word_count)} if is_tokenized_by_model else {}
    return Provenance(predicted_cells, fixed_cells=fixed_cells)


def select_model_comments(sentence: Sentence) -> list[str]:
    """Return the comments that a model reads: the text and its translations, such as `text_en`."""
    prefixes = ("text", "english")
    return [line for line in sentence.comments if parse_comment_key(line).startswith(prefixes)]


def _strip_for_replay(sentence: Sentence) -> Sentence:
    """Return `sentence` with only the columns and comments that a component or predictor reads."""
    cells = _SENTENCE_FIELDS.load(_SENTENCE_FIELDS.dump(sentence))
    cells["comments"] = select_model_comments(sentence)
    provenance = _build_provenance(
        sentence.provenance.fixed_cells, has_predicted_forms(sentence), len(sentence)
    )
    return replace(Sentence.from_words(sentence.forms), provenance=provenance, **cells)


@dataclass(frozen=True, eq=False)
class ReplayBuffer:
    """Stores the gold sentences. Each update replays a sample, to prevent forgetting."""

    sentences: dict[tuple[str, ...], Sentence] = field(default_factory=dict)  # By sentence key.
    # The parser's inputs from before each sentence was learned, with the other components' errors.
    text: WordArrays = field(default_factory=lambda: WordArrays.from_sentences([]))

    def with_sentences(self, gold: Sequence[Sentence], text: WordArrays) -> ReplayBuffer:
        """Return a buffer with `gold` first, replacing any sentences with the same keys."""
        index_by_key = {get_sentence_key(sentence): index for index, sentence in enumerate(gold)}
        added = {key: _strip_for_replay(gold[index]) for key, index in index_by_key.items()}
        kept_indices = np.flatnonzero([key not in added for key in self.sentences])
        trees = WordArrays.from_sentences(list(added.values()))
        text = text.select_sentences(np.array(list(index_by_key.values()), np.int64))
        text = replace(text, heads=trees.heads, relations=trees.relations)
        texts = [text, self.text.select_sentences(kept_indices)]
        # The first `added` sets the order of the keys, and the second overrides the old values.
        return ReplayBuffer({**added, **self.sentences, **added}, WordArrays.concatenate(texts))

    def has_annotation(self, sentence: Sentence) -> bool:
        """Return whether the buffer has `sentence` with the same tags and tree."""
        buffered = self.sentences.get(get_sentence_key(sentence))
        columns = ("upos", "heads", "deprels")
        return bool(buffered) and all(
            list(getattr(buffered, name)) == list(getattr(sentence, name)) for name in columns
        )

    def _find_indices(self, sentences: Sequence[Sentence]) -> IntArray:
        index_by_key = {key: index for index, key in enumerate(self.sentences)}
        buffered = dict.fromkeys(
            key for key in map(get_sentence_key, sentences) if key in index_by_key
        )
        return np.array([index_by_key[key] for key in buffered], np.int64)

    def get_annotations(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        """Return the buffered annotations of `sentences`, with the tags used in training."""
        indices = self._find_indices(sentences)
        if not len(indices):
            return []
        gold, views = self._build_training_views(indices)
        return apply_predicted_tags(gold, views[-1])

    def _build_training_views(self, indices: IntArray) -> tuple[list[Sentence], list[WordArrays]]:
        """Return the sentences at `indices`, and two views: as predicted, and with gold tags."""
        sentences = list(self.sentences.values())
        gold = [sentences[index] for index in indices]
        observed = self.text.select_sentences(indices)
        with_gold_tags = replace(observed, tags=WordArrays.from_sentences(gold).tags)
        return gold, [
            observed,
            with_gold_tags.with_tag_probs(observed.tag_probs * get_untagged_mask(gold)[:, None]),
        ]

    def build_training_data(self, sentences: Sequence[Sentence]) -> TrainingData:
        """Return training data with the buffered `sentences` as new, then a sample to replay."""
        new_indices = self._find_indices(sentences)
        count = len(self.sentences)
        seed = hash_sentence(self.sentences[get_sentence_key(sentences[0])]) + count
        replayed = sample_sentence_indices(
            np.delete(np.arange(count), new_indices), self.text, _REPLAYED_WORDS, seed
        )
        gold, views = self._build_training_views(np.concatenate([new_indices, replayed]))
        return TrainingData(gold, gold, views, seed, len(new_indices))

    def serialize(self) -> tuple[Header, Arrays]:
        rows = []
        for sentence in self.sentences.values():
            fixed_cells = sentence.provenance.fixed_cells
            provenance = {
                "fixed": {column: list(origins.items()) for column, origins in fixed_cells.items()},
                "has_our_words": has_predicted_forms(sentence),
            }
            rows.append(_SENTENCE_FIELDS.dump(sentence) | provenance)
        return {"sentences": rows}, add_key_prefix("memory", WORD_ARRAYS_FIELDS.dump(self.text))

    @classmethod
    def deserialize(cls, header: Header, arrays: Arrays) -> ReplayBuffer:
        sentences = []
        for row in header["sentences"]:
            fixed = {
                column: {word_index: CellOrigin(origin) for word_index, origin in pairs}
                for column, pairs in row.pop("fixed").items()
            }
            provenance = _build_provenance(fixed, row.pop("has_our_words"), len(row["forms"]))
            sentence = Sentence.from_words(row["forms"])
            sentences.append(replace(sentence, provenance=provenance, **_SENTENCE_FIELDS.load(row)))
        text = WordArrays(**WORD_ARRAYS_FIELDS.load(extract_by_prefix("memory", arrays)))
        if text.lengths.tolist() != list(map(len, sentences)):
            raise ValueError("the replay buffer's sentences and arrays differ in length")
        if sentences:
            text.validate()
        return cls({get_sentence_key(sentence): sentence for sentence in sentences}, text)
