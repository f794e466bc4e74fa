"""The estimator node: from readings to `estimate`, `answer`, `parameters`, `excitation` and the `query` service."""

import numpy as np
from fieldfleet_msgs.msg import ParameterSet, Readings
from fieldfleet_msgs.srv import Query

from fieldfleet.errors import InputError
from fieldfleet.findings import Finding, Level
from fieldfleet.messages import Parameters
from fieldfleet.onboard import MapFeed
from fieldfleet_ros import convert
from fieldfleet_ros.node import SteppedNode
from fieldfleet_ros.robot.base import RevisionFeed, join_team, log_path
from fieldfleet_ros.robot.reports import MapReports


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
        self._own_parameters = self.outbox(ParameterSet, "parameters")
        self.feed = self._inputs.feed
        self._reports = MapReports(self, self.feed)
        self.create_service(Query, "query", self._serve_query)

    def step(self, now: float) -> None:
        if self._revisions.take():
            self.feed.revise(self.mission)
        if parameters := self._inputs.update(now):
            self._own_parameters.send(convert.to_parameters(parameters))
        self._reports.publish(now)

    def findings(self) -> list[Finding]:
        return [Finding(Level.OK, "map", "running", f"from {self.feed.ledger.count:,} readings")]

    def _serve_query(self, request: Query.Request, response: Query.Response) -> Query.Response:
        try:
            if len(request.x) != len(request.y):
                raise InputError(f"x has {len(request.x)} values, but y has {len(request.y)}")
            estimator = self.feed.maps.estimators[self.mission.quantity_index(request.quantity)]
            mean, std = estimator.predict(np.column_stack([request.x, request.y]), request.time)
        except InputError as error:
            return Query.Response(success=False, message=str(error))
        return Query.Response(success=True, mean=mean.tolist(), std=std.tolist())
