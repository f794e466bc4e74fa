"""A polygon of few corners inside one of many."""

import shapely

from fieldfleet.arrays import Array
from fieldfleet.geo import lines
from fieldfleet.geo.area import MITRED, buffered
from fieldfleet.geo.roadmap import pieces

MIN_INSET = 1 / 2000  # of the shape's width
MAX_INSET = 1 / 2
INSET_GROWTH = 1.3


def inscribed(shape: shapely.Polygon, routes: shapely.Geometry, most: int) -> shapely.Polygon:
    """With at most that many coordinates, or else the fewest found. The routes keep half their room from the edge."""
    room = shape.boundary.distance(routes)
    kept = routes.buffer(room / 2, quad_segs=4) if room else routes
    padded = routes.buffer(0.9 * room, quad_segs=2)
    shapely.prepare([shape, kept])
    width = 2 * shape.area / shape.length
    best = shape
    inset = MIN_INSET * width
    while shapely.get_num_coordinates(best) > most and inset <= MAX_INSET * width:
        for piece in pieces(buffered(shape, -inset, **MITRED) | padded)[:1]:
            found = _simplified(piece, shape, kept, 2 * inset)
            if found.is_valid and shape.covers(found) and found.covers(kept):
                best = min(best, found, key=shapely.get_num_coordinates)
        inset *= INSET_GROWTH
    return best


def _simplified(
    piece: shapely.Polygon, shape: shapely.Polygon, kept: shapely.Geometry, tolerance: float
) -> shapely.Polygon:
    def allowed_miss(line: Array) -> float:
        chord = shapely.LineString(line[[0, -1]])
        return tolerance if chord.length and shape.contains_properly(chord) and kept.disjoint(chord) else 0.0

    holes = [ring for ring in piece.interiors if not shape.covers(shapely.Polygon(ring))]
    outline, *islands = (
        lines.thinned(shapely.get_coordinates(ring), lines.off_chord, allowed_miss) for ring in (piece.exterior, *holes)
    )
    return shapely.Polygon(outline, islands)
