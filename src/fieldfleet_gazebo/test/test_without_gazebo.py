"""The parts that need no running Gazebo."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import shapely

import fieldfleet as ff
from fieldfleet_gazebo.pacer import Pacer
from fieldfleet_gazebo.sdf.world import world_sdf
from fieldfleet_gazebo.systems.strips import strips


def test_harmonics_module_names_are_found(tmp_path):
    (tmp_path / "gz" / "msgs10").mkdir(parents=True)
    for name in ("__init__", "sim8", "transport13", "msgs10/fluid_pressure_pb2"):
        (tmp_path / "gz" / f"{name}.py").write_text("FluidPressure = __name__")
    environment = {**os.environ, "FIELDFLEET_GAZEBO": "", "PYTHONPATH": f"{tmp_path}:{os.environ['PYTHONPATH']}"}
    code = "from fieldfleet_gazebo.bindings import *\n"
    code += "print(load('sim').__name__, transport.__name__, message('FluidPressure'))"
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.split() == ["gz.sim8", "gz.transport13", "gz.msgs10.fluid_pressure_pb2"]


def test_the_paint_covers_each_cell_once_in_its_own_band():
    raster = ff.load_mission("lake").raster
    bands = (raster.points @ [1, 0.4]) // 17 % 5
    painted, boxes = strips(raster, bands)
    cell, strip = shapely.STRtree(shapely.box(*boxes.T)).query(shapely.points(raster.centres.reshape(-1, 2)), "within")
    assert cell.tolist() == np.flatnonzero(raster.inside).tolist()
    assert painted[strip].tolist() == bands.tolist()


def test_nothing_solid_is_within_a_robots_body_of_the_fence_and_paths_stay_text():
    mission = ff.load_mission("lake", {"area.keep_out": [[[30, 60], [50, 60], [50, 80], [30, 80]]]})
    sdf = world_sdf(mission, Path("/a</mission><b>&.yaml"))[1]
    assert "<mission>/a&lt;/mission&gt;&lt;b&gt;&amp;.yaml</mission>" in sdf
    walls = re.findall(r'<collision name="(\D+)\d+_solid">\s*<pose>(.*?)</pose>.*?<size>(.*?)</size>', sdf, re.DOTALL)
    assert {kind for kind, _, _ in walls} == {"fence", "island", "keep_out"}
    for _, pose, size in walls:
        (x, y, *_, yaw), (length, width, _) = (map(float, text.split()) for text in (pose, size))
        half = length / 2 * np.array([np.cos(yaw), np.sin(yaw)])
        wall = shapely.LineString(np.array([-half, half]) + np.array([x, y])).buffer(width / 2, cap_style="flat")
        assert 1 < wall.distance(mission.area.fence) < 3


def test_the_clock_is_held_for_first_plans_and_for_a_robot_that_falls_behind():
    pauses = []
    pacer = Pacer(2, beat=1.0, step=0.1, set_paused=lambda paused: pauses.append(paused) or True)
    pacer.check(0.1)
    pacer.unplanned.clear()
    pacer.check(0.1)
    assert pauses == [True, False]
    pauses.clear()
    for now in (1.0, 2.0):
        pacer.hear(0, now)
        pacer.hear(1, 1.0)
        pacer.check(now)
    assert pauses == []
    pacer.hear(0, 3.0)
    pacer.check(3.0)
    assert pauses == [True]
    pacer.hear(1, 3.0)
    pacer.check(3.0)
    assert pauses == [True, False]
