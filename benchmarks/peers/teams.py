"""How traffic, time and memory grow with the team."""

import math
import tempfile
from pathlib import Path
from typing import Any

import yaml
from _measure import apart, table, timed

import fieldfleet as ff
from fieldfleet.io.run import Run
from fieldfleet.scoring.record import Record
from fieldfleet.sim.simulator import run_in_process

SIDE, DURATION, SEPARATION = 200, 120, 2
MISSION = {
    "duration": DURATION,
    "area": {"size": [SIDE, SIDE]},
    "fleet": {"separation": SEPARATION},
    "estimator": {"length_scale": 50, "spacing": 20, "fit": []},
    "output": {"frames": 2, "resolution": 10},
}
OF_MANY = ("Largest difference between maps", "Closest approach, m")
RADIOS = {
    "Perfect": {},
    "30% lost": {"fleet.radio.loss": 0.3},
    "30% lost; 5 readings a second": {"fleet.radio.loss": 0.3, "fleet.sensor.rate": 5, "duration": 60},
    "Perfect; 80 m square, 0.2 s steps": {"area.size": [80, 80], "step": 0.2, "duration": 20},
}


def run(robots: int, planner: str, overrides: dict[str, Any]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "team.yaml")).write_text(yaml.safe_dump(MISSION))
        mission = ff.load_mission(path, {"fleet.count": robots, "planner.type": planner, **overrides})
    record = Record(mission, "sim")
    _, seconds = timed(run_in_process, record, lambda: None)
    summary = Run(record).summary
    return {
        "bytes": summary["bytes_per_robot_s"],
        "total": record.bytes_sent / robots,
        "seconds": seconds / robots,
        "disagreement": summary["quantities"]["field"]["disagreement"],
        "closest": summary["min_separation"],
    }


def traffic() -> None:
    rows = []
    for name, overrides in RADIOS.items():
        few, many = (run(robots, "lawnmower", overrides) for robots in (3, 30))
        sizes = [round(few["bytes"]), round(many["bytes"]), *(many[key] / few[key] for key in ("bytes", "total"))]
        rows.append([name, *sizes, f"{many['disagreement']:.0e}", many["closest"]])
    table(["Radio, all in range", "B/s each, 3 robots", "30 robots", "Ratio", "Ratio of total bytes", *OF_MANY], rows)
    floors = [sum(1 - (1 - 0.3**sent) ** listeners for sent in range(50)) for listeners in (2, 29)]
    print(
        f"At 30% loss a reading must be sent {floors[0]:.2f} times on average to reach 2 listeners, and "
        f"{floors[1]:.2f} times to reach 29,\nso with a fast probe the ratio tends to {floors[1] / floors[0]:.1f}. "
        "The last row is a crowd, in which robots send their positions\nfive times a second, as they do on hardware "
        "when close."
    )


def cost() -> None:
    rows = []
    for planner in ("lawnmower", "greedy", "survey"):
        (few, few_mb), (many, many_mb) = (apart(run, robots, planner, {"duration": 60}) for robots in (5, 50))
        times = [few["seconds"], many["seconds"], many["seconds"] / few["seconds"]]
        memory = f"{math.ceil(few_mb)}, {math.ceil(many_mb)}"
        rows.append([f"`{planner}`", *times, memory, f"{many['disagreement']:.0e}", many["closest"]])
    heads = ["Planner", "CPU s per robot, 5 robots", "50 robots", "Ratio", "Peak MB, 5 and 50", *OF_MANY]
    table(heads, rows)


if __name__ == "__main__":
    print(
        f"## Large teams\n\nRobots map a {SIDE} m square on 121 nodes, at 1 m/s and a reading a second, "
        f"keeping {SEPARATION} m apart. Traffic is\n`bytes_per_robot_s` of a `lawnmower` survey of up to {DURATION} s. "
        "It includes the seconds after the survey in which robots\nfinish sharing. A large team needs more of those, "
        "so the ratio of total bytes is higher."
    )
    traffic()
    print(
        "\nThe next table gives the cost of simulating a 60 s survey on a perfect radio. "
        "It grows with the team,\nsince every robot takes in the readings of all."
    )
    cost()
