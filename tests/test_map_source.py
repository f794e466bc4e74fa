"""`fieldfleet map --source`, on a textbook plume in a wind that swings round."""

import numpy as np
import pytest

import fieldfleet as ff
from helpers import summary_in
from surveys import run_map, written

PLACE = np.array([42.0, 55.0])
RATE = 0.4
TIME = 30 * np.arange(240)
FROM = (TIME / 20) % 360
SENSORS = {f"S{i}": 50 + 40 * np.array([np.cos(i * np.pi / 4), np.sin(i * np.pi / 4)]) for i in range(8)}


def ppm(xy, direction, speed=3.0):
    """Briggs's open country in unstable air (class B), with the source and the probe 1.5 m up."""
    east, north = (xy - PLACE).T
    angle = np.radians(direction)
    along = -east * np.sin(angle) - north * np.cos(angle)
    across = east * np.cos(angle) - north * np.sin(angle)
    wide, deep = np.outer([0.16, 0.12], np.maximum(along, 1))
    grams = (
        RATE / (2 * np.pi * speed * wide * deep) * np.exp(-((across / wide) ** 2) / 2) * (1 + np.exp(-4.5 / deep**2))
    )
    return 2 + 1500 * grams * (along > 0) + np.random.default_rng(int(xy.sum())).normal(0, 0.02, len(grams))


def saved(path, columns):
    rows = np.column_stack(list(columns.values()))
    return written(path, "\n".join([",".join(columns), *(",".join(f"{cell:.6g}" for cell in row) for row in rows)]))


def fixed(folder, wind=None, name="ch4_{}"):
    gas = {name.format(key): ppm(np.tile(xy, (len(TIME), 1)), FROM) for key, xy in SENSORS.items()}
    wind = {"wind_speed": 3 + 0 * FROM, "wind_dir": FROM} if wind is None else wind
    places = written(folder / "places.csv", "name,x,y\n" + "".join(f"{k},{x},{y}\n" for k, (x, y) in SENSORS.items()))
    return saved(folder / "log.csv", {"time": TIME, **wind, **gas}), "--sensors", places


def answer_of(folder, *arguments):
    run_map(*arguments, "--source", "methane", "--out", folder / "map")
    return summary_in(folder / "map")["answer"]


def assert_is_the_leak(answer):
    assert np.linalg.norm([answer["x"], answer["y"]] - PLACE) < min(4, answer["radius"])
    assert RATE / 2 < answer["value"] < 2 * RATE
    assert answer["is_single"]


@pytest.mark.parametrize(
    ("wind", "name", "flags"),
    [
        (None, "ch4_{}", ()),
        ({"a (km/h)": 10.8 + 0 * FROM, "b": FROM}, "{} (ppm)", ("--wind", "a,b")),
        ({"v_kmh": 10.8 + 0 * FROM, "a_rad": np.radians(FROM)}, "{}", ("--wind", "v_kmh,a_rad")),
        ({"WIND_SPEED": 3 + 0 * FROM, "WIND_FROM_DEG": FROM}, "CH4_{}", ()),
        ({"wind_u": -3 * np.sin(np.radians(FROM)), "wind_v": -3 * np.cos(np.radians(FROM))}, "{}_methane", ()),
    ],
)
def test_fixed_sensors_place_it(tmp_path, wind, name, flags):
    answer = answer_of(tmp_path, *fixed(tmp_path, wind, name), *flags)
    assert_is_the_leak(answer)
    assert answer["wind"]["speed"] == pytest.approx(3, abs=0.01)


def driven(folder, read):
    time = np.arange(2000)
    xy = np.column_stack([100 - time // 100 * 5.0, np.abs(time % 200 - 100)])
    log = saved(folder / "log.csv", {"time": time, "x": xy[:, 0], "y": xy[:, 1], "ch4": read(time, xy)})
    return answer_of(folder, log, "--variable", "ch4", "--wind", "3 m/s,270")


@pytest.mark.parametrize("warm_up", [0, 150])
def test_a_moving_probe_places_it_in_a_stated_wind(tmp_path, warm_up):
    answer = driven(tmp_path, lambda time, xy: np.where(time < warm_up, 0, ppm(xy, 270)))
    assert_is_the_leak(answer)
    assert any("below the background" in note for note in answer["notes"]) == bool(warm_up)


def test_two_sources_are_not_passed_off_as_one(tmp_path):
    answer = driven(tmp_path, lambda _, xy: ppm(xy, 270) + ppm(xy + np.array([10, 35]), 270) - 2)
    assert not answer["is_single"]
    assert "One source does not explain" in " ".join(answer["notes"])


def test_one_glitch_is_no_source(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.02, 2000)
    assert not driven(tmp_path, lambda time, _: 2 + noise + 30 * (np.abs(time - 905.5) < 3))["is_found"]


def test_a_runs_readings_give_the_runs_answer(tmp_path):
    results = ff.simulate(ff.load_mission("leak"))
    results.save(tmp_path / "run")
    run_map(tmp_path / "run/readings.csv", "--mission", tmp_path / "run/mission.yaml", "--out", tmp_path / "map")
    again, first = summary_in(tmp_path / "map")["answer"], results.summary["answer"]
    keys = ("x", "y", "value", "radius")
    assert [again[key] for key in keys] == pytest.approx([first[key] for key in keys], rel=0.01)


@pytest.mark.parametrize(
    ("wind", "flags", "message"),
    [
        ({}, (), "needs the wind"),
        ({}, ("--wind", "3,270"), "give the unit"),
        (None, ("--wind", "speed,angle"), "--wind"),
        (None, ("--above", "3"), "not both"),
        (None, ("--since", "2024-01-02T00:00Z", "--until", "2024-01-01T00:00Z"), "before --since"),
        ({"wind_speed (bft)": 0 * FROM, "wind_dir": FROM}, (), "Convert it"),
    ],
)
def test_mistakes_are_named(tmp_path, wind, flags, message):
    with pytest.raises(ff.InputError, match=message):
        answer_of(tmp_path, *fixed(tmp_path, wind), *flags)
