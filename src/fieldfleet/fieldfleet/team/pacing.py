"""Keeps a member within its share of a thin link."""

import math
from typing import NamedTuple

from fieldfleet.messages import SIGNATURE_BYTES, Envelope
from fieldfleet.team.compression import deflate

USABLE = 0.9  # of the channel. The rest is for commands, which wait for nothing
HEARTBEAT_BYTES = 250  # a usual beat's packet, with one reading
PROFILE_BYTES = 35  # deflated, and with the checksums that go now and then
SERIAL_BITS = 10  # for each byte, with its start and stop bits
SERIAL_OVERHEAD = 8  # bytes of each frame: two marks, a CRC and about two escapes


class Medium(NamedTuple):
    """What the whole team shares. By default it is a serial radio."""

    rate: float = math.inf  # bits a second
    bits: int = SERIAL_BITS  # that each byte takes of the rate, in all its copies
    overhead: int = SERIAL_OVERHEAD  # bytes of each packet

    def size(self, envelope: Envelope) -> int:
        """Bytes on the channel. A rehearsal's envelope is charged for what it would gain on hardware."""
        gain = 0 if envelope.signature else SIGNATURE_BYTES + PROFILE_BYTES * bool(envelope.pulse or envelope.beacon)
        return len(deflate(envelope)) + gain + self.overhead

    def seconds(self, envelope: Envelope) -> float:
        return self.size(envelope) * self.bits / self.rate

    def share(self, robots: int) -> float:
        """Bytes a second for each robot, and for the station."""
        return USABLE * self.rate / self.bits / (robots + 1)
