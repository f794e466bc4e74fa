"""`fieldfleet plan`: its files, read back as other programs would."""

import json

import numpy as np
import pyproj
import pytest
import shapely

import fieldfleet as ff
from fieldfleet.cli.planning import export
from fieldfleet.geo import Datum
from fieldfleet.io.qgc import qgc_plan
from fieldfleet.io.qgc_fence import Fence
from fieldfleet.planners.itinerary import Itinerary
from helpers import POND, cli, columns, read_area, record_of, table

DATUM = {"lat": -42.0, "lon": 179.9998}
AREA = {"size": [30, 20], "margin": 1, "keep_out": [[[13, 7], [17, 7], [17, 12], [13, 12]]]}
CHANGING = {"fit": [], "length_scale": 20, "time_scale": 200, "mean": 0}


def autopilot(plan):
    """Follows a plan by MAVLink's rules. Rows of time, longitude and latitude."""
    items, earth = plan["mission"]["items"], pyproj.Geod(ellps="WGS84")
    rows, speed, index, jumps = [[0.0, *plan["mission"]["plannedHomePosition"][1::-1]]], None, 0, 0
    while index < len(items):
        command, params, index = items[index]["command"], items[index]["params"], index + 1
        assert len(params) == 7
        if command == 16:
            way = earth.inv(*rows[-1][1:], params[5], params[4])[2]
            arrival = rows[-1][0] + (way and way / speed)
            rows += [[time, params[5], params[4]] for time in (arrival, arrival + params[0])]
        elif command == 178:
            speed = params[1]
        elif jumps < params[1]:
            index, jumps = [item["doJumpId"] for item in items].index(params[0]), jumps + 1
            assert (command, items[index]["command"]) == (177, 16)
    return np.array(rows)


def at(times, track):
    return np.column_stack([np.interp(times, track[:, 0], column) for column in track[:, 1:].T])


def track_in(rows, robot):
    stops = columns([row for row in rows if row["robot"] == robot], "time", "x", "y", "hold")
    return np.array([[time + wait, x, y] for time, x, y, hold in stops for wait in (0, hold)])


def test_a_patrol_is_the_same_in_every_format_as_in_a_run(mission_file, tmp_path):
    planner, name = {"type": "periodic", "method": "observability", "period": 40}, '[b]"x" </script>'
    keys = {"name": name, "datum": DATUM, "area": AREA, "estimator": CHANGING, "fleet": {"count": 2}}
    file = mission_file(duration=190, planner=planner, **keys)
    for kind in ("csv", "geojson", "plan"):
        said = export(str(file), [], tmp_path / f"route.{kind}", None, False)
        assert "expect an RMSE" in said and "rehearsal" not in said
    mission, rows, times = ff.load_mission(file), table(tmp_path / "route.csv"), np.arange(191)
    datum, collection = mission.frame.datum, json.loads((tmp_path / "route.geojson").read_text())
    assert collection["name"] == name
    assert datum.to_xy(columns(rows, "lon", "lat")) == pytest.approx(columns(rows, "x", "y"), abs=0.002)

    for robot, driven, feature in zip(mission.robots, record_of(mission).tracks, collection["features"], strict=True):
        track, path = track_in(rows, robot.name), tmp_path / f"route-{robot.name}.plan"
        assert at(times[40:], track) == pytest.approx(at(times[40:], driven), abs=1)
        line = np.array(feature["geometry"]["coordinates"])
        assert np.ptp(line[:, 0]) < 1 and datum.to_xy(line) == pytest.approx(track[::2, 1:], abs=0.002)
        followed = autopilot(plan := json.loads(path.read_text()))
        followed[:, 1:] = datum.to_xy(followed[:, 1:])
        assert at(times, followed) == pytest.approx(at(times, track), abs=0.1)
        assert 177 in [item["command"] for item in plan["mission"]["items"]]
        assert read_area(path, datum)[0].symmetric_difference(mission.area.fence).area < 0.1


@pytest.mark.parametrize("duration", [5, 100_020, 100_030, 350_000])
def test_a_plan_waits_longer_than_an_autopilot_can_count(mission, duration):
    site, lead = mission(datum=DATUM), np.array([[0.0, 1, 1], [10, 5, 1]])
    route = Itinerary(lead, np.array([[0.0, 5, 1], [5, 5, 6], [10, 5, 1], [100_010, 5, 1]]))
    plan = qgc_plan(route, duration, 1, site.area, Fence([]), site.frame.datum)
    assert autopilot(plan)[-1, 0] == pytest.approx(duration, abs=0.1)
    assert max(item["params"][0] for item in plan["mission"]["items"]) < 2**16


