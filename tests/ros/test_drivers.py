"""Real message types through the drivers, on a node that the test plays, so that time is exact.

The wheels have neither tf2_msgs nor mavros_msgs, so plain objects with the same fields stand in for those two.
"""

import math
import sys
from collections import defaultdict
from types import SimpleNamespace as Plain

import numpy as np
import pyproj
import pytest
from action_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import BatteryState, Imu, NavSatFix, Range, Temperature
from std_msgs.msg import Float64, Float64MultiArray, String

from fieldfleet.messages import Fault, Mode, Pose, Pulse, Route, Sortie, Velocity
from fieldfleet.onboard import make_supervisor
from fieldfleet.pilot.drives.base import STOPS
from fieldfleet.robot import make_sensor
from fieldfleet.sensing.poses import PoseVerdict
from fieldfleet.storage.resume import Resumption
from fieldfleet_ros import convert
from fieldfleet_ros.drivers.drives import make_drive
from fieldfleet_ros.drivers.senses import Senses

UNIX = 1.8e9
DATUM = {"lat": 47.0, "lon": 8.0}
TFMessage = type("TFMessage", (Plain,), {"__module__": "tf2_msgs"})
State = type("State", (Plain,), {"__module__": "mavros_msgs"})


class Graph:
    """As much of a node as a driver uses."""

    origin = 0

    def __init__(self, mission):
        self.mission, self.now = mission, UNIX
        self.types, self.callbacks, self.sent = {}, defaultdict(list), defaultdict(list)
        self.steerable = []
        self.sensor, self.readings, self.rejections = make_sensor(mission, 0), [], []
        self.senses = Senses(self, mission.robots[0], self.sensor, self.note_pose)
        self.lifecycle = "active"
        self.drive = make_drive(self, mission.robots[0])
        self.drive.connect()

    def note_pose(self, pose, verdict):
        self.steerable += [pose] * (verdict == PoseVerdict.BELIEVED)

    def send(self, velocity, goal, has_pose=True):
        self.drive.send(self.now, self.steerable[-1] if has_pose else None, velocity, goal)

    def hear(self, topic, message):
        topic = self.resolve_topic_name(topic)
        self.types[topic] = f"{type(message).__module__.partition('.')[0]}/msg/{type(message).__name__}"
        self.step()
        for callback in self.callbacks[topic]:
            callback(message)

    def step(self, seconds=0.0):
        self.now += seconds
        self.drive_faults = self.drive.poll(self.now)
        readings, rejections = self.sensor.step(self.now, [], self.senses.take())
        self.readings += readings
        self.rejections += rejections

    def faults(self):
        return "\n".join(str(found) for found in [*self.senses.findings(), *self.drive.findings()] if found.level)

    def resolve_topic_name(self, name):
        return name if name.startswith("/") else f"/robot1/{name}"

    def get_publishers_info_by_topic(self, name):
        return [Plain(topic_type=self.types[name], qos_profile=QoSProfile(depth=1))] if name in self.types else []

    def create_subscription(self, kind, name, callback, profile, **_):
        self.callbacks[self.resolve_topic_name(name)].append(callback)

    def create_publisher(self, kind, name, profile):
        return Plain(publish=self.sent[name].append, get_subscription_count=lambda: 1)

    def create_client(self, kind, name):
        def call(request):
            self.sent[name].append(request)
            state = Plain(id=3 if self.lifecycle == "active" else 2, label=self.lifecycle)
            return Plain(done=lambda: True, result=lambda: Plain(current_state=state))

        return Plain(call_async=call, service_is_ready=lambda: True, remove_pending_request=lambda _: None)

    def get_clock(self):
        return Plain(now=lambda: Plain(to_msg=lambda: convert.to_stamp(self.now, 0)))

    def get_topic_names_and_types(self):
        return [(name, [kind]) for name, kind in self.types.items()]

    def get_subscriptions_info_by_topic(self, name):
        return []

    def get_namespace(self):
        return "/robot1"


