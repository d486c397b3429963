"""Determines which ELAN tiers hold sentences, words and morphs, and assigns their roles."""

from collections.abc import Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from ..bundles import LineBundle, assign_tier_roles
from ..stems import MORPH_TYPES
from ..tier_roles import TierProfile, TierResolver
from .document import ElanAnnotation, ElanTier

_MAX_WORDS_PER_TOKEN = 1.4  # A tier with fewer words per value holds words or morphs.
_MIN_SUBDIVIDED_FRACTION = 0.02  # Of the parent's annotations, for a tier to be a subdivision.
_SAMPLED_WORDS = 500
_MIN_MORPH_TYPE_FRACTION = 0.7  # Of a tier's values, for the tier to hold morph types.
_MAX_WORDS_PER_GLOSS = 2
_MIN_GLOSS_LINE_SCORE = 0.3
_ID_SCORE_THRESHOLD = 0.9  # A tier's name is not sufficient: its values must look like ids.
_TEXT_SCORE_THRESHOLD = 0.1
_SUBDIVISION_BONUS = 0.2  # For each level above a gloss tier, so that morph glosses are preferred.
# These only break ties between text tiers, whose scores otherwise differ by 1.
_PHRASE_BONUS = 0.1
_TRANSLATION_PENALTY = 0.4


class TierHierarchy:
    """The tree of tier names, with all speakers' tiers merged.

    A *level* is a tier that subdivides its parent or has no parent. Every other tier belongs to
    the level of its nearest ancestor that is a level.
    """

    def __init__(self, tiers: Sequence[ElanTier]) -> None:
        self.parent_names = {
            tier.name: tier.parent.name if tier.parent else ""
            for tier in sorted(tiers, key=lambda tier: len(tier.annotations))
        }
        texts_by_tier: dict[str, list[str]] = {}
        self._level_names = set()
        for tier in tiers:
            texts_by_tier.setdefault(tier.name, []).extend(
                annotation.text for annotation in tier.annotations
            )
            parent_annotations = tier.parent.annotations if tier.parent else ()
            child_counts = [
                len(annotation.children.get(tier.name, ())) for annotation in parent_annotations
            ]
            subdivided_count = sum(count > 1 for count in child_counts)
            is_subdivision = (
                tier.allows_subdivision
                and subdivided_count > _MIN_SUBDIVIDED_FRACTION * len(child_counts)
            )
            if is_subdivision or not tier.parent:
                self._level_names.add(tier.name)
        self.profiles = {name: TierProfile(name, texts) for name, texts in texts_by_tier.items()}
        self.tiers_with_inferred_parent = {tier.name for tier in tiers if tier.has_inferred_parent}
        self.get_level_tiers = cache(self._compute_level_tiers)
        self.get_relative_path = cache(self._compute_relative_path)

    def get_path_from_root(self, name: str) -> list[str]:
        """Return the tier names from the root down to `name`."""
        chain: list[str] = []
        while name and name not in chain:
            chain.append(name)
            name = self.parent_names.get(name, "")
        return chain[::-1]

    def get_levels(self, name: str) -> list[str]:
        """Return the levels from the root down to that of the tier `name`."""
        levels = [other for other in self.get_path_from_root(name) if other in self._level_names]
        return levels or [name]

    def _compute_level_tiers(self, level: str) -> dict[str, TierProfile]:
        return {
            name: tier for name, tier in self.profiles.items() if self.get_levels(name)[-1] == level
        }

    def _compute_relative_path(self, ancestor: str, name: str) -> list[str]:
        """Return the tiers below `ancestor` down to `name`, or a path that matches nothing."""
        chain = self.get_path_from_root(name)
        return chain[chain.index(ancestor) + 1 :] if ancestor in chain else [""]

    def get_tier_text(self, annotation: ElanAnnotation, level: str, name: str | None) -> str:
        """Return the text of the tier `name` below `annotation`, which belongs to `level`."""
        descendants = (
            annotation.get_descendants(self.get_relative_path(level, name)) if name else ()
        )
        return " ".join(descendant.text for descendant in descendants if descendant.text)

    def build_bundle(self, unit: ElanAnnotation, level: str) -> LineBundle:
        """Return the lines that the tiers on `level` have for its annotation `unit`."""
        return LineBundle(
            {name: self.get_tier_text(unit, level, name) for name in self.get_level_tiers(level)},
            unit.line,
        )


class TierLevels(NamedTuple):
    """The tiers that segment the text. Without a `word_tier`, each tier has whole lines."""

    sentence_tier: str
    word_tier: str = ""
    morph_tier: str = ""
    word_gloss_tier: str = ""  # In addition to the morphs' glosses.
    word_class_tier: str = ""  # In addition to the morphs' parts of speech.
    morph_type_tier: str = ""


