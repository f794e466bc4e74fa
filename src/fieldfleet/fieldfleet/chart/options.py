"""What the user chooses about a chart and the exports beside it."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from fieldfleet.errors import InputError, blame
from fieldfleet.geo import Datum
from fieldfleet.geo.projection import Projection
from fieldfleet.settings import setting

MAX_TITLE = 120
MAX_NOTE = 600


@dataclass(frozen=True)
class ChartOptions:
    """Each is a flag of `fieldfleet map`, and a keyword of `Run.plot`."""

    title: str | None = setting(None, "Default: the mission's name.")
    interval: float | None = setting(None, "Between contours, in the quantity's unit.", above=0)
    crs: str | None = setting(None, "Of the chart's grid, the GeoTIFF and the contours.")
    backdrop: Path | None = setting(None, "A GeoTIFF to lie under the map.")
    date: datetime | None = setting(None, "Of the survey, in place of the log's.")
    note: str | None = setting(None, "For the foot of the chart: who surveyed it, for whom, and to which datum.")

    def __post_init__(self) -> None:
        for name, most in (("title", MAX_TITLE), ("note", MAX_NOTE)):
            if len(getattr(self, name) or "") > most:
                raise InputError(f"{name}: has over {most} characters, which will not fit the chart. Shorten it.")

    def of_quantity(self, index: int) -> "ChartOptions":
        """The interval is in the first quantity's unit."""
        return replace(self, interval=None) if index else self

    def projection(self, datum: Datum | None) -> Projection | None:
        """The one chosen, if any."""
        if not self.crs:
            return None
        with blame("--crs"):
            if not datum:
                raise InputError(
                    "the positions are in metres, with no place on the Earth. Give their own system with "
                    "--coordinates, or a --mission with a datum."
                )
            return Projection(datum, self.crs)
