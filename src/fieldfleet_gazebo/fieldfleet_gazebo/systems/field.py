"""A world system that holds a mission's true fields, for probes to measure, and paints one of them on the ground."""

import os
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fieldfleet.arrays import Array, Point
from fieldfleet.errors import InputError
from fieldfleet.messages import Pose
from fieldfleet.mission import load_mission
from fieldfleet.plume.gas import USUAL_HEIGHT
from fieldfleet.settings import parse, setting
from fieldfleet.sim.nature import field_at, wind_on_vane
from fieldfleet.truth import make_truths
from fieldfleet_gazebo.systems.base import keys_of, reporting
from fieldfleet_gazebo.systems.painter import Painter


@dataclass(frozen=True)
class FieldSettings:
    """The keys of the field system's SDF element."""

    mission: str = setting(doc="A mission file, here or on GZ_SIM_RESOURCE_PATH, or a shipped example.")
    paint: str = setting("", "The quantity to paint, or `none`. Default: the first.")
    height: float = setting(0.02, "Of the paint.", unit="length")


class FieldSystem:
    """Holds the mission's truths inside Gazebo's server."""

    current: ClassVar["FieldSystem | None"] = None  # all of a server's systems share one interpreter

    def configure(self, entity: int, sdf: Any, ecm: Any, events: Any) -> None:
        with reporting("field"):
            settings = parse(FieldSettings, keys_of(sdf))
            folders = ["", *os.environ.get("GZ_SIM_RESOURCE_PATH", "").split(os.pathsep)]
            files = (Path(folder, settings.mission) for folder in folders)
            self.mission = load_mission(next(filter(Path.is_file, files), settings.mission))
            self._truths = make_truths(self.mission)
            self._painted = None if settings.paint == "none" else self.mission.quantity_index(settings.paint)
            self._painter = Painter(self.mission.raster, settings.height)
        self._lock = threading.Lock()  # each system's `post_update` has a thread of its own
        FieldSystem.current = self

    @classmethod
    def find(cls) -> "FieldSystem":
        if cls.current is None:
            raise InputError("the world has no working field. Add the plugin fieldfleet_gazebo.systems.field to it.")
        return cls.current

    def sample(self, quantity: int, xy: Array, time: float, height: float = USUAL_HEIGHT) -> Array:
        with self._lock:
            return field_at(self._truths[quantity], xy, np.full(len(xy), height), np.full(len(xy), time))

    def wind_on_vane(self, pose: Pose, velocity: Point) -> Point:
        return wind_on_vane(self.mission, self._truths, pose, velocity)

    def post_update(self, info: Any, ecm: Any) -> None:
        """The field is a function of the simulated time, so it follows a pause or a reset by itself."""
        if self._painted is not None and self._painter.is_ready():
            with reporting("field"):
                self._painter.paint(
                    self.sample(self._painted, self.mission.raster.points, info.sim_time.total_seconds())
                )


get_system = FieldSystem
