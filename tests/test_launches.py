"""On hardware the work is divided by where the robots really are, whatever starts the seed would have drawn."""

import json
import math

import numpy as np
import pytest
import shapely

import fieldfleet as ff
from fieldfleet.messages import Beacon, Command, CommandKind, Mode, Pose, Progress, Route, Sortie, rounded
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.mission.mission import prior_belief
from fieldfleet.onboard import OnboardRobot
from fieldfleet.pilot.vehicles import moved
from fieldfleet.robot import make_estimator_role, make_pilot, make_planner_role
from fieldfleet.sim.faults.vehicles import ModelBase, ModelVehicle
from fieldfleet.station.commander import Commander
from fieldfleet.storage.launches import LaunchesHeard
from fieldfleet.storage.resume import Computer
from fieldfleet.team import wire

UNIX = 1.8e9
TICK = 0.2
POND = {"duration": 100, "area": {"size": [90, 30]}, "planner": {"type": "lawnmower", "angle": "90 deg"}}
PLACES = [(8.3, 15.1), (45.2, 3.3), (83.7, 14.9)]
BOATS = {"count": 3, "motion": "point"}


class Boat:
    def __init__(self, mission, index, at, now=0.0, sortie=None):
        self.index = index
        self.pilot = make_pilot(mission, index, now, sortie)
        self.planner_role = make_planner_role(mission, index)
        self.belief = prior_belief(mission)
        self.pose = Pose(now, *at, 0.0)
        self.progress = None
        self.routes = []
        self.rng = np.random.default_rng(index)

    @property
    def beacon(self):
        progress = self.progress
        intent = progress.priority, progress.plan, progress.on_errand, progress.sortie.launch
        return Beacon(self.index, *self.pose[:3], *intent)

    def step(self, beacons, is_started):
        now = self.pose.time
        seen = Pose(now, *(self.pose.xy + self.rng.normal(0, 0.01, 2)), self.pose.heading)
        route = self.planner_role.step(now, seen, beacons, self.progress, self.belief)
        self.routes += [route.waypoints] if route else []
        commands = [Command(now, CommandKind.START, self.index)] * is_started
        velocity, self.progress = self.pilot.step(now, TICK, seen, beacons, route, commands)
        self.pose = moved(self.pose, velocity, TICK)


def run(boats, seconds, start=()):
    for tick in range(round(seconds / TICK)):
        beacons = [boat.beacon for boat in boats if boat.progress]
        for boat in boats:
            boat.step([beacon for beacon in beacons if beacon.robot != boat.index], not tick and boat in start)
    return boats


def afloat(mission, places=PLACES):
    return run([Boat(mission, index, place) for index, place in enumerate(places)], 3)


def rehearsed(mission, boats, **keys):
    """Each robot's first route in a rehearsal whose starts are these boats' launch points."""
    robots = [{"start": list(boat.progress.sortie.launch)} for boat in boats]
    survey = mission(**{**POND, **keys}, fleet={**BOATS, "robots": robots})
    poses = [Pose(0, *robot.start, 0) for robot in survey.robots]
    belief = prior_belief(survey)
    return [make_planner_role(survey, i).step(0, pose, [], None, belief).waypoints for i, pose in enumerate(poses)]


@pytest.mark.parametrize("places", [PLACES, PLACES[::-1]])
def test_each_boat_mows_the_water_where_it_lies(deployed, places):
    boats = afloat(deployed(**POND, fleet=BOATS), places)
    run(boats, 1, start=boats)
    middles = [shapely.LineString(boat.routes[0]).centroid.x for boat in boats]
    assert np.argsort(middles).tolist() == np.argsort([x for x, _ in places]).tolist()
    assert all(math.dist(boat.routes[0][0], place) < 20 for boat, place in zip(boats, places, strict=True))


