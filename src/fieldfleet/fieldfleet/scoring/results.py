"""A run's maps, metrics and summary."""

import math
import platform
from collections import Counter
from importlib import metadata
from typing import Any

import numpy as np
from scipy.integrate import trapezoid

from fieldfleet.scoring import motion
from fieldfleet.scoring.maps import draw_maps
from fieldfleet.scoring.record import Record

RUN_FORMAT = 1


class Results:
    def __init__(self, record: Record) -> None:
        self.record, self.mission = record, record.mission
        self.tracks = record.tracks
        self.times = np.unique(np.linspace(0, record.surveyed, self.mission.frames))
        self.maps = draw_maps(record, self.times)
        self.metrics = [series.metrics() for series in self.maps]
        self.distance = motion.distance_driven(self.tracks, self.times)
        self.summary = self._summarise()

    def _summarise(self) -> dict[str, Any]:
        record, mission = self.record, self.mission
        versions = {package: metadata.version(package) for package in ("fieldfleet", "numpy", "scipy")}
        return {
            "format": RUN_FORMAT,
            "name": mission.name,
            "backend": record.backend,
            "versions": {**versions, "python": platform.python_version()},
            "duration": record.surveyed,
            "stopped": record.stopped,
            "distance_total": float(self.distance[-1]),
            "fence_violations": motion.fence_violations(self.tracks, mission.area),
            "min_separation": motion.min_separation(self.tracks),
            "bytes_per_robot_s": record.bytes_sent / len(mission.robots) / (record.time + mission.beat),
            "quantities": {quantity.name: self._of_quantity(i) for i, quantity in enumerate(mission.quantities)},
        }

    def _of_quantity(self, index: int) -> dict[str, Any]:
        record, metrics, quantity = self.record, self.metrics[index], self.mission.quantities[index]
        rmse = metrics["rmse"]
        figures = {
            "rmse": rmse[-1],
            "rmse_time_avg": trapezoid(rmse, self.times) / record.surveyed if record.surveyed else rmse[0],
            "claimed_rmse": metrics["claimed_rmse"][-1],
            "coverage95": metrics["coverage95"][-1],
            "clarity": metrics["clarity"][-1],
            "disagreement": record.disagreement.get(quantity.name, math.nan),
        }
        return {
            "unit": quantity.unit,
            "readings": sum(reading.quantity == index for reading in record.readings),
            **{name: float(value) if math.isfinite(value) else None for name, value in figures.items()},
            "rejected": dict(Counter(bad.reason for bad in record.rejections if bad.quantity == index)),
            "parameters": {},
        }