@pytest.mark.parametrize(
    ("planner", "fleet", "is_rehearsed"),
    [
        ({"type": "lawnmower", "spacing": 8, "angle": 0}, {}, False),
        ({"type": "waypoints", "points": [[3, 10], [27, 10], [40 / 3, 18]], "loop": True}, {}, False),
        ({"type": "stationary"}, {}, False),
        ({"type": "random"}, {}, True),
        ({"type": "waypoints", "points": [[3, 10], [27, 10]], "loop": True}, {"endurance": 60}, True),
    ],
)
def test_any_planner_s_route_is_the_one_it_drives(mission_file, tmp_path, planner, fleet, is_rehearsed):
    fleet = {"robots": [{"start": [5, 5]}], "sensor": {"rate": 0.1}, **fleet}
    file, times = mission_file(duration=120, step=0.25, area=AREA, planner=planner, fleet=fleet), np.arange(121)
    assert ("rehearsal" in export(str(file), [], tmp_path / "route.csv", None, False)) == is_rehearsed
    mission, track = ff.load_mission(file), track_in(table(tmp_path / "route.csv"), "robot1")
    assert at(times, track) == pytest.approx(at(times, record_of(mission).tracks[0]), abs=2)
    assert mission.area.allowed.covers(shapely.LineString(track[:, 1:])) and len(track) < 120


def test_sites_lower_the_error_in_turn_and_the_first_is_central(mission_file, tmp_path):
    export(str(mission_file(estimator=CHANGING)), [], tmp_path / "sites.csv", 3, False)
    sites = columns(table(tmp_path / "sites.csv"), "x", "y", "rmse")
    assert sites[0, :2] == pytest.approx([15, 10], abs=1) and (np.diff(sites[:, 2]) < 0).all()


