"""Chooses a vehicle's position among those that its autopilot logs, and drops the fixes that are not to be trusted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldfleet.arrays import Array, Mask, nearest_indices
from fieldfleet.errors import InputError
from fieldfleet.readers.autopilot.fields import streams_named
from fieldfleet.readers.autopilot.recording import E7, Dialect, Stream, Verdict
from fieldfleet.tables import degrees, names

PAIRS = (("Lng", "Lat"), ("Lon", "Lat"), ("lon", "lat"), ("lng", "lat"), ("longitude_deg", "latitude_deg"))
MOST = 0.8  # of the time that the best source covers
MIN_STALE = 5.0  # seconds


@dataclass(frozen=True)
class PositionSource:
    """One stream's positions."""

    stream: Stream
    points: Array  # NaN where there is none to trust
    in_degrees: bool
    refused: int  # looked like fixes, but were marked as bad
    coasted: int  # kept on the estimator's word, while no receiver had a fix

    @property
    def is_fix(self) -> Mask:
        return np.isfinite(self.points).all(axis=1) & np.isfinite(self.stream.seconds)

    @property
    def coverage(self) -> int:
        """In steps of 5 s, so that a fast source is no better than a slow one."""
        return len(np.unique(self.stream.seconds[self.is_fix] // 5))

    def __str__(self) -> str:
        text = f"{self.stream}, {self.is_fix.sum():,} positions in {'degrees' if self.in_degrees else 'local metres'}"
        text += f"; {self.refused:,} more dropped, as they are marked as having no fix" * bool(self.refused)
        coasted = f"; {self.coasted:,} are the estimator's own, which it held valid while the receiver had no fix"
        return text + coasted * bool(self.coasted)


class Navigation:
    """All that one vehicle logged of where it was."""

    def __init__(self, streams: list[Stream], dialect: Dialect) -> None:
        self._streams = streams
        self._dialect = dialect

    def choose(self, probe: Stream | None, given: str | None) -> PositionSource | None:
        """The probe's own, the estimator's or a receiver's: the first that covers most of the log."""
        if given:
            found = [self._position(own) for own in streams_named(given, self._streams) if self._pair(own)]
            if not found:
                raise InputError(f"has no position in '{given}', for --pose; {self._choice()}")
        else:
            found = [self._position(probe)] if probe and self._pair(probe, local=False) else []
            if found and probe and probe.name in self._dialect.receivers:
                return found[0] if found[0].coverage else None  # what a receiver says without a fix is worthless
            if found and found[0].is_fix.mean() >= MOST:
                return found[0]
            found += self._usual
        best = max((position.coverage for position in found), default=0)
        return next((position for position in found if position.coverage >= MOST * best), None) if best else None

    def lack(self, given: str | None) -> InputError:
        usual = list(dict.fromkeys(position.stream.name for position in self._usual))
        where = f" in {given or ' or '.join(usual)}" * bool(given or usual)
        others = [stream.name for stream in self._streams if self._pair(stream) and stream.name in self._dialect.local]
        moving = [name for name in dict.fromkeys(others) if name != given and self.choose(None, name)]
        local = f" Or, if the vehicle knew its place in local metres, add --pose {moving[0]}." if moving else ""
        return InputError(f"has no valid fix{where}. Give the position's own log with --track.{local}")

    def _choice(self) -> str:
        options = [str(own) for stream in self._streams if self._pair(stream) for own in stream.instances]
        return f"choose from {names.listing(options)}." if options else "it has none. Give one with --track."

    @cached_property
    def _usual(self) -> list[PositionSource]:
        return [self._position(own) for own in self._of(self._dialect.fused + self._dialect.receivers)]

    def _of(self, types: tuple[str, ...]) -> list[Stream]:
        return [own for name in types for own in streams_named(name, self._streams) if self._pair(own)]

    def _pair(self, stream: Stream, local: bool = True) -> tuple[str, str] | None:
        pairs = [*PAIRS, *filter(None, [self._dialect.local.get(stream.name) if local else None])]
        return next((pair for pair in pairs if set(pair) <= set(stream.units)), None)

    @cached_property
    def _receivers(self) -> list[Verdict]:
        receivers = [own for name in self._dialect.receivers for own in streams_named(name, self._streams)]
        found = [(own, self._dialect.is_valid(own)) for own in receivers]
        return [Verdict(own.seconds, has_fix) for own, has_fix in found if has_fix is not None]

    @cached_property
    def _estimator(self) -> list[Verdict]:
        return self._dialect.estimator(self._streams)

    def _position(self, stream: Stream) -> PositionSource:
        pair = self._pair(stream) or ("", "")
        points = np.column_stack([stream.column(name) for name in pair])
        if in_degrees := pair in PAIRS:
            points = degrees.to_degrees(points, "e7" if stream.units[pair[0]] == E7 else "degrees")
        looks_good = np.isfinite(points).all(axis=1)
        is_valid = self._dialect.is_valid(stream)
        is_good = np.asarray(looks_good if is_valid is None else looks_good & is_valid)
        coasted = 0
        if stream.name not in self._dialect.receivers:
            # An estimator goes on giving positions when it has lost all its aids. It may also have aids other than a
            # receiver, as under water, so its own word counts too.
            receivers = _said(self._receivers if in_degrees else [], stream.seconds)
            is_good = is_good & (np.fmax(receivers, _said(self._estimator, stream.seconds)) != 0)
            coasted = int((is_good & (receivers == 0)).sum())
        refused = int((looks_good & ~is_good).sum())
        return PositionSource(stream, np.where(is_good[:, None], points, np.nan), in_degrees, refused, coasted)


def _said(verdicts: list[Verdict], seconds: Array) -> Array:
    """1 where any says that the position is good, else 0 where any says not, else NaN."""
    said = np.full(len(seconds), np.nan)
    for verdict in verdicts:
        if not len(rows := np.flatnonzero(np.isfinite(verdict.seconds))):
            continue
        rows = rows[np.argsort(verdict.seconds[rows], kind="stable")]
        known = verdict.seconds[rows]
        nearest = nearest_indices(known, seconds)
        is_stale = np.abs(known[nearest] - seconds) > max(MIN_STALE, np.median(np.diff(known, prepend=known[0])))
        is_good = verdict.is_good[rows[nearest]]
        said = np.fmax(said, np.where(is_good & is_stale, np.nan, is_good))
    return said
