"""Tables and grids that could be read wrongly without a word."""

import re
from datetime import date

import netCDF4
import numpy as np
import pyproj
import pytest

from fieldfleet.errors import InputError
from fieldfleet.learning.history import read_history
from fieldfleet.tables.names import split_unit
from helpers import CASES
from surveys import LAT, LON, STEP, UNIX, VALUE, assert_is_the_survey, lines, rejected, survey_of, told, written


@pytest.fixture
def read(tmp_path):
    return lambda text, *flags: survey_of(written(tmp_path / "log.csv", text), *flags)


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(
    ("name", "flags", "count", "mean"),
    [
        ("gauges_xy.csv", ["--coordinates", "degrees"], 60, 22.5833),
        ("two_digit_years.csv", ["--variable", "wind"], 96, 9.6416),
        ("wifi.csv", ["--variable", "RSSI"], 150, -72.2267),
        ("epsg_column.csv", [], 150, 2.6463),
    ],
)
def test_the_cases(name, flags, count, mean):
    survey = survey_of(CASES / name, *flags)
    values = survey.readings(0).value
    frame = survey.mission.frame
    assert (len(values), values.mean()) == (count, pytest.approx(mean, abs=1e-4))
    if name == "gauges_xy.csv":
        with pytest.raises(InputError, match="may be degrees or metres"):
            survey_of(CASES / name)
    elif name == "two_digit_years.csv":
        assert (frame.epoch.year, frame.duration // (365 * 86400)) == (1966, 7)
    else:
        assert (frame.datum.lat, frame.datum.lon) == pytest.approx((46.5, 9.8), abs=1e-3)


@pytest.mark.parametrize("first", [1961, 1992, date.today().year - 19, date.today().year - 108])
@pytest.mark.parametrize("form", ["15/06/{:02}", "15-Jun-{:02}"])
def test_a_series_of_two_digit_years_is_past_and_unbroken(read, first, form):
    text = lines("date,lat,lon,v", lambda i: f"{form.format((first + i // 3) % 100)},{LAT[i]},{LON[i]},{VALUE[i]}")
    survey = read(text)
    frame = survey.mission.frame
    assert (frame.epoch.year, round(frame.duration / 365.25 / 86400), rejected(survey)) == (first, 19, {})


@pytest.mark.parametrize("box", [(-6, 50, 2, 58), (-125, 25, -67, 49), (113, -39, 153, -12), (-170, -60, 170, 70)])
def test_degrees_over_a_country_are_never_taken_for_metres_in_silence(read, box):
    places = np.random.default_rng(0).uniform(box[:2], box[2:], (60, 2)).round(5)
    body = "".join(f"{x},{y},{value}\n" for (x, y), value in zip(places, VALUE, strict=True))
    with pytest.raises(InputError, match="may be degrees or metres"):
        read("X,Y,rain\n" + body)
    try:
        said = read("x,y,rain\n" + body).notes[0]
    except InputError as error:
        said = str(error)
    assert "--coordinates degrees" in said
    assert not read("X,Y,rain\n" + body, "--coordinates", "metres").notes


def test_a_robots_metres_draw_no_caution(read):
    assert not read(lines("x,y,v", lambda i: f"{20 + i % 10 * 3.123},{15 + i // 10 * 4},1")).notes


def test_either_could_be_the_latitude(read):
    text = lines("time,x,y,v", "{unix},{lat},{lon},{v}")
    (note,) = read(text).notes
    assert "69.601°S 44.445°E, in the Antarctic" in note
    assert "44.445°N 69.601°W. If that is right, add --lat 'x' --lon 'y'." in note
    assert_is_the_survey(swapped := read(text, "--lat", "x", "--lon", "y"))
    assert not swapped.notes
    assert not read(lines("x,y,v", lambda i: f"{LON[i] - 30},{LAT[i]},1")).notes


@pytest.mark.parametrize(
    "header",
    [
        "CurrentLatitude,CurrentLongitude",
        "GPS_Lat_deg,GPS_Lon_deg",
        "decimalLatitude,decimalLongitude",
        "DECIMALLATITUDE,DECIMALLONGITUDE",
        "latdd,longdd",
        "gpslat,gpslng",
        "ycoord,xcoord",
    ],
)
def test_longer_names(read, header):
    text = lines(f"time,latency,plate,longitudinal,along,{header},v", "{unix},{x},{y},{x},{y},{lat},{lon},{v}")
    assert_is_the_survey(read(text, "--variable", "v"))


def test_words_that_only_sound_like_a_position(read):
    with pytest.raises(InputError, match="no columns named as a position"):
        read(lines("latency,plate,along,current_east,current_north,v", "{x},{y},{x},{x},{y},{v}"), "--variable", "v")


def test_each_row_on_its_own_grid(read):
    grids = [pyproj.Transformer.from_crs(4326, code) for code in (32619, 32618)]

    def row(i):
        return "{},{},{},EPSG:{},{}".format(UNIX[i], *grids[i % 2].transform(LAT[i], LON[i]), 32619 - i % 2, VALUE[i])

    assert_is_the_survey(read(text := lines("time,x,y,crs,v", row)))
    with pytest.raises(InputError, match="'crs' holds EPSG:99999, which is no known grid"):
        read(text.replace("EPSG:32618", "99999"))


@pytest.mark.parametrize("code", [4326, 4269, 4267])
def test_a_geographic_code_does_not_say_which_is_the_latitude(read, code):
    (note,) = read(lines("x,y,EPSG,v", f"{{lat}},{{lon}},{code},{{v}}")).notes
    assert "add --lat 'x' --lon 'y'" in note
    (note,) = read(lines("x,y,v", "{lat},{lon},{v}"), "--coordinates", f"EPSG:{code}").notes
    assert "add --lat 'x' --lon 'y'" in note


@pytest.mark.parametrize(("header", "flags"), [("lat,lon", []), ("y,x", []), ("x,y", ["--lat", "x", "--lon", "y"])])
def test_degrees_on_another_datum_are_shifted_whatever_their_names(read, header, flags):
    lat, lon = pyproj.Transformer.from_crs(4326, 4267).transform(LAT, LON)
    assert np.abs(lon - LON).min() > 1e-4
    text = lines(f"time,{header},EPSG,v", lambda i: f"{UNIX[i]},{lat[i]},{lon[i]},4267,{VALUE[i]}")
    assert_is_the_survey(read(text, *flags))


@pytest.mark.parametrize("code", [32619, 102100])
def test_degrees_beside_the_code_of_a_projection(read, code):
    assert_is_the_survey(read(lines("time,lat,lon,EPSG,v", f"{{unix}},{{lat}},{{lon}},{code},{{v}}")))


def test_lengths_in_capitals():
    units = {
        "DEPTH_M": "m",
        "depth_FT": "ft",
        "SECCHI_CM": "cm",
        "Z_M": "m",
        "POINT_M": "",
        "DATE_MM": "",
        "NO3_mM": "",
    }
    assert {name: split_unit(name)[1] for name in units} == units


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("fix_quality", "1245", "0"),
        ("GPS Quality Indicator", "12", "0"),
        ("fix_type", "346", "01"),
        ("GPS.Status", "34", "1"),
        ("GPS.Status", "5", "1"),
        ("fix_type", "4", "1"),
        ("fix quality", "14", "6"),
        ("status.status", "02", ["-1"]),
        ("gps_status", "0", ["-1"]),
        ("FixStatus", "A", "V"),
        ("gpsfix", ["2D", "3D"], ["No Fix", "none"]),
        ("fix", ["TRUE"], ["FALSE"]),
    ],
)
def test_rows_with_no_fix_are_dropped_however_plausible(read, name, good, bad):
    def row(i):
        marks = good if i % 3 == 0 else bad
        return f"{UNIX[i]},{LAT[i]},{LON[i]},{marks[i // 3 % len(marks)]},{VALUE[i]}"

    survey = read(lines(f"time,lat,lon,{name},v", row))
    assert rejected(survey) == {"no_pose": 40}
    assert_is_the_survey(survey, STEP[::3])


