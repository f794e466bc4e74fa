"""Does the advice hold? Sizes each mission, then runs it with the advised fleet and with a fifth fewer.

With the argument `large`, it only times the sizing of large fleets.
"""

import math
import sys
import time
from pathlib import Path

import fieldfleet as ff
from fieldfleet.sizing import size_fleet

MISSIONS = Path(__file__).parent / "missions"
WIND, LAWNMOWER = MISSIONS / "wind.yaml", {"planner.type": "lawnmower"}
SMOOTH = {"estimator.kernel": "gaussian", "estimator.time_scale": 120, "estimator.time_kernel": "matern32"}
CASES = {
    "pond": (MISSIONS / "pond.yaml", {"duration": 100}, {"rmse": 0.1}),
    "lake": ("lake", {"duration": "4 min"}, {"rmse": 0.35}),
    "smooth": (MISSIONS / "synthetic.yaml", SMOOTH | LAWNMOWER | {"fleet.sensor.response_time": 3}, {"rmse": 0.15}),
    "buoys": (MISSIONS / "synthetic.yaml", {"estimator.time_scale": 300, "planner.type": "stationary"}, {"rmse": 0.5}),
    "tasmania": (MISSIONS / "tasmania.yaml", LAWNMOWER, {"rmse": 0.55}),
    "wind": (WIND, {}, {"clarity": 0.52}),
}
LARGE = {
    "wind, default nodes": (WIND, {"estimator.spacing": None}, {"clarity": 0.7}),
    "tasmania": (MISSIONS / "tasmania.yaml", {}, {"rmse": 0.2}),
    "lake": ("lake", {"duration": "1 min"}, {"rmse": 0.05}),
}


def claimed(mission, overrides, measure):
    run = ff.simulate(ff.load_mission(mission, overrides | {"output.frames": 2}))
    figures = next(iter(run.summary["quantities"].values()))
    return figures["claimed_rmse" if measure == "rmse" else "clarity"], figures["rmse"]


def main(names):
    print("| Mission | Target | Paper | Advised | Basis | With those | With a fifth fewer | True RMSE | CPU to size |")
    for name in names:
        mission, overrides, target = CASES[name]
        began = time.process_time()
        advice = size_fleet(mission, overrides=overrides, **target)
        seconds, count, basis = time.process_time() - began, advice["robots"], advice["by_robots"]
        ((measure, value),) = target.items()
        overrides = overrides | {"planner.type": basis["planner"]}
        (reached, true_rmse), (fewer, _) = (
            claimed(mission, overrides | {"fleet.count": robots}, measure)
            for robots in (count, math.floor(0.8 * count))
        )
        how = f"{basis['planner']}, {'rehearsed' if basis['is_rehearsed'] else 'forecast'}"
        print(
            f"| {name} | {measure} {value} | {advice['robots_unlimited_speed']} | {count} | {how} | {reached:.3f} "
            f"| {fewer:.3f} | {true_rmse:.3f} | {seconds:.0f} s |",
            flush=True,
        )


def time_large_fleets():
    for name, (mission, overrides, target) in LARGE.items():
        began = time.process_time()
        advice = size_fleet(mission, overrides=overrides, **target)
        print(f"{name}, {target}: {advice['robots']} robots, in {time.process_time() - began:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    time_large_fleets() if sys.argv[1:] == ["large"] else main(sys.argv[1:] or CASES)
