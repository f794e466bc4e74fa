"""Three robots as separate hosts, on a real link and the wall clock, while everything that can go wrong does."""

import json
import re
import signal
from contextlib import closing
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from hosts import Lan, python_without_ros, shifted_clock

import fieldfleet as ff
from fieldfleet.storage.log import LogReader
from fieldfleet.team.key import write_key
from helpers import columns, summary_in, table, until

STARTS = {"a": 4, "b": 15, "c": 26}
VEHICLE = Path(__file__).with_name("vehicle.py")
POINTS = [[x, y] for x in range(1, 30, 4) for y in range(1, 20, 4)]
ASK = """
import json, sys, rclpy
from fieldfleet_msgs.srv import Query
rclpy.init()
node = rclpy.create_node("asker")
client = node.create_client(Query, sys.argv[1] + "/query")
x, y = ([float(value) for value in column] for column in zip(*json.loads(sys.argv[2])))
while True:
    client.wait_for_service()
    answer = client.call_async(Query.Request(time=float(sys.argv[3]), x=x, y=y))
    rclpy.spin_until_future_complete(node, answer, timeout_sec=5)
    if answer.done():
        print(json.dumps([list(answer.result().mean), list(answer.result().std)]))
        break
"""


@pytest.mark.long
@pytest.mark.parametrize("link", ["ros", "udp"])
def test_loss_a_partition_a_crash_and_a_wrong_clock_lose_and_double_nothing(mission_file, tmp_path, link):
    mission = mission_file(
        duration="1 h",
        area={"size": [30, 20], "margin": 1},
        fleet={
            "motion": "differential",
            "sensor": {"topic": "water", "rate": 2},
            "robots": [{"name": name, "start": [x, 10]} for name, x in STARTS.items()],
        },
        estimator={"fit": [], "length_scale": 16, "time_scale": 600},
        planner={"type": "random"},
        link={"type": link},
    )
    write_key(tmp_path / "team.key")
    clocks = {"a": {}, "b": {}, "c": shifted_clock(FAKETIME="+5")}
    drivers = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"} if link == "udp" else {}
    laptop = {"python": python_without_ros(tmp_path / "venv"), "PYTHONPATH": ""} if link == "udp" else {}

    def held(name):
        return {reading for batch in LogReader(tmp_path / f"{name}.db").new_readings() for reading in batch}

    def own(name):
        return {reading for reading in held(name) if reading.robot == "abc".index(name)}

    def has_left_its_start(name):
        return any(abs(reading.x - STARTS[name]) + abs(reading.y - 10) > 1 for reading in own(name))

    def mode(name):
        return LogReader(tmp_path / f"{name}.db").about()["sortie"]["mode"]

    with closing(Lan(tmp_path)) as lan:

        def command(host, *words):
            return lan.start(host, "-m", "fieldfleet", words[0], mission, *words[1:], **clocks.get(host, laptop))

        def robot(name):
            return command(name, "robot", name, "--log", tmp_path / f"{name}.db")

        for name in [*STARTS, "laptop"]:
            lan.add(name, loss=30)
        vehicles = [lan.start(name, VEHICLE, name, x, **clocks[name], **drivers) for name, x in STARTS.items()]
        robots = {name: robot(name) for name in STARTS}

        until(lambda: all({reading.robot for reading in held(name)} == {0, 1, 2} for name in STARTS))
        assert not any(map(has_left_its_start, STARTS))
        until(lambda: command("laptop", "start").wait() == 0)
        until(lambda: all(map(has_left_its_start, STARTS)))

        lan.plug("a", False)
        until(lambda: len(own("b") - held("a")) > 6)
        robots["b"].kill()
        robots["b"].wait()
        stored_at_the_crash = held("b")
        robots["b"] = robot("b")
        until(lambda: len(own("b") - stored_at_the_crash) > 6)
        assert mode("b") == "SURVEYING"
        assert len(own("a") - held("c")) > 10
        lan.plug("a", True)

        doctor = command("laptop", "doctor", "--wait", 15)
        station = command("laptop", "station", "--log", tmp_path / "laptop.db", "--out", tmp_path / "run")
        until(lambda: command("laptop", "pause").wait() == 0)
        assert [mode(name) for name in STARTS] == ["PAUSED"] * 3
        assert doctor.wait() == 1
        skew = until(lambda: re.search(r"c's clock: is skewed.*\(([\d.]+) s ahead", station.output.read_text()))
        assert 2 < float(skew[1]) < 5.01  # a slow packet can only hide some of it

        for vehicle in vehicles:
            vehicle.send_signal(signal.SIGUSR1)
        until(lambda: all(f"{name}: paused; is taking no readings" in station.output.read_text() for name in STARTS))
        until(lambda: held("a") == held("b") == held("c") == held("laptop"))
        readings = sorted(held("a"))
        now = max(reading.time for reading in readings)
        asked = [lan.start(name, "-c", ASK, f"/{name}", json.dumps(POINTS), now, **drivers) for name in STARTS]
        assert [process.wait(200) for process in asked] == [0, 0, 0]
        station.send_signal(signal.SIGINT)
        assert station.wait(200) == 0, station.output.read_text()

    assert stored_at_the_crash <= set(readings)
    assert len({reading.boot for reading in readings if reading.robot == 1}) == 2
    assert len({(reading.robot, reading.time) for reading in readings}) == len(readings)

    time, x, y, value, variance = np.array([(r.time, r.x, r.y, r.value, r.variance) for r in readings]).T
    np.testing.assert_allclose(value, 15 + x / 10, atol=0.01)
    central = ff.make_estimator(ff.load_mission(mission))
    central.update(ff.Readings(time, np.column_stack([x, y]), value, variance))
    for process in asked:
        found = json.loads(process.output.read_text().splitlines()[-1])
        np.testing.assert_allclose(found, central.predict(POINTS, now), rtol=0, atol=1e-6)

    summary, rows = summary_in(tmp_path / "run"), table(tmp_path / "run" / "readings.csv")
    assert (summary["backend"], summary["quantities"]["field"]["rmse"]) == ("hardware", None)
    assert sorted(columns(rows, "value").ravel()) == pytest.approx(sorted(value))
    with netCDF4.Dataset(tmp_path / "run" / "map.nc") as file:
        assert np.abs(file["field"][-1, 10] - (15 + file["x"][:] / 10)).max() < 0.5