@pytest.fixture
def graph(deployed, monkeypatch):
    monkeypatch.setitem(sys.modules, "tf2_msgs.msg", Plain(TFMessage=TFMessage))
    monkeypatch.setitem(sys.modules, "mavros_msgs.msg", Plain(State=State))
    return lambda **robot: Graph(deployed(duration=100, datum=DATUM, fleet={"count": 2, "robots": [robot]}))


def stamped(message, time, frame=""):
    message.header.stamp, message.header.frame_id = convert.to_stamp(time, 0), frame
    return message


def posed(kind, time, x, y, heading=0.0, frame="map"):
    message = stamped(kind(), time, frame)
    (message if kind is PoseStamped else message.pose).pose = convert.to_pose(Pose(0, x, y, heading))
    return message


def fix(time, east, north, status=0):
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(8, 47, math.degrees(math.atan2(east, north)), math.hypot(east, north))
    message = stamped(NavSatFix(latitude=lat, longitude=lon), time)
    message.status.status = status
    return message


def link(parent, child, time, shift, angles=(0, 0, 0)):
    message = stamped(TransformStamped(child_frame_id=child), time, parent)
    place, turn = message.transform.translation, message.transform.rotation
    place.x, place.y, place.z = map(float, shift)
    turn.x, turn.y, turn.z, turn.w = Rotation.from_euler("xyz", angles).as_quat().tolist()
    return TFMessage(transforms=[message])


def resumed(robot):
    """Steps a pilot that was surveying before a restart, and whose other roles are well."""
    supervisor = make_supervisor(robot.mission, 0, robot.drive, Resumption(Sortie(began=UNIX)), robot.now)

    def step(pose, route=None):
        supervisor.hear_planner(robot.now)
        supervisor.hear_consensus(robot.now, Pulse(robot.now, 1, 0, 0, 0))
        return supervisor.step(robot.now, pose, [], route, [])

    return step


def drive_east(graph, probe, seconds=8, pose_clock=0.0, latency=0.0):
    """At 1 m/s from x = 2. `probe(time, x)` is the message for a reading taken then and there."""
    for tick in range(10 * seconds):
        graph.hear("odom", posed(Odometry, graph.now + pose_clock, 2 + tick / 10, 5))
        if tick / 10 > latency:
            graph.hear("sonde", probe(graph.now - latency, 2 + tick / 10 - latency))
        graph.step(0.1)
    return graph.readings


@pytest.mark.parametrize(
    ("probe", "field"),
    [
        (lambda time, x: stamped(Temperature(temperature=x), time), None),
        (lambda time, x: Temperature(temperature=x), None),
        (lambda time, x: stamped(Range(range=x, max_range=50.0), time), None),
        (lambda time, x: Float64(data=x), None),
        (lambda time, x: Float64MultiArray(data=[0.0, x]), "data[1]"),
        (lambda time, x: stamped(BatteryState(cell_voltage=[x]), time), "cell_voltage.0"),
        (lambda time, x: posed(PoseStamped, time, 0, x), "pose.position.y"),
    ],
)
def test_any_probe_is_scaled_thinned_and_placed(graph, probe, field):
    readings = drive_east(graph(sensor={"topic": "sonde", "field": field, "scale": -2, "offset": 100}), probe)
    assert np.diff([reading.time for reading in readings])[1:] == pytest.approx([1] * 7, abs=0.11)
    assert [reading.value for reading in readings] == pytest.approx([100 - 2 * reading.x for reading in readings])


@pytest.mark.parametrize(
    ("pose_clock", "probe_clock", "latency"),
    [(0, 0, 3), (-5, -5, 0), (5, 5, 2), (5, 0, 0), (-5, 0, 2), (0, 5, 0), (-3e8, -3e8, 1), (0, -3e8, 0)],
)
def test_late_and_skewed_stamps_still_place_a_reading_where_it_was_taken(graph, pose_clock, probe_clock, latency):
    robot = graph(sensor={"topic": "sonde"})
    readings = drive_east(
        robot, lambda time, x: stamped(Temperature(temperature=x), time + probe_clock), 10, pose_clock, latency
    )
    assert len(readings) >= 6
    assert [reading.x for reading in readings] == pytest.approx([reading.value for reading in readings], abs=1e-3)
    assert [reading.time - UNIX for reading in readings] == pytest.approx([r.value - 2 for r in readings], abs=1e-3)
    assert robot.steerable[-1].time == pytest.approx(robot.now - 0.1, abs=1e-3)
    assert "skewed or late" in robot.faults()


