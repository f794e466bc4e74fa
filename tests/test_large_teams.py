"""What must not grow with the team."""

import numpy as np
import pytest

import fieldfleet as ff
from fieldfleet.messages import DATAGRAM_BYTES, Envelope, Holding, Pose, Reading
from fieldfleet.mission.schema import MAX_ROBOTS, RadioSettings
from fieldfleet.report.colours import robot_colour
from fieldfleet.robot import make_consensus
from fieldfleet.sim import limits
from fieldfleet.sim.radio import Radio
from fieldfleet.team import wire


@pytest.fixture
def team(mission):
    def load(count, loss=0, duration=15):
        return mission(
            duration=duration,
            area={"size": [120, 100]},
            fleet={"count": count, "separation": 2, "sensor": {"rate": 1}, "radio": {"loss": loss}},
            estimator={"fit": [], "length_scale": 60, "spacing": 40},
            planner={"type": "random"},
            output={"frames": 2, "resolution": 10},
        )

    return load


def reading(robot, number):
    return Reading(robot, 0, number, 0, float(number), 1.0, 1.0, 0.5, 0.25, 0.5)


def gossip(mission, own, loss=0, wired=True):
    """Consensus roles alone, until all hold everything. Gives what was sent, and how many beats it took."""
    count, sent = len(mission.robots), []
    roles, places = [make_consensus(mission, robot) for robot in range(count)], np.zeros((count, 2))
    radio = Radio([RadioSettings(loss=loss)] * count, np.random.default_rng(0), wired)
    total = len({r for beat in own for readings in beat.values() for r in readings})
    for now in range(300):
        taken, heard = own[now] if now < len(own) else {}, radio.deliver(now)
        steps = [role.step(now, taken.get(i, []), heard[i], Pose(now, 0, 0, 0)) for i, role in enumerate(roles)]
        radio.send(now, envelopes := [envelope for traffic in steps for envelope in traffic.envelopes], places)
        sent += envelopes
        if all(role.store.ledger.count == total for role in roles):
            assert max(wire.size(envelope) for envelope in sent) <= DATAGRAM_BYTES
            return sent, now
    pytest.fail("the robots never came to hold the same readings")


@pytest.mark.parametrize("loss", [0, 0.3])
def test_ten_times_the_robots_send_at_most_twice_as_much_each(team, loss):
    few, many = (ff.simulate(team(count, loss)).summary for count in (3, 30))
    assert many["bytes_per_robot_s"] <= 2 * few["bytes_per_robot_s"]
    assert many["quantities"]["field"]["disagreement"] <= 1e-9
    assert many["min_separation"] >= 2


def test_fifty_robots_agree_and_keep_apart(team):
    summary = ff.simulate(team(50)).summary
    assert summary["quantities"]["field"]["disagreement"] <= 1e-9
    assert (summary["fence_violations"], summary["min_separation"] >= 2) == (0, True)
    assert summary["distance_total"] > 0.8 * 50 * 15


def test_a_crowd_is_sent_few_more_copies_than_its_unluckiest_listener_needs(team):
    sent, _ = gossip(team(30), [{robot: [reading(robot, n)] for robot in range(30)} for n in range(15)], loss=0.3)
    needed = sum(1 - (1 - 0.3**tries) ** 29 for tries in range(50))  # the mean of the largest of 29 geometric counts
    assert 0.9 < sum(len(envelope.readings) for envelope in sent) / (30 * 15) / needed < 1.25


def test_one_link_between_two_crowds_does_not_hold_them_up(team):
    wired = np.equal.outer(*[np.arange(24) < 12] * 2)
    wired[0, 12] = wired[12, 0] = True
    _, beats = gossip(team(24), [{robot: [reading(robot, n) for n in range(10)] for robot in range(24)}], wired=wired)
    assert beats < 60


def test_a_robot_with_many_gaps_is_not_sent_what_it_holds(team):
    survey = team(2)
    full, patchy = (make_consensus(survey, robot) for robot in range(2))
    for number in range(1000):  # nobody has the tens below 500, and one lacks those above too
        for role in (full, patchy) if number % 10 else (full,) if number >= 500 else ():
            role.store.add(reading(0, number))
    asked, repairs = [], []
    for now in range(150):
        answers = full.step(now, [], asked).envelopes
        asked = patchy.step(now, [], answers).envelopes
        repairs += [reading.number for envelope in answers for reading in envelope.readings]
    assert sorted(repairs) == list(range(500, 1000, 10))


def test_a_holding_of_a_robot_that_is_not_in_the_team_is_dropped(team):
    survey = team(2)
    role = make_consensus(survey, 0)
    role.step(0, [], [Envelope(1, survey.network.run, survey.network.settings, holdings=(Holding(2, 0, 0, (0, 5)),))])
    assert role.link.dropped == {"malformed": 1}


def test_readings_that_a_large_team_could_not_hold_are_refused(team, monkeypatch):
    monkeypatch.setattr(limits, "memory_present", lambda: 4e9)
    limits.check_limits(team(5, duration="10 h"))
    with pytest.raises(ff.InputError, match="1,800,050 readings is too large for memory: 50 robots"):
        limits.check_limits(team(50, duration="10 h"))


def test_each_robot_has_its_own_colour():
    assert len({robot_colour(index) for index in range(MAX_ROBOTS)}) == MAX_ROBOTS
