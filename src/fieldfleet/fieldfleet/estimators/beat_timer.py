"""Tells an estimator when its next exchange is due."""

import math


class BeatTimer:
    """A timer that counts beats from the first time that it is shown, whatever the clock's zero."""

    def __init__(self, beat: float) -> None:
        self._beat = beat
        self._count = -1
        self._start: float | None = None

    def is_due(self, now: float) -> bool:
        """True once in each beat."""
        self._start = now if self._start is None else self._start
        before = self._count
        self._count = math.floor((now - self._start) / self._beat + 1e-3)
        return self._count != before
