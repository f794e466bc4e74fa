"""A shore, and two smooth covariates from it: the distance to it, and the width of the basin.

Both come from Poisson's equation, -laplacian(u) = 1 on the water, with u = 0 at the shore and no flux across open
water: w = sqrt(2 u), and d = sqrt(|grad u|^2 + 2 u) - |grad u| (Tucker's wall distance).
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array, diags
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, norms
from fieldfleet.errors import InputError
from fieldfleet.geo.area import buffered, filled
from fieldfleet.geo.lattice import Lattice
from fieldfleet.geo.roadmap import pieces
from fieldfleet.gp.observations import Observations, Points, bin_labels, first_in_bins
from fieldfleet.gp.trend import Regressor
from fieldfleet.settings.units import readable

CELLS = 30_000
STEPS = [(1, 0), (-1, 0), (0, 1), (0, -1)]
ENCLOSED = 0.3  # of the area; closed lines that hold less of it are islands
# R is the square root of the area. These two are from a prototype on five lakes.
SOFTENING = 0.02  # R
PRIOR_STDS = (5.0, 50.0, 50.0, 0.25)  # of the four coefficients, in standard deviations of the readings
NEAR = 0.05  # R
MAX_CHECKED = 5000  # readings, or points of the area
MAX_PARTS = 20
MAX_UNREAD = 0.05  # of the area
AROUND = 1.5  # times the distance to the nearest reading
MAX_BAND = 1 / 3  # of the area, between the shore and the readings
MIN_NEAR = 8  # readings
CONTRADICTION = 0.4  # of the readings' mean size


class Shore:
    """Lines on which the quantity is zero. Lengths are in metres."""

    def __init__(self, lines: shapely.Geometry, shape: shapely.Polygon) -> None:
        self.size = math.sqrt(shape.area)
        if (gap := lines.distance(shape)) > self.size:
            raise InputError(f"lies {readable(gap, 'length')} from the area. Check that both are of the same place.")
        self._water = _water(lines, shape)
        self._lines = lines
        self._shape = shape
        lattice = Lattice(self._water, CELLS)
        distance, width = np.maximum(_poisson_distances(lattice, lines, self.size), lattice.resolution / 4)
        self.distance = lattice.interpolated(distance)
        inside = lattice.points[lattice.covered_by(shape)]
        self._test_points = inside[:: 1 + len(inside) // MAX_CHECKED]
        self.width = lattice.interpolated(width)
        self.log_distance = lattice.interpolated(np.log(distance / self.size + SOFTENING))
        self.log_width = lattice.interpolated(np.log(width / self.size + SOFTENING))

    def closest_approach(self, xy: Array, surveyed: Array) -> Array:
        """How near to the shore the readings around each point come. Those at a dock speak only for its own bank."""
        distance = self.distance(surveyed)
        order = np.argsort(distance)
        kept = order[np.sort(first_in_bins(bin_labels(surveyed[order], NEAR * self.size / 2)))]
        tree = KDTree(surveyed[kept])
        around = tree.query_ball_point(xy, AROUND * tree.query(xy)[0] + NEAR * self.size)
        return np.asarray(distance[kept[[min(near) for near in around]]])

    def cautions(self, readings: Observations) -> list[str]:
        """The readings should lie on the water, come near the shore, and there run down to zero."""
        xy = readings.position[:: 1 + len(readings) // MAX_CHECKED]
        if np.mean(shapely.intersects_xy(self._water, *xy.T)) < 0.5:
            return [
                "most readings lie on what was taken for the shore's land side. Trim the area so that it holds only "
                "the water"
            ]
        parts = pieces(self._shape.intersection(self._water).difference(self._lines.buffer(self.size / 1000, 1)))
        unread = sum(part.area for part in parts[:MAX_PARTS] if not shapely.intersects_xy(part, *xy.T).any())
        if unread > MAX_UNREAD * self._shape.area:
            return [
                f"the shore cuts off {unread / self._shape.area:.0%} of the area, which has no readings and is mapped "
                "as water. If it is land, cut it from the area"
            ]
        return self._of_contradiction(readings) or self._of_unsurveyed_band(xy)

    def _of_contradiction(self, readings: Observations) -> list[str]:
        distance = self.distance(readings.position) / self.size
        is_near = distance < NEAR
        if is_near.sum() < MIN_NEAR:
            return []
        design = np.column_stack([np.ones(is_near.sum()), np.sqrt(distance[is_near] / NEAR)])
        (level, _), *_ = np.linalg.lstsq(design, readings.value[is_near], rcond=None)
        usual = np.abs(readings.value).mean()
        if level * np.sign(readings.value.mean()) <= CONTRADICTION * usual:
            return []
        return [
            f"the readings near the shore suggest a value of {level:.3g} at the shore, and not zero. A fence is not a "
            "shore: name only the lines where the quantity is zero, or leave estimator.shore out"
        ]

    def _of_unsurveyed_band(self, xy: Array) -> list[str]:
        gaps = self.closest_approach(self._test_points, xy)
        is_in_band = self.distance(self._test_points) < gaps
        if (share := float(is_in_band.mean())) <= MAX_BAND:
            return []
        gap = float(np.median(gaps[is_in_band]))
        return [
            f"the readings keep about {readable(gap, 'length')} from the shore, and {share:.0%} of the area is nearer "
            "than that. The map has to assume the slope there, so its error bars may be too narrow. Survey nearer the "
            "shore if you can"
        ]


@dataclass(frozen=True)
class ShoreTaper:
    """p = 1 - exp(-d / width): 0 at the shore, and 1 far from it."""

    shore: Shore
    width: float

    def __call__(self, position: Array) -> Array:
        return -np.expm1(-self.shore.distance(position) / self.width)


@dataclass(frozen=True, kw_only=True)
class ShoreTerms(Regressor):
    """h = (p, d / R, w / R, 1). They take the place of an unknown mean."""

    taper: ShoreTaper

    def design(self, points: Points) -> Array:
        shore = self.taper.shore
        xy = points.position
        columns = self.taper(xy), shore.distance(xy) / shore.size, shore.width(xy) / shore.size, np.ones(len(xy))
        return np.column_stack(columns) * PRIOR_STDS


def _water(lines: shapely.Geometry, shape: shapely.Polygon) -> shapely.Geometry:
    """The area and as much round it as reaches the shore, less what is known to be land."""
    size = math.sqrt(shape.area)
    outline = shapely.line_interpolate_point(filled(shape).boundary, np.linspace(0, 1, 100), normalized=True)
    region = buffered(shape, min(1.5 * float(np.median(shapely.distance(lines, outline))), size) + size / 50)
    enclosed = shapely.make_valid(shapely.build_area(shapely.node(lines)))
    is_lake = enclosed.intersection(shape).area > ENCLOSED * shape.area
    return region.intersection(enclosed) if is_lake else region.difference(enclosed)


def _poisson_distances(lattice: Lattice, lines: shapely.Geometry, size: float) -> Array:
    """Rows of d and w, by finite differences. A link that crosses the shore meets it halfway."""
    count = len(lattice.points)
    links = lattice.links(STEPS, lines)
    is_open = np.array([(link.to >= 0) & ~link.is_cut for link in links])
    is_cut = np.array([link.is_cut for link in links])
    to = np.array([link.to for link in links])
    # Water that no shore bounds is then as wide as a few times the area.
    leak = (lattice.resolution / size) ** 2 / 10
    neighbours = coo_array((np.ones(is_open.sum()), (np.nonzero(is_open)[1], to[is_open])), (count, count))
    matrix = (diags(is_open.sum(axis=0) + 2.0 * is_cut.sum(axis=0) + leak) - neighbours).tocsc()
    u = spsolve(matrix, np.full(count, lattice.resolution**2), permc_spec="MMD_AT_PLUS_A")
    beside = np.select([is_open, is_cut], [u[to], -u], u)
    slope = norms((beside[::2] - beside[1::2]).T) / (2 * lattice.resolution)
    return np.array([np.sqrt(slope**2 + 2 * u) - slope, np.sqrt(2 * u)])
