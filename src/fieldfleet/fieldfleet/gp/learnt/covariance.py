"""The learnt covariance: a stationary part, the history's own under a taper, and a nugget."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gp.covariance import Covariance
from fieldfleet.gp.kernels import Matern32
from fieldfleet.gp.observations import Points


@dataclass(frozen=True)
class LowRank(Covariance):
    """k(a, b) = patterns(a) . patterns(b). With a history's empirical orthogonal functions, its sample covariance."""

    patterns: Callable[[Array], Array]  # from (n, d) positions to (n, rank)
    rank: int

    def __call__(self, a: Points, b: Points) -> Array:
        left, right = (
            self.patterns(position.reshape(-1, position.shape[-1])).reshape(*position.shape[:-1], self.rank)
            for position in (a.position, b.position)
        )
        return left @ np.swapaxes(right, -1, -2)


def localised(history: Covariance, taper: float) -> Covariance:
    """Covariance localisation: the product with a kernel fades the chance correlations between far places."""
    return Matern32(taper) * history
