"""Finds each tier's speaker, and gives all speakers' corresponding tiers the same name."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from .document import ElanTier

_FLEX_TIER_NAME = re.compile(r"(.+?)_((?:phrase|word|morph|interlinear|paragraph)\b.*)")
_SEPARATOR = r"[-_ .:]"
# Two speakers overlap less than this. A translation or a note overlaps more.
_MAX_SPEAKER_OVERLAP = 0.5
_MIN_SHARED_VOCABULARY = 0.2
_MIN_WORD_LENGTH = 3


def _get_root_tier(tier: ElanTier) -> ElanTier:
    return list(tier.iter_self_and_ancestors())[-1]


def _get_name_affixes(name: str) -> set[str]:
    """Return the first and the last part of `name`, each with its separator."""
    patterns = rf"^[^\W_]+{_SEPARATOR}(?=.)", rf"(?<=.){_SEPARATOR}[^\W_]+$"
    matches = (re.search(pattern, name) for pattern in patterns)
    return {match[0] for match in matches if match}


def _find_speaker_affixes(tiers: Sequence[ElanTier]) -> set[str]:
    """Return the name affixes that denote a speaker, such as `H1_` on a whole subtree of tiers."""
    tiers_by_root = defaultdict(list)
    for tier in tiers:
        tiers_by_root[_get_root_tier(tier)].append(tier)
    shared_affixes = (
        set.intersection(*(_get_name_affixes(tier.name) for tier in subtree))
        for subtree in tiers_by_root.values()
        if subtree[1:]
    )
    participants = {tier.speaker for tier in tiers}
    participant_affixes = (
        affix
        for tier in tiers
        for affix in _get_name_affixes(tier.name)
        if affix.strip("-_ .:") in participants
    )
    return set(participant_affixes).union(*shared_affixes)


def _split_speaker_code(tier: ElanTier, speaker_affixes: set[str]) -> tuple[str, str]:
    """Split an id such as `ge@SP1`, `A_morph-gls-en` or `gloss-Ann` into name and speaker code."""
    name, _, code = tier.id.partition("@")
    if flex_match := _FLEX_TIER_NAME.fullmatch(name):
        return flex_match[2], flex_match[1]
    if name and code:
        return name, code
    escaped_speaker = re.escape(tier.speaker)
    base_name = (
        re.sub(rf"^{escaped_speaker}{_SEPARATOR}|{_SEPARATOR}{escaped_speaker}$", "", tier.id)
        if escaped_speaker
        else tier.id
    )
    if base_name and base_name != tier.id:
        return base_name, tier.speaker
    for affix in sorted(_get_name_affixes(tier.id) & speaker_affixes):
        base_name = (
            tier.id.removeprefix(affix) if affix[0].isalnum() else tier.id.removesuffix(affix)
        )
        return base_name, affix.strip("-_ .:")
    return tier.id, ""


def _assign_speakers(tiers: Sequence[ElanTier]) -> None:
    """Set each tier's name and speaker: the participant, or the code if codes share one."""
    speaker_affixes = _find_speaker_affixes(tiers)
    code_by_tier = {}
    for tier in tiers:
        tier.name, code_by_tier[tier] = _split_speaker_code(tier, speaker_affixes)
    pairs = {(tier.speaker, code) for tier, code in code_by_tier.items() if code and tier.speaker}
    code_counts = Counter(participant for participant, _ in pairs)
    participant_by_code = {
        code: participant for participant, code in sorted(pairs) if code_counts[participant] == 1
    }
    for tier, code in code_by_tier.items():
        tier.speaker = participant_by_code.get(code, code) or tier.speaker
    for tier in tiers:
        tier.speaker = _get_root_tier(tier).speaker or tier.speaker


def _collect_vocabulary(tier: ElanTier) -> set[str]:
    words = (
        word
        for annotation in tier.annotations
        for word in re.findall(r"\w+", annotation.text.lower())
    )
    return {word for word in words if len(word) >= _MIN_WORD_LENGTH}


