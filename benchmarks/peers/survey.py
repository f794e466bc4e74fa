"""`survey` against our own `lawnmower` and `greedy`, in whole simulated missions."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from _measure import MISSIONS, table
from _surveys import errors

import fieldfleet as ff
from fieldfleet.planners.lawnmower import LawnmowerPlanner, best_sweeps
from fieldfleet.sim.routes import plan_routes

FIGURES = ("claimed_rmse", "rmse", "rmse_time_avg")
SEEDS = [{"seed": seed} for seed in (1, 2, 3)]
DEPOTS = {"pond": (3, [(-30, -7), (0, -4), (22, -8)]), "terrain": (4, [(5, 5), (180, 5), (340, 180)])}


def figures(name: str | Path, starts: list[dict[str, Any]], planner: str) -> np.ndarray:
    runs = (
        ff.simulate(ff.load_mission(name, {**keys, "planner.type": planner, "output.frames": 21})) for keys in starts
    )
    return np.array([[next(iter(run.summary["quantities"].values()))[key] for key in FIGURES] for run in runs])


def rows_for(label: str, name: str | Path, starts: list[dict[str, Any]], *others: str) -> list[list[object]]:
    ours, rows = figures(name, starts, "survey"), []
    for other in others:
        theirs = figures(name, starts, other)
        means, worst = ours.mean(axis=0) / theirs.mean(axis=0), (ours / theirs).max(axis=0)
        final = f"{ours[:, 1].mean():.3g} / {theirs[:, 1].mean():.3g}"
        rows.append([label, f"`{other}`", final, *(f"{a:.2f} ({b:.2f})" for a, b in zip(means, worst, strict=True))])
    print(*rows, sep="\n", file=sys.stderr)  # the whole section takes minutes
    return rows


def against_every_sweep(name: Path, keys: dict[str, Any]) -> float:
    mission = ff.load_mission(name, {**keys, "planner.type": "survey"})
    routes = plan_routes(mission)
    assert routes
    sweeps = best_sweeps(mission.area, tuple(mission.team), mission.duration, False, LawnmowerPlanner.Settings())
    least = min(errors(mission, sweep.tracks)[0] for sweep in sweeps)
    return errors(mission, [itinerary.lead[:, 1:] for itinerary in routes.by_robot.values()])[0] / least


def main() -> None:
    rows, hindsight = [], []
    for site, (count, depots) in DEPOTS.items():
        name = MISSIONS / f"{site}.yaml"
        starts = SEEDS + [{"fleet.robots": [{"start": [x, y + 3 * i]} for i in range(count)]} for x, y in depots]
        rows += rows_for(site.capitalize(), name, starts, "lawnmower")
        hindsight += [against_every_sweep(name, keys) for keys in starts]
    rows += rows_for("`lake`, changing", "lake", SEEDS[:2], "lawnmower", "greedy")
    rows += rows_for("Tasmania, changing", MISSIONS / "tasmania.yaml", SEEDS[:2], "lawnmower", "greedy")
    print("""## The `survey` planner, against our others

These are whole missions in the simulator, with the radio and with giving way. The pond and the terrain have six sets of
starts each, and the changing fields two seeds. The last three columns divide the mean RMSE of `survey` by the other
planner's, with the worst start in brackets, so a ratio above 1 is a loss. The expected RMSE is the one that the final
map claims.""")
    heads = ["Field", "Against", "Final RMSE, `survey` / other", "Expected", "Measured", "Measured, over the mission"]
    table(heads, rows)
    print(f"""`lawnmower` chooses among its sweeps by their geometry. Even against the sweep that a dense Gaussian
process rates best, the routes of `survey` have {min(hindsight):.2f} to {max(hindsight):.2f} of the expected RMSE.
`greedy` can have the better map early on, and one real field can favour any route.""")


if __name__ == "__main__":
    main()
