"""Writes a notebook's tables as files, so that they are read by the same rules as any log."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fieldfleet.errors import InputError, needing
from fieldfleet.tables.counters import UNITS, unit_in


def is_table(value: Any) -> bool:
    """A DataFrame, an xarray object, a dict of arrays or a list of records."""
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(row, Mapping) and not any(map(_is_many, row.values())) for row in value)
    return isinstance(value, Mapping) or hasattr(value, "to_csv") or hasattr(value, "to_dataframe")


def _is_many(value: Any) -> bool:
    return isinstance(value, list | tuple | range | Mapping) or bool(getattr(value, "ndim", 0))


class TableFiles:
    """The files in a folder that will not last, and what to call them in messages."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._labels: dict[str, str] = {}

    def write(self, table: Any, option: str, number: int, count: int) -> Path:
        stem = "table" if option == "logs" else option
        kind = "table" if option == "logs" else f"{option} table"
        frame = _as_frame(table, label := f"the {kind}" if count == 1 else f"{kind} {number}")
        frame.to_csv(path := self.named(f"{stem}{number}.csv", label), index=False)
        return path

    def named(self, name: str, label: str) -> Path:
        self._labels[str(self.folder / name)] = label
        return self.folder / name

    def unplaced(self, text: str) -> str:
        for path, label in self._labels.items():
            text = re.sub(re.escape(path) + "(:(?= (has|holds|is) ))?", label, text)
        return text


def _as_frame(table: Any, label: str) -> Any:
    with needing("pandas", "mapping a table"):
        import pandas
    if hasattr(table, "to_dataframe"):
        table = _from_xarray(table)
    elif isinstance(table, Mapping) and any(isinstance(own, pandas.DataFrame) for own in table.values()):
        raise InputError(f"{label} is a dict of DataFrames. For several robots' logs, give list(tables.values()).")
    try:
        frame = pandas.DataFrame(table)
    except ValueError as error:
        raise InputError(f"{label} needs one-dimensional columns of one length ({error}).") from None
    if frame.empty:
        raise InputError(f"{label} has no rows.")
    if any(frame.index.names) or isinstance(frame.index, pandas.DatetimeIndex | pandas.TimedeltaIndex):
        frame = frame.rename_axis([name or "time" for name in frame.index.names])
        frame = frame.reset_index(allow_duplicates=True)
    return pandas.concat([_in_numbers(column) for _, column in frame.items()], axis=1)


def _from_xarray(data: Any) -> Any:
    frame = data.to_dataframe() if hasattr(data, "data_vars") else data.to_dataframe(data.name or "value")
    # A dimension with no coordinate only counts the rows, as does the one that pandas calls index.
    counting = [name for name in frame.index.names if name not in data.coords or name == "index"]
    return frame.reset_index(counting, drop=True)


def _in_numbers(column: Any) -> Any:
    """Durations in the unit that their name gives, or else in seconds."""
    if column.dtype.kind != "m":
        return column
    unit = unit_in(str(column.name))
    counts = column / np.timedelta64(1, "s") / UNITS[unit or "s"]
    return counts if unit else counts.rename(f"{column.name} (s)")
