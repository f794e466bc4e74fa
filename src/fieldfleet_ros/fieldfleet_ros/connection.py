"""What ROS adds to the operator's short commands: the `ros` link, `/clock`, and the checks of a robot's drivers."""

import os
import secrets
import shutil

import rclpy
import shapely
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from fieldfleet.destinations import cannot_write, nearest_existing
from fieldfleet.findings import Finding, Level
from fieldfleet.messages import Pose
from fieldfleet.mission import Mission
from fieldfleet.mission.logs import usual_log
from fieldfleet.robot import make_sensor
from fieldfleet.sensing.poses import PoseVerdict
from fieldfleet.station.connection import POLL_SECONDS, Connection
from fieldfleet_ros.deployment import graph_environment
from fieldfleet_ros.drivers.battery import BatteryDriver
from fieldfleet_ros.drivers.drives import make_drive
from fieldfleet_ros.drivers.drives.mavros import check_system_ids
from fieldfleet_ros.drivers.senses import Senses
from fieldfleet_ros.isolation import of_privacy
from fieldfleet_ros.node import SteppedNode
from fieldfleet_ros.transport import operators_transport

MIN_FREE_BYTES = 200e6


class RosConnection(Connection):
    """The node of one short command. With a `robot`, it listens to that one's drivers, and sends them nothing."""

    def __init__(self, mission: Mission, robot: int | None, sim_time: bool) -> None:
        os.environ.update(graph_environment(mission))
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self._node = SteppedNode(
            f"console_{secrets.token_hex(3)}",
            lambda _: mission,
            namespace="/station" if robot is None else f"/{mission.robots[robot].name}",
            parameter_overrides=[Parameter("mission", value="given"), Parameter("use_sim_time", value=sim_time)],
        )
        super().__init__(mission, operators_transport(self._node))
        self._own = None if robot is None else _RobotCheck(self._node, robot)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)

    @property
    def now(self) -> float:
        return self._node.now

    def wait(self) -> None:
        self._executor.spin_once(POLL_SECONDS)

    def findings(self) -> list[Finding]:
        return [*(self._own.findings() if self._own else []), *super().findings(), *check_system_ids(self._node)]

    def close(self) -> None:
        super().close()
        self._executor.remove_node(self._node)
        rclpy.shutdown()


class _RobotCheck:
    def __init__(self, node: SteppedNode, index: int) -> None:
        self._node = node
        self._mission = node.mission
        self._index = index
        self._pose: Pose | None = None
        robot = node.mission.robots[index]
        self._senses = Senses(node, robot, make_sensor(node.mission, index), self._note_pose)
        self._drive = make_drive(node, robot)
        self._batteries = [BatteryDriver(node, robot.battery)] if robot.battery else []

    def findings(self) -> list[Finding]:
        self._senses.take()
        self._drive.poll(self._node.now)
        for battery in self._batteries:
            battery.take()
        batteries = (battery.finding() for battery in self._batteries)
        privacy = [] if self._mission.link.type == "ros" else [of_privacy()]
        return [
            *self._senses.findings(),
            *self._position(),
            *self._drive.findings(),
            *batteries,
            self._disk(),
            *privacy,
        ]

    def _note_pose(self, pose: Pose, _: PoseVerdict) -> None:
        self._pose = pose

    def _position(self) -> list[Finding]:
        if not self._pose:
            return []
        outside = self._mission.area.fence.distance(shapely.Point(self._pose.xy))
        place = "at [{:.1f}, {:.1f}]".format(*self._pose.xy)
        if outside:
            return [Finding(Level.ERROR, "start", "is outside the fence", f"{place}, {outside:,.1f} m from it")]
        return [Finding(Level.OK, "start", "is inside the fence", place)]

    def _disk(self) -> Finding:
        folder = nearest_existing(usual_log(self._mission, self._index).parent)
        free = shutil.disk_usage(folder).free
        if not os.access(folder, os.W_OK):
            return Finding(Level.ERROR, "disk", cannot_write(folder, "no permission"))
        level, text = (Level.WARN, "is nearly full") if free < MIN_FREE_BYTES else (Level.OK, "has room for the log")
        return Finding(level, "disk", f"{folder} {text}", f"{free / 1e6:,.0f} MB free")
