"""The console on a simulated team: its guards, its tools in a real browser, and what it says of each command."""

import io
import json
import math
import signal
import socket
import subprocess
import threading
from contextlib import ExitStack, closing, contextmanager, suppress

import numpy as np
import psutil
import pytest
import rasterio
import rasterio.warp
import shapely
from PIL import Image

import fieldfleet as ff
from consoles import LINK, PHONE, Client, can_pause_all, link_in, on_screen, press, shows, tap
from fieldfleet.messages import CommandKind, Mode, Pose, Progress, Sortie
from fieldfleet.mission.changes import Drawing
from fieldfleet.report.wording import describe_answer
from fieldfleet.robot import make_consensus
from fieldfleet.scoring.record import Record
from fieldfleet.sim.simulator import drive, run_in_process
from fieldfleet.station import rehearsal
from fieldfleet.station.console import fence, server, tracks
from fieldfleet.station.console.access import kept_token
from fieldfleet.station.console.backdrop import read_backdrop
from fieldfleet.station.console.console import Console
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet.station.desk import Desk
from helpers import COMMAND, RUN_FILES, cli, record_of, summary_in, until

HOSTILE = "<img src=x onerror=alert(1)>"
DATUM = {"lat": 52.2, "lon": 4.4}
TEAM = {
    "duration": "2 h",
    "fleet": {"robots": [{"name": "ann", "start": [3, 3]}, {"name": "bob", "start": [27, 3]}]},
    "estimator": {"fit": [], "length_scale": 10, "time_scale": 600},
    "planner": {"type": "random"},
}
OWN_GOAL = """
import fieldfleet as ff

class Mean(ff.Goal):
    planner = None

    def answer(self, belief, xy):
        print("working it out")
        return ff.Answer(42.0)
"""


@pytest.fixture
def watch(mission, monkeypatch, capsys):
    """Runs a mission behind a console, faster than the wall clock."""
    monkeypatch.setattr(rehearsal, "MAX_STEP_SECONDS", 0.1)

    @contextmanager
    def running(survey, options):
        record, stop = Record(survey, "sim"), threading.Event()

        def on_progress():
            if stop.is_set():
                raise KeyboardInterrupt

        def run():
            with suppress(KeyboardInterrupt):
                run_in_process(record, on_progress, options)

        (thread := threading.Thread(target=run)).start()
        try:
            client = Client(until(lambda: LINK.search(capsys.readouterr().out))[1])
            until(lambda: all(client.robots("mode")))
            yield client, record
        finally:
            stop.set()
            thread.join()

    with ExitStack() as stack:
        yield lambda backdrop=None, **keys: stack.enter_context(
            running(mission(**TEAM | keys), ConsoleOptions(0, backdrop=backdrop))
        )


@pytest.fixture
def idle(mission, capsys):
    """A console whose desk is attended to only when the test says so."""
    desk = Desk(mission(**TEAM))
    with closing(Console(desk, ConsoleOptions(0))) as console:
        yield desk, console, Client(LINK.search(capsys.readouterr().out)[1])


def write_orthophoto(path, survey, crs="EPSG:32631", shift=0.0):
    """Red west of x = 10 m and blue east of it, in UTM, whose north is not the mission's."""
    to_own = rasterio.warp.transform
    (east,), (north,) = to_own("EPSG:4326", crs, [DATUM["lon"] + shift], [DATUM["lat"]])
    place = rasterio.Affine(0.25, 0, east - 20, 0, -0.25, north + 30)
    lonlat = to_own(crs, "EPSG:4326", *rasterio.transform.xy(place, *np.indices((200, 240)).reshape(2, -1)))
    is_west = (survey.frame.datum.to_xy(np.transpose(lonlat))[:, 0] < 10).reshape(200, 240)
    with rasterio.open(path, "w", "GTiff", 240, 200, 3, crs, place, "uint8") as file:
        file.write(255 * np.array([is_west, 0 * is_west, ~is_west], dtype="uint8"))
    return path


