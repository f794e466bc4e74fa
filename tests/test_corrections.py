"""Soundings become depths or bed levels. Each expected value is worked out here from the definitions."""

import contextlib
import io
import re
from datetime import timedelta

import numpy as np
import pytest
from matplotlib.text import Annotation

import fieldfleet as ff
from fieldfleet.errors import InputError
from fieldfleet.mapping.placing import USED
from helpers import summary_in
from surveys import START, STEP, VALUE, lines, run_map, survey_of, written


def soundings(folder, column="depth", factor=1.0, name="boat.csv"):
    rows = lines("", "{unix},{lat},{lon}").split()
    text = "".join(f"{row},{value * factor:.6f}\n" for row, value in zip(rows, VALUE, strict=True))
    return written(folder / name, f"time,lat,lon,{column}\n{text}")


def mapped(survey, robot=0):
    placed = survey.values[0][robot]
    quantity = survey.mission.quantities[0]
    return quantity.name, quantity.unit, placed.value[placed.reason == USED]


@pytest.mark.parametrize(
    ("column", "factor", "flags", "name", "unit", "expected"),
    [
        ("depth (m)", 1, ["--draft", "25 cm"], "depth", "m", VALUE + 0.25),
        ("range", 1, ["--draft", "0.25", "--water-level", "1.5"], "depth", "m", VALUE - 1.25),
        ("depth", 1, ["--water-level", "-0.5"], "depth", "m", VALUE + 0.5),
        ("depth", 1, ["--draft", "0.25", "--water-level", "412 m", "--bed-level"], "bed_level", "m", 411.75 - VALUE),
        ("depth", 1, ["--water-level", "0", "--bed-level"], "bed_level", "m", -VALUE),
        ("Sounding", -100, ["--scale", "-0.01", "--draft", "0.1"], "depth", "m", VALUE + 0.1),
        ("depth (cm)", 100, ["--unit", "m"], "depth", "m", VALUE),
        ("depth (ft)", -1, ["--scale", "-1", "--unit", "m", "--draft", "1 ft"], "depth", "m", 0.3048 * (VALUE + 1)),
        ("depth (feet)", 1, ["--draft", "1.5", "--water-level", "0.3048 m"], "depth", "feet", VALUE + 0.5),
        ("depth (ft)", 1, ["--scale", "1.02"], "depth", "ft", 1.02 * VALUE),
        ("depth (ft)", 1, ["--scale", "1.02", "--unit", "m"], "depth", "m", 1.02 * 0.3048 * VALUE),
        ("depth (ft)", 1, ["--scale", "0.3048", "--unit", "m"], "depth", "m", 0.3048 * VALUE),
        ("depth (fathoms)", 1, ["--unit", "m", "--draft", "6in"], "depth", "m", 1.8288 * VALUE + 0.1524),
        ("depth", 1, ["--unit", "ft"], "depth", "ft", VALUE),
        ("temp (cdegC)", 100, ["--scale", "0.01", "--unit", "degC"], "temp", "degC", VALUE),
        ("temp (cdegC)", 100, ["--scale", "0.01"], "temp", "", VALUE),
        ("range", 1, ["--variable", "pool=range", "--draft", "1"], "pool", "m", VALUE + 1),
    ],
)
def test_each_correction_gives_its_value_name_and_unit(tmp_path, column, factor, flags, name, unit, expected):
    found = mapped(survey_of(soundings(tmp_path, column, factor), *flags))
    assert found == (name, unit, pytest.approx(expected, abs=1e-5))


def test_only_a_unit_that_nobody_gave_is_said_to_be_assumed(tmp_path):
    assert "metres are assumed" in " ".join(survey_of(soundings(tmp_path)).notes)
    assert survey_of(soundings(tmp_path), "--unit", "m").notes == []


def gauge(folder, header="time,level (cm)", hours=(-1, 1)):
    rows = [f"{(START + timedelta(hours=hour)).isoformat()},{100 + 3600 * hour}" for hour in hours]
    return written(folder / "2024-tide.csv", "\n".join([header, *rows]) + "\n")


