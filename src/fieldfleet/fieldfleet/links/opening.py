"""From the mission's `link` block to a transport."""

from functools import partial
from typing import Protocol

from fieldfleet.errors import InputError, blame, suggest
from fieldfleet.links.base import BAUD, UDP_PORT, LinkSettings
from fieldfleet.links.serial_line import open_serial
from fieldfleet.links.transport import PortTransport
from fieldfleet.links.udp import GROUP, MulticastPort, PeersPort
from fieldfleet.messages import STATION
from fieldfleet.team.network import Network


class _Mission(Protocol):
    @property
    def link(self) -> LinkSettings: ...

    @property
    def network(self) -> Network: ...


def open_transport(mission: _Mission, member: int, is_patient: bool = False) -> PortTransport:
    """For `udp` or `serial`. Raises `InputError`; but if it `is_patient`, it waits for a port that is not there."""
    link = mission.link
    with blame("link.rate" if link.rate else "link.baud"):
        link.medium.check(len(mission.network.team), mission.network.beat)
    if link.type == "serial":
        return _open_serial(link, mission.network, member, is_patient)
    if link.type != "udp":
        raise InputError(f"link.type: '{link.type}' needs ROS. Without it, use udp or serial.")
    port = int(link.port or UDP_PORT)
    if link.peers:
        label = f"UDP port {port}"
        return PortTransport(label, partial(PeersPort, port, link.network, link.peers), [label], is_patient)
    return PortTransport(f"{GROUP}:{port}", partial(MulticastPort, port, link.network), [], is_patient)


def _open_serial(link: LinkSettings, network: Network, member: int, is_patient: bool) -> PortTransport:
    members = [*(mate.name for mate in network.team), network.name(STATION)]
    for name in link.ports:
        if name not in members:
            raise InputError(f"link.ports: the mission has no '{name}'; {suggest(name, members)}")
    name = network.name(member)
    if not (device := link.ports.get(name) or str(link.port or "")):
        raise InputError(f"link.ports: has no device for {name}. Add one, or a link.port for all that are not listed.")
    # The operator may give a command on a robot's computer, whose radio is not where the laptop's is.
    others = [str(link.port or device), *link.ports.values()] if member == STATION else []
    return PortTransport(device, partial(open_serial, device, link.baud or BAUD), [device, *others], is_patient)
