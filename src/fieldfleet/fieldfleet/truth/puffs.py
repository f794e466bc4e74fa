"""A steady source in a turbulent wind, as a train of Gaussian puffs. It is unlike the plume that robots fit."""

import math
from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array, Point, directions, in_parts
from fieldfleet.errors import InputError
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.mission.truth_base import Hints, WindborneTruth
from fieldfleet.plume.gas import USUAL_HEIGHT, USUAL_UNIT, LeakSettings, reading_per_gram
from fieldfleet.plume.wind import MAX_SPEED, as_velocity
from fieldfleet.settings import setting

MODES = 24
WAVELENGTHS = (15.0, 1500.0)  # metres
DRAWN_SPEEDS = (2.0, 5.0)
DRAWN_INSET = 0.1  # square roots of the area
STEP = 0.5  # seconds
PUFFS_PER_STEP = 4
MAX_AGE = 900.0  # seconds
INITIAL_RADIUS = 0.5  # metres
GROWTH = 0.025  # of the travel
SLOPE_PERIODS = (1.0, 100.0)  # seconds
SLOPE_SHARE = 0.25  # of the turbulence
USUAL_BACKGROUND = 2.0  # ppm of methane in clean air
POINTS_AT_ONCE = 256


class PuffsTruth(WindborneTruth):
    """A Lagrangian puff model. The wind is a mean plus drifting, divergence-free Fourier modes: kinematic turbulence.

    A puff's path depends only on its release, so the field is the same in whatever order it is sampled.
    """

    @dataclass(frozen=True)
    class Settings(LeakSettings):
        at: Point | None = setting(None, "The source's place. Default: random.", unit="length")
        rate: float = setting(0.5, "The emission rate, in g/s.", least=0)
        turbulence: float = setting(
            0.25, "The gusts' standard deviation on each axis, as a share of the mean speed.", least=0, most=1
        )
        wind_speed: float | None = setting(
            None,
            "The wind's speed. Default: the mission's, or else random from 2 to 5 m/s.",
            unit="speed",
            above=0,
            most=MAX_SPEED,
        )
        wind_from: float | None = setting(
            None, "Where it blows from, in degrees. Default: the mission's, or else random.", least=0, most=360
        )
        unit: str = setting(USUAL_UNIT, "The concentration's unit. Default: the quantity's.")

    def __init__(self, settings: Settings, area: Area, frame: Frame, rng: np.random.Generator) -> None:
        super().__init__(settings, area, frame, rng)
        options = area.random_points(rng, 100)
        inset = [
            area.contains(options + DRAWN_INSET * math.sqrt(area.size) * way)
            for way in directions(np.arange(4) * np.pi / 2)
        ]
        self._source = np.array(settings.at or options[np.argmax(np.sum(inset, axis=0))])
        self._height = USUAL_HEIGHT if settings.height is None else settings.height
        drawn = rng.uniform(*DRAWN_SPEEDS), rng.uniform(0, 360)
        self._speed = settings.wind_speed or drawn[0]
        self._mean = as_velocity(self._speed, drawn[1] if settings.wind_from is None else settings.wind_from)
        gusts = settings.turbulence * self._speed

        wavenumbers = math.tau / np.geomspace(*WAVELENGTHS, MODES)
        angles = rng.uniform(0, math.tau, MODES)
        amplitudes = wavenumbers ** (-1 / 3)  # Kolmogorov's, for modes spaced evenly in the logarithm
        amplitudes *= 2 * gusts / np.linalg.norm(amplitudes)
        self._waves = wavenumbers[:, None] * directions(angles)
        self._gusts = amplitudes[:, None] * directions(angles + np.pi / 2)
        self._frequencies = self._waves @ self._mean + wavenumbers * gusts * rng.normal(size=MODES)
        self._phases, self._slope_phases = rng.uniform(0, math.tau, (2, MODES))

        corners = np.reshape(area.shape.bounds, (2, 2))
        reach = np.linalg.norm(np.abs(corners - self._source).max(axis=0))
        self._life = math.ceil(min(1.5 * reach / self._speed + 10, MAX_AGE) / STEP)
        self._states: dict[int, tuple[Array, Array]] = {}  # the last few, by step: puffs' places and velocities

    @classmethod
    def complete(cls, settings: Settings, quantity: str, is_only: bool) -> tuple[Settings, Hints]:
        return settings, Hints(unit=settings.unit)

    @classmethod
    def for_area(cls, settings: Settings, area: Area) -> Settings:
        reading_per_gram(settings, settings.unit)
        if settings.wind_speed == 0:
            raise InputError("needs a wind. For still air, use the truth 'diffusion'.")
        return settings

    def source(self) -> tuple[Point, float]:
        return tuple(self._source.tolist()), self.settings.rate

    def wind(self, xy: Array, time: Array) -> Array:
        drift = (np.multiply.outer(time, self._frequencies) - self._phases) % math.tau
        return self._mean + np.cos((xy @ self._waves.T - drift).astype(np.float32)) @ self._gusts

    def sample_aloft(self, xy: Array, height: Array, time: Array) -> Array:
        settings = self.settings
        excess = np.zeros(len(xy))
        for moment in np.unique(time).tolist() if settings.rate else ():
            rows = np.flatnonzero(time == moment)
            for part in in_parts(len(rows), POINTS_AT_ONCE):
                excess[rows[part]] = self._excess(xy[rows[part]], height[rows[part]], moment)
        per_gram = reading_per_gram(settings, settings.unit)
        usual = USUAL_BACKGROUND * per_gram / reading_per_gram(settings, USUAL_UNIT)
        return per_gram * excess + (usual if settings.background is None else settings.background)

    def _excess(self, xy: Array, height: Array, time: float) -> Array:
        """In g/m³."""
        step = math.floor(time / STEP)
        places, velocities = self._state(step)
        released = STEP * (step + 1 - np.arange(len(places)) / PUFFS_PER_STEP)
        is_out = released <= time
        places = (places + (time - step * STEP) * velocities)[is_out]
        travel = self._speed * (time - released[is_out])
        variance = (INITIAL_RADIUS + GROWTH * travel) ** 2
        squared = (xy[:, :1] - places[:, 0]) ** 2 + (xy[:, 1:] - places[:, 1]) ** 2
        near = np.flatnonzero((squared < 30 * variance).any(axis=0))
        waves = np.outer(released[is_out][near], math.tau / np.geomspace(*SLOPE_PERIODS, MODES)) + self._slope_phases
        slope = SLOPE_SHARE * self.settings.turbulence * math.sqrt(2 / MODES) * np.cos(waves).sum(axis=1)
        level = self._height + slope * travel[near]
        squared = np.where(squared[:, near] < 30 * variance[near], squared[:, near], np.inf)
        # The ground reflects.
        images = sum(np.exp(-(squared + (height[:, None] - z) ** 2) / (2 * variance[near])) for z in (level, -level))
        return images @ (self.settings.rate * STEP / PUFFS_PER_STEP / (math.tau * variance[near]) ** 1.5)

    def _state(self, step: int) -> tuple[Array, Array]:
        """The youngest first. Those that are released during the step start as if from behind the source."""
        known = max((at for at in self._states if step - self._life <= at <= step), default=step - self._life)
        places, velocities = self._states.get(known, np.empty((2, 0, 2)))
        for at in range(known + 1, step + 1):
            moved = (places + STEP * velocities)[: (self._life - 1) * PUFFS_PER_STEP]
            velocities = self.wind(np.vstack([np.tile(self._source, (PUFFS_PER_STEP, 1)), moved]), np.array(at * STEP))
            waits = STEP * (1 - np.arange(PUFFS_PER_STEP)[:, None] / PUFFS_PER_STEP)
            places = np.vstack([self._source - waits * velocities[0], moved])
        self._states = {at: state for at, state in self._states.items() if 0 < step - at < 20}
        self._states[step] = places, velocities
        return places, velocities
