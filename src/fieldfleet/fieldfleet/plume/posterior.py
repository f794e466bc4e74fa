"""What the weights of the grid's sources say: whether there is one, where, and how much it emits."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Z95, Array, Mask, Point, as_pairs, dot, norms
from fieldfleet.plume.blocks import Blocks
from fieldfleet.plume.hypotheses import SPREADS, SourceGrid, Sources
from fieldfleet.plume.likelihood import BinKey
from fieldfleet.plume.second_source import SecondSource, fit_two_sources

# From a prototype on simulated puffs, and on the odd METEC releases.
TEMPERING = 8.0  # blocks are not independent, and the worse the model fits, the less each is worth
MODEL_ERROR = 0.15  # of the mean distance to the gas, on each axis
RATE_ERROR = 0.6  # in the logarithm
MAX_RATE_ERROR = 3.0
NEAR_FIELD = 3.3  # of the plume's sizes; nearer blocks say nothing of the rate
DOWNWIND = 0.5  # the cosine of 60 degrees
FAINT = 0.3  # whiffs
MIN_HITS = 3
LONG_ENCOUNTER = 8  # hits
MIN_LOG_ODDS = math.log(100)
SECOND_SOURCE_GAIN = 0.25  # of the deviance
STRAY = 30.0  # times the mean of the source's widest plume
CELL_ERROR = 0.3  # cells
POINTS_IN_A_CELL = 4


class Density(NamedTuple):
    """Of the source's place, on a fine grid, with rows from south to north."""

    x: Array
    y: Array
    values: Array  # they add up to 1
    level: float  # the 95% region is where they are at least this


