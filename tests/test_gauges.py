"""Tide gauges as agencies and loggers write them, and time zones. The tide rises 0.1 m in each quarter of an hour."""

from datetime import timedelta

import numpy as np
import pytest

import fieldfleet as ff
from fieldfleet.errors import InputError
from fieldfleet.report.facts import main_facts
from fieldfleet.report.final_map import FinalMap
from fieldfleet.tables.time_zones import zone_in
from surveys import LAT, LON, START, STEP, VALUE, WHEN, assert_is_the_survey, lines, survey_of, told, written

FIRST = START.replace(hour=12, minute=0, second=0)
TIDE = 0.5 + 0.1 * ((START - FIRST).total_seconds() + STEP) / 900
PLAIN = "{t:%Y-%m-%d %H:%M},{m}"


def gauge(header, row=PLAIN, ahead=0, changed=None, steps=range(13)):
    levels = {i: (changed or {}).get(i, round(0.5 + 0.1 * i, 3)) for i in steps}
    rows = [
        row.format(i=i + 1, t=FIRST + timedelta(hours=ahead + i / 4), m=m, ft=f"{m / 0.3048:.4f}", cm=round(100 * m))
        for i, m in levels.items()
    ]
    return "\n".join([header, *rows]) + "\n"


def corrected(folder, text, header="time,lat,lon,depth", row="{unix},{lat},{lon},{v}"):
    log = written(folder / "boat.csv", lines(header, row))
    return survey_of(log, "--water-level", written(folder / "tide.txt", text))


def levels(survey):
    return VALUE - survey.values[0][0].value


LAYOUTS = {
    "hobo": gauge(
        '"Plot Title: 7"\n"#","Date Time, GMT+01:00","Abs Pres, kPa (LGR S/N: 7)","Water Level, feet (LGR S/N: 7)"',
        "{i},{t:%m/%d/%y %I:%M:%S %p},105.9,{ft}",
        ahead=1,
    ),
    "bst": gauge("Time (BST),Level (m AOD)", "{t:%d/%m/%Y %H:%M},{m}", ahead=1),
    "zone in cells": gauge("time,Level (mCD)", "{t:%Y-%m-%d %H:%M} ACST,{m}", ahead=9.5),
    "noaa": gauge("Date Time, Water Level, Sigma, O or I (for verified), F, Quality ", PLAIN + ",0.003,0,0,v"),
    "noaa's page": gauge(
        "Date,Time (GMT),Predicted (ft),Preliminary (ft),Verified (ft)", "{t:%Y/%m/%d,%H:%M},1.5,-,{ft}"
    ),
    "bodc": gauge(
        "Site: Dover\n Cycle Date Time ASLVBG02 Residual\n Number yyyy mm dd hh mi ssf f f",
        "  {i}) {t:%Y/%m/%d %H:%M:%S}  {m}  0.031",
    ),
    "usgs": gauge(
        "# USGS\nagency_cd\tsite_no\tdatetime\ttz_cd\t69928_00065\t69928_00065_cd\n5s\t15s\t20d\t6s\t14n\t10s",
        "USGS\t01646500\t{t:%Y-%m-%d %H:%M}\tEDT\t{ft}\tP",
        ahead=-4,
    ),
    "tabs": gauge("time\tlevel", "{t:%Y-%m-%d %H:%M}\t{m}"),
    "tabs and months": gauge("time\tlevel in cm", "{t:%d %b %Y %I:%M %p}\t{cm}"),
    "tabs by hand": gauge("date\ttime\tlevel", "{t:%Y-%m-%d %H:%M}\t{m}"),
    "datum": gauge("time;Wave height (m);Tide (ft, NAVD88)", "{t:%Y-%m-%d %H:%M};0.2;{ft}"),
    "datum unbracketed": gauge("time,Battery level,Stage ft MLLW", "{t:%Y-%m-%d %H:%M},12.5,{ft}"),
    "staff": gauge("Time,Staff (m)", "{t:%H:%M},{m}", steps=(0, 3, 7)),
    "staff in summer": gauge("Time (CEST),Staff (cm)", "{t:%H:%M},{cm}", ahead=2, steps=(0, 3, 7)),
    "spike": gauge("time,level", changed={4: 9.87}),
    "two small spikes": gauge("time,level", changed={4: -0.3, 5: -0.2}),
    "a gap elsewhere": gauge("time,level", steps=(2, 3, 4, 5, 6, 900, 901)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_tide(tmp_path, layout):
    assert levels(corrected(tmp_path, LAYOUTS[layout])) == pytest.approx(TIDE, abs=1e-4)


def test_the_account_says_what_was_read_assumed_and_dropped(tmp_path):
    account = told(corrected(tmp_path, LAYOUTS["spike"]))
    for part in ("tide.txt", "Level: 'level'", "metres are assumed", "12:00:00 to 15:00:00\n", "taken as UTC", "9.87"):
        assert part in account
    assert "assumed" not in told(corrected(tmp_path, LAYOUTS["bst"]))


@pytest.mark.parametrize("shape", ["turn of the tide", "flood", "sluice"])
def test_a_real_change_is_no_spike(tmp_path, shape):
    step = np.arange(-20, 30)
    level = {
        "turn of the tide": 6 * np.cos((step - 4) / 2),
        "flood": 2 * np.exp(-((step - 4) ** 2) / 8),
        "sluice": 1.0 * (step > 3),
    }[shape]
    text = gauge("time,level", changed=dict(zip(step.tolist(), level, strict=True)), steps=step.tolist())
    assert levels(corrected(tmp_path, text)) == pytest.approx(np.interp(10 * TIDE - 5, step, level))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (gauge("Time (LST/LDT),level"), r"'LST/LDT'.*'Time \(UTC\+1\)'"),
        (gauge("Local time,level"), "'Local'"),
        (gauge("time,level", "{t:%Y-%m-%d %H:%M} CST,{m}"), "'CST'"),
        (gauge("time,level", steps=(-700, -699, -698, 700, 701)), "every 15 min, but no good one for 14.6 d"),
        (gauge("time,level", changed=dict.fromkeys(range(2, 8), -999)), "no good one for 105 min"),
        (gauge("time,a,b", PLAIN + ",1"), "'a', 'b'. Keep only one of these, or rename"),
        (gauge("time,level up,level down", PLAIN + ",1"), r"'level up', 'level down'. Keep only one of these\.$"),
        (gauge("time,level", PLAIN + "\n" + PLAIN + "5"), "different levels for the same times"),
        (gauge("time,level (kPa)"), "kPa, which is no unit of length"),
        (gauge("time,flow (ft3/s)"), "no unit of length"),
        (gauge("time,level", "{i},{m}"), "need one clock"),
        (gauge("time,level", "{t:%Y-%m-%d %H:%M},1,{m}"), "--columns.*Flags do not apply to a gauge's file"),
    ],
)
def test_a_gauge_that_cannot_be_trusted_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        corrected(tmp_path, text)


