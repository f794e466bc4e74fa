"""Every interface file is built, and what is generated from it can be serialised."""

from pathlib import Path

import pytest
from fieldfleet_msgs import msg, srv
from rclpy.serialization import deserialize_message, serialize_message

PACKAGE = Path(__file__).parents[1]


@pytest.mark.parametrize("name", sorted(file.stem for file in PACKAGE.glob("msg/*.msg")))
def test_a_message_survives_serialisation(name):
    kind = getattr(msg, name)
    assert deserialize_message(serialize_message(kind()), kind) == kind()


def test_a_query_keeps_its_points():
    request = srv.Query.Request(quantity="depth", time=1.5, x=[1.0, 2.0], y=[3.0, 4.0])
    assert deserialize_message(serialize_message(request), srv.Query.Request) == request


def test_an_envelope_is_direct_unless_it_says_otherwise():
    assert msg.Envelope().via == msg.Envelope.DIRECT != msg.Envelope.STATION
