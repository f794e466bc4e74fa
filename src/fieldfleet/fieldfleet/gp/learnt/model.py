"""What is learnt about a site."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.geo.grid import Grid
from fieldfleet.gp.kalman.dynamics import Modal
from fieldfleet.gp.kalman.linear import LinearModel


def cycle_terms(periods: Array, times: Array) -> Array:
    """A row for each time, in seconds since 1970: one, then each period's cosine, then each one's sine."""
    angles = 2 * np.pi * (times[:, None] / periods % 1)
    return np.column_stack([np.ones(len(times)), np.cos(angles), np.sin(angles)])


@dataclass(frozen=True)
class CorrelationScales:
    """A correlation length in metres, and a correlation time in seconds."""

    length: float
    time: float


@dataclass(frozen=True)
class Blend:
    """Hyperparameters of the learnt, hybrid covariance, whose shares sum to 1. Scales are in metres and seconds.

    k = std^2 (stationary_share Matern + history_share Matern(taper) * sample covariance + unshared_share nugget)
    """

    std: float
    stationary_share: float
    unshared_share: float
    length_scale: float
    taper: float
    time_scale: float

    @property
    def history_share(self) -> float:
        return max(1 - self.stationary_share - self.unshared_share, 0.0)


@dataclass(frozen=True, eq=False)
class SiteModel:
    """A site's learnt mean, DMD dynamics and covariance. Its arrays have a row for each of the grid's cells."""

    variable: str
    unit: str
    grid: Grid
    step: float  # between the history's frames
    periods: Array
    mean: Array  # a column for each of the cycle's terms
    dmd: LinearModel  # over one step
    damping: float  # already applied
    anomaly_scales: CorrelationScales
    residual_scales: CorrelationScales  # of what the DMD modes leave out
    patterns: Array  # times its transpose, the history's covariance, scaled to a mean variance of 1
    blend: Blend

    @cached_property
    def flow(self) -> tuple[Modal, Array]:
        """The DMD model in continuous time, and what takes its standard normal state to the modes' weights."""
        return Modal.through(self.dmd, self.step)
