"""Puts a driver's stamps on our clock. A base, an autopilot or a bag may keep quite another time."""

import math
from collections import deque

WINDOW_SECONDS = 60.0
JITTER = 0.1  # seconds by which a stamp on our own clock may seem to be early


class StampClock:
    """Estimates a driver's clock offset, as the least of arrival - stamp over a sliding window."""

    def __init__(self) -> None:
        self._lags: deque[tuple[float, float]] = deque()  # arrival, and arrival - stamp; rising in both
        self._newest = -math.inf

    @property
    def lag(self) -> float:
        """The least that a recent message seemed to take: the driver's latency, and its clock's error."""
        return self._lags[0][1] if self._lags else 0.0

    def note(self, arrival: float, stamp: float) -> bool:
        """False for a stamp that has not moved on: a driver that has lost its sensor may repeat its last message."""
        if stamp < self._newest - JITTER:  # the driver's clock was set back
            self._lags.clear()
        elif stamp <= self._newest:
            return False
        self._newest = stamp
        lag = arrival - stamp
        while self._lags and self._lags[-1][1] >= lag:
            self._lags.pop()
        self._lags.append((arrival, lag))
        while self._lags[0][0] < arrival - WINDOW_SECONDS:
            self._lags.popleft()
        return True

    def shift(self, max_latency: float, *known: float) -> float:
        """What to add to a stamp: nothing, or another driver's shift, if either leaves a believable latency."""
        believable = [shift for shift in (0.0, *known) if -JITTER <= self.lag - shift <= max_latency]
        return max(believable, default=self.lag)
