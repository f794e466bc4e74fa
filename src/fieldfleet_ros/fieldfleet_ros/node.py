"""What all of fieldfleet's nodes share: messages gather in inboxes, and `step` deals with them."""

import enum
import functools
import time
from collections import deque
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from typing import Any

from fieldfleet_msgs.msg import Envelope
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile

from fieldfleet.errors import InputError
from fieldfleet.findings import Finding, Level
from fieldfleet.mission import Mission
from fieldfleet.mission.load import load_for_hardware, load_without_truth
from fieldfleet_ros import qos
from fieldfleet_ros.diagnostics import Diagnostics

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


class GatedCallbackGroup(ReentrantCallbackGroup):
    """While shut, it keeps its members out of the executor's wait set, which rclpy rebuilds at every waking."""

    is_open = False

    def can_execute(self, entity: object) -> bool:
        return self.is_open


class Inbox:
    """One subscription's messages, queued until the node's next step."""

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.gate = GatedCallbackGroup()
        self.subscription: Any = None
        self.received = 0
        self.released: int | None = None  # in lockstep, how many so far belong to this step or an earlier one
        self._queue: deque[Any] = deque()
        self._latest: Any = None

    def put(self, message: Any) -> None:
        self._queue.append(message)
        self.received += 1

    def fetch(self, count: int) -> bool:
        """In lockstep, whether that many have come so far. Only if not does the next one wake the executor."""
        source = self.subscription
        with source.handle:
            while self.received < count and (taken := source.handle.take_message(source.msg_type, source.raw)):
                self.put(taken[0])
        self.gate.is_open = self.received < count
        return not self.gate.is_open

    @property
    def has_news(self) -> bool:
        return bool(self._queue)

    def take(self) -> list[Any]:
        """The messages since the last step."""
        early = 0 if self.released is None else self.received - self.released
        return [self._queue.popleft() for _ in range(len(self._queue) - early)]

    def latest(self, convert: Callable[[Any], Any]) -> Any:
        """The newest message so far, converted; None before the first."""
        if messages := self.take():
            self._latest = convert(messages[-1])
        return self._latest


class Outbox:
    """A publisher that counts its messages, for lockstep."""

    def __init__(self, publisher: Any) -> None:
        self.topic: str = publisher.topic_name
        self.sent = 0
        self._publisher = publisher

    def send(self, message: Any) -> None:
        self._publisher.publish(message)
        self.sent += 1


class SteppedNode(Node):
    """Stepped by the world's ticks when `lockstep` is set, else by a timer on its own clock."""

    thread_group = ThreadGroup.COMPUTE

    def __init__(self, name: str, load: Callable[[str], Mission] | None = None, **options: Any) -> None:
        # Parameters are read once, at the start. Their six services per node would only slow discovery.
        super().__init__(name, start_parameter_services=False, **options)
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
        Diagnostics(self, self.findings, logs_news=self.mission.is_deployed and load is None)

    def parameter(self, name: str, default: Any, description: str) -> Any:
        if not self.has_parameter(name):
            self.declare_parameter(name, default, ParameterDescriptor(description=description, read_only=True))
        return self.get_parameter(name).value

    def inbox(self, kind: type, topic: str, profile: QoSProfile = qos.LOSSLESS) -> Inbox:
        """Envelopes stay bytes, for the core to decode. DDS may crash on those of another release."""
        inbox = Inbox(self.resolve_topic_name(topic))

        def receive(message: Any) -> None:
            inbox.put(message)
            self.on_message()

        profile, group = (qos.LOSSLESS, inbox.gate) if self.lockstep else (profile, None)
        inbox.subscription = self.create_subscription(
            kind, topic, receive, profile, callback_group=group, raw=kind is Envelope
        )
        self.inboxes.append(inbox)
        return inbox

    def outbox(self, kind: type, topic: str, profile: QoSProfile = qos.LOSSLESS) -> Outbox:
        self.outboxes.append(Outbox(self.create_publisher(kind, topic, qos.LOSSLESS if self.lockstep else profile)))
        return self.outboxes[-1]

    def ignore_profile_events(self) -> None:
        """rclpy watches each topic's end for a mismatched profile, which is most of what it waits on."""
        for end in (*self.publishers, *self.subscriptions):
            for handler in end.event_handlers:
                handler.callback_group = GatedCallbackGroup()

    def run_free(self) -> None:
        self.every(self.mission.step, lambda: self.step(self.now))

    def every(self, period: float, callback: Callable[[], None]) -> None:
        self.create_timer(
            period, callback, clock=None if self.is_simulated else Clock(clock_type=ClockType.STEADY_TIME)
        )

    @property
    def now(self) -> float:
        """Seconds of the mission, by the node's own clock."""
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
