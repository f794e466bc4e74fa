"""Whatever differs between two holders of the team key, they keep apart and obey a pause. But they are not started."""

import math

import numpy as np
import pytest

import fieldfleet as ff
from fieldfleet.messages import CommandKind, Fault, Mode, Pose, Reading
from fieldfleet.onboard import OnboardRobot, open_consensus
from fieldfleet.outlines import occupancy
from fieldfleet.robot import make_consensus
from fieldfleet.sim.faults.vehicles import ModelBase, ModelVehicle
from fieldfleet.station.commander import Commander
from fieldfleet.station.orders import OrderInProgress
from fieldfleet.storage.resume import Computer
from fieldfleet.team import wire
from fieldfleet.team.health import of_team
from fieldfleet.team.twins import claim_name

UNIX, TICK = 1.8e9, 0.1
BOATS = [{"name": "a"}, {"name": "b"}]
USUAL = {
    "name": "pond",
    "duration": 300,
    "datum": {"lat": 47, "lon": 8},
    "area": {"size": [40, 20], "margin": 1},
    "fleet": {"separation": 3, "robots": BOATS},
    "planner": {"type": "waypoints", "points": [[35, 10], [5, 10]], "loop": True},
}
EDITS = {
    "name": {"name": "lake"},
    "seed": {"seed": 2},
    "duration": {"duration": 301},
    "area": {"area": {"polygon": [[0, 0], [40, 0], [40, 20], [0.02, 20], [0, 19.99]], "margin": 1}},
    "area.keep_out": {"area": USUAL["area"] | {"keep_out": [[[1, 1], [2, 1], [2, 2]]]}},
    "area.margin": {"area": {"size": [40, 20], "margin": 1.5}},
    "estimator": {"estimator": {"fit": [], "length_scale": 17}},
    "planner": {"planner": USUAL["planner"] | {"loop": False}},
    "fleet.robots": {"fleet": USUAL["fleet"] | {"robots": [{"name": "c"}, *BOATS]}},
    "speed": {"fleet": USUAL["fleet"] | {"robots": [BOATS[0], {"name": "b", "speed": 1.1}]}},
    "separation": {"fleet": USUAL["fleet"] | {"separation": 0}},
    "endurance": {"fleet": USUAL["fleet"] | {"endurance": 900}},
    "sensor.scale": {"fleet": USUAL["fleet"] | {"sensor": {"scale": 0.3048}}},
    "sensor.offset": {"quantities": {"field": {"sensor": {"offset": 0.15}}}},
    "valid": {"quantities": {"field": {"valid": [0, 9]}}},
    "epoch": {"epoch": "2020-01-01"},
}
FILE_PLANNER = """
from dataclasses import dataclass
from pathlib import Path
import fieldfleet as ff
class FromFile(ff.Planner):
    @dataclass(frozen=True)
    class Settings:
        path: Path = ff.setting()
    def plan(self, situation):
        return None
"""


class Pond:
    def __init__(self, folder, *boats):
        """Each boat is a mission, a name and a start."""
        self.vehicles = [ModelVehicle(start, 1.0) for _, _, start in boats]
        self.robots = [
            OnboardRobot(mission, mission.robot_index(name), ModelBase(vehicle), folder / name, boot, Computer(), UNIX)
            for boot, ((mission, name, _), vehicle) in enumerate(zip(boats, self.vehicles, strict=True), 1)
        ]
        self.time, self.closest, self.sent = UNIX, math.inf, []

    def run(self, seconds, order=None, alone=None):
        """With `alone`, only that robot and the operator hear each other."""
        for _ in range(round(seconds / TICK)):
            heard, self.sent = self.sent, []
            self.time += TICK
            packets = list(map(wire.encode, heard + (order.step(self.time, heard) if order else [])))
            for number, (robot, vehicle) in enumerate(zip(self.robots, self.vehicles, strict=True)):
                if alone in (None, number):
                    self.sent += robot.step(
                        self.time, [(vehicle.pose._replace(time=self.time), 0)], [], packets
                    ).envelopes
                    vehicle.advance(TICK)
            self.closest = min(self.closest, math.dist(*(vehicle.pose.xy for vehicle in self.vehicles[:2])))
            if order and order.is_done:
                break
        return order

    @property
    def modes(self):
        return [robot.progress.sortie.mode for robot in self.robots]