@pytest.mark.parametrize(
    ("keys", "out", "sites", "reason"),
    [
        ({}, "route.kml", None, "must be .csv or"),
        ({}, "route.plan", None, "no datum"),
        ({}, "route.geojson", None, "no datum"),
        ({}, "route.csv", 2, "no dynamics"),
        ({"datum": DATUM}, "route.plan", 2, "must be .csv or .geojson"),
        ({"datum": DATUM}, "old.plan", None, "old-robot2.plan: already exists"),
        ({}, "old-robot2.plan/route.csv", None, "cannot be written"),
        ({"fleet": {"drive": {"type": "none"}}}, "route.csv", None, "no robot drives"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(mission_file, tmp_path, keys, out, sites, reason):
    (tmp_path / "old-robot2.plan").write_text("mine")
    file = mission_file(**keys)
    with pytest.raises(ff.InputError, match=reason):
        export(str(file), [], tmp_path / out, sites, False)
    assert {path.name for path in tmp_path.iterdir()} == {"old-robot2.plan", file.name}


def test_the_command_replaces_a_file_when_told_to(mission_file, tmp_path):
    (out := tmp_path / "route.csv").write_text("mine")
    done = cli("plan", mission_file(), "--out", out, "--overwrite", "--set", "planner.type=stationary")
    assert done.returncode == 0 and len(table(out)) == 3


def exported(file, tmp_path, *assignments):
    """What `plan` says, its file for a lone robot, and the way that an autopilot takes, in metres."""
    assignments = ["fleet.count=1", *assignments]
    said = export(str(file), assignments, tmp_path / "out.plan", None, True)
    plan = json.loads((tmp_path / "out.plan").read_text())
    places = [item["params"][5:3:-1] for item in plan["mission"]["items"] if item["command"] == 16]
    return said, plan, ff.load_mission(file).frame.datum.to_xy(places)


def speeds_in(plan):
    return [item["params"][1] for item in plan["mission"]["items"] if item["command"] == 178]


def own_plan(tmp_path, corners=4, home=(8, 0)):
    """A round pond of 30 m, with a round island in the middle."""
    datum = Datum(50, 10)
    ring = datum.to_lonlat(shapely.Point(0, 0).buffer(40, corners // 4).exterior.coords[:-1])[:, ::-1].tolist()
    circles = [
        {"version": 1, "inclusion": inclusion, "circle": {"center": [50, 10], "radius": radius}}
        for inclusion, radius in ((True, 30), (False, 5))
    ]
    polygons = [{"version": 1, "inclusion": True, "polygon": ring}]
    plan = {
        "fileType": "Plan",
        "mission": {"plannedHomePosition": [*datum.to_lonlat(home)[::-1].tolist(), 112.5]},
        "geoFence": {"version": 2, "polygons": polygons, "circles": circles, "breachReturn": [50.0001, 10, 0]},
        "rallyPoints": {"version": 2, "points": [[50, 10.0002, 0]]},
    }
    (tmp_path / "own.plan").write_text(json.dumps(plan))
    return plan


def test_the_real_ponds_own_fence_and_home_leave_with_one_speed(data, tmp_path):
    own = json.loads((data / "areas" / "sgptools_lake.plan").read_text())
    said, plan, _ = exported(POND, tmp_path, "duration=60")
    assert plan["geoFence"] == own["geoFence"] and len(plan["geoFence"]["polygons"][0]["polygon"]) == 27
    assert plan["mission"]["plannedHomePosition"] == own["mission"]["plannedHomePosition"]
    assert speeds_in(plan) == [1] and "Warning" not in said


def test_circles_stay_circles_and_the_way_from_home_goes_round_them(mission_file, tmp_path):
    own = own_plan(tmp_path)
    area = {"file": "own.plan", "margin": 1, "keep_out": [[[-2, 15], [2, 15], [0, 18]]]}
    file = mission_file(area=area, planner={"type": "stationary"}, fleet={"robots": [{"start": [-10, 0]}]})
    said, plan, way = exported(file, tmp_path)
    keep_out = plan["geoFence"]["polygons"].pop()
    assert (keep_out["inclusion"], len(keep_out["polygon"])) == (False, 3)
    assert (plan["geoFence"], plan["rallyPoints"]) == (own["geoFence"], own["rallyPoints"])
    assert plan["mission"]["plannedHomePosition"] == own["mission"]["plannedHomePosition"]
    assert shapely.LineString([(8, 0), *way]).distance(shapely.Point(0, 0)) > 5.9 and "Warning" not in said


@pytest.mark.parametrize(("corners", "warnings"), [(76, []), (80, ["about 84"]), (300, ["about 84", "over 255"])])
def test_an_own_fence_too_large_for_a_pixhawk_is_kept_with_a_warning(mission_file, tmp_path, corners, warnings):
    own = own_plan(tmp_path, corners)
    said, plan, _ = exported(mission_file(area={"file": "own.plan"}, planner={"type": "stationary"}), tmp_path)
    assert plan["geoFence"] == own["geoFence"]
    assert [words for words in ("about 84", "over 255") if words in said] == warnings


def test_any_other_outline_is_simplified_inwards_round_the_route(mission_file, tmp_path):
    angle = np.linspace(0, 2 * np.pi, 600, endpoint=False)
    radius = 60 + 9 * np.sin(5 * angle) + np.random.default_rng(1).uniform(-0.3, 0.3, 600)
    shore = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    area = {"polygon": shore.tolist(), "holes": [(shore[::4] / 6).tolist()], "margin": 3}
    planner = {"type": "lawnmower", "spacing": 15}
    file = mission_file(duration=900, datum=DATUM, area=area, planner=planner, output={}, estimator={})
    said, plan, way = exported(file, tmp_path)
    mission = ff.load_mission(file)
    fence = read_area(tmp_path / "out.plan", mission.frame.datum)[0]
    assert sum(len(zone["polygon"]) for zone in plan["geoFence"]["polygons"]) <= 82
    assert mission.area.fence.buffer(0.002).covers(fence) and fence.area > 0.9 * mission.area.size
    assert fence.buffer(-1.4).covers(shapely.LineString(way))
    assert "simplified inwards" in said and "Warning" not in said


def test_a_straight_leg_has_no_waypoint_and_a_lap_no_change_of_speed(mission_file, tmp_path):
    planner = {"type": "waypoints", "points": [[10, 5], [15, 5], [25, 5], [25, 15], [5, 15], [5, 5]], "loop": True}
    file = mission_file(duration=300, datum=DATUM, planner=planner, fleet={"robots": [{"start": [5, 5]}]})
    _, plan, way = exported(file, tmp_path)
    assert set(map(tuple, way.round(1).tolist())) == {(5, 5), (25, 5), (25, 15), (5, 15)}
    assert speeds_in(plan) == [1] and autopilot(plan)[-1, 0] == pytest.approx(300, abs=0.1)


@pytest.mark.parametrize("motion", ["point", "differential"])
def test_a_rehearsed_route_keeps_its_corners_and_its_way_home_at_one_speed(mission_file, tmp_path, motion):
    planner = {"type": "waypoints", "points": [[25.2, 5], [25.2, 14.7], [9, 14.7]]}
    fleet = {"robots": [{"start": [5, 5]}], "motion": motion, "endurance": 100}
    _, plan, way = exported(mission_file(duration=120, datum=DATUM, planner=planner, fleet=fleet), tmp_path)
    assert way == pytest.approx(np.array([[5, 5], *planner["points"], [5, 5]]), abs=0.6)
    assert speeds_in(plan) == [pytest.approx(1, abs=0.05)]
    assert [item["params"][0] > 0 for item in plan["mission"]["items"] if item["command"] == 16][:4] == [0, 0, 0, 1]


def test_a_route_too_long_for_a_pixhawk_has_a_warning(mission_file, tmp_path):
    planner = {"type": "waypoints", "points": [[2 + n / 30, 5 + n % 2] for n in range(730)]}
    said, *_ = exported(mission_file(duration=800, datum=DATUM, planner=planner), tmp_path)
    assert "robot1's route has 733 waypoints and commands, and a Pixhawk holds about 724" in said
