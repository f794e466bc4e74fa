"""The keys that join a robot to its drivers. A simulation uses none but `drive: {type: none}`."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from fieldfleet.errors import InputError
from fieldfleet.sensing.track import FIX_ERROR
from fieldfleet.settings import setting

TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
POSE_TOPICS = {"odom": "odom", "pose": "pose", "fix": "fix", "tf": "/tf"}
DRIVE_TOPICS = {"twist": "cmd_vel", "twist_stamped": "cmd_vel", "nav2": "goal_pose", "mavros": "mavros"}
OUTDOOR_TOLERANCE = 2.5  # past ArduPilot's default WP_RADIUS
NAV2_TOLERANCE = 0.35  # past Nav2's default xy_goal_tolerance
INDOOR_TOLERANCE = 0.1
OUTDOOR_POSE_STD = 8.0  # what an NMEA driver claims of a plain fix at an HDOP of 2
INDOOR_POSE_ERROR = 1.0  # past the corrections of a localiser that has not lost its way


@dataclass(frozen=True)
class PoseSettings:
    """The `pose` block: where a real robot's pose comes from, and when to believe it."""

    type: Literal["odom", "pose", "fix", "tf", "fixed"] = setting(
        "odom", "What gives the position: odometry, a stamped pose, a GPS fix, tf, or always its `start`."
    )
    topic: str = setting(None, "Its topic. Default: the type's name, `/tf`, or MAVROS's `global_position/global`.")
    frame: str = setting(
        "map", "This robot's name for the mission's frame. Any other frame is zero at the robot's `start`."
    )
    base_frame: str = setting("base_link", "The robot's own frame.")
    heading_topic: str | None = setting(None, "For a fix: an `Imu` or a pose whose yaw is zero to the east.")
    timeout: float = setting(0.35, "The robot stops when its pose is older.", unit="time", above=0)
    max_jump: float = setting(
        None,
        "A pose this much further than the robot could have moved is not believed. Default: 1 m, or 5 m for a fix "
        "or MAVROS.",
        unit="length",
        above=0,
        infinite=True,
    )
    max_std: float = setting(
        None,
        "A pose with a larger standard deviation is not believed. Default: 1 m, or 8 m for a fix or MAVROS.",
        unit="length",
        above=0,
        infinite=True,
    )


@dataclass(frozen=True)
class DriveSettings:
    """The `drive` block: how a real vehicle is commanded."""

    type: Literal["twist", "twist_stamped", "nav2", "mavros", "none"] = setting(
        "twist", "The commands that the vehicle takes. With `none` it only senses, and stays put in a simulation."
    )
    topic: str = setting(None, "Their topic, or MAVROS's namespace. Default: `cmd_vel`, `goal_pose` or `mavros`.")
    tolerance: float = setting(
        None,
        "A waypoint this near counts as reached. Default: 0.1 m, 0.35 m for Nav2, or 2.5 m for a fix or MAVROS.",
        unit="length",
        above=0,
    )

    @property
    def takes_goals(self) -> bool:
        return self.type in ("nav2", "mavros")


@dataclass(frozen=True)
class BatterySettings:
    """The `battery` block."""

    topic: str = setting(None, "A `sensor_msgs/BatteryState` topic. Default: `battery_state`, or MAVROS's `battery`.")
    reserve: float = setting(0.25, "The share of a full charge that is to be left on getting home.", least=0, most=0.9)

    def wired(self, robot: str, drive: DriveSettings) -> "BatterySettings":
        usual = f"{drive.topic}/battery" if drive.type == "mavros" else "battery_state"
        return replace(self, topic=topic_for(robot, self.topic or usual, "battery.topic"))


def topic_for(robot: str, topic: str, key: str) -> str:
    """With `{robot}` filled in."""
    if not TOPIC.fullmatch(filled := topic.replace("{robot}", robot)) or len(filled) > 200:
        raise InputError(f"{key}: '{topic}' cannot be a ROS topic. Use letters, digits and _, with / between names.")
    return filled


def wire(robot: str, pose: PoseSettings, drive: DriveSettings) -> tuple[PoseSettings, DriveSettings]:
    """One robot's settings, with the defaults filled in. Raises `InputError` if they cannot work together."""
    drive_topic = topic_for(robot, drive.topic or DRIVE_TOPICS.get(drive.type, "unused"), "drive.topic")
    usual_topic = POSE_TOPICS.get(pose.type, "unused")
    heading_topic = pose.heading_topic
    if (pose.type, drive.type) == ("fix", "mavros"):
        usual_topic = f"{drive_topic}/global_position/global"
        heading_topic = heading_topic or f"{drive_topic}/local_position/pose"
    if pose.type == "fixed" and drive.type != "none":
        raise InputError("pose: a robot that is fixed cannot drive. Add drive: {type: none}.")
    if (pose.type, drive.type) == ("fix", "nav2"):
        raise InputError("pose: Nav2 takes goals in its map, which a GPS fix does not give. Use pose: {type: tf}.")
    if pose.type == "fix" and drive.type != "none" and not heading_topic:
        raise InputError("pose: a GPS fix has no heading to steer by. Add heading_topic, such as imu/data.")

    outdoors = pose.type == "fix" or drive.type == "mavros"
    tolerance = OUTDOOR_TOLERANCE if outdoors else NAV2_TOLERANCE if drive.type == "nav2" else INDOOR_TOLERANCE
    pose_error = FIX_ERROR if outdoors else INDOOR_POSE_ERROR
    pose = replace(
        pose,
        max_jump=pose.max_jump or pose_error,
        max_std=pose.max_std or (OUTDOOR_POSE_STD if outdoors else INDOOR_POSE_ERROR),
        topic=topic_for(robot, pose.topic or usual_topic, "pose.topic"),
        heading_topic=heading_topic and topic_for(robot, heading_topic, "pose.heading_topic"),
        frame=pose.frame.replace("{robot}", robot).removeprefix("/"),
        base_frame=pose.base_frame.replace("{robot}", robot).removeprefix("/"),
    )
    return pose, replace(drive, topic=drive_topic, tolerance=drive.tolerance or tolerance)
