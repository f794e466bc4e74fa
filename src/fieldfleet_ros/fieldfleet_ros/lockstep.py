"""Keeps a process in step with the simulated world.

A tick says how many messages each topic has carried. A node steps only once that many have reached it, and sees no
more than that many. So neither the machine's load nor the order in which DDS delivers can change a run. Every topic
that a node steps on is therefore reliable and latched, and only the simulation may publish on it.

The run is the one that the `sim` back end gives, except that a differential drive's heading is rounded on its way
through a quaternion, which may in time change a planner's choice.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from fieldfleet_msgs.msg import Tick

from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import SteppedNode

TICK_TOPIC = "/lockstep/tick"
ACK_TOPIC = "/lockstep/ack"


def make_tick(counts: Mapping[str, int], **fields: object) -> Tick:
    return Tick(topics=list(counts), counts=list(counts.values()), **fields)


def counts_in(tick: Tick) -> Counter[str]:
    return Counter(dict(zip(tick.topics, tick.counts, strict=True)))


def counts_sent(nodes: Iterable[SteppedNode]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for outbox in (outbox for node in nodes for outbox in node.outboxes if outbox.sent):
        counts[outbox.topic] += outbox.sent
    return counts


def release(node: SteppedNode, counts: Mapping[str, int]) -> bool:
    """Lets the node see its messages up to these counts, if they have all arrived."""
    if not all(inbox.fetch(counts.get(inbox.topic, 0)) for inbox in node.inboxes):
        return False
    for inbox in node.inboxes:
        inbox.released = counts.get(inbox.topic, 0)
    return True


class LockstepFollower:
    """Steps a process's nodes in order on each tick, then acknowledges it."""

    def __init__(self, nodes: Sequence[SteppedNode]) -> None:
        self._nodes = nodes
        host = nodes[0]
        namespace = host.get_namespace().strip("/")
        self._name = namespace if len(nodes) > 1 else f"{namespace}/{host.get_name()}"
        self._waiting: list[SteppedNode] = []
        self._tick = Tick()
        self._counts: Counter[str] = Counter()
        self._acks = host.create_publisher(Tick, ACK_TOPIC, qos.LATEST)
        host.create_subscription(Tick, TICK_TOPIC, self._begin, qos.LATEST)
        for node in nodes:
            node.on_message = self._go_on

    def _begin(self, tick: Tick) -> None:
        self._tick = tick
        self._counts = counts_in(tick)
        self._waiting = list(self._nodes)
        self._go_on()

    def _go_on(self) -> None:
        while self._waiting and release(self._waiting[0], self._counts):
            node = self._waiting.pop(0)
            node.step(convert.from_stamp(self._tick.stamp, 0))
            # What it has just published reaches the later nodes of this process within the same tick.
            self._counts |= counts_sent([node])
            if not self._waiting:
                self._acknowledge()

    def _acknowledge(self) -> None:
        sent = counts_sent(self._nodes)
        tick = self._tick
        self._acks.publish(make_tick(sent, sender=self._name, number=tick.number, phase=tick.phase, stamp=tick.stamp))
        if tick.phase == Tick.FINISHED:
            for node in self._nodes:
                node.finish()
