"""Stores encoder vectors and fitted models between runs, in an SQLite database of limited size.

The database is in the user's cache directory, or in a directory that the caller names. A corrupt
entry is a miss, and a failure to write is ignored.

An entry may have an *owner*, such as the path of the draft that a model was fitted for. Such an
entry contains the user's sentences, so it is deleted as soon as its owner no longer needs it.
"""

import hashlib
import os
import sqlite3
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from .cache_directory import get_cache_directory
from .errors import InputError, quote_text

FILE_NAME = "cache.sqlite"
_OBSOLETE_FILE_NAME = "vectors-1.sqlite"  # It would otherwise count against no limit.
_DEFAULT_MEGABYTES = 1000
_MAX_OWNED_IDLE_SECONDS = 30 * 24 * 3600
_SCHEMA = """
    PRAGMA auto_vacuum = FULL;
    PRAGMA synchronous = OFF;
    PRAGMA secure_delete = ON;
    PRAGMA trusted_schema = OFF;
    CREATE TABLE IF NOT EXISTS entries (key BLOB PRIMARY KEY, checksum BLOB, value BLOB);
    CREATE TABLE IF NOT EXISTS uses (key BLOB PRIMARY KEY, time REAL, owner BLOB);
    CREATE INDEX IF NOT EXISTS by_time ON uses (time);
"""
# Each eviction step removes the least recently used 5% of the entries.
_SELECT_OLDEST_KEYS = (
    "SELECT key FROM uses ORDER BY time LIMIT 1 + (SELECT count(*) FROM uses) / 20"
)
# A corrupt database can also return a value of another type, or text that cannot be decoded.
_CORRUPTION_ERRORS = (sqlite3.DatabaseError, AttributeError, TypeError, ValueError)
_TRANSIENT_ERROR_CODES = {
    sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR,
}  # fmt: skip

_IS_DISABLED = ContextVar("is_cache_disabled", default=False)


@contextmanager
def disable_cache() -> Iterator[None]:
    """Disable reading and writing the cache in the current thread."""
    with _IS_DISABLED.set(True):
        yield


def get_max_bytes() -> int:
    """Return the size limit of a database, which is 0 if the cache is disabled."""
    if _IS_DISABLED.get():
        return 0
    megabytes = os.environ.get("ORDERSYNTH_CACHE_MB") or str(_DEFAULT_MEGABYTES)
    if not megabytes.isdecimal():
        raise InputError(
            f"ORDERSYNTH_CACHE_MB must be a whole number, 0 or more, but is {quote_text(megabytes)}"
        )
    return 10**6 * int(megabytes)


def _create_private_file(directory: Path | None) -> Path | None:
    """Return the path of the database, or None if there is no safe one."""
    directory = (directory or get_cache_directory()) if get_max_bytes() else None
    if not directory:
        return None
    path = directory / FILE_NAME
    with suppress(OSError):
        # A project may come from another person, and a link could lead to any of the user's files.
        if not (directory.is_symlink() or path.is_symlink()):
            (directory / _OBSOLETE_FILE_NAME).unlink(missing_ok=True)
            path.touch(0o600)
            path.chmod(0o600)  # Copying a directory may have widened the mode.
            return path
    return None


@contextmanager
def _open_database(directory: Path | None) -> Iterator[sqlite3.Connection]:
    """Open the database for one transaction, and suppress its errors. A corrupt file is deleted."""
    path = _create_private_file(directory)
    with closing(_connect(path)) as database:
        try:
            with database:
                yield database
        except _CORRUPTION_ERRORS as error:
            _delete_if_corrupt(path, error)


def _connect(path: Path | None) -> sqlite3.Connection:
    """Connect to `path`. If it is unusable, connect to an empty database in memory."""
    for _ in range(2 if path else 0):  # The second attempt replaces a corrupt file.
        database = None
        try:
            database = sqlite3.connect(str(path))
            database.executescript(_SCHEMA)
        except _CORRUPTION_ERRORS as error:
            if database:
                database.close()
            if not _delete_if_corrupt(path, error):
                break
        else:
            return database
    database = sqlite3.connect(":memory:")
    database.executescript(_SCHEMA)
    return database