@dataclass(frozen=True, eq=False)
class SourcePosterior:
    """The prior times exp(-D / T), where the temperature T = max(1, 8 min D / blocks)."""

    grid: SourceGrid
    blocks: Blocks
    bins: dict[BinKey, tuple[float, float]]
    deviance: Array
    saturated: float  # what was taken from the bins' sums to give the deviance
    per_gram: float
    windless: int  # blocks that were left out

    @cached_property
    def _temperature(self) -> float:
        return max(1.0, TEMPERING * float(self.deviance.min()) / max(len(self.blocks.xy), 1))

    @cached_property
    def _normalised(self) -> tuple[Array, float]:
        """The weights, and the log of the evidence."""
        logs = self.grid.log_prior - self.deviance / self._temperature
        weights = np.exp(np.maximum(logs - (best := logs.max()), -100))
        return weights / (total := weights.sum()), float(best + math.log(total))

    @property
    def weights(self) -> Array:
        return self._normalised[0]

    @cached_property
    def _by_cell(self) -> Array:
        return self.weights.sum(axis=(0, 1, 2))

    @cached_property
    def is_detected(self) -> bool:
        """By the Bayes factor against even air, at the usual level. One short encounter could be a glitch."""
        hits = self.blocks.is_hit.sum()
        if hits < (MIN_HITS if self.blocks.encounters > 1 else LONG_ENCOUNTER):
            return False
        count, level = np.sum(list(self.bins.values()), axis=0)
        usual = 1 + max(float(np.median(self.blocks.excess)) / self.blocks.whiff, 0)  # if the background is wrong
        even = level / usual + count * math.log(usual) - self.saturated
        return bool(self._normalised[1] + even / self._temperature > MIN_LOG_ODDS)

    @property
    def chance_outside(self) -> float:
        return float(self._by_cell[~self.grid.is_inside].sum())

    @cached_property
    def density(self) -> Density:
        """The posterior, widened by the error of the plume's model, which more readings do not average away."""
        grid = self.grid
        gas = np.maximum(self.blocks.excess - FAINT * self.blocks.whiff, 0)
        distance = gas @ norms(self.blocks.xy - grid.xy[self._by_cell.argmax()]) / gas.sum() if gas.any() else 0.0
        std = math.hypot(MODEL_ERROR * distance, (CELL_ERROR if self.is_detected else 1) * grid.cell)
        x, y = (np.linspace(axis[0], axis[-1], POINTS_IN_A_CELL * (len(axis) - 1) + 1) for axis in (grid.x, grid.y))
        across, up = (np.exp(-(((fine[:, None] - axis) / std) ** 2) / 2) for fine, axis in ((x, grid.x), (y, grid.y)))
        values = up @ self._by_cell.reshape(len(grid.y), -1) @ across.T
        values /= values.sum()
        ordered = np.sort(values, axis=None)[::-1]
        return Density(x, y, values, float(ordered[np.searchsorted(np.cumsum(ordered), 0.95)]))

    @cached_property
    def _region_points(self) -> tuple[Array, Array]:
        x, y, values, level = self.density
        rows, columns = np.nonzero(values >= level)
        return np.column_stack([x[columns], y[rows]]), values[rows, columns]

    @cached_property
    def place(self) -> Point:
        """The mean about the mode. That of the whole might fall between two candidates."""
        xy, values = self._region_points
        distances = norms(xy - xy[values.argmax()])
        is_near = distances <= math.sqrt(len(xy)) * self.grid.cell / POINTS_IN_A_CELL
        return as_pairs(np.average(xy[is_near], axis=0, weights=values[is_near]))[0]

    @property
    def radius(self) -> float:
        """Of the circle round `place` that holds the whole 95% region."""
        return float(norms(self._region_points[0] - self.place).max() + self.grid.cell / POINTS_IN_A_CELL)

    @cached_property
    def height(self) -> float:
        return float(self.grid.heights[self.weights.sum(axis=(1, 2, 3)).argmax()])

    @property
    def rate(self) -> tuple[float, float, float]:
        """In g/s, with its 95% interval. NaN with no gas read downwind."""
        rate, error = self.mass_balance
        factor = math.exp(Z95 * math.hypot(min(error, MAX_RATE_ERROR), RATE_ERROR))
        return rate, rate / factor, rate * factor

    @cached_property
    def mass_balance(self) -> tuple[float, float]:
        """Q = sum(r y) / sum(r g) over the blocks downwind, and its relative standard error.

        The likelihood's own rate follows the typical block, and whiffs make that far weaker than the mean.
        """
        blocks = self.blocks
        offset = blocks.xy - self.place
        distance = norms(offset)
        is_used = distance > NEAR_FIELD * self.grid.plume.size
        is_used &= dot(offset, blocks.wind) > DOWNWIND * distance * norms(blocks.wind)
        unit = self.per_gram * self.grid.plume.concentration(
            offset, blocks.wind, SPREADS[1], self.height, blocks.height
        )
        found = (distance * blocks.excess)[is_used]
        expected = (distance * unit)[is_used]
        if not (blocks.excess[is_used] > FAINT * blocks.whiff).any() or found.sum() <= 0:
            return math.nan, math.inf
        rate = float(found.sum() / expected.sum())
        return rate, float(np.linalg.norm(found - rate * expected) / found.sum())

    @cached_property
    def two_sources(self) -> SecondSource:
        return fit_two_sources(self.grid, self.bins, self.saturated, self.place, self.height)

    @property
    def is_single(self) -> bool:
        """False if two sources explain the readings much better."""
        pair = self.two_sources
        return pair.gain < SECOND_SOURCE_GAIN or pair.drop / self._temperature < 2 * MIN_LOG_ODDS

    @cached_property
    def is_stray(self) -> Mask:
        """The hits that the source's plume can hardly have reached."""
        blocks = self.blocks
        unit = self.grid.plume.concentration(
            blocks.xy - self.place, blocks.wind, SPREADS[-1], self.height, blocks.height
        )
        return blocks.is_hit & (blocks.excess > STRAY * self.per_gram * self.rate[0] * unit)

    def draw(self, rng: np.random.Generator, count: int) -> Sources:
        return self.grid.draw(self.weights, rng, count)

    def excess(self, xy: Array, height: float, wind: Array) -> Array:
        """The time-mean plume of the answer, in this wind."""
        if not (self.is_detected and np.isfinite(wind).all()):
            return np.zeros(len(xy))
        rate = self.per_gram * self.rate[0]
        if math.isnan(rate):
            rate = self.blocks.whiff * math.exp(self.weights.sum(axis=(0, 1, 3)) @ np.log(self.grid.rates))
        return rate * self.grid.plume.concentration(xy - self.place, wind, SPREADS[1], self.height, height)
