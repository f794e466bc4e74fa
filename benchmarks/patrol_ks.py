"""The patrol paper's Kuramoto-Sivashinsky experiment, for docs/papers.md: python benchmarks/patrol_ks.py [SEED]"""

import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from fieldfleet.learning.dmd import fit_dmd
from fieldfleet.patrol import Cost, Graph, is_feasible, least_error_patrol, observability_patrol, qr_sites
from patrol_trials import random_patrol, trial
from validate import row

LENGTH = 64 * np.pi  # on the paper's 2 pi the equation is not chaotic
CELLS, STEP, STEPS_PER_FRAME = 1024, 0.05, 4
DISCARDED, TRAINING, TEST = 1000, 5000, 2000
RANK, DAMPING, NOISE_STD, ROBOTS, PERIOD = 100, 0.97, 1.0, 10, 64


def solve(seed: int) -> np.ndarray:
    """u_t + u u_x + u_xx + u_xxxx = 0 on a ring, by fourth-order exponential time differencing."""
    waves = 2 * np.pi * np.fft.rfftfreq(CELLS, LENGTH / CELLS)
    growth, advection = STEP * (waves**2 - waves**4), -0.5j * waves * (waves < 2 / 3 * waves[-1])
    # Means round a circle, since the weights' own formulas lose every digit near zero.
    z = growth[:, None] + np.exp(1j * np.pi * (np.arange(32) + 0.5) / 32)
    half, first, middle, last = (
        STEP * weight.mean(axis=1).real
        for weight in (
            np.expm1(z / 2) / z,
            (np.exp(z) * (z**2 - 3 * z + 4) - z - 4) / z**3,
            (np.exp(z) * (z - 2) + z + 2) / z**3,
            (np.exp(z) * (4 - z) - z**2 - 3 * z - 4) / z**3,
        )
    )

    def forcing(spectrum: np.ndarray) -> np.ndarray:
        return advection * np.fft.rfft(np.fft.irfft(spectrum) ** 2)

    start, decay, frames = np.random.default_rng(seed).standard_normal(CELLS), np.exp(growth / 2), []
    now = np.fft.rfft(start - start.mean())
    for _ in range(DISCARDED + TRAINING + TEST):
        for _ in range(STEPS_PER_FRAME):
            at_start = forcing(now)
            at_guess = forcing(guess := decay * now + half * at_start)
            at_better = forcing(decay * now + half * at_guess)
            at_end = forcing(decay * guess + half * (2 * at_better - at_start))
            now = decay**2 * now + first * at_start + 2 * middle * (at_guess + at_better) + last * at_end
        frames.append(np.fft.irfft(now))
    return np.array(frames[DISCARDED:])


def distances(cell: int) -> np.ndarray:
    apart = np.abs(np.arange(CELLS) - cell)
    return np.minimum(apart, CELLS - apart).astype(float)


def sweep(speed: int) -> np.ndarray:
    """Evenly spaced at full speed: a whole lap if there is time, else out and back."""
    steps = np.arange(PERIOD)
    driven = speed * (steps if speed * PERIOD == CELLS else np.minimum(steps, PERIOD - steps))
    return (driven[:, None] + np.arange(ROBOTS) * CELLS // ROBOTS) % CELLS


def main(seed: int) -> None:
    training, test = np.split(solve(seed), [TRAINING])
    model = fit_dmd(training, RANK, DAMPING, held_out_blocks=0)
    cost, unaided = Cost(model, NOISE_STD**2), float(np.mean(test**2))

    def report(name: str, patrol: np.ndarray) -> None:
        error, coverage = trial(model, test, patrol, NOISE_STD)
        row(name, f"{error:.2f}", f"{error / unaided:.2f}", f"{coverage:.2f}", f"{cost(patrol):.4f}")

    print("The paper: 10 fixed sensors fail and 100 do well; 10 that move do far better, more so by multiscale.\n")
    row("Sensors", "Test MSE", "Against none", "Coverage", "J")
    for count in (0, ROBOTS, RANK):
        report(f"{count} fixed, by QR", qr_sites(model.features, count)[None])
    for speed in (4, 16):
        graphs = [Graph(CELLS, distances, speed)] * ROBOTS
        patrols = {
            "paper": observability_patrol(model, graphs, PERIOD),
            "multiscale": observability_patrol(model, graphs, PERIOD, stride=4),
            "even sweep": sweep(speed),
        }
        started = time.process_time()
        best = least_error_patrol(cost, graphs, PERIOD)
        patrols[f"default, in {time.process_time() - started:.0f} s of CPU"] = best
        report(f"Speed {speed}, random", random_patrol(graphs, PERIOD, np.random.default_rng(seed)))
        for name, patrol in patrols.items():
            assert is_feasible(patrol, graphs)
            report(f"Speed {speed}, {name}", patrol)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 0)
