"""Only the team is believed, and only now."""

import stat
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fieldfleet as ff
from fieldfleet.messages import (
    DATAGRAM_BYTES,
    HAIL,
    Beacon,
    Command,
    CommandKind,
    Holding,
    Parameters,
    Pose,
    Profile,
    Pulse,
    Reading,
    RevisionPart,
)
from fieldfleet.robot import make_consensus
from fieldfleet.station.commander import Commander
from fieldfleet.team import wire
from fieldfleet.team.key import read_key
from fieldfleet.team.link import Link
from helpers import cli

UNIX = 1.8e9
CONTENTS = {
    "pulse": Pulse(UNIX, 7, 3, 0, 1, 80),
    "revision": RevisionPart(5, 1, 0, 1, b"data"),
    "beacon": Beacon(1, UNIX, 2.0, 3.0, 1, ((4.0, 5.0),), False, (6.0, 7.0), 1.0, 2.0),
    "profile": Profile("robot2", 9.0, (47.0, 8.0), (1, 2), 3),
    "readings": (Reading(1, 7, 0, 0, UNIX, 1.0, 2.0, 3.0, 0.5, 3.0),),
    "holdings": (Holding(1, 7, 7, (0, 1)),),
    "parameters": (Parameters(UNIX, 1, 0, (1.0, 2.0)),),
    "roll": (7, 9),
    "commands": (Command(UNIX, 1, 0, 1.0, 2.0, 9),),
}


def signed(mission, **contents):
    link = Link(1, mission.network)
    return link.seal([link.draft(**contents)])[0]


def altered(item):
    """Every version of a number or a nest of tuples that differs in one place."""
    if isinstance(item, str | bytes):
        yield 2 * item
        return
    if not isinstance(item, tuple):
        yield (not item) if isinstance(item, bool) else item + 1
        return
    for index, part in enumerate(item):
        for other in altered(part):
            parts = (*item[:index], other, *item[index + 1 :])
            yield type(item)(*parts) if hasattr(item, "_fields") else parts


def test_no_part_of_an_envelope_can_be_changed_unnoticed(deployed):
    survey = deployed()
    link, good = Link(0, survey.network), signed(survey, **CONTENTS)
    changes = [
        {name: other}
        for name, item in {**CONTENTS, "sender": 1, "via": 1, "depth": 1}.items()
        for other in altered(item)
    ]
    changes += [{name: None if name in ("pulse", "beacon", "profile", "revision") else ()} for name in CONTENTS] + [
        {"signature": b""}
    ]
    assert link.admit([*(replace(good, **change) for change in changes), good]) == [good]
    assert link.dropped == {"not signed with this team's key": len(changes)}
    assert len(changes) > 45


def test_others_packets_are_dropped_and_counted_by_their_cause(deployed):
    survey = deployed(name="pond")
    envelopes = [
        signed(replace(survey, key=bytes(32))),
        signed(survey, readings=CONTENTS["readings"] * 30),
        signed(survey, pulse=CONTENTS["pulse"]._replace(mode=99)),
    ]
    link = Link(0, survey.network)
    assert link.admit(link.unpack([*map(wire.encode, envelopes), b"\0\1\0\0 of another release"])) == []
    reasons = ["not signed with this team's key", "oversized", "malformed", "malformed, or from another release"]
    assert link.dropped == dict.fromkeys(reasons, 1)


@given(st.data())
def test_a_packet_that_is_cut_or_garbled_is_dropped(deployed, data):
    survey = deployed(name="pond")
    good = signed(survey, **CONTENTS)
    packet, link = wire.encode(good), Link(0, survey.network)
    at = data.draw(st.integers(0, len(packet) - 1))
    garbled = packet[:at] + data.draw(st.binary(min_size=1, max_size=4)) + packet[at + 1 :]
    assert link.admit(link.unpack([packet[:at]])) == []
    assert link.admit(link.unpack([garbled])) in ([], [good])  # padding carries nothing


def test_a_signed_envelope_still_fits_a_datagram(deployed):
    survey = deployed()
    readings = [CONTENTS["readings"][0]._replace(number=number) for number in range(100)]
    sent = make_consensus(survey, 1).step(UNIX, readings, [], Pose(UNIX, 1, 1, 0)).envelopes
    assert max(wire.size(envelope) for envelope in sent) in range(DATAGRAM_BYTES - 44, DATAGRAM_BYTES + 1)
    assert make_consensus(survey, 0).step(UNIX, [], sent).readings == readings


