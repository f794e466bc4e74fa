"""How a field's variance divides among its spatial modes: the eigenvalues of the kernel over an area."""

import math
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.geo import Area
from fieldfleet.geo.raster import Raster
from fieldfleet.gp.kalman.inducing_points import node_grid
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Points

MAX_EXACT_NODES = 1600
SAMPLED_POINTS = 900
TRUSTED_SHARE = 1 / 8  # of a sample's modes; the rest are too fine for it
TAIL_BANDS = 600
LAST_MODE = 1e15


class Spectrum(NamedTuple):
    """The eigenvalues of a Karhunen-Loeve expansion."""

    variances: Array  # what one mode adds to the mean variance over the area
    counts: Array  # how many modes have that

    @classmethod
    def of(cls, covariance: Array) -> "Spectrum":
        return cls(np.maximum(np.linalg.eigvalsh(covariance)[::-1] / len(covariance), 0), np.ones(len(covariance)))


def node_spectrum(model: Model, area: Area, spacing: float) -> Spectrum:
    """On the estimator's nodes. Where they are very many, by the approximation that gives the fine-grid limit."""
    nodes = Points(node_grid(spacing, area))
    if len(nodes) <= MAX_EXACT_NODES or model.nonstationary or model.side:
        return Spectrum.of(model.std**2 * model.spatial(nodes, nodes))
    return _extended(model, area, len(nodes) * spacing**2, len(nodes))


def limit_spectrum(model: Model, area: Area) -> Spectrum:
    """As the grid becomes ever finer."""
    return _extended(model, area, area.size, LAST_MODE)


def _extended(model: Model, area: Area, size: float, modes: float) -> Spectrum:
    """The broad modes from a sample of the area, and the fine ones, which hardly feel its shape, by Weyl's law."""
    raster = Raster(area, math.sqrt(max(area.size, area.shape.envelope.area / 500) / SAMPLED_POINTS))
    points = Points(raster.points * math.sqrt(size / area.size))

    def share_after(count: Array | float) -> Array:
        return model.kernel.spectral_tail(4 * math.pi * np.asarray(count) * model.length_scale**2 / size)

    # A grid cannot tell finer modes from its own, and spreads their variance about evenly over those.
    folded = share_after(len(points)) / len(points)
    head = Spectrum.of(model.kernel(points, points)).variances[: math.ceil(TRUSTED_SHARE * len(points))]
    edges = np.geomspace(len(head), modes, TAIL_BANDS + 1)
    head = np.maximum(head - folded, 0)
    tail = share_after(edges) * max(1 - head.sum(), 0) / max(share_after(len(head)), 1e-300)
    variances = np.concatenate([head, -np.diff(tail) / np.diff(edges)]) + tail[-1] / modes
    return Spectrum(model.std**2 * variances, np.concatenate([np.ones(len(head)), np.diff(edges)]))
