"""Measures the figures in docs/validation.md: python benchmarks/validate.py [SECTION...]"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern
from threadpoolctl import threadpool_limits

import fieldfleet as ff
from fieldfleet.truth import make_truths

MISSIONS = Path(__file__).parent / "missions"
POND = MISSIONS / "pond.yaml"
KERNELS = {
    "matern12": Matern(16, nu=0.5),
    "matern32": Matern(16, nu=1.5),
    "matern52": Matern(16, nu=2.5),
    "gaussian": RBF(16),
}
DEPOT = [{"start": [-30 + 3 * place, -7]} for place in range(3)]


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def command(mission: object, *arguments: str) -> tuple[dict[str, Any], float, float]:
    """The summary, seconds, and peak megabytes of the largest process."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        words = [sys.executable, "-m", "fieldfleet", "run", str(mission), "--out", folder, *arguments]
        usage = os.wait4(subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).pid, 0)[2]
        seconds = time.perf_counter() - started
        return json.loads(Path(folder, "summary.json").read_text()), seconds, usage.ru_maxrss / 1024


def survey_row(label: str, summaries: list[dict[str, Any]]) -> None:
    maps = [next(iter(summary["quantities"].values())) for summary in summaries]
    row(
        label,
        *(np.mean([of[key] for of in maps]) for key in ("rmse", "coverage95")),
        f"{max(of['disagreement'] for of in maps):.0e}",
        sum(summary["fence_violations"] for summary in summaries),
        max(summary["bytes_per_robot_s"] for summary in summaries),
    )


def surveys() -> None:
    row("Run", "RMSE", "Coverage", "Disagreement", "Fence violations", "B/s")
    for starts, robots in (("scattered starts", []), ("one launch site", DEPOT)):
        for planner in ("greedy", "lawnmower", "random"):
            keys = {"planner.type": planner, "fleet.robots": robots, "output.frames": 2}
            runs = [ff.simulate(ff.load_mission(POND, {**keys, "seed": seed})).summary for seed in range(1, 6)]
            survey_row(f"Pond, `{planner}`, {starts}", runs)
    survey_row("Pond, `greedy`, on `ros`, seed 1", [command(POND, "--backend", "ros")[0]])
    for planner in ("greedy", "lawnmower"):
        survey_row(
            f"Tasmania, `{planner}`, seed 1",
            [command(MISSIONS / "tasmania.yaml", "--set", f"planner.type={planner}")[0]],
        )


def synthetic(seed: int, **keys: object) -> ff.Mission:
    return ff.load_mission(MISSIONS / "synthetic.yaml", {"seed": seed, **keys})


def against_dense(kernel: str, seed: int, count: int, on_nodes: bool) -> tuple[float, float, float]:
    """The largest difference from scikit-learn, then our squared error and its."""
    mission = synthetic(seed, **{"estimator.kernel": kernel, "estimator.mean": 0, "truth.mean": 0})
    estimator: Any = ff.make_estimator(mission)
    rng, (truth,), points = np.random.default_rng(seed), make_truths(mission), mission.raster.points
    times = np.arange(float(count))
    xy = rng.choice(estimator.nodes, count) if on_nodes else rng.uniform(0, [50, 40], (count, 2))
    values = truth.sample(xy, times) + 0.05 * rng.normal(size=count)
    estimator.update(ff.Readings(times, xy, values))
    dense = GaussianProcessRegressor(ConstantKernel(1.2**2) * KERNELS[kernel], alpha=0.05**2, optimizer=None)
    maps = np.array([estimator.predict(points, count), dense.fit(xy, values).predict(points, return_std=True)])
    errors = np.mean((maps[:, 0] - truth.sample(points, np.zeros(len(points)))) ** 2, axis=1)
    return np.abs(maps[0] - maps[1]).max(), *errors


def dense() -> None:
    row("Kernel", "Largest difference, 500 on nodes", "RMSE ratio, 500 anywhere", "RMSE ratio, 4,000 anywhere")
    for kernel in KERNELS:
        errors = [
            np.mean([against_dense(kernel, seed, n, False)[1:] for seed in range(5)], axis=0) for n in (500, 4000)
        ]
        ratios = (f"{np.sqrt(ours / theirs):.3f}" for ours, theirs in errors)
        row(f"`{kernel}`", f"{against_dense(kernel, 0, 500, True)[0]:.0e}", *ratios)


def coverage() -> None:
    row("Team", "Field", "Seeds 1 to 20", "Seeds 1 to 100")
    for planner, count in (("greedy", 3), ("lawnmower", 3), ("stationary", 1)):
        for field, time_scale in (("static", np.inf), ("changing", 300)):
            keys = {"planner.type": planner, "fleet.count": count, "estimator.time_scale": time_scale}
            keys |= {"duration": 500} if planner == "stationary" else {}
            runs = (ff.simulate(synthetic(seed, **keys)) for seed in range(1, 101 if count == 1 else 21))
            covered = [run.summary["quantities"]["field"]["coverage95"] for run in runs]
            row(f"{count} `{planner}`", field, np.mean(covered[:20]), np.mean(covered) if count == 1 else "")


def cost() -> None:
    row("Run", "Seconds", "Against the first", "Largest process, MB")
    runs = {
        "Pond, `sim`, `stationary`": (POND, "--set", "planner.type=stationary"),
        "Pond, `sim`, `lawnmower`": (POND, "--set", "planner.type=lawnmower"),
        "Pond, `sim`, `greedy`": (POND,),
        "Pond, `ros`, `greedy`": (POND, "--backend", "ros"),
        "`lake`, `sim`": ("lake",),
        "`lake`, `ros`": ("lake", "--backend", "ros"),
    }
    measured = {label: command(*arguments)[1:] for label, arguments in runs.items()}
    for label, (seconds, megabytes) in measured.items():
        row(label, f"{seconds:.0f}", f"{seconds / next(iter(measured.values()))[0]:.1f}x", f"{megabytes:.0f}")


if __name__ == "__main__":
    # Cost first: a child's peak memory starts from its parent's.
    sections: dict[str, Callable[[], None]] = {"cost": cost, "surveys": surveys, "dense": dense, "coverage": coverage}
    with threadpool_limits(1):
        for name in sys.argv[1:] or sections:
            print(f"\n{name}")
            sections[name]()
