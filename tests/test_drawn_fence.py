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


def test_the_run_folder_and_its_map_keep_the_shore(deployed, tmp_path):
    mission = deployed(**edited(estimator__shore="area"))
    team = Team(tmp_path, mission, {"a": (4, 4), "b": (20, 16)})
    team.start(mission)
    team.draw(mission, Drawing(fence=box(0, 0, 25, 20)))
    team.run(30)
    team.robots["a"].consensus.close()
    ff.Run(record_from_log(mission, tmp_path / "a.db")).save(run := tmp_path / "run")
    saved = ff.load_mission(run / "mission.yaml", {"fleet.robots": []})
    for each in (team.robots["b"].mission, saved, survey_of(run).mission, survey_of(tmp_path / "a.db").mission):
        assert (each.area.size, each.area.site.area) == pytest.approx((500, 800))
        assert each.quantities[0].estimator.settings.shore == "area"
    assert ff.load_mission(run / "mission.yaml", {"fleet.robots": [], "area.size": [30, 20]}).area.site.area == 600


def test_files_whose_sites_differ_do_not_share_a_map(deployed):
    first, second = (deployed(**edited(area__site=[box(0, 0, east, 20)])) for east in (50, 60))
    assert first.network.settings != second.network.settings
