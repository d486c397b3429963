"""Updates the MISC labels of named entities, multiword expressions and chunks for a new order.

`misc`, `order` and `new_ids` are as in `sentence.py`.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from ...corpus.named_entities import EntityLayer, parse_entity_layers

# A PARSEME attribute, such as `PARSEME:MWE=1:LVC;2`. The groups are its key and its value.
_MWE_PATTERN = re.compile(
    r"(?<![^|])([^|=]*MWE)=([0-9]+(?::[^;|]+)?(?:;[0-9]+(?::[^;|]+)?)*)(?![^|])"
)

_INSIDE_CHUNK_PATTERN = re.compile(r"(?<![^|])([^|=]+)=I(?![^|])")


def _replace_entity_label(
    cell: str, layer: EntityLayer, old_label: str | None, new_label: str | None
) -> str:
    parts = cell.split("|")
    index = parts.index(f"{layer.prefix}{old_label}")
    parts[index : index + 1] = [layer.prefix + new_label] if new_label else []
    return "|".join(parts) or "_"


def move_entities(misc: list[str], new_ids: Sequence[int], counts: Counter[str]) -> None:
    """Relabel each named entity from its new first word, or remove it if it is now split."""
    for layer in parse_entity_layers(misc):
        labels = list(layer.labels)
        type_by_last_id: dict[int, str] = {}
        starts = []
        for first, last, entity_type in layer.entities:
            word_indices = sorted(
                range(first, last + 1), key=lambda word_index: new_ids[word_index + 1]
            )
            is_contiguous = (
                new_ids[word_indices[-1] + 1] - new_ids[word_indices[0] + 1] == last - first
            )
            for word_index, label in zip(word_indices, layer.labels[first : last + 1]):
                labels[word_index] = label if is_contiguous else None
            if is_contiguous:
                type_by_last_id[new_ids[word_indices[-1] + 1]] = entity_type
                starts.append((word_indices[0], entity_type))
            else:
                counts["entities removed"] += 1
        # IOB starts an entity with I, unless an entity of the same type directly precedes it.
        for word_index, entity_type in starts:
            if (
                labels[word_index] == f"I-{entity_type}"
                and type_by_last_id.get(new_ids[word_index + 1] - 1) == entity_type
            ):
                labels[word_index] = f"B-{entity_type}"
        for word_index, (old, new) in enumerate(zip(layer.labels, labels)):
            if old != new:
                misc[word_index] = _replace_entity_label(misc[word_index], layer, old, new)


def move_mwe_categories(misc: list[str], order: Sequence[int]) -> None:
    """Move the category of each PARSEME expression to its new first word."""
    categories: dict[tuple[str, str], str] = {}
    for cell in misc:
        for key, value in _MWE_PATTERN.findall(cell):
            for mwe_id, colon, name in (part.partition(":") for part in value.split(";")):
                categories[key, mwe_id] = categories.get((key, mwe_id)) or colon + name

    def add_categories(match: re.Match[str]) -> str:
        mwe_ids = (part.partition(":")[0] for part in match[2].split(";"))
        return f"{match[1]}=" + ";".join(
            mwe_id + categories.pop((match[1], mwe_id), "") for mwe_id in mwe_ids
        )

    for word_index in order:
        misc[word_index] = _MWE_PATTERN.sub(add_categories, misc[word_index])


def count_broken_chunks(misc: Sequence[str], order: Sequence[int], counts: Counter[str]) -> None:
    """Count the labels such as `BunsetuBILabel=I` that no longer follow their chunk."""
    for previous_index, word_index in pairwise([None, *order]):
        if not word_index or word_index - 1 == previous_index:
            continue  # The word has no predecessor in the source, or still follows it.
        for key in _INSIDE_CHUNK_PATTERN.findall(misc[word_index]):
            if {f"{key}=B", f"{key}=I"} & set(misc[word_index - 1].split("|")):
                counts["chunk labels (B, I) out of place"] += 1
                break
