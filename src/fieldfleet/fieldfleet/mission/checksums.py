"""The values in which two members' missions must agree, and their checksums."""

import binascii
import json
import zlib
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from fieldfleet.arrays import significant
from fieldfleet.geo import Area
from fieldfleet.geo.occupancy import OccupancyGrid
from fieldfleet.gp.settings import usual_length_scale
from fieldfleet.mission.schema import Ring
from fieldfleet.settings import dump
from fieldfleet.team.network import COMPARED_KEYS

if TYPE_CHECKING:
    from fieldfleet.mission.mission import Mission

# Robots that differ in these would make different maps of the same readings, or number them differently.
MAP_KEYS = ("datum", "epoch", "area", "fleet.robots", "quantities", "estimator")


def checksums(mission: "Mission", is_adaptive: bool) -> tuple[int, tuple[int, ...]]:
    """One of all that shapes the map, and one for each compared key. CRC-16 misses no change of a single digit."""
    values = _compared_values(mission)
    # The starts divide an adaptive law's weights among the robots.
    starts = np.round([robot.start for robot in mission.robots], 2).tolist() if is_adaptive else None
    settings = zlib.crc32(_as_bytes([starts, *(values[key] for key in MAP_KEYS)]))
    return settings, tuple(binascii.crc_hqx(_as_bytes(values[key]), 0) for key in COMPARED_KEYS)


def outline_checksum(shape: shapely.Polygon, grid: OccupancyGrid | None, holes: Sequence[Ring]) -> int:
    """Of a Nav2 map, the cells count: each version of GEOS traces them a little differently."""
    if grid is None:
        return _outline(shape)
    cut = sorted(_outline(shapely.Polygon(ring)) for ring in holes)
    return zlib.crc32(
        np.packbits(grid.free).tobytes() + _as_bytes([grid.free.shape, grid.resolution, grid.origin, cut])
    )


def _compared_values(mission: "Mission") -> dict[str, Any]:
    """Topics, frames and paths are left out: they may rightly differ from one computer to the next."""
    robots = mission.robots
    document = mission.document
    planner = mission.planner
    by_robot: dict[str, list[Any]] = {
        "start": [[np.round(robot.start, 2).tolist(), robot.heading] if robot.is_placed else None for robot in robots],
        "speed": [robot.vehicle.speed for robot in robots],
        "separation": [robot.separation for robot in robots],
        "motion": [robot.vehicle.motion if robot.is_motion_given else None for robot in robots],
        "turn_rate": [robot.vehicle.turn_rate for robot in robots],
        "endurance": [robot.endurance for robot in robots],
        "battery": [robot.battery and robot.battery.reserve for robot in robots],
        "pose": [[r.pose.type, r.pose.timeout, r.pose.max_jump, r.pose.max_std] for r in robots],
        "drive": [[robot.drive.type, robot.drive.tolerance] for robot in robots],
    }
    for key in (key for key in COMPARED_KEYS if key.startswith("sensor.")):
        by_robot[key] = [getattr(sensor, key.partition(".")[2]) for robot in robots for sensor in robot.sensors]
    by_robot["sensor.latency"] = [latency or 0.0 for latency in by_robot["sensor.latency"]]
    by_robot["sensor.height"] = [sensor.height_or_usual for robot in robots for sensor in robot.sensors]
    return {
        **{key: document.get(key) for key in ("name", "seed", "duration", "datum", "epoch")},
        "area": mission.outline_checksum,
        "area.keep_out": sorted(_outline(shapely.Polygon(ring)) for ring in document["area"]["keep_out"]),
        "area.margin": document["area"]["margin"],
        "quantities": mission.reading_names,
        "wind": mission.wind and [mission.wind.speed, mission.wind.from_, mission.wind.rate],
        "link.peers": len(mission.link.peers),  # one that is left off a list hears nobody. Addresses may rightly differ
        "valid": [quantity.valid for quantity in mission.quantities],
        "planner": [planner.cls.__name__, _keys(planner.settings)],
        "goal": mission.goal and [mission.goal.cls.__name__, _keys(mission.goal.settings)],
        "estimator": [_without_defaults(quantity.estimator_identity, mission.area) for quantity in mission.quantities],
        "fleet.robots": [robot.name for robot in robots],
        # A value that all have is given once, so that a robot more or less shows only in `fleet.robots`.
        **{key: each[:1] if each.count(each[0]) == len(each) else each for key, each in by_robot.items()},
    }


def _keys(settings: Any) -> dict[str, Any]:
    keys = {field.name: getattr(settings, field.name) for field in fields(settings)}
    return {key: _file(value) if isinstance(value, Path) else value for key, value in keys.items()}


def _without_defaults(estimator: dict[str, Any], area: Area) -> dict[str, Any]:
    """Lengths that follow from the area's size differ where the same Nav2 map is traced differently."""
    if estimator.get("length_scale") != (usual := usual_length_scale(area)) or "spacing" not in estimator:
        return estimator
    return estimator | {"length_scale": None, "spacing": significant(estimator["spacing"] / usual, 6)}


def _outline(shape: shapely.Polygon) -> int:
    """To the centimetre, from whichever corner and in whichever direction it was drawn."""
    on_grid = shapely.normalize(shapely.transform(shape, lambda xy: np.round(100 * xy)))
    return zlib.crc32(shapely.get_coordinates(on_grid).astype("<i8").tobytes())


def _file(path: Path) -> int | str:
    """Wherever it is kept, and with either kind of line end."""
    return zlib.crc32(path.read_bytes().replace(b"\r\n", b"\n")) if path.is_file() else path.name


def _as_bytes(value: Any) -> bytes:
    return json.dumps(dump(value), sort_keys=True).encode()
