"""Crossovers: pairs of readings that different passes took at nearly one place.

Along one track, change, fine detail and a probe's slow errors look alike. Only crossovers tell them apart.
"""

import enum

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, Indices, norms
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations, bin_labels, first_in_bins

CANDIDATES = 3000
NEIGHBOURS = 24
SAME_PASS = 50  # readings
LONG_LAG = 0.1  # of the whole time
CELLS_ACROSS = 30  # a boat that lies at its dock makes one crossover, and not hundreds
TESTED = 30
DEGREES_OF_FREEDOM = 4


class Apart(enum.Enum):
    """What differs between the two readings of a crossover."""

    PASS = enum.auto()
    PROBE = enum.auto()
    TIME = enum.auto()  # by a long lag


def crossovers(observations: Observations, apart: Apart) -> Indices:
    """Rows of two indices, the closest pair first. Except between passes, no two pairs are in one small cell."""
    xy = observations.position
    time = observations.time
    first = np.arange(min(len(xy), CANDIDATES))
    distance, near = KDTree(xy).query(xy[first], list(range(1, min(NEIGHBOURS, len(xy)) + 1)))
    is_other = observations.probe[near] != observations.probe[first, None]
    if apart is Apart.TIME:
        is_other = np.abs(time[near] - time[first, None]) > LONG_LAG * np.ptp(time)
    elif apart is Apart.PASS:
        along = np.argsort(np.lexsort((time, observations.probe)))
        is_other |= np.abs(along[near] - along[first, None]) > SAME_PASS
    distance = np.where(is_other & (near > first[:, None]), distance, np.inf)
    order = np.argsort(distance.min(axis=1), kind="stable")
    order = order[np.isfinite(distance.min(axis=1)[order])]
    pairs = np.column_stack([order, near[order, distance[order].argmin(axis=1)]])
    if apart is Apart.PASS:
        return pairs
    cell = _cell(xy)
    # Robots keep to their own regions, and where those only border, a cliff would pass for an offset.
    if apart is Apart.PROBE and (is_close := distance[order].min(axis=1) <= cell).any():
        pairs = pairs[is_close]
    return pairs[np.sort(first_in_bins(bin_labels(xy[pairs[:, 0]], cell)))]


def count_meetings(observations: Observations) -> int:
    """The places at which two probes have both read."""
    first, second = observations.position[crossovers(observations, Apart.PROBE).T]
    return int(np.count_nonzero(norms(first - second) <= _cell(observations.position)))


def _cell(xy: Array) -> float:
    return float(np.ptp(xy, axis=0).max()) / CELLS_ACROSS or 1.0


class CrossoverTest:
    """How well a model explains the differences at a sample's crossovers."""

    def __init__(self, sample: Observations, values: Array, apart: Apart) -> None:
        pairs = crossovers(sample, apart)
        is_unshared = np.isin(np.arange(pairs.size), first_in_bins(pairs.ravel())).reshape(-1, 2).all(axis=1)
        rows = pairs[is_unshared][:TESTED].ravel()
        self._readings = sample[rows]
        self._differencing = np.kron(np.eye(len(rows) // 2), [1, -1])
        self._differences = self._differencing @ values[rows]

    def log_likelihood(self, model: Model) -> float:
        """The whitened differences are taken as Student's t, so that one bad pass decides nothing."""
        if not len(self._readings):
            return 0.0
        among = self._differencing @ model.observation_covariance(self._readings, self._readings) @ self._differencing.T
        root = np.linalg.cholesky(among + 1e-8 * model.std**2 * np.eye(len(among)))
        whitened = np.linalg.solve(root, self._differences)
        misfit = (DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(whitened**2 / DEGREES_OF_FREEDOM)
        return -float(misfit.sum() + np.log(root.diagonal()).sum())
