"""One quantity's four maps."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.estimators import Estimator
from fieldfleet.geo.raster import Raster
from fieldfleet.mission.leak import seeks_source
from fieldfleet.mission.truth_base import Truth
from fieldfleet_ros.display.legend import ColourScale, draw_legend
from fieldfleet_ros.display.scene import Scene
from fieldfleet_ros.display.shapes import ColouredCells, Shape

MAPS = {"estimate": "field", "uncertainty": "std", "truth": "field", "error": "error"}  # each covers those before it
CAPTIONS = {"uncertainty": "standard deviation", "error": "estimate - truth"}
MAX_CELLS = 2800  # at 176 bytes each, a map fits Fast DDS's 512 KiB of shared memory
LIFTS_PER_MAP = 2


@dataclass(eq=False)
class MapPainter:
    """Draws one quantity's estimate, uncertainty, truth and error.

    `truth` is called only once a map is drawn, as one may take long to make.
    """

    scene: Scene
    quantity: int
    estimator: Estimator
    truth: Callable[[], Truth | None]

    def __post_init__(self) -> None:
        self._sampled: tuple[float, dict[str, Array]] = (math.nan, {})

    def draw(self, name: str) -> list[Shape]:
        layout = self.scene.layout
        quantities = self.scene.mission.quantities
        quantity = quantities[self.quantity]
        values = self._values()
        # Below the ground, so that a user's own displays show over them.
        z = layout.lift * LIFTS_PER_MAP * (len(MAPS) * (self.quantity - len(quantities)) + list(MAPS).index(name))
        scale = ColourScale(MAPS[name], self._range(name, values))
        cell = self._raster.resolution
        cells = ColouredCells("map", self._raster.points, (cell, cell), scale.colours(values[name]), z)
        heading = [quantity.name, CAPTIONS.get(name, name) + (f" ({quantity.unit})" if quantity.unit else "")]
        if np.isfinite(values[name]).any():
            return [cells, *draw_legend(layout, heading, scale, z)]
        return [cells, *draw_legend(layout, [*heading, self._why_blank(name)], None, z)]

    def _range(self, name: str, values: dict[str, Array]) -> Array:
        """The values that a map's colours must span. The estimate and the truth share a scale, so that they compare."""
        if MAPS[name] != "field":
            return values[name]
        truth = values["truth"]
        if seeks_source(self.scene.mission.goal):  # the few cells at a leak would leave all the rest one colour
            truth = np.minimum(truth, np.percentile(truth, 99))
        return np.hstack([values["estimate"], truth])

    @functools.cached_property
    def _raster(self) -> Raster:
        raster = self.scene.mission.raster
        if (excess := len(raster.points) / MAX_CELLS) <= 1:
            return raster
        return Raster(self.scene.mission.area, raster.resolution * math.sqrt(1.1 * excess))

    def _values(self) -> dict[str, Array]:
        if self._sampled[0] != self.scene.time:
            points = self._raster.points
            time = self.scene.surveyed
            field = self.truth()
            mean, std = self.estimator.predict(points, time)
            truth = field.sample(points, np.full(len(points), time)) if field else np.full(len(points), np.nan)
            self._sampled = self.scene.time, dict(zip(MAPS, (mean, std, truth, mean - truth), strict=True))
        return self._sampled[1]

    def _why_blank(self, name: str) -> str:
        if name in ("truth", "error") and self.truth() is None:
            return "only in simulation"
        if name == "uncertainty" and "variance" not in self.estimator.provides(self.estimator.settings):
            return "this estimator has none"
        return "none yet"
