"""ArduPilot's, MAVLink's and PX4's logs."""

import re
import socket
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest
from pymavlink.DFReader import DFReader_binary

from autopilots import FORMS, dataflash, dataflash_rows, dataflash_text, tlog, ulog
from fieldfleet.errors import InputError
from fieldfleet.readers.reading import read_logs
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.limits import MAX_AUTOPILOT_BYTES
from helpers import CASES
from surveys import LAT, STEP, UNIX, VALUE, assert_is_the_survey, lines, rejected, survey_of, told, written

LOST = range(30, 36)
KEPT = np.delete(STEP, LOST)
WRITERS = {
    "binary": (lambda **how: dataflash(dataflash_rows(**how)), "TEMP.Temp"),
    "text": (lambda **how: dataflash_text(dataflash_rows(**how)).encode(), "TEMP.Temp"),
    "tlog": (tlog, "RANGEFINDER.distance"),
    "ulog": (ulog, "distance_sensor.current_distance"),
}


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (path := tmp_path / "log.DAT").write_bytes(data)
        return path

    return save


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_survey_in_utc_and_prints_nothing(saved, kind, capfd):
    write, variable = WRITERS[kind]
    survey = survey_of(saved(write()), "--variable", variable)
    assert_is_the_survey(survey)
    assert survey.mission.quantities[0].unit == ("°C" if "TEMP" in variable else "m")
    assert "Damage" not in told(survey)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("is_fused", [True, False])
def test_positions_without_a_fix_are_dropped_however_good_they_look(saved, kind, is_fused):
    write, variable = WRITERS[kind]
    pose = {"tlog": "GPS_RAW_INT", "ulog": "vehicle_gps_position"}.get(kind, "GPS[0]")
    survey = survey_of(saved(write(lost=LOST)), "--variable", variable, *["--pose", pose] * (not is_fused))
    assert_is_the_survey(survey, KEPT)
    assert rejected(survey) == {"no_pose": 6}
    assert "12 more dropped" in told(survey)


def test_an_estimator_has_its_own_word(saved):
    survey = survey_of(saved(dataflash(dataflash_rows(LOST, vouched=True))), "--variable", "Temp")
    assert_is_the_survey(survey)
    assert "12 are the estimator's own" in told(survey)
    assert_is_the_survey(survey_of(saved(dataflash(dataflash_rows(LOST, vouched=False))), "--variable", "Temp"), KEPT)
    flags = ["--variable", "current_distance", "--pose", "vehicle_global_position"]
    assert_is_the_survey(survey_of(saved(ulog(invalid=LOST)), *flags), KEPT)
    # Where the estimator has little, the receiver serves.
    assert_is_the_survey(survey_of(saved(ulog(invalid=range(40), modern=False)), *flags[:2]))


def test_the_better_receiver_is_used_unless_another_is_named(saved):
    path = saved(dataflash(dataflash_rows(fused=False)))
    assert_is_the_survey(survey_of(path, "--variable", "temp"))
    survey = survey_of(path, "--variable", "temp", "--pose", "GPS[1]")
    assert survey.mission.frame.datum.to_lonlat(survey.readings(0).xy)[:, 1] == pytest.approx(LAT[:20] + 1e-4, abs=2e-7)
    with pytest.raises(InputError, match=r"--pose; choose from 'GPS\[0\]', 'GPS\[1\]'"):
        survey_of(path, "--variable", "temp", "--pose", "AHR2")


@pytest.mark.parametrize("kind", ["binary", "text", "ulog"])
def test_instances_are_probes(saved, kind):
    write, variable = WRITERS[kind]
    survey = survey_of(path := saved(write(probes=2)), "--variable", variable)
    assert_is_the_survey(survey)
    assert survey.values[0][1].value == pytest.approx(VALUE + 1, abs=1e-5)
    second = survey_of(path, "--variable", variable.replace(".", "[1]."))
    assert second.readings(0).value == pytest.approx(VALUE + 1, abs=1e-5)


def test_instances_that_measure_different_things_are_never_blended(saved):
    path = saved(dataflash(dataflash_rows()))
    with pytest.raises(InputError, match=r"face different ways.*'RFND\[0\].Dist', 'RFND\[1\].Dist'"):
        survey_of(path, "--variable", "RFND.Dist")
    with pytest.raises(InputError, match=r"several quantities.*'NVF\[oxygen\].Value'"):
        survey_of(path, "--variable", "NVF.Value")
    assert_is_the_survey(survey := survey_of(path, "--variable", "oxygen"))
    assert survey.mission.quantities[0].name == "oxygen"


