"""Keeps a Kalman filter exact when readings arrive late, by going back to a checkpoint and replaying."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.estimators.kalman import Block, Hindsight, State

BLOCK_READINGS = 256
READINGS_PER_CHECKPOINT = 24
CHECKPOINT_BYTES = 64e6


def checkpoints_for(state_size: int) -> int:
    return int(np.clip(CHECKPOINT_BYTES / (8 * state_size**2), 2, 6))


class _Checkpoint(NamedTuple):
    absorbed: int
    state: State


class ReplayFilter:
    """Its state depends on which readings it holds, and not on when they came.

    A reading is a row of numbers, the first its time. No work is done until somebody asks for the state.
    """

    def __init__(self, prior: Callable[[float], State], block: Callable[[Array], Block], width: int) -> None:
        self._prior, self._block = prior, block
        self._buffer = np.empty((0, width))
        self._rows = self._buffer  # in time order
        self._pending: list[Array] = []
        self._head: State | None = None
        self._checkpoints: list[_Checkpoint] = []
        self._smoothed: State | None = None

    def add(self, rows: Array) -> None:
        if len(rows):
            self._pending.append(rows)
            self._smoothed = None

    def state(self, time: float) -> State:
        """The state given every reading held, at `time` or at a moment before it with no reading between."""
        if self._pending:
            self._catch_up()
        if self._head is None:
            return self._prior(time)
        if time >= self._head.time:
            return self._head
        if self._smoothed is None or self._smoothed.time != time:
            self._smoothed = self._smooth(time)
        return self._smoothed

    def _catch_up(self) -> None:
        absorbed = len(self._rows)
        unchanged = self._insert(np.vstack(self._pending))
        self._pending = []
        if self._head is None or unchanged < absorbed:
            self._checkpoints = [saved for saved in self._checkpoints if saved.absorbed <= unchanged]
            absorbed, self._head = self._restore(unchanged, self._rows[0, 0])
        for start in range(absorbed, len(self._rows), BLOCK_READINGS):
            self._save(start, self._head)
            self._head.absorb(self._block(self._rows[start : start + BLOCK_READINGS]))

    def _insert(self, new: Array) -> int:
        """Returns how many rows at the start kept their place."""
        unchanged = self._count_until(new[:, 0].min())
        tail = np.vstack([self._rows[unchanged:], new])
        total = unchanged + len(tail)
        if total > len(self._buffer):
            self._buffer = np.resize(self._buffer, (2 * total, tail.shape[1]))
        self._buffer[unchanged:total] = tail[np.argsort(tail[:, 0], kind="stable")]
        self._rows = self._buffer[:total]
        return unchanged

    def _count_until(self, time: float) -> int:
        return int(np.searchsorted(self._rows[:, 0], time, side="right"))

    def _restore(self, absorbed_at_most: int, first_time: float) -> _Checkpoint:
        for absorbed, state in reversed(self._checkpoints):
            if absorbed <= absorbed_at_most:
                return _Checkpoint(absorbed, state.copy())
        return _Checkpoint(0, self._prior(first_time))

    def _save(self, absorbed: int, state: State) -> None:
        saved = self._checkpoints
        if absorbed < READINGS_PER_CHECKPOINT + (saved[-1].absorbed if saved else 0):
            return
        if len(saved) == checkpoints_for(len(state.mean)):
            # Drop the one whose neighbours are closest in age, so that the gaps widen into the past.
            ages = len(self._rows) - np.array([0, *(checkpoint.absorbed for checkpoint in saved), absorbed])
            del saved[int(np.argmin(ages[:-2] / ages[2:]))]
        saved.append(_Checkpoint(absorbed, state.copy()))

    def _smooth(self, time: float) -> State:
        earlier = self._count_until(time)
        absorbed, state = self._restore(earlier, min(time, self._rows[0, 0]))
        self._run(state, self._rows[absorbed:earlier])
        state.advance(time)
        hindsight = Hindsight(state)
        self._run(state, self._rows[earlier:], hindsight)
        return hindsight.state

    def _run(self, state: State, rows: Array, hindsight: Hindsight | None = None) -> None:
        for start in range(0, len(rows), BLOCK_READINGS):
            state.absorb(self._block(rows[start : start + BLOCK_READINGS]), hindsight)
