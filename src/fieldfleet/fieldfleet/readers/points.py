"""Layers of points with attributes, from a GIS file or GPX. They are read as tables, with the place already known."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, suggest
from fieldfleet.geo.datum import LON_LAT
from fieldfleet.gis.gdal_copies import kml_documents
from fieldfleet.gis.vector_files import NoProjection, VectorLayer, read_layers
from fieldfleet.gis.vector_kinds import VectorKind
from fieldfleet.readers.kml_tracks import Track, tracks_in
from fieldfleet.readers.model import Log
from fieldfleet.readers.tabular import logs_in_table
from fieldfleet.tables import degrees, names
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.limits import check_rows
from fieldfleet.tables.numbers import parse_numbers
from fieldfleet.tables.table import BETWEEN_CELLS, Table

PLACE = ("point longitude", "point latitude")
KML_STYLING = ("id", "tessellate", "extrude", "visibility", "drawOrder", "icon", "altitudeMode")
MAX_MARKERS = 2  # points beside an outline or a path, such as its start and end, are no survey
FIX_MARKS = {"none", "2d", "3d", "dgps", "pps"}
BLOCK = 20_000  # rows


class PointLayer(NamedTuple):
    """Points, and their attributes as text."""

    name: str
    lonlat: Array
    columns: dict[str, list[str]]
    crs: str = ""

    def has(self, choices: Choices) -> bool:
        """Whether any of what is to be mapped is here."""
        if choices.part == "track":
            return any(set(names.words(name)) & (names.TIME | names.DATE) for name in self.columns)
        wanted = [column for options in choices.variables.values() for column in options]
        return not wanted or any(names.find(column, list(self.columns)) is not None for column in wanted)


def read_gis_points(path: Path, kind: VectorKind, choices: Choices) -> list[Log]:
    crs = None if choices.coordinates in degrees.FORMS else choices.coordinates
    crs = LON_LAT if choices.coordinates == "degrees" else crs and degrees.coordinate_system(crs).to_wkt()
    try:
        found = read_layers(path, crs=crs, encoding=choices.encoding)
    except NoProjection as error:
        raise InputError(f"{error} Or add --coordinates, with degrees or a code such as EPSG:32617.") from None
    is_kml = kind in ("KML", "KMZ")
    layers = [points for layer in found if len((points := _points(layer, KML_STYLING * is_kml)).lonlat)]
    dimension = max((shapely.get_dimensions(layer.geometries).max(initial=-1) for layer in found), default=-1)
    if is_kml and (tracks := tracks_in(kml_documents(path, choices.encoding))):
        return _logs_beside_tracks(path, kind, _joined(list(map(_track_points, tracks))), layers, choices)
    if sum(len(layer.lonlat) for layer in layers) <= (MAX_MARKERS if dimension > 0 else 0):
        raise InputError(
            {
                2: "holds polygons, and no survey's points. If it is the site's outline, give it with --area.",
                1: "holds lines, and no survey's points. Export their vertices as points, or for a shore use --shore.",
            }.get(dimension, "holds no points to map. Export the layer that has the readings.")
        )
    fitting = fitting_layers(layers, choices)
    if len(fitting) > 1 and not is_kml and fitting[0].has(choices):  # KML's layers are only folders
        listed = names.listing([layer.name for layer in fitting])
        raise InputError(f"has points in several layers. Choose one with --sheet: {listed}.")
    return logs_of_points(path, kind, _joined(fitting), choices)


def fitting_layers(layers: list[PointLayer], choices: Choices) -> list[PointLayer]:
    """The one that the user names, or those that have what is wanted, or else all."""
    if not choices.sheet or len(layers) == 1:
        return [layer for layer in layers if layer.has(choices)] or layers
    if found := [layer for layer in layers if layer.name.lower() == choices.sheet.lower()]:
        return found
    raise InputError(f"has no layer of points '{choices.sheet}'; {suggest(choices.sheet, (it.name for it in layers))}")


def left_out_of(layers: Sequence[PointLayer]) -> tuple[str, str]:
    """A line for the account."""
    left = " and ".join(f"{len(layer.lonlat):,} points in '{names.tidy(layer.name)}'" for layer in layers[:5])
    return "Left out", f"{left}{' and more' * (len(layers) > 5)}; --sheet chooses them"


def logs_of_points(path: Path, kind: str, layer: PointLayer, choices: Choices) -> list[Log]:
    count = len(layer.lonlat)
    check_rows(count, "points")
    marks = [cell.lower() for cell in layer.columns.get("fix", [""] * count)]  # GPX's, which a GIS keeps
    has_no_fix = np.array([mark == "none" for mark in marks])
    is_placing = choices.part != "probe"
    if has_no_fix.all() and is_placing:
        raise InputError("marks every point as having no fix. Give the position's own log with --track.")
    places = np.where(has_no_fix[:, None], np.nan, layer.lonlat).T.tolist()
    columns = dict(layer.columns)
    if set(marks) & FIX_MARKS and all(gate.column != "fix" for gate in choices.gates):
        del columns["fix"]  # or '3d' would pass for a number with a unit
    columns |= {name: list(map(repr, axis)) for name, axis in zip(PLACE, places, strict=True)} if is_placing else {}
    packed = [
        [BETWEEN_CELLS.join(cells[at : at + BLOCK]) for at in range(0, count, BLOCK)] for cells in columns.values()
    ]
    account = [("Format", f"{kind}; {count:,} points in '{names.tidy(layer.name)}'")]
    lines = np.arange(count) + 1
    table = Table(list(columns), True, packed, lines, np.zeros(count, dtype=bool), None, {"."}, account)
    placed = replace(choices, east=PLACE[0], north=PLACE[1], is_lat_lon=True, coordinates="degrees")
    logs = logs_in_table(path, table, placed)
    told = "each point's own" + f", in {layer.crs}" * bool(layer.crs)
    told += f"; {has_no_fix.sum():,} dropped, as they are marked as having no fix" * bool(has_no_fix.any())
    for log in logs:
        log.account = [(label, told if label == "Position" else text) for label, text in log.account]
    return logs


def _logs_beside_tracks(
    path: Path, kind: str, track: PointLayer, placemarks: list[PointLayer], choices: Choices
) -> list[Log]:
    """Placemarks may be a few marks along a track, or the survey itself."""
    fitting = fitting_layers([track, *placemarks], choices)
    options = [track] * (fitting[0] is track)
    options += [_joined(marks)] if (marks := fitting[len(options) :]) else []
    chosen = max(options, key=lambda layer: len(layer.lonlat))
    logs = logs_of_points(path, kind, chosen, choices)
    if others := placemarks if chosen is track else [track]:
        logs[0].account.insert(1, left_out_of(others))
    return logs


def _track_points(track: Track) -> PointLayer:
    """An empty place is a time with no fix."""
    places = [[*cell.replace(",", " ").split(), "", "", ""][:3] for cell in track["coord"]]
    lon, lat, z = (parse_numbers(list(axis), ".", set()).values for axis in zip(*places, strict=True))
    columns = {name: list(map(_text, cells)) for name, cells in track.items() if name != "coord" and any(cells)}
    return PointLayer("tracks", np.column_stack([lon, lat]), _with_heights(columns, z))


def _with_heights(columns: dict[str, list[str]], z: Array) -> dict[str, list[str]]:
    name = "point z" if "z" in map(str.lower, columns) else "z"
    return columns | {name: list(map(_text, z))} if np.nan_to_num(z).any() else columns


def _points(layer: VectorLayer, left_out: Sequence[str]) -> PointLayer:
    """A multipoint gives a row for each of its points, as a chart's soundings do."""
    parts, rows = shapely.get_parts(layer.geometries, return_index=True)
    is_point = (shapely.get_type_id(parts) == shapely.GeometryType.POINT) & ~shapely.is_empty(parts)
    xyz = shapely.get_coordinates(parts[is_point], include_z=True)
    columns = {
        names.tidy(name): cells
        for name, values in layer.columns.items()
        if name not in left_out and any(cells := list(map(_text, values[rows[is_point]])))
    }
    return PointLayer(layer.name, xyz[:, :2], _with_heights(columns, xyz[:, 2]), layer.crs)


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None or isinstance(value, bytes) else str(value).replace(BETWEEN_CELLS, " ")


def _joined(layers: list[PointLayer]) -> PointLayer:
    keys = dict.fromkeys(name for layer in layers for name in layer.columns)
    columns = {key: [c for layer in layers for c in layer.columns.get(key, [""] * len(layer.lonlat))] for key in keys}
    titles = list(dict.fromkeys(layer.name for layer in layers))
    name = ", ".join(titles[:5]) + ", ..." * (len(titles) > 5)
    return PointLayer(name, np.vstack([layer.lonlat for layer in layers]), columns, layers[0].crs)
