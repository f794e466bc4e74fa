"""The patrol paper's sea-temperature experiment, off Tasmania, for docs/papers.md: python benchmarks/patrol_sea.py"""

import itertools
import time
from pathlib import Path

import netCDF4
import numpy as np
from scipy.sparse import csgraph
from threadpoolctl import threadpool_limits

from fieldfleet.learning.dmd import fit_dmd
from fieldfleet.patrol import Cost, Graph, gain_sites, is_feasible, least_error_patrol, observability_patrol, qr_sites
from patrol_trials import random_patrol, trial
from validate import row

FILE = Path(__file__).parents[2] / "shared" / "data" / "fields" / "oisst_tasmania_weekly_1982-2016.nc"
RANK, PERIOD, NOISE_STD, NOISE_SEEDS, RANDOM_LOOPS = 10, 14, 0.1, 3, 20
WEEKS_IN_A_YEAR = 365.25 / 7


class Sea:
    """Trained on the first half of the weeks, and tested on the second."""

    def __init__(self, file: Path = FILE) -> None:
        with netCDF4.Dataset(file) as data:
            frames = np.ma.filled(data["sst"][:].astype(float), np.nan)
        self.is_sea = np.isfinite(frames).all(axis=0)
        frames = frames[:, self.is_sea]
        self.training, self.test = np.split(frames - frames[: len(frames) // 2].mean(axis=0), [len(frames) // 2])
        self.model = fit_dmd(self.training, RANK)
        self.cost = Cost(self.model, NOISE_STD**2)
        self.distances = _by_sea(self.is_sea)

    def graphs(self, robots: int, speed: float) -> list[Graph]:
        return [Graph(len(self.distances), self.distances.__getitem__, speed)] * robots

    def score(self, patrol: np.ndarray) -> tuple[float, float]:
        """RMSE and coverage."""
        error, coverage = trial(self.model, self.test, patrol, NOISE_STD, NOISE_SEEDS)
        return float(np.sqrt(error)), float(coverage)

    def baselines(self) -> dict[str, float]:
        angle = 2 * np.pi * np.arange(len(self.training) + len(self.test)) / WEEKS_IN_A_YEAR
        waves = np.column_stack([angle**0, *(wave(n * angle) for n in (1, 2) for wave in (np.cos, np.sin))])
        past, future = np.split(waves, [len(self.training)])
        guesses = {
            "No sensors: the mean": 0,
            "No sensors: the mean and two yearly harmonics": future @ np.linalg.lstsq(past, self.training, None)[0],
            f"The best that rank {RANK} allows": self.test @ self.model.features @ self.model.features.T,
        }
        return {name: float(np.sqrt(np.mean((self.test - guess) ** 2))) for name, guess in guesses.items()}


def _by_sea(is_sea: np.ndarray) -> np.ndarray:
    """In cells, by moves to any of eight neighbours that cut no corner of land."""
    places = np.argwhere(is_sea)
    offsets = places[:, None] - places
    is_open = is_sea[places[:, None, 0], places[:, 1]]
    is_move = (np.abs(offsets).max(axis=-1) == 1) & is_open & is_open.T
    return csgraph.dijkstra(np.linalg.norm(offsets, axis=-1) * is_move)


def pysensors_sites(frames: np.ndarray) -> np.ndarray:
    """From its own decomposition of the frames."""
    import pysensors

    basis = pysensors.basis.SVD(RANK, algorithm="arpack", random_state=0)
    return pysensors.SSPOR(basis, n_sensors=RANK).fit(frames, quiet=True).get_selected_sensors()


def main() -> None:
    sea, rng = Sea(), np.random.default_rng(0)
    print("RMSE in degC. The paper: one fixed sensor ends up comparable to ten, with an error under 0.1.\n")
    for name, error in sea.baselines().items():
        row(name, f"{error:.3f}")
    counts = (1, 2, 3, 10)
    row("Fixed sensors", *counts)
    by_qr, by_gain = qr_sites(sea.model.features, 10), gain_sites(sea.cost, len(sea.distances), 10)
    for name, sites in (("By QR", by_qr), ("By gain", by_gain)):
        row(name, *(f"{sea.score(sites[None, :count])[0]:.3f}" for count in counts))
    print(f"\nPySensors chooses the same QR site {np.sum(pysensors_sites(sea.training) == by_qr)} times of 10.\n")
    row("Robots, cells a week", "Random", "Paper", "Default", "Predicted", "Coverage", "J against the paper's", "CPU s")
    for robots, speed in itertools.product((1, 2), (2, 5, 15)):
        graphs = sea.graphs(robots, speed)
        drawn = np.median([sea.score(random_patrol(graphs, PERIOD, rng))[0] for _ in range(RANDOM_LOOPS)])
        paper, started = observability_patrol(sea.model, graphs, PERIOD), time.process_time()
        best = least_error_patrol(sea.cost, graphs, PERIOD)
        spent, (error, coverage) = time.process_time() - started, sea.score(best)
        assert is_feasible(paper, graphs) and is_feasible(best, graphs)
        errors = [f"{figure:.3f}" for figure in (drawn, sea.score(paper)[0], error, sea.cost.rmse(best))]
        ratio = sea.cost(best) / sea.cost(paper)
        row(f"{robots}, {speed}", *errors, f"{coverage:.2f}", f"{ratio:.2f}", f"{spent:.0f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