def test_a_gauge_with_no_unit_is_not_taken_to_be_in_the_logs_feet(tmp_path):
    with pytest.raises(InputError, match=r"'level \(m\)' or 'level \(ft\)'"):
        corrected(tmp_path, gauge("time,level"), "time,lat,lon,depth (ft)")


def test_local_times_are_joined_to_local_times_but_not_to_utc(tmp_path):
    log = "local time,lat,lon,depth", "{t:%Y-%m-%d %H:%M:%S},{lat},{lon},{v}"
    assert levels(corrected(tmp_path, gauge("Time (LST/LDT),level"), *log)) == pytest.approx(TIDE)
    with pytest.raises(InputError, match="header of the soundings' time column"):
        corrected(tmp_path, gauge("Time (GMT),level"), *log)


@pytest.mark.parametrize(
    ("name", "hours"),
    [
        ("Date Time, GMT-05:00", -5), ("time_utc", 0), ("timeutc", 0), ("Time (UTC+5.5)", 5.5), ("Time (+0930)", 9.5),
        ("Local time (UTC\N{MINUS SIGN}3)", -3), ("time_nzdt", 13), ("Time (Z)", 0), ("Time (WEST)", 1),
        ("Time (GMT/BST)", "GMT/BST"), ("Time (IST)", "IST"), ("Time (Europe/Oslo)", "Europe/Oslo"),
        ("Time (ART)", "ART"), ("Time west", ""), ("TIMESTAMP", ""), ("best time", ""), ("Time (-1 if none)", ""),
    ],
)  # fmt: skip
def test_a_header_gives_its_zone_or_a_name_that_is_not_known(name, hours):
    zone = zone_in(name)
    assert (zone.name if np.isnan(zone.ahead) else zone.ahead / 3600) == hours


@pytest.mark.parametrize("header", ["Time (BST)", '"Date Time, GMT+01:00"'])
@pytest.mark.parametrize("as_days", [False, True])
def test_a_logs_header_gives_its_zone(tmp_path, header, as_days):
    def row(i):
        local = WHEN[i] + timedelta(hours=1)
        time = local.timestamp() / 86400 + 25569 if as_days else f"{local:%Y-%m-%d %H:%M:%S}"
        return f"{time},{LAT[i]},{LON[i]},{VALUE[i]}"

    assert_is_the_survey(survey_of(written(tmp_path / "boat.csv", lines(f"{header},lat,lon,depth", row))))


@pytest.mark.parametrize(("ending", "zone"), [("", None), ("Z", "UTC")])
def test_times_are_said_to_be_in_utc_only_if_they_are(tmp_path, ending, zone):
    text = lines("time,lat,lon,depth (m)", "{t:%Y-%m-%dT%H:%M:%S}" + ending + ",{lat},{lon},{v}")
    run = ff.make_map(written(tmp_path / "boat.csv", text), static=True, resolution=4)
    assert run.summary["time_zone"] == zone
    notes = [fact.note for fact in main_facts(FinalMap.of(run._results, 0))]
    assert "12:59 to 13:00" + " UTC" * bool(zone) in notes
    run.save(tmp_path / "run")
    assert ("13:00:29 UTC" in (tmp_path / "run" / "report.html").read_text()) == bool(zone)
    assert survey_of(tmp_path / "run").is_in_utc == bool(zone)
