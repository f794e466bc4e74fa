"""What a crash, a full disk or a bad sector does to real SQLite files."""

import resource
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from fieldfleet.storage.log import LogWriter
from fieldfleet.storage.salvage import PAGE_BYTES, connect_to_read

SECTOR_BYTES = 512


@contextmanager
def disk_full(is_full: bool) -> Iterator[None]:
    """No file of this process can be written inside."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, usual[1]) if is_full else usual)
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def abandon(log: LogWriter, torn_tail: bytes = b"") -> None:
    """Leaves the files as they are now, where closing would tidy them. A power cut also leaves half a write."""
    journal = Path(f"{log.path}-wal")
    contents = {file: file.read_bytes() for file in (log.path, journal) if file.exists()}
    log.close()
    for file, content in contents.items():
        file.write_bytes(content + torn_tail * (file == journal and bool(content)))


def damage(path: Path, rng: np.random.Generator) -> None:
    """Fills one page, or one sector of it, with zeros or noise."""
    with suppress(sqlite3.Error), closing(connect_to_read(path)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # as in a log that has run for some minutes
    size = int(rng.choice([PAGE_BYTES, PAGE_BYTES, SECTOR_BYTES]))
    if path.exists() and (blocks := path.stat().st_size // size):
        with path.open("r+b") as file:
            file.seek(size * int(rng.integers(blocks)))
            file.write(bytes(size) if rng.random() < 0.6 else rng.bytes(size))
