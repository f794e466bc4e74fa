"""A rehearsal on a laptop that is set up for real robots, beside a host that listens as one of them would."""

import json
import shutil
from contextlib import closing

import pytest
from hosts import Lan, needs

from helpers import summary_in, until

LAPTOP, ROBOT = "10.7.0.1", "10.7.0.2"
SERVER = f"{ROBOT}:11811"
PEERS = f"""<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
<participant profile_name="field" is_default_profile="true"><rtps><builtin><initialPeersList>
<locator><udpv4><address>{ROBOT}</address></udpv4></locator>
</initialPeersList></builtin></rtps></participant></profiles>"""
BASE = """
import rclpy
from geometry_msgs.msg import Twist
from rclpy.qos import qos_profile_sensor_data
rclpy.init()
node = rclpy.create_node("base")
node.create_subscription(Twist, "/robot1/cmd_vel", lambda _: print("driven", flush=True), qos_profile_sensor_data)
print("ready", flush=True)
rclpy.spin(node)
"""
# Fast DDS's packets, whatever their port.
SNIFFER = f"""
import socket
wire = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(0x0800))
print("ready", flush=True)
while True:
    packet = wire.recv(100)
    if packet[9] == socket.IPPROTO_UDP and packet[12:16] == socket.inet_aton("{LAPTOP}"):
        print("packet", flush=True)
"""
DRIVER = """
import rclpy
from geometry_msgs.msg import Twist
rclpy.init()
node = rclpy.create_node("joystick")
publisher = node.create_publisher(Twist, "/robot1/cmd_vel", 1)
node.create_timer(0.1, lambda: publisher.publish(Twist()))
rclpy.spin(node)
"""
# Zenoh is not installed, so a node that inherited this choice would fail.
ON_ZENOH = """
import os, rclpy.node
from fieldfleet.cli import main
os.environ["RMW_IMPLEMENTATION"] = "rmw_zenoh_cpp"
main()
"""
EXEC = "import os, sys; os.execv(sys.argv[1], sys.argv[1:])"


@pytest.fixture
def lan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(Lan(tmp_path)) as lan:
        for host in ("laptop", "robot"):
            lan.add(host, loss=0)
        yield lan


def has_said(process, word):
    return word in process.output.read_text()


def test_a_rehearsal_sends_nothing_to_another_host_however_discovery_is_set_up(lan, mission_file, tmp_path):
    needs(server := shutil.which("fast-discovery-server"), "fast-discovery-server")
    lan.start("robot", "-c", EXEC, server, "--server-id", 0, "--udp-address", ROBOT, "--udp-port", 11811)
    bases = [
        lan.start("robot", "-c", BASE, ROS_DISCOVERY_SERVER=SERVER),
        lan.start("robot", "-c", BASE, ROS_STATIC_PEERS=LAPTOP),
    ]
    sniffer = lan.start("robot", "-c", SNIFFER)
    until(lambda: all(has_said(process, "ready") for process in (*bases, sniffer)))

    for name in ("peers.xml", "DEFAULT_FASTRTPS_PROFILES.xml"):
        (tmp_path / name).write_text(PEERS)
    (tmp_path / "discovery.json").write_text(json.dumps({"ROS_DISCOVERY_SERVER": SERVER}))
    shell = {
        "ROS_DOMAIN_ID": 0,
        "ROS_DISCOVERY_SERVER": SERVER,
        "ROS_SUPER_CLIENT": "TRUE",
        "ROS_STATIC_PEERS": ROBOT,
        "FASTRTPS_DEFAULT_PROFILES_FILE": tmp_path / "peers.xml",
        "FASTDDS_ENVIRONMENT_FILE": tmp_path / "discovery.json",
    }
    mission = mission_file(duration=120, fleet={"count": 1}, planner={"type": "random"}, output={"frames": 2})
    run = lan.start("laptop", "-c", ON_ZENOH, "run", mission, "--backend", "ros", "--out", "run", **shell)
    assert run.wait(600) == 0, run.output.read_text()
    assert summary_in(tmp_path / "run")["distance_total"] > 50
    assert not any(has_said(base, "driven") for base in bases)
    assert not has_said(sniffer, "packet")

    # The localhost range alone does reach them.
    for own in ({"ROS_DISCOVERY_SERVER": SERVER}, {"SKIP_DEFAULT_XML_FILE": 1}):
        lan.start("laptop", "-c", DRIVER, ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", **own)
    until(lambda: all(has_said(base, "driven") for base in bases) and has_said(sniffer, "packet"))
