"""Defines the result of `search`."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from ...core.plurals import format_count
from ...corpus.spacing import build_sentence_text
from ...queries.concordance import format_counts, format_sentence_hits
from ...queries.counting import CountKey, HitCount, count_hits
from ...queries.hits import SentenceHits
from ...visualization.sentence_diagram import get_translations, get_written_gloss


class Hit(NamedTuple):
    """A word that matches. An empty cell is None, and so is every cell of a hit in a comment."""

    text: str
    sent_id: str
    confirmed: bool
    confirmed_by: Sequence[str]
    sentence: str
    translations: Sequence[str]
    word_id: int | None = None
    form: str | None = None
    lemma: str | None = None
    upos: str | None = None
    xpos: str | None = None
    feats: str | None = None
    deprel: str | None = None
    gloss: str | None = None
    head: int | None = None


def _build_hits(hits: SentenceHits) -> Iterator[Hit]:
    sentence = hits.sentence
    context = (
        hits.text_name,
        str(sentence.get_comment("sent_id")),
        hits.is_confirmed,
        hits.people,
        sentence.get_comment("text") or build_sentence_text(sentence),
        get_translations(sentence),
    )
    columns = (sentence.lemmas, sentence.upos, sentence.xpos, sentence.feats, sentence.deprels)
    for index, _, _ in hits.matches:
        if index is None:
            yield Hit(*context)
            continue
        cells = [*(column[index] for column in columns), get_written_gloss(sentence.misc[index])]
        values: list[Any] = [None if cell == "_" else cell for cell in cells]
        values.append(sentence.heads[index] if sentence.heads[index] >= 0 else None)
        yield Hit(*context, index + 1, sentence.forms[index], *values)


class SearchResult:
    """The hits of a query, and their counts.

    Attributes:
        hit_count: The number of hits.
        confirmed_count: The number of hits that a person has confirmed.
        sentence_count: The number of sentences that have a hit.
        counts: The hits for each value of the keys, with the largest count first.
    """

    def __init__(
        self, all_hits: Sequence[SentenceHits], keys: Sequence[CountKey], only_confirmed: bool
    ) -> None:
        self._sentence_hits = [hits for hits in all_hits if hits.is_confirmed or not only_confirmed]
        self._key_names = [key.name for key in keys]
        self.hit_count = sum(len(hits.matches) for hits in self._sentence_hits)
        self.confirmed_count = sum(len(hits.matches) for hits in all_hits if hits.is_confirmed)
        self.sentence_count = len(self._sentence_hits)
        self.counts: Sequence[HitCount] = count_hits(self._sentence_hits, keys) if keys else []
        self._omitted_count = sum(len(hits.matches) for hits in all_hits) - self.hit_count

    @cached_property
    def hits(self) -> list[Hit]:
        """Every hit, in the order of the texts."""
        return [hit for hits in self._sentence_hits for hit in _build_hits(hits)]

    def _format_summary(self) -> str:
        text_count = len({hits.text_name for hits in self._sentence_hits})
        summary = "No hits."
        if self.hit_count:
            summary = (
                f"{format_count(self.hit_count, 'hit')} in "
                f"{format_count(self.sentence_count, 'sentence')} of "
                f"{format_count(text_count, 'text')}."
            )
        if unconfirmed_count := self.hit_count - self.confirmed_count:
            summary += f" {self.confirmed_count:,} confirmed, {unconfirmed_count:,} unconfirmed."
        if self._omitted_count:
            summary += f" Left out: {format_count(self._omitted_count, 'unconfirmed hit')}."
        return summary + "\n"

    def text(self, top: int | None = None) -> str:
        """Return the report that the command prints, with the first `top` sentences or counts."""
        if self.counts:
            parts = [format_counts(self._key_names, self.counts[:top], self.hit_count)]
        else:
            parts = list(map(format_sentence_hits, self._sentence_hits[:top]))
        return "".join([*parts, self._format_summary()])

    def as_json(self, top: int | None = None) -> dict[str, Any]:
        """Return the object that `--json` prints, with the first `top` sentences or counts."""
        totals = {
            "hit_count": self.hit_count,
            "confirmed_count": self.confirmed_count,
            "sentence_count": self.sentence_count,
        }
        if self._key_names:
            counts = [row._asdict() | {"values": list(row.values)} for row in self.counts[:top]]
            return totals | {"count_by": self._key_names, "counts": counts}
        hits = (hit for hits in self._sentence_hits[:top] for hit in _build_hits(hits))
        return totals | {"hits": [hit._asdict() for hit in hits]}
