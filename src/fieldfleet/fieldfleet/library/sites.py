"""A mission and an area that are given to `make_map` as Python's own values."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame
from fieldfleet.library.tables import TableFiles
from fieldfleet.mapping.gathering import gather
from fieldfleet.mapping.request import Request
from fieldfleet.mission import Mission
from fieldfleet.mission.document import as_document, overridden
from fieldfleet.mission.schema import AreaSettings
from fieldfleet.mission.site import outlined
from fieldfleet.settings import dump
from fieldfleet.tables.degrees import to_degrees


def with_mission(request: Request, mission: Mission | Mapping[str, Any]) -> Request:
    if isinstance(mission, Mission):
        return replace(request, mission="mission", read_mission=(mission.source.path, mission.source.document))
    with blame("mission"):
        document = overridden(as_document(mission), {})
    return replace(request, mission="mission", read_mission=(Path("mission.yaml"), document))


def with_area(request: Request, area: Any, files: TableFiles) -> Request:
    """The shape is in the logs' own coordinates, so they are read to learn which those are."""
    shape = _as_shape(area)
    if any(log.fixes and log.fixes.in_degrees for log in gather(request)):
        shape = shapely.transform(shape, lambda points: _in_degrees(points, request.choices.coordinates))
        (path := files.named("area.geojson", "the area")).write_text(json.dumps(shape.__geo_interface__))
        return replace(request, area=path)
    with blame(request.mission):
        path, document = request.mission_as_read()
    return replace(request, read_mission=(path, document | {"area": dump(outlined(AreaSettings(), shape))}))


def _as_shape(area: Any) -> shapely.Geometry:
    try:
        shape = area if isinstance(area, shapely.Geometry) else shapely.Polygon(area)
    except (TypeError, ValueError, LookupError, shapely.errors.ShapelyError):
        shape = None
    if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon) or shape.is_empty:
        raise InputError(
            "area: expected a path, a Shapely polygon, or three corners or more as [x, y] or [lon, lat], "
            f"not {str(area)[:60]!r}."
        )
    if not shape.is_valid:
        raise InputError(f"area: is no valid polygon ({shapely.is_valid_reason(shape)}). List its corners in order.")
    return shapely.force_2d(shape)


def _in_degrees(points: Array, form: str | None) -> Array:
    degrees = to_degrees(points, form or "degrees")
    if not np.isfinite(degrees).all():
        raise InputError(
            f"area: the positions are read as {form or 'degrees'}, and its corners cannot be. "
            "Give them east first, as in [lon, lat]."
        )
    return degrees
