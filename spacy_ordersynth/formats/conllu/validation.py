"""Validates the tags, heads, enhanced graph and multiword tokens of a parsed sentence."""

import re
from collections.abc import Callable, Sequence
from enum import Enum
from functools import lru_cache

from ...core.errors import InputError, format_suggestions, quote_text
from ...core.plurals import format_count
from ...corpus.repair import repair_sentence
from ...corpus.sentence import (
    DEPS,
    ID,
    ID_STRINGS,
    MAX_SENTENCE_WORDS,
    MISSING_HEAD,
    Sentence,
    parse_token_range,
)
from ...corpus.trees import find_word_in_cycle, keep_single_root
from ...corpus.ud_labels import RELATION_TO_ID, UD_RELATIONS, get_base_relation
from ..tag_map import UnknownTagsError
from .blocks import FileContext


class Requirement(Enum):
    """Specifies the tags and the heads that a reader requires of a sentence.

    Each value is a pair (tags, heads). With `all`, the annotation must be present. With `some`, the
    annotation that is present is validated, and a missing head becomes `MISSING_HEAD`. With `none`,
    the heads are dropped without validation, and so are the tags if they are not UPOS.
    """

    WORDS = ("none", "none")
    PARTIAL_TAGS = ("some", "none")
    TAGS = ("all", "none")
    WORDS_AND_PARTIAL_HEADS = ("none", "some")
    PARTIAL_TAGS_AND_HEADS = ("some", "some")
    GOLD = ("some", "some, by UD's rules")
    TAGS_AND_PARTIAL_HEADS = ("all", "some")
    TREES = ("all", "all")

    def __init__(self, tags: str, heads: str) -> None:
        self.requires_tags = tags == "all"
        self.accepts_partial_tags = tags == "some"
        self.head_requirement = heads

    def without_tags(self) -> Requirement:
        """Return the requirement for a file with another tag set. Partial heads are still read."""
        if self.head_requirement == "some":
            return Requirement.WORDS_AND_PARTIAL_HEADS
        return Requirement.WORDS


UNTAGGED_MESSAGE = "the sentence is untagged: its UPOS column is empty"
_SUD_LABEL = re.compile(r"(subj|comp|mod|udep|unk)([:@].*)?|.*@.*")
_TAG_MAP_HINT = ". --tag-map can fill it from XPOS"
_INTEGER_BY_TEXT = {str(number): number for number in range(1001)}  # Faster than int().


class _RowError(Exception):
    """Reports an invalid row. `node_id` is the row's ID, or None for the sentence's first row."""

    def __init__(self, message: str, node_id: object = None) -> None:
        self.message = message
        self.node_id = node_id


def validate_sentence(
    sentence: Sentence, requirement: Requirement, context: FileContext, lines: Sequence[int]
) -> Sentence | InputError:
    """Validate and convert, in place, a sentence that was read from another format.

    Args:
        sentence: The sentence, with its heads as strings.
        requirement: The annotation that the sentence must have.
        context: The path and the tag map of its file.
        lines: The line number of each word, or one line number for the whole sentence.

    Returns:
        The sentence, or an `InputError` if it is invalid.
    """

    def get_line(node: object) -> int:
        return lines[node - 1] if isinstance(node, int) and node <= len(lines) else lines[0]

    sentence.path = context.path
    sentence.line = lines[0]
    if not sentence.heads:
        sentence.heads = ("_",) * len(sentence)  # type: ignore[assignment]
    try:
        return validate_columns(sentence, requirement, context, get_line)
    except InputError as error:
        return error


