"""Draws one quantity's field from its readings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.estimators import Readings
from fieldfleet.mission import Mission
from fieldfleet.mission.mission import make_estimator
from fieldfleet.scoring.maps import MapSeries


@dataclass(frozen=True)
class FieldMap:
    times: Array  # of the frames; the last is the end, and a static field has no other
    series: MapSeries
    validation: dict[str, Any] | None  # rmse, coverage95, stretches, readings; None if there are too few readings
    next_places: Array  # up to 5 rows of x and y, the best first
    fitted: dict[str, Any]  # the mission's `estimator` block, ready for the next mission
    noise_std: float


def map_field(mission: Mission, index: int, readings: Readings) -> FieldMap:
    """`readings` are in track order, with `robot` indices."""
    quantity, points, end = mission.quantities[index], mission.raster.points, mission.duration
    estimator = make_estimator(mission, quantity.name)
    estimator.update(readings)
    mean, std = estimator.predict(points, end)
    series = MapSeries(mean[None], std[None], None, {}, [estimator.parameters(end)], estimator.cautions(end))
    return FieldMap(
        np.array([end]), series, None, points[[np.argmax(std)]], quantity.estimator.dump(), quantity.noise_std
    )
