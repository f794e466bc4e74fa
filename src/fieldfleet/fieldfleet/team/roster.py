"""Who has been heard, in what state, with what mission, and how far each one's clock is from ours."""

import math
from collections import deque
from typing import NamedTuple

from fieldfleet.messages import STATION, Envelope, Profile, Pulse
from fieldfleet.team.network import Network

SKEW_PULSES = 20
SILENT_BEATS = 10
RUNNING_BEATS = 2.5  # a process heard this lately is taken to be running still. A new one lies low for longer
MAX_PROCESSES = 2000


class Address(NamedTuple):
    """One process of one member. `sender` is its number in its own mission."""

    run: int
    sender: int
    boot: int


class Peer(NamedTuple):
    """The latest that was heard from one process."""

    address: Address
    name: str
    pulse: Pulse
    heard_at: float
    skew: float  # add this to our time to get theirs
    differences: tuple[str, ...]  # the keys in which its mission is not ours
    settings: int
    profile: Profile | None  # the last that it sent, with the checksums that it last gave for that fingerprint
    heard_directly_at: float = -math.inf  # before `heard_at`, if a team-mate relays it


def address_of(envelope: Envelope) -> Address | None:
    return envelope.pulse and Address(envelope.run, envelope.sender, envelope.pulse.boot)


class Roster:
    """The processes that have been heard, by address and by name."""

    def __init__(self, network: Network) -> None:
        self.processes: dict[Address, Peer] = {}  # the one heard last comes last
        self.peers: dict[str, Peer] = {}  # of each name, the process heard last
        self._network = network
        self._leads: dict[Address, deque[float]] = {}

    def hear(self, now: float, envelope: Envelope) -> Peer | None:
        """Its sender, if it has a pulse. One that was delayed or replayed says nothing of the present."""
        network = self._network
        pulse = envelope.pulse
        profile = envelope.profile
        if not (pulse and (address := address_of(envelope)) and (profile or network.shares_map_with(envelope))):
            return None
        if (known := self.processes.get(address)) and pulse.time <= known.pulse.time:
            return known
        leads = self._leads.setdefault(address, deque(maxlen=SKEW_PULSES))
        leads.append(pulse.time - now)
        # The quickest recent packet took next to no time, so what it seemed to take is the skew.
        skew = max(leads) if network.is_deployed else 0.0
        name = profile.name if profile else network.name(envelope.sender)
        earlier = known.profile if known else None
        if profile and earlier and not profile.checksums and profile.fingerprint == earlier.fingerprint:
            profile = profile._replace(checksums=earlier.checksums)
        directly = now if not envelope.is_relayed else known.heard_directly_at if known else -math.inf
        self.processes.pop(address, None)
        peer = self._compared(
            Peer(address, name, pulse, now, skew, (), envelope.settings, profile or earlier, directly)
        )
        self.processes[address] = peer
        self.peers[name] = peer
        if len(self.processes) > MAX_PROCESSES:
            oldest = next(iter(self.processes))
            del self.processes[oldest], self._leads[oldest]
        return peer

    def revise(self, network: Network) -> None:
        self._network = network
        self.processes |= {address: self._compared(peer) for address, peer in self.processes.items()}
        self.peers |= {name: self._compared(peer) for name, peer in self.peers.items()}

    def is_at_other_revision(self, peer: Peer) -> bool:
        """One of the two is about to catch up, and their missions may then agree."""
        network = self._network
        return peer.address.run == network.run and (peer.pulse.revision, peer.pulse.digest) != network.revision[:2]

    def present(self, now: float) -> dict[str, Peer]:
        """The robots heard lately, whatever their missions."""
        return {
            name: peer
            for name, peer in self.peers.items()
            if now - peer.heard_at < SILENT_BEATS * self._network.beat and peer.address.sender != STATION
        }

    def is_running(self, now: float, address: Address) -> bool:
        peer = self.processes.get(address)
        return peer is not None and now - peer.heard_at < RUNNING_BEATS * self._network.beat

    def running(self, now: float, name: str) -> list[Peer]:
        """The processes under that name. Just after a restart, the dead one is still among them."""
        return [peer for peer in self.processes.values() if peer.name == name and self.is_running(now, peer.address)]

    def is_of_team(self, peer: Peer) -> bool:
        """Else it has another mission and a name of its own: another team that uses the same key."""
        return peer.address.run == self._network.run or any(mate.name == peer.name for mate in self._network.team)

    def mismatches(self, now: float) -> list[Peer]:
        """The robots of this team whose missions differ from ours."""
        return [peer for peer in self.present(now).values() if peer.differences and self.is_of_team(peer)]

    def lasting_mismatches(self, now: float) -> list[Peer]:
        """Those that do not merely hold another revision."""
        return [peer for peer in self.mismatches(now) if not self.is_at_other_revision(peer)]

    def _compared(self, peer: Peer) -> Peer:
        network = self._network
        keys = network.differences(peer.profile) if peer.profile else []
        # The checksums of the keys are short, and may collide where that of the settings does not.
        if not keys and (peer.address.run, peer.settings) != (network.run, network.settings):
            keys = ["the map's settings"]
        return peer._replace(differences=tuple(keys)) if keys or peer.differences else peer
