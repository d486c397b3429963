"""Records what each output of a batch depends on, so that a rerun can skip it."""

import hashlib
import json
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...core.errors import get_file_name
from ...core.settings import Settings
from ...core.text_io import PathLike, compute_file_digest
from ...formats.conllu.treebanks import expand_treebank_path
from ...formats.output.atomic import write_text
from ...reordering.settings import TargetEvidenceSettings
from .planning import MANIFEST_FILENAME, ConversionJob

ManifestRecord = dict[str, Any]
MANIFEST_VERSION = 1
_SAVE_INTERVAL_FACTOR = 20  # The time between saves, as a multiple of the duration of one save.
# These settings are recorded only if they are changed, so that earlier manifests stay up to date.
_OPTIONAL_SETTINGS = {
    *TargetEvidenceSettings.get_field_names(), "join_clitics", "join_units", "layout", "tag_map",
    "target", "text_language", "tiers",
}  # fmt: skip


def hash_path(path: PathLike) -> str | None:
    """Return the SHA-256 of a file or of a directory's treebanks, or None if it is unreadable."""
    if Path(path).is_dir():
        files = expand_treebank_path(path)
        if files == [path]:  # The directory has no treebank, as with a corpus of glossed text.
            files = [file for file in sorted(Path(path).rglob("*")) if file.is_file()]
        hashes = list(map(compute_file_digest, files))
        return hashlib.sha256(repr(hashes).encode()).hexdigest()
    return compute_file_digest(path)


def _serialize_settings(settings: Settings) -> ManifestRecord:
    omitted_names = _OPTIONAL_SETTINGS - set(settings.get_changed_names())
    return {name: value for name, value in asdict(settings).items() if name not in omitted_names}


def describe_dependencies(
    job: ConversionJob, get_hash: Callable[[str], str | None]
) -> ManifestRecord:
    """Return everything that the output of `job` depends on, in the manifest's JSON form."""
    target = job.batch_target
    choice = target.model_choice
    dependencies = {
        "package": version("spacy-ordersynth"),
        "source": job.source_path,
        "inputs": {path: get_hash(path) for path in job.input_paths},
        "model": _serialize_settings(choice) if choice else {"target": target.target_path},
        "fitting": None if choice else _serialize_settings(job.fit_settings),
        "gold": target.gold_path,
        "seed": job.permute_settings.seed,
        "drawing": _serialize_settings(job.permute_settings),
        "reading": _serialize_settings(job.read_settings),
    }
    normalized: ManifestRecord = json.loads(json.dumps(dependencies))
    return normalized


def _strip_directories(value: Any, directories: Sequence[str]) -> Any:
    """Return the JSON `value` with absolute paths reduced to file names.

    `directories` are removed from within messages too. Keys that would collide are numbered.
    """
    if isinstance(value, str):
        for directory in sorted(directories, key=len, reverse=True):
            value = value.replace(directory + os.sep, "")
        return get_file_name(value) if os.path.isabs(value) else value
    if isinstance(value, list):
        return [_strip_directories(item, directories) for item in value]
    if not isinstance(value, dict):
        return value
    stripped: ManifestRecord = {}
    for key, item in value.items():
        name = get_file_name(key) if os.path.isabs(key) else key
        name = f"{name} ({len(stripped) + 1})" if name in stripped else name
        stripped[name] = _strip_directories(item, directories)
    return stripped


class BatchManifest:
    """Records each output in `manifest.json`, which is rewritten atomically as jobs finish."""

    def __init__(self, output_directory: Path) -> None:
        self.path = output_directory / MANIFEST_FILENAME
        self._next_save_time = 0.0
        self.records: dict[str, ManifestRecord] = {}
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            stored = json.loads(self.path.read_bytes())
            if stored["format_version"] == MANIFEST_VERSION:
                self.records = {
                    name: self._remove_paths(record) for name, record in stored["outputs"].items()
                }

    def _remove_paths(self, record: ManifestRecord) -> ManifestRecord:
        """Return `record` without local paths, since the manifest is shared with the outputs."""
        directories = {str(self.path.parent), *map(os.path.dirname, record.get("inputs", ()))}
        return dict(_strip_directories(record, list(directories - {""})))

    def is_up_to_date(self, job: ConversionJob, dependencies: ManifestRecord) -> bool:
        """Return whether the output of `job` has these `dependencies`, and is unmodified."""
        record = self.records.get(job.name, {})
        has_same_dependencies = all(
            record.get(key) == value for key, value in self._remove_paths(dependencies).items()
        )
        return (
            has_same_dependencies
            and "sha256" in record
            and record["sha256"] == hash_path(job.output_path)
        )

    def add_record(self, job: ConversionJob, record: ManifestRecord) -> None:
        """Record the result of `job`, and save at a rate that takes at most 5% of the time.

        Saving after every job would take longer than a small job does.
        """
        self.records[job.name] = self._remove_paths(record)
        start = time.monotonic()
        if start >= self._next_save_time:
            self.save()
            self._next_save_time = start + _SAVE_INTERVAL_FACTOR * (time.monotonic() - start)

    def save(self) -> None:
        outputs = dict(sorted(self.records.items()))
        failures = {
            name: record["failure"] for name, record in outputs.items() if "failure" in record
        }
        content = {"format_version": MANIFEST_VERSION, "failures": failures, "outputs": outputs}
        write_text(self.path, [json.dumps(content, indent=1), "\n"])
