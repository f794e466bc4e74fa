"""The periodic planner in missions."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

import fieldfleet as ff
from fieldfleet.mission.load import load_without_truth
from fieldfleet.mission.mission import prior_belief
from fieldfleet.planners.periodic import schedule as schedules
from fieldfleet.planners.periodic.forecast import settled_rmse
from fieldfleet.robot import make_planner_role
from fieldfleet.scoring.motion import min_separation
from helpers import record_of

CHANGING = {"fit": [], "length_scale": 20, "time_scale": 200, "mean": 0}
AREA = {"size": [30, 20], "margin": 1, "keep_out": [[[13, 0], [17, 0], [17, 12], [13, 12]]]}
UNLIKE = {"separation": 2, "robots": [{}, {"speed": 0.7, "sensor": {"rate": 0.5, "noise_std": 0.2}}]}


def at_start(mission, index):
    planner_role = make_planner_role(mission, index)
    return planner_role.planner, planner_role.at_start(prior_belief(mission))


def test_unlike_robots_derive_one_patrol_keep_to_it_and_reach_the_error_foretold(mission_file, tmp_path, monkeypatch):
    monkeypatch.setattr(schedules, "PLANNING_STATES", 12)
    planner = {"type": "periodic", "period": 72}
    mission = ff.load_mission(mission_file(duration=216, area=AREA, fleet=UNLIKE, estimator=CHANGING, planner=planner))
    (tmp_path / "filled.yaml").write_text(mission.to_yaml())
    planner, situation = at_start(load_without_truth(tmp_path / "filled.yaml"), 1)
    schedule = planner.schedule(replace(situation, time=50.5, time_left=165.5))
    schedules._latest.clear()
    record = record_of(mission)

    assert schedule.period == 72 and not mission.notes
    steps = np.arange(len(schedule.places), 3 * len(schedule.places))
    for robot, track in enumerate(record.tracks):
        driven = np.column_stack([np.interp(steps * schedule.step, track[:, 0], track[:, axis]) for axis in (1, 2)])
        assert driven == pytest.approx(schedule.places[steps % len(schedule.places), robot], abs=0.3)
        assert mission.area.allowed.covers(shapely.LineString(track[track[:, 0] > 10, 1:]))
    assert min_separation(record.tracks) >= 2

    estimator, claimed = ff.make_estimator(mission), []
    for time in range(0, 216, 12):
        rows = np.array(
            [(r.time, r.x, r.y, r.value, r.variance) for r in record.readings if time - 12 < r.time <= time]
        )
        estimator.update(ff.Readings(rows[:, 0], rows[:, 1:3], rows[:, 3], rows[:, 4]))
        claimed.append(np.mean(estimator.predict(mission.raster.points, time)[1] ** 2))
    foretold = settled_rmse(mission.area, mission.team, situation.belief, schedule)
    assert foretold == pytest.approx(np.sqrt(np.mean(claimed[-6:])), rel=0.08)


def test_a_robot_waits_where_the_patrol_does_and_rejoins_it_in_phase(mission):
    planner, situation = at_start(mission(estimator=CHANGING, planner={"type": "periodic"}, fleet={"count": 1}), 0)
    planner._schedule = schedules.Schedule(10, np.array([[[5.0, 5]], [[5, 5]], [[13, 5]], [[13, 5]]]))

    def ask(time, position, arrived):
        goal = planner.plan(replace(situation, time=time, position=np.array(position), arrived=arrived))
        return None if goal is None else goal.tolist(), planner.arrive_in

    assert ask(0, [5, 5], False) == ([5, 5], 10)
    assert ask(1, [5, 5], True) == (None, 9)
    assert ask(10, [5, 5], True) == ([13, 5], 10)
    assert ask(403, [29, 5], False) == ([13, 5], 17)  # too far from the cell of step 41


def test_a_crowd_never_waits_within_the_separation(mission):
    keys = {"fleet": {"count": 8, "separation": 3}, "planner": {"type": "periodic", "method": "observability"}}
    planner, situation = at_start(mission(estimator=CHANGING, **keys), 0)
    assert min(pdist(places).min() for places in planner.schedule(situation).places) > 3


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"estimator": {}}, "needs the dynamics .* set estimator.time_scale"),
        ({"estimator": {"type": "rbf"}}, "needs the dynamics"),
        ({"planner": {"type": "periodic", "period": 3}}, "period must be at least two steps"),
        (
            {"fleet": {"separation": 9, "robots": [{"start": [x, y]} for x in (1, 10, 19, 28) for y in (1, 10, 19)]}},
            "to wait apart, not 12",
        ),
    ],
)
def test_what_cannot_work_is_refused(mission, keys, reason):
    with pytest.raises(ff.InputError, match=reason):
        mission(**{"estimator": CHANGING, "planner": {"type": "periodic"}, **keys})


@pytest.mark.parametrize(("duration", "reason"), [("1 d", "the field has changed"), (60, "longer than the mission")])
def test_slow_robots_are_warned_of(mission, duration, reason):
    (note,) = mission(duration=duration, estimator=CHANGING, planner={"type": "periodic"}, fleet={"speed": 0.02}).notes
    assert "too slow" in note and reason in note
