"""Reading, checking and saving missions."""

import math
import re
from datetime import datetime, timezone

import pytest

import fieldfleet as ff
from fieldfleet.mission.document import parse_assignments
from fieldfleet.mission.load import load_without_truth
from helpers import is_same_team

TEXT = """\
name: étang
duration: 15 min
area:
  size: [0.07 km, 50]
quantities:
  depth: {unit: m, valid: [0, 20]}
  temperature: {unit: °C, sensor: {noise_std: 2e-2}, estimator: {time_scale: 2 h}, truth: {mean: 18}}
  oxygen:
fleet:
  speed: 2 kn
  sensor: {rate: 30 /min}
  radio: {range: 40, loss: 0.2}
  robots:
    - {name: no, start: [5, 5], heading: 90 deg, speed: 2, sensor: {bias: 0.1}, radio: {loss: 0.5}}
    - {motion: differential, sensor: {noise_std: 0.3}}
estimator: {std: 1.2, length_scale: 16, time_scale: .inf}
"""


@pytest.fixture
def written(tmp_path):
    def load(text, encoding="utf-8", overrides=None):
        (tmp_path / "m.yaml").write_bytes(text.encode(encoding))
        return ff.load_mission(tmp_path / "m.yaml", overrides)

    return load


def test_units_and_layers_of_overrides(written):
    mission = written(TEXT)
    first, second = mission.robots
    depth, temperature, _ = mission.quantities
    assert (mission.duration, mission.area.size) == (900, 3500)
    assert (first.name, first.heading, first.vehicle.speed, first.radio.loss) == ("no", math.pi / 2, 2, 0.5)
    assert (second.name, second.vehicle.speed) == ("robot2", pytest.approx(1.028889))
    assert first.radio.range == 40
    assert [(s.rate, s.noise_std, s.bias) for s in first.sensors[:2]] == [(0.5, 0.05, 0.1), (0.5, 0.02, 0.1)]
    assert [sensor.noise_std for sensor in second.sensors] == [0.3] * 3
    assert (depth.estimator.settings.time_scale, temperature.estimator.settings.time_scale) == (math.inf, 7200)
    assert (temperature.truth.settings.std, temperature.truth.settings.time_scale) == (1.2, 7200)
    assert (temperature.truth.settings.mean, temperature.estimator.settings.mean) == (18, None)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8-sig"),
        (TEXT, "utf-16"),
        (TEXT, "utf-16-le"),
        (TEXT, "cp1252"),
        (TEXT.replace("\n", "\r\n"), "utf-8"),
        (TEXT.replace("15 min", "15\N{NO-BREAK SPACE}Minutes").replace("2 h", "'120min'"), "utf-8"),
        ("---\n" + TEXT.replace("50]", "050]").replace("0.2}", '"0.2"}'), "utf-8"),
    ],
)
def test_however_it_was_saved_it_is_the_same_mission(written, text, encoding):
    assert written(text, encoding).document == written(TEXT).document


def test_the_saved_mission_loads_to_itself_from_anywhere(written, tmp_path):
    mission = written(TEXT)
    (tmp_path / "elsewhere").mkdir()
    (saved := tmp_path / "elsewhere" / "mission.yaml").write_text(mission.to_yaml(), encoding="utf-8")
    again = ff.load_mission(saved)
    assert (again.document, again.robots, again.quantities) == (mission.document, mission.robots, mission.quantities)
    assert is_same_team(load_without_truth(saved), mission)


def test_a_duration_and_an_area_are_enough(written):
    mission = written("duration: 60\narea: {size: [20, 20]}")
    assert (mission.name, len(mission.robots), mission.planner.name) == ("m", 3, "survey")
    assert [quantity.name for quantity in mission.quantities] == ["field"]


def test_rates_and_steps_follow_the_missions_scale(written):
    room = written("duration: 1 min\narea: {size: [3, 2]}\nfleet: {speed: 0.2}")
    sea = written("duration: 2 yr\narea: {size: [900 km, 700 km]}")
    assert room.robots[0].sensors[0].rate == 1
    assert room.step * 0.2 < 0.1
    assert room.robots[0].separation < 0.5
    assert sea.robots[0].sensors[0].rate * sea.duration == pytest.approx(3600)
    assert sea.duration / sea.step < 10_000


def test_overrides(written):
    sets = [
        "fleet.robots.0.speed=3 km/h",
        "fleet.count=4",
        "planner.spacing=5",
        "planner.type=lawnmower",
        "epoch=2015-06-01",
    ]
    mission = written(TEXT + "planner: {type: greedy, stride: 4}", overrides=parse_assignments(sets))
    assert [robot.vehicle.speed for robot in mission.robots[:1]] == [pytest.approx(3 / 3.6)]
    assert (len(mission.robots), mission.planner.dump()) == (4, {"type": "lawnmower", "spacing": 5})
    assert mission.frame.epoch == datetime(2015, 6, 1, tzinfo=timezone.utc)
    assert [robot.name for robot in written(TEXT, overrides={"fleet.count": 1}).robots] == ["no"]


