"""The client's chart: one map at a round scale, with its contours, grid, scale bar and north arrow."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.contour import ContourSet
from matplotlib.patheffects import withStroke

from fieldfleet.arrays import Array, Point, norms
from fieldfleet.chart import contours
from fieldfleet.chart.contours import INK, SOFT, Surface
from fieldfleet.chart.graticule import draw_graticule
from fieldfleet.chart.options import ChartOptions
from fieldfleet.chart.page import Page, wrap
from fieldfleet.chart.title_block import draw_title_block
from fieldfleet.errors import blame
from fieldfleet.geo.projection import Projection
from fieldfleet.gis.backdrop import warp_image
from fieldfleet.report.facts import cautions, provisos
from fieldfleet.report.final_map import FinalMap
from fieldfleet.report.wording import plain, to_error
from fieldfleet.settings.text import printable

# Millimetres on the page.
LEFT = 14.0
TOP = 10.0
MAP_WIDTH = 200.0
BOTTOM = 202.0
STRIP = 19.0  # under the map, for the scale bar
BAR_LENGTH = 60.0  # at most
SHORTEST = 4.0  # of contours
NARROW = 2.5
NOTE_SIZE = 6.5  # points
NOTE_LINE = 2.9
MAX_NOTE_LINES = 12
SCALES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10)
SPARE = 1.06
OVER_IMAGE = 0.8  # the colours' opacity


def draw_chart(final: FinalMap, options: ChartOptions) -> Page:
    if options.date:
        final = replace(final, summary=final.summary | {"options": {"chart": {"date": options.date}}})
    datum = final.datum
    projection = options.projection(datum) or (Projection(datum) if datum else None)
    with blame("--interval"):
        field = contours.field_surface(final, options.interval)
    # The narrowest mean width at which contours can be told apart, on the largest frame.
    is_narrow = 2000 * final.shape.area / final.shape.length / _view(final, BOTTOM - TOP - STRIP)[0] < NARROW
    said = _notes(final, field, options.note, projection, is_narrow)
    notes = [line for note in said for line in wrap(note, MAP_WIDTH, NOTE_SIZE).split("\n")]
    if len(notes) > MAX_NOTE_LINES:
        notes[MAX_NOTE_LINES - 1 :] = ["More cautions are in report.html."]
    height = BOTTOM - TOP - STRIP - NOTE_LINE * len(notes)
    page = Page.a4()
    axes = page.panel(LEFT, TOP, MAP_WIDTH, height)
    scale, view = _view(final, height)
    west, south, east, north = view
    if options.backdrop:
        with blame("--backdrop"):
            image = warp_image(options.backdrop, datum, view)
        axes.imshow(image.pixels, extent=np.array(image.bounds)[[0, 2, 1, 3]], zorder=0)
    axes.set(xlim=(west, east), ylim=(south, north), aspect="auto", autoscale_on=False)
    bands = _draw_field(axes, final, field, OVER_IMAGE if options.backdrop else 1.0, None if is_narrow else scale)
    draw_graticule(axes, projection)

    below = TOP + height + 8
    _draw_scale_bar(page, scale, below)
    if datum:
        _draw_north_arrow(page, final, view, below)
    page.write(f"Scale 1:{plain(scale, 4)} on A4", LEFT + MAP_WIDTH, below, 8, weight="bold", ha="right")
    system = wrap(_coordinates(projection), MAP_WIDTH - BAR_LENGTH - 30, NOTE_SIZE)
    page.write(system, LEFT + MAP_WIDTH, below + 4, NOTE_SIZE, color=SOFT, ha="right")
    page.write("\n".join(notes), LEFT, TOP + height + STRIP, NOTE_SIZE)
    draw_title_block(page, final, options, bands, (LEFT + MAP_WIDTH + 7, TOP, 287.0, BOTTOM))
    return page


def _view(final: FinalMap, height: float) -> tuple[float, list[float]]:
    """The largest round scale at which the area fits, and the ground that the frame then holds."""
    low, high = np.reshape(final.shape.bounds, (2, 2))
    paper = np.array([MAP_WIDTH, height]) / 1000
    scale = _rounded(SPARE * float(np.max((high - low) / paper)), SCALES, is_up=True)
    return scale, [*((low + high - scale * paper) / 2), *((low + high + scale * paper) / 2)]


def _rounded(value: float, steps: tuple[float, ...], is_up: bool) -> float:
    options = 10.0 ** math.floor(math.log10(value)) * np.array(steps)
    return float(options[options >= value][0] if is_up else options[options <= value * (1 + 1e-9)][-1])


def _draw_field(axes: Any, final: FinalMap, field: Surface, alpha: float, scale: float | None) -> Any:
    """With no scale, the area is too narrow for anything but its colours."""
    outline = contours.draw_outline(axes, final.shape, 1.0 if scale else 0.15)
    if not len(final.values):
        return None
    bands = contours.draw_bands(axes, field, final.palette, outline, alpha)
    place = next(((it["x"], it["y"]) for it in (final.answer, final.summary["source"]) if it and "x" in it), None)
    if place:
        contours.draw_cross(axes, *place)
    elif scale and final.remarks.deeper and np.ptp(final.values):
        place = _mark_deepest(axes, final)
    if scale:
        _draw_contours(axes, final, field, scale / 1000, place)
    contours.draw_regions(axes, final.regions)
    return bands


def _draw_contours(axes: Any, final: FinalMap, field: Surface, millimetre: float, mark: Point | None) -> None:
    """`millimetre` is the ground under one on the page. No label may hide the `mark`."""
    lines = {
        level: kept
        for level, own in contours.contour_lines(field, final.shape).items()
        if (kept := [line for line in own if norms(np.diff(line, axis=0)).sum() > SHORTEST * millimetre])
    }
    if not lines:
        return
    levels = list(lines)
    beside = contours.band_colours(final.palette, field.levels)[np.searchsorted(field.levels[1:-1], levels)]
    inks = ["white" if _is_dark(colour) else INK for colour in beside]
    drawn = ContourSet(axes, levels, list(lines.values()), colors=inks, linewidths=0.45, linestyles="solid")
    for label in axes.clabel(drawn, fmt=lambda level: plain(level, 10), fontsize=6.5, inline_spacing=6):
        across, up = (np.subtract(label.get_position(), mark or math.inf) / millimetre).tolist()
        label.set_visible(not (-4 < across < 12 and abs(up) < 3.5))


def _is_dark(colour: Array) -> bool:
    return bool(colour[:3] @ [0.3, 0.59, 0.11] < 0.5)


def _mark_deepest(axes: Any, final: FinalMap) -> Point:
    row, column = np.unravel_index(np.nanargmax(final.remarks.deeper * final.mean), final.mean.shape)
    place = final.x[column], final.y[row]
    depth = to_error(float(final.mean[row, column]), final.precision)
    halo = [withStroke(linewidth=1.6, foreground=INK)]
    axes.plot(*place, "o", markersize=3.5, color="white", markeredgecolor=INK, markeredgewidth=0.6, zorder=6)
    style = {"size": 7.5, "weight": "bold", "color": "white", "path_effects": halo, "zorder": 6}
    axes.annotate(depth, place, (4, -1), textcoords="offset points", verticalalignment="center", **style)
    return place


def _draw_scale_bar(page: Page, scale: float, top: float) -> None:
    length = _rounded(scale * BAR_LENGTH / 1000, (1, 2, 4, 5), is_up=False)
    parts = 4 if f"{length:e}"[0] in "24" else 5
    unit, size = ("km", 1000) if length >= 2000 else ("m", 1)
    bar = page.panel(LEFT, top + 1, 1000 * length / scale, 1.6)
    bar.bar(np.arange(0, parts, 2), 1, 1, align="edge", color=INK)
    labels = [plain(part * length / parts / size) + f" {unit}" * (part == parts) for part in range(parts + 1)]
    bar.set(xlim=(0, parts), ylim=(0, 1), yticks=[], gid="scale-bar")
    bar.set_xticks(range(parts + 1), labels, size=7)
    bar.tick_params(length=0, pad=3)


def _draw_north_arrow(page: Page, final: FinalMap, view: list[float], top: float) -> None:
    """True north at the map's centre, which need not be the datum."""
    assert final.datum
    centre = np.mean(np.reshape(view, (2, 2)), axis=0)
    east, north = final.datum.to_xy(final.datum.to_lonlat(centre) + np.array([0, 1e-6])) - centre
    turn = np.array([[north, -east], [east, north]]) / math.hypot(east, north)
    arrow = page.panel(LEFT + BAR_LENGTH + 12, top - 1.5, 9, 9)
    for side, colour in ((-1, INK), (1, "white")):
        corners = np.array([[0, 1], [0.4 * side, -1], [0, -0.55]]) @ turn
        arrow.fill(*corners.T, facecolor=colour, edgecolor=INK, linewidth=0.6, joinstyle="round", clip_on=False)
    arrow.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1), gid="north-arrow")
    arrow.set_axis_off()
    page.write("N", LEFT + BAR_LENGTH + 19, top - 0.5, 9, weight="bold")


