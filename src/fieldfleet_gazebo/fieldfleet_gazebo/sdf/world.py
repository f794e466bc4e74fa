"""A mission's world: generated from its area, or the user's own, with the field and the robots added."""

import itertools
import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from fieldfleet.errors import InputError, blame
from fieldfleet.geo.area import buffered
from fieldfleet.geo.roadmap import pieces
from fieldfleet.mission import Mission
from fieldfleet_gazebo.sdf.elements import Colour, collision, element, our_system, stock_system, visual
from fieldfleet_gazebo.sdf.robots import GRIP, body_radius, robot_model

PHYSICS_STEP = 0.01
MAX_CLOCK_PERIOD = 0.5
GROUND = (0.84, 0.84, 0.8)
FENCE = (0.97, 0.97, 0.95)
ISLAND = (0.62, 0.68, 0.48)
KEEP_OUT = (0.8, 0.25, 0.2)


def world_sdf(mission: Mission, mission_file: Path) -> tuple[str, str]:
    """The world's name, and the SDF."""
    with blame(f"gazebo.world: {mission.gazebo.world}"):
        root = _read(mission.gazebo.world, mission) if mission.gazebo.world else _generated(mission)
    (world,) = root.findall("world")
    # A world that lists any system gets none of Gazebo's default ones.
    listed = {plugin.get("name", "").rpartition("::")[2] for plugin in world.findall("plugin")}
    world.extend(stock_system(name) for name in ("Physics", "UserCommands", "SceneBroadcaster") if name not in listed)
    world.append(our_system("clock", period=min(mission.step, MAX_CLOCK_PERIOD)))
    world.append(our_system("field", mission=mission_file, height=mission.gazebo.height + body_radius(mission) / 20))
    world.extend(robot_model(mission, index) for index in range(len(mission.robots)))

    if (physics := world.find("physics")) is None:
        world.append(physics := element("physics", name="steps", _type="dart", max_step_size=PHYSICS_STEP))
    for old in physics.findall("real_time_factor"):
        physics.remove(old)
    physics.extend(element("pace", real_time_factor=mission.gazebo.real_time_factor))
    ElementTree.indent(root)
    return world.attrib["name"], ElementTree.tostring(root, encoding="unicode")


def _read(path: Path, mission: Mission) -> Element:
    try:
        root = ElementTree.parse(path).getroot()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Paths are relative to the mission file.") from None
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"is not XML: {error}.") from None
    if root.tag != "sdf" or len(root.findall("world")) != 1 or not root.findall("world[@name]"):
        raise InputError('must hold one <world name="..."> inside <sdf>. A robot goes under gazebo.model.')
    taken = {model.get("name") for model in root.findall("world/model")}
    taken |= {name.text for name in root.findall("world/include/name")}
    for robot in mission.robots:
        if robot.name in taken:
            raise InputError(f"already has a model named '{robot.name}', and the robots are added to it. Rename one.")
    for uri in root.iter("uri"):  # the copy that runs is in another folder
        if uri.text and "://" not in uri.text and (path.parent / uri.text.strip()).exists():
            uri.text = str(path.parent / uri.text.strip())
    return root


def _generated(mission: Mission) -> Element:
    area = mission.area
    size = body_radius(mission)
    middle = area.shape.envelope.centroid.coords[0]
    side = 20 * area.shape.envelope.length
    plane: dict[str, Any] = {"normal": (0, 0, 1), "size": (side, side)}
    ground = [
        collision("ground", element("plane", **plane), friction=GRIP),
        visual("ground", element("plane", **plane), GROUND, (*middle, 0, 0, 0, 0)),
    ]
    # Robots are steered as points, so whatever is solid stands back from the fence by more than a robot's body.
    outline = shapely.Polygon(area.shape.exterior)
    clearance = 2 * size
    scenery = _walls("fence", buffered(outline, clearance, join_style="mitre"), size, FENCE)
    blocks = (
        ("island", outline.difference(area.shape), ISLAND),
        ("keep_out", area.shape.difference(area.fence), KEEP_OUT),
    )
    for kind, region, colour in blocks:
        scenery += _walls(kind, region.buffer(-clearance, join_style="mitre"), size, colour)
    for number, island in enumerate(pieces(blocks[0][1])):
        corners = itertools.chain.from_iterable(element("at", point=xy) for xy in island.exterior.coords[:-1])
        scenery.append(visual(f"land{number}", element("polyline", *corners, height=size / 4), ISLAND))

    world = element(
        "world",
        element("scene", ambient=(0.6, 0.6, 0.6, 1), background=(0.75, 0.82, 0.9, 1), grid=False, shadows=False),
        element("light", name="sun", _type="directional", direction=(-0.4, 0.3, -0.9), diffuse=(0.8, 0.8, 0.8, 1)),
        element("model", element("link", *ground, *scenery, name="site"), name="fieldfleet-site", static=True),
        name="fieldfleet",
    )
    if datum := mission.frame.datum:
        place: dict[str, Any] = {
            "latitude_deg": datum.lat,
            "longitude_deg": datum.lon,
            "elevation": 0,
            "heading_deg": 0,
        }
        world.append(
            element("spherical_coordinates", surface_model="EARTH_WGS84", world_frame_orientation="ENU", **place)
        )
    return element("sdf", world, _version="1.9")


def _walls(kind: str, region: shapely.Geometry, size: float, colour: Colour) -> list[Element]:
    rings = (np.array(piece.simplify(size / 4).exterior.coords) for piece in pieces(region))
    walls = []
    for number, (start, end) in enumerate(itertools.chain.from_iterable(map(itertools.pairwise, rings))):
        box = (math.dist(start, end) + size / 2, size / 2, 1.2 * size)
        pose = (*((start + end) / 2).tolist(), 0.6 * size, 0, 0, math.atan2(*(end - start)[::-1]))
        name = f"{kind}{number}"
        walls += [
            visual(name, element("box", size=box), colour, pose),
            collision(f"{name}_solid", element("box", size=box), pose),
        ]
    return walls
