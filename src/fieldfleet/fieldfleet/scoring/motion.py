"""What the tracks show: distance, fence violations and the closest approach."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.geo import Area, lines


def distance_driven(tracks: Sequence[Array], times: Array) -> Array:
    """By the whole team, until each time."""
    return np.sum([np.interp(times, track[:, 0], lines.milestones(track[:, 1:])) for track in tracks], axis=0)


def fence_violations(tracks: Sequence[Array], area: Area) -> int:
    """How many steps left the fence at any point along them."""
    fence = area.fence.buffer(1e-6 * area.width)
    shapely.prepare(fence)
    steps = (
        shapely.linestrings(np.stack([track[:-1, 1:], track[1:, 1:]], axis=1)) for track in tracks if len(track) > 1
    )
    return sum(int(np.sum(~shapely.covers(fence, moves))) for moves in steps)


def min_separation(tracks: Sequence[Array]) -> float | None:
    """The closest that two robots came, between steps too. None for a lone robot."""
    times = np.unique(np.concatenate([track[:, 0] for track in tracks]))
    times = np.append(times, times[-1])
    paths = [np.column_stack([np.interp(times, track[:, 0], column) for column in track[:, 1:].T]) for track in tracks]
    gaps = (a - b for a, b in itertools.combinations(paths, 2))
    return min((float(lines.distance_to_segments(np.zeros(2), gap[:-1], gap[1:]).min()) for gap in gaps), default=None)
