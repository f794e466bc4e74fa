"""What all of fieldfleet's nodes share: messages gather in inboxes, and `step` deals with them."""

import enum
import functools
import time
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from typing import Any

from fieldfleet_msgs.msg import Envelope
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile

from fieldfleet.errors import InputError
from fieldfleet.findings import Finding, Level
from fieldfleet.mission import Mission
from fieldfleet.mission.load import load_for_hardware, load_without_truth
from fieldfleet_ros import qos
from fieldfleet_ros.diagnostics import PERIOD_SECONDS, Diagnostics
from fieldfleet_ros.mailboxes import Inbox, Outbox

TEAM_TOPIC = "/team"

# A node's time runs on steadily from this, so that no role sees the wall clock being set.
WALL_LEAD_NS = time.time_ns() - time.monotonic_ns()


class ThreadGroup(enum.IntEnum):
    """Outside lockstep, each has a thread. So neither a slow disk nor a slow planner holds up the pilot."""

    CONTROL = 0
    RADIO = 1
    COMPUTE = 2


@functools.cache
def _mission_for(path: str, rehearsal: bool, is_apart: bool) -> Mission:
    """Nodes share one. But two threads that use the same prepared geometry crash GEOS, so the pilot's has its own."""
    return load_without_truth(path) if rehearsal else load_for_hardware(path)


def _settings_of(mission: Mission) -> dict[str, tuple[Any, str]]:
    """What `ros2 param` shows of the mission: each value, and its description."""
    return {
        "name": (mission.name, "The mission's name."),
        "revision": (mission.revision.number, "How many times the running mission has been changed."),
        "robots": (list(mission.robot_names), "The team."),
        "quantities": (list(mission.quantity_names), "What the team maps."),
        "estimators": ([quantity.estimator.name for quantity in mission.quantities], "One for each quantity."),
        "planner": (mission.planner.name, "The type of planner."),
        "goal": (mission.goal.name if mission.goal else "", "The type of goal, if there is one."),
        "link": (mission.link.type, "What carries the team's messages on hardware."),
    }


def _read_only(description: str, kind: int = 0) -> ParameterDescriptor:
    return ParameterDescriptor(description=description, type=kind, read_only=True)


class SteppedNode(Node):
    """Stepped by the world's ticks when `lockstep` is set, else by a timer on its own clock.

    Its parameters are read once, at the start, so all are read-only. Those under `settings.` show the mission in force.
    """

    thread_group = ThreadGroup.COMPUTE

    def __init__(self, name: str, load: Callable[[str], Mission] | None = None, **options: Any) -> None:
        super().__init__(name, **options)
        self.set_descriptor("use_sim_time", _read_only("Take the time from /clock.", Parameter.Type.BOOL.value))
        self.inboxes: list[Inbox] = []
        self.outboxes: list[Outbox] = []
        self.on_message: Callable[[], None] = lambda: None
        self.done = False
        self.will_restart = False
        self.lockstep: bool = self.parameter("lockstep", False, "Step when the simulated world says so.")
        if not (path := self.parameter("mission", "", "The mission file.")):
            raise InputError("no mission was given. Add: --ros-args -p mission:=FILE")
        rehearsal = self.parameter("rehearsal", self.lockstep, "Use a simulated world's topics, and start at once.")
        is_apart = self.thread_group == ThreadGroup.CONTROL and not self.lockstep
        self.mission = load(path) if load else _mission_for(path, rehearsal, is_apart)
        # Simulated clocks start at zero. The wall clock counts from 1970.
        self.is_simulated: bool = self.lockstep or self.get_parameter("use_sim_time").value
        since_1970 = self.mission.frame.epoch - datetime(1970, 1, 1, tzinfo=timezone.utc)
        self.origin = 0 if self.is_simulated else 1000 * (since_1970 // timedelta(microseconds=1))
        diagnostics = Diagnostics(self, self.findings, logs_news=self.mission.is_deployed and load is None)
        self.every_wall(PERIOD_SECONDS, diagnostics.report)

    @property
    def mission(self) -> Mission:
        """As the team's revisions have changed it."""
        return self._mission

    @mission.setter
    def mission(self, mission: Mission) -> None:
        self._mission = mission
        for key, (value, description) in _settings_of(mission).items():
            if self.has_parameter(name := f"settings.{key}"):
                self._parameters[name] = Parameter(name, value=value)  # rclpy has no call to change a read-only one
            else:
                self.declare_parameter(name, value, _read_only(description), ignore_override=True)

    def parameter(self, name: str, default: Any, description: str) -> Any:
        if not self.has_parameter(name):
            self.declare_parameter(name, default, _read_only(description))
        return self.get_parameter(name).value

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """Without rclpy's QoS event handlers, which would be most of each wait set. Drives diagnose QoS themselves."""
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(*arguments, **{"event_callbacks": events} | options)

    def create_subscription(self, *arguments: Any, **options: Any) -> Any:
        """Likewise, unless `event_callbacks` is given."""
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return super().create_subscription(*arguments, **{"event_callbacks": events} | options)

    def inbox(self, kind: type, topic: str, profile: QoSProfile = qos.LOSSLESS) -> Inbox:
        """Envelopes stay bytes, for the core to decode. DDS may crash on those of another release."""
        inbox = Inbox(self.resolve_topic_name(topic), self.lockstep)

        def receive(message: Any) -> None:
            inbox.put(message)
            self.on_message()

        # A real robot's step is short. A simulated one's may span more messages than DDS holds.
        inbox.gate.is_open = not (self.lockstep or self.mission.is_deployed)
        profile = qos.LOSSLESS if self.lockstep else profile
        inbox.subscription = self.create_subscription(
            kind, topic, receive, profile, callback_group=inbox.gate, raw=kind is Envelope
        )
        self.inboxes.append(inbox)
        return inbox

    def outbox(self, kind: type, topic: str, profile: QoSProfile = qos.LOSSLESS) -> Outbox:
        self.outboxes.append(Outbox(self.create_publisher(kind, topic, qos.LOSSLESS if self.lockstep else profile)))
        return self.outboxes[-1]

    def run_free(self) -> None:
        self.every(self.mission.step, lambda: self.step(self.now))

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """By the mission's clock."""
        if self.is_simulated:
            self.create_timer(period, callback)
        else:
            self.every_wall(period, callback)

    def every_wall(self, period: float, callback: Callable[[], None]) -> None:
        """By the computer's steady clock, which runs on while a simulation is paused."""
        self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    @property
    def now(self) -> float:
        """Seconds of the mission. They count from zero on a simulated clock, and else from the mission's `epoch`."""
        nanoseconds = self.get_clock().now().nanoseconds if self.is_simulated else WALL_LEAD_NS + time.monotonic_ns()
        return (nanoseconds - self.origin) / 1e9

    def findings(self) -> list[Finding]:
        return [Finding(Level.OK, "state", "running")]

    def step(self, now: float) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """The simulation is over."""

    def stop(self) -> None:
        """The process is about to end."""
