"""Delimited text and workbooks, as people save them. Each must give the one survey, or ask."""

import re
from datetime import timedelta

import numpy as np
import openpyxl
import pyproj
import pytest

from fieldfleet.errors import InputError
from fieldfleet.tables import limits
from surveys import LAT, LON, STEP, UNIX, VALUE, WHEN, X, Y, assert_is_the_survey, lines, rejected, survey_of, written

ROW = "{t:%Y-%m-%dT%H:%M:%SZ},{lat},{lon},{v}"
CLEAN = lines("time,lat,lon,temp", ROW)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def survey(text, *flags, encoding="utf-8", variable="temp"):
        return survey_of(
            written(tmp_path / "log.csv", text, encoding), *(["--variable", variable] if variable else []), *flags
        )

    return survey


LAYOUTS = {
    "clean": CLEAN,
    "decimal commas": GERMAN,
    "decimal commas between blanks": GERMAN.replace(";", "  "),
    "decimal commas in quotes": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "bars, padded": CLEAN.replace(",", " | "),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "a separator at each row's end": "time,lat,lon,temp\n" + BODY.replace("\n", ",\n"),
    "titles": "sep=,\nLake survey, June 2024\nLatitude:,44.4,Longitude:,-69.6\n\nMean,44.4,-69.6,17.2\n" + CLEAN,
    "a long preamble": "".join(f"* sensor {i}, gain 1.5, offset 0.2\n" for i in range(300)) + CLEAN,
    "a header in a comment": "# made by logger 2\n# " + CLEAN.replace(",", " "),
    "a row of units": "time,lat,lon,temp\nUTC,deg,deg,°C\n" + BODY,
    "a Campbell logger": "TOA5,CR300,1234,CPU:a.CR3\nTIMESTAMP,lat,lon,temp\nTS,,,C\n,Smp,Smp,Avg\n" + BODY,
    "the header again, comments and a footer": lines("time,lat,lon,temp", ROW, STEP[:9])
    + "# paused\n"
    + lines("time,lat,lon,temp", ROW, STEP[9:])
    + "End of file\n\0\0\0",
    "newest first": lines("time,lat,lon,temp", ROW, STEP[::-1]),
    "shuffled": lines("time,lat,lon,temp", ROW, np.random.default_rng(0).permutation(STEP)),
    "units in the cells": lines("time,lat,lon,temp", ROW + " °C"),
    "a unit after a blank": lines("time lat lon temp (°C)", ROW.replace(",", " ")),
    "notes on some rows": lines("time,lat,lon,temp,note", lambda i: BODY.split()[i] + ',"weed, then\nrock"' * (i == 5)),
    "words that sound like names": lines("time,lat,lon,temp,leg,side", ROW + ",north,east"),
    "names with colons": "Time:,Lat:,Lon:,Temp:\n" + BODY,
    "a column of raw NMEA": lines("time,lat,lon,temp,raw", ROW + ',"$GPGGA,1,2"'),
    "a row of means": CLEAN + "Mean,44.44493,-69.60054,17.52\n",
    "pandas' index": lines(",time,lat,lon,temp", "{i}," + ROW),
    "other positions": lines(
        "time,home_lat,home_lon,lat_err,lon_err,GPS.Lat,GPS.Lng,x,y,temp",
        "{unix},44,-69,{x},{y},{lat},{lon},{y},{x},{v}",
    ),
    "rostopic echo": lines(
        "%time,field.header.seq,field.latitude,field.longitude,field.temp", "{unix:.0f}000000000,{i},{lat},{lon},{v}"
    ),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(read, text):
    survey = read(text)
    assert_is_the_survey(survey)
    assert rejected(survey) == {}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(read, encoding):
    survey = read(CLEAN.replace("temp", "Temp °C"), encoding=encoding)
    assert_is_the_survey(survey)
    assert [(quantity.name, quantity.unit) for quantity in survey.mission.quantities] == [("Temp", "°C")]


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("time", "{t:%d/%m/%Y %H:%M:%S}"),
        ("time", "{t:%m/%d/%y %I:%M:%S %p}"),
        ("Zeit", "{t:%d.%m.%y %H:%M:%S}"),
        ("time", "{t:%d-%b-%y %H:%M:%S}"),
        ("time", "{t:%a %b %d %H:%M:%S UTC %Y}"),
        ("time", '"{t:%B %d, %Y %I:%M:%S %p}"'),
        ("when", "{t:%Y/%m/%d %H:%M:%S}.000"),
        ("time", "{t:%Y%m%dT%H%M%S}"),
        ("time", "{t:%Y-%m-%d_%H-%M-%S}"),
        ("time", "{t:%Y%m%d%H%M%S}"),
        ("time", lambda i: f"{WHEN[i] + timedelta(hours=5.5):%Y-%m-%dT%H:%M:%S}+05:30"),
        ('"Date Time, GMT-04:00"', lambda i: f"{WHEN[i] - timedelta(hours=4):%Y-%m-%d %H:%M:%S}"),
        ("Date,Time", "{t:%Y-%m-%d},{t:%I:%M:%S}"),  # it passes from 12:59 to 1:00
        ("Time,Date", "{t:%H:%M:%S},{t:%Y%m%d}"),
        ("YYMMDD,HHMMSS", "{t:%y%m%d},{t:%H%M%S}"),
        ("date,time", "45466,{t:%H:%M:%S}"),
        ("year,month,day,hour,minute,second", "{t.year},{t.month},{t.day},{t.hour},{t.minute},{t.second}"),
        ("stamp.sec,stamp.nanosec", lambda i: f"{UNIX[i] - 1:.0f},999999999"),
        ("t", "{unix:.0f}000"),
        ("time", lambda i: f"{UNIX[i] / 86400 + 25569:.10f}"),
        ("boot_time,compass_time,sonar_time,gps_time", lambda i: f"{i},{UNIX[i] + 7e5},{UNIX[i] + 0.3},{UNIX[i]}"),
        ("T,S,timestamp", "{v},{x},{unix}"),
    ],
)
def test_dates(read, header, spelling):
    times = lines("", spelling).splitlines()
    assert_is_the_survey(read(lines(f"{header},lat,lon,temp", lambda i: f"{times[i]},{LAT[i]},{LON[i]},{VALUE[i]}")))


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("TimeUS", lambda i: 2_000_000_000 + 1_000_000 * i),
        ("millis", lambda i: 1000 * (i if i < 40 else i - 40)),  # the logger restarts
        ("utc", lambda i: f"{WHEN[i]:%H%M%S}.00"),
        ("time", lambda i: f"{WHEN[i] + timedelta(hours=11):%H:%M:%S}"),  # through midnight
        ("time", lambda i: f"{WHEN[i]:%M:%S}.0"),
    ],
)
def test_clocks_with_no_date(read, header, spelling):
    text = lines(f"{header},lat,lon,temp", lambda i: f"{spelling(i)},{LAT[i]},{LON[i]},{VALUE[i]}")
    assert_is_the_survey(read(text), dated=False)


