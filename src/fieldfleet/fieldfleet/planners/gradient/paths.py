"""The ways that the formation's centre takes."""

import math

import numpy as np
import shapely

from fieldfleet.arrays import Array, directions, norms
from fieldfleet.geo import Area, lines
from fieldfleet.geo.roadmap import Roadmap, pieces

SEARCH_STOPS = 16


class CentrePaths:
    """Where the formation's centre goes next: to a goal, round a peak, or on a search of the area."""

    def __init__(self, area: Area, radius: float, orbit: float, rendezvous: Array) -> None:
        self._area = area
        self._orbit = orbit
        # Where the whole formation fits, and where its whole lap does. In a narrow area the pilots squeeze it.
        self._room = _inset(area, radius) or area.roadmap
        self._room_to_circle = _inset(area, radius + orbit) or self._room
        self._search = self._tour(rendezvous, max(4 * radius, math.sqrt(area.size / SEARCH_STOPS)))

    def towards(self, centre: Array, goal: Array, reach: float) -> Array:
        """The point `reach` along the way."""
        entry = self._room.nearest(centre)
        is_wide = (
            math.dist(entry, centre) <= self._orbit and math.dist(self._room.nearest(goal), goal) <= 4 * self._orbit
        )
        return lines.points_at((self._room if is_wide else self._area.roadmap).route(centre, goal), reach)

    def round(self, centre: Array, peak: Array, reach: float) -> Array:
        """On to the lap round a peak along its tangent, then anticlockwise."""
        hub = self._room_to_circle.nearest(peak)
        hub = hub if math.dist(hub, peak) < 2 * self._orbit else peak
        distance = math.dist(centre, hub)
        ahead = max(math.acos(self._orbit / max(distance, self._orbit)), min(reach / self._orbit, 1.0))
        # Aiming at chords would shrink the lap.
        goal = hub + self._orbit / math.cos(min(reach / self._orbit, 1.0) / 2) ** 2 * directions(
            math.atan2(*(centre - hub)[::-1]) + ahead
        )
        return self.towards(centre, goal, reach)

    def searching(self, travelled: float) -> Array:
        """A point that tours the area. It depends on the time alone, so that every robot chases the same one."""
        return lines.points_at(self._search, travelled % max(lines.length(self._search), 1e-9))

    def _tour(self, start: Array, spacing: float) -> Array:
        low, high = np.reshape(self._area.shape.bounds, (2, 2))
        stops = np.empty((0, 2))
        while len(stops) < 3:  # the middles of cells, as the edge is a poor place to look
            counts = np.ceil((high - low) / spacing).astype(int)
            middles = low + (np.indices(counts).reshape(2, -1).T + 0.5) * (high - low) / counts
            stops = middles[self._area.contains(middles)]
            spacing /= 1.5
        stops = self._room.all_nearest(stops)
        tour = [self._room.nearest(start)]
        while len(stops):
            nearest = int(np.argmin(norms(stops - tour[-1]).round(6)))
            tour.extend(self._room.route(tour[-1], stops[nearest])[1:])
            stops = np.delete(stops, nearest, axis=0)
        return np.vstack([tour, self._room.route(tour[-1], tour[0])])


def _inset(area: Area, distance: float) -> Roadmap | None:
    found = pieces(shapely.buffer(area.roadmap.polygon, -distance, quad_segs=2).simplify(distance / 20))
    return Roadmap(found[0]) if found else None
