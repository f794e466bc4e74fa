"""A team member's log: an SQLite file of all that it holds, from which it resumes after a crash."""

import errno
import fcntl
import json
import math
import os
import sqlite3
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError, blame
from fieldfleet.findings import Incident
from fieldfleet.messages import Parameters, Pose, Reading, ReadingId, Rejection
from fieldfleet.storage.salvage import (
    check_integrity,
    check_readings,
    connect_to_read,
    insert,
    is_damage,
    is_whole_reading,
    may_be_a_log,
    salvage_into,
    set_aside,
)

LOG_FORMAT = 1
APPLICATION_ID = int.from_bytes(b"flog", "big")
RETRY_SECONDS = 10.0
MAX_UNWRITTEN = 100_000  # rows of each table but the readings, which are never given up
READINGS_AT_ONCE = 2000

SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {LOG_FORMAT};
CREATE TABLE about (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE readings (
    robot INTEGER, boot INTEGER, number INTEGER, quantity INTEGER, time REAL, x REAL, y REAL,
    value REAL, variance REAL, raw REAL, UNIQUE (robot, boot, number)
);
CREATE TABLE rejected (robot INTEGER, quantity INTEGER, time REAL, x REAL, y REAL, raw REAL, reason TEXT);
CREATE TABLE tracks (robot INTEGER, time REAL, x REAL, y REAL);
CREATE TABLE parameters (time REAL, owner INTEGER, first INTEGER, vector TEXT, quantity INTEGER);
COMMIT;
"""
# The first release wrote logs without this one.
INCIDENTS = "CREATE TABLE IF NOT EXISTS incidents (time REAL, robot TEXT, kind TEXT, text TEXT)"


class LogWriter:
    """The writer. A disk that fails costs nothing at once: what could not be written waits, and `fault` says why.

    A damaged file is set aside, and a new one begun with what can be salvaged. One thread may `note` while another
    does the rest.
    """

    def __init__(self, path: Path, frame: Mapping[str, Any], about: Mapping[str, Any]) -> None:
        """`frame` gives the numbers in the log their meaning, so a log with another one is refused."""
        self.path = path
        self.fault: str | None = None
        self.set_aside: Path | None = None  # where a damaged file went
        self.openings = 0  # after each, the readings in it may not be those from before
        self._frame = frame
        self._about = {**frame, **about}
        self._written_about: dict[str, Any] = {}
        self._rows: dict[str, deque[tuple[Any, ...]]] = {
            table: deque(maxlen=MAX_UNWRITTEN) for table in ("rejected", "tracks", "parameters", "incidents")
        }
        self._database: sqlite3.Connection | None = None
        self._lock: int | None = None
        self._retry_at = -math.inf
        self._is_check_due = False
        with blame(path):
            try:
                self._open()
            except (OSError, sqlite3.Error) as error:
                if not _is_full(error):
                    self.close()
                    raise InputError(f"cannot be used as a log ({_cause(error)}). Name another with --log.") from None
                self.fault = _cause(error)
            except InputError:
                self.close()
                raise

    def describe(self, frame: Mapping[str, Any], about: Mapping[str, Any]) -> None:
        """After a revision, which may have added robots."""
        self._frame = frame
        self.note(**frame, **about)

    def check_soon(self) -> None:
        """After the next write that succeeds. For a reader is about to rely on pages that the cache may hide."""
        self._is_check_due = True

    def note(
        self,
        rejections: Iterable[Rejection] = (),
        poses: Iterable[tuple[int, Pose]] = (),
        parameters: Iterable[Parameters] = (),
        incidents: Iterable[Incident] = (),
        **about: Any,
    ) -> None:
        """These go with the next `write`."""
        self._rows["rejected"] += rejections
        self._rows["tracks"] += ((robot, *pose[:3]) for robot, pose in poses)
        self._rows["parameters"] += ((*block[:3], json.dumps(block.values), block.quantity) for block in parameters)
        self._rows["incidents"] += incidents
        self._about = self._about | about

    def write(self, now: float, readings: Iterable[Reading]) -> bool:
        """True once all is safe from a power cut."""
        if now < self._retry_at:
            return False
        readings = list(readings)
        about = self._about
        tables = {table: list(rows) for table, rows in self._rows.items()}
        try:
            with self._database or self._open() as database:
                insert(database, "readings", readings)
                for table, rows in tables.items():
                    insert(database, table, rows)
                news = [item for item in about.items() if self._written_about.get(item[0], ...) is not item[1]]
                database.executemany("REPLACE INTO about VALUES (?, ?)", [(name, json.dumps(v)) for name, v in news])
        except (OSError, sqlite3.Error, InputError) as error:
            self._fail(error)
            self._retry_at = now + RETRY_SECONDS * (not is_damage(error))
            return False
        self.fault = None
        self._written_about = about
        for table, rows in tables.items():
            for _ in rows:
                self._rows[table].popleft()
        # Not if the file still has the sortie of an earlier process, or a newer one was noted while the disk dawdled.
        if "sortie" in about and about is self._about:
            with suppress(OSError):
                current_marker(self.path).touch()
        if self._is_check_due:
            self._is_check_due = False
            self.reopen()
            return self.write(now, readings)
        return True

    def mark_behind(self) -> None:
        """Something could not be written, and it may have been a pause. Even a full disk lets a file be removed."""
        with suppress(OSError):
            current_marker(self.path).unlink(missing_ok=True)

    def ids(self) -> Iterator[ReadingId]:
        try:
            query = "SELECT robot, boot, number FROM readings ORDER BY 1, 2, 3"
            yield from self._database.execute(query) if self._database else ()
        except sqlite3.Error as error:
            self._fail(error)

    def find(self, ids: Iterable[ReadingId]) -> list[Reading]:
        query = "SELECT * FROM readings WHERE robot = ? AND boot = ? AND number = ?"
        try:
            found = [Reading(*row) for key in ids if self._database for row in self._database.execute(query, key)]
            if not all(map(is_whole_reading, found)):
                raise sqlite3.DatabaseError("a reading is damaged")
            return found
        except sqlite3.Error as error:
            self._fail(error)
            return []

    def reopen(self) -> None:
        """The next `write` then checks the whole file again. SQLite's cache may have hidden damage until now."""
        self._close_database()
        self._retry_at = -math.inf

    def close(self) -> None:
        self._close_database()
        if self._lock is not None:
            os.close(self._lock)
        self._lock = None

    def _close_database(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def _fail(self, error: Exception) -> None:
        self.fault = _cause(error)
        self.mark_behind()
        if is_damage(error):
            self.reopen()

    def _open(self) -> sqlite3.Connection:
        try:
            database = self._connect()
        except sqlite3.Error as error:
            if not (is_damage(error) and may_be_a_log(self.path)):
                raise
            self.mark_behind()
            set_aside(self.path)
            database = self._connect()
        try:
            self.set_aside = salvage_into(database, self.path) or self.set_aside
        except Exception:
            database.close()
            raise
        self._database = database
        self._written_about = {}
        self.openings += 1
        return database

    def _connect(self) -> sqlite3.Connection:
        self.close()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o644)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                "is in use, so this robot or station is already running. End that process first."
            ) from None
        database = sqlite3.connect(self.path, check_same_thread=False)
        try:
            if database.execute("SELECT 1 FROM sqlite_master").fetchone():
                check_format(database)
                _check_frame(read_about(database), self._frame)
                check_integrity(database)
                check_readings(database)
            else:
                database.executescript(SCHEMA)
            database.execute(INCIDENTS)
            database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        except Exception:
            database.close()
            raise
        return database


