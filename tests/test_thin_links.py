"""A link with a rate: what goes first, that each member keeps to its share, and what the team still achieves."""

import numpy as np
import pytest

import fieldfleet as ff
from fieldfleet.links.framing import frame
from fieldfleet.messages import (
    STATION,
    CommandKind,
    Envelope,
    Holding,
    Parameters,
    Pose,
    Progress,
    Reading,
    Sortie,
    rounded,
)
from fieldfleet.mission.schema import RadioSettings
from fieldfleet.robot import make_consensus
from fieldfleet.scoring.record import Record
from fieldfleet.sim.radio import BUFFER_BYTES, Radio
from fieldfleet.sim.simulator import drive
from fieldfleet.station.commander import Commander
from fieldfleet.station.orders import OrderInProgress
from fieldfleet.team.compression import deflate
from fieldfleet.team.link import Link
from fieldfleet.team.network import UNNAMED_KEY
from fieldfleet.team.pacing import Medium, Throttle
from fieldfleet.team.roster import Roster
from test_unequal_missions import USUAL, Pond
from thin_link import bytes_over_udp, trial

UNIX, TICK = 1.8e9, 0.1
THIN = {"type": "serial", "port": "radio", "baud": 19200}
SHARE = 0.9 * 1920 / 4  # bytes a second, with three robots and a station
DRIVING = Progress(0, False, 0, (), sortie=Sortie())


def readings(robot, numbers):
    rng = np.random.default_rng(list(numbers))
    return [Reading(robot, 5, n, 0, UNIX + rng.random(), *map(rounded, rng.random(5))) for n in numbers]


def on_the_line(envelopes):
    return sum(len(frame(deflate(envelope))) for envelope in envelopes)


def signed(mission, sender, **contents):
    link = Link(sender, mission.network)
    return link.seal([link.draft(**contents)])


