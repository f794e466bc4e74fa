"""The search for a leak: the wind, the plume, the puffs, the posterior and the team."""

import math
from types import SimpleNamespace as Plain

import numpy as np
import pytest
from scipy.integrate import trapezoid

import fieldfleet as ff
import source as benchmark
from fieldfleet.messages import STATION, Pose, Sample
from fieldfleet.plume.dispersion import GaussianPlume
from fieldfleet.plume.gas import LeakSettings, reading_per_gram
from fieldfleet.plume.wind import WindSettings, as_direction, as_velocity
from fieldfleet.robot import make_estimator_role, make_sensor
from fieldfleet.sensing.vane import read_vane
from fieldfleet.truth import make_truths
from helpers import cli, record_of, summary_in

SOURCE = {"type": "source"}
FIELDS = {"speed_field": "[0]", "from_field": "[1]"}
SEEDS = range(1, 21)


def test_a_west_wind_blows_east():
    assert as_velocity(3, 270) == pytest.approx([3, 0])
    assert as_direction(np.array([0, -1.0])) == 0


@pytest.mark.parametrize(
    ("keys", "unit", "expected"),
    [
        ({}, "ppm", 1500),  # 1 ppm of methane is 0.667 mg/m³ at 20 °C
        ({"altitude": 1550}, "PPM", 1810),
        ({"gas": "co2"}, "ppb", 546_600),
        ({"molar_mass": 78.11}, "ppmv", 308),
        ({}, "µg/m³", 1e6),
    ],
)
def test_a_gram_reads_as_the_gas_law_says(keys, unit, expected):
    assert reading_per_gram(LeakSettings(**keys), unit) == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize("distance", [30, 100])
def test_all_the_gas_of_the_fitted_plume_passes_any_cylinder_round_it(distance):
    angles, heights = np.linspace(-np.pi, np.pi, 721), np.linspace(0, 60, 601)
    offsets = distance * np.column_stack([np.cos(angles), np.sin(angles)])
    found = GaussianPlume(1.0).concentration(offsets, np.array([4.0, 0]), 0.25, 2.0, heights[:, None])
    assert 4 * distance * trapezoid(trapezoid(found, angles), heights) == pytest.approx(1, rel=0.03)


def puffs(mission, **keys):
    truth = {"type": "puffs", "at": [10, 50], "rate": 2, "wind_speed": 3, "wind_from": 270, "background": 0, **keys}
    quantities = {"gas": {"unit": "mg/m3"}}
    return make_truths(mission(area={"size": [100, 100]}, quantities=quantities, goal=SOURCE, truth=truth))[0]


def test_all_the_gas_of_the_puffs_passes_a_plane_downwind(mission):
    y, z = np.meshgrid(np.linspace(40, 60, 81), np.linspace(0, 12, 49))
    xy = np.column_stack([np.full(y.size, 50.0), y.ravel()])
    found = puffs(mission, turbulence=0).sample_aloft(xy, z.ravel(), np.full(y.size, 7.3)).reshape(y.shape)
    assert 3 * trapezoid(trapezoid(found, y[0]), z[:, 0]) / 1000 == pytest.approx(2, rel=0.02)


def test_puffs_come_as_whiffs_and_in_any_order(mission):
    times = np.arange(300.0)
    forward, backward = (
        [truth.sample_aloft(np.array([[50.0, 50]]), np.array([1.5]), np.array([time]))[0] for time in order]
        for truth, order in ((puffs(mission), times), (puffs(mission), times[:-20:-1]))
    )
    assert backward == pytest.approx(forward[:-20:-1])
    assert np.median(forward) < 0.3 * np.mean(forward)


@pytest.mark.parametrize("motion", ["point", "differential"])
@pytest.mark.parametrize("relative_to", ["robot", "ground"])
def test_a_moving_vane_gives_the_wind_over_the_ground(mission, motion, relative_to):
    wind = {"topic": "wind", "speed": 1, "from": 0, "noise_std": 0, "relative_to": relative_to}
    loaded = mission(wind=wind, fleet={"count": 1, "speed": 2, "motion": motion}, planner={"type": "lawnmower"})
    readings = record_of(loaded).readings
    east, north = ([reading.value for reading in readings if reading.quantity == number] for number in (1, 2))
    assert len(east) >= 14
    assert np.median(np.hypot(east, np.add(north, 1))) < 0.02


@pytest.mark.parametrize(
    ("keys", "message", "expected"),
    [
        ({}, Plain(vector=Plain(x=1, y=2)), (1, 2)),
        ({}, Plain(twist=Plain(twist=Plain(linear=Plain(x=1, y=2)))), (1, 2)),
        (FIELDS, [2.0, 90.0], (0, 2)),  # from starboard, to port
        ({**FIELDS, "angle_unit": "rad"}, [2.0, math.pi], (2, 0)),
        ({**FIELDS, "relative_to": "ground"}, [2.0, 90.0], (-2, 0)),
    ],
)
def test_a_vanes_message_is_read(keys, message, expected):
    assert read_vane(message, WindSettings(**keys)) == pytest.approx(expected, abs=1e-9)


