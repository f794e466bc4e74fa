"""Rings that cross themselves. Mending never opens ground that a ring may have been meant to close.

A traced ring often has a small loop or spike. A large one is a mistake, which `polygon` explains.
"""

import shapely

from fieldfleet.arrays import Array
from fieldfleet.geo.area import polygon
from fieldfleet.geo.roadmap import pieces

MIN_MAIN_PART = 0.99  # of all that a ring encloses


def is_tangled(ring: Array) -> bool:
    return len(ring) > 3 and not shapely.Polygon(ring).is_valid


def allowed_by(ring: Array) -> shapely.Polygon:
    """Without its loops, whether they point out or in."""
    return _faces(ring)[0]


def forbidden_by(ring: Array) -> list[shapely.Polygon]:
    """With all its loops, the largest piece first."""
    faces = _faces(ring)
    return pieces(shapely.union_all(faces)) if len(faces) > 1 else faces


def _faces(ring: Array) -> list[shapely.Polygon]:
    """`make_valid` would leave out ground that the ring goes round twice."""
    if is_tangled(ring):
        found = pieces(shapely.polygonize([shapely.union_all([shapely.LinearRing(ring)])]))
        if found and found[0].area > MIN_MAIN_PART * sum(face.area for face in found):
            return found
    return [polygon(ring)]
