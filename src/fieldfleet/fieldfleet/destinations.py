"""Where a file is about to be written: checks that leave nothing behind, and the error if writing fails."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fieldfleet.errors import InputError


def nearest_existing(path: Path) -> Path:
    """The path itself, or else the first folder above it that is there."""
    return next(place for place in (path, *path.absolute().parents) if place.exists())


def try_writing_in(folder: Path) -> None:
    """Raises `OSError` if nothing could be written there, or the folder could not be made."""
    tempfile.TemporaryFile(dir=nearest_existing(folder)).close()


def check_file(path: Path, overwrite: bool, wanted: str = "a file") -> None:
    """Raises `InputError` if something is in the way, and `OSError` if its folder cannot be written."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name {wanted}.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: already exists. Choose another name, or use --overwrite.")
    try_writing_in(path.parent)


def cannot_write(path: Path, cause: object) -> str:
    return f"{path}: cannot be written ({cause})"


@contextmanager
def writing_to(path: Path, mend: str = "Choose another folder.") -> Iterator[None]:
    """Turns an `OSError` raised inside into an `InputError` that names the path."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{cannot_write(path, error.strerror)}. {mend}") from None
