"""Finds the delay between a probe's value and the fix that it is logged with.

Passes in opposite directions then disagree, and agree again once each value is moved back along its track.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from fieldfleet.arrays import Array, Indices, norms
from fieldfleet.gp.covariance import Covariance, Hyperparameters
from fieldfleet.gp.fit.reml import Likelihood, LogNormal, maximise
from fieldfleet.gp.kernels import Matern32
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations

MIN_READINGS = 120
PART_SIZE = 250
MAX_SHIFT = 0.1  # of the survey's extent
MIN_GAIN = 2.0  # in log likelihood, in every part
AGREEMENT = 2  # steps between the parts' own best latencies; each step is a factor of two

Track = Callable[[Array], Array]
"""The probe's (n, 2) places at n times."""


def fit_latency(track: Track, time: Array, value: Array) -> float:
    """In seconds, for one probe's readings in time order. It is 0 unless separate parts of the survey agree on one."""
    if len(time) < MIN_READINGS or not np.ptp(time):
        return 0.0
    xy = track(time)
    extent = float(norms(np.ptp(xy, axis=0)))
    speed = float(norms(np.diff(xy, axis=0)).sum() / np.ptp(time))
    thirds = _thirds(xy)
    if not all(np.ptp(xy[rows], axis=0).any() and np.ptp(value[rows]) for rows in thirds):
        return 0.0
    parts = [_Part(track, time, value, rows) for rows in thirds]
    steps = MAX_SHIFT * extent / speed * 0.5 ** np.arange(8)
    tried = np.concatenate([-steps, [0], steps[::-1]])
    gains = np.array([[part.log_likelihood(latency) for latency in tried.tolist()] for part in parts])
    gains -= gains[:, len(steps), None]
    best = int(gains.sum(axis=0).argmax())
    if gains[:, best].min() < MIN_GAIN or best in (0, len(tried) - 1) or np.ptp(gains.argmax(axis=1)) > AGREEMENT:
        return 0.0
    for part in parts:
        part.refit(tried[best])
    found = minimize_scalar(
        lambda latency: -sum(part.log_likelihood(latency) for part in parts),
        bounds=tried[[best - 1, best + 1]],
        options={"xatol": 0.02 * abs(tried[best])},
    )
    return float(f"{found.x:.2g}")


def _thirds(xy: Array) -> list[Indices]:
    """By place, so that each keeps its neighbouring passes; and thinned evenly in time."""
    thirds = np.array_split(np.argsort(xy[:, np.ptp(xy, axis=0).argmax()], kind="stable"), 3)
    return [np.sort(rows)[:: math.ceil(len(rows) / PART_SIZE)] for rows in thirds]


class _Part:
    """Some readings, and a static Matern-3/2 field that is fitted to them."""

    def __init__(self, track: Track, time: Array, value: Array, rows: Indices) -> None:
        self._track = track
        xy = track(time[rows])
        self._readings = Observations.planned(xy, time[rows], 1.0)
        self._values = (value[rows] - value[rows].mean()) / value.std()
        medians = {"std": 1.0, "length_scale": float(norms(np.ptp(xy, axis=0))) / 2, "noise_std": 0.1}
        self._priors = {name: LogNormal(median, 2.0) for name, median in medians.items()}
        self._hyperparameters: Hyperparameters = medians
        self.refit(0.0)

    def refit(self, latency: float) -> None:
        self._hyperparameters = maximise([self._likelihood(latency)], self._hyperparameters, self._priors).values

    def log_likelihood(self, latency: float) -> float:
        return self._likelihood(latency)(self._hyperparameters).log_likelihood

    def _likelihood(self, latency: float) -> Likelihood:
        moved = self._track(self._readings.time - latency)
        return Likelihood(_family, replace(self._readings, position=moved), self._values, np.ones((len(moved), 1)))


def _family(values: Hyperparameters) -> Covariance:
    return Model(Matern32(1.0)).with_hyperparameters(values).observation_covariance
