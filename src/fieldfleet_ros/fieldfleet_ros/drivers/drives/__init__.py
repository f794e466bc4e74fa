"""What the pilot wants, as each kind of vehicle takes it."""

from fieldfleet.mission.mission import Member
from fieldfleet_ros.drivers.drives.base import Drive
from fieldfleet_ros.drivers.drives.mavros import MavrosDrive
from fieldfleet_ros.drivers.drives.nav2 import Nav2Drive
from fieldfleet_ros.drivers.drives.twist import TwistDrive
from fieldfleet_ros.drivers.topics import Host

DRIVES = {"twist": TwistDrive, "twist_stamped": TwistDrive, "nav2": Nav2Drive, "mavros": MavrosDrive, "none": Drive}


def make_drive(node: Host, robot: Member) -> Drive:
    return DRIVES[robot.drive.type](node, robot)
