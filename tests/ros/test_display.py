"""The station's picture, as the messages that RViz would get. No test here starts DDS."""

import math

import numpy as np
import pytest
import shapely
import yaml
from rclpy.serialization import serialize_message
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

import fieldfleet as ff
from fieldfleet.messages import STATION, Beacon, Command, CommandKind, Pose, Reading
from fieldfleet.report.colours import palette
from fieldfleet.robot import make_estimator_role
from fieldfleet.truth import make_truths
from fieldfleet_ros.display.config import rviz_config
from fieldfleet_ros.display.layers import REFRESH_SECONDS, Layer, make_layers
from fieldfleet_ros.display.legend import UNKNOWN
from fieldfleet_ros.display.maps import MAX_CELLS
from fieldfleet_ros.display.markers import to_markers
from fieldfleet_ros.display.scene import TRAIL_POINTS, Scene
from helpers import record_of


class Station:
    def __init__(self, mission, has_truth=True):
        self.mission, self.scene, self.maps = mission, Scene(mission), make_estimator_role(mission, STATION)
        self.truths = make_truths(mission) if has_truth else [None] * len(mission.quantities)
        self.layers = {layer.name: layer for layer in make_layers(self.scene, self.maps, lambda: self.truths)}
        self.see(0.0, [robot.start for robot in mission.robots])

    def see(self, now, places, beacons=(), sources=()):
        self.scene.advance(now, [(i, Pose(now, *xy, math.pi / 2)) for i, xy in enumerate(places)], beacons, sources)

    def draw(self, layer, group=None):
        wipe, *markers = to_markers(self.layers[layer].draw(), Header(frame_id="map")).markers
        assert (wipe.action, wipe.ns) == (Marker.DELETEALL, "")
        assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
        for marker in markers:
            check_as_rviz_does(marker)
        return [marker for marker in markers if group in (None, marker.ns)]


def check_as_rviz_does(marker):
    assert np.isfinite(points(marker)).all()
    assert marker.color.a == 1
    assert abs(marker.pose.position.z) < 500
    if marker.type == Marker.TEXT_VIEW_FACING:
        assert marker.text.strip()
        assert marker.text.isascii()
        assert min(marker.scale.x, marker.scale.z) > 0
    else:
        assert marker.type == Marker.TRIANGLE_LIST  # it draws a dark edge round each of a list of cubes
        assert len(marker.points) == 3 * len(marker.colors) > 0
        assert min(marker.scale.x, marker.scale.y, marker.scale.z) > 0


def points(marker):
    at = marker.pose.position
    return np.array([(point.x, point.y) for point in marker.points] or [(at.x, at.y)])


def ink(markers):
    corners = [points(marker).reshape(-1, 3, 2) for marker in markers if marker.type == Marker.TRIANGLE_LIST]
    return shapely.union_all(shapely.polygons(np.vstack(corners)))


def words(markers):
    return [marker.text for marker in markers if marker.text]


def colours(marker):
    return np.round([(255 * colour.r, 255 * colour.g, 255 * colour.b) for colour in marker.colors])


def centres(marker):
    """Of the cell that each face is half of."""
    corners = points(marker).reshape(-1, 3, 2)
    return (corners.min(axis=1) + corners.max(axis=1)) / 2


def read_off(markers):
    """The map's values as a person gets them: by finding each colour on the bar, and reading the numbers beside it."""
    cells, _, bar = (marker for marker in markers if marker.points)
    ticks = [(marker.pose.position.y, float(marker.text)) for marker in [m for m in markers if m.text][2:]]
    levels = centres(bar)[np.linalg.norm(colours(cells)[:, None] - colours(bar), axis=2).argmin(axis=1), 1]
    return centres(cells), np.interp(levels, *np.transpose(ticks)), ticks[-1][1] - ticks[0][1]


def test_each_map_of_each_quantity_reads_true_against_its_legend(mission):
    quantities = {"depth": {"unit": "m"}, "air": {"unit": "µg/m³", "truth": {"type": "gp", "mean": 1013}}}
    station = Station(survey := mission(quantities=quantities, fleet={"count": 2}))
    station.maps.update(record_of(survey).readings)
    station.see(30.0, [])
    for index, (ending, heading) in enumerate([("", ["depth", "truth (m)"]), ("/air", ["air", "truth (ug/m3)"])]):
        assert words(station.draw("truth" + ending))[:2] == heading
        for name in ("estimate", "uncertainty", "truth", "error"):
            xy, shown, span = read_off(station.draw(name + ending))
            mean, std = station.maps.estimators[index].predict(xy, 30)
            truth = station.truths[index].sample(xy, np.full(len(xy), 30.0))
            expected = {"estimate": mean, "uncertainty": std, "truth": truth, "error": mean - truth}[name]
            np.testing.assert_allclose(shown, expected, atol=span / 50)
            assert np.ptp(expected) > span / 4
    assert words(station.draw("estimate"))[2:] == words(station.draw("truth"))[2:]


