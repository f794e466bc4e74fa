"""The interface of a link, and the mission's keys for one."""

import ipaddress
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from fieldfleet.errors import InputError
from fieldfleet.messages import Envelope
from fieldfleet.settings import setting
from fieldfleet.team.pacing import Medium

UDP_PORT = 7370  # below those of DDS
UDP_OVERHEAD = 42  # bytes: the headers of Ethernet, IPv4 and UDP
BAUD = 57600
KEYS_OF = {"ros": (), "udp": ("port", "network", "peers", "rate"), "serial": ("port", "ports", "baud", "rate")}
HOST_NAME = re.compile(r"(?=.*[a-z])[\w-]{1,63}(\.[\w-]{1,63})*\.?", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class LinkSettings:
    """The `link` block."""

    type: Literal["ros", "udp", "serial"] = setting("ros", "What carries the team's messages.")
    port: str | int | None = setting(
        None, f"For `serial`, the device, in which `*` is a wildcard. For `udp`, a number, by default {UDP_PORT}."
    )
    ports: dict[str, str] = setting(
        {}, "For `serial`, devices that differ from `port`, by a robot's name or `station`."
    )
    baud: int | None = setting(
        None, f"For `serial`, the speed between the computer and its radio. Default: {BAUD}.", above=0
    )
    network: str | None = setting(
        None, "For `udp`, the network to use, such as `192.168.1.0/24`. Default: the gateway's."
    )
    peers: tuple[str, ...] = setting((), "For `udp`, every computer's IPv4 address or name. Default: use multicast.")
    rate: float | None = setting(
        None, "Bits a second, for the whole team. Default: `baud`; no limit for `udp`.", above=0, infinite=True
    )

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            if value and key != "type" and key not in KEYS_OF[self.type]:
                kinds = " or ".join(kind for kind, keys in KEYS_OF.items() if key in keys)
                raise InputError(f"link.{key}: is for the type {kinds}, not {self.type}. Set link.type, or remove it.")
        if self.type == "serial" and not (self.port or self.ports):
            raise InputError("link.port: missing; add the radio's device, such as /dev/ttyUSB0.")
        if self.type == "serial" and math.inf > (self.rate or 0) > (self.baud or BAUD):
            raise InputError(
                f"link.rate: is more than the {self.baud or BAUD} baud at which each radio is read. Lower it, or "
                "raise link.baud."
            )
        if self.type == "udp":
            self._check_udp()

    @property
    def medium(self) -> Medium:
        if self.type == "serial":
            return Medium(min(self.rate or math.inf, self.baud or BAUD))
        return Medium(self.rate or math.inf, 8 * max(len(self.peers) - 1, 1), UDP_OVERHEAD)

    def _check_udp(self) -> None:
        if self.port is not None and not (re.fullmatch(r"[0-9]{1,5}", str(self.port)) and 0 < int(self.port) < 2**16):
            raise InputError(f"link.port: for udp, expected a number from 1 to 65535, not '{self.port}'.")
        try:
            ipaddress.IPv4Network(self.network or "0.0.0.0/0", strict=False)
        except ValueError:
            raise InputError(f"link.network: expected one like 192.168.1.0/24, not '{self.network}'.") from None
        for peer in self.peers:
            if not (is_address(peer) or HOST_NAME.fullmatch(peer)):
                raise InputError(
                    f"link.peers: '{peer}' is not an IPv4 address or a computer's name. Give no port here, as all use "
                    "link.port."
                )


def is_address(text: str) -> bool:
    try:
        ipaddress.IPv4Address(text)
    except ValueError:
        return False
    return True


class Transport(Protocol):
    """One process's end of a link. No method blocks."""

    def send(self, envelopes: Sequence[Envelope]) -> None: ...

    def receive(self) -> list[bytes]:
        """The packets since the last call, for `Link.unpack`."""

    def close(self) -> None: ...
