"""Aligns the sentences of two versions of a text, which may be split differently."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from difflib import SequenceMatcher
from functools import partial
from typing import NamedTuple

from ...corpus.comments import get_sent_id
from ...corpus.sentence import Sentence
from ...corpus.spacing import get_sentence_characters
from ...releases.matching import BY_ID_AND_TEXT, SentenceKey, is_similar, match_sentences


class SentenceGroup(NamedTuple):
    """Consecutive sentences of the old version, and the new sentences with the same text."""

    old_indices: range
    new_indices: range


def _get_key(sentence: Sentence) -> SentenceKey:
    return SentenceKey(get_sent_id(sentence), get_sentence_characters(sentence))


def _create_pair(old_index: int, new_index: int) -> SentenceGroup:
    return SentenceGroup(range(old_index, old_index + 1), range(new_index, new_index + 1))


def _remove_group(
    group: SentenceGroup, old_texts: dict[int, str], new_texts: dict[int, str]
) -> None:
    for index in group.old_indices:
        del old_texts[index]
    for index in group.new_indices:
        del new_texts[index]


def _extend_to_equal_text(
    old_texts: dict[int, str], new_texts: dict[int, str], old_start: int, new_start: int
) -> SentenceGroup | None:
    """Return the shortest runs from `old_start` and `new_start` that have the same text, if any."""
    old_text, new_text = old_texts[old_start], new_texts[new_start]
    old_end, new_end = old_start + 1, new_start + 1
    while old_text != new_text:
        if new_text.startswith(old_text) and old_end in old_texts:
            old_text += old_texts[old_end]
            old_end += 1
        elif old_text.startswith(new_text) and new_end in new_texts:
            new_text += new_texts[new_end]
            new_end += 1
        else:
            return None
    return SentenceGroup(range(old_start, old_end), range(new_start, new_end))


def _pop_resplit_groups(
    old_texts: dict[int, str], new_texts: dict[int, str]
) -> Iterator[SentenceGroup]:
    """Yield the runs that have equal text, and delete their entries from both arguments.

    `old_texts` and `new_texts` map the index of each unmatched sentence to its characters.
    """
    new_indices_by_first_character = defaultdict(list)
    for new_index, text in new_texts.items():
        new_indices_by_first_character[text[:1]].append(new_index)
    for old_start in list(old_texts):
        if old_start not in old_texts:
            continue
        groups = (
            _extend_to_equal_text(old_texts, new_texts, old_start, new_start)
            for new_start in new_indices_by_first_character[old_texts[old_start][:1]]
            if new_start in new_texts
        )
        if group := next(filter(None, groups), None):
            _remove_group(group, old_texts, new_texts)
            yield group


def _compute_similarity(
    group: SentenceGroup, old_keys: Sequence[SentenceKey], new_keys: Sequence[SentenceKey]
) -> float:
    old_text = "".join(old_keys[index].text for index in group.old_indices)
    new_text = "".join(new_keys[index].text for index in group.new_indices)
    return SequenceMatcher(None, old_text, new_text, autojunk=False).ratio()


def _iter_extensions(indices: range, unmatched_texts: dict[int, str]) -> Iterator[range]:
    if indices.stop in unmatched_texts:
        yield range(indices.start, indices.stop + 1)
    if indices.start - 1 in unmatched_texts:
        yield range(indices.start - 1, indices.stop)


def _extend_while_more_similar(
    group: SentenceGroup,
    old_texts: dict[int, str],
    new_texts: dict[int, str],
    compute_similarity: Callable[[SentenceGroup], float],
) -> SentenceGroup:
    """Add the adjacent unmatched sentences to `group`, as after a split with a respelling.

    The added sentences are deleted from `old_texts` and `new_texts`.
    """
    while True:
        old, new = group
        candidates = [group]
        candidates += [
            SentenceGroup(extended, new) for extended in _iter_extensions(old, old_texts)
        ]
        candidates += [
            SentenceGroup(old, extended) for extended in _iter_extensions(new, new_texts)
        ]
        if len(candidates) == 1:
            return group
        best = max(candidates, key=compute_similarity)
        if best is group:
            return group
        for indices, texts in zip(best, (old_texts, new_texts)):
            for index in indices:
                texts.pop(index, None)
        group = best


def align_sentences(
    old: Sequence[Sentence], new: Sequence[Sentence], is_descendant: bool = False
) -> list[SentenceGroup]:
    """Return the groups of corresponding sentences, in the order of `old`.

    Sentences correspond if they have the same characters, alone or in a run that was split or
    joined. Otherwise they correspond if they have the same id and similar characters. A sentence
    that was added or deleted is in no group.

    Args:
        old: One version of the text.
        new: Another version.
        is_descendant: Whether `new` was made from `old`. The same id is then sufficient.
    """
    old_keys, new_keys = list(map(_get_key, old)), list(map(_get_key, new))
    old_index_by_new = match_sentences(old_keys, new_keys, BY_ID_AND_TEXT)
    groups = [
        _create_pair(old_index, new_index) for new_index, old_index in old_index_by_new.items()
    ]
    matched_old = set(old_index_by_new.values())
    old_texts = {index: key.text for index, key in enumerate(old_keys) if index not in matched_old}
    new_texts = {
        index: key.text for index, key in enumerate(new_keys) if index not in old_index_by_new
    }
    groups += _pop_resplit_groups(old_texts, new_texts)

    new_indices_by_id = defaultdict(list)
    for new_index in new_texts:
        new_indices_by_id[new_keys[new_index].sent_id].append(new_index)
    pairs = []
    for old_index, old_text in old_texts.items():
        sent_id = old_keys[old_index].sent_id
        for new_index in new_indices_by_id[sent_id]:
            if (is_descendant and sent_id) or is_similar(old_text, new_texts[new_index]):
                new_indices_by_id[sent_id].remove(new_index)
                pairs.append(_create_pair(old_index, new_index))
                break
    # A sentence that is paired already must not be absorbed by the pair before it.
    for pair in pairs:
        _remove_group(pair, old_texts, new_texts)
    compute_similarity = partial(_compute_similarity, old_keys=old_keys, new_keys=new_keys)
    for pair in pairs:
        groups.append(_extend_while_more_similar(pair, old_texts, new_texts, compute_similarity))
    return sorted(groups, key=lambda group: group.old_indices.start)
