"""What real probes do, before the statistics: latency, calibration, false values, and several probes in one file."""

import math
import shutil

import numpy as np
import pytest
import yaml

from fieldfleet.errors import InputError
from fieldfleet.mapping.screening import Screen
from helpers import CASES, ROOT
from surveys import STEP, VALUE, X, Y, lines, rejected, survey_of, written

STORED = min((ROOT / "tests" / "stored").iterdir())
TIME = np.arange(1200.0)
XY = np.column_stack([np.abs((TIME + 0.5) % 120 - 60), TIME // 60 * 3])
BED = 2 + 1.5 * np.exp(-((XY - [35, 20]) ** 2).sum(axis=1) / 500) + np.random.default_rng(0).normal(0, 0.03, len(TIME))


def said(survey):
    return "\n".join(text for _, account in survey.accounts for _, text in account)


def mission_with(folder, **keys):
    return written(folder / "mission.yaml", yaml.safe_dump(keys))


def log_of(folder, values, name="depth"):
    rows = np.column_stack([TIME, XY, values])
    np.savetxt(folder / "boat.csv", rows, "%.4f", ",", header=f"t,x,y,{name}", comments="")
    return folder / "boat.csv"


def judged(values, name="value", is_timed=True, **options):
    """With no times, the rows are shuffled."""
    order = np.arange(len(values)) if is_timed else np.random.default_rng(1).permutation(len(values))
    found = Screen(name, 6, **options).judge(values[order], values[order] == 0, XY[order], TIME if is_timed else None)
    return [sorted(order[mask].tolist()) for mask in found]


@pytest.fixture
def log(tmp_path):
    return written(tmp_path / "boat.csv", lines("t,x,y,temp (mV)", "{i},{x},{y},{v}"))


def test_a_latency_places_each_value_where_the_probe_was(log, tmp_path):
    stated = mission_with(tmp_path, fleet={"sensor": {"latency": "2 s"}})
    survey = survey_of(log, "--mission", stated)
    assert survey.readings(0).xy == pytest.approx(np.column_stack([X, Y])[:-2])
    assert survey.readings(0).value == pytest.approx(VALUE[2:])
    assert rejected(survey) == {"no_pose": 2}
    assert "latency of 2 s" in said(survey)
    flagged = survey_of(log, "--mission", stated, "--latency", "0.5")
    assert flagged.readings(0).xy[:, 0] == pytest.approx(np.interp(STEP - 0.5, STEP, X))
    with pytest.raises(InputError, match="latency cannot be corrected"):
        survey_of(log, "--variable", "temp", "--latency", "1", "--time", "none")


def test_a_stated_latency_of_zero_is_told_from_none(log):
    found = [survey_of(log, *flags).mission.robots[0].sensors[0].latency for flags in ([], ["--latency", "0"])]
    assert found == [None, 0]


def test_scale_and_offset_come_before_the_valid_range_and_are_each_robots_own(log, tmp_path):
    other = written(tmp_path / "other.csv", lines("t,x,y,temp (°C)", "{i},{x},{y},{v}"))
    fleet = {"robots": [{"name": "boat", "sensor": {"scale": 2, "offset": -20}}]}
    path = mission_with(tmp_path, quantities={"temp": {"unit": "°C", "valid": [12.01, 30]}}, fleet=fleet)
    survey = survey_of(log, other, "--mission", path)
    readings = survey.readings(0)
    assert readings.value[readings.robot == 0] == pytest.approx(2 * VALUE[VALUE > 16] - 20)
    assert readings.value[readings.robot == 1] == pytest.approx(VALUE)
    assert said(survey).count("scale of 2 and offset of -20") == 1
    assert survey.mission.quantities[0].unit == "°C"


@pytest.mark.parametrize("source", ["run", "coot.db"])
def test_nothing_is_corrected_twice(tmp_path, source):
    copy = shutil.copytree(STORED, tmp_path / "stored") / source
    path = mission_with(tmp_path, fleet={"sensor": {"scale": 2, "offset": 1, "latency": 2}})
    plain, again = survey_of(copy), survey_of(copy, "--mission", path)
    assert np.array_equal(plain.readings(0).value, again.readings(0).value)
    assert np.array_equal(plain.readings(0).xy, again.readings(0).xy)
    assert "were applied when it was logged" in said(again)


def test_static_overrules_the_mission(log, tmp_path):
    own = {"estimator": {"time_scale": 60, "fit": ["time_scale", "std"]}}
    for flags in ([], ["--mission", mission_with(tmp_path, quantities={"temp": own})]):
        settings = survey_of(log, "--static", *flags).mission.quantities[0].estimator.settings
        assert (settings.time_scale, "time_scale" in settings.fit) == (math.inf, False)
    with pytest.raises(InputError, match="is for the gp estimator"):
        survey_of(log, "--static", "--mission", mission_with(tmp_path, estimator={"type": "rbf"}))


@pytest.mark.parametrize(
    ("file", "dropped", "mean", "flags"),
    [
        ("spikes.csv", {"spike": 3}, 2.6441, "--keep-spikes"),
        ("lost_bottom.csv", {"dropout": 12}, 2.6089, "--missing none"),
    ],
)
def test_false_values_are_dropped_and_can_be_kept(data, tmp_path, file, dropped, mean, flags):
    survey = survey_of(CASES / file)
    assert (rejected(survey), survey.readings(0).value.mean()) == (dropped, pytest.approx(mean, abs=1e-4))
    assert f"{flags} keeps them" in said(survey)
    assert rejected(survey_of(CASES / file, "--time", "none", "--variable", "depth")) == dropped
    assert rejected(survey_of(CASES / file, *flags.split())) == {}
    ungated = mission_with(tmp_path, fleet={"sensor": {"spike_gate": math.inf}})
    assert rejected(survey_of(CASES / file, "--mission", ungated)) == {}


@pytest.mark.parametrize("flags", [[], ["--log-transform"], ["--time", "none"]])
def test_a_narrow_plume_loses_nothing(data, flags):
    survey = survey_of(CASES / "narrow_plume.csv", "--variable", "ppm", *flags)
    assert (rejected(survey), round(survey.mission.area.size)) == ({}, 89)
    assert ("212 are zero or negative" in said(survey)) == ("--log-transform" in flags)


@pytest.mark.parametrize(("file", "column"), [("reef_soundings.csv", "depth"), ("flat_ble.csv", "rssi_4")])
def test_a_rough_real_log_is_only_remarked_on(data, file, column):
    survey = survey_of(data / "logs" / file, "--variable", column)
    assert "spike" not in rejected(survey)
    assert "stand out from their neighbours" in said(survey)


@pytest.mark.parametrize("is_timed", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_runs_of_spikes_of_both_signs_in_one_row_of_twenty(is_timed, seed):
    rng, values = np.random.default_rng(seed), BED.copy()
    runs = [start + np.arange(rng.integers(1, 4)) for start in rng.integers(0, len(BED) - 3, 30)]
    rows = np.unique(np.concatenate([[0, 1, len(BED) - 1], *runs]))
    values[rows] += rng.choice([-1, 1], len(rows)) * rng.uniform(2, 80, len(rows))
    assert judged(values, is_timed=is_timed)[0] == rows.tolist()


@pytest.mark.parametrize("is_timed", [True, False])
@pytest.mark.parametrize(
    "feature",
    [
        20.0 * (XY[:, 0] > 30),
        20.0 * (np.abs(XY - [30, 30]).max(axis=1) < 3),
        40 * np.exp(-((XY - [30.5, 30]) ** 2).sum(axis=1) / 2),
    ],
    ids=["cliff", "wreck", "peak"],
)
def test_sharp_features_stay(feature, is_timed):
    assert judged(BED + feature, is_timed=is_timed)[:2] == [[], []]


@pytest.mark.parametrize(("name", "background"), [("value", 2 + BED - BED.round(1)), ("CH4 ppm", BED)])
def test_whiffs_are_kept_and_pointed_out(name, background):
    rng = np.random.default_rng(2)
    spikes, _, doubtful = judged(background + (rng.random(len(BED)) < 0.05) * rng.lognormal(2, 1, len(BED)), name)
    assert (spikes, len(doubtful) > 40) == ([], True)


def test_a_logarithm_is_judged_as_one():
    values = np.exp(4 * BED)
    values[100] /= 1e4
    assert (judged(values)[0], judged(values, is_logarithmic=True)[0]) == ([], [100])


@pytest.mark.parametrize("is_timed", [True, False])
@pytest.mark.parametrize(
    "values",
    [np.maximum(BED - 2.3, 0).round(2), (BED - 2.6).round(1), np.where(BED < 2.1, 0, BED), (BED > 2.3) * 1.0],
    ids=["shore", "crossing", "detection limit", "binary"],
)
def test_true_zeros_stay(values, is_timed):
    assert judged(values, is_timed=is_timed)[:2] == [[], []]


def test_a_lost_bottom_is_told_from_a_shore_in_one_log():
    values = np.maximum(BED - 2.3, 0).round(2)
    lost = np.argmax(values) + np.arange(4)
    values[lost] = 0
    assert judged(values, "depth")[1] == lost.tolist()


def test_false_values_are_found_before_the_lag_and_the_offset(tmp_path):
    values = BED.copy()
    values[[200, 300]] = 60, 0
    path = mission_with(tmp_path, fleet={"sensor": {"offset": 0.3, "response_time": 2}})
    survey = survey_of(log_of(tmp_path, values), "--mission", path)
    assert rejected(survey) == {"dropout": 1, "spike": 1}
    assert 1.9 < survey.readings(0).value.min() < survey.readings(0).value.max() < 4.2


def test_two_sounders_are_two_probes_with_their_robots_settings(data, tmp_path):
    path = mission_with(tmp_path, fleet={"robots": [{"name": "two_sounders", "sensor": {"offset": 1}}]})
    survey = survey_of(CASES / "two_sounders.csv", "--variable", "Depth", "--mission", path)
    readings = survey.readings(0)
    assert [readings.value[readings.robot == n].mean() for n in (0, 1)] == pytest.approx([3.6463, 4.0463], abs=1e-4)
    assert "'Inst' tells 2 probes apart" in said(survey)


@pytest.mark.parametrize(
    ("name", "label", "count"),
    [
        ("sensor", lambda i: "ABC"[i % 3], 3),
        ("DPTH.Instance", lambda i: i % 2, 2),
        ("status", lambda i: i % 2, 1),
        ("instance", lambda i: i, 1),
        ("sensor", lambda i: i // 30, 1),
        ("sensor", lambda i: ("ok", "fail")[i % 4 == 0], 1),
        ("sensor", lambda i: (0.5, 1.5)[i % 2], 1),
    ],
)
def test_only_probes_that_take_turns_are_parted(tmp_path, name, label, count):
    text = lines(f"t,x,y,{name},temp", lambda i: f"{i},{X[i]},{Y[i]},{label(i)},{VALUE[i]}")
    survey = survey_of(written(tmp_path / "log.csv", text), "--variable", "temp")
    assert (len(survey.mission.robots), len(survey.readings(0))) == (count, 60)


def test_each_robot_may_have_several_probes(tmp_path):
    text = lines("t,x,y,robot,probe,temp", lambda i: f"{i},{X[i]},{Y[i]},{'ab'[i // 30]},{i % 2},{VALUE[i]}")
    survey = survey_of(written(tmp_path / "log.csv", text), "--variable", "temp")
    assert list(survey.mission.robot_names) == ["a_probe_0", "a_probe_1", "b_probe_0", "b_probe_1"]
    assert survey.values[0][3].value == pytest.approx(VALUE[31::2])
