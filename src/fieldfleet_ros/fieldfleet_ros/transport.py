"""The `ros` link: the team's envelopes on one topic."""

from collections.abc import Sequence

from fieldfleet_msgs.msg import Envelope as EnvelopeMessage

from fieldfleet.links import open_transport
from fieldfleet.links.base import Transport
from fieldfleet.messages import STATION, Envelope
from fieldfleet.team import wire
from fieldfleet_ros import qos
from fieldfleet_ros.node import TEAM_TOPIC, SteppedNode


class TopicTransport:
    """It hears only while its node is spun."""

    def __init__(self, node: SteppedNode, listen_on: str = TEAM_TOPIC) -> None:
        self.heard = node.inbox(EnvelopeMessage, listen_on, qos.RADIO)
        self.heard.gate.is_open = not node.lockstep  # a large team can send more in one step than DDS holds
        self._radio = node.outbox(EnvelopeMessage, TEAM_TOPIC, qos.RADIO)

    def send(self, envelopes: Sequence[Envelope]) -> None:
        for envelope in envelopes:
            self._radio.send(wire.encode(envelope))

    def receive(self) -> list[bytes]:
        return self.heard.take()

    def close(self) -> None:
        """The topic ends with the node."""


def operators_transport(node: SteppedNode) -> Transport:
    mission = node.mission
    return TopicTransport(node) if mission.link.type == "ros" else open_transport(mission, STATION)
