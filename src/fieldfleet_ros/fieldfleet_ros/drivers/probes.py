"""A probe's values, from any topic, type and field."""

import math
from typing import Any

from fieldfleet.findings import Finding
from fieldfleet.messages import Sample
from fieldfleet.sensing import SensorSettings
from fieldfleet.sensing.fields import read_field
from fieldfleet.sensing.settings import MAX_SAMPLE_DELAY
from fieldfleet.sensing.thinning import Thinning
from fieldfleet_ros.drivers.topics import USUAL_SILENCE, DriverHost, DriverTopic, is_stamped

SILENT_PERIODS = 3


class ProbeDriver:
    """Turns one topic's messages into samples, on our clock and at the mission's rate."""

    def __init__(self, node: DriverHost, quantity: int, name: str, settings: SensorSettings) -> None:
        self.topic = DriverTopic(node, f"probe for {name}", settings.topic or "", (), self._receive)
        self._quantity = quantity
        self._settings = settings
        self._stamped: list[tuple[float, float, bool]] = []  # time, value, and whether the driver gave the time
        self._thinning = Thinning(settings.rate)
        self._latest = math.nan

    def take(self, pose_shift: float) -> list[Sample]:
        """The values since the last call, thinned to the mission's rate. `pose_shift` is added to the pose's stamps."""
        clock = self.topic.clock
        shift = clock.shift(MAX_SAMPLE_DELAY, pose_shift)
        stamped = self._stamped
        self._stamped = []
        timed = ((stamp + (shift if has_stamp else clock.lag), value) for stamp, value, has_stamp in stamped)
        return [Sample(time, self._quantity, value) for time, value in timed if self._thinning.keeps(time)]

    def finding(self) -> Finding:
        found = self.topic.finding(max(USUAL_SILENCE, SILENT_PERIODS / self._settings.rate))
        return found._replace(figures=found.figures and f"{found.figures}, reads {self._latest:.6g}")

    def _receive(self, message: Any) -> None:
        value = read_field(message, self._settings.field)
        header = getattr(message, "header", None)
        if (time := self.topic.stamp(header)) is not None:
            self._latest = self._settings.scale * value + self._settings.offset
            self._stamped.append((time, self._latest, is_stamped(header)))
