"""Reads Xigt, whose items may select their text from spans of other items."""

import re
from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

from ...core.errors import InputError
from ...core.text_io import PathLike
from ..xml_file import XmlFile
from .gloss_alignment import segment_word
from .markup import strip_judgement_mark
from .punctuation import detect_punctuation
from .stems import infer_morph_type
from .text_alignment import build_utterance_from_lines, build_utterance_from_parts
from .tier_roles import TierResolver
from .utterance import (
    BOUNDARY_MARKS,
    InterlinearDocument,
    InterlinearWord,
    Morph,
    SourceAnnotation,
    Utterance,
)

_SELECTION = re.compile(r"([,+]?)\s*([^\s,+\[\]]+)(?:\[([^\]]*)\])?")
_SPAN = re.compile(r"([,+]?)(-?\d{0,9}):(-?\d{0,9})", re.ASCII)
_MAX_REFERENCE_DEPTH = 20
_MAX_TEXT_CHARS = 100_000
_MAX_SPANS = 100
_TIER_TYPE_BY_ROLE = {
    "text": "phrases",
    "words": "words",
    "morphs": "morphemes",
    "gloss": "glosses",
    "pos": "pos",
    "translation": "translations",
}


class _Example:
    """Resolves the references within one `igt` element."""

    def __init__(self, igt: Element, path: PathLike, line: int) -> None:
        self.tiers = igt.findall("tier")
        self._items = {item.get("id"): item for tier in self.tiers for item in tier.findall("item")}
        self._values: dict[Element, str] = {}
        self._location = path, line

    def resolve_text(self, item: Element, depth: int = 0) -> str:
        """Return the text that `item` contains, or else the text that it selects."""
        if item not in self._values:
            expression = item.get("content") or item.get("segmentation") or ""
            self._values[item] = item.text or self._resolve_selection(expression, depth + 1)
        return self._values[item]

    def _resolve_selection(self, expression: str, depth: int) -> str:
        """Evaluate an alignment `expression`. `,` joins with a space, and `+` without one."""
        text = ""
        for joiner, item_id, spans in _SELECTION.findall(expression):
            if item_id not in self._items:
                message = (
                    f"an item refers to the id {item_id!r}, which this igt lacks. Correct the id"
                )
                raise InputError(message, *self._location)
            if depth > _MAX_REFERENCE_DEPTH or len(text) > _MAX_TEXT_CHARS:
                message = (
                    "the items' references are circular, or exceed the limit of "
                    f"{_MAX_REFERENCE_DEPTH} levels or {_MAX_TEXT_CHARS:,} characters"
                )
                raise InputError(message, *self._location)
            item_text = self.resolve_text(self._items[item_id], depth)
            if joiner == ",":
                text += " "
            if not spans:
                text += item_text
            for span_joiner, start, end in _SPAN.findall(spans.replace("-:", ":"))[:_MAX_SPANS]:
                if span_joiner == ",":
                    text += " "
                text += item_text[int(start or 0) : int(end) if end.strip("-") else None]
        return text

    def group_by_target(self, tier: Element | None) -> dict[str, list[Element]]:
        """Group the items of `tier` by the id of the item that each segments or is aligned to."""
        groups: dict[str, list[Element]] = {}
        for item in tier.findall("item") if tier is not None else ():
            match = _SELECTION.match(item.get("segmentation") or item.get("alignment") or "")
            groups.setdefault(match[2] if match else "", []).append(item)
        return groups

    def join_item_texts(self, items: Sequence[Element], separator: str) -> str:
        return separator.join(" ".join(self.resolve_text(item).split()) for item in items)

    def find_tier(
        self, tier_type: str, tier_id: str | None, parent: Element | None = None
    ) -> Element | None:
        """Return the tier below `parent` that has `tier_id`, or else `tier_type`."""
        for tier in self.tiers:
            target = tier.get("segmentation") or tier.get("alignment")
            has_parent = parent is None or target in (parent.get("id"), None)
            if has_parent and (
                tier.get("id") == tier_id if tier_id else tier.get("type") == tier_type
            ):
                return tier
        return None

    def get_odin_line(self, tag: str) -> str:
        """Return the unsegmented line with `tag` in an example from ODIN."""
        tiers = [tier for tier in self.tiers if (tier.get("type") or "").startswith("odin")]
        items = tiers[-1].findall("item") if tiers else []
        return self.join_item_texts(
            [item for item in items if item.get("tag", "").split("+")[0] == tag], " "
        )


