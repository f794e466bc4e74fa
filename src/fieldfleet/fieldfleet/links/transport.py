"""The transport for `udp` and `serial`: a thread that keeps a port open, and moves packets to and from it."""

import contextlib
import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from fieldfleet.errors import InputError, describe
from fieldfleet.findings import Finding, Level
from fieldfleet.links import sharing
from fieldfleet.links.ports import READ_BYTES, Port, StreamPort
from fieldfleet.links.udp import PeersPort
from fieldfleet.messages import Envelope
from fieldfleet.team.compression import deflate, inflate

RETRY_SECONDS = 0.2
FIRST_TRIES = 3  # another process may be between opening the port and sharing it
QUEUED_PACKETS = 2000  # the oldest go first, if nobody takes them


class PortTransport:
    """Outlives its port: while that is away, packets are lost, as they are out of range."""

    def __init__(self, label: str, open_port: Callable[[], Port], shared_as: Sequence[str], is_patient: bool) -> None:
        """Raises `InputError` if the port cannot be opened or its host is stuck, unless it `is_patient`.

        The port is shared under the first name of `shared_as`. Failing that, it joins a process under any other.
        """
        self.on_arrival: Callable[[], None] = lambda: None  # called from the transport's own thread
        self._label = label
        self._open_port = open_port
        self._shared_as = shared_as
        self._port: Port | None = None
        self._listener: socket.socket | None = None
        self._guests: list[StreamPort] = []
        self._fault = ""
        self._incoming: deque[bytes] = deque(maxlen=QUEUED_PACKETS)
        self._outgoing: deque[bytes] = deque(maxlen=QUEUED_PACKETS)
        self._closed = threading.Event()
        self._next_try = 0.0
        self._next_greeting = 0.0
        for _ in range(FIRST_TRIES):
            time.sleep(max(self._next_try - time.monotonic(), 0))
            if self._connect() or is_patient:
                break
        else:
            raise InputError(f"link: {self._fault}")
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._thread = threading.Thread(target=self._run, name="link", daemon=True)
        self._thread.start()
        if not is_patient:
            self._await_greeting()

    def send(self, envelopes: Sequence[Envelope]) -> None:
        if envelopes:
            self._outgoing.extend([deflate(envelope) for envelope in envelopes])
            self._ring()

    def receive(self) -> list[bytes]:
        return [inflate(self._incoming.popleft()) for _ in range(len(self._incoming))]

    def close(self) -> None:
        """What has been sent leaves first."""
        self._closed.set()
        self._ring()
        self._thread.join()
        self._bell.close()
        self._ringer.close()

    def finding(self) -> Finding:
        if not (port := self._port):
            return Finding(Level.ERROR, "link", f"is down: {self._fault}")
        if isinstance(port, sharing.HostPort) and (fault := port.fault(self._label)):
            return Finding(Level.ERROR, "link", f"is down: {fault}")
        if isinstance(port, PeersPort) and (unreachable := port.unreachable.copy()):
            causes = ", ".join(f"{peer} ({cause})" for peer, cause in sorted(unreachable.items()))
            return Finding(Level.WARN, "link", f"cannot send to {causes}")
        noise = f"damaged frames: {port.damaged:,}" if port.damaged else ""
        return Finding(Level.OK, "link", f"is open on {self._label}", noise)

    def _await_greeting(self) -> None:
        while isinstance(port := self._port, sharing.HostPort) and not port.has_greeted:
            if fault := port.fault(self._label):
                self.close()
                raise InputError(f"link: {fault}")
            time.sleep(0.005)

    def _ring(self) -> None:
        with contextlib.suppress(OSError):  # it is ringing already, or closed
            self._ringer.send(b"\0")

    def _run(self) -> None:
        while not self._closed.is_set():
            if not self._port and time.monotonic() >= self._next_try:
                self._connect()
            for source in self._wait():
                if source is self._bell:
                    self._bell.recv(READ_BYTES)
                elif source is self._listener:
                    self._welcome()
                elif source is self._port or source in self._guests:  # else it has gone meanwhile
                    self._read(source)
            self._greet()
            self._flush()
        self._flush()
        self._disconnect("it was closed.")

    def _wait(self) -> list[Any]:
        with selectors.DefaultSelector() as selector:
            for source in filter(None, (self._bell, self._listener, self._port, *self._guests)):
                selector.register(source, selectors.EVENT_READ, source)
            is_idle = self._port and not self._guests
            return [key.data for key, _ in selector.select(None if is_idle else RETRY_SECONDS)]

    def _greet(self) -> None:
        if time.monotonic() >= self._next_greeting:
            self._next_greeting = time.monotonic() + sharing.GREETING_SECONDS
            for guest in self._guests:
                sharing.greet(guest)

    def _flush(self) -> None:
        while self._outgoing:
            self._repeat(self._outgoing.popleft(), but=None)

    def _read(self, source: Port) -> None:
        try:
            packets = source.read()
        except OSError as error:
            self._lose(source, error)
            return
        for packet in packets:
            self._incoming.append(packet)
            self._repeat(packet, but=source)
        if packets:
            self.on_arrival()

    def _repeat(self, packet: bytes, but: Port | None) -> None:
        for port in (*self._guests, self._port):
            try:
                if port and port is not but:
                    port.write(packet)
            except OSError as error:
                assert port
                self._lose(port, error)

    def _welcome(self) -> None:
        assert self._listener
        with contextlib.suppress(OSError):
            self._guests.append(StreamPort(self._listener.accept()[0]))
            sharing.greet(self._guests[-1])

    def _connect(self) -> bool:
        self._next_try = time.monotonic() + RETRY_SECONDS
        self._port = self._join(self._shared_as[:1])
        if not self._port:
            try:
                self._port = self._open_port()
            except Exception as error:  # whatever a driver raises, the link must go on trying
                is_worded = isinstance(error, InputError)
                self._fault = str(error) if is_worded else f"{self._label} cannot be opened: {describe(error, None)}."
                self._port = self._join(self._shared_as[1:])
            else:
                with contextlib.suppress(OSError):  # it then has the port to itself
                    self._listener = sharing.host(self._shared_as[0]) if self._shared_as else None
        return self._port is not None

    def _join(self, names: Sequence[str]) -> Port | None:
        return next(filter(None, map(sharing.join, names)), None)

    def _lose(self, port: Port, error: OSError) -> None:
        if isinstance(port, StreamPort) and port in self._guests:
            self._guests.remove(port)
            port.close()
        else:
            self._disconnect(f"{self._label}: {error.strerror or error}.")

    def _disconnect(self, cause: str) -> None:
        """Its guests then try the port for themselves, and one becomes the next host."""
        self._fault = cause
        for each in filter(None, (self._listener, self._port, *self._guests)):
            with contextlib.suppress(OSError):
                each.close()
        self._listener = None
        self._port = None
        self._guests = []
