"""Drives to where a whiff, or the lack of one, would say most about the source."""

import math

import numpy as np
from scipy.special import entr

from fieldfleet.arrays import Array, Point, directions, norms
from fieldfleet.geo import lines
from fieldfleet.planners.base import Planner, Situation
from fieldfleet.plume.hypotheses import Sources
from fieldfleet.plume.posterior import SourcePosterior

# From a prototype on simulated puffs. Lengths are in square roots of the area.
DRAWS = 200
HEADINGS = 12
REACHES = (0.08, 0.3)
DOWNWIND = (0.015, 0.125)
STRIDE = 0.08
COST_LENGTH = 0.75
SAMPLES_PER_LEG = 6
FALSE_HITS = 0.01
MOST_HITS = 0.8
HALF_HITS = 1.2  # whiffs of mean excess
WIND_VARIANCE = 0.02  # rad², by which the wind may have turned
# On simulated puffs, seeds 101 to 116.
PLACED = 0.035
RATE_ERROR = 0.2
MAX_BLOCKS = 300
MORE_DRAWS = 1000
TRANSECT_RANGE = (0.07, 0.13)
TRANSECT_ANGLE = 0.7  # radians to either side


class InfotaxisPlanner(Planner):
    """Maximises the mutual information between a hit and the source: H(mean p) - mean H(p), over drawn sources.

    Sources that a team-mate's plan would already reveal count for less, which shares out the search. Once the source
    is placed, a robot crosses its plume until the rate is known too, and then looks for others.
    """

    needs = frozenset({"source"})
    scatters = True
    _is_crossing = False
    _placed_at: Point | None = None

    def plan(self, situation: Situation) -> Array | None:
        side = math.sqrt(situation.area.size)
        self.stride = STRIDE * side
        posterior = situation.belief.source.posterior
        wind = np.nan_to_num(situation.belief.wind)
        if not self._is_placed(posterior, side):
            self._is_crossing = False
            return _best_leg(situation, posterior.draw(situation.rng, DRAWS), np.ones(DRAWS), wind)
        is_wanted = wind.any() and posterior.mass_balance[1] > RATE_ERROR
        if is_wanted and self._is_crossing and not situation.arrived:
            return None
        transect = _transect(situation, np.array(posterior.place), wind, side) if is_wanted else None
        self._is_crossing = transect is not None
        if transect is not None:
            return transect
        if situation.belief.may_stop:  # and it has not, so the place is wanted better still
            return _best_leg(situation, posterior.draw(situation.rng, DRAWS), np.ones(DRAWS), wind)
        return _best_leg(situation, *_unseen(situation, posterior), wind)

    def _is_placed(self, posterior: SourcePosterior, side: float) -> bool:
        """It stays so while the place holds. Readings from afar widen the region, and that is no reason to go back."""
        if not posterior.is_detected:
            return False
        if posterior.radius <= PLACED * side:
            self._placed_at = posterior.place
        return bool(self._placed_at and math.dist(self._placed_at, posterior.place) <= PLACED * side)


def _hit_chances(situation: Situation, sources: Sources, xy: Array, wind: Array) -> Array:
    """At each point, with a last axis for the sources."""
    inversion = situation.belief.source
    spread = np.sqrt(sources.spread**2 + WIND_VARIANCE)
    whiffs = sources.rate * inversion.grid.plume.concentration(
        xy[..., None, :] - sources.xy, wind[..., None, :], spread, sources.height, inversion.probe_height
    )
    return FALSE_HITS + MOST_HITS * whiffs / (whiffs + HALF_HITS)


def _unseen(situation: Situation, posterior: SourcePosterior) -> tuple[Sources, Array]:
    """Further sources, each weighted by the chance that it gave the stray hits, and that clean air missed it."""
    sources = posterior.grid.draw(posterior.grid.prior, situation.rng, MORE_DRAWS)
    logs = np.zeros(MORE_DRAWS)
    for is_hit, chosen in ((True, posterior.is_stray), (False, ~posterior.blocks.is_hit)):
        every = int(chosen.sum()) // MAX_BLOCKS + 1
        xy, wind = (column[chosen][::every] for column in (posterior.blocks.xy, posterior.blocks.wind))
        chances = _hit_chances(situation, sources, xy, wind)
        logs += every * np.log(chances if is_hit else 1 - chances).sum(axis=0)
    best = np.argsort(logs)[-DRAWS:]
    weights = np.exp(np.maximum(logs[best] - np.quantile(logs[best], 0.9), -50).clip(max=0))
    return Sources(*(column[best] for column in sources)), weights


def _best_leg(situation: Situation, sources: Sources, weights: Array, wind: Array) -> Array | None:
    side = math.sqrt(situation.area.size)
    shares = np.arange(1, SAMPLES_PER_LEG + 1) / SAMPLES_PER_LEG

    def along(legs: list[Array]) -> Array:
        samples = np.array([lines.points_at(leg, lines.length(leg) * shares) for leg in legs])
        return _hit_chances(situation, sources, samples, wind)

    legs = [leg for leg in _legs(situation, sources, wind, side) if lines.length(leg) > DOWNWIND[0] * side]
    if not legs:
        return None
    if plans := [lines.substring(plan, 0, REACHES[-1] * side) for plan in situation.plans.values()]:
        weights = weights * np.prod(1 - along(plans).max(axis=1), axis=0) + 1e-300
    weights = weights / weights.sum()
    chances = along(legs)
    information = _entropy(chances @ weights) - _entropy(chances) @ weights
    cost = 1 + np.array([lines.length(leg) for leg in legs]) / (COST_LENGTH * side)
    return legs[np.argmax((information.mean(axis=1) + information[:, -1]) / cost)][1:]


def _legs(situation: Situation, sources: Sources, wind: Array, side: float) -> list[Array]:
    """To the ends of a fan, and to places just downwind of some of the sources."""
    rng = situation.rng
    headings = directions((np.arange(HEADINGS) + rng.random()) * math.tau / HEADINGS)
    fan = [situation.position + reach * side * headings for reach in REACHES]
    behind = side * rng.uniform(*DOWNWIND, (HEADINGS, 1)) * wind / max(float(norms(wind)), 1e-9)
    ends = situation.area.roadmap.all_nearest(np.vstack([*fan, rng.choice(sources.xy, HEADINGS) + behind]))
    return [situation.area.route(situation.position, end) for end in ends]


def _transect(situation: Situation, source: Array, wind: Array, side: float) -> Array | None:
    """Across the plume, from the nearer side. None if the fence leaves no room downwind."""
    angles = math.atan2(wind[1], wind[0]) + TRANSECT_ANGLE * np.array([-1, 0, 1])
    arc = source + side * situation.rng.uniform(*TRANSECT_RANGE) * directions(angles)
    if not situation.area.roadmap.contains(arc[1:2])[0]:
        return None
    arc = situation.area.roadmap.all_nearest(arc)
    return arc if np.argmin(norms(arc[::2] - situation.position)) == 0 else arc[::-1]


def _entropy(chance: Array) -> Array:
    return entr(chance) + entr(1 - chance)
