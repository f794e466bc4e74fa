"""What the simulated operator runs: an order, an update, or a console in which a keep-out is drawn."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from fieldfleet.errors import InputError
from fieldfleet.findings import Finding
from fieldfleet.messages import CommandKind, Envelope
from fieldfleet.mission import Mission
from fieldfleet.mission.schema import Ring
from fieldfleet.sim.faults.host import Host
from fieldfleet.station.commander import Commander
from fieldfleet.station.orders import OrderInProgress
from fieldfleet.station.updating import UpdateInProgress

WAIT = 15.0  # seconds that the operator's command runs for


class DrawingInProgress:
    """Adds a keep-out as soon as it has heard a robot, and so perhaps before it has heard of the newest revision."""

    def __init__(self, mission: Mission, keep_out: Ring) -> None:
        self.commander = Commander(mission)
        self.outcomes: list[Finding] = []
        self.is_done = False
        self._keep_out: Ring | None = keep_out

    def step(self, now: float, heard: Iterable[Envelope]) -> list[Envelope]:
        commander = self.commander
        envelopes = commander.step(now, heard).envelopes
        if self._keep_out and commander.roster.peers:
            drawn = commander.mission.drawing
            with suppress(InputError):
                commander.draw(now, replace(drawn, keep_outs=(*drawn.keep_outs, self._keep_out)))
                self._keep_out = None
        self.is_done = not self._keep_out and all(commander.holders().values())
        return envelopes


class OperatorProcess:
    """One run of the operator's command, from the bank of `host`. `kind` is None if it revises the mission."""

    def __init__(
        self,
        host: Host,
        order: OrderInProgress | UpdateInProgress | DrawingInProgress,
        kind: CommandKind | None,
        time: float,
    ) -> None:
        self.host = host
        self.order = order
        self.kind = kind
        self.ends = time + WAIT
        self.inbox: list[Envelope] = []
        self.has_heard_edit = False
