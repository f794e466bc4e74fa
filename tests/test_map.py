"""From logs to a survey: real files, tracks, lag, gates, strays, areas and missions."""

import json
import math
import sys

import numpy as np
import pytest
import shapely
import yaml
from scipy.signal import lfilter

from fieldfleet.errors import InputError
from fieldfleet.mapping.footprint import footprint
from fieldfleet.mapping.strays import find_strays
from fieldfleet.readers.model import Fixes
from fieldfleet.tables.times import Times
from surveys import (
    LAT,
    LON,
    STEP,
    UNIX,
    VALUE,
    X,
    Y,
    assert_is_the_survey,
    lines,
    rejected,
    run_map,
    survey_of,
    written,
)

ROW = "{unix},{lat},{lon},{v}"
TRACK = ["--track", "logs/catabot_sabattus_tlog_gps.csv", "--clock-offset", "12h"]


@pytest.fixture
def log(tmp_path):
    return written(tmp_path / "boat.csv", lines("time,lat,lon,temp (°C)", ROW))


@pytest.mark.parametrize(
    ("file", "flags", "answer"),
    [
        ("logs/sgptools_lake_gt.csv", ["DPTH.Depth"], (12573, 0.358, 4.415, 2.2027)),
        ("logs/sgptools_lake_gt.csv", ["depth", "--area", "areas/sgptools_lake.plan"], (10886,)),
        ("logs/catabot_20200915-china.csv", ["Temp °C"], (2655, 19.4085, 20.3517, 19.9217, 1600185871.59482)),
        ("logs/catabot_sabattus_KorEXO.csv", ["Temp", *TRACK], (2735, 16.692, 16.879, 16.7459, 1601999762)),
        ("logs/iisd_ela_227_LA.csv", ["z"], (1033, -11.07, -0.48, -4.9089)),
        ("logs/gas_data_spot2_urban_beta2.txt", ["3"], (1030, 480, 722, 516.0816)),
        ("logs/plaka.log", ["depth"], (7249, 1.43, 38.05, 11.994)),
        ("bags/husky_test1.bag", ["/fix.altitude"], (989, -28, 13.8, -18.1398)),
        ("bags/husky_test1_ros2", ["altitude"], (989, -28, 13.8, -18.1398)),
    ],
)
def test_real_logs(data, monkeypatch, file, flags, answer):
    monkeypatch.chdir(data)
    survey = survey_of(file, "--variable", *flags)
    readings = survey.readings(0)
    values, start = readings.value, survey.mission.frame.epoch.timestamp() + readings.time[0]
    found = (len(values), values.min(), values.max(), values.mean(), start)
    assert found[: len(answer)] == pytest.approx(answer, abs=5e-4, rel=0)
    # A fitted latency moves values back along the track, at a boat's pace, and drops none at the edge.
    slack = 2 * max(abs(placed.fitted_latency) for placed in survey.values[0].values())
    assert shapely.dwithin(survey.mission.area.shape, shapely.points(readings.xy), slack + 1e-6).all()


def test_a_track_is_joined_by_time(tmp_path):
    probe = written(tmp_path / "probe.csv", lines("time,temp", "{unix},{v}"))
    # Its fixes are 3 hours behind, fall between the readings, and stop for a while. One is a stray.
    rows = [
        f"{UNIX[i] - 10800 + side},{LAT[i] + side * 1e-5 + (i == 40)},{LON[i]},{4 if i == 50 else 9}"
        for i in np.r_[:20, 30:60]
        for side in (-0.125, 0.375)
    ]
    track = written(tmp_path / "gps.csv", "\n".join(["time,lat,lon,satellites", *rows]))
    with pytest.raises(InputError, match="--clock-offset 3h would make them overlap"):
        survey_of(probe, "--track", track)
    survey = survey_of(probe, "--track", track, "--clock-offset", "3 h", "--gate", "satellites>=6")
    assert rejected(survey) == {"gated": 1, "no_pose": 10, "stray": 1}
    assert_is_the_survey(survey, np.setdiff1d(np.r_[:20, 30:60], [40, 50]))
    assert rejected(survey_of(probe, "--track", track, "--clock-offset", "3h", "--max-gap", "12")) == {"stray": 1}


