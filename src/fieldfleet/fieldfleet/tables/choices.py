"""What the user said about a file, and the account of what a reader worked out for itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from fieldfleet.arrays import Point
from fieldfleet.tables.gates import Gate

Account = list[tuple[str, str]]  # what was chosen, as label and text


class Station(NamedTuple):
    """A fixed sensor."""

    name: str
    point: Point  # as in `Fixes`
    in_degrees: bool
    height: float | None
    caution: str = ""  # as in `Fixes`


@dataclass(frozen=True)
class Choices:
    """What the user said about the files. A reader works out whatever is left empty."""

    variables: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each quantity's possible columns
    gates: tuple[Gate, ...] = ()
    time: tuple[str, ...] = ()
    time_unit: str | None = None
    date_order: str | None = None
    east: str | None = None
    north: str | None = None
    is_lat_lon: bool = False  # `east` and `north` were given as longitude and latitude
    coordinates: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    columns: tuple[str, ...] = ()
    sheet: str | None = None
    missing: tuple[float, ...] | None = None
    pose: str | None = None
    types: tuple[Path, ...] = ()
    stations: tuple[Station, ...] = ()
    part: Literal["both", "probe", "track"] = "both"  # what this file is read for
    near: float | None = None  # a time in another of the files, which may settle day against month
    choose_column: Callable[[list[str]], int] | None = None  # among a table's columns of numbers, if none is named
