"""The operator's short commands: start, pause, home and doctor. None needs a station."""

import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import rclpy
import shapely
from fieldfleet_msgs.msg import Envelope
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from fieldfleet.destinations import nearest_existing
from fieldfleet.errors import blame
from fieldfleet.findings import Finding, Level, of_counts
from fieldfleet.messages import CommandKind, Pose
from fieldfleet.mission import Mission
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.mission.logs import usual_log
from fieldfleet.robot import make_sensor
from fieldfleet.sensing.poses import PoseVerdict
from fieldfleet.station.commander import Commander
from fieldfleet.station.orders import OrderInProgress
from fieldfleet.team import wire
from fieldfleet.team.health import of_team
from fieldfleet.team.link import Link
from fieldfleet_ros import qos
from fieldfleet_ros.drivers.drives import make_drive
from fieldfleet_ros.drivers.drives.mavros import check_system_ids
from fieldfleet_ros.drivers.senses import Senses
from fieldfleet_ros.node import TEAM_TOPIC, SteppedNode

MIN_LISTENING = 3.0
MIN_FREE_BYTES = 200e6


class ConsoleNode(SteppedNode):
    """The node of one short command."""

    def __init__(self, mission: Mission, namespace: str, sim_time: bool) -> None:
        overrides = [Parameter("mission", value="given"), Parameter("use_sim_time", value=sim_time)]
        name = f"console_{secrets.token_hex(3)}"
        super().__init__(name, lambda _: mission, namespace=namespace, parameter_overrides=overrides)
        self.team = self.inbox(Envelope, TEAM_TOPIC, qos.RADIO)
        self.radio = self.outbox(Envelope, TEAM_TOPIC, qos.RADIO)

    def listen(self, seconds: float, step: Callable[[], bool]) -> None:
        """Until `step` says that it is done."""
        executor = SingleThreadedExecutor()
        deadline = time.monotonic() + seconds
        executor.add_node(self)
        while time.monotonic() < deadline and not step():
            executor.spin_once(0.05)
        executor.remove_node(self)


def give_order(path: str, word: str, names: Sequence[str], wait: float) -> bool:
    """Prints what became of each robot. True if all did as they were told."""
    mission = load_for_hardware(path)
    with blame(path):
        order = OrderInProgress(mission, CommandKind[word.upper()], names, wait)
    link = order.commander.link
    shown = 0

    def show_news() -> None:
        nonlocal shown
        _show(order.outcomes[shown:])
        shown = len(order.outcomes)

    with _console(mission, "/station", sim_time=False) as node:

        def step() -> bool:
            for envelope in order.step(node.now, link.unpack(node.team.take())):
                node.radio.send(wire.encode(envelope))
            show_news()
            return order.is_done

        node.listen(wait, step)
    order.give_up()
    show_news()
    _show(_dropped(link))
    return all(outcome.level < Level.ERROR for outcome in order.outcomes)


def examine(path: str, name: str | None, wait: float, sim_time: bool) -> bool:
    """Prints a line for each check. True if none found anything. It publishes nothing to a vehicle or the team."""
    mission = load_for_hardware(path)
    with blame(path):
        index = None if name is None else mission.robot_index(name)
    # The robot itself need not be running yet. If it is, it is heard like the others.
    expected = [robot.name for robot in mission.robots if robot.name != name]
    commander = Commander(mission)

    with _console(mission, f"/{name or 'station'}", sim_time) as node:
        own = _RobotCheck(node, index) if index is not None else None
        began = time.monotonic()
        findings = list[Finding]()
        next_look = 0.0

        def look() -> bool:
            nonlocal findings, next_look
            commander.step(node.now, commander.link.unpack(node.team.take()))
            if time.monotonic() >= next_look:
                next_look = time.monotonic() + 0.2
                team = [*of_team(commander.roster, node.now, expected), *check_system_ids(node)]
                findings = [*(own.findings() if own else []), *team, *_dropped(commander.link)]
            return time.monotonic() - began > MIN_LISTENING and not any(finding.level for finding in findings)

        node.listen(wait, look)
    _show(findings)
    return not any(finding.level for finding in findings)


def _dropped(link: Link) -> list[Finding]:
    return [of_counts("team messages", "dropped", link.dropped, {})] if link.dropped else []


class _RobotCheck:
    def __init__(self, node: ConsoleNode, index: int) -> None:
        self._node = node
        self._mission = node.mission
        self._index = index
        self._pose: Pose | None = None
        robot = node.mission.robots[index]
        self._senses = Senses(node, robot, make_sensor(node.mission, index), self._note_pose)
        self._drive = make_drive(node, robot)

    def findings(self) -> list[Finding]:
        self._senses.take()
        self._drive.poll(self._node.now)
        return [*self._senses.findings(), *self._position(), *self._drive.findings(), self._disk()]

    def _note_pose(self, pose: Pose, _: PoseVerdict) -> None:
        self._pose = pose

    def _position(self) -> list[Finding]:
        if not self._pose:
            return []
        outside = self._mission.area.fence.distance(shapely.Point(self._pose.xy))
        place = "at [{:.1f}, {:.1f}]".format(*self._pose.xy)
        if outside:
            return [Finding(Level.ERROR, "start", "is outside the fence", f"{place}, {outside:,.1f} m from it")]
        return [Finding(Level.OK, "start", "is inside the fence", place)]

    def _disk(self) -> Finding:
        folder = nearest_existing(usual_log(self._mission, self._index).parent)
        free = shutil.disk_usage(folder).free
        if not os.access(folder, os.W_OK):
            return Finding(Level.ERROR, "disk", f"{folder} cannot be written")
        level, text = (Level.WARN, "is nearly full") if free < MIN_FREE_BYTES else (Level.OK, "has room for the log")
        return Finding(level, "disk", f"{folder} {text}", f"{free / 1e6:,.0f} MB free")


@contextmanager
def _console(mission: Mission, namespace: str, sim_time: bool) -> Iterator[ConsoleNode]:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield ConsoleNode(mission, namespace, sim_time)
    finally:
        rclpy.shutdown()


def _show(findings: Sequence[Finding]) -> None:
    for finding in findings:
        print(f"{finding.level.name.lower():<5}  {finding}", flush=True)