def lake(corners):
    angle = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radius = 300 + 40 * np.sin(7 * angle) + 12 * np.sin(23 * angle)
    return {
        "area": {"polygon": (radius * [np.cos(angle), np.sin(angle)]).T.round(3).tolist(), "margin": 3},
        "output": {"resolution": 30},
        "estimator": {"fit": [], "length_scale": 100, "time_scale": 600},
    }


@contextmanager
def attended(console):
    stop = threading.Event()

    def attend():
        while not stop.wait(0.01):
            console.attend()

    (thread := threading.Thread(target=attend)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_only_its_own_page_with_the_token_can_command(watch):
    client, _ = watch()
    host, port = client.address.split(":")
    listening = [c.laddr.ip for c in psutil.Process().net_connections() if c.laddr.port == int(port) and not c.raddr]
    assert listening == [host] == ["127.0.0.1"]
    home, token = json.dumps({"kind": "home"}), {"Authorization": f"Bearer {client.token}"}
    for headers, status in [
        ({}, 401),
        ({"Authorization": "Bearer é"}, 401),
        ({"Cookie": f"token={client.token}"}, 401),
        (token | {"Origin": "http://other.example"}, 403),
        (token | {"Origin": f"http://{host}:1"}, 403),
        (token | {"Origin": "null"}, 403),
        (token | {"Host": f"other.example:{port}", "Origin": f"http://other.example:{port}"}, 403),
    ]:
        assert client.call("command", home, **headers)[0] == status, headers
    assert client.call("state", Host=f"other.example:{port}")[0] == 403
    assert client.call("../options.py")[0] == 404
    assert not any(client.token.encode() in client.call(path)[1] for path in ("", "state", "site", "map"))
    assert client.read("state")["commands"] == []

    for body in ("[]", "{", "[" * 100_000):
        assert client.call("command", body, **token) == (422, b"a command is a JSON object")
    for kind, keys, words in [
        ("hom", {}, "did you mean 'home'"),
        (["pause"], {}, "not known"),
        ("pause", {"robot": "anne"}, "did you mean 'ann'"),
        ("look", {"place": [math.nan, 1]}, "[x, y]"),
        ("look", {"place": [10**400, 1]}, "[x, y]"),
        ("look", {"place": [99, 1]}, "outside the fence"),
        ("add_keep_out", {"corners": [[1, 1], [2, 2]]}, "3 corners"),
        ("add_keep_out", {"corners": [[9, 9], [19, 19], [19, 9], [9, 19]]}, "crosses itself"),
        ("remove_keep_out", {"corners": [[9, 9], [19, 19], [19, 9]]}, "already gone"),
        ("start", {"seen": -1e6}, "out of date"),
    ]:
        status, text = client.command(kind, **keys)
        assert (status, words in text) == (422, True), text
    assert client.read("state")["commands"] == []
    assert client.command("pause", seen=-1e6) == (204, "")
    until(lambda: client.robots("mode") == ["paused"] * 2)


def test_a_command_that_is_held_up_is_dropped_unless_it_is_a_pause(idle, monkeypatch):
    desk, console, client = idle
    monkeypatch.setattr(server, "COMMAND_SECONDS", 0.05)
    assert client.command("pause", robot="ann")[0] == 202
    assert client.command("start")[0] in (422, 503)
    console.attend()
    assert [given.command.kind for given in desk.given] == [CommandKind.PAUSE]


def test_a_command_that_a_pause_has_overtaken_is_refused_and_one_just_after_it_is_not(idle, visitor, monkeypatch):
    desk, console, client = idle
    monkeypatch.setattr(server, "COMMAND_SECONDS", 1000)

    def is_overtaken(kind, **keys):
        return "a pause has been given since" in client.command(kind, seen=before, **keys)[1]

    with attended(console):
        before = client.read("state")["stamp"]
        client.command("pause", robot="ann")
        assert is_overtaken("start") and is_overtaken("home", robot="ann") and is_overtaken("look", place=[9, 9])
        assert client.command("start", robot="bob", seen=before)[0] == 204
        client.command("pause")
        assert is_overtaken("start", robot="bob")
        assert client.command("add_keep_out", corners=[[12, 12], [18, 12], [18, 18]], seen=before)[0] == 204
        assert client.command("home", seen=client.read("state")["stamp"])[0] == 204

        page = visitor.open(client.link)
        page.route("**/state*", lambda route: route.abort())
        with page.expect_response("**/command"):
            press(page, "Pause all")
        with page.expect_response("**/command") as answer:
            press(page, "Start ann")
        assert answer.value.status == 204
    assert [given.command.kind for given in desk.given][-2:] == [CommandKind.PAUSE, CommandKind.START]


def test_dragging_the_fence_moves_the_shore_only_there_and_no_further_than_the_drag(deployed, visitor, capsys):
    desk = Desk(deployed(**TEAM | lake(400)))
    with closing(Console(desk, ConsoleOptions(0))) as console, attended(console):
        page = visitor.open(LINK.search(capsys.readouterr().out)[1])
        for number, handle, pixels in [(1, ".handle:not(.middle)", 6), (2, ".handle.middle", -6), (3, ".handle", 150)]:
            before = desk.mission.area.shape
            press(page, "Fence")
            assert 20 < page.locator(".handle.middle").count() <= fence.MAX_HANDLES
            boxes = page.locator(handle).evaluate_all("all => all.map((node) => node.getBoundingClientRect())")
            box = max(boxes, key=lambda box: box["x"])
            x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
            page.mouse.move(x, y)
            page.mouse.down()
            page.mouse.move(x + pixels, y, steps=2)
            page.mouse.up()
            metres = abs(pixels) * 100 / math.dist(on_screen(page, 0, 0), on_screen(page, 100, 0))
            preview = page.evaluate("tools.sketch.getLayers()[0].getLatLngs()[0].map(toPlace)")
            press(page, "Send fence")
            shows(page, "#revision", f"Revision {number}")
            after = desk.mission.area.shape
            assert after.hausdorff_distance(shapely.Polygon(preview)) < 0.01
            assert 0.3 * metres < after.hausdorff_distance(before) < 1.05 * metres
            assert len(set(before.exterior.coords) - set(after.exterior.coords)) < 40
        assert page.evaluate("map.leaflet.getBounds().contains(toBounds(site.bounds))")
        assert page.evaluate("map.isFitted"), "the larger area is shown whole"


def test_a_shore_too_long_to_send_is_simplified_inwards(deployed):
    desk = Desk(survey := deployed(**TEAM | lake(12_000)))
    desk.draw(Drawing((), fence.fence_corners(survey)))
    assert survey.area.shape.covers(desk.mission.area.shape)
    assert desk.mission.area.shape.area > 0.999 * survey.area.shape.area


def test_three_replies_and_a_whole_robot_are_in_view(mission, visitor, capsys):
    desk = Desk(mission(fleet={"count": 3}))
    desk.order(CommandKind.PAUSE)
    with closing(Console(desk, ConsoleOptions(0))) as console, attended(console):
        link = LINK.search(capsys.readouterr().out)[1]
        for page, frame in [(visitor.open(link), "aside"), (visitor.open(link, PHONE), "main")]:
            page.evaluate("document.getElementById('alarms').style.height = 0")
            for inner, outer in [("#replies > :last-child", "#latest"), ("#robots > :first-child", frame)]:
                part, whole = (page.locator(selector).bounding_box() for selector in (inner, outer))
                assert part["y"] + part["height"] <= whole["y"] + whole["height"] + 0.5, inner


@pytest.mark.parametrize(
    ("figures", "said"),
    [
        ((853.06, 405.71, 1417.4), "850 m (95%: 410 to 1,420)"),
        ((1013.2512, 1013.2203, 1013.2821), "1,013.251 m (95%: 1,013.220 to 1,013.282)"),
        ((-0.001, -2.04, 2.04), "0.0 m (95%: -2.0 to 2.0)"),
        ((600, 600, 600), "600 m (95%: 600 to 600)"),
        ((None, None, None), "unknown"),
    ],
)
def test_an_answer_has_the_digits_that_its_interval_justifies(figures, said):
    answer = dict(zip(("value", "low", "high"), figures, strict=True), question="it", unit="m", error=None, notes=[])
    assert describe_answer(answer) == [("Answer", f"it is {said}")]


def test_a_mapper_that_hangs_or_dies_holds_up_no_pause(watch):
    client, _ = watch()
    until(lambda: client.read("map")["readings"])
    (mapper,) = (child for child in psutil.Process().children() if "console.mapper" in " ".join(child.cmdline()))
    mapper.suspend()
    client.command("pause", robot="ann")
    until(lambda: client.robots("mode") == ["paused", "surveying"])
    mapper.kill()
    assert "has ended" in until(lambda: client.read("state")["mapTrouble"])
    assert client.call("download")[0] == 422
    client.command("pause")
    until(lambda: client.robots("mode") == ["paused"] * 2)


def test_the_tools_on_the_map(watch, visitor, mission, tmp_path):
    (tmp_path / "own.py").write_text(OWN_GOAL)
    client, record = watch(
        write_orthophoto(tmp_path / "photo.tif", mission(datum=DATUM)),
        name=HOSTILE,
        datum=DATUM,
        quantities={"depth": {"unit": HOSTILE}, "salt": {"unit": "psu"}},
        goal={"type": "own.py:Mean"},
    )
    page = visitor.open(client.link)
    assert "#" not in page.url
    shows(page, "#answer", "the answer is 42")
    for selector in ("h1", "#legend-title", "#robots", "#claimed", "#error-chart"):
        shows(page, selector, HOSTILE)
    assert page.locator("img").evaluate_all("all => all.map((image) => image.naturalWidth > 0)") == [True]

    page.select_option("#quantity", label="salt")
    press(page, "Uncertainty")
    shows(page, "#legend-title", "Standard deviation of salt (psu)")
    press(page, "Off")
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    west, east = (picture.getpixel(on_screen(page, x, 20.5)) for x in (9.5, 10.5))
    assert west[0] > 200 > 50 > west[2] and east[2] > 200 > 50 > east[0]

    assert visitor.elsewhere == []
    page.check("#tiles")
    page.locator("img.leaflet-tile").first.wait_for(state="attached")
    zoom, column, row = map(int, page.get_attribute("img.leaflet-tile", "src").removesuffix(".png").split("/")[-3:])
    corner = page.locator("img.leaflet-tile").first.bounding_box()
    lonlat = 360 * column / 2**zoom - 180, math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * row / 2**zoom))))
    assert on_screen(page, *record.mission.frame.datum.to_xy(lonlat)) == pytest.approx(
        (corner["x"], corner["y"]), abs=9
    )
    page.uncheck("#tiles")

    press(page, "Look here")
    tap(page, 15, -0.4)
    shows(page, "#notice", "it is outside the fence")
    tap(page, 15, 17)
    shows(page, "#latest", "1 of 1 confirmed")
    until(lambda: any(math.dist((reading.x, reading.y), (15, 17)) < 0.2 for reading in list(record.readings)))

    press(page, "Fence")
    page.mouse.move(*on_screen(page, 30, 20))
    page.mouse.down()
    page.mouse.move(*on_screen(page, 29, 8), steps=4)
    page.mouse.up()
    press(page, "Send fence")
    shows(page, "#revision", "Revision 1: 2 of 2 have it")
    fence = shapely.Polygon(client.read("site")["outline"][0])
    assert fence.symmetric_difference(shapely.Polygon([(0, 0), (30, 0), (29, 8), (0, 20)])).area < 3
    press(page, "Put back")
    page.click("#yes")
    shows(page, "#revision", "Revision 2: 2 of 2 have it")
    assert shapely.Polygon(client.read("site")["outline"][0]).area == 600

    onlooker = visitor.open(client.link.partition("#")[0], PHONE)
    shows(onlooker, "#alarms", "Watching only")
    assert onlooker.is_disabled("#start-all")
    shows(onlooker, "#claimed", HOSTILE)
    for width, height in [(320, 568), (667, 375), (360, 640)]:
        onlooker.set_viewport_size({"width": width, "height": height})
        assert can_pause_all(onlooker), width
    press(onlooker, "Pause all")
    shows(onlooker, "#notice", "this page may only watch")

    press(page, "Home all")
    assert can_pause_all(page) and client.robots("mode") == ["surveying"] * 2
    press(page, "Go home")
    shows(page, "#latest", "Home all: 2 of 2 confirmed")


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += max(seconds, 1e-9)