def test_day_or_month_is_asked_unless_something_settles_it(read):
    text = lines("time,lat,lon,temp", "03/06/2024 {t:%H:%M:%S},{lat},{lon},{v}")
    with pytest.raises(InputError, match=r"'03/06/2024'.*--date-order dmy.*--date-order mdy"):
        read(text)
    assert read(text, "--date-order", "dmy").mission.frame.epoch.month == 6
    assert read(text, "--date-order", "mdy").mission.frame.epoch.month == 3
    assert read(text.replace("time", "time (MM/DD/YYYY)")).mission.frame.epoch.month == 3
    overnight = lines(
        "time,lat,lon,temp", lambda i: f"{WHEN[i] - timedelta(days=20, hours=13):%d/%m/%Y %T},{LAT[i]},{LON[i]},1"
    )
    assert read(overnight).mission.duration == 59
    assert not read(text, "--time", "none").has_times


def ddmm(degrees):
    return f"{abs(degrees) // 1 * 100 + abs(degrees) % 1 * 60:.6f}"


def dms(degrees):
    return f"{abs(degrees) // 1:.0f}°{abs(degrees) * 60 % 60 // 1:.0f}'{abs(degrees) * 3600 % 60:.4f}\""


def utm(i):
    return "{},{}".format(*pyproj.Transformer.from_crs(4326, 32619).transform(LAT[i], LON[i]))


