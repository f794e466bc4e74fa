"""The estimator node: from readings to `estimate`, `answer`, `parameters`, `excitation` and the `query` service."""

import math

import numpy as np
from fieldfleet_msgs.msg import Answer, Estimate, Excitation, ParameterSet, Readings
from fieldfleet_msgs.srv import Query

from fieldfleet.errors import InputError
from fieldfleet.estimators.role import EstimatorRole
from fieldfleet.findings import Finding, Level
from fieldfleet.messages import Parameters
from fieldfleet.onboard import MapFeed
from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import SteppedNode
from fieldfleet_ros.robot.base import RevisionFeed, join_team, log_path

BEATS_PER_ESTIMATE = 10


class MapInputs:
    """Maps kept up to date from the estimator's input topics, and on hardware from the log."""

    def __init__(self, node: SteppedNode, member: int) -> None:
        is_deployed = node.mission.is_deployed
        self.feed = MapFeed(node.mission, member, log_path(node, member) if is_deployed else None)
        self._team_parameters = node.inbox(ParameterSet, "team_parameters")
        # A second process under this name may publish `readings` too, and consensus sorts those out.
        own = "stored_readings" if is_deployed else "readings"
        self._inboxes = [node.inbox(Readings, topic) for topic in (own, "team_readings")]

    def update(self, now: float) -> list[Parameters]:
        readings = convert.from_readings(*(message for inbox in self._inboxes for message in inbox.take()))
        return self.feed.update(now, readings, convert.from_parameters(*self._team_parameters.take()))


class EstimatorNode(SteppedNode):
    """Runs the estimator role."""

    def __init__(self, member: int | None = None) -> None:
        super().__init__("estimator")
        self._inputs = MapInputs(self, join_team(self, member))
        self._revisions = RevisionFeed(self)
        self._parameters = self.outbox(ParameterSet, "parameters")
        self._excitation_published = -math.inf
        self.feed = self._inputs.feed
        endings = ["", *(f"/{name}" for name in self.mission.quantity_names[1:])]
        self._estimates = [self.create_publisher(Estimate, f"estimate{ending}", qos.LATEST) for ending in endings]
        self._excitations = [self.create_publisher(Excitation, f"excitation{ending}", qos.LATEST) for ending in endings]
        self._published = [-math.inf] * len(endings)
        self._answers = self.create_publisher(Answer, "answer", qos.LATEST)
        self._answered = -math.inf
        self.create_service(Query, "query", self._answer)

    @property
    def maps(self) -> EstimatorRole:
        """A revision may replace them."""
        return self.feed.maps

    def step(self, now: float) -> None:
        if self._revisions.take():
            self.feed.revise(self.mission)
        if parameters := self._inputs.update(now):
            self._parameters.send(convert.to_parameters(parameters))
        if now - self._excitation_published >= BEATS_PER_ESTIMATE * self.mission.beat:
            self._excitation_published = now
            self._publish_excitation(now)
        for index, publisher in enumerate(self._estimates):
            # A whole map is the costliest thing a robot computes, so only while somebody is listening.
            due = now - self._published[index] >= BEATS_PER_ESTIMATE * self.mission.beat
            if due and publisher.get_subscription_count():
                publisher.publish(self._estimate(index, now))
                self._published[index] = now
        is_due = now - self._answered >= BEATS_PER_ESTIMATE * self.mission.beat
        if is_due and self.mission.goal and self._answers.get_subscription_count():
            self._answers.publish(self._goals_answer(now))
            self._answered = now

    def findings(self) -> list[Finding]:
        return [Finding(Level.OK, "map", "running", f"from {self.feed.ledger.count:,} readings")]

    def _publish_excitation(self, now: float) -> None:
        for index, name in enumerate(self.mission.quantity_names):
            if state := self.maps.estimators[index].excitation(now):
                message = Excitation(header=convert.to_header(now, self.origin), quantity=name)
                message.identifiable = not state.lacking.any()
                message.lacking = state.lacking.tolist()
                message.x, message.y = state.centres.T.tolist()
                message.readings = state.readings.tolist()
                self._excitations[index].publish(message)

    def _estimate(self, index: int, now: float) -> Estimate:
        raster = self.mission.raster
        quantity = self.mission.quantities[index]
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

    def _goals_answer(self, now: float) -> Answer:
        mission = self.mission
        assert mission.goal
        goal = mission.make_goal()
        belief = self.maps.belief(now)
        value, low, high, place = goal.answer(belief, mission.raster.points)
        message = Answer(
            header=convert.to_header(now, self.origin), type=mission.goal.name, quantity=mission.steering.name
        )
        message.question, message.unit = goal.describe(mission.steering.unit)
        message.value, message.low, message.high = map(float, (value, low, high))
        message.x, message.y = map(float, (math.nan, math.nan) if place is None else place)
        message.doubt = float(goal.doubt(belief, mission.raster.points))
        message.is_good_enough = belief.is_good_enough()
        return message

    def _answer(self, request: Query.Request, response: Query.Response) -> Query.Response:
        try:
            if len(request.x) != len(request.y):
                raise InputError(f"x has {len(request.x)} values, but y has {len(request.y)}")
            estimator = self.maps.estimators[self.mission.quantity_index(request.quantity)]
            mean, std = estimator.predict(np.column_stack([request.x, request.y]), request.time)
        except InputError as error:
            return Query.Response(success=False, message=str(error))
        return Query.Response(success=True, mean=mean.tolist(), std=std.tolist())