def _assign_id_role(hierarchy: TierHierarchy, level: str, resolver: TierResolver) -> None:
    tiers = hierarchy.get_level_tiers(level)
    resolver.assign_role(
        "id",
        {
            name: tier.has_ids + tier.get_name_bonus("id") - _ID_SCORE_THRESHOLD
            for name, tier in tiers.items()
        },
    )


def _score_text_tier(hierarchy: TierHierarchy, tier: TierProfile) -> float:
    """Score `tier` as the text. Other tiers depend on the text, so content only breaks ties."""
    if tier.has_ids or not tier.values:
        return 0.0
    ancestors = [hierarchy.profiles[name] for name in hierarchy.get_path_from_root(tier.name)[:-1]]
    is_dependent = tier.name not in hierarchy.tiers_with_inferred_parent and any(
        ancestor.values and not ancestor.has_ids for ancestor in ancestors
    )
    is_translation = tier.has_name_for_role("translation") or bool(tier.metalanguage)
    content_score = (
        _PHRASE_BONUS * (tier.words_per_value > 2) - _TRANSLATION_PENALTY * is_translation
    )
    return 2 - is_dependent + tier.get_name_bonus("text") + content_score


def _resolve_line_tiers(
    hierarchy: TierHierarchy, tiers: Sequence[ElanTier], resolver: TierResolver
) -> TierLevels:
    """Assign the roles in a file in which each annotation is a whole line of text or glosses."""

    def rank_tier(name: str) -> tuple[bool, float, int]:
        tier = hierarchy.profiles[name]
        has_whole_lines = (
            len(hierarchy.get_levels(name)) == 1 or tier.words_per_value > _MAX_WORDS_PER_TOKEN
        )
        is_gloss = tier.gloss_score > _MIN_GLOSS_LINE_SCORE and tier.label_fraction > 0
        return (
            is_gloss and has_whole_lines,
            round(_score_text_tier(hierarchy, tier)) * has_whole_lines,
            len(tier.tokens),
        )

    user_tiers = (resolver.user_roles.get(role, "") for role in ("gloss", "text", "morphs"))
    anchor_tier = next(
        (name for name in user_tiers if name in hierarchy.profiles),
        max(hierarchy.profiles, key=rank_tier),
    )
    level = hierarchy.get_levels(anchor_tier)[-1]
    _assign_id_role(hierarchy, level, resolver)
    level_tiers = hierarchy.get_level_tiers(level)
    if "gloss" in resolver.user_roles or any(tier.label_fraction for tier in level_tiers.values()):
        units = (
            annotation for tier in tiers if tier.name == level for annotation in tier.annotations
        )
        assign_tier_roles(
            [hierarchy.build_bundle(unit, level) for unit in units], level_tiers, resolver
        )
    if "gloss" not in resolver.roles:
        resolver.roles.pop("translation", None)
        resolver.roles.pop("text", None)
        resolver.assign_role(
            "text",
            {name: _score_text_tier(hierarchy, tier) for name, tier in level_tiers.items()},
            require_unambiguous=True,
        )
        resolver.assign_role(
            "translation", {name: tier.translation_score for name, tier in level_tiers.items()}
        )
    return TierLevels(level)


def _score_morph_tiers(
    hierarchy: TierHierarchy, tiers: Sequence[ElanTier], word_tier: str, morph_level: str
) -> dict[str, float]:
    """Score the tiers on `morph_level`.

    A tier's score increases with the fraction of words that equal its concatenated morphs.
    """
    words = (word for tier in tiers if tier.name == word_tier for word in tier.annotations)
    sample = list(islice(words, _SAMPLED_WORDS))

    def extract_letters(text: str) -> list[str]:
        return list(filter(str.isalpha, text.lower()))

    scores = {}
    for name in hierarchy.get_level_tiers(morph_level):
        match_count = sum(
            extract_letters(hierarchy.get_tier_text(word, word_tier, name))
            == extract_letters(word.text)
            for word in sample
        )
        scores[name] = 0.5 * (name == morph_level) + 2 * match_count / max(1, len(sample))
    return scores


