"""A learnt model in a mission's own frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.estimators.learnt.file import read_model
from fieldfleet.estimators.learnt.model import SiteModel, cycle_terms
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.settings.units import readable

REACH = 2.0  # cells beyond its data for which a model still speaks: no two coastlines agree
CHECKED_POINTS = 20_000
MAX_SURPRISE = 3.0  # standard deviations, in the root mean square


@dataclass(frozen=True)
class PlacedModel:
    model: SiteModel
    frame: Frame

    def at(self, xy: Array, values: Array) -> Array:
        """Takes a row for each cell to a row for each point."""
        grid = self.model.grid
        return grid.interpolation(grid.locate(xy, self.frame.datum)) @ values

    def mean(self, xy: Array, times: Array) -> Array:
        """At one time, or at one for each point."""
        terms = cycle_terms(self.model.periods, self.frame.epoch.timestamp() + times)
        return np.sum(self.at(xy, self.model.mean) * terms, axis=1)

    def cautions(self, surprise: float) -> list[str]:
        if surprise <= MAX_SURPRISE:
            return []
        return [
            f"readings stray {surprise:,.0f} times as far as the model expects. Check that they are of its "
            f"{self.model.variable}{self.model.unit and f' in {self.model.unit}'}, and check the epoch and noise_std"
        ]


def review_model(path: Path, area: Area, frame: Frame, rates: Sequence[float]) -> list[str]:
    """Refuses a model of another place. Returns warnings."""
    model = read_model(path)
    grid = model.grid
    if grid.in_degrees and frame.datum is None:
        raise InputError(f"model: {path}: is in degrees, but the area is in metres. Add datum: {{lat, lon}}.")
    outline = shapely.get_coordinates(area.shape.segmentize(area.shape.length / 1000))
    inner = area.spread(math.sqrt(area.size / CHECKED_POINTS))
    located = grid.locate(np.vstack([inner, outline]), frame.datum)
    distance = grid.cells_from_data(located)
    if not (covered := distance <= REACH).all():
        lacking = max(1 - covered[: len(inner)].mean(), 0.01)
        names = ("longitude", "latitude") if grid.in_degrees else ("x", "y")
        worst = ", ".join(f"{name} {value:.6g}" for name, value in zip(names, located[distance.argmax()], strict=True))
        spans = " and ".join(
            f"{name} {values.min():.6g} to {values.max():.6g}"
            for name, values in zip(names, grid.centres.T, strict=True)
        )
        about = f", in metres from latitude {grid.datum.lat:g}, longitude {grid.datum.lon:g}" if grid.datum else ""
        raise InputError(
            f"model: {path}: does not cover the area: it has no data for {lacking:.0%} "
            f"of it, such as at {worst}. Its data lie within {spans}{about}. "
            "Check the datum, shrink the area, or learn from a wider field."
        )
    # The history itself could show nothing faster than its own frames.
    longest = max(math.pi / model.flow[0].fastest_rate, model.step)
    if (period := 1 / max(rates)) > 1.01 * longest:
        return [
            f"Sampling is too slow for the model's fastest mode: readings come every {readable(period, 'time')}, and "
            f"it needs one every {readable(longest, 'time')}. Raise sensor.rate."
        ]
    return []
