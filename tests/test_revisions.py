"""A running team takes changes to its mission: all end up with the edited file's, and keep their readings."""

import copy
import json
import math
import re
import shutil
import threading
import time
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml

import fieldfleet as ff
from fieldfleet.errors import InputError
from fieldfleet.geo import Datum
from fieldfleet.io.from_log import record_from_log
from fieldfleet.messages import CommandKind, Envelope, Fault, Mode, Pulse, Revision, Sample
from fieldfleet.mission import revisions
from fieldfleet.mission.changes import Changes, Drawing, FileKeys
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.mission.logs import as_logged
from fieldfleet.mission.revisions import revise
from fieldfleet.mission.stopping import load_to_stop
from fieldfleet.onboard import OnboardRobot
from fieldfleet.report import render_report
from fieldfleet.robot import Robot, make_consensus, make_estimator_role
from fieldfleet.scoring.record import Record
from fieldfleet.scoring.results import Results
from fieldfleet.sim.faults.vehicles import ModelBase, ModelVehicle
from fieldfleet.sim.world import World
from fieldfleet.station.commander import Commander
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet.station.desk import Desk
from fieldfleet.station.field import FieldStation
from fieldfleet.station.orders import OrderInProgress
from fieldfleet.station.updating import UpdateInProgress
from fieldfleet.storage.log import LogReader
from fieldfleet.storage.resume import Computer
from fieldfleet.team import link as team_link
from fieldfleet.team import wire
from fieldfleet.team.key import is_authentic
from fieldfleet.team.revisions import PART_BYTES, RevisionExchange, next_revision
from helpers import summary_in, table

UNIX, TICK = 1.8e9, 0.2
USUAL = {
    "name": "pond",
    "duration": 300,
    "area": {"size": [40, 20], "margin": 1},
    "fleet": {"separation": 2, "robots": [{"name": "a"}, {"name": "b"}]},
    "estimator": {"length_scale": 10, "spacing": 5, "std": 1, "fit": []},
    "planner": {"type": "lawnmower", "spacing": 4},
}
STARTS = {"a": (4, 4), "b": (36, 16), "c": (20, 17)}
OWN_GOAL = """
from fieldfleet.goals.whole_map import MapGoal
class Own(MapGoal):
    pass
"""


def box(west, south, east, north):
    return ((west, south), (east, south), (east, north), (west, north))


def edited(**keys):
    """`USUAL` with these keys, where __ is a dot."""
    document = copy.deepcopy(USUAL)
    for key, value in keys.items():
        *blocks, last = key.split("__")
        (document[blocks[0]] if blocks else document)[last] = json.loads(json.dumps(value))
    return document


class Team:
    """Real robots on model vehicles. `hears` says who is in range of whom, and the operator's name is None."""

    def __init__(self, folder, mission, starts=None):
        self.folder, self.time, self.hears = folder, UNIX, lambda listener, sender: True
        self.robots, self.vehicles, self.tracks, self.sent, self.boots = {}, {}, {}, [], 0
        for name in mission.robot_names:
            self.switch_on(mission, name, (starts or STARTS)[name])

    def switch_on(self, mission, name, start=None):
        if name in self.robots:
            self.robots[name].consensus.close(will_restart=True)
        else:
            self.vehicles[name], self.tracks[name] = ModelVehicle(start, 1.0), []
        self.boots += 1
        drive, log = ModelBase(self.vehicles[name]), self.folder / f"{name}.db"
        self.robots[name] = OnboardRobot(
            mission, mission.robot_index(name), drive, log, self.boots, Computer(), self.time
        )

    def run(self, seconds, operator=None):
        for _ in range(round(seconds / TICK)):
            heard, self.sent = self.sent, []
            self.time = round(self.time + TICK, 3)
            if operator:
                said = operator.step(self.time, [e for sender, e in heard if self.hears(None, sender)])
                heard += [(None, envelope) for envelope in getattr(said, "envelopes", said)]
            for name, robot in self.robots.items():
                vehicle = self.vehicles[name]
                packets = [wire.encode(e) for sender, e in heard if sender != name and self.hears(name, sender)]
                value = vehicle.pose.x / 40 + 0.01 * math.sin(self.time)
                samples = [Sample(self.time, 0, value)] * (self.time % 1 == 0)
                traffic = robot.step(self.time, [(vehicle.pose._replace(time=self.time), 0)], samples, packets)
                self.sent += [(name, envelope) for envelope in traffic.envelopes]
                vehicle.advance(TICK)
                self.tracks[name].append(vehicle.pose.xy)
            if getattr(operator, "is_done", False):
                break
        return operator

    def said(self, operator):
        self.run(20, operator).give_up()
        return [f"{finding.level.name} {finding}" for finding in operator.outcomes]

    def start(self, mission):
        return self.said(OrderInProgress(mission, CommandKind.START, [], 15))

    def draw(self, mission, drawing):
        commander = self.run(4, Commander(mission))
        commander.draw(self.time, drawing)
        return self.run(4, commander)

    def logged(self, name):
        return [reading for batch in LogReader(self.folder / f"{name}.db").new_readings() for reading in batch]


