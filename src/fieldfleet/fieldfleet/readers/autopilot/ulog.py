"""Reads PX4's ULog files, with pyulog."""

import io
from collections import Counter
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.errors import InputError, needing
from fieldfleet.readers.autopilot.recording import E7, TWO_D_FIX, Dialect, Recording, Stream, Verdict
from fieldfleet.tables.counters import UNIX_TIMES

ULOG = b"ULog\x01\x12\x35"
EXTRAPOLATED = 8  # a fix_type
# The file states no units. These are from the definitions of PX4's messages.
UNITS = {
    "current_distance": "m", "alt": "m", "altitude_msl_m": "m", "baro_alt_meter": "m", "dist_bottom": "m",
    "temperature": "°C", "baro_temp_celcius": "°C", "ambient_temperature": "°C", "baro_pressure_pa": "Pa",
}  # fmt: skip


class _Watched(io.BufferedReader):
    """pyulog stops without a word at a message that is cut short."""

    is_cut_short = False

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        if data:
            self.is_cut_short = len(data) != size
        return data


def read_ulog(path: Path) -> Recording:
    with needing("pyulog", "a PX4 log"):
        from pyulog import ULog
    with _Watched(io.FileIO(path)) as file, redirect_stdout(io.StringIO()):
        try:
            log = ULog(file)
        except Exception as error:  # damage to the definitions surfaces as any error
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(f"is a PX4 log that cannot be read ({cause}). Download it again.") from None
    topics = [topic for topic in log.data_list if "timestamp" in topic.data]
    if not topics:
        raise InputError("is a PX4 log that ends before its first message. Use another log.")
    copies = Counter(topic.name for topic in topics)
    streams = [_stream(topic, str(topic.multi_id) * (copies[topic.name] > 1)) for topic in topics]
    damage = ["parts of it are damaged, and were skipped"] * log.file_corruption
    damage += ["it is cut short, and was read up to its last whole message"] * (file.is_cut_short and not damage)
    return Recording("PX4 ULog", DIALECT, {"": streams}, damage)


def _stream(topic: Any, instance: str) -> Stream:
    def unit(name: str, kind: str) -> str:
        if kind in ("float", "double"):
            return UNITS.get(name, "")
        return E7 if name in ("lat", "lon") else "mm" * (name == "alt")

    fields = [(field.field_name, field.type_str) for field in topic.field_data]
    units = {name: unit(name, kind) for name, kind in fields if kind != "char" and "_padding" not in name}
    stamps = topic.data["timestamp"]
    return Stream(topic.name, len(stamps), units, topic.data.__getitem__, lambda: stamps / 1e6, instance=instance)


def _is_valid(stream: Stream) -> Mask | None:
    if "fix_type" in stream.units:
        return (stream.column("fix_type") >= TWO_D_FIX) & (stream.column("fix_type") != EXTRAPOLATED)
    return next((stream.column(flag) != 0 for flag in ("lat_lon_valid", "xy_valid") if flag in stream.units), None)


def _estimator(streams: list[Stream]) -> list[Verdict]:
    return [
        Verdict(stream.seconds, stream.column("dead_reckoning") == 0)
        for stream in streams
        if stream.name in DIALECT.fused and "dead_reckoning" in stream.units
    ]


def _utc_offsets(stream: Stream) -> Array:
    if stream.name not in DIALECT.receivers or "time_utc_usec" not in stream.units:
        return np.empty(0)
    utc = stream.column("time_utc_usec") / 1e6
    late = stream.column("timestamp_time_relative") / 1e6 if "timestamp_time_relative" in stream.units else 0.0
    is_known = (utc > UNIX_TIMES[0]) & (utc < UNIX_TIMES[1])
    has_fix = _is_valid(stream)
    return np.asarray(utc - stream.seconds - late)[is_known if has_fix is None else is_known & has_fix]


DIALECT = Dialect(
    fused=("vehicle_global_position",),
    receivers=("vehicle_gps_position", "sensor_gps"),
    local={"vehicle_local_position": ("y", "x")},
    is_valid=_is_valid,
    estimator=_estimator,
    utc_offsets=_utc_offsets,
)
