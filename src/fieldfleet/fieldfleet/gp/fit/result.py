"""The outcome of a fit, and what it means for the map."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fieldfleet.arrays import Array
from fieldfleet.gp.estimate import Estimate
from fieldfleet.gp.model import Model


@dataclass(frozen=True)
class Fit:
    """A model with its hyperparameters in place, and how well they are known."""

    model: Model
    spacing: float  # between nodes, in metres
    # Fits that differ only in what follows are equal, as they give the same posterior.
    inflation: float = field(default=1.0, compare=False)  # of every standard deviation
    estimates: dict[str, Estimate] = field(default_factory=dict, compare=False)  # of the free hyperparameters
    offsets: dict[float, Estimate] = field(default_factory=dict, compare=False)  # by probe
    is_guess: bool = field(default=True, compare=False)

    def in_own_unit(self, mean: Array, std: Array) -> tuple[Array, Array]:
        """A posterior's prediction as the user should see it."""
        return self.model.back_transform(mean, self.inflation * std)

    def parameters(self, names: Mapping[Any, str]) -> dict[str, Estimate]:
        offsets = {f"offset_{names.get(probe, f'{probe:g}')}": offset for probe, offset in self.offsets.items()}
        return self.estimates | offsets

    def as_keys(self) -> dict[str, Any]:
        """For a mission. The noise of a logarithm is no sensor's `noise_std`."""
        if self.is_guess:
            return {}
        model = self.model
        keys = {"kernel": model.kernel.name, "std": model.std, "length_scale": model.length_scale}
        keys |= {"time_scale": model.time_scale, "spacing": self.spacing}
        return keys | {name: it.value for name, it in self.estimates.items() if name in keys or not model.is_log}
