"""Keeps ROS traffic on this machine.

A rehearsal's `cmd_vel` would drive a real robot of the same name. A real robot's is open to whoever can reach it.
"""

import contextlib
import os
import socket
import sys
from pathlib import Path
from xml.etree import ElementTree

from ament_index_python.packages import get_package_share_directory

from fieldfleet.findings import Finding, Level

DISCOVERY_GROUP = "239.255.0.1"  # which every DDS joins on the interfaces that it is open to
MEMBERSHIPS = Path("/proc/net/igmp")
WAYS_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE")

# The localhost range still answers a robot that has this machine as a static peer.
PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="rehearsal" is_default_profile="true">
    <rtps><builtin><discovery_config>
      <ignoreParticipantFlags>FILTER_DIFFERENT_HOST</ignoreParticipantFlags>
    </discovery_config></builtin></rtps>
  </participant>
</profiles>
"""


def private_environment() -> dict[str, str]:
    """For a robot whose link is not ROS. Its middleware, and any peers that the user has named, are its drivers'."""
    return {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOCALHOST_ONLY": "1" if os.environ.get("ROS_DISTRO") == "humble" else "",  # later ones warn of it
    }


def of_privacy() -> Finding:
    """Of every ROS process on this computer: it is the drivers that obey `cmd_vel`."""
    if interfaces := _open_interfaces():
        mend = "Start every ROS process here, the drivers too, with ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"
        return Finding(Level.WARN, "ROS graph", f"is open to anybody on {', '.join(interfaces)}. {mend}")
    if ways := [name for name in WAYS_OUT if os.environ.get(name)]:
        return Finding(Level.WARN, "ROS graph", f"reaches whatever {' and '.join(ways)} names")
    if "zenoh" in os.environ.get("RMW_IMPLEMENTATION", ""):
        return Finding(Level.WARN, "ROS graph", "reaches whoever can connect to the Zenoh router")
    return Finding(Level.OK, "ROS graph", "stays on this computer")


def _open_interfaces() -> list[str]:
    """Linux lists each interface on a line, and then its groups on indented ones."""
    group = f"{int.from_bytes(socket.inet_aton(DISCOVERY_GROUP), sys.byteorder):08X}"
    found = []
    interface = ""
    with contextlib.suppress(OSError):
        for line in MEMBERSHIPS.read_text(encoding="utf-8", errors="replace").splitlines():
            if not line.startswith("\t"):
                interface = line.split()[1].removesuffix(":")
            elif line.split()[0] == group and interface != "lo":
                found.append(interface)
    return found


def isolated_environment(scratch: Path) -> dict[str, str]:
    """For a rehearsal, to lay over the user's own. It names a file that it writes in `scratch`."""
    profile = scratch / "fastdds.xml"
    profile.write_text(PROFILE, encoding="utf-8")
    return {
        # Zenoh ignores the range, and every other middleware has files of its own that override it.
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        **private_environment(),
        # Each of these could name a server or a peer, whatever the range.
        **dict.fromkeys(WAYS_OUT, ""),
        "FASTDDS_ENVIRONMENT_FILE": "",
        "FASTDDS_DEFAULT_PROFILES_FILE": str(profile),
        "FASTRTPS_DEFAULT_PROFILES_FILE": "" if _has_fast_dds_3() else str(profile),  # which warns of this old name
        "SKIP_DEFAULT_XML_FILE": "1",  # that of the working folder
    }


def _has_fast_dds_3() -> bool:
    """As Kilted and later distributions do."""
    manifest = Path(get_package_share_directory("rmw_fastrtps_cpp"), "package.xml")
    return tuple(map(int, ElementTree.parse(manifest).findtext("version", "0").split("."))) >= (9, 3)