@pytest.fixture
def team(deployed, tmp_path):
    team = Team(tmp_path, deployed(**USUAL))
    team.start(deployed(**USUAL))
    team.run(8)
    return team


EDITS = {
    "area": edited(area__size=[44, 22]),
    "keep-out": edited(area__keep_out=[box(18, 8, 22, 12)], area__margin=1.5),
    "speeds": edited(fleet__speed=0.8, fleet__robots=[{"name": "a", "speed": "3 km/h"}, {"name": "b"}]),
    "duration": edited(duration="10 min"),
    "goal": edited(goal={"type": "threshold", "below": 0.5}),
}


@pytest.mark.parametrize("edit", EDITS)
def test_the_team_takes_the_edited_files_mission_and_keeps_its_readings(team, deployed, edit):
    new, before = deployed(**EDITS[edit]), set(team.logged("a"))
    said = team.said(UpdateInProgress(new, 15))
    assert sorted(said) == ["OK a: has revision 1", "OK b: has revision 1", "OK the mission: is sent as revision 1"]
    team.run(3)
    for name, robot in team.robots.items():
        assert (robot.mission.network.settings, robot.mission.network.checksums) == (
            new.network.settings,
            new.network.checksums,
        )
        assert (robot.progress.sortie.mode, robot.progress.faults) == (Mode.SURVEYING, 0)
        central = make_estimator_role(new, 0)
        central.update(held := team.logged(name) + robot.consensus.store.unsaved)
        assert len(before) > 15
        assert before < set(held)
        found, expected = (maps.estimators[0].mean(new.raster.points, 0) for maps in (robot.feed.maps, central))
        np.testing.assert_allclose(found, expected, atol=1e-9)
    assert team.said(UpdateInProgress(new, 15))[0] == "OK the mission: has nothing new to send"


def test_a_new_speed_duration_and_goal_are_acted_on(team, deployed):
    team.said(UpdateInProgress(deployed(**edited(fleet__speed=0.4, duration=45, goal={"type": "total"})), 15))
    team.run(10)
    steps = np.hypot(*np.diff(team.tracks["a"][-30:], axis=0).T) / TICK
    assert steps.max() == pytest.approx(0.4, abs=0.02)
    assert type(team.robots["a"].feed.maps._pursuit.goal).__name__ == "TotalGoal"
    team.run(30)
    assert {robot.progress.sortie.mode for robot in team.robots.values()} <= {Mode.RETURNING, Mode.HOME}


@pytest.mark.parametrize("is_on_first", [False, True])
def test_an_added_robot_joins_catches_up_and_takes_a_share(team, deployed, is_on_first):
    new, before = (
        deployed(**edited(fleet__robots=[{"name": n} for n in "ab"] + [{"name": "c", "speed": 0.9}])),
        team.logged("a"),
    )
    if is_on_first:
        team.switch_on(new, "c", STARTS["c"])
    said = team.said(UpdateInProgress(new, 15))
    assert (
        "OK c: has revision 1" if is_on_first else "WARN c: has not been heard yet. Run it with this mission file"
    ) in said
    if not is_on_first:
        team.switch_on(new, "c", STARTS["c"])
    assert all(line.startswith("OK") for line in team.start(new))
    team.run(10)
    assert set(before) < set(team.logged("c"))
    assert {reading.robot for reading in team.logged("a")} == {0, 1, 2}
    assert math.dist(team.tracks["c"][-1], STARTS["c"]) > 3
    team.switch_on(deployed(**USUAL), "a")  # its own file still lists two
    assert team.robots["a"].mission.robot_names == ["a", "b", "c"]


