"""A column of times, with the clock that they count on."""

from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Literal

import numpy as np

from fieldfleet.arrays import Array

Clock = Literal["date", "day", "elapsed", "none"]
HOUR = 3600.0
DAY = 86400.0
UTC = "UTC"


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
