"""The wheel, outside the checkout and without ROS; and the set-up script's refusals."""

import os
import shutil
import subprocess
import sys

import pytest

from helpers import ROOT, RUN_FILES, summary_in

WITHOUT_ROS = {
    key: value
    for key, value in os.environ.items()
    if not key.startswith(("PYTHONPATH", "AMENT", "COLCON", "ROS_", "_ROS", "LD_LIBRARY_PATH", "VIRTUAL_ENV"))
}


@pytest.mark.parametrize(
    "versions",
    [
        pytest.param([], id="newest"),
        pytest.param(
            ["numpy==1.26.4", "scipy==1.11.4", "shapely==2.0.3", "pyproj==3.6.1", "typer==0.9.0", "click==8.1.6"],
            id="ubuntu-24.04",
            marks=pytest.mark.skipif(
                sys.version_info >= (3, 13), reason="those versions have no wheels for this Python"
            ),
        ),
    ],
)
def test_the_wheel_runs_the_example_with_no_ros(tmp_path, versions):
    # uv compiles nothing, so without a cache each command would compile NumPy and SciPy again.
    environment = {**WITHOUT_ROS, "PYTHONDONTWRITEBYTECODE": ""}

    def run(*command):
        return subprocess.run(list(map(str, command)), cwd=tmp_path, env=environment, capture_output=True, text=True)

    def succeed(*command):
        result = run(*command)
        assert result.returncode == 0, result.stderr

    uv, bin_folder = shutil.which("uv"), tmp_path / "venv" / "bin"
    succeed(uv, "build", "--wheel", "--python", sys.executable, "--out-dir", tmp_path, ROOT)
    succeed(uv, "venv", "--python", sys.executable, "venv")
    succeed(uv, "pip", "install", "--python", bin_folder / "python", *tmp_path.glob("*.whl"), *versions)

    assert run(bin_folder / "python", "-c", "import rclpy").returncode == 1
    succeed(bin_folder / "fieldfleet", "new")
    succeed(bin_folder / "fieldfleet", "run", "mission.yaml", "--out", "mown", "--set", "planner.type=lawnmower")
    succeed(
        bin_folder / "fieldfleet",
        "run",
        "lake",
        "--out",
        "run",
        "--set",
        "duration=40",
        "--set",
        "datum={lat: 1, lon: 2}",
    )
    assert {file.name for file in (tmp_path / "run").iterdir()} == RUN_FILES
    assert summary_in(tmp_path / "run")["quantities"]["temperature"]["readings"] == 4 * 41
    refused = run(bin_folder / "fieldfleet", "run", "lake", "--out", "other", "--backend", "ros")
    assert (refused.returncode, "make setup" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    ("environment", "message"),
    [
        ({"PYTHON": "no-such-python"}, "no-such-python is missing"),
        ({"CXX": "no-such-compiler"}, "no compiler 'no-such-compiler'"),
        ({"ROS_DISTRO": "jazzy", "PYTHON": "false"}, "cannot import rclpy"),
        ({"PLATFORM": "Darwin arm64"}, "for Linux on x86-64, not Darwin arm64"),
    ],
)
def test_set_up_names_what_is_missing(tmp_path, environment, message):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (tmp_path / "uname").write_text(f"#!/bin/sh\necho {environment.get('PLATFORM', 'Linux x86_64')}\n")
    (tmp_path / "uname").chmod(0o755)
    environment = {**WITHOUT_ROS, "PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHON": sys.executable, **environment}
    result = subprocess.run(
        ["bash", tmp_path / "scripts" / "setup.sh"], env=environment, capture_output=True, text=True
    )
    assert (result.returncode, message in result.stderr) == (2, True)
    assert not (tmp_path / ".venv").exists()
