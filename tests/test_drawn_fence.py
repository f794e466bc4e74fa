"""A fence drawn in the console limits where robots go. It is no shore and no wall."""

import numpy as np
import pytest
import shapely

import fieldfleet as ff
from fieldfleet.io.from_log import record_from_log
from fieldfleet.mission.changes import Drawing
from fieldfleet.station.commander import Commander
from surveys import survey_of
from test_revisions import Team, box, edited

POND = {
    "duration": 300,
    "area": {"size": [60, 40], "holes": [[[40, 10], [45, 10], [45, 15]]]},
    "quantities": {"depth": {"unit": "m"}},
    "fleet": {"robots": [{"start": [5, 5]}]},
}
SCALES = {"kernel": "matern32", "std": 1, "length_scale": 15, "spacing": 2, "fit": []}
WEST = box(0, 0, 30, 40)


def fenced(mission, fence):
    commander = Commander(mission)
    commander.draw(0, Drawing(fence=fence))
    return commander.mission


def depth(xy):
    return 5 * np.sin(np.pi * xy[:, 0] / 60) * np.sin(np.pi * xy[:, 1] / 40)


def predicted(mission, points):
    xy = np.mgrid[3:22:2.0, 3:38:2.0].reshape(2, -1).T
    estimator = ff.make_estimator(mission)
    estimator.update(ff.Readings(np.zeros(len(xy)), xy, depth(xy)))
    return np.array(estimator.predict(np.array(points), 0.0))


@pytest.mark.parametrize(
    ("estimator", "fence"),
    [
        (SCALES | {"shore": "area"}, WEST),
        (SCALES | {"walls": True}, ((0, 0), (30, 0), (30, 40), (24, 40), (24, 8), (22, 8), (22, 40), (0, 40))),
        ({"type": "diffusion", "boundary": "zero", "diffusivity": 0.1, "modes": 60, "std": 3}, WEST),
    ],
    ids=["shore", "walls", "absorbing edge"],
)
def test_the_map_inside_the_fence_is_as_it_was(deployed, estimator, fence):
    mission, points = deployed(**POND, estimator=estimator), [[29, 20], [26, 20], [10, 1]]
    assert predicted(fenced(mission, fence), points) == pytest.approx(predicted(mission, points), abs=0.02)


def test_a_small_fence_far_from_the_shore_is_taken(deployed):
    mission = deployed(**POND | {"fleet": {"robots": [{"start": [20, 20]}]}}, estimator={"shore": "area"})
    mean, _ = predicted(fenced(mission, box(16, 16, 24, 24)), [[23, 20]])
    assert mean == pytest.approx(depth(np.array([[23, 20]])), abs=0.1)


def test_a_fence_beyond_the_shore_moves_the_shore_out(deployed):
    site = fenced(deployed(**POND, estimator={"shore": "area"}), box(-10, 0, 30, 40)).area.site
    assert site.equals(shapely.Polygon(box(-10, 0, 60, 40), POND["area"]["holes"]))


def surveyed(mission, folder, fence):
    """The team, which leaves a run in `folder`."""
    folder.mkdir(exist_ok=True)
    team = Team(folder, mission, {"a": (4, 4), "b": (20, 16)})
    team.start(mission)
    team.draw(mission, Drawing(fence=fence))
    team.run(30)
    team.robots["a"].consensus.close()
    ff.Run(record_from_log(mission, folder / "a.db")).save(folder / "run")
    return team


def test_the_run_folder_and_its_map_keep_the_shore(deployed, tmp_path):
    team, run = surveyed(deployed(**edited(estimator__shore="area")), tmp_path, box(0, 0, 25, 20)), tmp_path / "run"
    saved = ff.load_mission(run / "mission.yaml", {"fleet.robots": []})
    for each in (team.robots["b"].mission, saved, survey_of(run).mission, survey_of(tmp_path / "a.db").mission):
        assert (each.area.size, each.area.site.area) == pytest.approx((500, 800))
        assert each.quantities[0].estimator.settings.shore == "area"
    assert ff.load_mission(run / "mission.yaml", {"fleet.robots": [], "area.size": [30, 20]}).area.site.area == 600


@pytest.mark.parametrize("first", [box(0, 0, 40, 20), box(0, 0, 30, 20)], ids=["whole", "cut"])
def test_runs_under_different_fences_are_still_of_one_mission(deployed, tmp_path, first):
    mission = deployed(**edited(estimator__transform="log", datum={"lat": 47, "lon": 8}))
    for name, fence in (("one", first), ("two", box(0, 0, 25, 20))):
        surveyed(mission, tmp_path / name, fence)
    mapped = survey_of(tmp_path / "one/run", tmp_path / "two/run").mission
    assert mapped.quantities[0].estimator.settings.transform == "log"
    assert mapped.area.site.equals(mapped.area.shape)  # which is drawn round the readings, in a frame of its own


def test_a_fence_hides_no_difference_between_two_files_outlines(deployed):
    first, same, other = (fenced(deployed(**edited(area__size=[east, 20])), box(0, 0, 25, 20)) for east in (40, 40, 26))
    assert first.network.settings == same.network.settings != other.network.settings


def test_a_restarted_robot_keeps_the_shore(deployed, tmp_path):
    team = surveyed(mission := deployed(**edited(estimator__shore="area")), tmp_path, box(0, 0, 25, 20))
    team.switch_on(mission, "b")
    restarted = team.robots["b"].mission
    assert (restarted.area.size, restarted.area.site.area) == (500, 800)
    assert restarted.network.settings == team.robots["a"].mission.network.settings


def test_files_whose_sites_differ_do_not_share_a_map(deployed):
    first, second = (deployed(**edited(area__site=[box(0, 0, east, 20)])) for east in (50, 60))
    assert first.network.settings != second.network.settings
