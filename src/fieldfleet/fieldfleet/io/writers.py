"""A folder's files as separate jobs, so that one may fail alone."""

from collections.abc import Callable
from pathlib import Path

Writer = Callable[[Path], object]
Writers = dict[str, Writer]  # by the file's name


def text_writer(make: Callable[[], str]) -> Writer:
    # A path that is not UTF-8 may be quoted in it.
    return lambda path: path.write_text(make(), encoding="utf-8", errors="replace")
