"""A goal's own error over the distance driven."""

import math
from typing import NamedTuple

import numpy as np

from fieldfleet.study.comparison import Comparison, Mean, mean_of


class GoalCurve(NamedTuple):
    """One variant, frame by frame. Runs that stop early have their frames at their own times."""

    variant: str
    distance: list[float]  # of the whole team, on average
    error: list[Mean]

    def distance_to(self, error: float) -> float:
        """From which the mean error stays at or under this; NaN if it never does."""
        means = np.array([mean.value for mean in self.error])
        over = np.flatnonzero(~(means <= error))
        if not len(over):
            return self.distance[0]
        if (last := over[-1]) == len(means) - 1:
            return math.nan
        return float(np.interp(error, means[[last + 1, last]], [self.distance[last + 1], self.distance[last]]))


def goal_curves(comparison: Comparison) -> list[GoalCurve]:
    """Of the variants that have a goal."""
    found = []
    for variant, runs in comparison.results.items():
        curves = [run["goal"] for run in runs if run and run.get("goal")]
        frames = max((len(curve["error"]) for curve in curves), default=0)
        if whole := [curve for curve in curves if len(curve["error"]) == frames]:
            distance, error = (
                np.array([curve[name] for curve in whole], dtype=float) for name in ("distance", "error")
            )
            found.append(GoalCurve(variant, distance.mean(axis=0).tolist(), list(map(mean_of, error.T))))
    return found
