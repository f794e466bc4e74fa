"""Keeps a Kalman filter exact when readings arrive late, by going back to a checkpoint and replaying."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gp.kalman.crowding import Crowding, Neighbourhood
from fieldfleet.gp.kalman.state import Block, FixedPointSmoother, PackedState, State
from fieldfleet.gp.observations import Observations
from fieldfleet.gp.timeline import Timeline

BLOCK_READINGS = 128
MAX_SMOOTHED_BLOCK = 512  # readings after the time asked for; with more, a fixed-point smoother is cheaper
MAX_PENDING = 1024
READINGS_PER_CHECKPOINT = 48  # saving or restoring one costs about as much as replaying that many
CHECKPOINT_BYTES = 36e6


def checkpoints_for(state_size: int) -> int:
    return int(np.clip(CHECKPOINT_BYTES / (4 * state_size**2), 2, 8))


def memory_for(state_size: int) -> int:
    """About how many bytes a filter needs."""
    return 4 * state_size**2 * (checkpoints_for(state_size) + 8)


class _Checkpoint(NamedTuple):
    filtered: int
    state: PackedState


class ReplayFilter:
    """A filter for out-of-sequence measurements. Its state depends on which it holds, and not on when they came.

    No filtering is done until somebody asks for the state.
    """

    def __init__(
        self,
        initial: Callable[[float], State],
        prior: Array,
        block: Callable[[Observations, Array], Block],
        neighbourhood: Neighbourhood,
    ) -> None:
        """`block` is given observations, and how many others came before each in its neighbourhood."""
        self._initial = initial
        self._prior = prior
        self._block = block
        self._timeline = Timeline()
        self._crowding = Crowding(self._timeline, neighbourhood)
        self._pending: list[Observations] = []
        self._waiting = 0
        self._head: State | None = None
        self._filtered = 0  # by the head; without one, how many readings were left undisturbed
        self._checkpoints: list[_Checkpoint] = []
        self._smoothed: State | None = None

    def add(self, new: Observations) -> None:
        if len(new):
            self._pending.append(new)
            self._waiting += len(new)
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
        state = self._head_after(earlier) if earlier else self._initial(time)
        if earlier == total:
            return state
        if total - earlier <= MAX_SMOOTHED_BLOCK:
            # A team-mate's clock is ahead. The head stays behind its readings, where our own next ones will fall.
            smoothed = state.copy()
            smoothed.predict(time)
            smoothed.smooth(self._block_of(earlier, total))
        else:
            state.predict(time)
            smoother = FixedPointSmoother(state, self._prior)
            self._head = state
            self._filtered = earlier
            self._run(state, total, smoother)
            smoothed = smoother.state
        self._smoothed = smoothed
        return smoothed

    def _file_pending(self) -> None:
        new = Observations.concatenate(self._pending)
        self._pending = []
        self._waiting = 0
        unchanged = self._timeline.count_until(new.time.min())
        self._timeline.insert(new)
        self._crowding.notice(new)
        self._checkpoints = [saved for saved in self._checkpoints if saved.filtered <= unchanged]
        if unchanged < self._filtered:
            self._head = None
            self._filtered = unchanged

    def _head_after(self, count: int) -> State:
        """The head, once it has taken in just the first `count` readings."""
        if self._head is None or self._filtered > count:
            undisturbed = min(self._filtered, count)
            self._head = None
            self._filtered, self._head = self._restore(count)
            if undisturbed >= self._filtered + READINGS_PER_CHECKPOINT:
                # Stopping here leaves a checkpoint, which will serve the next reading that is as late as this one.
                self._run(self._head, undisturbed)
        self._run(self._head, count)
        return self._head

    def _restore(self, filtered_at_most: int) -> tuple[int, State]:
        for filtered, state in reversed(self._checkpoints):
            if filtered <= filtered_at_most:
                return filtered, state.unpacked()
        return 0, self._initial(self._timeline.between(0, 1).time[0])

    def _run(self, head: State, stop: int, smoother: FixedPointSmoother | None = None) -> None:
        for start in range(self._filtered, stop, BLOCK_READINGS):
            if smoother is None:  # a smoother moves the state past its last reading, where a late one might fall
                self._save(start, head)
            end = min(start + BLOCK_READINGS, stop)
            head.update(self._block_of(start, end), smoother)
            self._filtered = end

    def _block_of(self, start: int, stop: int) -> Block:
        observations = self._timeline.between(start, stop)
        return self._block(observations, self._crowding.earlier(observations))

    def _save(self, filtered: int, state: State) -> None:
        saved = self._checkpoints
        if filtered < READINGS_PER_CHECKPOINT + (saved[-1].filtered if saved else 0):
            return
        if len(saved) == checkpoints_for(len(state.mean)):
            # Drop the one whose neighbours are closest in age, so that the gaps widen into the past.
            ages = len(self._timeline) - np.array([0, *(checkpoint.filtered for checkpoint in saved), filtered])
            del saved[int(np.argmin(ages[:-2] / ages[2:]))]
        saved.append(_Checkpoint(filtered, PackedState(state)))