def _resolve_segmented_tiers(
    hierarchy: TierHierarchy, tiers: Sequence[ElanTier], gloss_tier: str, resolver: TierResolver
) -> TierLevels:
    """Assign the roles in a file in which the glosses depend on a morph or word tier."""
    assign_role = resolver.assign_role
    *upper_levels, gloss_level = hierarchy.get_levels(gloss_tier)
    has_morphs = (
        len(upper_levels) > 1
        and hierarchy.profiles[upper_levels[-1]].words_per_value < _MAX_WORDS_PER_TOKEN
    )
    has_morphs = has_morphs and not hierarchy.profiles[upper_levels[-1]].has_ids
    morph_tier = gloss_level if has_morphs else ""
    word_tier = upper_levels.pop() if has_morphs else gloss_level
    sentence_tier = upper_levels[-1]
    parent = hierarchy.profiles[hierarchy.parent_names[gloss_tier]]
    if not has_morphs and parent.name != gloss_level and parent.has_name_for_role("morphs"):
        morph_tier = parent.name  # Every word has a single morph.
    assign_role("words", {word_tier: 1})
    morph_scores = _score_morph_tiers(hierarchy, tiers, word_tier, morph_tier) if has_morphs else {}
    assign_role("morphs", morph_scores or {morph_tier: float(bool(morph_tier))})
    token_tiers = hierarchy.get_level_tiers(word_tier) | hierarchy.get_level_tiers(gloss_level)
    morph_level_tiers = {
        name: tier
        for name, tier in token_tiers.items()
        if morph_tier in hierarchy.get_path_from_root(name)
    }
    type_tiers = (
        name
        for name, tier in morph_level_tiers.items()
        if tier.values and tier.compute_fraction_in(MORPH_TYPES) > _MIN_MORPH_TYPE_FRACTION
    )
    morph_type_tier = next(type_tiers, "")
    pos_scores = {
        name: tier.pos_score for name, tier in token_tiers.items() if name != morph_type_tier
    }
    pos_tier = assign_role(
        "pos",
        {
            name: score + (name in morph_level_tiers)
            for name, score in pos_scores.items()
            if score > 0
        },
    )
    assign_role("lemma", {name: tier.get_name_bonus("lemma") for name, tier in token_tiers.items()})
    word_level_tiers = [
        tier
        for name, tier in token_tiers.items()
        if morph_tier and name not in morph_level_tiers and resolver.is_unassigned(name)
    ]
    word_class_tier = next(
        (
            tier.name
            for tier in word_level_tiers
            if tier.pos_score > 0 and pos_tier in morph_level_tiers
        ),
        "",
    )
    word_gloss_tier = next(
        (
            tier.name
            for tier in word_level_tiers
            if tier.has_name_for_role("gloss") and tier.gloss_score > 0
        ),
        "",
    )
    _assign_id_role(hierarchy, sentence_tier, resolver)
    sentence_level_tiers = hierarchy.get_level_tiers(sentence_tier)
    gloss_path = hierarchy.get_path_from_root(gloss_tier)
    assign_role(
        "translation",
        {
            name: tier.translation_score
            for name, tier in sentence_level_tiers.items()
            if name not in gloss_path
        },
    )
    text_candidates = {
        name: tier
        for name, tier in sentence_level_tiers.items()
        if tier.values and not tier.has_ids
    }
    assign_role(
        "text",
        {
            name: (name in gloss_path) + tier.get_name_bonus("text") - _TEXT_SCORE_THRESHOLD
            for name, tier in text_candidates.items()
        },
    )
    return TierLevels(
        sentence_tier, word_tier, morph_tier, word_gloss_tier, word_class_tier, morph_type_tier
    )


def resolve_tier_levels(
    hierarchy: TierHierarchy, tiers: Sequence[ElanTier], resolver: TierResolver
) -> TierLevels:
    """Assign the roles and return the levels, preferring the most finely segmented glosses."""
    gloss_scores = {
        name: tier.gloss_score
        + _SUBDIVISION_BONUS * len(hierarchy.get_levels(name)) * (tier.gloss_score > 0)
        for name, tier in hierarchy.profiles.items()
        if len(hierarchy.get_levels(name)) > 1
        and tier.words_per_value < _MAX_WORDS_PER_GLOSS
        and name != hierarchy.get_levels(name)[-1]
        and not (tier.has_name_for_role("pos") and not tier.has_name_for_role("gloss"))
    }
    gloss_tier = resolver.user_roles.get("gloss") or max(
        gloss_scores, key=gloss_scores.__getitem__, default=""
    )
    if (
        gloss_tier in hierarchy.profiles
        and len(hierarchy.get_levels(gloss_tier)) > 1
        and gloss_scores.get(gloss_tier, 1) > 0
    ):
        return _resolve_segmented_tiers(
            hierarchy,
            tiers,
            resolver.assign_role("gloss", gloss_scores, require_unambiguous=True),
            resolver,
        )
    return _resolve_line_tiers(hierarchy, tiers, resolver)
