"""Packets in a stream of bytes: SLIP (RFC 1055), with a CRC-32 at the end of each.

A frame's mark occurs nowhere else, so noise costs only the frames that it touches.
"""

import zlib

from fieldfleet.messages import DATAGRAM_BYTES

END = b"\xc0"
ESC = b"\xdb"
ESCAPED_END = b"\xdb\xdc"
ESCAPED_ESC = b"\xdb\xdd"
CRC_BYTES = 4
MAX_FRAME_BYTES = 3 * DATAGRAM_BYTES  # with every byte escaped, and to spare


def frame(packet: bytes) -> bytes:
    """The leading mark ends whatever noise came before."""
    return END + (packet + _crc(packet)).replace(ESC, ESCAPED_ESC).replace(END, ESCAPED_END) + END


class Deframer:
    """Finds the whole frames in a stream, however it is cut up."""

    def __init__(self) -> None:
        self.damaged = 0  # frames, or bursts of noise
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *frames, self._partial = (self._partial + data).split(END)
        if len(self._partial) > MAX_FRAME_BYTES:
            self._partial = b""
            self.damaged += 1
        bodies = [each.replace(ESCAPED_END, END).replace(ESCAPED_ESC, ESC) for each in frames if each]
        packets = [body[:-CRC_BYTES] for body in bodies if _is_whole(body)]
        self.damaged += len(bodies) - len(packets)
        return packets


def _is_whole(body: bytes) -> bool:
    """The CRC of nothing is four zeros, which is what a broken line reads as."""
    return len(body) > CRC_BYTES and body[-CRC_BYTES:] == _crc(body[:-CRC_BYTES])


def _crc(packet: bytes) -> bytes:
    return zlib.crc32(packet).to_bytes(CRC_BYTES, "little")
