"""The grid of sources that might explain the readings, and the prior over it."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from fieldfleet.arrays import Array
from fieldfleet.geo import Area
from fieldfleet.geo.area import filled
from fieldfleet.plume.dispersion import GaussianPlume

CELLS_ACROSS = 50
MAX_CELLS = 6000
MARGIN = 0.15  # beyond the area, in square roots of it
OUTSIDE = 0.05  # the prior chance that the source is there
SIZE = 0.75  # of a cell
SPREADS = np.array([0.12, 0.25, 0.5])  # radians
LOW = 2.0  # metres: a source of unstated height is most likely no higher, even under a mast or a drone
RAISED = 3.0  # metres above that, where it may also be
RAISED_CHANCE = 0.2
RATE_STEPS = np.linspace(-4.0, 4.0, 13)  # in the logarithm
RATE_STD = 1.7
USUAL_RATE = 0.03  # m/s: times the area, it is the flow of air that dilutes the usual leak to a whiff


class Sources(NamedTuple):
    """Draws from the grid, with rates in its unit."""

    xy: Array
    height: Array
    spread: Array
    rate: Array


class SourceGrid:
    """Its arrays have the axes height, spread, rate and cell.

    Rates are held as the flow of air that would dilute them to one whiff, in m³/s. So the same grid serves any gas,
    probe and size of area.
    """

    def __init__(self, area: Area, height: float | None, probe_height: float) -> None:
        self.area = area
        side = math.sqrt(area.size)
        low, high = np.reshape(area.shape.bounds, (2, 2)) + MARGIN * side * np.array([[-1], [1]])
        self.cell = max(side / CELLS_ACROSS, math.sqrt(np.prod(high - low) / MAX_CELLS))
        self.x, self.y = (np.arange(first, last, self.cell) for first, last in zip(low, high, strict=True))
        self.xy = np.stack(np.meshgrid(self.x, self.y), axis=-1).reshape(-1, 2)
        # A source on an island, or within a cell of the edge, is in the area as far as the user is concerned.
        self.is_inside = shapely.intersects_xy(filled(area.shape).buffer(self.cell), *self.xy.T)
        self.plume = GaussianPlume(SIZE * self.cell)
        lowest = min(probe_height, LOW)
        self.heights = np.array([lowest, max(lowest + RAISED, probe_height)] if height is None else [height])
        self.rates = USUAL_RATE * area.size * np.exp(RATE_STEPS)
        by_cell = np.where(self.is_inside, (1 - OUTSIDE) / self.is_inside.sum(), OUTSIDE / (~self.is_inside).sum())
        by_rate = np.exp(-((RATE_STEPS / RATE_STD) ** 2) / 2)
        by_height = np.array([1 - RAISED_CHANCE, RAISED_CHANCE])[: len(self.heights)]
        prior = np.einsum("h,s,r,c->hsrc", by_height, np.ones(len(SPREADS)), by_rate, by_cell)
        self.prior = prior / prior.sum()
        self.log_prior = np.log(self.prior)

    def draw(self, weights: Array, rng: np.random.Generator, count: int) -> Sources:
        """By stratified resampling."""
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(count) + rng.random(count)) / count)
        height, spread, rate, cell = np.unravel_index(np.minimum(chosen, weights.size - 1), weights.shape)
        xy = self.xy[cell] + self.cell * rng.uniform(-0.5, 0.5, (count, 2))
        return Sources(xy, self.heights[height], SPREADS[spread], self.rates[rate])

    def whiffs(self, xy: Array, height: Array, wind: Array) -> Array:
        """The mean excess that each source gives one probe, in whiffs."""
        given = (xy - self.xy, wind, SPREADS[:, None], self.heights[:, None, None], height)
        return self.plume.concentration(*map(single, given))[:, :, None] * single(self.rates)[:, None]


def single(values: ArrayLike) -> NDArray[Any]:
    """In single precision, which is twice as fast."""
    return np.asarray(values, np.float32)
