"""Rewrites CorefUD mentions and links for a new word order."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from ...corpus.sentence import MISC, Sentence, get_misc_value, set_misc_value

# One bracket of an `Entity` value: opening `(e1-person`, closing `e1)`, or both.
_BRACKET_PATTERN = re.compile(r"\([^()]+\)?|[^()]+\)")
# The id of one part of a discontinuous mention, such as `e1[2/3]`: the entity, the part, the total.
_PART_PATTERN = re.compile(r"(.*)\[([0-9]{1,9})/([0-9]{1,9})\]")
_NEWDOC_PATTERN = re.compile(r"^#\s*newdoc\b", re.MULTILINE)
_LINK_KEYS = ("Bridge", "SplitAnte")
# Fields of a mention that count words from its start.
_POSITION_FIELDS = ("head", "minspan")


class UnpairedMentionError(Exception):
    """Raised if a mention opens or closes in another sentence, so that reordering is unsafe."""


@dataclass
class _Mention:
    values: list[str]  # One for each field of `# global.Entity`.
    node_indices: list[int] = field(default_factory=list)


def _find_id_field(field_names: list[str]) -> int:
    """Return the index of the entity id among the fields of `# global.Entity`."""
    return next((i for i, name in enumerate(field_names) if name in ("eid", "GRP")), 0)


def _split_entity_brackets(misc: str) -> list[str]:
    return (
        _BRACKET_PATTERN.findall(get_misc_value(misc, "Entity") or "") if "Entity=" in misc else []
    )


def _read_mentions(misc: Sequence[str], id_field: int) -> list[_Mention]:
    """Parse the mentions in `misc`, and join the parts of each discontinuous mention."""
    mentions: list[_Mention] = []
    open_spans: dict[str, list[tuple[_Mention, int]]] = {}
    unfinished_mentions: dict[str, list[_Mention]] = {}
    for node_index, cell in enumerate(misc):
        for bracket in _split_entity_brackets(cell):
            values = bracket.strip("()").split("-")
            column = min(id_field, len(values) - 1)
            key = values[column]
            if bracket[0] == "(":
                part = _PART_PATTERN.fullmatch(key)
                if part and part[2] != "1":
                    if not unfinished_mentions.get(part[1]):
                        raise UnpairedMentionError
                    mention = unfinished_mentions[part[1]].pop()
                else:
                    values[column] = part[1] if part else key
                    mention = _Mention(values)
                    mentions.append(mention)
                open_spans.setdefault(key, []).append((mention, node_index))
            if bracket[-1] == ")":
                if not open_spans.get(key):
                    raise UnpairedMentionError
                mention, start = open_spans[key].pop()
                mention.node_indices += range(start, node_index + 1)
                if (part := _PART_PATTERN.fullmatch(key)) and part[2] != part[3]:
                    unfinished_mentions.setdefault(part[1], []).append(mention)
    if any(open_spans.values()) or any(unfinished_mentions.values()):
        raise UnpairedMentionError
    return mentions


def _renumber_positions(mention: _Mention, field_names: list[str], positions: list[int]) -> None:
    """Update the mention's `head` and `minspan` for the new `positions` of its nodes."""
    first = min(positions)
    for column, (name, value) in enumerate(zip(field_names, mention.values)):
        if name in _POSITION_FIELDS and re.fullmatch(r"[1-9][0-9]{0,8}(,[1-9][0-9]{0,8})*", value):
            old_numbers = [int(word_number) for word_number in value.split(",")]
            if max(old_numbers) <= len(positions):
                new_numbers = sorted(
                    positions[word_number - 1] - first + 1 for word_number in old_numbers
                )
                mention.values[column] = ",".join(map(str, new_numbers))


def _parse_link(link: str) -> tuple[str, str]:
    """Return the antecedent and the anaphor of `e1<e2` or `e1<e2:part`."""
    antecedent, _, anaphor = link.partition(":")[0].partition("<")
    return antecedent, anaphor


def _get_links(misc: str, key: str) -> list[str]:
    return value.split(",") if (value := get_misc_value(misc, key)) else []


def move_mentions(
    misc: list[str],
    new_positions: Sequence[int],
    entity_fields: str,
    lost_entities: set[str],
    counts: Counter[str],
) -> None:
    """Rewrite the mentions in `misc`, the MISC of all nodes in source order, for `new_positions`.

    A mention whose nodes are no longer contiguous is removed, and its entity is added to
    `lost_entities`.
    """
    field_names = entity_fields.split("-")
    id_field = _find_id_field(field_names)
    node_by_position = sorted(range(len(new_positions)), key=new_positions.__getitem__)
    spans = []
    new_start_nodes: dict[tuple[int, str], int] = {}
    for mention in _read_mentions(misc, id_field):
        positions = [new_positions[node_index] for node_index in mention.node_indices]
        entity = mention.values[min(id_field, len(mention.values) - 1)]
        if max(positions) - min(positions) + 1 == len(positions):
            _renumber_positions(mention, field_names, positions)
            spans.append((min(positions), max(positions), entity, "-".join(mention.values)))
            new_start_nodes[mention.node_indices[0], entity] = node_by_position[min(positions)]
        else:
            lost_entities.add(entity)
            counts["mentions removed"] += 1
    _write_mentions(misc, spans, node_by_position, counts)
    _move_links(misc, new_start_nodes, counts)


