"""The pilot node: `waypoints` to `cmd_vel`, or to an autopilot's goals."""

from functools import partial

from fieldfleet_msgs.msg import Beacons, Command, Progress, Pulse
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Path
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from fieldfleet import messages
from fieldfleet.findings import Finding, of_state
from fieldfleet.messages import MODE_AFTER, Beacon, CommandKind, Pose, Route
from fieldfleet.onboard import make_supervisor
from fieldfleet.pilot import Pilot
from fieldfleet.pilot.supervisor import PERIOD, Supervisor
from fieldfleet.robot import make_pilot, revise_pilot
from fieldfleet.storage.log import LogReader
from fieldfleet.storage.resume import Computer, resume
from fieldfleet_ros import convert, qos
from fieldfleet_ros.drivers.battery import BatteryDriver
from fieldfleet_ros.drivers.drives import make_drive
from fieldfleet_ros.node import SteppedNode, ThreadGroup
from fieldfleet_ros.robot.base import JUMPED_POSE_TOPIC, PoseFeed, RevisionFeed, join_team, log_path

Inputs = tuple[Pose | None, list[Beacon], Route | None, list[messages.Command]]


class SimulatedControls:
    """A pilot whose velocities go straight to the simulated world."""

    def __init__(self, node: SteppedNode, index: int) -> None:
        self.period = node.mission.step
        self.pilot = make_pilot(node.mission, index)
        self._cmd_vel = node.outbox(Twist, "cmd_vel", qos.COMMAND)

    def step(self, now: float, inputs: Inputs) -> messages.Progress:
        velocity, progress = self.pilot.step(now, self.period, *inputs)
        self._cmd_vel.send(convert.to_twist(velocity))
        return progress

    def stop(self) -> None:
        self._cmd_vel.send(Twist())  # a base keeps to its last command

    def findings(self) -> list[Finding]:
        return []


class HardwareControls:
    """A pilot under a `Supervisor`, with a real vehicle's drive.

    It drives only while it hears `heartbeat` from the planner node and `pulse` from the consensus node.
    """

    def __init__(self, node: SteppedNode, index: int) -> None:
        self.period = min(node.mission.step, PERIOD)
        self.supervisor: Supervisor | None = None
        self._node = node
        self._index = index
        self._drive = make_drive(node, node.mission.robots[index])
        self._drive.connect()
        battery = node.mission.robots[index].battery
        self._battery = BatteryDriver(node, battery) if battery else None
        self._log = LogReader(log_path(node, index))
        node.mission.area.roadmap.prepare()
        self._heartbeats = node.inbox(Empty, "heartbeat", qos.DRIVER)
        self._pulses = node.inbox(Pulse, "pulse", qos.DRIVER)
        self._jumped_poses = node.inbox(PoseStamped, JUMPED_POSE_TOPIC, qos.DRIVER)

    @property
    def pilot(self) -> Pilot | None:
        return self.supervisor.pilot if self.supervisor else None

    def step(self, now: float, inputs: Inputs) -> messages.Progress:
        if not self.supervisor:  # only now has a simulated clock begun
            before = resume(self._log, now, Computer())
            self.supervisor = make_supervisor(self._node.mission, self._index, self._drive, before, now)
        if self._heartbeats.take():
            self.supervisor.hear_planner(now)
        for message in self._pulses.take():
            self.supervisor.hear_consensus(now, convert.from_pulse(message))
        for message in self._jumped_poses.take():
            self.supervisor.hear_jump(convert.from_odometry(message, self._node.origin))
        if self._battery and (share := self._battery.take()) is not None:
            self.supervisor.hear_battery(now, share)
        return self.supervisor.step(now, *inputs)

    def stop(self) -> None:
        self._drive.stop()

    def findings(self) -> list[Finding]:
        return self._drive.findings() + ([self._battery.finding()] if self._battery else [])


class PilotNode(SteppedNode):
    """Runs the pilot role."""

    thread_group = ThreadGroup.CONTROL

    def __init__(self) -> None:
        super().__init__("pilot")
        self._index = join_team(self)
        self._revisions = RevisionFeed(self)
        self._pose = PoseFeed(self)
        self._beacons = self.inbox(Beacons, "beacons")
        self._waypoints = self.inbox(Path, "waypoints", qos.LATEST)
        self._done = self.inbox(Empty, "done", qos.ONCE)
        self._commands = self.inbox(Command, "commands", qos.ONCE)
        self._progress = self.outbox(Progress, "progress", qos.LATEST)
        self._latest: messages.Progress | None = None
        self._controls: HardwareControls | SimulatedControls
        if self.mission.is_deployed:
            self._controls = HardwareControls(self, self._index)
            for kind in MODE_AFTER:
                self.create_service(Trigger, kind.name.lower(), partial(self._serve, self._controls, kind))
        else:
            self._controls = SimulatedControls(self, self._index)

    def run_free(self) -> None:
        self.every(self._controls.period, lambda: self.step(self.now))

    def step(self, now: float, *own_commands: messages.Command) -> None:
        if self._revisions.take() and self._controls.pilot:
            revise_pilot(self._controls.pilot, self.mission, self._index)
        beacons = convert.from_beacons(*self._beacons.take())
        paths = self._waypoints.take()
        route = convert.from_path(paths[-1], self.origin) if paths else None
        if self._done.take():
            route = (route or Route(now, ()))._replace(is_done=True)
        commands = [*map(convert.from_command, self._commands.take()), *own_commands]
        self._latest = self._controls.step(now, (self._pose.latest(), beacons, route, commands))
        self._progress.send(convert.to_progress(self._latest))

    def stop(self) -> None:
        self._controls.stop()

    def findings(self) -> list[Finding]:
        state = [of_state("state", self._latest.sortie.mode, self._latest.faults)] if self._latest else []
        return state + self._controls.findings()

    def _serve(
        self, controls: HardwareControls, kind: CommandKind, _: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        self.step(now := self.now, messages.Command(now, kind, self._index, by_name=True))
        if controls.supervisor and controls.supervisor.accepting:
            return Trigger.Response(success=True, message="accepting its new pose")
        if latest := self._latest:
            response.success = latest.sortie.mode in MODE_AFTER[kind]
            response.message = of_state("", latest.sortie.mode, latest.faults).text
        return response