@pytest.mark.parametrize(
    ("header", "spelling", "flags"),
    [
        ("Lng,Lat", lambda i: f"{LON[i] * 1e7:.0f},{LAT[i] * 1e7:.0f}", []),
        ("lat,lon", lambda i: f"{ddmm(LAT[i])},-{ddmm(LON[i])}", []),
        ("lat,N/S,lon,E/W", lambda i: f"{ddmm(LAT[i])},N,{ddmm(LON[i])},W", []),
        ("lat,lon", lambda i: f"{ddmm(LAT[i])}N,0{ddmm(LON[i])}W", []),
        ("lat,lon", lambda i: f"{dms(LAT[i])}N,{dms(LON[i])}W", []),
        ("lat,lon", lambda i: f"N 44 {LAT[i] % 1 * 60:.6f},W 69 {-LON[i] % 1 * 60:.6f}", []),
        ("Latitude (°N),Longitude (°W)", lambda i: f"{LAT[i]},{-LON[i]}", []),
        ("lat,lon", lambda i: f"{LAT[i]},{LON[i] + 360}", []),
        ("lat_rad,lon_rad", lambda i: f"{np.radians(LAT[i])},{np.radians(LON[i])}", []),
        ("WKT", lambda i: f"POINT ({LON[i]} {LAT[i]})", []),
        ("location", lambda i: f'"{LAT[i]}, {LON[i]}"', []),
        ("Long term mean,GPS Lat,GPS Long", lambda i: f"{i},{LAT[i]},{LON[i]}", []),
        ("y,x", lambda i: f"{LAT[i]},{LON[i]}", []),
        ("a,b", lambda i: f"{LAT[i]},{LON[i]}", ["--lat", "a", "--lon", "3"]),
        ("lat,lon", lambda i: f"{LAT[i] * 1e6:.1f},{LON[i] * 1e6:.1f}", ["--coordinates", "e6"]),
        ("Easting,Northing", utm, ["--coordinates", "EPSG:32619"]),
    ],
)
def test_degrees(read, header, spelling, flags):
    assert_is_the_survey(read(lines(f"time,{header},temp", lambda i: f"{UNIX[i]},{spelling(i)},{VALUE[i]}"), *flags))


@pytest.mark.parametrize(
    ("text", "variable"),
    [
        (lines("", "{x} {y} {v}"), "3"),
        (lines("", "{x} {y} {v}"), None),
        (lines("", "{i},{x},{y},{v}"), "4"),
        (lines("north,east,temp", "{y},{x},{v}"), None),
        (lines("x [cm],y [cm],T,temp", lambda i: f"{100 * X[i]},{100 * Y[i]},{-VALUE[i]},{VALUE[i]}"), "temp"),
        (lines("vel.x,vel.y,pose.position.x,pose.position.y,temp", "{y},{v},{x},{y},{v}"), "temp"),
    ],
)
def test_metres(read, text, variable):
    assert_is_the_survey(read(text, variable=variable), dated=None, placed=False)


