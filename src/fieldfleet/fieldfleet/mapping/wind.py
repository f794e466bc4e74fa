"""Finds the wind in the logs, and gives it to them as east and north."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fieldfleet.arrays import Array, directions
from fieldfleet.errors import InputError
from fieldfleet.mapping.request import Request
from fieldfleet.plume.wind import MAX_SPEED, WIND_NAMES, as_velocity
from fieldfleet.readers.model import Channel, Log
from fieldfleet.readers.reading import read_logs
from fieldfleet.settings.units import UNITS
from fieldfleet.tables.names import words

USUAL_COLUMNS = {
    "speed": ("wind_speed", "wind_speed_m_s", "wind_speed_mps", "true_wind_speed", "wind_spd", "wspd", "ws", "tws"),
    "from": (
        "wind_from",
        "wind_direction",
        "wind_dir",
        "true_wind_direction",
        "wind_from_direction",
        "wdir",
        "wd",
        "twd",
    ),
    "east": (WIND_NAMES[0], "eastward_wind", "wind_u", "u_wind"),
    "north": (WIND_NAMES[1], "northward_wind", "wind_v", "v_wind"),
}
SPEEDS = UNITS["speed"] | dict.fromkeys(("", "ms", "mps", "m s-1"), 1.0) | {"mph": 0.44704}
SPEEDS |= dict.fromkeys(("kph", "kmh", "km_h", "kmph"), 1 / 3.6)
SPEEDS |= dict.fromkeys(("kt", "kts", "knots"), UNITS["speed"]["kn"])
RADIANS = ("rad", "radians")
MEND = "Name its columns, as in --wind SPEED,FROM; or state it, as in --wind '3 m/s,270'"


def read_winds(logs: Sequence[Log], request: Request, is_needed: bool) -> dict[int, tuple[Channel, Channel]]:
    """By the number of each log that has any. What was chosen goes into its account."""
    named = dict(zip(("speed", "from"), ((column,) for column in request.wind_columns), strict=False))
    choices = replace(request.choices, variables=named or USUAL_COLUMNS, gates=(), stations=(), part="probe")
    winds = {}
    refusal = None
    for path in dict.fromkeys(log.path for log in logs):
        own = {log.robot: index for index, log in reversed(list(enumerate(logs))) if log.path == path}
        try:
            found = read_logs(path, choices, request.logs)
        except InputError as error:
            refusal = error  # the file itself has been read already, so this is about those columns
            continue
        for log in found:
            if pair := _east_and_north(log):
                index = own.get(log.robot, min(own.values()))
                winds[index] = pair
                labels = " and ".join(
                    f"'{it.label}' in {_unit(it) or ('degrees' if key == 'from' else 'm/s')}"
                    for key, it in log.channels.items()
                )
                logs[index].account.append(
                    (
                        "Wind",
                        f"{labels}, taken as the true wind" + ", and where it blows from" * ("from" in log.channels),
                    )
                )
    if not winds and named:
        raise InputError(f"--wind: {refusal or 'no log has both columns.'}".replace(" for --variable", ""))
    if not winds and is_needed:
        raise InputError(f"a search for a source needs the wind, and no log has columns that are known for it. {MEND}.")
    return winds


def _east_and_north(log: Log) -> tuple[Channel, Channel] | None:
    channels = log.channels
    if {"east", "north"} <= channels.keys():
        east, north = (replace(it, values=_speeds(it), unit="m/s") for it in (channels["east"], channels["north"]))
        return east, north
    if not {"speed", "from"} <= channels.keys():
        return None
    speed = channels["speed"]
    vane = channels["from"]
    angle = np.degrees(_known(vane)) if _unit(vane) in RADIANS else _known(vane)
    angle = np.where(np.abs(angle) <= 360, angle, np.nan)
    is_known = np.isfinite(angle + vane.times.seconds)
    if not np.array_equal(speed.times.seconds, vane.times.seconds, equal_nan=True) and is_known.any():
        order = np.argsort(vane.times.seconds[is_known])
        ways = directions(np.radians(angle[is_known][order]))
        cos, sin = (np.interp(speed.times.seconds, vane.times.seconds[is_known][order], axis) for axis in ways.T)
        angle = np.degrees(np.arctan2(sin, cos))
    speeds = _speeds(speed)
    velocity = as_velocity(np.where(speeds >= 0, speeds, np.nan), angle if len(angle) == len(speeds) else np.nan)
    east, north = (replace(speed, values=axis, unit="m/s", faults={}) for axis in velocity.T)
    return east, north


def _unit(channel: Channel) -> str:
    """A wind's has spellings of its own, as in `wind_speed_kmh`."""
    label = "_".join(words(channel.label))
    endings = (unit for unit in (*SPEEDS, *RADIANS) if unit and label.endswith(f"_{unit}"))
    return channel.unit.lower() or next(endings, "")


def _known(channel: Channel) -> Array:
    return np.where(np.any([np.zeros(len(channel.values)), *channel.faults.values()], axis=0), np.nan, channel.values)


def _speeds(channel: Channel) -> Array:
    if _unit(channel) not in SPEEDS:
        raise InputError(f"the wind's '{channel.label}' is in {channel.unit}. Convert it to m/s, km/h, kn or mph.")
    speeds = _known(channel) * SPEEDS[_unit(channel)]
    return np.where(np.abs(speeds) <= MAX_SPEED, speeds, np.nan)
