"""Reads sentences whose tiers are whole lines, as in Toolbox and CLDF.

A bundle is a set of such lines that are aligned with each other. A long sentence has several.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from statistics import mean
from typing import NamedTuple

from .gloss_alignment import TierLine, tokenize_tier_line
from .gloss_notation import split_at_morph_boundaries
from .markup import strip_aligned_markup, strip_text_markup
from .punctuation import detect_punctuation
from .spelling_alignment import compute_spelling_similarity
from .text_alignment import (
    build_utterance_from_lines,
    build_utterance_from_parts,
    normalize_line,
    read_morph_line,
)
from .tier_roles import TierProfile, TierResolver
from .utterance import SourceAnnotation, Utterance

_MAX_SAMPLED_BUNDLES = 300
# A text line with this fraction of the morphs' characters covers all of their bundles.
_MIN_TEXT_COVERAGE = 0.75
_MAX_COMPARED_TIERS = 12
_MAX_GLOSS_COUNT_RATIO = 10  # A tier that is this many times rarer than a named one has no glosses.
# The fraction of bundles in which a tier must have as many tokens as the tier above it.
_MIN_GLOSS_AGREEMENT = 0.5
_MIN_POS_AGREEMENT = 0.4
# A tier is a candidate for a role only if its score exceeds the role's threshold.
_MORPH_SCORE_THRESHOLD = 0.3
_TEXT_SCORE_THRESHOLD = 0.7
_TEXT_NAME_BONUS = 0.75  # Above the threshold, so that a conventional name is sufficient.
_MORPH_LABEL_PENALTY = 3
_ALIGNED_ROLES = ("text", "morphs", "gloss", "pos")


class LineBundle(NamedTuple):
    """Aligned lines by tier name, and the line number of the first."""

    lines_by_tier: Mapping[str, TierLine]
    line_number: int


def build_tier_profiles(bundles: Sequence[LineBundle]) -> dict[str, TierProfile]:
    """Return a profile of each tier in `bundles`, in order of first occurrence."""
    texts_by_tier: dict[str, list[str]] = {}
    for bundle in bundles:
        for name, line in bundle.lines_by_tier.items():
            texts_by_tier.setdefault(name, []).append(normalize_line(line))
    return {name: TierProfile(name, texts) for name, texts in texts_by_tier.items()}


def _count_morphs(line: TierLine) -> int:
    return len(split_at_morph_boundaries(strip_text_markup(normalize_line(line)).replace(" ", "-")))


def _has_equal_token_count(first: TierLine, second: TierLine) -> bool:
    tokens = tokenize_tier_line(first), tokenize_tier_line(second)
    first_tokens, second_tokens = strip_aligned_markup(*tokens) or tokens
    return len(first_tokens) == len(second_tokens)


def _compute_agreement(
    bundles: Sequence[LineBundle],
    first: str,
    second: str,
    measure: Callable[[TierLine, TierLine], float],
) -> float:
    """Return the mean of `measure` over a sample of the `bundles` that have both tiers."""
    paired_lines = [
        bundle.lines_by_tier
        for bundle in bundles
        if bundle.lines_by_tier.get(first) and bundle.lines_by_tier.get(second)
    ]
    sample = paired_lines[:: 1 + len(paired_lines) // _MAX_SAMPLED_BUNDLES]
    return mean(float(measure(lines[first], lines[second])) for lines in sample) if sample else 0.0


def _has_equal_morph_count(first: TierLine, second: TierLine) -> bool:
    return _count_morphs(first) == _count_morphs(second)


def _compute_line_similarity(first: TierLine, second: TierLine) -> float:
    return compute_spelling_similarity(normalize_line(first), normalize_line(second))


def _compute_token_agreement(bundles: Sequence[LineBundle], first: str, second: str) -> float:
    """Return the fraction of `bundles` in which two distinct tiers have equally many tokens."""
    if first == second:
        return 0.0
    return _compute_agreement(bundles, first, second, _has_equal_token_count)


def _score_gloss_tiers(
    bundles: Sequence[LineBundle], tiers: Mapping[str, TierProfile]
) -> dict[str, float]:
    """Score the tiers that may be the gloss line: those named so, or aligned with another."""
    largest_tiers = sorted(tiers, key=lambda name: -len(tiers[name].values))[:_MAX_COMPARED_TIERS]
    max_value_count = max(
        (len(tier.values) for tier in tiers.values() if tier.has_name_for_role("gloss")), default=0
    )
    scores = {}
    for name, tier in tiers.items():
        has_gloss_name = tier.has_name_for_role("gloss")
        penalty = 0.0 if has_gloss_name else tier.get_name_bonus("translation")
        score = tier.gloss_score - penalty
        if score <= 0 or _MAX_GLOSS_COUNT_RATIO * len(tier.values) < max_value_count:
            continue
        agreements = (_compute_token_agreement(bundles, name, other) for other in largest_tiers)
        if has_gloss_name or any(agreement > _MIN_GLOSS_AGREEMENT for agreement in agreements):
            scores[name] = score
    return scores


def assign_tier_roles(
    bundles: Sequence[LineBundle], tiers: Mapping[str, TierProfile], resolver: TierResolver
) -> None:
    """Assign the roles gloss, pos, morphs, text and translation, in that order.

    Args:
        bundles: The file's lines, which show which tiers are aligned with each other.
        tiers: The candidate tiers, by name.
        resolver: Records the assignments, and gives precedence to the user's.

    Raises:
        InputError: If several tiers are equally likely to be the gloss line.
    """
    gloss_scores = _score_gloss_tiers(bundles, tiers)
    gloss_tier = resolver.assign_role("gloss", gloss_scores, require_unambiguous=True)
    token_agreement = {name: _compute_token_agreement(bundles, name, gloss_tier) for name in tiers}
    pos_scores = {
        name: tier.pos_score
        for name, tier in tiers.items()
        if token_agreement[name] > _MIN_POS_AGREEMENT or tier.has_name_for_role("pos")
    }
    resolver.assign_role("pos", pos_scores)

    def score_morph_tier(name: str) -> float:
        tier = tiers[name]
        return (
            token_agreement[name]
            + _compute_agreement(bundles, name, gloss_tier, _has_equal_morph_count)
            + tier.get_name_bonus("morphs")
            - _MORPH_LABEL_PENALTY * tier.label_fraction
            - tier.english_fraction
            - _MORPH_SCORE_THRESHOLD
        )

    morph_scores = {name: score_morph_tier(name) for name in tiers} if gloss_tier else {}
    morph_tier = resolver.assign_role("morphs", morph_scores)

    def score_text_tier(name: str) -> float:
        tier = tiers[name]
        similarity = _compute_agreement(bundles, name, morph_tier, _compute_line_similarity)
        has_text_name = tier.has_name_for_role("text") and not tier.has_name_for_role("translation")
        bonus = _TEXT_NAME_BONUS if has_text_name and not tier.has_ids else 0.0
        return similarity - _TEXT_SCORE_THRESHOLD + bonus

    resolver.assign_role("text", {name: score_text_tier(name) for name in tiers})
    translation_scores = {
        name: tier.translation_score for name, tier in tiers.items() if tier.values
    }
    resolver.assign_role("translation", translation_scores)


def detect_bundle_punctuation(bundles: Iterable[LineBundle], roles: Mapping[str, str]) -> str:
    """Return the characters that are punctuation in the morph or text tier of `bundles`."""
    name = roles.get("morphs") or roles.get("text", "")
    return detect_punctuation(
        normalize_line(bundle.lines_by_tier.get(name, "")) for bundle in bundles
    )


def iter_bundle_annotations(
    bundles: Sequence[LineBundle], resolver: TierResolver
) -> Iterator[SourceAnnotation]:
    """Yield each line of `bundles`, which are one sentence, as a source annotation."""
    for lines, _ in bundles:
        for name, line in lines.items():
            yield SourceAnnotation(
                name, resolver.get_role(name), normalize_line(line), bundles[0].line_number
            )


def _get_aligned_lines(
    bundle: LineBundle, roles: Mapping[str, str]
) -> tuple[str, TierLine, TierLine, TierLine]:
    """Return the text, morph, gloss and part-of-speech lines of `bundle`."""
    text, morphs, glosses, tags = (
        bundle.lines_by_tier.get(roles.get(role, ""), "") for role in _ALIGNED_ROLES
    )
    return normalize_line(text), morphs, glosses, tags


def _read_wrapped_sentence(
    bundles: Sequence[LineBundle], roles: Mapping[str, str], punctuation: str
) -> Utterance | None:
    """Read a sentence with one text line above wrapped morph lines, or return None."""
    rows = [_get_aligned_lines(bundle, roles) for bundle in bundles]
    if not any(any(morphs) and not text for text, morphs, _, _ in rows):
        return None
    text, morphs, glosses = (
        " ".join(normalize_line(row[column]) for row in rows) for column in range(3)
    )
    if sum(map(str.isalnum, text)) < _MIN_TEXT_COVERAGE * sum(map(str.isalnum, morphs)):
        return None
    alignments = [read_morph_line(*row[1:]) for row in rows]
    parts = [part for words, _, _ in alignments for part in words]
    utterance = build_utterance_from_parts(parts, text, punctuation, bundles[0].line_number)
    utterance.is_misaligned |= any(is_misaligned for _, is_misaligned, _ in alignments)
    if any(is_misaligned or has_markup for _, is_misaligned, has_markup in alignments):
        utterance.comments |= {"morphemes": morphs, "gloss": glosses}
    return utterance


def build_utterance_from_bundles(
    bundles: Sequence[LineBundle], roles: Mapping[str, str], punctuation: str
) -> Utterance:
    """Build the utterance in `bundles`. Tiers that are not in `roles` become comments."""
    wrapped = _read_wrapped_sentence(bundles, roles, punctuation) if bundles[1:] else None
    utterance = wrapped or Utterance([], bundles[0].line_number)
    for bundle in bundles:
        part = Utterance([], bundle.line_number)
        if not wrapped:
            part = build_utterance_from_lines(
                *_get_aligned_lines(bundle, roles), punctuation, bundle.line_number
            )
        nonempty_lines = {
            name: normalize_line(line) for name, line in bundle.lines_by_tier.items() if any(line)
        }
        utterance.sent_id = utterance.sent_id or nonempty_lines.get(roles.get("id", ""), "")
        if roles.get("translation") in nonempty_lines:
            part.translations[""] = nonempty_lines[roles["translation"]]
        part.comments |= {
            f"tier_{name}": line
            for name, line in nonempty_lines.items()
            if name not in roles.values()
        }
        utterance.extend(part)
    return utterance
