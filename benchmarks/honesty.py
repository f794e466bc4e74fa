"""The defaults on every real field and log, and on drawn ones: is the error what the error bars say?

python benchmarks/honesty.py                # all, for docs/validation.md
python benchmarks/honesty.py pond changing  # or those whose names hold these words

Constants may be set on the tuning half alone, and on drawn fields with seeds over 100.
"""

import argparse
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

import fieldfleet as ff
from fieldfleet.arrays import Z95
from fieldfleet.mapping.field import map_field
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.survey import make_survey
from fieldfleet.truth import make_truths
from peers._held_out import DATA, LOGS, folds, logged, predicted

CASES = DATA.parent / "cases" / "missions"


class Score(NamedTuple):
    rmse: float
    claimed: float
    coverage: float


class Case(NamedTuple):
    half: str
    run: Callable[[int], Score]
    seeds: int


def scored(error, std) -> Score:
    return Score(np.sqrt(np.mean(error**2)), np.sqrt(np.mean(std**2)), np.mean(np.abs(error) <= Z95 * std))


def loaded(document: dict, seed: int) -> ff.Mission:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "mission.yaml")).write_text(yaml.safe_dump(document))
        return ff.load_mission(path, {"seed": seed, "output.frames": 2})


def surveyed(document: dict, seed: int) -> Score:
    """Robots with the default estimator and planner; their final map against the truth."""
    (figures,) = ff.simulate(loaded(document, seed)).summary["quantities"].values()
    return Score(figures["rmse"], figures["claimed_rmse"], figures["coverage95"])


def real(file: str, variable: str, duration: str, count: int, speed: float, rate: str, noise: float, **more) -> dict:
    fleet = {"count": count, "speed": speed, "sensor": {"rate": rate, "noise_std": noise}}
    truth = {"type": "file", "path": str(DATA / "fields" / file), "variable": variable}
    return {"duration": duration, "fleet": fleet, "truth": truth, **more}


def drawn(name: str, **truth) -> dict:
    document = yaml.safe_load((CASES / f"{name}.yaml").read_text())
    return document | {"truth": document["truth"] | truth}


def held_out(request: Request, _: int) -> Score:
    """Each fifth of a log's stretches, predicted from the rest."""
    parts = [(*predicted(survey, known, held), held.value) for survey, known, held in folds(request)]
    mean, std, value = np.hstack(parts)
    return scored(mean - value, std)


def spoilt(fault: str, seed: int) -> Score:
    """`map` of a drawn field's lanes, read by a probe with this fault; its map against the truth."""
    mission = loaded({"area": {"size": [60, 40]}, "duration": 900, "truth": {"length_scale": 15, "mean": 5}}, seed)
    (truth,) = make_truths(mission)
    rng = np.random.default_rng(seed)
    time = np.arange(900.0)

    def lanes(at):
        return np.column_stack([at / 15, 40 * np.abs((at / 60 + 1) % 2 - 1)])

    value = truth.sample(lanes(np.maximum(time - 2.0 * (fault == "late"), 0)), time) + 0.03 * rng.normal(size=900)
    if fault == "spiky":
        value = np.select([rng.random(900) < 0.01, rng.random(900) < 0.02], [rng.uniform(20, 60, 900), 0.0], value)
    if fault == "drifting":
        value += rng.multivariate_normal(
            0 * time, 0.1**2 * np.exp(-np.abs(time - time[:, None]) / 20), method="cholesky"
        )
    with tempfile.TemporaryDirectory() as folder:
        rows = np.column_stack([time, lanes(time), value])
        np.savetxt(path := Path(folder, "log.csv"), rows, delimiter=",", header="time,x,y,depth", comments="")
        survey = make_survey(Request((path,)))
    series = map_field(survey.mission, 0, survey.readings(0)).series
    points = np.clip(survey.mission.raster.points, 0, [60, 40])
    is_inside = (points == survey.mission.raster.points).all(axis=1)
    return scored((series.mean[-1] - truth.sample(points, 0 * points[:, 0]))[is_inside], series.std[-1][is_inside])


