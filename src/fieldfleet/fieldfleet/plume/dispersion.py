"""The time-mean concentration downwind of a steady point source: a Gaussian plume, in polar form."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array

# From a prototype on simulated puffs and on the odd METEC releases.
GUSTS = 0.5  # m/s, which still dilute the gas in a calm
VERTICAL_GROWTH = 0.08  # of the distance
MAX_INITIAL_DEPTH = 1.0  # metres
STRAY_SHARE = 0.002  # of the gas, which goes any way
MEANDER = 0.1  # m/s across the wind, so that a calm has no direction


@dataclass(frozen=True)
class GaussianPlume:
    """g = f V / (U sqrt(r² + r0²)), in g/m³ for 1 g/s, at a distance r and an angle t off a wind of speed u.

    U = sqrt(u² + 0.5²). Across the wind, f = exp((cos t - 1) / v²) sqrt(1 / (2 pi v²) + 1 / (4 pi²)) is nearly a von
    Mises density, with v² = spread² + (r0 / r)² + (0.1 / u)². Vertically, V is a normal density of deviation
    sqrt(1 + (0.08 r)²) about the source's height, plus its reflection in the ground.
    """

    size: float  # r0, in metres: nearer than this, the model says little

    def concentration(
        self, offset: Array, wind: Array, spread: ArrayLike, source_height: ArrayLike, probe_height: ArrayLike
    ) -> Array:
        """`offset` is from the source to the probe, and it and `wind` have east and north last. All broadcast."""
        squared = offset[..., 0] ** 2 + offset[..., 1] ** 2 + 1e-6 * self.size**2
        speed = np.sqrt(wind[..., 0] ** 2 + wind[..., 1] ** 2 + 1e-12)
        cosine = (offset[..., 0] * wind[..., 0] + offset[..., 1] * wind[..., 1]) / (np.sqrt(squared) * speed)
        variance = np.square(spread) + self.size**2 / squared + (MEANDER / speed) ** 2
        across = np.exp((cosine - 1) / variance) * np.sqrt(1 / (math.tau * variance) + 1 / math.tau**2)
        across = (1 - STRAY_SHARE) * across + STRAY_SHARE / math.tau
        depth = min(MAX_INITIAL_DEPTH, self.size / 3) ** 2 + VERTICAL_GROWTH**2 * squared
        direct = np.exp(-np.square(np.subtract(probe_height, source_height)) / (2 * depth))
        reflected = np.exp(-np.square(np.add(probe_height, source_height)) / (2 * depth))
        dilution = np.sqrt(math.tau * depth * (speed**2 + GUSTS**2) * (squared + self.size**2))
        return across * ((direct + reflected) / dilution)
