"""One member's end of the radio: it signs what leaves, and checks what arrives."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from fieldfleet.messages import DATAGRAM_BYTES, PROTOCOL_VERSION, SIGNATURE_BYTES, Envelope
from fieldfleet.team import wire
from fieldfleet.team.key import is_authentic, signature
from fieldfleet.team.network import Network


class Link:
    """Drafts, signs and authenticates envelopes."""

    def __init__(self, member: int, network: Network) -> None:
        self.dropped: Counter[str] = Counter()  # envelopes, by reason
        self._member = member
        self._network = network

    def revise(self, network: Network) -> None:
        self._network = network

    def draft(self, **contents: Any) -> Envelope:
        """Of the size that it will have when sealed."""
        blank = bytes(SIGNATURE_BYTES if self._network.key else 0)
        return Envelope(self._member, self._network.run, self._network.settings, signature=blank, **contents)

    def seal(self, drafts: Iterable[Envelope]) -> list[Envelope]:
        key = self._network.key
        return [replace(draft, signature=signature(draft, key)) if key else draft for draft in drafts]

    def unpack(self, packets: Iterable[bytes]) -> list[Envelope]:
        envelopes = []
        for packet in packets:
            if len(packet) > DATAGRAM_BYTES:
                self.dropped["oversized"] += 1
                continue
            try:
                envelopes.append(wire.decode(packet))
            except wire.WireError:
                self.dropped["malformed, or from another release"] += 1
        return envelopes

    def admit(self, heard: Iterable[Envelope], are_authentic: bool = False) -> list[Envelope]:
        """Those to be heeded. With a key, that is all that are signed with it, whatever their senders' missions."""
        faults = [(envelope, self._fault(envelope, are_authentic)) for envelope in heard]
        self.dropped.update(reason for _, reason in faults if reason)
        return [envelope for envelope, reason in faults if not reason]

    def _fault(self, envelope: Envelope, is_trusted: bool) -> str | None:
        network = self._network
        if envelope.version > PROTOCOL_VERSION:
            return "a newer protocol version"
        if network.key and not (is_trusted or is_authentic(envelope, network.key)):
            return "not signed with this team's key"
        if network.shares_map_with(envelope):
            robot, quantity = envelope.highest_numbers
            if robot >= len(network.team) or quantity >= len(network.sharing):
                return "malformed"
        elif not network.key:
            return "another mission" if envelope.run != network.run else "different settings"
        return None if envelope.has_sound_values else "malformed"