@pytest.mark.parametrize(
    ("text", "question", "answer"),
    [
        (lines("", "{lat},{lon},{v}"), "either could be the latitude", "--columns lat,lon,temp"),
        (lines("time,lat,lon,temp", "{i}," + ROW), "4 names, but the rows have 5", "--columns n,time,lat,lon,temp"),
        (lines("time,lat,lon,pH,temp", ROW), "5 names, but the rows have 4", "--columns time,lat,lon,temp"),
        (
            lines("lat,lon,lat2,lon2,temp", "1.{i},2,{lat},{lon},{v}").replace("lat,lon", "lat1,lon1", 1),
            "several positions",
            "--lat lat2 --lon lon2",
        ),
        (lines("a,b,temp", "{lat},{lon},{v}"), "no columns named as a position", "--lat a --lon b"),
        (lines("x,y,temp", lambda i: f"{utm(i)},{VALUE[i]}"), "projected grid", "--coordinates 32619"),
        (
            lines("lat,lon,temp", lambda i: f"{LAT[i] * 1e6:.0f},{LON[i] * 1e6:.0f},{VALUE[i]}"),
            "e7 or --coordinates e6",
            None,
        ),
        (lines("lat,lon,temp,temp", "{lat},{lon},{v},{x}"), "fits 2 columns", "--columns lat,lon,temp,other"),
        (
            lines("lat,lon,parameter,temp", "{lat},{lon},T,{v}\n{lat},{lon},pH,7"),
            "several quantities",
            "--gate parameter=T",
        ),
        (lines("lat,lon,temp", "120.{i},{lat},{v}"), "latitude cannot be", None),
        (lines("lat,lon,temp", '{lat},{lon},"1,2{i:02}"'), "--decimal", None),
        (
            CLEAN + lines("time,lon,lat,temp", "{unix},{lon},{lat},{v}"),
            "line 62 starts a table with other columns",
            None,
        ),
        (
            CLEAN.replace(",15.48\n", ',"15.48\n').replace(",17.12\n", ',"17.12\n', 1).replace("\n2024", '\n"2024', 1),
            "quotation mark",
            None,
        ),
        (lines("lat,lon,temp", "{lat},{lon},warm"), "holds text", None),
        (lines("lat,lon,tmp", "{lat},{lon},{v}"), "did you mean 'tmp'", None),
        (lines("time,lat,lon,temp", "{unix},0,0,{v}"), "hold no position", None),
        ("time,lat,lon,temp\n", "no rows of numbers", None),
        ('{"lat": 1, "lon": 2}', "not a kind of log", None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_unclear_is_asked(read, text, question, answer):
    with pytest.raises(InputError, match=question):
        read(text, variable="temp" if text[0].isalpha() else "3")
    if answer:
        assert_is_the_survey(read(text, *answer.split()), dated=None)


def test_thousands(read):
    for mark, text in (("point", '"1,2{i:02}"'), ("comma", "1.2{i:02}")):
        row = "{lat};{lon};" + text
        logged = lines("lat;lon;temp", row)
        logged = re.sub(r"(44|69)\.", r"\1,", logged) if mark == "comma" else logged
        assert read(logged, "--decimal", mark).readings(0).value.tolist() == (1200 + STEP).tolist()
        assert read(logged.replace(text.format(i=0), "999"), "--missing", "none").readings(0).value[:2].tolist() == [
            999,
            1201,
        ]


def test_bad_rows_are_dropped_by_reason(read):
    rows = BODY.split()
    for step, (column, cell) in {
        3: (3, "NaN"), 4: (3, ""), 5: (3, "#DIV/0!"), 6: (3, "-9999"), 7: (3, "9.97e36"), 8: (1, ""), 9: (1, "-9999"),
        10: (0, "1970-01-01T00:00:07Z"), 11: (0, "?"), 12: (2, "-69.7"), 13: (3, "1,2"),
    }.items():  # fmt: skip
        cells = rows[step].split(",")
        rows[step] = ",".join([*cells[:column], cell, *cells[column + 1 :]])
    rows[14], rows[-1] = f"{WHEN[14]:%FT%TZ},0,0,17", rows[-1][:27]
    survey = read("\n".join(["time,lat,lon,temp", *rows]))
    assert rejected(survey) == {
        "malformed": 2,
        "not_finite": 3,
        "missing_code": 2,
        "no_time": 2,
        "no_pose": 3,
        "stray": 1,
    }
    assert_is_the_survey(survey, np.r_[:3, 15:59])


def test_a_logger_that_waits_long_for_its_instruments(read):
    survey = read("time,lat,lon,temp\n" + "2024-06-23T12:00:00Z,,,\n" * 2500 + BODY)
    assert_is_the_survey(survey)
    assert rejected(survey) == {"not_finite": 2500}


def test_a_code_among_its_like_is_a_value(read):
    text = lines("x,y,temp", lambda i: f"{X[i]},{Y[i]},{-99 + i}")
    assert rejected(read(text)) == {}
    assert rejected(read(text, "--missing", "-98", "--missing", "-97")) == {"missing_code": 2}


def test_instruments_with_rows_of_their_own(read):
    def rows(i):
        before, after = (f"{UNIX[i] + side},{LAT[i] + side * 4e-6},{LON[i]}," for side in (-0.25, 0.5))
        return f"{before}\n{UNIX[i]},,,{VALUE[i]}\n{after}"

    survey = read(lines("time,lat,lon,temp", rows))
    assert_is_the_survey(survey)
    assert rejected(survey) == {}


def test_a_column_of_robots(read):
    survey = read(lines("robot,time,lat,lon,temp", lambda i: f"{'=b' if i % 2 else 'a'},{BODY.split()[i]}"))
    assert [robot.name for robot in survey.mission.robots] == ["a", "b"]
    assert_is_the_survey(survey, STEP[1::2], robot=1)
    survey = read(lines("robot,time,lat,lon,temp", "buoy,{unix},44.4,-69.6,\nboat," + ROW))
    assert [robot.name for robot in survey.mission.robots] == ["boat"]


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("June")
    for row in [["Lake survey"], [], [None, "Date", "Time", "Lat", "Lon", "Temp (°C)"]]:
        sheet.append(row)
    for i in STEP:
        sheet.append([None, WHEN[i].date(), WHEN[i].time(), LAT[i], LON[i], VALUE[i]])
    book.save(path := tmp_path / "log.xlsx")
    assert_is_the_survey(survey_of(path))
    pasted = book.create_sheet("Pasted")
    for line in GERMAN.split():
        pasted.append([line])
    book.save(path)
    with pytest.raises(InputError, match="--sheet: 'June', 'Pasted'"):
        survey_of(path, "--variable", "temp")
    assert_is_the_survey(survey_of(path, "--sheet", "Pasted"))
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="not a workbook"):
        survey_of(path)


def test_limits_are_checked_before_anything_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr("fieldfleet.tables.encoding.read_bytes", None)
    (path := tmp_path / "long.csv").write_bytes(b"x,y,v\n" + b"1,2,3\n" * (limits.MAX_ROWS + 1))
    with pytest.raises(InputError, match="over 5,000,000 rows"):
        survey_of(path)
    with path.open("r+b") as file:
        file.truncate(limits.MAX_TEXT_BYTES + 1_000_000)
    with pytest.raises(InputError, match="1,001 MB, and the limit for its kind is 1,000 MB"):
        survey_of(path)
    path.unlink()
