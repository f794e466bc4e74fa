"""The interface of a link, and the mission's keys for one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from fieldfleet.messages import Envelope
from fieldfleet.settings import setting


@dataclass(frozen=True)
class LinkSettings:
    """The `link` block."""

    type: Literal["ros", "udp", "serial"] = setting("ros", "What carries the team's messages.")


class Transport(Protocol):
    """One process's end of a link. No method blocks."""

    def send(self, envelopes: Sequence[Envelope]) -> None: ...

    def receive(self) -> list[bytes]:
        """The packets since the last call, for `Link.unpack`."""

    def close(self) -> None: ...
