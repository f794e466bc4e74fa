"""The configuration of Gazebo's window: the whole area in view, and buttons to pause."""

import math
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from fieldfleet.mission import Mission
from fieldfleet_gazebo.sdf.elements import element

PITCH = math.radians(50)
VIEW = "3D View"


def window_config(mission: Mission) -> str:
    west, south, east, north = mission.area.shape.bounds
    away = max(0.6 * (east - west), 0.85 * (north - south))
    x = (west + east) / 2
    y = south + 0.4 * (north - south)
    camera = (x, y - away * math.cos(PITCH), away * math.sin(PITCH), 0, PITCH, math.pi / 2)
    clip = element("camera_clip", near=away / 500, far=50 * away)
    scene = {"engine": "ogre2", "scene": "scene", "camera_pose": camera, "background_color": (0.75, 0.82, 0.9)}
    parts = [
        element("window", width=1280, height=800),
        _plugin("MinimalScene", clip, _look(element("gz-gui", title=VIEW), state="docked"), **scene),
        *(
            _plugin(name, _look(state="floating", width=5.0, height=5.0, resizable=False))
            for name in ("GzSceneManager", "InteractiveViewControl", "CameraTracking", "MarkerManager")
        ),
        _plugin(
            "WorldControl", _corner("left", 121.0, 72.0), play_pause=True, step=True, start_paused=True, use_event=True
        ),
        _plugin("WorldStats", _corner("right", 290.0, 110.0), sim_time=True, real_time_factor=True),
    ]
    return "\n".join(ElementTree.tostring(part, encoding="unicode") for part in parts)


def _plugin(name: str, *children: Element, **keys: object) -> Element:
    return element("plugin", *children, name=name, _filename=name, **keys)


def _look(look: Element | None = None, /, **properties: str | float | bool) -> Element:
    look = element("gz-gui") if look is None else look
    for key, value in {"showTitleBar": False, **properties}.items():
        kind = {str: "string", float: "double", bool: "bool"}[type(value)]
        look.append(entry := element("property", _type=kind, _key=key))
        entry.text = str(value).lower()
    return look


def _corner(side: str, width: float, height: float) -> Element:
    look = _look(state="floating", width=width, height=height, z=1.0, resizable=False)
    edges = (element("line", _own=edge, _target=edge) for edge in (side, "bottom"))
    look.append(element("anchors", *edges, _target=VIEW))
    return look
