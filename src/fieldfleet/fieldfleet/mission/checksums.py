"""Checksums by which two members compare their missions. Each is the same on every computer."""

import binascii
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import significant
from fieldfleet.geo import Area
from fieldfleet.gp.settings import usual_length_scale
from fieldfleet.mission.schema import Ring
from fieldfleet.outlines.occupancy import OccupancyGrid
from fieldfleet.settings import dump
from fieldfleet.team.network import COMPARED_KEYS

# Robots that differ in these would make different maps of the same readings, or number them differently.
MAP_KEYS = ("datum", "epoch", "area", "fleet.robots", "quantities", "estimator")


def checksums(values: Mapping[str, Any], starts: object) -> tuple[int, tuple[int, ...]]:
    """One of all that shapes the map, and one for each compared key. CRC-16 misses no change of a single digit."""
    settings = zlib.crc32(_as_bytes([starts, *(values[key] for key in MAP_KEYS)]))
    return settings, tuple(binascii.crc_hqx(_as_bytes(values[key]), 0) for key in COMPARED_KEYS)


def outline_checksum(shape: shapely.Polygon, grid: OccupancyGrid | None, holes: Sequence[Ring]) -> int:
    """Of a Nav2 map, the cells count: each version of GEOS traces them a little differently."""
    if grid is None:
        return polygon_checksum(shape)
    cut = sorted(polygon_checksum(shapely.Polygon(ring)) for ring in holes)
    return zlib.crc32(
        np.packbits(grid.free).tobytes() + _as_bytes([grid.free.shape, grid.resolution, grid.origin, cut])
    )


def comparable_keys(settings: Any) -> dict[str, Any]:
    keys = {field.name: getattr(settings, field.name) for field in fields(settings)}
    return {key: _file(value) if isinstance(value, Path) else value for key, value in keys.items()}


def without_area_defaults(estimator: dict[str, Any], area: Area) -> dict[str, Any]:
    """Lengths that follow from the area's size differ where the same Nav2 map is traced differently."""
    if estimator.get("length_scale") != (usual := usual_length_scale(area)) or "spacing" not in estimator:
        return estimator
    return estimator | {"length_scale": None, "spacing": significant(estimator["spacing"] / usual, 6)}


def polygon_checksum(shape: shapely.Polygon) -> int:
    """To the centimetre, from whichever corner and in whichever direction it was drawn."""
    on_grid = shapely.normalize(shapely.transform(shape, lambda xy: np.round(100 * xy)))
    return zlib.crc32(shapely.get_coordinates(on_grid).astype("<i8").tobytes())


def _file(path: Path) -> int | str:
    """Wherever it is kept, and with either kind of line end."""
    return zlib.crc32(path.read_bytes().replace(b"\r\n", b"\n")) if path.is_file() else path.name


def _as_bytes(value: Any) -> bytes:
    return json.dumps(dump(value), sort_keys=True).encode()
