"""Datagrams to a multicast group, or to each of a list of peers. IPv4 only."""

import contextlib
import errno
import ipaddress
import socket
import threading
from collections.abc import Sequence

from fieldfleet.errors import InputError
from fieldfleet.links.base import is_address
from fieldfleet.links.ports import READ_BYTES

GROUP = "239.255.70.70"  # of local scope (RFC 2365). With a time to live of 1, no router passes it on
LOOKUP_SECONDS = 10.0
MOMENTARY = (errno.EAGAIN, errno.ENOBUFS)  # the interface is there, but has no room


class MulticastPort:
    """Every process on a computer may have one, and they hear each other too. Raises `InputError`."""

    damaged = 0

    def __init__(self, port: int, network: str | None) -> None:
        address = own_address(network)
        with contextlib.ExitStack() as opened:
            # It sends from a socket of its own, so that it can tell its echo from its neighbours on this computer.
            self._sender = opened.enter_context(_datagram_socket())
            self._listener = opened.enter_context(_datagram_socket())
            try:
                self._sender.bind((address, 0))
                self._sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
                self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                self._listener.bind((GROUP, port))
                membership = socket.inet_aton(GROUP) + socket.inet_aton(address)
                self._listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
            except OSError as error:
                raise _refusal(port, error) from None
            opened.pop_all()
        self._port = port

    def fileno(self) -> int:
        return self._listener.fileno()

    def read(self) -> list[bytes]:
        with contextlib.suppress(BlockingIOError):
            packet, source = self._listener.recvfrom(READ_BYTES)
            return [] if source == self._sender.getsockname() else [packet]
        return []

    def write(self, packet: bytes) -> None:
        try:
            self._sender.sendto(packet, (GROUP, self._port))
        except OSError as error:
            if error.errno not in MOMENTARY:
                raise

    def close(self) -> None:
        self._sender.close()
        self._listener.close()


class PeersPort:
    """One list serves the whole team, since each computer leaves itself out. Raises `InputError`."""

    damaged = 0

    def __init__(self, port: int, network: str | None, peers: Sequence[str]) -> None:
        address = own_address(network) if network else ""
        self._socket = _datagram_socket()
        try:
            self._socket.bind((address, port))
        except OSError as error:
            self._socket.close()
            raise _refusal(port, error) from None
        self.unreachable: dict[str, str] = {}  # why, by peer
        self._port = port
        self._own = address
        self._closed = threading.Event()
        names = [peer for peer in peers if not is_address(peer)]
        self._addresses = {peer: self._unless_own(peer) for peer in peers if peer not in names}
        for name in names:  # a name server that does not answer must hold up nobody else
            threading.Thread(target=self._look_up, args=(name,), daemon=True).start()

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> list[bytes]:
        with contextlib.suppress(BlockingIOError):
            return [self._socket.recv(READ_BYTES)]
        return []

    def write(self, packet: bytes) -> None:
        for peer, address in self._addresses.copy().items():
            try:
                if address:
                    self._socket.sendto(packet, (address, self._port))
                self.unreachable.pop(peer, None)
            except OSError as error:
                if error.errno not in MOMENTARY:
                    self.unreachable[peer] = error.strerror or str(error)

    def close(self) -> None:
        self._closed.set()
        self._socket.close()

    def _look_up(self, name: str) -> None:
        """Again and again, since a name may come late or move. The last address found stays in use."""
        while not self._closed.is_set():
            try:
                self._addresses[name] = self._unless_own(socket.gethostbyname(name))
            except OSError:
                if name not in self._addresses:
                    self.unreachable[name] = "No computer has that name"
            self._closed.wait(LOOKUP_SECONDS)

    def _unless_own(self, address: str) -> str | None:
        with contextlib.suppress(OSError):
            if address == (self._own or _source_for(address)):
                return None
        return address


def own_address(network: str | None) -> str:
    """This computer's, in that network or else on its route to the group. Raises `InputError`."""
    within = ipaddress.IPv4Network(network, strict=False) if network else None
    with contextlib.suppress(OSError):
        address = _source_for(str(next(iter(within.hosts()))) if within else GROUP)
        if ipaddress.IPv4Address(address) in within if within else address != "0.0.0.0":
            return address
    if within:
        raise InputError(f"this computer has no address in {within}. Join that network, or correct link.network.")
    raise InputError(
        "this computer has no route for multicast. Join the team's network. "
        "If that network has no gateway, name it in link.network, such as 192.168.1.0/24."
    )


def _source_for(destination: str) -> str:
    """Connecting a datagram socket asks the routing table, and sends nothing."""
    with _datagram_socket() as probe:
        probe.connect((destination, 1))
        return str(probe.getsockname()[0])


def _datagram_socket() -> socket.socket:
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.setblocking(False)
    return made


def _refusal(port: int, error: OSError) -> InputError:
    if error.errno == errno.EADDRINUSE:
        return InputError(
            f"UDP port {port} is in use by another program. End that program, or change the team's link.port."
        )
    return InputError(f"UDP port {port} cannot be opened: {error.strerror}.")
