"""Keeps a rehearsal's ROS traffic on this machine, since its `cmd_vel` would drive a real robot of the same name."""

import os
from pathlib import Path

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


def isolated_environment(scratch: Path) -> dict[str, str]:
    """To lay over the user's own. It names a file that it writes in `scratch`."""
    profile = scratch / "fastdds.xml"
    profile.write_text(PROFILE, encoding="utf-8")
    return {
        # Zenoh ignores the range, and every other middleware has files of its own that override it.
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOCALHOST_ONLY": "1" if os.environ.get("ROS_DISTRO") == "humble" else "",  # later ones warn of it
        # Each of these could name a server or a peer, whatever the range.
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "ROS2_EASY_MODE": "",
        "FASTDDS_ENVIRONMENT_FILE": "",
        "FASTDDS_DEFAULT_PROFILES_FILE": str(profile),
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(profile),
        "SKIP_DEFAULT_XML_FILE": "1",  # that of the working folder
    }
