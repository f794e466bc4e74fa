"""The search for a leak, for docs/validation.md.

python benchmarks/source.py search   # simulated plumes: the search, two other planners, and a team on a bad radio
python benchmarks/source.py limits   # no source, a stated wind, a raised source, two sources, one outside the area
python benchmarks/source.py metec    # the real releases, through `fieldfleet map`
python benchmarks/source.py ros      # the example on a ROS graph: agreement, and CPU time

Constants were set on seeds over 100, and on the odd releases.
"""

import argparse
import contextlib
import csv
import io
import json
import math
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import shapely
import yaml

import fieldfleet as ff
from fieldfleet.cli import app
from fieldfleet.geo import Datum
from fieldfleet.truth.puffs import PuffsTruth
from peers._held_out import DATA

SIDE = 200
DISTANCE = 1600
SPEED = 2
HEADS = "| Case | Runs | Claimed | Within 5 m | Median miss, m | In the region | Median radius, m | Rate within 2x |"


class TwoLeaks(PuffsTruth):
    """Another leak of the same rate, in the same wind."""

    @dataclass(frozen=True)
    class Settings(PuffsTruth.Settings):
        other: tuple[float, float] = (0.0, 0.0)

    def __init__(self, settings, area, frame, rng):
        state = rng.bit_generator.state
        self._other = PuffsTruth(replace(settings, at=settings.other, background=0.0), area, frame, rng)
        rng.bit_generator.state = state
        super().__init__(settings, area, frame, rng)

    def sample_aloft(self, xy, height, time):
        return super().sample_aloft(xy, height, time) + self._other.sample_aloft(xy, height, time)


CASES = {
    "`infotaxis`": {},
    "`lawnmower`": {"planner.type": "lawnmower"},
    "`gradient`": {
        "planner.type": "gradient",
        "estimator": {"type": "gp", "fit": [], "length_scale": 30, "std": 2, "spacing": 10},
    },
    "Three robots, 30% loss": {"count": 3, "fleet.radio.loss": 0.3},
}
LIMITS = {
    "No source": {"truth.rate": 0},
    "A stated wind, and no vane": {"stated": True},
    "Stopping within 8 m": {"goal.stop_within": 8},
    "A source 4.5 m up, not stated": {"truth.height": 4.5, "goal.height": None},
    "Two sources": {"two": True},
    "A source 20 m outside": {"outside": True},
}


def plume(seed: int, count: int = 1, stated: bool = False, two: bool = False, outside: bool = False) -> dict:
    rng = np.random.default_rng(seed)
    wind = {"speed": rng.uniform(2, 5), "from": rng.uniform(0, 360)}
    truth = {"type": "puffs", "at": rng.uniform(20, SIDE - 20, 2).tolist(), "rate": 0.1 * 20 ** rng.random()}
    truth |= {"turbulence": rng.uniform(0.15, 0.35), "wind_speed": wind["speed"], "wind_from": wind["from"]}
    vane = {"topic": "wind", "noise_std": 0.3, "bias": math.radians(rng.normal(0, 3))}
    if two:
        other = next(xy for xy in rng.uniform(20, SIDE - 20, (99, 2)) if math.dist(xy, truth["at"]) > 50)
        truth |= {"type": "source:TwoLeaks", "other": other.tolist()}
    if outside:
        upwind = np.array([math.sin(math.radians(wind["from"])), math.cos(math.radians(wind["from"]))])
        truth["at"] = (SIDE / 2 + (SIDE / 2 + 20) * upwind / np.abs(upwind).max()).tolist()
    return {
        "seed": seed,
        "duration": DISTANCE / SPEED / count,
        "area": {"size": [SIDE, SIDE]},
        "fleet": {"speed": SPEED, "robots": [{"start": [5 + 5 * i, 5]} for i in range(count)]},
        "wind": wind if stated else vane,
        "goal": {"type": "source", "gas": "methane", "height": 1.5},
        "truth": truth,
        "output": {"frames": 2, "resolution": 10},
    }


def mission(case: dict, seed: int) -> ff.Mission:
    keys = {key: value for key, value in case.items() if key in ("count", "stated", "two", "outside")}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "mission.yaml")).write_text(yaml.safe_dump(plume(seed, **keys)))
        return ff.load_mission(path, {key: value for key, value in case.items() if key not in keys})


