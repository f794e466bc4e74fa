"""The shapes in which a diffusing field decays: the Laplacian's eigenfunctions on an area.

They are found by Galerkin's method among the cosines of a box round the area. That keeps them smooth and cheap at any
point. Walls need no term of their own: no flux is the condition that the method meets by itself.
"""

import functools
import math
from typing import Literal

import numpy as np
import shapely
from scipy.linalg import eigh

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.geo.area import buffered
from fieldfleet.gp.memo import Memo

Boundary = Literal["open", "zero", "no_flux"]
PADDING = 0.16  # of the square root of the area; with less, a plume that drains over the outline biases the diffusivity
SPARE_COSINES = 1.5
MAX_COSINES = 3000
SAMPLES_PER_COSINE = 30  # along each axis, for the integrals
REDUNDANT = 1e-9
EDGE_STIFFNESS = 300  # times the largest wavenumber: holds the field to zero on an absorbing outline


class Eigenmodes:
    """The first `count` solutions of -laplacian(phi) = lambda phi. `rates` holds lambda, in 1/m².

    They come from the generalised eigenproblem K c = lambda M c, for the cosines' stiffness and mass matrices.
    """

    def __init__(self, shape: shapely.Polygon, boundary: Boundary, count: int) -> None:
        if shape.geom_type != "Polygon":
            raise InputError("diffusion needs an area in one piece. Map each piece on its own.")
        padding = PADDING * math.sqrt(shape.area)
        self._corner, far = np.reshape(shape.bounds, (2, 2)) + np.array([[-padding], [padding]])
        self._sides = far - self._corner
        box = shapely.box(*self._corner, *far)
        # Past an open outline the field carries on, so the modes do too.
        outline = buffered(shape, padding, join_style="mitre").exterior
        medium = shapely.Polygon(outline, shape.interiors).intersection(box) if boundary == "open" else shape
        cosines = min(round(SPARE_COSINES * count * box.area / medium.area), MAX_COSINES)
        orders = np.indices(np.ceil(self._sides * math.sqrt(2 * cosines / box.area)).astype(int) + 1).reshape(2, -1).T
        self._orders = orders[np.argsort(np.hypot(*(orders / self._sides).T), kind="stable")[:cosines]]

        mass, stiffness = self._integrals(medium)
        if boundary == "zero":
            stiffness += self._edge_penalty(shape.exterior)
        # Cosines that differ only outside the medium are one function.
        eigenvalues, orthonormal = eigh(mass)
        distinct = eigenvalues > REDUNDANT * eigenvalues[-1]
        orthonormal = orthonormal[:, distinct] / np.sqrt(eigenvalues[distinct])
        rates, eigenvectors = eigh(orthonormal.T @ stiffness @ orthonormal)
        self.rates: Array = np.maximum(rates[:count], 0)  # of decay at unit diffusivity, slowest first
        self._coefficients = orthonormal @ eigenvectors[:, :count]
        self.remembered = Memo(self)

    def __len__(self) -> int:
        return len(self.rates)

    def __call__(self, xy: Array) -> Array:
        """A row for each point. Each mode's square integrates to 1."""
        return self._cosines(xy) @ self._coefficients

    def field(self, xy: Array, weights: Array) -> Array:
        return self._cosines(xy) @ (self._coefficients @ weights)

    def _cosines(self, xy: Array) -> Array:
        phases = np.pi * np.clip((xy - self._corner) / self._sides, 0, 1)
        east, north = (
            np.cos(np.outer(phase, np.arange(order.max() + 1)))[:, order]
            for phase, order in zip(phases.T, self._orders.T, strict=True)
        )
        return east * north

    def _integrals(self, medium: shapely.Geometry) -> tuple[Array, Array]:
        """Over the medium, of the products of the cosines and of their gradients."""
        highest = self._orders.max(axis=0)
        shares = [(np.arange(n) + 0.5) / n for n in SAMPLES_PER_COSINE * (highest + 1)]
        x, y = (corner + side * share for corner, side, share in zip(self._corner, self._sides, shares, strict=True))
        shapely.prepare(medium)
        inside = shapely.contains_xy(medium, x[:, None], y)
        # A product of two cosines is a sum of two more, so one transform of the medium's shape gives every integral.
        east, north = (np.cos(np.pi * np.outer(np.arange(2 * n + 1), s)) for n, s in zip(highest, shares, strict=True))
        transform = east @ inside @ north.T * (self._sides.prod() / inside.size / 4)
        across, up = ((np.abs(order[:, None] - order), order[:, None] + order) for order in self._orders.T)
        (both_minus, minus_plus), (plus_minus, both_plus) = ([transform[a, b] for b in up] for a in across)
        kx, ky = (np.pi * self._orders / self._sides).T
        return (
            both_minus + minus_plus + plus_minus + both_plus,
            np.outer(kx, kx) * (both_minus + minus_plus - plus_minus - both_plus)
            + np.outer(ky, ky) * (both_minus - minus_plus + plus_minus - both_plus),
        )

    def _edge_penalty(self, outline: shapely.LinearRing) -> Array:
        wavenumber = np.pi * np.hypot(*(self._orders[-1] / self._sides))
        count = math.ceil(3 * wavenumber * outline.length)
        points = shapely.line_interpolate_point(outline, np.arange(count) / count, normalized=True)
        on_edge = self._cosines(shapely.get_coordinates(points))
        return EDGE_STIFFNESS * wavenumber * outline.length / count * on_edge.T @ on_edge


@functools.lru_cache(maxsize=2)
def shared_modes(shape: shapely.Polygon, boundary: Boundary, count: int) -> Eigenmodes:
    """Modes never change, so the robots of one simulation can share them."""
    return Eigenmodes(shape, boundary, count)
