"""Finds a pretrained encoder on the disk, or downloads it from the Hugging Face Hub."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatch
from pathlib import Path

lazy import huggingface_hub
lazy from huggingface_hub import errors as hub_errors

from ...core.errors import InputError
from ...core.extras import require_extra
from ...core.progress import is_progress_enabled

log = logging.getLogger("ordersynth")

_FULL_NAMES = {
    "xlm-roberta-base": "FacebookAI/xlm-roberta-base",
    "xlm-roberta-large": "FacebookAI/xlm-roberta-large",
    "bert-base-multilingual-cased": "google-bert/bert-base-multilingual-cased",
}
_CONFIG_AND_TOKENIZER_FILES = ("*.json", "*.model", "vocab.txt", "merges.txt")
_WEIGHT_FILES = ("model*.safetensors", "pytorch_model*.bin")  # In order of preference.


def resolve_encoder_name(name: str) -> str:
    """Return a directory's absolute path, or a model's full Hub name with any `@REVISION`."""
    if os.path.isdir(name):
        return os.path.abspath(name)
    repository, separator, revision = name.partition("@")
    return _FULL_NAMES.get(repository, repository) + separator + revision


def _split_revision(name: str) -> tuple[str, str | None]:
    repository, _, revision = name.partition("@")
    return repository, revision or None


def pin_encoder_revision(name: str) -> str:
    """Return a resolved Hub `name` with the revision that is cached. A directory is unchanged."""
    if os.path.isdir(name):
        return name
    repository, _ = _split_revision(name)
    return f"{repository}@{ensure_encoder_directory(name).name}"


def _has_encoder_files(directory: Path) -> bool:
    """Tell whether `directory` has an encoder's weights, tokenizer and configuration."""
    has_weights = any(any(directory.glob(pattern)) for pattern in _WEIGHT_FILES)
    has_tokenizer = any(
        any(directory.glob(pattern)) for pattern in ("tokenizer.json", "*.model", "vocab.*")
    )
    return has_weights and has_tokenizer and (directory / "config.json").is_file()


def _list_required_files(name: str) -> dict[str, int]:
    """Ask the Hub for the names and sizes of the files to download."""
    repository, revision = _split_revision(name)
    entries = huggingface_hub.HfApi().list_repo_tree(repository, revision=revision)
    sizes = {entry.path: getattr(entry, "size", 0) for entry in entries}
    weight_pattern = next((p for p in _WEIGHT_FILES if any(fnmatch(path, p) for path in sizes)), "")
    patterns = (*_CONFIG_AND_TOKENIZER_FILES, weight_pattern)
    return {path: size for path, size in sizes.items() if any(fnmatch(path, p) for p in patterns)}


def _download(name: str) -> Path:
    """Download the encoder `name`, and return its directory in the Hub's cache."""
    repository, revision = _split_revision(name)
    try:
        sizes = _list_required_files(name)
        log.warning("Downloading %s, which is %.0f MB.", name, sum(sizes.values()) / 1e6)
        with _configure_progress_bars(is_progress_enabled()):
            paths = [
                huggingface_hub.hf_hub_download(repository, path, revision=revision)
                for path in sizes
            ]
        return Path(paths[0]).parent
    except hub_errors.HFValidationError, hub_errors.RepositoryNotFoundError, IndexError:
        message = "there is no such directory, and the Hugging Face Hub has no such public encoder"
    except hub_errors.RevisionNotFoundError:
        message = "the encoder has no such revision on the Hugging Face Hub"
    except Exception as error:  # The HTTP library has errors of its own.
        reason = str(error).strip().partition("\n")[0][:120] or type(error).__name__
        message = (
            f"the encoder is not on this machine, and cannot be downloaded ({reason}). If you are "
            "offline, connect once, or copy the encoder's directory here and pass it to --encoder"
        )
    raise InputError(message, name)


@contextmanager
def _configure_progress_bars(are_shown: bool) -> Iterator[None]:
    """Suppress the Hub's progress bars within the block, unless `are_shown` is set."""
    bars = huggingface_hub.utils
    were_shown = not bars.are_progress_bars_disabled()
    if were_shown and not are_shown:
        bars.disable_progress_bars()
    try:
        yield
    finally:
        if were_shown and not are_shown:
            bars.enable_progress_bars()


def ensure_encoder_directory(name: str) -> Path:
    """Return the directory of the encoder `name`, and download it first if necessary.

    Raises:
        InputError: The `encoder` extra is not installed, the directory is incomplete, or the
            download fails.
    """
    require_extra("encoder")
    if os.path.isdir(name):
        if not _has_encoder_files(Path(name)):
            message = "the directory has no encoder: expected config.json, weights and a tokenizer"
            raise InputError(message, name)
        return Path(name)
    return _find_cached_directory(name) or _download(name)


def _find_cached_directory(name: str) -> Path | None:
    """Return the cached directory of the encoder `name`, or None if it is not cached.

    If `name` has no revision and the main branch is not cached, the newest revision is used.
    """
    repository, revision = _split_revision(name)
    with suppress(ValueError, hub_errors.CacheNotFound):
        config = huggingface_hub.try_to_load_from_cache(
            repository, "config.json", revision=revision
        )
        if isinstance(config, str) and _has_encoder_files(Path(config).parent):
            return Path(config).parent
        cached = () if revision else huggingface_hub.scan_cache_dir().repos
        revisions = [
            snapshot for repo in cached if repo.repo_id == repository for snapshot in repo.revisions
        ]
        revisions.sort(key=lambda snapshot: snapshot.last_modified, reverse=True)
        return next(
            filter(_has_encoder_files, (snapshot.snapshot_path for snapshot in revisions)), None
        )
    return None


def is_encoder_cached(name: str) -> bool:
    """Tell whether an encoder of the Hub has been downloaded, and can be opened."""
    with suppress(InputError):
        require_extra("encoder")
        return bool(_find_cached_directory(resolve_encoder_name(name)))
    return False
