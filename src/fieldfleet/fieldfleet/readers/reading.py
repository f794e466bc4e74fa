"""Tells what kind of log a file is, by what it holds, and reads it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fieldfleet.errors import InputError, blame
from fieldfleet.readers.bags import read_bag
from fieldfleet.readers.dates import DayOrMonth
from fieldfleet.readers.delimited import read_delimited_file
from fieldfleet.readers.excel import read_workbook
from fieldfleet.readers.limits import MAX_TEXT_BYTES, check_lines, check_size
from fieldfleet.readers.model import Choices, Log, Station
from fieldfleet.readers.nmea import is_nmea, read_nmea
from fieldfleet.readers.own import is_robot_log, is_run_folder, read_robot_log, read_run_folder
from fieldfleet.readers.stations import stations_in_table
from fieldfleet.readers.tabular import logs_in_table

HEAD_BYTES = 65536
MAX_STATIONS_BYTES = 1_000_000
KINDS = "delimited text, a workbook, NMEA 0183, a ROS bag, a run folder or a robot's log"
BAGS = (b"#ROSBAG", b"\x89MCAP", b"SQLite format 3")
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")


def read_logs(path: Path, choices: Choices, others: Sequence[Path] = ()) -> list[Log]:
    """One for each robot in the file. `others` are all the logs given, since robots' own logs overlap."""
    try:
        return _read(path, choices, others)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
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
    if (path / "metadata.yaml").is_file():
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
    if head.startswith(BAGS):
        return read_bag(path, choices)
    if head.startswith(WORKBOOKS):
        return logs_in_table(path, read_workbook(path, choices), choices)
    if head.startswith(PACKED):
        raise InputError("is compressed. Unpack it first.")
    check_size(path.stat().st_size, MAX_TEXT_BYTES)
    if is_nmea(plain := head.replace(b"\0", b"")):  # without its zeros, UTF-16 reads as ASCII
        return read_nmea(path, path.read_bytes().replace(b"\0", b""), choices)
    is_binary = sum(byte < 9 or 13 < byte < 26 for byte in plain) > len(plain) / 20
    if is_binary or plain.lstrip(b"\xef\xbb\xbf\xff\xfe \r\n").startswith((b"<?xml", b"<!", b"<html", b"{", b"[{")):
        raise InputError(f"is not a kind of log that can be read: {KINDS}. Export it as CSV.")
    check_lines(path)
    return logs_in_table(path, read_delimited_file(path, MAX_TEXT_BYTES, choices), choices)
