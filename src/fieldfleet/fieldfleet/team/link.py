"""One member's end of the radio: it signs what leaves, and checks what arrives."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fieldfleet.estimators.base import Sharing
from fieldfleet.messages import DATAGRAM_BYTES, PROTOCOL_VERSION, SIGNATURE_BYTES, STATION, Envelope, Teammate
from fieldfleet.team.key import is_authentic, signature


@dataclass(frozen=True)
class Network:
    """What every member of a team must agree on."""

    run: int
    settings: int
    team: Sequence[Teammate]
    sharing: Sequence[Sharing]  # for each quantity
    beat: float
    key: bytes | None = field(default=None, repr=False)  # a rehearsal has none

    @property
    def carries_readings(self) -> bool:
        return any("readings" in shared for shared in self.sharing)

    @property
    def is_deployed(self) -> bool:
        """As its mission is. Each member then has a clock of its own, and waits to be started."""
        return self.key is not None

    def name(self, member: int) -> str:
        return "station" if member == STATION else self.team[member].name


class Link:
    def __init__(self, member: int, network: Network) -> None:
        self.dropped: Counter[str] = Counter()  # envelopes, by reason
        self._member, self._network = member, network

    def draft(self, **contents: Any) -> Envelope:
        """Of the size that it will have when sealed."""
        blank = bytes(SIGNATURE_BYTES if self._network.key else 0)
        return Envelope(self._member, self._network.run, self._network.settings, signature=blank, **contents)

    def seal(self, drafts: Iterable[Envelope]) -> list[Envelope]:
        key = self._network.key
        return [replace(draft, signature=signature(draft, key)) if key else draft for draft in drafts]

    def admit(self, heard: Iterable[Envelope]) -> list[Envelope]:
        faults = [(envelope, self._fault(envelope)) for envelope in heard]
        self.dropped.update(reason for _, reason in faults if reason)
        return [envelope for envelope, reason in faults if not reason]

    def _fault(self, envelope: Envelope) -> str | None:
        network = self._network
        if envelope.version != PROTOCOL_VERSION:
            return "another protocol version"
        if envelope.run != network.run:
            return "another mission"
        if envelope.size > DATAGRAM_BYTES:
            return "oversized"
        if network.key and not is_authentic(envelope, network.key):
            return "not signed with this team's key"
        if envelope.settings != network.settings:
            return "different settings"
        robot, quantity = envelope.highest_numbers
        is_sound = robot < len(network.team) and quantity < len(network.sharing) and envelope.has_sound_values
        return None if is_sound else "malformed"