@pytest.mark.parametrize("planner", ["lawnmower", "survey"])
def test_boats_started_one_at_a_time_divide_the_work_as_a_rehearsal_from_their_places(deployed, mission, planner):
    keys = {"planner": {"type": planner}}
    boats = afloat(deployed(**{**POND, **keys}, fleet=BOATS))
    for boat in boats:
        run(boats, 3, start=[boat])
    for boat, route in zip(boats, rehearsed(mission, boats, **keys), strict=True):
        assert shapely.hausdorff_distance(shapely.LineString(boat.routes[0]), shapely.LineString(route)) < 0.1


def test_a_boat_switched_on_late_is_given_its_own_water(deployed, mission):
    survey = deployed(**POND, fleet=BOATS)
    boats = afloat(survey, PLACES[:2])
    run(boats, 3, start=boats)
    assert all(boat.routes for boat in boats)  # they do not wait for it
    boats.append(Boat(survey, 2, PLACES[2], now=boats[0].pose.time))
    run(run(boats, 1), 1, start=boats[2:])
    assert [boat.routes[-1] for boat in boats] == rehearsed(mission, boats)


def test_a_waiting_boat_that_drifts_makes_the_others_plan_again_only_when_it_is_started(deployed, mission):
    boats = afloat(deployed(**POND, fleet=BOATS))
    run(boats, 1, start=boats[:2])
    late = boats[2]
    for _ in range(3):
        late.pose = late.pose._replace(x=late.pose.x - 3)
        run(boats, 0.6)
    assert [len(boat.routes) for boat in boats] == [1, 1, 0]
    here = late.pose.xy
    run(boats, 1, start=[late])
    assert math.dist(late.progress.sortie.launch, here) < 0.1
    assert [boat.routes[-1] for boat in boats] == rehearsed(mission, boats)


def test_boats_agree_on_the_work_although_one_is_never_heard(deployed):
    boats = afloat(deployed(**POND, fleet=BOATS), [PLACES[0], PLACES[2]])
    run(boats, 1, start=boats)
    west, east = (shapely.LineString(boat.routes[0]) for boat in boats)
    assert west.centroid.x < 30 < 60 < east.centroid.x
    assert west.distance(east) > 1


def test_a_boat_that_restarts_carries_on_with_its_own_share(deployed):
    survey = deployed(**POND, fleet=BOATS)
    boats = afloat(survey)
    before = run(boats, 40, start=boats)[0]
    boats[0] = Boat(survey, 0, before.pose.xy, before.pose.time, before.progress.sortie)
    run(boats, 1)
    assert [len(boat.routes) for boat in boats] == [1, 1, 1]
    rest = boats[0].routes[0]
    assert rest[1:] == before.routes[0][1 - len(rest) :]
    assert math.dist(rest[0], before.pose.xy) < 1


class LoggedBoat:
    """A whole robot with its log, on a vehicle that stays where it is."""

    def __init__(self, mission, index, log, boot=1, now=UNIX):
        self.mission, self.place = mission, PLACES[index]
        boot += 10 * index  # no two processes have the same
        self.robot = OnboardRobot(mission, index, ModelBase(ModelVehicle(self.place, 1.0)), log, boot, Computer(), now)
        self.sent = []

    @property
    def starts(self):
        return [mate.start for mate in self.robot.planner_role.at_start(prior_belief(self.mission)).team]


def run_logged(mission, boats, now, seconds=10):
    commander = Commander(mission)
    for tick in range(round(seconds / TICK)):
        time = now + tick * TICK
        if tick == round(5 / TICK):
            commander.order(time, CommandKind.START, ())
        sent = [envelope for boat in boats for envelope in boat.sent]
        packets = [wire.encode(envelope) for envelope in [*sent, *commander.step(time, sent).envelopes]]
        for boat in boats:
            boat.sent = boat.robot.step(time, [(Pose(time, *boat.place, 0.0), 0.0)], [], packets).envelopes
    for boat in boats:
        boat.robot.consensus.close(will_restart=True)


