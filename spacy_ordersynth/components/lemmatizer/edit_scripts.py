"""Computes and applies the edit scripts that rewrite one word as another."""

from difflib import SequenceMatcher
from typing import NamedTuple

Substitution = tuple[str, str]  # The old substring and its replacement.
NO_SUBSTITUTION: Substitution = ("", "")
_MAX_INFIX_LENGTH = 2


def replace_infixes(stem: str, infixes: tuple[Substitution, ...]) -> str | None:
    """Return `stem` after the substitutions `EditScript.infixes`, or None if one does not match."""
    tail = ""
    for old_text, new_text in infixes:
        stem, separator, after = stem.rpartition(old_text)
        if not separator:
            return None
        tail = new_text + after + tail
    return stem + tail


class EditScript(NamedTuple):
    """Substitutions that rewrite a word.

    For *gesungen* to *singen*, `prefix` is `("ge", "")` and `infixes` is `(("u", "i"),)`.
    """

    prefix: Substitution = NO_SUBSTITUTION
    # Applied from right to left, each at its last occurrence.
    infixes: tuple[Substitution, ...] = ()
    suffix: Substitution = NO_SUBSTITUTION

    def apply(self, word: str) -> str | None:
        """Return the edited `word`, or None if the script does not match it."""
        (old_start, new_start), infixes, (old_end, new_end) = self
        has_affixes = word.startswith(old_start) and word.endswith(old_end)
        if not has_affixes or len(word) <= len(old_start) + len(old_end):
            return None
        stem = replace_infixes(word[len(old_start) : len(word) - len(old_end)], infixes)
        return None if stem is None else new_start + stem + new_end


def compute_edit_script(word: str, target: str) -> EditScript | None:
    """Return a script that rewrites `word` as `target`, or None if they share no character."""
    if word == target:
        return EditScript()
    blocks = SequenceMatcher(None, word, target, autojunk=False).get_matching_blocks()[:-1]
    if not blocks:
        return None
    longest_block = max(range(len(blocks)), key=lambda index: blocks[index].size)

    def get_gap(index: int) -> Substitution:
        before, after = blocks[index], blocks[index + 1]
        return word[before.a + before.size : after.a], target[before.b + before.size : after.b]

    def is_small(change: Substitution) -> bool:
        return max(map(len, change)) <= _MAX_INFIX_LENGTH

    def build_script(first_block: int, last_block: int) -> EditScript:
        infixes = []
        for index in range(last_block - 1, first_block - 1, -1):
            old_text, new_text = get_gap(index)
            # An insertion is anchored to the following character.
            anchor = "" if old_text else word[blocks[index + 1].a]
            infixes.append((old_text + anchor, new_text + anchor))
        start, end = blocks[first_block], blocks[last_block]
        suffix = word[end.a + end.size :], target[end.b + end.size :]
        return EditScript((word[: start.a], target[: start.b]), tuple(infixes), suffix)

    # The stem is the longest common block, extended across small gaps, which become infix edits.
    first_block = last_block = longest_block
    while first_block and is_small(get_gap(first_block - 1)):
        first_block -= 1
    while last_block + 1 < len(blocks) and is_small(get_gap(last_block)):
        last_block += 1
    edit = build_script(first_block, last_block)
    return edit if edit.apply(word) == target else build_script(longest_block, longest_block)