def test_gates_and_units(saved):
    path = saved(dataflash(dataflash_rows(probes=2)))
    survey = survey_of(path, "--variable", "TEMP.Temp", "--gate", "Wet > 10", "--gate", "TEMP.Num = 0")
    assert_is_the_survey(survey, STEP[:50])
    assert len(survey.readings(0).value) == 50
    assert_is_the_survey(survey_of(path, "--variable", "RFND[0].Dist", "--gate", "TEMP[1].Wet > 10"), STEP[:50])
    assert survey_of(path, "--variable", "TEMP.Wet").mission.quantities[0].unit == "mm"
    assert_is_the_survey(survey_of(saved(tlog()), "--variable", "distance", "--gate", "voltage > 1"), STEP[:50])


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ([], r"say what to map, with --variable: 'RFND.Dist', 'TEMP.Temp'.*types are GPS, NVF, POS, RFND, TEMP\."),
        (["--variable", "TEMP.Heat"], r"choose from 'TEMP.Temp', 'TEMP.Wet'"),
        (["--variable", "TMP.Temp"], r"did you mean 'TEMP.Temp'"),
        (["--variable", "TEMP[4].Temp"], r"instances are 'TEMP\[0\]'"),
        (["--variable", "Lat"], r"in full: 'GPS.Lat', 'POS.Lat'"),
    ],
)
def test_a_wrong_variable_is_told_what_there_is(saved, flags, said):
    with pytest.raises(InputError, match=said):
        survey_of(saved(dataflash(dataflash_rows())), *flags)


@pytest.mark.parametrize("how", [{"version": 1}, {"signed": True}, {"late": 3600.0}, {"sensor": 255}])
def test_kinds_of_telemetry(saved, how):
    assert_is_the_survey(survey_of(saved(tlog(**how)), "--variable", "RANGEFINDER.distance"))


def test_each_vehicle_is_a_robot_and_the_ground_station_is_none(saved):
    survey = survey_of(saved(tlog(systems=(1, 2))), "--variable", "RANGEFINDER.distance")
    assert [robot.name for robot in survey.mission.robots] == ["system_1", "system_2"]
    assert_is_the_survey(survey)
    assert survey.values[0][1].value == pytest.approx(VALUE + 1, abs=1e-5)


def test_a_name_like_an_address_is_a_file_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket.socket, "__init__", lambda *_, **__: pytest.fail("a socket was opened"))
    Path("udp:127.0.0.1:14550").write_bytes(tlog())
    assert_is_the_survey(survey_of("udp:127.0.0.1:14550", "--variable", "distance"))


@pytest.mark.parametrize("kind", WRITERS)
def test_a_log_is_a_track_and_one_with_no_fix_asks_for_one(saved, tmp_path, kind):
    write, variable = WRITERS[kind]
    probe = written(tmp_path / "probe.csv", lines("time,value", "{unix},{v}"))
    assert_is_the_survey(survey_of(probe, "--track", saved(write())))
    pose = ["--pose", "GPS[0]"] * ("TEMP" in variable)
    with pytest.raises(InputError, match=r"has no valid fix.*--track"):
        survey_of(saved(write(lost=STEP)), "--variable", variable, *pose)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_torn_log_is_read_up_to_the_tear(saved, kind, capfd):
    write, variable = WRITERS[kind]
    data = write()
    end = data.rindex(b"\nTEMP") + 16 if kind == "text" else len(data) - 5
    survey = survey_of(saved(data[:end]), "--variable", variable)
    assert_is_the_survey(survey, STEP if kind == "binary" else STEP[:-1])
    assert "cut short" in told(survey)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", ["binary", "tlog"])
@pytest.mark.parametrize("filling", [b"\0", b"\xff", b"\xa3\x95\x07"])
def test_damage_costs_only_the_messages_that_it_touches(saved, kind, filling):
    write, variable = WRITERS[kind]
    data = bytearray(write())
    data[len(data) // 2 : len(data) // 2 + 513] = (filling * 513)[:513]
    survey = survey_of(saved(data), "--variable", variable, "--max-gap", "0.6")
    steps = np.round(survey.readings(0).time + survey.mission.frame.epoch.timestamp() - UNIX[0]).astype(int)
    assert 55 <= len(steps) < 60
    assert_is_the_survey(survey, steps)
    assert "bytes are damaged" in told(survey)


@pytest.mark.parametrize("offset", [4, 9])
def test_a_damaged_definition_costs_only_its_own_type(saved, offset):
    data = bytearray(dataflash(dataflash_rows()))
    data[data.index(b"\xa3\x95\x80" + bytes([FORMS["XKF4"].type + 2])) + offset] = 0
    survey = survey_of(saved(data), "--variable", "oxygen")
    assert_is_the_survey(survey)


@pytest.mark.parametrize("kind", WRITERS)
def test_random_damage_gives_a_log_or_a_refusal(saved, kind):
    write, variable = WRITERS[kind]
    whole = write()
    random = np.random.default_rng(5)
    for _ in range(40):
        data = np.frombuffer(whole, np.uint8).copy()
        data[random.integers(0, random.choice([1500, len(data)]), 12)] = random.integers(0, 256, 12)
        try:
            (log, *_) = read_logs(
                saved(data[: random.integers(20, 2 * len(data))].tobytes()), Choices({"v": (variable,)})
            )
        except InputError:
            continue
        assert 0 < len(log.channels["v"].values) <= len(STEP)


def test_logs_that_were_joined_are_not_mixed(saved):
    survey = survey_of(saved(2 * dataflash(dataflash_rows())), "--variable", "TEMP.Temp")
    assert_is_the_survey(survey, STEP[:-1])
    assert "its clock starts again" in told(survey)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.replace(", ", ",").replace("\n", ",,,\n"), "utf-8-sig"),
        (lambda text: re.sub(", ?", ";", text).replace(".", ","), "cp1252"),
        (lambda text: text.replace(".", ",").replace("\n", "\r"), "utf-8"),
    ],
)
def test_a_text_log_as_windows_or_a_spreadsheet_saves_it(tmp_path, change, encoding):
    path = written(tmp_path / "log.log", change(dataflash_text(dataflash_rows())), encoding)
    assert_is_the_survey(survey_of(path, "--variable", "TEMP.Temp"))


