"""What is drawn over the maps: the fence, the team, the goal's answer and the formation's gradient."""

import math
from datetime import timedelta

import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator

from fieldfleet.arrays import Array, Point
from fieldfleet.estimators import Belief
from fieldfleet.geo.regions import regions_above
from fieldfleet.geo.roadmap import pieces
from fieldfleet.mission.leak import seeks_source
from fieldfleet.report.colours import robot_colour
from fieldfleet.scoring.record import agreed_source
from fieldfleet.scoring.source import source_region
from fieldfleet.team.roster import SILENT_BEATS
from fieldfleet_ros.display.scene import Scene
from fieldfleet_ros.display.shapes import (
    BACKGROUND,
    WHITE,
    Shape,
    Triangles,
    dart,
    label,
    plate_size,
    rectangle,
    ring,
    strokes,
)
from fieldfleet_ros.display.tags import place_tags

KEEP_OUT = "#ff5a4f"
LINK = "#9aa5b1"
SOURCE = "#ff2d95"
GRADIENT = "#00e5ff"
# Heights, in lifts. Each covers those before it.
KEEP_OUTS, FENCE, LINKS, TRAILS, PLANS, ANSWERS, FRAMES, PLATES, _WORDS, MARKS, RIMS, ROBOTS = range(12)
MAX_DASHES = 40
POSTERIOR_DOTS = 300


def draw_fence(scene: Scene) -> list[Shape]:
    area = scene.mission.area
    layout = scene.layout
    z = FENCE * layout.lift
    keep_out = area.shape.difference(area.fence)
    rising = [
        [(x, layout.south), (x + layout.size, layout.south + layout.size)]
        for x in np.arange(layout.west - layout.size, layout.east, layout.letter)
    ]
    hatching = shapely.get_parts(shapely.intersection(shapely.MultiLineString(rising), keep_out))
    warning = [*_outlines(keep_out, layout.line), *map(shapely.get_coordinates, hatching)]
    length = float(np.diff(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, layout.size))[0])
    level = layout.south - 1.2 * layout.letter
    words = f"{length:g} m" if length < 1000 else f"{length / 1000:g} km"
    bar = [(layout.west, level), (layout.west + length, level)]
    return [
        Triangles("fence", strokes(_outlines(area.shape, layout.line), 1.5 * layout.line), WHITE, z),
        Triangles("keep_out", strokes(warning, layout.line), KEEP_OUT, KEEP_OUTS * layout.lift),
        Triangles("scale", strokes([bar], layout.line), WHITE, z),
        *_label(scene, "scale", words, np.mean(bar, axis=0) - [0, layout.letter]),
    ]


def draw_team(scene: Scene) -> list[Shape]:
    layout = scene.layout
    poses = scene.poses
    links = strokes([(poses[a].xy, poses[b].xy) for a, b in scene.links], layout.line / 2)
    clock = f"{scene.surveyed:,.0f} of {scene.mission.duration:,.0f} s"
    if scene.mission.is_deployed:
        clock = f"{scene.mission.frame.epoch + timedelta(seconds=scene.time):%H:%M:%S} UTC"
    corner = [layout.east - plate_size(clock, layout.letter)[0] / 2, layout.south - 2.2 * layout.letter]
    shapes = [Triangles("links", links, LINK, LINKS * layout.lift), *_label(scene, "time", clock, np.array(corner))]
    for robot in sorted(poses):
        shapes += _draw_robot(scene, robot)
    if (source := agreed_source(scene.sources.values())) is not None:
        target = strokes([ring(source, share * layout.robot) for share in (0.15, 0.8)], 1.2 * layout.line)
        shapes.append(Triangles("source", target, SOURCE, MARKS * layout.lift))
    return shapes + _draw_names(scene, source)


