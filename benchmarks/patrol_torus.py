"""The patrol paper's torus, for docs/papers.md: python benchmarks/patrol_torus.py"""

import functools
import time

import numpy as np
from scipy.linalg import block_diag
from threadpoolctl import threadpool_limits

from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.patrol import (
    Cost,
    Graph,
    is_feasible,
    least_error_patrol,
    multiscale_patrol,
    observability_patrol,
    qr_sites,
)
from validate import row

SIDE, NOISE_VARIANCE = 128, 0.01
CELLS = SIDE**2
WAVES, BUMPS = [(1, 2), (3, 1)], [(20, 24), (84, 40), (52, 96)]
FREQUENCIES, DAMPING = np.array([1, 2.5, 3, 4, 5.5]), np.array([0.1, 0.2, 0.05, 0.1, 0.15])
CASES = [(1, 12, 5), (1, 8, 37), (1, 12, 37), (1, 24, 10), (1, 48, 5), (2, 12, 5), (2, 24, 10)]

_WRAPPED = np.minimum(np.arange(SIDE), SIDE - np.arange(SIDE))
_FROM_CORNER = np.tile(np.hypot(_WRAPPED[:, None], _WRAPPED), (2, 2))


def distances(cell: int) -> np.ndarray:
    x, y = divmod(cell, SIDE)
    return _FROM_CORNER[SIDE - x : 2 * SIDE - x, SIDE - y : 2 * SIDE - y].ravel()


@functools.lru_cache(maxsize=1)
def graph(speed: float) -> Graph:
    return Graph(CELLS, distances, speed)


def torus(step: float = 0.01) -> Cost:
    """Two travelling waves and three pulsing bumps. Each complex mode is two real states."""
    x, y = np.divmod(np.arange(CELLS), SIDE)
    modes = [np.exp(2j * np.pi * (a * x + b * y) / SIDE) for a, b in WAVES]
    modes += [np.exp(-(distances(SIDE * a + b) ** 2) / 72) for a, b in BUMPS]
    columns = [part * np.sqrt(2) / np.linalg.norm(mode) for mode in modes for part in (mode.real, -mode.imag)]
    rates = np.exp((2j * np.pi * FREQUENCIES - DAMPING) * step)
    transition = block_diag(*[[[rate.real, -rate.imag], [rate.imag, rate.real]] for rate in rates])
    prior = np.diag(np.repeat(step / (1 - np.abs(rates) ** 2), 2))
    model = LinearModel(np.column_stack(columns), np.zeros(CELLS), transition, step * np.eye(10), prior)
    return Cost(model, NOISE_VARIANCE)


def main() -> None:
    cost = torus()
    sites = qr_sites(cost.model.features, 3)
    print("The summed variance of all cells, once the filter has settled.\n")
    row("Sensors", "Error")
    for count in range(4):
        row(f"{count} fixed, by QR", f"{CELLS * cost([sites[:count]]):.4f}")
    row("1 that jumps round the bumps", f"{CELLS * cost([[SIDE * x + y] for x, y in BUMPS]):.4f}")
    print()
    row("Robots, period, speed", "Paper", "Multiscale", "Default", "Against the paper", "CPU seconds")
    for robots, period, speed in CASES:
        graphs = [graph(speed)] * robots
        patrols = [observability_patrol(cost.model, graphs, period), multiscale_patrol(cost, graphs, period)]
        started = time.process_time()
        patrols.append(least_error_patrol(cost, graphs, period))
        spent = time.process_time() - started
        assert all(is_feasible(patrol, graphs) for patrol in patrols)
        errors = [CELLS * cost(patrol) for patrol in patrols]
        shown = [f"{figure:.2f}" for figure in (*errors, errors[2] / errors[0])]
        row(f"{robots}, {period}, {speed}", *shown, f"{spent:.0f}")

    print("\nThe paper: one fast robot nears three fixed sensors, and at a tenth of the step the gap closes.\n")
    fine = torus(step=0.001)
    row("At a tenth of the step", "Error")
    row("3 fixed", f"{CELLS * fine([sites]):.2f}")
    for speed, meaning in ((3.7, "the same speed"), (37, "ten times the speed")):
        patrol = observability_patrol(fine.model, [graph(speed)], 80)
        row(f"The paper's patrol, at {meaning}", f"{CELLS * fine(patrol):.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
