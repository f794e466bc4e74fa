"""The operator's side of a simulated run, on any back end."""

import time
from collections.abc import Sequence

from fieldfleet.findings import Incident
from fieldfleet.messages import Envelope, Parameters, Pose, Reading, Revision
from fieldfleet.mission import Mission
from fieldfleet.station.commander import OrderTraffic
from fieldfleet.station.connection import POLL_SECONDS
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet.station.desk import Desk

MAX_STEP_SECONDS = 5.0  # of the wall clock. A mission with longer steps, such as one of days, is played faster


class RehearsalDesk:
    """It is told what each robot did and sends only the operator's commands, so watching changes nothing."""

    def __init__(self, mission: Mission, watch: ConsoleOptions | None) -> None:
        self.desk = Desk(mission)
        self.console = None
        if watch:
            from fieldfleet.station.console.console import Console  # it needs POSIX, and the simulator does not

            self.console = Console(self.desk, watch)
        self._paced_to = 0.0
        self._due = 0.0
        self._recorded = 0

    def step(
        self,
        now: float,
        envelopes: Sequence[Envelope],
        poses: Sequence[tuple[int, Pose]],
        readings: Sequence[Reading],
        parameters: Sequence[Parameters],
    ) -> OrderTraffic:
        run = self.desk.mission.network.run
        self.attend()
        traffic = self.desk.step(now, envelopes)
        self.desk.team.see((e.beacon for e in envelopes if e.beacon and e.run == run), readings, poses)
        if self.console:
            self.console.show(readings, parameters)
        return traffic

    def take_history(self) -> tuple[list[Incident], Revision]:
        """For the run folder: the incidents since the last call, if it is watched, and the revision in force."""
        incidents = self.desk.incidents[self._recorded :] if self.console else []
        self._recorded = len(self.desk.incidents)
        return incidents, self.desk.mission.revision

    def attend(self) -> None:
        if self.console:
            self.console.attend()

    def keep_pace(self, now: float) -> None:
        """Holds a watched run back to the wall clock. One that has fallen behind does not rush to catch up."""
        if not self.console or now > self.desk.mission.duration:
            return
        self._due = max(self._due + min(now - self._paced_to, MAX_STEP_SECONDS), time.monotonic())
        self._paced_to = now
        while (left := self._due - time.monotonic()) > 0:
            self.attend()
            time.sleep(min(left, POLL_SECONDS))

    def close(self) -> None:
        if self.console:
            self.console.close()
