"""Formats summaries of an order model and of a reordering run."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..core.plurals import format_count
from .rewriting.losses import warn_of_losses
lazy from .model import OrderModel

# Thresholds on the distance from 50 of the percentage of dependents that precede their head.
_MAX_MIXED_IMBALANCE, _MIN_RIGID_IMBALANCE = 15, 45


def compute_percent_before_head(counts: list[float] | None) -> float | None:
    """Return the percentage of dependents that precede their head, from counts before and after."""
    return 100 * counts[0] / sum(counts) if counts and sum(counts) else None


def build_direction_rows(
    directions: dict[str, list[float]], source: dict[str, list[float]]
) -> list[dict[str, Any]]:
    """Return a table row for each relation, most frequent first, with its head direction."""
    return [
        {
            "relation": relation,
            "count": round(sum(counts)),
            "source_before_head": compute_percent_before_head(source.get(relation)),
            "before_head": compute_percent_before_head(counts),
        }
        for relation, counts in sorted(directions.items(), key=lambda item: -round(sum(item[1])))
    ]


def describe_head_direction(percent: float) -> str:
    """Describe a relation's direction, from the `percent` of dependents that precede the head."""
    imbalance = abs(percent - 50)
    if imbalance <= _MAX_MIXED_IMBALANCE:
        return "on either side of its head"
    frequency = "nearly always" if imbalance >= _MIN_RIGID_IMBALANCE else "mostly"
    return f"{frequency} {'before' if percent > 50 else 'after'} its head"


def _format_draft_result(model: OrderModel) -> str:
    """Return the summary of a model that was scored on the target's draft."""
    uas = model.provenance["draft_uas"]
    scores = (
        f"On the draft, a quick parser scores {uas['before']:.1f} UAS from the source as it "
        f"is, and {uas['after']:.1f} from it reordered"
    )
    mixture = zip(model.components, model.component_fractions)
    unchanged_fraction = sum(weight for component, weight in mixture if component.keeps_order)
    if unchanged_fraction == 1:
        return (
            f"Keeping the source's order: it is close to the target already. {scores}. "
            "--always-reorder overrides this."
        )
    fraction = 1 - unchanged_fraction
    return f"Order: that of the target's draft, for {fraction:.0%} of the sentences. {scores}."


def format_fit_result(model: OrderModel) -> str:
    """Return a summary of the orders that fitting selected, and of their effect."""
    if "draft_uas" in model.provenance:
        return _format_draft_result(model)
    divergence = model.provenance.get("divergence")
    if all(component.keeps_order for component in model.components):
        if not divergence:
            return "Keeps the source's order."
        return (
            "Keeping the source's order: it is close to the target already "
            f"(divergence {divergence['before']:.3f}), and reordering is not expected to help. "
            "--always-reorder overrides this."
        )
    names = ", ".join(
        f"{component.name} ({fraction:.0%})" if fraction < 1 else component.name
        for component, fraction in zip(model.components, model.component_fractions)
    )
    if divergence is None:
        return f"Order: {names}."
    change = f"{divergence['before']:.3f} before, {divergence['after']:.3f} after"
    return f"Order: {names}. Divergence from the target: {change}."


def format_provenance(model: OrderModel) -> list[str]:
    """Return a line for each text that the model was fitted on."""
    lines = [f"Method: {model.settings['method']}."] if "method" in model.settings else []
    for role in ("source", "target"):
        sample = model.provenance.get(role)
        if sample:
            files = ", ".join(sample["files"]) or "given in Python"
            sentences = format_count(sample["sentences"], "sentence")
            size = f"{sentences} and {format_count(sample['words'], 'word')} used"
            lines.append(f"{role.title()}: {files} ({size}).")
    if "nearest" in model.provenance:
        lines.append(f"Where the draft says little: {', '.join(model.provenance['nearest'])}.")
    return lines


def format_reordering_summary(counts: Counter[str]) -> str:
    """Return one line with the sentence and word totals in `counts`."""
    return (
        f"{format_count(counts['sentences'], 'sentence')} "
        f"({format_count(counts['words'], 'word')}), {counts['reordered']:,} of them reordered"
    )


def report_losses(counts: Mapping[str, int], context: str = "reordering") -> None:
    """Warn of each kind of loss in the `counts` of a `Permuter`."""
    totals = ("sentences", "words", "reordered")
    warn_of_losses(context, {name: count for name, count in counts.items() if name not in totals})


def report_losses_after[T](items: Iterable[T], counts: Counter[str]) -> Iterator[T]:
    """Yield `items`, and then warn of the losses that producing them added to `counts`."""
    yield from items
    report_losses(counts)
