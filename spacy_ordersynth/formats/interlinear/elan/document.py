"""Parses the tiers and annotations of an ELAN file, without interpreting them."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ....core.errors import InputError
from ....core.text_io import PathLike
from ....corpus.recordings import MediaLinks, TimeSpan, is_web_url, select_media_links
from ...xml_file import XmlFile, get_element_text
from ..utterance import is_milliseconds

# The linguistic types of the tiers that `export` adds. A reader ignores those tiers.
EXPORTED_WORD_TYPE, EXPORTED_CELL_TYPE = "ordersynth-word", "ordersynth-cell"
EXPORTED_TYPES = (EXPORTED_WORD_TYPE, EXPORTED_CELL_TYPE)
_MAX_TIERS = 500
_MAX_SAMPLED_ANNOTATIONS = 200
_MIN_OVERLAP_FRACTION = 0.7


class TimeSlot(NamedTuple):
    """A point on the timeline. A slot without a time is ordered by its position in the file."""

    time_ms: int  # Its time, or else that of the last preceding slot that has one.
    position: int
    has_time: bool


@dataclass(eq=False, slots=True)
class ElanAnnotation:
    """An annotation, with its dependent annotations by tier name."""

    text: str
    line: int
    attributes: Mapping[str, str]
    start_slot: TimeSlot | None = None
    time_span: TimeSpan | None = None
    parent: ElanAnnotation | None = None
    children: dict[str, list[ElanAnnotation]] = field(default_factory=dict)

    @property
    def id(self) -> str:
        return "".join(self.attributes.get("ANNOTATION_ID", "").split())

    def get_descendants(self, path: Sequence[str]) -> list[ElanAnnotation]:
        """Return the descendants along `path`, a chain of tier names, in order."""
        descendants = [self]
        for name in path:
            descendants = [
                child for annotation in descendants for child in annotation.children.get(name, ())
            ]
        return descendants

    def iter_self_and_ancestors(self) -> Iterator[ElanAnnotation]:
        """Yield this annotation and then its ancestors."""
        annotation: ElanAnnotation | None = self
        while annotation:
            yield annotation
            annotation = annotation.parent


@dataclass(eq=False)
class ElanTier:
    """One speaker's tier. `name` omits the speaker, so that it is the same for all speakers."""

    id: str
    name: str
    speaker: str
    linguistic_type: str
    annotations: list[ElanAnnotation]
    language: str = ""
    # Whether the linguistic type allows several annotations per parent annotation.
    allows_subdivision: bool = True
    parent: ElanTier | None = None
    # Whether the parent was inferred from times, because the file specifies none.
    has_inferred_parent: bool = False

    @cached_property
    def _time_index(self) -> tuple[list[int], list[ElanAnnotation]]:
        """The start times and the annotations that have a time span, in order of time."""
        timed = sorted(
            (annotation for annotation in self.annotations if annotation.time_span),
            key=lambda annotation: annotation.time_span or (),
        )
        return [annotation.time_span[0] for annotation in timed if annotation.time_span], timed

    def find_annotation_at(self, time: float) -> ElanAnnotation | None:
        """Return the annotation whose time span contains `time`, or None."""
        starts, timed = self._time_index
        candidate = timed[bisect_right(starts, time) - 1] if starts and time >= starts[0] else None
        return (
            candidate
            if candidate and candidate.time_span and time < candidate.time_span[1]
            else None
        )

    def compute_contained_fraction(self, other_tiers: Sequence[ElanTier]) -> float:
        """Return the fraction of annotations mostly inside an annotation of `other_tiers`."""

        def is_within(start: int, end: int) -> bool:
            for other_tier in other_tiers:
                container = other_tier.find_annotation_at((start + end) / 2)
                if container and container.time_span:
                    overlap = min(end, container.time_span[1]) - max(start, container.time_span[0])
                    if overlap >= _MIN_OVERLAP_FRACTION * (end - start):
                        return True
            return False

        spans = [
            annotation.time_span
            for annotation in self.annotations[:_MAX_SAMPLED_ANNOTATIONS]
            if annotation.time_span
        ]
        return sum(is_within(*span) for span in spans) / max(1, len(spans))

    def iter_self_and_ancestors(self) -> Iterator[ElanTier]:
        """Yield this tier and its ancestors, at most `_MAX_TIERS` in case of a cycle."""
        tier: ElanTier | None = self
        for _ in range(_MAX_TIERS + 1):
            if not tier:
                return
            yield tier
            tier = tier.parent


class ElanDocument(NamedTuple):
    """The non-empty tiers of a file, and its recording."""

    tiers: list[ElanTier]
    media_links: MediaLinks


def _get_media_link(descriptor: Mapping[str, str]) -> str:
    url = descriptor.get("MEDIA_URL", "")
    return url if is_web_url(url) else descriptor.get("RELATIVE_MEDIA_URL") or url


