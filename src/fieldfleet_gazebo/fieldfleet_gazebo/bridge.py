"""Stands in for `ros_gz_bridge` where that is not installed, and reads the same configuration."""

from fieldfleet_gazebo import bindings  # isort: skip

import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import FluidPressure
from std_msgs.msg import Header

from fieldfleet_gazebo.topics import BridgedTopic
from fieldfleet_ros.node import SteppedNode
from fieldfleet_ros.process import run_nodes

QUEUE = 10  # reliable and volatile, as ros_gz_bridge's are
LAST_CALLBACK_SECONDS = 0.2


def _copy(source: Any, target: Any, fields: str = "xyz") -> None:
    for field in fields:
        setattr(target, field, getattr(source, field))


def _entry(header: Any, key: str) -> str:
    return next((entry.value[0] for entry in header.data if entry.key == key and entry.value), "")


def _header(header: Any) -> Header:
    return Header(stamp=Time(sec=header.stamp.sec, nanosec=header.stamp.nsec), frame_id=_entry(header, "frame_id"))


def _clock(source: Any) -> Clock:
    return Clock(clock=Time(sec=source.sim.sec, nanosec=source.sim.nsec))


def _odometry(source: Any) -> Odometry:
    target = Odometry(header=_header(source.header), child_frame_id=_entry(source.header, "child_frame_id"))
    _copy(source.pose.position, target.pose.pose.position)
    _copy(source.pose.orientation, target.pose.pose.orientation, "xyzw")
    _copy_twist(source.twist, target.twist.twist)
    return target


def _pressure(source: Any) -> FluidPressure:
    return FluidPressure(header=_header(source.header), fluid_pressure=source.pressure, variance=source.variance)


def _copy_twist(source: Any, target: Any) -> Any:
    _copy(source.linear, target.linear)
    _copy(source.angular, target.angular)
    return target


TO_ROS: dict[str, tuple[type, Callable[[Any], Any]]] = {
    "Clock": (Clock, _clock),
    "Odometry": (Odometry, _odometry),
    "FluidPressure": (FluidPressure, _pressure),
}


class BridgeNode(SteppedNode):
    """Copies messages between Gazebo's topics and ROS's."""

    def __init__(self) -> None:
        super().__init__("bridge")
        file = Path(self.parameter("config_file", "", "The topics, as for ros_gz_bridge."))
        self._gazebo = bindings.transport.Node()
        self._open = threading.Event()
        self._open.set()
        for crossing in (BridgedTopic(**row) for row in yaml.safe_load(file.read_text(encoding="utf-8"))):
            (self._to_ros if crossing.direction == "GZ_TO_ROS" else self._to_gazebo)(crossing)

    def run_free(self) -> None:
        """It has no steps: each message crosses as it comes."""

    def stop(self) -> None:
        # Gazebo's threads would otherwise go on calling into a ROS that has shut down.
        self._open.clear()
        for topic in self._gazebo.subscribed_topics():
            self._gazebo.unsubscribe(topic)
        time.sleep(LAST_CALLBACK_SECONDS)

    def _to_ros(self, crossing: BridgedTopic) -> None:
        name = crossing.gz_type_name.rpartition(".")[2]
        kind, convert = TO_ROS[name]
        publisher = self.create_publisher(kind, crossing.ros_topic_name, QUEUE)
        self._gazebo.subscribe(
            bindings.message(name),
            crossing.gz_topic_name,
            lambda message: self._open.is_set() and publisher.publish(convert(message)),
        )

    def _to_gazebo(self, crossing: BridgedTopic) -> None:
        kind = bindings.message("Twist")
        publisher = self._gazebo.advertise(crossing.gz_topic_name, kind)
        self.create_subscription(
            Twist, crossing.ros_topic_name, lambda twist: publisher.publish(_copy_twist(twist, kind())), QUEUE
        )


def main() -> None:
    run_nodes(lambda: [BridgeNode()])
