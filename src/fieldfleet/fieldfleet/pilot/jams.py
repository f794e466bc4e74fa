"""Ways out for a robot that steering has not freed."""

from collections.abc import Sequence

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.geo.roadmap import Roadmap, pieces
from fieldfleet.messages import Beacon
from fieldfleet.pilot.surroundings import Neighbour, Surroundings


def announced_path(beacon: Beacon) -> shapely.Geometry:
    return shapely.LineString([beacon.xy, *beacon.plan]) if beacon.plan else shapely.Point(beacon.xy)


def free_ground(around: Surroundings) -> Roadmap | None:
    """Where the robot can get to while its neighbours stay where they are."""
    here = shapely.Point(around.position)
    others = [shapely.Point(neighbour.beacon.xy) for neighbour in around.neighbours]
    berths = shapely.union_all([other.buffer(n.berth, 4) for other, n in zip(others, around.neighbours, strict=True)])
    for piece in sorted(pieces(around.area.roadmap.polygon.difference(berths)), key=here.distance):
        way_in = shapely.shortest_line(here, piece)
        passes_nobody = all(way_in.distance(other) >= 0.9 * here.distance(other) for other in others)
        if passes_nobody and (way_in.length == 0 or around.area.fence.covers(way_in)):
            return Roadmap(piece)
    return None


def refuge(ground: Roadmap, position: Array, passing: Sequence[Neighbour]) -> Array | None:
    """The nearest reachable spot that is out of these robots' way."""
    lanes = [announced_path(neighbour.beacon).buffer(1.1 * neighbour.berth) for neighbour in passing]
    aside = ground.polygon.difference(shapely.union_all(lanes))
    return None if aside.is_empty else np.array(shapely.shortest_line(aside, shapely.Point(position)).coords[0])
