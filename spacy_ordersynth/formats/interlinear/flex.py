"""Reads the interlinear texts that FieldWorks Language Explorer exports, as `.flextext`."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

import regex

from ...core.text_io import PathLike
from ...corpus.recordings import select_media_links
from ..xml_file import XmlFile, get_element_text
from .gloss_alignment import join_morph_forms
from .punctuation import detect_punctuation
from .stems import add_morph_type_marks, infer_morph_type
from .text_alignment import build_utterance_from_parts
from .tier_roles import TierResolver, score_gloss_languages
from .utterance import (
    BOUNDARY_MARKS,
    ExtraCells,
    InterlinearDocument,
    InterlinearWord,
    Morph,
    SourceAnnotation,
    Utterance,
    is_milliseconds,
    is_punctuation,
)
from .word_tier import build_utterance_from_words

_Items = tuple[tuple[str, str, str], ...]  # The type, writing system and text of each item.
_NO_POS = ("<Not Sure>", "***")
_IGNORED_ITEM_TYPES = ("hn", "cf", "glsAppend", "glsPrepend")  # `hn` is a homograph number.
_ROLE_BY_LEVEL = {"phrase": "text", "word": "words", "morph": "morphs"}
# FLEx exports numbers and foreign words as punctuation.
_WORD_OR_SYMBOL = regex.compile(r"[\w\p{M}]+(?:(?:['’-]|(?<=\d)[.,:/](?=\d))[\w\p{M}]+)*|\.\.\.|\S")
_OPENING_PUNCTUATION = "([{“«„¿¡"


class _RawWord(NamedTuple):
    items: _Items
    morphs: tuple[tuple[str, _Items], ...]  # The type and the items of each morph.


class _RawPhrase(NamedTuple):
    items: _Items
    attributes: Mapping[str, str]
    words: list[_RawWord]
    line: int


class _RawText(NamedTuple):
    items: _Items
    phrases: list[_RawPhrase]
    media_locations: Mapping[str, str]  # By the guid of each media file.


def _parse_items(element: Element) -> _Items:
    items = (
        (child.get("type", ""), child.get("lang", ""), get_element_text(child))
        for child in element.findall("item")
    )
    return tuple(item for item in items if item[2])


def _parse_texts(file: XmlFile) -> Iterator[_RawText]:
    """Yield each text of an export. Old exports use the tag `word` for a phrase."""
    line_numbers = file.iter_line_numbers("words")
    interned_words: dict[_RawWord, _RawWord] = {}  # Equal words share one object.
    phrases: list[_RawPhrase] = []
    line = 1
    for element in file.iter_elements(("phrase", "phrases", "interlinear-text")):
        if element.tag == "interlinear-text":
            media_locations = {
                media.get("guid", ""): media.get("location", "") for media in element.iter("media")
            }
            yield _RawText(_parse_items(element), phrases, media_locations)
            phrases = []
        for phrase in [element] if element.tag == "phrase" else element.findall("word"):
            words = []
            for word in phrase.iterfind("words/word"):
                morphs = tuple(
                    (morph.get("type", ""), _parse_items(morph)) for morph in word.iter("morph")
                )
                raw_word = _RawWord(_parse_items(word), morphs)
                words.append(interned_words.setdefault(raw_word, raw_word))
            line = min([next(line_numbers) for _ in phrase.iter("words")], default=line)
            phrases.append(_RawPhrase(_parse_items(phrase), dict(phrase.attrib), words, line))
        element.clear()


def _get_item_text(
    items: _Items, item_type: str, writing_system: str = "", must_match: bool = False
) -> str:
    """Return the text of the first item of `item_type`, preferably in `writing_system`."""
    texts = {
        lang: text for candidate_type, lang, text in reversed(items) if candidate_type == item_type
    }
    return texts.get(writing_system) or ("" if must_match else next(reversed(texts.values()), ""))


def _count_writing_systems(all_items: Iterable[_Items], item_type: str) -> Counter[str]:
    return Counter(
        lang
        for items in all_items
        for candidate_type, lang, _ in items
        if candidate_type == item_type
    )


def _get_gloss(items: _Items, language: str, require_language: bool = False) -> str:
    """Return the gloss. A variant has its main entry's gloss, with its type's prefix and suffix."""
    gloss = _get_item_text(items, "gls", language, require_language)
    before, after = (
        _get_item_text(items, item_type, language) for item_type in ("glsPrepend", "glsAppend")
    )
    return ".".join(filter(None, [before.strip("."), gloss, after.strip(".")]))


def _collect_extra_cells(items: _Items, used_texts: Container[str]) -> ExtraCells:
    """Return the items that have no field in `Morph`, such as glosses in other languages."""
    return tuple(
        (f"Gloss[{lang}]" if item_type == "gls" else f"Tier[{item_type}-{lang}]", text)
        for item_type, lang, text in items
        if text not in used_texts and item_type not in _IGNORED_ITEM_TYPES
    )


def _build_morph(
    morph_type: str, items: _Items, is_first: bool, writing_system: str, language: str
) -> Morph:
    form, lexeme = (
        _get_item_text(items, "txt", writing_system),
        _get_item_text(items, "cf", writing_system),
    )
    gloss, pos = _get_gloss(items, language), _get_item_text(items, "msa", "en")
    extra_cells = _collect_extra_cells(
        items, (form, lexeme, pos, _get_item_text(items, "gls", language))
    )
    form = form or lexeme or ("Ø" if gloss else "")
    marked_form = add_morph_type_marks(form, morph_type, is_first) if form else "_"
    return Morph(
        marked_form,
        gloss,
        "" if pos in _NO_POS else pos,
        lexeme.strip("*" + BOUNDARY_MARKS),
        extra_cells,
        infer_morph_type(form, declared_type=morph_type),
    )


def _build_word(raw_word: _RawWord, writing_system: str, language: str) -> InterlinearWord:
    morphs = []
    for index, (morph_type, items) in enumerate(raw_word.morphs):
        if morph_type == "clitic" and len(raw_word.morphs) == 1:
            morph_type = ""  # A clitic that is a whole word gets no boundary mark.
        morphs.append(_build_morph(morph_type, items, index == 0, writing_system, language))
    form = _get_item_text(raw_word.items, "txt", writing_system) or _get_item_text(
        raw_word.items, "punct"
    )
    morphs = morphs if any(morph.form != "_" for morph in morphs) else []
    gloss = _get_gloss(raw_word.items, language, require_language=bool(morphs))
    pos = _get_item_text(raw_word.items, "pos", "en")
    extra_cells = _collect_extra_cells(raw_word.items, (form, gloss, pos))
    return InterlinearWord(
        form or join_morph_forms(morphs), tuple(morphs), gloss, pos, extra_cells=extra_cells
    )


def _restore_spacing(
    words: Sequence[InterlinearWord], punctuation_flags: Sequence[bool]
) -> list[InterlinearWord]:
    """Infer the spacing, which FLEx omits. Punctuation attaches leftward unless it is opening."""
    pairs = [
        (part, is_punct and is_punctuation(part.form))
        for word, is_punct in zip(words, punctuation_flags)
        for part in (
            map(InterlinearWord, _WORD_OR_SYMBOL.findall(word.form)) if is_punct else [word]
        )
        if part.form and part.form != "§"
    ]
    results: list[InterlinearWord] = []
    is_inside_quotes = False
    for word, is_punct in pairs:
        is_opening = word.form in _OPENING_PUNCTUATION or (
            word.form == '"' and not is_inside_quotes
        )
        is_inside_quotes ^= word.form == '"'
        if is_punct and not is_opening and results and word.form not in "-–—":
            results[-1] = results[-1]._replace(no_space_after=True)
        results.append(word._replace(no_space_after=True) if is_punct and is_opening else word)
    return results


def _iter_annotations(
    phrase: _RawPhrase, writing_system: str, language: str
) -> Iterator[SourceAnnotation]:
    items_by_level = [("phrase", phrase.items), *(("word", word.items) for word in phrase.words)]
    items_by_level += [("morph", items) for word in phrase.words for _, items in word.morphs]
    for level, items in items_by_level:
        form = _get_item_text(items, "txt", writing_system) or _get_item_text(items, "punct")
        yield SourceAnnotation(f"{level} txt", _ROLE_BY_LEVEL[level], form, phrase.line)
        for item_type, lang, text in items:
            is_gloss = level != "phrase" and item_type.startswith("gls") and lang == language
            if text != form and text not in _NO_POS:
                yield SourceAnnotation(
                    f"{level} {item_type}", "gloss" if is_gloss else "", text, phrase.line
                )


def _build_utterance(
    phrase: _RawPhrase, words: list[InterlinearWord], writing_system: str, punctuation: str
) -> Utterance:
    text = _get_item_text(phrase.items, "txt", writing_system)
    build_utterance = build_utterance_from_words if words else build_utterance_from_parts
    utterance = build_utterance(words, text, punctuation, phrase.line)
    utterance.sent_id = _get_item_text(phrase.items, "segnum")
    utterance.source_id = phrase.attributes.get("guid", "")
    utterance.speaker = phrase.attributes.get("speaker", "")
    times = [phrase.attributes.get(f"{edge}-time-offset", "") for edge in ("begin", "end")]
    if all(map(is_milliseconds, times)):
        utterance.time_span = int(times[0]), int(times[1])
    for item_type, lang, item_text in phrase.items:
        if item_type == "gls" and lang not in utterance.translations:
            utterance.translations[lang] = item_text
        elif (item_type, item_text) not in (("txt", text), ("segnum", utterance.sent_id)):
            utterance.add_comment(f"tier_{item_type}_{lang}", item_text)
    return utterance


def read_flex(
    path: PathLike, user_roles: Mapping[str, str], encoding: str | None
) -> InterlinearDocument:
    """Read all texts of an export. A tier's name is its writing system, such as `en`."""
    texts = list(_parse_texts(XmlFile(path, encoding)))
    word_counts = Counter(
        word for text in texts for phrase in text.phrases for word in phrase.words
    )
    writing_systems = _count_writing_systems((word.items for word in word_counts), "txt")
    languages = _count_writing_systems(
        (items for word in word_counts for _, items in word.morphs), "gls"
    )
    languages = languages or _count_writing_systems((word.items for word in word_counts), "gls")
    resolver = TierResolver(path, {*writing_systems, *languages}, user_roles)
    language = resolver.assign_role("gloss", score_gloss_languages(languages))
    writing_system = resolver.assign_role("text", writing_systems)
    build_word_cached = cache(lambda raw_word: _build_word(raw_word, writing_system, language))
    # FLEx has separated the punctuation, so a mark at the edge of a word is a letter.
    forms = (_get_item_text(word.items, "txt", writing_system) for word in word_counts)
    letters = {edge for form in forms if not is_punctuation(form) for edge in (form[0], form[-1])}
    letters -= set("()[]{}")
    punctuation = "".join(mark for mark in detect_punctuation([]) if mark not in letters)
    utterances = []
    annotations: list[SourceAnnotation] = []
    for text_number, (items, phrases, media_locations) in enumerate(texts, 1):
        title = (
            _get_item_text(items, "title-abbreviation")
            or _get_item_text(items, "title")
            or f"text {text_number}"
        )
        text_systems = _count_writing_systems(
            (word.items for phrase in phrases for word in phrase.words), "txt"
        )
        language_tag = (
            writing_system
            if writing_system in text_systems
            else max(text_systems, key=text_systems.__getitem__, default="")
        )
        for phrase in phrases:
            punctuation_flags = [bool(_get_item_text(word.items, "punct")) for word in phrase.words]
            utterance = _build_utterance(
                phrase,
                _restore_spacing(list(map(build_word_cached, phrase.words)), punctuation_flags),
                writing_system,
                punctuation,
            )
            utterance.document = title
            location = media_locations.get(phrase.attributes.get("media-file", ""))
            utterance.media_links = select_media_links(
                [location] if location else media_locations.values()
            )
            utterance.language = (
                language_tag if language_tag.startswith("qaa") else language_tag.partition("-")[0]
            )
            utterances.append(utterance)
            annotations += _iter_annotations(phrase, writing_system, language)
        metadata_items = (item for item in items if item[2] != title)
        annotations += (
            SourceAnnotation(f"text {item_type}", "", text, 0)
            for item_type, _, text in metadata_items
        )
    return InterlinearDocument(utterances, resolver.roles, annotations)
