"""The world node: vehicles, probes, radio and `/clock`. It moves on only when every process has acknowledged."""

import time
from collections import Counter

from fieldfleet_msgs.msg import Envelope, Probe, Tick
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from fieldfleet.errors import InputError, RunError
from fieldfleet.messages import Velocity
from fieldfleet.mission import load_mission
from fieldfleet.sim.settling import Phase
from fieldfleet.sim.world import World
from fieldfleet.team import wire
from fieldfleet_ros import convert, qos
from fieldfleet_ros.lockstep import ACK_TOPIC, TICK_TOPIC, counts_in, counts_sent, make_tick, release
from fieldfleet_ros.node import TEAM_TOPIC, SteppedNode
from fieldfleet_ros.process import run_nodes

USUAL_PROCESSES = 5  # starting any more on the same cores takes longer in proportion


class WorldNode(SteppedNode):
    """Runs the simulated `World` in lockstep with the robots' processes."""

    def __init__(self) -> None:
        super().__init__("world", load_mission)
        if not self.lockstep:
            raise InputError("the world runs only in lockstep. Add: -p lockstep:=true")
        names = self.mission.robot_names
        self._followers = set(self.parameter("followers", [*names, "station"], "The processes that it waits for."))
        self._timeout = self.parameter("timeout", 120.0, "Seconds of wall time that it waits for one tick.")
        self._world = World(self.mission)

        self._team = self.inbox(Envelope, TEAM_TOPIC)
        self._commands = [self.inbox(Twist, f"/{name}/cmd_vel") for name in names]
        self._odometry = [self.outbox(Odometry, f"/{name}/odom") for name in names]
        self._probes = [[self.outbox(Probe, f"/{n}/probe/{q}") for q in self.mission.probe_names] for n in names]
        self._radios = [self.outbox(Envelope, f"/{name}/radio") for name in names]
        self._clock_topic = self.create_publisher(Clock, "/clock", qos.LATEST)
        self._ticks = self.create_publisher(Tick, TICK_TOPIC, qos.LATEST)
        self.create_subscription(Tick, ACK_TOPIC, self._note_ack, qos.LOSSLESS)
        self.every_wall(1.0, self._watch)
        self.on_message = self._advance_if_ready

        self._number = 0
        self._acks: dict[str, Counter[str]] = {}
        self._announce(Counter())

    def _announce(self, others_sent: Counter[str]) -> None:
        world = self._world
        for index, (name, inputs) in enumerate(zip(self.mission.robot_names, world.inputs, strict=True)):
            self._odometry[index].send(convert.to_odometry(inputs.pose, 0, f"{name}/base_link"))
            for taken, quantity, value in inputs.samples:
                self._probes[index][quantity].send(Probe(header=convert.to_header(taken, 0), value=value))
            for envelope in inputs.envelopes:
                self._radios[index].send(wire.encode(envelope))
        stamp = convert.to_stamp(world.time, 0)
        counts = others_sent + counts_sent([self])
        self._clock_topic.publish(Clock(clock=stamp))
        self._ticks.publish(make_tick(counts, sender="world", number=self._number, phase=int(world.phase), stamp=stamp))
        self._acks = {}
        self._announced = time.monotonic()

    def _note_ack(self, ack: Tick) -> None:
        if ack.number == self._number and ack.sender in self._followers:
            self._acks[ack.sender] = counts_in(ack)
            self._advance_if_ready()

    def _advance_if_ready(self) -> None:
        if len(self._acks) < len(self._followers) or self._world.phase == Phase.FINISHED:
            return
        counts = sum(self._acks.values(), Counter[str]())
        if release(self, counts):
            velocities = [inbox.latest(convert.from_twist) or Velocity() for inbox in self._commands]
            envelopes = sorted(map(wire.decode, self._team.take()), key=lambda envelope: envelope.sender)
            self._world.advance(velocities, envelopes)
            self._number += 1
            self._announce(counts)

    def _watch(self) -> None:
        if self._number == 0 and self.count_publishers(TICK_TOPIC) > 1:
            raise RunError("another simulation is running on this ROS domain. Set ROS_DOMAIN_ID to a free one.")
        patience = self._timeout * (1 if self._number else max(len(self._followers) / USUAL_PROCESSES, 1))
        if self._world.phase != Phase.FINISHED and time.monotonic() - self._announced > patience:
            silent = ", ".join(sorted(self._followers - set(self._acks))) or "a robot's message"
            raise RunError(f"the world waited {patience:g} s for {silent} at mission time {self._world.time:g} s")


def main() -> None:
    run_nodes(lambda: [WorldNode()], leads=True)
