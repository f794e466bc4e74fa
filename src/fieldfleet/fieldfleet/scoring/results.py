"""A run's maps, metrics and summary."""

import math
import platform
from collections import Counter
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fieldfleet.arrays import Array
from fieldfleet.estimators.base import Excitation
from fieldfleet.messages import Reading, Rejection
from fieldfleet.scoring import motion
from fieldfleet.scoring.answers import AnswerSeries
from fieldfleet.scoring.endurance import late_robots
from fieldfleet.scoring.maps import draw_maps
from fieldfleet.scoring.record import Record

RUN_FORMAT = 1
Columns = dict[str, NDArray[Any]]


class Results:
    """The maps, metrics and summary that follow from a `Record`."""

    has_times = True  # a log may have none

    def __init__(self, record: Record) -> None:
        self.record = record
        self.mission = record.mission
        self.tracks = record.tracks
        self.moments = np.unique(np.linspace(0, record.surveyed, record.intervals + 1))
        self.times = self.moments[:: record.intervals // (self.mission.frames - 1)]
        self.maps = draw_maps(record, self.moments, self.times)
        self.metrics = [series.metrics() for series in self.maps]
        self.distance = motion.distance_driven(self.tracks, self.times)
        self.summary = self._summarise()

    def measurements(self, used: bool) -> Columns:
        """The readings, or else the rejections, by the names of their fields."""
        items, kind = (self.record.readings, Reading) if used else (self.record.rejections or [], Rejection)
        return {name: np.array([item[at] for item in items]) for at, name in enumerate(kind._fields)}

    def _safety(self) -> dict[str, Any]:
        return {
            "fence_violations": motion.fence_violations(self.tracks, *self.record.areas, max_gap=self.record.max_gap),
            "min_separation": motion.min_separation(self.tracks, self.record.max_gap),
            "cautions": list(late_robots(self.record)),
        }

    def _summarise(self) -> dict[str, Any]:
        record = self.record
        mission = self.mission
        robot_seconds = len(mission.robots) * (max(record.time, 0.0) + mission.beat)
        versions = {package: metadata.version(package) for package in ("fieldfleet", "numpy", "scipy")}
        return {
            "format": RUN_FORMAT,
            "name": mission.name,
            "backend": record.backend,
            "versions": {**versions, "python": platform.python_version()},
            "duration": record.surveyed,
            "stopped": record.stopped,
            "distance_total": _known(self.distance[-1]),
            **self._safety(),
            "bytes_per_robot_s": None if record.bytes_sent is None else record.bytes_sent / robot_seconds,
            "source": self._source(),
            "answer": self._answer(),
            "quantities": {quantity.name: self._of_quantity(i) for i, quantity in enumerate(mission.quantities)},
        }

    @property
    def answers(self) -> AnswerSeries | None:
        return self.maps[self.mission.robots[0].steering].answers

    def _answer(self) -> dict[str, Any] | None:
        record = self.record
        is_early = record.surveyed < self.mission.duration and not (record.stopped or record.overheard)
        if not self.answers:
            return None
        return self.answers.summary(record.surveyed if is_early else None)

    def _source(self) -> dict[str, float] | None:
        place = self.record.source(self.record.surveyed)
        return None if place is None else self.mission.frame.locate(place)

    def _of_quantity(self, index: int) -> dict[str, Any]:
        record = self.record
        metrics = self.metrics[index]
        quantity = self.mission.quantities[index]
        series = self.maps[index]
        rmse = metrics["rmse"]
        reasons = Counter(bad.reason for bad in record.rejections or () if bad.quantity == index)
        figures = {
            "rmse": rmse[-1],
            "rmse_time_avg": _integral(rmse, self.times) / record.surveyed if record.surveyed else rmse[0],
            "claimed_rmse": metrics["claimed_rmse"][-1],
            "coverage95": metrics["coverage95"][-1],
            "clarity": metrics["clarity"][-1],
            "disagreement": record.disagreement.get(quantity.name, math.nan),
        }
        return {
            "unit": quantity.unit,
            "readings": sum(reading.quantity == index for reading in record.readings),
            "error_bars": series.has_error_bars,
            "has_truth": series.truth is not None,
            **{name: _known(value) for name, value in figures.items()},
            "rejected": None if record.rejections is None else dict(reasons),
            "parameters": {
                name: {"value": _known(found.value), "low": _known(found.low), "high": _known(found.high)}
                for name, found in series.parameters[-1].items()
            },
            "fitted": {key: None if value == math.inf else value for key, value in series.fitted.items()} or None,
            "layers": series.gains,
            "cautions": series.cautions,
            "excitation": self._excitation(series.excitation) if series.excitation else None,
        }

    def _excitation(self, history: list[Excitation]) -> dict[str, Any]:
        excited = [time for time, state in zip(self.moments.tolist(), history, strict=True) if not state.lacking.any()]
        return {
            "identifiable_at": excited[0] if excited else None,
            "centres": history[-1].centres.tolist(),
            "lacking": np.flatnonzero(history[-1].lacking).tolist(),
        }


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _integral(values: Array, times: Array) -> float:
    """By trapezoids. NumPy 1 and 2 name this differently, and SciPy's adds a tenth of a second to every start."""
    return float(np.sum(np.diff(times) * (values[1:] + values[:-1]) / 2))
