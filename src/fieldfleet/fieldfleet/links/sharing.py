"""Lets the processes of one computer share a port that only one can open.

Whichever has it open listens on a local socket, and repeats each packet between the port and all who join there.
"""

import contextlib
import hashlib
import socket
import sys
import tempfile
from pathlib import Path

from fieldfleet.links.ports import StreamPort

IS_ABSTRACT = sys.platform == "linux"  # such a socket needs no disk, and goes with its process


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


def join(name: str) -> StreamPort | None:
    """None if no process has the port of that name open."""
    line = socket.socket(socket.AF_UNIX)
    line.setblocking(False)
    with contextlib.suppress(OSError):
        line.connect(_address(name))
        return StreamPort(line)
    line.close()
    return None


def _address(name: str) -> str:
    file = f"fieldfleet-link-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:16]}"
    return f"\0{file}" if IS_ABSTRACT else str(Path(tempfile.gettempdir(), file))
