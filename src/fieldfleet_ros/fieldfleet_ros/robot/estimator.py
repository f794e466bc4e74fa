"""The estimator node: readings to `estimate`, and the `query` service."""

import math

import numpy as np
from fieldfleet_msgs.msg import Estimate, Readings
from fieldfleet_msgs.srv import Query

from fieldfleet.errors import InputError
from fieldfleet.estimators.role import Maps
from fieldfleet.robot import make_maps
from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import SteppedNode

BEATS_PER_ESTIMATE = 10


class MapFeed:
    """Maps kept up to date from the estimator's two input topics."""

    def __init__(self, node: SteppedNode) -> None:
        self.maps: Maps = make_maps(node.mission)
        self._inboxes = [node.inbox(Readings, topic) for topic in ("readings", "team_readings")]

    def update(self) -> None:
        self.maps.update(convert.from_readings(*(message for inbox in self._inboxes for message in inbox.take())))


class EstimatorNode(SteppedNode):
    def __init__(self) -> None:
        super().__init__("estimator")
        self._feed = MapFeed(self)
        self.maps = self._feed.maps
        topics = ["estimate", *(f"estimate/{quantity.name}" for quantity in self.mission.quantities[1:])]
        self._estimates = [self.create_publisher(Estimate, topic, qos.LATEST) for topic in topics]
        self._published = [-math.inf] * len(topics)
        self.create_service(Query, "query", self._answer)

    def step(self, now: float) -> None:
        self._feed.update()
        for index, publisher in enumerate(self._estimates):
            # A whole map is the costliest thing a robot computes, so only while somebody is listening.
            due = now - self._published[index] >= BEATS_PER_ESTIMATE * self.mission.beat
            if due and publisher.get_subscription_count():
                publisher.publish(self._estimate(index, now))
                self._published[index] = now

    def _estimate(self, index: int, now: float) -> Estimate:
        raster, quantity = self.mission.raster, self.mission.quantities[index]
        mean, std = (raster.image(v).ravel().tolist() for v in self.maps.estimators[index].predict(raster.points, now))
        return Estimate(
            header=convert.to_header(now, self.origin),
            quantity=quantity.name,
            unit=quantity.unit,
            x=raster.x.tolist(),
            y=raster.y.tolist(),
            mean=mean,
            std=std,
        )

    def _answer(self, request: Query.Request, response: Query.Response) -> Query.Response:
        try:
            if len(request.x) != len(request.y):
                raise InputError(f"x has {len(request.x)} values, but y has {len(request.y)}")
            estimator = self.maps.estimators[self.mission.quantity_index(request.quantity)]
            mean, std = estimator.predict(np.column_stack([request.x, request.y]), request.time)
        except InputError as error:
            return Query.Response(success=False, message=str(error))
        return Query.Response(success=True, mean=mean.tolist(), std=std.tolist())
