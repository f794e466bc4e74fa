"""The station's process, for a rehearsal or for a real team."""

from fieldfleet.messages import STATION
from fieldfleet_ros.node import SteppedNode
from fieldfleet_ros.process import exit_on_error, run_nodes
from fieldfleet_ros.robot.estimator import EstimatorNode
from fieldfleet_ros.station.field import FieldNodes
from fieldfleet_ros.station.rehearsal import RehearsalStation


def main() -> None:
    in_the_field: list[FieldNodes] = []

    def build() -> list[SteppedNode]:
        estimator = EstimatorNode(STATION)
        if not estimator.mission.is_deployed:
            return [RehearsalStation(estimator.feed), estimator]
        in_the_field.append(FieldNodes(estimator))
        return in_the_field[0].nodes

    try:
        run_nodes(build)
    finally:
        with exit_on_error():
            for station in in_the_field:
                station.save()
