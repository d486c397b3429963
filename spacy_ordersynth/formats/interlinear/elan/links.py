"""Attaches each ELAN annotation to its parent annotation."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations

from ..tier_roles import TierProfile
from .document import ElanAnnotation, ElanTier

_SLOTS = "TIME_SLOT_REF1", "TIME_SLOT_REF2"
_MIN_CONTAINED_FRACTION = 0.9  # Of a tier's annotations, for another tier to be its parent.
_MIN_PAIRED_FRACTION = 0.7  # Of the parent's annotations, for two sibling tiers to be paired.


def _sort_annotations(tier: ElanTier) -> list[ElanAnnotation]:
    """Sort the annotations of `tier` by time, or else by their links to their predecessors."""
    annotations = tier.annotations
    if all(annotation.time_span for annotation in annotations):
        return sorted(annotations, key=lambda annotation: annotation.time_span or ())
    is_time_aligned = "TIME_SLOT_REF1" in annotations[0].attributes
    previous_attribute, key_attribute = (
        _SLOTS if is_time_aligned else ("PREVIOUS_ANNOTATION", "ANNOTATION_ID")
    )
    successors = {
        annotation.attributes[previous_attribute]: annotation
        for annotation in annotations
        if previous_attribute in annotation.attributes
    }
    keys = {annotation.attributes.get(key_attribute) for annotation in annotations}
    chain_starts = [
        annotation
        for annotation in annotations
        if annotation.attributes.get(previous_attribute, "") not in keys
    ]
    ordered: dict[ElanAnnotation, None] = {}
    for first in (*chain_starts, *annotations):
        current: ElanAnnotation | None = first
        while current and current not in ordered:
            ordered[current] = None
            current = successors.get(current.attributes.get(key_attribute, ""))
    return list(ordered)


def _add_child(annotation: ElanAnnotation, tier_name: str, parent: ElanAnnotation) -> None:
    annotation.parent = parent
    parent.children.setdefault(tier_name, []).append(annotation)


def _link_tier(tier: ElanTier, parents: Sequence[ElanTier]) -> None:
    """Attach the annotations of `tier`. A reference may skip the parent and name an ancestor.

    `parents` has the parent tier or, for a tier that all speakers share, each speaker's parent.
    """
    ancestors = list(parents[0].iter_self_and_ancestors())
    names = [ancestor.name for ancestor in ancestors]
    targets_by_id = {
        annotation.attributes.get("ANNOTATION_ID"): (annotation, names[:height][::-1])
        for height, ancestor in enumerate(ancestors)
        for annotation in ancestor.annotations
    }
    parents_by_start = {
        annotation.start_slot: annotation
        for annotation in parents[0].annotations
        if annotation.start_slot
    }
    height = next(
        (index for index, ancestor in enumerate(ancestors) if ancestor.annotations[0].start_slot), 0
    )
    timed_tiers = parents if tier.has_inferred_parent else ancestors[height : height + 1]
    parent: ElanAnnotation | None = None
    for annotation in _sort_annotations(tier):
        if "ANNOTATION_REF" in annotation.attributes:
            target, path = targets_by_id.get(annotation.attributes["ANNOTATION_REF"], (None, []))
            parent = next(iter(target.get_descendants(path)), None) if target else None
        elif annotation.start_slot in parents_by_start:
            parent = parents_by_start[annotation.start_slot]
        elif annotation.start_slot and annotation.start_slot.has_time:
            time_span = annotation.time_span
            time_ms = sum(time_span) / 2 if time_span else annotation.start_slot.time_ms
            containers = filter(None, (timed.find_annotation_at(time_ms) for timed in timed_tiers))
            path = names[:height][::-1]
            candidates = (child for top in containers for child in top.get_descendants(path))
            parent = next(candidates, None)
        # An annotation without a reference or a time has the same parent as the previous one.
        if parent:
            _add_child(annotation, tier.name, parent)


def _build_profile(tier: ElanTier) -> TierProfile:
    return TierProfile(tier.name, [annotation.text for annotation in tier.annotations])


def _compute_mean_duration(tier: ElanTier) -> float:
    spans = [annotation.time_span for annotation in tier.annotations if annotation.time_span]
    return sum(end - start for start, end in spans) / max(1, len(spans))


def _infer_parent_tiers(tiers: Sequence[ElanTier]) -> dict[ElanTier, list[ElanTier]]:
    """Give each root tier, as its parent, the finest tier of its speaker that contains it.

    Of two tiers with equal spans, the one in a metalanguage is the dependent.
    """
    root_tiers = [tier for tier in tiers if not tier.parent]
    texts: dict[str, list[str]] = defaultdict(list)
    for tier in root_tiers if root_tiers[1:] else ():
        texts[tier.name] += [annotation.text for annotation in tier.annotations]
    profiles = (TierProfile(name, values) for name, values in texts.items())
    scores = {
        profile.name: max(profile.gloss_score, profile.translation_score, 0) for profile in profiles
    }

    def rank_tier(tier: ElanTier) -> tuple[bool, int, float]:
        metalanguage_score = scores.get(tier.name, 0)
        return metalanguage_score > 0, -round(_compute_mean_duration(tier)), metalanguage_score

    root_tiers.sort(key=rank_tier)
    inferred_parents = {}
    for index, tier in enumerate(root_tiers):
        groups = defaultdict(list)
        for other in root_tiers[:index]:
            if tier.speaker in (other.speaker, "") and other.name != tier.name:
                groups[other.name].append(other)
        for group in sorted(groups.values(), key=lambda group: _compute_mean_duration(group[0])):
            if tier.compute_contained_fraction(group) >= _MIN_CONTAINED_FRACTION:
                tier.parent, tier.has_inferred_parent = group[0], True
                inferred_parents[tier] = group
                break
    return inferred_parents


def _link_sibling_tiers(tiers: Sequence[ElanTier]) -> None:
    """Where two tiers subdivide their parent equally, attach glosses and tags to their forms."""
    siblings_by_parent = defaultdict(list)
    for tier in tiers:
        annotations = tier.parent.annotations if tier.parent else ()
        if any(len(annotation.children.get(tier.name, ())) > 1 for annotation in annotations):
            siblings_by_parent[tier.parent].append(tier)
    for parent, siblings in siblings_by_parent.items():
        assert parent
        is_gloss_or_pos = {
            tier: (_build_profile(tier).gloss_score > 0, _build_profile(tier).pos_score > 0)
            for tier in siblings
        }
        for form_tier, value_tier in permutations(
            sorted(siblings, key=is_gloss_or_pos.__getitem__), 2
        ):
            if (
                any(is_gloss_or_pos[form_tier])
                or not any(is_gloss_or_pos[value_tier])
                or value_tier.parent is not parent
            ):
                continue
            rows = [
                (
                    annotation,
                    annotation.get_descendants([form_tier.name]),
                    annotation.get_descendants([value_tier.name]),
                )
                for annotation in parent.annotations
            ]
            paired_rows = [row for row in rows if len(row[1]) == len(row[2]) > 0]
            if len(paired_rows) >= _MIN_PAIRED_FRACTION * sum(bool(row[2]) for row in rows):
                value_tier.parent = form_tier
                for annotation, forms, values in paired_rows:
                    del annotation.children[value_tier.name]
                    for form, value in zip(forms, values):
                        _add_child(value, value_tier.name, form)


def link_annotations(tiers: Sequence[ElanTier]) -> None:
    """Set the parent and the children of every annotation, by references or else by times."""
    inferred_parents = _infer_parent_tiers(tiers)
    for tier in sorted(tiers, key=lambda tier: len(list(tier.iter_self_and_ancestors()))):
        if tier.parent:
            _link_tier(tier, inferred_parents.get(tier, [tier.parent]))
    _link_sibling_tiers(tiers)
