"""The console in a real browser, against real robots' processes on `udp`, from a station that cannot import ROS."""

import signal
import socket
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from visualization_msgs.msg import MarkerArray

from consoles import (
    PHONE,
    WITHOUT_ROS,
    Client,
    can_pause_all,
    field_picture,
    link_in,
    practise,
    press,
    shows,
    tap,
    until,
)
from fieldfleet.storage.log import LogReader
from fieldfleet_ros import qos
from helpers import COMMAND, RUN_FILES

VEHICLE = Path(__file__).with_name("vehicle.py")
STARTS = {"ann": 3, "bob": 27}
KEEP_OUT = [(11, 5), (17, 5), (17, 13), (11, 13)]


def free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def start(bench, output, *arguments, program=COMMAND):
    with output.open("w") as file:
        return bench.start(*arguments, program=program, stdout=file)


def keep_outs_in_rviz(bench):
    """For each picture of the fence, whether it has one."""
    seen = []

    def note(picture):
        seen.append(any(marker.ns == "keep_out" for marker in picture.markers))

    bench.node.create_subscription(MarkerArray, "/station/view/fence", note, qos.LATEST)
    return seen


@pytest.mark.long
def test_a_day_in_the_field_on_a_laptop_and_a_phone(bench, visitor, mission_file, tmp_path):
    # Left alone, ann would drive to and fro along y = 10, through the keep-out.
    routes = {"type": "waypoints", "points": {"ann": [[20, 10], [7, 10]] * 40, "bob": [[28, 18], [28, 2]] * 40}}
    mission = mission_file(
        duration="1 h",
        area={"size": [30, 20], "margin": 1},
        link={"type": "udp", "network": "127.0.0.0/8", "port": free_port(socket.SOCK_DGRAM)},
        quantities={"temperature": {"unit": "degC"}},
        fleet={
            "speed": 2,
            "motion": "differential",
            "sensor": {"topic": "water", "rate": 2},
            "robots": [{"name": name, "start": [x, 10]} for name, x in STARTS.items()],
        },
        estimator={"fit": [], "length_scale": 16},
        planner=routes,
        output={"frames": 2, "resolution": 1},
    )
    for name, x in STARTS.items():
        bench.start(VEHICLE, name, x, program=[sys.executable])
    robots = {name: bench.start("robot", mission, name, "--log", tmp_path / f"{name}.db") for name in STARTS}
    arguments = ["station", mission, "--port", free_port(socket.SOCK_STREAM), "--out", tmp_path / "run"]
    station = start(bench, tmp_path / "first", *arguments, program=WITHOUT_ROS)
    client = Client(link_in(tmp_path / "first"))
    laptop, phone = pages = visitor.open(client.link), visitor.open(client.link, PHONE)

    def track(name):
        return [pose.xy for _, pose in LogReader(tmp_path / f"{name}.db").poses()]

    def mode(name):
        return LogReader(tmp_path / f"{name}.db").about()["sortie"]["mode"]

    until(lambda: client.robots("mode") == ["waiting"] * 2 and client.robots("faults") == [[], []])
    shows(laptop, "[data-name=bob]", "temperature 17.7 degC")
    assert laptop.inner_text("#time-left") == "1:00:00"
    before = [field_picture(page) for page in pages]

    def starts_both():
        """On a busy computer a pose may come late, and a robot without one refuses."""
        press(laptop, "Start all")
        with laptop.expect_response("**/command"):
            press(laptop, "Start")
        until(lambda: not {"sent", "heard"} & set(statuses()))
        return statuses() == ["confirmed"] * 2

    def statuses():
        return [reply["status"] for command in client.read("state")["commands"][:1] for reply in command["replies"]]

    until(starts_both)
    shows(phone, "#latest", "Start all: 2 of 2 confirmed")
    until(lambda: abs(track("bob")[-1][1] - 10) > 1)

    press(phone, "Pause bob")
    shows(laptop, "#latest", "Pause bob: 1 of 1 confirmed")
    shows(phone, "[data-name=bob] .mode", "paused")
    until(lambda: (mode("ann"), mode("bob")) == ("SURVEYING", "PAUSED"))
    assert can_pause_all(phone)

    until(lambda: any(shapely.Polygon(KEEP_OUT).contains(shapely.Point(place)) for place in track("ann")))
    until(lambda: all(field_picture(page) != picture for page, picture in zip(pages, before, strict=True)))
    press(phone, "Keep-out")
    for corner in KEEP_OUT:
        tap(phone, *corner)
    assert can_pause_all(phone)
    press(phone, "Send keep-out")
    shows(laptop, "#revision", "Revision 1: 2 of 2 have it")
    laptop.wait_for_selector("#map .keep-out")
    zone = shapely.Polygon(*client.read("site")["drawnKeepOuts"])
    assert zone.hausdorff_distance(shapely.Polygon(KEEP_OUT)) < 0.3
    told = len(track("ann"))

    def crossing():
        """Its next way from one side to the other. It may first have had to leave."""
        ends = [(at, x > 14) for at, (x, _) in enumerate(track("ann")[told:], told) if not 10 < x < 18]
        return next((track("ann")[a : b + 1] for (a, was), (b, now) in pairwise(ends) if was != now), None)

    assert not shapely.MultiPoint(until(crossing)).intersects(zone.buffer(-0.5))

    robots["bob"].kill()
    for page in pages:
        shows(page, "#alarms", "Lost contact with bob")
        shows(page, "#map .robot.lost span", "bob")
    shows(laptop, "[data-name=bob]", "Was paused")
    status = bench.start("status", mission, "--wait", 8, program=WITHOUT_ROS, stdout=subprocess.PIPE, text=True)

    for page in pages:
        page.reload()
        shows(page, "#alarms", "Lost contact with bob")
        shows(page, "#revision", "Keep-out 1")
        with page.expect_download() as download:
            press(page, "Download")
        assert download.value.suggested_filename == "temperature.tif"
        with rasterio.open(download.value.path()) as file:
            mean, std = np.transpose(list(file.sample([(8.5, 10.5), (19.5, 10.5)])))
        assert mean == pytest.approx([15.85, 16.95], abs=0.1) and (std < 0.2).all()
    said = status.communicate()[0]
    assert status.returncode == 1
    assert all(words in said for words in ("(revision 1)", "ann: surveying", "temperature 1", "bob: has not been")), (
        said
    )

    station.kill()
    shows(phone, "#alarms", "No word from the station")
    assert phone.locator("#robots").evaluate("node => getComputedStyle(node).filter") == "grayscale(1)"
    press(phone, "Pause all")
    shows(phone, "#notice", "The station did not answer")
    assert can_pause_all(phone) and mode("ann") == "SURVEYING"

    # Where ROS is, the station is a ROS process. The phone's link still works, and the revision is still in force.
    station = start(bench, tmp_path / "second", *arguments)
    assert link_in(tmp_path / "second") == client.link
    shows(phone, "#latest", "No command given yet")
    shows(phone, "#revision", "Revision 1: 1 of 2 have it")
    press(phone, "Pause all")
    shows(phone, "#replies .confirmed", "ann")
    shows(phone, "#replies :not(.confirmed)", "bob")
    shows(phone, "#alarms", "The pause is not confirmed by bob.")
    until(lambda: mode("ann") == "PAUSED")
    bench.run_until(lambda: bench.call("/station/ann/home").success)
    shows(phone, "#latest", "Home ann: 1 of 1 confirmed")
    seen = keep_outs_in_rviz(bench)
    bench.run_until(lambda: seen[-1:] == [True])
    press(phone, "Remove")
    phone.click("#yes")
    shows(phone, "#revision", "Revision 2: 1 of 2 have it")
    bench.run_until(lambda: not seen[-1])
    station.send_signal(signal.SIGINT)
    assert station.wait(200) == 0
    assert {file.name for file in (tmp_path / "run").iterdir()} >= RUN_FILES
    assert visitor.elsewhere == []


def test_a_rehearsal_on_ros_serves_the_same_console(bench, mission_file, tmp_path):
    mission = mission_file(
        duration="1 h", fleet={"robots": [{"start": [3, 3]}]}, planner={"type": "random"}, output={"frames": 2}
    )
    run = start(bench, tmp_path / "said", "run", mission, "--backend", "ros", "--watch", "--out", tmp_path / "run")
    seen = keep_outs_in_rviz(bench)
    bench.run_until(lambda: False in seen)
    practise(Client(link_in(tmp_path / "said")))
    bench.run_until(lambda: seen[-1])
    run.send_signal(signal.SIGINT)
    assert run.wait(200) == 128 + signal.SIGINT
    assert (tmp_path / "run" / "revisions.json").exists()
    assert "robot1,mode,is paused" in (tmp_path / "run" / "incidents.csv").read_text()