def _parse_header(header: Element) -> tuple[MediaLinks, int]:
    """Return the links to the recording, and the time in it at which the timeline starts.

    A video is omitted if it has another time origin than the audio, since a draft has one timeline.
    """
    links_by_origin: dict[str, list[str]] = {}
    for descriptor in header.iter("MEDIA_DESCRIPTOR"):
        origin = descriptor.get("TIME_ORIGIN", "0")
        links_by_origin.setdefault(origin, []).append(_get_media_link(descriptor.attrib))
    candidates = [
        (select_media_links(links), int(origin) if is_milliseconds(origin) else 0)
        for origin, links in links_by_origin.items()
    ]
    candidates.append((select_media_links([header.get("MEDIA_FILE", "")]), 0))  # Before EAF 2.1.
    return next((pair for pair in candidates if pair[0].sound), candidates[0])


def _parse_annotations(
    tier: Element, slots: Mapping[str, TimeSlot], line_numbers: Iterator[int]
) -> Iterator[ElanAnnotation]:
    for wrapper in tier.iter("ANNOTATION"):
        line = next(line_numbers)
        for element in wrapper:
            start, end = (slots.get(element.get(f"TIME_SLOT_REF{edge}", "")) for edge in (1, 2))
            annotation = ElanAnnotation(
                get_element_text(element.find("ANNOTATION_VALUE")),
                line,
                dict(element.attrib),
                start,
            )
            if start and end and start.has_time and end.has_time:
                annotation.time_span = start.time_ms, end.time_ms
            yield annotation


def read_elan_document(path: PathLike, encoding: str | None) -> ElanDocument:
    """Parse a file. A tier's parent is its nearest non-empty ancestor.

    Times are measured from the start of the recording, which may precede ELAN's timeline.
    """
    file = XmlFile(path, encoding)
    line_numbers = file.iter_line_numbers("ANNOTATION")
    slots: dict[str, TimeSlot] = {}
    tiers: dict[str, ElanTier] = {}
    parent_ids = {}
    one_to_one_types = set()
    media_links = MediaLinks()
    time_origin_ms = last_time_ms = 0
    for element in file.iter_elements(("HEADER", "TIME_SLOT", "TIER", "LINGUISTIC_TYPE")):
        get_attribute = element.attrib.get
        if element.tag == "HEADER":
            media_links, time_origin_ms = _parse_header(element)
        elif element.tag == "TIER":
            tier_id = get_attribute("TIER_ID", "")
            while tier_id in tiers:  # A duplicate id must not replace the earlier tier.
                tier_id += "'"
            tiers[tier_id] = ElanTier(
                id=tier_id,
                name=tier_id,
                speaker=get_attribute("PARTICIPANT", "").strip(),
                linguistic_type=get_attribute("LINGUISTIC_TYPE_REF", ""),
                annotations=list(_parse_annotations(element, slots, line_numbers)),
                language=get_attribute("LANG_REF", ""),
            )
            if tiers[tier_id].linguistic_type in EXPORTED_TYPES:
                tiers[tier_id].annotations = []
            parent_ids[tier_id] = get_attribute("PARENT_REF", "")
        elif element.tag == "TIME_SLOT":
            has_time = is_milliseconds(get_attribute("TIME_VALUE", ""))
            if has_time:
                last_time_ms = time_origin_ms + int(get_attribute("TIME_VALUE", ""))
            slots[get_attribute("TIME_SLOT_ID", "")] = TimeSlot(last_time_ms, len(slots), has_time)
        elif get_attribute("CONSTRAINTS") == "Symbolic_Association":
            one_to_one_types.add(get_attribute("LINGUISTIC_TYPE_ID"))
        element.clear()
    if len(tiers) > _MAX_TIERS:
        raise InputError(
            f"the file has {len(tiers)} tiers; the limit is {_MAX_TIERS}. Export fewer tiers",
            path,
            1,
        )
    for name, tier in tiers.items():
        tier.parent = tiers.get(parent_ids[name]) if parent_ids[name] else None
        tier.allows_subdivision = tier.linguistic_type not in one_to_one_types
    for tier in tiers.values():
        if any(ancestor.parent is tier for ancestor in tier.iter_self_and_ancestors()):
            line = tier.annotations[0].line if tier.annotations else 1
            raise InputError(
                f"the tier {tier.id!r} is its own ancestor. Correct its PARENT_REF", path, line
            )
    for tier in tiers.values():
        tier.parent = next(
            (
                ancestor
                for ancestor in list(tier.iter_self_and_ancestors())[1:]
                if ancestor.annotations
            ),
            None,
        )
    return ElanDocument([tier for tier in tiers.values() if tier.annotations], media_links)
