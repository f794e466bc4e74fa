"""Where a robot has lately been, and so where its probe was."""

import bisect
import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, Indices, Point
from fieldfleet.geo import Area
from fieldfleet.geo.area import buffered
from fieldfleet.messages import Pose

SLACK = 0.25  # of the area's width
FIX_ERROR = 5.0  # metres, of a plain satellite receiver on a bad day


def surroundings(area: Area, is_outdoors: bool) -> shapely.Geometry:
    """Wherever a robot that is in the area might seem to be."""
    return buffered(area.shape, max(SLACK * area.width, FIX_ERROR if is_outdoors else 0.0))


def probe_place(pose: Pose, mount: Point) -> Point:
    """NaN if that takes a heading and the pose has none."""
    if not any(mount):
        return pose.xy
    forward, left = mount
    cos = math.cos(pose.heading)
    sin = math.sin(pose.heading)
    return pose.x + forward * cos - left * sin, pose.y + forward * sin + left * cos


def either_side(
    known: Array, times: ArrayLike, max_gap: float, tolerance: float = 0.0
) -> tuple[Indices, Indices, Array]:
    """The poses before and after each time, by their places in `known`, and the share of the way between them.

    `known` are their times, in order. The share is NaN beyond the ends, and between two that are over `max_gap` apart.
    A time within `tolerance` of a pose is that pose's own.
    """
    times = np.asarray(times)
    before = np.maximum(known.searchsorted(times + tolerance, "right") - 1, 0)
    after = np.minimum(known.searchsorted(times - tolerance), len(known) - 1)
    since = times - known[before]
    span = known[after] - known[before]
    is_placed = (since >= -tolerance) & (since <= span + tolerance) & (span <= max_gap)
    share = np.divide(since, span, out=np.zeros(np.shape(span)), where=span > tolerance)
    return before, after, np.where(is_placed, share, np.nan)


class Place(NamedTuple):
    """Where a probe was, or why that is not known."""

    x: float = math.nan
    y: float = math.nan
    fault: str | None = None


NOWHERE = Place(fault="no_pose")


class Track:
    """Recent poses, interpolated linearly except across gaps and jumps."""

    def __init__(self, max_gap: float, region: shapely.Geometry | None) -> None:
        self._max_gap = max_gap
        self._poses: list[Pose] = []
        self._breaks: list[float] = []
        self.confine(region)

    def confine(self, region: shapely.Geometry | None) -> None:
        self._region = region
        shapely.prepare(region)

    @property
    def latest(self) -> float:
        return self._poses[-1].time if self._poses else -math.inf

    def add(self, pose: Pose) -> None:
        if all(map(math.isfinite, pose[:3])):
            bisect.insort(self._poses, pose if math.isfinite(pose.heading) else pose._replace(heading=math.nan))

    def interrupt(self, time: float) -> None:
        """The driver gave a pose that is not believed, so nothing is placed between the good ones on either side."""
        if not self._breaks or self._breaks[-1] <= self.latest:
            self._breaks.append(time)

    def forget(self, before: float) -> None:
        self._breaks = [time for time in self._breaks if time >= before - self._max_gap]
        del self._poses[: max(bisect.bisect(self._poses, (before,)) - 1, 0)]

    def pose(self, time: float) -> Pose | None:
        found = self._interpolated(time)
        return found and found[0]

    def place(self, time: float, mount: Point) -> Place:
        if not (found := self._interpolated(time)):
            return NOWHERE
        pose, *ends = found
        x, y = probe_place(pose, mount)
        if math.isnan(x):
            return NOWHERE
        # Both ends are tried, because part of the way to a stray fix is as wrong and may be inside.
        is_inside = self._region is None or all(shapely.intersects_xy(self._region, *end.xy) for end in set(ends))
        return Place(x, y, None if is_inside else "outside_area")

    def _interpolated(self, time: float) -> tuple[Pose, Pose, Pose] | None:
        """The pose at that time, and those before and after it."""
        at = bisect.bisect_left(self._poses, (time,))
        if not (near := self._poses[max(at - 1, 0) : at + 1]):
            return None
        first, last, found = either_side(np.array([pose.time for pose in near]), time, self._max_gap)
        before = near[int(first)]
        after = near[int(last)]
        if math.isnan(share := float(found)):
            return None
        if before is after:
            return after, before, after
        if any(before.time <= moment <= after.time for moment in self._breaks):
            return None
        turn = math.remainder(after.heading - before.heading, math.tau)  # the short way round
        x = before.x + share * (after.x - before.x)
        y = before.y + share * (after.y - before.y)
        return Pose(time, x, y, before.heading + share * turn), before, after
