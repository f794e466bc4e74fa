"""Refuses, before it starts, a simulation that could not finish."""

import math
import os
from pathlib import Path

from fieldfleet.errors import InputError
from fieldfleet.mission import Mission

MAX_ROBOT_STEPS = 20_000_000
MAX_READINGS = 5_000_000
MAX_MAP_VALUES = 50_000_000


def count_readings(mission: Mission) -> int:
    return sum(1 + math.floor(mission.duration * sensor.rate) for robot in mission.robots for sensor in robot.sensors)


def estimator_memory(mission: Mission) -> int:
    """Bytes for one team member's maps."""
    return sum(q.estimator.cls.memory(q.estimator.settings, mission.area) for q in mission.quantities)


def simulation_memory(mission: Mission) -> int:
    """Bytes for every robot's maps, and those that are scored."""
    return estimator_memory(mission) * (len(mission.robots) + 1)


def check_limits(mission: Mission) -> None:
    robots = len(mission.robots)
    if (readings := count_readings(mission)) > MAX_READINGS:
        raise InputError(
            f"fleet.sensor.rate: gives {readings:,} readings, and a simulation takes up to {MAX_READINGS:,}. "
            "Lower it (such as to '4 /h'), or leave it out."
        )
    if (steps := math.ceil(mission.duration / mission.step)) * robots > MAX_ROBOT_STEPS:
        raise InputError(
            f"duration: takes {steps:,} steps of {mission.step:g} s, and {robots} robots can be simulated for "
            f"{MAX_ROBOT_STEPS // robots:,}. Shorten it, or set a longer step."
        )
    if (values := mission.frames * mission.raster.inside.size * len(mission.quantities)) > MAX_MAP_VALUES:
        raise InputError(
            f"output: the maps are too large for memory: {values:,} values, where the limit is {MAX_MAP_VALUES:,}. "
            "Use fewer frames or a coarser resolution."
        )
    if (needed := simulation_memory(mission)) > (present := memory_present()):
        raise InputError(
            f"estimator: its grid is too large for memory: {robots} robots need about {needed / 1e9:.1f} GB, and this "
            f"machine has {present / 1e9:.1f} GB. Raise estimator.spacing, or simulate fewer robots."
        )


def memory_present() -> float:
    if not hasattr(os, "sysconf"):
        return math.inf
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # no container's limit
        return physical
