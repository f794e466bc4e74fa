"""What a learnt model gains on real fields, and what learning costs. docs/validation.md has the figures.

python benchmarks/learnt_models.py {weekly,era5,sst,scale} [ESTIMATOR:PLANNER]... [--data FOLDER] [--seed N]
"""

import argparse
import csv
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import netCDF4
import numpy as np
import yaml

import fieldfleet as ff
from fieldfleet.geo import Area

CELL = 1000.0  # the daily and hourly scenarios count distance in cells, so any length will do
PILOT_STEPS = 80  # after the history and before the scoring: the stationary model was fitted to them


@dataclass(frozen=True)
class Scenario:
    file: str
    variable: str
    step: float
    history: int  # frames
    noise_std: float
    stationary: tuple[float, float, float]  # length in cells, time scale in steps, std
    loops: list[tuple[int, int, int, int]]  # the best of 12 patrols in hindsight: first and last row, then column


SCENARIOS = {
    "era5": Scenario("era5_t2m_uk_2019-03.nc", "t2m", 3600, 372, 0.2, (8.2, 61, 2.35), [(5, 27, 12, 36)]),
    "sst": Scenario(
        "oisst_tasmania_daily_2015-2016.nc", "sst", 86400, 365, 0.1, (6.7, 24, 1.38),
        [(row, row + 11, column, column + 8) for row in (2, 18) for column in (4, 20)],
    ),
}  # fmt: skip


