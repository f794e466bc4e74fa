"""Draws one quantity's field from its readings, tests it, and says where more readings would help."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.estimators import Belief, Estimator, Readings
from fieldfleet.estimators.gp import GaussianProcessEstimator
from fieldfleet.estimators.plume import PlumeEstimator
from fieldfleet.gp.design import best_places
from fieldfleet.gp.fit.batch import BatchPosterior, fit_batch
from fieldfleet.gp.fit.cross_validation import LOW_COVERAGE, MIN_READINGS, CrossValidation, block_side, blocks
from fieldfleet.gp.fit.result import Fit
from fieldfleet.gp.mixture import Mixture
from fieldfleet.gp.observations import Points
from fieldfleet.mission import Mission
from fieldfleet.mission.mission import make_estimator
from fieldfleet.scoring.answers import AnswerSeries
from fieldfleet.scoring.maps import AsSurveyed, MapSeries, answer_series
from fieldfleet.settings.units import readable

SEPARATE_SURVEYS = 12 * 3600  # seconds without a reading
FAR_APART = 5  # times the time spent surveying
NEXT_PLACES = 5
CANDIDATE_PLACES = 800
NO_SKILL = 0.9  # of the readings' own spread
NO_SKILL_CAUTION = (
    "held-out blocks are predicted little better than by the mean, so the map says little away from the tracks"
)
LOW_COVERAGE_CAUTION = "too few held-out readings lie within their 95% intervals, so the error bars are too narrow"
FORGOTTEN = 0.5  # of the readings' own spread: the change to be expected at a place since it was last surveyed
FORGOTTEN_CAUTION = (
    "the field changes, and {:.0%} of the area was surveyed too long before the end, so the map there has faded "
    "towards the mean. The as-surveyed map has each place when it was visited. If the field is steady, give --static"
)


@dataclass(frozen=True)
class FieldMap:
    """One quantity's maps, and what is known of their worth."""

    times: Array  # of the frames; the last is the end, and a static field has no other
    series: MapSeries
    validation: dict[str, Any] | None  # rmse, coverage95, stretches, readings; None if there are too few readings
    next_places: Array  # up to 5 rows of x and y, the best first
    belief: Belief  # at the end


def map_field(mission: Mission, index: int, readings: Readings, winds: Sequence[Readings] = ()) -> FieldMap:
    """`readings` are in track order, with `robot` indices. `winds` are east and north."""
    estimator = make_estimator(mission, mission.quantities[index].name)
    if index == mission.robots[0].steering and (inversion := estimator.seat.inversion):
        for axis, wind in enumerate(winds):
            inversion.add_wind(axis, wind.time, wind.robot, wind.value)
        inversion.add_gas(readings.time, readings.robot, readings.xy, readings.value)
    if isinstance(estimator, PlumeEstimator):
        return _as_a_plume(mission, index, estimator)
    found = (_as_a_batch if _is_batch(estimator) else _as_a_robot_would)(mission, index, estimator, readings)
    found.series.cautions += _far_apart(readings.time)
    if found.validation and found.validation["rmse"] > NO_SKILL * np.std(readings.value) > 0:
        found.series.cautions.append(NO_SKILL_CAUTION)
    if found.validation and (found.validation["coverage95"] or 1) < LOW_COVERAGE:
        found.series.cautions.append(LOW_COVERAGE_CAUTION)
    return found


def best_model(
    mission: Mission, estimator: Any, readings: Readings, index: int = 0
) -> tuple[BatchPosterior, dict[str, Any] | None]:
    problem = estimator.guess, estimator.settings.fit, mission.area, mission.raster.points, mission.duration
    return fit_batch(estimator.observations(readings), *problem, mission.quantities[index].is_depth)


class _Finished(GaussianProcessEstimator):
    """A batch's final map, in the form that goals read."""

    def __init__(self, like: Any, batch: BatchPosterior) -> None:
        super().__init__(like.settings, like.area, like.noise_std, like.seat)
        self._batch = batch

    @property
    def fit(self) -> Fit:
        return self._batch.fit

    @property
    def posterior(self) -> Mixture:
        return self._batch.latest


def final_belief(mission: Mission, readings: Readings) -> Belief:
    """Of the first quantity."""
    estimator = make_estimator(mission)
    if _is_batch(estimator):
        return Belief(_Finished(estimator, best_model(mission, estimator, readings)[0]), mission.duration)
    estimator.update(readings)
    return Belief(estimator, mission.duration)


def _is_batch(estimator: Estimator) -> bool:
    return isinstance(estimator, GaussianProcessEstimator) and not estimator.settings.model


def _answers(mission: Mission, index: int, estimator: Estimator, times: Array) -> AnswerSeries | None:
    if index != mission.robots[0].steering or not (answers := answer_series(mission)):
        return None
    for time in times.tolist():
        answers.note_frame(Belief(estimator, time), None)
    answers.conclude(Belief(estimator, mission.duration))
    return answers