class LogReader:
    """Reads a log, even while it is being written. What cannot be read is empty: the writer mends the file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._last_reading = 0
        self._inode = 0

    def about(self) -> dict[str, Any]:
        return {name: json.loads(value) for name, value in self._select("SELECT * FROM about")}

    def about_even_if_full(self) -> dict[str, Any]:
        """A full disk has no room for the index that SQLite's readers share. With the file to itself, it needs none."""
        if about := self.about():
            return about
        with suppress(sqlite3.Error), closing(connect_to_read(self._path)) as database:
            database.executescript("PRAGMA busy_timeout = 0; PRAGMA locking_mode = EXCLUSIVE")
            return read_about(database)
        return {}

    @property
    def is_current(self) -> bool:
        """Its writer's last write succeeded, so it lacks no change of mode."""
        return current_marker(self._path).exists()

    def new_readings(self) -> Iterator[list[Reading]]:
        """Those written since the last call, in batches. All come again from a file that replaces a damaged one."""
        with suppress(OSError):
            if (inode := self._path.stat().st_ino) != self._inode:
                self._inode = inode
                self._last_reading = 0
        query = f"SELECT rowid, * FROM readings WHERE rowid > ? ORDER BY rowid LIMIT {READINGS_AT_ONCE}"
        while rows := self._select(query, self._last_reading):
            self._last_reading = rows[-1][0]
            yield [Reading(*row[1:]) for row in rows if is_whole_reading(row[1:])]

    def poses(self) -> list[tuple[int, Pose]]:
        rows = self._select("SELECT * FROM tracks ORDER BY time")
        return [(robot, Pose(time, x, y, math.nan)) for robot, time, x, y in rows]

    def parameters(self) -> list[Parameters]:
        rows = self._select("SELECT * FROM parameters")
        return [Parameters(*row)._replace(values=tuple(json.loads(row[3]))) for row in rows]

    def incidents(self) -> list[Incident]:
        return [Incident(*row) for row in self._select("SELECT * FROM incidents")]

    def _select(self, query: str, *values: Any) -> list[Any]:
        with suppress(sqlite3.Error), closing(connect_to_read(self._path)) as database:
            return database.execute(query, values).fetchall()
        return []


def current_marker(path: Path) -> Path:
    return path.with_name(f"{path.name}-current")


def read_about(database: sqlite3.Connection) -> dict[str, Any]:
    try:
        return {name: json.loads(value) for name, value in database.execute("SELECT * FROM about")}
    except (ValueError, TypeError):
        raise sqlite3.DatabaseError("its description is malformed") from None


def check_format(database: sqlite3.Connection) -> None:
    if database.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
        raise InputError("is another program's database. Name a new file with --log.")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) != LOG_FORMAT:
        raise InputError(f"is a log of format {version}, and this fieldfleet reads {LOG_FORMAT}. Upgrade fieldfleet.")


def _check_frame(stored: Mapping[str, Any], frame: Mapping[str, Any]) -> None:
    for name, value in frame.items():
        before = stored.get(name, value)
        has_grown = isinstance(value, list) and value[: len(before)] == before
        if before != value and not has_grown:
            raise InputError(
                f"was written with {name}: {json.dumps(before)}, not {json.dumps(value)}. Put that back to carry on, "
                "or begin a new run, with a new name in the mission and a new log."
            )


def _is_full(error: Exception) -> bool:
    """SQLite reports a file that cannot grow as an I/O error, unless it was writing a page."""
    is_out_of_space = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return is_out_of_space or str(error) in ("database or disk is full", "disk I/O error")


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
