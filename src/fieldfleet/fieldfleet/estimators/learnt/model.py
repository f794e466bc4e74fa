"""What is learnt about a site."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.estimators.dynamics import Modal
from fieldfleet.estimators.linear import LinearModel
from fieldfleet.geo.grid import Grid


def cycle_terms(periods: Array, times: Array) -> Array:
    """A row for each time, in seconds since 1970: one, then each period's cosine, then each one's sine."""
    angles = 2 * np.pi * (times[:, None] / periods % 1)
    return np.column_stack([np.ones(len(times)), np.cos(angles), np.sin(angles)])


@dataclass(frozen=True)
class Coherence:
    """Metres and seconds over which something stays alike."""

    length: float
    time: float


@dataclass(frozen=True)
class Blend:
    """The learnt covariance: a stationary part, the history's own under a taper, and a part no neighbour shares."""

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
    """Its arrays have a row for each of the grid's cells."""

    variable: str
    unit: str
    grid: Grid
    step: float  # between the history's frames
    periods: Array
    mean: Array  # a column for each of the cycle's terms
    dmd: LinearModel  # over one step
    damping: float  # already applied
    anomaly_scales: Coherence
    residual_scales: Coherence  # of what the DMD modes leave out
    patterns: Array  # times its transpose, the history's covariance, scaled to a mean variance of 1
    blend: Blend

    @cached_property
    def flow(self) -> tuple[Modal, Array]:
        """The DMD model in continuous time, and what takes its standard normal state to the modes' weights."""
        return Modal.through(self.dmd, self.step)
