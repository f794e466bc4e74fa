"""What a transport reads packets from and writes them to, and the kind that is a stream of bytes."""

import contextlib
import os
from typing import Protocol

from fieldfleet.links.framing import Deframer, frame

READ_BYTES = 65536


class Port(Protocol):
    """Neither `read` nor `write` blocks. Both raise `OSError` once it has gone."""

    damaged: int  # packets that came, and failed their check

    def fileno(self) -> int: ...

    def read(self) -> list[bytes]:
        """Called when `fileno` is readable."""

    def write(self, packet: bytes) -> None: ...

    def close(self) -> None: ...


class _File(Protocol):
    def fileno(self) -> int: ...

    def close(self) -> None: ...


class StreamPort:
    """Frames on a serial line, or on a socket to another process."""

    def __init__(self, file: _File) -> None:
        os.set_blocking(file.fileno(), False)
        self._file = file
        self._deframer = Deframer()
        self.damaged = 0

    def fileno(self) -> int:
        return self._file.fileno()

    def read(self) -> list[bytes]:
        try:
            data = os.read(self.fileno(), READ_BYTES)
        except BlockingIOError:
            return []
        if not data:
            raise ConnectionError("it was disconnected")
        packets = self._deframer.feed(data)
        self.damaged = self._deframer.damaged
        return packets

    def write(self, packet: bytes) -> None:
        """What the system's buffer cannot take is lost, as on the air. A queue would only make the rest late."""
        with contextlib.suppress(BlockingIOError):
            os.write(self.fileno(), frame(packet))

    def close(self) -> None:
        self._file.close()
