"""Finds the column that tells apart several probes whose rows are interleaved."""

import re
from collections.abc import Collection

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.tables import names
from fieldfleet.tables.numbers import is_blank
from fieldfleet.tables.table import Table

MAX_PROBES = 8
MIN_ROWS = 5
MIN_SHARE = 0.02
MAX_STAY = 10  # rows at a time, on average, of any probe but the fastest

_NAME = re.compile(
    r"(\w+ )?inst(ance)?|(instance|instrument|sensor|probe|sounder|sonar|sonde|transducer|device)"
    r"( (id|name|no|nr|num|number|index|idx|serial|sn))?|serial( (no|number))?"
)
_STATES = {
    "ok", "on", "off", "true", "false", "yes", "no", "good", "bad", "valid", "invalid", "error", "err", "fail",
    "failed", "fault", "warn", "warning", "ready", "busy", "idle", "active", "auto", "manual",
}  # fmt: skip


def probe_columns(table: Table, taken: Collection[int]) -> list[int]:
    """Those that are named as if they said which probe a row is from."""
    spellings = (" ".join(names.words(re.split(r"[./:]", name)[-1])) for name in table.names)
    return [column for column, name in enumerate(spellings) if column not in taken and _NAME.fullmatch(name)]


def probe_labels(table: Table, column: int) -> np.ndarray:
    return np.array(["" if is_blank(cell) else names.tidy(cell) for cell in table.cells(column)])


def are_interleaved(labels: np.ndarray, seconds: Array, is_read: Mask) -> bool:
    """A few probes take turns all along the log. A counter has too many values, and a mode stays as it is set."""
    rows = np.flatnonzero(is_read & (labels != ""))
    found, turns, counts = np.unique(
        labels[rows[np.argsort(seconds[rows], kind="stable")]], return_inverse=True, return_counts=True
    )
    if not 1 < len(found) <= MAX_PROBES or counts.min() < max(MIN_ROWS, MIN_SHARE * len(rows)):
        return False
    if any(label.lower() in _STATES or re.fullmatch(r"[-+]?\d*[.,]\d*[1-9]\d*", label) for label in found.tolist()):
        return False
    stays = np.bincount(turns[np.flatnonzero(np.diff(turns, prepend=-1))])
    is_brief = counts <= MAX_STAY * stays
    return bool(stays.min() >= MIN_ROWS and (~is_brief).sum() <= 1)
