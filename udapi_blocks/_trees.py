"""Converts Udapi trees to `Sentence` objects, and writes the results back to the trees.

This module uses Udapi's private fields for speed. Udapi's public setters move one node at a time,
in quadratic time, and reading `node.misc` creates an object for every word.
"""

from dataclasses import replace
from operator import attrgetter
from typing import Any

from udapi.block.read.conllu import Conllu
from udapi.core.dualdict import DualDict
from udapi.core.mwt import MWT
from udapi.core.node import Node
from udapi.core.root import Root

from spacy_ordersynth.core.errors import InputError
from spacy_ordersynth.corpus.sentence import (
    DEPS,
    FORM,
    ID,
    ID_STRINGS,
    MISC,
    Sentence,
    parse_comment_key,
    parse_node_id,
    parse_token_range,
)
from spacy_ordersynth.formats.conllu.blocks import FileContext
from spacy_ordersynth.formats.conllu.syntax import format_sentence
from spacy_ordersynth.formats.conllu.validation import (
    UNTAGGED_MESSAGE,
    Requirement,
    validate_sentence,
)
from spacy_ordersynth.formats.tag_map import EMPTY_TAG_MAP, TagMap, UnknownTagsError

_FEATS = 5  # The index of the FEATS column in a row.
_CONLLU_READER = Conllu()
_get_ord = attrgetter("_ord")


class _MultiDigitOrd(float):
    """Represents an empty node's id such as 1.10, which as a plain float would equal 1.1.

    It sorts after 1.9, and prints as its original text.
    """

    text: str

    def __new__(cls, text: str) -> _MultiDigitOrd:
        word_id, minor = parse_node_id(text)
        instance = super().__new__(cls, word_id + minor / (minor + 1))
        instance.text = text
        return instance

    def __str__(self) -> str:
        return self.text


def _build_row(node_id: str, node: Any, deps: str | None) -> list[str]:
    """Return the CoNLL-U row of a multiword token or empty node, with ID, FORM, DEPS and MISC."""
    misc = "_" if node._misc is None else str(node._misc)
    return [node_id, node.form or "_", "_", "_", "_", "_", "_", "_", deps or "_", misc]


def _index_empty_nodes(tree: Root) -> dict[str, Any]:
    """Return the empty nodes by id.

    Udapi reads the id `1.10` as the float 1.1, so a repeated id gets its trailing zeros back.
    """
    by_id: dict[str, Any] = {}
    for node in tree.empty_nodes:
        node_id = str(node._ord)
        while node_id in by_id:
            node_id += "0"
        by_id[node_id] = node
    return dict(sorted(by_id.items(), key=lambda item: parse_node_id(item[0])))


def _map_and_check_tags(tree: Root, sentence: Sentence, tag_map: TagMap) -> None:
    """Apply `tag_map` to `sentence`. Raises `InputError` for an unknown tag or for no tags."""
    unknown_tags = tag_map.map_tags(sentence)
    if unknown_tags:
        raise UnknownTagsError.from_sentence(
            sentence, unknown_tags, f"sentence {tree.address()}", None
        )
    if sentence.upos[0] == "_" and not sentence.is_tagged:
        raise InputError(UNTAGGED_MESSAGE, f"sentence {tree.address()}")


def to_sentence(
    tree: Root, entity_fields: str = "", tag_map: TagMap | None = EMPTY_TAG_MAP
) -> Sentence:
    """Convert the columns that reordering needs. `tree` must have at least one word.

    Unless `tag_map` is None, the tags are mapped, and a bad tag raises `InputError`.
    """
    nodes = tree._descendants
    blank = ("_",) * len(nodes)
    sentence = Sentence(
        forms=[node.form or "_" for node in nodes],
        lemmas=[node.lemma or "_" for node in nodes],
        upos=[node.upos or "_" for node in nodes],
        xpos=[node.xpos or "_" for node in nodes] if tag_map and tag_map.upos_by_tag else blank,
        feats=blank,
        heads=[node._parent._ord for node in nodes],
        deprels=[node.deprel or "_" for node in nodes],
        # `_raw_deps` is stale if an earlier block changed the parsed `_deps`.
        deps=[(node.raw_deps if node._deps else node._raw_deps) or "_" for node in nodes],
        misc=[
            "_" if node._misc is None else node._misc._string or str(node._misc) for node in nodes
        ],
        comments=["# newdoc", "# text ="] if tree.newdoc else ["# text ="],
        entity_fields=entity_fields,
    )
    if tag_map:
        _map_and_check_tags(tree, sentence, tag_map)
    if tree._mwts:
        tokens = [_build_row(token.ord_range, token, None) for token in tree._mwts]
        sentence.multiword_tokens = sorted(tokens, key=parse_token_range)
    if tree.empty_nodes:
        sentence.empty_nodes = [
            _build_row(node_id, node, node.raw_deps)
            for node_id, node in _index_empty_nodes(tree).items()
        ]
    return sentence


