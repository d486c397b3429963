"""Formats the words of a draft as ELAN tiers.

For each parent tier, `ud-word` subdivides the parent's annotations into syntactic words, and each
other tier has one value for each of those words.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, count
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

from ...core.normalization import normalize_cell
from ...corpus.cells import get_normalized_column
from ...corpus.sentence import Sentence
from ..interlinear.elan.document import EXPORTED_CELL_TYPE, EXPORTED_WORD_TYPE
from .anchoring import Anchor
from .document import ElanSource

_INDENT = "    "
_COLUMNS = ("LEMMA", "UPOS", "FEATS", "HEAD", "DEPREL")
_CELL_NAMES = ("id", *map(str.lower, _COLUMNS), "sentence", "status")
_CONSTRAINT_BY_TYPE = {
    EXPORTED_WORD_TYPE: "Symbolic_Subdivision",
    EXPORTED_CELL_TYPE: "Symbolic_Association",
}


class ExportedWord(NamedTuple):
    """A word's parent annotation, its form, and its values in the order of `_CELL_NAMES`."""

    anchor: Anchor
    form: str
    cells: Sequence[str]


def build_exported_words(
    sentence: Sentence, anchors: Sequence[Anchor], status: str
) -> Iterator[ExportedWord]:
    """Yield the words of `sentence` that have `anchors`. `status` is the value of `ud-status`."""
    columns = [get_normalized_column(sentence, column) for column in _COLUMNS]
    sent_id = sentence.get_comment("sent_id") or "_"
    for anchor in anchors:
        index = anchor.word_index
        cells = [str(index + 1), *(column[index] for column in columns), sent_id, status]
        yield ExportedWord(anchor, sentence.forms[index], cells)


def _format_attributes(attributes: Mapping[str, str]) -> str:
    return " ".join(f"{name}={quoteattr(value)}" for name, value in attributes.items() if value)


def _format_annotation(annotation_id: str, parent_id: str, value: str, previous_id: str) -> str:
    previous = f' PREVIOUS_ANNOTATION="{previous_id}"' if previous_id else ""
    return (
        f'{_INDENT * 2}<ANNOTATION><REF_ANNOTATION ANNOTATION_ID="{annotation_id}" '
        f"ANNOTATION_REF={quoteattr(parent_id)}{previous}><ANNOTATION_VALUE>"
        f"{escape(normalize_cell(value))}</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION>\n"
    )


class TierWriter:
    """Formats tiers whose ids, and whose annotations' ids, differ from those of a source."""

    def __init__(self, source: ElanSource) -> None:
        self._source = source
        self._tier_ids = source.get_attribute_values("TIER_ID")
        self.last_annotation_number = source.get_max_annotation_number()

    def _create_annotation_id(self) -> str:
        self.last_annotation_number += 1
        return f"a{self.last_annotation_number}"

    def _create_tier_ids(self, prefix: str, speaker: str) -> list[str]:
        """Return unused ids for a word tier and its cell tiers, such as `ud-word@Ana`."""
        suffix = f"@{speaker}" if speaker else ""
        candidates = (
            [f"{prefix}{name}{number}{suffix}" for name in ("word", *_CELL_NAMES)]
            for number in chain([""], count(2))
        )
        tier_ids = next(filter(self._tier_ids.isdisjoint, candidates))
        self._tier_ids.update(tier_ids)
        return tier_ids

    def _format_tier_group(
        self, parent: Mapping[str, str], words: Sequence[ExportedWord], prefix: str
    ) -> Iterator[str]:
        """Yield the word tier for `words` below the tier `parent`, and then its cell tiers."""

        def format_tier(tier_id: str, parent_id: str, type_id: str, rows: list[str]) -> str:
            attributes = {
                "LINGUISTIC_TYPE_REF": type_id,
                "PARENT_REF": parent_id,
                "PARTICIPANT": parent.get("PARTICIPANT", ""),
                "TIER_ID": tier_id,
            }
            return f"<TIER {_format_attributes(attributes)}>\n{''.join(rows)}{_INDENT}</TIER>"

        speaker = parent.get("TIER_ID", "").partition("@")[2] or words[0].anchor.speaker
        word_tier_id, *cell_tier_ids = self._create_tier_ids(prefix, speaker)
        word_ids = [self._create_annotation_id() for _ in words]
        last_id_by_parent: dict[str, str] = {}
        rows = []
        for word, word_id in zip(words, word_ids):
            parent_id = word.anchor.annotation_id
            previous_id = last_id_by_parent.get(parent_id, "")
            rows.append(_format_annotation(word_id, parent_id, word.form, previous_id))
            last_id_by_parent[parent_id] = word_id
        yield format_tier(word_tier_id, parent.get("TIER_ID", ""), EXPORTED_WORD_TYPE, rows)
        for index, tier_id in enumerate(cell_tier_ids):
            rows = [
                _format_annotation(self._create_annotation_id(), word_id, word.cells[index], "")
                for word, word_id in zip(words, word_ids)
                if word.cells[index] != "_"
            ]
            if rows:
                yield format_tier(tier_id, word_tier_id, EXPORTED_CELL_TYPE, rows)

    def _format_tiers(self, words: Sequence[ExportedWord]) -> Iterator[str]:
        groups: dict[str, list[ExportedWord]] = {}
        for word in words:
            parent = self._source.tier_by_annotation[word.anchor.annotation_id]
            groups.setdefault(parent.get("TIER_ID", ""), []).append(word)
        has_word_tier = not all(word.anchor.is_on_unit for word in words)
        for group in groups.values():
            anchor = group[0].anchor
            prefix = "ud-unit-" if has_word_tier and anchor.is_on_unit else "ud-"
            parent = self._source.tier_by_annotation[anchor.annotation_id]
            yield from self._format_tier_group(parent, group, prefix)

    def format_elements(self, words: Sequence[ExportedWord]) -> dict[str, str]:
        """Return the XML of the tiers for `words`, and of their types and constraints, by tag."""
        stereotypes = self._source.get_attribute_values("STEREOTYPE")
        elements = {
            "TIER": self._format_tiers(words),
            "LINGUISTIC_TYPE": (
                f'<LINGUISTIC_TYPE CONSTRAINTS="{constraint}" GRAPHIC_REFERENCES="false" '
                f'LINGUISTIC_TYPE_ID="{type_id}" TIME_ALIGNABLE="false"/>'
                for type_id, constraint in _CONSTRAINT_BY_TYPE.items()
            ),
            "CONSTRAINT": (
                f'<CONSTRAINT DESCRIPTION="{name.replace("_", " ")}" STEREOTYPE="{name}"/>'
                for name in _CONSTRAINT_BY_TYPE.values()
                if name not in stereotypes
            ),
        }
        return {
            tag: "".join(f"{xml}\n{_INDENT}" for xml in group) for tag, group in elements.items()
        }
