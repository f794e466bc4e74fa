"""Copies of a GIS file that GDAL can safely be given: unpacked, within the limits, and naming no other file."""

import re
import shutil
import sqlite3
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from fieldfleet.errors import InputError, check_size
from fieldfleet.gis.vector_kinds import (
    HEAD_BYTES,
    SHAPEFILE_MARK,
    SHAPEFILE_PARTS,
    XML_ROOT,
    VectorKind,
    is_zip,
    parts_beside,
    unpacking,
    zip_members,
)
from fieldfleet.settings.text import decode, read_text

MAX_BYTES = 500_000_000  # of a GeoPackage, or of a Shapefile's parts together, unpacked
MAX_TEXT_BYTES = 100_000_000  # of KML, GPX or GeoJSON, unpacked. Parsed, these take ten times as much memory
MAX_LAYERS = 200
MAX_KML_FOLDERS = 10  # GDAL parses the whole file afresh for each, so more are read as one layer
KML_FOLDER = re.compile(r"</?(?:Folder|Document)\b[^>]*>")
EXPORT_LESS = "Export only the part that is needed."


def copies_for_gdal(path: Path, kind: VectorKind, folder: Path, encoding: str | None) -> dict[Path, str]:
    """Files for GDAL, each with its layer's name if the copy loses that.

    pyogrio cannot be told which driver to use, and some drivers open whatever file or address their input names.
    So GDAL sees only copies, alone in a folder, whose names and first bytes no other driver takes for its own.
    """
    if kind in ("KML", "GPX"):
        return {_write_xml(read_text(path, MAX_TEXT_BYTES, encoding), folder / "0"): ""}
    if kind == "GeoPackage":
        return {_copy_geopackage(path, folder / "0.gpkg"): ""}
    if not is_zip(path):
        parts = parts_beside(path) or {".shp": path}
        check_size(sum(part.stat().st_size for part in parts.values()), MAX_BYTES, EXPORT_LESS)
        for suffix, part in parts.items():
            shutil.copyfile(part, folder / f"0{suffix}")
        return {_check_shapefile(folder / "0.shp", path.stem): path.stem}
    copies = {}
    with zipfile.ZipFile(path) as archive:
        # zipfile never unpacks more than the size that a member states.
        members = zip_members(archive, *((".kml",) if kind == "KMZ" else SHAPEFILE_PARTS))
        check_size(
            sum(member.file_size for member in members), MAX_TEXT_BYTES if kind == "KMZ" else MAX_BYTES, EXPORT_LESS
        )
        check_layers(len(mains := zip_members(archive, ".kml" if kind == "KMZ" else ".shp")))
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


def kml_documents(path: Path, encoding: str | None) -> Iterator[str]:
    """Those of a KML or KMZ file, within the limits and with no entities."""
    with TemporaryDirectory() as folder, unpacking():
        for copy in copies_for_gdal(path, "KMZ" if is_zip(path) else "KML", Path(folder), encoding):
            yield copy.read_text(encoding="utf-8")


def check_layers(count: int) -> None:
    if count > MAX_LAYERS:
        raise InputError(f"has {count:,} layers, where the limit is {MAX_LAYERS}. Export only those needed.")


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
    check_size(sum(part.stat().st_size for part in parts.values()), MAX_BYTES, EXPORT_LESS)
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
