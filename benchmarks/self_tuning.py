"""A `gp` that is told nothing, beside the best of some fixed settings, on real fields."""

import csv
import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np

import fieldfleet as ff

MISSIONS = Path(__file__).parent / "missions"
SEEDS = range(1, 5)
FIXED = {
    "pond": [("matern32", 1.2, 16), ("matern32", 1.2, 24), ("matern52", 1.2, 12), ("matern12", 1.2, 100)],
    "terrain": [("matern12", 55, 130), ("matern12", 55, 300), ("matern32", 55, 40)],
}
SITES = {"pond": [[-30 + 3 * place, -7] for place in range(3)], "terrain": [[5 + 4 * place, 5] for place in range(4)]}


def measure(name, keys):
    """Means over the seeds: the final RMSE, and the coverage at the end and a tenth of the way in."""
    found = []
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            ff.simulate(ff.load_mission(MISSIONS / f"{name}.yaml", keys | {"seed": seed})).save(folder)
            rows = list(csv.DictReader(Path(folder, "metrics.csv").read_text().splitlines()))
        found.append([float(rows[-1]["rmse"]), float(rows[-1]["coverage95"]), float(rows[1]["coverage95"])])
    return np.mean(found, axis=0), np.min(found, axis=0)


if __name__ == "__main__":
    print("| Field | Starts | RMSE | Over the best fixed | Coverage at the end (worst seed) | A tenth of the way in |")
    for name, starts in itertools.product(sys.argv[1:] or FIXED, ("scattered", "one site")):
        keys = {"planner": None, "fleet.robots": [{"start": start} for start in SITES[name]] * (starts == "one site")}
        (rmse, late, early), worst = measure(name, keys | {"estimator": {"type": "gp"}, "output.frames": 11})
        blocks = [
            {"kernel": kernel, "std": std, "length_scale": length, "fit": []} for kernel, std, length in FIXED[name]
        ]
        best = min(measure(name, keys | {"estimator": block, "output.frames": 2})[0][0] for block in blocks)
        cells = name, starts, f"{rmse:.3g}", f"{rmse / best:.2f}", f"{late:.2f} ({worst[1]:.2f})", f"{early:.2f}"
        print("|", " | ".join(cells), "|", flush=True)