def test_a_robot_out_of_the_operators_range_gets_it_from_a_team_mate_and_has_it_after_a_restart(team, deployed):
    team.hears = lambda *pair: "b" not in pair
    assert team.draw(deployed(**USUAL), Drawing((box(18, 8, 22, 12),))).holders() == {"a": True, "b": False}
    team.hears = lambda *pair: None not in pair
    team.run(3)
    team.hears = lambda *_: False
    team.switch_on(deployed(**USUAL), "b")
    assert team.robots["b"].mission.area.fence.area == 800 - 16


def test_a_robot_caught_in_a_keep_out_leaves_by_water_and_stays_out(deployed, tmp_path):
    """The nearest open water is across a spit."""
    shore = [(0, 0), (40, 0), (40, 20), (0, 20), (0, 11), (28, 11), (28, 9), (0, 9)]
    planner = {"type": "waypoints", "points": [[5, 7], [5, 3], [35, 3]], "loop": True}
    mission = deployed(**edited(area={"polygon": shore, "margin": 1}, fleet__robots=[{"name": "a"}], planner=planner))
    team, zone = Team(tmp_path, mission, {"a": (30, 5)}), box(-1, -1, 20, 10)
    team.start(mission)
    while team.tracks["a"][-1][0] > 8:
        team.run(1)
    team.tracks["a"].clear()
    team.draw(mission, Drawing((zone,)))
    assert team.robots["a"].progress.faults == Fault.OUTSIDE_FENCE
    team.run(120)
    assert shapely.Polygon(shore).covers(shapely.LineString(team.tracks["a"]))
    inside = shapely.intersects_xy(shapely.Polygon(zone), *np.transpose(team.tracks["a"]))
    assert inside.argmin() * TICK < 40
    assert not inside[inside.argmin() :].any()


@pytest.mark.parametrize("restarts", [False, True])
def test_the_way_out_of_a_keep_out_crosses_no_other(deployed, tmp_path, restarts):
    planner = {"type": "waypoints", "points": [[55, 30], [30, 30], [55, 55]]}
    mission = deployed(**edited(area={"size": [60, 60], "margin": 1}, fleet__robots=[{"name": "a"}], planner=planner))
    team, rocks = Team(tmp_path, mission, {"a": (55, 28)}), box(32, 16, 35, 44)
    team.start(mission)
    while team.tracks["a"][-1][0] > 31.5:
        team.run(TICK)
    team.said(OrderInProgress(mission, CommandKind.PAUSE, [], 15))
    team.draw(mission, Drawing((rocks,)))
    team.draw(mission, Drawing((rocks, box(18, 18, 33, 42))))
    if restarts:
        team.switch_on(mission, "a")
    team.tracks["a"].clear()
    team.start(mission)
    team.run(60)
    assert not shapely.LineString(team.tracks["a"]).intersects(shapely.Polygon(rocks))
    assert team.tracks["a"][-1][0] > 40


def test_a_robot_that_was_not_heard_and_is_cut_off_stays_and_says_so(team, deployed):
    team.said(OrderInProgress(deployed(**USUAL), CommandKind.PAUSE, [], 15))
    team.hears = lambda *pair: set(pair) != {None, "a"} and set(pair) != {"a", "b"}
    team.draw(deployed(**USUAL), Drawing((box(12, -1, 15, 21),)))
    team.hears = lambda *_: True
    team.start(deployed(**USUAL))
    team.run(40)
    assert max(x for x, _ in team.tracks["a"]) < 12
    assert team.robots["a"].progress.faults == Fault.STUCK


def test_a_keep_out_may_not_cut_a_robot_off_from_its_launch_point(team, deployed):
    with pytest.raises(InputError, match="cut a off from where it was launched"):
        team.draw(deployed(**USUAL), Drawing((box(3, 3, 5, 5),)))


def test_a_desk_whose_keep_out_is_overruled_says_so(team, deployed):
    desk = team.run(4, Desk(deployed(**USUAL)))
    for seconds in (400, 500):
        team.said(UpdateInProgress(deployed(**edited(duration=seconds)), 15))
    desk.draw(drawing := Drawing((box(18, 8, 22, 12),)))
    assert desk.findings() == []
    assert "revision 2: was sent from another computer, and lacks a keep-out" in str(team.run(5, desk).findings()[0])
    desk.draw(drawing)
    assert team.run(5, desk).findings() == []


