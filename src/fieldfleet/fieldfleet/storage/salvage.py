"""Notices a damaged log, sets it aside, and copies what can still be read of it into a new one."""

import glob
import itertools
import json
import math
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

PAGE_BYTES = 4096
PAGE_COUNT = slice(28, 32)  # in the header
MIN_ROW_BYTES = 16
UNREAD = ".unread"  # ends the name of a damaged file until it is salvaged, which a full disk may put off
COLUMNS = {
    "about": "ss",
    "readings": "iiiiffffff",
    "rejected": "iif???s",
    "tracks": "ifff",
    "parameters": "fiisi",
    "incidents": "fsss",
}
READING = struct.Struct("<BIIBd5f")
TYPES = {"s": str, "i": int, "f": float, "?": object}


def connect_to_read(path: Path) -> sqlite3.Connection:
    # A reader that cannot write leaves -wal files behind.
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True)


def insert(database: sqlite3.Connection, table: str, rows: Sequence[tuple[Any, ...]]) -> None:
    if rows:
        database.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)


def check_integrity(database: sqlite3.Connection) -> None:
    if database.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
        raise sqlite3.DatabaseError("it is damaged")


def check_readings(database: sqlite3.Connection) -> None:
    """SQLite checks only that each row is well formed."""
    if not all(map(is_whole_reading, database.execute("SELECT * FROM readings"))):
        raise sqlite3.DatabaseError("a reading is damaged")


def is_damage(error: Exception) -> bool:
    """Python gives every other failure of SQLite a subclass, and one of those to text that is garbled."""
    return type(error) is sqlite3.DatabaseError or str(error).startswith("Could not decode to UTF-8")


def may_be_a_log(path: Path) -> bool:
    """Its header may be the damaged part. Whatever else was named as a log by mistake is seldom in whole pages."""
    with path.open("rb") as file:
        return file.read(6) == b"SQLite" or path.stat().st_size % PAGE_BYTES == 0


def set_aside(path: Path) -> None:
    names = (f"{path}.damaged-{number}" for number in itertools.count(1))
    name = next(name for name in names if not glob.glob(f"{glob.escape(name)}*"))  # noqa: PTH207
    for ending in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{ending}").rename(f"{name}{UNREAD}{ending}")


def salvage_into(database: sqlite3.Connection, path: Path) -> Path | None:
    """Copies from the files that were set aside beside `path`, and returns the last."""
    kept = None
    for damaged in sorted(path.parent.glob(f"{glob.escape(path.name)}.damaged-*{UNREAD}")):
        with _opened_to_salvage(damaged, database) as source, database:
            source.text_factory = lambda text: text.decode(errors="replace")
            for table in COLUMNS:
                rows = dict(_readable_rows(source, table, damaged.stat().st_size))
                if table == "readings":  # the one after a gap may have had its end in the bad sector
                    rows = {rowid: row for rowid, row in rows.items() if rowid == 1 or rowid - 1 in rows}
                insert(database, table, [row for row in rows.values() if _is_sound(table, row)])
        kept = damaged.with_suffix("")
        for ending in ("-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                Path(f"{damaged}{ending}").rename(f"{kept}{ending}")
    return kept


@contextmanager
def _opened_to_salvage(damaged: Path, like: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
    """Without its first page, no table can be found. That page is alike in all logs, so a copy is given a new one."""
    query = "SELECT sql FROM sqlite_master WHERE sql IS NOT NULL ORDER BY rootpage"
    schema = like.execute(query).fetchall()
    with closing(connect_to_read(damaged)) as source:
        try:
            is_whole = source.execute(query).fetchall() in (schema, schema[:-1])  # the last table is the newest
        except (sqlite3.Error, UnicodeError):
            is_whole = False
        if is_whole:
            yield source
            return
    with tempfile.TemporaryDirectory(dir=damaged.parent) as folder:
        with closing(sqlite3.connect(copy := Path(folder, "copy"))) as fresh:
            fresh.executescript(";".join(sql for (sql,) in schema))
        empty = copy.read_bytes()
        page = bytearray(empty[:PAGE_BYTES])
        page[PAGE_COUNT] = bytes(4)  # so the file's own size counts
        for ending in ("-wal", ""):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{damaged}{ending}", f"{copy}{ending}")
        with copy.open("r+b") as file:
            file.write(page)
            file.truncate(max(len(empty), copy.stat().st_size))
        with closing(connect_to_read(copy)) as source:
            yield source


def _readable_rows(source: sqlite3.Connection, table: str, size: int) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """Each with its rowid. One at a time, since a scan ends at a bad page and loses the rows that it fetched ahead."""
    rowid = 0
    failures = 0
    while failures <= size // MIN_ROW_BYTES:
        try:
            row = source.execute(f"SELECT rowid, * FROM {table} WHERE rowid > ? LIMIT 1", (rowid,)).fetchone()
        except sqlite3.Error as error:
            if not is_damage(error) and "no such" not in str(error):
                raise  # the disk's fault, and not the file's
            row = ()
        if row is None:
            return
        if row and row[0] > rowid:
            rowid = row[0]
            yield rowid, row[1:]
        else:
            rowid += 1
            failures += 1


def is_whole_reading(row: tuple[Any, ...]) -> bool:
    """The sensor rounds a reading's last five numbers to single precision, which nonsense is not."""
    try:
        return READING.unpack(READING.pack(*row)) == row and math.isfinite(sum(row))
    except (struct.error, OverflowError):
        return False


def _is_sound(table: str, row: tuple[Any, ...]) -> bool:
    """A row cut by the edge of a bad sector may still be read, with nonsense in its last columns."""
    kinds = COLUMNS[table]
    if len(row) != len(kinds) or not all(isinstance(v, TYPES[kind]) for v, kind in zip(row, kinds, strict=True)):
        return False
    if table == "readings":
        return is_whole_reading(row)
    if table in ("about", "parameters"):
        try:
            json.loads(row[1 if table == "about" else 3])
        except ValueError:
            return False
    return True