def test_a_driver_at_the_missions_own_rate_loses_nothing_to_jitter(graph):
    robot, rng = graph(sensor={"topic": "sonde"}, start=[5, 5], pose={"type": "fixed"}, drive={"type": "none"}), 0
    for gap in np.diff(np.arange(61) + np.random.default_rng(rng).uniform(-0.1, 0.1, 61)):
        robot.hear("sonde", Float64(data=1.0))
        robot.step(gap)
    assert [(reading.x, reading.y) for reading in robot.readings] == [(5, 5)] * 60


def test_a_drivers_clock_set_back_a_little_costs_no_pose(graph):
    robot = graph()
    for tick in range(20):
        robot.hear("odom", posed(Odometry, robot.now - 0.5 * (tick >= 10), 2, 5))
        robot.step(0.1)
    assert [pose.time - UNIX for pose in robot.steerable] == pytest.approx(np.arange(20) / 10, abs=1e-4)


def test_no_echo_is_no_depth(graph):
    robot = graph(sensor={"topic": "sonde"})
    drive_east(robot, lambda time, x: stamped(Range(range=0.0, min_range=0.3, max_range=50.0), time))
    assert (robot.readings, {rejection.reason for rejection in robot.rejections}) == ([], {"not_finite"})


def test_a_pose_whose_stamp_stands_still_is_a_lost_pose(graph):
    robot = graph()
    for _ in range(70):
        robot.hear("odom", posed(Odometry, UNIX, 2, 5))
        robot.step(0.1)
    assert [pose.time for pose in robot.steerable] == [UNIX]
    assert "the time stamps of its messages are not advancing" in robot.faults()


@pytest.mark.parametrize(
    ("kind", "type_"), [(Odometry, "odom"), (PoseStamped, "pose"), (PoseWithCovarianceStamped, "pose")]
)
@pytest.mark.parametrize(("frame", "expected"), [("robot1/map", (3, 1, 0.5)), ("odom", (9, 8, 0.5 + math.pi / 2))])
def test_a_pose_is_in_the_missions_frame_or_counts_from_the_start(graph, kind, type_, frame, expected):
    robot = graph(start=[10, 5], heading="90 deg", pose={"type": type_})
    robot.hear(type_, posed(kind, UNIX, 3, 1, 0.5, frame))
    assert robot.steerable[0][1:] == pytest.approx(expected)


def test_a_fix_with_a_compass_places_a_probe_on_the_bow(graph):
    robot = graph(pose={"type": "fix", "heading_topic": "imu"}, sensor={"topic": "sonde", "mount": [2, 0]})
    for _ in range(6):
        robot.hear("imu", Imu(orientation=convert.to_pose(Pose(0, 0, 0, math.pi / 2)).orientation))
        robot.hear("fix", fix(robot.now, 20, 7))
        robot.hear("sonde", Float64(data=1.0))
        robot.step(1)
    assert (robot.readings[0].x, robot.readings[0].y) == pytest.approx((20, 9), abs=1e-3)
    for bad in (fix(robot.now, 1, 1, status=-1), NavSatFix(latitude=-2e7), NavSatFix(latitude=math.nan), NavSatFix()):
        robot.hear("fix", bad)
    assert (len(robot.steerable), "it has no fix" in robot.faults()) == (6, True)
    robot.step(2)
    robot.hear("fix", fix(robot.now, 20, 7))
    assert len(robot.steerable) == 6  # the compass has stopped


