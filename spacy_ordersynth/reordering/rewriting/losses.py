"""Counts the annotation that a conversion may lose, and warns of the actual losses."""

import logging
from collections import Counter
from collections.abc import Mapping

from ...corpus.sentence import Sentence
from .coreference import count_mentions, remove_coreference

log = logging.getLogger("ordersynth")


def count_optional_annotation(sentence: Sentence) -> Counter[str]:
    """Count what `sentence` has beyond its words and its basic tree, by the name of each loss.

    Subtract the counts after a conversion from those before it to get its losses.
    """
    counts = Counter(
        {
            "multiword tokens split": len(sentence.multiword_tokens),
            "empty nodes removed": len(sentence.empty_nodes),
            "DEPS cells removed": len(sentence.deps) - sentence.deps.count("_"),
        }
    )
    for cell in sentence.misc:
        if sentence.entity_fields:
            counts["mentions removed"] += count_mentions(cell)
            cell = remove_coreference(cell)
        attributes = (part for part in cell.split("|") if part not in ("_", "SpaceAfter=No"))
        counts["MISC attributes removed"] += sum(1 for _ in attributes)
    return counts


def warn_of_losses(context: str, losses: Mapping[str, int]) -> None:
    """Log one warning, which starts with `context`, if any count in `losses` is positive."""
    if descriptions := [
        f"{name}: {count:,}" for name, count in sorted(losses.items()) if count > 0
    ]:
        log.warning("warning: %s: %s.", context, "; ".join(descriptions))
