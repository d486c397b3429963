"""Counts hits by keys, such as `lemma`, `head.upos`, `Case` or `text`."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ..core.errors import InputError, format_suggestions, quote_text
from ..corpus.sentence import MISSING_HEAD, Sentence, get_misc_value
from ..formats.rules.conditions import CONDITION_STEPS
from ..visualization.sentence_diagram import get_written_gloss
from .hits import SentenceHits

NO_VALUE = "_"
_NO_WORD = "(no word)"
_FIELD_BY_ALIAS = {"tag": "upos", "relation": "deprel"}
_FEATURE_NAME_PATTERN = re.compile(r"[A-Z][A-Za-z0-9]*(\[[a-z0-9]+\])?")


def _select_by_head_side(sentence: Sentence, index: int, if_before: str, if_after: str) -> str:
    """Return `if_before` if the head of the word `index` precedes it, or `if_after` or `root`."""
    head = sentence.heads[index]
    if head <= 0:
        return NO_VALUE if head == MISSING_HEAD else "root"
    return if_before if head <= index else if_after


_WORD_FIELDS: dict[str, Callable[[Sentence, int], str]] = {
    "form": lambda sentence, index: sentence.forms[index],
    "lemma": lambda sentence, index: sentence.lemmas[index],
    "upos": lambda sentence, index: sentence.upos[index],
    "xpos": lambda sentence, index: sentence.xpos[index],
    "feats": lambda sentence, index: sentence.feats[index],
    "deprel": lambda sentence, index: sentence.deprels[index],
    "gloss": lambda sentence, index: get_written_gloss(sentence.misc[index]),
    "head": lambda sentence, index: _select_by_head_side(sentence, index, "before", "after"),
    "order": lambda sentence, index: _select_by_head_side(
        sentence, index, "follows its head", "precedes its head"
    ),
}
_SENTENCE_FIELDS: dict[str, Callable[[SentenceHits], str | None]] = {
    "text": lambda hits: hits.text_name,
    "person": lambda hits: ", ".join(hits.people),
    "speaker": lambda hits: hits.sentence.get_comment("speaker_id"),
    "status": lambda hits: "confirmed" if hits.is_confirmed else "unconfirmed",
}


class CountKey(NamedTuple):
    """A field of a hit's sentence, or of the word that `steps` (prev, next or head) lead to."""

    name: str
    steps: Sequence[str]
    field: str
    attribute: str = ""  # The name of a feature, or of an attribute in MISC.

    def get_value(self, hits: SentenceHits, index: int | None) -> str:
        """Return the key's value for the word `index`, which is None for a hit in a comment."""
        if self.field in _SENTENCE_FIELDS:
            return _SENTENCE_FIELDS[self.field](hits) or NO_VALUE
        sentence = hits.sentence
        if index is None:
            return _NO_WORD
        for step in self.steps:
            if step == "head":
                index = sentence.heads[index] - 1
            else:
                index += 1 if step == "next" else -1
            if not 0 <= index < len(sentence.forms):
                return _NO_WORD
        if self.attribute:
            cells = sentence.feats if self.field == "feats" else sentence.misc
            return get_misc_value(cells[index], self.attribute) or NO_VALUE
        return _WORD_FIELDS[self.field](sentence, index)


class HitCount(NamedTuple):
    """The number of hits that have `values`, which has one value for each key."""

    values: tuple[str, ...]
    hit_count: int
    confirmed_count: int


def parse_count_key(name: str) -> CountKey:
    """Parse a key of `--count-by`.

    Raises:
        InputError: `name` is not a key.
    """
    if name in _SENTENCE_FIELDS:
        return CountKey(name, (), name)
    *steps, field = name.split(".")
    attribute = ""
    if steps and steps[-1] in ("feats", "misc"):
        field, attribute = steps.pop(), field
    elif field.lower() in _WORD_FIELDS or field in _FIELD_BY_ALIAS:
        field = _FIELD_BY_ALIAS.get(field, field.lower())
    elif _FEATURE_NAME_PATTERN.fullmatch(field):
        field, attribute = "feats", field
    if not (attribute or field in _WORD_FIELDS) or not set(steps) <= set(CONDITION_STEPS):
        fields = [*_WORD_FIELDS, *_SENTENCE_FIELDS]
        raise InputError(
            f"--count-by must be a feature such as Case, or one of {', '.join(fields)}, but is "
            f"{quote_text(name)}.{format_suggestions(field, fields) if not steps else ''} A "
            "word's key can start with head., prev. or next., as in head.upos"
        )
    return CountKey(name, steps, field, attribute)


def count_hits(all_hits: Iterable[SentenceHits], keys: Sequence[CountKey]) -> list[HitCount]:
    """Return the counts for each combination of values of `keys`, with the largest first."""
    counts: Counter[tuple[str, ...]] = Counter()
    confirmed_counts: Counter[tuple[str, ...]] = Counter()
    for hits in all_hits:
        for match in hits.matches:
            values = tuple([key.get_value(hits, match.word_index) for key in keys])
            counts[values] += 1
            confirmed_counts[values] += hits.is_confirmed
    rows = (HitCount(values, count, confirmed_counts[values]) for values, count in counts.items())
    return sorted(rows, key=lambda row: (-row.hit_count, row.values))