def test_an_old_log_whose_values_have_no_times(tmp_path):
    head = "FMT, 130, 22, GPS, BIHLLI, Status,TimeMS,Week,Lat,Lng,T\nFMT, 4, 7, CTUN, f, BarAlt"
    # Week 1774 began on 2014-01-05, when GPS time was 16 s ahead.
    text = lines(
        head,
        lambda i: f"GPS, 3, {16_000 + 1000 * i}, 1774, {LAT[i]}, {i / 1e5 + 9}, {5000 + 1000 * i}\nCTUN, {VALUE[i]}",
    )
    survey = survey_of(written(tmp_path / "old.log", text), "--variable", "BarAlt")
    assert survey.mission.frame.epoch == datetime(2014, 1, 5, tzinfo=timezone.utc)
    assert survey.readings(0).value == pytest.approx(VALUE)
    assert np.floor(survey.readings(0).time) == pytest.approx(STEP)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_log_past_the_limit_is_refused_unread(saved, kind):
    with (path := saved(WRITERS[kind][0]())).open("ab") as file:
        file.truncate(MAX_AUTOPILOT_BYTES + 10**6)
    with pytest.raises(InputError, match="the limit for its kind is 1,000 MB"):
        survey_of(path, "--variable", "any")


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("boat.bin", "DPTH.Depth"),
        ("boat.log", "DPTH.Depth"),
        ("boat.tlog", "RANGEFINDER.distance"),
        ("boat.ulg", "distance_sensor.current_distance"),
    ],
)
def test_the_ponds_survey(data, name, variable):
    survey = survey_of(CASES / name, "--variable", variable)
    depths = survey.readings(0).value
    assert (len(depths), depths.min(), depths.max(), depths.mean()) == pytest.approx(
        (150, 2.03, 3.45, 2.6463), abs=5e-5
    )
    assert np.ptp(survey.readings(0).xy, axis=0) == pytest.approx([60, 40], abs=0.05)
    if name != "boat.ulg":
        assert survey.mission.frame.epoch == datetime(2025, 6, 17, 9, tzinfo=timezone.utc)


@pytest.mark.parametrize(
    ("name", "variable", "count", "mean", "fixes", "latitudes"),
    [
        ("px4_sample_log_small.ulg", "baro_temp_celcius", 120, 36.5609, 32, (63.4170457, 63.4170622)),
        ("ardusub_small.tlog", "SCALED_PRESSURE2.temperature", 635, 1251.885, 792, (48.3861358, 48.3861503)),
    ],
)
def test_real_logs(data, name, variable, count, mean, fixes, latitudes):
    survey = survey_of(data / "logs" / name, "--variable", variable, "--latency", "0")
    values = survey.readings(0).value
    assert (len(values), values.mean()) == pytest.approx((count, mean), abs=5e-4)
    assert f"{fixes} positions" in told(survey)
    track = survey.mission.frame.datum.to_lonlat(survey.tracks[0][:, 1:])[:, 1]
    assert (track.min(), track.max()) == pytest.approx(latitudes, abs=2e-8, rel=0)


def test_a_real_log_with_two_barometers_and_no_fix(data, tmp_path):
    path = data / "logs" / "ardusub_small.BIN"
    with pytest.raises(InputError, match=r"has no valid fix\. Give the position's own log with --track\.$"):
        survey_of(path, "--variable", "BARO.Temp")
    reader = DFReader_binary(str(path))
    seconds = np.unique([message.TimeUS / 1e6 for message in iter(lambda: reader.recv_match(type="BARO"), None)])
    rows = [f"{time},{time % 5},{time % 7}" for time in seconds]
    track = written(tmp_path / "track.csv", "\n".join(["time_s,x,y", *rows]))
    probes = survey_of(path, "--variable", "BARO.Temp", "--track", track).values[0].values()
    assert [(probe.reason < 0).sum() for probe in probes] == [237, 237]
    assert [probe.value.mean() for probe in probes] == pytest.approx([47.4340, 18.5181], abs=5e-5)
