"""The paper's three adaptive laws. Each robot integrates its own readings, and hears only parameter estimates.

With `gram` and `moment` the integrals of kk' and ky along its track, a robot follows

    da/dt = -gain (gram a - moment) - gain consensus sum_j (a - a_j)

by backward Euler in its own state, which is stable for any gain, step, delay or loss.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.estimators.base import EstimatorContext
from fieldfleet.estimators.beat_timer import BeatTimer
from fieldfleet.estimators.rbf.basis import GaussianBasis
from fieldfleet.estimators.rbf.gram import GramMatrix, solve
from fieldfleet.estimators.rbf.law import Law
from fieldfleet.estimators.rbf.settings import RbfSettings
from fieldfleet.gp.timeline import SAME_MOMENT
from fieldfleet.messages import STATION, Parameters, in_blocks

NEIGHBOUR_LIFE_BEATS = 30
MAX_FOLLOWED = 0.6  # of the way to its source, by a copy in one round trip
WEIGHT_BOUND = 10  # times the largest reading


class _Heard(NamedTuple):
    when: float
    block: Parameters


class AdaptiveLaw(Law):
    """What the three laws share. For p centres, `gram` is (p, p) and `moment` (p,); a reading counts for its period."""

    def __init__(
        self, settings: RbfSettings, basis: GaussianBasis, seat: EstimatorContext, owners: Indices, noise_std: float
    ) -> None:
        """`owners` gives the robot in whose cell each centre lies."""
        self.weights = np.zeros(len(basis))
        self.own_centres = np.arange(len(basis)) if seat.index == STATION else np.flatnonzero(owners == seat.index)
        self._settings = settings
        self._basis = basis
        self._seat = seat
        self._owners = owners
        self._gain = settings.gain or 10 / (seat.reading_period * seat.beat)
        # The prior of `exact`, as seconds of data. The paper's readings have no noise, and then this is zero.
        self._ridge = seat.reading_period * (noise_std / basis.weight_std(settings.std)) ** 2
        self._gram = GramMatrix(len(basis) + 1, settings.forgetting_time)
        self._heard: dict[tuple[int, int], _Heard] = {}
        self._time: float | None = None
        self._first_time = math.inf  # of any reading
        self._timer = BeatTimer(seat.beat)

    def update(self, times: Array, xy: Array, values: Array, variance: Array) -> Mask:
        self._first_time = float(times.min(initial=self._first_time))
        if self._seat.is_alone:
            # Nobody will call `exchange`, so the law keeps time by the readings.
            beats = np.ceil((times - self._first_time - SAME_MOMENT) / self._seat.beat)
            for beat in np.unique(beats):
                self._add(times[beats == beat], xy[beats == beat], values[beats == beat])
                self._advance(float(times[beats == beat].max()))
        elif self._seat.index != STATION:
            self._add(times, xy, values)
        return times <= self._freeze_time

    def exchange(self, now: float, heard: Sequence[Parameters]) -> list[Parameters]:
        self._hear(now, heard)
        if self._seat.index == STATION:
            self._observe()
        elif self._timer.is_due(now):
            self._advance(now)
            return list(self._messages(now))
        return []

    def predict(self, xy: Array, time: float) -> tuple[Array, Array]:
        return self._basis(xy) @ self.weights, np.full(len(xy), np.nan)

    def coefficients(self, time: float) -> tuple[Array, Array]:
        return self.weights, np.full(len(self.weights), np.nan)

    @property
    def _freeze_time(self) -> float:
        """Later readings are not taken."""
        return self._first_time + self._settings.freeze_after + SAME_MOMENT

    def _add(self, times: Array, xy: Array, values: Array) -> None:
        kept = times <= self._freeze_time
        self._gram.add(times[kept], self._rows(self._basis(xy[kept]), values[kept]), self._seat.reading_period)

    def _hear(self, now: float, blocks: Iterable[Parameters]) -> None:
        for block in blocks:
            known = self._heard.get((block.owner, block.first))
            fits = block.first + len(block.values) <= len(self._indices(block.owner))
            if fits and block.owner != self._seat.index and (known is None or block.time > known.block.time):
                self._heard[block.owner, block.first] = _Heard(now, block)

    def _advance(self, now: float) -> None:
        before = now if self._time is None else self._time
        dt = max(now - before, min(self._seat.reading_period, self._seat.beat))
        self._time = max(now, before)
        sums = self._gram.at(min(now, self._freeze_time))
        self._step(now, dt, sums[:-1, :-1], sums[:-1, -1])

    def _observe(self) -> None:
        """For a station: each weight is the mean of the robots' estimates of it."""
        total, count = self._pooled(self._heard.values())
        self.weights = total / np.maximum(count, 1)

    def _messages(self, now: float) -> Iterator[Parameters]:
        yield from in_blocks(now, self._seat.index, self.weights[self._indices(self._seat.index)])

    def _pooled(self, heard: Iterable[_Heard]) -> tuple[Array, Array]:
        total, count = np.zeros((2, len(self.weights)))
        for _, block in heard:
            total[self._indices_of(block)] += block.values
            count[self._indices_of(block)] += 1
        return total, count

    def _indices_of(self, block: Parameters) -> Indices:
        return self._indices(block.owner)[block.first : block.first + len(block.values)]

    def _indices(self, robot: int) -> Indices:
        """The weights that a robot estimates."""
        return np.flatnonzero(self._owners == robot)

    def _rows(self, features: Array, values: Array) -> Array:
        return np.column_stack([features, values])

    @abstractmethod
    def _step(self, now: float, dt: float, gram: Array, moment: Array) -> None: ...


