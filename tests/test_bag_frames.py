"""Bags whose positions come through tf, and bags that were never closed."""

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore

from fieldfleet.errors import InputError
from helpers import CASES
from surveys import STEP, UNIX, VALUE, X, Y, assert_is_the_survey, rejected, survey_of, told

STORE = get_typestore(Stores.ROS2_HUMBLE)
MAST = 0.5  # metres ahead of the base


def make(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def header(i, frame):
    return make("std_msgs/Header", make("builtin_interfaces/Time", int(UNIX[i]), 0), frame)


def turned(angle, sign=1):
    return make("geometry_msgs/Quaternion", 0, 0, sign * np.sin(angle / 2), sign * np.cos(angle / 2))


def tf(i, parent, child, x, y, angle, sign=1):
    link = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", x, y, 0), turned(angle, sign))
    return make("tf2_msgs/TFMessage", [make("geometry_msgs/TransformStamped", header(i, parent), child, link)])


def messages(space="", prefix="", odometry=False, localised=STEP, probe="mast", pose_topics=()):
    """The probe is at X, Y on the map. The odometry's frame slides and turns, and is told of every other second."""
    yield 0, f"{space}/tf_static", tf(0, f"{prefix}base_link", f"{prefix}mast", MAST, 0, 0)
    for i in STEP:
        heading = 0.3 * i
        angle = 1 + 0.01 * i
        origin = 3 + 0.1 * i + 2j
        base = X[i] + 1j * Y[i] - (probe == "mast" and not odometry) * MAST * np.exp(1j * heading)
        own = (base - origin) * np.exp(-1j * angle)
        if i in localised and (i % 2 == 0 or i == STEP[-1]):
            yield i, f"{space}/tf", tf(i, "/map", f"{prefix}odom", origin.real, origin.imag, angle, (-1) ** (i // 2))
        yield i, f"{space}/tf", tf(i, f"{prefix}odom", f"{prefix}base_link", own.real, own.imag, heading - angle)
        pose = make("geometry_msgs/Pose", make("geometry_msgs/Point", own.real, own.imag, 0), turned(0))
        for topic in ["odom"] * odometry + list(pose_topics):
            yield i, f"{space}/{topic}", make("geometry_msgs/PoseStamped", header(i, f"{prefix}odom"), pose)
        reading = make("sensor_msgs/Temperature", header(i, prefix + probe), VALUE[i], 0)
        yield i, f"{space or '/' + prefix}/heat".replace("//", "/"), reading


def write_bag(path, *robots, storage="MCAP"):
    connections = {}
    with rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage]) as writer:
        for i, topic, message in sorted((row for robot in robots for row in robot), key=lambda row: row[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(connections[topic], int(UNIX[i] * 1e9), STORE.serialize_cdr(message, kind))
    return path


@pytest.mark.parametrize(
    "how", [{}, {"probe": ""}, {"probe": "odom"}, {"odometry": True}, {"pose_topics": ("one", "other")}]
)
def test_tf_places_the_readings_on_the_map(tmp_path, how):
    survey = survey_of(write_bag(tmp_path / "bag", messages(**how)), "--variable", "/heat")
    assert_is_the_survey(survey, placed=False)
    assert "odom to map" in told(survey)
    assert "odometry" not in told(survey)


@pytest.mark.parametrize("robots", [[{"space": "/a"}, {"space": "/b"}], [{"prefix": "a/"}, {"prefix": "b/"}]])
def test_each_robot_has_its_own_frames(tmp_path, robots):
    bag = write_bag(tmp_path / "bag", messages(**robots[0]), messages(**robots[1], probe=""))
    survey = survey_of(bag, "--variable", "heat")
    assert [robot.name for robot in survey.mission.robots] == ["a", "b"]
    assert_is_the_survey(survey, placed=False)
    assert_is_the_survey(survey, placed=False, robot=1)


def test_a_frame_may_be_named(tmp_path):
    bag = write_bag(tmp_path / "bag", messages())
    xy = survey_of(bag, "--variable", "heat", "--pose", "base_link").readings(0).xy
    assert np.hypot(xy[:, 0] - X, xy[:, 1] - Y) == pytest.approx(np.full(len(X), MAST))
    with pytest.raises(InputError, match="did you mean 'base_link'"):
        survey_of(bag, "--variable", "heat", "--pose", "baselink")


def test_readings_after_the_localiser_died_have_no_place(tmp_path):
    survey = survey_of(write_bag(tmp_path / "bag", messages(localised=range(41))), "--variable", "heat")
    assert rejected(survey) == {"no_pose": 14}


@pytest.mark.parametrize("odometry", [True, False])
def test_odometry_is_not_drawn_on_an_area_without_a_word(tmp_path, mission_file, odometry):
    bag = write_bag(tmp_path / "bag", messages(odometry=odometry, localised=()))
    survey = survey_of(bag, "--variable", "heat", "--mission", mission_file())
    assert "this is odometry" in told(survey)
    assert any("has only odometry" in note for note in survey.notes)
    assert not survey_of(bag, "--variable", "heat").notes


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_bag_is_read_without_its_metadata(tmp_path, storage):
    bag = write_bag(tmp_path / "bag", messages(), storage=storage)
    (bag / "metadata.yaml").write_text("")
    assert_is_the_survey(survey_of(bag, "--variable", "heat"), placed=False)
    (bag / "metadata.yaml").unlink()
    assert_is_the_survey(survey_of(bag, "--variable", "heat"), placed=False)


def test_a_torn_file_among_whole_ones(tmp_path):
    rows = list(messages())
    folder = tmp_path / "bag"
    folder.mkdir()
    for part, steps in enumerate((range(30), range(30, 60), range(1))):
        (file,) = write_bag(tmp_path / f"part{part}", [row for row in rows if row[0] in steps]).glob("*.mcap")
        data = file.read_bytes()
        (folder / f"bag_{part}.mcap").write_bytes([data, data[:-100] + bytes(2000), data[:200]][part])
    survey = survey_of(folder, "--variable", "heat")
    assert_is_the_survey(survey, placed=False)
    assert "bag_1.mcap is cut short" in told(survey)
    with pytest.raises(InputError, match="before its first whole chunk"):
        survey_of(folder / "bag_2.mcap", "--variable", "heat")


@pytest.mark.parametrize("arguments", [["tf_only"], ["odom_and_tf", "--area", CASES / "room.yaml"]])
def test_the_sample_bags_with_tf(data, arguments):
    xy = survey_of(CASES / arguments[0], *arguments[1:], "--variable", "/gas.raw").readings(0).xy
    assert [len(xy), *xy.min(axis=0), *xy.max(axis=0)] == pytest.approx([150, 3, 2, 9, 6], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "count", "mean"),
    [("power_cut", 115, 2.6899), ("power_cut/power_cut_0.mcap", 115, 2.6899), ("reindexed_bag", 150, 2.6463)],
)
def test_the_sample_bags_that_were_not_closed(data, name, count, mean):
    values = survey_of(CASES / name, "--variable", "/sonar.range").readings(0).value
    assert (len(values), values.mean()) == pytest.approx((count, mean), abs=5e-5)


def test_a_chunk_that_ends_in_zeros_is_not_whole(data, tmp_path):
    (tmp_path / "copy.mcap").write_bytes((CASES / "power_cut" / "power_cut_0.mcap").read_bytes() + bytes(20_000))
    assert len(survey_of(tmp_path / "copy.mcap", "--variable", "/sonar.range").readings(0).value) == 115
