"""A learnt model in a mission's own frame."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.gp.covariance import Nugget
from fieldfleet.gp.learnt.covariance import LowRank, localised
from fieldfleet.gp.learnt.file import read_model
from fieldfleet.gp.learnt.model import SiteModel, cycle_terms
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Points
from fieldfleet.gp.trend import Trend
from fieldfleet.settings.units import readable

REACH = 2.0  # cells beyond its data for which a model still speaks: no two coastlines agree
CHECKED_POINTS = 20_000
MAX_INNOVATION = 3.0  # standard deviations, in the root mean square


@dataclass(frozen=True)
class PlacedModel:
    """A site's model, at positions in metres from a mission's datum and times from its epoch."""

    model: SiteModel
    frame: Frame

    def at(self, xy: Array, values: Array) -> Array:
        """Takes a row for each cell to a row for each point."""
        grid = self.model.grid
        return grid.interpolation(grid.locate(xy, self.frame.datum)) @ values

    def mean(self, points: Points) -> Array:
        terms = cycle_terms(self.model.periods, self.frame.epoch.timestamp() + np.atleast_1d(points.time))
        return np.sum(self.at(points.position, self.model.mean) * terms, axis=1)

    def patterns(self, xy: Array) -> Array:
        return self.at(xy, self.model.patterns)

    def blended(self, stationary: Model) -> Model:
        """That model with the site's mean and covariance. Its variance is std^2 on average over the site's cells."""
        blend = self.model.blend
        history = localised(LowRank(self.patterns, self.model.patterns.shape[1]), blend.taper)
        mixture = stationary.kernel * blend.stationary_share + history * blend.history_share
        return replace(
            stationary.with_hyperparameters({"length_scale": self.model.anomaly_scales.length}),
            trend=Trend(self.mean, ()),
            nonstationary=mixture + Nugget(blend.unshared_share),
        )

    def cautions(self, rms_innovation: float) -> list[str]:
        if rms_innovation <= MAX_INNOVATION:
            return []
        return [
            f"readings stray {rms_innovation:,.0f} times as far as the model expects. Check that they are of its "
            f"{self.model.variable}{self.model.unit and f' in {self.model.unit}'}, and check the epoch and noise_std"
        ]


@functools.lru_cache(maxsize=4)
def place(model: SiteModel, frame: Frame) -> PlacedModel:
    """One object for the robots of one simulation, so that their models are equal and they can share work."""
    return PlacedModel(model, frame)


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
            "Sampling is too slow for the fastest change that the model has learnt: readings come every "
            f"{readable(period, 'time')}, and "
            f"it needs one every {readable(longest, 'time')}. Raise sensor.rate."
        ]
    return []