def test_new_readings_go_before_repairs_within_the_share_and_close_robots_starve_neither(deployed):
    mission = deployed(link=THIN)
    robot, mate = make_consensus(mission, 0, boot=5), make_consensus(mission, 1, boot=6)
    robot.store.add_all(*zip(*((reading.id, reading) for reading in readings(0, range(1000))), strict=True))
    sent, heard, delays = [], [], []
    for tick in range(600):
        now = UNIX + tick * TICK
        own = readings(0, [1000 + tick // 10]) * (tick % 10 == 5)
        new = robot.step(now, own, heard, Pose(now, 5, 5, 0), DRIVING).envelopes
        heard = mate.step(now, [], new, Pose(now, 8, 5, 0), DRIVING).envelopes
        delays += [tick - 10 * (r.number - 1000) for e in new for r in e.readings if r.number >= 1000]
        sent += new
    assert on_the_line(sent) / 60 == pytest.approx(SHARE, rel=0.04)
    assert len(delays) == 59 and max(delays) <= 15
    assert 90 < sum(bool(envelope.beacon) for envelope in sent) < 150
    assert 150 < mate.store.ledger.count < 1000


def test_a_robot_that_is_deaf_does_not_take_all_the_repairs(deployed):
    mission = deployed(link=THIN)
    robot, wanted = make_consensus(mission, 0, boot=5), set(range(500, 520))
    robot.store.add_all(*zip(*((reading.id, reading) for reading in readings(0, range(1000))), strict=True))
    for second in range(10):
        asking = signed(mission, 1, holdings=(Holding(0, 5, 5, ()),))
        asking += signed(mission, 2, holdings=(Holding(0, 5, 5, (0, min(wanted, default=520), 520, 1000)),))
        wanted -= {r.number for e in robot.step(UNIX + second, [], asking).envelopes for r in e.readings}
    assert wanted == set()


def test_what_is_metered_keeps_its_order_and_leaves_no_room_for_readings():
    throttle, rng = Throttle(Medium(19200), STATION, 3, 1.0), np.random.default_rng(0)
    supply = [[Envelope(0, number, 0, signature=rng.bytes(600)) for number in range(4)]]
    left = []
    for second in range(7):
        throttle.advance(second)
        sent = throttle.meter(lambda: supply.pop() if supply else [], [])
        left += [(second, envelope.run, throttle.room_for_readings(sent)) for envelope in sent]
        throttle.charge(sent)
    assert left == [(0, 0, 0), (1, 1, 0), (2, 2, 0), (4, 3, 0)]


def test_the_blocks_of_an_estimate_take_turns_and_the_newest_goes(mission):
    estimator = {"type": "rbf", "law": "full"}
    robot = make_consensus(mission(estimator=estimator, fleet={"radio": {"rate": 19200}}), 0)
    rng, sent = np.random.default_rng(0), []
    for now in range(1, 30):
        blocks = [Parameters(now, 0, first, tuple(rng.random(100))) for first in (0, 100, 200)]
        sent += [
            (b.first, now - b.time) for e in robot.step(now, [], [], parameters=blocks).envelopes for b in e.parameters
        ]
    assert 6 <= len(sent) < 15
    assert sent[:6] == [(0, 0), (100, 0), (200, 0)] * 2


def test_a_mission_that_differs_is_known_at_once_and_its_key_is_named_on_request_or_within_five_beats(deployed):
    ours, theirs = deployed(name="pond"), deployed(name="pond", duration=31)
    robot, roster, seen = make_consensus(theirs, 0, boot=5), Roster(ours.network), []
    robot.step(UNIX, [], [])
    for now in UNIX + np.arange(1, 8):
        (envelope,) = robot.step(now, [], []).envelopes
        seen += roster.hear(now, envelope).differences
    assert seen == [UNNAMED_KEY] * 4 + ["duration"] * 3
    commander = Commander(ours)
    hail = commander.step(now, [envelope]).envelopes
    commander.step(now + 0.5, robot.step(now + 0.5, [], hail).envelopes)
    assert commander.roster.peers["robot1"].differences == ("duration",)


def test_the_simulated_channel_carries_one_packet_at_a_time_and_drops_what_it_cannot_hold():
    radio, rng = Radio([RadioSettings(rate=10_000)] * 3, np.random.default_rng(0)), np.random.default_rng(0)
    packets = [Envelope(number % 2, number, 0, signature=rng.bytes(470)) for number in range(40)]  # 500 bytes, framed
    radio.send(0, packets, np.zeros((3, 2)))
    assert [[envelope.run for envelope in radio.deliver(time)[2]] for time in (0.4, 0.6, 2.2)] == [[], [0], [1, 2, 3]]
    assert 4 + len(radio.deliver(100)[2]) == pytest.approx(BUFFER_BYTES / 500, abs=1)


def test_a_rehearsal_on_a_thin_radio_catches_up_after_the_survey_or_is_refused(mission):
    def rehearse(rate):
        record = Record(mission(duration=20, fleet={"sensor": {"rate": 10}, "radio": {"rate": rate}}), "sim")
        assert {robot.consensus.store.ledger.count for robot in drive(record, lambda: None)} == {len(record.readings)}
        return record.time

    assert rehearse(13_500) > rehearse(1e6) + 5
    with pytest.raises(ff.InputError, match=r"fleet\.radio\.rate: 9,600 bit/s is too little"):
        rehearse(9600)


def test_ten_robots_on_one_lossy_radio_are_paused_in_time_and_agree():
    found = trial(seed=1, pauses=2)
    assert max(found.from_station) <= 2 and max(found.typed) <= 4
    assert found.agreement <= 30 and found.disagreement < 1e-9


def test_three_robots_each_send_under_300_bytes_a_second_over_udp():
    assert np.max(bytes_over_udp(seed=1, seconds=60)) < 300


def test_robots_that_meet_head_on_keep_apart_on_the_thinnest_link(deployed, tmp_path):
    mission = deployed(**USUAL, link=THIN | {"baud": 10_000})
    pond = Pond(tmp_path, (mission, "a", (5, 10)), (mission, "b", (30, 10)))
    pond.run(15, OrderInProgress(mission, CommandKind.START, [], 15))
    pond.run(40)
    assert 3 < pond.closest < 8
    assert pond.vehicles[0].pose.x > pond.vehicles[1].pose.x
