"""A node that plays a robot's drivers over real DDS, and starts fieldfleet's own processes beside it."""

import subprocess
import time

import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from fieldfleet.messages import Pose
from fieldfleet.storage.log import LogReader
from fieldfleet_ros import convert
from helpers import COMMAND


class Bench:
    def __init__(self, folder, environment):
        self.node, self.log = rclpy.create_node("base", namespace="robot1"), folder / "robot.db"
        self.processes, self.environment = [], environment
        self.tick = lambda: None

    def start(self, *arguments, program=COMMAND, **options):
        # Under nohup, the process would rightly ignore the hang-up that a test sends it.
        words = ["env", "--default-signal=HUP", *program, *map(str, arguments)]
        self.processes.append(subprocess.Popen(words, env=self.environment, **options))
        return self.processes[-1]

    def run_until(self, condition):
        deadline = time.monotonic() + 200
        while not (result := condition()):
            assert time.monotonic() < deadline
            self.tick()
            until = time.monotonic() + 0.03
            while time.monotonic() < until:
                rclpy.spin_once(self.node, timeout_sec=0.01)
        return result

    def stand_at(self, x, y, simulated):
        """Plays odometry and a probe, and with `simulated` a clock, which gains 0.1 s at each tick."""
        clock = self.node.create_publisher(Clock, "/clock", 1)
        odometry = self.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        probe = self.node.create_publisher(Float64, "probe/field", qos_profile_sensor_data)
        self.time, self.has_pose = 100.0, True

        def tick():
            self.time = self.time + 0.1 if simulated else time.time()
            clock.publish(Clock(clock=convert.to_stamp(self.time, 0)))
            probe.publish(Float64(data=7.0))
            if self.has_pose:
                odometry.publish(convert.to_odometry(Pose(self.time, x, y, 0.0), 0, "base_link"))

        self.tick = tick

    def call(self, service):
        client = self.node.create_client(Trigger, service)
        self.run_until(client.service_is_ready)
        answer = client.call_async(Trigger.Request())
        self.run_until(answer.done)
        self.node.destroy_client(client)
        return answer.result()

    def command(self, *arguments):
        process = self.start(*arguments, stdout=subprocess.PIPE, text=True)
        self.run_until(lambda: process.poll() is not None)
        return process.returncode, process.stdout.read()

    def readings(self):
        return [reading for batch in LogReader(self.log).new_readings() for reading in batch]
