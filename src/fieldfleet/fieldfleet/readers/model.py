"""What every reader is asked, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Indices, Mask, Point
from fieldfleet.readers.gates import Gate
from fieldfleet.remarks import Remarks

Clock = Literal["date", "day", "elapsed", "none"]
Account = list[tuple[str, str]]  # what was chosen, as label and text
HOUR = 3600.0
DAY = 86400.0
UTC = "UTC"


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


@dataclass(frozen=True)
class Times:
    """Seconds since 1970, since a midnight or since anything at all. With no clock, they are row numbers."""

    seconds: Array  # NaN where unknown
    clock: Clock
    zone: str = UTC  # if not, they are as written: in a zone of this name that is not known, or with none given

    @classmethod
    def counted(cls, rows: int) -> "Times":
        return cls(np.arange(float(rows)), "none")

    @property
    def known(self) -> Array:
        return self.seconds[np.isfinite(self.seconds)]

    def days_after(self, other: "Times", offset: float = 0.0) -> float:
        """The whole days, in seconds, that bring the other's times nearest to these if either has no date."""
        if "day" not in (self.clock, other.clock) or "elapsed" in (self.clock, other.clock):
            return 0.0
        return DAY * round((np.median(self.known) - np.median(other.known) - offset) / DAY)

    def __str__(self) -> str:
        if self.clock == "none" or not len(known := self.known):
            return "no times"
        first = float(known.min())
        last = float(known.max())
        if self.clock == "elapsed":
            return f"{first:,.1f} to {last:,.1f} s, with no date"
        start, end = (datetime.fromtimestamp(round(time), timezone.utc) for time in (first, last))
        if self.clock == "day":
            return f"{start:%H:%M:%S} to {end:%H:%M:%S}, with no date"
        day = "" if start.date() == end.date() else f"{end:%Y-%m-%d} "
        return f"{start:%Y-%m-%d %H:%M:%S} to {day}{end:%H:%M:%S}" + " UTC" * (self.zone == UTC)


@dataclass(frozen=True)
class Fixes:
    """One robot's positions, as logged."""

    times: Times
    points: Array  # longitude and latitude, or metres east and north; NaN where there was no fix
    in_degrees: bool
    caution: str = ""  # about a guess at what the columns are, which an area would settle
    is_odometry: bool = False  # its metres count from wherever the robot was switched on


@dataclass(frozen=True)
class Channel:
    """One probe's values, as logged."""

    label: str  # what to call the quantity, if the user does not say
    unit: str
    times: Times
    values: Array
    fix: Indices | None = None  # each one's own row of the fixes, or -1. None: it is placed by its time
    faults: Mapping[str, Mask] = field(default_factory=dict)  # by reason
    noise_gain: Array | None = None  # each one's variance over that of the probe's own noise
    raw: Array | None = None  # if `values` are corrected already


@dataclass
class Log:
    """What one robot logged in one file."""

    path: Path
    robot: str
    channels: dict[str, Channel]  # by the keys of `Choices.variables`
    fixes: Fixes | None
    gates: dict[Gate, tuple[Times, Mask]] = field(default_factory=dict)  # when each was open
    account: Account = field(default_factory=list)
    flags_used: set[str] = field(default_factory=set)  # the `--time` columns that it has
    site: dict[str, Any] = field(default_factory=dict)  # the `area` and `datum` of a run of our own
    remarks: dict[str, Remarks] = field(default_factory=dict)  # by channel, from a run folder that `map` made
    probe: str = ""  # if the robot has several of one kind, and this log is of one
    height: float | None = None  # of a fixed sensor
