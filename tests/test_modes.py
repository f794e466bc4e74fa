"""A robot loaded for hardware, on a vehicle that lags, slips and is unsure where it is."""

import math

import numpy as np
import pytest
import shapely

import fieldfleet as ff
from fieldfleet.messages import Command, CommandKind, Fault, Mode, Pose, Sortie, Velocity
from fieldfleet.pilot.vehicles import moved
from fieldfleet.robot import make_estimator_role, make_pilot, make_planner_role
from helpers import record_of

TICK, HORIZON, UNIX = 0.1, 0.5, 1.8e9
ISLAND = {"size": [30, 20], "margin": 1, "holes": [[[12, 4], [18, 4], [18, 16], [12, 16]]]}
SQUARE = [[26, 3], [26, 17], [4, 17], [4, 10]]
START, PAUSE, HOME = CommandKind.START, CommandKind.PAUSE, CommandKind.HOME


class Rover:
    def __init__(self, mission, at=(4, 3), noise=0.01, slip=1.0, sortie=None):
        self.mission, self.noise, self.slip, self.rng = mission, noise, slip, np.random.default_rng(0)
        self.pilot, self.planner_role = make_pilot(mission, 0, UNIX, sortie), make_planner_role(mission, 0)
        self.belief = make_estimator_role(mission, 0).belief(UNIX)
        self.pose, self.motion, self.track = Pose(UNIX, *at, 0.0), np.zeros(3), [at]
        self.seen = self.progress = None
        self.has_pose, self.faults, self.velocity = True, Fault(0), Velocity()

    @property
    def mode(self):
        return self.progress.sortie.mode

    def run(self, seconds, *kinds, until=lambda: False):
        for _ in range(round(seconds / TICK)):
            now = self.pose.time
            if self.has_pose:
                self.seen = Pose(now, *(self.pose[1:] + self.rng.normal(0, [self.noise, self.noise, 0.03])))
            route = self.planner_role.step(now, self.seen, [], self.progress, self.belief)
            commands, kinds = [Command(now, kind, 0) for kind in kinds], ()
            self.velocity, self.progress = self.pilot.step(now, HORIZON, self.seen, [], route, commands, self.faults)
            self.motion += (self.slip * self.wanted() - self.motion) * TICK / 0.3
            self.pose = moved(self.pose, Velocity(*self.motion), TICK)
            self.track.append(self.pose.xy)
            if until():
                break
        return self

    def wanted(self):
        if not self.mission.robots[0].drive.takes_goals:
            return np.array(self.velocity)
        # As ArduPilot does, it takes a goal within 2 m as reached. Its heading stays east.
        way = np.subtract(self.pilot.goal or self.seen.xy, self.seen.xy)
        return np.append(way / np.hypot(*way) if np.hypot(*way) > 2 else [0, 0], 0)

    def gap(self, point):
        return shapely.LineString(self.track).distance(shapely.Point(point))


@pytest.fixture
def patrol(deployed):
    def load(duration="1 h", loop=False, area=ISLAND, **fleet):
        planner = {"type": "waypoints", "points": SQUARE, "loop": loop}
        fleet = {"count": 1, "motion": "differential", **fleet}
        return deployed(duration=duration, area=area, fleet=fleet, planner=planner, datum={"lat": 0, "lon": 0})

    return load


def test_nothing_moves_until_it_is_started_and_then_it_drives_its_route(patrol):
    rover = Rover(patrol()).run(5).run(1, HOME).run(1, PAUSE)
    assert (set(rover.track), rover.mode) == ({(4, 3)}, Mode.WAITING)
    rover.run(100, START)
    assert max(map(rover.gap, SQUARE)) < 0.5
    assert rover.mission.area.fence.covers(shapely.LineString(rover.track))
    assert (rover.progress.finished, rover.velocity) == (True, Velocity())


def test_an_autopilot_is_led_round_the_island_by_goals_on_a_noisy_fix(patrol):
    area = {"size": [40, 30], "margin": 2.5, "holes": [[[12, 1], [18, 1], [18, 12], [12, 12]]]}
    rover = Rover(patrol(area=area, pose={"type": "fix"}, drive={"type": "mavros"}), noise=0.3).run(120, START)
    assert max(map(rover.gap, SQUARE)) < 3.5
    assert rover.mission.area.fence.covers(shapely.LineString(rover.track))
    assert (rover.progress.finished, rover.pilot.goal) == (True, None)


