"""Where the belief says that the field is highest, near the formation."""

import math
from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from fieldfleet.arrays import Array, directions, norms
from fieldfleet.estimators import Belief
from fieldfleet.planners.base import Situation

COMPASS = np.vstack([[0, 0], directions(np.arange(8) * np.pi / 4)])
MIN_STEP = 0.01  # radii
SURVEY_POINTS = 300
SLOPES_AVERAGED = 4


class PeakEstimate(NamedTuple):
    """Where the formation should make for."""

    place: Array
    is_peak: bool  # else only a point uphill


class PeakFinder(Protocol):
    """Looks for a peak in the belief, once in so many beats."""

    beats_per_look: int

    def look(self, situation: Situation, centre: Array, min_rise: float) -> PeakEstimate | None:
        """None if the field rises by less than `min_rise` across the formation."""


class MapClimber:
    """Compass search on a map of the whole area, from the formation's centre."""

    beats_per_look = 3  # each costs a whole map

    def __init__(self, radius: float, orbit: float) -> None:
        self._radius = radius
        self._orbit = orbit
        self._survey: Array | None = None

    def look(self, situation: Situation, centre: Array, min_rise: float) -> PeakEstimate | None:
        around = np.vstack([centre + reach * COMPASS for reach in (self._radius, self._radius + self._orbit)])
        heights, margin = _mean_and_margin(situation.belief, around)
        is_sloping = np.ptp(heights) > min_rise and (heights - margin).max() > (heights + margin).min()
        nearby = self._climb(situation, centre) if is_sloping else None
        # Somebody may have crossed higher ground on the way here.
        if self._survey is None:
            self._survey = situation.area.spread(math.sqrt(situation.area.size / SURVEY_POINTS))
        likely, margin = _mean_and_margin(situation.belief, self._survey)
        if (likely - margin).max() > situation.belief.mean(nearby.place if nearby else centre)[0] + min_rise:
            return self._climb(situation, self._survey[np.argmax(likely - margin)])
        if nearby is None and likely.max() > heights.max() + min_rise:  # a guess, but better than a blind search
            return PeakEstimate(self._survey[np.argmax(likely)], False)
        return nearby

    def _climb(self, situation: Situation, start: Array) -> PeakEstimate:
        """Not far, for a map makes up hills where nobody has been."""
        place = start
        step = self._radius / 2
        while step > MIN_STEP * self._radius:
            options = place + step * COMPASS
            best = int(np.argmax(np.where(situation.area.contains(options), situation.belief.mean(options), -np.inf)))
            place = options[best]
            step = step if best else step / 2
            if math.dist(place, start) > 2 * self._orbit + self._radius:
                return PeakEstimate(place, False)
        return PeakEstimate(place, True)


def _mean_and_margin(belief: Belief, xy: Array) -> tuple[Array, Array]:
    return belief.mean(xy), 2 * np.sqrt(belief.variance(xy)) if belief.has("variance") else np.zeros(len(xy))


class _Slope(NamedTuple):
    time: float
    place: Array
    gradient: Array


class TrailClimber:
    """For a belief that knows only the formation's surroundings: finds where the gradients of one lap point to.

    It fits gradient(x) = curvature * (peak - x) by least squares.
    """

    beats_per_look = 1

    def __init__(self, radius: float, orbit: float, lap_time: float) -> None:
        self._radius = radius
        self._orbit = orbit
        self._lap_time = lap_time
        self._trail: deque[_Slope] = deque()

    def look(self, situation: Situation, centre: Array, min_rise: float) -> PeakEstimate | None:
        if not np.isfinite(focus := situation.belief.focus).all():
            return None
        self._trail.append(_Slope(situation.time, focus, situation.belief.gradient(focus)[0]))
        while self._trail[0].time < situation.time - self._lap_time:
            self._trail.popleft()
        near = [slope for slope in self._trail if math.dist(slope.place, focus) < 2.5 * self._orbit]
        xy = np.array([slope.place for slope in near])
        gradients = np.array([slope.gradient for slope in near])
        noise = situation.noise_std / self._radius  # of one slope, generously
        middle = xy.mean(axis=0)
        slope = gradients.mean(axis=0)
        spread = np.sum((xy - middle) ** 2)
        if spread > len(xy) * self._orbit**2 / 4:
            curvature = -np.sum((xy - middle) * gradients) / spread
            if curvature * math.sqrt(spread) > 3 * noise and norms(slope) < 2 * curvature * self._orbit:
                return PeakEstimate(middle + slope / curvature, True)
        latest = gradients[-SLOPES_AVERAGED:]
        uphill = latest.mean(axis=0)
        if norms(uphill) > max(2.5 * noise / math.sqrt(len(latest)), min_rise / (2 * self._radius)):
            return PeakEstimate(centre + 4 * self._orbit * uphill / norms(uphill), False)
        return None