def apply_reordering(tree: Root, source: Sentence, result: Sentence, order: list[int]) -> None:
    """Update `tree`, from which `source` was read, to match `result`. Nodes keep their identity."""
    if result is source:
        return
    old_nodes, old_forms, old_misc = tree._descendants, source.forms, source.misc
    nodes = tree._descendants = [old_nodes[old_index] for old_index in order]
    word_ids = range(1, len(nodes) + 1)
    for node, word_id, old_index, form, deps, misc in zip(
        nodes, word_ids, order, result.forms, result.deps, result.misc
    ):
        node._ord = word_id
        node._raw_deps, node._deps = deps, None
        if form != old_forms[old_index]:  # The sentence-initial capital letter has moved.
            node.form = form
        if misc != old_misc[old_index]:
            node._misc = None if misc == "_" else DualDict(misc)
    for node in (tree, *nodes):
        if len(node._children) > 1:
            node._children.sort(key=_get_ord)
    if tree._mwts:
        _apply_multiword_tokens(tree, result)
    if tree.empty_nodes:
        _apply_empty_nodes(tree, old_nodes, result)
    text = result.comments[-1].partition("# text = ")[2] if result.comments else ""
    if text:
        tree.text = text


def _apply_multiword_tokens(tree: Root, result: Sentence) -> None:
    intact_tokens = []
    for row in result.multiword_tokens:
        first_id, _ = parse_token_range(row)
        token = tree._descendants[first_id - 1]._mwt
        token.form, token.misc = row[FORM], row[MISC]
        intact_tokens.append(token)
    for token in set(tree._mwts).difference(intact_tokens):
        for word in token.words:
            word._mwt = None
    tree._mwts = intact_tokens


def _apply_empty_nodes(tree: Root, old_nodes: list[Node], result: Sentence) -> None:
    def get_new_id(node_id: str) -> tuple[int, int]:
        word_id, minor = parse_node_id(node_id)
        new_word_id = old_nodes[word_id - 1]._ord if word_id else 0
        return new_word_id, minor

    reordered = sorted(_index_empty_nodes(tree).items(), key=lambda item: get_new_id(item[0]))
    tree.empty_nodes = [node for _, node in reordered]
    for node, row in zip(tree.empty_nodes, result.empty_nodes):
        _, minor = parse_node_id(row[ID])
        node._ord = float(row[ID]) if minor < 10 else _MultiDigitOrd(row[ID])
        node.raw_deps, node.misc = row[DEPS], row[MISC]


def clone_tree(tree: Root) -> Root:
    """Return a copy of a tree that belongs to no bundle yet."""

    def get_columns(node: Any) -> dict[str, Any]:
        values = {name: getattr(node, name) for name in ("form", "lemma", "upos", "xpos")}
        return values | {"feats": str(node.feats), "misc": str(node.misc)}

    copy = Root(None, tree.comment, tree.text, tree.newpar, tree.newdoc)
    copy.json = dict(tree.json)
    nodes = [copy, *(Node(copy, deprel=n.deprel, **get_columns(n)) for n in tree._descendants)]
    copy._descendants = nodes[1:]
    for original, clone in zip(tree._descendants, nodes[1:]):
        clone._ord = original._ord
        clone._parent = nodes[original._parent._ord]
        clone.raw_deps = original.raw_deps
        clone._parent._children.append(clone)
    for original in tree.empty_nodes:
        clone = copy.create_empty_child(**get_columns(original))
        clone._ord, clone.raw_deps = original._ord, original.raw_deps
    for token in tree._mwts:
        words = [nodes[word._ord] for word in token.words]
        copy._mwts.append(MWT(words, token.form, str(token.feats), str(token.misc), copy))
    return copy


