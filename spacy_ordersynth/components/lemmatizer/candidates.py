"""Generates the candidate results of a word, by applying the edits of the training examples."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

from ...ml.arrays import hash_text
from .edit_scripts import NO_SUBSTITUTION, EditScript, Substitution, replace_infixes

_MAX_AFFIX_LENGTH = 8
# Only the most frequent edits that match a word are tried.
_MAX_PREFIX_EDITS, _MAX_SUFFIX_EDITS = 6, 25
# These replace the edit hashes of the word itself, and of a result that an example has for the
# word.
IDENTITY_EDIT, MEMORIZED_EDIT = range(2)

NO_PREFIX_EDIT = hash_text(repr(NO_SUBSTITUTION))
NO_TAIL_EDIT = hash_text(repr(((), NO_SUBSTITUTION)))

# The lowercase result, the hashes of its prefix edit and its tail edit, and the start and end of
# the stem in the word. It is a plain tuple for speed.
Candidate = tuple[str, int, int, int, int]

# A *tail edit* is an edit script without its prefix: the infix and suffix substitutions.
_TailEdit = tuple[tuple[Substitution, ...], Substitution]


@lru_cache(maxsize=1 << 14)
def _hash_edit(edit: Substitution | _TailEdit) -> int:
    return hash_text(repr(edit))


class _AffixIndex[Edit]:
    """Finds the edits whose required prefix a word has. For suffixes, all strings are reversed."""

    def __init__(self, entries: Iterable[tuple[str, Edit]]) -> None:
        """`entries` has each edit with its required prefix, in the order of preference."""
        self._entries = list(entries)
        self._trie_nodes = {
            prefix[:length]
            for prefix, _ in self._entries
            for length in range(1, min(len(prefix), _MAX_AFFIX_LENGTH) + 1)
        }
        self._edits_by_node: dict[str, list[Edit]] = {}  # Filled on demand.

    def find_edits(self, word: str) -> list[Edit]:
        """Return the edits whose prefix is a proper prefix of `word`, most preferred first."""
        length = 1
        while length < len(word) and word[:length] in self._trie_nodes:
            length += 1
        node = word[: length - 1]
        if node not in self._edits_by_node:
            edits = [edit for prefix, edit in self._entries if node.startswith(prefix)]
            self._edits_by_node[node] = edits
        return self._edits_by_node[node]


def _sort_by_count[Edit: (Substitution, _TailEdit)](counts: Counter[Edit]) -> list[Edit]:
    return sorted(counts, key=lambda edit: (-counts[edit], edit))


class EditIndex:
    """An index of the training examples' edits, by the affix that each edit requires."""

    def __init__(self, edits: Sequence[EditScript]) -> None:
        prefix_counts = Counter(edit.prefix for edit in edits)
        tail_counts = Counter((edit.infixes, edit.suffix) for edit in edits)
        # The empty edits always rank first.
        prefix_counts[NO_SUBSTITUTION] = tail_counts[(), NO_SUBSTITUTION] = len(edits) + 1
        self._prefix_edits = _AffixIndex(
            (edit[0], (edit, _hash_edit(edit))) for edit in _sort_by_count(prefix_counts)
        )
        self._tail_edits = _AffixIndex(
            (suffix_edit[0][::-1], (infixes, suffix_edit, _hash_edit((infixes, suffix_edit))))
            for infixes, suffix_edit in _sort_by_count(tail_counts)
        )

    def generate_candidates(self, word: str) -> list[Candidate]:
        """Apply the most frequent combinations of matching prefix and tail edits to `word`."""
        # Skip an edit if the word does not contain its first infix.
        tail_edits = [
            (infixes, len(word) - len(old_end), new_end, tail_hash)
            for infixes, (old_end, new_end), tail_hash in self._tail_edits.find_edits(word[::-1])
            if not infixes or infixes[0][0] in word
        ]
        prefix_edits = self._prefix_edits.find_edits(word)[:_MAX_PREFIX_EDITS]
        candidates = []
        for rank, ((old_start, new_start), prefix_hash) in enumerate(prefix_edits, 1):
            stem_start = len(old_start)
            for infixes, stem_end, new_end, tail_hash in tail_edits[: _MAX_SUFFIX_EDITS // rank]:
                if stem_start >= stem_end:
                    continue
                stem = word[stem_start:stem_end]
                new_stem = replace_infixes(stem, infixes) if infixes else stem
                if new_stem is not None and (result := new_start + new_stem + new_end):
                    candidates.append((result, prefix_hash, tail_hash, stem_start, stem_end))
        return candidates
