"""A map and its uncertainty side by side, as a picture for a report."""

import enum
import textwrap
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import FuncFormatter

from fieldfleet.arrays import Array
from fieldfleet.geo.frame import describe_place
from fieldfleet.geo.roadmap import pieces
from fieldfleet.mission import Mission
from fieldfleet.report.colours import PALETTES, robot_colour
from fieldfleet.report.thinning import spots
from fieldfleet.scoring.results import Results

INK = "#1c2733"
PANEL = 5.2  # inches, on its longer side


class Surface(NamedTuple):
    """A map on a grid, with the levels at which to contour it."""

    x: Array
    y: Array
    values: Array
    levels: Array


class Moment(enum.Enum):
    """When a changing field is shown."""

    END = "The field at the end of the survey."
    SURVEYED = "Each place as it was when it was surveyed, so passes of different times meet in seams."


def draw_picture(
    path: Path, results: Results, index: int, mean: Surface, std: Surface, moment: Moment, forgotten: Surface | None
) -> None:
    mission = results.mission
    name = mission.quantities[index].name
    shape = mission.area.shape
    summary = results.summary["quantities"][name]
    figure, left, right = _two_panels(shape)
    in_unit = f" ({summary['unit']})" if summary["unit"] else ""
    shore = _panel(left, shape, mean, "field", "Estimate", name + in_unit)
    if forgotten:
        _clip(left.contourf(*forgotten[:3], [0.5, 1.5], colors="white", alpha=0.35, hatches=["///"]), shore)
    _panel(right, shape, std, "std", "Uncertainty, and where readings were taken", f"standard deviation{in_unit}")
    tracks = spots(results.tracks, shape)
    dot = float(np.clip(120 / np.sqrt(1 + sum(map(len, tracks))), 1.8, 7))
    for robot, track in enumerate(tracks):
        right.plot(*track[:, 1:].T, ".", markersize=dot, markeredgewidth=0, color=robot_colour(robot))
    for rank, place in enumerate(summary["next_places"] if moment is Moment.END else (), 1):
        ring = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": INK}
        right.text(place["x"], place["y"], str(rank), ha="center", va="center", fontsize=8, color=INK, bbox=ring)
    if results.answers and moment is Moment.END and results.mission.steering.name == name:
        _outline(left, results.answers.regions)
        if place := results.answers.answer.place:
            left.plot(*place, "X", markersize=10, color=INK, markeredgecolor="white")
    _save(figure, path, mission.name, _caption(results, summary, moment, bool(forgotten)))


def draw_source(path: Path, results: Results, mean: Surface, density: Surface) -> None:
    mission = results.mission
    quantity = mission.steering
    shape = mission.area.shape
    answer = results.summary["answer"]
    figure, left, right = _two_panels(shape)
    _panel(left, shape, mean, "field", "Estimate, in the last wind", f"{quantity.name} ({quantity.unit})")
    _panel(right, shape, density, "std", "Where the source is, and where readings were taken", "relative probability")
    for robot, track in enumerate(spots(results.tracks, shape)):
        size = 1.8 if len(track) > 2 else 12
        right.plot(*track[:, 1:].T, ".", markersize=size, markeredgewidth=0, color=robot_colour(robot))
    caption = "No source was found."
    if results.answers and answer["is_found"]:
        _outline(right, results.answers.regions)
        left.plot(answer["x"], answer["y"], "X", markersize=10, color=INK, markeredgecolor="white")
        caption = f"The source is at {describe_place(answer)}. The outline holds it with a chance of 95%."
    if answer["value"] is not None:
        caption += " It emits {value:.2g} g/s (95%: {low:.2g} to {high:.2g}).".format(**answer)
    if wind := answer["wind"]:
        caption += "\nThe wind was {speed:.2g} m/s from {from:.0f}°, on average.".format(**wind)
    cautions = [textwrap.fill(note, 140) for note in answer["notes"] if answer["is_found"]]
    _save(figure, path, mission.name, "\n".join([caption, *cautions]))


def draw_change(
    path: Path,
    mission: Mission,
    shared: shapely.Geometry,
    change: Surface,
    std: Surface,
    significant: list[shapely.Polygon],
    caption: str,
) -> None:
    quantity = mission.quantities[0]
    in_unit = f" ({quantity.unit})" if quantity.unit else ""
    figure, left, right = _two_panels(shared)
    _panel(left, shared, change, "error", "After minus before", f"change in {quantity.name}{in_unit}")
    _panel(right, shared, std, "std", "Uncertainty", f"standard deviation{in_unit}")
    _outline(left, significant)
    _save(figure, path, mission.name, f"{caption}.\nOutlines enclose change that is significant at 95%.")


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
    figure.suptitle(title[:80], fontweight="bold", parse_math=False)
    figure.supxlabel(caption, fontsize=8.5, color="#5b6b7b", parse_math=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a file's name may be in any script
        figure.savefig(path, dpi=150)


def _outline(axes: Any, regions: list[shapely.Polygon]) -> None:
    for ring in shapely.get_rings(regions) if regions else ():
        axes.plot(*shapely.get_coordinates(ring).T, color="white", linewidth=2.6, zorder=4)
        axes.plot(*shapely.get_coordinates(ring).T, color=INK, linewidth=1.1, zorder=5)


def _panel(axes: Any, shape: shapely.Polygon, surface: Surface, palette: str, title: str, label: str) -> Any:
    parts = [shapely.geometry.polygon.orient(part) for part in pieces(shape)]  # islands must run the other way round
    rings = [Outline(np.array(ring.coords), closed=True) for ring in shapely.get_rings(parts)]
    shore = axes.add_patch(
        PathPatch(Outline.make_compound_path(*rings), fill=False, color=INK, linewidth=0.8, zorder=3)
    )
    if np.isfinite(surface.values).any():
        filled = axes.contourf(*surface, cmap=PALETTES[palette])
        _clip(filled, shore)
        bar = axes.figure.colorbar(filled, ax=axes, format="%.8g")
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


def _clip(contours: Any, shore: Any) -> None:
    # Before Matplotlib 3.8, the levels were separate artists.
    for artist in [contours] if hasattr(contours, "set_clip_path") else contours.collections:
        artist.set_clip_path(shore)


def _caption(results: Results, summary: dict[str, Any], moment: Moment, is_hatched: bool) -> str:
    first = f"{summary['readings']:,} readings."
    if (check := summary["cross_validation"]) and moment is Moment.END:
        error = f"{check['rmse']:.3g} {summary['unit']}".strip()
        covered = "" if check["coverage95"] is None else f" and the 95% interval covers {check['coverage95']:.0%}"
        first += f" On held-out blocks, the RMSE is {error}{covered}."
    second = [moment.value] * (len(results.times) > 1 or moment is Moment.SURVEYED)
    if (answer := results.summary["answer"]) and moment is Moment.END and answer["value"] is not None:
        first += f"\n{answer['question'].capitalize()} is {answer['value']:,.5g} {answer['unit']}".rstrip() + "."
    second += ["Numbers mark where more data would help most."] * (
        bool(summary["next_places"]) and moment is Moment.END
    )
    if datum := results.mission.frame.datum:
        second.append(f"Origin: latitude {datum.lat:.6f}, longitude {datum.lon:.6f}.")
    hatched = ["Hatched places were surveyed too long ago to be known now. See the as-surveyed map."] * is_hatched
    return "\n".join([first, " ".join(second), *hatched])
