"""Goals on real fields, for docs/validation.md: self-tuned, with three robots that lose 30% of their packets.

python benchmarks/goals.py planning   # the goal's own planner against `survey`
python benchmarks/goals.py totals     # how often the 95% interval holds
python benchmarks/goals.py stops      # how often a team that stops is within its tolerance
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import yaml

import fieldfleet as ff
from fieldfleet.study.comparison import mean_of
from fieldfleet.study.goals import GoalCurve
from peers._held_out import DATA

SEA_DAY = 400  # 2016-02-05
STATED = {"kernel": "matern32", "std": 1.5, "length_scale": 30, "fit": []}
# Speed, rate and noise.
PROBES = {"pond": (1, 1, 0.05), "terrain": (3.6, 0.5, 2), "sea": (1, 0.5, 0.05), "anomaly": (1, 0.5, 0.05)}
SIDES = {"pond": 44, "terrain": 360, "sea": 100, "anomaly": 100}
PLANNING = {
    "Pond, under 2 m, 130 s": ("pond", 130, {"type": "threshold", "below": 2}, {}),
    "Pond, under 2 m, 200 s": ("pond", 200, {"type": "threshold", "below": 2}, {}),
    "Terrain, over 100 m, 300 s": ("terrain", 300, {"type": "threshold", "above": 100}, {}),
    "Sea, over 21 °C, 250 s": ("sea", 250, {"type": "threshold", "above": 21}, {}),
    "The same with stated settings": ("sea", 250, {"type": "threshold", "above": 21}, STATED),
    "Pond's deepest, 60 s": ("pond", 60, {"type": "peak"}, {}),
    "Terrain's highest, 133 s": ("terrain", 133, {"type": "peak"}, {}),
    "Anomaly's warmest, 133 s": ("anomaly", 133, {"type": "peak"}, {}),
}
STOPS = {
    "threshold": [("pond", {"below": 2}, 0.03), ("terrain", {"above": 100}, 0.05), ("sea", {"above": 21}, 0.05)],
    "peak": [("pond", {}, 0.25), ("terrain", {}, 30), ("anomaly", {}, 0.25)],
    "total": [("pond", {}, 0.04), ("terrain", {}, 0.12), ("sea", {}, 0.005)],
    "map": [("pond", {}, 0.15), ("terrain", {}, 28), ("sea", {}, 0.4)],
}


def write_sea(path: Path, is_anomaly: bool) -> None:
    """The open water east of Tasmania on one day, stretched over a 100 m square."""
    with netCDF4.Dataset(DATA / "fields/oisst_tasmania_daily_2015-2016.nc") as file:
        latitudes = file[file["sst"].dimensions[1]][:]
        days = np.ma.filled(file["sst"][:], np.nan)[:, np.argsort(latitudes)][:, :26, -26:]
    with netCDF4.Dataset(path, "w") as file:
        for name in "yx":
            file.createDimension(name, 26)
            file.createVariable(name, "f8", (name,))[:] = np.linspace(0, 100, 26)
        file.createVariable("sst", "f8", ("y", "x"))[:] = days[SEA_DAY] - is_anomaly * days.mean(axis=0)


def simulated(field: str, duration: float, seed: int, frames: int = 2, **keys):
    speed, rate, noise = PROBES[field]
    fleet = {"count": 3, "speed": speed, "sensor": {"rate": rate, "noise_std": noise}, "radio": {"loss": 0.3}}
    with tempfile.TemporaryDirectory() as folder:
        truth = DATA / "fields" / {"pond": "pond_depth.nc"}.get(field, "terrain.nc")
        if field in ("sea", "anomaly"):
            write_sea(truth := Path(folder, "sea.nc"), field == "anomaly")
        document = {"duration": duration, "seed": seed, "fleet": fleet, "truth": {"type": "file", "path": str(truth)}}
        document |= {"area": {"file": str(DATA / "areas/sgptools_lake.plan")}} if field == "pond" else {}
        (path := Path(folder, "mission.yaml")).write_text(yaml.safe_dump(document | keys))
        return ff.simulate(ff.load_mission(path, {"output.frames": frames}))._results


def seconds_for(field: str, sides: float) -> float:
    """For the team to drive so many square roots of the area."""
    return round(sides * SIDES[field] / 3 / PROBES[field][0])


def planned(case: str, planner: str, seed: int):
    field, duration, goal, estimator = PLANNING[case]
    results = simulated(field, duration, seed, 9, goal=goal, estimator=estimator, planner={"type": planner})
    return results.distance, results.answers.errors, np.full(9, results.metrics[0]["rmse"][-1])


def planning(pool, seeds, words):
    print("| Scenario | Goal's error | `survey`'s | Ratio | Share of its distance, for its error | RMSE, as a ratio |")
    for case in (case for case in PLANNING if any(word in case for word in words or [""])):
        ours, theirs = (np.array(list(pool.map(partial(planned, case, name), seeds))) for name in ("greedy", "survey"))
        (distance, error, rmse), (their_distance, their_error, their_rmse) = ours.mean(axis=0), theirs.mean(axis=0)
        curve = GoalCurve(case, distance.tolist(), list(map(mean_of, ours[:, 1].T)))
        ratios = (
            error[-1] / their_error[-1],
            curve.distance_to(their_error[-1]) / their_distance[-1],
            rmse[0] / their_rmse[0],
        )
        print(
            "|",
            " | ".join([case, f"{error[-1]:.3g}", f"{their_error[-1]:.3g}", *(f"{it:.2f}" for it in ratios)]),
            "|",
            flush=True,
        )


def total(field: str, sides: float, seed: int):
    results = simulated(field, seconds_for(field, sides), seed, goal={"type": "total"})
    answer = results.summary["answer"]
    return answer["low"] <= results.mission.area.size * results.maps[0].truth[-1].mean() <= answer["high"], answer[
        "doubt"
    ]


def totals(pool, seeds, _):
    print("| Field | Track, in square roots of the area | Held | Half-width |")
    for field in PROBES:
        for sides in (4, 8):
            held, doubt = np.array(list(pool.map(partial(total, field, sides), seeds))).T
            print(f"| {field} | {sides} | {held.sum():.0f} of {len(held)} | {doubt.mean():.1%} |", flush=True)


def stopped(kind: str, case, seed: int):
    """The error in tolerances, or NaN if it never stopped; and the share of the time that it took."""
    field, keys, tolerance = case
    results = simulated(field, seconds_for(field, 14), seed, goal={"type": kind, **keys, "stop_within": tolerance})
    share = results.record.surveyed / results.mission.duration
    return results.summary["answer"]["error"] / tolerance if share < 1 else np.nan, share


def stops(pool, seeds, words):
    print("| Goal | Runs | Stopped | Within the tolerance | Worst, in tolerances | Share of the time, home included |")
    for kind in words or STOPS:
        errors, shares = np.hstack(
            [np.transpose(list(pool.map(partial(stopped, kind, case), seeds))) for case in STOPS[kind]]
        )
        known = errors[np.isfinite(errors)]
        figures = (
            len(errors),
            len(known),
            int((known <= 1).sum()),
            f"{known.max(initial=0):.2f}",
            f"{shares.mean():.2f}",
        )
        print("|", " | ".join(map(str, [f"`{kind}`", *figures])), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["planning", "totals", "stops"])
    parser.add_argument("words", nargs="*", help="only the scenarios or goals that hold these")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--workers", type=int, help="default: one for each core")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers) as pool:
        globals()[options.part](pool, range(options.first_seed, options.first_seed + options.seeds), options.words)
