"""A probe's number from a ROS message, live or from a bag."""

import dataclasses
import math
import numbers
import re
from typing import Any

from fieldfleet.errors import InputError, suggest


def read_field(message: Any, path: str | None, key: str = "sensor.field") -> float:
    """By a path such as `values[2].ppm`, which the user gave as `key`. NaN if it is marked as no measurement."""
    path = path or _usual_field(message, key)
    value = message
    for part in re.findall(r"[^.\[\]\s]+", path):
        fields = _fields(value)
        if part in fields:
            value = getattr(value, part)
        elif fields:
            raise InputError(f"{_kind(value)} has no field '{part}'; {suggest(part, fields)} Correct {key}")
        elif not (part.isdecimal() and hasattr(value, "__len__") and int(part) < len(value)):
            raise InputError(f"the message has no item '{part}' in '{path}'. Correct {key}")
        else:
            value = value[int(part)]
    if not isinstance(value, numbers.Real):
        raise InputError(f"'{path}' is not a number, but {_kind(value)}. Correct {key}")
    # A range finder says "no echo" by a range beyond its own limits. Some leave those at zero.
    is_range = path == "range" and getattr(message, "max_range", 0) > getattr(message, "min_range", 0)
    return math.nan if is_range and not message.min_range <= value <= message.max_range else float(value)


def _usual_field(message: Any, key: str) -> str:
    if _kind(message) == "Range":
        return "range"
    fields = [name for name in _fields(message) if name not in ("header", "variance", "layout")]
    if len(fields) != 1:
        raise InputError(f"set {key} to one of {_kind(message)}'s: {', '.join(fields)}")
    return fields[0]


def _kind(value: Any) -> str:
    return type(value).__name__.rpartition("__")[2]  # a bag's are named as sensor_msgs__msg__Range


def _fields(value: Any) -> list[str]:
    if dataclasses.is_dataclass(value):
        return [name for name in vars(value) if name[0].islower()]  # not its constants
    return list(value.get_fields_and_field_types()) if hasattr(value, "get_fields_and_field_types") else []
