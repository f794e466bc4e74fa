"""A node that does what the shipped file tells RViz to do, on a real graph."""

import os
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import rclpy
import yaml
from ament_index_python.packages import get_package_share_directory
from domain_coordinator import domain_id
from fieldfleet_msgs.msg import Envelope
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import Log
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from fieldfleet.messages import Pose
from fieldfleet.mission import load_mission
from fieldfleet.robot import make_consensus
from fieldfleet.scoring.record import Record
from fieldfleet.team import wire
from fieldfleet_ros import convert, qos
from fieldfleet_ros.backend import start, supervise
from fieldfleet_ros.display.config import rviz_config
from fieldfleet_ros.graph import Process, ProcessGraph
from helpers import record_of

TYPES = {"rviz_default_plugins/MarkerArray": MarkerArray, "rviz_default_plugins/SetGoal": PoseStamped}

# Holds the run at 5 s, for as long as the test needs.
PLANNER = """
import time
from pathlib import Path
from fieldfleet.planners.greedy import GreedyPlanner

class Held(GreedyPlanner):
    def plan(self, situation):
        while situation.time >= 5 and Path(__file__).with_name("hold").exists():
            Path(__file__).with_name("held").touch()
            time.sleep(0.02)
        return super().plan(situation)
"""


def topics_in(item):
    """The type, name and QoS of every topic below this item of an RViz file."""
    for child in (*item.get("Displays", ()), *item.get("Tools", ())):
        yield from topics_in(child)
    if topic := item.get("Topic"):
        history, reliability, durability = (
            topic[f"{policy} Policy"].upper().replace(" ", "_") for policy in ("History", "Reliability", "Durability")
        )
        profile = QoSProfile(
            depth=topic["Depth"],
            history=HistoryPolicy[history],
            reliability=ReliabilityPolicy[reliability],
            durability=DurabilityPolicy[durability],
        )
        yield TYPES[item["Class"]], topic["Value"], profile


