"""Reads the sentences of Safecast's bGeigie and its relatives. Each holds a time, counts and a fix."""

import math
import re
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from fieldfleet.errors import InputError
from fieldfleet.readers.model import Channel, Fixes, Log
from fieldfleet.readers.nmea import SentenceStream, ddmm_at, first_number
from fieldfleet.tables import degrees, names
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.numbers import missing_codes
from fieldfleet.tables.times import Times

# The tags are many, so it is told by its fields: device, time, three counts, and whether they are valid.
LAYOUT = re.compile(rb"\$([A-Z][A-Z0-9]{3,6}),[^,\r\n]*,\d{4}-\d\d-\d\dT[^,\r\n]*,(?:\d*,){3}[AV],")
FIELDS = {"cpm": (2, "cpm"), "counts_5s": (3, ""), "total": (4, ""), "altitude": (10, "m")}
QUALITY = {"quality_1": (12, ""), "quality_2": (13, "")}  # satellites and HDOP, in an order that differs by model
TIME = 1
COUNT_VALID = 5
LATITUDE = 6
FIX_VALID = 11


def is_bgeigie(head: bytes) -> bool:
    return bool(LAYOUT.search(head))


def read_bgeigie(path: Path, data: bytes, choices: Choices) -> list[Log]:
    stream = SentenceStream(data)
    tags = sorted({tag.decode() for tag in LAYOUT.findall(data)})
    rows = [cells or [""] * (FIX_VALID + 3) for _, cells in stream.sentences(*tags)]
    is_damaged = np.array([not cells[TIME] for cells in rows])
    has_fix = np.array([cells[FIX_VALID] == "A" for cells in rows])
    points = np.where(
        has_fix[:, None], degrees.to_degrees(np.array([ddmm_at(c, LATITUDE) for c in rows]), "ddmm"), np.nan
    )
    times = Times(np.array([_seconds(cells[TIME]) for cells in rows]), "date")
    if is_damaged.all():
        raise InputError("is a bGeigie log, and no sentence fits its checksum. Use the file as the logger wrote it.")
    if choices.part != "probe" and not np.isfinite(points).any():
        raise InputError("is a bGeigie log with no valid fix. Give the position's own log with --track.")
    account = [("Format", f"bGeigie; {len(rows):,} sentences of {', '.join(tags)}"), ("Time", str(times))]
    log = Log(path, path.stem, {}, Fixes(times, points, True), account=account)
    account.append(("Position", "each sentence's own, unless it is marked V"))
    fields = FIELDS | QUALITY

    def values(name: str) -> np.ndarray:
        return np.array([first_number(cells, ((fields[name][0], 1.0),)) for cells in rows])

    variables = {} if choices.part == "track" else choices.variables or {"": ("cpm",)}
    for key, options in variables.items():
        if name := next((option.lower() for option in options if option.lower() in fields), None):
            # For its first minute it has not yet counted for one.
            is_void = np.array([name == "cpm" and cells[COUNT_VALID] != "A" for cells in rows])
            faults = {
                "malformed": is_damaged,
                "missing_code": is_void | missing_codes(values(name), choices.missing or ()),
            }
            log.channels[key] = Channel(name, fields[name][1], times, values(name), np.arange(len(rows)), faults)
            account.append(
                (
                    "Variable",
                    name + "; counts that are marked V are taken as missing" * bool((is_void & ~is_damaged).any()),
                )
            )
    if variables and not log.channels:
        wanted = next(iter(variables.values()))[0]
        raise InputError(f"has no field '{wanted}' for --variable; {names.offer(wanted, list(fields))}")
    log.gates = {
        gate: (times, gate.passes(values(name))) for gate in choices.gates if (name := gate.column.lower()) in fields
    }
    return [log]


def _seconds(stamp: str) -> float:
    try:
        return datetime.fromisoformat(stamp.removesuffix("Z")).replace(tzinfo=timezone.utc).timestamp()
    except ValueError:
        return math.nan
