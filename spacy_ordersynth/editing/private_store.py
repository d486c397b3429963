"""The SQLite database that holds the undo history and other state that is not annotation.

It is in the directory `.ordersynth`. Only its owner can read it, git ignores it, and deleting it
loses no annotation. It stays in memory until the first change, so that reading a draft creates no
file. If it cannot be written, editing continues with a copy in memory.
"""

import logging
import sqlite3
import weakref
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.text_io import PathLike
from ..projects.locking import create_private_directory

log = logging.getLogger("ordersynth")

_FORMAT_VERSION = 1
_MAX_SETTINGS_CHARS = 1_000_000
_SCHEMA = """
    CREATE TABLE steps (
        id INTEGER PRIMARY KEY AUTOINCREMENT, description TEXT, sent_id TEXT, client TEXT,
        is_undone INTEGER, time REAL, is_blocked INTEGER, sequence INTEGER, size INTEGER
    );
    CREATE INDEX steps_by_sequence ON steps (sequence);
    CREATE TABLE payloads (id INTEGER PRIMARY KEY, replaced_digests TEXT, payload BLOB);
    CREATE TABLE layouts (content_key TEXT UNIQUE, delta BLOB);
    CREATE TABLE work (
        sent_id TEXT, is_lost INTEGER, digest TEXT, is_confirmed INTEGER, text_name TEXT,
        previous_id TEXT, data TEXT, PRIMARY KEY (sent_id, is_lost)
    );
    CREATE INDEX work_by_loss ON work (is_lost);
    CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT);
"""

Statement = tuple[str, Sequence[Any]]  # SQL and its parameters.


def _connect(path: PathLike) -> sqlite3.Connection:
    connection = sqlite3.connect(path, check_same_thread=False, timeout=1)
    # The draft is synced to disk at each edit. A second sync would double the latency.
    connection.executescript(
        "PRAGMA synchronous = OFF; PRAGMA secure_delete = ON; PRAGMA trusted_schema = OFF"
    )
    return connection


def _create_in_memory() -> sqlite3.Connection:
    connection = _connect(":memory:")
    connection.executescript(
        f"PRAGMA auto_vacuum = FULL; PRAGMA user_version = {_FORMAT_VERSION}; {_SCHEMA}"
    )
    return connection


class PrivateStore:
    """The database of one workspace. The caller must serialize all calls."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._connection = _create_in_memory()
        self._should_create_file = True
        try:
            self._check_not_symlink()
            if self._path.exists():
                self._open_file()
        except (OSError, sqlite3.OperationalError) as error:
            self._warn_not_persistent(error)
        except sqlite3.DatabaseError:
            log.warning("warning: the undo history %s is corrupt, and is replaced", self._path)

    def _check_not_symlink(self) -> None:
        if self._path.is_symlink() or self._path.parent.is_symlink():
            raise OSError("it is a symbolic link")

    def _open_file(self) -> None:
        with closing(_connect(self._path)) as connection:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            if version > _FORMAT_VERSION:
                raise OSError("a newer release of spacy-ordersynth wrote it")
            schema_query = "SELECT name, sql FROM sqlite_master ORDER BY name"
            is_intact = connection.execute("PRAGMA quick_check").fetchone() == ("ok",)
            if not is_intact or list(connection.execute(schema_query)) != self.query(schema_query):
                raise sqlite3.DatabaseError
        self._path.chmod(0o600)  # Copying a directory may have widened the mode.
        self._replace_connection(_connect(self._path))

    def _replace_connection(self, connection: sqlite3.Connection) -> None:
        self._connection.close()
        self._connection, self._should_create_file = connection, False

    def _warn_not_persistent(self, error: Exception) -> None:
        self._should_create_file = False
        log.warning(
            "warning: cannot use %s (%s). Your edits are saved, but cannot be undone after a "
            "restart",
            self._path,
            getattr(error, "strerror", None) or error,
        )

    def _create_file(self) -> None:
        self._check_not_symlink()
        create_private_directory(self._path.parent)
        self._path.unlink(missing_ok=True)
        self._path.touch(0o600, exist_ok=False)
        with closing(_connect(self._path)) as connection:
            self._connection.backup(connection)
        self._replace_connection(_connect(self._path))

    def query(self, sql: str, *parameters: object) -> list[Any]:
        return self._connection.execute(sql, parameters).fetchall()

    def _execute_all(self, statements: Sequence[Statement]) -> None:
        with self._connection:
            for sql, parameters in statements:
                self._connection.execute(sql, parameters)

    def write(self, statements: Sequence[Statement], create_file: bool = True) -> None:
        """Run `statements` in one transaction, first creating the file if `create_file`."""
        try:
            if create_file and self._should_create_file:
                self._create_file()
            self._execute_all(statements)
        except (OSError, sqlite3.Error) as error:
            self._warn_not_persistent(error)
            copy = _create_in_memory()
            self._connection.backup(copy)
            self._replace_connection(copy)
            self._execute_all(statements)

    def get_settings(self) -> dict[str, str]:
        """Return the values that a front end has stored, such as its font size."""
        return dict(self.query("SELECT key, value FROM settings"))

    def set_setting(self, key: str, value: str | None) -> None:
        """Store `value` under `key`, or remove `key` if `value` is None."""
        if value is None:
            self.write([("DELETE FROM settings WHERE key = ?", [key])], create_file=False)
            return
        size = sum(len(k) + len(v) for k, v in (self.get_settings() | {key: value}).items())
        if size > _MAX_SETTINGS_CHARS:
            raise InputError(
                f"stored settings are limited to {_MAX_SETTINGS_CHARS:,} characters, but got "
                f"{size:,}"
            )
        self.write([("REPLACE INTO settings VALUES (?, ?)", [key, value])])

    def close(self) -> None:
        """Close the file. Later calls see an empty database."""
        self._replace_connection(_create_in_memory())
        weakref.finalize(self, self._connection.close)
