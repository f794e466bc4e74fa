"""The pilot at the controls of a simulated vehicle, or of a real one with its watchdogs."""

from collections.abc import Sequence

from fieldfleet_msgs.msg import Envelope
from geometry_msgs.msg import Twist
from std_msgs.msg import Empty

from fieldfleet.messages import STATION, Beacon, Command, CommandKind, Fault, Pose, Progress, Route
from fieldfleet.robot import make_pilot
from fieldfleet.storage.log import LogReader
from fieldfleet.storage.resume import resumed_sortie
from fieldfleet.team.commands import Orders
from fieldfleet.team.link import Link
from fieldfleet_ros import convert, qos
from fieldfleet_ros.drivers.drives import make_drive
from fieldfleet_ros.findings import Finding
from fieldfleet_ros.node import TEAM_TOPIC, SteppedNode
from fieldfleet_ros.robot.base import BOOT, log_path

HARDWARE_PERIOD = 0.1
HARDWARE_HORIZON = 0.5  # it steers as if for this long, since a real vehicle takes about that to respond
PLANNER_SILENCE = 30.0
DISCOVERY_SECONDS = 10.0  # after a restart, an autopilot not yet heard is not one that was taken over


class SimulatedControls:
    def __init__(self, node: SteppedNode, index: int) -> None:
        self.period = node.mission.step
        self._pilot = make_pilot(node.mission, index)
        self._cmd_vel = node.outbox(Twist, "cmd_vel", qos.COMMAND)

    def step(
        self, now: float, pose: Pose | None, beacons: Sequence[Beacon], route: Route | None, commands: list[Command]
    ) -> Progress:
        velocity, progress = self._pilot.step(now, self.period, pose, beacons, route, commands)
        self._cmd_vel.send(convert.to_twist(velocity))
        return progress

    def stop(self) -> None:
        self._cmd_vel.send(Twist())  # a base keeps to its last command

    def findings(self) -> list[Finding]:
        return []


class HardwareControls:
    def __init__(self, node: SteppedNode, index: int) -> None:
        self._mission, self._index = node.mission, index
        self.period = min(node.mission.step, HARDWARE_PERIOD)
        self._drive = make_drive(node, node.mission.robots[index])
        self._drive.connect()
        self._log = LogReader(log_path(node, index))
        node.mission.area.roadmap.prepare()
        self._began: float | None = None
        self._team = node.inbox(Envelope, TEAM_TOPIC, qos.RADIO)
        self._link, self._orders = Link(index, node.mission.network), Orders(BOOT, node.mission.beat)
        self._heartbeats = node.inbox(Empty, "heartbeat", qos.DRIVER)

    def step(
        self, now: float, pose: Pose | None, beacons: Sequence[Beacon], route: Route | None, commands: list[Command]
    ) -> Progress:
        faults, commands = self._watch(now), commands + self._overheard_pauses(now)
        # Until the autopilot is heard again, a robot that was driving stands still but keeps its orders.
        if self._is_seeking_autopilot:
            pose, faults = None, faults & ~Fault.AUTOPILOT
        velocity, progress = self._pilot.step(now, HARDWARE_HORIZON, pose, beacons, route, commands, faults)
        self._drive.send(pose, velocity, self._pilot.goal)
        return progress

    def stop(self) -> None:
        self._drive.stop()

    def findings(self) -> list[Finding]:
        return self._drive.findings()

    def _watch(self, now: float) -> Fault:
        if self._began is None:  # only now has a simulated clock begun
            self._began = self._planner_heard = now
            self._is_seeking_autopilot = True
            self._pilot = make_pilot(self._mission, self._index, now, resumed_sortie(self._log, now))
        if self._heartbeats.take():
            self._planner_heard = now
        self._drive.poll()
        self._is_seeking_autopilot &= not self._drive.is_heard and now < self._began + DISCOVERY_SECONDS
        return self._drive.faults | (Fault.NO_PLAN if now - self._planner_heard > PLANNER_SILENCE else Fault(0))

    def _overheard_pauses(self, now: float) -> list[Command]:
        """Consensus passes them on too, but it may be waiting for the disk."""
        heard = self._link.admit(
            convert.from_envelope(m) for m in self._team.take() if m.sender == STATION and m.commands
        )
        mine = (command for envelope in heard for command in envelope.commands if command.robot == self._index)
        new = [command for command in mine if not self._orders.fault(now, command) and self._orders.accept(command)]
        return [command for command in new if command.kind == CommandKind.PAUSE]
