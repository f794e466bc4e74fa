"""Lets only one process run under a robot's name.

A new process lies low for a few beats: it sends pulses, but neither drives nor shares readings. An older one that hears
it names its boot as displaced, and the new one ends. A recording cannot do that, since it cannot know the boot.
"""

import hmac
import math
import socket
from collections.abc import Iterable

from fieldfleet.errors import InputError
from fieldfleet.messages import Profile, Reading
from fieldfleet.team.network import Network

PROBATION_BEATS = 3


def already_running(name: str) -> InputError:
    return InputError(f"another process already runs as {name}. End that one first, or give this robot its own name.")


def claim_name(network: Network, member: int) -> socket.socket:
    """On one computer there is no need to listen. The name is held until the socket is closed or the process ends."""
    digest = hmac.new(network.key or b"", f"{network.run} {network.name(member)}".encode(), "sha256").hexdigest()
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0fieldfleet-{digest}")  # in Linux's abstract namespace, which needs no disk
    except OSError:
        claim.close()
        raise already_running(network.name(member)) from None
    return claim


class TwinGuard:
    """Detects another process under this robot's name, and decides which of the two goes on."""

    def __init__(self, name: str, boot: int, beat: float) -> None:
        self.displaces = 0
        self._name = name
        self._boot = boot
        self._beat = beat
        self._displaced: set[int] = set()
        self._elder_heard = -math.inf
        self._held: list[Reading] = []

    def is_unconfirmed(self, now: float, age: float) -> bool:
        return min(age, now - self._elder_heard) < PROBATION_BEATS * self._beat

    def hear(self, now: float, age: float, boot: int, twin: Profile) -> bool:
        """True if the twin should be answered at once. Raises `InputError` if this process is the one to end."""
        # Two that began together may each take itself for the older. The higher boot then stays.
        if twin.displaces == self._boot and not (boot in self._displaced and boot < self._boot):
            raise already_running(self._name)
        if twin.age > age and boot not in self._displaced:
            self._elder_heard = now
            return False
        self._displaced.add(boot)
        self.displaces = boot
        return twin.displaces != self._boot

    def release(self, now: float, age: float, readings: Iterable[Reading]) -> list[Reading]:
        """Holds readings back while unconfirmed, and drops those that an older process may have taken too."""
        since = self._elder_heard + 1.5 * self._beat  # it may have run until its next pulse was due
        kept = [reading for reading in (*self._held, *readings) if reading.time > since]
        self._held = kept if self.is_unconfirmed(now, age) else []
        return [] if self._held else kept
