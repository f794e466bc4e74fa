"""Takes a driver's values at the mission's rate."""

import math

from fieldfleet.sensing.settings import MAX_SAMPLE_DELAY


class Thinning:
    """Decimates a stream of values to at most about `rate` a second."""

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._due = -math.inf

    def keeps(self, time: float) -> bool:
        # A quarter of a period early will do, so that jitter costs a driver at that very rate nothing.
        period = self._period
        if -MAX_SAMPLE_DELAY - period < time - self._due < -period / 4:
            return False
        self._due = max(min(self._due, time + period / 4) + period, time + 0.8 * period)
        return True
