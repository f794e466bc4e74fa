"""What a member says of itself: where it is, how it is, and which mission it has."""

import math
from collections.abc import Sequence

from fieldfleet.messages import (
    STATION,
    TEAM_FAULTS,
    UNKNOWN_CHARGE,
    Beacon,
    Fault,
    Mode,
    Pose,
    Profile,
    Progress,
    Pulse,
    Reading,
    Rejection,
    Revision,
    rounded,
)
from fieldfleet.storage.store import ReadingStore
from fieldfleet.team.network import Network
from fieldfleet.team.roster import Roster
from fieldfleet.team.twins import TwinGuard

SILENT_PROBE = 10  # beats or readings' periods, whichever are longer
CHECKSUM_BEATS = 5  # between profiles with all their checksums, while nobody's mission differs


class Announcer:
    """Makes one process's beacons, pulses and profiles."""

    def __init__(
        self,
        member: int,
        network: Network,
        boot: int,
        reading_period: float,
        store: ReadingStore,
        roster: Roster,
        twins: TwinGuard | None,
    ) -> None:
        self.age = 0.0  # of this process
        self._member = member
        self._network = network
        self._boot = boot
        self._store = store
        self._roster = roster
        self._twins = twins
        self._began: float | None = None
        self._last_checksums = -math.inf
        self._last_reading = -math.inf
        self._last_frozen = -math.inf
        self._max_silence = SILENT_PROBE * max(reading_period, network.beat)

    def revise(self, network: Network) -> None:
        self._network = network
        self.ask_for_checksums()

    def ask_for_checksums(self) -> None:
        self._last_checksums = -math.inf

    def advance(self, now: float, readings: Sequence[Reading], rejections: Sequence[Rejection]) -> None:
        self._began = self._began or now  # a simulated clock reads zero until it is first heard
        self.age = now - self._began
        if readings:
            self._last_reading = now
        if any(rejection.reason == "frozen" for rejection in rejections):
            self._last_frozen = now

    def beacon(self, now: float, pose: Pose | None, progress: Progress | None) -> Beacon | None:
        if not (pose and math.isfinite(pose.time + pose.x + pose.y)) or self._is_unconfirmed(now):
            return None
        intent = (progress.priority, progress.plan, progress.on_errand, progress.sortie.launch) if progress else ()
        beacon = Beacon(self._member, pose.time, rounded(pose.x), rounded(pose.y), *(intent or (self._member,)))
        if not self._network.is_deployed:
            return beacon
        me = self._network.team[self._member]
        return beacon._replace(speed=rounded(me.speed), separation=rounded(me.separation))

    def pulse(self, now: float, mode: Mode, progress: Progress | None, revision: Revision) -> Pulse:
        """`revision` is the newest that it has either put in force or refused."""
        faults = Fault(progress.faults if progress else 0) & ~TEAM_FAULTS | self._store.faults(now)
        if self._member != STATION and now - self._last_reading > self._max_silence:
            faults |= Fault.NO_READINGS
        if now - self._last_frozen < self._max_silence / 2:
            faults |= Fault.FROZEN_PROBE
        if self._network.is_deployed and self._roster.lasting_mismatches(now):
            faults |= Fault.MISMATCH
        if self._is_unconfirmed(now):
            faults |= Fault.TWIN
        if revision != self._network.revision:
            faults |= Fault.BAD_REVISION
        charge = progress.charge if progress else UNKNOWN_CHARGE
        surveyed = rounded(max(now - progress.sortie.began, 0.0)) if progress else 0.0
        number, digest, _ = revision
        return Pulse(
            now, self._boot, self._store.ledger.count, int(faults), int(mode), charge, surveyed, digest, number
        )

    def profile(self, now: float, is_beat: bool) -> Profile | None:
        """The fingerprint shows at once that a mission differs. The checksums are needed only to say in what."""
        network = self._network
        if not network.is_deployed:
            return None
        is_due = now - self._last_checksums > (CHECKSUM_BEATS - 0.5) * network.beat
        checksums = network.checksums if is_due or (is_beat and self._roster.mismatches(now)) else ()
        self._last_checksums = now if checksums else self._last_checksums
        datum = (network.datum.lat, network.datum.lon) if network.datum else ()
        displaces = self._twins.displaces if self._twins else 0
        # Its last 29 bits would be noise, which does not deflate.
        return Profile(network.name(self._member), rounded(self.age), datum, checksums, displaces, network.fingerprint)

    def _is_unconfirmed(self, now: float) -> bool:
        return self._twins is not None and self._twins.is_unconfirmed(now, self.age)
