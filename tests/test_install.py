"""Each way to install, tried outside the checkout; and the set-up script's refusals."""

import ast
import os
import re
import shutil
import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import fieldfleet as ff
from consoles import Client, link_in, practise
from fieldfleet.station.console import server
from helpers import ROOT, RUN_FILES, blocks, summary_in

WITHOUT_ROS = {
    key: value
    for key, value in os.environ.items()
    if not key.startswith(("PYTHONPATH", "AMENT", "COLCON", "ROS_", "_ROS", "LD_LIBRARY_PATH", "VIRTUAL_ENV"))
}
PACKAGES = sorted(manifest.parent for manifest in ROOT.glob("src/*/package.xml"))
OLDEST = (ROOT / "scripts" / "requirements-oldest.txt").read_text().split("\n", 1)[1].split()
ROSDEP_KEYS = {"PIL": "python3-pil", "contourpy": "python3-matplotlib"}
# A robot does without these.
NO_ROSDEP_KEY = {"distributed", "pyogrio", "python_calamine", "rosbags", "threadpoolctl", "xstatic"}
NO_ROSDEP_KEY |= {"chardet", "cloudpickle", "pandas", "pymavlink", "pyulog", "xarray"}


class Shell:
    def __init__(self, folder, environment=WITHOUT_ROS):
        # uv compiles nothing, so without a cache each command would compile NumPy and SciPy again.
        self.folder, self.environment = folder, {**environment, "PYTHONDONTWRITEBYTECODE": ""}

    def run(self, *command):
        words = list(map(str, command))
        return subprocess.run(words, cwd=self.folder, env=self.environment, capture_output=True, text=True)

    def succeed(self, *command):
        result = self.run(*command)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def install(self, *wanted):
        self.succeed(shutil.which("uv"), "venv", "--python", sys.executable, "venv")
        self.succeed(shutil.which("uv"), "pip", "install", "--python", "venv/bin/python", *wanted)

    def use_the_console(self, mission):
        """Of the installed command, on a rehearsal that is then interrupted."""
        command = ["venv/bin/fieldfleet", "run", mission, "--watch", "--out", "watched"]
        with (said := self.folder / "said").open("w") as file:
            run = subprocess.Popen(command, cwd=self.folder, env=self.environment, stdout=file)
        try:
            client = Client(link_in(said))
            status, page = client.call("")
            needed = re.findall(r'(?:src|href)="([\w./-]+)"', page.decode())
            assert (status, "leaflet.js" in needed) == (200, True)
            assert [name for name in needed if client.call(name)[0] != 200] == []
            practise(client)
        finally:
            run.send_signal(signal.SIGINT)
            run.wait()
        assert "robot1,mode,is paused" in (self.folder / "watched" / "incidents.csv").read_text()


@pytest.fixture
def long_mission(mission_file):
    fleet = {"robots": [{"start": [3, 3]}]}
    return mission_file(duration="1 h", fleet=fleet, planner={"type": "random"}, output={"frames": 2})


def copy_of_the_repository(folder):
    def left_out(place, names):
        made = ("build", "install", "log", "runs") if place == str(ROOT) else ()
        return [name for name in names if name.startswith((".", "__pycache__")) or name in made]

    return shutil.copytree(ROOT, folder, symlinks=True, ignore=left_out)


def test_the_wheel_runs_and_maps_with_no_ros_and_takes_another_packages_plug_ins(tmp_path, long_mission):
    shell, command = Shell(tmp_path), "venv/bin/fieldfleet"
    shell.succeed(shutil.which("uv"), "build", "--wheel", "--python", sys.executable, "--out-dir", tmp_path, ROOT)
    page, package = ROOT / "docs" / "extending.md", tmp_path / "mine"
    package.mkdir()
    (package / "pyproject.toml").write_text(*blocks(page, "toml"))
    (package / "hotspot.py").write_text(blocks(page, "python")[1])
    (package / "nearest.py").write_text(blocks(page, "python")[2])
    shell.install(*tmp_path.glob("*.whl"), package)

    assert shell.run("venv/bin/python", "-c", "import rclpy").returncode == 1
    shell.succeed(command, "new")
    keys = ["--set=duration=40", "--set=datum={lat: 1, lon: 2}", "--set=output.frames=2"]
    shell.succeed(command, "run", "mission.yaml", "--out", "run", *keys)
    assert {file.name for file in (tmp_path / "run").iterdir()} == RUN_FILES
    shell.succeed(command, "map", "run", "--out", "map")
    assert summary_in(tmp_path / "map")["quantities"]["temperature"]["readings"] == 3 * 41
    shell.succeed(
        command, "run", "lake", "--out=own", "--set=planner.type=hotspot", "--set=estimator.type=nearest", *keys
    )
    assert summary_in(tmp_path / "own")["quantities"]["temperature"]["rmse"] < 3
    refused = shell.run(command, "run", "lake", "--out", "other", "--backend", "ros")
    assert (refused.returncode, "make setup" in refused.stderr) == (2, True)
    shell.use_the_console(long_mission)


