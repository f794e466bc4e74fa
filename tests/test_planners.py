import math

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

import fieldfleet as ff
from fieldfleet.geo import lines
from fieldfleet.messages import Beacon, Pose
from fieldfleet.robot import make_planner_role
from helpers import record_of

OWN_PLANNER = """
from dataclasses import dataclass
import fieldfleet as ff

class Mine(ff.Planner):
    @dataclass
    class Settings:
        goal: tuple[float, float] = ff.setting((1, 1), "Where to go.", unit="length")

    def plan(self, situation):
        return {answer}
"""
OWN_ESTIMATOR = """
import numpy as np
import fieldfleet as ff

class Flat(ff.Estimator):
    last = 0.0

    def update(self, readings):
        self.last = readings.value[-1]

    def predict(self, xy, time):
        return np.full(len(xy), self.last), np.ones(len(xy))
"""


def first_route(survey, estimator=None, beacons=()):
    belief = ff.Belief(estimator or ff.make_estimator(survey), 0)
    start = survey.robots[0].start
    return np.array([start, *make_planner_role(survey, 0).step(0, Pose(0, *start, 0), beacons, None, belief).waypoints])


def test_greedy_heads_for_what_is_unknown_and_leaves_what_a_team_mate_will_cover(mission):
    robots = [{"start": [30, 2]}, {"start": [28, 4]}]
    survey = mission(
        area={"size": [60, 5]},
        fleet={"robots": robots},
        estimator={"fit": [], "length_scale": 8, "mean": 0},
        planner={"type": "greedy"},
    )
    for side in (-1, 1):
        known = ff.make_estimator(survey)
        xy = survey.raster.points[side * (survey.raster.points[:, 0] - 30) > 0]
        known.update(ff.Readings(0, xy, np.zeros(len(xy))))
        assert side * (first_route(survey, known)[-1, 0] - 30) < -2
        claim = Beacon(1, 0, 30, 2.5, 1, ((30 + side * 25, 2.5),))
        assert side * (first_route(survey, beacons=[claim])[-1, 0] - 30) < -2


def test_greedy_finds_unknown_water_round_a_corner(mission):
    bend = [[0, 0], [60, 0], [60, 20], [0, 20], [0, 14], [54, 14], [54, 6], [0, 6]]
    survey = mission(
        duration=500,
        area={"polygon": bend},
        fleet={"robots": [{"start": [20, 3]}]},
        estimator={"fit": [], "length_scale": 9},
        planner={"type": "greedy"},
    )
    estimator, south = ff.make_estimator(survey), survey.raster.points[survey.raster.points[:, 1] < 14]
    estimator.update(ff.Readings(0, south, np.zeros(len(south))))
    assert first_route(survey, estimator)[-1, 1] > 14


def test_planned_surveys_beat_random_ones_in_the_same_world(mission):
    def error(planner):
        runs = (
            mission(seed=seed, duration=60, area={"size": [40, 30]}, planner={"type": planner}) for seed in range(3)
        )
        return np.mean([ff.simulate(run).summary["quantities"]["field"]["rmse"] for run in runs])

    assert max(error("greedy"), error("lawnmower")) < 0.7 * error("random")


@pytest.mark.parametrize("speeds", [[1], [1, 1, 1], [0.5, 2]])
def test_the_lawnmower_comes_near_the_ideal_of_even_lanes(mission, speeds):
    duration = 600 / sum(speeds)
    robots = [{"speed": speed, "start": [2 + 4 * i, 2]} for i, speed in enumerate(speeds)]
    survey = mission(
        duration=duration, area={"size": [60, 40]}, fleet={"robots": robots}, planner={"type": "lawnmower"}
    )
    driven = [lines.points_at(track[:, 1:], np.arange(0, 600, 0.1)) for track in record_of(survey).tracks]
    gaps = KDTree(np.vstack(driven)).query(survey.raster.points)[0]
    ideal = 60 * 40 / 600 / math.sqrt(12)  # lanes with no turns and no way there
    assert np.sqrt(np.mean(gaps**2)) < 1.2 * ideal


