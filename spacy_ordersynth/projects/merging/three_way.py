"""Three-way merges of values and of lists. `first` and `second` are two descendants of `base`."""

from collections.abc import Callable, Hashable, Sequence


def merge_value[T](base: T, first: T, second: T) -> T:
    """Return the value that differs from `base`. If both differ, return `first`."""
    return second if first == base else first


def is_conflict(base: object, first: object, second: object) -> bool:
    """Return whether `first` and `second` change `base` in different ways."""
    return base not in (first, second) and first != second


def _is_reordered(base: Sequence[Hashable], side: Sequence[Hashable]) -> bool:
    """Return whether the keys that `base` and `side` share are in a different order."""
    shared_keys = set(base) & set(side)
    base_order = [key for key in base if key in shared_keys]
    return base_order != [key for key in side if key in shared_keys]


def merge_order[K: Hashable](base: Sequence[K], first: Sequence[K], second: Sequence[K]) -> list[K]:
    """Return each key of `first` and `second` once.

    The order is that of `first`, unless only `second` has reordered keys of `base`. A key that only
    the other list has is inserted after its predecessor in that list.
    """
    follows_second = not _is_reordered(base, first) and _is_reordered(base, second)
    leading, other = (second, first) if follows_second else (first, second)
    leading_keys = set(leading)
    insertions: dict[K | None, list[K]] = {}  # By predecessor, which is None at the start.
    predecessor = None
    for key in other:
        if key in leading_keys:
            predecessor = key
        else:
            insertions.setdefault(predecessor, []).append(key)
    merged = insertions.get(None, [])
    for key in leading:
        merged += [key, *insertions.get(key, ())]
    return merged


def merge_entries(
    base: Sequence[str],
    first: Sequence[str],
    second: Sequence[str],
    get_key: Callable[[str], str],
    resolve: Callable[[str, list[str], list[str], list[str]], list[str]],
) -> list[str]:
    """Merge lists of keyed entries, such as comments or MISC attributes, key by key.

    Args:
        base: The entries of the common ancestor.
        first: The entries of one descendant.
        second: The entries of the other descendant.
        get_key: Returns the key of an entry. Entries with the same key are merged as one value.
        resolve: Called on a conflict, with the key and its entries in `base`, `first` and `second`.
            It returns the entries to keep.
    """
    if not is_conflict(base, first, second):
        return list(merge_value(base, first, second))
    groups: list[dict[str, list[str]]] = [{}, {}, {}]
    for entries_by_key, entries in zip(groups, (base, first, second)):
        for entry in entries:
            entries_by_key.setdefault(get_key(entry), []).append(entry)
    merged = []
    for key in merge_order(*map(list, groups)):
        versions = [entries_by_key.get(key, []) for entries_by_key in groups]
        merged += resolve(key, *versions) if is_conflict(*versions) else merge_value(*versions)
    return merged
