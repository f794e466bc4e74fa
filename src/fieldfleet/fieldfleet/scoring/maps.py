"""The team's maps over time, and how good they were."""

import bisect
from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.robot import make_maps
from fieldfleet.scoring.record import Record
from fieldfleet.truth import make_truths

Z95 = 1.959964


@dataclass(frozen=True)
class MapSeries:
    """One quantity: a row for each frame, a column for each of the raster's points."""

    mean: Array
    std: Array
    truth: Array

    def metrics(self) -> dict[str, Array]:
        error, variance = self.mean - self.truth, np.maximum(self.std**2, 1e-300)
        return {
            "rmse": np.sqrt(np.mean(error**2, axis=1)),
            "claimed_rmse": np.sqrt(np.mean(variance, axis=1)),
            "log_predictive_density": -np.mean(np.log(2 * np.pi * variance) + error**2 / variance, axis=1) / 2,
            "coverage95": np.mean(np.abs(error) <= Z95 * self.std, axis=1),
            "clarity": np.mean(1 / (1 + variance), axis=1),
        }


def draw_maps(record: Record, times: Array) -> list[MapSeries]:
    """For each quantity, at each time, the map that all the readings taken until then give."""
    mission, points = record.mission, record.mission.raster.points
    readings = sorted(record.readings, key=lambda reading: (reading.time, reading.id))
    maps, truths, used = make_maps(mission), make_truths(mission), 0
    frames = np.empty((len(truths), 3, len(times), len(points)))
    for frame, time in enumerate(times.tolist()):
        taken = bisect.bisect_right(readings, time + 1e-9, key=lambda reading: reading.time)
        maps.update(readings[used:taken])
        used = taken
        for index, (estimator, truth) in enumerate(zip(maps.estimators, truths, strict=True)):
            frames[index, :, frame] = *estimator.predict(points, time), truth.sample(points, np.full(len(points), time))
    return [MapSeries(*series) for series in frames]
