import csv
import json
import re
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np

from fieldfleet.messages import Pose, Profile
from fieldfleet.mission.load import load_mission, load_without_truth
from fieldfleet.outlines.area_files import read_zones
from fieldfleet.outlines.enclosing import fenced
from fieldfleet.scoring.record import Record
from fieldfleet.sim.simulator import run_in_process

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
CASES = DATA.with_name("cases") / "files"
POND = ROOT / "benchmarks" / "missions" / "pond.yaml"
COMMAND = [sys.executable, "-m", "fieldfleet"]
EXPORTS = ("tif", "geojson", "kmz", "png", "chart.png", "chart.pdf")  # after the name of a quantity
RUN_FILES = {
    "mission.yaml", "readings.csv", "rejected.csv", "tracks.csv", "metrics.csv", "map.nc", "summary.json",
    "report.html", "parameters.csv", "fitted.yaml",
}  # fmt: skip
# It is stuck for as long as a file called "think" lies beside it.
THINKING_PLANNER = """
import time
from pathlib import Path
import fieldfleet as ff

class Thinking(ff.Planner):
    stride = 1

    def plan(self, situation):
        here = Path(__file__).parent
        while (here / "think").exists():
            (here / "thinking").touch()
            time.sleep(0.02)
        return [[25, 5]]
"""


def until(condition):
    """What the condition gives, once that is true. The deadline only keeps a failure from hanging."""
    deadline = time.monotonic() + 300
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def read_area(path, datum):
    """The fence that a mission would take from the file, and its datum."""
    return fenced(read_zones(path), datum)[:2]


def cli(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=900, **options)


def record_of(mission):
    """A simulation without the cost of drawing its maps."""
    record = Record(mission, "sim")
    run_in_process(record, lambda: None)
    return record


def overheard(path, heard=lambda robot, time: True, with_readings=True):
    """A simulation as a station on hardware would record it, from the beacons that `heard` lets through."""
    simulated, record = record_of(load_mission(path)), Record(load_without_truth(path), "hardware", overheard=True)
    poses = [(robot, Pose(*row, 0.0)) for robot, track in enumerate(simulated.tracks) for row in track.tolist()]
    poses = [(robot, pose) for robot, pose in poses if heard(robot, pose.time)]
    record.add(simulated.time, poses, simulated.readings if with_readings else (), parameters=simulated.parameters)
    return simulated, record


def is_same_team(saved, mission):
    """A saved mission has the drawn starts and the default motion written in, which on hardware is a difference."""
    ours, theirs = saved.network, mission.network
    differences = ours.differences(Profile("", 0, (), theirs.checksums))
    return replace(ours, checksums=theirs.checksums) == theirs and set(differences) <= {"start", "motion"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def columns(rows, *names):
    return np.array([[float(row[name]) for name in names] for row in rows])


def write_netcdf(path, coordinates, **fields):
    """`coordinates` are {name: (values, units)} in the order of each field's axes."""
    with netCDF4.Dataset(path, "w") as file:
        for name, (values, units) in coordinates.items():
            file.createDimension(name, len(values))
            variable = file.createVariable(name, "f8", (name,))
            variable[:], variable.units = values, units
        for name, values in fields.items():
            variable = file.createVariable(name, "f8", tuple(coordinates), fill_value=-999.0)
            variable[:], variable.units = np.ma.masked_invalid(values), "K"
    return str(path)
