"""What the autopilots' formats have in common: streams of messages with named fields, and ways to read a fix."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.tables.limits import check_rows
from fieldfleet.tables.names import tidy

E7 = "degE7"
TWO_D_FIX = 2  # all three formats number a receiver's states alike
HAS_POSITION = 0b11000  # the flags of an estimator's status for a relative and an absolute horizontal position


@dataclass(frozen=True, eq=False)
class Stream:
    """The messages of one type from one sender. They are decoded only when asked for."""

    name: str
    count: int
    units: Mapping[str, str]  # of every field that holds a number
    read: Callable[[str], np.ndarray]  # one field of every message, as logged
    clock: Callable[[], Array]  # every message's seconds, on the recording's clock
    instance_field: str | None = None  # tells apart the sensors that share the type
    instance: str = ""

    def column(self, name: str) -> Array:
        check_rows(self.count, f"{self.name} messages")
        with np.errstate(invalid="ignore"):  # damage can make a signalling NaN
            return np.asarray(self.read(name), dtype=float)

    @cached_property
    def seconds(self) -> Array:
        check_rows(self.count, f"{self.name} messages")
        return self.clock()

    @cached_property
    def instances(self) -> list["Stream"]:
        if not (name := self.instance_field):
            return [self]
        check_rows(self.count, f"{self.name} messages")
        labels = self.read(name)
        labels = labels if self.is_named else np.nan_to_num(labels).astype(int)
        return [self._only(labels == label, tidy(str(label))) for label in np.unique(labels)]

    @property
    def is_named(self) -> bool:
        """Whether its instances are different quantities, each under a name, rather than numbered sensors."""
        return self.instance_field is not None and self.instance_field not in self.units

    def _only(self, rows: Mask, label: str) -> "Stream":
        return replace(
            self,
            count=int(rows.sum()),
            read=lambda name: self.read(name)[rows],
            clock=lambda: self.seconds[rows],
            instance=".".join(filter(None, [self.instance, label])),
        )

    def __str__(self) -> str:
        return f"{self.name}[{self.instance}]" if self.instance else self.name


class Verdict(NamedTuple):
    """Whether a receiver or an estimator held that it knew the position, each time that it spoke."""

    seconds: Array
    is_good: Mask


@dataclass(frozen=True)
class Dialect:
    """Where one format keeps its positions."""

    fused: tuple[str, ...]  # the estimator's position
    receivers: tuple[str, ...]
    local: Mapping[str, tuple[str, str]]  # the fields of metres east and north, by type
    is_valid: Callable[[Stream], Mask | None]  # what each message says of its own position
    estimator: Callable[[list[Stream]], list[Verdict]]
    utc_offsets: Callable[[Stream], Array]  # from the recording's clock, for each message that tells GPS time


@dataclass(frozen=True)
class Recording:
    """One file's streams."""

    kind: str
    dialect: Dialect
    vehicles: Mapping[str, list[Stream]]  # by a name, if there are several
    damage: list[str] = field(default_factory=list)


def passed_over(count: int, what: str) -> list[str]:
    return [f"{count:,} {what} are damaged or cut short, and were skipped"] * bool(count)
