"""What is known of a leak beforehand, and how a mass of its gas reads on a probe."""

from dataclasses import dataclass
from typing import Literal

from fieldfleet.errors import InputError
from fieldfleet.settings import setting

Gas = Literal["methane", "ethane", "propane", "hydrogen", "ammonia", "ethanol", "co", "co2", "h2s", "so2"]
MOLAR_MASSES: dict[Gas, float] = {
    "methane": 16.04,
    "ethane": 30.07,
    "propane": 44.10,
    "hydrogen": 2.016,
    "ammonia": 17.03,
    "ethanol": 46.07,
    "co": 28.01,
    "co2": 44.01,
    "h2s": 34.08,
    "so2": 64.07,
}
MOLAR_VOLUME = 0.024055  # m³ at 20 °C and sea level
BY_VOLUME = {"ppm": 1e6, "ppmv": 1e6, "ppb": 1e9, "ppbv": 1e9}
BY_MASS = {"mg/m3": 1e3, "ug/m3": 1e6}
USUAL_UNIT = "ppm"
USUAL_HEIGHT = 1.5  # metres, of a probe


@dataclass(frozen=True)
class LeakSettings:
    """The keys that a search for a leak and a simulated leak share."""

    gas: Gas = setting("methane", "What leaks.")
    molar_mass: float | None = setting(None, "The molar mass in g/mol, for any other gas.", above=0)
    height: float | None = setting(None, "The source's height above the ground.", unit="length", least=0, most=100)
    background: float | None = setting(None, "What clean air reads, in the quantity's unit.")
    altitude: float = setting(
        0.0, "The site's altitude, for converting ppm to grams.", unit="length", least=-500, most=9000
    )


def reading_per_gram(leak: LeakSettings, unit: str) -> float:
    """What 1 g/m³ reads, in this unit."""
    spelling = unit.lower().translate({0xB5: "u", 0x3BC: "u", 0xB3: "3", ord("^"): None, ord(" "): None}) or USUAL_UNIT
    if spelling in BY_MASS:
        return BY_MASS[spelling]
    if spelling not in BY_VOLUME:
        raise InputError(
            f"the gas must be in ppm, ppb, mg/m3 or ug/m3, and not in {unit}. Convert it with the sensor's scale, "
            "and give the quantity that unit."
        )
    pressure = (1 - 2.25577e-5 * leak.altitude) ** 5.25588  # of the standard atmosphere
    return float(BY_VOLUME[spelling] * MOLAR_VOLUME / pressure / (leak.molar_mass or MOLAR_MASSES[leak.gas]))
