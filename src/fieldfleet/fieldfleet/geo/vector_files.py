"""Opens GIS files: KML, KMZ, Shapefile (also zipped), GeoPackage, GeoJSON and GPX."""

import json
import re
import shutil
import sqlite3
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from fieldfleet.errors import InputError, needing
from fieldfleet.geo import geojson
from fieldfleet.settings.text import decode, read_text

VectorKind = Literal["KML", "KMZ", "Shapefile", "GeoPackage", "GeoJSON", "GPX"]

MAX_BYTES = 500_000_000  # of a GeoPackage, or of a Shapefile's parts together, unpacked
MAX_TEXT_BYTES = 100_000_000  # of KML, GPX or GeoJSON, unpacked. Parsed, these take ten times as much memory
MAX_FEATURES = 2_000_000
MAX_LAYERS = 200
MAX_KML_FOLDERS = 10  # GDAL parses the whole file afresh for each, so more are read as one layer
HEAD_BYTES = 65536
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")  # and not ZIP
DEGREES = "OGC:CRS84"
XML_ROOT = re.compile(
    r"(?:\s|<\?(?:(?!\?>).)*\?>|<!--(?:(?!-->).)*-->|<!DOCTYPE[^>\[]*(?:\[[^\]]*\]\s*)?>)*"
    r"<(?P<tag>(?:\w+:)?(?P<kind>kml|gpx))(?P<attributes>\s[^>]*)?>",
    re.DOTALL,
)
KML_FOLDER = re.compile(r"</?(?:Folder|Document)\b[^>]*>")
GEOJSON_MARK = re.compile(r'"type"\s*:\s*"(Feature|GeometryCollection|(Multi)?(Point|LineString|Polygon))')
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


def vector_kind(path: Path) -> VectorKind | None:
    """By what the file holds. Any part of a Shapefile stands for the whole."""
    if not path.is_file():
        return None
    with _reading(), path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if head.startswith(SHAPEFILE_MARK) or (path.suffix.lower() in SHAPEFILE_PARTS and ".shp" in _parts_beside(path)):
        return "Shapefile"
    if head.startswith(b"SQLite format 3\0"):
        return "GeoPackage" if head[68:70] == b"GP" or b"gpkg_spatial_ref_sys" in head else None
    if head.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
        with _reading(), zipfile.ZipFile(path) as archive:
            return "Shapefile" if _members(archive, ".shp") else "KMZ" if _members(archive, ".kml") else None
    # Without its zeros, UTF-16 reads as ASCII.
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").decode("latin-1")
    if root := XML_ROOT.match(text):
        return "KML" if root["kind"] == "kml" else "GPX"
    return "GeoJSON" if text.startswith("{") and GEOJSON_MARK.search(text) else None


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
        with _reading():
            copies = _copies(path, kind, Path(folder), encoding)
        for copy, own_name in copies.items():
            for name, geometries, columns, own_crs in _read_with_gdal(copy, kind, names, encoding):
                if not (given := own_crs or crs):
                    raise NoProjection(_no_projection(kind, own_name or name, copy))
                layers.append(_in_degrees(own_name or name, geometries, columns, given))
    return layers


def kml_documents(path: Path, encoding: str | None) -> Iterator[str]:
    """Those of a KML or KMZ file, within the limits and with no entities."""
    with TemporaryDirectory() as folder, _reading():
        for copy in _copies(path, "KMZ" if _is_zip(path) else "KML", Path(folder), encoding):
            yield copy.read_text(encoding="utf-8")


def files_of(path: Path) -> list[Path]:
    """All that is read for it."""
    return list(_parts_beside(path).values()) if ".shp" in _parts_beside(path) else [path]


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
    return _in_degrees(name, geometries, columns, geojson.crs_of(document) or crs or DEGREES)


@contextmanager
def laid_out_as(kind: str) -> Iterator[None]:
    """Round code that walks a JSON document which may hold anything."""
    try:
        yield
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError, shapely.errors.ShapelyError) as error:
        raise InputError(f"is not laid out as {kind} ({type(error).__name__}: {error}). Export it again.") from None


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"cannot be unpacked ({error}). Unpack it yourself, or export it again.") from None


