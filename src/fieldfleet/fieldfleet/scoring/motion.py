"""What the tracks show: distance, fence violations and the closest approach."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import shapely

from fieldfleet.arrays import Array, Mask
from fieldfleet.geo import Area, lines
from fieldfleet.geo.roadmap import segments


def distance_driven(tracks: Sequence[Array], times: Array) -> Array:
    """By the whole team, until each time. A gap counts as a straight line. NaN if there is no track at all."""
    each = [np.interp(times, track[:, 0], lines.arc_lengths(track[:, 1:])) for track in tracks if len(track)]
    return np.sum(each, axis=0) if each else np.full(len(times), np.nan)


def fence_violations(tracks: Sequence[Array], *areas: Area, max_gap: float = math.inf) -> int | None:
    """How many steps left all of the fences at any point along them. Of a gap, only the ends count."""
    fence = shapely.union_all([area.fence.buffer(1e-6 * area.width) for area in areas])
    shapely.prepare(fence)

    def count(track: Array) -> int:
        if len(track) == 1:
            return 0
        inside = shapely.intersects_xy(fence, track[:, 1], track[:, 2])
        kept_in = shapely.covers(fence, segments(track[:-1, 1:], track[1:, 1:]))
        return int(np.sum(~np.where(np.diff(track[:, 0]) > max_gap, inside[:-1] & inside[1:], kept_in)))

    counts = [count(track) for track in tracks if len(track)]
    return sum(counts) if counts else None


def min_separation(tracks: Sequence[Array], max_gap: float = math.inf) -> float | None:
    """The closest that two robots came, between steps too. None if no two places are known at one time."""
    tracks = [track for track in tracks if len(track)]
    if len(tracks) < 2:
        return None
    times = np.unique(np.concatenate([track[:, 0] for track in tracks]))
    times = np.repeat(times, 2)  # so that a moment is a stretch too, which counts even between two gaps
    paths = [lines.interpolate(times, track[:, 0], track[:, 1:]) for track in tracks]
    known = [_is_known(track[:, 0], (times[:-1] + times[1:]) / 2, max_gap) for track in tracks]
    closest = math.inf
    for a, b in itertools.combinations(range(len(tracks)), 2):
        gap = paths[a] - paths[b]
        both = known[a] & known[b]
        closest = lines.distance_to_segments(np.zeros(2), gap[:-1][both], gap[1:][both]).min(initial=closest)
    return float(closest) if math.isfinite(closest) else None


def _is_known(heard: Array, times: Array, max_gap: float) -> Mask:
    padded = np.concatenate([[-np.inf], heard, [np.inf]])
    before = padded[np.searchsorted(heard, times, "right")]
    after = padded[np.searchsorted(heard, times) + 1]
    return after - before <= max_gap
