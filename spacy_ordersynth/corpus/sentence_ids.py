"""Resolves the sentence ids and the ranges of ids that a user writes in an option."""

import re
from collections.abc import Sequence

from ..core.errors import InputError, quote_text
from ..core.plurals import format_count
from .draft_record.review import review_sentence
from .sentence import Sentence

# Splits an id such as `story-012` into the prefix `story-` and the number `012`.
_NUMBERED_ID = re.compile(r"(.*?)([0-9]{1,18})")


def _get_natural_sort_key(sentence_id: str) -> list[str | int]:
    """Return a sort key by which `a-9` precedes `a-10`."""
    parts = re.split(r"([0-9]{1,18})", sentence_id)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


class SentenceIdIndex:
    """Maps the ids of `sentences` to their indices."""

    def __init__(self, sentences: Sequence[Sentence], option_name: str, path: object) -> None:
        """Errors name the option `option_name`, and the file or directory `path`."""
        self._option_name = option_name
        self._path = path
        self._sentences = sentences
        self.ids = [s.get_comment("sent_id") or str(n) for n, s in enumerate(sentences, 1)]
        # In reverse order, so that a repeated id maps to its first occurrence.
        self._index_by_id = {
            sentence_id: index for index, sentence_id in reversed(list(enumerate(self.ids)))
        }

    def _find_index(self, query: str, prefix: str = "") -> int | None:
        """Return the index of the id `prefix + query` or `query`, or None.

        A numeric `query` also matches if exactly one id with `prefix` ends in that number.
        """
        if prefix + query in self._index_by_id:
            return self._index_by_id[prefix + query]
        if query in self._index_by_id:
            return self._index_by_id[query]
        if not (query.isascii() and query.isdecimal()):
            return None
        indices = []
        for sentence_id, index in self._index_by_id.items():
            match = _NUMBERED_ID.fullmatch(sentence_id)
            if not match:
                continue
            id_prefix, id_number = match.groups()
            has_same_number = id_number.lstrip("0") == query.lstrip("0")
            is_split_part = re.search(r"[0-9]\.$", id_prefix)  # `7.2` is part 2 of sentence 7.
            if has_same_number and id_prefix.startswith(prefix) and not is_split_part:
                indices.append(index)
        return indices[0] if len(indices) == 1 else None

    def _resolve_range(self, selector: str, first: int, last: int) -> set[int]:
        """Return the indices from `first` to `last`, in file order or in id order.

        If the two orders select different sentences, the recorded draft order decides.
        """
        by_file = set(range(first, last + 1))
        keys = list(map(_get_natural_sort_key, self.ids))
        by_id = {index for index, key in enumerate(keys) if keys[first] <= key <= keys[last]}
        if by_file and by_file == by_id:
            return by_file
        # A position is a string such as `17+`, or is empty if the sentence has no record.
        positions = [int(review_sentence(s).position.rstrip("+") or 0) for s in self._sentences]
        by_draft_order = {
            index
            for index, position in enumerate(positions)
            if 0 < positions[first] <= position <= positions[last]
        }
        for indices in (by_id, by_file):
            if indices and indices == by_draft_order:
                return indices
        message = (
            f"{self._option_name}: the range {quote_text(selector)} is ambiguous: "
            f"{format_count(len(by_file), 'sentence is', 'sentences are')} in that part of the "
            f"file, and {format_count(len(by_id), 'has', 'have')} an id in that range. "
            "List the ids, separated by commas"
        )
        raise InputError(message, self._path)

    def resolve_indices(self, selector: str) -> set[int]:
        """Return the indices for `selector`: an id, or a range such as `3-7`.

        Raises:
            InputError: `selector` is an unknown id or an ambiguous range.
        """
        index = self._find_index(selector)
        if index is not None:
            return {index}
        # An id can contain a hyphen too, so each `..`, hyphen or dash is tried as the separator.
        for separator in re.finditer(r"\.\.|[-–]", selector):
            first = self._find_index(selector[: separator.start()].strip())
            if first is not None:
                prefix = self.ids[first].rstrip("0123456789")
                last = self._find_index(selector[separator.end() :].strip(), prefix)
                if last is not None:
                    return self._resolve_range(selector, first, last)
        example_id = self.ids[0]
        example_last_id = self.ids[:3][-1]  # The third id, or the last of fewer.
        example_range = f"{example_id}..{example_last_id}"
        message = (
            f"{self._option_name}: {quote_text(selector)} is neither a sent_id here nor a range "
            f"of ids. Write an id such as {quote_text(example_id)}, or a range such as "
            f"{quote_text(example_range)}"
        )
        raise InputError(message, self._path)