def _read_words(
    example: _Example, user_roles: Mapping[str, str], phrases: Element | None
) -> list[InterlinearWord]:
    def find_role_tier(role: str, parent: Element | None) -> Element | None:
        return (
            None
            if parent is None
            else example.find_tier(_TIER_TYPE_BY_ROLE[role], user_roles.get(role), parent)
        )

    word_tier = example.find_tier("words", user_roles.get("words"), phrases)
    morph_tier = find_role_tier("morphs", word_tier)
    morph_items = example.group_by_target(morph_tier)
    glosses = example.group_by_target(find_role_tier("gloss", word_tier)) | example.group_by_target(
        find_role_tier("gloss", morph_tier)
    )
    tags = example.group_by_target(find_role_tier("pos", word_tier)) | example.group_by_target(
        find_role_tier("pos", morph_tier)
    )

    def read_cells(item: Element) -> tuple[str, str, str]:
        item_groups = (
            [item],
            glosses.get(item.get("id", ""), []),
            tags.get(item.get("id", ""), []),
        )
        form, gloss, pos = (example.join_item_texts(items, ".") for items in item_groups)
        return form, gloss, pos

    def read_morph(item: Element) -> Morph:
        form, gloss, pos = read_cells(item)
        return Morph(form, gloss, pos, morph_type=infer_morph_type(form, pos, item.get("type", "")))

    words = []
    for item in word_tier.findall("item") if word_tier is not None else ():
        form, gloss, pos = read_cells(item)
        word_morphs = list(map(read_morph, morph_items.get(item.get("id", ""), [])))
        marks = re.findall(f"[{BOUNDARY_MARKS}]", form)
        if len(marks) == len(word_morphs) - 1:
            word_morphs[1:] = [
                morph._replace(form=mark + morph.form.lstrip(BOUNDARY_MARKS))
                for mark, morph in zip(marks, word_morphs[1:])
            ]
        if form:
            words.append(
                InterlinearWord(form, tuple(word_morphs), gloss, pos)
                if word_morphs
                else segment_word(form, gloss, pos)
            )
    return words


def _get_language(element: Element) -> str:
    """Return the object language in the metadata of a corpus or example `element`."""
    for meta in element.iterfind("metadata/meta"):
        subject = meta.find("subject")
        if subject is not None:
            return subject.text or ""
        if meta.get("type") == "language" and "translations" not in meta.get("tiers", ""):
            return meta.get("iso-639-3") or meta.get("name", "")
    return ""


def _build_utterance(example: _Example, user_roles: Mapping[str, str], line: int) -> Utterance:
    phrases, translations = (
        example.find_tier(_TIER_TYPE_BY_ROLE[role], user_roles.get(role))
        for role in ("text", "translation")
    )
    text, translation = (
        example.join_item_texts(tier.findall("item"), " ") if tier is not None else ""
        for tier in (phrases, translations)
    )
    words = _read_words(example, user_roles, phrases)
    punctuation = detect_punctuation([])
    if any(word.is_glossed for word in words):
        utterance = build_utterance_from_parts(words, text, punctuation, line)
    else:
        forms = example.get_odin_line("L") or text or " ".join(word.form for word in words)
        utterance = build_utterance_from_lines(
            forms, "", example.get_odin_line("G"), "", punctuation, line
        )
    utterance.exclusion_reason = strip_judgement_mark(text or example.get_odin_line("L"))[1]
    translation = translation or example.get_odin_line("T")
    if translation:
        utterance.translations[""] = translation
    return utterance


def _iter_annotations(
    example: _Example, user_roles: Mapping[str, str], line: int
) -> Iterator[SourceAnnotation]:
    """Yield all items. A role goes to its first tier, and ODIN's line is the default text."""
    role_by_tier = {
        example.find_tier(tier_type, user_roles.get(role)): role
        for role, tier_type in _TIER_TYPE_BY_ROLE.items()
    }
    for tier in example.tiers:
        for item in tier.findall("item"):
            yield SourceAnnotation(
                tier.get("id", ""), role_by_tier.get(tier, ""), example.resolve_text(item), line
            )
    if not {"text", "words"} & {role for tier, role in role_by_tier.items() if tier is not None}:
        yield SourceAnnotation("L", "text", example.get_odin_line("L"), line)


def read_xigt(
    path: PathLike, user_roles: Mapping[str, str], encoding: str | None
) -> InterlinearDocument:
    """Read a corpus. A tier's name is its id."""
    file = XmlFile(path, encoding)
    line_numbers = file.iter_line_numbers("igt")
    utterances: list[Utterance] = []
    annotations: list[SourceAnnotation] = []
    type_by_tier: dict[str, str] = {}
    for element in file.iter_elements(("igt", "xigt-corpus")):
        if element.tag == "igt":
            line = next(line_numbers)
            example = _Example(element, path, line)
            utterances.append(_build_utterance(example, user_roles, line))
            utterances[-1].sent_id = element.get("id", "")
            annotations += _iter_annotations(example, user_roles, line)
            type_by_tier |= {tier.get("id", ""): tier.get("type", "") for tier in example.tiers}
        for utterance in utterances[-1:] if element.tag == "igt" else utterances:
            utterance.language = utterance.language or _get_language(element)
        element.clear()
    resolver = TierResolver(path, type_by_tier, user_roles)
    for role, tier_type in _TIER_TYPE_BY_ROLE.items():
        resolver.assign_role(
            role,
            {name: float(actual_type == tier_type) for name, actual_type in type_by_tier.items()},
        )
    return InterlinearDocument(utterances, resolver.roles, annotations)
