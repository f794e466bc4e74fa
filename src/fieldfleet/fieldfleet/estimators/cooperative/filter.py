"""The paper's cooperative Kalman filter, and its recursive least squares for the diffusivity.

The state is the value and gradient at the formation's last centre, at the last moment and at this one. The tuning is
in units of the formation's radius and the probe's noise, so that it serves every scale.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from fieldfleet.arrays import Array, norms
from fieldfleet.estimators.cooperative import shapes
from fieldfleet.estimators.cooperative.snapshots import Snapshot

Constraint = Literal["none", "corrected", "printed"]
PROCESS_NOISE = np.tile([0.3, 2.7, 2.7], 2)  # of a reading's variance
FIRST_DOUBT = 100.0  # likewise
FIRST_COURANT_DOUBT = 1 / 9  # of diffusivity * period / radius**2
SMOOTHING = 0.1
FAINTEST = 0.8  # of the noise in one Laplacian; the smoothed one passes this by chance in about one step of 100
UNSEEN = 0.4  # of the best seen combination of second derivatives; a cross is blind to the twist


class Taylor(NamedTuple):
    """The field round the formation's centre."""

    time: float
    centre: Array
    radius: float
    value: float
    gradient: Array
    hessian: Array

    @classmethod
    def plane(cls, snapshot: Snapshot, period: float) -> "Taylor":
        fit = _View(snapshot, snapshot.centre).first_state(curved=False)
        return cls(
            snapshot.tick * period, snapshot.centre, shapes.radius(snapshot.xy), fit[0], fit[1:], np.zeros((2, 2))
        )

    def at(self, xy: Array) -> Array:
        offsets = xy - self.centre
        return self.value + offsets @ self.gradient + np.sum(offsets @ self.hessian * offsets, axis=1) / 2


class _View:
    """One snapshot, seen from a centre."""

    def __init__(self, snapshot: Snapshot, centre: Array) -> None:
        offsets = snapshot.xy - centre
        x, y = offsets.T
        self.values = snapshot.values
        self.linear = np.column_stack([np.ones(len(x)), offsets])
        self.quadratic = np.column_stack([x * x / 2, x * y / math.sqrt(2), y * y / 2])
        # For a cross this is the five-point stencil, and a robot in the middle has no weight.
        squared = norms(snapshot.xy - snapshot.centre) ** 2
        self.stencil = 4 * squared / (squared @ squared)

    def first_state(self, curved: bool) -> Array:
        """From this snapshot alone: the least-squares plane, or bowl."""
        bowl = curved * (self.quadratic[:, 0] + self.quadratic[:, 2])
        return np.linalg.lstsq(np.column_stack([self.linear, bowl]), self.values, rcond=None)[0][:3]

    def laplacian(self, state: Array) -> float:
        return float(self.stencil @ (self.values - self.linear @ state))

    def second_derivatives(self, state: Array) -> Array:
        return np.linalg.lstsq(self.quadratic, self.values - self.linear @ state, rcond=UNSEEN)[0]


