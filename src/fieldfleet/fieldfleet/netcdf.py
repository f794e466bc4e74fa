"""Opens a NetCDF file as any other is opened: at any path, and failing with `OSError`."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal


@contextmanager
def open_netcdf(path: Path, mode: Literal["r", "w"]) -> Iterator[Any]:
    import netCDF4  # only now, since most robots read no such file

    try:
        # Latin-1 hands on the path's own bytes, which need not be UTF-8.
        with netCDF4.Dataset(os.fsencode(path).decode("latin-1"), mode, encoding="latin-1") as file:
            yield file
    except (RuntimeError, UnicodeDecodeError) as error:  # the second, as it quotes such a path in an error
        raise OSError(errno.EIO, str(error)) from error
