"""The operator's goal, from the station over the radio to a robot, and the robot's way back to its work."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

import fieldfleet as ff
from fieldfleet.messages import STATION, Command, CommandKind, Envelope, Mode, Pose, Pulse
from fieldfleet.mission.schema import RadioSettings
from fieldfleet.robot import Robot, make_consensus
from fieldfleet.sim.radio import Radio
from fieldfleet.sim.world import Phase, World
from fieldfleet.station.commander import Commander
from fieldfleet.team.commands import COMMAND_LIFE_BEATS


def run_with_goals(mission, goals):
    """`goals` are by the time of the click. Gives positions by step and robot, the readings, and the commands."""
    world, commander, goals = World(mission), Commander(mission), dict(goals)
    robots = [Robot(mission, index) for index in range(len(mission.robots))]
    tracks, readings, commands = [], [], []
    while world.phase != Phase.FINISHED:
        poses = {index: inputs.pose for index, inputs in enumerate(world.inputs)}
        commands += [commander.look_at(world.time, goals.pop(at), poses) for at in list(goals) if at <= world.time]
        outputs = [robot.step(world.time, inputs) for robot, inputs in zip(robots, world.inputs, strict=True)]
        envelopes = [envelope for output in outputs for envelope in output.envelopes]
        tracks.append([pose.xy for pose in poses.values()])
        readings += [reading for output in outputs for reading in output.readings]
        envelopes += commander.step(world.time, envelopes).envelopes
        world.advance([output.velocity for output in outputs], envelopes)
    return np.array(tracks), readings, commands


def gap(track, point):
    return shapely.LineString(track).distance(shapely.Point(point))


def fleet_at(*starts, **keys):
    return {"robots": [{"name": f"r{i}", "start": list(start)} for i, start in enumerate(starts)], **keys}


def commander_of(mission, mode=Mode.SURVEYING):
    """One that has heard every robot at time zero."""
    commander, network = Commander(mission), mission.network
    pulse = Pulse(0.0, 0, 0, 0, mode)
    commander.step(0.0, [Envelope(i, network.run, network.settings, pulse=pulse) for i in range(len(mission.robots))])
    return commander


def from_station(mission, *commands):
    return Envelope(STATION, mission.network.run, mission.network.settings, commands=commands)


@pytest.mark.parametrize(
    ("planner", "motion"),
    [
        ({"type": "waypoints", "points": [[25, 3], [25, 8], [3, 8]]}, "differential"),
        ({"type": "lawnmower", "spacing": 8, "angle": 0}, "point"),
    ],
)
def test_a_robot_reads_at_the_goal_and_misses_nothing_of_its_route(mission, planner, motion):
    fleet = fleet_at((3, 3), motion=motion, radio={"loss": 0.6}, sensor={"rate": 0.2})
    survey, goal = mission(duration=130, fleet=fleet, planner=planner), (14.0, 14.0)
    usual = run_with_goals(survey, {})[0][:, 0]
    tracks, readings, _ = run_with_goals(survey, {8: goal})
    assert min(math.dist((reading.x, reading.y), goal) for reading in readings) < 0.01 < 1 < gap(usual, goal)
    assert max(gap(tracks[:, 0], point) for point in usual[: len(usual) // 2]) < 0.6


def test_a_second_goal_replaces_the_first_and_a_moored_robot_goes_home(mission):
    survey = mission(duration=50, fleet=fleet_at((3, 3), (28, 3)), planner={"type": "stationary"})
    tracks, _, commands = run_with_goals(survey, {1: (3.0, 18.0), 6: (10.0, 8.0)})
    assert [command.robot for command in commands] == [0, 0]
    assert gap(tracks[:, 0], (10, 8)) < 0.01 < 5 < gap(tracks[:, 0], (3, 18))
    np.testing.assert_allclose(tracks[-1], [(3, 3), (28, 3)], atol=0.01)


def test_an_errand_ends_with_the_mission(mission):
    survey = mission(duration=10, fleet=fleet_at((3, 3)), planner={"type": "stationary"})
    robot, inputs = Robot(survey, 0), World(survey).inputs[0]
    order = from_station(survey, Command(9.0, CommandKind.LOOK, 0, 25.0, 3.0))
    speeds = [
        robot.step(now, replace(inputs, pose=Pose(now, 3.0, 3.0, 0.0), samples=[], envelopes=[order])).velocity.forward
        for now in (9.0, 10.0)
    ]
    assert speeds == pytest.approx([1, 0])


def test_a_formation_stays_at_its_peak_while_one_is_away_and_takes_it_back(mission):
    survey = mission(
        duration=60,
        area={"size": [60, 24]},
        fleet=fleet_at((9, 9), (15, 9), (12, 15), (12, 11), speed=2, separation=0.5),
        estimator={"fit": [], "length_scale": 8, "std": 3},
        planner={"type": "gradient", "radius": 3},
        truth={"type": "diffusion", "diffusivity": 0, "blobs": [{"amplitude": 10, "at": [12, 12], "width": 5}]},
    )
    tracks, _, (command,) = run_with_goals(survey, {10: (55.0, 12.0)})
    furthest = np.argmax(tracks[:, command.robot, 0])
    assert tracks[furthest, command.robot, 0] == pytest.approx(55)
    assert np.delete(tracks[:furthest], command.robot, axis=1)[..., 0].max() < 21
    assert np.ptp(tracks[-1], axis=0).max() < 7


def test_a_command_is_obeyed_once_and_answered_every_time(mission):
    survey = mission(fleet={"count": 2})
    consensus = make_consensus(survey, 1)

    def hear(envelope):
        traffic = consensus.step(9.0, [], [envelope])
        return traffic.commands, [command for sent in traffic.envelopes for command in sent.commands]

    look = Command(5.0, CommandKind.LOOK, 1, 4.0, 4.0)
    older, newer = look._replace(time=4.0), look._replace(time=6.0)
    assert hear(from_station(survey, look)) == ([look], [look])
    assert hear(from_station(survey, look, older)) == ([], [look])
    for other in (newer._replace(robot=0), newer._replace(kind=99), newer._replace(x=math.nan)):
        assert hear(from_station(survey, other)) == ([], [])
    for keys in ({"sender": 0}, {"run": 1}):
        assert hear(replace(from_station(survey, newer), **keys)) == ([], [])
    assert hear(from_station(survey, newer)) == ([newer], [newer])


def test_the_station_repeats_until_it_is_answered_or_gives_up(mission):
    survey = mission(duration=100, fleet={"count": 2})
    commander, poses = commander_of(survey), {0: Pose(0, 3, 3, 0), 1: Pose(0, 27, 3, 0)}
    first, second = (commander.look_at(0.0, goal, poses) for goal in ((5.0, 5.0), (25.0, 5.0)))
    (sent,) = commander.step(0.0, []).envelopes
    assert commander.step(0.1, [sent]).envelopes == []  # hearing itself is no answer
    assert commander.step(1.0, [replace(sent, sender=0, commands=(first,))]).answered == [("robot1", first)]
    later = [commander.step(float(now), []) for now in range(2, 50)]
    assert [envelope.commands for step in later for envelope in step.envelopes] == [(second,)] * (
        COMMAND_LIFE_BEATS - 1
    )
    assert [command for step in later for command in step.abandoned] == [("robot2", second)]


WALLED = {
    "size": [30, 20],
    "keep_out": [[[14, 0], [16, 0], [16, 18], [14, 18]], [[25, 0], [26, 0], [26, 20], [25, 20]]],
}


def test_the_nearest_robot_is_the_one_with_the_shortest_drive(mission):
    survey = mission(area=WALLED, fleet=fleet_at((13, 2), (22, 10)))
    poses = {index: Pose(0, *robot.start, 0) for index, robot in enumerate(survey.robots)}
    assert commander_of(survey).look_at(0, (17.0, 2.0), poses).robot == 1


@pytest.mark.parametrize(
    ("now", "goal", "reason"),
    [
        (0, (math.nan, 1), "finite"),
        (0, (31, 5), "outside the fence"),
        (0, (15, 5), "in a keep-out"),
        (0, (28, 5), "cut off"),
        (20, (5, 5), "no robot has been heard"),
        (30, (5, 5), "survey is over"),
    ],
)
def test_a_goal_that_no_robot_can_take_is_refused(mission, now, goal, reason):
    with pytest.raises(ff.InputError, match=reason):
        commander_of(mission(area=WALLED, fleet=fleet_at((3, 3)))).look_at(now, goal, {0: Pose(0, 3, 3, 0)})


def test_the_radio_carries_the_station_with_each_robots_own_loss_and_delay():
    radios = [RadioSettings(range=1), RadioSettings(loss=0.5, delay=2), RadioSettings(range=0)]
    radio = Radio(radios, np.random.default_rng(0))
    radio.send(0, [Envelope(STATION, 0, 0)] * 200 + [Envelope(7, 0, 0)], 100 * np.eye(3, 2))
    assert list(map(len, radio.deliver(1))) == [200, 0, 0]
    assert list(map(len, radio.deliver(2))) == [0, pytest.approx(100, abs=25), 0]