def _write_mentions(
    misc: list[str],
    spans: list[tuple[int, int, str, str]],
    node_by_position: list[int],
    counts: Counter[str],
) -> None:
    """Replace the `Entity` attributes in `misc` by the brackets of `spans`.

    A span is (first position, last position, entity, bracket text). `node_by_position` has the
    index in `misc` of the node at each new position.
    """
    opening, single, closing = ([""] * len(misc) for _ in range(3))
    open_until: dict[str, list[int]] = {}
    for first, last, entity, text in sorted(spans, key=lambda span: (span[0], -span[1])):
        # The bracket notation cannot represent two crossing mentions of one entity.
        ends = open_until[entity] = [end for end in open_until.get(entity, []) if end >= first]
        if ends and last > ends[-1]:
            counts["mentions removed"] += 1
        elif first == last:
            single[node_by_position[first]] += f"({text})"
        else:
            ends.append(last)
            opening[node_by_position[first]] += f"({text}"
            closing[node_by_position[last]] = f"{entity})" + closing[node_by_position[last]]
    for node_index, cell in enumerate(misc):
        # A mention of one word stands inside the brackets that open or close on that word.
        if opening[node_index]:
            value = closing[node_index] + opening[node_index] + single[node_index]
        else:
            value = single[node_index] + closing[node_index]
        if value or _split_entity_brackets(cell):
            misc[node_index] = set_misc_value(cell, "Entity", value or None)


def _move_links(
    misc: list[str], new_start_nodes: dict[tuple[int, str], int], counts: Counter[str]
) -> None:
    """Move each link to the new first node of its anaphor's mention, or else remove it."""
    for key in _LINK_KEYS:
        links_by_node: dict[int, list[str]] = {}
        for node_index, cell in enumerate(misc):
            if key in cell:
                misc[node_index] = set_misc_value(cell, key, None)
                for link in _get_links(cell, key):
                    if (start := new_start_nodes.get((node_index, _parse_link(link)[1]))) is None:
                        counts["coreference links removed"] += 1
                    else:
                        links_by_node.setdefault(start, []).append(link)
        for node_index, links in links_by_node.items():
            misc[node_index] = set_misc_value(misc[node_index], key, ",".join(links))


def starts_document(comments: str) -> bool:
    """Return whether the text `comments` has a `# newdoc` line."""
    return "newdoc" in comments and bool(_NEWDOC_PATTERN.search(comments))


def remove_coreference(misc: str) -> str:
    """Return MISC with no mention and no link."""
    for key in ("Entity", *_LINK_KEYS):
        misc = set_misc_value(misc, key, None) if key in misc else misc
    return misc


def count_mentions(misc: str) -> int:
    """Return the number of mentions, or parts of mentions, that open in the cell `misc`."""
    return sum(bracket[0] == "(" for bracket in _split_entity_brackets(misc))


def collect_mentioned_entities(sentences: Sequence[Sentence]) -> set[str]:
    """Return the ids of the entities that have a mention."""
    entities = set()
    for sentence in sentences:
        id_field = _find_id_field(sentence.entity_fields.split("-"))
        for cell in (*sentence.misc, *(row[MISC] for row in sentence.empty_nodes)):
            for bracket in _split_entity_brackets(cell):
                values = bracket.strip("()").split("-")
                entities.add(values[min(id_field, len(values) - 1)].partition("[")[0])
    return entities


def remove_dangling_links(
    document: list[Sentence], is_removed: Callable[[str], bool], counts: Counter[str]
) -> None:
    """Remove from `document`, in place, the links whose antecedent satisfies `is_removed`."""

    def prune_links(cell: str) -> str:
        for key in _LINK_KEYS:
            if key in cell and (links := _get_links(cell, key)):
                kept = [link for link in links if not is_removed(_parse_link(link)[0])]
                if key == "SplitAnte" and len(kept) < min(2, len(links)):
                    kept = []
                if len(kept) < len(links):
                    counts["coreference links removed"] += len(links) - len(kept)
                    cell = set_misc_value(cell, key, ",".join(kept) or None)
        return cell

    for i, sentence in enumerate(document):
        empty_nodes = [[*row[:MISC], prune_links(row[MISC])] for row in sentence.empty_nodes]
        document[i] = replace(
            sentence, misc=[prune_links(cell) for cell in sentence.misc], empty_nodes=empty_nodes
        )
