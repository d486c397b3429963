"""Rewrites a sentence in a new word order, and updates all annotation that depends on the order.

In this module, `misc` is in source order and is modified in place. `order[i]` is the 0-based source
index of the word at position i, and `new_ids` maps each old word id to its new id.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

from ...corpus.sentence import (
    DEPS,
    ID,
    ID_STRINGS,
    MISC,
    Sentence,
    parse_node_id,
    set_misc_value,
)
from ...corpus.spacing import (
    SPACE_AFTER_NO,
    build_sentence_text,
    get_no_space_flags,
)
from .casing import Casing, move_initial_capital
from .coreference import move_mentions
from .node_ids import (
    DEPS_CACHE,
    renumber_deps,
    renumber_misc_ids,
    renumber_node_id,
)
from .spacing import (
    move_spacing_attributes,
    update_spacing,
)
from .span_labels import (
    count_broken_chunks,
    move_entities,
    move_mwe_categories,
)

TEXT_COMMENT_PATTERN = re.compile(r"#\s*text\s*=")


def _move_coreference(
    sentence: Sentence,
    misc: list[str],
    empty_nodes: list[list[str]],
    new_ids: Sequence[int],
    lost_entities: set[str],
    counts: Counter[str],
) -> None:
    """Move the mentions, which span both words and empty nodes, and update the MISC of both."""
    empty_row_by_id = {parse_node_id(row[ID]): row for row in empty_nodes}
    # A node id is (word id, 0) for a word, and (word id, n) for the nth empty node after it.
    node_ids = sorted([*((word_id, 0) for word_id in range(1, len(misc) + 1)), *empty_row_by_id])
    reordered_ids = sorted(node_ids, key=lambda node_id: (new_ids[node_id[0]], node_id[1]))
    new_positions = {node_id: position for position, node_id in enumerate(reordered_ids)}
    cells = [
        empty_row_by_id[node_id][MISC] if node_id[1] else misc[node_id[0] - 1]
        for node_id in node_ids
    ]
    move_mentions(
        cells,
        [new_positions[node_id] for node_id in node_ids],
        sentence.entity_fields,
        lost_entities,
        counts,
    )
    for node_id, cell in zip(node_ids, cells):
        if node_id[1]:
            empty_row_by_id[node_id][MISC] = cell
        else:
            misc[node_id[0] - 1] = cell


def reorder_sentence(
    sentence: Sentence,
    order: Sequence[int],
    counts: Counter[str],
    lost_entities: set[str],
    casing: Casing | None = None,
) -> Sentence:
    """Return `sentence`, which must have two or more words, in a new word order.

    Args:
        sentence: The source sentence.
        order: The 0-based source index of the word at each new position.
        counts: The annotation losses are added to this counter.
        lost_entities: The entities that lose a mention are added to this set.
        casing: If not None, the initial capital moves to the new first word.

    Raises:
        UnpairedMentionError: If a mention crosses the sentence boundary.
    """
    new_ids = [0] * (len(order) + 1)
    for position, word_index in enumerate(order, 1):
        new_ids[word_index + 1] = position
    misc = list(sentence.misc)
    empty_nodes = [row.copy() for row in sentence.empty_nodes]
    all_misc = "".join(misc) + "".join(
        [row[MISC] for row in (*empty_nodes, *sentence.multiword_tokens)]
    )
    # These substring tests skip each slow step for sentences without its kind of annotation.
    if "I-" in all_misc or "E-" in all_misc or "L-" in all_misc:
        move_entities(misc, new_ids, counts)
    if "MWE=" in all_misc:
        move_mwe_categories(misc, order)
    if "=I" in all_misc and "=B" in all_misc:
        count_broken_chunks(misc, order, counts)
    if "Entity=" in all_misc:
        _move_coreference(sentence, misc, empty_nodes, new_ids, lost_entities, counts)
    if "CxnElt=" in all_misc or "Cop" in all_misc:
        misc = [renumber_misc_ids(cell, new_ids) for cell in misc]
    for row in empty_nodes:
        row[ID], row[DEPS] = renumber_node_id(row[ID], new_ids), renumber_deps(row[DEPS], new_ids)
        row[MISC] = renumber_misc_ids(row[MISC], new_ids)
    empty_nodes.sort(key=lambda row: parse_node_id(row[ID]))

    permute = itemgetter(*order)
    deps = sentence.deps
    if deps.count("_") != len(order):
        deps = [
            ID_STRINGS[new_ids[head]] + suffix if head >= 0 else renumber_deps(suffix, new_ids)
            for head, suffix in map(DEPS_CACHE.__getitem__, permute(deps))
        ]
    new_heads = itemgetter(*permute(sentence.heads))(new_ids)
    result = Sentence(
        permute(sentence.forms), permute(sentence.lemmas), permute(sentence.upos),
        permute(sentence.xpos), permute(sentence.feats), new_heads, permute(sentence.deprels),
        deps, permute(misc), sentence.comments, [], empty_nodes,
        sentence.entity_fields, sentence.path, sentence.line, sentence.trailer,
    )  # fmt: skip
    no_space_flags = update_spacing(sentence, result, order, new_ids, counts)
    if "Spaces" in all_misc or "CorrectSpace" in all_misc:
        move_spacing_attributes(sentence, result, order, counts)
    if casing:
        move_initial_capital(sentence, result, new_ids, casing)
    result.comments = [
        "# text = " + build_sentence_text(result, no_space_flags)
        if "text" in line and TEXT_COMMENT_PATTERN.match(line)
        else line
        for line in sentence.comments
    ]
    return result


def add_original_ids(sentence: Sentence, order: Sequence[int]) -> Sentence:
    """Return a reordered sentence whose words record their source ids as `OrigId` in MISC."""
    misc = [
        set_misc_value(cell, "OrigId", str(word_index + 1))
        for cell, word_index in zip(sentence.misc, order)
    ]
    return replace(sentence, misc=misc)


def rebuild_from_words(sentence: Sentence, words: Sequence[int | str]) -> Sentence:
    """Return a sentence without a tree. Each of `words` is a 0-based word index or a new form."""
    no_space_after = get_no_space_flags(sentence)
    forms = [word if isinstance(word, str) else sentence.forms[word] for word in words]
    result = Sentence.from_words(forms)
    for name in ("lemmas", "upos", "xpos", "feats"):
        column = getattr(sentence, name)
        setattr(result, name, ["_" if isinstance(word, str) else column[word] for word in words])
    # The rest of MISC may refer to removed words.
    result.misc = [
        SPACE_AFTER_NO
        if isinstance(word, int) and no_space_after[word] and next_word == word + 1
        else "_"
        for word, next_word in zip(words, [*words[1:], None])
    ]
    text = "# text = " + build_sentence_text(result)
    result.comments = [
        text if TEXT_COMMENT_PATTERN.match(line) else line for line in sentence.comments
    ]
    return result


def extract_subtree(sentence: Sentence, word_indices: Sequence[int]) -> Sentence:
    """Return the tree over the 0-based `word_indices`, which must include each word's head."""
    new_ids = {word_index + 1: word_id for word_id, word_index in enumerate(word_indices, 1)} | {
        0: 0
    }
    heads = [new_ids[sentence.heads[word_index]] for word_index in word_indices]
    deprels = [sentence.deprels[word_index] for word_index in word_indices]
    return rebuild_from_words(sentence, word_indices).with_tree(heads, deprels)
