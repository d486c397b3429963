"""Reading and writing of a release directory, and detection of manually changed files."""

import hashlib
import logging
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError
from ..core.text_io import PathLike, compute_file_digest, read_chunks
from ..corpus.sentence import Sentence
from ..formats.conllu.blocks import FileContext, split_blocks
from ..formats.conllu.syntax import parse_block_unvalidated
from ..formats.output.atomic import open_atomic_output, remove_partial_files
from .manifest import Manifest, parse_manifest
from .readme import get_readme_value
from .splits import SPLITS

log = logging.getLogger("ordersynth")

EXTRAS_DIRECTORY = "not-to-release"
RELEASE_MANIFEST_PATH = f"{EXTRAS_DIRECTORY}/release.json"
README = "README.md"
_BACKUP_DIGEST_LENGTH = 8  # The number of hexadecimal digits in the name of a backup.


class ReleaseDirectory:
    """A release directory, with the manifest and the data files of the previous release."""

    def __init__(self, path: PathLike, lang: str, treebank_name: str) -> None:
        """Read the directory at `path`, if it exists.

        Args:
            path: The release directory.
            lang: The language code in the names of the data files, such as `con`.
            treebank_name: The treebank's name in the names of the data files, such as `stories`.

        Raises:
            InputError: If `path` is a file, has an unreadable manifest, or has other CoNLL-U files.
        """
        self.path = Path(path)
        if self.path.exists() and not self.path.is_dir():
            raise InputError("the output is a file; name a directory", path)
        text = self.read_file(RELEASE_MANIFEST_PATH)
        self.manifest = (
            parse_manifest(text, self.path / RELEASE_MANIFEST_PATH) if text else Manifest()
        )
        self._recover_interrupted_release()
        suffixes = {split: f"_{treebank_name}-ud-{split}.conllu" for split in SPLITS}
        self.filenames_by_split = {split: lang + suffix for split, suffix in suffixes.items()}
        # The split of each existing data file. A file may have an earlier language code.
        self.previous_files: dict[str, str] = {}
        for name in sorted(file.name for file in self.path.glob("*.conllu")):
            split = next((key for key, suffix in suffixes.items() if name.endswith(suffix)), None)
            is_expected_name = split and name == self.filenames_by_split[split]
            if not split or not (is_expected_name or name in self.manifest.digests):
                message = (
                    f"a release has no other data than {lang}_{treebank_name}-ud-*.conllu. Name "
                    "another directory, or move this file"
                )
                raise InputError(message, self.path / name)
            self.previous_files[name] = split

    def _recover_interrupted_release(self) -> None:
        """Accept as generated the files and README values that an interrupted release wrote."""
        manifest, readme = self.manifest, self.read_file(README)
        for name, digest in manifest.pending_digests.items():
            if compute_file_digest(self.path / name) == digest:
                manifest.digests[name] = digest
        for field, value in manifest.pending_readme.items():
            if get_readme_value(readme, field) == value:
                manifest.readme[field] = value

    def read_file(self, name: str) -> str:
        """Return a file's text, which is empty if there is no such file."""
        return "".join(read_chunks(self.path / name)) if (self.path / name).is_file() else ""

    def read_sentences(self, name: str) -> list[Sentence]:
        blocks = split_blocks([self.read_file(name)], FileContext(str(self.path / name)))
        return list(map(parse_block_unvalidated, blocks))

    def is_modified(self, name: str) -> bool:
        """Return whether the file `name` exists and differs from the generated version."""
        digest = compute_file_digest(self.path / name)
        return digest is not None and digest != self.manifest.digests.get(name)

    def _write_file(self, name: str, text: str) -> None:
        with open_atomic_output(self.path / name, lambda _: False) as stream:
            stream.write(text.encode())

    def back_up_file(self, name: str) -> None:
        """Copy a file to a directory beside the release, since it may hold names and notes."""
        source = self.path / name
        backup_directory = Path(f"{self.path.resolve()}.backup")
        digest_prefix = str(compute_file_digest(source))[:_BACKUP_DIGEST_LENGTH]
        backup = backup_directory / f"{source.name}.{digest_prefix}.bak"
        try:
            backup_directory.mkdir(mode=0o700, exist_ok=True)
            shutil.copyfile(source, backup)
        except OSError as error:
            raise InputError(f"cannot write: {error.strerror or error}", backup) from None
        log.warning("The earlier %s is kept as %s.", name, backup)

    def list_internal_backups(self) -> list[str]:
        """Return the backups that a release of format version 1 wrote inside the directory."""
        paths = self.path.glob(f"{EXTRAS_DIRECTORY}/*-ud-*.conllu.????????.bak")
        return [f"{EXTRAS_DIRECTORY}/{path.name}" for path in sorted(paths)]

    def commit(self, texts: Mapping[str, str], manifest: Manifest, backups: Iterable[str]) -> None:
        """Write a release so that the next release can recover from an interruption at any point.

        Args:
            texts: The content of each generated file, by name. An empty text removes the file.
            manifest: The new manifest, without digests.
            backups: The files to back up first.
        """
        remove_partial_files(self.path / name for name in (*texts, RELEASE_MANIFEST_PATH))
        for name in backups:
            self.back_up_file(name)
        digests = {
            name: hashlib.sha256(text.encode()).hexdigest() for name, text in texts.items() if text
        }
        pending = replace(self.manifest, pending_digests=digests, pending_readme=manifest.readme)
        self._write_file(RELEASE_MANIFEST_PATH, pending.serialize())
        for name in digests:
            self._write_file(name, texts[name])
        for name in texts.keys() - digests:
            (self.path / name).unlink(missing_ok=True)
        self._write_file(RELEASE_MANIFEST_PATH, replace(manifest, digests=digests).serialize())
