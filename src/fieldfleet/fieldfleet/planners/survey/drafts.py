"""Rough routes, for the gradient to refine. It can bend a route, but not change the order in which it goes round."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import shapely

from fieldfleet.arrays import Array, norms
from fieldfleet.geo import Area, lines
from fieldfleet.gp.observations import bin_labels, bin_means
from fieldfleet.messages import Teammate
from fieldfleet.planners.survey.budget import RobotBudget
from fieldfleet.planners.survey.refine import Routes
from fieldfleet.planners.sweep import Sweep, lane_ends, single_sweep

MAX_LANES = 60
MAX_STOPS = 120


def as_team(budgets: Sequence[RobotBudget]) -> tuple[tuple[Teammate, ...], float]:
    """Robots that would drive as far as these, but all in the same time; and that time."""
    seconds = max(budget.seconds for budget in budgets)
    shares = [(budget.robot, budget.seconds / seconds) for budget in budgets]
    return tuple(r._replace(speed=share * r.speed, turn_rate=share * r.turn_rate) for r, share in shares), seconds


def completed(area: Area, budgets: Sequence[RobotBudget], routes: Routes) -> Routes:
    """With the way home, for those that must take it."""
    return [
        np.vstack([route, area.route(route[-1], budget.home)[1:]]) if budget.has_fixed_end else route
        for budget, route in zip(budgets, routes, strict=True)
    ]


def hairpins(area: Area, sweep: Sweep, gap: float) -> Routes:
    """Out along one side of a coarse sweep and back along the other, so that a rough map is ready by half time."""
    routes = []
    for track, lanes in zip(sweep.tracks, sweep.routes, strict=True):
        length = lines.length(lanes)
        along = np.linspace(0, length, max(round(length / gap), 2) + 1)
        ahead = lines.points_at(lanes, along + gap / 2) - lines.points_at(lanes, along - gap / 2)
        aside = gap / 2 * ahead[:, ::-1] * [-1, 1] / np.maximum(norms(ahead), 1e-9 * gap)[:, None]
        middle = area.roadmap.all_nearest(lines.points_at(lanes, along))
        sides = [area.roadmap.all_nearest(middle + side * aside) for side in (1, -1)]
        out, back = (np.where(area.roadmap.sees(middle, side)[:, None], side, middle) for side in sides)
        routes.append(area.roadmap.through(np.vstack([track[0], out, back[::-1]])))
    return routes


def sweep_of(area: Area, budgets: Sequence[RobotBudget], part: shapely.Geometry, angle: float) -> Routes:
    """Lanes over a part of the area."""
    closest = math.sqrt(part.area) / MAX_LANES
    return _fitted(area, budgets, part, closest, lambda spacing: lane_ends(area, angle, spacing, 0.3, False, part))


def tour_of(area: Area, budgets: Sequence[RobotBudget], part: shapely.Geometry) -> Routes:
    """A short way round stops spread over a part of the area, which suits a ragged one better than lanes do."""
    ground = area.roadmap.all_nearest(_points_in(part, math.sqrt(part.area / MAX_STOPS) / 3))

    def stops(spacing: float) -> Array:
        labels = bin_labels(ground - ground.min(axis=0) - spacing / 2, spacing)
        counts = np.bincount(labels)
        middles = bin_means(labels, ground)
        return np.repeat(area.roadmap.all_nearest(middles[counts >= counts.max() / 4]), 2, axis=0)

    return _fitted(area, budgets, part, math.sqrt(part.area / MAX_STOPS), stops)


def _points_in(part: shapely.Geometry, spacing: float) -> Array:
    west, south, east, north = part.bounds
    spacing = max(spacing, math.sqrt((east - west) * (north - south) / 1e5))
    x, y = np.meshgrid(np.arange(west + spacing / 2, east, spacing), np.arange(south + spacing / 2, north, spacing))
    inside = shapely.intersects_xy(part, x, y)
    return np.vstack([np.column_stack([x[inside], y[inside]]), part.representative_point().coords])


def _fitted(
    area: Area, budgets: Sequence[RobotBudget], part: shapely.Geometry, closest: float, ends: Callable[[float], Array]
) -> Routes:
    """At the spacing that comes nearest to using up the time. Empty if no lane fits."""
    team, seconds = as_team(budgets)
    spacing = 1.2 * part.area / sum(budget.metres for budget in budgets)
    found = []
    for _ in range(3):
        if not len(lanes := ends(max(spacing, closest))):
            break
        found.append(single_sweep(area, team, lanes))
        if abs(ratio := found[-1].time / seconds - 1) < 0.05:
            break
        spacing *= float(np.clip(1 + ratio, 0.5, 2))
    return completed(area, budgets, min(found, key=lambda sweep: abs(sweep.time - seconds)).tracks) if found else []