@pytest.mark.parametrize(("down", "remembers"), [(5, True), (7 * 3600, False)])
def test_a_boat_that_restarts_unheard_keeps_its_team_mates_launch_points_for_that_outing(
    deployed, tmp_path, down, remembers
):
    survey = deployed(**POND, fleet=BOATS)
    boats = [LoggedBoat(survey, index, tmp_path / f"{index}.db") for index in range(3)]
    run_logged(survey, boats, UNIX)
    assert np.allclose(boats[1].starts, PLACES)
    for boot in (2, 3):  # the second finds what the first carried over
        now = UNIX + down + 10 * boot
        alone = LoggedBoat(survey, 1, tmp_path / "1.db", boot, now)
        run_logged(survey, [alone], now)
        assert alone.robot.progress.sortie.mode == Mode.SURVEYING
        assert (alone.starts == boats[1].starts) == remembers


def test_a_boat_carried_off_after_its_work_moves_no_share_across_a_restart_until_the_next_survey():
    working = Beacon(0, UNIX, 9, 9, 0, launch=(8.0, 15.0))
    second_lap = Progress(0, False, 0, (), sortie=Sortie(lap=1))
    before = LaunchesHeard()
    before.hear(UNIX, [working], second_lap)
    after = LaunchesHeard(json.loads(json.dumps(before.as_json())))
    after.hear(UNIX + 5, [working._replace(on_errand=True, launch=(70.0, 1.0))], second_lap)
    assert after.points == {0: (8, 15)}
    after.hear(UNIX + 6, [], second_lap._replace(sortie=Sortie(lap=2)))
    assert after.points == {0: (70, 1)}


def test_the_launch_point_follows_a_waiting_boat_but_not_its_noise_nor_its_survey(deployed):
    (boat,) = afloat(deployed(duration=10, fleet={"count": 1}, planner={"type": "random"}), [(5, 5)])

    def launch_after(seconds, start=()):
        return run([boat], seconds, start)[0].progress.sortie.launch

    first = launch_after(1)
    assert first == launch_after(3) == tuple(map(rounded, first))
    boat.pose = Pose(boat.pose.time, 20, 10, 0)
    carried = launch_after(1)
    assert math.dist(carried, (20, 10)) < 0.1
    assert launch_after(11, start=[boat]) == carried
    assert math.dist(boat.pose.xy, carried) > 3
    here = boat.pose.xy
    assert math.dist(launch_after(1, start=[boat]), here) < 0.1
    assert boat.progress.sortie.lap == 1


def test_a_real_robot_does_not_swerve_round_a_start_that_was_only_drawn(deployed):
    survey = deployed(area={"size": [200, 200]}, fleet={"count": 2, "motion": "point"}, estimator={"spacing": 50})
    x, y = survey.robots[1].start
    way = 1 if x < 100 else -1
    pilot = make_pilot(survey, 0, sortie=Sortie(Mode.SURVEYING))
    velocity, _ = pilot.step(0, TICK, Pose(0, x + 2 * way, y, 0), [], Route(0, ((x, y),)))
    assert velocity == pytest.approx((-way, 0, 0))


def test_real_robots_need_no_room_for_drawn_starts(deployed, mission, tmp_path):
    fleet = {"count": 12, "separation": 8}
    with pytest.raises(ff.InputError, match="no room to start"):
        mission(fleet=fleet)
    (tmp_path / "again.yaml").write_text((survey := deployed(fleet=fleet)).to_yaml())
    assert load_for_hardware(tmp_path / "again.yaml").team == survey.team


def test_an_adaptive_laws_tour_keeps_to_the_weights_that_the_law_gave_the_robot(deployed):
    centres = [[10, 15], [80, 15]]
    keys = {"estimator": {"type": "rbf", "law": "relayed", "centres": centres, "width": 5}}
    robots = [{"start": [20, 15]}, {"start": [70, 15]}]
    survey = deployed(**{**POND, **keys, "planner": {"type": "centre_tour"}}, fleet={"robots": robots})
    boats = afloat(survey, [(70, 15), (20, 15)])
    for boat in boats:
        boat.belief = make_estimator_role(survey, boat.index).belief(0)
    assert [boat.routes for boat in run(boats, 1, start=boats)] == [[((10, 15),)], [((80, 15),)]]