def _coordinates(projection: Projection | None) -> str:
    if not projection:
        return "The grid is in the survey's own metres, x to the right and y up."
    return f"Grid: {projection.name}, in {projection.unit}. The arrow shows true north."


def _notes(
    final: FinalMap, field: Surface, note: str | None, projection: Projection | None, is_narrow: bool
) -> list[str]:
    steps = np.diff(field.levels)
    notes = []
    if is_narrow:
        notes.append("At this scale the area is too narrow for contours. The GIS files have them.")
    elif np.allclose(steps, steps[0], atol=0) and len(steps) > 1:
        notes.append(f"Contours every {plain(float(steps[0]), 6, final.unit)}.")
    if final.regions and (answer := final.answer):
        enclosed = "the source, with a chance of 95%" if "is_found" in answer else answer["question"]
        notes.append(f"The heavy line encloses {enclosed}.")
    notes += [*provisos(final), *filter(None, [projection.caution if projection else None])]
    # A caution's last sentence is advice to the surveyor.
    warned = [caution.rstrip(".").rsplit(". ", 1)[0] for caution in cautions(final)]
    own = [" ".join(printable(note).split())] if note else []
    return [*own, " ".join(notes), *(f"Caution: {caution[:1].lower()}{caution[1:]}." for caution in warned)]
