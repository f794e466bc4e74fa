"""Writes a mission's routes, or the best sites for fixed sensors, and says what to expect of them."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fieldfleet.cli.describe import table
from fieldfleet.errors import InputError, blame
from fieldfleet.geo import lines
from fieldfleet.io.route_files import FORMATS, TABLE_FORMATS, route_paths, write_plans, write_routes, write_sites
from fieldfleet.mission import Mission, load_mission
from fieldfleet.mission.document import locate, parse_assignments, read_document
from fieldfleet.mission.mission import prior_belief
from fieldfleet.mission.pairing import DYNAMICS_HINT
from fieldfleet.mission.schema import MissionSettings
from fieldfleet.planners.periodic.forecast import fixed_sites, settled_rmse
from fieldfleet.planners.periodic.planner import PeriodicPlanner
from fieldfleet.robot import make_planner_role
from fieldfleet.scoring.motion import min_separation
from fieldfleet.settings import parse
from fieldfleet.settings.units import readable
from fieldfleet.sim.routes import Routes, plan_routes, rehearse_routes

REHEARSED = (
    "These routes are from a rehearsal on the mission's simulated truth, as the robots choose them on the way. "
    "Driven from a file, they will not adapt to the real field."
)


def export(name: str, assignments: Sequence[str], out: Path, sites: int | None, overwrite: bool) -> str:
    overrides = parse_assignments(assignments)
    mission = load_mission(name, overrides)
    is_for_autopilot = out.suffix.lower() == ".plan"
    route_paths(mission, out, TABLE_FORMATS if sites else FORMATS, overwrite)  # before the work, which may be long
    for note in mission.notes:
        print(note, file=sys.stderr)
    if sites:
        return _export_sites(mission, sites, out, overwrite)
    with blame(name):
        if not any(robot.drives for robot in mission.robots):
            raise InputError("no robot drives, so there is no route. Give one a drive other than 'none'.")
        routes = plan_routes(mission) or rehearse_routes(mission, at_one_speed=is_for_autopilot)
    if is_for_autopilot:
        path = locate(name)
        given = parse(MissionSettings, read_document(path, overrides), folder=path.parent)
        paths, notes = write_plans(mission, given, routes.by_robot, out, overwrite)
    else:
        paths = write_routes(mission, routes.by_robot, out, overwrite)
        notes = []
    return "\n".join([f"Wrote {', '.join(map(str, paths))}.", *_of_routes(mission, routes), *notes])


def _of_routes(mission: Mission, routes: Routes) -> Iterator[str]:
    rows = []
    tracks = []
    for name, itinerary in routes.by_robot.items():
        track = itinerary.track(mission.duration)
        laps = itinerary.within(mission.duration)[1]
        repeats = f", with {laps:,} laps of {readable(itinerary.lap[-1, 0], 'time')}" if laps > 1 else ""
        rows.append((name, readable(lines.length(track[:, 1:]), "length") + repeats))
        tracks.append(np.vstack([track, [mission.duration, *track[-1, 1:]]]))
    if (closest := min_separation(tracks)) is not None:
        rows.append(("Closest", f"on time, two robots come within {readable(closest, 'length')}"))
    yield from table([*rows, *_of_patrol(mission, mission.robot_index(next(iter(routes.by_robot))))])
    if routes.is_rehearsed:
        yield REHEARSED
    if closest is not None and closest < max(robot.separation for robot in mission.robots):
        yield "That is within the separation, and a route in a file gives way to nobody: the robots must do so."


def _of_patrol(mission: Mission, index: int) -> Iterator[tuple[str, str]]:
    planner_role = make_planner_role(mission, index)
    if isinstance(planner_role.planner, PeriodicPlanner):
        start = planner_role.at_start(prior_belief(mission))
        error = settled_rmse(mission.area, start.team, start.belief, planner_role.planner.schedule(start))
        yield mission.steering.name, f"expect an RMSE of {_in_unit(mission, error)} once the map has settled"


def _export_sites(mission: Mission, count: int, out: Path, overwrite: bool) -> str:
    if not (belief := prior_belief(mission)).has("dynamics"):
        raise InputError(f"--sites: the estimator has no dynamics by which to choose them. {DYNAMICS_HINT}")
    sites, errors = fixed_sites(mission.area, mission.team[0], belief, count)
    if len(sites) < count:
        raise InputError(f"--sites: the area has only {len(sites)} cells that robots can reach. Ask for fewer.")
    write_sites(mission, sites, errors[1:], out, overwrite)
    rows = [
        (str(number), f"[{x:.6g}, {y:.6g}], RMSE {_in_unit(mission, error)}")
        for number, ((x, y), error) in enumerate(zip(sites, errors[1:], strict=True), 1)
    ]
    heading = f"Wrote {out}. With no sensor, expect an RMSE of {_in_unit(mission, errors[0])}. With each one more:"
    return "\n".join([heading, *table(rows)])


def _in_unit(mission: Mission, value: float) -> str:
    return f"{value:.3g} {mission.steering.unit}".rstrip()
