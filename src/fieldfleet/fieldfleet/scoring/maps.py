"""The team's maps and parameters over time, and how good they were."""

import bisect
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fieldfleet.arrays import Z95, Array, Mask
from fieldfleet.estimators import Readings
from fieldfleet.estimators.base import Excitation
from fieldfleet.estimators.gp import GaussianProcessEstimator
from fieldfleet.gp.estimate import Estimate
from fieldfleet.messages import STATION
from fieldfleet.mission import Mission
from fieldfleet.mission.leak import seeks_source
from fieldfleet.mission.truth_base import Truth, WindborneTruth
from fieldfleet.robot import make_estimator_role
from fieldfleet.scoring.answers import AnswerSeries
from fieldfleet.scoring.record import Record
from fieldfleet.scoring.source import SourceSeries
from fieldfleet.truth import make_truths


class AsSurveyed(NamedTuple):
    """Each of the raster's points at the time of the reading nearest to it."""

    mean: Array
    std: Array
    is_forgotten: Mask  # by the end


@dataclass
class MapSeries:
    """One quantity. Maps have a row for each frame, and a column for each of the raster's points."""

    mean: Array
    std: Array  # NaN if the estimator gives no error bars
    truth: Array | None  # None outside simulation
    true_parameters: dict[str, float] = field(default_factory=dict)
    parameters: list[dict[str, Estimate]] = field(default_factory=list)  # at each moment
    cautions: list[str] = field(default_factory=list)  # at the end
    excitation: list[Excitation] = field(default_factory=list)  # at each moment, if the estimator has centres
    fitted: dict[str, Any] = field(default_factory=dict)  # settings that the estimator found for itself
    answers: AnswerSeries | None = None  # if the goal is about this quantity
    gains: dict[str, float | None] = field(default_factory=dict)  # held-out error with each layer, over that without
    as_surveyed: AsSurveyed | None = None  # of a map from logs, if any place has been forgotten

    @property
    def has_error_bars(self) -> bool:
        return not np.isnan(self.std).all()

    def metrics(self) -> dict[str, Array]:
        error = self.mean - (np.nan if self.truth is None else self.truth)
        variance = np.maximum(self.std**2, 1e-100)
        covered = np.where(np.isnan(self.std + error), np.nan, np.abs(error) <= Z95 * self.std)
        return {
            "rmse": np.sqrt(np.mean(error**2, axis=1)),
            "claimed_rmse": np.sqrt(np.mean(variance, axis=1)),
            "log_predictive_density": -np.mean(np.log(2 * np.pi * variance) + error**2 / variance, axis=1) / 2,
            "coverage95": np.mean(covered, axis=1),
            "clarity": np.mean(1 / (1 + variance), axis=1),
        }


def answer_series(mission: Mission, truth: Truth | None = None) -> AnswerSeries | None:
    if not seeks_source(mission.goal):
        return AnswerSeries(mission) if mission.goal else None
    return SourceSeries(mission, true_source=truth.source() if isinstance(truth, WindborneTruth) else None)


def draw_maps(record: Record, moments: Array, frames: Array) -> list[MapSeries]:
    """What a station would hold that heard everything at once. The frames are some of the moments."""
    mission = record.mission
    points = mission.raster.points
    readings = sorted(record.readings, key=lambda reading: (reading.time, reading.id))
    blocks = sorted(record.parameters, key=lambda block: block.time)
    maps = make_estimator_role(mission, STATION)
    blank = np.full((len(frames), len(points)), np.nan)
    truths = make_truths(mission) if mission.quantities[0].truth else [None] * len(mission.quantities)
    series = [MapSeries(blank.copy(), blank.copy(), None if truth is None else blank.copy()) for truth in truths]
    series[mission.robots[0].steering].answers = answer_series(mission, truths[mission.robots[0].steering])
    # Whatever stopped a run may fail again here. That costs a frame, not the readings.
    already_reported = [Exception] if record.stopped else []
    readings_used = 0
    blocks_used = 0
    for time in moments.tolist():
        taken, made = (bisect.bisect(items, time + 1e-9, key=lambda item: item.time) for items in (readings, blocks))
        with suppress(*already_reported):
            maps.update(readings[readings_used:taken])
            maps.exchange(time, blocks[blocks_used:made])
        readings_used = taken
        blocks_used = made
        for estimator, truth, drawn in zip(maps.estimators, truths, series, strict=True):
            drawn.parameters.append(estimator.parameters(time))
            drawn.excitation.extend(filter(None, [estimator.excitation(time)]))
            for frame in np.flatnonzero(frames == time):
                with suppress(*already_reported):
                    drawn.mean[frame], drawn.std[frame] = estimator.predict(points, time)
                    if truth is not None and drawn.truth is not None:
                        drawn.truth[frame] = truth.sample(points, np.full(len(points), time))
                    if drawn.answers:
                        drawn.answers.note_frame(maps.belief(time), None if drawn.truth is None else drawn.truth[frame])
    for index, (estimator, truth, drawn) in enumerate(zip(maps.estimators, truths, series, strict=True)):
        own = [(it.time, it.x, it.y, it.value, it.variance, it.robot) for it in readings if it.quantity == index]
        if own and isinstance(estimator, GaussianProcessEstimator):
            at, x, y, value, variance, robot = np.transpose(own)
            taken_in = Readings(at, np.column_stack([x, y]), value, variance, robot)
            drawn.gains, drawn.cautions = estimator.side_report(taken_in, estimator.model, points)
        drawn.cautions.extend(estimator.cautions(float(moments[-1])))
        if drawn.answers:
            with suppress(*already_reported):
                drawn.answers.conclude(maps.belief(float(moments[-1])))
        drawn.fitted.update(estimator.fitted())
        # A truth with other parameters is another model, whose names match only by chance.
        if truth is not None and truth.parameters().keys() ^ drawn.parameters[-1].keys() <= {"mean"}:
            drawn.true_parameters.update(truth.parameters())
    return series
