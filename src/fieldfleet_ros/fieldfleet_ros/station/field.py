"""The station of a real team. It hears only the team topic, and catches up as any robot does."""

import math
from collections.abc import Iterable
from pathlib import Path

from fieldfleet_msgs.msg import Beacons, Command, Envelope

from fieldfleet.cli.describe import describe_run
from fieldfleet.errors import InputError
from fieldfleet.estimators.role import EstimatorRole
from fieldfleet.io.from_log import record_from_log
from fieldfleet.io.run import Run, check_new_folder, save_somewhere
from fieldfleet.messages import STATION, Beacon, Pose
from fieldfleet_ros import convert, qos
from fieldfleet_ros.display.publisher import Display
from fieldfleet_ros.display.scene import Scene
from fieldfleet_ros.node import TEAM_TOPIC, Inbox, SteppedNode, ThreadGroup
from fieldfleet_ros.robot.consensus import ConsensusNode
from fieldfleet_ros.robot.estimator import EstimatorNode
from fieldfleet_ros.station.orders import Orders


class OrdersNode(SteppedNode):
    """Apart from the view, so that drawing a map never delays a stop."""

    thread_group = ThreadGroup.CONTROL

    def __init__(self) -> None:
        super().__init__("orders")
        self._team = self.inbox(Envelope, TEAM_TOPIC, qos.RADIO)
        self._beacons = self.inbox(Beacons, "beacons")
        self._poses: dict[int, Pose] = {}
        goals = self.outbox(Command, "goals", qos.ONCE)
        self._orders = Orders(self, self._poses, lambda command: goals.send(convert.to_command(command)))

    def step(self, now: float) -> None:
        self._poses.update(_poses_in(_team_beacons(self, self._beacons)))
        self._orders.step(now, self._orders.commander.link.unpack(self._team.take()))


class ViewNode(SteppedNode):
    """Draws the team and its maps for RViz."""

    def __init__(self, maps: EstimatorRole) -> None:
        super().__init__("station")
        self._beacons = self.inbox(Beacons, "beacons")
        self._goals = self.inbox(Command, "goals", qos.ONCE)
        self._scene = Scene(self.mission)
        self._display = Display(self, self._scene, maps)

    def step(self, now: float) -> None:
        beacons = _team_beacons(self, self._beacons)
        self._scene.advance(now, _poses_in(beacons), beacons, ())
        for message in self._goals.take():
            self._scene.note_goal(convert.from_command(message))


class FieldStation:
    """The nodes of a real team's station, and the run folder that it saves when it ends."""

    def __init__(self, estimator: EstimatorNode) -> None:
        view = ViewNode(estimator.maps)
        if not (out := view.parameter("out", "", "The run folder, which it writes when it is ended.")):
            raise InputError("no run folder was given. Add: --ros-args -p out:=DIR")
        self._mission = view.mission
        self._folder = Path(out)
        check_new_folder(self._folder)
        self._consensus = ConsensusNode(STATION)
        self.nodes = [self._consensus, OrdersNode(), estimator, view]

    def save(self) -> None:
        store = self._consensus.store
        if store.log and store.ledger.count:
            print("Writing the run folder...", flush=True)
            run = Run(record_from_log(self._mission, store.log.path, store.unsaved))
            print(describe_run(run.summary, save_somewhere(run, self._folder, overwrite=False)))
        else:
            print("No readings were heard, so there is no run folder.")


def _team_beacons(node: SteppedNode, inbox: Inbox) -> list[Beacon]:
    return [beacon for beacon in convert.from_beacons(*inbox.take()) if beacon.robot < len(node.mission.robots)]


def _poses_in(beacons: Iterable[Beacon]) -> list[tuple[int, Pose]]:
    """A beacon has no heading, so each robot is drawn facing its next waypoint."""
    return [
        (b.robot, Pose(b.time, b.x, b.y, math.atan2(b.plan[0][1] - b.y, b.plan[0][0] - b.x) if b.plan else 0.0))
        for b in beacons
    ]