def _delete_if_corrupt(path: Path | None, error: Exception) -> bool:
    """Replace `path` by an empty file unless `error` is transient, and return whether it was."""
    primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if path and primary_code not in _TRANSIENT_ERROR_CODES:
        with suppress(OSError):
            path.unlink()
            path.touch(0o600)
            return True
    return False


def _compute_checksum(key: bytes, value: bytes) -> bytes:
    checksum = hashlib.sha256(key)
    checksum.update(value)
    return checksum.digest()


def fetch_entries(keys: Iterable[bytes], directory: Path | None = None) -> dict[bytes, bytes]:
    """Return the intact values of `keys`, and mark them as recently used.

    Args:
        keys: The keys to look up.
        directory: The directory of the database, or None for the user's cache.
    """
    entries = {}
    with _open_database(directory) as database:
        for key in keys:
            rows = database.execute("SELECT checksum, value FROM entries WHERE key = ?", [key])
            for checksum, value in rows.fetchall():
                if checksum == _compute_checksum(key, value):
                    entries[key] = value
        now = time.time()
        database.executemany("UPDATE uses SET time = ? WHERE key = ?", [(now, k) for k in entries])
    return entries


def _get_used_bytes(database: sqlite3.Connection) -> int:
    names = ("page_count", "freelist_count", "page_size")
    page_count, free_count, page_size = (
        database.execute(f"PRAGMA {name}").fetchone()[0] for name in names
    )
    return int((page_count - free_count) * page_size)


def _delete_entries(database: sqlite3.Connection, keys: Collection[bytes]) -> None:
    for table in ("entries", "uses"):
        database.executemany(f"DELETE FROM {table} WHERE key = ?", [[key] for key in keys])


def store_entries(
    entries: Mapping[bytes, bytes], directory: Path | None = None, owner: str | None = None
) -> None:
    """Store `entries`, and evict the least recently used entries while the database is too large.

    Args:
        entries: The values by key.
        directory: As for `fetch_entries`.
        owner: The owner of the entries, if they have one.
    """
    max_entry_bytes = get_max_bytes() // 2  # A larger entry could evict all others, and itself.
    entries = {key: value for key, value in entries.items() if len(value) <= max_entry_bytes}
    rows = [(key, _compute_checksum(key, value), value) for key, value in entries.items()]
    use = time.time(), None if owner is None else os.fsencode(owner)
    with _open_database(directory) as database:
        database.executemany("REPLACE INTO entries VALUES (?, ?, ?)", rows)
        database.executemany("REPLACE INTO uses VALUES (?, ?, ?)", [(k, *use) for k in entries])
        while _get_used_bytes(database) > get_max_bytes():
            oldest_keys = [key for (key,) in database.execute(_SELECT_OLDEST_KEYS)]
            if not oldest_keys:
                break
            _delete_entries(database, oldest_keys)


def set_owned_entries(
    owner: str, key_prefixes: Iterable[bytes], directory: Path | None = None
) -> None:
    """Give `owner` the entries that it needs, and delete its other entries.

    The entries of other owners are deleted too if they have not been used for 30 days, or if their
    owner is an absolute path that no longer exists.

    Args:
        owner: An absolute path, or any other name.
        key_prefixes: `owner` needs each entry whose key starts with one of these.
        directory: As for `fetch_entries`.
    """
    encoded_owner, prefixes = os.fsencode(owner), tuple(key_prefixes)
    expiry_time = time.time() - _MAX_OWNED_IDLE_SECONDS
    with _open_database(directory) as database:
        database.execute("BEGIN IMMEDIATE")  # Upgrading a read lock would fail instead of waiting.
        uses = database.execute("SELECT key, time, owner FROM uses WHERE owner IS NOT NULL")
        for key, use_time, entry_owner in uses.fetchall():
            is_orphaned = os.path.isabs(entry_owner) and not os.path.exists(entry_owner)
            if key.startswith(prefixes):
                database.execute("UPDATE uses SET owner = ? WHERE key = ?", [encoded_owner, key])
            elif entry_owner == encoded_owner or is_orphaned or use_time < expiry_time:
                _delete_entries(database, [key])