@pytest.mark.parametrize("key", EDITS)
def test_start_and_the_doctor_name_the_robot_and_the_key_and_nobody_is_started(deployed, tmp_path, key):
    ours, theirs = deployed(**USUAL), deployed(**USUAL | EDITS[key])
    pond = Pond(tmp_path, (ours, "a", (5, 10)), (theirs, "b", (35, 10)))
    order = pond.run(15, OrderInProgress(ours, CommandKind.START, [], 15))
    said = [str(finding) for finding in order.outcomes if finding.level]
    assert said[0].startswith(f"b's mission: differs from this one in {key}")
    assert said[1:] == [f"{name}: not started, since the missions differ" for name in "ab"]
    assert said[0] in map(str, of_team(order.commander.roster, pond.time, "ab"))
    pond.run(2)
    assert pond.modes == [Mode.WAITING] * 2
    assert all(robot.progress.faults == Fault.MISMATCH for robot in pond.robots)


def test_what_may_rightly_differ_is_no_difference(deployed):
    ours = deployed(**USUAL | {"area": {"polygon": [[0, 0], [40, 0], [40, 20], [0, 20]]}})
    theirs = deployed(
        **USUAL
        | {
            "area": {"polygon": [[40, 20], [40, 0], [0, 0], [0, "2000 cm"]]},
            "fleet": USUAL["fleet"] | {"sensor": {"topic": "sonde"}, "pose": {"topic": "odometry"}, "speed": "1 m/s"},
            "output": {"frames": 3},
        }
    )
    assert (ours.network.settings, ours.network.checksums) == (theirs.network.settings, theirs.network.checksums)


@pytest.mark.parametrize("key", ["name", "estimator", "fleet.robots", "separation", "epoch"])
def test_robots_that_meet_head_on_keep_apart_get_past_and_are_paused(deployed, tmp_path, key):
    missions = deployed(**USUAL), deployed(**USUAL | EDITS[key])
    other = "c" if key == "fleet.robots" else "b"  # the operator's mission does not list it, and it has a's number
    pond = Pond(tmp_path, (missions[0], "a", (5, 10)), (missions[1], other, (30, 10)))
    for number, name in enumerate(["a", other]):  # out of each other's range
        pond.sent = []
        pond.run(15, OrderInProgress(missions[number], CommandKind.START, [name], 15), alone=number)
    assert pond.modes == [Mode.SURVEYING] * 2
    pond.run(35)
    assert 2.9 < pond.closest < 8
    assert pond.vehicles[0].pose.x > pond.vehicles[1].pose.x
    order = pond.run(15, OrderInProgress(missions[0], CommandKind.PAUSE, [], 15))
    assert pond.modes == [Mode.PAUSED] * 2
    assert sorted(str(outcome)[:9] for outcome in order.outcomes) == ["a: paused", f"{other}: paused"]
    pond.run(15, OrderInProgress(missions[0], CommandKind.HOME, [other], 15))
    assert pond.modes == [Mode.PAUSED, Mode.RETURNING]


def test_a_pause_for_a_name_that_is_not_listed_says_so_at_once_and_fails_in_the_end(deployed):
    order = OrderInProgress(deployed(**USUAL), CommandKind.PAUSE, ["a", "bb"], 15)
    unlisted = "is not one of the mission's robots, which are a, b"
    assert list(map(str, order.outcomes)) == [f"bb: {unlisted}. Listening for it all the same"]
    order.give_up()
    assert str(order.outcomes[-1]) == f"bb: has not been heard, and {unlisted}"


def test_a_beacon_from_another_datum_is_put_in_our_frame_and_its_readings_are_not_taken(deployed):
    ours, theirs = deployed(**USUAL), deployed(**USUAL | {"datum": {"lat": 47.001, "lon": 8}})
    reading = Reading(1, 5, 0, 0, UNIX, 1.0, 1.0, 1.0, 1.0, 1.0)
    sent = make_consensus(theirs, 1, boot=5).step(UNIX, [reading], [], Pose(UNIX, 3, -100, 0)).envelopes
    heard = make_consensus(ours, 0).step(UNIX, [], sent)
    (beacon,) = heard.beacons
    assert (beacon.xy, beacon.robot, heard.readings) == (pytest.approx((3, 11.17), abs=0.01), 2, [])


def test_a_start_from_another_mission_is_not_obeyed_even_if_it_is_sent(deployed):
    ours, theirs = deployed(**USUAL), deployed(**USUAL | EDITS["estimator"])
    robot, commander = make_consensus(theirs, 0, boot=5), Commander(ours)
    commander.roster.mismatches = lambda now: []
    commander.order(UNIX, CommandKind.START, ["a"])
    sent = commander.step(UNIX, robot.step(UNIX, [], []).envelopes).envelopes
    assert (robot.step(UNIX, [], sent).commands, robot.link.dropped) == ([], {"a command from another mission": 1})


