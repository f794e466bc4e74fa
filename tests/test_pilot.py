"""Whole teams in tight places: inside the fence, apart, and never stuck."""

import math

import numpy as np
import pytest
import shapely

from fieldfleet.messages import Pose, Route, Velocity
from fieldfleet.pilot.vehicles import moved
from fieldfleet.robot import make_pilot
from fieldfleet.scoring import motion
from helpers import record_of

OPEN = [[0, 0], [40, 0], [40, 40], [0, 40]]
DEAD_END = [[0, 0], [20, 0], [20, 8.5], [45, 8.5], [45, 11.5], [20, 11.5], [20, 20], [0, 20]]
CHANNEL = [*DEAD_END[:3], [40, 8.5], [40, 0], [60, 0], [60, 20], [40, 20], [40, 11.5], *DEAD_END[5:]]
RING = [[20 + 15 * math.cos(k * math.pi / 4), 20 + 15 * math.sin(k * math.pi / 4)] for k in range(8)]
MEETINGS = {
    "head on": (OPEN, [([5, 20], [35, 20]), ([35, 20], [5, 20])], 45),
    "along a wall": (OPEN, [([5, 0.5], [35, 0.5]), ([35, 0.5], [5, 0.5])], 45),
    "past a parked robot": (OPEN, [([5, 20], [35, 20]), ([20, 20], None)], 55),
    "eight through one point": (OPEN, [(RING[k], RING[k - 4]) for k in range(8)], 200),
    "out of a corner": (OPEN, [([0.5, 0.5], [30, 30]), ([3, 0.5], [0.5, 30]), ([0.5, 3], [30, 0.5])], 120),
    "in a channel": (CHANNEL, [([5, 10], [55, 10]), ([55, 10], [5, 10])], 130),
    "four in a channel": (
        CHANNEL,
        [([5, 10], [55, 15]), ([55, 10], [5, 15]), ([5, 4], [55, 4]), ([55, 3], [5, 3])],
        200,
    ),
    "three each way in a channel": (
        CHANNEL,
        [
            *(([x, 10], [5, y]) for x, y in ((43, 3), (47, 10), (51, 17))),
            *(([x, 10], [55, y]) for x, y in ((17, 3), (13, 10), (9, 17))),
        ],
        350,
    ),
    "right of way into a dead end": (DEAD_END, [([5, 10], [43, 10]), ([43, 10], [5, 5])], 150),
}
VEHICLES = pytest.mark.parametrize("vehicle", ["point", "differential"])
COARSE = {"spacing": 20}


def drive(mission, outline, routes, duration, margin=0.3, **fleet):
    """`routes` are each robot's start, then its waypoints."""
    points = {f"robot{i + 1}": [goal for goal in goals if goal] for i, (_, *goals) in enumerate(routes)}
    survey = mission(
        duration=duration,
        area={"polygon": outline, "margin": margin},
        fleet={"separation": 2, "robots": [{"start": start} for start, *_ in routes], **fleet},
        planner={"type": "waypoints", "points": points},
        estimator=COARSE,
    )
    return survey, record_of(survey).tracks


@VEHICLES
@pytest.mark.parametrize("loss", [0, 0.3])
@pytest.mark.parametrize("meeting", MEETINGS)
def test_everybody_arrives(mission, meeting, vehicle, loss):
    outline, routes, duration = MEETINGS[meeting]
    survey, tracks = drive(mission, outline, routes, duration, motion=vehicle, radio={"loss": loss})
    for track, (start, goal) in zip(tracks, routes, strict=True):
        assert math.dist(track[-1, 1:], goal or start) < 0.1
        assert shapely.LineString(track[:, 1:]).distance(survey.area.shape.boundary) >= 0.295
    assert motion.min_separation(tracks) >= 2
    assert motion.fence_violations(tracks, survey.area) == 0


@VEHICLES
def test_a_waypoint_under_a_parked_robot_is_skipped(mission, vehicle):
    _, tracks = drive(mission, OPEN, [([5, 20], [20, 20], [20, 35]), ([20, 20], None)], 80, motion=vehicle)
    assert math.dist(tracks[0][-1, 1:], [20, 35]) < 0.1
    assert motion.min_separation(tracks) >= 2


