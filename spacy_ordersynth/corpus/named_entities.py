"""Reads named entities in MISC, as `NER=B-ORG`, in the schemes IOB, BIO, BIOES and BILOU."""

import re
from collections.abc import Sequence
from typing import NamedTuple

# Matches `O` (outside) or a label such as `B-ORG`. The prefixes are B (begin), I (inside), E or L
# (end, last), and S or U (single, unit).
_LABEL_PATTERN = re.compile(r"O|[BIESLU]-[^\s|=]+")
# A fast search for anything like a label in MISC, such as `=B-` or `|O`.
_PREFILTER_PATTERN = re.compile(r"(?:^|[=|])(?:[BIESLU]-|O(?:\||$))")
# Under another key, such as Gloss, a single `I-NOM` or `O` does not imply an entity layer.
_ENTITY_KEYS = frozenset(["name", "ne", "ner", "entity", "ent", "namedentity", "ne:tag", "bio"])


class NamedEntity(NamedTuple):
    """Holds an entity's type and its inclusive range of word indices."""

    first_index: int
    last_index: int
    entity_type: str


class EntityLayer(NamedTuple):
    """Holds the entities under one attribute. `prefix` is `NER=`, or empty for bare labels."""

    prefix: str
    labels: list[str | None]  # [word]
    entities: list[NamedEntity]


def _decode_entities(labels: Sequence[str | None]) -> list[NamedEntity]:
    """Return the entities that the per-word `labels` encode. None counts as `O`."""
    entities: list[NamedEntity] = []
    is_open = False
    for word_index, label in enumerate(labels):
        boundary_tag, _, entity_type = (label or "O").partition("-")
        if is_open and boundary_tag in "IEL" and entities[-1].entity_type == entity_type:
            entities[-1] = entities[-1]._replace(last_index=word_index)
        elif boundary_tag != "O":
            entities.append(NamedEntity(word_index, word_index, entity_type))
        is_open = boundary_tag in "BI"
    return entities


def parse_entity_layers(misc: Sequence[str]) -> list[EntityLayer]:
    """Return a layer for each MISC attribute whose values in a sentence are all entity labels."""
    if not _PREFILTER_PATTERN.search("|".join(misc)):
        return []
    labels_by_prefix: dict[str, dict[int, str]] = {}
    for word_index, cell in enumerate(misc):
        for part in cell.split("|") if cell != "_" else ():
            key, equals, value = part.partition("=")
            prefix = key + equals if equals else ""
            labels_by_prefix.setdefault(prefix, {})[word_index] = value if equals else key
    layers = []
    for prefix, label_by_word in labels_by_prefix.items():
        if not all(map(_LABEL_PATTERN.fullmatch, label_by_word.values())):
            continue
        labels = list(map(label_by_word.get, range(len(misc))))
        entities = _decode_entities(labels)
        has_multiword_entity = any(
            entity.last_index > entity.first_index and str(labels[entity.first_index])[0] == "B"
            for entity in entities
        )
        labels_every_word = None not in labels and "O" in labels and len(labels) > 2
        if has_multiword_entity or labels_every_word or prefix[:-1].lower() in _ENTITY_KEYS:
            layers.append(EntityLayer(prefix, labels, entities))
    return layers


def find_entity_spans(misc: Sequence[str]) -> list[tuple[int, int]]:
    """Return the first and last word index of each multiword entity."""
    joined = "".join(misc)
    if "I-" not in joined and "E-" not in joined and "L-" not in joined:
        return []
    entities = (entity for layer in parse_entity_layers(misc) for entity in layer.entities)
    return [(first, last) for first, last, _ in entities if last > first]
