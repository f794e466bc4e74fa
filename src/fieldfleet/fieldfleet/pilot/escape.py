"""The way out of ground that a revision has closed. A straight line might cross land, or another keep-out."""

import shapely

from fieldfleet.arrays import Array, as_pairs
from fieldfleet.errors import InputError
from fieldfleet.geo import Area
from fieldfleet.geo.roadmap import pieces
from fieldfleet.pilot.course import Course


class Escape:
    """Routes over the `water`, which is every outline that has been in force, through no keep-out but its own."""

    def __init__(self, area: Area, water: shapely.Geometry) -> None:
        self.area = area  # to steer in
        self.water = water
        self._wanted = area
        self._course: Course | None = None

    @property
    def is_cut_off(self) -> bool:
        return self._course is not None and not self._course

    def course(self, here: Array) -> Course | None:
        """None if the robot is in the area, or can drive straight into it. Empty if there is no way."""
        wanted = self._wanted
        if not wanted.reaches(here):
            point = shapely.Point(here)
            entry = wanted.roadmap.nearest(here)
            others = [zone for zone in wanted.keep_out if not zone.intersects(point)]
            ground = wanted.shape if wanted.contains(here)[0] else self.water
            line = shapely.LineString([here, entry])
            if ground.intersects(point) and not (ground.covers(line) and not shapely.intersects(line, others).any()):
                if self._course is None:
                    self._course = self._route(ground.difference(shapely.union_all(others)), here, entry)
                return self._course
        self.area = wanted
        self._course = None
        return None

    def _route(self, ground: shapely.Geometry, here: Array, entry: Array) -> Course:
        try:
            piece = min(pieces(ground), key=shapely.Point(here).distance)
            self.area = Area(piece, self._wanted.margin, home=as_pairs(here)[0])
        except InputError:  # it is too narrow to drive in
            return Course(self.area)
        return Course(self.area, here, as_pairs(entry) if self.area.reaches(entry) else ())
