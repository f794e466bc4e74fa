"""`fieldfleet robot` and the operator's commands, against drivers that the test plays over real DDS."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pyproj
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from domain_coordinator import domain_id
from fieldfleet_msgs.msg import Envelope, Progress
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, NavSatFix

from fieldfleet.messages import CommandKind, Fault, Mode
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.station.commander import Commander
from fieldfleet.storage.log import LogReader
from fieldfleet.team import wire
from fieldfleet.team.key import write_key
from fieldfleet_ros import convert
from fieldfleet_ros.graph import Process
from helpers import THINKING_PLANNER, cli

FAILING_PLANNER = """
import fieldfleet as ff
class Failing(ff.Planner):
    def plan(self, situation):
        return 1 / 0
"""
STALLING_DISK = """
import sys, time
from pathlib import Path
from fieldfleet.storage.log import LogWriter
write = LogWriter.write
def stall(*arguments):
    while Path(sys.argv[1]).exists():
        Path(sys.argv[1] + ".began").touch()
        time.sleep(0.1)
    return write(*arguments)
LogWriter.write = stall
from fieldfleet_ros.robot.executables import robot
robot()
"""
SETTABLE_CLOCK = """
import sys, time
from pathlib import Path
real = time.time_ns
time.time_ns = lambda: real() + 86400 * 10**9 * Path(sys.argv[1]).exists()
from fieldfleet_ros.robot.executables import robot
robot()
"""


def test_a_robot_waits_is_started_and_stops_for_every_reason_while_its_planner_is_stuck(bench, mission_file, tmp_path):
    (tmp_path / "own.py").write_text(THINKING_PLANNER)
    fleet = {"count": 1, "drive": {"type": "twist_stamped"}}
    mission = mission_file(duration="1 h", fleet=fleet, planner={"type": "own:Thinking"})
    speeds, reports = [], {}
    bench.node.create_subscription(TwistStamped, "cmd_vel", lambda message: speeds.append(message.twist.linear.x), 10)
    bench.node.create_subscription(
        DiagnosticArray, "/diagnostics", lambda array: reports.update({s.name: s.message for s in array.status}), 10
    )
    bench.stand_at(5.0, 5.0, simulated=True)
    robot = bench.start("robot", mission, "robot1", "--log", bench.log, "--sim-time")
    bench.start("station", mission, "--out", tmp_path / "run", "--sim-time", stdout=subprocess.DEVNULL)

    def is_driving():
        return speeds[-1] > 0.9

    def says(name, words):
        return lambda: words in reports.get(name, "")

    bench.run_until(lambda: len(bench.readings()) > 3 and speeds)
    nodes = {f"robot1/{role}" for role in ("sensor", "consensus", "estimator", "planner", "pilot")}
    bench.run_until(lambda: nodes <= {name.partition(":")[0] for name in reports})
    assert set(speeds) == {0}
    bench.run_until(lambda: bench.call("start").success)
    bench.run_until(is_driving)
    (tmp_path / "think").touch()
    bench.run_until((tmp_path / "thinking").exists)

    bench.has_pose = False
    bench.run_until(lambda: speeds[-1] == 0)
    bench.run_until(says("robot1/pilot: state", "has no pose"))
    bench.has_pose = True
    bench.run_until(says("station/consensus: robot1", "heard nothing from its planner"))
    assert speeds[-1] == 0
    bench.run_until(lambda: bench.call("/station/robot1/pause").success and says("robot1/pilot: state", "paused")())
    (tmp_path / "think").unlink()
    bench.run_until(lambda: bench.call("/station/start").success and is_driving())

    robot.send_signal(signal.SIGHUP)  # as when its ssh session drops
    bench.run_until(lambda: robot.poll() is not None and speeds[-1] == 0)
    assert robot.returncode == 0


def test_with_a_failed_planner_and_a_stalled_disk_it_still_stops(bench, mission_file, tmp_path):
    (tmp_path / "own.py").write_text(FAILING_PLANNER)
    mission = mission_file(duration="1 h", fleet={"count": 1}, planner={"type": "own:Failing"})
    modes = []
    bench.node.create_subscription(Progress, "progress", lambda message: modes.append(message.mode), 10)
    bench.stand_at(5.0, 5.0, simulated=False)
    arguments = Process("robot", "/robot1", {"mission": str(mission), "log": str(bench.log)}).command[1:]
    with (said := tmp_path / "said").open("w") as file:
        robot = bench.start("-c", STALLING_DISK, tmp_path / "stall", *arguments, program=[sys.executable], stderr=file)
    commander, heard = Commander(load_for_hardware(mission)), []
    bench.node.create_subscription(Envelope, "/team", heard.append, qos_profile_sensor_data, raw=True)
    bench.run_until(lambda: bench.call("start").success)
    bench.run_until(lambda: heard and "Failing failed on robot1" in said.read_text())
    (tmp_path / "stall").touch()
    bench.run_until((tmp_path / "stall.began").exists)

    radio = bench.node.create_publisher(Envelope, "/team", 10)

    def is_paused():
        commander.order(time.time(), CommandKind.PAUSE, ["robot1"])
        for envelope in commander.step(time.time(), map(wire.decode, heard[-3:])).envelopes:
            radio.publish(wire.encode(envelope))
        return modes[-1:] == [Mode.PAUSED]

    bench.run_until(is_paused)
    assert robot.poll() is None


def test_the_pilots_thread_shares_no_geometry_with_the_planners(mission_file, tmp_path):
    write_key(tmp_path / "team.key")
    script = (
        "import rclpy; from fieldfleet_ros.robot.executables import PilotNode, PlannerNode; rclpy.init();"
        "print(PilotNode().mission.area.fence is PlannerNode().mission.area.fence)"
    )
    arguments = Process("robot", "/robot1", {"mission": str(mission_file())}).command[1:]
    with domain_id() as domain:
        environment = {**os.environ, "ROS_DOMAIN_ID": str(domain)}
        assert subprocess.check_output([sys.executable, "-c", script, *arguments], env=environment) == b"False\n"


def test_the_doctor_and_a_refused_start_name_the_cause(bench, mission_file):
    fleet = {"count": 2, "drive": {"type": "twist_stamped"}}
    mission = mission_file(fleet=fleet, quantities={"field": {}, "depth": {"sensor": {"topic": "sonar"}}})
    listener = bench.node.create_subscription(Twist, "cmd_vel", print, 1)
    bench.stand_at(-4.0, 5.0, simulated=False)
    bench.start("robot", mission, "robot1", "--log", bench.log, stderr=subprocess.DEVNULL)
    expected = [
        "ok     probe for field: data on /robot1/probe/field",
        "error  probe for depth: no data on /robot1/sonar: nothing publishes there",
        "error  start: is outside the fence (at [-4.0, 5.0], 4.0 m from it)",
        "error  drive: base takes geometry_msgs/msg/Twist on /robot1/cmd_vel, not geometry_msgs/msg/TwistStamped",
        "warn   robot2: has not been heard",
    ]

    def is_said(lines, *arguments):
        code, said = bench.command(*arguments)
        assert code == 1
        return all(line in said for line in lines)

    bench.run_until(lambda: is_said(expected, "doctor", mission, "robot1", "--wait", 4))
    refusal = ["error  robot1: refused; it is waiting to be started", "outside the fence"]
    bench.run_until(lambda: is_said(refusal, "start", mission, "robot1"))

    bench.processes[0].terminate()
    bench.node.destroy_subscription(listener)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    bench.node.create_subscription(TwistStamped, "wheels", print, latched)
    mission = mission_file(fleet={"count": 1, "drive": {"type": "twist_stamped", "topic": "wheels"}})
    bench.run_until(lambda: is_said(["demands transient local durability"], "doctor", mission, "robot1", "--wait", 3))


def test_a_running_robot_takes_an_edited_mission_and_goes_home_by_its_battery(bench, mission_file):
    fleet = {"count": 1, "battery": {"reserve": 0.3}}
    planner = {"type": "waypoints", "points": [[25, 5]]}
    mission = mission_file(name="pond", duration="1 h", fleet=fleet, planner=planner)
    speeds, progress, battery = [], [], BatteryState(percentage=0.8)
    bench.node.create_subscription(Twist, "cmd_vel", lambda message: speeds.append(message.linear.x), 10)
    bench.node.create_subscription(Progress, "progress", progress.append, 10)
    gauge = bench.node.create_publisher(BatteryState, "battery_state", qos_profile_sensor_data)
    bench.node.create_timer(0.2, lambda: gauge.publish(battery))
    bench.stand_at(5.0, 5.0, simulated=False)
    robot = bench.start("robot", mission, "robot1", "--log", bench.log)
    bench.run_until(lambda: bench.call("start").success and progress and progress[-1].charge == 80)
    bench.run_until(lambda: speeds and speeds[-1] > 0.9 and bench.readings())
    before = bench.readings()

    area = {"size": [32, 20], "keep_out": [[[14, 0], [16, 0], [16, 9], [14, 9]]]}
    edited = mission_file(name="pond", duration="1 h", fleet=fleet | {"speed": 0.5}, planner=planner, area=area)
    bench.run_until(lambda: "robot1: has revision 1" in bench.command("update", edited)[1])
    bench.run_until(lambda: 0 < speeds[-1] <= 0.5 and progress[-1].plan[:2] == pytest.approx([14, 9], abs=0.3))
    assert robot.poll() is None
    assert set(before) < set(bench.readings())
    assert {reading.boot for reading in bench.readings()} == {before[0].boot}

    battery.percentage = 0.29
    bench.run_until(lambda: progress[-1].mode in (Mode.RETURNING, Mode.HOME) and progress[-1].faults & Fault.BATTERY)


def test_when_its_clock_is_set_it_restarts_and_carries_on(bench, mission_file, tmp_path):
    mission = mission_file(duration="1 h", fleet={"count": 1}, planner={"type": "stationary"})
    bench.stand_at(5.0, 5.0, simulated=False)
    arguments = Process("robot", "/robot1", {"mission": str(mission), "log": str(bench.log)}).command[1:]
    bench.start("-c", SETTABLE_CLOCK, tmp_path / "set", *arguments, program=[sys.executable])
    bench.run_until(lambda: bench.call("start").success)
    bench.run_until(lambda: bench.readings() and LogReader(bench.log).about()["sortie"]["mode"] == "SURVEYING")
    (tmp_path / "set").touch()
    bench.run_until(lambda: sum(reading.time > time.time() + 80_000 for reading in bench.readings()) > 2)
    sortie = LogReader(bench.log).about()["sortie"]
    assert (sortie["mode"], sortie["surveyed"] < 1000) == ("SURVEYING", True)


def test_a_real_huskys_bag_gives_readings_where_its_fixes_put_them(bench, mission_file, data):
    (path,) = (data / "bags" / "husky_test1_ros2").glob("*.db3")
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as bag:
        query = "SELECT timestamp, data FROM messages, topics WHERE topic_id = topics.id AND name = '/fix' ORDER BY 1"
        recorded = [(when / 1e9, deserialize_message(raw, NavSatFix)) for when, raw in bag.execute(query)]
    lat, lon = 42.3765, -71.1475
    mission = mission_file(
        duration="10 min",
        datum={"lat": lat, "lon": lon},
        area={"polygon": [[-150, -150], [150, -150], [150, 150], [-150, 150]]},
        estimator={"fit": [], "length_scale": 100},
        output={},
        fleet={
            "count": 1,
            "pose": {"type": "fix", "topic": "/fix"},
            "drive": {"type": "none"},
            "sensor": {"topic": "/fix", "field": "altitude", "rate": 2.5, "noise_std": 2},
        },
    )
    clock, fixes = bench.node.create_publisher(Clock, "/clock", 1), bench.node.create_publisher(NavSatFix, "/fix", 10)
    bench.start("robot", mission, "robot1", "--log", bench.log, "--sim-time")

    def play(when, message=None):
        clock.publish(Clock(clock=convert.to_stamp(when, 0)))
        time.sleep(0.005)
        if message:
            fixes.publish(message)

    idle = iter(np.arange(recorded[0][0] - 2000, recorded[0][0], 0.25))
    bench.tick = lambda: play(next(idle))
    bench.run_until(lambda: fixes.get_subscription_count() == 2)
    bench.tick = lambda: None
    passed_on = []
    bench.node.create_subscription(PoseStamped, "mission_pose", passed_on.append, qos_profile_sensor_data)
    bench.run_until(lambda: bench.node.count_publishers("mission_pose"))
    for when, message in recorded:  # as fast as the robot keeps up, however busy the machine
        passed_on.clear()
        play(when + 0.45, message)  # a period late, so that a fix that overtakes its tick is not from the future
        deadline = time.monotonic() + 2
        while not passed_on and time.monotonic() < deadline:
            rclpy.spin_once(bench.node, timeout_sec=0.1)

    readings = bench.readings()
    stamps = [convert.from_stamp(message.header.stamp, 0) for _, message in recorded]
    lons, lats, altitudes = np.array([(m.longitude, m.latitude, m.altitude) for _, m in recorded]).T
    bearing, _, distance = pyproj.Geod(ellps="WGS84").inv(np.full(989, lon), np.full(989, lat), lons, lats)
    places = distance[:, None] * np.column_stack([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    taken = [np.argmin(np.abs(np.array(stamps) - reading.time)) for reading in readings]
    assert len(readings) > 900
    np.testing.assert_allclose([reading.raw for reading in readings], altitudes[taken], atol=1e-4)
    assert np.hypot(*(np.array([(reading.x, reading.y) for reading in readings]) - places[taken]).T).max() < 0.5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["robot", "robot9"], "no robot 'robot9'"), (["station"], "`fieldfleet key`"), (["home", "buoy"], "only senses")],
)
def test_a_mistake_is_one_line_before_anything_starts(mission_file, tmp_path, arguments, words):
    if arguments != ["station"]:
        write_key(tmp_path / "team.key")
    mission = mission_file(fleet={"count": 2, "robots": [{"name": "buoy", "drive": {"type": "none"}}]})
    result = cli(arguments[0], mission, *arguments[1:])
    assert (result.returncode, result.stderr.count("\n"), words in result.stderr) == (2, 1, True)
