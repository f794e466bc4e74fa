"""A driver's topic, whose type is learnt from the graph, and what can be wrong with one."""

import difflib
import importlib
import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.qos import DurabilityPolicy, LivelinessPolicy, QoSProfile

from fieldfleet.errors import InputError
from fieldfleet.findings import MAX_SKEW, Finding, Level
from fieldfleet.sensing.stamps import StampClock
from fieldfleet_ros import convert, qos

RECENT_MESSAGES = 20
NEVER_NS = 10**18
USUAL_SILENCE = 5.0  # seconds


class DriverHost(Protocol):
    """What a driver needs of a node."""

    origin: int

    @property
    def now(self) -> float: ...

    def __getattr__(self, name: str) -> Any: ...


class DriverTopic:
    """A subscription that is made once the topic's type is known, and says why it is silent."""

    def __init__(
        self,
        node: DriverHost,
        subject: str,
        topic: str,
        types: Sequence[str],
        receive: Callable[[Any], None],
        profile: QoSProfile = qos.DRIVER,
    ) -> None:
        """With no `types`, any will do. `receive` may raise `InputError`, to say why a message is of no use."""
        self.name: str = node.resolve_topic_name(topic)
        self.clock = StampClock()
        self._node = node
        self._subject = subject
        self._types = types
        self._receive = receive
        self._profile = profile
        self._is_subscribed = False
        self._arrivals: deque[float] = deque(maxlen=RECENT_MESSAGES)
        self._problem: str | None = None

    @property
    def period(self) -> float:
        """The mean time between recent messages; zero while unknown."""
        count = len(self._arrivals)
        return (self._arrivals[-1] - self._arrivals[0]) / (count - 1) if count > 1 else 0.0

    @property
    def silence(self) -> float:
        return self._node.now - self._arrivals[-1] if self._arrivals else math.inf

    def poll(self) -> None:
        """Subscribes, once somebody publishes."""
        if self._is_subscribed:
            return
        offered = sorted({info.topic_type for info in self._node.get_publishers_info_by_topic(self.name)})
        usable = [kind for kind in offered if not self._types or kind in self._types]
        self._problem = None
        if offered and not usable:
            self._problem = f"{self.name} carries {offered[0]}, where {' or '.join(self._types)} is expected"
        elif usable and not (kind := message_class(usable[0])):
            self._problem = f"{self.name} carries {usable[0]}, which is not installed. Source its workspace"
        elif usable:
            # Any publisher suits the usual profile. With another, rclpy warns of a mismatch.
            events = SubscriptionEventCallbacks(use_default_callbacks=self._profile is not qos.DRIVER)
            self._node.create_subscription(kind, self.name, self._take, self._profile, event_callbacks=events)
            self._is_subscribed = True

    def stamp(self, header: Any) -> float | None:
        """By the driver's clock, or by ours if it gives none. None for a repeat."""
        now = self._node.now
        if not is_stamped(header):
            return now - self.clock.lag
        time = convert.from_stamp(header.stamp, self._node.origin)
        if self.clock.note(now, time):
            return time
        if now - time - self.clock.lag > USUAL_SILENCE:
            raise InputError("the time stamps of its messages are not advancing")
        return None

    def finding(self, max_silence: float = USUAL_SILENCE) -> Finding:
        if problem := self._problem or (self._why_silent() if self.silence > max_silence else None):
            return Finding(Level.ERROR, self._subject, problem)
        rate = f"{1 / self.period:.3g} Hz" if self.period else "rate not yet known"
        if abs(lag := self.clock.lag) > MAX_SKEW:
            figures = f"{rate}, {abs(lag):,.2f} s {'behind' if lag > 0 else 'ahead'}"
            return Finding(Level.WARN, self._subject, f"the stamps on {self.name} are skewed or late", figures)
        return Finding(Level.OK, self._subject, f"data on {self.name}", rate)

    def _take(self, message: Any) -> None:
        self._arrivals.append(self._node.now)
        try:
            self._receive(message)
            self._problem = None
        except InputError as error:
            self._problem = f"{self.name}: {error}"

    def _why_silent(self) -> str:
        publishers = self._node.get_publishers_info_by_topic(self.name)
        if not publishers:
            return f"no data on {self.name}: nothing publishes there{_nearest(self._node, self.name, self._types)}"
        if not self._arrivals and all(p.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in publishers):
            return f"no data on {self.name}: its QoS is latched, and it has published nothing new"
        return f"no data on {self.name}, though it has a publisher"


def is_stamped(header: Any) -> bool:
    stamp = getattr(header, "stamp", None)
    return bool(stamp and (stamp.sec or stamp.nanosec))


def message_class(name: str) -> Any:
    """From a name such as `sensor_msgs/msg/Range`. None if it is not installed."""
    module, _, kind = name.replace("/", ".").rpartition(".")
    try:
        return getattr(importlib.import_module(module), kind, None)
    except ImportError:
        return None


def check_listener(node: DriverHost, subject: str, topic: str, kind: str) -> Finding:
    """Whether a command published there would reach anybody. DDS itself says nothing of a mismatch."""
    name = node.resolve_topic_name(topic)
    listeners = node.get_subscriptions_info_by_topic(name)
    typed = [listener for listener in listeners if listener.topic_type == kind]
    if not listeners:
        return Finding(Level.ERROR, subject, f"nothing listens on {name}{_nearest(node, name, [kind])}")
    if not typed:
        problem = f"{listeners[0].node_name} takes {listeners[0].topic_type} on {name}, not {kind}. Change drive.type"
        return Finding(Level.ERROR, subject, problem)
    if reached := [listener for listener in typed if not _unmet_demand(listener.qos_profile)]:
        return Finding(Level.OK, subject, f"{reached[0].node_name} listens on {name}")
    demand = _unmet_demand(typed[0].qos_profile)
    return Finding(
        Level.ERROR, subject, f"the QoS of {typed[0].node_name} on {name} demands {demand}, which is not met"
    )


def _unmet_demand(wanted: QoSProfile) -> str | None:
    """rclpy's own check takes the graph's "never" for a deadline."""
    if wanted.durability == DurabilityPolicy.TRANSIENT_LOCAL:
        return "transient local durability"
    if 0 < wanted.deadline.nanoseconds < NEVER_NS:
        return "a deadline"
    is_manual = wanted.liveliness == LivelinessPolicy.MANUAL_BY_TOPIC
    return "proof of liveliness" if is_manual or 0 < wanted.liveliness_lease_duration.nanoseconds < NEVER_NS else None


def _nearest(node: DriverHost, name: str, types: Sequence[str]) -> str:
    # Another robot's topic is often the nearest in spelling, and the worst to be sent to.
    team_mates = set(node.mission.robot_names) - {node.get_namespace()[1:]}
    fitting = [
        topic
        for topic, kinds in node.get_topic_names_and_types()
        if topic != name and topic.split("/")[1] not in team_mates and (not types or set(kinds) & set(types))
    ]
    by_last_name = {topic.rpartition("/")[2]: topic for topic in fitting if not topic.endswith("/mission_pose")}
    nearest = difflib.get_close_matches(name.rpartition("/")[2], by_last_name, n=1, cutoff=0 if types else 0.7)
    return f". Did you mean {by_last_name[nearest[0]]}?" if nearest else ""