def test_a_robot_that_the_others_do_not_send_to_is_not_started(deployed, tmp_path):
    def on_peers(names):
        peers = [f"127.0.0.{number}" for number in range(2, 3 + len(names))]
        return deployed(
            **edited(fleet__robots=[{"name": name} for name in names], link={"type": "udp", "peers": peers})
        )

    team = Team(tmp_path, on_peers("ab"))
    team.switch_on(on_peers("abc"), "c", STARTS["c"])
    assert any("a: differs in link.peers" in line for line in team.said(UpdateInProgress(on_peers("abc"), 15)))
    assert "ERROR c: not started, since the missions differ" in team.start(on_peers("abc"))


@pytest.mark.parametrize(
    "keys",
    [
        {"area__keep_out": [[[1, 1]]], "estimator__lenght_scale": 3},
        {"fleet__count": 1},
        {"fleet__count": 0},
        {"fleet__count": "tw"},
        {"fleet__robots": [{"name": "a"}, {"name": "b"}, {"name": "b"}]},
        {"fleet__robots": [{"name": "a"}, {"name": "boat 3"}, {"name": 3}]},
        {"seed": "x"},
        {"seed": -1, "name": ["pond"]},
    ],
    ids=str,
)
def test_a_pause_gets_through_a_half_edited_file(team, mission_file, keys):
    path = mission_file(**edited(**keys))
    with pytest.raises(InputError):
        load_for_hardware(path)
    said = team.said(OrderInProgress(load_to_stop(path), CommandKind.PAUSE, [], 15))
    assert sorted(said) == ["OK a: paused", "OK b: paused"]


def test_a_pause_does_not_wait_for_a_revision_to_load(deployed, tmp_path, monkeypatch):
    may_load, load = threading.Event(), revisions._load
    commander, mission = Commander(deployed(**USUAL)), deployed(**USUAL)
    commander.draw(UNIX, Drawing((box(18, 8, 22, 12),)))
    monkeypatch.setattr(revisions, "_load", lambda *arguments: may_load.wait(60) and load(*arguments))
    robot = make_consensus(mission, 0, boot=7, in_background=True)
    traffic = robot.step(UNIX, [], commander.step(UNIX, []).envelopes)
    commander.order(UNIX, CommandKind.PAUSE)
    traffic = robot.step(UNIX + 0.5, [], commander.step(UNIX + 0.5, traffic.envelopes).envelopes)
    assert ([command.kind for command in traffic.commands], traffic.revision) == ([CommandKind.PAUSE], None)
    assert not commander.holders()["a"]
    may_load.set()
    while not (traffic := robot.step(UNIX + 1, [], [])).revision:
        time.sleep(0.01)
    commander.step(UNIX + 1, traffic.envelopes)
    assert commander.holders()["a"]


def test_the_run_folder_is_written_though_an_old_revision_no_longer_fits(team, deployed, tmp_path):
    for drawing in (Drawing((box(18, 8, 22, 12),)), Drawing()):
        team.draw(deployed(**USUAL), drawing)
    new = deployed(**edited(fleet__robots=[{"name": "a"}, {"name": "b"}, {"name": "c", "start": [20, 10]}]))
    team.said(UpdateInProgress(new, 15))
    assert list(record_from_log(new, tmp_path / "a.db").revisions) == [1, 2, 3]


def test_an_update_keeps_what_was_drawn_and_start_refuses_an_edit_that_was_not_sent(team, deployed):
    team.draw(deployed(**USUAL), Drawing((box(18, 8, 22, 12),)))
    assert team.start(deployed(**USUAL))[0].startswith("OK")
    said = team.said(UpdateInProgress(deployed(**edited(duration=400)), 15))
    assert said[0].startswith("OK the mission: is sent as revision 2 (")
    assert said[0].endswith("drawn in the console are kept: 1 in all)")
    assert team.robots["b"].mission.area.fence.area == 800 - 16
    said = team.start(deployed(**edited(duration=400, area__keep_out=[box(1, 1, 3, 3)])))
    assert "is not the file from which revision 2 was made" in said[0]
    assert said[1:] == [f"ERROR {name}: not started, since the missions differ" for name in "ab"]


