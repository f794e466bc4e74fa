"""A battery's charge, from `sensor_msgs/BatteryState`."""

from sensor_msgs.msg import BatteryState

from fieldfleet.findings import Finding, Level
from fieldfleet.mission.hardware import BatterySettings
from fieldfleet.pilot.battery import ChargeReader
from fieldfleet_ros.drivers.topics import DriverHost, DriverTopic

MAX_SILENCE = 15.0  # seconds; some bases report only every few


class BatteryDriver:
    """Keeps the latest charge, as a share of a full battery."""

    def __init__(self, node: DriverHost, settings: BatterySettings) -> None:
        self._topic = DriverTopic(node, "battery", settings.topic, ["sensor_msgs/msg/BatteryState"], self._receive)
        self._reserve = settings.reserve
        self._reader = ChargeReader()
        self._latest = 0.0
        self._is_new = False

    def take(self) -> float | None:
        """None unless one has come since the last call."""
        self._topic.poll()
        is_new = self._is_new
        self._is_new = False
        return self._latest if is_new else None

    def finding(self) -> Finding:
        found = self._topic.finding(MAX_SILENCE)
        if found.level:
            return found
        if self._latest <= self._reserve:
            return Finding(Level.WARN, "battery", "is down to its reserve", f"{self._latest:.0%}")
        return found._replace(figures=f"{found.figures}, {self._latest:.0%}")

    def _receive(self, message: BatteryState) -> None:
        self._latest = self._reader.read(message.percentage, message.charge, message.capacity)
        self._is_new = True
