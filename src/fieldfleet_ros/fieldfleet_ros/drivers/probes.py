"""A probe's or a vane's values, from any topic, type and field."""

from collections.abc import Callable, Sequence
from typing import Any

from fieldfleet.findings import Finding
from fieldfleet.messages import Sample
from fieldfleet.sensing import SensorSettings
from fieldfleet.sensing.settings import MAX_SAMPLE_DELAY
from fieldfleet.sensing.thinning import Thinning
from fieldfleet_ros.drivers.topics import USUAL_SILENCE, DriverHost, DriverTopic, is_stamped

SILENT_PERIODS = 3


class ProbeDriver:
    """Turns one topic's messages into samples, on our clock and at the mission's rate.

    `read` gives a message's values, which are numbered from `first`: one for a probe, and two for a vane.
    """

    def __init__(
        self,
        node: DriverHost,
        first: int,
        subject: str,
        settings: SensorSettings,
        read: Callable[[Any], Sequence[float]],
    ) -> None:
        self.topic = DriverTopic(node, subject, settings.topic or "", (), self._receive)
        self._first = first
        self._settings = settings
        self._read = read
        self._stamped: list[tuple[float, list[float], bool]] = []  # time, values, and whether the driver gave the time
        self._thinning = Thinning(settings.rate)
        self._latest = [float("nan")]

    def take(self, pose_shift: float) -> list[Sample]:
        """The values since the last call, thinned to the mission's rate. `pose_shift` is added to the pose's stamps."""
        clock = self.topic.clock
        shift = clock.shift(MAX_SAMPLE_DELAY, pose_shift)
        stamped = self._stamped
        self._stamped = []
        timed = ((stamp + (shift if has_stamp else clock.lag), values) for stamp, values, has_stamp in stamped)
        kept = ((time, values) for time, values in timed if self._thinning.keeps(time))
        return [Sample(time, *numbered) for time, values in kept for numbered in enumerate(values, self._first)]

    def finding(self) -> Finding:
        found = self.topic.finding(max(USUAL_SILENCE, SILENT_PERIODS / self._settings.rate))
        latest = ", ".join(f"{value:.6g}" for value in self._latest)
        return found._replace(figures=found.figures and f"{found.figures}, reads {latest}")

    def _receive(self, message: Any) -> None:
        values = self._read(message)
        header = getattr(message, "header", None)
        if (time := self.topic.stamp(header)) is not None:
            self._latest = [self._settings.scale * value + self._settings.offset for value in values]
            self._stamped.append((time, self._latest, is_stamped(header)))
