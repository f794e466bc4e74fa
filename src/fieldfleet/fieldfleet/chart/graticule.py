"""Lines of latitude and longitude, or of a projection's grid, labelled where they meet the chart's frame."""

import math
from typing import Any

import contourpy
import numpy as np
from matplotlib.ticker import MaxNLocator

from fieldfleet.arrays import Array
from fieldfleet.chart.contours import SOFT
from fieldfleet.geo.datum import wrapped
from fieldfleet.geo.projection import Projection

SAMPLES = 25  # each way; the lines are nearly straight
LINES = 6


def draw_graticule(axes: Any, projection: Projection | None) -> None:
    """With no projection, the grid is the map's own metres."""
    x, y = (np.linspace(low, high, SAMPLES) for low, high in (axes.get_xlim(), axes.get_ylim()))
    mesh = np.stack(np.meshgrid(x, y), axis=-1)
    coordinates = projection.from_local(mesh) if projection else mesh
    ticks: list[list[tuple[float, str]]] = [[], []]
    for axis in range(2):
        values = coordinates[..., axis]
        levels = np.asarray(MaxNLocator(LINES, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max()))
        generator = contourpy.contour_generator(x, y, values, line_type="Separate")
        # A grid may be turned any way, as near a pole. A coordinate is labelled on the edge along which it runs.
        edge = int(np.ptp(values[:, 0]) > np.ptp(values[0]))
        for level in levels.tolist():
            for line in map(np.asarray, generator.lines(level)):
                axes.plot(*line.T, color=SOFT, linewidth=0.35, alpha=0.45, zorder=2)
                text = _label(level, levels, axis, projection)
                ticks[edge] += [(end[edge], text) for end in line[[0, -1]] if _is_on(end[1 - edge], (y, x)[edge])]
    for own, found in zip((axes.xaxis, axes.yaxis), ticks, strict=True):
        own.set_ticks([place for place, _ in found], [text for _, text in found])
    axes.tick_params(labelsize=7, length=3, color=SOFT, pad=2)
    for label in axes.get_yticklabels():
        label.set(rotation=90, verticalalignment="center")


def _is_on(coordinate: float, samples: Array) -> bool:
    return bool(abs(coordinate - samples[0]) < 1e-6 * np.ptp(samples))


def _label(level: float, levels: Array, axis: int, projection: Projection | None) -> str:
    decimals = max(0, -math.floor(math.log10(levels[1] - levels[0]) + 1e-6))
    if projection and projection.unit == "degrees":
        angle = level if axis else float(wrapped(np.array(level)))
        return f"{abs(angle):.{decimals}f}° {('EW', 'NS')[axis][round(angle, decimals) < 0]}"
    number = f"{round(level, decimals) + 0.0:,.{decimals}f}".replace(",", "\N{THIN SPACE}")
    if not projection:
        return f"{number} m"
    directions = [own.direction for own in projection.crs.axis_info]
    return number + (f" {'EN'[axis]}" if sorted(directions) == ["east", "north"] else "")