def test_a_station_with_an_edit_that_was_not_sent_starts_nobody_until_it_is(team, deployed):
    running = team.run(3, Desk(deployed(**USUAL)))
    team.said(UpdateInProgress(deployed(**edited(duration=400)), 15))
    team.run(3, running).order(CommandKind.START)
    desk = team.run(3, Desk(newer := deployed(**edited(duration=500))))
    with pytest.raises(InputError, match="not the file from which revision 1"):
        desk.order(CommandKind.START)
    team.said(UpdateInProgress(newer, 15))
    team.run(3, desk).order(CommandKind.START)
    assert {reply.status for reply in team.run(4, desk).given[-1].replies.values()} == {"confirmed"}


def test_a_fence_moved_in_a_file_with_no_datum_stays_in_the_teams_frame(deployed, tmp_path):
    def lake(name, east):
        ring = Datum(47, 8).to_lonlat([*box(0, 0, east, 20), (0, 0)]).tolist()
        (tmp_path / name).write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
        return deployed(**edited(area={"file": name, "margin": 1}))

    old, new = lake("old.geojson", 40), lake("new.geojson", 50)
    team = Team(tmp_path, old, {"a": (-10, 0), "b": (10, 0)})
    said = team.said(UpdateInProgress(new, 15))
    assert Datum(**yaml.safe_load(said[0].partition("add ")[2])["datum"]) == old.frame.datum != new.frame.datum
    assert team.robots["a"].mission.area.shape.bounds == pytest.approx((-20, -10, 30, 10), abs=0.01)
    team.switch_on(new, "b")
    assert [line[:2] for line in team.start(new)] == ["OK", "OK"]


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (edited(fleet__robots=[{"name": "b"}, {"name": "a"}]), "must stay at place"),
        (edited(fleet__robots=[{"name": "a"}]), "b must stay at place 2"),
        (edited(epoch="2020-01-01", duration=400), "epoch: cannot change"),
        (edited(goal={"type": "source"}), "cannot change"),
        (edited(area__keep_out=[box(-1, 9.5, 41, 10.5)]), "would cut . off"),
    ],
)
def test_an_edit_that_cannot_work_is_refused_before_it_is_sent(team, deployed, document, words):
    with pytest.raises(InputError, match=words):
        team.run(15, UpdateInProgress(deployed(**document), 15))
    assert [robot.mission.revision.number for robot in team.robots.values()] == [0, 0]


def test_what_cannot_be_sent_is_named(team, deployed):
    said = team.said(UpdateInProgress(deployed(**edited(duration=400, estimator__std=2)), 15))
    refusal = "differs in estimator, which cannot be sent. Copy the file to that robot, and restart it"
    assert f"ERROR a: {refusal} (at revision 1)" in said


@pytest.mark.parametrize("goal", [{"type": "own.py:Own"}, {"type": "os:system"}, {"stop_within": "own.py"}])
def test_a_revision_that_names_code_is_never_loaded_and_pauses_the_robots(team, deployed, tmp_path, goal):
    (tmp_path / "own.py").write_text("from pathlib import Path\nPath(__file__).with_name('loaded').touch()")
    commander = Commander(deployed(**USUAL))
    data = Changes(file=FileKeys(300, 1, 1, goal=goal)).to_bytes()
    commander.revisions.publish(team.time, next_revision(Revision(), data))
    team.run(4, commander)
    assert not (tmp_path / "loaded").exists()
    for robot in team.robots.values():
        assert "cannot name a plug-in or a file" in robot.consensus.refusal
        assert (robot.progress.sortie.mode, robot.progress.faults) == (Mode.PAUSED, Fault.BAD_REVISION)
    team.said(UpdateInProgress(deployed(**USUAL), 15))
    assert [line[:2] for line in team.start(deployed(**USUAL))] == ["OK", "OK"]


def test_a_goal_of_ones_own_sends_its_numbers_and_not_its_name(deployed, tmp_path):
    (tmp_path / "own.py").write_text(OWN_GOAL)
    old, new = (deployed(**edited(goal={"type": "own.py:Own", "stop_within": within})) for within in (0.1, 0.2))
    team = Team(tmp_path, old)
    assert all(line.startswith("OK") for line in team.said(UpdateInProgress(new, 15)))
    assert team.robots["a"].mission.goal.settings.stop_within == 0.2
    assert b"own" not in zlib.decompress(team.robots["a"].mission.revision.data).lower()


