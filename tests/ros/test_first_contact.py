"""Real robot processes on a real graph, with drivers and team-mates that misbehave."""

import signal
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from diagnostic_msgs.msg import DiagnosticArray
from fieldfleet_msgs.msg import Beacons, Envelope, Progress
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_action_status_default, qos_profile_sensor_data
from std_msgs.msg import Float64, String

from fieldfleet.messages import Fault, Mode, Pose, Reading
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.mission.logs import open_log
from fieldfleet.robot import make_consensus
from fieldfleet.team import wire
from fieldfleet_ros import convert
from fieldfleet_ros.graph import Process

ONWARD = {"type": "waypoints", "points": [[25, 5], [25, 15]]}
# The wheels have no mavros_msgs, so the autopilot's mode comes as a string.
TEXT_STATE = """
from types import SimpleNamespace
from fieldfleet_ros.drivers.drives import mavros
mavros.STATE, note = "std_msgs/msg/String", mavros.MavrosDrive._note_state
mavros.MavrosDrive._note_state = lambda self, m: note(self, SimpleNamespace(connected=True, armed=True, mode=m.data))
from fieldfleet_ros.robot.executables import robot
robot()
"""


def collect(bench, kind, topic):
    messages = []
    bench.node.create_subscription(kind, topic, messages.append, qos_profile_sensor_data)
    return messages


def each_tick(bench, action):
    before = bench.tick
    bench.tick = lambda: (before(), action())


def play_team_mate(bench, role, place):
    """Returns the kinds of the commands that it obeys."""
    heard, obeyed, radio = [], [], bench.node.create_publisher(Envelope, "/team", qos_profile_sensor_data)
    bench.node.create_subscription(Envelope, "/team", heard.append, qos_profile_sensor_data, raw=True)

    def step():
        traffic = role.step(time.time(), [], role.link.unpack(heard), Pose(time.time(), *place, 0.0))
        heard.clear()
        obeyed.extend(command.kind for command in traffic.commands)
        for envelope in traffic.envelopes:
            radio.publish(wire.encode(envelope))

    each_tick(bench, step)
    return obeyed


def test_a_robot_with_another_mission_is_named_avoided_and_paused(bench, mission_file):
    keys = {"name": "pond", "duration": "1 h", "planner": ONWARD}
    ours = mission_file(**keys, fleet={"count": 2})
    theirs = mission_file(**keys, fleet={"count": 3}, estimator={"fit": [], "length_scale": 17})
    progress, beacons = collect(bench, Progress, "progress"), collect(bench, Beacons, "beacons")
    bench.stand_at(5.0, 5.0, simulated=False)
    bench.start("robot", ours, "robot1", "--log", bench.log, stderr=subprocess.DEVNULL)
    bench.run_until(lambda: bench.call("start").success)

    obeyed = play_team_mate(bench, make_consensus(load_for_hardware(theirs), 2, boot=7), (7.0, 5.0))
    bench.run_until(lambda: beacons and progress and progress[-1].faults & Fault.MISMATCH)
    assert (beacons[-1].beacons[0].x, beacons[-1].beacons[0].separation) == (7, 2)
    # With their file, the pause reaches our robot. With ours, it reaches one that ours does not list.
    bench.run_until(lambda: "robot1: paused" in bench.command("pause", theirs, "robot1")[1])
    bench.run_until(lambda: bench.command("pause", ours, "--wait", 6) and obeyed)
    words = "error  robot3's mission: differs from this one in estimator, fleet.robots"
    for command in (["start", ours, "robot1"], ["doctor", ours, "--wait", 5]):
        code, said = bench.run_until(lambda command=command: words in (found := bench.command(*command))[1] and found)
        assert code == 1, said
    assert (bench.call("start").success, progress[-1].mode) == (False, Mode.PAUSED)


