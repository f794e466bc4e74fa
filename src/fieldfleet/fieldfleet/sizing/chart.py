"""Accuracy against the size of the fleet, and for a static field against time."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from fieldfleet.errors import InputError
from fieldfleet.settings.units import UNITS, readable
from fieldfleet.sizing.advice import Advice, LeastSize
from fieldfleet.sizing.target import Accuracy
from fieldfleet.sizing.unlimited import unlimited_speed

FORMATS = (".png", ".pdf", ".svg")


def draw_advice(advice: Advice, path: Path) -> None:
    figure = Figure(figsize=(10 if advice.survey_time else 6.4, 4.4), layout="constrained")
    panels = figure.subplots(1, 2 if advice.survey_time else 1, sharey=True, squeeze=False)[0]
    mission = advice.mission
    target = advice.target
    _draw(panels[0], advice, advice.robots, 1)
    panels[0].set_xlabel(f"Robots, for {readable(mission.duration, 'time')}")
    _draw_unlimited(panels[0], advice)
    if timed := advice.survey_time:
        unit = readable(timed.size or mission.duration, "time").split()[-1]
        _draw(panels[1], advice, timed, UNITS["time"][unit])
        panels[1].set_xlabel(f"Survey time of a fleet of {len(mission.robots)} ({unit})")
    quantity = mission.quantities[0]
    unit = f" ({quantity.unit})" if quantity.unit else ""
    label = f"Expected RMSE of {quantity.name}{unit}" if target.measure == "rmse" else f"Clarity of {quantity.name}"
    panels[0].set_ylabel(label, parse_math=False)
    if target.measure == "rmse":
        panels[0].set_ylim(bottom=0)
    panels[0].legend(frameon=False)
    figure.suptitle(mission.name, parse_math=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)


def _draw(axes: Axes, advice: Advice, answer: LeastSize, unit: float) -> None:
    for found, style, label in (
        (answer.forecasts, "C0.-", "Forecast, at the real speed"),
        (answer.rehearsals, "C1D", f"Rehearsed with {advice.mission.planner.name}"),
    ):
        if found:
            axes.plot(np.array(list(found)) / unit, list(map(advice.target.read, found.values())), style, label=label)
    axes.axhline(advice.target.value, color="0.3", linewidth=1, label="Target")
    if answer.size:
        axes.axvline(answer.size / unit, color="0.3", linewidth=1, linestyle=":")
        place = (answer.size / unit, 1)
        axes.annotate(f"{place[0]:.3g}", place, (0, 3), ("data", "axes fraction"), "offset points", ha="center")
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.spines[["top", "right"]].set_visible(False)


def _draw_unlimited(axes: Axes, advice: Advice) -> None:
    robots = np.geomspace(1, max(2, *advice.robots.forecasts, *advice.robots.rehearsals), 40)
    with suppress(InputError):  # the estimator is not one that the paper covers
        variance = unlimited_speed(advice.mission).variance
        values = [advice.target.read(Accuracy.of(variance(count))) for count in robots]
        axes.plot(robots, values, "C2--", label="Theoretical bound, at unlimited speed")