def validate_columns(
    sentence: Sentence,
    requirement: Requirement,
    context: FileContext,
    get_line: Callable[[object], int],
) -> Sentence:
    """Validate `sentence`, and convert its tags to UPOS and its heads to integers, in place.

    Args:
        sentence: The sentence, with its heads as strings.
        requirement: The annotation that the sentence must have.
        context: The path and the tag map of its file.
        get_line: Returns the line number for a node id.

    Returns:
        The sentence. A text to annotate is also repaired. A treebank or a draft is not, since it
        is copied, checked or compared with its checksums as it was written.

    Raises:
        InputError: The sentence is invalid.
    """
    unknown_indices = context.tag_map.map_tags(sentence)
    if unknown_indices and (requirement.requires_tags or requirement.accepts_partial_tags):
        line = get_line(unknown_indices[0] + 1)
        raise UnknownTagsError.from_sentence(sentence, unknown_indices, context.path, line)
    if unknown_indices:  # Tags of another scheme move to XPOS, and the sentence counts as untagged.
        sentence.xpos = [u if x == "_" else x for u, x in zip(sentence.upos, sentence.xpos)]
        sentence.upos = ("_",) * len(sentence)
    try:
        if requirement.requires_tags and sentence.upos[0] == "_" and not sentence.is_tagged:
            hint = _TAG_MAP_HINT if set(sentence.xpos) != {"_"} else ""
            raise _RowError(UNTAGGED_MESSAGE + hint, 1)
        if requirement is Requirement.TREES:
            _check_tree(sentence)
        elif requirement is Requirement.GOLD:
            _check_gold(sentence)
        elif requirement.head_requirement == "some":
            _check_partial_tree(sentence)
        else:
            sentence.heads = ()
        _check_multiword_tokens(sentence)
    except _RowError as error:
        raise InputError(error.message, context.path, get_line(error.node_id)) from None
    is_annotated = requirement in (Requirement.TREES, Requirement.GOLD)
    return sentence if is_annotated else repair_sentence(sentence)


def _parse_heads(cells: Sequence[str]) -> list[int]:
    """Convert the HEAD `cells` to integers, or raise `_RowError` at the first invalid cell."""
    if set(cells) == {"_"}:
        raise _RowError("the sentence has no tree: its HEAD column is empty")
    for word, cell in enumerate(cells, 1):
        if not (cell.isascii() and cell.isdigit() and len(cell) < 10):
            raise _RowError(f"HEAD must be the id of a word, or 0, and is {quote_text(cell)}", word)
    return [int(cell) for cell in cells]


def _check_tree(sentence: Sentence) -> None:
    """Convert the heads to integers, and check that they are in range and acyclic."""
    cells: Sequence[str] = sentence.heads  # type: ignore[assignment]
    try:
        heads = list(map(_INTEGER_BY_TEXT.__getitem__, cells))
    except KeyError:
        heads = _parse_heads(cells)
    sentence.heads = heads
    if (max_head := max(heads)) > len(heads):
        words = format_count(len(heads), "word")
        message = f"HEAD {max_head} is out of range: the sentence has {words}"
        raise _RowError(message, heads.index(max_head) + 1)
    if word := find_word_in_cycle(heads):
        raise _RowError(f"the heads form a cycle through word {word}", word)
    if "ROOT" in sentence.deprels:
        sentence.deprels = ["root" if label == "ROOT" else label for label in sentence.deprels]
    if sentence.empty_nodes or sentence.deps.count("_") != len(heads):
        _check_enhanced_graph(sentence)


def _check_partial_tree(sentence: Sentence) -> None:
    """Check a partial tree. A head of `_` becomes `MISSING_HEAD`."""
    cells: Sequence[str] = sentence.heads  # type: ignore[assignment]
    sentence.heads = ["0" if cell == "_" else cell for cell in cells]  # type: ignore[misc]
    _check_tree(sentence)
    heads = [MISSING_HEAD if cell == "_" else head for cell, head in zip(cells, sentence.heads)]
    sentence.heads = keep_single_root(heads, sentence.deprels)


@lru_cache(maxsize=1024)
def _is_non_root_relation(label: str) -> bool:
    relation = get_base_relation(label)
    return relation in RELATION_TO_ID and relation != "root" and not _SUD_LABEL.fullmatch(label)


