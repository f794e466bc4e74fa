"""Finds the least of some sizes that suffices, in few evaluations, since each takes seconds."""

import math
from collections.abc import Callable, Sequence

import numpy as np

USUAL_SLOPE = -0.7  # of the logarithm of the variance against that of the size
MAX_SLOPE = -0.05
MAX_LOG_STEP = math.log(6)
CLEARLY_FEWER = 0.8


def least_sufficient(
    sizes: Sequence[float], shortfall: Callable[[float], float], guess: float, recheck: bool = False
) -> float | None:
    """A size whose shortfall is at most zero, while that of the size before it is not. None if the last falls short.

    Lanes come in whole numbers, so accuracy is jagged. With `recheck`, a size a fifth smaller must fall short too.
    A size that is too large to try has a shortfall of minus infinity.
    """
    logs = np.log(sizes)
    found = dict[int, float]()
    index = int(np.argmin(np.abs(logs - math.log(guess))))
    while True:
        found[index] = shortfall(sizes[index])
        enough = min((at for at, gap in found.items() if gap <= 0), default=len(sizes))
        lacking = max((at for at in found if at < enough), default=-1)
        if enough - lacking > 1:
            guides = (lacking, enough) if lacking in found and enough in found else found
            aim = _secant_root(
                [(logs[at], gap) for at, gap in found.items() if at in guides and gap > -math.inf] or [(0, 0)]
            )
            if found.get(enough) == -math.inf:
                aim = min(aim, (logs[max(lacking, 0)] + logs[enough]) / 2)
            aim = np.clip(aim, logs[index] - MAX_LOG_STEP, logs[index] + MAX_LOG_STEP)
            index = int(np.clip(np.searchsorted(logs, aim), lacking + 1, enough - 1))
        elif enough == len(sizes):
            return None
        else:
            index = int(np.searchsorted(sizes, CLEARLY_FEWER * sizes[enough] + 1e-9, side="right")) - 1
            if not recheck or index < 0 or index in found:
                return sizes[enough]


def _secant_root(evaluations: list[tuple[float, float]]) -> float:
    """Where the line through the two evaluations that came nearest crosses zero."""
    (size, gap), *others = sorted(evaluations, key=lambda evaluation: abs(evaluation[1]))
    slope = min((others[0][1] - gap) / (others[0][0] - size), MAX_SLOPE) if others else USUAL_SLOPE
    return size - gap / slope
