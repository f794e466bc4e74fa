"""The estimator role: an independent map for each quantity."""

from collections.abc import Iterable, Sequence

import numpy as np

from fieldfleet.estimators.base import Estimator, Readings
from fieldfleet.estimators.belief import Belief, PursuitView
from fieldfleet.estimators.plume import PlumeEstimator
from fieldfleet.messages import STATION, Parameters, Reading
from fieldfleet.plume.wind import WIND_NAMES


class EstimatorRole:
    """Hands each reading to its quantity's estimator."""

    def __init__(self, estimators: Sequence[Estimator], pursuit: PursuitView | None = None) -> None:
        self._pursuit = pursuit
        self._steering = pursuit.quantity if pursuit else 0
        self.estimators = estimators
        self._takes_all = [
            "readings" in each.shares(each.settings) or each.seat.index == STATION for each in estimators
        ] + [True] * len(WIND_NAMES)
        self._inversion = estimators[self._steering].seat.inversion

    def update(self, readings: Iterable[Reading]) -> None:
        by_quantity: dict[int, list[Reading]] = {}
        for reading in readings:
            # Another quantity's estimator may be why this reading crossed the radio.
            if self._takes_all[reading.quantity] or reading.robot == self.estimators[reading.quantity].seat.index:
                by_quantity.setdefault(reading.quantity, []).append(reading)
        for quantity, batch in by_quantity.items():
            time, x, y, value, variance = np.array([(r.time, r.x, r.y, r.value, r.variance) for r in batch]).T
            robot = [reading.robot for reading in batch]
            self._take(quantity, Readings(time, np.column_stack([x, y]), value, variance, robot))

    def _take(self, quantity: int, readings: Readings) -> None:
        if (axis := quantity - len(self.estimators)) >= 0:
            if self._inversion:
                self._inversion.add_wind(axis, readings.time, readings.robot, readings.value)
            return
        self.estimators[quantity].update(readings)
        if self._pursuit and quantity == self._steering:
            self._pursuit.note_readings(readings.xy)
            if self._inversion and not isinstance(self.estimators[quantity], PlumeEstimator):
                self._inversion.add_gas(readings.time, readings.robot, readings.xy, readings.value)

    def exchange(self, now: float, heard: Sequence[Parameters]) -> list[Parameters]:
        """Take in the team's parameter estimates, and give this robot's if it has new ones."""
        return [
            block._replace(quantity=quantity)
            for quantity, estimator in enumerate(self.estimators)
            for block in estimator.exchange(now, [block for block in heard if block.quantity == quantity])
        ]

    def belief(self, time: float) -> Belief:
        """Of the quantity that steers the planner: the goal's, or else the first."""
        others = [Belief(other, time) for index, other in enumerate(self.estimators) if index != self._steering]
        return Belief(self.estimators[self._steering], time, others, self._pursuit)
