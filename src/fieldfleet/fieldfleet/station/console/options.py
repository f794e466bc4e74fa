"""How the operator has asked for the console to be served."""

from dataclasses import dataclass
from pathlib import Path

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class ConsoleOptions:
    """With no `port`, it takes the usual one, or else any that is free."""

    port: int | None = None
    listen: str = LOOPBACK
    backdrop: Path | None = None
