"""The parameter services, called as `ros2 param` calls them."""

import os
import time
from contextlib import ExitStack, closing

import pytest
import rclpy
from domain_coordinator import domain_id
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.parameter_client import AsyncParameterClient

import fieldfleet as ff
from fieldfleet.scoring.record import Record
from fieldfleet.team.key import write_key
from fieldfleet_ros.backend import start
from fieldfleet_ros.deployment import robot_process, station_process
from fieldfleet_ros.graph import ProcessGraph
from fieldfleet_ros.isolation import isolated_environment
from fieldfleet_ros.node import SteppedNode

MISSION = "{name: pond, duration: 10 h, area: {size: [30, 20]}, fleet: {count: 1}, planner: {type: random}}"
ROBOT = [f"/robot1/{role}" for role in ("sensor", "consensus", "estimator", "planner", "pilot")]
AROUND_A_REHEARSAL = ["/world", "/station/station", "/station/estimator"]
PATIENCE = 200
HANGING_PLANNER = """
import pathlib, time
import fieldfleet as ff
class Hanging(ff.Planner):
    def plan(self, situation):
        pathlib.Path(__file__).with_name("hanging").touch()
        time.sleep(3600)
"""


@pytest.fixture
def mission(tmp_path):
    write_key(tmp_path / "team.key")
    (tmp_path / "pond.yaml").write_text(MISSION)
    return tmp_path / "pond.yaml"


@pytest.fixture
def stack(tmp_path, monkeypatch):
    """Gives the test a ROS domain of its own, on this machine only."""
    with ExitStack() as stack:
        own = {"ROS_DOMAIN_ID": str(stack.enter_context(domain_id())), "XDG_STATE_HOME": str(tmp_path)}
        for name, value in (isolated_environment(tmp_path) | own).items():
            monkeypatch.setenv(name, value)
        rclpy.init(args=[])
        stack.callback(rclpy.shutdown)
        yield stack


def parameters_of(names, processes, stack, after=lambda: True):
    """Starts the processes, and checks that they have no other nodes and that no parameter can be changed."""
    for process in processes:
        stack.callback(stack.enter_context(start(process, dict(os.environ))).kill)
    deadline = time.monotonic() + PATIENCE
    while not after():
        assert time.monotonic() < deadline
        time.sleep(0.1)
    node = rclpy.create_node("asker")
    stack.callback(node.destroy_node)
    executor = SingleThreadedExecutor()
    stack.callback(executor.shutdown)

    def answer(call):
        """A reply is lost if the server has not yet discovered the client."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            rclpy.spin_until_future_complete(node, future := call(), executor, timeout_sec=5)
            if future.done():
                return future.result()
        pytest.fail("a parameter service did not answer")

    def dump(name):
        client = AsyncParameterClient(node, name)
        assert client.wait_for_services(PATIENCE)
        listed = answer(client.list_parameters).result.names
        values = map(parameter_value_to_python, answer(lambda: client.get_parameters(listed)).values)
        for descriptor in answer(lambda: client.describe_parameters(listed)).descriptors:
            assert descriptor.read_only and descriptor.description, descriptor.name
        (change,) = answer(lambda: client.set_parameters([Parameter("use_sim_time", value=True)])).results
        assert not change.successful
        return dict(zip(listed, values, strict=True))

    found = {name: dump(name) for name in names}
    assert set(node.get_fully_qualified_node_names()) <= {"/asker", *names}
    return found


def test_every_node_of_a_rehearsal_answers(mission, stack):
    graph = stack.enter_context(closing(ProcessGraph(Record(ff.load_mission(mission), "ros"))))
    found = parameters_of([*ROBOT, *AROUND_A_REHEARSAL], graph.processes, stack)
    assert {(each["settings.planner"], each["lockstep"]) for each in found.values()} == {("random", True)}
    assert found["/world"]["followers"] == ["robot1", "station"]


def test_every_node_of_a_real_team_answers(mission, stack, tmp_path):
    processes = [
        robot_process(str(mission), "robot1", None, False),
        station_process(str(mission), tmp_path / "run", None, False),
    ]
    found = parameters_of([*ROBOT, "/station/station", "/station/estimator", "/station/consensus"], processes, stack)
    assert {(each["mission"], each["use_sim_time"]) for each in found.values()} == {(str(mission), False)}
    assert found["/robot1/consensus"]["log"].endswith("/robot1.db")
    assert found["/robot1/estimator"]["settings.estimators"] == ["gp"]


def test_a_node_answers_while_its_planner_hangs(mission, stack, tmp_path):
    (tmp_path / "own.py").write_text(HANGING_PLANNER)
    mission.write_text(MISSION.replace("type: random", "type: 'own.py:Hanging'"))
    graph = stack.enter_context(closing(ProcessGraph(Record(ff.load_mission(mission), "ros"))))
    found = parameters_of([*ROBOT, *AROUND_A_REHEARSAL], graph.processes, stack, after=(tmp_path / "hanging").exists)
    assert found["/robot1/planner"]["settings.planner"].endswith("Hanging")


def test_the_settings_follow_a_change_to_the_mission(mission, stack):
    node = SteppedNode("any", ff.load_mission, parameter_overrides=[Parameter("mission", value=str(mission))])
    stack.callback(node.destroy_node)
    node.mission = ff.load_mission(mission, {"planner.type": "greedy"})
    assert node.get_parameter("settings.planner").value == "greedy"