def test_a_maps_faces_cover_the_area_with_no_seam_or_overlap(mission):
    (cells,) = Station(survey := mission(output={"resolution": 0.5})).draw("truth", "map")
    assert ink([cells]).equals(survey.area.shape)
    assert shapely.area(shapely.polygons(points(cells).reshape(-1, 3, 2))).sum() == pytest.approx(survey.area.size)


def test_what_is_unknown_is_grey_and_the_legend_says_why(mission):
    adaptive = Station(mission(estimator={"type": "rbf", "law": "full"}), has_truth=False)
    local = Station(ff.load_mission("formation", {"output.resolution": 5}))
    for station, layer, reason in (
        (adaptive, "uncertainty", "this estimator has none"),
        (adaptive, "error", "only in simulation"),
        (local, "estimate", "none yet"),
    ):
        assert words(station.draw(layer))[2:] == [reason]
        assert (colours(station.draw(layer, "map")[0]) == UNKNOWN).all()
    assert local.draw("gradient") == []
    assert tuple(colours(adaptive.draw("estimate", "map")[0])[0]) in set(map(tuple, palette("field")))


@pytest.mark.parametrize(("width", "height"), [(4, 3), (3000, 60), (400_000, 600_000)])
def test_the_first_view_holds_the_whole_picture_from_a_room_to_a_sea(mission, width, height):
    fine = {"resolution": math.sqrt(width * height / 20_000)}
    survey = mission(area={"size": [width, height]}, estimator={}, output=fine, fleet={"count": 2, "separation": 0.2})
    station = Station(survey, has_truth=False)
    assert MAX_CELLS < len(station.draw("estimate", "map")[0].colors) <= 2 * MAX_CELLS
    assert len(serialize_message(MarkerArray(markers=station.draw("estimate")))) < 512 * 1024
    drawn = np.vstack([points(marker) for layer in ("fence", "team", "estimate") for marker in station.draw(layer)])
    view = yaml.safe_load(rviz_config(survey))["Visualization Manager"]["Views"]["Current"]
    pixels = np.abs(drawn - [view["X"], view["Y"]]).max(axis=0) * view["Scale"]
    assert 0.85 < max(pixels / [490, 380]) <= 1.001


def test_the_fence_shows_holes_and_keep_outs(mission):
    hole, keep_out = [[5, 5], [9, 5], [9, 9], [5, 9]], [[20, 5], [26, 5], [26, 12]]
    area = {"polygon": [[0, 0], [30, 0], [30, 20], [0, 20]], "holes": [hole], "keep_out": [keep_out]}
    station = Station(survey := mission(area=area))
    assert ink(station.draw("fence", "fence")).covers(survey.area.shape.boundary)
    assert ink(station.draw("fence", "fence")).area < 20
    assert ink(station.draw("fence", "keep_out")).covers(shapely.LinearRing(keep_out))


def test_the_team_layer_follows_what_the_station_hears(mission):
    station = Station(mission(duration=100, fleet={"count": 3, "motion": "differential"}))
    places = [(5, 5), (5.6, 5), (20, 15)]
    station.see(1.0, places, [Beacon(2, 1.0, 20, 15, 2, ((25.0, 15.0),), True)], [(0, (9.0, 9.0)), (1, None)])
    station.scene.note_heard(0, [Beacon(2, 1.0, 20, 15, 2)])
    station.scene.note_goal(Command(0.5, CommandKind.LOOK, 2, 25, 15))
    assert words(station.draw("team", "names")) == ["robot1", "robot2", "robot3"]
    plates = [ink([marker]) for marker in station.draw("team", "names")[1::3]] + [ink(station.draw("team", "robots"))]
    assert shapely.union_all(plates).area == pytest.approx(sum(plate.area for plate in plates))
    nose = points(station.draw("team", "robots")[-1])[0] - places[2]
    assert math.atan2(nose[1], nose[0]) == pytest.approx(math.pi / 2)
    assert ink(station.draw("team", "links")).bounds == pytest.approx((5, 5, 20, 15), abs=0.1)
    assert ink(station.draw("team", "plans")).bounds == pytest.approx((20, 15, 25, 15), abs=0.1)
    assert ink(station.draw("team", "goals")).centroid.coords[0] == pytest.approx((25, 15))
    assert ink(station.draw("team", "source")[:1]).centroid.coords[0] == pytest.approx((9, 9))

    station.see(20.0, [(math.nan, 5), (5, 5)], [Beacon(2, 20.0, 25, 15, 2)], [(0, None)])
    assert {marker.ns for marker in station.draw("team")} == {"time", "trails", "robots", "names"}
    assert words(station.draw("team", "names")) == ["robot1 (silent 19 s)", "robot2", "robot3 (silent 19 s)"]


def test_a_robot_that_never_turns_is_drawn_along_its_course(mission):
    station = Station(mission(fleet={"robots": [{"start": [9, 9]}]}))
    for now in (1.0, 2.0):
        station.see(now, [(5, 9)])
        nose = points(station.draw("team", "robots")[-1])[0] - (5, 9)
        assert nose / np.linalg.norm(nose) == pytest.approx((-1, 0), abs=1e-6)


