"""What a member's maps say, on the topics `estimate`, `excitation` and `answer`.

A whole map is the costliest thing that a member computes, so each is made only while somebody subscribes. The station's
console draws from a process of its own, and so leaves these maps idle.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from fieldfleet_msgs.msg import Answer, Estimate, Excitation

from fieldfleet.onboard import MapFeed
from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import SteppedNode

BEATS_PER_REPORT = 10


@dataclass
class _Topic:
    publisher: Any
    make: Callable[[float], Any]  # None if there is nothing to say
    made_at: float = -math.inf


class MapReports:
    """Publishes each topic when it is due. The first quantity's have no ending, and the others' end in its name."""

    def __init__(self, node: SteppedNode, feed: MapFeed) -> None:
        self._node = node
        self._feed = feed
        self._topics: list[_Topic] = []
        self._offer(Answer, "answer", self._answer)
        for index, name in enumerate(node.mission.quantity_names):
            ending = f"/{name}" if index else ""
            self._offer(Estimate, f"estimate{ending}", partial(self._estimate, index))
            self._offer(Excitation, f"excitation{ending}", partial(self._excitation, index))

    def publish(self, now: float) -> None:
        period = BEATS_PER_REPORT * self._node.mission.beat
        for topic in self._topics:
            is_wanted = now - topic.made_at >= period and topic.publisher.get_subscription_count()
            if is_wanted and (message := topic.make(now)):
                topic.publisher.publish(message)
                topic.made_at = now

    def _offer(self, kind: type, name: str, make: Callable[[float], Any]) -> None:
        self._topics.append(_Topic(self._node.create_publisher(kind, name, qos.LATEST), make))

    def _estimate(self, index: int, now: float) -> Estimate:
        raster = self._node.mission.raster
        quantity = self._node.mission.quantities[index]
        mean, std = self._feed.maps.estimators[index].predict(raster.points, now)
        return Estimate(
            header=convert.to_header(now, self._node.origin),
            quantity=quantity.name,
            unit=quantity.unit,
            x=raster.x.tolist(),
            y=raster.y.tolist(),
            mean=raster.image(mean).ravel().tolist(),
            std=raster.image(std).ravel().tolist(),
        )

    def _excitation(self, index: int, now: float) -> Excitation | None:
        if not (state := self._feed.maps.estimators[index].excitation(now)):
            return None
        x, y = state.centres.T.tolist()
        return Excitation(
            header=convert.to_header(now, self._node.origin),
            quantity=self._node.mission.quantity_names[index],
            identifiable=not state.lacking.any(),
            x=x,
            y=y,
            readings=state.readings.tolist(),
            lacking=state.lacking.tolist(),
        )

    def _answer(self, now: float) -> Answer | None:
        mission = self._node.mission
        if not mission.goal:
            return None
        goal = mission.make_goal()
        belief = self._feed.maps.belief(now)
        value, low, high, place = goal.answer(belief, mission.raster.points)
        message = Answer(
            header=convert.to_header(now, self._node.origin), type=mission.goal.name, quantity=mission.steering.name
        )
        message.question, message.unit = goal.describe(mission.steering.unit)
        message.value, message.low, message.high = map(float, (value, low, high))
        message.x, message.y = map(float, (math.nan, math.nan) if place is None else place)
        message.doubt = float(goal.doubt(belief, mission.raster.points))
        message.is_good_enough = belief.is_good_enough()
        return message
