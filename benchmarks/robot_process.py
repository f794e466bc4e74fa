"""What a real robot's process costs, for docs/validation.md: python benchmarks/robot_process.py [CASE...]

One `fieldfleet robot` runs on the wall clock. This script plays its base, its probe and two team-mates.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
import yaml
from domain_coordinator import domain_id
from fieldfleet_msgs.msg import Envelope, Progress
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64

import fieldfleet as ff
from fieldfleet.messages import CommandKind, Fault, Pose, Reading, Velocity
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.pilot.vehicles import moved
from fieldfleet.robot import make_consensus
from fieldfleet.station.commander import Commander
from fieldfleet.team import wire
from fieldfleet.team.key import write_key
from fieldfleet_ros import convert, qos
from validate import row

ODOMETRY_PERIOD, SETTLING_SECONDS, STOPS, NOISE = 0.05, 15, 5, 0.05
MISSION = {"duration": "1 h", "area": {"size": [120, 120]}, "fleet": {"count": 3, "sensor": {"rate": 1}}}
CASES = {"defaults": {}, "greedy": {"planner": {"type": "greedy"}}, "busy": {"planner": {"type": "own:Busy"}}}
BUSY = """
import fieldfleet as ff, time
class Busy(ff.Planner):
    stride, has_planned = 1, False
    def plan(self, situation):
        until = time.monotonic() + 10 * self.has_planned
        while time.monotonic() < until:
            pass
        self.has_planned = True
        return [[5, 5], [115, 115]] * 9
"""
LISTENER = """
import rclpy
from nav_msgs.msg import Odometry
rclpy.init()
node = rclpy.create_node("listener")
node.create_subscription(Odometry, "/robot1/odom", lambda _: None, rclpy.qos.qos_profile_sensor_data)
rclpy.spin(node)
"""


class Surroundings:
    def __init__(self, mission: ff.Mission) -> None:
        self.node = node = rclpy.create_node("surroundings", namespace="robot1")
        self.pose, self.velocity, self.has_pose = Pose(time.time(), 60, 60, 0), Velocity(), True
        self.commander, self.heard, self.halts = Commander(mission), [], 0
        self.mates = [make_consensus(mission, index, boot=index) for index in (1, 2)]
        self.rng, self.began, self.driven = np.random.default_rng(0), time.time(), 0.0
        self.odometry = node.create_publisher(Odometry, "odom", qos.DRIVER)
        self.probe = node.create_publisher(Float64, "probe/field", qos.DRIVER)
        self.radio = node.create_publisher(Envelope, "/team", qos.RADIO)
        node.create_subscription(Envelope, "/team", lambda m: self.heard.append(wire.decode(m)), qos.RADIO, raw=True)
        node.create_subscription(Twist, "cmd_vel", lambda m: setattr(self, "velocity", convert.from_twist(m)), 1)
        node.create_subscription(Progress, "progress", self.note, 10)
        node.create_timer(ODOMETRY_PERIOD, self.move)
        node.create_timer(1.0, self.measure)

    def note(self, progress: Progress) -> None:
        self.halts += bool(progress.faults & Fault.NO_POSE)

    def move(self) -> None:
        before, self.pose = self.pose, moved(self.pose, self.velocity, time.time() - self.pose.time)
        self.driven += math.hypot(self.pose.x - before.x, self.pose.y - before.y)
        if self.has_pose:
            self.odometry.publish(convert.to_odometry(self.pose, 0, "base_link"))
            self.last_pose = self.pose.time
        self.send(self.commander.step(time.time(), self.heard).envelopes)
        self.heard = []

    def field(self, x: float, y: float) -> float:
        return math.sin(x / 9) * math.cos(y / 13) + self.rng.normal(0, NOISE)

    def measure(self) -> None:
        """The team-mates drive figures of eight, at about 1 m/s."""
        self.probe.publish(Float64(data=self.field(self.pose.x, self.pose.y)))
        for index, mate in enumerate(self.mates, 1):
            now = time.time()
            phase = (now - self.began) / 90 + 2 * index
            x, y = 60 + 55 * math.sin(phase), 60 + 27 * index * math.sin(2 * phase)
            value = self.field(x, y)
            reading = Reading(index, 0, mate.store.ledger.count, 0, now, x, y, value, NOISE**2, value)
            self.send(mate.step(now, [reading], [], Pose(now, x, y, 0)).envelopes)

    def send(self, envelopes: list) -> None:
        for envelope in envelopes:
            self.radio.publish(wire.encode(envelope))

    def run(self, seconds: float, until=lambda: False) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not until():
            rclpy.spin_once(self.node, timeout_sec=0.01)

    def drive(self) -> None:
        """Until it is under way, since a robot that stands still would seem to stop at once."""
        for _ in range(40):  # a robot refuses a start while its pose is late
            self.order(CommandKind.START)
            self.run(1.37)
            if any(self.velocity):
                return
        raise RuntimeError("the robot does not drive")

    def order(self, kind: CommandKind) -> float:
        self.commander.order(time.time(), kind, ["robot1"])
        return time.time()

    def stop_times(self) -> tuple[float, float]:
        """The longest from the last pose, and from a pause, to a zero velocity."""
        lost, paused = [], []
        for _ in range(STOPS):
            self.drive()
            self.has_pose = False
            self.run(10, lambda: not any(self.velocity))
            lost.append(time.time() - self.last_pose)
            self.has_pose = True
            self.drive()
            given = self.order(CommandKind.PAUSE)
            self.run(10, lambda: not any(self.velocity))
            paused.append(time.time() - given)
        return max(lost), max(paused)


def cpu_seconds(process: subprocess.Popen) -> float:
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(process: subprocess.Popen) -> float:
    return int(Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def measure(case: str, seconds: float, folder: Path) -> None:
    write_key(folder / "team.key")
    (folder / "own.py").write_text(BUSY)
    (path := folder / "mission.yaml").write_text(yaml.safe_dump(MISSION | CASES[case]))
    mission = load_for_hardware(path)
    command = [sys.executable, "-m", "fieldfleet", "robot", path, "robot1", "--log", folder / "log.db"]
    both = [subprocess.Popen(words, stderr=subprocess.DEVNULL) for words in (command, [sys.executable, "-c", LISTENER])]
    try:
        world = Surroundings(mission)
        world.run(SETTLING_SECONDS)
        world.drive()
        before = np.array([cpu_seconds(process) for process in both])
        world.halts, world.driven = 0, 0.0
        world.run(seconds)
        halts, driven = world.halts, round(world.driven)
        robot, listener = (np.array([cpu_seconds(process) for process in both]) - before) / seconds
        memory, least = map(peak_megabytes, both)
        row(case, driven, robot, robot / listener, round(memory), memory / least, halts, *world.stop_times())
        world.node.destroy_node()
    finally:
        for process in both:
            process.kill()
            process.wait()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--seconds", type=float, default=600, help="how long each is measured")
    options = parser.parse_args()
    row(
        "Case",
        "Driven, m",
        "Cores",
        "Against a listener",
        "MB",
        "Against it",
        "Poses missed",
        "Stop: pose lost, s",
        "Pause, s",
    )
    with domain_id() as domain:
        os.environ |= {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        rclpy.init()
        for name in options.cases:
            with tempfile.TemporaryDirectory() as scratch:
                measure(name, options.seconds, Path(scratch))