@VEHICLES
def test_a_crowd_keeps_apart_and_keeps_moving(mission, vehicle):
    fleet = {"count": 6, "separation": 2, "motion": vehicle, "radio": {"loss": 0.3, "delay": 0.5}}
    survey = mission(duration=200, area={"polygon": CHANNEL}, fleet=fleet, planner={"type": "random"}, estimator=COARSE)
    tracks = record_of(survey).tracks
    assert motion.min_separation(tracks) >= 2
    assert motion.fence_violations(tracks, survey.area) == 0
    assert all(np.ptp(track[track[:, 0] > 100, 1:], axis=0).max() > 4 for track in tracks)


def test_robots_that_cannot_hear_each_other_do_not_swerve(mission):
    _, tracks = drive(mission, OPEN, MEETINGS["head on"][1], 35, radio={"loss": 1})
    assert motion.min_separation(tracks) < 0.1


@VEHICLES
def test_a_launch_from_the_shore_crosses_the_margin_and_stays_beyond_it(mission, vehicle):
    survey, (track,) = drive(mission, OPEN, [([0, 0], [39, 1], [20, 20])], 90, margin=3, motion=vehicle)
    assert motion.fence_violations([track], survey.area) == 0
    assert math.dist(track[-1, 1:], [20, 20]) < 0.1
    assert shapely.LineString(track[track[:, 0] > 8, 1:]).distance(survey.area.shape.boundary) >= 3


@VEHICLES
@pytest.mark.parametrize("dt", [0.05, 1, 3600])
def test_any_time_step_and_a_way_back_from_outside(mission, vehicle, dt):
    survey = mission(area={"polygon": CHANNEL}, fleet={"count": 1, "motion": vehicle}, estimator=COARSE)
    pilot, pose, route, visited = make_pilot(survey, 0), Pose(0, -3, 2, 3), Route(0, ((55, 2),)), []
    for _ in range(2000):
        velocity, progress = pilot.step(pose.time, dt, pose, [], route)
        assert velocity == pytest.approx(survey.robots[0].vehicle.limit(velocity))
        pose, route = moved(pose, velocity, dt), None
        visited.append(pose.xy)
        if progress.finished:
            break
    assert math.dist(pose.xy, (55, 2)) < 0.01
    assert survey.area.shape.covers(shapely.LineString([xy for xy in visited if xy[0] >= 0]))


def test_it_stops_without_a_fresh_pose(mission):
    pilot = make_pilot(mission(fleet={"count": 1}), 0)
    assert pilot.step(0, 1, Pose(0, 5, 5, 0), [], Route(0, ((25, 5),)))[0] == pytest.approx((1, 0, 0))
    assert pilot.step(1, 1, None, [], None)[0] == Velocity()
    assert pilot.step(60, 1, Pose(0, 5, 5, 0), [], None)[0] == Velocity()


def test_a_held_turn_traces_a_circle():
    assert moved(Pose(0, 0, 0, 0), Velocity(forward=2, turn=0.5), math.pi) == pytest.approx(
        (math.pi, 4, 4, math.pi / 2)
    )


@pytest.mark.parametrize(("rate", "delay"), [(50, 1.5), (1, 6.5), (1, 12)])
def test_a_slow_radio_still_keeps_robots_apart(mission, rate, delay):
    routes = MEETINGS["head on"][1]
    _, tracks = drive(mission, OPEN, routes, 120, radio={"delay": delay}, sensor={"rate": rate})
    assert motion.min_separation(tracks) >= 2
    assert all(math.dist(track[-1, 1:], goal) < 0.1 for track, (_, goal) in zip(tracks, routes, strict=True))


def test_a_run_of_lost_beacons_does_not_make_a_team_mate_vanish(mission):
    fleet = {"count": 12, "radio": {"loss": 0.3}}
    survey = mission(duration=100, area={"size": [100, 80]}, fleet=fleet, planner={"type": "random"}, estimator=COARSE)
    assert motion.min_separation(record_of(survey).tracks) >= 2
