"""Lets the processes of one computer share a port that only one can open.

Whichever has it open listens on a local socket, and repeats each packet between the port and all who join there.
It greets them again and again, since the system lets them join a process that is stopped, too.
"""

import contextlib
import hashlib
import os
import socket
import struct
import sys
import tempfile
import time
from pathlib import Path

from fieldfleet.links.framing import END
from fieldfleet.links.ports import StreamPort

IS_ABSTRACT = sys.platform == "linux"  # such a socket needs no disk, and goes with its process
GREETING_SECONDS = 0.5
STUCK_SECONDS = 3.0
LOCAL_PEERPID = (0, 2)  # macOS's level and option


class HostPort(StreamPort):
    """A guest's line to the process that has the port."""

    def __init__(self, line: socket.socket) -> None:
        super().__init__(line)
        self.has_greeted = False
        self._pid = _peer_pid(line)
        self._heard_at = time.monotonic()

    def read(self) -> list[bytes]:
        packets = super().read()
        self._heard_at = time.monotonic()
        self.has_greeted = True
        return packets

    def fault(self, label: str) -> str | None:
        if time.monotonic() - self._heard_at < STUCK_SECONDS:
            return None
        who = f"process {self._pid}" if self._pid else "another fieldfleet process"
        pid = self._pid or "PID"
        return (
            f"{label} is held by {who}, which does not answer. If Ctrl-Z stopped it, resume it with `fg` or "
            f"`kill -CONT {pid}`. Otherwise end it with `kill -KILL {pid}`."
        )


def greet(guest: StreamPort) -> None:
    """With a frame's mark, which is no packet. A guest that has gone is noticed when it is read."""
    with contextlib.suppress(OSError):
        os.write(guest.fileno(), END)


def host(name: str) -> socket.socket:
    """For the process that has just opened the port of that name, and so has no rival."""
    listener = socket.socket(socket.AF_UNIX)
    try:
        if not IS_ABSTRACT:
            Path(_address(name)).unlink(missing_ok=True)
        listener.bind(_address(name))
        listener.listen()
    except OSError:
        listener.close()
        raise
    listener.setblocking(False)
    return listener


def join(name: str) -> HostPort | None:
    """None if no process has the port of that name open."""
    line = socket.socket(socket.AF_UNIX)
    line.setblocking(False)
    with contextlib.suppress(OSError):
        line.connect(_address(name))
        return HostPort(line)
    line.close()
    return None


def _peer_pid(line: socket.socket) -> int:
    """Zero if the system does not say, as of a process in another container."""
    option = (socket.SOL_SOCKET, socket.SO_PEERCRED) if sys.platform == "linux" else LOCAL_PEERPID
    try:
        return int(struct.unpack_from("i", line.getsockopt(*option, 12))[0])
    except OSError:
        return 0


def _address(name: str) -> str:
    file = f"fieldfleet-link-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:16]}"
    return f"\0{file}" if IS_ABSTRACT else str(Path(tempfile.gettempdir(), file))
