"""The change between two surveys of one site: a DEM of difference, with its significance and its volumes."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import label

from fieldfleet.arrays import Z95, Array, Mask
from fieldfleet.errors import InputError
from fieldfleet.estimators import Belief, Readings
from fieldfleet.goals.total import std_of_mean
from fieldfleet.mapping.field import final_belief
from fieldfleet.mapping.footprint import footprint
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.survey import Survey, make_survey
from fieldfleet.mission import Mission
from fieldfleet.tables.names import tidy

MIN_OVERLAP = 0.05  # of the area
MOSTLY = 0.8
SMALL = 0.05  # of the area; chance alone makes so much significant
CONVINCING = 3.3  # standard deviations; among a hundred independent patches, chance rarely reaches it


@dataclass(frozen=True)
class Change:
    """After less before, at the raster's points. NaN where the surveys do not overlap."""

    mission: Mission
    mean: Array
    std: Array
    summary: dict[str, Any]
    deeper: int  # the sign of a change that deepens a bed, or 0 if it is no bed

    @property
    def scores(self) -> Array:
        """In standard deviations."""
        return np.nan_to_num(self.mean / self.std)


def survey_pair(request: Request) -> Survey:
    """Both logs in one frame and on one grid. Each is taken to show one moment."""
    request = replace(request, static=True, goal={})
    survey = make_survey(request)
    name, *others = survey.mission.quantity_names
    if others == [f"{name}_2"] and not request.choices.variables:  # a run folder's quantity, and a log's only column
        survey = make_survey(replace(request, choices=replace(request.choices, variables={name: (name,)})))
    title = request.chart.title or " to ".join(tidy(log.resolve().stem) for log in request.logs)
    survey = replace(survey, mission=replace(survey.mission, name=title))
    if len(survey.values) > 1:
        raise InputError(f"the logs hold {', '.join(survey.mission.quantity_names)}. Choose one with --variable.")
    return survey


def find_change(survey: Survey, request: Request) -> Change:
    mission = survey.mission
    points = mission.raster.points
    surveys = [_readings_of(survey, path) for path in request.logs]
    is_shared = np.ones(len(points), dtype=bool)
    for readings in surveys if survey.is_outline_drawn else ():
        is_shared &= mission.raster.covered_by(footprint(readings.xy, request.keep_strays))
    if is_shared.mean() < MIN_OVERLAP:
        raise InputError("the two surveys hardly overlap. Check that they are of the same place.")
    beliefs = [final_belief(mission, readings) for readings in surveys]
    before, after = beliefs
    mean = np.where(is_shared, after.mean(points) - before.mean(points), np.nan)
    std = np.where(is_shared, np.sqrt(before.variance(points) + after.variance(points)), np.nan)
    scores = np.nan_to_num(mean / std)
    is_significant = np.abs(scores) > Z95

    rising, falling = (_patches(mission, sign * scores > 0, np.abs(scores) > CONVINCING) for sign in (1, -1))
    increase = _volume(mission, beliefs, mean, rising, 1)
    decrease = _volume(mission, beliefs, mean, falling, -1)
    quantity = mission.quantities[0]
    is_depth = survey.remarks[0].positive == "down"
    cell = mission.area.size / len(points)
    share = float(is_significant.sum() / is_shared.sum())
    largest = int(
        np.argmax(np.abs(np.nan_to_num(mean)) * (rising if increase["value"] > decrease["value"] else falling))
    )
    cautions = []
    if max(np.mean(part[is_shared]) for part in (rising, falling)) > MOSTLY and share > MOSTLY / 2:
        cautions.append("nearly all of it has moved one way. Check the water level and the probes' calibration")
    for word, part in (("increase", rising), ("decrease", falling)):
        if 0 < (part & is_significant).sum() < SMALL * is_shared.sum():
            cautions.append(f"the {word} is significant on little of the area, and may come from a few bad readings")
    summary = {
        "format": 1,
        "quantity": quantity.name,
        "unit": quantity.unit,
        "area": cell * float(is_shared.sum()),
        "significant_share": share,
        "cut": increase if is_depth else decrease,
        "fill": decrease if is_depth else increase,
        "fill_is": "decrease" if is_depth else "increase",
        "net": _volume(mission, beliefs, mean, is_shared, 1),
        "largest": {"value": float(mean[largest]), **mission.frame.locate(points[largest])}
        if (rising | falling).any()
        else None,
        "cautions": cautions,
    }
    return Change(mission, mean, std, summary, survey.remarks[0].deeper)


def _readings_of(survey: Survey, path: Path) -> Readings:
    robots = [robot for robot, source in enumerate(survey.sources) if source.is_relative_to(path)]
    every = survey.readings(0)
    assert every.robot is not None
    if not (own := np.isin(every.robot, robots)).any():
        raise InputError(f"{path}: no reading of it is left to compare.")
    variance = None if every.variance is None else every.variance[own]
    return Readings(every.time[own], every.xy[own], every.value[own], variance, every.robot[own])


def _patches(mission: Mission, has_sign: Mask, is_convincing: Mask) -> Mask:
    """Whole patches of one sign that have surely changed somewhere. Significant cells alone would miss the flanks."""
    patch = label(mission.raster.image(has_sign.astype(float)) == 1)[0][mission.raster.inside]
    return np.isin(patch, patch[has_sign & is_convincing])


def _volume(mission: Mission, beliefs: list[Belief], mean: Array, cells: Mask, sign: int) -> dict[str, float]:
    if not cells.any():
        return dict.fromkeys(("value", "low", "high"), 0.0)
    size = mission.area.size * float(cells.mean())
    value = sign * size * float(mean[cells].mean())
    reach = Z95 * size * math.hypot(*(std_of_mean(belief, mission.raster.points[cells]) for belief in beliefs))
    return {"value": value, "low": value - reach, "high": value + reach}
