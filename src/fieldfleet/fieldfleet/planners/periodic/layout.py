"""A patrol's cells and steps, from the mission's own scales."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, norms, significant
from fieldfleet.estimators import Belief
from fieldfleet.geo import Area
from fieldfleet.messages import Teammate

CELLS = 500
CELL_SEPARATIONS = 1.5  # between cells at least, so that robots may wait in any two
CELLS_IN_A_STEP = 2.3  # enough for a knight's move, so that no direction is much slower than another
PACE = 0.9  # of full speed; the rest is for turning, and for catching up
PERIODS = (12, 24, 48)  # steps; each holds a whole number of laps of many lengths
MAX_STEPS = 64
MAX_TIME_SCALES = 4  # in a period; by then the last lap is forgotten, and a longer one gains nothing


class PatrolCells(NamedTuple):
    """The area as a patrol sees it: (n, 2) points in metres, on a grid of this `spacing`."""

    cells: Array  # where a robot may be at the end of a step
    mapped: Array  # where the error counts, which takes in keep-outs and the margin
    spacing: float


@functools.lru_cache(maxsize=1)
def lay_cells(area: Area, team: tuple[Teammate, ...]) -> PatrolCells:
    fine = math.sqrt(area.size / CELLS)
    apart = CELL_SEPARATIONS * max(mate.separation for mate in team)
    apart *= len(team) > 1
    spacing = significant(max(fine, 1.01 * apart))  # the last digits of an area differ between computers
    grid = area.spread(spacing)
    # Points in the margin move to its edge, after the rest. So a channel narrower than the grid still has cells.
    candidates = area.roadmap.all_nearest(grid[np.argsort(~area.roadmap.contains(grid), kind="stable")])
    least = max(apart, 0.501 * min(spacing, area.width))
    cells = []
    while len(candidates):
        cells.append(candidates[0])
        candidates = candidates[norms(candidates - cells[-1]) >= least]
    return PatrolCells(np.array(cells), area.spread(significant(fine)), spacing)


def shortest_step(ground: PatrolCells, team: Sequence[Teammate]) -> float:
    """Seconds: a whole number of readings, in which a robot can cross a few cells."""
    speeds = [mate.speed for mate in team]
    speed = max(min(speeds), max(speeds) / 3)  # a far slower robot is better parked than waited for
    return _whole_readings(CELLS_IN_A_STEP * ground.spacing / (PACE * speed), team)


def choose_steps(
    area: Area, team: tuple[Teammate, ...], period: float | None, duration: float, belief: Belief
) -> tuple[float, int]:
    """The seconds in a step, and the steps in a period."""
    step = shortest_step(lay_cells(area, team), team)
    if period:
        count = min(math.floor(period / step + 1e-3), MAX_STEPS)
        # Where a step is one reading, each must fall on its cell. Otherwise the period can be kept exactly.
        is_sparse = step == _whole_readings(0, team) and round(period / step) <= MAX_STEPS
        return (step, round(period / step)) if is_sparse else (period / count, count)
    # Long enough to pass everywhere within a length scale, and for each robot to go round its share.
    way = max(1.5 * area.size / belief.length_scale, 3 * math.sqrt(area.size * len(team)))
    wanted = min(way / (PACE * sum(mate.speed for mate in team)), MAX_TIME_SCALES * belief.time_scale, duration)
    wanted = significant(wanted)
    count = next((count for count in PERIODS if count * step >= wanted), PERIODS[-1])
    return max(step, _whole_readings(wanted / count, team)), count


def _whole_readings(seconds: float, team: Sequence[Teammate]) -> float:
    between = max(mate.reading_period for mate in team)
    return between * max(math.ceil(seconds / between - 1e-6), 1)
