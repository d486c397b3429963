"""Renumbers the node ids in DEPS and MISC. `new_ids` maps each old word id to its new id."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ...corpus.sentence import (
    ID_STRINGS,
    parse_node_id,
)

# The MISC attributes whose values are lists of node ids.
_ID_ATTRIBUTE_PATTERN = re.compile(r"(?<![^|])(CxnElt|CopyOf|CopiedFrom)=([^|]*)")

_LISTED_ID_PATTERN = re.compile(r"(?<![^,])[0-9]{1,9}(\.[0-9]{1,9})?(?![^:,])")

_MAX_CACHED_DEPS = 100_000


class _DepsParseCache(dict[str, tuple[int, str]]):
    """Caches parsed DEPS: one edge from a word as (head, ":relation"), or else (-1, the cell)."""

    def __missing__(self, deps: str) -> tuple[int, str]:
        if len(self) > _MAX_CACHED_DEPS:
            self.clear()
        head, colon, relation = deps.partition(":")
        is_single_edge = head.isdigit() and "|" not in relation
        self[deps] = (int(head), colon + relation) if is_single_edge else (-1, deps)
        return self[deps]


DEPS_CACHE = _DepsParseCache()


def renumber_node_id(node_id: str, new_ids: Sequence[int]) -> str:
    """Return a node's new id. An empty node moves with the word that it follows."""
    word_id, dot, minor = node_id.partition(".")
    return (
        ID_STRINGS[new_ids[int(word_id)]] + dot + minor if int(word_id) < len(new_ids) else node_id
    )


@lru_cache(maxsize=8192)
def _parse_deps(deps: str) -> tuple[tuple[int, int, str], ...]:
    edges = (edge.split(":", 1) for edge in deps.split("|"))
    return tuple((*parse_node_id(head), relation) for head, relation in edges)


def renumber_deps(deps: str, new_ids: Sequence[int]) -> str:
    if deps == "_":
        return deps
    edges = sorted(
        [(new_ids[word_id], minor, relation) for word_id, minor, relation in _parse_deps(deps)]
    )
    return "|".join(
        [f"{head}.{minor}:{label}" if minor else f"{head}:{label}" for head, minor, label in edges]
    )


def renumber_misc_ids(misc: str, new_ids: Sequence[int]) -> str:
    def renumber_attribute(match: re.Match[str]) -> str:
        value = _LISTED_ID_PATTERN.sub(
            lambda node_id: renumber_node_id(node_id[0], new_ids), match[2]
        )
        return f"{match[1]}={value}"

    return (
        _ID_ATTRIBUTE_PATTERN.sub(renumber_attribute, misc)
        if "CxnElt=" in misc or "Cop" in misc
        else misc
    )
