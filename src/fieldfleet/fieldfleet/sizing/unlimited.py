"""The bound of Wang, Agrawal and Panagou, for robots that take each reading at a random node, however far off."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.estimators.gp import GaussianProcessEstimator
from fieldfleet.gp.kernels import Matern12
from fieldfleet.gp.model import Model
from fieldfleet.mission import Mission
from fieldfleet.mission.mission import prior_belief
from fieldfleet.sensing.lag import LagInverter
from fieldfleet.sizing.bounds import settled_variance
from fieldfleet.sizing.spectrum import Spectrum, limit_spectrum, node_spectrum

MIN_NOISE = 1e-12  # of the field's variance
MAX_LOG_SENSING = 200.0  # in the logarithm of the sensing parameter


@dataclass(frozen=True)
class UnlimitedSpeedBound:
    """The paper's bounds on the mean variance: settled if the field changes, or else at the mission's end."""

    spectrum: Spectrum
    model: Model
    duration: float
    rate: float  # of one robot's readings
    noise: float  # their variance

    def variance(self, robots: float) -> float:
        """Theorems 2 to 4."""
        return self._at(robots * self.rate / self.noise)

    def corrected_variance(self, robots: float) -> float:
        """A filter that works in steps divides by the noise plus the variance, where the bound leaves that out."""
        return brentq(lambda v: self._at(robots * self.rate / (self.noise + v)) - v, 0, self._at(0) * 1.001, rtol=1e-9)

    def robots(self, variance: float, corrected: bool = False) -> int | None:
        """The fewest that reach this mean variance. None if it is too small for any number."""
        if variance >= self._at(self.rate / (self.noise + corrected * variance)):
            return 1
        if variance <= self._at(math.exp(MAX_LOG_SENSING)):
            return None
        sensing = math.exp(brentq(lambda log: self._at(math.exp(log)) - variance, -MAX_LOG_SENSING, MAX_LOG_SENSING))
        return math.ceil(sensing * (self.noise + corrected * variance) / self.rate - 1e-9)

    def _at(self, sensing: float) -> float:
        """Each mode is a filter of its own. `sensing` is the paper's theta."""
        return float(self.spectrum.counts @ self._remaining(self.spectrum.variances, sensing))

    def _remaining(self, variances: Array, sensing: float) -> Array:
        if math.isinf(self.model.time_scale):
            return variances / (1 + sensing * self.duration * variances)
        if self.model.time_kernel.family is Matern12:
            return settled_variance(-1 / self.model.time_scale, 2 * variances / self.model.time_scale, sensing)
        # The Riccati equation of a weight and its rate, solved by factoring the readings' spectrum.
        root = np.sqrt(1 + 4 * variances * sensing * self.model.time_scale / math.sqrt(3))
        return 8 * variances / (root + 1) / (np.sqrt(2 * root + 2) + 2)


def unlimited_speed(mission: Mission, fine_grid: bool = False) -> UnlimitedSpeedBound:
    """For the first quantity, and robots with the mission's average probe."""
    choice = mission.quantities[0].estimator
    if choice.cls is not GaussianProcessEstimator:
        raise InputError(f"the bound for unlimited speed holds only for the estimator 'gp', not '{choice.name}'.")
    model = prior_belief(mission).model
    if model.side and fine_grid:
        raise InputError("the fine-grid limit holds only for a stationary field, with no shore, layers or walls.")
    if model.nonstationary and fine_grid:
        raise InputError("a learnt model has a grid of its own, and so has no fine-grid limit.")
    area = mission.area
    spectrum = limit_spectrum(model, area) if fine_grid else node_spectrum(model, area, choice.settings.spacing)
    sensors = [robot.sensors[0] for robot in mission.robots]
    rate = float(np.mean([sensor.rate for sensor in sensors]))
    noises = [max(LagInverter(sensor).usual_variance, MIN_NOISE * model.std**2) for sensor in sensors]
    sensing = np.mean([sensor.rate / noise for sensor, noise in zip(sensors, noises, strict=True)])
    return UnlimitedSpeedBound(spectrum, model, mission.duration, rate, float(rate / sensing))


def mission_clarity_bound(mission: Mission, robots: float, fine_grid: bool = False) -> float:
    """The settled mean clarity, 1 / (1 + variance), that so many robots of unlimited speed give a loaded mission.

    It is Theorem 3 on the estimator's nodes, or with `fine_grid`, Theorem 4 in the limit of ever closer nodes.
    """
    return 1 / (1 + unlimited_speed(mission, fine_grid).variance(robots))
