"""The operator's side of a simulated run, on any back end."""

import math
import time
from collections.abc import Sequence

from fieldfleet.findings import Incident
from fieldfleet.messages import Envelope, Parameters, Pose, Reading, Revision
from fieldfleet.mission import Mission
from fieldfleet.mission.load import MAX_HARDWARE_STEP
from fieldfleet.station.commander import REPEAT_BEATS, OrderTraffic
from fieldfleet.station.connection import POLL_SECONDS
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet.station.desk import Desk

MAX_STEP_SECONDS = 5.0  # of the wall clock. A mission with longer steps, such as one of days, is played faster
ANSWER_STEPS = 4  # a command takes a step each to be sent, to be heard and to show in a mode, and one is spare
MAX_REPEATS = 8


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
        self._recorded_revision = Revision()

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
            # A real station, whose beat is a second, would repeat a command this often within one step.
            repeats = min(math.ceil(self.desk.mission.step / REPEAT_BEATS), MAX_REPEATS)
            traffic.envelopes += [envelope for envelope in traffic.envelopes if envelope.commands] * (repeats - 1)
        return traffic

    def take_history(self) -> tuple[list[Incident], Revision]:
        """For the run folder: the incidents since the last call, if it is watched, and the revision if that is new."""
        incidents = self.desk.incidents[self._recorded :] if self.console else []
        self._recorded = len(self.desk.incidents)
        before = self._recorded_revision
        self._recorded_revision = self.desk.mission.revision
        return incidents, Revision() if self._recorded_revision is before else self._recorded_revision

    def attend(self) -> None:
        if self.console:
            self.console.attend()

    def keep_pace(self, now: float) -> None:
        """Holds a watched run back to the wall clock. One that has fallen behind does not rush to catch up.

        The steps that answer a command take only as long as a real robot's, so that the reply is as prompt.
        """
        if not self.console or now > self.desk.mission.duration:
            return
        soonest = self._due + MAX_HARDWARE_STEP
        self._due = max(self._due + min(now - self._paced_to, MAX_STEP_SECONDS), time.monotonic())
        self._paced_to = now
        while (left := self._due - time.monotonic()) > 0:
            self.attend()
            time.sleep(min(left, POLL_SECONDS))
            if self._awaits_answer(now):
                self._due = min(self._due, max(soonest, time.monotonic()))

    def _awaits_answer(self, now: float) -> bool:
        since = now - (ANSWER_STEPS + 0.5) * self.desk.mission.step
        recent = (given for given in self.desk.given if given.command.time > since)
        return any(reply.is_open for given in recent for reply in given.replies.values())

    def close(self) -> None:
        if self.console:
            self.console.close()