def test_the_answer_depends_on_the_set_of_readings_alone():
    mission = ff.load_mission("leak")
    readings = record_of(mission).readings
    orderly, jumbled = make_estimator_role(mission, STATION), make_estimator_role(mission, STATION)
    orderly.update(readings)
    for part in np.array_split(np.random.default_rng(0).permutation(len(readings)), 7):
        jumbled.update([readings[index] for index in part])
        late = jumbled.belief(mission.duration).source.posterior
    posterior = orderly.belief(mission.duration).source.posterior
    assert posterior.is_detected
    assert (*late.place, late.radius, *late.rate) == pytest.approx(
        (*posterior.place, posterior.radius, *posterior.rate)
    )


def test_the_example_finds_its_leak_and_goes_home(tmp_path):
    result = cli("run", "leak", "--out", tmp_path / "run")
    assert result.returncode == 0, result.stderr
    summary = summary_in(tmp_path / "run")
    answer = summary["answer"]
    assert math.dist((answer["x"], answer["y"]), (60, 120)) == pytest.approx(answer["error"], abs=1e-3)
    assert answer["error"] < answer["radius"]
    assert answer["low"] < 0.5 < answer["high"]
    assert summary["duration"] < 400
    assert not any(summary["quantities"]["methane"]["rejected"].values())
    assert "The team was home after" in result.stdout
    assert "the source is at [" in result.stdout


@pytest.mark.long
def test_twenty_plumes_are_placed_and_weighed():
    answers = [benchmark.simulated({}, seed) for seed in SEEDS]
    assert sum(answer["is_found"] and answer["error"] <= 5 for answer in answers) >= 17
    assert sum(answer["truth"]["is_in_region"] for answer in answers) >= 18
    assert sum(0.5 <= (answer["value"] or 0) / answer["truth"]["rate"] <= 2 for answer in answers) >= 13


@pytest.mark.long
def test_clean_air_has_no_source():
    answers = [benchmark.simulated(benchmark.LIMITS["No source"], seed) for seed in SEEDS]
    assert sum(answer["is_found"] for answer in answers) <= 1
    assert (answers[0]["value"], answers[0]["region"]) == (None, [])
    assert answers[0]["notes"][0].startswith("No source was found")


def test_a_wrong_background_is_no_source():
    answer = ff.simulate(ff.load_mission("leak", {"truth.rate": 0, "truth.background": 2.6})).summary["answer"]
    assert not answer["is_found"]
    assert "the background" in " ".join(answer["notes"])


def test_a_fleet_is_not_sized_for_it():
    result = cli("size", "leak", "--rmse", 1)
    assert result.returncode == 2
    assert "seeks a source" in " ".join(result.stderr.split())


def test_a_gas_probe_that_sticks_is_noticed(deployed):
    sensor = make_sensor(deployed(duration=100, goal=SOURCE), 0)
    values = [*np.random.default_rng(0).normal(2, 0.05, 30), 500, *[6.123] * 30]
    reasons = []
    for time, value in enumerate(values):
        rejections = sensor.step(time, [Pose(time, 5 + time / 4, 5, 0)], [Sample(time, 0, value)])[1]
        reasons += [rejection.reason for rejection in rejections]
    assert set(reasons) == {"frozen"}


@pytest.mark.long
def test_the_metec_releases_are_placed_and_weighed(data):
    answers = [benchmark.mapped(release) for release in benchmark.releases()]
    rates = [(answer["truth"]["rate"], answer) for answer in answers if answer["value"]]
    assert len(answers) == 16
    assert np.median([answer["error"] for answer in answers]) <= 9
    assert sum(answer["truth"]["is_in_region"] for answer in answers) >= 14
    assert sum(0.5 <= answer["value"] / rate <= 2 for rate, answer in rates) >= 11
    assert sum(answer["low"] <= rate <= answer["high"] for rate, answer in rates) >= 14


def test_a_source_upwind_of_the_area_is_said_to_be_outside():
    answers = [benchmark.simulated(benchmark.LIMITS["A source 20 m outside"], seed) for seed in (101, 102, 103)]
    found = [answer for answer in answers if answer["is_found"]]
    assert found
    assert all("may lie outside" in " ".join(answer["notes"]) for answer in found)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"goal": SOURCE, "wind": {"speed": 3}}, "give both speed and from"),
        ({"goal": SOURCE, "wind": {"speed": 0, "from": 0}}, "needs a wind"),
        ({"goal": SOURCE, "quantities": {"gas": {"unit": "V"}}}, "must be in ppm"),
        ({"goal": SOURCE, "quantities": {"wind_east": {}}}, "another name"),
        ({"goal": SOURCE, "estimator": {"type": "rbf", "law": "relayed"}}, "keeps each robot's readings"),
        ({"goal": {**SOURCE, "gas": "methan"}}, "methane"),
        ({"estimator": {"type": "plume"}}, "Add goal"),
        ({"wind": {"topic": "wind"}}, "no wind to read"),
    ],
)
def test_mistakes_are_named(mission, keys, message):
    with pytest.raises(ff.InputError, match=message):
        mission(**keys)