def _check_gold(sentence: Sentence) -> None:
    """Check a user's partial tree against UD's rules, since a model would learn any error."""
    roots = []
    for word, (head, label) in enumerate(zip(map(str, sentence.heads), sentence.deprels), 1):
        if head != "0" and _is_non_root_relation(label):
            continue
        relation = get_base_relation(label)
        if _SUD_LABEL.fullmatch(label):
            raise _RowError(
                f"{quote_text(label)} is a relation of SUD, and not of UD. Convert the trees to UD "
                "first, for example with Grew: their heads differ too",
                word,
            )
        if label != "_" and relation not in RELATION_TO_ID:
            hint = format_suggestions(relation, UD_RELATIONS)
            raise _RowError(
                f"{quote_text(label)} is not a UD relation or a subtype of one.{hint}", word
            )
        if relation == "root" and head not in ("0", "_"):
            raise _RowError(f"the relation is root, but HEAD is {quote_text(head)} and not 0", word)
        if head == "0" and relation not in ("root", "dep", "_"):
            raise _RowError(
                f"HEAD is 0, but the relation is {quote_text(label)} and not root", word
            )
        if head == "0" and relation == "root":
            roots.append(word)
    if len(roots) > 1:
        raise _RowError(f"the sentence has a root already, in word {roots[0]}", roots[1])
    _check_partial_tree(sentence)
    sentence.deprels = [
        "_" if head == MISSING_HEAD and label == "dep" else label
        for head, label in zip(sentence.heads, sentence.deprels)
    ]


class _MaxHeadCache(dict[str, int]):
    """Caches the highest head id in each DEPS value. A non-simple value maps above any valid id."""

    _SIMPLE = re.compile(r"(0|[1-9][0-9]{0,8}):[^|]+(\|(0|[1-9][0-9]{0,8}):[^|]+)*")

    def __missing__(self, deps: str) -> int:
        if len(self) > 100_000:
            self.clear()
        max_head = 0 if deps == "_" else MAX_SENTENCE_WORDS + 1
        if self._SIMPLE.fullmatch(deps):
            max_head = max(int(edge.partition(":")[0]) for edge in deps.split("|"))
        self[deps] = max_head
        return max_head


_MAX_HEAD_BY_DEPS = _MaxHeadCache()


def _check_enhanced_graph(sentence: Sentence) -> None:
    """Check that each edge in DEPS has a relation, and a head that is a node of the sentence."""
    word_count = len(sentence)
    if (
        not sentence.empty_nodes
        and max(map(_MAX_HEAD_BY_DEPS.__getitem__, sentence.deps)) <= word_count
    ):
        return
    if all(cell.isdigit() for cell in sentence.deps):  # CoNLL-X: PHEAD and PDEPREL.
        sentence.deps = sentence.misc = ("_",) * word_count
        return
    nodes = {ID_STRINGS[word]: deps for word, deps in enumerate(sentence.deps, 1)}
    nodes |= {row[ID]: row[DEPS] for row in sentence.empty_nodes}
    for node, deps in nodes.items():
        for edge in deps.split("|") if deps != "_" else ():
            head, _, relation = edge.partition(":")
            if not relation or (head != "0" and head not in nodes):
                message = (
                    f"DEPS holds {quote_text(edge)}, which is not head:relation for a node here"
                )
                raise _RowError(message, node)


def _check_multiword_tokens(sentence: Sentence) -> None:
    """Check that the multiword tokens have valid ranges that do not overlap."""
    previous_end = 0
    for token in sentence.multiword_tokens:
        first, last = parse_token_range(token)
        if not previous_end < first <= last <= len(sentence):
            message = f"the multiword token {token[ID]} overlaps another, or has an invalid range"
            raise _RowError(message, token[ID])
        previous_end = last
