"""An envelope as `udp` and `serial` carry it: the bytes of `wire`, deflated (RFC 1951).

CDR spends a third of its bytes on padding, counts and repeats. Each packet is deflated alone, since any may be lost,
from a preset dictionary that holds what they all have in common.
"""

import zlib

from fieldfleet.messages import (
    DATAGRAM_BYTES,
    SIGNATURE_BYTES,
    STATION,
    Beacon,
    Command,
    CommandKind,
    Envelope,
    Holding,
    Profile,
    Pulse,
    Reading,
)
from fieldfleet.team import wire

RAW_DEFLATE = -12  # no header or checksum, and a window of 4 kB

# These are part of the protocol: a member with another dictionary reads nothing.
_BLANK = bytes(SIGNATURE_BYTES)
_SAMPLES = (
    Envelope(STATION, 0, 0, commands=(Command(0.0, CommandKind.PAUSE, 0),), signature=_BLANK),
    Envelope(0, 0, 0, Beacon(0, 0.0, 0.0, 0.0, 0), pulse=Pulse(0.0, 0, 0, 0, 1), signature=_BLANK),
    Envelope(
        0,
        0,
        0,
        Beacon(0, 0.0, 0.0, 0.0, 0, ((0.0, 0.0),) * 4, False, (0.0, 0.0), 1.0, 2.0),
        (Reading(0, 0, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),),
        tuple(Holding(robot, 0, 0, (0, 0)) for robot in range(4)),
        pulse=Pulse(0.0, 0, 0, 0, 0),
        profile=Profile("robot1", 0.0, (0.0, 0.0), ()),
        signature=_BLANK,
    ),
)
DICTIONARY = b"".join(map(wire.encode, _SAMPLES))


def deflate(envelope: Envelope) -> bytes:
    compressor = zlib.compressobj(zlib.Z_BEST_COMPRESSION, wbits=RAW_DEFLATE, memLevel=4, zdict=DICTIONARY)
    return compressor.compress(wire.encode(envelope)) + compressor.flush()


def inflate(packet: bytes) -> bytes:
    """For `Link.unpack`, which counts what is wrong: empty if it is garbled, and cut just past the largest size."""
    try:
        return zlib.decompressobj(RAW_DEFLATE, DICTIONARY).decompress(packet, DATAGRAM_BYTES + 1)
    except zlib.error:
        return b""