def test_a_start_in_degrees(mission):
    robots = [{"start": {"lat": 50.0001, "lon": 10.0002}}]
    survey = mission(datum={"lat": 50, "lon": 10}, fleet={"robots": robots})
    assert survey.robots[0].start == pytest.approx((14.339, 11.123), abs=0.001)


def test_default_starts_are_seeded_and_apart(mission):
    one, again, other = (mission(seed=seed, fleet={"count": 12, "separation": 2}) for seed in (1, 1, 2))
    starts = [robot.start for robot in one.robots]
    assert one.robots == again.robots != other.robots
    assert min(math.dist(a, b) for a in starts for b in starts if a != b) > 2
    assert one.area.contains(starts).all()


TRIANGLE = [[5, 5], [15, 5], [10, 15]]
MISTAKES = [
    ({"duraton": 5}, "duraton: unknown key; did you mean 'duration'?"),
    ({"estimator.lenght_scale": 5}, "estimator.lenght_scale: unknown key; did you mean 'length_scale'?"),
    ({"estimator.sdt": 5, "quantities.a.estimator.mean": 1}, ": estimator.sdt: unknown key; did you mean 'std'?"),
    ({"quantities.a.sensor.rat": 1}, "quantities.a.sensor.rat: unknown key; did you mean 'rate'?"),
    ({"fleet.robots": [{}, {"sped": 1}]}, "fleet.robots.1.sped: unknown key; did you mean 'speed'?"),
    ({"planner.type": "lawnmover"}, "planner.type: 'lawnmover' is not known; did you mean 'lawnmower'?"),
    ({"estimator.kernel": "Matern32"}, "did you mean 'matern32'?"),
    ({"planner": "greedy"}, "planner: expected a block"),
    ({"version": 2}, "reads version 1, not '2'"),
    ({"duration": None}, "duration: missing"),
    ({"duration": "5 km"}, "duration: 'km' is not a unit of time"),
    ({"duration": "1:30"}, "duration: expected a number, not '1:30'"),
    ({"duration": math.inf}, "duration: must be finite"),
    ({"duration": math.nan}, "duration: expected a number"),
    ({"duration": True}, "duration: expected a number"),
    ({"fleet.speed": "1,5"}, "Write decimals with a point"),
    ({"fleet.speed": 0}, "fleet.speed: must be above 0"),
    ({"fleet.count": 2.5}, "fleet.count: expected a whole number"),
    ({"fleet.count": 10**6}, "fleet.count: must be at most 250"),
    ({"fleet.radio.loss": 30}, "fleet.radio.loss: must be at most 1"),
    ({"epoch": "01/02/2024"}, "epoch: expected a date such as"),
    ({"area": None}, "area: missing"),
    ({"area": {"size": [9, 9], "polygon": TRIANGLE}}, "has both size and polygon"),
    ({"area.polygon": []}, "area.polygon: a polygon needs at least 3"),
    ({"area.polygon": [[0, 0], [1, 1], [2, 2]]}, "area.polygon: the polygon is empty"),
    ({"area.size": [5]}, "area.size: expected a list of 2"),
    ({"area.margin": 11}, "leave nowhere to drive"),
    ({"area.holes": [[[50, 50], [60, 50], [60, 60]]]}, "area.holes: a hole lies outside"),
    ({"area.file": "gone.plan"}, "gone.plan: cannot be read"),
    ({"fleet.robots": [{"start": [31, 5]}]}, "fleet.robots.0.start: [31, 5] is outside the fence"),
    ({"fleet.robots": [{"start": [10, 8]}], "area.keep_out": [TRIANGLE]}, "outside the fence, in a keep-out"),
    ({"fleet.robots": [{"start": {"lat": 1, "lon": 2}}]}, "is in degrees, but the area is in metres"),
    ({"fleet.robots": [{"start": [5, 5]}] * 2, "fleet.separation": 1}, "but the separation is 1 m"),
    (
        {"fleet.robots": [{"start": [2, 5]}, {"start": [28, 5]}], "area.keep_out": [[[14, -1], [16, -1], [15, 99]]]},
        "fleet.robots.1.start: [28, 5] is cut off",
    ),
    ({"fleet.count": 50, "fleet.separation": 9}, "no room to start 50 robots"),
    ({"fleet.robots": [{"name": "a"}, {"name": "a"}]}, "the name 'a' is taken"),
    ({"fleet.robots": [{"name": "=SUM(A1)"}]}, "cannot be a name"),
    ({"quantities": {"a": {}, "a_std": {}}}, "the name 'a_std' is taken"),
    ({"quantities.a.valid": [3, 1]}, "low below high"),
    ({"estimator.spacing": 0.001}, "estimator: a grid of 0.001 m over this area is too large for memory"),
    ({"estimator.length_scale": 1e-12}, "too large for memory"),
    ({"output.resolution": 0.001}, "output.resolution: a grid of 0.001 m is too large for memory"),
    ({"planner": {"type": "waypoints", "points": [[99, 0]]}}, "the point [99, 0] is outside the fence"),
    ({"planner": {"type": "waypoints", "points": {"robto1": [[1, 1]]}}}, "did you mean 'robot1'?"),
    ({"planner": {"type": "lawnmower", "spacing": 0.001}}, "over 400 lanes"),
    ({"area.keep_out": [[[-80.1, 35.1], [-80.2, 35.1], [-80.2, 35.2]]]}, "a keep-out lies outside the area"),
    ({"area.polygon": [[5e5, 5.4e6], [5e5 + 8, 5.4e6], [5e5, 5.4e6 + 6]]}, "not in UTM"),
    (
        {"area.polygon": [[0.001, 0.001], [0.002, 0.001], [0.002, 0.002]], "estimator": {}, "output": {}},
        "use a GeoJSON",
    ),
    ({"area.polygon": [[-80.732, 35.303], [-80.731, 35.303], [-80.731, 35.304]]}, "degrees"),
    ({"fleet.robots": [{"name": "a__b"}]}, "cannot be a name"),
    (
        {"area.keep_out": [[[20, -1], [22, -1], [21, 99]]], "planner": {"type": "waypoints", "points": [[28, 5]]}},
        "the point [28, 5] is cut off",
    ),
    ({"estimator": {"type": "rbf", "centres": [[1, 1], [5, 5], [1, 1]]}}, "centres 0 and 2 are the same point"),
    ({"estimator": {"type": "rbf", "centres": []}}, "there is no centre in the area"),
    ({"estimator": {"type": "rbf", "centres": -2}}, "there is no centre in the area"),
    ({"estimator": {"type": "rbf", "centres": 10**9}}, "centres are too many"),
    ({"estimator": {"type": "rbf", "law": "full"}, "planner.type": "greedy"}, "'greedy' needs the covariance"),
    ({"planner.type": "centre_tour"}, "'centre_tour' needs the centres"),
    ({"truth": {"type": "rbf", "centres": 2, "weights": [1]}}, "weights lists 1, but there are 4 centres"),
    ({"estimator": {"type": "rbf", "centres": [[1, 1], [500, 500]]}}, "centre 1 lies so far outside"),
    ({"estimator": {"type": "rbf", "centres": 3, "spacing": 5}}, "both centres and spacing"),
    ({"estimator": {"type": "rbf", "law": "full", "mean": "learn"}}, "cannot learn the mean"),
    ({"duration.x": 1}, "'duration' is a single value"),
]


