"""A map's contours: their levels, their lines, and the bands between them."""

import math
from typing import Any, NamedTuple

import contourpy
import matplotlib
import numpy as np
import shapely
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.geo.regions import Gridded, past_the_edge
from fieldfleet.geo.roadmap import pieces
from fieldfleet.report.final_map import FinalMap

INK = "#1c2733"
SOFT = "#5b6b7b"
CONTOURS = 12
MAX_CONTOURS = 200
CONSTANT = 1e-9  # a field whose range is no more of its size
DECADES = 3  # of a logarithmic field, from its peak down


class Surface(NamedTuple):
    """A map on a grid, with the levels at which to contour it."""

    x: Array
    y: Array
    values: Array
    levels: Array


def surface(image: Array, grid: Gridded, span: tuple[float, float] | None = None) -> Surface:
    """With round levels over its own values, or over the `span`."""
    low, high = span or _span(image)
    if high - low <= CONSTANT * abs(high):
        levels = high + (0.01 * abs(high) or 1.0) * np.array([-1, 1])
    else:
        spare = CONSTANT * abs(high)
        # Rescaled, since Matplotlib takes any range under 1e-13 or so for none at all.
        size = 10.0 ** math.floor(math.log10(high - low))
        locator = MaxNLocator(CONTOURS, steps=[1, 2, 2.5, 5, 10])
        levels = size * np.asarray(locator.tick_values((low - spare) / size, (high + spare) / size))
    return Surface(*past_the_edge(grid, image), levels)


def field_surface(final: FinalMap, interval: float | None) -> Surface:
    found = surface(final.charted, final)
    low, high = _span(final.charted)
    if interval:
        return found._replace(levels=levels_every(interval, low, high))
    if final.is_logarithmic and 0 < 30 * low < high:
        steps = np.outer(10.0 ** (math.floor(math.log10(high)) + np.arange(-DECADES, 2)), [1, 2, 5]).ravel()
        steps = np.append(0, steps[: np.searchsorted(steps, high) + 1])
        return found._replace(levels=steps[np.searchsorted(steps, low, "right") - 1 :])
    return found


def levels_every(interval: float, low: float, high: float) -> Array:
    if (count := (high - low) / interval) > MAX_CONTOURS:
        raise InputError(
            f"an interval of {interval:g} makes {count:,.0f} contours from {low:.4g} to {high:.4g}, and the limit is "
            f"{MAX_CONTOURS}. Give a larger one."
        )
    return interval * np.arange(math.floor(low / interval), math.floor(high / interval) + 2, dtype=float)


def contour_lines(field: Surface, shape: shapely.Geometry) -> dict[float, list[Array]]:
    """By level, cut to the area. A level with no line there is left out."""
    generator = contourpy.contour_generator(field.x, field.y, field.values, line_type="Separate")
    found = {}
    for level in field.levels.tolist():
        inside = shapely.get_parts(shapely.MultiLineString(list(generator.lines(level))).intersection(shape))
        merged = shapely.line_merge(shapely.MultiLineString([part for part in inside if part.length]))
        if lines := [shapely.get_coordinates(part) for part in shapely.get_parts(merged)]:
            found[float(f"{level:.12g}")] = lines
    return found


def band_colours(palette: str, levels: Array) -> Array:
    """Red, green, blue and alpha, from 0 to 1, between each level and the next."""
    count = len(levels) - 1
    return np.asarray(matplotlib.colormaps[palette]((np.arange(count) + 0.5) / count))


def draw_outline(axes: Any, shape: shapely.Geometry, linewidth: float = 0.8) -> PathPatch:
    parts = [shapely.geometry.polygon.orient(part) for part in pieces(shape)]  # islands must run the other way round
    rings = [Outline(np.array(ring.coords), closed=True) for ring in shapely.get_rings(parts)]
    patch = PathPatch(Outline.make_compound_path(*rings), fill=False, color=INK, linewidth=linewidth, zorder=3)
    axes.add_patch(patch)
    return patch


def draw_bands(axes: Any, field: Surface, palette: str, outline: PathPatch, alpha: float = 1.0) -> Any:
    return clipped(axes.contourf(*field, colors=band_colours(palette, field.levels), alpha=alpha), outline)


def draw_regions(axes: Any, regions: list[shapely.Polygon]) -> None:
    for ring in shapely.get_rings(regions) if regions else ():
        axes.plot(*shapely.get_coordinates(ring).T, color="white", linewidth=2.6, zorder=4)
        axes.plot(*shapely.get_coordinates(ring).T, color=INK, linewidth=1.1, zorder=5)


def draw_cross(axes: Any, x: float, y: float) -> None:
    axes.plot(x, y, "X", markersize=10, color=INK, markeredgecolor="white", zorder=6)


def clipped(contours: Any, outline: PathPatch) -> Any:
    # Before Matplotlib 3.8, the levels were separate artists.
    for artist in [contours] if hasattr(contours, "set_clip_path") else contours.collections:
        artist.set_clip_path(outline)
    return contours


def _span(image: Array) -> tuple[float, float]:
    known = image[np.isfinite(image)]
    return (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
