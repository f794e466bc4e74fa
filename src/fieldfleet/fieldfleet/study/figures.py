"""Error curves, at the width of a two-column page."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fieldfleet.study.comparison import CONFIDENCE, Comparison, Curve, Mean
from fieldfleet.study.goals import GoalCurve, goal_curves

# Okabe and Ito's colours. With the dashes, they also serve in grey print.
COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
TIME_UNITS = {"d": 86400, "h": 3600, "min": 60}
WIDTH = 7.0  # inches
HEIGHT = 2.7  # inches
LEGEND_ROW = 0.17  # inches
LEGEND_CHARACTERS = 110
STYLE = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "grid.color": "0.92",
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a $ in a name is only a $
}


def draw_curves(folder: Path, comparison: Comparison) -> None:
    with matplotlib.style.context(["default", STYLE]):
        for quantity, unit in comparison.units.items():
            figure = _figure(comparison.curves(quantity), quantity, f" ({unit})" if unit else "")
            figure.savefig(folder / f"error_{quantity}.png", dpi=300)
            figure.savefig(folder / f"error_{quantity}.pdf", metadata={"CreationDate": None})
        if curves := goal_curves(comparison):
            figure = _goal_figure(curves)
            figure.savefig(folder / "goal.png", dpi=300)
            figure.savefig(folder / "goal.pdf", metadata={"CreationDate": None})


def _goal_figure(curves: Sequence[GoalCurve]) -> Figure:
    figure = Figure((WIDTH, HEIGHT), layout="constrained")
    panel = figure.subplots()
    styles = [_style(index) for index in range(len(curves))]
    for curve, style in zip(curves, styles, strict=True):
        _band(panel, curve.distance, curve.error, style)
    # The first frames know nothing, and would flatten the rest.
    later = [mean.value for curve in curves for mean in curve.error[len(curve.error) // 4 :] if mean.runs]
    panel.set(
        xlabel="Distance driven by the team (m)", ylabel="The goal's error", ylim=(0, 1.5 * max(later, default=1) or 1)
    )
    shown = panel.legend([Line2D([], [], **style) for style in styles], [" "] * len(curves), frameon=False)
    for text, curve in zip(shown.get_texts(), curves, strict=True):
        text.set_text(textwrap.shorten(curve.variant, LEGEND_CHARACTERS // 2, placeholder="…"))
    return figure


def _style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def _figure(curves: Sequence[Curve], quantity: str, unit: str) -> Figure:
    is_paired = any(gap.runs for curve in curves[1:] for gap in curve.difference)
    labels = [curve.variant + ("" if curve.times else " (no runs)") for curve in curves]
    labels[0] += " (baseline)" if is_paired else ""
    labels = [textwrap.shorten(label, LEGEND_CHARACTERS, placeholder="…") for label in labels]
    columns = max(1, min(len(labels), LEGEND_CHARACTERS // (max(map(len, labels)) + 8)))
    legend = LEGEND_ROW * math.ceil(len(labels) / columns) + 0.1
    figure = Figure((WIDTH, HEIGHT + legend))
    figure.set_layout_engine("constrained", rect=(0, legend / (HEIGHT + legend), 1, HEIGHT / (HEIGHT + legend)))
    panels = figure.subplots(1, 1 + is_paired, squeeze=False, sharex=True)[0]
    end = max(time for curve in curves for time in curve.times)
    time_unit, seconds = next(((name, size) for name, size in TIME_UNITS.items() if end >= 3 * size), ("s", 1))

    handles = []
    for index, curve in enumerate(curves):
        style = _style(index)
        handles.append(Line2D([], [], **style))
        for panel, means in zip(panels, (curve.rmse, curve.difference), strict=False):
            _band(panel, [time / seconds for time in curve.times], means, style)

    counts = [mean.runs for curve in curves for mean in curve.rmse if mean.runs] or [0]
    seeds = str(max(counts)) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"
    title = "One seed" if max(counts) == 1 else f"Mean of {seeds} seeds, with {CONFIDENCE:.0%} interval"
    panels[0].set(ylabel=f"RMSE of {quantity}{unit}", title=title, ylim=(0, None))
    if is_paired:
        panels[1].set(ylabel=f"Difference in RMSE{unit}", title="Paired difference from the baseline")
    for panel in panels:
        panel.set_xlabel(f"Time ({time_unit})")
    shown = figure.legend(
        handles, [" "] * len(labels), loc="lower center", ncols=columns, frameon=False, handlelength=3
    )
    for text, label in zip(shown.get_texts(), labels, strict=True):
        text.set_text(label)  # given at once, a name that starts with _ would be left out
    return figure


def _band(panel: Axes, times: Sequence[float], means: Sequence[Mean], style: dict[str, Any]) -> None:
    known = [(time, mean.value, mean.low, mean.high) for time, mean in zip(times, means, strict=True) if mean.runs]
    time, value, low, high = np.reshape(known, (-1, 4)).T
    panel.fill_between(time, low, high, color=style["color"], alpha=0.15, linewidth=0)
    panel.plot(time, value, **style)