def _are_different_speakers(tier: ElanTier, other: ElanTier) -> bool:
    """Return whether two root tiers transcribe two different speakers."""
    overlap = max(
        tier.compute_contained_fraction([other]), other.compute_contained_fraction([tier])
    )
    if overlap > _MAX_SPEAKER_OVERLAP:
        return False
    if tier.speaker and other.speaker:
        return tier.speaker != other.speaker
    vocabulary, other_vocabulary = _collect_vocabulary(tier), _collect_vocabulary(other)
    differ_in_number = re.sub(r"\d+|\b[A-Z]$", "", tier.name) == re.sub(
        r"\d+|\b[A-Z]$", "", other.name
    )
    return differ_in_number or len(vocabulary & other_vocabulary) > _MIN_SHARED_VOCABULARY * min(
        len(vocabulary), len(other_vocabulary)
    )


def _unify_names(
    tier: ElanTier, reference_tier: ElanTier, children: Mapping[ElanTier | None, list[ElanTier]]
) -> None:
    """Rename `tier` after `reference_tier`, and its descendants after those of the same type."""
    tier.name = reference_tier.name
    reference_children = children.get(reference_tier, [])
    used_names = {child.name for child in children.get(tier, ())}
    unmatched = [other for other in reference_children if other.name not in used_names]
    for child in children.get(tier, ()):
        same_name = [other for other in reference_children if other.name == child.name]
        matches = same_name or [
            other for other in unmatched if other.linguistic_type == child.linguistic_type
        ]
        if matches:
            unmatched = [other for other in unmatched if other is not matches[0]]
            _unify_names(child, matches[0], children)


def _use_ids_as_speakers(root_tiers: Iterable[ElanTier], all_tiers: Sequence[ElanTier]) -> None:
    """Use the id of each of `root_tiers` as the speaker of its tiers that have none."""
    for root in root_tiers:
        for tier in all_tiers:
            if not tier.speaker and _get_root_tier(tier) is root:
                tier.speaker = root.id


def normalize_tier_names(
    tiers: Sequence[ElanTier], user_roles: Mapping[str, str]
) -> dict[str, str]:
    """Set the names and the speakers of `tiers`, in place.

    Args:
        tiers: All tiers of a file.
        user_roles: For each role, a tier's id or name, or several joined by `+`.

    Returns:
        `user_roles` with the normalized names.
    """
    _assign_speakers(tiers)
    children = defaultdict(list)
    for tier in tiers:
        children[tier.parent].append(tier)
    root_tiers = sorted(children[None], key=lambda tier: -len(tier.annotations))
    for index, tier in enumerate(root_tiers):
        used_names = {other.name for other in root_tiers if other.speaker == tier.speaker != ""} - {
            tier.name
        }
        candidates = (
            candidate
            for candidate in root_tiers[:index]
            if candidate.linguistic_type == tier.linguistic_type
            and candidate.name not in used_names
        )
        reference_tier = next(
            (
                candidate
                for candidate in candidates
                if candidate.name == tier.name or _are_different_speakers(tier, candidate)
            ),
            None,
        )
        if reference_tier and reference_tier.name != tier.name:
            _use_ids_as_speakers([reference_tier, tier], tiers)
        if reference_tier:
            _unify_names(tier, reference_tier, children)
    return {
        role: _resolve_user_tiers(tier_spec, tiers, children)
        for role, tier_spec in user_roles.items()
    }


def _resolve_user_tiers(
    tier_spec: str, tiers: Sequence[ElanTier], children: Mapping[ElanTier | None, list[ElanTier]]
) -> str:
    """Unify the names of the tiers in `tier_spec`, such as `one+two`, and return that name.

    An unknown name is returned as it is, so that `TierResolver` reports it.
    """
    is_single_tier = any(tier_spec in (tier.id, tier.name) for tier in tiers)
    selected = []
    for name in [tier_spec] if is_single_tier else tier_spec.split("+"):
        match = next((tier for tier in tiers if name in (tier.id, tier.name)), None)
        if match is None:
            return name
        selected.append(match)
    first_tier, *other_tiers = selected
    unified_name = first_tier.name
    for tier in other_tiers:
        _use_ids_as_speakers([_get_root_tier(tier), _get_root_tier(first_tier)], tiers)
        pairs = list(zip(tier.iter_self_and_ancestors(), first_tier.iter_self_and_ancestors()))
        for ancestor, reference_tier in reversed(pairs):
            _unify_names(ancestor, reference_tier, children)
    return unified_name