def test_a_gauges_levels_are_interpolated_to_each_sounding_in_its_unit(tmp_path):
    survey = survey_of(soundings(tmp_path), "--water-level", gauge(tmp_path))
    assert mapped(survey)[2] == pytest.approx(VALUE - 1 - STEP / 100)
    assert survey.remarks[0].reduction.endswith("datum, with a water level of 1 to 1.59 m and no draft")


def test_each_log_may_have_its_own_draft_and_level(tmp_path):
    logs = soundings(tmp_path, name="a.csv"), soundings(tmp_path, factor=1.01, name="b.csv")
    survey = survey_of(*logs, "--draft", "0.1", "--draft", "0.3", "--water-level", "2")
    assert mapped(survey, 0)[2] == pytest.approx(VALUE - 1.9)
    assert mapped(survey, 1)[2] == pytest.approx(1.01 * VALUE - 1.7)


def test_a_lost_bottom_is_dropped_though_a_draft_moves_it_off_zero(data):
    survey = survey_of(data.parent / "cases" / "files" / "lost_bottom.csv", "--draft", "0.3")
    assert (len(mapped(survey)[2]), mapped(survey)[2].mean()) == (138, pytest.approx(2.9089, abs=1e-4))


@pytest.mark.parametrize(
    ("column", "factor", "flags", "said"),
    [
        ("z", -1, ["--draft", "0.2"], "--scale -1"),
        ("depth", 1, ["--water-level", "412"], "add --bed-level"),
        ("depth", 1, ["--bed-level"], "Give --water-level"),
        ("depth", 1, ["--draft", "-0.2"], "--draft: must be from 0"),
        ("depth", 1, ["--draft", "0,2"], "decimals with a point"),
        ("depth", 1, ["--draft", "1", "--draft", "2"], "one for each of the 1"),
        ("depth", 1, ["--scale", "0"], "cannot be 0"),
        ("depth", 1, ["--scale", "nan"], "--scale"),
        ("depth", 1, ["--water-level", "nowhere.csv"], "nowhere.csv: cannot be read"),
        ("depth (ft)", 1, ["--scale", "0.3048"], "Say with --unit"),
        ("temp (°F)", 1, ["--unit", "°C"], "converts only lengths"),
        ("temp (°C)", 1, ["--draft", "1"], "are for lengths"),
    ],
)
def test_a_correction_that_cannot_be_meant_is_refused(tmp_path, column, factor, flags, said):
    with pytest.raises(InputError, match=said):
        survey_of(soundings(tmp_path, column, factor), *flags)


def test_a_gauge_that_misses_the_survey_is_refused(tmp_path):
    with pytest.raises(InputError, match="do not span the soundings"):
        survey_of(soundings(tmp_path), "--water-level", gauge(tmp_path, hours=(1, 2)))


def test_a_bed_level_is_not_pulled_to_zero_at_a_shore(data):
    cases = data.parent / "cases" / "files"
    flags = "--area", cases / "two_arms.geojson", "--shore", "area", "--water-level", "400", "--bed-level"
    with pytest.raises(InputError, match="not zero there"):
        survey_of(cases / "two_arms.csv", *flags)