TERRAIN = real("terrain.nc", "height", "300 s", 3, 3.6, "0.5 Hz", 2)
TUNING_FIELDS = {
    "Pond": real(
        "pond_depth.nc", "depth", "200 s", 3, 1, "1 Hz", 0.05, area={"file": str(DATA / "areas/sgptools_lake.plan")}
    ),
    "Terrain": real("terrain.nc", "height", "600 s", 4, 1, "10 /min", 2),
    "Sea, daily": real("oisst_tasmania_daily_2015-2016.nc", "sst", "60 d", 4, 0.6, "4 /d", 0.1),
}
OTHER_FIELDS = {
    "Lake Erie": real("lake_erie.nc", "depth", "72 h", 3, 2, "2.5 /h", 0.2),
    "Howe Sound": real("howe_sound.nc", "depth", "9 h", 3, 2, "20 /h", 1.5),
    "Air over Britain": real("era5_t2m_uk_2019-03.nc", "t2m", "48 h", 4, 15, "3 /h", 0.1),
    "Sea, weekly": real("oisst_tasmania_weekly_1982-2016.nc", "sst", "120 d", 3, 0.4, "2 /d", 0.1),
    "Reef image": real("reef_image.tif", "band2", "40 min", 3, 1, "4 /min", 10),
}
SONDE_TRACK = {"tracks": (DATA / "logs/catabot_sabattus_tlog_gps.csv",), "clock_offsets": (12 * 3600.0,)}
OTHER_LOGS = {
    "Second lake's temperature": logged("logs/catabot_sabattus_KorEXO.csv", "Temp", **SONDE_TRACK),
    "Reef soundings": logged("logs/reef_soundings.csv", "depth"),
    "Bluetooth in a flat": logged("logs/flat_ble.csv", "rssi_4"),
    "Rover's altitude": logged("bags/husky_test1.bag", "/fix.altitude"),
}
BIASED = {"robots": [{"sensor": {"bias": bias}} for bias in (-0.3, 0.0, 0.2)], "sensor": {"noise_std": 0.05}}
DRAWN = {
    "Static": drawn("changing", time_scale=float("inf")),
    "Static, long": drawn("changing_long", time_scale=float("inf")),
    "Changing": drawn("changing"),
    "Changing, long": drawn("changing_long"),
    "Biased probes": drawn("changing", time_scale=float("inf")) | {"fleet": BIASED},
}
ALL = {
    **{name: Case("tuning", partial(surveyed, document), 4) for name, document in TUNING_FIELDS.items()},
    **{f"{name} log": Case("tuning", partial(held_out, request), 1) for name, request in LOGS.items()},
    **{name: Case("other", partial(surveyed, document), 4) for name, document in OTHER_FIELDS.items()},
    **{f"{name} log": Case("other", partial(held_out, request), 1) for name, request in OTHER_LOGS.items()},
    **{name: Case("drawn", partial(surveyed, document), 20) for name, document in DRAWN.items()},
    **{f"{fault.title()} log": Case("drawn", partial(spoilt, fault), 8) for fault in ("spiky", "late", "drifting")},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--workers", type=int, help="default: one for each core")
    options = parser.parse_args()
    print("| Case | Half | Seeds | RMSE | Claimed | Coverage (worst seed) |\n|---|---|---|---|---|---|")
    with ProcessPoolExecutor(options.workers) as pool:
        for name, case in ALL.items():
            if any(word.lower() in f"{name} {case.half}".lower() for word in options.words or [""]):
                scores = list(pool.map(case.run, range(options.first_seed, options.first_seed + case.seeds)))
                rmse, claimed, coverage = np.mean(scores, axis=0)
                worst = f" ({min(score.coverage for score in scores):.2f})" * (case.seeds > 1)
                cells = name, case.half, str(case.seeds), f"{rmse:.3g}", f"{claimed:.3g}", f"{coverage:.2f}{worst}"
                print("|", " | ".join(cells), "|", flush=True)
