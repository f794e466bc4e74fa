"""What crosses between Gazebo and ROS. Both bridges are set up from this one table.

The world node passes each probe's values on as `probe/QUANTITY`. To look in with `gz topic`, set `GZ_IP=127.0.0.1`, and
give the run and your terminal the same `GZ_PARTITION`.
"""

from typing import Literal, NamedTuple

from fieldfleet.mission import Mission

CLOCK = "/fieldfleet/clock"  # Gazebo's own ticks at every physics step, which would swamp the nodes


class BridgedTopic(NamedTuple):
    """The fields are the keys of a `ros_gz_bridge` configuration."""

    ros_topic_name: str
    gz_topic_name: str
    ros_type_name: str
    gz_type_name: str
    direction: Literal["GZ_TO_ROS", "ROS_TO_GZ"] = "GZ_TO_ROS"


def gz_topic(model: str, name: str) -> str:
    return f"/model/{model}/{name}"


def raw_probe_topic(robot: str, quantity: str) -> str:
    return f"/{robot}/gazebo/{quantity}"


def bridged_topics(mission: Mission) -> list[BridgedTopic]:
    table = [BridgedTopic("/clock", CLOCK, "rosgraph_msgs/msg/Clock", "gz.msgs.Clock")]
    for name in mission.robot_names:
        table += [
            BridgedTopic(
                f"/{name}/cmd_vel", gz_topic(name, "cmd_vel"), "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"
            ),
            BridgedTopic(f"/{name}/odom", gz_topic(name, "true_odometry"), "nav_msgs/msg/Odometry", "gz.msgs.Odometry"),
        ]
        table += [
            BridgedTopic(
                raw_probe_topic(name, quantity),
                gz_topic(name, f"probe/{quantity}"),
                "sensor_msgs/msg/FluidPressure",
                "gz.msgs.FluidPressure",
            )
            for quantity in mission.probe_names
        ]
    return table