def test_a_track_with_no_date_serves_a_probe_with_one(tmp_path):
    probe = written(tmp_path / "probe.csv", lines("time,temp", "{unix},{v}"))
    track = written(tmp_path / "gps.csv", lines("time,lat,lon", "{t:%H:%M:%S},{lat},{lon}"))
    assert_is_the_survey(survey_of(probe, "--track", track))
    written(probe, lines("time,temp", "{t:%Y-%m-%d %H:%M},{v}"))
    with pytest.raises(InputError, match="has no seconds"):
        survey_of(probe, "--track", track)


def test_lag_is_undone(tmp_path):
    """A probe with a time constant of 5 s meets a step, and so reads 1 - exp(-t / 5)."""
    text = lines("t,x,y,gas", lambda i: f"{i},{X[i]},{Y[i]},{1 - math.exp(-max(i - 10, 0) / 5)}")
    path = written(tmp_path / "log.csv", text)
    readings = survey_of(path, "--response-time", "5s", "--noise-std", "0.1").readings(0)
    assert readings.value == pytest.approx(1.0 * (STEP > 10), abs=1e-9)
    kept = math.exp(-1 / 5)
    assert readings.variance[1:] == pytest.approx(0.01 * (1 + kept**2) / (1 - kept) ** 2)


def test_the_fitted_noise_is_the_probes_own_despite_the_lag(tmp_path):
    rng, time = np.random.default_rng(0), np.arange(600.0)
    x, y = 20 + 20 * np.sin(time / 23), 20 + 20 * np.sin(time / 37)
    kept = math.exp(-1 / 4)
    logged = lfilter([1 - kept], [1, -kept], np.sin(x / 15) * np.sin((y - 20) / 15)) + rng.normal(0, 0.02, 600)
    np.savetxt(path := tmp_path / "log.csv", np.column_stack([time, x, y, logged]), delimiter=",", header="t,x,y,gas")
    run_map(path, "--response-time", "4", "--out", tmp_path / "out")
    sensor = yaml.safe_load((tmp_path / "out" / "fitted.yaml").read_text())["fleet"]["sensor"]
    assert (sensor["response_time"], sensor["noise_std"]) == (4, pytest.approx(0.02, rel=0.3))


def test_several_files_and_variables(log, tmp_path):
    other = written(tmp_path / "2 station.csv", lines("time;lat;lon;T degC;pH", "{unix};{lat};{lon};{v};7", STEP[30:]))
    survey = survey_of(log, other, "--variable", "heat=temp", "--variable", "heat=T", "--variable", "ph")
    assert [robot.name for robot in survey.mission.robots] == ["boat", "robot2_station"]
    assert [quantity.name for quantity in survey.mission.quantities] == ["heat", "pH"]
    assert_is_the_survey(survey, STEP[30:], robot=1)
    assert (np.bincount(survey.readings(0).robot).tolist(), set(survey.readings(1).robot)) == ([60, 30], {1})
    written(other, lines("time,lat,lon,temp (°F)", ROW))
    with pytest.raises(InputError, match=r"°C in .* °F in"):
        survey_of(log, other)


def test_logs_that_share_no_clock_make_a_static_map(log, tmp_path):
    (mission := tmp_path / "mission.yaml").write_text("estimator: {time_scale: 60, fit: [time_scale]}")
    other = written(tmp_path / "other.csv", lines("millis,lat,lon,temp", "{i}000,{lat},{lon},{v}"))
    untimed = written(tmp_path / "untimed.csv", lines("lat,lon,temp", "{lat},{lon},{v}"))
    for files, scale in (([log], 60), ([other], 60), ([log, other], math.inf), ([untimed], math.inf)):
        settings = survey_of(*files, "--mission", mission).mission.quantities[0].estimator.settings
        assert (settings.time_scale, "time_scale" in settings.fit) == (scale, scale == 60)


