"""A map and its uncertainty side by side: the surveyor's own view of it."""

import enum
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from fieldfleet.chart.contours import (
    INK,
    SOFT,
    Surface,
    clipped,
    draw_bands,
    draw_cross,
    draw_outline,
    draw_regions,
    surface,
)
from fieldfleet.chart.options import MAX_TITLE
from fieldfleet.chart.page import save_picture
from fieldfleet.geo.frame import describe_place
from fieldfleet.mission import Mission
from fieldfleet.report.colours import PALETTES, robot_colour
from fieldfleet.report.final_map import FinalMap
from fieldfleet.report.thinning import spots
from fieldfleet.report.wording import with_interval

PANEL = 5.2  # inches, on its longer side


class Moment(enum.Enum):
    """When a changing field is shown."""

    END = "The field at the end of the survey."
    SURVEYED = "Each place as it was when it was surveyed, so passes of different times meet in seams."


def draw_picture(path: Path, final: FinalMap, moment: Moment, forgotten: Surface | None) -> None:
    shape = final.shape
    figure, left, right = _two_panels(shape)
    in_unit = f" ({final.unit})" if final.unit else ""
    mean, std = (surface(image, final) for image in (final.mean, final.std))
    shore = _panel(left, shape, mean, final.palette, "Estimate", final.quantity + in_unit)
    if forgotten:
        clipped(left.contourf(*forgotten[:3], [0.5, 1.5], colors="white", alpha=0.35, hatches=["///"]), shore)
    title = "Uncertainty, and where readings were taken"
    _panel(right, shape, std, PALETTES["std"], title, f"standard deviation{in_unit}")
    tracks = spots(final.tracks, shape)
    dot = float(np.clip(120 / np.sqrt(1 + sum(map(len, tracks))), 1.8, 7))
    for robot, track in enumerate(tracks):
        right.plot(*track[:, 1:].T, ".", markersize=dot, markeredgewidth=0, color=robot_colour(robot))
    for rank, place in enumerate(final.figures["next_places"] if moment is Moment.END else (), 1):
        ring = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": INK}
        right.text(place["x"], place["y"], str(rank), ha="center", va="center", fontsize=8, color=INK, bbox=ring)
    if final.answer and moment is Moment.END:
        draw_regions(left, final.regions)
        if "x" in final.answer:
            draw_cross(left, final.answer["x"], final.answer["y"])
    _save(figure, path, final.summary["name"], _caption(final, moment, bool(forgotten)))


def draw_source(path: Path, final: FinalMap, mean: Surface, density: Surface) -> None:
    shape = final.shape
    answer = final.summary["answer"]
    figure, left, right = _two_panels(shape)
    _panel(left, shape, mean, final.palette, "Estimate, in the last wind", f"{final.quantity} ({final.unit})")
    title = "Where the source is, and where readings were taken"
    _panel(right, shape, density, PALETTES["std"], title, "relative probability")
    for robot, track in enumerate(spots(final.tracks, shape)):
        size = 1.8 if len(track) > 2 else 12
        right.plot(*track[:, 1:].T, ".", markersize=size, markeredgewidth=0, color=robot_colour(robot))
    caption = "No source was found."
    if answer["is_found"]:
        draw_regions(right, final.regions)
        draw_cross(left, answer["x"], answer["y"])
        caption = f"The source is at {describe_place(answer)}. The outline holds it with a chance of 95%."
    if answer["value"] is not None:
        caption += " It emits {} ({}).".format(*with_interval(answer, "g/s"))
    if wind := answer["wind"]:
        caption += "\nThe wind was {speed:.2g} m/s from {from:.0f}°, on average.".format(**wind)
    cautions = [textwrap.fill(note, 140) for note in answer["notes"] if answer["is_found"]]
    _save(figure, path, final.summary["name"], "\n".join([caption, *cautions]))


def draw_change(
    path: Path,
    mission: Mission,
    shared: shapely.Geometry,
    change: Surface,
    std: Surface,
    significant: list[shapely.Polygon],
    deeper: int,
    caption: str,
) -> None:
    """`deeper` is the sign of a change that deepens a bed. That is blue, as deep water is on a chart."""
    quantity = mission.quantities[0]
    in_unit = f" ({quantity.unit})" if quantity.unit else ""
    figure, left, right = _two_panels(shared)
    palette = "RdBu" if deeper > 0 else "RdBu_r"
    title = "After minus before" + ": red is shallower, blue deeper" * bool(deeper)
    _panel(left, shared, change, palette, title, f"change in {quantity.name}{in_unit}")
    _panel(right, shared, std, PALETTES["std"], "Uncertainty", f"standard deviation{in_unit}")
    draw_regions(left, significant)
    _save(figure, path, mission.name, f"{caption}\nOutlines enclose change that is significant at 95%.")


def _two_panels(shape: shapely.Polygon) -> tuple[Figure, Any, Any]:
    west, south, east, north = shape.bounds
    tallness = (north - south) / (east - west)
    width, height = PANEL * np.clip([1 / tallness, tallness], 0.4, 1)
    is_wide = tallness < 0.55
    size = (1.4 * width + 2, 2.8 * height + 2.2) if is_wide else (max(2 * width + 3.8, 9), height + 1.7)
    figure = Figure(figsize=size, layout="compressed")
    left, right = figure.subplots(*((2, 1) if is_wide else (1, 2)))
    return figure, left, right


def _save(figure: Figure, path: Path, title: str, caption: str) -> None:
    figure.suptitle(textwrap.fill(title[:MAX_TITLE], 80), fontweight="bold", parse_math=False)
    figure.supxlabel(caption, fontsize=8.5, color=SOFT, parse_math=False)
    save_picture(figure, path, dpi=150)


def _panel(axes: Any, shape: shapely.Geometry, field: Surface, palette: str, title: str, label: str) -> Any:
    shore = draw_outline(axes, shape)
    if np.isfinite(field.values).any():
        bar = axes.figure.colorbar(draw_bands(axes, field, palette, shore), ax=axes, format="%.8g")
        bar.set_label(label, parse_math=False)
    west, south, east, north = shape.bounds
    spare = 0.03 * (extent := max(east - west, north - south))
    unit, metres = ("km", 1000) if extent > 2000 else ("m", 1)
    axes.set(xlim=(west - spare, east + spare), ylim=(south - spare, north + spare), aspect="equal")
    axes.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
    axes.set_title(title, fontsize=10)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / metres:g}"))
    return shore


def _caption(final: FinalMap, moment: Moment, is_hatched: bool) -> str:
    summary = final.figures
    first = f"{summary['readings']:,} readings."
    if (check := summary["cross_validation"]) and moment is Moment.END:
        error = f"{check['rmse']:.3g} {summary['unit']}".strip()
        covered = "" if check["coverage95"] is None else f" and the 95% interval covers {check['coverage95']:.0%}"
        first += f" On held-out blocks, the RMSE is {error}{covered}."
    second = [moment.value] * (final.is_changing or moment is Moment.SURVEYED)
    if (answer := final.answer) and moment is Moment.END and answer["value"] is not None:
        first += f"\n{answer['question'].capitalize()} is {with_interval(answer, answer['unit'])[0]}."
    second += ["Numbers mark where more data would help most."] * (
        bool(summary["next_places"]) and moment is Moment.END
    )
    if datum := final.datum:
        second.append(f"Origin: latitude {datum.lat:.6f}, longitude {datum.lon:.6f}.")
    hatched = ["Hatched places were surveyed too long ago to be known now. See the as-surveyed map."] * is_hatched
    return "\n".join([first, " ".join(second), *hatched])
