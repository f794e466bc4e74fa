"""The station of a simulated team.

It writes what happens to a journal, from which the command makes the run folder. So its own crash loses nothing.
"""

from pathlib import Path

from fieldfleet_msgs.msg import ParameterSet, Readings, Rejection, Tick
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry

from fieldfleet.errors import InputError
from fieldfleet.messages import STATION
from fieldfleet.onboard import MapFeed
from fieldfleet.station.rehearsal import RehearsalDesk
from fieldfleet.team import wire
from fieldfleet_ros import convert, journal, qos
from fieldfleet_ros.display.publisher import Display
from fieldfleet_ros.display.scene import Scene
from fieldfleet_ros.lockstep import TICK_TOPIC
from fieldfleet_ros.node import SteppedNode
from fieldfleet_ros.parameters import console_options
from fieldfleet_ros.station.final_maps import FinalMaps
from fieldfleet_ros.station.orders import Orders
from fieldfleet_ros.transport import TopicTransport

POLL_SECONDS = 0.1


class RehearsalStation(SteppedNode):
    """It reads each robot's own topics and sends only the operator's commands, so watching changes nothing."""

    def __init__(self, feed: MapFeed) -> None:
        super().__init__("station")
        if not (path := self.parameter("journal", "", "The file to which it appends what happens.")):
            raise InputError("no journal was given. Add: --ros-args -p journal:=FILE")
        self._journal = Path(path)
        timeout = self.parameter("timeout", 120.0, "Seconds of wall time that it waits for a robot's final map.")
        names = self.mission.robot_names
        self._own_readings = [self.inbox(Readings, f"/{name}/readings") for name in names]
        self._own_parameters = [self.inbox(ParameterSet, f"/{name}/parameters") for name in names]
        self._team_parameters = self.outbox(ParameterSet, "team_parameters")
        self._transport = TopicTransport(self)
        self._odometry = [self.inbox(Odometry, f"/{name}/odom", qos.DRIVER) for name in names]
        self._rejected = [self.inbox(Rejection, f"/{name}/rejected") for name in names]
        self._sources = [self.inbox(PointStamped, f"/{name}/source", qos.LATEST) for name in names]
        self._team_readings = self.outbox(Readings, "team_readings")
        self._final_maps = FinalMaps(self, timeout)
        self._scene = Scene(self.mission)
        self._display = Display(self, self._scene, feed)
        is_watched = self.parameter("watch", False, "Serve the console, and hold a lockstep run to the wall clock.")
        self._operator = RehearsalDesk(self.mission, console_options(self) if is_watched else None)
        self._desk = self._operator.desk
        if is_watched:  # the simulated clock may stand still
            self.every_wall(POLL_SECONDS, self._operator.attend)
        self._orders = Orders(self, self._desk, self._scene.note_goal)

    def run_free(self) -> None:
        super().run_free()
        self.create_subscription(Tick, TICK_TOPIC, self._note_phase, qos.LATEST)

    def _note_phase(self, tick: Tick) -> None:
        if tick.phase == Tick.FINISHED:
            self.finish()

    def step(self, now: float) -> None:
        envelopes = self._desk.commander.link.unpack(self._transport.receive())
        readings = convert.from_readings(*(message for inbox in self._own_readings for message in inbox.take()))
        parameters = convert.from_parameters(*(message for inbox in self._own_parameters for message in inbox.take()))
        if parameters:
            self._team_parameters.send(convert.to_parameters(parameters))
        if readings:
            self._team_readings.send(convert.to_readings(readings))
        poses = [
            (robot, convert.from_odometry(message, self.origin))
            for robot, inbox in enumerate(self._odometry)
            for message in inbox.take()
        ]
        sources = [
            (robot, convert.from_point(message))
            for robot, inbox in enumerate(self._sources)
            for message in inbox.take()
        ]
        beacons = [
            envelope.beacon for envelope in envelopes if envelope.beacon and envelope.run == self.mission.network.run
        ]
        self._scene.revise(self._desk.mission)
        self._scene.advance(now, poses, beacons, sources)
        if self.lockstep:
            self._operator.keep_pace(now)
        orders = self._operator.step(now, envelopes, poses, readings, parameters)
        self._transport.send(orders.envelopes)
        self._orders.report(orders)
        incidents, revision = self._operator.take_history()
        journal.append(
            self._journal,
            time=now,
            poses=poses,
            readings=readings,
            rejections=[convert.from_rejection(message) for inbox in self._rejected for message in inbox.take()],
            parameters=parameters,
            sources=sources,
            incidents=incidents,
            revision=[*revision[:2], revision.data.hex()],
            bytes_sent=sum(wire.size(envelope) for envelope in envelopes if envelope.sender != STATION),
        )

    def stop(self) -> None:
        self._operator.close()

    def finish(self) -> None:
        self.every_wall(POLL_SECONDS, self._record_final_maps)

    def _record_final_maps(self) -> None:
        if not self.done and (maps := self._final_maps.poll()):
            for quantity, of_each_robot in maps.items():
                journal.append(self._journal, quantity=quantity, final_maps=of_each_robot)
            self.done = True