def test_the_slope_and_a_goals_answer_are_written_apart(mission):
    keys = {"planner": {"type": "gradient"}, "goal": {"type": "peak"}, "estimator": {"fit": []}}
    station = Station(mission(fleet={"count": 3}, **keys))
    grid = station.mission.area.grid(2.0).tolist()
    station.maps.update(Reading(0, 0, i, 0, 0.0, x, y, 0.03 * x, 1e-6, 0) for i, (x, y) in enumerate(grid))
    slope, answer = (ink([station.draw(layer)[1]]) for layer in ("gradient", "answer"))
    assert slope.disjoint(answer)


def test_a_trail_keeps_only_its_newest_stretch(mission):
    station = Station(mission(fleet={"count": 1}))
    for step in range(5000):
        station.see(step, [(step / 200, 5 + 5 * (step % 2))])
    (trail,) = station.draw("team", "trails")
    assert len(trail.points) <= 6 * TRAIL_POINTS
    assert ink([trail]).bounds[::2] == pytest.approx((25 - TRAIL_POINTS / 200, 25), abs=0.1)


@pytest.mark.parametrize("planner", ["gradient", "greedy"])
def test_a_formations_arrow_points_uphill(mission, planner):
    station = Station(mission(planner={"type": planner}, quantities={"dye": {"unit": "ppb"}}, fleet={"count": 3}))
    grid = station.mission.area.grid(2.0).tolist()
    station.maps.update(Reading(0, 0, i, 0, 0.0, x, y, 0.03 * x - 0.04 * y, 1e-6, 0) for i, (x, y) in enumerate(grid))
    station.see(1.0, [(13, 9), (17, 9), (15, 12)])
    if planner == "greedy":
        assert station.draw("gradient") == []
    else:
        arrow, *label = station.draw("gradient")
        reach = max(points(arrow) - (15, 10), key=np.linalg.norm)
        assert reach / np.linalg.norm(reach) == pytest.approx((0.6, -0.8), abs=0.02)
        assert words(label) == ["gradient 0.05 ppb/m"]


def times_shown(mission_time, watchers=lambda wall: 1, work=0.0):
    layer, shown = Layer("map", list, wall_period=1.0, mission_period=2.0), []
    for wall in np.arange(0, 10, 0.25).tolist():
        if layer.is_due(wall, mission_time(wall), watchers(wall)):
            layer.note_shown(wall, wall + work, mission_time(wall), watchers(wall))
            shown.append(wall)
    return shown


def test_rates_are_bounded_on_both_clocks_and_by_the_cost_of_drawing():
    assert times_shown(lambda wall: 1000 * wall) == list(range(10))
    assert times_shown(lambda wall: wall) == [0, 2, 4, 6, 8]
    assert times_shown(lambda wall: 1000 * wall, work=0.5) == [0, 1, 6]
    assert times_shown(lambda wall: wall, watchers=lambda wall: 0) == []


def test_a_paused_picture_is_sent_to_each_newcomer_and_now_and_then():
    shown = times_shown(lambda wall: 7.0, watchers=lambda wall: (wall >= 2) + (wall >= 3.5))
    assert shown == [2, 3.5, 3.5 + REFRESH_SECONDS, 3.5 + 2 * REFRESH_SECONDS]


def test_a_thresholds_outline_and_its_area_are_drawn(mission):
    station = Station(mission(goal={"type": "threshold", "above": 1}, estimator={"fit": []}))
    grid = station.mission.area.grid(2.0).tolist()
    station.maps.update(Reading(0, 0, i, 0, 0.0, x, y, x / 20, 1e-6, 0) for i, (x, y) in enumerate(grid))
    station.see(1.0, [(13, 9)])
    outline, *label = station.draw("answer")
    assert points(outline).min(axis=0) == pytest.approx((20, 0), abs=0.3)
    assert words(label)[0].startswith("the area above 1: 200")


def test_a_source_its_posterior_and_the_wind_are_drawn():
    station = Station(ff.load_mission("leak"))
    assert words(station.draw("answer", "answer")[-1:]) == ["no source yet"]
    assert np.ptp(points(*station.draw("answer", "posterior")), axis=0).min() > 150
    record = record_of(station.mission)
    station.maps.update(record.readings)
    station.see(record.time, [(13, 9), (20, 9)])
    region, *label = station.draw("answer", "answer")
    assert np.abs(points(region) - (60, 120)).max() < 15
    assert np.abs(points(*station.draw("answer", "posterior")) - (60, 120)).max() < 15
    assert "g/s" in words(label)[0]
    arrow, *label = station.draw("answer", "wind")
    east, north = np.ptp(points(arrow), axis=0)
    assert east > north
    assert float(words(label)[0].removeprefix("wind ").removesuffix(" m/s")) == pytest.approx(3, abs=1)
