"""Builds the utterances of an ELAN file from the roles of its tiers."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile

from ....core.text_io import PathLike
from ..bundles import LineBundle, build_utterance_from_bundles, detect_bundle_punctuation
from ..gloss_alignment import copy_boundary_marks, join_morph_forms, segment_word
from ..metalanguage import normalize_metalanguage_code
from ..punctuation import detect_punctuation
from ..stems import add_morph_type_marks, infer_morph_type
from ..text_alignment import build_utterance_from_parts
from ..tier_roles import TierResolver
from ..utterance import (
    BOUNDARY_MARKS,
    ExtraCells,
    InterlinearDocument,
    InterlinearWord,
    Morph,
    SourceAnnotation,
    Utterance,
    is_punctuation,
)
from ..word_tier import build_utterance_from_words
from .document import ElanAnnotation, ElanTier, read_elan_document
from .hierarchy import TierHierarchy, TierLevels, resolve_tier_levels
from .links import link_annotations
from .speakers import normalize_tier_names

_PAUSE = re.compile(r"(?:[A-Z]{1,3}[_ ]?)?\d+\W*")  # A pause or a breath, with its duration.
_IGNORED = "%ignore%"  # SayMore's mark for a stretch without speech.


def _assign_punctuation_ids(
    tokens: Sequence[InterlinearWord], tier_words: Sequence[InterlinearWord]
) -> Iterator[InterlinearWord]:
    """Yield `tokens`, giving each punctuation mark the id of an annotation of the word tier.

    That is the mark's own annotation, or else the annotation of the word that the mark is next to.
    """
    index_by_id = {word.source_id: index for index, word in enumerate(tier_words)}
    tier_index = -1  # That of the last annotation that was used.
    for position, token in enumerate(tokens):
        if token.source_id:
            tier_index = index_by_id[token.source_id.split()[-1]]
        elif tier_words and is_punctuation(token.form):
            following = range(tier_index + 1, len(tier_words))
            marks = takewhile(lambda index: is_punctuation(tier_words[index].form), following)
            own_index = next((i for i in marks if token.form in tier_words[i].form), None)
            tier_index = tier_index if own_index is None else own_index
            is_opening = token.no_space_after and not tokens[position - 1].no_space_after
            index = tier_index + (is_opening and own_index is None and bool(following))
            token = token._replace(source_id=tier_words[max(index, 0)].source_id)
        yield token


class _UnitReader:
    """Converts the annotations of the sentence level to utterances."""

    def __init__(
        self,
        hierarchy: TierHierarchy,
        levels: TierLevels,
        roles: Mapping[str, str],
        units: Sequence[ElanAnnotation],
    ) -> None:
        self._hierarchy = hierarchy
        self._levels = levels
        self._roles = roles
        self._bundles = {unit: hierarchy.build_bundle(unit, levels.sentence_tier) for unit in units}
        self._punctuation = detect_bundle_punctuation(self._bundles.values(), roles)
        if levels.word_tier:
            self._punctuation = detect_punctuation(hierarchy.profiles[levels.word_tier].values)
        used_tiers = {
            *roles.values(),
            *levels._replace(morph_tier=roles.get("morphs", levels.morph_tier)),
        }
        paths_by_tier = {
            name: hierarchy.get_path_from_root(name)
            for name in hierarchy.profiles
            if name not in used_tiers
        }
        self._extra_morph_tiers = [
            name for name, path in paths_by_tier.items() if levels.morph_tier in path
        ]
        word_tiers = (name for name, path in paths_by_tier.items() if levels.word_tier in path)
        self._extra_word_tiers = [
            name for name in word_tiers if name not in self._extra_morph_tiers
        ]

    def _read_extra_cells(
        self, annotation: ElanAnnotation, level: str, names: Sequence[str]
    ) -> ExtraCells:
        cells = ((name, self._hierarchy.get_tier_text(annotation, level, name)) for name in names)
        return tuple((f"Tier[{name}]", cell) for name, cell in cells if cell)

    def _read_morph(self, annotation: ElanAnnotation, is_first: bool) -> Morph:
        level, roles = self._levels.morph_tier, self._roles
        names = (roles.get("morphs", level), *map(roles.get, ("gloss", "pos", "lemma")))
        form, gloss, pos, lemma = (
            self._hierarchy.get_tier_text(annotation, level, name) for name in names
        )
        morph_type = self._hierarchy.get_tier_text(annotation, level, self._levels.morph_type_tier)
        form = add_morph_type_marks(form, morph_type, is_first) if form and morph_type else form
        form = copy_boundary_marks(form or "Ø", gloss) if form or gloss else ""
        extra_cells = self._read_extra_cells(annotation, level, self._extra_morph_tiers)
        lemma = lemma.strip("*" + BOUNDARY_MARKS)
        return Morph(form, gloss, pos, lemma, extra_cells, infer_morph_type(form, pos, morph_type))

    def _read_word(self, annotation: ElanAnnotation) -> InterlinearWord:
        levels, roles = self._levels, self._roles

        def get_word_value(name: str | None) -> str:
            is_word_tier = levels.morph_tier not in self._hierarchy.get_path_from_root(name or "")
            return (
                self._hierarchy.get_tier_text(annotation, levels.word_tier, name)
                if is_word_tier
                else ""
            )

        form = self._hierarchy.get_tier_text(
            annotation, levels.word_tier, roles.get("words", levels.word_tier)
        )
        pos = get_word_value(levels.word_class_tier or roles.get("pos"))
        if not levels.morph_tier:
            gloss = get_word_value(roles["gloss"])
            if gloss and not form:
                form = "Ø"
            word = segment_word(form, gloss, pos)
            lemma = get_word_value(roles.get("lemma"))
            word = word._replace(morphs=tuple(morph._replace(lemma=lemma) for morph in word.morphs))
        else:
            path = self._hierarchy.get_relative_path(levels.word_tier, levels.morph_tier)
            all_morphs = (
                self._read_morph(child, is_first=index == 0)
                for index, child in enumerate(annotation.get_descendants(path))
            )
            morphs = tuple(morph for morph in all_morphs if morph.form)
            gloss = get_word_value(levels.word_gloss_tier)
            word = InterlinearWord(form or join_morph_forms(morphs), morphs, gloss, pos)
        if is_punctuation(word.form):
            return InterlinearWord(word.form, source_id=annotation.id)
        extra_cells = self._read_extra_cells(annotation, levels.word_tier, self._extra_word_tiers)
        return word._replace(
            time_span=annotation.time_span, extra_cells=extra_cells, source_id=annotation.id
        )

    def read_utterance(self, unit: ElanAnnotation) -> Utterance:
        """Convert `unit`, an annotation of the sentence level."""
        levels, bundle = self._levels, self._bundles[unit]
        if not levels.word_tier:
            return build_utterance_from_bundles([bundle], self._roles, self._punctuation)
        roles = {role: tier for role, tier in self._roles.items() if role in ("id", "translation")}
        lines = dict(bundle.lines_by_tier)
        text = str(lines.pop(self._roles.get("text", ""), ""))
        utterance = build_utterance_from_bundles(
            [LineBundle(lines, unit.line)], roles, self._punctuation
        )
        word_annotations = unit.get_descendants(
            self._hierarchy.get_relative_path(levels.sentence_tier, levels.word_tier)
        )
        words = [word for word in map(self._read_word, word_annotations) if word.form]
        if levels.morph_tier and words:
            utterance.extend(build_utterance_from_words(words, text, self._punctuation, unit.line))
        else:
            utterance.extend(build_utterance_from_parts(words, text, self._punctuation, unit.line))
        utterance.words = list(_assign_punctuation_ids(utterance.words, words))
        return utterance


def _get_exclusion_reason(utterance: Utterance) -> str:
    text = "".join(word.form for word in utterance.words)
    if text == _IGNORED:
        return f"units that are marked {_IGNORED}"
    is_unannotated = not (
        utterance.translations or any(word.is_glossed for word in utterance.words)
    )
    return "pauses, which are only a number" if is_unannotated and _PAUSE.fullmatch(text) else ""


def _iter_annotations(
    tiers: Sequence[ElanTier],
    units: set[ElanAnnotation],
    resolver: TierResolver,
    levels: TierLevels,
) -> Iterator[SourceAnnotation]:
    """Yield all annotations except those below punctuation. One outside `units` is its own unit."""
    words = {
        annotation
        for tier in tiers
        if tier.name == levels.word_tier
        for annotation in tier.annotations
    }
    punctuation_marks = {
        annotation for annotation in words if annotation.text and is_punctuation(annotation.text)
    }
    for tier in (tier for tier in tiers if tier.name != levels.morph_type_tier):
        role = resolver.get_role(tier.name)
        for annotation in tier.annotations:
            lineage = list(annotation.iter_self_and_ancestors())
            unit = next((ancestor for ancestor in lineage if ancestor in units), lineage[-1])
            if punctuation_marks.isdisjoint(lineage[1:]):
                yield SourceAnnotation(tier.name, role, annotation.text, unit.line)


def _find_sentence_key(utterance: Utterance, tiers: Sequence[ElanTier]) -> object:
    """Return a key for the annotation of `tiers` that contains `utterance`, and its speaker."""
    speaker_tiers = [tier for tier in tiers if tier.speaker == utterance.speaker] or tiers
    container = utterance.time_span and speaker_tiers[0].find_annotation_at(
        sum(utterance.time_span) / 2
    )
    return container and (container, utterance.speaker)


def read_elan(
    path: PathLike, user_roles: Mapping[str, str], encoding: str | None
) -> InterlinearDocument:
    """Read the utterances of all speakers, in the order of their time slots."""
    tiers, media_links = read_elan_document(path, encoding)
    if not tiers:
        return InterlinearDocument([], {})
    user_roles = normalize_tier_names(tiers, user_roles)
    link_annotations(tiers)
    resolver = TierResolver(path, {tier.name for tier in tiers}, user_roles)
    hierarchy = TierHierarchy(tiers)
    levels = resolve_tier_levels(hierarchy, tiers, resolver)
    tier_by_unit = {
        annotation: tier
        for tier in tiers
        if tier.name == levels.sentence_tier
        for annotation in tier.annotations
    }
    reader = _UnitReader(hierarchy, levels, dict(resolver.roles), list(tier_by_unit))
    sentence_tier_name = resolver.assign_role("sentence", {})
    sentence_tiers = [tier for tier in tiers if tier.name == sentence_tier_name]
    translation_tier = next(
        (tier for tier in tiers if tier.name == resolver.roles.get("translation")), None
    )

    def get_start_slot(unit: ElanAnnotation) -> tuple[int, ...]:
        return next(
            (
                annotation.start_slot
                for annotation in unit.iter_self_and_ancestors()
                if annotation.start_slot
            ),
            (),
        )

    utterances = []
    for unit in sorted(tier_by_unit, key=get_start_slot):
        utterance = reader.read_utterance(unit)
        utterance.speaker = tier_by_unit[unit].speaker
        utterance.media_links, utterance.source_id = media_links, unit.id
        time_spans = (annotation.time_span for annotation in unit.iter_self_and_ancestors())
        utterance.time_span = next(filter(None, time_spans), None)
        utterance.exclusion_reason = _get_exclusion_reason(utterance)
        utterance.sentence_key = (
            _find_sentence_key(utterance, sentence_tiers) if sentence_tiers else None
        )
        if (
            translation_tier
            and translation_tier.language not in ("", "und")
            and utterance.translations
        ):
            code = normalize_metalanguage_code(translation_tier.language)
            utterance.translations[code] = utterance.translations.pop("")
        utterances.append(utterance)
    annotations = list(_iter_annotations(tiers, set(tier_by_unit), resolver, levels))
    return InterlinearDocument(utterances, resolver.roles, annotations)
