"""The planner node: the belief and team-mates' plans to `waypoints`."""

from fieldfleet_msgs.msg import Beacons, Progress
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Path
from std_msgs.msg import Empty

from fieldfleet.findings import Finding, Level
from fieldfleet.onboard import MapFeed
from fieldfleet.robot import make_planner_role, revised_planner_role
from fieldfleet.storage.log import LogReader
from fieldfleet.storage.resume import recall_launches
from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import SteppedNode
from fieldfleet_ros.robot.base import PoseFeed, RevisionFeed, join_team, log_path
from fieldfleet_ros.robot.estimator import MapInputs


class PlannerNode(SteppedNode):
    """Runs the planner role."""

    def __init__(self, feed: MapFeed | None = None) -> None:
        """With no estimator in its process to lend it a `feed`, it builds a replica from the same topics."""
        super().__init__("planner")
        self.index = join_team(self)
        self._revisions = RevisionFeed(self)
        self._pose = PoseFeed(self)
        self._replica: MapInputs | None = None
        if feed is None:
            self._replica = MapInputs(self, self.index)
            feed = self._replica.feed
        self._feed = feed
        heard = recall_launches(LogReader(log_path(self, self.index))) if self.mission.is_deployed else None
        self._planner_role = make_planner_role(self.mission, self.index, heard)
        self._beacons = self.inbox(Beacons, "beacons")
        self._progress = self.inbox(Progress, "progress", qos.LATEST)
        self._waypoints = self.outbox(Path, "waypoints", qos.LATEST)
        self._done = self.outbox(Empty, "done", qos.ONCE)
        self._source = self.outbox(PointStamped, "source", qos.LATEST)

    def run_free(self) -> None:
        super().run_free()
        self._progress.gate.is_open = True
        self.on_message = self._step_on_arrival
        if self.mission.is_deployed:  # by which the pilot knows that its waypoints are still wanted
            heartbeat = self.outbox(Empty, "heartbeat", qos.DRIVER)
            self.every(self.mission.beat, lambda: heartbeat.send(Empty()))

    def findings(self) -> list[Finding]:
        if not self._planner_role.has_answer:
            return super().findings()
        return [Finding(Level.OK, "state", "has ended the survey, as the goal's answer is good enough")]

    def _step_on_arrival(self) -> None:
        """Waiting for the timer would leave the robot standing for a step at the end of every route."""
        if self._progress.has_news and self._progress.latest(convert.from_progress).finished:
            self.step(self.now)

    def step(self, now: float) -> None:
        before = self.mission
        if self._revisions.take():
            self._feed.revise(self.mission)
            self._planner_role = revised_planner_role(self._planner_role, before, self.mission)
        if self._replica:
            self._replica.update(now)
        now = round(now, 6)  # the route's time must come back unchanged from its stamp
        beacons = convert.from_beacons(*self._beacons.take())
        progress = self._progress.latest(convert.from_progress)
        last_source = self._planner_role.source
        if route := self._planner_role.step(now, self._pose.latest(), beacons, progress, self._feed.maps.belief(now)):
            self._waypoints.send(convert.to_path(route, self.origin))
            if route.is_done:
                self._done.send(Empty())
        if (source := self._planner_role.source) != last_source:
            self._source.send(convert.to_point(source, now, self.origin))