@pytest.mark.parametrize(
    ("name", "mark"),
    [
        ("Fix", lambda i: i),
        ("rtk_fix", lambda i: i % 2),
        ("position_covariance_type", lambda i: i % 4),
        ("status.status", lambda i: 0),
        ("fix_quality", lambda i: 0),
    ],
)
def test_columns_that_do_not_disown_a_fix(read, name, mark):
    text = lines(f"time,lat,lon,{name},v", lambda i: f"{UNIX[i]},{LAT[i]},{LON[i]},{mark(i)},{VALUE[i]}")
    assert_is_the_survey(read(text, "--variable", "v"))


@pytest.mark.parametrize(
    ("name", "codes", "is_kept", "gates"),
    [
        ("fix", "14", True, ["fix > 1"]),
        ("fix_type", "12", True, ["fix_type > 1"]),
        ("fix_type", "14", False, ["fix_type > 0"]),
        ("gps_fix", "64", True, ["gps_fix > 0", "gps_fix < 6"]),
        ("fix_quality", "14", True, []),
        ("fix", "11", True, []),
    ],
)
def test_a_code_with_two_meanings_is_told_with_the_gate_for_the_other(read, name, codes, is_kept, gates):
    text = lines(f"time,lat,lon,{name},v", lambda i: f"{UNIX[i]},{LAT[i]},{LON[i]},{codes[i % 2]},{VALUE[i]}")
    assert_is_the_survey(survey := read(text), STEP if is_kept else STEP[1::2])
    assert re.findall("--gate '(.*?)'", told(survey)) == gates
    if gates:
        assert_is_the_survey(read(text, *(f"--gate={gate}" for gate in gates)), STEP[1::2] if is_kept else STEP)