def test_a_mission_gives_its_area_and_settings(log, tmp_path):
    document = {
        "duration": "1 h",
        "datum": {"lat": 44.4448, "lon": -69.6008},
        "area": {"size": [45, 21], "margin": 1},
        "quantities": {"depth": {}, "Temp": {"valid": [15.5, 30], "sensor": {"noise_std": 0.5}}},
        "estimator": {"length_scale": 13},
        "fleet": {"count": 7},
        "truth": {"type": "file", "path": "absent.nc"},
    }
    (path := tmp_path / "mission.yaml").write_text(yaml.safe_dump(document))
    survey = survey_of(log, "--mission", path)
    assert_is_the_survey(survey, STEP[(Y < 21) & (VALUE >= 15.5)])
    assert rejected(survey) == {"out_of_range": (VALUE < 15.5).sum(), "outside_area": 20}
    (quantity,) = survey.mission.quantities
    assert (quantity.name, quantity.estimator.settings.length_scale, survey.mission.area.size) == ("Temp", 13, 945)
    assert (quantity.noise_std, "noise_std" in quantity.estimator.settings.fit) == (0.5, False)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("LOG", "would count twice"),
        ("--gate temp>99", "no reading of temp is left to map: 60 dropped because they fail the test"),
        ("--gate cond>1", "no 'cond' for --gate"),
        ("--gate 1<temp<2", "expected one column"),
        ("--variable temp --variable tmep", "no column 'tmep'"),
        ("--variable x=temp", "'x' is taken"),
        ("--time clock", "no file has such a column"),
        ("--time none --response-time 3", "lag cannot be corrected"),
        ("--lat lat", "both --lat and --lon"),
        ("--clock-offset 1h", "none is given"),
        ("--max-gap -1", "must be from"),
        ("--coordinates utm", "EPSG:32617"),
        ("--area far.geojson", "km from the area's centre"),
        ("--mission lake", "is in degrees, but the area is in metres"),
        ("absent.csv", "absent.csv: cannot be read"),
    ],
)
def test_mistakes_are_named(log, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "far.geojson").write_text(json.dumps(shapely.box(-70, 44, -69.99, 44.01).__geo_interface__))
    with pytest.raises(InputError, match=message):
        run_map(log, *flags.replace("LOG", str(log)).split(), "--out", "out")
    assert not (tmp_path / "out").exists()


def test_a_missing_library_is_named(log, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match="pip install rasterio"):
        run_map(log, "--out", tmp_path / "out")


def strays_among(points):
    return np.flatnonzero(find_strays(Fixes(Times.counted(len(points)), points, False))).tolist()


def test_strays_are_few_and_far():
    rng = np.random.default_rng(1)
    survey = rng.uniform(0, 100, (500, 2))
    assert strays_among(survey) == []
    assert strays_among(np.vstack([[[900, 0], [901, 1]], survey, [[-1e6, 3]]])) == [0, 1, 502]
    # Neither a long wait at the dock nor a long way out makes the rest a stray.
    away = np.column_stack([np.arange(0, 2000, 2.0), np.zeros(1000)])
    assert strays_among(np.vstack([survey, away + 100])) == []
    assert strays_among(np.vstack([rng.normal(0, 0.3, (3000, 2)), away[:200]])) == []


def test_the_footprint_fills_a_survey_and_follows_a_track():
    along = np.linspace(0, 100, 200)
    mown = np.vstack([np.column_stack([along, np.full(200, y)]) for y in range(0, 101, 20)])
    assert footprint(mown).covers(shapely.box(10, 0, 90, 100)) and footprint(mown).area < 12_500
    diagonal = np.column_stack([along, along]) * 100
    assert footprint(diagonal).covers(shapely.MultiPoint(diagonal)) and footprint(diagonal).area < 0.1 * 1e8
    with pytest.raises(InputError, match="km apart"):
        footprint(np.vstack([mown, mown + 5e4]))
