"""Where the robots map, and where they may drive."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, Mask, Point, as_pairs, as_points
from fieldfleet.errors import InputError
from fieldfleet.geo.roadmap import Roadmap, pieces

MAX_CORNERS = 100_000
MAX_ROADMAP_VERTICES = 1500
MAX_CORNERS_BUFFERED_AT_ONCE = 5000
MITRED: dict[str, Any] = {"join_style": "mitre", "mitre_limit": 1.5}


def check_corners(count: int) -> None:
    if count > MAX_CORNERS:
        raise InputError(
            f"the outline has {count:,} corners, where the limit is {MAX_CORNERS:,}. "
            "Simplify it, or cut it to the part to be surveyed."
        )


def polygon(outline: ArrayLike, holes: Sequence[ArrayLike] = ()) -> shapely.Polygon:
    """One valid polygon, whichever way round its rings run. A hole may overlap the edge or another hole."""
    rings = [as_points(ring) for ring in (outline, *holes)]
    check_corners(sum(len(ring) - 1 for ring in rings))
    shape, *cuts = map(_ring, rings)
    shapely.prepare(shape)
    if not shapely.intersects(shape, cuts).all():
        raise InputError("a hole lies outside the polygon. Move it inside, or remove it.")
    return only_piece(shape.difference(shapely.union_all(cuts)) if cuts else shape)


def polygons(outlines: Sequence[ArrayLike], holes: Sequence[ArrayLike]) -> shapely.Polygon | shapely.MultiPolygon:
    """Ground in one piece or several. A piece may lie in another's hole, as a pond does on an island."""
    if len(outlines) == 1:
        return polygon(outlines[0], holes)
    check_corners(sum(len(as_points(ring)) - 1 for ring in (*outlines, *holes)))
    cuts = np.array([polygon(hole) for hole in holes], dtype=object)
    shapes = [
        shape.difference(shapely.union_all(cuts[shapely.intersects(cuts, shape) & ~shapely.covers(cuts, shape)]))
        for shape in map(polygon, outlines)
    ]
    return shapely.union_all(shapes)


def rings_of(shape: shapely.Geometry) -> tuple[list[tuple[Point, ...]], list[tuple[Point, ...]]]:
    """What `polygons` takes: the outlines, the largest first, and the holes."""
    found = pieces(shape)
    holes = [as_pairs(ring.coords[:-1]) for piece in found for ring in piece.interiors]
    return [as_pairs(piece.exterior.coords[:-1]) for piece in found], holes


def filled(shape: shapely.Geometry) -> shapely.Polygon | shapely.MultiPolygon:
    """Without its holes."""
    first, *others = (shapely.Polygon(piece.exterior) for piece in pieces(shape))
    return shapely.union_all([first, *others]) if others else first


def only_piece(geometry: shapely.Geometry) -> shapely.Polygon:
    found = pieces(geometry)
    if not found:
        raise InputError("nothing is left to map: the fence encloses no ground. Redraw it.")
    if len(found) > 1:
        raise InputError(f"the fence has {len(found)} separate pieces, and robots cannot cross between them. Keep one.")
    return found[0]


def buffered(shape: shapely.Geometry, distance: float, **style: Any) -> shapely.Geometry:
    """Shapely's `buffer`, for an outline of any detail. In one step, a ragged edge's offsets cross in gigabytes."""
    is_detailed = shapely.get_num_coordinates(shape) > MAX_CORNERS_BUFFERED_AT_ONCE
    steps = [distance / 4**power for power in range(5, 0, -1)] if is_detailed else []
    for step in steps:
        shape = shape.buffer(step, **MITRED)
    return shape.buffer(distance - sum(steps), **style)


def _ring(corners: Array) -> shapely.Polygon:
    if len(np.unique(corners, axis=0)) < 3:
        raise InputError("a polygon needs at least 3 different corners.")
    shape = shapely.Polygon(corners)
    if shape.convex_hull.area == 0:
        raise InputError("the polygon is empty: its corners lie on one line.")
    if not shape.is_valid:
        place = shapely.is_valid_reason(shape).partition("[")[2].replace(" ", ", ")
        raise InputError(f"the polygon crosses itself near [{place}. Put its corners in order round the edge.")
    return shape