def test_a_jump_stops_it_a_frozen_probe_is_reported_and_a_twin_does_not_run(bench, mission_file, tmp_path):
    mission = mission_file(duration="1 h", fleet={"count": 1, "sensor": {"rate": 5}}, planner=ONWARD)
    progress, commands = collect(bench, Progress, "progress"), collect(bench, Twist, "cmd_vel")
    odometry = bench.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
    probe = bench.node.create_publisher(Float64, "probe/field", qos_profile_sensor_data)
    world, rng = {"y": 5.0, "value": None}, np.random.default_rng(0)

    def tick():
        odometry.publish(convert.to_odometry(Pose(time.time(), 5.0, world["y"], 0.0), 0, "base_link"))
        probe.publish(Float64(data=world["value"] or rng.normal(7, 0.05)))

    bench.tick = tick
    bench.start("robot", mission, "robot1", "--log", bench.log, stderr=subprocess.DEVNULL)
    bench.run_until(lambda: bench.call("start").success)
    bench.run_until(lambda: commands and commands[-1].linear.x > 0.9 and len(bench.readings()) > 20)

    twin = bench.start("robot", mission, "robot1", "--log", tmp_path / "twin.db", stderr=subprocess.PIPE, text=True)
    bench.run_until(lambda: twin.poll() is not None)
    assert (twin.returncode, "another process already runs as robot1" in twin.stderr.read()) == (2, True)

    world["value"] = 9.87
    bench.run_until(lambda: "has a frozen probe" in bench.command("doctor", mission, "--wait", 4)[1])
    assert sum(reading.raw > 9 for reading in bench.readings()) <= 20

    world.update(y=17.0, value=None)
    bench.run_until(
        lambda: (progress[-1].mode, progress[-1].faults & Fault.POSE_JUMP) == (Mode.PAUSED, Fault.POSE_JUMP)
    )
    bench.run_until(lambda: "has seen its pose jump" in bench.command("start", mission)[1])
    assert (commands[-1], {reading.y for reading in bench.readings()}) == (Twist(), {5})
    bench.run_until(lambda: bench.command("start", mission, "robot1")[0] == 0)
    bench.run_until(lambda: bench.readings()[-1].y == 17 and commands[-1] != Twist())
    assert len({reading.boot for reading in bench.readings()}) == 1


def test_a_damaged_log_is_reported_and_refilled_and_the_robot_maps_from_all_of_it(bench, mission_file):
    mission = load_for_hardware(path := mission_file(fleet={"count": 2}))
    readings = [Reading(0, 1, n, 0, time.time() - 500 + n, float(n % 30), 5.0, 2.5, 0.25, 2.5) for n in range(467)]
    with closing(open_log(mission, 0, bench.log)) as log:
        log.write(0, readings)
    with bench.log.open("r+b") as file:
        file.seek(2 * 4096 + 4096)  # the root of the readings
        file.write(bytes(4096))
    mate, reports = make_consensus(mission, 1, boot=7), collect(bench, DiagnosticArray, "/diagnostics")
    mate.store.add_all([reading.id for reading in readings], readings)
    play_team_mate(bench, mate, (20.0, 5.0))
    bench.start("robot", path, "robot1", "--log", bench.log, stderr=subprocess.DEVNULL)

    def said():
        return {f"{s.message} {[pair.value for pair in s.values]}" for report in reports for s in report.status}

    bench.run_until(lambda: sorted(bench.readings()) == readings and "running ['from 467 readings']" in said())
    bench.run_until(lambda: any(f"was damaged, and is kept as {bench.log}.damaged-1" in line for line in said()))


def test_a_pilot_in_a_process_of_its_own_is_paused_and_stops_when_consensus_dies(bench, mission_file):
    mission = mission_file(duration="1 h", fleet={"count": 1}, planner=ONWARD)
    progress, commands = collect(bench, Progress, "progress"), collect(bench, Twist, "cmd_vel")
    bench.stand_at(5.0, 5.0, simulated=False)
    nodes = {}
    for name in ("sensor", "consensus", "planner", "pilot"):
        program, *arguments = Process(name, "/robot1", {"mission": str(mission), "log": str(bench.log)}).command
        nodes[name] = bench.start(*arguments, program=[program], stderr=subprocess.DEVNULL)

    def set_off():
        bench.run_until(lambda: bench.call("start").success)
        bench.run_until(lambda: commands and commands[-1].linear.x > 0.9)

    set_off()
    bench.run_until(lambda: bench.command("pause", mission)[0] == 0)
    assert (progress[-1].mode, commands[-1]) == (Mode.PAUSED, Twist())
    set_off()
    nodes["consensus"].send_signal(signal.SIGKILL)
    bench.run_until(lambda: progress[-1].faults & Fault.NO_RADIO and commands[-1] == Twist())


