"""Means over seeds, and differences from the baseline seed by seed, with Student's t intervals."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from fieldfleet.arrays import Array
from fieldfleet.study.job import Result

QUANTITY_FIGURES = ("rmse", "rmse_time_avg", "claimed_rmse", "coverage95", "clarity", "disagreement")
TEAM_FIGURES = ("distance_total", "fence_violations", "min_separation", "bytes_per_robot_s")
GOAL_FIGURE = "goal_error"
CONFIDENCE = 0.95


class Mean(NamedTuple):
    """A mean over runs, with its confidence interval: mean +- t * s / sqrt(runs)."""

    runs: int
    value: float
    low: float
    high: float
    p: float  # two-sided, against zero


def mean_of(sample: Array) -> Mean:
    """NaN stands for a run that is missing, and for what too few runs cannot tell."""
    known = sample[np.isfinite(sample)]
    if (runs := len(known)) < 2:
        return Mean(runs, float(known[0]) if runs else math.nan, math.nan, math.nan, math.nan)
    value = float(known.mean())
    error = float(known.std(ddof=1)) / math.sqrt(runs)
    reach = float(stdtrit(runs - 1, (1 + CONFIDENCE) / 2)) * error
    p = 2 * float(stdtr(runs - 1, -abs(value) / error)) if error else 0.0 if value else math.nan
    return Mean(runs, value, value - reach, value + reach, p)


class Difference(NamedTuple):
    """One figure of a variant against the baseline's: a paired t-test over the seeds."""

    variant: str
    quantity: str  # empty for a figure of the whole team
    figure: str
    mean: float  # this and the baseline's are over the same seeds as the difference
    baseline_mean: float
    difference: Mean


class Curve(NamedTuple):
    """A variant's error over time."""

    variant: str
    times: list[float]
    rmse: list[Mean]
    claimed_rmse: list[Mean]
    difference: list[Mean]  # of no runs where the baseline has no frame at that time


@dataclass(frozen=True)
class Comparison:
    """The results of a study, and the statistics drawn from them."""

    seeds: range
    results: dict[str, list[Result | None]]  # by variant, the baseline first; then by seed
    metrics: tuple[str, ...] = ()  # the user's own

    @property
    def baseline(self) -> str:
        return next(iter(self.results))

    @property
    def has_goal(self) -> bool:
        return any(run and run.get("goal") for runs in self.results.values() for run in runs)

    @property
    def units(self) -> dict[str, str]:
        """By quantity."""
        summaries = [run["summary"] for runs in self.results.values() for run in runs if run and "summary" in run]
        return {name: of["unit"] for summary in summaries for name, of in summary["quantities"].items()}

    def figures(self, variant: str, quantity: str, figure: str) -> Array:
        keys: tuple[str, ...] = ("summary", "quantities", quantity, figure) if quantity else ("summary", figure)
        keys = ("summary", "answer", "error") if figure == GOAL_FIGURE else keys
        keys = ("metrics", figure) if figure in self.metrics else keys
        return np.array([_within(run, *keys) for run in self.results[variant]], dtype=float)

    def difference(self, variant: str, quantity: str, figure: str) -> Difference:
        own, base = (self.figures(name, quantity, figure) for name in (variant, self.baseline))
        paired = np.isfinite(own - base)
        means = mean_of(own[paired]).value, mean_of(base[paired]).value
        return Difference(variant, quantity, figure, *means, mean_of(own - base))

    def differences(self) -> list[Difference]:
        figures = [(quantity, figure) for quantity in self.units for figure in QUANTITY_FIGURES]
        figures += [("", figure) for figure in (*TEAM_FIGURES, *[GOAL_FIGURE] * self.has_goal, *self.metrics)]
        return [self.difference(variant, *figure) for figure in figures for variant in list(self.results)[1:]]

    def curves(self, quantity: str) -> list[Curve]:
        base = self._frames(self.baseline, quantity, "rmse")
        missing = np.full(len(self.seeds), np.nan)
        curves = []
        for variant in self.results:
            rmse, claimed = (self._frames(variant, quantity, name) for name in ("rmse", "claimed_rmse"))
            gaps = [own - base.get(time, missing) for time, own in rmse.items()]
            means = ([mean_of(sample) for sample in samples] for samples in (rmse.values(), claimed.values(), gaps))
            curves.append(Curve(variant, list(rmse), *means))
        return curves

    def _frames(self, variant: str, quantity: str, name: str) -> dict[float, Array]:
        """At each time, the value for each seed."""
        frames: dict[float, Array] = {}
        for index, run in enumerate(self.results[variant]):
            if curves := _within(run, "curves", quantity):
                for time, value in zip(curves["time"], curves[name], strict=True):
                    if (moment := round(time, 6)) not in frames:
                        frames[moment] = np.full(len(self.seeds), np.nan)
                    frames[moment][index] = math.nan if value is None else value
        return dict(sorted(frames.items()))


def _within(block: Any, *keys: str) -> Any:
    for key in keys:
        block = (block or {}).get(key)
    return block
