"""Where a robot has lately been, and so where its probe was."""

import bisect
import math
from typing import NamedTuple

import shapely

from fieldfleet.arrays import Point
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
        ends = self._either_side(time)
        return ends and _between(*ends, time)

    def _either_side(self, time: float) -> tuple[Pose, Pose] | None:
        at = bisect.bisect_left(self._poses, (time,))
        if at == len(self._poses):
            return None
        after = self._poses[at]
        if after.time == time:
            return after, after
        before = self._poses[at - 1]
        is_broken = any(before.time <= moment <= after.time for moment in self._breaks)
        return None if at == 0 or is_broken or after.time - before.time > self._max_gap else (before, after)

    def place(self, time: float, mount: Point) -> Place:
        if not (ends := self._either_side(time)):
            return NOWHERE
        x, y = probe_place(_between(*ends, time), mount)
        if math.isnan(x):
            return NOWHERE
        # Both ends are tried, because part of the way to a stray fix is as wrong and may be inside.
        is_inside = self._region is None or all(shapely.intersects_xy(self._region, *end.xy) for end in set(ends))
        return Place(x, y, None if is_inside else "outside_area")


def _between(before: Pose, after: Pose, time: float) -> Pose:
    if before is after:
        return after
    share = (time - before.time) / (after.time - before.time)
    turn = math.remainder(after.heading - before.heading, math.tau)  # the short way round
    x = before.x + share * (after.x - before.x)
    y = before.y + share * (after.y - before.y)
    return Pose(time, x, y, before.heading + share * turn)
