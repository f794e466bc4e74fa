"""Ways out for a robot that sidestepping has not freed."""

import math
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
    discs = []
    for neighbour in around.neighbours:
        # No wider than the present gap, or the robot would seem to be on neither side of it.
        gap = math.dist(around.position, neighbour.beacon.xy)
        discs.append(shapely.Point(neighbour.beacon.xy).buffer(min(1.1 * neighbour.berth, 0.999 * gap), 4))
    options = pieces(around.area.roadmap.polygon.difference(shapely.union_all(discs)))
    return Roadmap(min(options, key=here.distance)) if options else None


def refuge(ground: Roadmap, position: Array, passing: Sequence[Neighbour]) -> Array | None:
    """The nearest reachable spot that is out of these robots' way."""
    lanes = [announced_path(neighbour.beacon).buffer(1.3 * neighbour.berth) for neighbour in passing]
    aside = ground.polygon.difference(shapely.union_all(lanes))
    return None if aside.is_empty else np.array(shapely.shortest_line(aside, shapely.Point(position)).coords[0])
