"""Draws one quantity's field from its readings, tests it, and says where more readings would help."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.estimators import Estimator, Readings
from fieldfleet.estimators.gp import GaussianProcessEstimator
from fieldfleet.gp.design import best_places
from fieldfleet.gp.fit.batch import BatchPosterior, fit_batch
from fieldfleet.gp.fit.cross_validation import FOLDS, MIN_READINGS, CrossValidation, stretches
from fieldfleet.gp.observations import Points
from fieldfleet.mission import Mission
from fieldfleet.mission.mission import make_estimator
from fieldfleet.scoring.maps import MapSeries

NEXT_PLACES = 5
CANDIDATE_PLACES = 800
PREDICTED_MOMENTS = 10
NO_SKILL = 0.9  # of the readings' own spread
NO_SKILL_CAUTION = (
    "held-out stretches are predicted little better than by the mean, so the map says little away from the tracks"
)


@dataclass(frozen=True)
class FieldMap:
    """One quantity's maps, and what is known of their worth."""

    times: Array  # of the frames; the last is the end, and a static field has no other
    series: MapSeries
    validation: dict[str, Any] | None  # rmse, coverage95, stretches, readings; None if there are too few readings
    next_places: Array  # up to 5 rows of x and y, the best first


def map_field(mission: Mission, index: int, readings: Readings) -> FieldMap:
    """`readings` are in track order, with `robot` indices."""
    estimator = make_estimator(mission, mission.quantities[index].name)
    stretch = stretches(readings.xy, mission.raster.points)
    if isinstance(estimator, GaussianProcessEstimator) and not estimator.settings.model:
        found = _as_a_batch(mission, index, estimator, readings, stretch % FOLDS)
    else:
        found = _as_a_robot_would(mission, index, estimator, readings, stretch % FOLDS)
    if found.validation and found.validation["rmse"] > NO_SKILL * np.std(readings.value) > 0:
        found.series.cautions.append(NO_SKILL_CAUTION)
    return replace(found, validation=found.validation and found.validation | {"stretches": int(stretch.max()) + 1})


def best_model(
    estimator: GaussianProcessEstimator, readings: Readings, folds: Indices
) -> tuple[BatchPosterior, dict[str, Any] | None]:
    return fit_batch(estimator.observations(readings), folds, estimator.guess, estimator.settings.fit, estimator.area)


def _as_a_batch(
    mission: Mission, index: int, estimator: GaussianProcessEstimator, readings: Readings, folds: Indices
) -> FieldMap:
    chosen, validation = best_model(estimator, readings, folds)
    fit = chosen.reported_fit
    times = _frames(mission, fit.model.time_scale)
    parameters = fit.parameters(dict(enumerate(robot.name for robot in mission.robots)))
    fitted = fit.as_keys()
    series = MapSeries(*chosen.maps(mission.raster.points, times), None, {}, [parameters], fitted=fitted)
    if mission.raster.resolution > fit.model.length_scale / 2:
        series.cautions.append(
            f"the cells are too large for such detail. Try --resolution {fit.model.length_scale / 4:.2g}"
        )
    places = _next_places(mission, lambda xy: chosen.latest.covariance(at := Points(xy, mission.duration), at))
    return FieldMap(times, series, validation, places)


def _as_a_robot_would(
    mission: Mission, index: int, estimator: Estimator, readings: Readings, folds: Indices
) -> FieldMap:
    quantity = mission.quantities[index]
    variance = readings.variance_or(estimator.noise_std**2)

    def predict_held_out(fold: int, held: Mask) -> tuple[Array, Array]:
        other = make_estimator(mission, quantity.name)
        kept = folds != fold
        robot = None if readings.robot is None else readings.robot[kept]
        other.update(Readings(readings.time[kept], readings.xy[kept], readings.value[kept], variance[kept], robot))
        time = readings.time[held]
        xy = readings.xy[held]
        predicted = np.empty((2, held.sum()))
        for part in np.array_split(np.argsort(time), min(PREDICTED_MOMENTS, len(time))):
            predicted[:, part] = other.predict(xy[part], float(np.median(time[part])))
        return predicted[0], np.sqrt(predicted[1] ** 2 + variance[held])

    estimator.update(readings)
    times = _frames(mission, estimator.time_scale)
    end = mission.duration
    mean, std = np.moveaxis(np.array([estimator.predict(mission.raster.points, time) for time in times.tolist()]), 1, 0)
    series = MapSeries(mean, std, None, {}, [estimator.parameters(end)], estimator.cautions(end))
    validation = (
        CrossValidation.of(predict_held_out, folds, readings.value).summary(False)
        if len(readings) >= MIN_READINGS
        else None
    )
    if "covariance" in estimator.provides(estimator.settings):
        places = _next_places(mission, lambda xy: estimator.covariance(xy, xy, end))
    else:
        places = np.empty((0, 2))
    return FieldMap(times, series, validation, places)


def _frames(mission: Mission, time_scale: float) -> Array:
    return np.linspace(0, mission.duration, mission.frames)[-1 if math.isinf(time_scale) else 0 :]


def _next_places(mission: Mission, covariance_of: Callable[[Array], Array]) -> Array:
    points = mission.area.spread(math.sqrt(mission.area.size / CANDIDATE_PLACES))
    reachable = np.flatnonzero(mission.area.roadmap.contains(points))
    return points[best_places(covariance_of(points), reachable, NEXT_PLACES)]