class Viewer:
    def __init__(self):
        self.node, self.pictures, self.log = rclpy.create_node("viewer"), {}, []
        self.node.create_subscription(Log, "/rosout", lambda line: self.log.append(line.msg), qos.LOSSLESS)

    def open(self, config):
        manager = yaml.safe_load(config)["Visualization Manager"]
        self.frame = manager["Global Options"]["Fixed Frame"]
        for kind, name, profile in topics_in(manager):
            if kind is PoseStamped:
                self._goals = self.node.create_publisher(kind, name, profile)
            else:
                self.node.create_subscription(kind, name, self.pictures.setdefault(name, []).append, profile)
        self.wait(lambda: all(self.pictures.values()) and self._goals.get_subscription_count())

    def click(self, x, y, frame=None):
        goal = PoseStamped()
        goal.header.frame_id, goal.pose.position.x, goal.pose.position.y = frame or self.frame, x, y
        self._goals.publish(goal)

    def words(self, layer):
        return [marker.text for marker in self.pictures[f"/station/view/{layer}"][-1].markers if marker.text]

    def wait(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + 200
        while not condition():
            assert time.monotonic() < deadline
            meanwhile()
            for _ in range(5):
                rclpy.spin_once(self.node, timeout_sec=0.01)

    def has_logged(self, text):
        return any(text in line for line in self.log)


@pytest.fixture
def viewer(monkeypatch):
    with domain_id() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        rclpy.init(domain_id=domain)
        viewer = Viewer()
        try:
            yield viewer
        finally:
            viewer.node.destroy_node()
            rclpy.shutdown()


@pytest.fixture
def run_held(mission, tmp_path):
    """Runs in lockstep, and calls `while_held` once, when the run stands still."""
    (tmp_path / "own.py").write_text(PLANNER)

    def run(while_held, **keys):
        (tmp_path / "hold").touch()
        record = Record(mission(planner={"type": "own:Held", "stride": 2}, **keys), "ros")

        def on_progress():
            if (tmp_path / "held").exists() and (tmp_path / "hold").exists():
                while_held(record.mission)
                (tmp_path / "hold").unlink()

        with closing(ProcessGraph(record)) as graph:
            supervise(graph, on_progress)
        return record

    return run


def test_a_late_joiner_gets_every_topic_of_a_held_run_and_changes_nothing(viewer, run_held):
    record = run_held(
        lambda mission: viewer.open(rviz_config(mission)),
        duration=15,
        quantities={"depth": {"unit": "m"}, "heat": {"unit": "°C"}},
        fleet={"count": 2, "radio": {"loss": 0.3}},
    )
    assert len(viewer.pictures) == 12
    markers = [marker for pictures in viewer.pictures.values() for marker in pictures[0].markers]
    assert {marker.header.frame_id for marker in markers} == {viewer.frame}
    assert {"map", "legend", "fence", "robots", "trails", "plans", "links"} <= {marker.ns for marker in markers}
    assert viewer.words("error/heat")[:2] == ["heat", "estimate - truth (degC)"]
    assert "0" in viewer.words("error/heat")
    unwatched = record_of(record.mission)
    assert sorted(record.readings) == sorted(unwatched.readings)
    np.testing.assert_array_equal(record.tracks, unwatched.tracks)


def test_a_click_sends_the_nearest_robot_over_a_lossy_radio(viewer, run_held):
    def click(mission):
        viewer.open(rviz_config(mission))
        viewer.click(0.5, 19.5)
        viewer.wait(lambda: viewer.has_logged("Asking west to look at [0.5, 19.5]."))

    robots = [{"name": "east", "start": [27, 3]}, {"name": "west", "start": [3, 15]}]
    record = run_held(click, duration=35, fleet={"robots": robots, "radio": {"loss": 0.3}})
    gaps = np.linalg.norm(record.tracks[1][:, 1:] - [0.5, 19.5], axis=1)
    assert gaps.min() < 1e-3 < 2 < gaps[-1]


def test_the_shipped_file_suits_a_free_running_station_whose_clock_has_stopped(viewer, mission_file, tmp_path):
    mission = mission_file(duration="1 d", fleet={"count": 1})
    parameters = {
        "mission": str(mission),
        "use_sim_time": True,
        "rehearsal": True,
        "journal": str(tmp_path / "journal"),
    }
    station = start(Process("station", "/station", parameters), dict(os.environ))
    clock, odometry = (
        viewer.node.create_publisher(Clock, "/clock", 1),
        viewer.node.create_publisher(Odometry, "/robot1/odom", 1),
    )
    envelopes, now = [], 0.0
    viewer.node.create_subscription(Envelope, "/team", envelopes.append, qos.RADIO)

    robot, radio = make_consensus(load_mission(mission), 0), viewer.node.create_publisher(Envelope, "/team", qos.RADIO)

    def tick():
        nonlocal now
        now += 0.25
        odometry.publish(convert.to_odometry(Pose(now, 5.0, 5.0, 0.0), 0, "base_link"))
        clock.publish(Clock(clock=convert.to_stamp(now, 0)))
        for envelope in robot.step(now, [], []).envelopes:  # it is heard, but hears nothing
            radio.publish(wire.encode(envelope))

    try:
        viewer.open(Path(get_package_share_directory("fieldfleet_bringup"), "config", "fieldfleet.rviz").read_text())
        assert viewer.words("truth")[:2] == ["field", "truth"]
        assert len(viewer.words("truth")) > 4
        viewer.wait(lambda: viewer.node.count_publishers("/team") > 1 and radio.get_subscription_count() > 1)
        viewer.wait(lambda: "robot1" in viewer.words("team") and now > 4, tick)
        viewer.click(9.0, 9.0, "odom")
        viewer.click(99.0, 9.0)
        viewer.click(9.0, 9.0)
        viewer.wait(lambda: viewer.has_logged("Asking robot1"))
        assert viewer.has_logged("Refusing the goal [9, 9]: it is in the frame 'odom'")
        assert viewer.has_logged("Refusing the goal [99, 9]: it is outside the fence.")
        viewer.wait(lambda: viewer.has_logged("robot1 did not answer the goal [9, 9]"), tick)
        assert {(envelope.sender, envelope.commands[0].x) for envelope in envelopes if envelope.commands} == {
            (Envelope.STATION, 9)
        }
    finally:
        station.kill()
        station.wait()
