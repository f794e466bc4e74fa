"""Tells which kind of GIS file a path holds, and which files are part of it."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Literal

from fieldfleet.errors import InputError, reading_file

VectorKind = Literal["KML", "KMZ", "Shapefile", "GeoPackage", "GeoJSON", "GPX"]
HEAD_BYTES = 65536
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")  # and not ZIP
XML_ROOT = re.compile(
    r"(?:\s|<\?(?:(?!\?>).)*\?>|<!--(?:(?!-->).)*-->|<!DOCTYPE[^>\[]*(?:\[[^\]]*\]\s*)?>)*"
    r"<(?P<tag>(?:\w+:)?(?P<kind>kml|gpx))(?P<attributes>\s[^>]*)?>",
    re.DOTALL,
)
GEOJSON_MARK = re.compile(r'"type"\s*:\s*"(Feature|GeometryCollection|(Multi)?(Point|LineString|Polygon))')


def vector_kind(path: Path) -> VectorKind | None:
    """By what the file holds. Any part of a Shapefile stands for the whole."""
    if not path.is_file():
        return None
    with unpacking(), path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if head.startswith(SHAPEFILE_MARK) or (path.suffix.lower() in SHAPEFILE_PARTS and ".shp" in parts_beside(path)):
        return "Shapefile"
    if head.startswith(b"SQLite format 3\0"):
        return "GeoPackage" if head[68:70] == b"GP" or b"gpkg_spatial_ref_sys" in head else None
    if head.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
        with unpacking(), zipfile.ZipFile(path) as archive:
            return "Shapefile" if zip_members(archive, ".shp") else "KMZ" if zip_members(archive, ".kml") else None
    # Without its zeros, UTF-16 reads as ASCII.
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").decode("latin-1")
    if root := XML_ROOT.match(text):
        return "KML" if root["kind"] == "kml" else "GPX"
    return "GeoJSON" if text.startswith("{") and GEOJSON_MARK.search(text) else None


def files_of(path: Path) -> list[Path]:
    """All that is read for it."""
    parts = parts_beside(path)
    return list(parts.values()) if ".shp" in parts else [path]


@contextmanager
def unpacking() -> Iterator[None]:
    try:
        with reading_file():
            yield
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"cannot be unpacked ({error}). Unpack it yourself, or export it again.") from None


def is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"PK"


def zip_members(archive: zipfile.ZipFile, *suffixes: str) -> list[zipfile.ZipInfo]:
    """macOS adds a twin of each file, which holds none of its data."""
    return [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith(suffixes) and not PurePosixPath(member.filename).name.startswith("._")
    ]


def parts_beside(path: Path) -> dict[str, Path]:
    if path.suffix.lower() not in SHAPEFILE_PARTS:
        return {}
    spellings = ((part, path.with_suffix(spelt)) for part in SHAPEFILE_PARTS for spelt in (part.upper(), part))
    return {part: found for part, found in spellings if found.is_file()}
