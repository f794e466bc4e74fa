"""Measures the figures in docs/gazebo.md: python benchmarks/gazebo.py"""

import time
from typing import Any

import fieldfleet as ff
from diffusion_paper import misses
from fieldfleet.scoring.record import Record
from fieldfleet_gazebo.graph import run_in_gazebo
from validate import MISSIONS, row

RUNS: tuple[tuple[str, float, dict[str, Any]], ...] = (
    ("rovers", 1, {}),
    ("rovers", 100, {}),
    ("rovers", 3, {"planner": {"type": "lawnmower"}}),
    ("rovers", 3, {"planner": {"type": "survey"}}),
    *(("rovers", 3, {"planner": {"type": "greedy"}, "seed": seed}) for seed in (1, 2, 3)),
    ("rover_formation", 1, {}),
    ("rover_formation", 100, {}),
)


def in_gazebo(mission: ff.Mission) -> tuple[dict[str, Any], float]:
    """The summary, and simulated seconds for each of the wall clock's while the robots survey."""
    record, marks = Record(mission, "gazebo"), []
    run_in_gazebo(record, lambda: marks.append((time.perf_counter(), record.time)))
    (start, first), *_, (end, last) = (mark for mark in marks if 1 < mark[1] < mission.duration)
    return ff.Run(record).summary, (last - first) / (end - start)


if __name__ == "__main__":
    row("Mission", "Changes", "Allowed", "Reached", "RMSE against `sim`", "Distance", "Diffusivity's error, %")
    for name, factor, keys in RUNS:
        mission = ff.load_mission(MISSIONS / f"{name}.yaml", {**keys, "gazebo.real_time_factor": factor})
        (summary, reached), fast = in_gazebo(mission), ff.simulate(mission).summary
        rmse = summary["quantities"]["field"]["rmse"] / fast["quantities"]["field"]["rmse"]
        error = misses(mission, summary)[1] if summary["source"] else ""
        row(name, keys, factor, reached, rmse, summary["distance_total"] / fast["distance_total"], error)
