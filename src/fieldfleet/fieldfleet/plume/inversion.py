"""Bayesian inversion on a grid: the deviance of every source, kept up to date as readings arrive."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array
from fieldfleet.geo import Area
from fieldfleet.plume.blocks import in_blocks_of_time
from fieldfleet.plume.gas import LeakSettings
from fieldfleet.plume.hypotheses import SourceGrid
from fieldfleet.plume.likelihood import BinKey, binned, unpacked
from fieldfleet.plume.posterior import SourcePosterior
from fieldfleet.plume.wind import WindRecord, WindSettings


class SourceInversion:
    """The posterior depends on the set of readings alone, since the deviance is a sum over blocks.

    `per_gram` is what 1 g/m³ reads, and `heights` are those of each robot's probe.
    """

    def __init__(
        self,
        area: Area,
        leak: LeakSettings,
        wind: WindSettings,
        per_gram: float,
        noise_std: float,
        heights: Sequence[float],
    ) -> None:
        self.probe_height = float(np.median(heights))
        self.grid = SourceGrid(area, leak.height, self.probe_height)
        self._wind = WindRecord(wind)
        self._background = leak.background
        self._per_gram = per_gram
        self._noise_std = max(noise_std, 1e-7 * per_gram)  # even a perfect probe needs a scale for its whiffs
        self._heights = heights
        self._rows = [np.empty((0, 5))]
        self._bins: dict[BinKey, tuple[float, float]] = {}
        self._sums = np.zeros(self.grid.log_prior.shape)
        self._posterior: SourcePosterior | None = None

    def add_gas(self, time: Array, robot: ArrayLike | None, xy: Array, value: Array) -> None:
        self._rows.append(np.column_stack([0 * time if robot is None else robot, time, xy, value]))
        self._posterior = None

    def add_wind(self, axis: int, time: Array, robot: ArrayLike | None, value: Array) -> None:
        self._wind.add(axis, time, 0 * time if robot is None else robot, value)
        self._posterior = None

    def wind(self, time: float) -> Array:
        """The team's, lately. NaN if it is not known."""
        return self._wind.at(np.array([time]))[0]

    def concentration(self, xy: Array, time: float) -> Array:
        """The time mean, at the probes' height."""
        posterior = self.posterior
        return posterior.blocks.background + posterior.excess(xy, self.probe_height, self.wind(time))

    @property
    def posterior(self) -> SourcePosterior:
        if self._posterior is None:
            self._rows = [np.vstack(self._rows)]
            blocks, windless = in_blocks_of_time(
                self._rows[0], self._wind, self._heights, self._noise_std, self._background
            )
            bins, saturated = binned(blocks, self.grid.cell)
            self._revise(bins)
            self._posterior = SourcePosterior(
                self.grid, blocks, bins, self._sums - saturated, saturated, self._per_gram, windless
            )
        return self._posterior

    def _revise(self, bins: dict[BinKey, tuple[float, float]]) -> None:
        """A late reading may change a block, its wind or the background. Only the bins that differ are redone."""
        for key in {key for key, _ in bins.items() ^ self._bins.items()}:
            count, level = np.subtract(bins.get(key, (0.0, 0.0)), self._bins.get(key, (0.0, 0.0)))
            mean = 1 + self.grid.whiffs(*unpacked(key, self.grid.cell))
            # In double precision these products are exact, so what is added can be taken out again.
            self._sums += np.multiply(1 / mean, level, dtype=float)
            if count:
                self._sums += np.multiply(np.log(mean), count, dtype=float)
        self._bins = bins
