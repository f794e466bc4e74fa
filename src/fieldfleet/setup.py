"""Builds the core as a colcon package, from the root's pyproject.toml."""

import sys
from pathlib import Path

from setuptools import find_packages, setup

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

project = tomllib.loads((Path(__file__).resolve().parents[2] / "pyproject.toml").read_text())["project"]
groups = {"console_scripts": project["scripts"], **project["entry-points"]}

setup(
    name=project["name"],
    version=project["version"],
    packages=find_packages(),
    package_data={
        "fieldfleet": [
            "py.typed",
            "mission/*.json",
            "mission/examples/*",
            "cli/*.yaml",
            "report/assets/*",
            "station/console/assets/*",
        ]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/fieldfleet"]),
        ("share/fieldfleet", ["package.xml"]),
    ],
    entry_points={group: [f"{name} = {to}" for name, to in points.items()] for group, points in groups.items()},
)
