"""A mission's robots as Gazebo models."""

import math
from xml.etree.ElementTree import Element

from matplotlib.colors import to_rgb

from fieldfleet.mission import Mission
from fieldfleet.report.colours import robot_colour
from fieldfleet_gazebo.sdf.elements import Colour, collision, element, our_system, stock_system, visual
from fieldfleet_gazebo.topics import gz_topic

DARK = (0.08, 0.08, 0.09)
WHITE = (0.95, 0.95, 0.95)
GRIP = 50.0  # the fast simulator's vehicles reach any speed at once, so these wheels must not spin
WHEEL = 0.4  # its radius, as are all lengths here, in the body's
AXLE = 0.85  # from the middle to each wheel
POSES_PER_STEP = 2
MAX_POSES = 25.0  # per second


def body_radius(mission: Mission) -> float:
    """Small enough that robots at their separation do not touch."""
    separations = [robot.separation / 3 for robot in mission.robots if robot.separation]
    return max(min(mission.area.width / 25, 1.0, *separations), 0.03)


def robot_model(mission: Mission, index: int) -> Element:
    robot = mission.robots[index]
    model = mission.gazebo.model
    rate = min(max(POSES_PER_STEP / mission.step, 4.0), MAX_POSES)
    senses = [
        stock_system(
            "OdometryPublisher",
            odom_frame="map",
            robot_base_frame=f"{robot.name}/base_link",
            odom_topic=gz_topic(robot.name, "true_odometry"),
            odom_publish_frequency=rate,
        ),
        *(our_system("probe", quantity=name) for name in mission.probe_names),
    ]
    pose = (*robot.start, mission.gazebo.height, 0, 0, robot.heading)
    if model:
        included = element("include", *senses, uri=model, pose=pose)
        included.append(name := Element("name"))
        name.text = robot.name
        return included
    size = body_radius(mission)
    colour = to_rgb(robot_colour(index))
    build = _rover if robot.vehicle.motion == "differential" else _puck
    # With no separation the mission treats robots as points, which may pass through each other.
    parts = build(robot.name, size, colour, robot.separation > 0)
    parts[0].extend(_mast(max(mission.area.width / 8, 2 * size), colour))
    return element("model", *parts, *senses, name=robot.name, pose=pose)


def _rover(name: str, size: float, colour: Colour, is_solid: bool) -> list[Element]:
    radius = WHEEL * size
    tyre = 0.2 * size
    casters = [
        collision(f"caster{end}", element("sphere", radius=0.2 * size), (0.7 * end * size, 0, 0.201 * size, 0, 0, 0))
        for end in (-1, 1)
    ]
    parts = [
        element("link", _inertial(20, size, 0.15 * size), *_hull(size, colour, is_solid), *casters, name="base_link")
    ]
    for side, y in (("left", AXLE * size), ("right", -AXLE * size)):
        wheel = element(
            "link",
            _inertial(2, radius),
            visual("tyre", element("cylinder", radius=radius, length=tyre), DARK, (0, 0, 0, math.pi / 2, 0, 0)),
            collision("tyre", element("sphere", radius=radius), friction=GRIP),
            name=side,
            pose=(0, y, radius, 0, 0, 0),
        )
        axis = element("axis", xyz=(0, 1, 0))
        parts += [wheel, element("joint", axis, name=f"{side}_axle", _type="revolute", parent="base_link", child=side)]
    drive = stock_system(
        "DiffDrive",
        left_joint="left_axle",
        right_joint="right_axle",
        wheel_separation=2 * AXLE * size,
        wheel_radius=radius,
        topic=gz_topic(name, "cmd_vel"),
        odom_publish_frequency=1,
    )
    return [*parts, drive]


def _puck(name: str, size: float, colour: Colour, is_solid: bool) -> list[Element]:
    """It hovers, and moves any way at once."""
    link = element("link", _inertial(20, size), *_hull(size, colour, is_solid), name="base_link", gravity=False)
    return [link, stock_system("VelocityControl", topic=gz_topic(name, "cmd_vel"))]


def _hull(size: float, colour: Colour, is_solid: bool) -> list[Element]:
    def drum() -> Element:
        return element("cylinder", radius=0.8 * size, length=0.5 * size)

    middle = (0, 0, 0.55 * size, 0, 0, 0)
    nose = element("box", size=(0.7 * size, 0.25 * size, 0.1 * size))
    return [
        visual("hull", drum(), colour, middle),
        visual("nose", nose, WHITE, (0.5 * size, 0, 0.82 * size, 0, 0, 0)),
        *([collision("hull", drum(), middle)] if is_solid else []),
    ]


def _mast(height: float, colour: Colour) -> list[Element]:
    """Weightless, and tall enough to find with the whole area in view."""
    return [
        visual("mast", element("cylinder", radius=height / 40, length=height), WHITE, (0, 0, height / 2, 0, 0, 0)),
        visual("buoy", element("sphere", radius=height / 6), colour, (0, 0, height, 0, 0, 0)),
    ]


def _inertial(mass: float, radius: float, height: float = 0.0) -> Element:
    moment = 0.4 * mass * radius**2
    inertia = element("inertia", ixx=moment, iyy=moment, izz=moment, ixy=0, ixz=0, iyz=0)
    return element("inertial", inertia, mass=mass, pose=(0, 0, height, 0, 0, 0))