@pytest.mark.parametrize("delay", [0, 0.05, 0.3, 20])
@pytest.mark.parametrize("boots", [(1, 2), (2, 1)])
def test_of_two_processes_under_one_name_just_one_runs_on_and_nothing_is_doubled(deployed, tmp_path, delay, boots):
    mission, rng = deployed(**USUAL), np.random.default_rng(0)
    twins = {boot: open_consensus(mission, 0, tmp_path / f"{boot}.db", boot, Computer()) for boot in boots}
    in_flight, stored = [], []
    for number, now in enumerate(UNIX + np.arange(0, 30, 0.05)):
        for boot, twin in list(twins.items()):
            if boot == boots[0] or now >= UNIX + delay - 1e-3:
                heard = [envelope for when, to, envelope in in_flight if to == boot and now - 0.05 < when <= now]
                own = [Reading(0, boot, number, 0, now, 1.0, 1.0, 1.0, 1.0, 1.0)] * (number % 10 == 0)
                try:
                    traffic = twin.step(now, own, heard)
                except ff.InputError as error:
                    assert "another process already runs as a" in str(error)
                    twins.pop(boot).close()
                    continue
                in_flight += [(now + rng.uniform(0.01, 0.4), 3 - boot, envelope) for envelope in traffic.envelopes]
                stored += [reading.number for reading in traffic.own]
    assert len(twins) == 1
    assert list(twins) == [boots[0]] or delay < 1
    assert len(stored) == len(set(stored)) > 50


def test_a_recording_of_its_earlier_self_does_not_end_a_robot(deployed, tmp_path):
    mission = deployed(**USUAL)
    earlier, later = (open_consensus(mission, 0, tmp_path / f"{boot}.db", boot, Computer()) for boot in (1, 2))
    recorded = [earlier.step(UNIX + second, [], []).envelopes for second in range(100)]
    for second in range(10):
        later.step(UNIX + 200 + second, [], recorded[90 + second])
    assert not later.step(UNIX + 215, [], []).pulse.faults & Fault.TWIN


def test_on_one_computer_the_name_is_refused_at_once(deployed):
    network = deployed(**USUAL).network
    with claim_name(network, 0), claim_name(network, 1), pytest.raises(ff.InputError, match="already runs as a"):
        claim_name(network, 0)
    claim_name(network, 0).close()


@pytest.mark.parametrize("names", [[], ["a"]])
def test_a_pause_reaches_a_namesake_that_is_heard_only_after_the_first_has_answered(deployed, names):
    ours, theirs = deployed(**USUAL), deployed(**USUAL | EDITS["name"])
    robots = [make_consensus(theirs, 0, boot=5), make_consensus(ours, 0, boot=6)]
    order, sent, obeyed = OrderInProgress(ours, CommandKind.PAUSE, names, 15), [], [[], []]
    for now in UNIX + np.arange(0, 3, TICK):
        traffic = [robot.step(now, [], sent) for robot in robots[: 1 + (now > UNIX + 1.5)]]
        sent = order.step(now, [envelope for each in traffic for envelope in each.envelopes])
        for kinds, each in zip(obeyed, traffic, strict=False):
            kinds += [command.kind for command in each.commands]
    assert obeyed == [[CommandKind.PAUSE]] * 2


def test_a_nav2_map_is_compared_by_its_cells_and_a_planners_file_by_its_contents(deployed, data, tmp_path, monkeypatch):
    keys = {"area": {"file": str(data / "areas" / "depot.yaml")}}
    usual = deployed(**keys)
    monkeypatch.setattr(occupancy, "SMOOTHING", 0.76)  # as another version of GEOS would
    retraced = deployed(**keys)
    assert not retraced.area.shape.equals(usual.area.shape)
    assert (retraced.network.settings, retraced.network.checksums[5]) == (
        usual.network.settings,
        usual.network.checksums[5],
    )

    (tmp_path / "own.py").write_text(FILE_PLANNER)
    checksums = []
    for name, text in [("a.txt", b"1 2\n"), ("b.txt", b"1 2\r\n"), ("a.txt", b"1 3\n")]:
        (tmp_path / name).write_bytes(text)
        checksums.append(deployed(name="a", planner={"type": "own:FromFile", "path": name}).network.checksums)
    assert checksums[0] == checksums[1] != checksums[2]
