"""The world node for Gazebo: it runs the simulator, and supplies what that lacks, which is the radio and an end."""

from fieldfleet_gazebo import bindings  # isort: skip

import time
from functools import partial
from pathlib import Path

import numpy as np
from fieldfleet_msgs.msg import Envelope, Probe, Tick
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as Route
from sensor_msgs.msg import FluidPressure

from fieldfleet.errors import RunError
from fieldfleet.messages import Pose
from fieldfleet.sim.settling import Phase, Settling
from fieldfleet.sim.world import make_radio
from fieldfleet.team import wire
from fieldfleet_gazebo.pacer import Pacer
from fieldfleet_gazebo.server import GazeboProcess
from fieldfleet_gazebo.topics import raw_probe_topic
from fieldfleet_ros import convert, qos
from fieldfleet_ros.graph import has_display
from fieldfleet_ros.lockstep import TICK_TOPIC
from fieldfleet_ros.node import TEAM_TOPIC, SteppedNode
from fieldfleet_ros.process import run_nodes

WATCH_SECONDS = 0.1
CONTROL_TIMEOUT_MS = 1000
SILENT_BEATS = 10  # and readings' periods, after which a model's systems are taken to be broken
HOLDS_PER_TIMEOUT = 3  # seconds; a hung robot is let off one beat in about this long