def test_tf_is_followed_through_every_link_and_lost_with_the_localiser(graph):
    robot = graph(pose={"type": "tf", "topic": "tf"})
    links = [((4, 2, 0), (0, 0, 1)), ((3, 1, 0), (0.2, 0.1, 0.4)), ((0.5, 0, 1), (0, 0, 0))]
    robot.hear("tf", link("odom", "base_footprint", UNIX, *links[1]))
    assert "no transform joins 'map' to 'base_link'. It has base_footprint, odom" in robot.faults()
    robot.hear("tf_static", link("base_footprint", "base_link", 0, *links[2]))
    robot.hear("tf", link("map", "odom", UNIX + 1, *links[0]))
    for _ in range(80):
        robot.step(0.1)
        robot.hear("tf", link("odom", "base_footprint", robot.now, *links[1]))
        robot.hear("tf", link("base_link", "wheel", robot.now, (0, 1, 0)))
    place, turn = np.zeros(3), Rotation.identity()
    for shift, angles in links:
        place, turn = place + turn.apply(shift), turn * Rotation.from_euler("xyz", angles)
    assert robot.steerable[0][1:] == pytest.approx((*place[:2], turn.as_euler("xyz")[2]))
    assert robot.steerable[-1].time == pytest.approx(UNIX + 5, abs=0.11)
    assert "from 'map' to 'odom' has stopped" in robot.faults()


@pytest.mark.parametrize(
    ("keys", "topic", "message", "words"),
    [
        (
            {},
            "odometry",
            Odometry(),
            "no data on /robot1/odom: nothing publishes there. Did you mean /robot1/odometry?",
        ),
        ({}, "/robot2/odom", Odometry(), "nothing publishes there\n"),
        ({}, "odom", PoseStamped(), "carries geometry_msgs/msg/PoseStamped, where nav_msgs/msg/Odometry is expected"),
        ({}, "odom", posed(Odometry, UNIX, 0, 0, frame="odom"), "Give robot1 the start and heading"),
        ({}, "probe/field", BatteryState(), "set sensor.field to one of BatteryState's: voltage,"),
        ({}, "probe/field", String(), "'data' is not a number"),
        ({}, "probe/field", type("Ppm", (), {"__module__": "gas"})(), "gas/msg/Ppm, which is not installed"),
        ({"sensor": {"field": "temprature"}}, "probe/field", Temperature(), "did you mean 'temperature'?"),
        ({"sensor": {"field": "data[2]"}}, "probe/field", Float64MultiArray(), "no item '2'"),
    ],
)
def test_what_is_wrong_with_a_topic_is_named(graph, keys, topic, message, words):
    robot = graph(**keys)
    robot.hear(topic, message)
    assert words in robot.faults()


@pytest.mark.parametrize("kind", ["twist", "twist_stamped"])
def test_a_base_is_told_to_stop_and_then_left_free_for_a_joystick(graph, kind):
    robot, pose = graph(drive={"type": kind}), Pose(UNIX, 1, 1, 0)
    robot.drive.send(UNIX, pose, Velocity(0.2, 0, 0.5), None)
    for _ in range(50):
        robot.send(Velocity(), None, has_pose=False)
    first, *rest = (getattr(message, "twist", message) for message in robot.sent["cmd_vel"])
    assert (first.linear.x, first.angular.z, rest) == (0.2, 0.5, [Twist()] * STOPS)
    if kind == "twist_stamped":
        assert robot.sent["cmd_vel"][0] == stamped(TwistStamped(twist=first), UNIX, "base_link")


def test_nav2_gets_few_goals_in_its_own_frame_and_a_cancel_to_stop(graph):
    robot = graph(start=[10, 5], heading="90 deg", drive={"type": "nav2"})
    for tick in range(70):
        robot.hear("odom", posed(Odometry, robot.now, 1, 0, frame="odom"))
        robot.send(Velocity(1), (10, 9) if tick < 60 else (8, 6))
        robot.step(0.1)
    goals = robot.sent["goal_pose"]
    assert {goal.header.frame_id for goal in goals} == {"odom"}
    found = [convert.from_odometry(goal, 0)[1:] for goal in goals]
    np.testing.assert_allclose(found, [(4, 0, 0), (4, 0, 0), (1, 2, math.pi / 2)], atol=1e-9)
    robot.send(Velocity(), None, has_pose=False)
    (cancel,) = robot.sent["navigate_to_pose/_action/cancel_goal"]
    assert (any(cancel.goal_info.goal_id.uuid), cancel.goal_info.stamp.sec) == (False, 0)  # which means all goals


