"""The column beside a chart: its title, its colours, its figures, and how well each part was surveyed."""

from typing import Any

import numpy as np
from matplotlib.ticker import FixedLocator, FuncFormatter

from fieldfleet.chart import contours
from fieldfleet.chart.contours import SOFT
from fieldfleet.chart.options import ChartOptions
from fieldfleet.chart.page import Page, wrap
from fieldfleet.report.colours import PALETTES
from fieldfleet.report.facts import Fact, main_facts
from fieldfleet.report.final_map import FinalMap
from fieldfleet.report.thinning import spots
from fieldfleet.report.wording import plain
from fieldfleet.settings.text import printable

RULE = {"color": "#c5ced6", "linewidth": 0.5}
TRACKS = "#c4462c"
UNDER_TRACKS = 0.5  # the colours' opacity
KEY_LETTERS = 34  # that fit along a colour bar
LEAST_INSET = 18.0  # millimetres


def draw_title_block(page: Page, final: FinalMap, options: ChartOptions, bands: Any, box: tuple[float, ...]) -> None:
    left, top, right, bottom = box
    width = right - left
    title = " ".join(printable(options.title or final.summary["name"].replace("_", " ")).split())
    size = 15 if len(title) <= 36 else 10
    top = page.write(wrap(title, width, size, "bold"), left, top, size, weight="bold") + 3
    if bands:
        in_unit = f" ({final.unit})" if final.unit else ""
        top = page.write(wrap(final.label + in_unit, width, 9)[:120], left, top, 9) + 0.5
        top = _draw_key(page, bands, left, top, width) + 2
    for fact in main_facts(final):
        page.rule(left, right, top, **RULE)
        top = _write_fact(page, fact, left, top + 1.3, right) + 0.7
    page.rule(left, right, top, **RULE)
    footer = f"Made with fieldfleet {final.summary['versions']['fieldfleet']}"
    page.write(footer, right, bottom - 2.3, 6, color=SOFT, ha="right")
    _draw_uncertainty(page, final, (left, top + 2.5, right, bottom - 5))


def _write_fact(page: Page, fact: Fact, left: float, top: float, right: float) -> float:
    width = right - left
    label = wrap(fact.label, width, 7.5)
    is_beside = "\n" not in wrap(f"{fact.label}  {fact.value}", width, 8.5, "bold")
    below = page.write(label, left, top + 0.3, 7.5)
    value = wrap(fact.value, width, 8.5, "bold")
    top = page.write(value, right, top if is_beside else below, 8.5, weight="bold", ha="right")
    return page.write(wrap(fact.note, width, 6.5), right, top, 6.5, color=SOFT, ha="right") if fact.note else top


def _draw_key(page: Page, bands: Any, left: float, top: float, width: float) -> float:
    bar = page.colorbar(bands, cax=page.panel(left + 2, top, width - 4, 3.5), orientation="horizontal")
    longest = max(len(plain(level, 10)) for level in bands.levels) + 1
    every = -(-len(bands.levels) * longest // KEY_LETTERS)
    bar.ax.xaxis.set_major_locator(FixedLocator(bands.levels[::every]))
    bar.ax.xaxis.set_major_formatter(FuncFormatter(lambda level, _: plain(level, 10)))
    bar.ax.tick_params(labelsize=7, length=2, pad=2)
    bar.outline.set_linewidth(0.5)
    return top + 8.5


def _draw_uncertainty(page: Page, final: FinalMap, box: tuple[float, ...]) -> None:
    """As a nautical chart's source diagram does. It takes what room is left."""
    left, top, right, bottom = box
    width = right - left
    has_errors = bool(np.isfinite(final.std).any())
    in_unit = " (as a factor)" if final.is_logarithmic else f" {f'(± {final.unit}'.rstrip()})"
    heading = wrap(f"Tracks, and accuracy at 95%{in_unit}" if has_errors else "Tracks", width, 7.5)[:120]
    west, south, east, north = final.shape.bounds
    height = min(bottom - top - 15, max(width * (north - south) / (east - west), LEAST_INSET))
    if height < LEAST_INSET:
        return
    top = page.write(heading, left, top, 7.5) + 1
    axes = page.panel(left, top, width, height)
    outline = contours.draw_outline(axes, final.shape, 0.5)
    if has_errors:
        accuracy = final.accuracy
        least = float(final.is_logarithmic)
        errors = contours.surface(accuracy, final, (least, float(np.nanmax(accuracy))))
        errors = errors._replace(levels=errors.levels[errors.levels >= 0])
        bands = contours.draw_bands(axes, errors, PALETTES["std"], outline, UNDER_TRACKS)
        _draw_key(page, bands, left, top + height + 2, width)
    places = np.vstack([np.empty((0, 3)), *spots(final.tracks, final.shape)])[:, 1:]
    dot = float(np.clip(45 / np.sqrt(1 + len(places)), 0.9, 4))
    axes.plot(*places.T, ".", markersize=dot, markeredgewidth=0, color=TRACKS, rasterized=True)
    spare = 0.01 * max(east - west, north - south)
    axes.set(xlim=(west - spare, east + spare), ylim=(south - spare, north + spare), aspect="equal")
    axes.set_axis_off()