def _get_comment_lines(tree: Root) -> list[str]:
    """Return a tree's comment lines.

    Udapi stores some comments as attributes, and leaves placeholders such as `$TEXT` for them.
    """

    def format_header(name: str, value: str | bool | None) -> str | None:
        if not value:
            return None
        return f"# {name}" if value is True else f"# {name} id = {value}"

    lines_by_placeholder = {
        "$NEWDOC": format_header("newdoc", tree.newdoc),
        "$NEWPAR": format_header("newpar", tree.newpar),
        "$SENT_ID": f"# sent_id = {tree.sent_id}",
        "$TEXT": tree.text and f"# text = {tree.text}",
    }
    lines = tree.comment.split("\n")
    lines = [
        *(placeholder for placeholder in lines_by_placeholder if placeholder not in lines),
        *lines,
    ]
    return list(
        filter(None, (lines_by_placeholder.get(line, line and f"#{line}") for line in lines))
    )


def to_validated_sentence(tree: Root, tag_map: TagMap, requirement: Requirement) -> Sentence:
    """Convert all columns and comments of `tree`, and validate it like a sentence of a file."""
    sentence = to_sentence(tree, tag_map=None)
    sentence.xpos = [node.xpos or "_" for node in tree._descendants]
    sentence.feats = [str(node._feats or "_") for node in tree._descendants]
    # `validate_sentence` takes the heads as strings, as they are in a file.
    sentence.heads = [ID_STRINGS[head] for head in sentence.heads]  # type: ignore[misc]
    sentence.comments = _get_comment_lines(tree)
    for row in sentence.multiword_tokens:
        first_id, _ = parse_token_range(row)
        row[_FEATS] = str(tree._descendants[first_id - 1]._mwt._feats or "_")
    for row, node in zip(sentence.empty_nodes, _index_empty_nodes(tree).values()):
        row[FORM + 1 : _FEATS + 1] = [
            node.lemma or "_",
            node.upos or "_",
            node.xpos or "_",
            str(node.feats),
        ]
    context = FileContext(f"sentence {tree.address()}", tag_map=tag_map)
    result = validate_sentence(sentence, requirement, context, [0])
    if isinstance(result, InputError):
        raise result
    return result


def _apply_comments(tree: Root, comments: list[str]) -> None:
    tree.comment = ""
    for line in comments:
        if parse_comment_key(line) == "sent_id":
            tree.comment += "$SENT_ID\n"
            sentence_id = line.partition("=")[2].strip()
            if sentence_id != tree.sent_id:
                tree.sent_id = sentence_id
        else:
            _CONLLU_READER.parse_comment_line(line, tree)


def _replace_nodes(tree: Root, result: Sentence) -> None:
    """Replace the nodes of `tree` by those of `result`, whose words or tokens differ."""
    rows = format_sentence(replace(result, comments=[], trailer="")).split("\n")
    new_tree = _CONLLU_READER.read_tree_from_lines(list(filter(None, rows)))
    for name in ("_children", "_descendants", "_mwts", "empty_nodes"):
        setattr(tree, name, getattr(new_tree, name))
    for node in (*tree._descendants, *tree.empty_nodes):
        node._root = tree
    for node in tree._children:
        node._parent = tree
    for token in tree._mwts:
        token.root = tree


def apply_draft(tree: Root, source: Sentence, result: Sentence) -> None:
    """Update `tree`, from which `source` was read, to match the drafted `result`."""
    _apply_comments(tree, result.comments)
    if (
        len(source) != len(result)
        or source.multiword_tokens != result.multiword_tokens
        or source.empty_nodes != result.empty_nodes
    ):
        _replace_nodes(tree, result)
        return
    nodes = [tree, *tree._descendants]
    for node in nodes:
        node._children = []
    for index, node in enumerate(nodes[1:]):
        node._parent = nodes[result.heads[index]]
        node._parent._children.append(node)
        node.form = result.forms[index]
        node.lemma = result.lemmas[index]
        node.upos = result.upos[index]
        node.xpos = result.xpos[index]
        node.deprel = result.deprels[index]
        if result.feats[index] != source.feats[index]:
            node.feats = result.feats[index]
        if result.deps[index] != source.deps[index]:
            node.raw_deps = result.deps[index]
        if result.misc[index] != source.misc[index]:
            node.misc = result.misc[index]