def test_mavros_gets_setpoints_from_its_own_zero_and_only_while_it_obeys(graph):
    robot = graph(speed=2, pose={"type": "fix"}, drive={"type": "mavros"})
    assert robot.drive.poll(UNIX) == Fault.AUTOPILOT
    local = posed(PoseStamped, UNIX, -100, 40, heading=2)
    local.pose.position.z = 12.0
    robot.hear("mavros/local_position/pose", local)
    robot.hear("mavros/global_position/global", fix(UNIX, 3, 4))
    for goal in ((6, 8), (28, 4)):
        robot.send(Velocity(1), goal)
    places = [message.pose.position for message in robot.sent["mavros/setpoint_position/local"]]
    np.testing.assert_allclose([(p.x, p.y, p.z) for p in places], [(-97, 44, 12), (-90, 40, 12)], atol=1e-3)

    for armed, mode, words in [
        (True, "MANUAL", "is in MANUAL"),
        (False, "GUIDED", "not armed"),
        (True, "OFFBOARD", ""),
    ]:
        robot.hear("mavros/state", State(connected=True, armed=armed, mode=mode))
        assert (bool(robot.drive.poll(UNIX)), words in robot.faults()) == (bool(words), True)
    for _ in range(50):
        robot.send(Velocity(), None, has_pose=False)
    assert [message.twist for message in robot.sent["mavros/setpoint_velocity/cmd_vel"]] == [Twist()] * 50
    robot.step(6)
    assert robot.drive_faults == Fault.AUTOPILOT


@pytest.mark.parametrize(
    ("autopilot", "mode", "drives"),
    [("GUIDED", Mode.SURVEYING, True), ("MANUAL", Mode.PAUSED, False), (None, Mode.PAUSED, False)],
)
def test_after_a_restart_it_drives_on_only_if_nobody_has_taken_over(graph, autopilot, mode, drives):
    robot = graph(pose={"type": "fix"}, drive={"type": "mavros"})
    restarted, setpoints = resumed(robot), robot.sent["mavros/setpoint_position/local"]

    def run(seconds, state):
        for _ in range(seconds):
            robot.hear("mavros/local_position/pose", posed(PoseStamped, robot.now, 5, 5))
            if state:
                robot.hear("mavros/state", State(connected=True, armed=True, mode=state))
            progress = restarted(Pose(robot.now, 5, 5, 0), Route(UNIX, ((20, 10),)))
            robot.step(1)
        return progress.sortie.mode

    assert (run(3, None), setpoints) == (Mode.SURVEYING, [])
    assert run(2 if autopilot else 9, autopilot) == mode
    assert (run(2, "GUIDED"), bool(setpoints)) == (mode, drives)


@pytest.mark.parametrize("mode", ["POSCTL", "GUIDED"])
def test_a_copter_keeps_the_height_to_which_it_climbed_before_the_start(graph, mode):
    robot = graph(pose={"type": "fix"}, drive={"type": "mavros"})
    for height, goal in [
        *((z, None) for z in range(21)),
        (20, (9, 9)),
        (19, (9, 9)),
        (25, None),
        (25, None),
        (25, (9, 9)),
    ]:
        local = posed(PoseStamped, robot.now, 3, 4)
        local.pose.position.z = float(height)
        robot.hear("mavros/state", State(connected=True, armed=True, mode="OFFBOARD" if goal else mode))
        robot.hear("mavros/local_position/pose", local)
        robot.hear("mavros/global_position/global", fix(robot.now, 3, 4))
        robot.send(Velocity(), goal)
        robot.step(0.1)
    assert [message.pose.position.z for message in robot.sent["mavros/setpoint_position/local"]] == [20, 20, 25]


