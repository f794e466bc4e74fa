"""Real robot processes on udp and on serial radios."""

from contextlib import closing

import pytest

from helpers import until
from real_links import RIG, STARTS, Boats, over_serial


@pytest.mark.long
def test_on_udp_only_the_teams_packets_leave_a_robot_and_it_outlives_its_network(tmp_path):
    with closing(Boats(tmp_path, {"type": "udp"})) as boats:

        def says(name, words):
            return until(lambda: words in boats.robots[name].output.read_text())

        boats.switch_on()
        assert boats.command("laptop", "start").wait() == 0
        assert all(says(name, "ROS graph: stays on this computer") for name in STARTS)
        for size, packets in boats.rates(10):
            assert size / packets < 300 and packets < 1.35  # the kernel has a few of its own

        boats.lan.remove_interface("boat1")
        says("boat1", "link: is down: this computer has no route for multicast")
        boats.lan.start("boat2", RIG / "vehicle.py", "careless", 0)
        says("boat2", "ROS graph: is open to anybody on eth0")
        boats.lan.add_interface("boat1")
        assert boats.command("laptop", "pause").wait() == 0
        assert len({reading.boot for reading in boats.held("boat1") if reading.robot == 0}) == 1
        boats.agree()


@pytest.mark.long
def test_on_slow_and_noisy_radios_they_are_started_and_paused_and_agree(tmp_path):
    taken, (_, readings), link = over_serial(tmp_path, pauses=3)
    assert len(taken) == 3 and readings > 20
    assert "damaged frames" in link.figures
