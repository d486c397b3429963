"""The original token order of a reordered `Doc`."""

lazy from spacy.tokens import Doc

_USER_DATA_KEY = "ordersynth.source_order"


def get_source_order(doc: Doc) -> list[int]:
    """Return each token's index in the original text."""
    order = doc.user_data.get(_USER_DATA_KEY, ())
    return list(order) if len(order) == len(doc) else list(range(len(doc)))


def set_source_order(doc: Doc, source: Doc, order: list[int]) -> None:
    """Record that token i of `doc` is token `order[i]` of `source`.

    If `source` is itself reordered, the two orders are composed.
    """
    source_order = get_source_order(source) if len(source) == len(doc) else range(len(doc))
    doc.user_data[_USER_DATA_KEY] = [source_order[index] for index in order]
