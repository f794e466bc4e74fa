"""A node's ends of its topics. They count their messages, so that lockstep can tell when all have arrived."""

from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup


class GatedCallbackGroup(ReentrantCallbackGroup):
    """While shut, it keeps its members out of the executor's wait set, which rclpy rebuilds at every waking."""

    is_open = False

    def can_execute(self, entity: object) -> bool:
        return self.is_open


class Inbox:
    """One subscription's messages. They wait in DDS until the node's next step, unless `gate` is open."""

    def __init__(self, topic: str, lockstep: bool) -> None:
        self.topic = topic
        self.gate = GatedCallbackGroup()
        self.subscription: Any = None
        self.received = 0
        self.released: int | None = None  # in lockstep, how many so far belong to this step or an earlier one
        self._lockstep = lockstep
        self._queue: deque[Any] = deque()
        self._latest: Any = None

    def put(self, message: Any) -> None:
        self._queue.append(message)
        self.received += 1

    def fetch(self, count: int) -> bool:
        """In lockstep, whether that many have come so far. Only if not does the next one wake the executor."""
        self._read(count)
        self.gate.is_open = self.received < count
        return not self.gate.is_open

    @property
    def has_news(self) -> bool:
        return bool(self._queue)

    def take(self) -> list[Any]:
        """The messages since the last step."""
        if not self._lockstep:  # a bound, or a fast publisher could keep it here for ever
            self._read(self.received + self.subscription.qos_profile.depth)
        early = 0 if self.released is None else self.received - self.released
        return [self._queue.popleft() for _ in range(len(self._queue) - early)]

    def latest(self, convert: Callable[[Any], Any]) -> Any:
        """The newest message so far, converted; None before the first."""
        if messages := self.take():
            self._latest = convert(messages[-1])
        return self._latest

    def _read(self, count: int) -> None:
        source = self.subscription
        with source.handle:
            while self.received < count and (taken := source.handle.take_message(source.msg_type, source.raw)):
                self.put(taken[0])


class Outbox:
    """A publisher that counts its messages, for lockstep."""

    def __init__(self, publisher: Any) -> None:
        self.topic: str = publisher.topic_name
        self.sent = 0
        self._publisher = publisher

    def send(self, message: Any) -> None:
        self._publisher.publish(message)
        self.sent += 1
