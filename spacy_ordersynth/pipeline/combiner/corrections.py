"""Propagates gold annotation to the words that have the same key in an evidence source."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from ...components.morphology.open_cells import has_column_annotation
from ...components.word_arrays import LogPriors
from ...corpus.forest import FloatArray
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import RELATION_TO_ID, TAG_TO_ID, UPOS_TAGS
from ...ml.arrays import hash_key
from ..evidence_protocol import EvidencePredictor, RelationCue

# A value is certain once this many corrections agree, and none disagrees.
MIN_UNANIMOUS_COUNT = 2
_UNANIMOUS_LOG_ODDS = 12.0  # The parser's UD constraints still outweigh this bonus.
_PRIOR_PSEUDOCOUNT = 2.0  # The other tag predictions count as this many gold words.
_UNLIKELY_PROB = 0.05  # The evidence rules out a homograph's tag below this probability.
# A function word's relation is lexical. Any other word's relation depends on its context.
_FUNCTION_RELATIONS = {"advmod", "aux", "case", "cc", "clf", "cop", "discourse", "expl", "mark"}
_FUNCTION_TAGS = {"ADP", "AUX", "CCONJ", "INTJ", "PART", "SCONJ"}
# Prefixes the key that counts only the words that the predictor mistags.
_CORRECTED_PREFIX = "corrected "

KeyValuePair = tuple[str, str]


def _get_gold_tags(sentence: Sentence) -> list[str]:
    predicted = set(sentence.provenance.predicted_cells.get("UPOS", ()))
    return ["_" if word_index in predicted else tag for word_index, tag in enumerate(sentence.upos)]


def _extract_tag_pairs(predictor: EvidencePredictor, sentence: Sentence) -> Iterator[KeyValuePair]:
    keys = predictor.get_correction_keys(sentence, "UPOS")
    for word_keys, form, tag, deprel in zip(
        keys, sentence.forms, _get_gold_tags(sentence), sentence.deprels
    ):
        if word_keys and tag != "_":
            yield from ((key, tag) for key in word_keys)
            # Record which keys share this form, for `_find_homograph_tags`.
            yield f"spelling {form.lower()}", hash_key(word_keys[-1])
            if deprel != "_" and tag in _FUNCTION_TAGS:
                yield f"relation {word_keys[0]}", deprel.partition(":")[0]


def _get_cue_key(cue: RelationCue) -> str:
    return f"cue {cue.name} {cue.relation}"


def _extract_cue_pairs(predictor: EvidencePredictor, sentence: Sentence) -> Iterator[KeyValuePair]:
    for cue, deprel in zip(predictor.predict_relation_cues(sentence), sentence.deprels):
        if cue and deprel != "_":
            yield _get_cue_key(cue), deprel.partition(":")[0]


def _extract_column_pairs(
    predictor: EvidencePredictor, sentence: Sentence
) -> Iterator[KeyValuePair]:
    has_feats = has_column_annotation(sentence, "FEATS")
    fixed = sentence.provenance.fixed_cells.get("FEATS", ())
    for word_index, keys in enumerate(predictor.get_correction_keys(sentence, "FEATS")):
        if keys and (has_feats or word_index in fixed):
            yield keys[0], sentence.feats[word_index]
    for keys, lemma in zip(predictor.get_correction_keys(sentence, "LEMMA"), sentence.lemmas):
        if keys and lemma != "_":
            yield keys[0], lemma


def extract_gold_pairs(
    predictor: EvidencePredictor, gold: Iterable[Sentence]
) -> list[KeyValuePair]:
    """Return a pair of a correction key and a gold value for each annotation in `gold`."""
    extractors = (_extract_tag_pairs, _extract_cue_pairs, _extract_column_pairs)
    return [
        pair for sentence in gold for extract in extractors for pair in extract(predictor, sentence)
    ]


def extract_corrected_pairs(
    predictor: EvidencePredictor, gold: Sequence[Sentence]
) -> list[KeyValuePair]:
    """Return the pairs for the gold tags that differ from the predictor's most probable tag."""
    probs = predictor.predict(gold).tag_probs if gold else None
    if probs is None:
        return []
    # `probs` has a row for each sentence's root node, so each sentence starts with a placeholder.
    keys = (
        word_keys
        for sentence in gold
        for word_keys in ((), *predictor.get_correction_keys(sentence, "UPOS"))
    )
    tags = (tag for sentence in gold for tag in ("_", *_get_gold_tags(sentence)))
    return [
        (_CORRECTED_PREFIX + word_keys[0], tag)
        for word_keys, tag, row in zip(keys, tags, probs)
        if word_keys and tag != "_" and row.any() and UPOS_TAGS[row.argmax()] != tag
    ]