def test_the_lawnmower_keeps_a_given_spacing_and_angle_round_an_island(mission):
    area = {"size": [60, 40], "holes": [[[25, 12], [35, 12], [35, 28], [25, 28]]]}
    survey = mission(area=area, fleet={"count": 1}, planner={"type": "lawnmower", "spacing": 8, "angle": "0 deg"})
    route = first_route(survey)[1:]
    assert survey.area.shape.covers(shapely.LineString(route))
    lanes = route[1:][(np.abs(np.diff(route[:, 0])) > 15) & (np.abs(np.diff(route[:, 1])) < 1e-9)]
    assert sorted(lanes[:, 1].round(6)) == [4, 12, 12, 20, 20, 28, 28, 36]


def test_on_a_fast_changing_field_the_lawnmower_laps_evenly_spaced(mission):
    estimator = {"fit": [], "length_scale": 16, "time_scale": 60, "spacing": 10}
    survey = mission(duration=400, area={"size": [60, 40]}, estimator=estimator, planner={"type": "lawnmower"})
    tour = first_route(survey)[1:]
    assert math.dist(tour[0], tour[-1]) < 1e-9
    assert lines.length(tour) < 400
    late = [track[track[:, 0] > 100, 1:] for track in record_of(survey).tracks]
    assert np.mean(np.linalg.norm(late[0] - late[1], axis=1)) > 15
    assert all(shapely.distance(shapely.points(xy), shapely.LineString(tour)).mean() < 0.5 for xy in late)


@pytest.mark.parametrize(("loop", "distance"), [(False, 30), (True, 60)])
def test_waypoints_are_driven_once_or_in_a_loop(mission, loop, distance):
    planner = {"type": "waypoints", "points": [[25, 5], [25, 15]], "loop": loop}
    (track,) = record_of(mission(duration=60, fleet={"robots": [{"start": [5, 5]}]}, planner=planner)).tracks
    assert lines.length(track[:, 1:]) == pytest.approx(distance, abs=1)


def test_stationary_robots_stay(mission):
    assert ff.simulate(mission(planner={"type": "stationary"})).summary["distance_total"] == 0