def test_a_gate_overrules_the_fix_column(read):
    text = lines("time,lat,lon,fix,v", lambda i: f"{UNIX[i]},{LAT[i]},{LON[i]},{i % 2},{VALUE[i]}")
    assert_is_the_survey(read(text, "--gate", "fix >= 0"))


def gridded(path, values, time="time", units="hours"):
    with netCDF4.Dataset(path, "w") as file:
        for name, length, unit in zip((time, "y", "x"), values.shape, (units, "m", "m"), strict=True):
            file.createDimension(name, length)
            file.createVariable(name, "f8", (name,))[:] = np.arange(length)
            file[name].units = unit
        file.createVariable("v", "f8", (time, "y", "x"))[:] = values
    return path


@pytest.fixture
def sea():
    """With land in its first five columns."""
    values = 15 + np.random.default_rng(0).normal(size=(20, 21, 31))
    values[..., :5] = 0
    return values


@pytest.mark.usefixtures("data")
def test_the_cases_of_learning():
    history = read_history([CASES / "land_as_zero.nc"], None, None)
    assert (history.values.shape, history.notes) == (
        (40, 71),
        ("9 cells are exactly 0 in every frame, and are taken for land.",),
    )
    with pytest.raises(InputError, match="'timestep', which lacks the attribute units"):
        read_history([CASES / "bare_timestep.nc"], None, None)


def test_a_time_axis_is_known_by_its_units(tmp_path, sea):
    assert read_history([gridded(tmp_path / "a.nc", sea, "timestep")], None, None).step == 3600
    with pytest.raises(InputError, match="Select one level"):
        read_history([gridded(tmp_path / "b.nc", sea, "depth", "m")], None, None)


def test_cells_where_it_never_rains_are_kept(tmp_path, sea):
    history = read_history([gridded(tmp_path / "rain.nc", np.maximum(sea - 15, 0))], None, None)
    assert history.values.shape[1] == 21 * 31
    assert "105 cells are exactly 0 in every frame. They are kept" in history.notes[0]


@pytest.mark.parametrize("role", ["truth", "estimator"])
def test_land_as_zero_in_a_truth_or_a_layer_is_pointed_out(mission, tmp_path, sea, role):
    def notes(values):
        path = str(gridded(tmp_path / f"{values.max()}.nc", values))
        block = {"type": "file", "path": path} if role == "truth" else {"layers": [{"path": path}]}
        return [note for note in mission(**{role: block}).notes if "If that is land" in note]

    assert len(notes(sea)) == 1
    assert not notes(np.maximum(sea - 15, 0))