def test_nav2s_answers_are_followed(graph):
    robot = graph(drive={"type": "nav2"})
    pilot, goals, listed = resumed(robot), robot.sent["goal_pose"], []

    def run(seconds, x, y, route=None):
        for _ in range(10 * seconds):
            robot.hear("odom", posed(Odometry, robot.now, x, y))
            progress, route = pilot(robot.steerable[-1], route), None
            robot.step(0.1)
        return progress

    def answer(status, is_new=False):
        if is_new:
            listed.append(GoalStatus())
            listed[-1].goal_info.goal_id.uuid[0], listed[-1].goal_info.stamp = (
                len(listed),
                convert.to_stamp(robot.now, 0),
            )
        listed[-1].status = status
        robot.hear("navigate_to_pose/_action/status", GoalStatusArray(status_list=listed))

    def sent():
        return [(goal.pose.position.x, goal.pose.position.y) for goal in goals]

    run(2, 5, 5, Route(UNIX, ((5.7, 5.0), (20.0, 5.0), (20.0, 15.0))))
    answer(GoalStatus.STATUS_EXECUTING, is_new=True)
    run(20, 5, 5)  # as through its recoveries
    assert sent() == [(5.7, 5)]
    answer(GoalStatus.STATUS_SUCCEEDED)  # twice the tolerance from the goal
    assert run(2, 5, 5).faults == 0
    assert sent() == [(5.7, 5), (20, 5)]
    answer(GoalStatus.STATUS_ABORTED, is_new=True)
    assert run(2, 5, 5).faults == Fault.STUCK
    assert sent() == [(5.7, 5), (20, 5), (20, 15)]

    robot.lifecycle = "inactive"
    assert run(3, 5, 5).sortie.mode == Mode.PAUSED
    robot.get_subscriptions_info_by_topic = lambda name: [
        Plain(topic_type="geometry_msgs/msg/PoseStamped", node_name="bt_navigator", qos_profile=QoSProfile(depth=1))
    ]
    assert "bt_navigator is inactive" in robot.faults()


@pytest.mark.parametrize(("variance", "is_believed"), [(0.0, True), (-1.0, True), (0.9, True), (100.0, False)])
@pytest.mark.parametrize("kind", ["odom", "fix"])
def test_a_pose_that_doubts_itself_is_not_believed(graph, kind, variance, is_believed):
    robot = graph(pose={"type": kind}, drive={"type": "none"})
    if kind == "fix":
        message = fix(UNIX, 3, 4)
        message.position_covariance[4], message.position_covariance_type = variance, 2
    else:
        message = posed(Odometry, UNIX, 3, 4)
        message.pose.covariance[7] = variance
    robot.hear(kind, message)
    assert (bool(robot.steerable), "pose.max_std" in robot.faults()) == (is_believed, not is_believed)


def test_odometry_may_grow_unsure_by_degrees_but_not_all_at_once(graph):
    robot = graph(start=[5, 5])
    for variance in [*range(2000), 1e6]:
        message = posed(Odometry, robot.now, 0, 0, frame="odom")
        message.pose.covariance[0] = 0.05 * variance
        robot.hear("odom", message)
        robot.step(1)
    assert (len(robot.steerable), "pose.max_std" in robot.faults()) == (2000, True)


def test_a_vane_on_a_robot_that_drives_north_through_a_west_wind(deployed):
    robot = Graph(deployed(duration=100, goal={"type": "source"}, wind={"topic": "vane"}))
    for step in range(60):
        robot.step(0.1)
        robot.hear("odom", posed(Odometry, robot.now, 5, 1 + 0.1 * step, math.pi / 2))
        felt = stamped(TwistStamped(), robot.now)
        felt.twist.linear.x, felt.twist.linear.y = -1.0, -3.0
        robot.hear("vane", felt)
    east, north = ([reading.value for reading in robot.readings if reading.quantity == number] for number in (1, 2))
    assert (east[-2:], north[-2:]) == (pytest.approx([3, 3], abs=0.01), pytest.approx([0, 0], abs=0.01))
