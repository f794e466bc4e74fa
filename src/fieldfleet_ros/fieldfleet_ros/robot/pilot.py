"""The pilot node: `waypoints` to `cmd_vel`, or to an autopilot's goals."""

from functools import partial

from fieldfleet_msgs.msg import Beacons, Command, Progress
from nav_msgs.msg import Path
from std_srvs.srv import Trigger

from fieldfleet import messages
from fieldfleet.messages import MODE_AFTER, CommandKind
from fieldfleet_ros import convert, qos
from fieldfleet_ros.findings import Finding, of_state
from fieldfleet_ros.node import SteppedNode, ThreadGroup
from fieldfleet_ros.robot.base import PoseFeed, robot_index
from fieldfleet_ros.robot.controls import HardwareControls, SimulatedControls


class PilotNode(SteppedNode):
    thread_group = ThreadGroup.CONTROL

    def __init__(self) -> None:
        super().__init__("pilot")
        self._index, self._pose = robot_index(self), PoseFeed(self)
        self._beacons = self.inbox(Beacons, "beacons")
        self._waypoints = self.inbox(Path, "waypoints", qos.LATEST)
        self._commands = self.inbox(Command, "commands", qos.ONCE)
        self._progress = self.outbox(Progress, "progress", qos.LATEST)
        self._latest: messages.Progress | None = None
        self._controls: HardwareControls | SimulatedControls
        if self.mission.is_deployed:
            self._controls = HardwareControls(self, self._index)
            for kind in MODE_AFTER:
                self.create_service(Trigger, kind.name.lower(), partial(self._serve, kind))
        else:
            self._controls = SimulatedControls(self, self._index)

    def run_free(self) -> None:
        self.every(self._controls.period, lambda: self.step(self.now))

    def step(self, now: float, *own_commands: messages.Command) -> None:
        beacons, paths = convert.from_beacons(*self._beacons.take()), self._waypoints.take()
        route = convert.from_path(paths[-1], self.origin) if paths else None
        commands, pose = [*map(convert.from_command, self._commands.take()), *own_commands], self._pose.latest()
        self._latest = self._controls.step(now, pose, beacons, route, commands)
        self._progress.send(convert.to_progress(self._latest))

    def stop(self) -> None:
        self._controls.stop()

    def findings(self) -> list[Finding]:
        state = [of_state("state", self._latest.sortie.mode, self._latest.faults)] if self._latest else []
        return state + self._controls.findings()

    def _serve(self, kind: CommandKind, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.step(now := self.now, messages.Command(now, kind, self._index))
        if latest := self._latest:
            response.success = latest.sortie.mode in MODE_AFTER[kind]
            response.message = of_state("", latest.sortie.mode, latest.faults).text
        return response