def draw_gradient(scene: Scene, belief: Belief) -> list[Shape]:
    """An arrow from the formation's centre, up the slope. Its length is fixed; the slope is written above the map."""
    mission = scene.mission
    layout = scene.layout
    away = {robot for robot, beacon in scene.beacons.items() if beacon.on_errand}
    away |= {index for index, robot in enumerate(mission.robots) if not robot.drives}
    members = [pose.xy for robot, pose in scene.poses.items() if robot not in away]
    if not members or mission.planner.cls.formation(mission.planner.settings, mission.team, belief.is_local) is None:
        return []
    centre = belief.focus if belief.is_local else np.mean(members, axis=0)
    if not np.isfinite(centre).all():
        return []
    gradient = belief.gradient(centre)[0]
    if not 0 < (slope := math.hypot(*gradient)) < math.inf:
        return []
    uphill = gradient / slope
    words = f"gradient {slope:.2g} {mission.steering.unit or '1'}/m"
    arrow = _arrow(scene, centre, centre + 0.12 * layout.size * uphill)
    return [
        Triangles("gradient", arrow, GRADIENT, MARKS * layout.lift),
        *_headline(scene, "gradient", words, row=1 if mission.goal else 0),
    ]


def draw_answer(scene: Scene, belief: Belief) -> list[Shape]:
    """The goal's regions or its place, and its value above the map."""
    mission = scene.mission
    layout = scene.layout
    if not mission.goal:
        return []
    if seeks_source(mission.goal):
        return _draw_source(scene, belief)
    goal = mission.make_goal()
    points = mission.raster.points
    value, low, high, place = goal.answer(belief, points)
    marks = [] if place is None else [ring(place, share * layout.robot) for share in (0.15, 0.8)]
    if (probability := goal.probability(belief, points)) is not None:
        regions = regions_above(mission.raster, probability, 0.5, mission.area.shape)
        marks += _outlines(shapely.MultiPolygon(regions), layout.line)
    question, unit = goal.describe(mission.steering.unit)
    words = f"{question}: {value:,.4g} {unit}".rstrip() + ("" if math.isnan(low) else f" ({low:,.4g} to {high:,.4g})")
    return [
        Triangles("answer", strokes(marks, 1.2 * layout.line), SOURCE, ANSWERS * layout.lift),
        *_headline(scene, "answer", words),
    ]


def _draw_source(scene: Scene, belief: Belief) -> list[Shape]:
    """The posterior as dots that were drawn from it, its 95% region, and an arrow that flies with the wind."""
    layout = scene.layout
    z = ANSWERS * layout.lift
    posterior = belief.source.posterior
    drawn = posterior.draw(np.random.default_rng(0), POSTERIOR_DOTS).xy
    dots = np.vstack(
        [rectangle(xy, (1.5 * layout.line,) * 2) for xy in drawn[scene.mission.area.contains(drawn)]]
        or [np.empty((0, 3, 2))]
    )
    marks = _outlines(shapely.MultiPolygon(source_region(posterior)), layout.line)
    words = "no source yet"
    if posterior.is_detected:
        rate, low, high = posterior.rate
        marks.append(ring(posterior.place, 0.15 * layout.robot))
        words = f"source within {posterior.radius:.2g} m"
        words += "" if math.isnan(rate) else f", {rate:.2g} g/s ({low:.2g} to {high:.2g})"
    shapes: list[Shape] = [
        Triangles("posterior", dots, SOURCE, KEEP_OUTS * layout.lift),
        Triangles("answer", strokes(marks, 1.2 * layout.line), SOURCE, z),
    ]
    if (speed := math.hypot(*(wind := belief.wind))) > 0:
        middle = np.array([layout.west, layout.north]) + layout.size * np.array([0.1, -0.08])
        half = 0.05 * layout.size * wind / speed
        shapes.append(Triangles("wind", _arrow(scene, middle - half, middle + half), GRADIENT, z))
        shapes += _label(scene, "wind", f"wind {speed:.1f} m/s", middle - [0, 0.08 * layout.size])
    return shapes + _headline(scene, "answer", words)