@pytest.mark.skipif(sys.version_info >= (3, 13), reason="Ubuntu 24.04's versions have no wheels for this Python")
def test_an_install_from_git_runs_on_ubuntus_versions(tmp_path, long_mission):
    """`make test-oldest` runs all of the robot's tests on them."""
    shell, clone = Shell(tmp_path), copy_of_the_repository(tmp_path / "clone")
    git = ["git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@fieldfleet.invalid"]
    for words in (["init"], ["add", "."], ["commit", "-m", "All"]):
        shell.succeed(*git, *words)
    shell.install(f"git+{clone.as_uri()}", *OLDEST, "pytest", "hypothesis", "scikit-learn")
    shutil.rmtree(clone / "src")
    keys = ["--set=duration=20", "--set=datum={lat: 50, lon: 10}", "--set=output.frames=2"]
    shell.succeed("venv/bin/fieldfleet", "run", "lake", "--out", "run", *keys)
    shell.succeed("venv/bin/fieldfleet", "map", "run", "--out", "map")
    assert (tmp_path / "map" / "temperature.chart.pdf").is_file()
    keys = ["--set=duration=2", "--set=fleet.radio.links=voronoi", "--set=output.frames=2"]
    shell.succeed("venv/bin/fieldfleet", "run", "leaks", "--out", "cells", *keys)
    assert summary_in(tmp_path / "run")["versions"]["numpy"] == "1.26.4"
    shell.use_the_console(long_mission)
    files = [clone / "tests" / f"test_{name}.py" for name in ("linalg", "log", "trust", "tiles", "stored")]
    shell.succeed("venv/bin/python", "-m", "pytest", "-q", *files)


def test_colcon_finds_the_packages_of_a_checkout_under_src(tmp_path):
    copy_of_the_repository(tmp_path / "src" / "fieldfleet")
    listed = Shell(tmp_path, os.environ).succeed(sys.executable, "-m", "colcon", "list", "--names-only").split()
    assert listed == [package.name for package in PACKAGES]


def test_each_package_builds_from_its_own_folder_and_runs_on_ros(tmp_path):
    """Without --symlink-install, so only what the packages install is there. The messages take minutes to compile, so
    they are only configured, and the checkout's build of them is used."""
    shell = Shell(tmp_path, os.environ)
    for number, package in enumerate(PACKAGES):
        shutil.copytree(package, tmp_path / "src" / str(number) / "alone" / package.name)
    (messages,) = tmp_path.glob("src/*/alone/fieldfleet_msgs")
    shell.succeed("cmake", "-S", messages, "-B", "messages", f"-DPython3_EXECUTABLE={sys.executable}")
    shell.succeed(sys.executable, "-m", "colcon", "build", "--base-paths=src", "--packages-ignore=fieldfleet_msgs")
    shutil.rmtree(tmp_path / "src")
    script = """. install/local_setup.sh && command -v fieldfleet && fieldfleet new &&
        python -c 'import fieldfleet, fieldfleet_ros as ros; print(fieldfleet.__file__, ros.__file__)' &&
        fieldfleet run mission.yaml --backend ros --out run --set duration=5 --set fleet.count=1"""
    assert shell.succeed("bash", "-c", script).count(str(tmp_path / "install")) == 3
    assert summary_in(tmp_path / "run")["quantities"]["temperature"]["readings"] == 6
    bringup = tmp_path / "install/fieldfleet_bringup/share/fieldfleet_bringup"
    assert (bringup / "launch/sim.launch.py").is_file() and (bringup / "config/fieldfleet.rviz").is_file()


def test_every_package_has_the_wheels_version():
    """`catkin_prepare_release` raises them all together, and needs each `setup.py` to spell its own out."""
    of_manifests = [ElementTree.parse(package / "package.xml").findtext("version") for package in PACKAGES]
    of_scripts = [re.search('version="(.*)",', file.read_text())[1] for file in ROOT.glob("src/*/setup.py")]
    assert {*of_manifests, *of_scripts} == {ff.__version__}


def test_without_leaflet_the_console_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "xstatic.pkg", None)
    monkeypatch.setattr(server, "DEBIAN_LEAFLET", tmp_path / "leaflet")
    with pytest.raises(ff.InputError, match="sudo apt install libjs-leaflet"):
        server.find_leaflet()
    (tmp_path / "leaflet").mkdir()
    assert server.find_leaflet() == tmp_path / "leaflet"


@pytest.mark.parametrize("package", ["fieldfleet", "fieldfleet_ros", "fieldfleet_gazebo"])
def test_a_manifest_names_all_that_its_package_imports(package):
    declared = {key.text for key in ElementTree.parse(ROOT / "src" / package / "package.xml").findall("exec_depend")}
    imported = {
        name.partition(".")[0]
        for file in (ROOT / "src" / package / package).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in ([node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names])
    }
    outside = imported - sys.stdlib_module_names - NO_ROSDEP_KEY - {package}
    assert [name for name in outside if not declared & {name, f"python3-{name.lower()}", ROSDEP_KEYS.get(name)}] == []


def test_what_a_robot_needs_brings_neither_gazebo_nor_rviz():
    needed = ["fieldfleet_bringup"]
    for package in needed:
        if (manifest := ROOT / "src" / package / "package.xml").exists():
            needed += [key.text for key in ElementTree.parse(manifest).getroot() if key.tag.endswith("depend")]
    assert "rclpy" in needed
    assert [key for key in needed if any(word in key for word in ("gazebo", "gz_", "rviz"))] == []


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
