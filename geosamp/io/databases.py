"""SQLite underneath a GeoPackage: connecting, and replacing a file that another program may have open."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from geosamp.errors import FileError
from geosamp.io.atomic import publish

PATIENCE = 5.0  # seconds to wait for another program's transaction
_SIDECARS = ("-wal", "-shm", "-journal")
_BUSY = (5, 6)  # SQLITE_BUSY and SQLITE_LOCKED


def quoted(name: str) -> str:
    """A table's or column's name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def connect(path: Path | str, mode: str = "ro") -> "closing[sqlite3.Connection]":
    """Open an existing database for a `with` block, with no implicit transactions."""
    # An empty authority, so that the server of a Windows share stays part of the path.
    address = (
        Path(path).as_uri().replace("file://", "file:////", 1)
        if str(path).startswith("\\\\")
        else Path(path).as_uri()
    )
    mode = "ro" if not os.access(path, os.W_OK) else mode
    return closing(
        sqlite3.connect(f"{address}?mode={mode}", uri=True, timeout=PATIENCE, isolation_level=None)
    )


def table_names(database: sqlite3.Connection) -> set[str]:
    """The tables and views, in lower case."""
    rows = database.execute("SELECT lower(name) FROM sqlite_master WHERE type IN ('table', 'view')")
    return {name for (name,) in rows}


def column_names(database: sqlite3.Connection, table: str) -> list[str]:
    """Empty if there is no such table."""
    return [row[1] for row in database.execute(f"PRAGMA table_info({quoted(table)})")]


def _busy(target: Path) -> FileError:
    return FileError(
        f"Another program is writing to {target.name}, which is unchanged. Save its edits, and try again."
    )


def _copy(source: sqlite3.Connection, destination: sqlite3.Connection, target: Path) -> None:
    """Copy a whole database in one transaction."""
    deadline = time.monotonic() + PATIENCE

    def give_up_when_late(status: int, remaining: int, total: int) -> None:
        if status in _BUSY and time.monotonic() > deadline:
            raise _busy(target)

    source.backup(destination, progress=give_up_when_late)


def is_geopackage(path: Path) -> bool:
    """Whether a file is a GeoPackage that SQLite finds sound."""
    try:
        with connect(path, "rw") as database:
            sound = database.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)
            return sound and "gpkg_contents" in table_names(database)
    except (sqlite3.DatabaseError, UnicodeError) as error:  # SQLite's message may quote the damage
        if "locked" in str(error):
            raise _busy(path) from None
        if isinstance(error, sqlite3.OperationalError):
            raise
        return False


def publish_new(draft: Path, target: Path) -> None:
    """Put a database where no sound one is. A log left there would be replayed into it."""
    for ending in _SIDECARS:
        Path(f"{target}{ending}").unlink(missing_ok=True)
    publish(draft, target)


@contextmanager
def revising(target: Path, draft: Path) -> Iterator[None]:
    """Copy the target, with its write-ahead log, to `draft`, and afterwards make `draft` the target.

    A file that is not in use is replaced by renaming. Renaming under a program that has a write-ahead log
    open would pair the new file with the old log, so there the pages go through that log, in one transaction.
    """
    with connect(target, "rw") as live:
        version = _lock_and_look(live, target)
        live.execute("ROLLBACK")
        with closing(sqlite3.connect(draft)) as copy:
            _copy(live, copy, target)
            copy.execute("PRAGMA journal_mode = DELETE")
        yield
        if _lock_and_look(live, target) != version:
            raise _busy(target)
        live.execute("ROLLBACK")
        if live.execute("PRAGMA journal_mode").fetchone() == ("wal",):
            with connect(draft) as copy:
                _copy(copy, live, target)
            return
    try:
        publish(draft, target)
    except PermissionError:  # Windows does not rename over an open file
        with connect(target, "rw") as live, connect(draft) as copy:
            _copy(copy, live, target)


def _lock_and_look(live: sqlite3.Connection, target: Path) -> int:
    """Wait until nobody else is writing, and return a number that changes whenever somebody has."""
    try:
        live.execute("BEGIN IMMEDIATE")
    except sqlite3.OperationalError as error:
        if "locked" in str(error):
            raise _busy(target) from None
        raise
    return live.execute("PRAGMA data_version").fetchone()[0]
