"""Robots launched side by side all get home within their endurance, and a run says so when one does not."""

import math

import numpy as np
import pytest

import fieldfleet as ff
from fieldfleet.cli.describe import describe_run
from fieldfleet.messages import Beacon, Command, CommandKind, Mode, Pose, Route, Sortie, Velocity
from fieldfleet.pilot.vehicles import moved
from fieldfleet.robot import make_pilot
from fieldfleet.scoring import motion
from fieldfleet.scoring.endurance import late_robots
from fieldfleet.scoring.record import Record
from helpers import record_of, summary_in

ROW = [{"start": [x, 2]} for x in (3, 6, 9, 12)]
FIELD = {"area": {"size": [60, 40]}, "estimator": {"fit": [], "std": 1, "length_scale": 20, "spacing": 5}}


@pytest.mark.parametrize(
    ("planner", "vehicle", "radio", "seed"),
    [
        ("survey", "differential", {}, 0),
        ("lawnmower", "point", {"loss": 0.3}, 1),
        ("random", "differential", {"delay": 0.5}, 2),
        ("random", "point", {"delay": 2}, 3),
    ],
)
def test_robots_launched_three_metres_apart_are_all_home_in_time(mission, planner, vehicle, radio, seed):
    fleet = {"motion": vehicle, "endurance": 100, "radio": radio, "robots": ROW}
    record = record_of(mission(**FIELD, seed=seed, duration=100, fleet=fleet, planner={"type": planner}))
    for robot, track in zip(record.mission.robots, record.tracks, strict=True):
        assert math.dist(track[-1, 1:], robot.start) < 0.1
        assert motion.distance_driven([track], track[-1:, 0]) > 20
    assert motion.min_separation(record.tracks) >= 2
    assert not list(late_robots(record))


def test_a_run_says_which_robot_was_not_home_in_time(mission, tmp_path):
    # The second robot parks in the only way back, long before the first needs it.
    area = {"polygon": [[0, 0], [20, 0], [20, 9], [90, 9], [90, 11], [20, 11], [20, 20], [0, 20]]}
    robots = [{"name": "far", "start": [5, 10], "endurance": 140}, {"name": "near", "start": [5, 3]}]
    points = {"far": [[60, 10]], "near": [[5, 18], [5, 3], [5, 18], [24, 10]]}
    planner = {"type": "waypoints", "points": points}
    run = ff.simulate(mission(duration=145, area=area, fleet={"separation": 2, "robots": robots}, planner=planner))
    run.save(tmp_path / "run")
    (caution,) = summary_in(tmp_path / "run")["cautions"]
    assert caution.startswith("far was not home in time")
    assert caution in describe_run(run.summary, tmp_path)
    assert caution in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("outings", "is_late"), [([80, 80], False), ([80, 130], True)])
def test_a_real_robots_endurance_counts_from_each_time_that_it_leaves_home(mission, outings, is_late):
    record = Record(mission(duration=600, fleet={"count": 1, "endurance": 100}), "hardware", overheard=True)
    east = np.concatenate([[3] * 150 + [25] * seconds for seconds in outings])
    record.add(len(east), [(0, Pose(time, x, 3, 0)) for time, x in enumerate(east)])
    assert bool(list(late_robots(record))) == is_late


def test_a_real_robot_that_was_carried_to_its_launch_is_not_said_to_have_been_late(mission):
    record = Record(mission(duration=600, fleet={"count": 1, "endurance": 100}), "hardware", overheard=True)
    east = [3] * 20 + [15] * 60 + [25] * 30 + [15] * 60
    record.add(len(east), [(0, Pose(time, x, 3, 0)) for time, x in enumerate(east)])
    (caution,) = late_robots(record)
    assert "may not have been home in time: it was 12 m from where it was first heard" in caution


@pytest.mark.parametrize(("is_homeward", "least", "most"), [(True, 5.5, 6.5), (False, 0, 0.5)])
def test_a_parked_robot_gives_notice_only_to_a_team_mate_that_may_count_on_it(deployed, is_homeward, least, most):
    pilot = make_pilot(deployed(fleet={"count": 2, "motion": "point"}), 0)
    for now in np.arange(0, 20, 0.2).tolist():
        mate = Beacon(1, now, 15, 5, 1, ((13, 5),), on_errand=is_homeward)
        commands = [Command(now, CommandKind.START, 0)] * (now >= 1)
        velocity, progress = pilot.step(now, 0.2, Pose(now, 10, 5, 0), [mate], Route(now, ((2, 5),)), commands)
        if velocity != Velocity():
            break
    assert (progress.sortie.mode, velocity.forward) == (Mode.SURVEYING, pytest.approx(-1))
    assert least <= now - 1 <= most


def test_a_homeward_boat_leaves_room_for_a_resting_kayak_to_move(deployed):
    robots = [{"start": [8, 15]}, {"name": "kayak", "drive": {"type": "none"}}]
    survey = deployed(area={"size": [90, 30]}, fleet={"motion": "point", "separation": 6, "robots": robots})
    _, progress = make_pilot(survey, 1).step(0, 0.2, Pose(0, 40, 15.5, 0), [], None)
    pilot = make_pilot(survey, 0, sortie=Sortie(Mode.RETURNING))
    pose = Pose(0, 60, 15, 0)
    gaps = []
    while pose.time < 50:
        kayak = Beacon(1, pose.time, 40, 15.5, progress.priority, progress.plan, progress.on_errand)
        velocity, _ = pilot.step(pose.time, 0.5, pose, [kayak], None)
        pose = moved(pose, velocity, 0.5)
        gaps.append(math.dist(pose.xy, kayak.xy))
    assert pose.x < 30
    assert min(gaps) > 7