def test_the_volume_is_the_true_ponds_in_any_unit_sign_or_datum(data, tmp_path):
    """The pond's depth is 2 + 1.5 exp(-r^2 / 500). It is mapped from a run folder too, which takes corrections."""
    log = data.parent / "cases" / "files" / "pond.csv"
    volumes = []
    for name, flags in {
        "plain": [log],
        "feet": [tmp_path / "plain", "--unit", "ft", "--scale", -1 / 0.3048],
        "bed": [tmp_path / "plain", "--water-level", 412, "--draft", 0.5, "--bed-level"],
    }.items():
        with contextlib.redirect_stdout(io.StringIO()):
            run_map(*flags, "--static", "--out", tmp_path / name)
        volumes += [of["volume"] for of in summary_in(tmp_path / name)["quantities"].values()]
    mission = ff.load_mission(tmp_path / "plain" / "mission.yaml")
    east, north = (mission.area.grid(0.1) - mission.frame.datum.to_xy([9.8, 46.5])).T
    truth = mission.area.size * np.mean(2 + 1.5 * np.exp(-((east - 35) ** 2 + (north - 20) ** 2) / 500))
    assert volumes[0]["low"] < truth < volumes[0]["high"] < volumes[0]["low"] + 0.02 * truth
    expected = [truth, truth, truth + 0.5 * mission.area.size]
    assert [volume["value"] for volume in volumes] == pytest.approx(expected, rel=0.003)


def bowl():
    """A paraboloid, 50 m in radius and 4 m deep. Below a depth d it holds pi 50^2 (4 - d)^2 / 8."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-48, 49, 6.0)] * 2))
    inside = np.hypot(x, y) < 49.5
    return {"x": x[inside], "y": y[inside], "depth (m)": 4 - 4 * (x**2 + y**2)[inside] / 2500}


def texts_on(run):
    return " ".join(text.get_text() for text in run.plot().texts)


def test_on_a_bed_that_mostly_dries_deep_is_still_down():
    run = ff.make_map(bowl(), water_level=3)
    figures = run.summary["quantities"]["depth"]
    assert float(run.maps["depth"].mean()) < 0
    assert figures["volume"]["low"] < np.pi * 2500 / 8 < figures["volume"]["high"] < 1.05 * figures["volume"]["low"]
    assert figures["volume"]["area"] == pytest.approx(np.pi * 2500 / 4, rel=0.02)
    assert "Volume below the datum" in texts_on(run)
    (spot,) = (text for text in run.plot().axes[0].texts if isinstance(text, Annotation))
    assert (float(spot.get_text()), np.hypot(*spot.xy)) == (pytest.approx(1, abs=0.02), pytest.approx(0, abs=2))


def test_wet_soundings_are_never_charted_as_dry(tmp_path):
    wide = written(tmp_path / "wide.csv", "x,y\n-52,-52\n52,-52\n52,52\n-52,52\n")
    run = ff.make_map(bowl(), area=wide)
    assert float(run.maps["depth"].min()) < -0.5
    assert re.search(r"Depth 0(\.0+)? to 4", texts_on(run))


@pytest.mark.parametrize(
    "flags", [{"draft": 0.3, "water_level": 0.5}, {"water_level": 412, "bed_level": True}], ids=str
)
def test_a_run_folder_is_charted_again_as_it_was_and_not_corrected_twice(tmp_path, flags):
    log = soundings(tmp_path)
    first = ff.make_map(log, static=True, interval=0.4, crs="utm", date="2020-01-02", note="For the club", **flags)
    first.save(tmp_path / "run")
    again = ff.make_map(tmp_path / "run", title="Second issue")
    (before,), (after,) = (run.summary["quantities"].values() for run in (first, again))
    assert after["corrections"] == before["corrections"]
    assert after["volume"] == pytest.approx(before["volume"], rel=1e-3)
    assert again.summary["options"]["static"]
    for run in (again, ff.load_run(tmp_path / "run")):
        said = texts_on(run)
        for words in ("every 0.4 m", "UTM zone 19N", "2 January 2020", "For the club", "the vertical datum", "assumed"):
            assert words in said
    with pytest.raises(InputError, match="map their own log again"):
        ff.make_map(tmp_path / "run", draft=0.3)


def test_what_looks_like_a_slip_or_a_sounding_is_pointed_out(tmp_path):
    assert "more than any sounding" in " ".join(survey_of(soundings(tmp_path), "--draft", "30").notes)
    for column, is_hinted in (("range (m)", True), ("z", True), ("temp", False), ("range (°C)", False)):
        assert ("--draft" in str(survey_of(soundings(tmp_path, column)).accounts)) == is_hinted
