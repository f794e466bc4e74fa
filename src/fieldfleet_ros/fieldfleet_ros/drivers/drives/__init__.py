"""The core's drives, joined to each kind of vehicle's topics."""

from collections.abc import Callable

from fieldfleet.mission.mission import Member
from fieldfleet.pilot.drives.base import Drive
from fieldfleet_ros.drivers.drives.mavros import MavrosDrive
from fieldfleet_ros.drivers.drives.nav2 import Nav2Drive
from fieldfleet_ros.drivers.drives.twist import TwistDrive
from fieldfleet_ros.drivers.topics import DriverHost

DRIVES: dict[str, Callable[[DriverHost, Member], Drive]] = {
    "twist": TwistDrive,
    "twist_stamped": TwistDrive,
    "nav2": Nav2Drive,
    "mavros": MavrosDrive,
    "none": lambda node, robot: Drive(),
}


def make_drive(node: DriverHost, robot: Member) -> Drive:
    return DRIVES[robot.drive.type](node, robot)
