"""Formats a count with the singular or the plural of its noun, for messages."""


def format_count(count: int, singular: str, plural: str | None = None) -> str:
    """Return a phrase such as `1 sentence` or `1,200 sentences`.

    Args:
        count: The number, which is written with thousands separators.
        singular: The words that follow the number 1, such as `sentence` or `sentence is`.
        plural: The words that follow any other number. The default is `singular` with an `s`.
    """
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
