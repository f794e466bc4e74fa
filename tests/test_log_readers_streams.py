"""NMEA, bags, and fieldfleet's own logs."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

import fieldfleet as ff
from fieldfleet.errors import InputError
from fieldfleet.messages import Reading
from fieldfleet.mission.logs import open_log
from surveys import (
    LAT,
    LON,
    STEP,
    UNIX,
    VALUE,
    WHEN,
    X,
    Y,
    assert_is_the_survey,
    lines,
    rejected,
    sentence,
    survey_of,
    written,
)

SONDE = "std_msgs/Header header\nfloat64[2] values\nfloat32 conductivity\n"


def rmc(i, status="A"):
    return sentence(
        f"GNRMC,{WHEN[i]:%H%M%S}.00,{status},44{LAT[i] % 1 * 60:.5f},N,069{-LON[i] % 1 * 60:.5f},W,1,2,230624,,"
    )


@pytest.mark.parametrize(
    ("said", "variable"),
    [
        ("SDDBT,,f,{},M,,F", "depth"),
        ("SDDPT,{},0.3", None),
        ("YXMTW,{},C", "MTW"),
        ("YXXDR,U,12.1,V,BATT,C,{},C,WTHI", "wthi"),
        ("PYSI,7,{}", "PYSI.2"),
    ],
)
def test_nmea_values_take_the_fix_before_them(tmp_path, said, variable):
    text = lines("", lambda i: f"{UNIX[i]};N;{rmc(i)}\r\n\xb5b\x01{sentence(said.format(VALUE[i]))}")
    flags = ["--variable", variable] if variable else []
    assert_is_the_survey(survey_of(written(tmp_path / "log.txt", text, "latin-1"), *flags))


def test_nmea_faults(tmp_path):
    def pair(i):
        depth = sentence(f"SDDBT,{VALUE[i] / 0.3048:.6f},f,,M,,F")
        depth = depth.replace(",f", "1,f") if i == 5 else depth[:12] if i == 6 else depth
        return depth if 20 <= i < 30 else f"{rmc(i, 'V' if i == 7 else 'A')}\n{depth}"

    survey = survey_of(path := written(tmp_path / "log.nmea", lines("", pair)))
    assert rejected(survey) == {"malformed": 2, "no_pose": 11}
    assert_is_the_survey(survey, np.r_[:5, 8:20, 30:60])
    with pytest.raises(InputError, match=r"--variable: 'depth'.*DBT, RMC"):
        survey_of(path, "--variable", "salinity")


def write_bag(path, storage, robots=("",), fixes=("fix",)):
    """Fixes come half a second either side of each value, and everything is recorded 3 s late."""
    store = get_typestore(Stores.ROS1_NOETIC if storage == "ros1" else Stores.ROS2_HUMBLE)
    store.register(get_types_from_msg(SONDE, "lake_msgs/msg/Sonde"))

    def make(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def header(time):
        stamp = make("builtin_interfaces/Time", int(time), round(time % 1 * 1e9))
        return make("std_msgs/Header", *[0] * (storage == "ros1"), stamp, "map")

    def messages(i):
        for side in (-0.25, 0.25):
            status = make("sensor_msgs/NavSatStatus", -1 if i == 9 else 0, 1)
            place = (LAT[i] + side * 1e-5, LON[i], 0.0, np.zeros(9), 0)
            yield from (
                (name, side, make("sensor_msgs/NavSatFix", header(UNIX[i] + side), status, *place)) for name in fixes
            )
        pose = make(
            "geometry_msgs/Pose",
            make("geometry_msgs/Point", X[i], Y[i], 0),
            make("geometry_msgs/Quaternion", 0, 0, 0, 1),
        )
        yield "pose", 0, make("geometry_msgs/PoseStamped", header(UNIX[i]), pose)
        yield "sonde", 0, make("lake_msgs/Sonde", header(UNIX[i]), np.array([7, VALUE[i]]), 90.0 * (i < 50))
        yield "temperature", 0, make("sensor_msgs/Temperature", header(UNIX[i]), VALUE[i], 0.0)
        yield "bare", 0, make("std_msgs/Float64", VALUE[i])

    if storage == "ros1":
        writer, serialize = rosbag1.Writer(path := path.with_suffix(".bag")), store.serialize_ros1
    else:
        writer, serialize = (
            rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage]),
            store.serialize_cdr,
        )
    connections = {}
    with writer:
        for robot in robots:
            for i in STEP:
                for name, side, message in messages(i):
                    if (topic := f"{robot}/{name}") not in connections:
                        connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
                    writer.write(
                        connections[topic], int((UNIX[i] + side + 3) * 1e9), serialize(message, message.__msgtype__)
                    )
    return path


WITH_FIX = np.delete(STEP, 9)


@pytest.mark.parametrize("storage", ["ros1", "SQLITE3", "MCAP"])
def test_bags(tmp_path, storage):
    bag = write_bag(tmp_path / "bag", storage)
    survey = survey_of(bag, "--variable", "/sonde.values[1]", "--max-gap", "1", "--gate", "conductivity > 10")
    assert_is_the_survey(survey, WITH_FIX[WITH_FIX < 50])
    assert rejected(survey) == {"gated": 10, "no_pose": 1}
    survey = survey_of(
        bag if storage == "ros1" else next(bag.glob("bag*")), "--variable", "/temperature", "--pose", "/pose"
    )
    assert_is_the_survey(survey, placed=False)
    assert survey.mission.quantities[0].unit == "°C"
    # With no stamps on the probe, only the recorder's clock serves both topics.
    assert_is_the_survey(survey_of(bag, "--variable", "bare", "--max-gap", "1"), WITH_FIX, dated=False)


def test_a_bag_of_several_robots_or_receivers(tmp_path):
    survey = survey_of(
        write_bag(tmp_path / "team", "MCAP", robots=("/a", "/b")), "--variable", "temperature", "--max-gap", "1"
    )
    assert [robot.name for robot in survey.mission.robots] == ["a", "b"]
    assert_is_the_survey(survey, WITH_FIX, robot=1)
    bag = write_bag(tmp_path / "two", "ros1", fixes=("left/fix", "right/fix"))
    with pytest.raises(InputError, match="--pose: '/left/fix', '/right/fix'"):
        survey_of(bag, "--variable", "bare")
    with pytest.raises(InputError, match=r"set --variable to one of Sonde's: values, conductivity"):
        survey_of(bag, "--variable", "/sonde", "--pose", "/left/fix")
    bag.write_bytes(bag.read_bytes()[:9000])
    with pytest.raises(InputError, match="reindex"):
        survey_of(bag, "--variable", "bare")


def test_a_bag_that_does_not_define_its_types(tmp_path):
    bag = write_bag(tmp_path / "humble", "SQLITE3")
    with closing(sqlite3.connect(bag / "humble.db3")) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    assert_is_the_survey(survey_of(bag, "--variable", "/temperature", "--max-gap", "1"), WITH_FIX)
    flags = ["--variable", "/sonde/values[1]", "--max-gap", "1"]
    with pytest.raises(InputError, match=r"lake_msgs/msg/Sonde.*--types"):
        survey_of(bag, *flags)
    (folder := tmp_path / "lake_msgs" / "msg").mkdir(parents=True)
    (folder / "Sonde.msg").write_text(SONDE)
    assert_is_the_survey(survey_of(bag, *flags, "--types", folder.parent), WITH_FIX)


def test_a_run_folder_keeps_its_robots_area_and_variances(mission, tmp_path):
    given = mission(
        duration=8,
        datum={"lat": 10, "lon": 20},
        fleet={"count": 2, "sensor": {"response_time": 3}},
        output={"frames": 2},
    )
    ff.simulate(given).save(folder := tmp_path / "run")
    survey = survey_of(folder)
    rows = np.genfromtxt(folder / "readings.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    rows, readings = np.sort(rows, order=["robot", "time"]), survey.readings(0)
    assert survey.mission.area.shape.equals(given.area.shape)
    assert readings.robot.tolist() == [0] * 9 + [1] * 9
    for name, found in {"x": readings.xy[:, 0], "value": readings.value, "variance": readings.variance}.items():
        assert found == pytest.approx(rows[name], abs=1e-6)


def test_robots_logs_that_overlap_count_each_reading_once(mission, tmp_path):
    given = mission(area={"size": [40, 40]}, quantities={"depth": {"unit": "m"}})
    readings = [Reading(int(i % 2), 7, int(i), 0, UNIX[i], X[i], Y[i], VALUE[i], 0.01, VALUE[i]) for i in STEP]
    for member, held in enumerate((readings[:40], readings[20:])):
        log = open_log(given, member, tmp_path / f"{member}.db")
        log.write(0, held)
        log.close()
    survey = survey_of(tmp_path / "0.db", tmp_path / "1.db")
    assert [robot.name for robot in survey.mission.robots] == ["robot1", "robot2"]
    assert_is_the_survey(survey, STEP[1::2], placed=False, robot=1)
    assert sorted(path.name for path in tmp_path.glob("*.db*")) == ["0.db", "1.db"]