@pytest.mark.parametrize("name", ["mine:Mine", "mine.py:Mine"])
def test_a_planner_from_a_file_beside_the_mission_runs_and_runs_again(mission, tmp_path, name):
    (tmp_path / "mine.py").write_text(OWN_PLANNER.format(answer="[self.settings.goal]"))
    survey = mission(fleet={"count": 1}, planner={"type": name, "goal": ["0.02 km", 7]})
    ff.simulate(survey).save(tmp_path / "run")
    (track,) = record_of(ff.load_mission(tmp_path / "run" / "mission.yaml")).tracks
    assert track[-1, 1:] == pytest.approx([20, 7])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("1 / 0", r"Mine failed on robot1 at 0 s: ZeroDivisionError.*mine.py, line 11"),
        ("[[1, 2, 3]]", r"shape \(n, 2\)"),
    ],
)
def test_a_planner_that_fails_is_named(mission, tmp_path, answer, message):
    (tmp_path / "mine.py").write_text(OWN_PLANNER.format(answer=answer))
    with pytest.raises(ff.RunError, match=message):
        ff.simulate(mission(planner={"type": "mine:Mine"}))


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        (OWN_PLANNER, "mine:Mien", "has no class 'Mien'; did you mean 'Mine'"),
        (OWN_PLANNER, "gone.py:Mine", "there is no file"),
        ("class Mine: pass", "mine:Mine", "must be a subclass of fieldfleet.Planner"),
        ("import fieldfleet as ff\nclass Mine(ff.Planner): pass", "mine:Mine", r"must define plan\(\)"),
        ("\nimport nowhere", "mine:Mine", "No module named 'nowhere'.*line 2"),
    ],
    ids=range(5),
)
def test_a_planner_that_cannot_load_is_explained(mission, tmp_path, source, name, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(ff.InputError, match=message):
        mission(planner={"type": name})


def test_a_pairing_that_cannot_work_is_refused_and_one_that_can_runs(mission, tmp_path):
    (tmp_path / "flat.py").write_text(OWN_ESTIMATOR)
    with pytest.raises(ff.InputError, match="'greedy' needs the covariance of field"):
        mission(estimator={"type": "flat:Flat"}, planner={"type": "greedy"})
    run = ff.simulate(mission(estimator={"type": "flat:Flat"}))
    assert run.summary["quantities"]["field"]["clarity"] == 0.5


def test_a_centre_behind_a_wall_belongs_to_the_robot_with_the_shorter_drive(mission):
    area = {"size": [30, 20], "keep_out": [[[14, -1], [15, -1], [15, 17], [14, 17]]]}
    estimator = {"type": "rbf", "centres": [[16, 2], [3, 10], [27, 18]], "width": 2}
    fleet = {"robots": [{"start": [13, 2]}, {"start": [28, 2]}]}
    survey = mission(duration=60, area=area, fleet=fleet, estimator=estimator, planner={"type": "centre_tour"})
    west, east = (shapely.LineString(track[:, 1:]) for track in record_of(survey).tracks)
    assert west.bounds[2] < 14
    # With bumps this far apart, dominance is the bump's own height, which is a half at this radius.
    radius = 2 * math.sqrt(2 * math.log(2))
    assert all(0.5 * radius < east.distance(shapely.Point(centre)) <= radius for centre in ([16, 2], [27, 18]))
    assert west.coords[-1] == pytest.approx((3, 10))


def test_a_tour_goes_on_past_a_centre_that_cannot_be_reached(mission):
    area = {"size": [30, 20], "keep_out": [[[10, 5], [20, 5], [20, 15], [10, 15]]]}
    estimator = {"type": "rbf", "centres": [[15, 10], [27, 18], [3, 3]], "width": 1.5}
    run = ff.simulate(
        mission(duration=90, area=area, fleet={"count": 1}, estimator=estimator, planner={"type": "centre_tour"})
    )
    assert run.summary["quantities"]["field"]["excitation"]["lacking"] == [0]
    assert run.summary["fence_violations"] == 0


def test_on_a_flat_field_coverage_reaches_the_centroidal_tessellation(mission):
    fleet = {"robots": [{"start": [2, 2]}, {"start": [6, 3]}], "sensor": {"noise_std": 0}}
    truth = {"type": "rbf", "centres": 1, "weights": [0]}
    survey = mission(duration=60, area={"size": [40, 10]}, fleet=fleet, truth=truth, planner={"type": "coverage"})
    np.testing.assert_allclose([track[-1, 1:] for track in record_of(survey).tracks], [[10, 5], [30, 5]], atol=0.7)


@pytest.mark.parametrize("estimator", [{"type": "rbf", "law": "exact"}, {"type": "rbf", "law": "full"}, {"type": "gp"}])
def test_coverage_settles_round_a_strong_patch(mission, estimator):
    bump = {"centres": [[30, 8]], "width": 6}
    estimator = {**estimator, **(bump if estimator["type"] == "rbf" else {"fit": [], "length_scale": 16}), "std": 3}
    keys = {"duration": 90, "area": {"size": [40, 30]}, "truth": {"type": "rbf", **bump, "weights": [5]}}
    tracks = record_of(mission(estimator=estimator, planner={"type": "coverage"}, **keys)).tracks
    gaps = sorted(math.dist(track[-1, 1:], [30, 8]) for track in tracks)
    assert gaps[1] < 12  # two widths; spread evenly, the second would be over 14 m off
    assert all(math.dist(track[-1, 1:], track[-20, 1:]) < 1 for track in tracks)


def test_robots_launched_together_all_get_centres_to_tour(mission):
    fleet = {"separation": 1, "robots": [{"start": [x, x]} for x in (1, 2.5, 4)]}
    survey = mission(
        duration=40, fleet=fleet, estimator={"type": "rbf", "spacing": 10}, planner={"type": "centre_tour"}
    )
    assert all(np.ptp(track[:, 1:], axis=0).max() > 10 for track in record_of(survey).tracks)
