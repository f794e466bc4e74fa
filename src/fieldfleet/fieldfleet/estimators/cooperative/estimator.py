"""The `cooperative_kf` estimator: each robot filters the team's readings, and the robots pool their diffusivities."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, as_points, as_time, norms
from fieldfleet.errors import InputError
from fieldfleet.estimators.base import Estimator, EstimatorContext, Readings, Sharing
from fieldfleet.estimators.beat_timer import BeatTimer
from fieldfleet.estimators.cooperative import geometry
from fieldfleet.estimators.cooperative.filter import Constraint, CooperativeFilter, TaylorExpansion, stable_diffusivity
from fieldfleet.estimators.cooperative.snapshots import Snapshot, Snapshots
from fieldfleet.geo import Area
from fieldfleet.gp.estimate import Estimate
from fieldfleet.messages import STATION, Parameters
from fieldfleet.settings import setting

PATIENCE_BEATS = 6  # for a member's readings; a lost packet takes about three to repair
SETTLING_STEPS = 10  # before the filter's state is good enough to learn from
MIN_STEPS_LEARNT = 30  # fewer may be noise that looked like a plume
MAX_STRETCH = 0.2  # of the radius, before the filter starts again
NEAR_LIMIT = 0.25  # of the stable step's; beyond, the estimate no longer follows the truth
LONG_STEP = 0.1  # radii
REACH = 3  # radii, beyond which the expansion says nothing
MIN_NOISE = 1e-20


class CooperativeKalmanEstimator(Estimator):
    """Runs a `CooperativeFilter` on each snapshot. The team's diffusivity is the information-weighted mean."""

    @dataclass(frozen=True)
    class Settings:
        diffusivity: float = setting(1.0, "A first guess.", unit="diffusivity", least=0)
        constraint: Constraint = setting(
            "none", "The published state constraint, for comparison only: with it, the diffusivity is not found."
        )

    settings: Settings
    is_local = True

    def __init__(self, settings: Settings, area: Area, noise_std: float, seat: EstimatorContext) -> None:
        super().__init__(settings, area, noise_std, seat)
        self._history: list[Readings] = []  # a script's readings, which may come in any order
        self._heard: dict[int, Parameters] = {}
        self._timer = BeatTimer(seat.beat)
        self._start()

    @classmethod
    def check_team(cls, settings: Settings, formation: Array | None, rates: Sequence[float]) -> None:
        robots = len(rates)
        reading_period = 1 / rates[0]
        if len(set(rates)) > 1:
            raise InputError("'cooperative_kf' needs every probe at one rate. Give all robots the same sensor.rate.")
        if robots < geometry.MIN_ROBOTS:
            raise InputError(
                f"'cooperative_kf' needs {geometry.MIN_ROBOTS} robots to converge, and 5 to identify the diffusivity, "
                f"but there are {robots}. Raise fleet.count, or use the estimator 'diffusion'."
            )
        if formation is None:
            return
        if geometry.is_collinear(formation):
            raise InputError("'cooperative_kf' cannot converge with the robots in one line. Put them in a cross.")
        if len(formation) - geometry.has_middle(formation) < geometry.MIN_ROBOTS:
            raise InputError(
                "'cooperative_kf' diverges with only 3 robots round the formation's centre. "
                "Use a cross, with a fifth robot in its middle, or the estimator 'diffusion'."
            )
        radius = geometry.radius(formation)
        if settings.diffusivity > (limit := stable_diffusivity(radius, reading_period)):
            raise InputError(
                f"with readings {reading_period:g} s apart and a formation of radius {radius:.3g} m, "
                f"the filter is stable only up to a diffusivity of {limit:.3g} m²/s, not {settings.diffusivity:g}. "
                "Raise fleet.sensor.rate or planner.radius."
            )

    @classmethod
    def provides(cls, settings: Any) -> frozenset[str]:
        return frozenset()

    @classmethod
    def shares(cls, settings: Any) -> Sharing:
        return frozenset({"readings", "parameters"})

    def update(self, readings: Readings) -> None:
        if readings.robot is None:
            raise InputError("'cooperative_kf' must know who took each reading: give Readings(..., robot=...)")
        if self.seat.is_alone:
            self._history.append(readings)
        if self.seat.is_alone and readings.time.min(initial=math.inf) <= self._filtered_until:
            self._start()
        else:
            self._queue(readings)

    def exchange(self, now: float, heard: Sequence[Parameters]) -> list[Parameters]:
        """Each robot's newest estimate is passed on, so that all pool the same ones even without a direct link."""
        for block in heard:
            known = self._heard.get(block.owner)
            if len(block.values) == 2 and block.values[1] >= 0 and (known is None or block.time > known.time):
                self._heard[block.owner] = block
        if self.seat.index == STATION or not self._timer.is_due(now):
            return []
        self._advance(now)
        self._heard[self.seat.index] = Parameters(now, self.seat.index, 0, self._own)
        return list(self._heard.values())

    def local_model(self, time: float) -> TaylorExpansion | None:
        """The value, gradient and Hessian at the formation's centre, as of the last snapshot until then."""
        self._advance(as_time(time))
        return self._taylor

    def focus(self, time: float) -> Array:
        taylor = self.local_model(time)
        return taylor.centre if taylor else super().focus(time)

    def predict(self, xy: ArrayLike, time: float) -> tuple[Array, Array]:
        points = as_points(xy)
        taylor = self.local_model(time)
        mean, std = np.full((2, len(points)), np.nan)
        if taylor:
            near = norms(points - taylor.centre) <= REACH * taylor.radius
            mean[near] = taylor.at(points[near])
        return mean, std

    def parameters(self, time: float) -> dict[str, Estimate]:
        self._advance(time)
        values, weights = np.array([self._heard[owner].values for owner in sorted(self._heard)] or [self._own]).T
        # The robots filtered much the same readings, so their estimates are averaged and never added up.
        return {"diffusivity": Estimate(float(values @ weights / weights.sum())) if weights.any() else Estimate()}

    def cautions(self, time: float) -> list[str]:
        self._advance(time)
        steps = self._steps
        found = []
        if self.seat.is_alone and not 0.5 < (pace := self._snapshots.pace) < 2:
            found.append(
                f"Readings came at {pace / self.seat.reading_period:.2g} Hz, but the filter steps at the mission's "
                f"{1 / self.seat.reading_period:.2g} Hz. Set fleet.sensor.rate to match."
            )
        if not steps["filtered"]:
            cause = "they were in one line" if steps["collinear"] > steps["misshapen"] else "they never formed one"
            found.append(f"No diffusivity is given: the filter needs the robots in an even ring, but {cause}.")
        elif not self._own[1]:
            found.append(
                "The readings leave the diffusivity unidentifiable, so none is given. "
                "Keep the robots in a cross, with one in its middle, where the plume is strong, or use the estimator "
                "'diffusion'."
            )
        elif self._filter.diffusivity > NEAR_LIMIT * self._filter.limit:
            found.append(
                "The diffusivity is near the limit at which the filter becomes unstable, and may be far out. "
                "Raise the probe's rate or the formation's radius."
            )
        elif steps["long"] > steps["filtered"] / 2:
            found.append(
                "The formation moved over a tenth of its radius between readings, which makes the diffusivity too "
                "high, typically by a fifth. Raise the probe's rate, or lower the speed."
            )
        if self.settings.constraint != "none":
            fate = "stays at its first guess" if self.settings.constraint == "corrected" else "falls to zero"
            found.append(
                f"With this constraint the diffusivity {fate}, whatever its true value. Leave estimator.constraint "
                "out to measure it."
            )
        return found

    @property
    def _own(self) -> tuple[float, float]:
        """This robot's diffusivity, and its weight among the team's."""
        return self._filter.diffusivity, self._filter.information * (self._filter.steps_learnt >= MIN_STEPS_LEARNT)

    def _start(self) -> None:
        self._snapshots = Snapshots(self.seat.reading_period, len(self.seat.team))
        self._filter = CooperativeFilter(self.settings.diffusivity, self.seat.reading_period, self.settings.constraint)
        self._last: Snapshot | None = None
        self._taylor: TaylorExpansion | None = None
        self._steps: Counter[str] = Counter()
        self._steps_in_shape = 0
        self._radius = math.inf
        for readings in self._history:
            self._queue(readings)

    def _queue(self, readings: Readings) -> None:
        variance = np.maximum(readings.variance_or(self.noise_std**2), MIN_NOISE)
        self._snapshots.add(np.asarray(readings.robot), readings.time, readings.xy, readings.value, variance)

    @property
    def _filtered_until(self) -> float:
        return self._last.tick * self.seat.reading_period if self._last else -math.inf

    def _advance(self, time: float) -> None:
        if self.seat.is_alone and time < self._filtered_until - self.seat.reading_period / 2:
            self._start()
        for snapshot in self._snapshots.take(time, 0.0 if self.seat.is_alone else PATIENCE_BEATS * self.seat.beat):
            self._take(self._last, snapshot)
            self._last = snapshot

    def _take(self, before: Snapshot | None, now: Snapshot) -> None:
        is_unbroken = before is not None and (before.tick + 1, before.members) == (now.tick, now.members)
        if not (before and is_unbroken and geometry.is_balanced(now.xy) and geometry.is_balanced(before.xy)):
            self._steps_in_shape = 0
            is_collinear = geometry.is_collinear(now.xy)
            self._steps["collinear" if is_collinear else "misshapen"] += 1
            if not is_collinear:  # a plane is enough to steer by
                self._taylor = TaylorExpansion.plane(now, self.seat.reading_period)
            return
        if not self._steps_in_shape or abs(geometry.radius(now.xy) / self._radius - 1) > MAX_STRETCH:
            self._filter.restart()
            self._steps_in_shape = 0
            self._radius = geometry.radius(now.xy)
        self._steps_in_shape += 1
        may_learn = geometry.has_middle(before.xy) or self.settings.constraint != "none"
        self._taylor = self._filter.step(before, now, learn=may_learn and self._steps_in_shape > SETTLING_STEPS)
        self._steps.update(filtered=1, long=int(math.dist(before.centre, now.centre) > LONG_STEP * self._radius))
