"""What a member knows of its team, and how it tells that another's mission differs."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fieldfleet.estimators.base import Sharing
from fieldfleet.geo import Datum
from fieldfleet.messages import STATION, Envelope, Profile, Revision, Teammate
from fieldfleet.team.pacing import Medium

# Every key that bears on safety or on the map. A profile has a checksum for each, so only add at the end.
COMPARED_KEYS = (
    "name",
    "seed",
    "duration",
    "datum",
    "epoch",
    "area",
    "area.keep_out",
    "area.margin",
    "quantities",
    "valid",
    "estimator",
    "planner",
    "fleet.robots",
    "start",
    "speed",
    "separation",
    "motion",
    "turn_rate",
    "endurance",
    "pose",
    "drive",
    "sensor.scale",
    "sensor.offset",
    "sensor.mount",
    "sensor.rate",
    "sensor.noise_std",
    "sensor.response_time",
    "sensor.spike_gate",
    "sensor.latency",
    "goal",
    "sensor.height",
    "wind",
    "battery",
    "link.peers",
)
UNNAMED_KEY = "a setting that it has not named yet"


@dataclass(frozen=True)
class Network:
    """One mission's team. Members share readings if `run` and `settings` are equal, and start if all else is too."""

    run: int
    settings: int
    team: Sequence[Teammate]
    sharing: Sequence[Sharing]  # for each quantity
    beat: float
    datum: Datum | None
    checksums: tuple[int, ...]  # of the `COMPARED_KEYS`
    key: bytes | None = field(default=None, repr=False)  # a rehearsal has none
    revision: Revision = field(default_factory=Revision, repr=False)  # in force
    medium: Medium = field(default_factory=Medium)

    @cached_property
    def fingerprint(self) -> int:
        """Four bytes that show whether any of the checksums differs."""
        return zlib.crc32(struct.pack(f"<{len(self.checksums)}H", *self.checksums))

    @property
    def carries_readings(self) -> bool:
        return any("readings" in shared for shared in self.sharing)

    @property
    def is_deployed(self) -> bool:
        """As its mission is. Each member then has a clock of its own, and waits to be started."""
        return self.key is not None

    def name(self, member: int) -> str:
        return "station" if member == STATION else self.team[member].name

    def shares_map_with(self, envelope: Envelope) -> bool:
        """If not, the numbers that it gives to robots and quantities mean nothing here."""
        return envelope.run == self.run and envelope.settings == self.settings

    def differences(self, profile: Profile) -> list[str]:
        """The keys in which that member's mission is not this one."""
        if profile.fingerprint == self.fingerprint:
            return []
        if not profile.checksums:
            datum = (self.datum.lat, self.datum.lon) if self.datum else ()
            return ["datum"] * (profile.datum != datum) + [UNNAMED_KEY]
        pairs = zip(COMPARED_KEYS, self.checksums, profile.checksums, strict=False)
        return [key for key, ours, theirs in pairs if ours != theirs]