def test_a_revision_without_the_teams_key_is_ignored(team, deployed, tmp_path):
    stranger = deployed(**USUAL)
    object.__setattr__(stranger, "key", bytes(32))
    commander = Commander(stranger)
    commander.draw(team.time, Drawing((box(18, 8, 22, 12),)))
    team.run(3, commander)
    assert team.robots["a"].consensus.link.dropped["not signed with this team's key"]
    assert team.robots["a"].consensus.revisions.held == Revision()


@pytest.mark.parametrize(
    "data",
    [b"", b"\xff", zlib.compress(b"[" * 10**5), zlib.compress(b" " * 10**7), zlib.compress(b'{"path": 1}')],
    ids=len,
)
def test_garbled_data_is_a_clear_error(deployed, data):
    with pytest.raises(InputError):
        revise(deployed(**USUAL), Revision(1, 0, data))


@pytest.mark.parametrize("seed", range(5))
def test_a_long_revision_crosses_a_lossy_chain_and_the_greater_of_two_wins(seed):
    rng = np.random.default_rng(seed)
    members = [RevisionExchange(member, 7, 1.0, Revision()) for member in range(6)]
    rivals = [next_revision(Revision(), rng.bytes(20 * PART_BYTES)) for _ in range(2)]
    members[0].publish(0, rivals[0])
    members[-1].publish(0, rivals[1])
    sent = []
    for step in range(2000):
        now = step / 5
        for number, member in enumerate(members):
            parts = member.take_due(now)
            sent += [now] * len(parts)
            pulse = Pulse(now, 1, 0, 0, 0, digest=member.held.digest, revision=member.held.number)
            envelopes = [Envelope(number, 7, 0, revision=part) for part in parts]
            for envelope in envelopes + [Envelope(number, 7, 0, pulse=pulse)] * (step % 5 == 0):
                for other in members[max(number - 1, 0) : number + 2]:
                    if other is not member and rng.random() > 0.3:
                        other.hear(now, envelope)
    assert {member.held for member in members} == {max(rivals)}
    assert sent[-1] < 300


def test_the_log_and_the_run_folder_record_revisions_and_incidents(team, deployed, tmp_path):
    mission, zone = deployed(**USUAL), box(1.2, 8, 3.5, 12)  # over water that a has been in
    team.run(20)
    team.draw(mission, Drawing((zone,)))
    team.said(OrderInProgress(mission, CommandKind.PAUSE, ["b"], 15))
    team.hears = lambda *_: False
    team.run(12)
    team.robots["a"].consensus.close()
    ff.Run(record_from_log(mission, tmp_path / "a.db")).save(run := tmp_path / "run")
    assert json.loads((run / "revisions.json").read_text()) == [
        {"number": 1, "drawn": {"keep_outs": [list(map(list, zone))]}, "file": None}
    ]
    of_b = [
        row["text"] for row in table(run / "incidents.csv") if row["robot"] == "b" and "readings" not in row["text"]
    ]
    assert of_b == ["is waiting to be started", "is surveying", "has revision 1", "is paused", "has fallen silent"]
    assert ff.load_mission(run / "mission.yaml", {"fleet.robots": []}).area.fence.area == pytest.approx(800 - 9.2)
    assert summary_in(run)["fence_violations"] == 0