class Area:
    """Nested regions in the mission's frame, from the largest down.

    `shape` is mapped, and is in several pieces only where no robot is to drive. `fence` is that without the
    keep-outs. `allowed` is `margin` inside the fence: the pilot's hard limit. Routes lie a little inside that again,
    so a robot has room to stray from one.

    `site` is the ground whose edges are shores or walls. It is more than `shape` if that was fenced off from it.
    """

    def __init__(
        self,
        shape: shapely.Polygon | shapely.MultiPolygon,
        margin: float = 0.0,
        keep_out: Sequence[shapely.Polygon] = (),
        home: Point | None = None,
        site: shapely.Polygon | None = None,
    ) -> None:
        if not all(zone.intersects(shape) for zone in keep_out):
            raise InputError("a keep-out lies outside the area. Its corners are [x, y] in metres, not degrees.")
        self.shape = shape
        self.site = site.union(shape) if site and site.intersects(shape) else shape
        self.margin = margin
        self.keep_out = keep_out
        self.fence = shape.difference(shapely.union_all(keep_out)) if keep_out else shape
        self.allowed = buffered(self.fence, -margin) if margin else self.fence
        self.width: float = 2 * shape.area / shape.length  # of a channel; half the side of a square
        # Positions cross the radio in single precision.
        if np.spacing(np.float32(far := np.abs(shape.bounds).max())) > self.width / 1000:
            raise InputError(
                f"lies {far:,.0f} m from the origin, too far to place readings finely in it. "
                "Give its corners in metres from a nearby origin, not in UTM or degrees, or move the datum."
            )
        shapely.prepare([self.shape, self.fence, self.allowed])

        slack = self.width / 400
        while True:
            inner = buffered(self.fence, -margin - 2 * slack, **MITRED).simplify(slack)
            if not (options := pieces(inner)):
                raise InputError("the margin and keep-outs leave nowhere to drive. Make them smaller.")
            # Narrows may cut the drivable ground in pieces. The team stays on the one where it starts.
            drivable = options[0] if home is None else min(options, key=shapely.Point(home).distance)
            if shapely.get_num_coordinates(drivable) <= MAX_ROADMAP_VERTICES:
                break
            slack *= 1.5
        self.roadmap = Roadmap(drivable)
        self._entry_distance: float = 5 * (margin + 3 * slack)  # the longest way in from a shore or a sharp corner

    @property
    def size(self) -> float:
        """Square metres to map."""
        return float(self.shape.area)

    def contains(self, xy: ArrayLike) -> Mask:
        """Whether each point is mapped."""
        return shapely.intersects_xy(self.shape, *as_points(xy).T)

    def reaches(self, point: ArrayLike) -> bool:
        """Whether a point inside the fence is one that the team can drive to, give or take the margin."""
        entry = self.roadmap.nearest(point)
        near = math.dist(np.ravel(point), entry) <= self._entry_distance
        return near and self.fence.covers(shapely.LineString([point, entry]))

    def route(self, start: ArrayLike, goal: ArrayLike) -> Array:
        """The shortest drivable line from `start` to as near the goal as a robot may go."""
        return self.roadmap.route(start, goal)

    def random_points(self, rng: np.random.Generator, count: int) -> Array:
        """Spread uniformly over where robots can drive."""
        low, high = np.reshape(self.roadmap.polygon.bounds, (2, 2))
        found = np.empty((0, 2))
        while len(found) < count:
            drawn = rng.uniform(low, high, (max(count, 64), 2))
            found = np.vstack([found, drawn[self.roadmap.contains(drawn)]])
        return found[:count]

    def grid(self, spacing: float, reach: float = 0.0) -> Array:
        """The multiples of `spacing` that are mapped, or lie within `reach` of what is."""
        region = buffered(self.shape, reach) if reach else self.shape
        west, south, east, north = region.bounds
        rows = spacing * np.arange(math.ceil(south / spacing), math.floor(north / spacing) + 1)
        # Row by row, so a long thin area costs what it holds and not what its bounds hold.
        lines = shapely.linestrings([[(west, y), (east, y)] for y in rows]) if len(rows) else []
        points = [
            (spacing * column, y)
            for x0, y, x1, _ in shapely.bounds(shapely.get_parts(shapely.intersection(lines, region))).tolist()
            if not math.isnan(y)
            for column in range(math.ceil(x0 / spacing), math.floor(x1 / spacing) + 1)
        ]
        return np.unique(np.reshape(points, (-1, 2)), axis=0)

    def spread(self, spacing: float) -> Array:
        """Points that stand for the whole area: a grid this fine, or finer if the area would hold only a few."""
        while len(points := self.grid(spacing)) < 30:
            spacing /= 1.5
        return points