def test_so_does_each_of_a_beat_with_a_long_name_and_many_gaps(deployed):
    survey = deployed(datum={"lat": 1, "lon": 2}, fleet={"count": 4, "robots": [{"name": "a" * 64}]})
    robot = make_consensus(survey, 0)
    gappy = [Reading(r, boot, 2 * n, 0, UNIX, 1, 1, 1, 1, 1) for r in range(4) for boot in range(3) for n in range(20)]
    sent = robot.step(UNIX, gappy, [], Pose(UNIX, 1, 1, 0)).envelopes
    assert max(map(wire.size, sent)) <= DATAGRAM_BYTES
    assert (sum(len(e.holdings) for e in sent), sum(len(e.readings) for e in sent), bool(sent[0].beacon)) == (
        12,
        240,
        True,
    )


@pytest.mark.parametrize("skew", [0, 5, -5, 86400, -3e8])
def test_a_command_works_once_whatever_the_clocks_say(deployed, skew):
    survey = deployed()
    robot, commander = make_consensus(survey, 0, boot=11), Commander(survey)

    def ordered(now, kind):
        commander.order(UNIX + now, kind, ["robot1"])
        return commander.step(UNIX + now, robot.step(UNIX + skew + now, [], []).envelopes).envelopes

    def obeyed(now, envelopes, role=robot):
        return [command.kind for command in role.step(UNIX + skew + now, [], envelopes).commands]

    start = ordered(1, CommandKind.START)
    assert obeyed(1.1, start + start) == [CommandKind.START]
    assert obeyed(2.1, ordered(2, CommandKind.PAUSE)) == [CommandKind.PAUSE]
    assert obeyed(3, start) == []
    assert obeyed(1.1, start, make_consensus(survey, 0, boot=12)) == []  # restarted, with its clock where it was
    assert obeyed(50, ordered(4, CommandKind.START)) == []  # held back, and played later
    assert obeyed(200, ordered(51, CommandKind.PAUSE)) == [CommandKind.PAUSE]
    assert robot.link.dropped == {"an old command": 2}


def test_a_command_waits_for_its_robot_and_follows_it_through_a_restart(deployed):
    survey = deployed()
    commander = Commander(survey)
    commander.order(UNIX, CommandKind.HOME, ["robot1"])
    assert [command.kind for sent in commander.step(UNIX, []).envelopes for command in sent.commands] == [HAIL]
    for now, boot in ((UNIX + 1, 11), (UNIX + 4, 12)):
        robot = make_consensus(survey, 0, boot=boot)
        sent = commander.step(now, robot.step(now, [], []).envelopes).envelopes
    assert len(commander.step(now, robot.step(now, [], sent).envelopes).answered) == 1


@pytest.mark.parametrize("skew", [5, -5, -3e8])
def test_a_skewed_team_mates_beacons_are_put_on_our_clock_and_a_replay_is_ignored(deployed, skew):
    survey = deployed()
    ours, theirs, recorded = make_consensus(survey, 0), make_consensus(survey, 1), []
    for second, latency in enumerate([0.6, 0.01, 0.3, 0.8]):
        their_time = UNIX + second + skew
        recorded.append(theirs.step(their_time, [], [], Pose(their_time, second, 0, 0)).envelopes)
        (beacon,) = ours.step(UNIX + second + latency, [], recorded[-1]).beacons
    assert (beacon.time - UNIX, ours.roster.peers["robot2"].skew - skew) == pytest.approx((3.01, -0.01), abs=1e-5)
    assert ours.step(UNIX + 5, [], recorded[0]).beacons == []


def test_the_key_command_keeps_it_private_and_never_replaces_one(tmp_path):
    assert cli("key", cwd=tmp_path).returncode == 0
    key = read_key(path := tmp_path / "team.key")
    assert (len(key), stat.S_IMODE(path.stat().st_mode)) == (32, 0o600)
    assert (cli("key", cwd=tmp_path).returncode, read_key(path)) == (2, key)
    text = path.read_text()
    path.write_text(text.replace("\n", "\r\n"), encoding="utf-16")
    assert read_key(path) == key
    path.write_text(text[:-5])
    with pytest.raises(ff.InputError, match="not a whole team key"):
        read_key(path)
