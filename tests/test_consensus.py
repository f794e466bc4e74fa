"""Whatever the radio does, robots that can talk end with the central filter's map."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldfleet.messages import DATAGRAM_BYTES, Beacon, Envelope, Holding, Parameters, Pose, Reading
from fieldfleet.robot import make_consensus, make_estimator_role
from fieldfleet.storage.store import NumberSet
from fieldfleet.team import wire


def reading(robot, number, rng, boot=0):
    x, y, value = rng.uniform(0, [30, 20, 3]).tolist()
    return Reading(robot, boot, number, 0, float(number), x, y, value, 0.0025, value)


class Team:
    """Consensus roles and maps, on a radio that the test controls."""

    def __init__(self, mission):
        self.mission, self.size, self.now = mission, len(mission.robots), 0
        self.roles = [make_consensus(mission, robot) for robot in range(self.size)]
        self.maps = [make_estimator_role(mission, robot) for robot in range(self.size)]
        self.learnt = [[] for _ in self.roles]
        self.in_flight, self.sent = [], []

    def step(self, own, delays):
        """`delays(sender, listener)` lists when each copy of a packet arrives: none if it is lost."""
        for robot, role in enumerate(self.roles):
            heard = [envelope for when, to, envelope in self.in_flight if (when, to) == (self.now, robot)]
            traffic = role.step(self.now, own.get(robot, []), heard, Pose(self.now, 0, 0, 0))
            self.learnt[robot] += own.get(robot, []) + traffic.readings
            self.maps[robot].update(own.get(robot, []) + traffic.readings)
            self.sent += traffic.envelopes
            self.in_flight += [
                (self.now + delay, listener, envelope)
                for envelope in traffic.envelopes
                for listener in range(self.size)
                for delay in delays(robot, listener)
            ]
        self.now += 1
        self.in_flight = [packet for packet in self.in_flight if packet[0] >= self.now]


def chain(a, b):
    return [1] if abs(a - b) == 1 else []


@pytest.mark.parametrize("changing", [{}, {"time_scale": 40}, {"time_scale": 40, "time_kernel": "matern32"}])
def test_loss_duplication_reordering_and_partitions_leave_the_central_result(mission, changing):
    missions = {n: mission(fleet={"count": n}, estimator={"spacing": 8, **changing}) for n in (2, 3, 6)}

    @given(
        size=st.sampled_from(sorted(missions)),
        seed=st.integers(0, 2**32),
        loss=st.floats(0, 1),
        copies=st.integers(1, 3),
        jitter=st.integers(1, 12),
        partitions=st.lists(st.lists(st.integers(0, 2), min_size=6, max_size=6), min_size=1, max_size=3),
    )
    def check(size, seed, loss, copies, jitter, partitions):
        rng, team = np.random.default_rng(seed), Team(missions[size])
        points, everything = team.mission.raster.points[::25], []
        for number in range(30):
            group = partitions[number * len(partitions) // 30]
            own = {robot: [reading(robot, number, rng)] for robot in range(size)}
            everything += [readings[0] for readings in own.values()]

            def delays(a, b, group=group):
                arrives = group[a] == group[b] and rng.random() >= loss
                return rng.integers(1, jitter + 1, copies * arrives).tolist()

            team.step(own, delays)
            team.maps[number % size].belief(number).mean(points[:1])  # so that late readings force a replay
        # Healed only into a lossy chain: most readings must cross several robots.
        while team.now < 1000 and any(len(learnt) < len(everything) for learnt in team.learnt):
            team.step({}, lambda a, b: chain(a, b) if rng.random() > 0.3 else [])

        central = make_estimator_role(team.mission, 0)
        central.update(everything)
        for learnt, maps in zip(team.learnt, team.maps, strict=True):
            assert sorted(learnt) == sorted(everything)
            found, expected = (of.estimators[0].predict(points, 30) for of in (maps, central))
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)
        assert max(wire.size(envelope) for envelope in team.sent) <= DATAGRAM_BYTES

    check()


def test_a_courier_carries_readings_between_robots_that_never_meet(mission):
    team, rng = Team(mission()), np.random.default_rng(0)
    readings = [reading(0, number, rng) for number in range(900)]
    team.step({0: readings}, lambda a, b: [])
    for pair in ({0, 1}, {1, 2}):
        for _ in range(20):
            team.step({}, lambda a, b, pair=pair: [1] if {a, b} == pair else [])
    assert sorted(team.learnt[2]) == readings
    assert max(wire.size(envelope) for envelope in team.sent) <= DATAGRAM_BYTES


@pytest.mark.parametrize("boots", [2, 300])
def test_readings_from_each_boot_are_kept_apart_and_passed_on(mission, boots):
    team, rng = Team(mission()), np.random.default_rng(0)
    readings = [reading(0, number, rng, boot) for boot in range(7, 7 + 1000 * boots, 1000) for number in range(2)]
    team.step({0: readings}, lambda a, b: [])
    for _ in range(20 + boots):
        team.step({}, chain)
    assert sorted(team.learnt[2]) == readings
    assert max(wire.size(envelope) for envelope in team.sent) <= DATAGRAM_BYTES
    assert not any(envelope.readings for envelope in team.sent[-9:])


def test_on_a_perfect_radio_each_reading_is_sent_once(mission):
    team, rng = Team(mission(fleet={"count": 6})), np.random.default_rng(0)
    for number in range(40):
        team.step({robot: [reading(robot, number, rng)] for robot in range(6)}, lambda a, b: [1])
    assert sum(len(envelope.readings) for envelope in team.sent) == 6 * 40


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"version": 3}, "a newer protocol version"),
        ({"run": 1}, "another mission"),
        ({"settings": 1}, "different settings"),
        ({"readings": (Reading(1, 0, 0, 0, 0, 1, 1, np.nan, 1, 1),)}, "malformed"),
        ({"readings": (Reading(1, 0, 0, 5, 0, 1, 1, 1, 1, 1),)}, "malformed"),
        ({"beacon": Beacon(1, 0, 1, 1, 1, ((np.inf, 0),))}, "malformed"),
        ({"parameters": (Parameters(0, 1, 0, (np.nan,)),)}, "malformed"),
        ({"parameters": (Parameters(0, 9, 0, (1.0,)),)}, "malformed"),
        ({"holdings": (Holding(0, 0, 0, (9, 2)),)}, "malformed"),
    ],
)
def test_foreign_and_broken_envelopes_are_dropped_and_counted(mission, change, reason):
    survey = mission()
    role = make_consensus(survey, 0)
    good = Envelope(1, survey.network.run, survey.network.settings, readings=(reading(1, 0, np.random.default_rng(0)),))
    assert role.step(0, [], [replace(good, **change)]).readings == []
    assert role.link.dropped == {reason: 1}
    assert role.step(1, [], [good]).readings == list(good.readings)


def test_the_settings_hash_follows_what_shapes_the_map(mission):
    same = mission().network.settings
    assert mission(planner={"type": "random"}, fleet={"speed": 2}).network.settings == same
    assert mission(estimator={"fit": [], "length_scale": 17}).network.settings != same
    assert mission(area={"size": [30, 20], "holes": [[[5, 5], [9, 5], [9, 9]]]}).network.settings != same


@given(st.lists(st.integers(0, 30)), st.lists(st.integers(0, 30)))
def test_number_sets_behave_as_sets(mine, theirs):
    ours, other = NumberSet(), NumberSet()
    assert [ours.add(number) for number in mine] == [number not in mine[:i] for i, number in enumerate(mine)]
    for number in theirs:
        other.add(number)
    assert list(ours.without(other.edges)) == sorted(set(mine) - set(theirs))
    assert ours.edges == sorted(set(ours.edges))


@pytest.mark.parametrize("pose", [None, Pose(0, np.nan, np.nan, 0)])
def test_a_robot_without_a_pose_sends_no_beacon_but_is_still_heard(deployed, pose):
    team = deployed(fleet={"count": 2})
    lost, mate = make_consensus(team, 0), make_consensus(team, 1)
    own = reading(0, 0, np.random.default_rng(0))
    heard = mate.step(0, [], lost.step(0, [own], [], pose).envelopes)
    assert (heard.beacons, heard.readings, list(mate.roster.present(0))) == ([], [own], ["robot1"])
    heard = mate.step(1, [], lost.step(1, [], [], Pose(1, 4, 3, 0)).envelopes)
    assert [(beacon.robot, beacon.xy) for beacon in heard.beacons] == [(0, (4, 3))]
