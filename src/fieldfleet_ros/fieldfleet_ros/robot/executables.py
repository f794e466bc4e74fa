"""A whole robot in one process, or any of its nodes alone."""

from fieldfleet_ros.node import SteppedNode
from fieldfleet_ros.process import run_nodes
from fieldfleet_ros.robot.consensus import ConsensusNode
from fieldfleet_ros.robot.estimator import EstimatorNode
from fieldfleet_ros.robot.pilot import PilotNode
from fieldfleet_ros.robot.planner import PlannerNode
from fieldfleet_ros.robot.sensor import SensorNode


def robot() -> None:
    def build() -> list[SteppedNode]:
        consensus = ConsensusNode()
        estimator = EstimatorNode()
        return [SensorNode(), consensus, estimator, PlannerNode(estimator.feed), PilotNode()]

    run_nodes(build)


def sensor() -> None:
    run_nodes(lambda: [SensorNode()])


def consensus() -> None:
    run_nodes(lambda: [ConsensusNode()])


def estimator() -> None:
    run_nodes(lambda: [EstimatorNode()])


def planner() -> None:
    run_nodes(lambda: [PlannerNode()])


def pilot() -> None:
    run_nodes(lambda: [PilotNode()])
