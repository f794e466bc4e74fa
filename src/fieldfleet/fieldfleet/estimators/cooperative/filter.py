"""The paper's cooperative Kalman filter, and its recursive least squares for the diffusivity.

The state is the value and gradient at the formation's last centre, at the last moment and at this one. The tuning is
in units of the formation's radius and the probe's noise, so that it serves every scale.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from fieldfleet.arrays import Array, norms
from fieldfleet.estimators.cooperative import geometry
from fieldfleet.estimators.cooperative.snapshots import Snapshot

Constraint = Literal["none", "corrected", "printed"]
# Of a reading's variance. Tuned on a cross with a middle robot, circling two blobs: radius 3 m, 10 Hz, noise 0.1.
PROCESS_NOISE = np.tile([0.3, 2.7, 2.7], 2)
INITIAL_VARIANCE = 100.0  # likewise
FOURIER_NUMBER_STD = 1 / 9  # the prior's, of diffusivity * period / radius**2
INSTRUMENT_SMOOTHING = 0.1  # the weight of each new Laplacian
MIN_INSTRUMENT = 0.8  # of the noise in one Laplacian; the smoothed one passes this by chance in about one step of 100
HESSIAN_RCOND = 0.4  # of the best seen combination of second derivatives; a cross is blind to the twist


class TaylorExpansion(NamedTuple):
    """The field round the formation's centre: value + gradient'd + d' hessian d / 2, at an offset of d metres."""

    time: float
    centre: Array
    radius: float
    value: float
    gradient: Array
    hessian: Array

    @classmethod
    def plane(cls, snapshot: Snapshot, period: float) -> "TaylorExpansion":
        fit = _View(snapshot, snapshot.centre).initial_state(curved=False)
        return cls(
            snapshot.tick * period, snapshot.centre, geometry.radius(snapshot.xy), fit[0], fit[1:], np.zeros((2, 2))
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

    def initial_state(self, curved: bool) -> Array:
        """From this snapshot alone: the least-squares plane, or bowl."""
        bowl = curved * (self.quadratic[:, 0] + self.quadratic[:, 2])
        return np.linalg.lstsq(np.column_stack([self.linear, bowl]), self.values, rcond=None)[0][:3]

    def laplacian(self, state: Array) -> float:
        """sum_i w_i (y_i - z - g'o_i), with w_i = 4 r_i² / sum_j r_j⁴ for a robot r_i metres from the middle."""
        return float(self.stencil @ (self.values - self.linear @ state))

    def second_derivatives(self, state: Array) -> Array:
        return np.linalg.lstsq(self.quadratic, self.values - self.linear @ state, rcond=HESSIAN_RCOND)[0]


class CooperativeFilter:
    """A cooperative Kalman filter for dz/dt = diffusivity * laplacian(z), with the diffusivity in m²/s.

    The state, of shape (6,), is a value z and a gradient g at each of two moments, `period` seconds apart. For each,
    with H the Hessian, d the centre's move and o_i a robot's offset from the centre, both in metres:

        predict:  z <- z + g'd + d'Hd / 2 + diffusivity * period * laplacian,   g <- g + Hd
        observe:  y_i = z + g'o_i + o_i'H o_i / 2 + noise

    H is no part of the state. It is the least-squares fit to what the predicted plane leaves of the readings.
    """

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

    def step(self, before: Snapshot, now: Snapshot, learn: bool) -> TaylorExpansion:
        radius = geometry.radius(before.xy)
        noise = np.concatenate([before.variance, now.variance])
        scale = noise.mean() / np.tile([1, radius, radius], 2) ** 2
        views = [_View(snapshot, before.centre) for snapshot in (before, now)]
        if self._views:
            self._predict(before.centre - self._centre, np.diag(PROCESS_NOISE * scale))
        else:
            first = views[0].initial_state(geometry.has_middle(before.xy))
            self._state = np.tile(first, 2)
            self._covariance = np.diag(INITIAL_VARIANCE * scale)
        self._centre = before.centre
        self._views = views
        self._update(noise)
        if self._constraint != "none":
            self._constrain()
        if learn:
            self._identify(radius, noise.mean())
        time = now.tick * self._period
        return TaylorExpansion(time, self._centre, radius, self._state[3], self._state[4:], self._hessians[1])

    def _predict(self, move: Array, process_noise: Array) -> None:
        diffusion = self.diffusivity * self._period
        transition = np.eye(6)
        control = np.zeros(6)
        for at, view, hessian in zip((0, 3), self._views, self._hessians, strict=True):
            transition[at, at : at + 3] += [0, *move] - diffusion * view.stencil @ view.linear
            control[at] = diffusion * view.stencil @ view.values + move @ hessian @ move / 2
            control[at + 1 : at + 3] = hessian @ move
        self._state = transition @ self._state + control
        self._covariance = transition @ self._covariance @ transition.T + process_noise

    def _update(self, noise: Array) -> None:
        observation = np.zeros((len(noise), 6))
        innovation = np.zeros(len(noise))
        self._hessians = []
        split = len(self._views[0].values)
        for rows, half, view in zip((np.s_[:split], np.s_[split:]), (np.s_[:3], np.s_[3:]), self._views, strict=True):
            second = view.second_derivatives(self._state[half])
            xx, xy, yy = second
            self._hessians.append(np.array([[xx, xy / math.sqrt(2)], [xy / math.sqrt(2), yy]]))
            observation[rows, half] = view.linear
            innovation[rows] = view.values - view.linear @ self._state[half] - view.quadratic @ second
        cross = observation @ self._covariance
        gain = np.linalg.solve(cross @ observation.T + np.diag(noise), cross).T
        self._state = self._state + gain @ innovation
        self._covariance = self._covariance - gain @ cross
        self._covariance = (self._covariance + self._covariance.T) / 2

    def _constrain(self) -> None:
        """Projects the state onto one explicit step of the heat equation. As printed, that step runs backwards."""
        view = self._views[0]
        diffusion = self.diffusivity * self._period
        start = diffusion * view.stencil @ view.linear - [1, 0, 0]
        end = [1, 0, 0]
        row = np.concatenate([start, end] if self._constraint == "corrected" else [end, start])
        along = self._covariance @ row
        self._state = self._state - along * (row @ self._state - diffusion * view.stencil @ view.values) / (row @ along)

    def _identify(self, radius: float, noise: float) -> None:
        """Recursive instrumental variables, for change = diffusivity * curvature.

        With v the instrument and R a reading's variance: information += v² / R, and then
        diffusivity += v (change - curvature * diffusivity) / (R (information + the prior's precision)).
        """
        change = self._state[3] - self._state[0]
        curvature = self._views[0].laplacian(self._state[:3]) * self._period
        # This step's noise is in both, and would bias a plain regression. Earlier Laplacians are free of it.
        instrument = self._instrument
        self._instrument += INSTRUMENT_SMOOTHING * (curvature - self._instrument)
        if abs(instrument) < MIN_INSTRUMENT * math.sqrt(noise) * np.linalg.norm(self._views[0].stencil) * self._period:
            return
        self.steps_learnt += 1
        self.information += instrument**2 / noise
        precision = self.information + (self._period / radius**2 / FOURIER_NUMBER_STD) ** 2
        wanted = self.diffusivity + instrument * (change - curvature * self.diffusivity) / noise / precision
        # The convergence proof needs the step to be stable, so the estimate is projected onto where it is.
        self.limit = stable_diffusivity(radius, self._period)
        self.diffusivity = min(max(wanted, 0.0), self.limit)


def stable_diffusivity(radius: float, period: float) -> float:
    """r² / 4T, in m²/s: the most for which the five-point step is stable. The paper's Section III-A allows twice it."""
    return radius**2 / (4 * period)
