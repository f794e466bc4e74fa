"""`survey` against SGP-Tools' continuous planner."""

import contextlib
import os
import sys
from typing import Any, NamedTuple

import numpy as np
from _measure import MISSIONS, apart, table, timed, versions
from _surveys import errors

import fieldfleet as ff
from fieldfleet.geo import lines
from fieldfleet.sim.routes import plan_routes

STARTS: dict[str, dict[str, Any]] = {
    "One corner": {"fleet.robots": [{"start": [5 + 3 * place, 5]} for place in range(4)]},
    "Scattered, seed 1": {"seed": 1},
    "Scattered, seed 2": {"seed": 2},
}
OBJECTIVE_POINTS = 900
CONSTRAINT_WEIGHT = 250  # any less, and its distance budget is soft


class Setting(NamedTuple):
    waypoints: int
    sampling_rate: int
    aggregate_fov: bool


SETTINGS = [Setting(*size, pooled) for size in ((8, 5), (14, 3), (20, 3)) for pooled in (False, True)]


def terrain(start: str) -> ff.Mission:
    return ff.load_mission(MISSIONS / "terrain.yaml", {"planner.type": "survey", **STARTS[start]})


def ours(start: str) -> tuple[list[np.ndarray], float]:
    routes, seconds = timed(plan_routes, terrain(start))
    assert routes
    return [itinerary.lead[:, 1:] for itinerary in routes.by_robot.values()], seconds


def theirs(start: str, setting: Setting) -> tuple[list[np.ndarray], float]:
    os.environ["TF_CPP_MIN_LOG_LEVEL"] = "3"
    import gpflow
    from sgptools.core.transformations import IPPTransform
    from sgptools.methods import ContinuousSGP
    from sgptools.utils.misc import get_inducing_pts
    from sgptools.utils.tsp import run_tsp

    mission = terrain(start)
    prior, starts = mission.quantities[0].estimator.settings, np.array([robot.start for robot in mission.team])
    budget, points = (
        mission.duration * mission.team[0].speed,
        mission.area.spread(np.sqrt(mission.area.size / OBJECTIVE_POINTS)),
    )

    def plan() -> list[np.ndarray]:
        stops = get_inducing_pts(points, len(starts) * (setting.waypoints - 1), seed=0)
        # Any limit makes it balance the tours. A tight one only makes it start again.
        tours = run_tsp(
            stops, len(starts), 2 * budget, resample=setting.waypoints, start_nodes=starts, solution_limit=50
        )[0]
        transform = IPPTransform(
            sampling_rate=setting.sampling_rate,
            distance_budget=budget,
            num_robots=len(starts),
            Xu_fixed=starts[:, None],
            aggregate_fov=setting.aggregate_fov,
            constraint_weight=CONSTRAINT_WEIGHT,
        )
        kernel = gpflow.kernels.Matern12(variance=prior.std**2, lengthscales=prior.length_scale)
        noise, first = mission.team[0].noise_std ** 2, np.reshape(tours, (-1, 2))
        return list(
            ContinuousSGP(setting.waypoints, points, kernel, noise, transform, len(starts), X_init=first).optimize()
        )

    with contextlib.redirect_stdout(sys.stderr):
        routes, seconds = timed(plan)
    return [mission.area.roadmap.all_nearest(route) for route in routes], seconds


def main() -> None:
    rows = []
    for start in STARTS:
        mission = terrain(start)
        tried = {setting: theirs(start, setting) for setting in SETTINGS}
        best = min(tried, key=lambda setting: errors(mission, tried[setting][0])[0])
        (routes, seconds), megabytes = apart(ours, start)
        (_, peer_seconds), peer_megabytes = apart(theirs, start, best)
        peer_routes, again = tried[best]
        driven = np.mean([min(lines.length(route), mission.duration) for route in peer_routes])
        (expected, found), (peer_expected, peer_found) = errors(mission, routes), errors(mission, peer_routes)
        quickest = min(taken for _, taken in tried.values())
        rows.append(
            (
                start,
                f"{', '.join(map(str, best))}; {driven:.0f} m",
                f"{expected:.1f} / {peer_expected:.1f} = {expected / peer_expected:.2f}",
                f"{found:.1f} / {peer_found:.1f} = {found / peer_found:.2f}",
                f"{seconds:.2f} / {peer_seconds:.1f}: {peer_seconds / seconds:.1f}x faster",
                f"{again / seconds:.1f}x; {quickest / seconds:.1f}x",
                f"{megabytes:.0f} / {peer_megabytes:.0f} = {megabytes / peer_megabytes:.2f}",
            )
        )
    print(f"""## Planning, against SGP-Tools

Four robots may each drive 600 m over the terrain. Each cell gives our `survey` planner first, and then SGP-Tools'
`ContinuousSGP` ({versions("sgptools", "tensorflow")}), with the same kernel and starts. SGP-Tools gets the best
of {len(SETTINGS)} settings of its waypoint count, `sampling_rate` and `aggregate_fov`, with a `constraint_weight` of
{CONSTRAINT_WEIGHT}. Its routes are cut at the budget, and a dense Gaussian process rates both sets of routes.

The time is that of a new process's first plan, without imports. Once TensorFlow has started, SGP-Tools is quicker, so
the next column compares with a later plan at its best setting, and at its quickest. Most of its memory is
TensorFlow.""")
    heads = ["Starts", "Its best setting; its mean route", "Expected RMSE, m", "Measured RMSE, m", "Seconds"]
    table([*heads, "Faster than a later plan", "Peak MB"], rows)
    print("The measured error is of one real field, so it can favour either side where the expected error does not.")


if __name__ == "__main__":
    main()