def test_a_px4_copter_that_climbs_before_the_start_keeps_its_height(bench, mission_file):
    fleet = {"count": 1, "drive": {"type": "mavros"}}
    mission = mission_file(duration="1 h", fleet=fleet, planner=ONWARD)
    setpoints = collect(bench, PoseStamped, "mavros/setpoint_position/local")
    stops = collect(bench, TwistStamped, "mavros/setpoint_velocity/cmd_vel")
    local = bench.node.create_publisher(PoseStamped, "mavros/local_position/pose", qos_profile_sensor_data)
    state, copter = bench.node.create_publisher(String, "mavros/state", 1), {"height": 0.0, "mode": "POSCTL"}
    bench.stand_at(5.0, 5.0, simulated=False)

    def fly():
        message = convert.to_stamped_pose(Pose(time.time(), 5.0, 5.0, 0.0), 0)
        message.pose.position.z = copter["height"]
        local.publish(message)
        state.publish(String(data=copter["mode"]))

    each_tick(bench, fly)
    arguments = Process("robot", "/robot1", {"mission": str(mission), "log": str(bench.log)}).command[1:]
    bench.start("-c", TEXT_STATE, *arguments, program=[sys.executable], stderr=subprocess.DEVNULL)
    bench.run_until(lambda: local.get_subscription_count() and len(stops) > 30)
    copter["height"], count = 20.0, len(stops)
    bench.run_until(lambda: len(stops) > count + 20)
    copter["mode"] = "OFFBOARD"
    bench.run_until(lambda: bench.call("start").success)
    bench.run_until(lambda: len(setpoints) > 5)
    assert {message.pose.position.z for message in setpoints} == {20}

    # Each MAVROS with the default tgt_system has one of these.
    for _ in range(2):
        bench.node.create_publisher(String, "/uas1/mavlink_source", 1)
    bench.run_until(lambda: "error  system id 1: several MAVROS" in bench.command("doctor", mission, "--wait", 3)[1])


def test_nav2_is_used_only_while_active_and_its_answer_is_followed(bench, mission_file):
    mission = mission_file(duration="1 h", fleet={"count": 1, "drive": {"type": "nav2"}}, planner=ONWARD)
    goals, lifecycle = (
        collect(bench, PoseStamped, "goal_pose"),
        State(id=State.PRIMARY_STATE_INACTIVE, label="inactive"),
    )
    action, node = "navigate_to_pose/_action", bench.node
    status = node.create_publisher(GoalStatusArray, f"{action}/status", qos_profile_action_status_default)
    node.create_service(CancelGoal, f"{action}/cancel_goal", lambda _, response: response)
    node.create_service(GetState, "bt_navigator/get_state", lambda *_: GetState.Response(current_state=lifecycle))
    bench.stand_at(5.0, 5.0, simulated=False)
    bench.start("robot", mission, "robot1", "--log", bench.log, stderr=subprocess.DEVNULL)
    bench.run_until(lambda: "bt_navigator is inactive" in bench.command("doctor", mission, "robot1", "--wait", 4)[1])
    bench.run_until(lambda: "no control of its autopilot" in bench.call("start").message)
    lifecycle.id = State.PRIMARY_STATE_ACTIVE
    bench.run_until(lambda: bench.call("start").success)
    bench.run_until(lambda: goals and status.get_subscription_count())
    status.publish(GoalStatusArray(status_list=[GoalStatus(status=GoalStatus.STATUS_ABORTED)]))
    bench.run_until(lambda: goals[-1].pose.position.y == 15)
    assert goals[0].pose.position.y == 5
