"""The station of a real team, on any link: a member that does not move, and catches up as any robot does."""

from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

from fieldfleet.errors import InputError
from fieldfleet.findings import Finding, Tally
from fieldfleet.io.folder import check_new_folder
from fieldfleet.io.from_log import record_from_log
from fieldfleet.links.base import Transport
from fieldfleet.messages import STATION
from fieldfleet.mission import Mission
from fieldfleet.mission.logs import as_logged
from fieldfleet.onboard import open_consensus, random_boot
from fieldfleet.scoring.record import Record
from fieldfleet.station.commander import OrderTraffic
from fieldfleet.station.connection import of_link
from fieldfleet.station.console.console import Console, find_libraries
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet.station.desk import Desk
from fieldfleet.storage.resume import Computer
from fieldfleet.team.consensus import Traffic
from fieldfleet.team.health import of_log, of_revision, of_team


def new_run_folder(out: Path | None) -> Path:
    """Raises `InputError` if the run could not be saved there."""
    folder = (out or Path(f"runs/{datetime.now():%Y-%m-%d_%H-%M-%S}")).expanduser().absolute()
    check_new_folder(folder)
    return folder


class FieldStation:
    """Keeps the log, the operator's desk and the console.

    The desk's roster is the one that is shown. The consensus role has its own, as it may still be loading a revision
    that the desk has in force, and must number the beacons by the one before.
    """

    def __init__(self, mission: Mission, log: Path, transport: Transport, options: ConsoleOptions) -> None:
        self.desk = Desk(as_logged(mission, log), mission, in_background=True)
        self._log = log
        self._transport = transport
        self._consensus = open_consensus(mission, STATION, log, random_boot(), Computer(), ThreadPoolExecutor(1))
        self._tally = Tally("team messages", "dropped")
        self._console = self._serve(options)

    def _serve(self, options: ConsoleOptions) -> Console | None:
        """An installation by colcon may lack the console's libraries, and must still keep the log."""
        try:
            find_libraries()
        except InputError as error:
            print(f"Running without a console: {error}", flush=True)
            return None
        return Console(self.desk, options, self._log, self._of_itself)

    def step(self, now: float) -> tuple[OrderTraffic, Traffic]:
        transport = self._transport
        commander = self.desk.commander
        heard = commander.link.unpack(transport.receive())
        if self._console:
            self._console.attend()
        orders = self.desk.step(now, heard)
        transport.send(orders.envelopes)  # before the disk is waited for
        self._consensus.revisions.take(commander.revisions.held)  # so a drawing is logged, though no robot hears it
        traffic = self._consensus.step(now, [], orders.admitted, are_authentic=True)
        transport.send(traffic.envelopes)
        self.desk.team.see(traffic.beacons, traffic.readings)
        if self._console:
            self._console.show(traffic.readings, traffic.parameters)
        return orders, traffic

    def findings(self) -> list[Finding]:
        """Once a second, for a log."""
        commander = self.desk.commander
        team = of_team(commander.roster, self.desk.now, self.desk.mission.robot_names)
        return [*team, self._tally.finding(commander.link.dropped), *self._of_itself()]

    def _of_itself(self) -> list[Finding]:
        revision = of_revision(self.desk.mission.revision, self.desk.commander.refusal or self._consensus.refusal)
        return [
            *of_link(self._transport),
            *of_log(self._consensus.store, self.desk.now),
            revision,
            *self.desk.findings(),
        ]

    def close(self) -> None:
        self._consensus.close()
        if self._console:
            self._console.close()

    def record(self) -> Record | None:
        """Once it is closed. None if no reading was heard."""
        store = self._consensus.store
        return record_from_log(self.desk.mission, self._log, store.unsaved) if store.ledger.count else None
