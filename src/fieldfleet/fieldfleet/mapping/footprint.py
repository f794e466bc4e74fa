"""The ground that a survey covers: between its lines, but not across the bays of its track."""

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from fieldfleet.arrays import Array, norms
from fieldfleet.errors import InputError
from fieldfleet.geo.roadmap import pieces
from fieldfleet.gp.observations import bin_labels, first_in_bins
from fieldfleet.settings.units import readable

CELLS_ACROSS = 80
MIN_EXTENT = 0.1  # metres
CLOSED_SPACINGS = 1.2
SEARCH_MARGIN = 0.15  # of the extent; more round a single line of readings
FAR_APART = 500.0  # metres


def footprint(xy: Array, may_be_scattered: bool = False) -> shapely.Polygon:
    """A morphological closing of the points' minimum spanning tree. It holds every point, and is in one piece."""
    if (extent := float(np.ptp(xy, axis=0).max())) < MIN_EXTENT:
        raise InputError("all the readings were taken at one place. Check the position's columns, or give an --area.")
    cell = extent / CELLS_ACROSS
    first = first_in_bins(bin_labels(xy, cell))
    links = _spanning_tree(xy[first])
    lengths = norms(links[:, 1] - links[:, 0])
    if lengths.max() > max(FAR_APART, 0.95 * extent) and len(xy) > 20 and not may_be_scattered:
        raise InputError(
            f"the readings are from sites {readable(lengths.max(), 'length')} apart. Choose one with --area or "
            "--gate, or add --keep-strays to map them as one."
        )
    # Of a lawnmower pattern, this is the distance between its lines.
    spacing = shapely.MultiPoint(xy[first]).convex_hull.area / lengths.sum()
    margin = max(2 * cell, spacing / 6)
    closing = CLOSED_SPACINGS * spacing
    swept = shapely.union_all(shapely.buffer(shapely.linestrings(links), margin + closing, quad_segs=6))
    thin = shapely.buffer(shapely.linestrings(links), 1.8 * cell, quad_segs=3)
    whole = shapely.union_all([shapely.Polygon(swept.exterior).buffer(-closing), *thin])
    outline = shapely.Polygon(pieces(whole)[0].exterior).simplify(cell / 8)
    return shapely.set_precision(outline, 10.0 ** np.floor(np.log10(cell / 100)))


def search_area(xy: Array) -> shapely.Polygon:
    """Where a source may lie: among the readings, or a little way beyond them."""
    if (extent := float(np.ptp(xy, axis=0).max())) < MIN_EXTENT:
        raise InputError("all the readings were taken at one place, which cannot place a source. Add other sensors.")
    hull = shapely.MultiPoint(xy[first_in_bins(bin_labels(xy, extent / CELLS_ACROSS))]).convex_hull
    margin = max(SEARCH_MARGIN * extent, (extent - 2 * shapely.minimum_rotated_rectangle(hull).area / extent) / 2)
    return shapely.set_precision(hull.buffer(margin, quad_segs=3), 10.0 ** np.floor(np.log10(extent / 1e4)))


def _spanning_tree(points: Array) -> Array:
    """The ends of the shortest segments that join all the points, in whatever order those were logged."""
    if len(points) < 5:
        pairs = np.column_stack(np.triu_indices(len(points), 1))
    else:
        corners = Delaunay(points, qhull_options="QJ").simplices  # QJ: they may all lie on one line
        pairs = np.unique(np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    lengths = norms(points[pairs[:, 0]] - points[pairs[:, 1]])
    tree = minimum_spanning_tree(coo_matrix((lengths, tuple(pairs.T)), shape=(len(points), len(points))))
    return points[np.column_stack(tree.nonzero())]