def _far_apart(time: Array) -> list[str]:
    gaps = np.diff(np.sort(time))
    is_long = gaps > SEPARATE_SURVEYS
    if not 0 < is_long.sum() < len(gaps) / MIN_READINGS or gaps.max() < FAR_APART * gaps[~is_long].sum():
        return []
    return [
        f"the readings come from surveys up to {readable(float(gaps.max()), 'time')} apart, and this map blends them. "
        "If the field may have changed, map each alone, or use `fieldfleet compare`"
    ]


def _as_a_batch(mission: Mission, index: int, estimator: Any, readings: Readings) -> FieldMap:
    chosen, validation = best_model(mission, estimator, readings, index)
    fit = chosen.reported_fit
    times = _frames(mission, fit.model.time_scale)
    parameters = fit.parameters(dict(enumerate(mission.robot_names)))
    maps = chosen.maps(mission.raster.points, times)
    gains, cautions = estimator.side_report(readings, fit.model, mission.raster.points)
    series = MapSeries(*maps, None, {}, [parameters], cautions + fit.cautions(), fitted=fit.as_keys(), gains=gains)
    finished = _Finished(estimator, chosen)
    series.answers = _answers(mission, index, finished, times)
    if mission.raster.resolution > fit.model.length_scale / 2:
        series.cautions.append(
            f"the cells are too large for such detail. Try --resolution {fit.model.length_scale / 4:.2g}"
        )
    places = _next_places(mission, lambda xy: chosen.latest.covariance(at := Points(xy, mission.duration), at))
    if as_surveyed := _as_surveyed(chosen, mission):
        series.as_surveyed = as_surveyed
        series.cautions.append(FORGOTTEN_CAUTION.format(max(as_surveyed.is_forgotten.mean(), 0.01)))
    return FieldMap(times, series, validation, places, Belief(finished, mission.duration))


def _as_surveyed(chosen: BatchPosterior, mission: Mission) -> AsSurveyed | None:
    if math.isinf(chosen.fit.model.time_scale):
        return None
    xy = mission.raster.points
    mean, std = chosen.throughout.predict(chosen.when_surveyed(xy))
    at_end = chosen.throughout.predict(Points(xy, mission.duration))[1]
    is_forgotten = at_end**2 - std**2 > (FORGOTTEN * chosen.spread) ** 2
    return AsSurveyed(*chosen.fit.model.back_transform(mean, std), is_forgotten) if is_forgotten.any() else None


def _as_a_robot_would(mission: Mission, index: int, estimator: Any, readings: Readings) -> FieldMap:
    quantity = mission.quantities[index]
    folds, count = blocks(readings.xy, block_side(readings.xy, mission.raster.points))
    variance = readings.variance_or(estimator.noise_std**2)

    def predict_held_out(fold: int, held: Mask) -> tuple[Array, Array]:
        other = make_estimator(mission, quantity.name)
        kept = folds != fold
        robot = None if readings.robot is None else readings.robot[kept]
        other.update(Readings(readings.time[kept], readings.xy[kept], readings.value[kept], variance[kept], robot))
        mean, std = other.predict(readings.xy[held], mission.duration)
        return mean, np.sqrt(std**2 + variance[held])

    estimator.update(readings)
    times = _frames(mission, estimator.time_scale)
    end = mission.duration
    mean, std = np.moveaxis(np.array([estimator.predict(mission.raster.points, time) for time in times.tolist()]), 1, 0)
    series = MapSeries(mean, std, None, {}, [estimator.parameters(end)], estimator.cautions(end))
    series.answers = _answers(mission, index, estimator, times)
    validation = (
        CrossValidation.of(predict_held_out, folds, readings.value).summary(count)
        if len(readings) >= MIN_READINGS and np.ptp(folds)
        else None
    )
    if "covariance" in estimator.provides(estimator.settings):
        places = _next_places(mission, lambda xy: estimator.covariance(xy, xy, end))
    else:
        places = np.empty((0, 2))
    return FieldMap(times, series, validation, places, Belief(estimator, end))


def _as_a_plume(mission: Mission, index: int, estimator: Estimator) -> FieldMap:
    """Whiffs cannot be predicted, so it is not cross-validated."""
    times = np.array([mission.duration])
    mean, std = estimator.predict(mission.raster.points, mission.duration)
    series = MapSeries(mean[None], std[None], None, {}, [{}], answers=_answers(mission, index, estimator, times))
    return FieldMap(times, series, None, np.empty((0, 2)), Belief(estimator, mission.duration))


def _frames(mission: Mission, time_scale: float) -> Array:
    return np.linspace(0, mission.duration, mission.frames)[-1 if math.isinf(time_scale) else 0 :]


def _next_places(mission: Mission, covariance_of: Callable[[Array], Array]) -> Array:
    points = mission.area.spread(math.sqrt(mission.area.size / CANDIDATE_PLACES))
    reachable = np.flatnonzero(mission.area.roadmap.contains(points))
    return points[best_places(covariance_of(points), reachable, NEXT_PLACES)]
