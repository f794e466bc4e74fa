"""The station of a real team, as ROS nodes: the core's own station, with services, `/diagnostics` and RViz's view."""

from pathlib import Path

from fieldfleet_msgs.msg import Beacons, Command, Revision

from fieldfleet.cli.stationing import save_station
from fieldfleet.errors import InputError
from fieldfleet.findings import Finding
from fieldfleet.messages import STATION
from fieldfleet.station.connection import POLL_SECONDS
from fieldfleet.station.field import FieldStation, new_run_folder
from fieldfleet.station.team_view import poses_in
from fieldfleet_ros import convert, qos
from fieldfleet_ros.display.publisher import Display
from fieldfleet_ros.display.scene import Scene
from fieldfleet_ros.node import SteppedNode, ThreadGroup
from fieldfleet_ros.parameters import console_options
from fieldfleet_ros.robot.base import REVISION_TOPIC, TeamNews, log_path
from fieldfleet_ros.robot.estimator import EstimatorNode
from fieldfleet_ros.station.orders import Orders
from fieldfleet_ros.transport import operators_transport


class StationNode(SteppedNode):
    """The link, the log and the commands. It is apart from the view, so that drawing a map never delays a stop."""

    thread_group = ThreadGroup.CONTROL

    def __init__(self) -> None:
        super().__init__("consensus")
        self._transport = operators_transport(self)
        self.station = FieldStation(self.mission, log_path(self, STATION), self._transport, console_options(self))
        self._news = TeamNews(self)
        self._revision = self.outbox(Revision, REVISION_TOPIC, qos.LATEST)
        goals = self.outbox(Command, "goals", qos.ONCE)
        self._orders = Orders(self, self.station.desk, lambda command: goals.send(convert.to_command(command)))

    def run_free(self) -> None:
        # On the wall clock, so that a pause goes out even if `/clock` has stopped.
        self.every_wall(2 * POLL_SECONDS, lambda: self.step(self.now))

    def step(self, now: float) -> None:
        orders, traffic = self.station.step(now)
        self._orders.report(orders)
        if (mission := self.station.desk.mission) is not self.mission:
            self.mission = mission
            self._revision.send(convert.to_revision(mission.revision))
        self._news.send(traffic)

    def findings(self) -> list[Finding]:
        return self.station.findings()

    def stop(self) -> None:
        self._transport.close()
        self.station.close()


class ViewNode(SteppedNode):
    """Draws the team and its maps for RViz."""

    def __init__(self, estimator: EstimatorNode) -> None:
        super().__init__("station")
        self._estimator = estimator
        self._beacons = self.inbox(Beacons, "beacons")
        self._goals = self.inbox(Command, "goals", qos.ONCE)
        self._scene = Scene(estimator.mission)
        self._display = Display(self, self._scene, estimator.feed)

    def step(self, now: float) -> None:
        self._scene.revise(self._estimator.mission)
        heard = convert.from_beacons(*self._beacons.take())
        beacons = [beacon for beacon in heard if beacon.robot < len(self._scene.mission.robots)]
        self._scene.advance(now, poses_in(beacons), beacons, ())
        for message in self._goals.take():
            self._scene.note_goal(convert.from_command(message))


class FieldNodes:
    """The nodes of a real team's station, and the run folder that it saves when it ends."""

    def __init__(self, estimator: EstimatorNode) -> None:
        view = ViewNode(estimator)
        if not (out := view.parameter("out", "", "The run folder, which it writes when it is ended.")):
            raise InputError("no run folder was given. Add: --ros-args -p out:=DIR")
        self._folder = new_run_folder(Path(out))
        self._link = StationNode()
        self.nodes = [self._link, estimator, view]

    def save(self) -> None:
        save_station(self._link.station, self._folder)
