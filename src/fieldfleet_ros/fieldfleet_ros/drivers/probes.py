"""A probe's values, from any topic, type and field."""

import math
from typing import Any

from fieldfleet.messages import Sample
from fieldfleet.sensing import SensorSettings
from fieldfleet.sensing.fields import read_field
from fieldfleet_ros.drivers.topics import USUAL_SILENCE, DriverTopic, Host, is_stamped
from fieldfleet_ros.findings import Finding

LONGEST_LATENCY = 10.0  # seconds; a stamp any older is taken to be from another clock
SILENT_PERIODS = 3


class ProbeDriver:
    def __init__(self, node: Host, quantity: int, name: str, settings: SensorSettings) -> None:
        self.topic = DriverTopic(node, f"probe for {name}", settings.topic or "", (), self._receive)
        self._quantity, self._settings = quantity, settings
        self._stamped: list[tuple[float, float, bool]] = []  # time, value, and whether the driver gave the time
        self._due = -math.inf
        self._latest = math.nan

    def take(self, pose_shift: float) -> list[Sample]:
        """The values since the last call, thinned to the mission's rate. `pose_shift` is added to the pose's stamps."""
        clock, period, samples = self.topic.clock, 1 / self._settings.rate, []
        shift = clock.shift(LONGEST_LATENCY, pose_shift)
        for stamp, value, has_stamp in self._stamped:
            time = stamp + (shift if has_stamp else clock.lag)
            # A quarter of a period early will do, so that jitter costs a driver at that very rate nothing.
            if not -LONGEST_LATENCY - period < time - self._due < -period / 4:
                self._due = max(min(self._due, time + period / 4) + period, time + 0.8 * period)
                samples.append(Sample(time, self._quantity, value))
        self._stamped = []
        return samples

    def finding(self) -> Finding:
        found = self.topic.finding(max(USUAL_SILENCE, SILENT_PERIODS / self._settings.rate))
        return found._replace(figures=found.figures and f"{found.figures}, reads {self._latest:.6g}")

    def _receive(self, message: Any) -> None:
        value = read_field(message, self._settings.field)
        header = getattr(message, "header", None)
        if (time := self.topic.stamp(header)) is not None:
            self._latest = self._settings.scale * value + self._settings.offset
            self._stamped.append((time, self._latest, is_stamped(header)))
