"""Reads, migrates and serializes `release.json`, which holds no name and no hash of a name."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from .provenance import METHODS
from .speakers import PSEUDONYM
from .splits import SPLITS

_FORMAT = "ordersynth release"
_VERSION = 2
# The attribute of `Manifest` for each stored key, in file order. The keys must not change.
_ATTRIBUTE_BY_KEY = {
    "readme": "readme",
    "annotation": "annotation",
    "digests": "digests",
    "pending_readme": "pending_readme",
    "pending_digests": "pending_digests",
    "splits": "splits",
    "speakers": "speakers",
    "has_real_names": "has_real_names",
}


@dataclass
class Manifest:
    """The state that the next release needs."""

    # The README values that the last release wrote or was given, by field.
    readme: dict[str, str] = field(default_factory=dict)
    # The user's statements of how the columns were annotated, by field.
    annotation: dict[str, str] = field(default_factory=dict)
    # The SHA-256 of each generated file that is unchanged, by relative path.
    digests: dict[str, str] = field(default_factory=dict)
    # The values of `readme` and `digests` that an unfinished release was about to write.
    pending_readme: dict[str, str] = field(default_factory=dict)
    pending_digests: dict[str, str] = field(default_factory=dict)
    # The split by sent_id, also of sentences that are no longer released.
    splits: dict[str, str] = field(default_factory=dict)
    # For each pseudonym, the word counts of some of its sentences, by sent_id.
    speakers: dict[str, dict[str, int]] = field(default_factory=dict)
    has_real_names: bool = False  # Whether the ids in `splits` may contain speakers' names.

    def serialize(self) -> str:
        content = {"format": _FORMAT, "format_version": _VERSION, **_to_stored_fields(self)}
        return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def _to_stored_fields(manifest: Manifest) -> dict[str, Any]:
    return {key: getattr(manifest, attribute) for key, attribute in _ATTRIBUTE_BY_KEY.items()}


def _migrate_version_1(content: dict[str, Any]) -> dict[str, Any]:
    return _to_stored_fields(Manifest(has_real_names=True)) | {
        "readme": content["readme"],
        "digests": content["digests"],
        "splits": {sent_id: split for split in SPLITS for sent_id in content["splits"][split]},
    }


def _is_valid(manifest: Manifest) -> bool:
    mappings = manifest.readme, manifest.digests, manifest.pending_readme, manifest.pending_digests
    word_counts = [count for counts in manifest.speakers.values() for count in counts.values()]
    return (
        all(isinstance(value, str) for mapping in mappings for value in mapping.values())
        and all(method in METHODS for method in manifest.annotation.values())
        and all(split in SPLITS for split in manifest.splits.values())
        and all(map(PSEUDONYM.fullmatch, manifest.speakers))
        and all(isinstance(count, int) for count in word_counts)
    )


def parse_manifest(text: str, path: Path) -> Manifest:
    """Return the manifest in `text`, which is of any format version and was read from `path`."""
    try:
        content = json.loads(text)
        is_newer = content["format_version"] > _VERSION
        if not is_newer:
            if content["format_version"] == 1:
                content = _migrate_version_1(content)
            manifest = Manifest(**{name: content[key] for key, name in _ATTRIBUTE_BY_KEY.items()})
            if _is_valid(manifest):
                return manifest
    except ValueError, LookupError, TypeError, AttributeError, RecursionError:
        is_newer = False
    if is_newer:
        raise InputError("a newer release wrote this. Upgrade spacy-ordersynth", path)
    raise InputError("the file is damaged. Restore it, or delete it and add --force", path)
