"""Tells what kind of log a file is, by what it holds, and reads it."""

import mmap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fieldfleet.errors import InputError, blame, check_size, reading_file
from fieldfleet.gis.vector_kinds import PACKED, vector_kind
from fieldfleet.readers.autopilot.dataflash import is_dataflash, is_dataflash_text, read_dataflash, read_dataflash_text
from fieldfleet.readers.autopilot.logs import logs_in_recording
from fieldfleet.readers.autopilot.tlog import is_tlog, read_tlog
from fieldfleet.readers.autopilot.ulog import ULOG, read_ulog
from fieldfleet.readers.bag_files import storage_files
from fieldfleet.readers.bags import read_bag
from fieldfleet.readers.bgeigie import is_bgeigie, read_bgeigie
from fieldfleet.readers.gpx import read_gpx
from fieldfleet.readers.model import Log
from fieldfleet.readers.nmea import is_nmea, is_resaved, read_nmea
from fieldfleet.readers.own import is_robot_log, is_run_folder, read_robot_log, read_run_folder
from fieldfleet.readers.points import read_gis_points
from fieldfleet.readers.stations import stations_in_table
from fieldfleet.readers.tabular import logs_in_table
from fieldfleet.tables.choices import Choices, Station
from fieldfleet.tables.dates import DayOrMonth
from fieldfleet.tables.delimited import read_delimited_file
from fieldfleet.tables.encoding import decode_log, read_log_text
from fieldfleet.tables.excel import read_workbook
from fieldfleet.tables.limits import MAX_AUTOPILOT_BYTES, MAX_TEXT_BYTES, check_lines

HEAD_BYTES = 65536
MAX_STATIONS_BYTES = 1_000_000
KINDS = (
    "delimited text, a workbook, NMEA 0183, bGeigie, GPX, a GIS layer of points, an ArduPilot, MAVLink or PX4 log, "
    "a ROS bag, a run folder or a robot's log"
)
BAGS = (b"#ROSBAG", b"\x89MCAP", b"SQLite format 3")
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
NOT_TABLES = ("<?xml", "<!", "<html", "{", "[{", "%PDF", "P5\n", "P6\n")


def read_logs(path: Path, choices: Choices, others: Sequence[Path] = ()) -> list[Log]:
    """One for each robot in the file. `others` are all the logs given, since robots' own logs overlap."""
    try:
        with reading_file():
            return _read(path, choices, others)
    except InputError as error:
        raise (DayOrMonth if isinstance(error, DayOrMonth) else InputError)(f"{path}: {error}") from None


def read_stations(path: Path, choices: Choices) -> tuple[Station, ...]:
    """Only the choices about positions bear on this file."""
    own = Choices(
        east=choices.east, north=choices.north, is_lat_lon=choices.is_lat_lon, coordinates=choices.coordinates
    )
    with blame(f"--sensors {path}"):
        if path.suffix.lower() in (".xlsx", ".xls") and path.is_file():
            return stations_in_table(read_workbook(path, own), own)
        table = read_delimited_file(path, MAX_STATIONS_BYTES, replace(own, encoding=choices.encoding))
        return stations_in_table(table, own)


def source_of(path: Path) -> Path:
    """The folder, for a file that only stands for one."""
    is_part = path.name == "metadata.yaml" or (path.name == "readings.csv" and is_run_folder(path.parent))
    return path.parent if is_part and path.exists() else path


def _read(path: Path, choices: Choices, others: Sequence[Path]) -> list[Log]:
    path = source_of(path)
    if is_run_folder(path):
        return read_run_folder(path, choices)
    if (path / "metadata.yaml").is_file() or storage_files(path):
        return read_bag(path, choices)
    if path.is_dir():
        raise InputError("is a folder, but neither a run folder nor a ROS 2 bag. Name the files in it.")
    if path.exists() and not path.is_file():
        raise InputError("is a pipe or a device. Save the log to a file first.")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head.strip():
        raise InputError("is empty.")
    if is_robot_log(path):
        return read_robot_log(path, choices, others)
    if kind := vector_kind(path):
        return read_gpx(path, choices) if kind == "GPX" else read_gis_points(path, kind, choices)
    if head.startswith(BAGS):
        return read_bag(path, choices)
    if head.startswith(WORKBOOKS):
        return logs_in_table(path, read_workbook(path, choices), choices)
    if head.startswith(PACKED):
        raise InputError("is compressed. Unpack it first.")
    if head.startswith(ULOG) or is_tlog(head) or is_dataflash(head):
        return _read_autopilot(path, head, choices)
    check_size(path.stat().st_size, MAX_TEXT_BYTES, "Thin it, or map it in parts.")
    if is_nmea(head):  # a protocol of bytes, which a serial line mixes with noise and with other protocols
        return _read_sentences(path, path.read_bytes(), choices)
    return _read_text(path, head, choices)


def _read_autopilot(path: Path, head: bytes, choices: Choices) -> list[Log]:
    check_size(path.stat().st_size, MAX_AUTOPILOT_BYTES, "Export the messages needed, or map it in parts.")
    if head.startswith(ULOG):
        return logs_in_recording(path, read_ulog(path), choices)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return logs_in_recording(path, read_tlog(data) if is_tlog(head) else read_dataflash(data), choices)


def _read_sentences(path: Path, data: bytes, choices: Choices) -> list[Log]:
    return (read_bgeigie if is_bgeigie(data[:HEAD_BYTES]) else read_nmea)(path, data, choices)


def _read_text(path: Path, head: bytes, choices: Choices) -> list[Log]:
    start = decode_log(head, choices.encoding).text
    is_binary = sum(0 < byte < 9 or 13 < byte < 26 for byte in head) > (len(head) - head.count(0)) / 20
    if is_binary or start.lstrip().startswith(NOT_TABLES):
        raise InputError(f"is not a kind of log that can be read: {KINDS}. Export it as CSV.")
    if is_nmea(start.encode()):
        return _read_sentences(path, read_log_text(path, MAX_TEXT_BYTES, choices.encoding).text.encode(), choices)
    if is_dataflash_text(start):
        text = read_log_text(path, MAX_TEXT_BYTES, choices.encoding).text
        return logs_in_recording(path, read_dataflash_text(text), choices)
    if is_resaved(start) and not (choices.columns or choices.east):
        raise InputError("holds NMEA or bGeigie sentences that a spreadsheet has changed. Use the logger's own file.")
    check_lines(path)
    return logs_in_table(path, read_delimited_file(path, MAX_TEXT_BYTES, choices), choices)