def _copies(path: Path, kind: VectorKind, folder: Path, encoding: str | None) -> dict[Path, str]:
    """Files for GDAL, each with its layer's name if the copy loses that.

    pyogrio cannot be told which driver to use, and some drivers open whatever file or address their input names.
    So GDAL sees only copies, alone in a folder, whose names and first bytes no other driver takes for its own.
    """
    if kind in ("KML", "GPX"):
        return {_write_xml(read_text(path, MAX_TEXT_BYTES, encoding), folder / "0"): ""}
    if kind == "GeoPackage":
        return {_copy_geopackage(path, folder / "0.gpkg"): ""}
    if not _is_zip(path):
        parts = _parts_beside(path) or {".shp": path}
        _check_size(sum(part.stat().st_size for part in parts.values()), MAX_BYTES)
        for suffix, part in parts.items():
            shutil.copyfile(part, folder / f"0{suffix}")
        return {_check_shapefile(folder / "0.shp", path.stem): path.stem}
    copies = {}
    with zipfile.ZipFile(path) as archive:
        # zipfile never unpacks more than the size that a member states.
        members = _members(archive, *((".kml",) if kind == "KMZ" else SHAPEFILE_PARTS))
        _check_size(sum(member.file_size for member in members), MAX_TEXT_BYTES if kind == "KMZ" else MAX_BYTES)
        _check_layers(len(mains := _members(archive, ".kml" if kind == "KMZ" else ".shp")))
        for index, main in enumerate(mains):
            if kind == "KMZ":
                copies[_write_xml(decode(archive.read(main), encoding), folder / str(index))] = ""
                continue
            for member in members:
                if member.filename[:-4].lower() == main.filename[:-4].lower():
                    with (
                        archive.open(member) as packed,
                        (folder / f"{index}{member.filename[-4:].lower()}").open("wb") as copy,
                    ):
                        shutil.copyfileobj(packed, copy)
            name = PurePosixPath(main.filename).stem
            copies[_check_shapefile(folder / f"{index}.shp", name)] = name
    return copies


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"PK"


def _members(archive: zipfile.ZipFile, *suffixes: str) -> list[zipfile.ZipInfo]:
    """macOS adds a twin of each file, which holds none of its data."""
    return [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith(suffixes) and not PurePosixPath(member.filename).name.startswith("._")
    ]


def _parts_beside(path: Path) -> dict[str, Path]:
    if path.suffix.lower() not in SHAPEFILE_PARTS:
        return {}
    spellings = ((part, path.with_suffix(spelt)) for part in SHAPEFILE_PARTS for spelt in (part.upper(), part))
    return {part: found for part, found in spellings if found.is_file()}


def _check_shapefile(copy: Path, name: str) -> Path:
    if missing := [name + part for part in SHAPEFILE_PARTS[:3] if not copy.with_suffix(part).exists()]:
        missing += [] if copy.with_suffix(".prj").exists() else [f"{name}.prj"]
        raise InputError(f"is a Shapefile without its {', '.join(missing)}. Keep all its parts together.")
    with copy.open("rb") as file:
        if file.read(4) != SHAPEFILE_MARK:
            raise InputError(f"{name}.shp does not start as a Shapefile does. Export it again.")
    return copy


def _write_xml(text: str, stem: Path) -> Path:
    """With a bare root, then blanks for as far as drivers look. What came before the root goes, entities included."""
    if not (root := XML_ROOT.match(text)):
        raise InputError("holds a .kml file that is not KML. Export it again.")
    if "<!ENTITY" in root[0]:
        raise InputError("defines XML entities, which are not read. Export it again without its DOCTYPE.")
    version = re.search(r"""\sversion\s*=\s*["']1\.[01]["']""", root["attributes"] or "")
    end = "/>" if root[0].endswith("/>") else ">"
    lines = "\n" * root[0].count("\n")  # so that GDAL's errors name the right one
    body = text[root.end() :]
    if len(KML_FOLDER.findall(body)) > 2 * MAX_KML_FOLDERS:
        body = "<Document>" + KML_FOLDER.sub("", body).replace(f"</{root['tag']}>", f"</Document></{root['tag']}>")
    copy = stem.with_suffix(f".{root['kind']}")
    with copy.open("w", encoding="utf-8", errors="replace") as file:
        file.write(f'<?xml version="1.0" encoding="UTF-8"?><{root["tag"]}{version[0] if version else ""}{end}')
        file.write(" " * HEAD_BYTES + lines)
        file.write(body)
    return copy


def _copy_geopackage(path: Path, copy: Path) -> Path:
    # While QGIS has the file open, the latest edits are in its write-ahead log.
    parts = {end: part for end in ("", "-wal") if (part := path.with_name(path.name + end)).is_file()}
    _check_size(sum(part.stat().st_size for part in parts.values()), MAX_BYTES)
    for end, part in parts.items():
        shutil.copyfile(part, copy.with_name(copy.name + end))
    try:
        with closing(sqlite3.connect(copy)) as database:
            virtual = database.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table' AND NOT rootpage")
            for name, sql in virtual.fetchall():
                if not re.fullmatch(r'CREATE VIRTUAL TABLE ("[^"]+"|\w+) USING (rtree|fts\d)\s*\(.*', sql, re.I | re.S):
                    raise InputError(f"its table '{name}' links to data elsewhere. Export the layer on its own.")
    except sqlite3.Error as error:
        raise InputError(f"is a damaged GeoPackage ({error}). Export it again.") from None
    return copy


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
            _check_layers(len(listed := pyogrio.list_layers(copy)))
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
        transformer = pyproj.Transformer.from_crs(system.to_2d(), DEGREES, always_xy=True)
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


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"holds {size / 1e6:,.0f} MB, and the limit for its kind is {limit / 1e6:,.0f} MB. "
            "Export only the part that is needed."
        )


def _check_features(count: int) -> None:
    if count > MAX_FEATURES:
        raise InputError(f"has over {MAX_FEATURES:,} features, which is the limit. Export only those needed.")


def _check_layers(count: int) -> None:
    if count > MAX_LAYERS:
        raise InputError(f"has {count:,} layers, where the limit is {MAX_LAYERS}. Export only those needed.")