@pytest.mark.parametrize("drive", [{"type": "mavros"}, {"type": "twist", "tolerance": 2.5}], ids=["goals", "twists"])
def test_lanes_closer_than_the_drives_tolerance_stay_lanes(deployed, drive):
    fleet = {"count": 1, "drive": drive, "pose": {"type": "fix", "heading_topic": "imu"}}
    planner = {"type": "lawnmower", "spacing": 1.5, "angle": 0}
    pond = deployed(duration="1 h", area={"size": [60, 9]}, fleet=fleet, planner=planner, datum={"lat": 0, "lon": 0})
    track = np.array(Rover(pond, at=(1, 3), noise=0.1).run(340, START).track)
    across = track[(track[:, 0] > 10) & (track[:, 0] < 50), 1]
    lanes = np.floor(across / 1.5)
    assert set(lanes) == set(range(6))
    assert np.abs(across - 1.5 * (lanes + 0.5)).max() < 0.4


def test_a_lost_pose_stops_it_within_half_a_second(patrol):
    rover = Rover(patrol()).run(5, START)
    assert rover.velocity.forward > 0.9
    rover.has_pose = False
    rover.run(2, until=lambda: rover.velocity == Velocity())
    assert rover.pose.time - TICK - rover.seen.time <= 0.5
    assert (rover.velocity, rover.progress.faults) == (Velocity(), Fault.NO_POSE)
    rover.has_pose = True
    assert rover.run(1).velocity.forward > 0.9


@pytest.mark.parametrize("pushed_after", [5, 100])
@pytest.mark.parametrize("pushed_to", [(-6, -4), (15, 10)])
def test_pushed_outside_the_fence_it_comes_back_with_or_without_a_route(patrol, pushed_after, pushed_to):
    rover = Rover(patrol()).run(pushed_after, START)
    rover.pose = Pose(rover.pose.time, *pushed_to, 2.0)
    assert rover.run(0.2).progress.faults == Fault.OUTSIDE_FENCE
    assert rover.run(15).mission.area.fence.contains(shapely.Point(rover.pose.xy))


def test_a_pause_stops_the_survey_clock_and_the_end_sends_it_home(patrol):
    rover = Rover(patrol(duration=30, loop=True)).run(10, START)
    assert rover.run(TICK, PAUSE).velocity == Velocity()
    assert rover.run(60).run(19, START).mode == Mode.SURVEYING
    assert rover.run(2).mode == Mode.RETURNING
    assert rover.run(60).mode == Mode.HOME
    assert math.dist(rover.pose.xy, (4, 3)) < 0.5
    rover.pose = Pose(rover.pose.time, -5, -5, 0)  # carried to the car
    assert rover.run(5, START).velocity == Velocity()
    rover.pose, rover.track = Pose(rover.pose.time, 5, 3, 0), []
    assert rover.run(29, START).mode == Mode.SURVEYING
    assert rover.gap(SQUARE[0]) < 0.5


def test_called_home_and_started_again_it_misses_nothing(patrol):
    rover = Rover(patrol()).run(32, START)
    assert rover.run(60, HOME).mode == Mode.HOME
    assert max(map(rover.run(130, START).gap, SQUARE)) < 0.5


@pytest.mark.parametrize(("endurance", "slip"), [(60, 1), (85, 1), (110, 1), (170, 0.5), (200, 0.5)])
def test_it_is_home_within_its_endurance_even_if_slower_than_it_was_said_to_be(patrol, endurance, slip):
    rover = Rover(patrol(loop=True, endurance=endurance), slip=slip).run(1, START)
    rover.run(endurance - 1, until=lambda: rover.mode == Mode.HOME)
    assert rover.mode == Mode.HOME
    assert math.dist(rover.pose.xy, (4, 3)) < 1
    assert rover.pose.time - UNIX > 0.6 * endurance


def test_a_rehearsed_team_is_home_within_its_endurance(mission):
    fleet = {"endurance": 70, "motion": "differential", "robots": [{"start": [3, y]} for y in (4, 8, 12)]}
    survey = mission(duration=70, area=ISLAND, fleet=fleet, planner={"type": "random"})
    for robot, track in zip(survey.robots, record_of(survey).tracks, strict=True):
        assert track[:, 1].max() > 8
        assert math.dist(track[-1, 1:], robot.start) < 0.01


@pytest.mark.parametrize("mode", [Mode.WAITING, Mode.HOME])
@pytest.mark.parametrize("drifted_to", [(9, 3), (33, 10)])
def test_away_from_home_it_can_be_called_back_and_gains_no_endurance(patrol, mode, drifted_to):
    def adrift():
        return Rover(patrol(endurance=1000), at=drifted_to, sortie=Sortie(mode, 0, UNIX, 500.0, (4, 3)))

    started, called = adrift().run(1, START).progress.sortie, adrift().run(60, HOME)
    assert (started.home, started.afield >= 500, called.mode) == ((4, 3), True, Mode.HOME)
    assert math.dist(called.pose.xy, (4, 3)) < 0.5
    called.pose = Pose(called.pose.time, *drifted_to, 0)
    assert math.dist(called.run(60, HOME).pose.xy, (4, 3)) < 0.5
    assert called.run(1, START).progress.sortie.afield < 1


