"""A route that is known in advance. A track is rows of time, x and y; where a place repeats, the robot waits."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, as_points
from fieldfleet.geo import Area, lines
from fieldfleet.messages import Teammate

SAME_PLACE = 1e-6  # metres


class Stop(NamedTuple):
    """A waypoint of a track, with its timing."""

    time: float  # of arrival
    x: float
    y: float
    hold: float = 0.0  # seconds
    speed: float = 0.0  # to the next


class Itinerary(NamedTuple):
    """A robot's whole route: a lead-in, and then a lap that repeats."""

    lead: Array  # the track from the start
    lap: Array  # then this one, over and over, timed from its own beginning; a single row if there is none

    @classmethod
    def once(cls, track: Array) -> "Itinerary":
        return cls(track, track[-1:] * [0, 1, 1])

    def within(self, duration: float) -> tuple[Array, int, Array]:
        """As much of the lead as fits, the number of whole laps, and the part of one that follows them."""
        left = duration - self.lead[-1, 0]
        period = self.lap[-1, 0]
        if left <= 0 or period == 0:
            return _until(self.lead, duration), 0, self.lap[:1]
        laps = math.floor(left / period + 1e-9)
        return self.lead, laps, _until(self.lap, max(left - laps * period, 0))

    def track(self, duration: float) -> Array:
        lead, laps, rest = self.within(duration)
        parts = [*[self.lap] * laps, rest]
        begins = lead[-1, 0] + self.lap[-1, 0] * np.arange(len(parts))
        return np.vstack([lead, *(part[1:] + np.array([at, 0, 0]) for part, at in zip(parts, begins, strict=True))])


def stops(track: Array) -> list[Stop]:
    (time, x, y), *later = track.tolist()
    found = [Stop(time, x, y)]
    for time, x, y in later:
        last = found[-1]
        if (way := math.hypot(x - last.x, y - last.y)) < SAME_PLACE:
            found[-1] = last._replace(hold=time - last.time)
        else:
            found[-1:] = last._replace(speed=way / (time - last.time - last.hold)), Stop(time, x, y)
    return found


def timed(area: Area, places: Sequence[Array], seconds: float | None = None, speed: float = math.inf) -> Array:
    """The track through these places, round any corners. Each leg takes `seconds`, or else is driven at `speed`."""
    corners = np.array(places)
    if seconds is None and area.roadmap.sees(corners[:-1], corners[1:])[np.diff(corners, axis=0).any(axis=1)].all():
        return _advancing(np.column_stack([lines.arc_lengths(corners) / speed, corners]))
    rows = [np.array([[0.0, *places[0]]])]
    for goal in places[1:]:
        leg = area.route(rows[-1][-1, 1:], goal)
        along = lines.arc_lengths(leg)
        if seconds is None:
            times = along / speed
        else:
            times = seconds * (along / along[-1] if along[-1] else np.linspace(0, 1, len(leg)))
        rows.append(np.column_stack([rows[-1][-1, 0] + times, leg])[1:])
    return _advancing(np.vstack(rows))


def repeating(area: Area, robot: Teammate, plan: Callable[[], Array | None]) -> Itinerary:
    """Of a planner that ignores the map, and whose routes after the first are all the same, or alternate."""
    first, *later = (as_points(() if route is None else route) for route in (plan(), plan(), plan()))
    lead = timed(area, [np.array(robot.start), *first], speed=robot.speed)
    routes = later[:1] if np.array_equal(later[0], later[1]) else later
    return Itinerary(lead, timed(area, [lead[-1, 1:], *itertools.chain(*routes)], speed=robot.speed))


def _advancing(track: Array) -> Array:
    return track[np.diff(track[:, 0], prepend=-1) > 1e-9]


def _until(track: Array, time: float) -> Array:
    if time >= track[-1, 0]:
        return track
    end = [time, *lines.interpolate(time, track[:, 0], track[:, 1:])]
    return np.vstack([track[track[:, 0] < time * (1 - 1e-9)], end])
