"""A run's figures in words: those that a client asks for first, and the rest."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from fieldfleet.arrays import Z95
from fieldfleet.geo.frame import describe_place
from fieldfleet.gp.fit.cross_validation import LOW_COVERAGE
from fieldfleet.report.final_map import FinalMap, zone_after_times
from fieldfleet.report.wording import (
    describe_agreement,
    describe_gain,
    describe_volume,
    plain,
    plain_area,
    plain_date,
    plain_duration,
    plain_unit,
    to_error,
    with_interval,
)
from fieldfleet.settings.schema import to_moment
from fieldfleet.settings.units import metres_in, readable

ACRE = 43_560  # square feet
MAX_SETTINGS = 20
SETTINGS_UNITS = {"length_scale": "m", "time_scale": "s", "drift_time": "s", "latency": "s", "diffusivity": "m²/s"}


class Fact(NamedTuple):
    """A figure with its unit, under a label, and a note in smaller type."""

    label: str
    value: str
    note: str = ""


def main_facts(final: FinalMap) -> list[Fact]:
    return [*_answers(final), *_extent(final), *_accuracy(final), *_effort(final)]


def other_facts(final: FinalMap) -> list[Fact]:
    """How the map was made, and how the team fared."""
    return [*_model(final), *_team(final)]


def fitted_settings(final: FinalMap) -> list[str]:
    lines = []
    for name, found in list(final.figures["parameters"].items())[:MAX_SETTINGS]:
        if found["value"] is not None:
            is_in_unit = name.startswith(("std", "mean", "noise_std", "drift_std", "offset_"))
            unit = final.unit if is_in_unit and not final.is_logarithmic else SETTINGS_UNITS.get(name, "")
            value, low, high = (None if found[key] is None else plain(found[key]) for key in ("value", "low", "high"))
            lines.append(f"{name}: {value} {unit}".rstrip() + f" (95%: {low} to {high})" * bool(low and high))
    return lines


def provisos(final: FinalMap) -> list[str]:
    """What the figures count from, and what they do not cover."""
    remarks = final.remarks
    is_measured = bool(remarks.positive) and not final.figures["has_truth"]
    volume = final.figures.get("volume")
    said = {
        f"The figures are {remarks.reduction}.": remarks.reduction,
        "Nothing is added to the depths for draft or water level.": is_measured and not remarks.reduction,
        f"The logged values are scaled by {remarks.scale:g}.": remarks.scale != 1,
        "The log gives no unit, and metres are assumed.": remarks.unit_is_assumed,
        "The outline is drawn round the readings, and is no shore or boundary.": final.summary.get("outline_is_drawn"),
        "The area and the volume are those within the outline.": volume,
        "The survey was cut short.": final.summary["stopped"],
        "Between tracks the bed is estimated, so this is not for navigation.": is_measured,
    }
    return [sentence for sentence, is_so in said.items() if is_so]


def cautions(final: FinalMap) -> list[str]:
    figures = final.figures
    none = [] if figures["readings"] else ["There are no readings, so the map shows only what was assumed."]
    return [*none, *(final.answer or {}).get("notes", ()), *figures["cautions"], *final.summary["cautions"]]


def _answers(final: FinalMap) -> Iterator[Fact]:
    if answer := final.answer:
        if answer["value"] is not None:
            question = answer["question"]
            yield Fact(question[:1].upper() + question[1:], *with_interval(answer, plain_unit(answer["unit"])))
        if "is_found" in answer:
            yield from _source(answer)
        elif "x" in answer:
            yield Fact("Its place", describe_place(answer), "✕ on the map")
    if (volume := final.figures.get("volume")) and not (answer and answer["type"] == "total"):
        yield Fact(*describe_volume(final.figures))
        if metres_in(final.unit) == metres_in("ft"):
            cubic_feet = volume["value"] / (metres_in("ft") or 1) ** 3
            yield Fact("That is", plain(cubic_feet, 3, "ft³"), plain(cubic_feet / ACRE, 3, "acre-feet"))
    if (diffusivity := final.figures["parameters"].get("diffusivity")) and diffusivity["value"] is not None:
        yield Fact("Diffusivity", *with_interval(diffusivity, "m²/s"))
    if source := final.summary["source"]:
        yield Fact("Source", describe_place(source), "✕ on the map")


def _source(answer: dict[str, Any]) -> Iterator[Fact]:
    if not answer["is_found"]:
        yield Fact("The source", "None found")
    else:
        yield Fact("The source", describe_place(answer), f"95%: within {readable(answer['radius'], 'length')} of the ✕")
        if answer["error"] is not None:
            rate = plain(answer["truth"]["rate"], 3, "g/s")
            yield Fact("The true source", f"{readable(answer['error'], 'length')} away", f"it emits {rate}")
    if wind := answer["wind"]:
        yield Fact("Wind", plain(wind["speed"], 2, "m/s"), f"from {wind['from']:.0f}°, on average")


def _extent(final: FinalMap) -> Iterator[Fact]:
    if len(values := final.values) and final.figures["readings"]:
        low, mean, high = (
            to_error(float(value), final.precision) for value in (values.min(), values.mean(), values.max())
        )
        label = final.label + " at the end" * final.is_changing
        yield Fact(label, f"{low} to {high} {final.unit}".rstrip(), f"mean {mean} {final.unit}".rstrip())
    wetted = (final.figures.get("volume") or {}).get("area", final.shape.area)
    note = f"in cells of {readable(final.resolution, 'length')}"
    if final.remarks.dries and wetted < 0.99 * final.shape.area:
        note = f"{plain_area(wetted)} of it holds that volume"
    yield Fact("Area", plain_area(final.shape.area), note)


def _accuracy(final: FinalMap) -> Iterator[Fact]:
    figures = final.figures
    unit = final.unit
    claimed = figures["claimed_rmse"]
    check = figures.get("cross_validation")
    if figures["rmse"] is not None and not _is_plume(final):
        expected = "it has no error bars" if claimed is None else f"claimed {plain(claimed, 3, unit)}"
        yield Fact("Error (RMS)", plain(figures["rmse"], 3, unit), f"against the truth; {expected}")
    elif claimed is not None and not figures["has_truth"]:
        if final.is_logarithmic:
            factor = plain(float(np.nanmedian(final.accuracy)), 2)
            yield Fact("Accuracy", f"a factor of {factor}", "at 95% confidence, in a typical place")
        elif check and (check["coverage95"] or 1) < LOW_COVERAGE:  # the map's own claim has failed its test
            yield Fact(
                "Accuracy", f"±{plain(Z95 * max(claimed, check['rmse']), 2, unit)}", "at 95%, going by the check"
            )
        else:
            yield Fact("Accuracy", f"±{plain(Z95 * claimed, 2, unit)}", "at 95% confidence, on average")
    if check:
        yield Fact("Checked error (RMS)", plain(check["rmse"], 2, unit), "at readings left out, with their own noise")


def _effort(final: FinalMap) -> Iterator[Fact]:
    duration = final.summary["duration"]
    label = "Simulated" if final.figures["has_truth"] else "Surveyed"
    if stated := final.summary.get("options", {}).get("chart", {}).get("date"):
        yield Fact(label, plain_date(to_moment(stated)))
    elif start := final.start:
        end = start + timedelta(seconds=duration)
        zone = zone_after_times(final.summary)
        if end.date() == start.date():
            yield Fact(label, plain_date(start), f"{start:%H:%M} to {end:%H:%M}{zone}")
        else:
            yield Fact(label, plain_date(start), f"{start:%H:%M}, to {plain_date(end)}, {end:%H:%M}{zone}")
    elif duration is not None:
        yield Fact(label, f"for {plain_duration(duration)}", "" if label == "Simulated" else "no date was logged")
    rejected = final.figures["rejected"]
    fate = "more not used" if final.summary["backend"] == "map" else "rejected"
    yield Fact("Readings", f"{final.figures['readings']:,}", f"{sum(rejected.values()):,} {fate}" if rejected else "")


def _model(final: FinalMap) -> Iterator[Fact]:
    figures = final.figures
    if figures["coverage95"] is not None:
        yield Fact("95% interval covers", f"{figures['coverage95']:.0%}", "of the area, at the end")
    if (check := figures.get("cross_validation")) and check["coverage95"] is not None:
        blocks = f"of the readings left out, in {check['stretches']} blocks"
        yield Fact("95% interval covers", f"{check['coverage95']:.0%}", blocks)
    if fitted := figures.get("fitted"):
        change = f"changing over {plain_duration(fitted['time_scale'])}" if fitted["time_scale"] else "static"
        yield Fact("Fitted length scale", readable(fitted["length_scale"], "length"), f"{fitted['kernel']}, {change}")
    for label, ratio in figures.get("layers", {}).items():
        yield Fact(label, describe_gain(ratio), "at readings left out")
    if figures["disagreement"] is not None:
        yield Fact("Robots' maps", describe_agreement(figures), "at the end")


def _team(final: FinalMap) -> Iterator[Fact]:
    team = final.summary
    is_from_logs = team["backend"] == "map"
    if (driven := team["distance_total"]) or (driven is not None and not is_from_logs):
        note = "from fix to fix" if is_from_logs else f"{team['fence_violations']} fence violations"
        yield Fact("Distance driven", readable(driven, "length"), note)
    if team["min_separation"] is not None:
        yield Fact("Closest approach", readable(team["min_separation"], "length"), "of two robots")
    if team["bytes_per_robot_s"] is not None:
        yield Fact("Radio", plain(team["bytes_per_robot_s"], 3, "B/s"), "from each robot")


def _is_plume(final: FinalMap) -> bool:
    """A mean plume's difference from a moment's whiffs is no error."""
    return bool(final.estimator.get("type") == "plume")
