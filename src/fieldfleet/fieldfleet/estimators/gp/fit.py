"""The outcome of a fit, and what it means for the map."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.estimators.base import Estimate
from fieldfleet.estimators.gp.logarithm import from_logarithm
from fieldfleet.estimators.gp.settings import STATISTICS, GaussianProcessSettings


@dataclass(frozen=True)
class Fit:
    settings: GaussianProcessSettings
    noise_std: float
    offsets: dict[float, float] = field(default_factory=dict)  # by robot
    # Fits that differ only in what follows are equal, as they give the same field.
    widening: float = field(default=1.0, compare=False)  # of every standard deviation, for the doubt about the settings
    estimates: dict[str, Estimate] = field(default_factory=dict, compare=False)
    offset_stds: dict[float, float] = field(default_factory=dict, compare=False)
    is_guess: bool = field(default=True, compare=False)

    def in_own_unit(self, mean: Array, std: Array) -> tuple[Array, Array]:
        """A field's prediction as the user should see it."""
        # Nothing tells which probe is right, so the map's level is only as good as the mean of their offsets.
        offsets = np.array(list(self.offsets.values()))
        level_variance = offsets @ offsets / (len(offsets) * (len(offsets) - 1)) if len(offsets) else 0.0
        std = np.sqrt((self.widening * std) ** 2 + level_variance)
        return from_logarithm(mean, std) if self.settings.transform == "log" else (mean, std)

    def parameters(self, names: Mapping[Any, str]) -> dict[str, Estimate]:
        return self.estimates | {
            f"offset_{names.get(robot, f'{robot:g}')}": Estimate.normal(offset, self.offset_stds[robot])
            for robot, offset in self.offsets.items()
        }

    def as_keys(self) -> dict[str, Any]:
        """For a mission. The noise of a logarithm is no sensor's `noise_std`."""
        if self.is_guess:
            return {}
        found = {key: getattr(self.settings, key) for key in (*STATISTICS, "spacing")}
        has_noise = "noise_std" in self.settings.fit and self.settings.transform == "none"
        return found | ({"noise_std": self.noise_std} if has_noise else {})