def fieldfleet(*arguments: object) -> str:
    done = subprocess.run([sys.executable, "-m", "fieldfleet", *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def run(folder: Path, mission: dict) -> tuple[np.ndarray, float]:
    """Each frame's error, and the coverage over them all."""
    (folder / "mission.yaml").write_text(yaml.safe_dump(mission))
    fieldfleet("run", folder / "mission.yaml", "--out", folder / "run", "--overwrite")
    with (folder / "run" / "metrics.csv").open() as file:
        rmse, coverage = np.array([(row["rmse"], row["coverage95"]) for row in csv.DictReader(file)], dtype=float).T
    return rmse, float(coverage.mean())


def weekly(data: Path, folder: Path, cases: list[str], seed: int) -> None:
    field = data / "oisst_tasmania_weekly_1982-2016.nc"
    print(fieldfleet("learn", field, "--variable", "sst", "--until", "1999-07-01", "--out", folder / "site.model"))
    for case in cases or ["dmd:periodic", "dmd:lawnmower", "dmd:greedy"]:
        estimator, planner = case.split(":")
        mission = {
            "seed": seed,
            "epoch": "1999-07-04",
            "duration": "912 wk",
            "fleet": {"count": 1, "speed": 0.2, "sensor": {"rate": "1 /wk", "noise_std": 0.1}},
            "estimator": {"type": estimator, "model": "site.model"},
            "planner": {"type": planner},
            "truth": {"type": "file", "path": str(field)},
            "output": {"frames": 913, "resolution": "20 km"},
        }
        errors, coverage = run(folder, mission)
        print(f"{case:16} RMSE {np.sqrt(np.mean(errors**2)):.3f}, coverage {coverage:.3f}", flush=True)


def on_cells(source: Path, variable: str, target: Path) -> list:
    """Copies a field onto square cells, with rows and columns as the file has them. Returns its dates."""
    with netCDF4.Dataset(source) as old, netCDF4.Dataset(target, "w") as new:
        values, times = old[variable], old[old[variable].dimensions[0]]
        for name, size in zip(("time", "y", "x"), values.shape, strict=True):
            new.createDimension(name, size)
            axis = new.createVariable(name, "f8", (name,))
            axis[:], axis.units = (times[:], times.units) if name == "time" else (CELL * (np.arange(size) + 0.5), "m")
        copy = new.createVariable(variable, "f4", ("time", "y", "x"), fill_value=np.nan)
        copy[:], copy.units = values[:], values.units
        return [date.isoformat() for date in netCDF4.num2date(times[:], times.units)]


def headline(scenario: Scenario, data: Path, folder: Path, cases: list[str], seed: int) -> None:
    dates = on_cells(data / scenario.file, scenario.variable, folder / "field.nc")
    print(fieldfleet("learn", folder / "field.nc", "--until", dates[scenario.history], "--out", folder / "site.model"))
    scored, (length, steps, std) = dates[scenario.history + PILOT_STEPS :], scenario.stationary
    estimators = {
        "stationary": {"length_scale": length * CELL, "time_scale": steps * scenario.step, "std": std},
        "gp": {"model": "site.model"},
        "dmd": {"type": "dmd", "model": "site.model"},
    }
    site = {
        "epoch": scored[0],
        "duration": (len(scored) - 1) * scenario.step,
        "truth": {"type": "file", "path": "field.nc"},
    }
    (folder / "mission.yaml").write_text(yaml.safe_dump({**site, "fleet": {"speed": 2 * CELL / scenario.step}}))
    patrol = best_patrol(scenario, ff.load_mission(folder / "mission.yaml").area)
    planners = {
        "patrol": {"type": "waypoints", "loop": True, "points": patrol},
        "greedy": {"type": "greedy", "stride": 4 * CELL, "horizon": 16 * CELL},
    }
    usual = ["stationary:patrol", "stationary:lawnmower", "gp:greedy", "gp:periodic", "dmd:periodic"]
    baseline = None
    for case in cases or usual:
        estimator, planner = case.split(":")
        mission = {
            "seed": seed,
            **site,
            "fleet": {
                "robots": [{"name": name, "start": route[-1]} for name, route in patrol.items()],
                "speed": 2 * CELL / scenario.step,
                "sensor": {"rate": 2 / scenario.step, "noise_std": scenario.noise_std},
            },
            "estimator": estimators[estimator],
            "planner": planners.get(planner, {"type": planner}),
            "output": {"frames": len(scored), "resolution": CELL},
        }
        errors, coverage = run(folder, mission)
        rmse = errors.mean()
        baseline = baseline or rmse
        print(f"{case:21} RMSE {rmse:.3f}, {rmse / baseline:.3f} of the first; coverage {coverage:.3f}", flush=True)


def best_patrol(scenario: Scenario, area: Area) -> dict[str, list]:
    """Four robots, on a rectangle each or evenly spaced round one. Each route ends where it starts."""
    routes = []
    for first, last, left, right in scenario.loops:
        corners = CELL * (np.array([[left, first], [right, first], [right, last], [left, last], [left, first]]) + 0.5)
        along = np.cumsum([0, *np.abs(np.diff(corners, axis=0)).sum(axis=1)])
        for start in np.linspace(0, along[-1], 4 // len(scenario.loops), endpoint=False):
            stops = [*along[along > start], *along[(along > 0) & (along < start)], start]
            points = np.column_stack([np.interp(stops, along, side) for side in corners.T])
            routes.append(area.roadmap.all_nearest(points).tolist())
    return {f"r{number}": route for number, route in enumerate(routes)}


def scale(folder: Path, seed: int) -> None:
    """A globe at one degree with 44,000 cells of sea, for 1,000 weeks: whole, and with a tenth missing."""
    rng, shape = np.random.default_rng(seed), (180, 360)
    lat, lon = np.radians(np.mgrid[-89.5:90, 0.5:360])
    waves = np.array([np.cos(rng.integers(12) * lon + rng.normal(0, 8) * lat + rng.uniform(0, 7)) for _ in range(60)])
    relief = waves[:8].sum(axis=0)
    land = relief > np.sort(relief, axis=None)[44_000 - 1]
    for gaps in (0.0, 0.1):
        with netCDF4.Dataset(folder / "globe.nc", "w") as file:
            axes = {"time": 7 * np.arange(1000), "lat": np.degrees(lat[:, 0]), "lon": np.degrees(lon[0])}
            for name, values in axes.items():
                file.createDimension(name, len(values))
                file.createVariable(name, "f8", (name,))[:] = values
            file["time"].units = "days since 1990-01-01"
            field, weights = file.createVariable("sst", "f4", tuple(axes), fill_value=np.nan), np.zeros(len(waves))
            for frame, day in enumerate(axes["time"]):
                weights = 0.9 * weights + 0.1 * rng.standard_normal(len(waves))
                value = 25 * np.cos(lat) + 4 * np.sin(lat) * np.cos(2 * np.pi * day / 365.25)
                value += np.tensordot(weights, waves, 1) + 0.1 * rng.standard_normal(shape)
                field[frame] = np.where(land | (rng.random(shape) < gaps), np.nan, value)
        before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
        print(fieldfleet("learn", folder / "globe.nc", "--out", folder / "globe.model", "--overwrite"), end="")
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        size = (folder / "globe.model").stat().st_size
        print(
            f"{time.monotonic() - start:.0f} s, of which CPU {sum(after[:2]) - sum(before[:2]):.0f} s; at most "
            f"{after.ru_maxrss * 1024 / 1e9:.2f} GB; the file has {size / 1e6:.0f} MB\n"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["weekly", *SCENARIOS, "scale"])
    parser.add_argument("cases", nargs="*", metavar="ESTIMATOR:PLANNER")
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    fields = options.data.absolute() / "fields"
    with tempfile.TemporaryDirectory() as folder:
        if options.what == "scale":
            scale(Path(folder), options.seed)
        elif options.what == "weekly":
            weekly(fields, Path(folder), options.cases, options.seed)
        else:
            headline(SCENARIOS[options.what], fields, Path(folder), options.cases, options.seed)


if __name__ == "__main__":
    main()
