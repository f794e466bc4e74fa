"""Keeps a Kalman filter exact when readings arrive late, by going back to a checkpoint and replaying."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.estimators.crowding import Crowding
from fieldfleet.estimators.kalman import Block, Hindsight, PackedState, State
from fieldfleet.estimators.timeline import Timeline

BLOCK_READINGS = 256
MAX_FORESEEN = 512  # readings after the time asked for; with more, a smoother is cheaper
MAX_PENDING = 1024
READINGS_PER_CHECKPOINT = 24
CHECKPOINT_BYTES = 36e6


def checkpoints_for(state_size: int) -> int:
    return int(np.clip(CHECKPOINT_BYTES / (4 * state_size**2), 2, 8))


def memory_for(state_size: int) -> int:
    """About how many bytes a filter needs."""
    return 4 * state_size**2 * (checkpoints_for(state_size) + 6)


class _Checkpoint(NamedTuple):
    absorbed: int
    state: PackedState


class ReplayFilter:
    """Its state depends on which readings it holds, and not on when they came.

    A reading is a row of time, x, y, value and noise. No filtering is done until somebody asks for the state.
    """

    def __init__(
        self,
        prior: Callable[[float], State],
        block: Callable[[Array, Array], Block],
        cell: float,
        window: float,
        checkpoint_gap: int = READINGS_PER_CHECKPOINT,
    ) -> None:
        """`block` is given rows, and how many others came in the same `cell` in the `window` before each."""
        self._prior = prior
        self._block = block
        self._checkpoint_gap = checkpoint_gap
        self._timeline = Timeline(width=5)
        self._crowding = Crowding(self._timeline, cell, window)
        self._pending: list[Array] = []
        self._waiting = 0
        self._head: State | None = None
        self._absorbed = 0  # by the head; without one, how many rows were left undisturbed
        self._checkpoints: list[_Checkpoint] = []
        self._smoothed: State | None = None

    def add(self, rows: Array) -> None:
        if len(rows):
            self._pending.append(rows)
            self._waiting += len(rows)
            self._smoothed = None
        if self._waiting >= MAX_PENDING:
            self._file_pending()

    def state(self, time: float) -> State:
        """The state given every reading held, at `time` or at a moment before it with no reading between."""
        if self._pending:
            self._file_pending()
        if self._smoothed is not None and self._smoothed.time == time:
            return self._smoothed
        self._smoothed = None
        earlier = self._timeline.count_until(time)
        total = len(self._timeline)
        state = self._filtered(earlier) if earlier else self._prior(time)
        if earlier == total:
            return state
        if total - earlier <= MAX_FORESEEN:
            # A team-mate's clock is ahead. The head stays behind its readings, where our own next ones will fall.
            smoothed = state.copy()
            smoothed.advance(time)
            smoothed.foresee(self._block_of(earlier, total))
        else:
            state.advance(time)
            hindsight = Hindsight(state)
            self._head = state
            self._absorbed = earlier
            self._run(state, total, hindsight)
            smoothed = hindsight.state
        self._smoothed = smoothed
        return smoothed

    def _file_pending(self) -> None:
        new = np.vstack(self._pending)
        self._pending = []
        self._waiting = 0
        unchanged = self._timeline.count_until(new[:, 0].min())
        self._timeline.insert(new)
        self._crowding.notice(new)
        self._checkpoints = [saved for saved in self._checkpoints if saved.absorbed <= unchanged]
        if unchanged < self._absorbed:
            self._head = None
            self._absorbed = unchanged

    def _filtered(self, count: int) -> State:
        """The head, once it has absorbed just the first `count` rows."""
        if self._head is None or self._absorbed > count:
            undisturbed = min(self._absorbed, count)
            self._head = None
            self._absorbed, self._head = self._restore(count)
            if undisturbed >= self._absorbed + self._checkpoint_gap:
                # Stopping here leaves a checkpoint, which will serve the next reading that is as late as this one.
                self._run(self._head, undisturbed)
        self._run(self._head, count)
        return self._head

    def _restore(self, absorbed_at_most: int) -> tuple[int, State]:
        for absorbed, state in reversed(self._checkpoints):
            if absorbed <= absorbed_at_most:
                return absorbed, state.unpacked()
        return 0, self._prior(self._timeline.rows(0, 1)[0, 0])

    def _run(self, head: State, stop: int, hindsight: Hindsight | None = None) -> None:
        for start in range(self._absorbed, stop, BLOCK_READINGS):
            if hindsight is None:  # a smoother moves the state past its last reading, where a late one might fall
                self._save(start, head)
            end = min(start + BLOCK_READINGS, stop)
            head.absorb(self._block_of(start, end), hindsight)
            self._absorbed = end

    def _block_of(self, start: int, stop: int) -> Block:
        rows = self._timeline.rows(start, stop)
        return self._block(rows, self._crowding.earlier(rows))

    def _save(self, absorbed: int, state: State) -> None:
        saved = self._checkpoints
        if absorbed < self._checkpoint_gap + (saved[-1].absorbed if saved else 0):
            return
        if len(saved) == checkpoints_for(len(state.mean)):
            # Drop the one whose neighbours are closest in age, so that the gaps widen into the past.
            ages = len(self._timeline) - np.array([0, *(checkpoint.absorbed for checkpoint in saved), absorbed])
            del saved[int(np.argmin(ages[:-2] / ages[2:]))]
        saved.append(_Checkpoint(absorbed, PackedState(state)))
