"""What the patrol paper's experiments on data share: a plain Kalman filter, and loops drawn at random."""

from collections.abc import Sequence

import numpy as np

from fieldfleet.arrays import Z95
from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.patrol import Graph


def trial(model: LinearModel, frames: np.ndarray, patrol: np.ndarray, noise_std: float, seeds: int = 1) -> np.ndarray:
    """The mean squared error over all cells just after each step's readings, and the 95% interval's coverage."""
    features, patrol, rng = model.features, np.asarray(patrol, dtype=int), np.random.default_rng(0)
    state, covariance, total = np.zeros((len(model.prior), seeds)), model.prior, np.zeros(2)
    for step, frame in enumerate(frames):
        cells = patrol[step % len(patrol)]
        seen, values = features[cells], frame[cells, None] + noise_std * rng.standard_normal((len(cells), seeds))
        spread = seen @ covariance
        gain = np.linalg.solve(spread @ seen.T + np.diag(noise_std**2 + model.residual[cells]), spread).T
        state, covariance = state + gain @ (values - seen @ state), covariance - gain @ spread
        squares = (features @ state - frame[:, None]) ** 2
        variance = np.einsum("ij,ij->i", features @ covariance, features) + model.residual
        total += squares.mean(), np.mean(squares <= Z95**2 * variance[:, None])
        state = model.transition @ state
        covariance = model.transition @ (covariance + covariance.T) @ model.transition.T / 2 + model.process_noise
    return total / len(frames)


def random_patrol(graphs: Sequence[Graph], period: int, rng: np.random.Generator) -> np.ndarray:
    loops = []
    for graph in graphs:
        cells = [rng.integers(graph.size)]
        for step in range(1, period):
            cells.append(rng.choice(np.flatnonzero(graph.within(cells[-1], 1) & graph.within(cells[0], period - step))))
        loops.append(cells)
    return np.array(loops).T
