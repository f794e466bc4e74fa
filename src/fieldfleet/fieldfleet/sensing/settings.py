"""What a mission says about a probe."""

from dataclasses import dataclass

from fieldfleet.arrays import Point
from fieldfleet.plume.gas import USUAL_HEIGHT
from fieldfleet.settings import setting

MAX_SAMPLE_DELAY = 10.0  # seconds after its stamp that a driver may deliver one


@dataclass(frozen=True)
class SensorSettings:
    """The `sensor` block."""

    rate: float = setting(
        None, "Readings per second. Default: 1, or 3,600 in all if the mission is over an hour.", unit="rate", above=0
    )
    noise_std: float = setting(
        0.05,
        "Standard deviation of a reading's noise, in the quantity's unit. If it is left out, `gp` fits it.",
        least=0,
    )
    response_time: float = setting(0.0, "Time constant of the probe's lag, which is corrected.", unit="time", least=0)
    latency: float | None = setting(
        None, "The delay between taking a value and stamping it. Default: 0.", unit="time", least=0
    )
    bias: float = setting(0.0, "A constant error that the simulated probe adds. The robot does not know it.")
    mount: Point = setting((0.0, 0.0), "Where the probe is: `[forward, left]` of the robot's pose.", unit="length")
    height: float | None = setting(
        None, "A gas probe's height above the ground. Default: 1.5 m.", unit="length", least=0, most=1000
    )
    spike_gate: float = setting(
        6.0,
        "A lone value this many standard deviations from the trend is rejected. `.inf` keeps all values, even"
        " a frozen probe's.",
        least=3,
        infinite=True,
    )
    topic: str | None = setting(None, "On hardware, the driver's topic. Default: `probe/QUANTITY`.")
    field: str | None = setting(
        None, "On hardware, the message's field, such as `values[2].ppm`. Default: its only value."
    )
    scale: float = setting(1.0, "On hardware and in `map`, the driver's value is multiplied by this.")
    offset: float = setting(0.0, "On hardware and in `map`, this is added after the scale.")

    @property
    def height_or_usual(self) -> float:
        return USUAL_HEIGHT if self.height is None else self.height

    def taken_at(self, stamp: float) -> float:
        """When the probe was at the place of the value with this stamp."""
        return round(stamp - self.latency, 6) if self.latency else stamp


@dataclass(frozen=True)
class SensorChannel:
    """One quantity as one robot measures it."""

    sensor: SensorSettings
    valid: tuple[float, float] | None = None
