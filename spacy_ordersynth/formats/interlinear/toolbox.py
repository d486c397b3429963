"""Reads the backslash markers of Toolbox and Shoebox, also used by SIGMORPHON and Scription."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from ...core.errors import InputError
from ...core.text_io import PathLike, read_lines
from ...corpus.recordings import MediaLinks, select_media_links
from .bundles import (
    LineBundle,
    assign_tier_roles,
    build_tier_profiles,
    build_utterance_from_bundles,
    detect_bundle_punctuation,
    iter_bundle_annotations,
)
from .format_signatures import TOOLBOX_FIELD_PATTERN, is_scription
from .metadata import extract_media_tiers, match_media_field
from .tier_roles import TierProfile, TierResolver
from .utterance import InterlinearDocument, SourceAnnotation, Utterance

_MAX_MARKERS = 200
_ID_SCORE_THRESHOLD = 0.2
_ID_CONTENT_BONUS = 0.4
_TITLE_MARKER_PENALTY = 0.3
_MAX_ID_MARKER_POSITION = 4  # An id marker with an unusual name is among the first markers.
_MAX_TEXT_LINES_PER_ID = 8  # With more, the id names a text and not a sentence.
_TITLE_MARKERS = ("id", "name", "title")
_ELAN_MARKERS = ("ELANParticipant", "ELANBegin", "ELANEnd")
# ELAN lists the recordings of the whole file at its end, each with these markers.
_ELAN_MEDIA_MARKER_PREFIX = "ELANMedia"
_ELAN_URL_MARKER = "ELANMediaURL"

_Field = tuple[str, str, int]  # A marker, its text and its line number.


def parse_toolbox_fields(lines: Iterable[str]) -> list[_Field]:
    """Parse `lines` into fields. A line without a marker continues the previous field."""
    fields: list[tuple[str, list[str], int]] = []
    for line_number, line in enumerate(lines, 1):
        match = TOOLBOX_FIELD_PATTERN.match(line)
        if match:
            fields.append((match[1], [line[match.end() :]], line_number))
        elif line and fields:
            fields[-1][1].append(line)
    return [
        (name, " ".join(parts), line_number)
        for name, parts, line_number in fields
        if not name.startswith("_")
    ]


def _group_into_bundles(fields: Sequence[_Field], record_markers: set[str]) -> Iterator[LineBundle]:
    """Group `fields` into bundles, starting one at each record marker and each repeated marker."""
    lines: dict[str, str] = {}
    first_line_number = 0
    for name, text, line_number in fields:
        if lines and (name in lines or name in record_markers):
            yield LineBundle(lines, first_line_number)
            lines = {}
        first_line_number = first_line_number if lines else line_number
        lines[name] = text
    if lines:
        yield LineBundle(lines, first_line_number)


def _score_id_tier(tier: TierProfile) -> float:
    """Score `tier` as the record id. `\\ref` outranks `\\id`, which usually names a whole text."""
    name_score = tier.has_name_for_role("id") - _TITLE_MARKER_PENALTY * (tier.name == "id")
    return _ID_CONTENT_BONUS * tier.has_ids + name_score - _ID_SCORE_THRESHOLD


def _group_into_records(
    bundles: Iterable[LineBundle], record_markers: set[str]
) -> Iterator[list[LineBundle]]:
    record: list[LineBundle] = []
    for bundle in bundles:
        if record and (not record_markers or record_markers & bundle.lines_by_tier.keys()):
            yield record
            record = []
        record.append(bundle)
    if record:
        yield record


def _extract_speaker_and_times(utterance: Utterance) -> None:
    """Move the speaker and times of an ELAN export from the comments to their fields."""
    speaker_key, start_key, end_key = (f"tier_{marker}" for marker in _ELAN_MARKERS)
    comments = utterance.comments
    utterance.speaker = comments.pop(speaker_key, "") or comments.pop("tier_sp", "")
    utterance.extract_time_span(start_key, end_key)


def _add_scription_markers(lines: Sequence[str]) -> Iterator[str]:
    """Add the markers that Scription omits: later examples repeat those of the first."""
    body = list(lines)
    if body[:1] == ["---"] and "---" in body[1:]:  # Only the title of the YAML header is kept.
        end = body.index("---", 1) + 1
        titles = (line.partition("title:") for line in body[:end])
        body[:end] = [
            f"\\title {text}" if key and not indent else "" for indent, key, text in titles
        ]
    markers: list[str] = []
    for has_text, group in groupby(body, bool):
        block = [f"\\n {line[1:]}" if line[:1] == "#" else line for line in group]
        block_markers = [match[0] for match in map(TOOLBOX_FIELD_PATTERN.match, block) if match]
        markers = markers or [
            marker for marker in block_markers if marker.strip() not in ("\\title", "\\n")
        ]
        missing_markers = (marker for marker in markers if marker not in block_markers)
        for line in block:
            yield next(missing_markers, "\\n ") + line if has_text and line[0] != "\\" else line


def read_toolbox(
    path: PathLike, user_roles: Mapping[str, str], encoding: str | None
) -> InterlinearDocument:
    """Read a file of texts. Without an id marker, each bundle of lines is a sentence."""
    lines = list(read_lines(path, encoding))
    fields = parse_toolbox_fields(_add_scription_markers(lines) if is_scription(lines) else lines)
    file_links = select_media_links(text for name, text, _ in fields if name == _ELAN_URL_MARKER)
    fields = [field for field in fields if not field[0].startswith(_ELAN_MEDIA_MARKER_PREFIX)]
    names = list(dict.fromkeys(name for name, _, _ in fields))
    if len(names) > _MAX_MARKERS:
        message = (
            f"expected at most {_MAX_MARKERS} markers, but the file has {len(names)}. "
            "If it is not a Toolbox file, name its format with --layout"
        )
        raise InputError(message, path, 1)
    if names[:1] == ["lx"] and not user_roles:
        message = (
            "this is a dictionary, not a text. To read its examples, give their markers in --tiers"
        )
        raise InputError(message, path, fields[0][2])
    resolver = TierResolver(path, names, user_roles)
    tiers = build_tier_profiles(
        [
            LineBundle({name: text}, line_number)
            for name, text, line_number in fields
            if not match_media_field(name, text.strip())
        ]
    )
    id_scores = {
        name: _score_id_tier(tier)
        for name, tier in tiers.items()
        if name in names[:_MAX_ID_MARKER_POSITION] or tier.has_name_for_role("id")
    }
    id_marker = resolver.assign_role(
        "id", {name: score for name, score in id_scores.items() if name not in _ELAN_MARKERS}
    )
    title_marker = next(
        (name for name in _TITLE_MARKERS if name in names and resolver.is_unassigned(name)), ""
    )
    record_markers = {id_marker, title_marker} - {""}
    bundles = list(_group_into_bundles(fields, record_markers))
    assign_tier_roles(
        bundles,
        {name: tier for name, tier in tiers.items() if name not in _TITLE_MARKERS},
        resolver,
    )
    text_marker = resolver.roles.get("text") or resolver.roles.get("morphs", "")
    if id_marker not in ("", "ref") and text_marker in tiers:
        lines_per_id = len(tiers[text_marker].values) / max(1, len(tiers[id_marker].values))
        are_ids_per_text = lines_per_id > _MAX_TEXT_LINES_PER_ID
        record_markers = set() if are_ids_per_text else record_markers
    punctuation = detect_bundle_punctuation(bundles, resolver.roles)
    utterances = []
    annotations: list[SourceAnnotation] = []
    document = ""
    document_links = MediaLinks()  # The last recording that a record of the document has named.
    for record in _group_into_records(bundles, record_markers if id_marker else set()):
        utterance = build_utterance_from_bundles(record, resolver.roles, punctuation)
        if (title := utterance.comments.pop(f"tier_{title_marker}", None)) is not None:
            document, document_links = title, MediaLinks()
        utterance.document = document
        _extract_speaker_and_times(utterance)
        media_fields = extract_media_tiers(utterance)
        if not media_fields:
            utterance.media_links = document_links if any(document_links) else file_links
        elif utterance.time_span or not utterance.words:  # Otherwise it is a one-sentence file.
            document_links = utterance.media_links
        utterances.append(utterance)
        record_annotations = iter_bundle_annotations(record, resolver)
        annotations += (
            annotation
            for annotation in record_annotations
            if annotation.tier not in (title_marker, *_ELAN_MARKERS)
            and annotation.text not in media_fields
        )
    return InterlinearDocument(utterances, resolver.roles, annotations)
