"""The error that readings at some places would leave, and its gradient.

Each small tile of the area is kriged from the samples nearest to it, so the cost grows only as the area does, and does
not depend on the estimator's nodes.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, Indices, Mask, irregular
from fieldfleet.geo import Area
from fieldfleet.gp.covariance import Constant
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Points, bin_labels, bin_means
from fieldfleet.gp.side.information import Amplitude

TILE = 24  # cells
NEIGHBOURS = 36
MIN_NOISE = 1e-5  # of the field's variance
MEAN_VARIANCE = 1.0  # likewise: the field's level is not known
STEP = 0.2  # cells, of a finite difference; a layer's finer detail is no guide to a route
MOMENTS = 3  # in a patrol's period, at which each tile is rated


class Cells(NamedTuple):
    """The places at which a map's error is rated."""

    xy: Array
    size: Array  # square metres

    def where(self, kept: Mask) -> "Cells":
        return Cells(self.xy[kept], self.size[kept])


class Samples(NamedTuple):
    """Planned observations. Each stands for the readings on a short piece of track."""

    xy: Array
    noise: Array  # as a share of the field's variance
    time: Array

    @classmethod
    def joined(cls, *parts: "Samples") -> "Samples":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, kept: Mask) -> "Samples":
        return Samples(*(column[kept] for column in self))


NO_SAMPLES = Samples(np.empty((0, 2)), np.empty(0), np.empty(0))


def cells_of(area: Area, width: float) -> Cells:
    """Squares of about this width. Those on the edge count for their part inside."""
    fine = area.grid(width / 3, reach=width / 3)
    index = np.round(fine / (width / 3))
    inside = area.contains(fine := fine + width / 6)
    if inside.sum() < 9 * TILE:
        return cells_of(area, width / 1.5)
    labels = bin_labels(index[inside] // 3)
    return Cells(bin_means(labels, fine[inside]), np.bincount(labels).astype(float) * (width / 3) ** 2)


class ExpectedError:
    """The mean kriging variance over some cells, as a share of the prior's: at `time`, or else over a `period`.

    At a cell x it is k(x, x) - k(x, S) (k(S, S) + R)^-1 k(S, x), where S are the samples nearest to the cell's tile.
    """

    def __init__(
        self, cells: Cells, model: Model, time: float, period: float | None = None, ageing: float = 0.0
    ) -> None:
        """In choosing a tile's samples, each second of their age counts as `ageing` metres."""
        order = _tiled(cells.xy, np.arange(len(cells.xy)))
        spare = -len(order) % TILE
        self._targets = cells.xy[np.pad(order, (0, spare), "edge")].reshape(-1, TILE, 2)
        self._weights = np.pad(cells.size[order] / cells.size.sum(), (0, spare)).reshape(-1, 1, TILE)
        self._moments = np.full((len(self._targets), 1), time)
        if period:
            phases = (irregular(len(self._targets))[:, None] + np.arange(MOMENTS)) / MOMENTS
            self._moments = period * phases.reshape(-1, 1)
            self._targets = np.repeat(self._targets, MOMENTS, axis=0)
            self._weights = np.repeat(self._weights, MOMENTS, axis=0) / MOMENTS
        self._middles = self._targets.mean(axis=1, keepdims=True)
        self._model = model
        self._period = period
        self._ageing = ageing
        # At a shore the level is known.
        self._level = Amplitude(taper) * MEAN_VARIANCE if (taper := model.side.taper) else Constant(MEAN_VARIANCE)
        self._prior_variance = 1 + MEAN_VARIANCE
        if model.side:
            variances = (model.spatial + self._level).diagonal(Points(cells.xy))
            self._prior_variance = float(np.average(variances, weights=cells.size))
        self._step = STEP * math.sqrt(cells.size.max())

    def __call__(self, samples: Samples) -> tuple[float, Array]:
        """The error, and its gradient by each sample's place."""
        count = min(NEIGHBOURS, len(samples.xy))
        tree = KDTree(np.column_stack([samples.xy, self._ageing * samples.time]))
        near = tree.query(np.hstack([self._middles[:, 0], self._ageing * self._moments]), count)[1].reshape(-1, count)
        ages = self._moments - samples.time[near]
        read = Points(samples.xy[near], ages % self._period if self._period else np.abs(ages))
        targets = Points(self._targets)
        among, pull_among = self._covariance(read, read)
        towards, pull_towards = self._covariance(read, targets)
        among[:, np.arange(count), np.arange(count)] += samples.noise[near] + MIN_NOISE

        kriging = np.linalg.solve(among, towards)
        weighted = kriging * self._weights
        error = self._prior_variance - float(np.vdot(weighted, towards))
        # The weights are optimal, so their own change adds nothing to the gradient.
        pulls = pull_among(weighted @ kriging.transpose(0, 2, 1)) - pull_towards(weighted)
        gradient = np.column_stack(
            [np.bincount(near.ravel(), pull, len(samples.xy)) for pull in pulls.reshape(-1, 2).T]
        )
        return error, 2 * gradient.astype(float)

    def _covariance(self, a: Points, b: Points) -> tuple[Array, Callable[[Array], Array]]:
        """Within each tile, with the unknown level's. And the gradient of sum_j w_ij k(a_i, b_j) by a_i, given w."""
        fading = self._model.time_kernel(a, b)
        if not self._model.side:
            value, slope = self._model.kernel.with_slope(a, b)

            def pull(weights: Array) -> Array:
                scaled = slope * fading * weights
                return scaled.sum(axis=2)[..., None] * (a.position - self._middles) - scaled @ (
                    b.position - self._middles
                )

            return value * fading + MEAN_VARIANCE, pull

        def moved(by: Array | float) -> Array:
            there = Points(a.position + by)
            return self._model.spatial(there, b) * fading + self._level(there, b)

        def differenced(weights: Array) -> Array:
            changes = (np.sum((moved(step) - moved(-step)) * weights, axis=2) for step in self._step * np.eye(2))
            return np.stack(list(changes), axis=-1) / (2 * self._step)

        return moved(0.0), differenced


class MeanError:
    """The square of the expected RMSE's mean over some moments, each with the samples taken by then."""

    def __init__(self, cells: Cells, model: Model, weights: Mapping[float, float], ageing: float = 0.0) -> None:
        total = sum(weights.values())
        self._terms = [(at, w / total, ExpectedError(cells, model, at, ageing=ageing)) for at, w in weights.items()]

    def __call__(self, samples: Samples) -> tuple[float, Array]:
        mean = 0.0
        gradient = np.zeros_like(samples.xy)
        for moment, weight, error in self._terms:
            taken = samples.time <= max(moment, samples.time.min())
            variance, slope = error(samples.where(taken))
            rmse = math.sqrt(max(variance, MIN_NOISE**2))
            mean += weight * rmse
            gradient[taken] += weight * slope / rmse
        return mean**2, mean * gradient


def _tiled(xy: Array, members: Indices) -> Indices:
    """In an order in which each run of `TILE` lies close together."""
    if len(members) <= TILE:
        return members
    members = members[np.argsort(xy[members, np.argmax(np.ptp(xy[members], axis=0))], kind="stable")]
    half = TILE * (math.ceil(len(members) / TILE) // 2)
    return np.concatenate([_tiled(xy, members[:half]), _tiled(xy, members[half:])])
