"""Ties a process's life to its parent's. `ros2 launch` passes on no SIGTERM, and nothing can pass on a SIGKILL."""

import os
import sys

PARENT = "FIELDFLEET_PARENT"  # an environment variable. Without it a process runs on, as nohup and systemd expect


def child_environment() -> dict[str, str]:
    """For a child that must not outlive this process. It holds our id, as we may be gone before the child can ask."""
    return {PARENT: str(os.getpid())}


def is_orphaned() -> bool:
    return PARENT in os.environ and os.environ[PARENT] != str(os.getppid())


def discard_output() -> None:
    """Once its reader has gone, a `print` would raise, and the run would not be saved."""
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        for stream in (sys.stdout, sys.stderr):
            os.dup2(nowhere.fileno(), stream.fileno())
