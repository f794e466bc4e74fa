"""Blobs that spread by the heat equation."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import shapely

from fieldfleet.arrays import Array, Point, as_pairs, significant
from fieldfleet.errors import InputError
from fieldfleet.geo import Area
from fieldfleet.geo.area import buffered
from fieldfleet.geo.frame import Frame
from fieldfleet.mission.truth_base import Truth
from fieldfleet.settings import setting
from fieldfleet.truth.mesh import Mesh

CELLS_PER_WIDTH = 10
MIN_CELLS_PER_WIDTH = 2
MIN_CELLS = 10_000
MAX_CELLS = 160_000
GROWTH = 1.04  # of each time step over the last: the field smooths as it ages
DRAWN_AMPLITUDES = (4.0, 10.0)
DRAWN_WIDTHS = (0.06, 0.1)  # of the square root of the area


@dataclass(frozen=True)
class Blob:
    """A Gaussian bump: amplitude * exp(-|x - at|² / (2 width²)), at time zero."""

    amplitude: float = setting(doc="Its height at time zero.")
    at: Point = setting(doc="Its middle.", unit="length")
    width: float = setting(doc="Its standard deviation at time zero.", unit="length", above=0)


class DiffusionTruth(Truth):
    """Solves df/dt = diffusivity * laplacian(f) on a `Mesh`, from a sum of blobs. The diffusivity is in m²/s."""

    @dataclass(frozen=True)
    class Settings:
        diffusivity: float = setting(0.6, "The coefficient of the heat equation.", unit="diffusivity", least=0)
        blobs: int | tuple[Blob, ...] = setting(
            2, "Gaussians, `[{amplitude, at: [x, y], width}, ...]`, or how many to draw.", least=1, most=100
        )
        boundary: Literal["zero", "no_flux"] = setting("zero", "Whether the outline absorbs or is a wall.")
        mean: float = setting(0.0, "The level that the blobs stand on, and that a `zero` boundary keeps.")
        cell: float = setting(
            None, "The solver's cell size. Default: a tenth of a blob's width.", unit="length", above=0
        )

    def __init__(self, settings: Settings, area: Area, frame: Frame, rng: np.random.Generator) -> None:
        super().__init__(settings, area, frame, rng)
        blobs = _drawn(settings.blobs, area, rng) if isinstance(settings.blobs, int) else settings.blobs
        self._mesh = Mesh(area.site, settings.cell, settings.boundary == "zero")
        self._field = np.zeros(self._mesh.inside.shape)
        for blob in blobs:
            squared = np.sum((self._mesh.centres - blob.at) ** 2, axis=-1)
            self._field += self._mesh.inside * blob.amplitude * np.exp(-squared / (2 * blob.width**2))
        # Steps are counted in diffusivity times time. The first are short enough to damp the grid's finest ripple.
        self._spreads = [0.0]
        self._frames = [self._field.astype(np.float32).ravel()]
        self._step = settings.cell**2 / 8

    @classmethod
    def for_area(cls, settings: Settings, area: Area) -> Settings:
        if not settings.blobs:
            raise InputError("blobs is empty. List at least one, or give how many to draw.")
        given = () if isinstance(settings.blobs, int) else settings.blobs
        for number, blob in enumerate(given):
            if not area.contains(blob.at)[0]:
                raise InputError(
                    f"blobs.{number}.at: [{blob.at[0]:g}, {blob.at[1]:g}] is outside the area. Move it in."
                )
        narrowest = min((blob.width for blob in given), default=DRAWN_WIDTHS[0] * math.sqrt(area.size))
        finest = math.sqrt(area.site.envelope.area / MAX_CELLS)
        coarsest = math.sqrt(area.size / MIN_CELLS)
        cell = settings.cell or significant(max(min(narrowest / CELLS_PER_WIDTH, coarsest), 1.01 * finest))
        if cell < finest:
            raise InputError(f"cell: {cell:g} m makes over {MAX_CELLS:,} cells. Use {1.01 * finest:.3g} m or more.")
        if cell > min(narrowest / MIN_CELLS_PER_WIDTH, area.width / 2):
            raise InputError(
                f"cells of {cell:g} m are too coarse for this area and a blob {narrowest:g} m wide. "
                "Widen the blob, or use a smaller " + ("cell." if cell > 1.1 * finest else "area.")
            )
        return replace(settings, cell=cell)

    def parameters(self) -> dict[str, float]:
        return {"diffusivity": self.settings.diffusivity}

    def sample(self, xy: Array, time: Array) -> Array:
        spreads = self.settings.diffusivity * np.maximum(time, 0)
        while self._spreads[-1] <= spreads.max(initial=0):
            self._field = self._mesh.step(self._field, self._step)
            self._spreads.append(self._spreads[-1] + self._step)
            self._frames.append(self._field.astype(np.float32).ravel())
            self._step *= GROWTH
        earlier, share = np.divmod(np.interp(spreads, self._spreads, np.arange(len(self._spreads))), 1)
        cells, weights = self._mesh.stencils(xy)
        field = np.full(len(xy), self.settings.mean)
        for frame in np.unique(earlier).astype(int):
            due = earlier == frame
            before, after = (np.sum(self._frames[frame + i][cells[due]] * weights[due], axis=1) for i in (0, 1))
            field[due] += before + share[due] * (after - before)
        return field


def _drawn(count: int, area: Area, rng: np.random.Generator) -> list[Blob]:
    """Away from the edge where there is room, so that each starts whole."""
    widths = math.sqrt(area.size) * rng.uniform(*DRAWN_WIDTHS, count)
    inland = buffered(area.shape, -min(2 * widths.max(), 0.75 * area.width))
    options = area.random_points(rng, 20 * count)
    order = np.argsort(~shapely.contains_xy(inland, *options.T), kind="stable")
    amplitudes = rng.uniform(*DRAWN_AMPLITUDES, count)
    return [Blob(*blob) for blob in zip(amplitudes.tolist(), as_pairs(options[order]), widths.tolist(), strict=False)]