def test_a_pause_is_confirmed_within_a_second_though_steps_are_long_and_the_radio_is_poor(mission, monkeypatch):
    monkeypatch.setattr(rehearsal, "time", clock := Clock())
    survey = mission(duration=40, step=2, fleet={"count": 6, "radio": {"loss": 0.4}}, planner={"type": "random"})
    confirmed = []

    def attend():
        if clock.now > 5 and not desk.given:
            desk.order(CommandKind.PAUSE)
        if desk.given and {reply.status for reply in desk.given[0].replies.values()} == {"confirmed"}:
            confirmed.append(clock.now)

    with closing(rehearsal.RehearsalDesk(survey, ConsoleOptions(0))) as operator:
        desk, operator.attend = operator.desk, attend
        drive(Record(survey, "sim"), lambda: None, operator)
    assert confirmed[0] < 5.6
    assert clock.now > 34


def test_a_watched_run_keeps_to_the_wall_clock_and_is_the_run_that_it_would_have_been(mission, monkeypatch):
    monkeypatch.setattr(rehearsal, "time", clock := Clock())
    survey = mission(duration=12, fleet={"radio": {"loss": 0.3}})
    run_in_process(watched := Record(survey, "sim"), lambda: None, ConsoleOptions(0))
    assert clock.now == pytest.approx(12, abs=1e-3)
    assert watched.readings == record_of(survey).readings