def simulated(case: dict, seed: int) -> dict:
    summary = ff.simulate(mission(case, seed)).summary
    return summary["answer"] | {"driven": summary["distance_total"]}


def releases() -> list[dict]:
    return list(csv.DictReader((DATA / "logs/metec_releases.csv").read_text().splitlines()))


def mapped(release: dict, quiet: bool = False) -> dict:
    """Up to 4 h from two minutes after its start; or if `quiet`, the 50 minutes before it, when nothing leaked."""
    start, end = (datetime.fromisoformat(release[key].replace("Z", "+00:00")) for key in ("start", "end"))
    since = start + timedelta(minutes=-50 if quiet else 2)
    until = start if quiet else min(end, since + timedelta(hours=4))
    flags = {"sensors": DATA / "logs/metec_sensors.csv", "source": "{gas: methane, height: 2, altitude: 1550}"}
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        flags |= {"since": since.isoformat(), "until": until.isoformat(), "out": folder}
        words = [f"--{key}={value}" for key, value in flags.items()]
        app(["map", str(DATA / "logs/metec_methane.csv"), *words], standalone_mode=False)
        answer = json.loads(Path(folder, "summary.json").read_text())["answer"]
        datum = Datum(**yaml.safe_load(Path(folder, "mission.yaml").read_text())["datum"])
    place = datum.to_xy([float(release["lon"]), float(release["lat"])])
    is_held = any(shapely.intersects_xy(shapely.Polygon(ring), *place) for ring in answer["region"])
    error = math.dist(place, (answer["x"], answer["y"])) if answer["is_found"] else math.inf
    return answer | {"error": error, "truth": {"rate": float(release["rate_g_s"]), "is_in_region": is_held}}


def on_the_graph() -> None:
    with tempfile.TemporaryDirectory() as folder:
        app(["run", "leak", "--backend=ros", f"--out={folder}"], standalone_mode=False)
        seconds = json.loads(Path(folder, "summary.json").read_text())["duration"]
    spent = os.times().children_user + os.times().children_system
    print(f"Both robots and the world together took {spent / seconds:.2f} of a core, over {seconds:.0f} s of mission.")


def row(name: str, answers: list[dict]) -> str:
    found = [answer for answer in answers if answer["is_found"]]
    rated = [(answer["truth"]["rate"], answer) for answer in found if answer["value"]]
    misses = [answer["error"] if answer["is_found"] and answer["error"] else math.inf for answer in answers]
    cells = [
        len(answers),
        len(found),
        sum(miss <= 5 for miss in misses),
        f"{np.median(misses):.1f}",
        sum(answer["truth"]["is_in_region"] for answer in found),
        f"{np.median([answer['radius'] for answer in found] or [math.nan]):.1f}",
        sum(rate / 2 <= answer["value"] <= 2 * rate for rate, answer in rated),
        sum(answer["low"] <= rate <= answer["high"] for rate, answer in rated),
        sum(not answer["is_single"] for answer in found),
        sum(any("may be another" in note for note in answer["notes"]) for answer in found),
        sum(any("outside" in note for note in answer["notes"]) for answer in found),
        f"{np.mean([answer.get('driven', 0) for answer in answers]):,.0f}",
    ]
    return "| " + " | ".join(map(str, [name, *cells])) + " |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["search", "limits", "metec", "ros"])
    parser.add_argument("words", nargs="*", help="only the cases that hold these")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--workers", type=int, help="default: one for each core")
    options = parser.parse_args()
    if options.part == "ros":
        sys.exit(on_the_graph())
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print(HEADS, 'In its interval | "Not one source" | "May be another" | "May be outside" | Driven, m |')
    with ProcessPoolExecutor(options.workers) as pool:
        if options.part == "metec":
            answers = list(pool.map(mapped, releases()))
            print(row("All", answers), row("Even", answers[1::2]), sep="\n", flush=True)
            print(row("Before each", list(pool.map(partial(mapped, quiet=True), releases()))))
        for name, case in {"search": CASES, "limits": LIMITS, "metec": {}}[options.part].items():
            if any(word in name for word in options.words or [""]):
                print(row(name, list(pool.map(partial(simulated, case), seeds))), flush=True)
