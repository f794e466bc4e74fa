"""The rows that a column of fix status or quality marks as having no fix."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.tables import names
from fieldfleet.tables.numbers import split_number
from fieldfleet.tables.table import Table

RECEIVERS = {"fix", "gps", "gnss", "gga", "rmc", "navsat", "position", "pos"}
VERDICTS = {"fix", "type", "quality", "qual", "status", "valid", "validity", "mode", "indicator", "ok", "lock"}
GRADES = {"rtk", "dgps", "diff", "differential", "heading", "d"}  # without one of these, there may still be a fix
NO_FIX = {"v", "void", "invalid", "false", "no", "none", "nofix", "nogps", "nolock", "notvalid", "fixnotvalid", "bad"}
NO_FIX |= {"statusnofix", "gpsfixtypenofix", "gpsfixtypenogps", "notfixed", "nosignal", "searching", "nosolution"}
NMEA_WORDS = {"quality", "qual", "gga", "indicator"}
RECKONED = 6  # in NMEA's quality. In MAVLink's type it is the best RTK
MAX_CODE = 9


class FixMarks(NamedTuple):
    """What the receiver said of its own fixes."""

    column: int
    is_bad: Mask
    doubts: list[str]  # about codes that mean a fix on one scale and none on another


def find_fix_marks(table: Table, position: int, taken: Collection[int]) -> FixMarks | None:
    """Of several receivers' columns, the one named most like the column `position`."""
    own = set(names.words(table.names[position]))
    found = {
        column: words
        for column, name in enumerate(table.names)
        if column not in taken and _is_about_fix(words := names.words(names.split_unit(name)[0]))
    }
    for column in sorted(found, key=lambda column: len((set(found[column]) - VERDICTS) ^ own)):
        cells = table.cells(column)
        codes = {cell: _code(cell) for cell in set(cells)}
        seen = {code for code in codes.values() if not np.isnan(code)}
        if any(code % 1 or abs(code) > MAX_CODE for code in seen) or len(seen) > max(3, len(cells) / 2):
            continue  # a survey's fixes are numbered, too
        is_bad, doubts = _bad_codes(np.array([codes[cell] for cell in cells]), seen, found[column], table, column)
        said = {cell for cell in codes if "".join(filter(str.isalpha, cell.lower())) in NO_FIX}
        return FixMarks(column, is_bad | np.array([cell in said for cell in cells]), doubts)
    return None


def _is_about_fix(words: list[str]) -> bool:
    is_named = RECEIVERS.intersection(words) or words[-2:] == ["status", "status"]
    # The type of a receiver, or of a position's covariance, is no verdict.
    verdicts = VERDICTS if "fix" in words else VERDICTS - {"type"}
    return bool(is_named and words[-1] in verdicts and not GRADES.intersection(words))


def _code(cell: str) -> float:
    try:
        return float(part[0].replace(",", ".")) if (part := split_number(cell)) and not part[1] else np.nan
    except ValueError:
        return np.nan


def _bad_codes(codes: Array, seen: set[float], words: list[str], table: Table, column: int) -> tuple[Mask, list[str]]:
    """No fix is -1 in ROS, where 0 is a fix; 0 or 6 in NMEA's quality; and 0 or 1 in MAVLink's type, where 3 is 3D."""

    def doubt(code: int, fate: str, otherwise: str, *limits: str) -> str:
        gates = " ".join(f"--gate '{table.names[column]} {limit}'" for limit in limits)
        return f"rows where {table.label(column)} is {code} are {fate}; if it is {otherwise}, add {gates}"

    is_status = "status" in words and max(seen, default=0) <= 2
    has_covariance = any("covariance" in name.lower() for name in table.names)
    if is_status and (-1 in seen or words.count("status") > 1 or "navsat" in words or has_covariance):
        return codes < 0, []
    if seen == {0} or (is_status and 2 in seen and 1 not in seen and np.mean(codes == 0) > 0.5):
        return codes < 0, [doubt(0, "kept, as in ROS that is a fix", "none", "> 0")]
    if NMEA_WORDS.intersection(words):
        return (codes < 1) | (codes == RECKONED), []
    if 3 in seen or (6 in seen and "type" in words):  # NMEA's 3 is for military receivers
        return codes < 2, []
    highest = max(seen, default=0)
    if highest > 3 and ("type" in words or (words[-1] == "status" and "gps" in words and "fix" not in words)):
        return codes < 2, [doubt(1, "dropped, as in MAVLink that is no fix", "a fix", "> 0")] * (1 in seen)
    is_graded = highest > 1 or "type" in words  # or else 1 is a plain yes
    doubts = [doubt(1, "kept, as in NMEA that is a fix", "none, as in MAVLink", "> 1")] * (1 in seen and is_graded)
    if RECKONED in seen:
        doubts.append(doubt(RECKONED, "kept, as in MAVLink that is RTK", "dead reckoning", "> 0", f"< {RECKONED}"))
    return codes < 1, doubts