def test_a_log_of_the_first_release_takes_revisions_and_incidents(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored" / "0.1", tmp_path / "stored")
    mission = load_for_hardware(folder / "mission.yaml")
    team = Team(folder, mission, {robot.name: robot.start for robot in mission.robots})
    before = team.logged("coot")
    x, y = mission.area.shape.centroid.coords[0]
    assert all(team.draw(mission, Drawing((box(x, y, x + 1, y + 1),))).holders().values())
    assert set() < set(before) <= set(team.logged("coot"))
    assert "has revision 1" in [incident.text for incident in LogReader(folder / "coot.db").incidents()]


@pytest.mark.parametrize("planner", ["lawnmower", "survey", "greedy"])
def test_a_rehearsal_obeys_a_drawing_and_carries_on(mission, planner):
    survey = mission(
        duration=150,
        area={"size": [60, 40]},
        planner={"type": planner},
        fleet={"robots": [{"start": [5, 5]}, {"start": [9, 35]}]},
    )
    world, robots, commander = World(survey), [Robot(survey, 0), Robot(survey, 1)], Commander(survey)
    drawing, tracks, envelopes = Drawing((box(25, 10, 40, 30),), box(0, 0, 55, 40)), [], []
    while world.time < survey.duration:
        if world.time == 30:
            commander.draw(30, drawing)
        outputs = [robot.step(world.time, inputs) for robot, inputs in zip(robots, world.inputs, strict=True)]
        envelopes = [envelope for output in outputs for envelope in output.envelopes]
        world.advance([o.velocity for o in outputs], envelopes + commander.step(world.time, envelopes).envelopes)
        tracks += [[inputs.pose.xy for inputs in world.inputs]] * (world.time > 45)
    assert commander.holders() == {"robot1": True, "robot2": True}
    for track in map(shapely.LineString, np.swapaxes(tracks, 0, 1)):
        assert shapely.box(0, 0, 55, 40).difference(shapely.box(25, 10, 40, 30)).covers(track)
        assert track.length > 80
    with pytest.raises(InputError, match="simulated field ends"):
        commander.draw(world.time, Drawing(fence=box(0, 0, 70, 40)))
    with pytest.raises(InputError, match="covers the start of robot1"):
        commander.draw(world.time, Drawing((box(4, 4, 6, 6),)))


def test_closing_ground_keeps_the_agreed_routes_and_opening_it_plans_afresh(team, deployed):
    planner = team.robots["a"].planner_role.planner
    team.draw(deployed(**USUAL), Drawing((box(18, 8, 22, 12),)))
    assert team.robots["a"].planner_role.planner is planner
    team.said(UpdateInProgress(deployed(**edited(area__size=[70, 20])), 15))
    team.run(150)
    assert max(x for track in team.tracks.values() for x, _ in track) > 60


class Wire:
    """A station's link to a `Team`."""

    def __init__(self):
        self.station, self.heard, self.sent = None, [], []

    def receive(self):
        return [wire.encode(envelope) for envelope in self.heard]

    def send(self, envelopes):
        self.sent += envelopes

    def step(self, now, heard):
        self.heard, self.sent = heard, []
        self.station.step(now)
        return self.sent


@pytest.fixture
def station(deployed, tmp_path, monkeypatch):
    monkeypatch.setattr(FieldStation, "_serve", lambda *_: None)
    link = Wire()
    link.station = FieldStation(deployed(**USUAL), tmp_path / "station.db", link, ConsoleOptions())
    yield link
    link.station.close()


def test_a_station_checks_each_signature_once(team, station, monkeypatch):
    team.run(3, station)
    while not team.sent:
        team.run(TICK, station)
    heard = [envelope for _, envelope in team.sent]
    forged = replace(heard[0], signature=bytes(16))
    checked = []
    monkeypatch.setattr(team_link, "is_authentic", lambda *given: checked.append(given) or is_authentic(*given))
    station.step(team.time + TICK, [*heard, forged])
    assert len(checked) == len(heard) + 1
    assert "not signed with this team's key: 1" in " ".join(map(str, station.station.findings()))
    assert station.station.desk.team.poses.keys() == {0, 1}


def test_a_station_logs_a_drawing_that_no_robot_has_heard(station, deployed, tmp_path):
    station.step(UNIX, [])
    station.station.desk.draw(drawing := Drawing((box(18, 8, 22, 12),)))
    for tick in range(1, 100):
        station.step(UNIX + tick, [])
        if (logged := as_logged(deployed(**USUAL), tmp_path / "station.db")).revision.number:
            break
        time.sleep(0.05)
    assert logged.drawing == drawing


def test_a_pause_needs_no_valid_list_of_robots(deployed, mission_file):
    assert load_to_stop(mission_file(fleet={"robots": 2})).robot_names == ["robot1", "robot2", "robot3"]


def test_a_revision_that_drops_a_robot_names_that_one(deployed):
    with pytest.raises(InputError, match="leaves out a"):
        revisions.check_carries_on(deployed(**USUAL), deployed(**edited(fleet__robots=[{"name": "c"}, {"name": "b"}])))


def test_a_rehearsals_report_shows_the_keep_out_that_was_drawn(mission):
    record = Record(mission(area={"size": [40, 20]}), "sim")
    record.revisions[1] = Changes(Drawing((box(18, 8, 22, 12),)))
    (ring,) = json.loads(re.search(r'"keepOut":(.*?),"robots"', render_report(Results(record)))[1])
    assert shapely.Polygon(ring).equals(shapely.box(18, 8, 22, 12))
