"""From a file to a checked `Mission`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from scipy.spatial.distance import pdist

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame
from fieldfleet.geo import Area
from fieldfleet.geo.area import check_corners, only_piece, polygon
from fieldfleet.geo.raster import Raster, usual_resolution
from fieldfleet.mission.checksums import outline_checksum
from fieldfleet.mission.document import as_document, locate, overridden, read_document
from fieldfleet.mission.fleet import FleetBlock
from fieldfleet.mission.leak import check_gas, known_of_leak, with_leak_defaults, with_vanes
from fieldfleet.mission.mission import Member, Mission, MissionSource, crew, prior_belief, random_stream
from fieldfleet.mission.pairing import choose_goal, choose_planner, goals_quantity
from fieldfleet.mission.quantities import QuantitiesBlock
from fieldfleet.mission.schema import MAX_DURATION, Block, MissionSettings
from fieldfleet.mission.site import Site, find_site, keep_out_rings, outlined
from fieldfleet.settings import dump, parse
from fieldfleet.settings.text import printable
from fieldfleet.team.key import read_key

STEPS_ACROSS_AREA = 20
MIN_STEPS = 20
MIN_USEFUL_STEP = 0.5  # seconds; a faster probe gives several readings in a step
MAX_HARDWARE_STEP = 0.2


def load_mission(path: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Mission:
    """Read a mission file, a shipped example, or a dict of the same keys, whose paths count from the working folder.

    `overrides` are by dotted key, such as `{"fleet.count": 5}`. A class may stand for a block or for its `type`.
    """
    if isinstance(path, Mapping):
        return load_document(overridden(as_document(path), overrides or {}), Path("mission.yaml").absolute())
    return _load(path, overrides or {}, with_truth=True)


def load_without_truth(path: str | Path) -> Mission:
    """The mission as a robot knows it. No truth is imported and no truth file is opened."""
    return _load(path, {}, with_truth=False)


def load_for_hardware(path: str | Path) -> Mission:
    mission = load_without_truth(path)
    return deployed(mission, read_key(mission.key_file))


def deployed(mission: Mission, key: bytes) -> Mission:
    """With the team key, and at a pace that suits real vehicles however long the mission."""
    with blame("area"):
        only_piece(mission.area.shape)
    return replace(mission, key=key, step=min(mission.step, MAX_HARDWARE_STEP))


def _load(name: str | Path, overrides: Mapping[str, Any], with_truth: bool) -> Mission:
    with blame(name):
        path = locate(name)
        return load_document(read_document(path, overrides), path, with_truth)


def load_document(document: Block, path: Path, with_truth: bool = True) -> Mission:
    """A mission already read from `path`, which is not opened again."""
    folder = path.absolute().parent
    settings = parse(MissionSettings, document, folder=folder)
    settings = replace(settings, name=printable(settings.name or path.stem))
    if not 0.01 <= settings.duration <= MAX_DURATION:
        raise InputError(f"duration: must be from 0.01 s to 60 years, not {settings.duration:g} s.")
    goal = choose_goal(settings.goal, folder) if settings.goal else None
    settings = with_leak_defaults(settings, goal)
    blocks = QuantitiesBlock(settings, folder, with_truth)
    site = find_site(settings, blocks.truths_by_key, list(blocks.hints.values()))
    fleet = FleetBlock(settings.fleet, blocks.settings, site.frame)
    with blame("area.keep_out"):
        rings, of_keep_outs = keep_out_rings(settings.area, site.frame.datum, site.shape)
        check_corners(sum(map(len, rings)))
        keep_out = [polygon(ring) for ring in rings]
    with blame("area.site"):
        unfenced = polygon(settings.area.site[0], settings.area.site[1:]) if settings.area.site else None
    with blame("area"):
        area = Area(site.shape, settings.area.margin, keep_out, fleet.home, unfenced)
    with blame("output.resolution"):
        raster = Raster(area, settings.output.resolution or usual_resolution(area))
    robots = fleet.place(area, site.drawn, random_stream(settings.seed, "starts"), is_rehearsal=with_truth)
    site.check_drives(robots)
    quantities = blocks.complete(area, fleet, known_of_leak(settings.wind, goal))
    warnings = blocks.review(quantities, area, site.frame, robots)
    steering = goals_quantity(goal, area, quantities) if goal else 0
    check_gas(goal, quantities, steering)
    robots = tuple(replace(robot, steering=steering) for robot in with_vanes(robots, settings.wind, quantities))
    planner = choose_planner(settings.planner, folder, area, robots, quantities, goal)
    team = [robot.as_teammate for robot in crew(robots)]
    formation = planner.cls.formation(planner.settings, team, quantities[steering].estimator.cls.is_local)
    longest = planner.cls.longest_step(planner.settings, team)
    step = settings.step or _usual_step(area, robots, min(longest, settings.duration / MIN_STEPS))

    filled = replace(
        settings,
        datum=site.frame.datum,
        epoch=site.frame.epoch,
        step=step,
        area=replace(outlined(settings.area, area.shape), keep_out=rings),
        fleet=fleet.dump(area, robots),
        goal=goal.dump() if goal else None,
        planner=planner.dump(),
        output=replace(settings.output, resolution=raster.resolution),
        **blocks.dump(quantities, fleet),
    )
    source = MissionSource(path, document, dump(filled), outline_checksum(area.shape, site.grid, settings.area.holes))
    source.filled["area"] = source.filled.pop("area")  # last, as it can run to pages
    mission = Mission(
        name=settings.name,
        seed=settings.seed,
        frame=site.frame,
        step=step,
        area=area,
        raster=raster,
        frames=settings.output.frames,
        quantities=quantities,
        robots=robots,
        planner=planner,
        goal=goal,
        wind=settings.wind,
        gazebo=settings.gazebo,
        link=settings.link,
        source=source,
        document=source.filled,
        notes=(*of_keep_outs, *_notes(site, area, robots, formation), *warnings),
        key_file=settings.key_file or folder / "team.key",
        outline_checksum=source.outline_checksum,
    )
    advice = planner.cls.notes(planner.settings, area, team, lambda: prior_belief(mission), settings.duration)
    return replace(mission, notes=(*mission.notes, *advice))


def _usual_step(area: Area, robots: Sequence[Member], longest: float) -> float:
    """Short enough to steer by, and a whole fraction or multiple of the time between readings."""
    period = 1 / max(sensor.rate for robot in robots for sensor in robot.sensors)
    steerable = area.width / STEPS_ACROSS_AREA / max(robot.vehicle.speed for robot in robots)
    if steerable < 1e-3:
        raise InputError(
            f"area: is {area.width:.2g} m wide, too small to steer in at this speed. Its corners are in metres: "
            "for degrees, use a GeoJSON file."
        )
    longest = min(steerable, longest, max(period, MIN_USEFUL_STEP))
    step = period / math.ceil(period / longest) if longest < period else period * math.floor(longest / period + 1e-9)
    return max(round(step, 6), 1e-4)


def _notes(site: Site, area: Area, robots: Sequence[Member], formation: Array | None) -> tuple[str, ...]:
    notes = [*site.notes]
    if site.drawn and (kept := area.size / site.drawn.area) < 0.999:
        notes.append(f"The area is cut to where the truth has data: {kept:.0%} of it is kept.")
    if (reached := area.roadmap.polygon.area / area.allowed.area) < 0.9:
        notes.append(
            f"Narrow passages or keep-outs cut the area apart: robots can reach {reached:.0%} of the drivable ground. "
            "To reach the rest, lower area.margin or move the keep-outs."
        )
    if len(robots) > 1 and any(robot.radio.delay * robot.vehicle.speed > robot.separation > 0 for robot in robots):
        notes.append(
            "Within the radio's delay a robot drives further than its separation, so robots will give each other a "
            "wide berth."
        )
    unseen = max(robot.separation + 2 * robot.radio.delay * robot.vehicle.speed for robot in robots)
    gap = math.inf if formation is None else pdist(formation).min(initial=math.inf)
    if gap < unseen and any(robot.separation for robot in robots):
        notes.append(
            f"With the radio's delay, a formation needs gaps of {unseen:.3g} m to hold, not {gap:.3g} m. Raise "
            "planner.radius."
        )
    return tuple(notes)
