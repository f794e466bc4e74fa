"""Refuses, before it starts, a simulation that could not finish."""

import math
import os
from pathlib import Path

from fieldfleet.errors import InputError, blame
from fieldfleet.geo.area import only_piece
from fieldfleet.mission import Mission

MAX_ROBOT_STEPS = 20_000_000
MAX_READINGS = 5_000_000
MAX_MAP_VALUES = 50_000_000
BYTES_PER_READING = 500  # for the reading itself
BYTES_PER_HOLDER = 60  # for each robot that holds it


def count_readings(mission: Mission) -> int:
    return sum(1 + math.floor(mission.duration * sensor.rate) for robot in mission.robots for sensor in robot.probes)


def estimator_memory(mission: Mission) -> int:
    """Bytes for one team member's maps."""
    return sum(q.estimator.cls.memory(q.estimator.settings, mission.area) for q in mission.quantities)


def readings_memory(mission: Mission) -> int:
    """Each robot holds the readings of all, so this grows as the square of the team."""
    holders = len(mission.robots) if mission.network.carries_readings else 1
    return count_readings(mission) * (BYTES_PER_READING + holders * BYTES_PER_HOLDER)


def simulation_memory(mission: Mission) -> int:
    """Bytes for every robot's readings and maps, and the maps that are scored."""
    return estimator_memory(mission) * (len(mission.robots) + 1) + readings_memory(mission)


def check_limits(mission: Mission) -> None:
    with blame("area"):
        only_piece(mission.area.shape)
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
        cause = "estimator: its grid is"
        mend = "Raise estimator.spacing"
        if readings_memory(mission) > needed / 2:
            cause = f"fleet.sensor.rate: the store of {readings:,} readings is"
            mend = "Lower the rate"
        raise InputError(
            f"{cause} too large for memory: {robots} robots need about {needed / 1e9:.1f} GB, and this "
            f"machine has {present / 1e9:.1f} GB. {mend}, or simulate fewer robots."
        )


def memory_present() -> float:
    if not hasattr(os, "sysconf"):
        return math.inf
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # no container's limit
        return physical
