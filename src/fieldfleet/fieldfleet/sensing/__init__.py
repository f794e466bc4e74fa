"""The sensor role: gives each probe value its place, and keeps bad ones from the team."""

from fieldfleet.sensing.role import Sensor
from fieldfleet.sensing.settings import SensorChannel, SensorSettings

__all__ = ["Sensor", "SensorChannel", "SensorSettings"]
