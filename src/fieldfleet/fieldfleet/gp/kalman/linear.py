"""A model's dynamics, as far as a planner may know them."""

from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array, fixed_signs, irregular

TIE_BREAK = 1e-3
NEGLIGIBLE = 1e-10  # of the leading direction's variance


@dataclass(frozen=True)
class LinearModel:
    """At some points, the field less its mean is `features @ z` and a residual; one step on, z is `transition @ z`
    and noise. It depends on the mission alone, and not on any reading, so every robot has the same."""

    features: Array  # a row for each point
    residual: Array  # the variance at each point that z leaves out
    transition: Array
    process_noise: Array  # the covariance of that noise
    prior: Array  # the covariance of z before any reading


def leading_directions(features: Array, count: int) -> Array:
    """Orthonormal directions of a standard normal state that matter most at some points, which are the rows."""
    # On a symmetric area directions come in equal pairs, which each machine would mix in its own way.
    weighted = features * (1 + TIE_BREAK * irregular(len(features)))[:, None]
    is_wide = len(features) < features.shape[1]
    energies, vectors = np.linalg.eigh(weighted @ weighted.T if is_wide else weighted.T @ weighted)
    strong = np.flatnonzero(energies > NEGLIGIBLE * energies.max(initial=0))[::-1][:count]
    directions = weighted.T @ vectors[:, strong] / np.sqrt(energies[strong]) if is_wide else vectors[:, strong]
    return fixed_signs(directions)