@pytest.mark.parametrize(("overrides", "message"), MISTAKES)
def test_a_mistake_names_the_file_the_key_and_the_mend(mission_file, overrides, message):
    path = mission_file()
    with pytest.raises(ff.InputError, match=re.escape(message)) as raised:
        ff.load_mission(path, overrides)
    assert str(raised.value).startswith(f"{path}: ")
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is not a mission"),
        ("duration: 5\nduration: 6", "line 2: 'duration' is given twice"),
        ("area:\n\tsize: [1, 1]", "line 2: .*Use spaces, not tabs"),
        ("duration: 5\narea: {size: [9, 9], margin: 0,5}", "not a comma"),
        ("duration: !!python/object/apply:os.getpid []", "not valid YAML"),
        ("#" * 2_000_001, "larger than 2 MB"),
    ],
    ids=range(6),
)
def test_broken_files_are_explained(written, text, message):
    with pytest.raises(ff.InputError, match=message):
        written(text)


def test_a_quantitys_sensor_key_may_be_left_blank(mission):
    loaded = mission(quantities={"depth": {"sensor": {"latency": None, "rate": 2}}})
    assert loaded.document["quantities"]["depth"]["sensor"] == {"rate": 2}


def test_a_leak_search_names_a_sensor_that_is_no_block(mission):
    with pytest.raises(ff.InputError, match=r"fleet\.sensor: expected a block"):
        mission(goal={"type": "source"}, fleet={"sensor": 5}, estimator={}, planner={})


def test_a_key_with_no_dimension_names_its_unit(mission):
    with pytest.raises(ff.InputError, match=r"truth\.rate: .*convert '2 kg/h'.* in g/s"):
        mission(truth={"type": "puffs", "rate": "2 kg/h"})
