"""The core's messages through real DDS serialisation."""

import math
import subprocess
import sys

import numpy as np
import pytest
from fieldfleet_msgs import msg
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message

from fieldfleet.messages import (
    Beacon,
    Command,
    Envelope,
    Holding,
    Parameters,
    Pose,
    Profile,
    Pulse,
    Reading,
    RevisionPart,
    Route,
)
from fieldfleet.team import wire
from fieldfleet_ros import convert

byte, word = st.integers(0, 255), st.integers(0, 2**32 - 1)
single, double = st.floats(-1e6, 1e6, width=32), st.floats(0, 1e9)


def up_to(most, items):
    return st.lists(items, max_size=most).map(tuple)


@given(
    st.builds(
        Envelope,
        sender=byte,
        run=word,
        settings=word,
        beacon=st.none()
        | st.builds(
            Beacon,
            byte,
            double,
            single,
            single,
            byte,
            up_to(4, st.tuples(single, single)),
            st.booleans(),
            st.none() | st.tuples(single, single),
            single,
            single,
        ),
        readings=up_to(5, st.builds(Reading, byte, word, word, byte, double, *[single] * 5)),
        holdings=up_to(4, st.builds(Holding, byte, word, word, up_to(5, word))),
        parameters=up_to(3, st.builds(Parameters, double, byte, byte, up_to(5, double), byte)),
        commands=up_to(3, st.builds(Command, double, byte, byte, single, single, word, st.booleans())),
        pulse=st.none() | st.builds(Pulse, double, word, word, byte, byte, byte, single, word, byte),
        revision=st.none() | st.builds(RevisionPart, word, byte, byte, byte, st.binary(max_size=9)),
        profile=st.none()
        | st.builds(Profile, st.text("abc_1", max_size=64), double, up_to(2, double), up_to(30, byte), word, word),
        roll=up_to(3, word),
        via=byte,
        depth=byte,
        signature=st.sampled_from([b"", bytes(range(32))]),
    )
)
def test_an_envelopes_bytes_are_those_of_its_ros_message(envelope):
    packet = wire.encode(envelope)
    message = deserialize_message(packet, msg.Envelope)
    assert (message.version, message.sender, message.run, message.settings, bytes(message.signature)) == (
        envelope.version,
        envelope.sender,
        envelope.run,
        envelope.settings,
        envelope.signature,
    )
    assert (message.via, message.depth, tuple(message.roll)) == (envelope.via, envelope.depth, envelope.roll)
    for name in ("beacon", "readings", "holdings", "parameters", "commands", "pulse", "profile", "revision"):
        ours = getattr(envelope, name) or ()
        for item, theirs in zip([ours] if hasattr(ours, "_fields") else ours, getattr(message, name), strict=True):
            assert set(item._fields) == set(theirs.get_fields_and_field_types())
            for field, value in item._asdict().items():
                value = list(value) if isinstance(value, bytes) else value
                assert np.ravel(() if value is None else value).tolist() == np.ravel(getattr(theirs, field)).tolist()
    from_ros = serialize_message(message)
    assert (wire.decode(from_ros), len(from_ros)) == (envelope, wire.size(envelope))


@given(st.integers(0, 10**14), st.sampled_from([0, 1_433_116_800 * 10**9]))
def test_times_pass_through_stamps_unchanged(microseconds, origin):
    route = Route(microseconds / 1e6, ((1.5, -2.0), (3.0, 4.0)), arrive_in=1.25)
    assert convert.from_path(convert.to_path(route, origin), origin) == route


def test_a_heading_is_a_turn_about_the_vertical():
    message = convert.to_odometry(Pose(1, 2.0, 3.0, math.pi / 3), 0, "base_link")
    turn = message.pose.pose.orientation
    assert (turn.x, turn.y, turn.z, turn.w) == pytest.approx((0, 0, 0.5, math.sqrt(3) / 2))
    assert convert.from_odometry(message, 0) == pytest.approx((1, 2, 3, math.pi / 3))


def test_a_robot_loads_its_mission_without_touching_the_truth(mission_file):
    script = (
        "import sys, fieldfleet_ros.robot.executables\n"
        "from fieldfleet.mission.load import load_without_truth\n"
        "from fieldfleet.robot import Robot\n"
        "Robot(load_without_truth(sys.argv[1]), 0)\n"
        "print([name for name in sys.modules if name.startswith(('fieldfleet.truth', 'fieldfleet.sim'))])"
    )
    mission = mission_file(truth={"type": "file", "path": "nowhere.nc"})
    assert subprocess.check_output([sys.executable, "-c", script, mission], text=True).strip() == "[]"