@dataclass(frozen=True)
class CorrectionCounts:
    """The frequency of each gold value for each key of one predictor, the most recent first.

    A key may contain a gloss, and `counts` is saved with a model, so keys are stored hashed.
    """

    counts: Mapping[str, Mapping[str, int]] = field(default_factory=dict)

    def with_updated_counts(
        self, added: Iterable[KeyValuePair], removed: Iterable[KeyValuePair] = ()
    ) -> Self:
        """Return the counts with the `removed` pairs subtracted and the `added` pairs added."""
        counts = dict(self.counts)
        for key, values in _count_by_hashed_key(removed).items():
            counts[key] = Counter(counts.get(key, {})) - values
        for key, values in _count_by_hashed_key(added).items():
            counts[key] = values + Counter(counts.get(key, {}))
        return type(self)(counts)

    def _get_counts(self, key: str) -> Mapping[str, int]:
        return self.counts.get(hash_key(key), {})

    def get_most_common_value(self, key: str) -> str | None:
        """Return the most frequent gold value for `key`, or None."""
        counts = self._get_counts(key)
        return max(counts, key=counts.__getitem__) if counts else None

    def get_unanimous_value(self, key: str) -> str | None:
        """Return the only gold value for `key`, if its count reaches `MIN_UNANIMOUS_COUNT`."""
        counts = self._get_counts(key)
        if len(counts) == 1 and sum(counts.values()) >= MIN_UNANIMOUS_COUNT:
            return next(iter(counts))
        return None

    def _get_certain_tag(self, key: str) -> str | None:
        """Return the unanimous tag of `key`, if the user has repeatedly corrected words to it."""
        tag = self.get_unanimous_value(key)
        if tag and self._get_counts(_CORRECTED_PREFIX + key).get(tag, 0) >= MIN_UNANIMOUS_COUNT:
            return tag
        return None

    def _find_homograph_tags(
        self, form: str, keys: Sequence[str], evidence_probs: FloatArray
    ) -> list[int]:
        """Return the ids of unlikely tags that the gold has only for homographs of `form`."""
        homograph_counts = self._get_counts(f"spelling {form.lower()}")
        if hash_key(keys[-1]) in homograph_counts:
            return []
        tags = {tag for key in homograph_counts for tag in self.counts.get(key, ())}
        tag_ids = (TAG_TO_ID[tag] for tag in sorted(tags - {*self._get_counts(keys[-1])}))
        return [tag_id for tag_id in tag_ids if evidence_probs[tag_id] < _UNLIKELY_PROB]

    def adjust_tag_probs(
        self,
        predictor: EvidencePredictor,
        segments: Sequence[Sentence],
        probs: FloatArray,
        evidence_probs: FloatArray,
        priors: LogPriors,
    ) -> FloatArray:
        """Interpolate the open tags' probabilities with the gold's counts for the words' keys.

        Args:
            predictor: Supplies each word's correction keys.
            segments: The sentences.
            probs: The pooled tag probabilities [nodes, tag].
            evidence_probs: The evidence's tag probabilities [nodes, tag].
            priors: Updated in place with the tags and relations that the parser must not overrule.

        Returns:
            The adjusted probabilities [nodes, tag].
        """
        probs = probs.copy()
        keys = (
            word_keys
            for segment in segments
            for word_keys in ((), *predictor.get_correction_keys(segment, "UPOS"))
        )
        forms = (form for segment in segments for form in ("", *segment.forms))
        for node, (word_keys, form) in enumerate(zip(keys, forms)):
            if not word_keys:
                continue
            relation = self.get_unanimous_value(f"relation {word_keys[0]}")
            if relation in _FUNCTION_RELATIONS:
                priors.relations[node, RELATION_TO_ID[str(relation)]] = _UNANIMOUS_LOG_ODDS
            if not probs[node].any():
                continue
            if unlikely_tag_ids := self._find_homograph_tags(form, word_keys, evidence_probs[node]):
                probs[node] = evidence_probs[node]
                priors.tags[node, unlikely_tag_ids] = -_UNANIMOUS_LOG_ODDS
            # From the most general key to the most specific, smooth each key's counts with the
            # probabilities so far.
            for counts in filter(None, map(self._get_counts, reversed(word_keys))):
                probs[node] *= _PRIOR_PSEUDOCOUNT
                probs[node, [TAG_TO_ID[tag] for tag in counts]] += list(counts.values())
                probs[node] /= probs[node].sum()
            if tag := self._get_certain_tag(word_keys[0]):
                priors.tags[node, TAG_TO_ID[tag]] = 2 * _UNANIMOUS_LOG_ODDS
        return probs

    def add_cues(
        self, predictor: EvidencePredictor, tagged: Sequence[Sentence], priors: LogPriors
    ) -> None:
        """Add the relation cues to `priors`. A cue with a precision of 50% or less adds nothing."""
        cues = (
            cue for sentence in tagged for cue in (None, *predictor.predict_relation_cues(sentence))
        )
        for node, cue in enumerate(cues):
            if cue:
                counts = self._get_counts(_get_cue_key(cue))
                precision = (counts.get(cue.relation, 0) + 1) / (sum(counts.values()) + 1)
                reliability = max(0.0, 2 * precision - 1)
                priors.relations[node, RELATION_TO_ID[cue.relation]] += reliability * cue.log_odds


def _count_by_hashed_key(pairs: Iterable[KeyValuePair]) -> Mapping[str, Counter[str]]:
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for key, value in pairs:
        counts[hash_key(key)][value] += 1
    return counts
