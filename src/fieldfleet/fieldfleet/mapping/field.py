"""Draws one quantity's field from its readings, tests it, and says where more readings would help."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.estimators import Estimator, Readings
from fieldfleet.estimators.gp import GaussianProcessEstimator
from fieldfleet.estimators.gp.fit import Fit
from fieldfleet.estimators.gp.hindsight import Hindsight, plausible_fits
from fieldfleet.mapping.validation import FOLDS, MIN_READINGS, Trial, patches, stretches
from fieldfleet.mission import Mission
from fieldfleet.mission.mission import make_estimator
from fieldfleet.scoring.maps import MapSeries

CHANGE_MUST_GAIN = 1.15  # in held-out error: a changing model also soaks up a probe's slow errors
NEXT_PLACES = 5
CANDIDATE_PLACES = 800
FORETOLD_MOMENTS = 10
NO_SKILL = 0.9  # of the readings' own spread
UNFORETOLD = (
    "held-out stretches are foretold little better than by the mean, so the map says little away from the tracks"
)


@dataclass(frozen=True)
class FieldMap:
    times: Array  # of the frames; the last is the end, and a static field has no other
    series: MapSeries
    validation: dict[str, Any] | None  # rmse, coverage95, stretches, readings; None if there are too few readings
    next_places: Array  # up to 5 rows of x and y, the best first


def map_field(mission: Mission, index: int, readings: Readings) -> FieldMap:
    """`readings` are in track order, with `robot` indices."""
    estimator = make_estimator(mission, mission.quantities[index].name)
    stretch = stretches(readings, mission.raster.points)
    if isinstance(estimator, GaussianProcessEstimator) and not estimator.settings.model:
        found = _in_hindsight(mission, index, estimator, readings, stretch % FOLDS)
    else:
        found = _as_a_robot_would(mission, index, estimator, readings, stretch % FOLDS)
    if found.validation and found.validation["rmse"] > NO_SKILL * np.std(readings.value) > 0:
        found.series.cautions.append(UNFORETOLD)
    return replace(found, validation=found.validation and found.validation | {"stretches": int(stretch.max()) + 1})


def best_model(
    estimator: GaussianProcessEstimator, readings: Readings, folds: Indices
) -> tuple[Hindsight, dict[str, Any] | None]:
    """Of the plausible fits, that which best foretells held-out stretches; and how well it does."""
    rows = estimator.rows_of(readings)
    settings = estimator.settings
    noise_std = estimator.noise_std
    area = estimator.area
    fits = plausible_fits(rows, settings, noise_std, area)
    if len(readings) < MIN_READINGS:
        return Hindsight(rows, folds, fits[0], noise_std, area), None
    used = patches(readings.xy, fits[0].settings.length_scale, area.size)
    used |= used.sum() < 10 * MIN_READINGS
    models = (Hindsight(rows[used], folds[used], fit, noise_std, area) for fit in fits)
    trials = [(model.fit, Trial.of(model.foretell, folds[used], rows[used, 3])) for model in models]
    fit, trial = _chosen(trials)
    is_calibrated = "std" in settings.fit
    validation = trial.summary(is_calibrated)
    if settings.transform == "log":
        validation["rmse"] = trial._replace(mean=np.exp(trial.mean), value=np.exp(trial.value)).rmse
    if is_calibrated:
        fit = replace(fit, widening=trial.calibration() * fit.widening)
    return Hindsight(rows, folds, fit, noise_std, area), validation


def _in_hindsight(
    mission: Mission, index: int, estimator: GaussianProcessEstimator, readings: Readings, folds: Indices
) -> FieldMap:
    chosen, validation = best_model(estimator, readings, folds)
    fit = chosen.reported_fit
    times = _frames(mission, fit.settings.time_scale)
    parameters = fit.parameters(dict(enumerate(robot.name for robot in mission.robots)))
    fitted = fit.as_keys()
    series = MapSeries(*chosen.maps(mission.raster.points, times), None, {}, [parameters], fitted=fitted)
    if mission.raster.resolution > fit.settings.length_scale / 2:
        series.cautions.append(
            f"the cells are too large for such detail. Try --resolution {fit.settings.length_scale / 4:.2g}"
        )
    places = _next_places(mission, lambda xy: chosen.latest.covariance(xy, xy, mission.duration))
    return FieldMap(times, series, validation, places)


def _chosen(trials: list[tuple[Fit, Trial]]) -> tuple[Fit, Trial]:
    """First whether the field changes, and then the kernel."""
    least_wrong, _ = min(trials, key=lambda one: one[1].rmse * CHANGE_MUST_GAIN ** ("time_scale" in one[0].estimates))
    alike = [one for one in trials if ("time_scale" in one[0].estimates) == ("time_scale" in least_wrong.estimates)]
    return min(alike, key=lambda one: one[1].score)


def _as_a_robot_would(
    mission: Mission, index: int, estimator: Estimator, readings: Readings, folds: Indices
) -> FieldMap:
    quantity = mission.quantities[index]
    variance = readings.variance_or(estimator.noise_std**2)

    def foretell(fold: int, held: Mask) -> tuple[Array, Array]:
        other = make_estimator(mission, quantity.name)
        kept = folds != fold
        robot = None if readings.robot is None else readings.robot[kept]
        other.update(Readings(readings.time[kept], readings.xy[kept], readings.value[kept], variance[kept], robot))
        time = readings.time[held]
        xy = readings.xy[held]
        foretold = np.empty((2, held.sum()))
        for part in np.array_split(np.argsort(time), min(FORETOLD_MOMENTS, len(time))):
            foretold[:, part] = other.predict(xy[part], float(np.median(time[part])))
        return foretold[0], np.sqrt(foretold[1] ** 2 + variance[held])

    estimator.update(readings)
    times = _frames(mission, estimator.time_scale)
    end = mission.duration
    mean, std = np.moveaxis(np.array([estimator.predict(mission.raster.points, time) for time in times.tolist()]), 1, 0)
    series = MapSeries(mean, std, None, {}, [estimator.parameters(end)], estimator.cautions(end))
    validation = Trial.of(foretell, folds, readings.value).summary(False) if len(readings) >= MIN_READINGS else None
    if "covariance" in estimator.provides(estimator.settings):
        places = _next_places(mission, lambda xy: estimator.covariance(xy, xy, end))
    else:
        places = np.empty((0, 2))
    return FieldMap(times, series, validation, places)


def _frames(mission: Mission, time_scale: float) -> Array:
    return np.linspace(0, mission.duration, mission.frames)[-1 if math.isinf(time_scale) else 0 :]


def _next_places(mission: Mission, covariance_of: Callable[[Array], Array]) -> Array:
    """Each in turn is where a reading would take most from the map's summed variance."""
    points = mission.area.spread(math.sqrt(mission.area.size / CANDIDATE_PLACES))
    covariance = covariance_of(points)
    is_open = mission.area.roadmap.contains(points)
    chosen = []
    floor = 1e-3 * covariance.diagonal().mean() + 1e-300
    for _ in range(min(NEXT_PLACES, is_open.sum())):
        gains = np.sum(covariance**2, axis=0) / (covariance.diagonal() + floor)
        chosen.append(best := int(np.argmax(np.where(is_open, gains, -1))))
        covariance = covariance - np.outer(covariance[best], covariance[best]) / (covariance[best, best] + floor)
        is_open[best] = False
    return points[chosen]