def test_a_base_is_not_asked_to_drive_sideways_unless_the_mission_says_that_it_can(patrol):
    sideways = [
        Rover(patrol(motion=motion), at=(26, 10)).run(TICK * 2, START).velocity.left for motion in (None, "point")
    ]
    assert sideways == pytest.approx([0, -1], abs=0.05)


def test_a_take_over_pauses_it_until_it_is_started_again(patrol):
    rover = Rover(patrol()).run(3, START)
    rover.faults = Fault.AUTOPILOT
    assert (rover.run(TICK).velocity, rover.run(1, START).mode) == (Velocity(), Mode.PAUSED)
    rover.faults = Fault(0)
    assert rover.run(3).velocity == Velocity()
    assert rover.run(1, START).velocity.forward > 0.9


def test_a_start_that_it_cannot_obey_is_not_kept_for_later(patrol):
    rover = Rover(patrol())
    rover.has_pose = False
    rover.run(1, START).has_pose = True
    assert (rover.run(5).mode, Rover(patrol(), at=(-3, 3)).run(1, START).mode) == (Mode.WAITING, Mode.WAITING)


def test_with_a_dead_planner_it_stops_but_can_be_called_home(patrol):
    rover = Rover(patrol()).run(6, START)
    rover.faults = Fault.NO_PLAN
    assert rover.run(TICK).velocity == Velocity()
    assert rover.run(20, HOME).mode == Mode.HOME


def test_aground_it_says_so_and_tries_its_next_waypoint(patrol):
    rover = Rover(patrol(area={"size": [30, 20]}, motion="point"), slip=0).run(25, START)
    assert (rover.progress.faults, rover.progress.plan[0]) == (0, (26, 3))
    assert (rover.run(10).progress.faults, rover.progress.plan[0]) == (Fault.STUCK, (26, 17))


def test_restarted_half_way_it_does_not_drive_its_route_from_the_beginning(patrol):
    rover = Rover(patrol(), at=(15, 17.2), sortie=Sortie(began=UNIX - 55, home=(4, 3))).run(40)
    assert rover.gap(SQUARE[-1]) < 0.5 < 10 < rover.gap(SQUARE[1])


def test_a_robot_that_only_senses_gets_no_share_of_the_work_and_the_whole_map(mission):
    buoy = {"name": "buoy", "start": [15, 10], "drive": {"type": "none"}}
    boats = [{"name": "a", "start": [2, 2]}, {"name": "b", "start": [28, 18]}]
    alone, with_buoy = (
        record_of(mission(duration=40, fleet={"robots": robots, "separation": 0}, planner={"type": "lawnmower"}))
        for robots in (boats, [buoy, *boats])
    )
    np.testing.assert_array_equal(with_buoy.tracks[1:], alone.tracks)
    assert np.ptp(with_buoy.tracks[0][:, 1:], axis=0).tolist() == [0, 0]
    assert sum(reading.robot == 0 for reading in with_buoy.readings) == 41
    assert with_buoy.disagreement["field"] < 1e-9


@pytest.mark.parametrize(
    ("fleet", "words"),
    [
        ({"pose": {"type": "fix"}, "drive": {"type": "mavros"}}, "Add a datum"),
        ({"pose": {"type": "fix"}}, "heading_topic"),
        ({"pose": {"type": "fix"}, "drive": {"type": "nav2"}}, "type: tf"),
        ({"pose": {"type": "fixed"}}, "cannot drive"),
        ({"pose": {"type": "fixed"}, "drive": {"type": "none"}}, "Give it one"),
        ({"sensor": {"topic": "sonde temp"}}, "sensor.topic: 'sonde temp' cannot be a ROS topic"),
        ({"drive": {"topic": "/cmd_vel/"}}, "drive.topic"),
        ({"robots": [{"pose": "fix"}]}, "fleet.robots.0.pose: expected a block"),
    ],
)
def test_wiring_that_cannot_work_is_refused_when_the_mission_loads(mission, fleet, words):
    with pytest.raises(ff.InputError, match=words):
        mission(fleet=fleet)


def test_a_robots_own_wiring_survives_the_run_folders_mission(mission, tmp_path):
    fleet = {
        "pose": {"type": "tf", "topic": "tf", "base_frame": "{robot}/base"},
        "robots": [{"name": "a"}, {"name": "b", "pose": {"type": "odom"}}],
    }
    (tmp_path / "again.yaml").write_text((first := mission(fleet=fleet)).to_yaml())
    for survey in (first, ff.load_mission(tmp_path / "again.yaml")):
        assert [(robot.pose.topic, robot.pose.base_frame) for robot in survey.robots] == [
            ("tf", "a/base"),
            ("odom", "base_link"),
        ]