def test_run_watch_takes_a_keep_out_and_saves_it(mission_file, tmp_path):
    command = [*COMMAND, "run", mission_file(**TEAM, output={"frames": 2}), "--watch", "--out", tmp_path / "run"]
    with (output := tmp_path / "output").open("w") as file, subprocess.Popen(command, stdout=file) as run:
        try:
            client = Client(link_in(output))
            corners = [[12, 12], [18, 12], [18, 18]]
            until(lambda: client.command("add_keep_out", corners=corners)[0] == 204)
            until(lambda: client.read("state")["revision"]["holders"] == [["ann", True], ["bob", True]])
            helpers = psutil.Process(run.pid).children()
        finally:
            run.send_signal(signal.SIGINT)
    assert summary_in(tmp_path / "run")["stopped"] == "interrupted"
    assert {file.name for file in (tmp_path / "run").iterdir()} >= RUN_FILES
    assert json.loads((tmp_path / "run" / "revisions.json").read_text())[0]["drawn"]["keep_outs"] == [corners]
    assert helpers and not any(helper.is_running() for helper in helpers)


def test_a_mistake_in_the_consoles_options_is_one_line_and_starts_nothing(mission_file, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, words in [
            (["--port", 1234], "Add --watch"),
            (["--watch", "--port", taken.getsockname()[1]], "Address already in use"),
        ]:
            result = cli("run", mission_file(), "--out", tmp_path / "run", *options)
            assert (result.returncode, result.stderr.count("\n"), words in result.stderr) == (2, 1, True)
    assert not (tmp_path / "run").exists()


def test_a_backdrop_that_cannot_be_placed_is_refused_and_a_single_band_is_stretched(mission, tmp_path):
    placed = mission(datum=DATUM)
    (tmp_path / "text.tif").write_text("not a picture")
    Image.new("RGB", (9, 9)).save(tmp_path / "plain.tif")
    for path, survey, words in [
        (tmp_path / "absent.tif", placed, "not a readable GeoTIFF"),
        (tmp_path / "text.tif", placed, "not a readable GeoTIFF"),
        (tmp_path / "plain.tif", placed, "plain picture"),
        (write_orthophoto(tmp_path / "far.tif", placed, shift=0.1), placed, "nothing of the mission's area"),
        (tmp_path / "far.tif", mission(), "Give the mission a datum"),
    ]:
        with pytest.raises(ff.InputError, match=f"{path.name}: .*{words}"):
            read_backdrop(path, survey)

    place = rasterio.Affine(1, 0, 0, 0, -1, 20)
    with rasterio.open(tmp_path / "chart.tif", "w", "GTiff", 30, 20, 1, None, place, "float32", nodata=-9) as file:
        file.write(np.where(np.arange(30) < 25, 1000 + np.arange(30), -9) * np.ones((1, 20, 1)))
    picture, (west, south, east, north) = read_backdrop(tmp_path / "chart.tif", mission())
    image = Image.open(io.BytesIO(picture))
    row = image.height * (north - 10) / (north - south)
    dark, light, gap = (image.getpixel((image.width * (x - west) / (east - west), row)) for x in (1, 24, 28))
    assert dark[0] < 20 and light[0] > 235 and (dark[3], light[3], gap[3]) == (255, 255, 0)


def test_each_reply_follows_the_robots_receipt_and_then_its_mode(deployed):
    survey = deployed(fleet={"count": 3})
    desk, robots = Desk(survey), [make_consensus(survey, index, boot=1 + index) for index in range(3)]
    modes, now, sent = [Mode.WAITING] * 3, 1.8e9, []

    def run(seconds, listeners=(0, 1), speakers=(0, 1, 2)):
        nonlocal now, sent
        for _ in range(round(5 * seconds)):
            now += 0.2
            states = [Progress(0, False, 0, (), sortie=Sortie(mode, began=now - 10)) for mode in modes]
            said = [robots[i].step(now, [], sent * (i in listeners), None, states[i]).envelopes for i in range(3)]
            sent = desk.step(now, [envelope for index in speakers for envelope in said[index]]).envelopes
            desk.team.see((), ())
        return [reply.status for reply in desk.given[0].replies.values()] if desk.given else []

    assert [robot.contact for robot in desk.team.robots(now)] == ["unheard"] * 3
    run(25)
    desk.order(CommandKind.START)
    assert run(1) == ["heard", "heard", "sent"]
    modes[0] = Mode.SURVEYING
    assert run(4) == ["confirmed", "refused", "sent"]
    assert "waiting to be started" in desk.given[0].replies["robot2"].text
    assert desk.team.time_left(now) == pytest.approx(20, abs=0.1)
    desk.order(CommandKind.PAUSE, ["robot3"])
    assert run(6, speakers=(0, 1)) == ["confirmed", "refused", "replaced"]
    assert [robot.contact for robot in desk.team.robots(now)] == ["fresh", "fresh", "late"]
    assert [robot.link for robot in desk.team.robots(now)] == pytest.approx([1, 1, 0.7], abs=0.051)
    run(25, speakers=(0, 1))
    assert desk.given[1].replies["robot3"].status == "unanswered"
    assert desk.team.robots(now)[2][2:5:2] == ("lost", 0)


def test_tracks_break_at_a_silence_come_a_little_at_a_time_and_stay_bounded(mission, monkeypatch):
    monkeypatch.setattr(tracks, "MAX_POINTS", 10)
    log = tracks.TrackLog(mission())
    log.add([(0, Pose(time, x, 1, 0)) for time, x in [(0, 1), (8, 1), (16, 1), (17, 2), (40, 3)]])
    first = log.since("")
    assert first["points"] == [(0, 1, 1, False), (0, 2, 1, True), (0, 3, 1, False)]
    log.add([(0, Pose(41, 4, 1, 0))])
    assert (log.since(first["cursor"])["points"], log.since(first["cursor"])["isWhole"]) == ([(0, 4, 1, True)], False)
    log.add([(0, Pose(42 + x, x, 2, 0)) for x in range(20)])
    assert (len(log.since(first["cursor"])["points"]), log.since(first["cursor"])["isWhole"]) == (5, True)


def test_the_token_outlasts_a_restart_and_only_its_owner_can_read_it(tmp_path):
    path = tmp_path / "station.db-token"
    assert kept_token(path) == kept_token(path) != kept_token(None)
    assert path.stat().st_mode & 0o077 == 0
    path.write_text("")
    assert len(kept_token(path)) == 16
