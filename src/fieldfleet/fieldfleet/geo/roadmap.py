"""Shortest routes inside a polygon with holes, over its visibility graph."""

from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.sparse import csgraph
from shapely.geometry.polygon import orient

from fieldfleet.arrays import Array, Indices, Mask, cross, norms


def pieces(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    """The polygons in any geometry, largest first."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return sorted((part for part in parts if part.geom_type == "Polygon" and part.area > 0), key=lambda p: -p.area)


def segments(starts: ArrayLike, ends: ArrayLike) -> shapely.Geometry:
    points = np.empty((*np.broadcast(starts, ends).shape[:-1], 2, 2))
    points[..., 0, :] = starts
    points[..., 1, :] = ends
    return shapely.linestrings(points)


class Roadmap:
    """The visibility graph of a polygon's reflex corners, searched by Dijkstra's algorithm. Lengths are in metres."""

    def __init__(self, polygon: shapely.Polygon) -> None:
        self.polygon = orient(polygon)
        self._tolerance = 1e-7 * np.sqrt(polygon.area)
        # A hair larger, so that a route may run along an edge.
        self._padded = polygon.buffer(self._tolerance, join_style="mitre")
        shapely.prepare(self._padded)

        rings = [np.array(ring.coords)[:-1] for ring in (self.polygon.exterior, *self.polygon.interiors)]
        points = np.vstack(rings)
        before = np.vstack([np.roll(ring, 1, axis=0) for ring in rings]) - points
        after = np.vstack([np.roll(ring, -1, axis=0) for ring in rings]) - points
        jutting = cross(before, after) > 0  # a shortest route bends only round such corners
        self._corners = points[jutting]
        self._before = before[jutting]
        self._after = after[jutting]

    def prepare(self) -> None:
        """Does now what the first route round a corner would do, which can take seconds."""
        if len(self._corners):
            _ = self._between_corners

    def contains(self, xy: Array) -> Mask:
        return shapely.contains_xy(self._padded, xy[..., 0], xy[..., 1])

    def sees(self, starts: Array, ends: Array) -> Mask:
        """Whether each straight leg stays inside."""
        return shapely.contains_properly(self._padded, segments(starts, ends))

    def nearest(self, point: ArrayLike) -> Array:
        """The point itself if it is inside, else the nearest that is."""
        xy = np.asarray(point, dtype=float)
        return xy if self.contains(xy) else self.all_nearest(xy[None])[0]

    def all_nearest(self, points: Array) -> Array:
        moved = points.copy()
        outside = ~self.contains(points)
        ways_in = shapely.shortest_line(self.polygon, shapely.points(points[outside]))
        moved[outside] = shapely.get_coordinates(ways_in)[::2]
        return moved

    def route(self, start: ArrayLike, goal: ArrayLike) -> Array:
        """The shortest line from `start` to the goal, both included. From outside, it takes the shortest way in."""
        origin = np.asarray(start, dtype=float)
        entry = self.nearest(origin)
        end = self.nearest(goal)
        lead = [origin] if np.array_equal(origin, entry) else [origin, entry]
        if np.array_equal(entry, end) or self.sees(entry, end):
            return np.array([*lead, end])
        between, previous = self._between_corners
        out, back = self._to_corners(np.array([entry, end]))
        first, last = np.unravel_index(np.argmin(out[:, None] + between + back), between.shape)
        visited = [first]
        while visited[-1] != last:
            visited.append(previous[last, visited[-1]])
        return np.array([*lead, *self._corners[visited], end])

    def through(self, places: Array) -> Array:
        """The shortest line through these places in turn, each moved inside if need be."""
        line = self.all_nearest(places)
        for leg in np.flatnonzero(~self.sees(line[:-1], line[1:]))[::-1]:
            line = np.insert(line, leg + 1, self.route(line[leg], line[leg + 1])[1:-1], axis=0)
        return line

    def distances(self, points: Array, others: Array | None = None) -> Array:
        """The shortest route's length from each point to each of the others, or of themselves. All must be inside."""
        ends = points if others is None else others
        result = norms(points[:, None] - ends)
        if not len(self._corners):
            return result
        first, second = np.nonzero(np.triu(result) if others is None else result)
        hidden = ~self.sees(points[first], ends[second])
        first = first[hidden]
        second = second[hidden]
        direct = self._to_corners(points)
        onward = direct if others is None else self._to_corners(ends, np.isin(np.arange(len(ends)), second)[:, None])
        between = self._between_corners[0]
        for i in np.unique(first):
            seen = np.isfinite(direct[i])
            beyond = second[first == i]
            reach = np.min(direct[i, seen, None] + between[seen], axis=0, initial=np.inf)
            result[i, beyond] = np.min(reach + onward[beyond], axis=1)
        return np.maximum(result, result.T) if others is None else result

    def _grazes(self, offsets: Array) -> Mask:
        """Whether a line through each corner, along each offset, passes it rather than runs into it."""
        sides = cross(offsets, self._before) * cross(offsets, self._after)
        return sides >= -self._tolerance * norms(offsets) * norms(self._before) * norms(self._after)

    def _to_corners(self, points: Array, worth_trying: Mask | bool = True) -> Array:
        """The straight distance from each point to each corner that a route could bend round; else infinity."""
        offsets = points[:, None] - self._corners
        distance = norms(offsets)
        point, corner = np.nonzero(self._grazes(offsets) & worth_trying)
        seen = self.sees(points[point], self._corners[corner]) | (distance[point, corner] == 0)
        result = np.full(distance.shape, np.inf)
        result[point[seen], corner[seen]] = distance[point[seen], corner[seen]]
        return result

    @cached_property
    def _between_corners(self) -> tuple[Array, Indices]:
        grazes_both = np.triu(self._grazes(self._corners[:, None] - self._corners).T, 1)
        return csgraph.dijkstra(self._to_corners(self._corners, grazes_both), directed=False, return_predecessors=True)
