"""The `gradient` planner. Each robot steers for its own place about the centre that the whole team's positions imply.

That averages away any disagreement on where to go, so the formation needs no leader.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist

from fieldfleet.arrays import Array, norms
from fieldfleet.errors import InputError
from fieldfleet.geo import Area
from fieldfleet.messages import Teammate
from fieldfleet.planners.base import Planner, Situation
from fieldfleet.planners.gradient.formation import ROBOTS_IN, FormationName, Membership, assign, places
from fieldfleet.planners.gradient.paths import CentrePaths
from fieldfleet.planners.gradient.peaks import MapClimber, PeakEstimate, PeakFinder, TrailClimber
from fieldfleet.settings import setting

# Tuned in closed loop on two random blobs, on the seeds of benchmarks/diffusion_paper.py.
CRUISE = 0.75  # of the slowest robot's speed; the rest is for catching up
HORIZON_BEATS = 1.0
OWN_WEIGHT = 0.5  # in the velocity; the rest is the formation's present one, which keeps those who disagree in place
CONFIRMING_LAPS = 0.25
BEACON_AGE = 0.7  # seconds, between close robots, with a packet or two lost
STEPS_IN_CLEARANCE = 10
MIN_FORMING_PACE = 0.4
GATHERED = 2  # radii from its place
RISE_IN_NOISE = 4  # standard errors
SEARCH_PACE = 0.85  # of the cruising speed, so that the formation catches the point that it chases


class GradientPlanner(Planner):
    """Source seeking by a leaderless formation, which climbs to a peak and circles it."""

    @dataclass(frozen=True)
    class Settings:
        formation: FormationName = setting(
            None, "The formation's shape. Default: `ring_centre`, which can measure the diffusivity."
        )
        radius: float = setting(
            None,
            "The formation's radius. Default: suits the area and the separation.",
            unit="length",
            above=0,
        )
        orbit: float = setting(
            None, "The radius at which it circles the peak. Default: 4/3 of `radius`.", unit="length", above=0
        )

    settings: Settings
    divides_by_starts = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._membership = Membership(settings.radius)
        self._velocity = np.zeros(2)
        self._last: tuple[float, Array, list[int]] | None = None
        self._paths: CentrePaths | None = None
        self._finder: PeakFinder | None = None
        self._estimate: PeakEstimate | None = None
        self._looked = -math.inf
        self._estimated_at = -math.inf
        self._circling_since = math.inf

    @classmethod
    def complete(cls, settings: Settings, area: Area, team: Sequence[Teammate]) -> Settings:
        if ROBOTS_IN.get(settings.formation, len(team)) != len(team):
            raise InputError(
                f"the formation '{settings.formation}' is of {ROBOTS_IN[settings.formation]} robots, but there are "
                f"{len(team)}. Change fleet.count, or use 'ring' or 'ring_centre'."
            )
        settings = replace(settings, formation=settings.formation or "ring_centre")
        gap = pdist(places(len(team), "centre" in settings.formation)).min(initial=1.0)
        separation = max(mate.separation for mate in team)
        speed = max(mate.speed for mate in team)
        roomy = (separation + (1 + CRUISE) * speed * BEACON_AGE) / gap if separation else 0.0
        radius = settings.radius or float(f"{max(area.width / 6.5, roomy):.2g}")
        if len(team) > 1 and radius * gap <= separation:
            raise InputError(
                f"a radius of {radius:g} m puts robots {radius * gap:.3g} m apart, within their separation of "
                f"{separation:g} m. Use {roomy:.2g} m, or lower fleet.separation."
            )
        if radius > math.sqrt(area.size) / 2:
            raise InputError(
                f"a formation of radius {radius:g} m does not fit this area. Lower the radius, or else the fleet's "
                "speed, separation or count."
            )
        return replace(settings, radius=radius, orbit=settings.orbit or float(f"{4 / 3 * radius:.3g}"))

    @classmethod
    def formation(cls, settings: Settings, team: Sequence[Teammate], is_local: bool) -> Array:
        return _places(settings, len(team), is_local and settings.formation != "triangle_centre")

    @classmethod
    def longest_step(cls, settings: Settings, team: Sequence[Teammate]) -> float:
        """The pilots keep as far apart as a robot might drive unseen, which must be less than the formation's gaps."""
        gap = pdist(_places(settings, len(team), False)).min(initial=settings.radius)
        clearance = max(gap - max(mate.separation for mate in team), gap / 4)
        return clearance / STEPS_IN_CLEARANCE / max(mate.speed for mate in team)

    def plan(self, situation: Situation) -> Array:
        settings = self.settings
        team = situation.team
        is_local = situation.belief.is_local
        members = self._membership.positions(situation, self._velocity)
        offsets = assign(team, list(members), *(_places(settings, len(of), is_local) for of in (team, members)))
        implied = np.array(list(members.values())) - offsets
        centre = implied.mean(axis=0)

        cruise = CRUISE * min(team[member].speed for member in members)
        # Stragglers get time to catch up, but the rest need not stand still for them.
        scatter = norms(implied - centre).max() / settings.radius
        pace = np.clip(1.3 - scatter, MIN_FORMING_PACE, 1)
        self.arrive_in = HORIZON_BEATS * situation.beat
        self.stride = situation.me.speed * situation.beat / 3
        # The centre was carried forward at the velocity. Measuring the velocity from that would feed it on itself.
        age = sum(situation.plan_ages.get(team[member].name, 0.0) for member in members) / len(members)
        self._note_motion(situation.time - age, centre - age * self._velocity, list(members))
        # Robots that are still far apart gather on the way to the goal, and not where they happen to be.
        lead = max(scatter - GATHERED, 0) * settings.radius / OWN_WEIGHT
        wanted = self._target(situation, centre, cruise, pace * cruise * self.arrive_in + lead)
        target = OWN_WEIGHT * wanted + (1 - OWN_WEIGHT) * (centre + self._velocity * self.arrive_in)
        return target + offsets[list(members).index(situation.index)]

    def _note_motion(self, now: float, centre: Array, members: list[int]) -> None:
        if self._last and self._last[2] == members:
            then, before, _ = self._last
            self._velocity += (centre - before - (now - then) * self._velocity) / max(now - then, self.arrive_in)
        self._last = now, centre, members

    def _target(self, situation: Situation, centre: Array, cruise: float, reach: float) -> Array:
        radius = self.settings.radius
        orbit = self.settings.orbit
        now = situation.time
        starts = np.array([mate.start for mate in situation.team])
        rendezvous = starts.mean(axis=0)
        self._paths = self._paths or CentrePaths(situation.area, radius, orbit, rendezvous)
        self._finder = self._finder or (
            TrailClimber(radius, orbit, 2 * np.pi * orbit / cruise)
            if situation.belief.is_local
            else MapClimber(radius, orbit)
        )
        # Robots that start out of earshot meet where the mission says that the middle of the team is.
        all_heard = all(self._membership.ever_heard(mate.name) or mate == situation.me for mate in situation.team)
        if not all_heard and now < 1.5 * norms(starts - rendezvous).max() / cruise:
            return situation.area.roadmap.nearest(rendezvous)

        if (look := now // (self._finder.beats_per_look * situation.beat)) != self._looked:
            self._looked = look
            min_rise = RISE_IN_NOISE * situation.noise_std * math.sqrt(min(situation.reading_spacing / radius, 1))
            self._note_estimate(now, self._finder.look(situation, centre, max(min_rise, 1e-6)), centre, cruise)

        if self._estimate is None:
            return self._paths.towards(centre, self._paths.searching(SEARCH_PACE * cruise * now), reach)
        approach = self._paths.round if self._estimate.is_peak else self._paths.towards
        return approach(centre, self._estimate.place, reach)

    def _note_estimate(self, now: float, estimate: PeakEstimate | None, centre: Array, cruise: float) -> None:
        radius = self.settings.radius
        orbit = self.settings.orbit
        if estimate:
            self._estimate = estimate
            self._estimated_at = now
        elif self._estimate and now - self._estimated_at > (2 if self._estimate.is_peak else 0.5) * radius / cruise:
            self._estimate = None
        # Noise makes peaks too, but they do not last while the formation goes round them.
        if estimate and estimate.is_peak and math.dist(estimate.place, centre) < orbit + radius:
            self._circling_since = min(self._circling_since, now)
            if now - self._circling_since >= CONFIRMING_LAPS * 2 * np.pi * orbit / cruise:
                self.source = estimate.place
        else:
            self._circling_since = math.inf
        if self.source is not None and math.dist(self.source, centre) > 2 * (orbit + radius):
            self.source = None  # it has found better, or nothing was there


def _places(settings: GradientPlanner.Settings, count: int, is_local: bool) -> Array:
    """A local estimator is blind inside a triangle, so four robots then make a cross."""
    return settings.radius * places(count, "centre" in settings.formation, 4 if is_local else 3)
