"""A team member's log: an SQLite file of all that it holds, from which it resumes after a crash."""

import fcntl
import json
import math
import os
import shutil
import sqlite3
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from fieldfleet.destinations import nearest_existing
from fieldfleet.errors import InputError, blame
from fieldfleet.messages import Parameters, Pose, Reading, ReadingId, Rejection

LOG_FORMAT = 1
APPLICATION_ID = int.from_bytes(b"flog", "big")
RETRY_SECONDS = 10.0
MOST_UNWRITTEN = 100_000  # rows of each table but the readings, which are never given up
FULL_DISK_BYTES = 1_000_000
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


class Log:
    """The writer. A disk that fails costs nothing at once: what could not be written waits, and `fault` says why."""

    def __init__(self, path: Path, frame: Mapping[str, Any], about: Mapping[str, Any]) -> None:
        """`frame` gives the numbers in the log their meaning, so a log with another one is refused."""
        self.path = path
        self.fault: str | None = None
        self._frame, self._about = frame, {**frame, **about}
        self._rows: dict[str, deque[tuple[Any, ...]]] = {
            table: deque(maxlen=MOST_UNWRITTEN) for table in ("rejected", "tracks", "parameters")
        }
        self._database: sqlite3.Connection | None = None
        self._lock: int | None = None
        self._retry_at = -math.inf
        with blame(path):
            try:
                self._open()
            except (OSError, sqlite3.Error) as error:
                if shutil.disk_usage(nearest_existing(path.parent)).free > FULL_DISK_BYTES:
                    self.close()
                    raise InputError(f"cannot be used as a log ({_cause(error)}). Name another with --log.") from None
                self.fault = _cause(error)
            except InputError:
                self.close()
                raise

    def note(
        self,
        rejections: Iterable[Rejection] = (),
        poses: Iterable[tuple[int, Pose]] = (),
        parameters: Iterable[Parameters] = (),
        **about: Any,
    ) -> None:
        """These go with the next `write`."""
        self._rows["rejected"] += rejections
        self._rows["tracks"] += ((robot, *pose[:3]) for robot, pose in poses)
        self._rows["parameters"] += ((*block[:3], json.dumps(block.values), block.quantity) for block in parameters)
        self._about |= about

    def write(self, now: float, readings: Iterable[Reading]) -> bool:
        """True once all is safe from a power cut."""
        if now < self._retry_at:
            return False
        try:
            with self._database or self._open() as database:
                database.executemany(f"INSERT OR IGNORE INTO readings VALUES ({_slots(Reading._fields)})", readings)
                for table, rows in self._rows.items():
                    if rows:
                        database.executemany(f"INSERT INTO {table} VALUES ({_slots(rows[0])})", rows)
                entries = [(name, json.dumps(value)) for name, value in self._about.items()]
                database.executemany("REPLACE INTO about VALUES (?, ?)", entries)
        except (OSError, sqlite3.Error, InputError) as error:
            self.fault, self._retry_at = _cause(error), now + RETRY_SECONDS
            return False
        self.fault, self._about = None, {}
        for rows in self._rows.values():
            rows.clear()
        return True

    def ids(self) -> Iterator[ReadingId]:
        if self._database:
            with suppress(sqlite3.Error):  # team-mates will send whatever cannot be read
                yield from self._database.execute("SELECT robot, boot, number FROM readings ORDER BY 1, 2, 3")

    def find(self, reading_id: ReadingId) -> Reading | None:
        if self._database:
            with suppress(sqlite3.Error):
                query = "SELECT * FROM readings WHERE robot = ? AND boot = ? AND number = ?"
                return next(map(Reading._make, self._database.execute(query, reading_id)), None)
        return None

    def close(self) -> None:
        if self._database:
            self._database.close()
        if self._lock is not None:
            os.close(self._lock)
        self._database = self._lock = None

    def _open(self) -> sqlite3.Connection:
        self.close()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o644)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("is in use, so this member of the team is already running. End that first.") from None
        database = sqlite3.connect(self.path, check_same_thread=False)
        try:
            if database.execute("SELECT 1 FROM sqlite_master").fetchone():
                check_format(database)
                _check_frame(read_about(database), self._frame)
            else:
                database.executescript(SCHEMA)
            database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        except Exception:
            database.close()
            raise
        self._database = database
        return database


class LogReader:
    """Reads a log, even while it is being written. One that cannot be opened reads as empty."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._last_reading = 0

    def about(self) -> dict[str, Any]:
        return {name: json.loads(value) for name, value in self._select("SELECT * FROM about")}

    def new_readings(self) -> Iterator[list[Reading]]:
        """Those written since the last call, in batches."""
        query = f"SELECT rowid, * FROM readings WHERE rowid > ? ORDER BY rowid LIMIT {READINGS_AT_ONCE}"
        while rows := self._select(query, self._last_reading):
            self._last_reading = rows[-1][0]
            yield [Reading(*row[1:]) for row in rows]

    def poses(self) -> list[tuple[int, Pose]]:
        rows = self._select("SELECT * FROM tracks ORDER BY time")
        return [(robot, Pose(time, x, y, math.nan)) for robot, time, x, y in rows]

    def parameters(self) -> list[Parameters]:
        rows = self._select("SELECT * FROM parameters")
        return [Parameters(*row)._replace(values=tuple(json.loads(row[3]))) for row in rows]

    def _select(self, query: str, *values: Any) -> list[Any]:
        address = f"{self._path.absolute().as_uri()}?mode=rw"  # a reader that cannot write leaves -wal files behind
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
            return database.execute(query, values).fetchall()
        return []


def read_about(database: sqlite3.Connection) -> dict[str, Any]:
    return {name: json.loads(value) for name, value in database.execute("SELECT * FROM about")}


def check_format(database: sqlite3.Connection) -> None:
    if database.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
        raise InputError("is another program's database. Name a new file with --log.")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) != LOG_FORMAT:
        raise InputError(f"is a log of format {version}, and this fieldfleet reads {LOG_FORMAT}. Upgrade it.")


def _check_frame(stored: Mapping[str, Any], frame: Mapping[str, Any]) -> None:
    for name, value in frame.items():
        before = stored.get(name, value)
        has_grown = isinstance(value, list) and value[: len(before)] == before
        if before != value and not has_grown:
            raise InputError(
                f"was written with {name}: {json.dumps(before)}, not {json.dumps(value)}. Put that back to carry on, "
                "or begin a new run, with a new name in the mission and a new log."
            )


def _slots(row: tuple[Any, ...]) -> str:
    return ", ".join("?" * len(row))


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
