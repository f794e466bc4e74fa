"""The best places for sensors that do not move."""

import numpy as np

from fieldfleet.arrays import Array, Indices
from fieldfleet.patrol.cost import Cost
from fieldfleet.patrol.selection import Observability
from fieldfleet.patrol.ties import first_best


def qr_sites(features: Array, count: int) -> Indices:
    """The pivots of QR, and beyond the model's rank GappyPOD+E's choices. They ignore dynamics and noise."""
    chosen: list[int] = []
    matrix = Observability(features.shape[1])
    for _ in range(min(count, len(features))):
        free = np.delete(np.arange(len(features)), chosen)
        chosen.append(int(free[matrix.best(features[free])]))
        matrix.add(features[chosen[-1]])
    return np.array(chosen, dtype=np.intp)


def gain_sites(cost: Cost, cells: int, count: int) -> Indices:
    """One at a time, whichever of the first `cells` would lower the settled error most."""
    chosen = np.empty(0, dtype=np.intp)
    for robot in range(min(count, cells)):
        free = np.delete(np.arange(cells), chosen)
        cycle = cost.cycle([cost.rows(chosen)])
        # A growing mode that nothing sees yet has no limit, so the prior stands in.
        state = (cycle.covariances[0], cost.adjoint(cycle)[0]) if cycle.covariances else (cost.model.prior, cost.weight)
        chosen = np.append(chosen, free[first_best(cost.gains(*state, free, robot))])
    return chosen
