"""Reads the XML of the Pangloss collection: sentences (S) of words (W) of morphs (M)."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...core.errors import InputError
from ...core.text_io import PathLike
from ...corpus.recordings import TimeSpan, select_media_links
from ..xml_file import XmlFile, get_element_text
from .gloss_alignment import join_morph_forms, merge_word_parts, segment_word
from .punctuation import detect_punctuation
from .text_alignment import build_utterance_from_parts
from .tier_roles import TierResolver, score_gloss_languages
from .utterance import (
    ExtraCells,
    InterlinearDocument,
    InterlinearWord,
    SourceAnnotation,
    Utterance,
    parse_time_span,
)
from .word_tier import build_utterance_from_words

_LANG = "{http://www.w3.org/XML/1998/namespace}lang"
_ROLE_BY_TAG = {"S": "text", "W": "words", "M": "morphs"}
_DEFAULT_KIND = "form"  # The name of a transcription without a `kindOf` attribute.


class _TierSelection(NamedTuple):
    """The kind of transcription and the gloss language to read."""

    transcription_kind: str
    gloss_language: str


def _get_transcription_kind(form: Element) -> str:
    return form.get("kindOf") or _DEFAULT_KIND


def _get_language(translation: Element) -> str:
    return translation.get(_LANG) or translation.get("lang") or "und"


def _select_cell(cells: list[tuple[str, str]], name: str) -> tuple[str, list[tuple[str, str]]]:
    """Return the text of the cell called `name`, or else of the first, and the other cells."""
    nonempty_cells = sorted((cell for cell in cells if cell[1]), key=lambda cell: cell[0] != name)
    return (nonempty_cells[0][1], nonempty_cells[1:]) if nonempty_cells else ("", [])


def _read_cells(element: Element, selection: _TierSelection) -> tuple[str, str, ExtraCells]:
    """Return the form, the gloss and the remaining cells of a word or morph `element`."""
    form, forms = _select_cell(
        [
            (_get_transcription_kind(child), get_element_text(child))
            for child in element.findall("FORM")
        ],
        selection.transcription_kind,
    )
    glosses = [
        (_get_language(child), get_element_text(child)) for child in element.findall("TRANSL")
    ]
    gloss, glosses = _select_cell(glosses, selection.gloss_language)
    extra_cells = [(f"Tier[{kind}]", text) for kind, text in forms]
    extra_cells += [(f"Gloss[{language}]", text) for language, text in glosses]
    extra_cells += [
        ("Tier[note]", child.get("message") or get_element_text(child))
        for child in element.findall("NOTE")
    ]
    return form, gloss, tuple(extra_cells)


def _read_time_span(element: Element) -> TimeSpan | None:
    audio = element.find("AUDIO")
    return None if audio is None else parse_time_span(audio.get("start", ""), audio.get("end", ""))


def _read_morphs(element: Element, selection: _TierSelection) -> InterlinearWord:
    """Read an M `element`, which may contain several hyphenated morphs."""
    form, gloss, extra_cells = _read_cells(element, selection)
    part = segment_word(form or "Ø", gloss, element.get("class", ""))
    first_morph = tuple(morph._replace(extra_cells=extra_cells) for morph in part.morphs[:1])
    return part._replace(morphs=first_morph + part.morphs[1:], time_span=_read_time_span(element))


def _read_word(element: Element, selection: _TierSelection) -> InterlinearWord:
    form, gloss, extra_cells = _read_cells(element, selection)
    parts = [_read_morphs(morph, selection) for morph in element.findall("M")]
    if parts:
        word = merge_word_parts(parts)
        word = word._replace(gloss=gloss or word.gloss, pos=element.get("class", word.pos))
    else:
        word = segment_word(form or "Ø", gloss, element.get("class", ""))
    surface_form = form if form and parts else join_morph_forms(word.morphs) or word.form
    time_span = _read_time_span(element) or word.time_span
    return word._replace(form=surface_form, time_span=time_span, extra_cells=extra_cells)


def _build_utterance(
    sentence: Element, selection: _TierSelection, punctuation: str, line: int
) -> Utterance:
    forms = [
        (_get_transcription_kind(form), get_element_text(form)) for form in sentence.findall("FORM")
    ]
    text, extra_cells = _select_cell(forms, selection.transcription_kind)
    elements = sentence.findall("W")
    if elements and not selection.transcription_kind:  # The user passed `--tiers text=_`.
        text, extra_cells = "", forms
    words = [_read_word(word, selection) for word in elements]
    if any(word.find("M") is not None and word.find("FORM") is not None for word in elements):
        utterance = build_utterance_from_words(words, text, punctuation, line)
    else:
        words += [_read_morphs(morph, selection) for morph in sentence.findall("M")]
        utterance = build_utterance_from_parts(words, text, punctuation, line)
    utterance.sent_id, utterance.speaker = sentence.get("id", ""), sentence.get("who", "")
    utterance.time_span = _read_time_span(sentence)
    for translation in sentence.findall("TRANSL"):
        language = _get_language(translation)
        if language in utterance.translations:
            extra_cells.append((f"transl_{language}", get_element_text(translation)))
        utterance.translations.setdefault(language, get_element_text(translation))
    extra_cells += [
        ("note", note.get("message") or get_element_text(note)) for note in sentence.findall("NOTE")
    ]
    for name, cell in extra_cells:
        utterance.add_comment(f"tier_{name}", cell)
    return utterance


def _iter_annotations(
    unit: Element, selection: _TierSelection, line: int
) -> Iterator[SourceAnnotation]:
    for container in (element for element in unit.iter() if element.tag in _ROLE_BY_TAG):
        form, gloss, extra_cells = _read_cells(container, selection)
        yield SourceAnnotation(f"{container.tag}/FORM", _ROLE_BY_TAG[container.tag], form, line)
        yield SourceAnnotation(
            f"{container.tag}/TRANSL", "" if container.tag == "S" else "gloss", gloss, line
        )
        yield from (
            SourceAnnotation(f"{container.tag}/{name}", "", text, line)
            for name, text in extra_cells
        )


def read_pangloss(
    path: PathLike, user_roles: Mapping[str, str], encoding: str | None
) -> InterlinearDocument:
    """Read a text. A tier's name is a kind of transcription or a gloss language."""
    file = XmlFile(path, encoding)
    elements = list(file.iter_elements(("S", "TEXT", "WORDLIST")))
    if elements and elements[-1].tag == "WORDLIST":
        raise InputError(
            "expected a Pangloss TEXT with sentences, but found a WORDLIST, which has none", path, 1
        )
    sentences = [element for element in elements if element.tag == "S"]
    parts = [part for sentence in sentences for part in sentence.iter() if part.tag in ("W", "M")]
    kinds = Counter(
        _get_transcription_kind(form) for sentence in sentences for form in sentence.iter("FORM")
    )
    languages = Counter(_get_language(gloss) for part in parts for gloss in part.findall("TRANSL"))
    resolver = TierResolver(path, {*kinds, *languages}, user_roles)
    language = resolver.assign_role("gloss", score_gloss_languages(languages))
    selection = _TierSelection(resolver.assign_role("text", kinds), language)
    punctuation = detect_punctuation(get_element_text(part.find("FORM")) for part in parts)
    sound_files = elements[-1].iter("SOUNDFILE") if elements else ()
    media_links = select_media_links(sound_file.get("href", "") for sound_file in sound_files)
    utterances = []
    annotations: list[SourceAnnotation] = []
    for sentence, line in zip(sentences, file.iter_line_numbers("S")):
        utterances.append(_build_utterance(sentence, selection, punctuation, line))
        utterances[-1].language = elements[-1].get(_LANG, "")
        utterances[-1].media_links = media_links
        annotations += _iter_annotations(sentence, selection, line)
    text_elements = (element for element in elements[-1:] if element.tag == "TEXT")
    metadata_elements = (
        child for text in text_elements for child in text if child.tag in ("FORM", "TRANSL", "NOTE")
    )
    annotations += (
        SourceAnnotation(f"TEXT/{child.tag}", "", child.get("message", get_element_text(child)), 0)
        for child in metadata_elements
    )
    return InterlinearDocument(utterances, resolver.roles | {"sentence": "S"}, annotations)