class CooperativeFilter:
    def __init__(self, diffusivity: float, period: float, constraint: Constraint) -> None:
        self.diffusivity = diffusivity
        self.information = 0.0  # what the readings have told of it, as an inverse variance
        self.steps_learnt = 0
        self.limit = math.inf
        self._period = period
        self._constraint = constraint
        self._state = np.zeros(6)
        self._covariance = np.eye(6)
        self._centre = np.zeros(2)
        self._instrument = 0.0
        self._views: list[_View] = []
        self._hessians: list[Array] = []

    def restart(self) -> None:
        """Forget the field, but not the diffusivity."""
        self._views = []
        self._instrument = 0.0

    def step(self, before: Snapshot, now: Snapshot, learn: bool) -> Taylor:
        radius = shapes.radius(before.xy)
        noise = np.concatenate([before.variance, now.variance])
        scale = noise.mean() / np.tile([1, radius, radius], 2) ** 2
        views = [_View(snapshot, before.centre) for snapshot in (before, now)]
        if self._views:
            self._predict(before.centre - self._centre, np.diag(PROCESS_NOISE * scale))
        else:
            first = views[0].first_state(shapes.has_middle(before.xy))
            self._state = np.tile(first, 2)
            self._covariance = np.diag(FIRST_DOUBT * scale)
        self._centre = before.centre
        self._views = views
        self._update(noise)
        if self._constraint != "none":
            self._constrain()
        if learn:
            self._learn(radius, noise.mean())
        return Taylor(now.tick * self._period, self._centre, radius, self._state[3], self._state[4:], self._hessians[1])

    def _predict(self, move: Array, process_noise: Array) -> None:
        spread = self.diffusivity * self._period
        transition = np.eye(6)
        drive = np.zeros(6)
        for at, view, hessian in zip((0, 3), self._views, self._hessians, strict=True):
            transition[at, at : at + 3] += [0, *move] - spread * view.stencil @ view.linear
            drive[at : at + 3] = [spread * view.stencil @ view.values + move @ hessian @ move / 2, *(hessian @ move)]
        self._state = transition @ self._state + drive
        self._covariance = transition @ self._covariance @ transition.T + process_noise

    def _update(self, noise: Array) -> None:
        observation = np.zeros((len(noise), 6))
        surprise = np.zeros(len(noise))
        self._hessians = []
        split = len(self._views[0].values)
        for rows, half, view in zip((np.s_[:split], np.s_[split:]), (np.s_[:3], np.s_[3:]), self._views, strict=True):
            xx, xy, yy = second = view.second_derivatives(self._state[half])
            self._hessians.append(np.array([[xx, xy / math.sqrt(2)], [xy / math.sqrt(2), yy]]))
            observation[rows, half] = view.linear
            surprise[rows] = view.values - view.linear @ self._state[half] - view.quadratic @ second
        cross = observation @ self._covariance
        gain = np.linalg.solve(cross @ observation.T + np.diag(noise), cross).T
        self._state = self._state + gain @ surprise
        self._covariance = self._covariance - gain @ cross
        self._covariance = (self._covariance + self._covariance.T) / 2

    def _constrain(self) -> None:
        """Projects the state onto one explicit step of the heat equation. As printed, that step runs backwards."""
        view = self._views[0]
        spread = self.diffusivity * self._period
        start = spread * view.stencil @ view.linear - [1, 0, 0]
        end = [1, 0, 0]
        row = np.concatenate([start, end] if self._constraint == "corrected" else [end, start])
        along = self._covariance @ row
        self._state = self._state - along * (row @ self._state - spread * view.stencil @ view.values) / (row @ along)

    def _learn(self, radius: float, noise: float) -> None:
        change = self._state[3] - self._state[0]
        curvature = self._views[0].laplacian(self._state[:3]) * self._period
        # This step's noise is in both, and would bias a plain regression. Earlier Laplacians are free of it.
        instrument = self._instrument
        self._instrument = self._instrument + SMOOTHING * (curvature - self._instrument)
        if abs(instrument) < FAINTEST * math.sqrt(noise) * np.linalg.norm(self._views[0].stencil) * self._period:
            return
        self.steps_learnt += 1
        self.information += instrument**2 / noise
        precision = self.information + (self._period / radius**2 / FIRST_COURANT_DOUBT) ** 2
        wanted = self.diffusivity + instrument * (change - curvature * self.diffusivity) / noise / precision
        # The convergence proof needs the step to be stable, so the estimate is projected onto where it is.
        self.limit = stable_diffusivity(radius, self._period)
        self.diffusivity = min(max(wanted, 0.0), self.limit)


def stable_diffusivity(radius: float, period: float) -> float:
    """The largest for which the five-point step is stable: half of what the paper's Section III-A allows."""
    return radius**2 / (4 * period)
