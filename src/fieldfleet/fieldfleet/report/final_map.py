"""One quantity's last map, with what a reader is told of it. It comes from a run in hand, or from its folder."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Z95, Array
from fieldfleet.geo import Datum
from fieldfleet.gp.model import MAX_LOG_STD, relative_error
from fieldfleet.mission.document import layered
from fieldfleet.mission.mission import is_depth
from fieldfleet.mission.schema import Block
from fieldfleet.mission.site import DEFAULT_EPOCH
from fieldfleet.remarks import Remarks
from fieldfleet.report.colours import field_palette
from fieldfleet.report.wording import plain_unit
from fieldfleet.scoring.results import Results
from fieldfleet.settings.schema import to_moment

JUST_WET = 1e-6  # of the greatest depth; at 0 itself there would be a contour


@dataclass(frozen=True)
class FinalMap:
    """Its images have rows from south to north, and NaN outside the area."""

    quantity: str
    document: Block  # the mission, with every default
    summary: dict[str, Any]  # of the whole run
    shape: shapely.Geometry
    x: Array
    y: Array
    resolution: float
    mean: Array
    std: Array
    is_changing: bool
    tracks: list[Array]  # for each robot, rows of time, x and y
    regions: list[shapely.Polygon]  # that the goal seeks

    @classmethod
    def of(cls, results: Results, index: int) -> "FinalMap":
        mission = results.mission
        raster = mission.raster
        series = results.maps[index]
        mean, std = raster.image(np.stack([series.mean[-1], series.std[-1]]))
        is_changing = not np.array_equal(series.mean[0], series.mean[-1], equal_nan=True)
        grid = raster.x, raster.y, raster.resolution
        name = mission.quantities[index].name
        regions = series.answers.regions if series.answers else []
        about = mission.document, results.summary, mission.area.shape
        return cls(name, *about, *grid, mean, std, is_changing, results.tracks, regions)

    @property
    def figures(self) -> dict[str, Any]:
        return dict(self.summary["quantities"][self.quantity])

    @property
    def unit(self) -> str:
        return plain_unit(self.figures["unit"])

    @property
    def label(self) -> str:
        """The quantity's name as a heading. A depth's is plain, whatever message or column it came from."""
        words = self.quantity.split("_")
        name = "depth" if words[-1].lower() == "depth" and words[0].isupper() else " ".join(words)
        return name.capitalize() if name.islower() and len(name) > 3 else name

    @property
    def remarks(self) -> Remarks:
        """A run that robots made has none of its own."""
        if "corrections" in self.figures or not is_depth(self.quantity):
            return Remarks.of(self.figures)
        return Remarks(positive="down" if np.nansum(self.mean) >= 0 else "up")

    @property
    def charted(self) -> Array:
        """The mean, but never dry where all the soundings were wet. A smooth map overshoots at a steep bank."""
        if (remarks := self.remarks).dries:
            return self.mean
        depth = remarks.deeper * self.mean
        return np.asarray(remarks.deeper * np.maximum(depth, JUST_WET * np.nanmax(depth)))

    @property
    def values(self) -> Array:
        return self.charted[np.isfinite(self.mean)]

    @property
    def precision(self) -> float:
        """The error to whose second digit a value from this map is worth giving."""
        span = float(np.ptp(self.values))
        return max(span / 10, min(10 * (self.figures["claimed_rmse"] or 0.0), span))

    @property
    def accuracy(self) -> Array:
        """Half the width of each cell's 95% interval. Under a logarithm it is a factor."""
        if not self.is_logarithmic:
            return Z95 * self.std
        log_std = np.linspace(0, MAX_LOG_STD, 500)
        return np.exp(Z95 * np.interp(self.std / np.maximum(self.mean, 1e-150), relative_error(log_std), log_std))

    @property
    def palette(self) -> str:
        return field_palette(self.quantity, self.unit, self.remarks.deeper)

    @property
    def estimator(self) -> Block:
        return layered(self.document.get("estimator"), self.document["quantities"][self.quantity].get("estimator"))

    @property
    def is_logarithmic(self) -> bool:
        return bool(self.estimator.get("transform") == "log")

    @property
    def datum(self) -> Datum | None:
        return Datum(**self.document["datum"]) if self.document.get("datum") else None

    @property
    def start(self) -> datetime | None:
        return start_of(self.document, self.summary)

    @property
    def answer(self) -> dict[str, Any] | None:
        """If the goal is about this quantity."""
        answer = self.summary.get("answer")
        return answer if answer and answer["quantity"] == self.quantity else None


def zone_after_times(summary: dict[str, Any]) -> str:
    """Nothing, if the logs did not say which zone their times are in."""
    return f" {zone}" if (zone := summary.get("time_zone", "UTC")) else ""


def start_of(document: Block, summary: dict[str, Any]) -> datetime | None:
    """None unless the run's times have dates."""
    epoch = to_moment(document["epoch"])
    return None if epoch.date() == DEFAULT_EPOCH.date() or summary["duration"] is None else epoch
