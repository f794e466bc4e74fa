"""One robot's process on a clock that does not wait for it, as under Gazebo or on hardware."""

import os
import signal
import time

import numpy as np
import pytest
import rclpy
from domain_coordinator import domain_id
from fieldfleet_msgs.msg import Answer, Envelope, Estimate, Excitation, Probe
from fieldfleet_msgs.srv import Query
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock

from fieldfleet.messages import Pose
from fieldfleet_ros import convert, qos
from fieldfleet_ros.backend import start
from fieldfleet_ros.graph import Process
from helpers import THINKING_PLANNER


class Bench:
    """Plays a vehicle that stands at (5, 5) and always reads 7."""

    def __init__(self, node):
        self.node, self.time = node, 0.0
        self.commands, self.envelopes = [], []
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._odometry = node.create_publisher(Odometry, "/robot1/odom", qos_profile_sensor_data)
        self._probe = node.create_publisher(Probe, "/robot1/probe/field", qos_profile_sensor_data)
        node.create_subscription(Twist, "/robot1/cmd_vel", self.commands.append, 10)
        node.create_subscription(Envelope, "/team", self.envelopes.append, qos_profile_sensor_data)

    def run_until(self, condition):
        deadline = time.monotonic() + 200
        while not condition():
            assert time.monotonic() < deadline
            self.time += 0.25
            self._odometry.publish(convert.to_odometry(Pose(self.time, 5.0, 5.0, 0.0), 0, "base_link"))
            self._probe.publish(Probe(header=convert.to_header(self.time, 0), value=7.0))
            self._clock.publish(Clock(clock=convert.to_stamp(self.time, 0)))
            for _ in range(5):
                rclpy.spin_once(self.node, timeout_sec=0.01)

    def ask(self, **request):
        client = self.node.create_client(Query, "/robot1/query")
        self.run_until(client.service_is_ready)
        answer = client.call_async(Query.Request(**request))
        self.run_until(answer.done)
        return answer.result()


@pytest.fixture
def robot(mission_file, tmp_path, request):
    (tmp_path / "own.py").write_text(THINKING_PLANNER)
    mission = mission_file(
        duration="1 d", fleet={"count": 1}, planner={"type": "own:Thinking"}, **getattr(request, "param", {})
    )
    with domain_id() as domain:
        rclpy.init(domain_id=domain)
        parameters = {"mission": str(mission), "use_sim_time": True, "rehearsal": True}
        process = start(Process("robot", "/robot1", parameters), {**os.environ, "ROS_DOMAIN_ID": str(domain)})
        node = rclpy.create_node("bench")
        try:
            yield process, Bench(node)
        finally:
            process.kill()
            process.wait()
            node.destroy_node()
            rclpy.shutdown()


def test_the_pilot_drives_and_stops_while_the_planner_is_stuck(robot, tmp_path):
    process, bench = robot
    bench.run_until(lambda: bench.commands and bench.commands[-1].linear.x > 0.99)
    (tmp_path / "think").touch()
    bench.run_until((tmp_path / "thinking").exists)
    bench.commands.clear()
    bench.run_until(lambda: sum(command.linear.x > 0.99 for command in bench.commands) >= 20)
    process.send_signal(signal.SIGINT)
    while process.poll() is None and bench.commands[-1] != Twist():
        rclpy.spin_once(bench.node, timeout_sec=1)
    assert bench.commands[-1] == Twist()
    (tmp_path / "think").unlink()
    assert process.wait(200) == 0


def test_readings_reach_the_team_the_estimate_and_the_query_service(robot):
    _, bench = robot
    estimates = []
    bench.run_until(lambda: sum(len(envelope.readings) for envelope in bench.envelopes) > 10)
    nodes = {"sensor", "consensus", "estimator", "planner", "pilot"}
    bench.run_until(lambda: {(name, "/robot1") for name in nodes} <= set(bench.node.get_node_names_and_namespaces()))

    answer = bench.ask(time=bench.time, x=[5.0, 25.0], y=[5.0, 5.0])
    assert list(answer.mean) == pytest.approx([7, 7])
    assert answer.std[0] < 0.1 < 0.9 < answer.std[1]
    refusal = bench.ask(quantity="feild", x=[5.0], y=[5.0])
    assert (refusal.success, "did you mean 'field'" in refusal.message) == (False, True)

    bench.node.create_subscription(Estimate, "/robot1/estimate", estimates.append, qos.LATEST)
    bench.run_until(lambda: estimates)
    (estimate, *_), surest = estimates, int(np.argmin(estimates[0].std))
    row, column = divmod(surest, len(estimate.x))
    assert (estimate.x[column], estimate.y[row], estimate.mean[surest]) == pytest.approx((5, 5, 7), abs=0.51)


@pytest.mark.parametrize(
    "robot", [{"estimator": {"type": "rbf", "law": "full", "centres": [[5, 5], [25, 15]], "width": 3}}], indirect=True
)
def test_estimates_go_on_the_team_topic_and_excitation_is_live(robot):
    _, bench = robot
    states = []
    bench.node.create_subscription(Excitation, "/robot1/excitation", states.append, qos.LATEST)
    bench.run_until(lambda: states and not states[-1].lacking[0])
    assert (list(states[-1].lacking), list(states[-1].x), states[-1].identifiable) == ([False, True], [5, 25], False)
    bench.run_until(lambda: any(abs(p.values[0] - 7) < 0.01 for e in bench.envelopes for p in e.parameters))
    assert not any(envelope.readings for envelope in bench.envelopes)


@pytest.mark.parametrize("robot", [{"goal": {"type": "total"}, "estimator": {"fit": []}}], indirect=True)
def test_the_goals_answer_is_published(robot):
    _, bench = robot
    answers = []
    bench.node.create_subscription(Answer, "/robot1/answer", answers.append, 1)
    bench.run_until(lambda: answers and answers[-1].value)
    assert (answers[-1].type, answers[-1].value) == ("total", pytest.approx(7 * 600, rel=0.01))
    assert answers[-1].low < answers[-1].value < answers[-1].high
