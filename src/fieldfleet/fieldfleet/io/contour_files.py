"""Writes contours as GeoJSON, which is always in degrees, and as a GeoPackage in any projection."""

import io
import json
from pathlib import Path

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.errors import needing
from fieldfleet.geo import Datum
from fieldfleet.geo.projection import Projection

Contours = dict[float, list[Array]]  # by level, lines in the mission's frame


def in_degrees(contours: Contours, datum: Datum) -> Contours:
    """A line is broken at the date line, or it would be drawn round the globe."""
    found = {}
    for level, own in contours.items():
        lines = [datum.to_lonlat(line).round(8) for line in own]
        parts = [part for line in lines for part in np.split(line, 1 + np.flatnonzero(abs(np.diff(line[:, 0])) > 180))]
        if whole := [part for part in parts if len(part) > 1]:
            found[level] = whole
    return found


def contours_geojson(contours: Contours, datum: Datum, quantity: str, unit: str) -> str:
    features = [
        {
            "type": "Feature",
            "properties": {"value": level, "quantity": quantity, "unit": unit},
            "geometry": {"type": "MultiLineString", "coordinates": [line.tolist() for line in lines]},
        }
        for level, lines in in_degrees(contours, datum).items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def check_geopackage() -> None:
    with needing("pyogrio", "--crs"):
        import pyogrio  # noqa: F401


def write_geopackage(contours: Contours, projection: Projection, quantity: str, unit: str, path: Path) -> None:
    import pyogrio

    lines = [shapely.MultiLineString([projection.from_local(line) for line in own]) for own in contours.values()]
    texts = (np.full(len(lines), text, dtype=object) for text in (quantity, unit))
    pyogrio.raw.write(
        file := io.BytesIO(),
        np.array([line.wkb for line in lines], dtype=object),
        [np.array(list(contours), dtype=float), *texts],
        ["value", "quantity", "unit"],
        layer="contours",
        driver="GPKG",
        geometry_type="MultiLineString",
        crs=projection.crs.to_wkt(),
        dataset_options={"VERSION": "1.2"},  # GDAL before 3.7 warns of a newer one
    )
    path.write_bytes(file.getvalue())
