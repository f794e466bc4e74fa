"""Whether a file has changed. All of a Shapefile's parts count as the one file."""

import functools
import hashlib
from pathlib import Path

from fieldfleet.errors import InputError, blame, reading_file
from fieldfleet.gis.vector_kinds import files_of


def file_version(path: Path) -> tuple[tuple[int, int], ...]:
    """Cheap to find, so it serves as a cache's key."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. A mission's paths are relative to its own file.")
    return tuple((part.stat().st_mtime_ns, part.stat().st_size) for part in files_of(path))


def file_digest(path: Path) -> str:
    """The SHA-256 of its content, which is the same on every computer."""
    return _digest(path, file_version(path))


@functools.lru_cache(maxsize=64)
def _digest(path: Path, _version: object) -> str:
    digest = hashlib.sha256()
    for part in files_of(path):
        with blame(part), reading_file(), part.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
