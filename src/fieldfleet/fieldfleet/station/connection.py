"""The operator's end of the team's link, with the clock that goes with it."""

import time
from collections.abc import Callable

from fieldfleet.findings import Finding
from fieldfleet.links.base import Transport
from fieldfleet.links.transport import PortTransport
from fieldfleet.mission import Mission
from fieldfleet.storage.resume import Computer

POLL_SECONDS = 0.02


class Connection:
    """On the wall clock. The ROS packages have one of their own, which can follow `/clock` and check drivers."""

    def __init__(self, mission: Mission, transport: Transport) -> None:
        self.transport = transport
        self._computer = Computer()
        # The uptime is not set as the wall clock is, and it runs on while a laptop sleeps.
        self._lead = time.time() - mission.frame.epoch.timestamp() - self._computer.uptime()

    @property
    def now(self) -> float:
        """Seconds since the mission's epoch."""
        return self._lead + self._computer.uptime()

    def listen(self, seconds: float, step: Callable[[], bool]) -> None:
        """Until `step` says that it is done."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not step():
            self.wait()

    def wait(self) -> None:
        time.sleep(POLL_SECONDS)

    def findings(self) -> list[Finding]:
        """What `doctor` can check from here, beside the team."""
        return of_link(self.transport)

    def close(self) -> None:
        self.transport.close()


def of_link(transport: Transport) -> list[Finding]:
    """A topic has nothing to say of itself."""
    return [transport.finding()] if isinstance(transport, PortTransport) else []
