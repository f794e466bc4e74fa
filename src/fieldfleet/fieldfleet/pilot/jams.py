"""Ways out for a robot that steering has not freed."""

from collections.abc import Sequence

import shapely

from fieldfleet.arrays import Array
from fieldfleet.geo.roadmap import Roadmap, pieces
from fieldfleet.pilot.surroundings import Neighbour, Surroundings


def crosses(neighbour: Neighbour, place: shapely.Geometry) -> bool:
    """Whether its announced path comes within a berth of the place."""
    return not neighbour.is_standing and _path(neighbour).distance(place) < neighbour.berth


def held_up(around: Surroundings) -> list[Neighbour]:
    """The team-mates in whose way this robot stands, the one with most right first."""
    here = shapely.Point(around.position)
    return sorted((n for n in around.neighbours if crosses(n, here)), key=lambda neighbour: neighbour.precedence)


def free_space(
    around: Surroundings, obstacles: Sequence[Neighbour], within: shapely.Geometry | None = None
) -> Roadmap | None:
    """Where the robot can get to while these neighbours stay where they are."""
    here = shapely.Point(around.position)
    space = around.area.roadmap.polygon if within is None else around.area.roadmap.polygon & within
    others = [shapely.Point(neighbour.beacon.xy) for neighbour in obstacles]
    berths = shapely.union_all([other.buffer(n.berth, 4) for other, n in zip(others, obstacles, strict=True)])
    for piece in sorted(pieces(space.difference(berths)), key=here.distance):
        way_in = shapely.shortest_line(here, piece)
        passes_nobody = all(way_in.distance(other) >= 0.9 * here.distance(other) for other in others)
        if passes_nobody and (way_in.length == 0 or around.area.fence.covers(way_in)):
            return Roadmap(piece)
    return None


def round_parked(around: Surroundings, way: Array, home: Array) -> Array | None:
    """If parked robots are on the way, the line round them to as near home as they allow."""
    parked = [neighbour for neighbour in around.neighbours if neighbour.is_parked]
    line = shapely.LineString(way)
    if not any(line.distance(shapely.Point(n.beacon.xy)) < n.separation + n.uncertainty for n in parked):
        return None
    # A roadmap of the whole area could take seconds.
    nearby = shapely.LineString(around.area.route(around.position, home)).buffer(3 * sum(n.berth for n in parked), 2)
    space = free_space(around, parked, nearby)
    return space.route(around.position, home) if space else None


def retreat(around: Surroundings, rival: Neighbour) -> Array | None:
    """The way to the nearest spot off the rival's path. Robots under way are no obstacle: they will make way too."""
    space = free_space(around, [rival, *(neighbour for neighbour in around.neighbours if not neighbour.beacon.plan)])
    if space is None or (aside := space.polygon.difference(_path(rival).buffer(1.1 * rival.berth))).is_empty:
        return None
    return space.route(around.position, shapely.shortest_line(aside, shapely.Point(around.position)).coords[0])


def _path(neighbour: Neighbour) -> shapely.LineString:
    return shapely.LineString([neighbour.beacon.xy, *neighbour.beacon.plan])
