import os

import pytest
import rclpy
from domain_coordinator import domain_id
from rig import Bench

from fieldfleet.team.key import write_key


@pytest.fixture
def bench(tmp_path):
    write_key(tmp_path / "team.key")
    with domain_id() as domain:
        rclpy.init(domain_id=domain)
        bench = Bench(tmp_path, {**os.environ, "ROS_DOMAIN_ID": str(domain), "XDG_STATE_HOME": str(tmp_path)})
        try:
            yield bench
        finally:
            for process in bench.processes:
                process.kill()
                process.wait()
            bench.node.destroy_node()  # or it would still be listening in the next test
            rclpy.shutdown()
