"""A map of a run uses what that run's mission knew of the site, and answers its question."""

import shutil

import numpy as np
import pytest
import shapely
import yaml

import fieldfleet as ff
from fieldfleet.gp.observations import Observations
from fieldfleet.gp.side.shore import Shore
from helpers import ROOT, summary_in
from surveys import survey_of

POND = {
    "name": "mill pond",
    "duration": 90,
    "area": {"polygon": [[0, 0], [50, -5], [60, 25], [30, 40], [-5, 30]], "margin": 6},
    "quantities": {"depth": {"unit": "m"}},
    "fleet": {"count": 2, "speed": 1.5},
    "estimator": {"shore": "area", "time_scale": np.inf, "std": 1, "length_scale": 25, "fit": []},
    "planner": {"type": "lawnmower"},
    "goal": {"type": "threshold", "below": 2},
    "truth": {"type": "gp", "mean": 4, "shore": "area"},
    "output": {"frames": 2},
}


@pytest.fixture(scope="module")
def pond(tmp_path_factory):
    ff.simulate(POND).save(folder := tmp_path_factory.mktemp("pond") / "run")
    return folder


def edited(pond, folder, **keys):
    file = shutil.copytree(pond, folder) / "mission.yaml"
    document = yaml.safe_load(file.read_text())
    file.write_text(yaml.safe_dump(document | {key: document[key] | block for key, block in keys.items()}))
    return folder


def shore_of(survey):
    return survey.mission.quantities[0].estimator.settings.shore


def test_the_map_uses_the_shore_and_the_goal_and_its_volume_holds_the_true_one(pond):
    truth = ff.load_run(pond).maps["depth_truth"][-1]
    area = ff.load_mission(POND).area.size
    with pytest.warns(UserWarning, match="takes: the shore, a field that does not change, the goal"):
        summary = ff.make_map(pond).summary
    volume, answer = summary["quantities"]["depth"]["volume"], summary["answer"]
    assert summary["name"] == "mill pond"
    assert volume["low"] < area * float(truth.mean()) < volume["high"] < 1.2 * volume["value"]
    assert answer["question"].endswith("2 m")


def test_boats_that_keep_far_from_the_shore_are_cautioned(pond):
    near = ff.simulate(POND | {"area": POND["area"] | {"margin": 2}}).summary
    said = [" ".join(summary["quantities"]["depth"]["cautions"]) for summary in (summary_in(pond), near)]
    assert ["from the shore" in text for text in said] == [True, False]


def test_readings_at_the_dock_leave_the_rest_of_the_bank_unsurveyed():
    """Within 20 m of the middle of a round pond of 30 m, which leaves 5/9 of it for the bank."""
    pond = shapely.Point(0, 0).buffer(30)
    shore, xy = Shore(pond.boundary, pond), np.mgrid[-30:30.1:0.5, -30:30.1:0.5].reshape(2, -1).T
    water, read = (xy[np.hypot(*xy.T) <= radius] for radius in (30, 20))
    for surveyed in (read, np.vstack([np.tile([29.5, 0], (500, 1)), read])):
        assert np.mean(shore.distance(water) < shore.closest_approach(water, surveyed)) == pytest.approx(
            5 / 9, abs=0.06
        )
        depth = 30 - np.hypot(*surveyed.T)
        (caution,) = shore.cautions(
            Observations(surveyed, time=0 * depth, value=depth, variance=0 * depth, probe=0 * depth)
        )
        assert "from the shore" in caution


def test_a_robots_log_brings_its_goal_too():
    assert survey_of(ROOT / "tests/stored/0.2/coot.db").mission.goal.name == "threshold"


def test_flags_and_a_given_mission_come_first(pond, tmp_path):
    (tmp_path / "plain.yaml").write_text("{}")
    plain = survey_of(pond, "--mission", tmp_path / "plain.yaml")
    assert (shore_of(plain), plain.mission.goal) == (None, None)
    assert survey_of(pond, "--above", "3").mission.goal.settings.above == 3
    heights = survey_of(pond, "--water-level", "90", "--bed-level")
    assert (shore_of(heights), heights.mission.goal) == (None, None)


def test_a_runs_outline_can_be_named_as_its_shore(pond, tmp_path):
    folder = edited(pond, tmp_path / "run", estimator={"shore": None})
    assert shore_of(survey_of(folder)) is None
    assert shore_of(survey_of(folder, "--shore", "area")) == "area"


def test_a_cut_through_open_water_is_not_taken_for_the_runs_shore(pond, tmp_path):
    (half := tmp_path / "half.csv").write_text("x,y\n0,0\n28,-2\n28,39\n-5,30\n")
    survey = survey_of(pond, "--area", half)
    assert shore_of(survey) is None
    assert any("--area replaces" in note for note in survey.notes)


@pytest.mark.parametrize(("walls", "kept", "is_noted"), [(False, False, False), (True, None, True)])
def test_a_cut_drops_the_runs_walls_but_not_their_absence(mission, tmp_path, walls, kept, is_noted):
    ff.simulate(mission(estimator={"walls": walls})).save(run := tmp_path / "run")
    (half := tmp_path / "half.csv").write_text("x,y\n0,0\n25,0\n25,20\n0,20\n")
    survey = survey_of(run, "--area", half)
    assert survey.mission.quantities[0].estimator.settings.walls is kept
    assert any("--walls" in note for note in survey.notes) == is_noted


def test_a_shore_that_has_moved_is_said_to_be_missing(pond, tmp_path):
    survey = survey_of(edited(pond, tmp_path / "run", estimator={"shore": str(tmp_path / "gone.kml")}))
    assert shore_of(survey) is None
    assert any("gone.kml" in note and "--shore" in note for note in survey.notes)


def test_no_code_that_the_folder_names_is_run(pond, tmp_path):
    (tmp_path / "own.py").write_text("raise SystemExit")
    folder = edited(pond, tmp_path / "run", goal={"type": f"{tmp_path / 'own.py'}:Own"})
    assert survey_of(folder).mission.goal is None