class FullLaw(AdaptiveLaw):
    """S1: every robot estimates every weight, and is pulled towards its n neighbours by a consensus term.

    With h = gain * dt, and r the team's ridge shared among its robots:

        (gram + (1 / h + consensus * n + r) I) a_new = a / h + moment + consensus * sum_j a_j
    """

    def _indices(self, robot: int) -> Indices:
        return np.arange(len(self.weights))

    def _step(self, now: float, dt: float, gram: Array, moment: Array) -> None:
        seat = self._seat
        inertia = 1 / (self._gain * dt)
        coupling = seat.reading_period if self._settings.consensus is None else self._settings.consensus
        life = NEIGHBOUR_LIFE_BEATS * seat.beat + SAME_MOMENT
        total, count = self._pooled(h for h in self._heard.values() if now - h.when <= life)
        diagonal = inertia + coupling * count + self._ridge / len(seat.team)
        self.weights = solve(gram, diagonal, inertia * self.weights + moment + coupling * total)


class PartitionedLaw(AdaptiveLaw):
    """S2: each robot estimates its own cell's weights o, and takes the rest of the field for a disturbance.

    With h = gain * dt: (gram_oo + (1 / h + ridge) I) a_new_o = a_o / h + moment_o.
    """

    def _add(self, times: Array, xy: Array, values: Array) -> None:
        # In another robot's cell, that disturbance is all there is to read.
        nearest_start = np.argmin(cdist(xy, [mate.start for mate in self._seat.team]), axis=1)
        nearest_centre = np.argmin(cdist(xy, self._basis.centres), axis=1)
        home = (nearest_start == self._seat.index) | (self._owners[nearest_centre] == self._seat.index)
        super()._add(times[home], xy[home], values[home])

    def _step(self, now: float, dt: float, gram: Array, moment: Array) -> None:
        own = self._indices(self._seat.index)
        inertia = 1 / (self._gain * dt)
        if len(own):
            right = inertia * self.weights[own] + moment[own]
            self.weights[own] = solve(gram[np.ix_(own, own)], inertia + self._ridge, right)


class RelayedLaw(PartitionedLaw):
    """S3: as S2, less the field of the others' weights, of which each robot keeps copies b and passes them on.

    With `repair`, moment - gram b stands for the moment. Without, y - k'b stands for each reading y as it comes.

    A copy follows whichever neighbour has the owner's newest estimate: db/dt = relay_rate (b_neighbour - b). That is a
    shortest-path tree from the owner, and it mends itself when links change.
    """

    _largest_reading = 0.0

    def _messages(self, now: float) -> Iterator[Parameters]:
        yield from super()._messages(now)
        for _, block in self._heard.values():
            yield block._replace(values=tuple(self.weights[self._indices_of(block)].tolist()))

    def _rows(self, features: Array, values: Array) -> Array:
        self._largest_reading = float(np.abs(values).max(initial=self._largest_reading))
        return super()._rows(features, values if self._settings.repair else values - features @ self._copies())

    def _step(self, now: float, dt: float, gram: Array, moment: Array) -> None:
        followed = -math.expm1(-dt * (self._settings.relay_rate or math.inf))
        for _, block in self._heard.values():
            indices = self._indices_of(block)
            # Any faster, and neighbours overcorrect each other in growing swings.
            safe = MAX_FOLLOWED / (1 + min(max(now - block.time, 0) / self._seat.beat, NEIGHBOUR_LIFE_BEATS))
            self.weights[indices] += min(followed, safe) * (np.array(block.values) - self.weights[indices])
        # The paper subtracts the copies as each reading comes, and so keeps their early errors for ever.
        super()._step(now, dt, gram, moment - gram @ self._copies() if self._settings.repair else moment)
        # Nothing proves that robots feeding each other's errors back must settle. Projection keeps them bounded.
        bound = WEIGHT_BOUND * max(self._largest_reading, self._settings.std)
        own = self._indices(self._seat.index)
        self.weights[own] = np.clip(self.weights[own], -bound, bound)

    def _copies(self) -> Array:
        return np.where(self._owners == self._seat.index, 0.0, self.weights)


ADAPTIVE_LAWS: dict[str, type[AdaptiveLaw]] = {"full": FullLaw, "partitioned": PartitionedLaw, "relayed": RelayedLaw}
