"""Drives whichever leg lowers the map's summed variance most per metre, given what team-mates plan to measure."""

import math
from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array, Indices, directions, norms
from fieldfleet.geo import lines
from fieldfleet.gp.design import Design
from fieldfleet.planners.base import Planner, Situation
from fieldfleet.settings import setting

HEADINGS = 24
FAR_LEGS = 3
SAMPLES_PER_LEG = 10
MAX_TARGETS = 400
NEAREST_TEAMMATES = 8
# For a goal's weights, from a prototype on the pond, the terrain and the sea. Lengths are in square roots of the area.
GOAL_TARGETS = 900
KEPT_TARGETS = 300
MOST_WEIGHT = 0.9
GOAL_HORIZON = 0.32
GOAL_STRIDE = 0.06
FAR_COST = 0.2


class GreedyPlanner(Planner):
    """Receding-horizon informative path planning, by the variance reduction of `fieldfleet.gp.design`."""

    @dataclass(frozen=True)
    class Settings:
        horizon: float | None = setting(
            None,
            "The longest straight leg. Default: twice the length scale, or less for a goal.",
            unit="length",
            above=0,
        )
        stride: float | None = setting(
            None, "Distance driven between plans. Default: a sixth of the horizon.", unit="length", above=0
        )

    needs = frozenset({"covariance"})
    scatters = True
    _targets: Array | None = None
    _goal_targets: Array | None = None

    def plan(self, situation: Situation) -> Array | None:
        area = situation.area
        side = math.sqrt(area.size)
        scale = min(situation.belief.length_scale, side)
        weigh = situation.belief.weights
        horizon = self.settings.horizon or (GOAL_HORIZON * side if weigh else 2 * scale)
        self.stride = self.settings.stride or (GOAL_STRIDE * side if weigh else horizon / 6)
        if weigh:
            if self._goal_targets is None:
                self._goal_targets = area.spread(math.sqrt(area.size / GOAL_TARGETS))
            targets = self._goal_targets
            weights = weigh(targets) + 1e-300
            worth = situation.belief.variance(targets) * weights
            far = _far_legs(
                situation, targets, worth / (FAR_COST * side + norms(targets - situation.position)), FAR_COST * side
            )
            kept = _weightiest(worth)
            targets = targets[kept]
            weights = weights[kept]
        else:
            if self._targets is None:
                self._targets = area.spread(max(scale / 5, math.sqrt(area.size / MAX_TARGETS)))
            targets = self._targets
            weights = np.ones(len(targets))
            far = _far_legs(situation, targets, situation.belief.variance(targets), situation.belief.length_scale)

        legs = [*_straight_legs(situation, min(horizon, situation.budget)), *far]
        if not legs:
            return None
        rates = _gain_per_metre(situation, legs, _teammates_legs(situation, horizon), targets, weights)
        leg, sample = np.unravel_index(np.argmax(rates), rates.shape)
        chosen = legs[leg]
        return lines.substring(chosen, 0, max(lines.length(chosen) * (sample + 1) / SAMPLES_PER_LEG, self.stride))[1:]


def _straight_legs(situation: Situation, reach: float) -> list[Array]:
    """A fan of legs, each ending at `reach` or at the fence."""
    roadmap = situation.area.roadmap
    origin = roadmap.nearest(situation.position)
    angles = (np.arange(HEADINGS) + situation.rng.random()) * 2 * np.pi / HEADINGS
    ends = origin + directions(angles)[:, None] * np.linspace(0, reach, 2 * SAMPLES_PER_LEG + 1)[1:, None]
    open_steps = roadmap.sees(origin, ends).sum(axis=1)
    return [np.array([origin, ray[steps - 1]]) for ray, steps in zip(ends, open_steps, strict=True) if steps > 1]


def _weightiest(worth: Array) -> Indices:
    """Those that hold nearly all the weight; or if it is spread, every other one."""
    best = np.argsort(-worth, kind="stable")[:KEPT_TARGETS]
    return best if worth[best].sum() > MOST_WEIGHT * worth.sum() else np.arange(0, len(worth), 2)


def _far_legs(situation: Situation, targets: Array, worth: Array, apart: float) -> list[Array]:
    """Routes to the places most worth measuring, which may lie round a corner or beyond the horizon."""
    legs = []
    for _ in range(FAR_LEGS):
        goal = targets[np.argmax(worth)]
        worth = np.where(norms(targets - goal) < apart, -1.0, worth)
        legs.append(lines.substring(situation.area.route(situation.position, goal), 0, situation.budget))
    return [leg for leg in legs if lines.length(leg) > situation.area.width / 100]


def _teammates_legs(situation: Situation, horizon: float) -> list[Array]:
    plans = sorted(situation.plans.values(), key=lambda plan: math.dist(plan[0], situation.position))
    return [lines.substring(plan, 0, horizon) for plan in plans[:NEAREST_TEAMMATES]]


def _gain_per_metre(
    situation: Situation, legs: list[Array], others: list[Array], targets: Array, weights: Array
) -> Array:
    """For each leg, stopped at each of its samples: the drop in the targets' summed variance over the distance."""
    lengths = np.array([lines.length(leg) for leg in (*others, *legs)])
    along = lengths[:, None] * np.arange(1, SAMPLES_PER_LEG + 1) / SAMPLES_PER_LEG
    samples = np.vstack([lines.points_at(leg, at) for leg, at in zip((*others, *legs), along, strict=True)])
    belief = situation.belief
    among = belief.covariance(samples)

    # One sample stands for all the readings on its share of the leg.
    readings = np.maximum(lengths / SAMPLES_PER_LEG / situation.reading_spacing, 1 / SAMPLES_PER_LEG)
    noise = belief.noise_at(situation.me.noise_std, samples) ** 2 / np.repeat(readings, SAMPLES_PER_LEG)
    noise += 1e-8 * among.diagonal().max()
    design = Design(among, belief.covariance(samples, targets), noise, weights)
    by_leg = np.arange(len(samples)).reshape(-1, SAMPLES_PER_LEG)
    design.condition(by_leg[: len(others)].ravel())
    gains = design.variance_reduction(by_leg[len(others) :])
    distance = along[len(others) :]
    # A robot is committed for a while, so a very short leg is not rated as if it cost almost nothing.
    return gains / np.maximum(distance, distance.max() / SAMPLES_PER_LEG)
