"""Opens GIS files: KML, KMZ, Shapefile (also zipped), GeoPackage, GeoJSON and GPX."""

import json
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from fieldfleet.errors import InputError, needing
from fieldfleet.geo.datum import LON_LAT
from fieldfleet.gis import geojson
from fieldfleet.gis.gdal_copies import MAX_TEXT_BYTES, check_layers, copies_for_gdal
from fieldfleet.gis.vector_kinds import VectorKind, unpacking, vector_kind
from fieldfleet.settings.text import read_text

MAX_FEATURES = 2_000_000
GDAL_OPTIONS = {
    "GPX_USE_EXTENSIONS": True,  # else it looks for them in the first few points only
    "LIBKML_READ_GROUND_OVERLAY": False,  # or an image's frame would pass for a polygon
    "LIBKML_EXTERNAL_STYLE": False,
    "OGR_SQLITE_LOAD_EXTENSIONS": "",
}


class NoProjection(InputError):
    """A layer does not say what its coordinates are."""


@dataclass(frozen=True)
class VectorLayer:
    """Features: a geometry each, or None, in longitude and latitude with any height as it was."""

    name: str
    geometries: NDArray[np.object_]
    columns: dict[str, NDArray[Any]]  # times are ISO 8601 text; a missing value is None or NaN
    crs: str  # the name of the file's own


def read_layers(
    path: Path, names: Collection[str] | None = None, crs: str | None = None, encoding: str | None = None
) -> list[VectorLayer]:
    """Those that hold features: all, or those in `names`. `crs` is for a layer that gives none of its own.

    The `extensions` of GPX, where plotters put depths, are not to be relied on: GDAL 3.12 gives their columns empty.
    """
    kind = vector_kind(path)
    if kind is None:
        raise InputError("is not KML, KMZ, a Shapefile, a GeoPackage, GeoJSON or GPX.")
    if kind == "GeoJSON":
        return [geojson_layer(parse_json(read_text(path, MAX_TEXT_BYTES, encoding)), path.stem, crs)]
    layers: list[VectorLayer] = []
    with TemporaryDirectory() as folder:
        with unpacking():
            copies = copies_for_gdal(path, kind, Path(folder), encoding)
        for copy, own_name in copies.items():
            for name, geometries, columns, own_crs in _read_with_gdal(copy, kind, names, encoding):
                if not (given := own_crs or crs):
                    raise NoProjection(_no_projection(kind, own_name or name, copy))
                layers.append(_in_degrees(own_name or name, geometries, columns, given))
    return layers


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON ({error.msg}). Export it again.") from None
    except (RecursionError, ValueError):
        raise InputError("is neither a QGroundControl plan nor GeoJSON.") from None


def geojson_layer(document: Any, name: str, crs: str | None = None) -> VectorLayer:
    with laid_out_as("GeoJSON"):
        found = list(geojson.features(document))
    _check_features(len(found))
    keys = dict.fromkeys(key for _, properties in found for key in properties)
    if len(keys) * len(found) > 25 * MAX_FEATURES:
        raise InputError(f"has {len(keys):,} properties for {len(found):,} features. Export only those needed.")
    columns = {key: np.fromiter((properties.get(key) for _, properties in found), object) for key in keys}
    geometries = np.fromiter((geometry for geometry, _ in found), object)
    return _in_degrees(name, geometries, columns, geojson.crs_of(document) or crs or LON_LAT)


@contextmanager
def laid_out_as(kind: str) -> Iterator[None]:
    """Round code that walks a JSON document which may hold anything."""
    try:
        yield
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError, shapely.errors.ShapelyError) as error:
        raise InputError(f"is not laid out as {kind} ({type(error).__name__}: {error}). Export it again.") from None


def _read_with_gdal(
    copy: Path, kind: VectorKind, names: Collection[str] | None, encoding: str | None
) -> list[tuple[str, NDArray[np.object_], dict[str, NDArray[Any]], str | None]]:
    with needing("pyogrio", f"Reading {kind}"):
        import pyogrio
        from pyogrio.errors import DataLayerError, DataSourceError

    found = []
    count = 0
    before = {option: pyogrio.get_gdal_config_option(option) for option in GDAL_OPTIONS}
    pyogrio.set_gdal_config_options(GDAL_OPTIONS)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles, measures and unclosed rings
            check_layers(len(listed := pyogrio.list_layers(copy)))
            for index, (name, shape) in enumerate(listed):
                if shape is None or (names is not None and kind != "Shapefile" and name not in names):
                    continue
                if kind in ("Shapefile", "GeoPackage"):
                    _check_features(count + pyogrio.read_info(copy, layer=index)["features"])
                meta, _, geometries, values = pyogrio.raw.read(
                    copy, layer=index, encoding=encoding if kind == "Shapefile" else None, datetime_as_string=True
                )
                _check_features(count := count + len(geometries))
                if len(geometries):
                    columns = dict(zip(meta["fields"].tolist(), values, strict=True))
                    found.append((name, _from_wkb(geometries), columns, _known(meta["crs"])))
    except (DataLayerError, DataSourceError, UnicodeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = str(error).replace(str(copy), "it").split(";")[0].rstrip(". ")
        raise InputError(f"is damaged or incomplete {kind} ({cause}). Export it again.") from None
    finally:
        pyogrio.set_gdal_config_options(before)
    return found


def _from_wkb(written: NDArray[np.object_]) -> NDArray[np.object_]:
    """Rings in KML are often left open, which shapely closes from 2.1 on."""
    can_close = not shapely.__version__.startswith("2.0.")
    return shapely.from_wkb(written, on_invalid="fix" if can_close else "raise")


def _known(crs: str | None) -> str | None:
    """A GeoPackage has placeholders for a system that nobody gave."""
    return None if not crs or re.match(r'\w+\["(Undefined|unknown"\]$)', crs) else crs


def _no_projection(kind: VectorKind, name: str, copy: Path) -> str:
    if kind != "Shapefile":
        return f"its layer '{name}' has no coordinate system. Assign one in a GIS, and save it again."
    if copy.with_suffix(".prj").exists():
        return f"{name}.prj names no coordinate system that is known. Assign one in a GIS, and export it again."
    return f"is a Shapefile without its {name}.prj, which names its coordinate system. Add that, or make one in a GIS."


def _in_degrees(name: str, geometries: NDArray[np.object_], columns: dict[str, NDArray[Any]], crs: str) -> VectorLayer:
    try:
        system = pyproj.CRS(crs)
        transformer = pyproj.Transformer.from_crs(system.to_2d(), LON_LAT, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"its coordinate system '{crs[:60]}' is not known. Export it in WGS 84.") from None
    points = shapely.get_coordinates(geometries, include_z=True)
    # Lists, because some pyproj versions take an array of one for a scalar.
    points[:, :2] = np.column_stack(transformer.transform(*points[:, :2].T.tolist()))
    if (np.abs(points[:, :2]) > (360, 90)).any():
        if system.is_geographic:
            raise InputError(
                "its coordinates are not degrees in the right order, longitude first. Export it in WGS 84."
            )
        raise InputError(f"its coordinates do not fit {system.name}, its coordinate system. Assign the right one.")
    with laid_out_as("shapes"):
        return VectorLayer(name, shapely.set_coordinates(geometries, points), columns, system.name)


def _check_features(count: int) -> None:
    if count > MAX_FEATURES:
        raise InputError(f"has over {MAX_FEATURES:,} features, which is the limit. Export only those needed.")