def _arrow(scene: Scene, tail: Array, tip: Array) -> Array:
    head = dart(tip, math.atan2(tip[1] - tail[1], tip[0] - tail[0]), scene.layout.robot)
    return np.vstack([strokes([(tail, tip)], 1.2 * scene.layout.line), head])


def _draw_robot(scene: Scene, robot: int) -> list[Shape]:
    layout = scene.layout
    pose = scene.poses[robot]
    colour = robot_colour(robot)
    here = np.array(pose.xy)
    trail = shapely.LineString([*scene.trails[robot], pose.xy]).simplify(layout.line / 3, preserve_topology=False)
    plan = scene.beacons[robot].plan if robot in scene.beacons else ()
    goals = [ring(scene.goals[robot].xy, r * layout.robot) for r in (0.15, 1.2)] if robot in scene.goals else []
    return [
        Triangles("trails", strokes([shapely.get_coordinates(trail)], 0.8 * layout.line), colour, TRAILS * layout.lift),
        Triangles("plans", strokes(_dashes([pose.xy, *plan], layout.line), layout.line), colour, PLANS * layout.lift),
        Triangles("goals", strokes(goals, 1.2 * layout.line), colour, MARKS * layout.lift),
        Triangles("robots", dart(here, pose.heading, 1.4 * layout.robot), BACKGROUND, RIMS * layout.lift),
        Triangles("robots", dart(here, pose.heading, layout.robot), colour, ROBOTS * layout.lift),
    ]


def _draw_names(scene: Scene, source: Point | None) -> list[Shape]:
    layout = scene.layout
    tags = []
    for robot, pose in sorted(scene.poses.items()):
        age = scene.time - pose.time
        remark = f" (silent {age:,.0f} s)" if age >= SILENT_BEATS * scene.mission.beat else ""
        tags.append(("names", scene.mission.robots[robot].name + remark, pose.xy, robot_colour(robot)))
    if source:
        tags.append(("source", "source", source, SOURCE))
    sizes = np.array([plate_size(words, layout.letter) for _, words, _, _ in tags])
    centres = place_tags(np.array([place for _, _, place, _ in tags]), sizes, 1.3 * layout.robot)
    shapes: list[Shape] = []
    for (group, words, place, colour), centre, size in zip(tags, centres, sizes, strict=True):
        frame = np.vstack([strokes([(place, centre)], layout.line / 2), rectangle(centre, size + layout.line)])
        shapes += [Triangles(group, frame, colour, FRAMES * layout.lift), *_label(scene, group, words, centre)]
    return shapes


def _headline(scene: Scene, group: str, words: str, row: int = 0) -> list[Shape]:
    """Above the map. The rows count upwards."""
    layout = scene.layout
    level = layout.north + (1.5 + 1.3 * row) * layout.letter
    return _label(scene, group, words, np.array([(layout.west + layout.east) / 2, level]))


def _label(scene: Scene, group: str, words: str, centre: Array) -> list[Shape]:
    return label(group, words, centre, scene.layout.letter, PLATES * scene.layout.lift, scene.layout.lift)


def _outlines(region: shapely.Geometry, tolerance: float) -> list[Array]:
    rings = (ring for piece in pieces(region) for ring in (piece.exterior, *piece.interiors))
    return [shapely.get_coordinates(ring.simplify(tolerance / 2)) for ring in rings]


def _dashes(points: list[Point], width: float) -> Array:
    if len(points) < 2 or not np.isfinite(points).all():
        return np.empty((0, 2, 2))
    line = shapely.LineString(points)
    shares = np.linspace(0, 1, 2 * min(math.ceil(line.length / (7 * width)), MAX_DASHES))
    return shapely.get_coordinates(shapely.line_interpolate_point(line, shares, normalized=True)).reshape(-1, 2, 2)
