"""A log's bytes as text. Unlike a document, a log may hold noise, or end in the middle of a character."""

from pathlib import Path
from typing import NamedTuple

from fieldfleet.errors import needing
from fieldfleet.settings.text import read_bytes

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")


class Decoded(NamedTuple):
    """Text, and the encoding that it was in."""

    text: str
    encoding: str


def decode_log(data: bytes, encoding: str | None) -> Decoded:
    name = encoding or _detected(data)
    return Decoded(data.decode(name, errors="replace").removeprefix("\ufeff").rstrip("\x1a"), name)


def _detected(data: bytes) -> str:
    with needing("chardet", "without --encoding, reading a log"):
        from chardet import __version__, detect

        if tuple(map(int, __version__.split(".")[:2])) < (7, 2):  # as Ubuntu's own is
            raise ImportError(f"version {__version__} is older than 7.2")
    # It names none where there are many control characters, as when a card lost power.
    return detect(data, include_encodings=ENCODINGS, max_bytes=len(data) + 1)["encoding"] or "Windows-1252"


def read_log_text(path: Path, max_bytes: int, encoding: str | None) -> Decoded:
    return decode_log(read_bytes(path, max_bytes), encoding)