class GazeboWorldNode(SteppedNode):
    """Starts and paces Gazebo, and simulates the radio."""

    def __init__(self) -> None:
        super().__init__("world")
        mission = self.mission
        self._names = mission.robot_names
        folder = Path(self.parameter("folder", "", "Holds world.sdf and window.config, and takes Gazebo's logs."))
        self._control = f"/world/{self.parameter('world', '', 'The name of the SDF world.')}/control"
        self._timeout = self.parameter("timeout", 120.0, "Seconds of wall time that it waits for a process.")
        self._radio = make_radio(mission)
        self._settling = Settling(self._radio)
        self._pacer = Pacer(len(self._names), mission.beat, mission.step, self._set_paused)
        self._positions = np.array([robot.start for robot in mission.robots])
        self._last_sensed: dict[str, float] = {}
        self._latest = 0.0
        self._waiting_since: float | None = time.monotonic()

        self.create_subscription(Envelope, TEAM_TOPIC, self._transmit, qos.RADIO, raw=True)
        self._radios = [self.outbox(Envelope, f"/{name}/radio", qos.RADIO) for name in self._names]
        self._odometry = [self.inbox(Odometry, f"/{name}/odom", qos.DRIVER) for name in self._names]
        self._first_poses = [self.outbox(Odometry, f"/{name}/odom", qos.LATEST) for name in self._names]
        for index, name in enumerate(self._names):
            self.create_subscription(Route, f"/{name}/waypoints", partial(self._note_plan, index), qos.LATEST)
            for probe in mission.probe_names:
                self._relay(raw_probe_topic(name, probe), f"/{name}/probe/{probe}")
        self._ticks = self.create_publisher(Tick, TICK_TOPIC, qos.LATEST)
        self.every_wall(WATCH_SECONDS, self._watch)

        self._gazebo = bindings.transport.Node()
        self._server = GazeboProcess(["sim", "-s", "-v", "1", str(folder / "world.sdf")], folder / "server.log")
        self._window: GazeboProcess | None = None
        if mission.gazebo.window and has_display():
            window = ["sim", "-g", "--gui-config", str(folder / "window.config")]
            self._window = GazeboProcess(window, folder / "window.log")

    def step(self, now: float) -> None:
        for index, inbox in enumerate(self._odometry):
            if pose := inbox.latest(lambda message: convert.from_odometry(message, 0)):
                self._positions[index] = pose.xy
                self._last_sensed[inbox.topic] = pose.time
        self._deliver(now)
        self._pacer.check(now)
        if now < self.mission.duration:
            self._check_senses(now)
        elif (
            self._settling.phase != Phase.FINISHED
            and now - self.mission.duration >= self._settling.beats * self.mission.beat
        ):
            self._settling.note_beat(self._positions)
            self._ticks.publish(Tick(sender="world", phase=int(self._settling.phase), stamp=convert.to_stamp(now, 0)))

    def stop(self) -> None:
        for program in filter(None, (self._window, self._server)):
            program.end()

    def _note_plan(self, robot: int, _: Route) -> None:
        self._pacer.unplanned.discard(robot)

    def _start(self) -> bool:
        """Gazebo gives no pose for its first moments, so the mission's own starts stand in."""
        for robot, outbox in zip(self.mission.robots, self._first_poses, strict=True):
            outbox.send(convert.to_odometry(Pose(0.0, *robot.start, robot.heading), 0, f"{robot.name}/base_link"))
        return self._set_paused(False)

    def _transmit(self, packet: bytes) -> None:
        envelope = wire.decode(packet)
        self._pacer.hear(envelope.sender, self.now)
        self._radio.send(self.now, [envelope], self._positions)
        self._deliver(self.now)

    def _deliver(self, now: float) -> None:
        for outbox, envelopes in zip(self._radios, self._radio.deliver(now), strict=True):
            for envelope in envelopes:
                outbox.send(wire.encode(envelope))

    def _relay(self, source: str, target: str) -> None:
        outbox = self.outbox(Probe, target, qos.DRIVER)

        def relay(message: FluidPressure) -> None:
            self._last_sensed[source] = convert.from_stamp(message.header.stamp, 0)
            if self._last_sensed[source] <= self.mission.duration:
                outbox.send(Probe(header=message.header, value=message.fluid_pressure))

        self._last_sensed[source] = 0.0
        self.create_subscription(FluidPressure, source, relay, qos.DRIVER)

    def _watch(self) -> None:
        if fault := self._server.fault():
            raise RunError(fault)
        if self._window and self._window.has_ended:
            self.get_logger().warning(f"The run goes on without its window. {self._window.fault()}")
            self._window.end()
            self._window = None
        if (now := self.now) < self._latest:
            raise RunError(f"Gazebo was reset at {self._latest:g} s, and the robots' time cannot run backwards")
        self._latest = now
        if self._waiting_since is None:
            self._pacer.check(now)
            robot, heard = self._pacer.slowest()
            if now - heard > max(self._timeout / HOLDS_PER_TIMEOUT, SILENT_BEATS) * self.mission.beat:
                raise RunError(f"{self._names[robot]} has been silent since mission time {heard:g} s")
        elif not (absent := self._absent()) and self._start():
            self._waiting_since = None
        elif time.monotonic() - self._waiting_since > self._timeout:
            raise RunError(f"the world waited {self._timeout:g} s for {absent or 'Gazebo'} to start")

    def _absent(self) -> str | None:
        """Who must still be found before the clock may run."""
        if not self.count_subscribers(TICK_TOPIC):
            return "the station"
        for name in self._names:
            if not (self.count_publishers(f"/{name}/cmd_vel") and self.count_subscribers(f"/{name}/radio")):
                return name
            if self.count_publishers(f"/{name}/odom") < 2:
                return "the bridge"
        return None if self._control in self._gazebo.service_list() else "Gazebo"

    def _check_senses(self, now: float) -> None:
        mission = self.mission
        longest = SILENT_BEATS * max(mission.beat, *(1 / s.rate for robot in mission.robots for s in robot.probes))
        for topic in {*self._last_sensed, *(inbox.topic for inbox in self._odometry)}:
            if now - self._last_sensed.get(topic, 0.0) > longest:
                raise RunError(
                    f"Gazebo has sent nothing on {topic} for {longest:g} s: is the model or its plugin gone?"
                )

    def _set_paused(self, paused: bool) -> bool:
        kind = bindings.message("WorldControl")
        reply = bindings.message("Boolean")
        return bool(self._gazebo.request(self._control, kind(pause=paused), kind, reply, CONTROL_TIMEOUT_MS)[0])


def main() -> None:
    run_nodes(lambda: [GazeboWorldNode()])
