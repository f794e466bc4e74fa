"""A goal's answer over a run, and how wrong it was."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.errors import calling
from fieldfleet.estimators import Belief
from fieldfleet.geo.regions import regions_above
from fieldfleet.goals import Answer
from fieldfleet.goals.total import TotalGoal
from fieldfleet.mission import Mission
from fieldfleet.settings.units import readable

LEVELS = 40
ENDURANCE_USED = 1.5  # a robot turns back with a reserve
ROUGHER = "The robots went where the answer needed them, so the rest of the map is rougher than a survey's."


@dataclass
class AnswerSeries:
    """The goal's figures at each frame, and its answer at the last."""

    mission: Mission
    errors: list[float] = field(default_factory=list)
    probabilities: list[Array] = field(default_factory=list)
    answer: Answer = field(default_factory=lambda: Answer(math.nan))
    doubt: float = math.nan
    has_swept: bool = True  # enough ground for the doubt to be trusted
    has_weights: bool = False
    levels: Array | None = None  # rows of a level, and the area and volume beyond it

    def note_frame(self, belief: Belief, truth: Array | None) -> None:
        goal = self.mission.make_goal()
        points = self.mission.raster.points
        with calling(type(goal), "to score its answer"):
            self.errors.append(math.nan if truth is None else float(goal.error(belief, points, truth)))
            if (probability := goal.probability(belief, points)) is not None:
                self.probabilities.append(np.asarray(probability, dtype=float).reshape(len(points)))

    def conclude(self, belief: Belief) -> None:
        goal = self.mission.make_goal()
        points = self.mission.raster.points
        with calling(type(goal), "to give its answer"):
            self.answer = Answer(*goal.answer(belief, points))
            self.doubt = float(goal.doubt(belief, points))
        self.has_swept = belief.has_swept
        self.has_weights = belief.weights is not None
        if isinstance(goal, TotalGoal) or self.mission.steering.is_depth:
            self.levels = hypsometry(belief.mean(points), self.mission.area.size)

    @property
    def probability_label(self) -> str:
        return f"of being in {self.mission.make_goal().describe(self.mission.steering.unit)[0]}"

    @property
    def regions(self) -> list[shapely.Polygon]:
        """Where the goal's probability is over a half, at the end."""
        if not self.probabilities:
            return []
        return regions_above(self.mission.raster, self.probabilities[-1], 0.5, self.mission.area.shape)

    def summary(self, ended_early: float | None) -> dict[str, Any]:
        mission = self.mission
        assert mission.goal
        goal = mission.make_goal()
        question, unit = goal.describe(mission.steering.unit)
        tolerance = getattr(goal.settings, "stop_within", None)
        figures = {**self.answer._asdict(), "doubt": self.doubt, "error": self.errors[-1] if self.errors else math.nan}
        place = figures.pop("place")
        found: dict[str, Any] = {
            "type": mission.goal.name,
            "quantity": mission.steering.name,
            "question": question,
            "unit": unit,
        }
        found |= {name: float(value) if math.isfinite(value) else None for name, value in figures.items()}
        found |= mission.frame.locate(place) if place is not None else {}
        notes = [ROUGHER] * (self.has_weights and mission.planner.name == goal.planner)
        if tolerance:
            notes.insert(0, self._verdict(tolerance, ended_early))
        return found | {
            "is_good_enough": self.has_swept and self.doubt <= tolerance if tolerance else None,
            "notes": notes,
        }

    def _state(self, tolerance: float) -> str:
        if math.isnan(self.doubt):
            return "this goal gives no measure of uncertainty, so stop_within does nothing."
        if not self.has_swept:
            return "too little ground was covered to trust the answer."
        side = "within" if self.doubt <= tolerance else "over"
        return f"the answer's uncertainty is {self.doubt:.2g}, which is {side} the stop_within limit of {tolerance:g}."

    def _verdict(self, tolerance: float, ended_early: float | None) -> str:
        state = self._state(tolerance)
        if ended_early is None:
            return state.capitalize()
        when = f"after {readable(ended_early, 'time')} of {readable(self.mission.duration, 'time')}"
        is_spent = any(robot.endurance < ENDURANCE_USED * ended_early for robot in self.mission.robots)
        return f"The team was home {when}{', with little endurance left' * is_spent}. By then {state}"


def hypsometry(values: Array, size: float) -> Array:
    """Depths that are logged as negative count by their size."""
    from matplotlib.ticker import MaxNLocator

    depths = values * (1 if values.mean() >= 0 else -1)
    levels = np.asarray(MaxNLocator(LEVELS, steps=[1, 2, 5, 10]).tick_values(0, max(depths.max(), 1e-12)))
    rows = [(level, np.mean(depths > level), np.mean(np.maximum(depths - level, 0))) for level in levels.round(12)]
    return np.array(rows) * [1, size, size]
