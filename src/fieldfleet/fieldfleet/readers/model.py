"""What every reader gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.remarks import Remarks
from fieldfleet.tables.choices import Account
from fieldfleet.tables.gates import Gate
from fieldfleet.tables.times import Times


@dataclass(frozen=True)
class Fixes:
    """One robot's positions, as logged."""

    times: Times
    points: Array  # longitude and latitude, or metres east and north; NaN where there was no fix
    in_degrees: bool
    caution: str = ""  # about a guess at what the columns are, which an area would settle
    is_odometry: bool = False  # its metres count from wherever the robot was switched on


@dataclass(frozen=True)
class Channel:
    """One probe's values, as logged."""

    label: str  # what to call the quantity, if the user does not say
    unit: str
    times: Times
    values: Array
    fix: Indices | None = None  # each one's own row of the fixes, or -1. None: it is placed by its time
    faults: Mapping[str, Mask] = field(default_factory=dict)  # by reason
    noise_gain: Array | None = None  # each one's variance over that of the probe's own noise
    raw: Array | None = None  # if `values` are corrected already


@dataclass
class Log:
    """What one robot logged in one file."""

    path: Path
    robot: str
    channels: dict[str, Channel]  # by the keys of `Choices.variables`
    fixes: Fixes | None
    gates: dict[Gate, tuple[Times, Mask]] = field(default_factory=dict)  # when each was open
    account: Account = field(default_factory=list)
    flags_used: set[str] = field(default_factory=set)  # the `--time` columns that it has
    site: dict[str, Any] = field(default_factory=dict)  # the `area`, `datum` and `is_drawn` of a run of our own
    mission: dict[str, Any] = field(default_factory=dict)  # that the robots followed, if they were ours
    remarks: dict[str, Remarks] = field(default_factory=dict)  # by channel, from a run folder that `map` made
    probe: str = ""  # if the robot has several of one kind, and this log is of one
    height: float | None = None  # of a fixed sensor
