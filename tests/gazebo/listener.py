"""Steps a Gazebo world, resets it, steps it again, and prints the readings heard in each stage as JSON.

A script, because Gazebo's bindings cannot be loaded into a process that has loaded ROS first.
"""

import json
import os
import subprocess
import sys
import time

from fieldfleet_gazebo import bindings
from fieldfleet_gazebo.installation import gz_environment

node, heard, clock = bindings.transport.Node(), [], [None]


def wait_until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def stage(seconds, request):
    # From another process: a request would hold the lock that this one's callbacks need.
    service = ["-s", "/world/mine/control", "--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]
    command = ["gz", "service", *service, "--timeout", "60000", "--req", f"pause: true {request}"]
    subprocess.run(command, env=gz_environment(), stdout=subprocess.DEVNULL, check=True)
    wait_until(lambda: clock[0] == seconds)
    time.sleep(1)  # paused
    stages.append(heard[:])
    heard.clear()


def note(reading):
    stamp = reading.header.stamp
    heard.append([stamp.sec + stamp.nsec / 1e9, reading.pressure, reading.variance, reading.header.data[0].value[0]])


node.subscribe(bindings.message("FluidPressure"), sys.argv[1], note)
node.subscribe(bindings.message("Clock"), "/world/mine/clock", lambda message: clock.insert(0, message.sim.sec))
wait_until(lambda: clock[0] is not None and sys.argv[1] in node.topic_list())
stages = []
stage(0, "")
stage(10, "multi_step: 1000")
stage(0, "reset: {all: true}")
stage(2, "multi_step: 200")
print(json.dumps(stages), flush=True)
os._exit(0)  # a callback that still waits for the interpreter would abort it as it shuts down
