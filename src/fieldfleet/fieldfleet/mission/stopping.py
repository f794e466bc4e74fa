"""A mission that is just enough to stop a team by, for when its file is half edited."""

from pathlib import Path

from fieldfleet.mission.document import locate, read_document
from fieldfleet.mission.load import deployed, load_document
from fieldfleet.mission.mission import Mission
from fieldfleet.team.key import read_key


def load_to_stop(path: str | Path) -> Mission:
    """Only the link, the key and the robots' names are read. Robots obey a pause whatever else differs."""
    document = read_document(found := locate(path), {})
    fleet = document.get("fleet")
    fleet = fleet if isinstance(fleet, dict) else {}
    listed = fleet.get("robots")
    listed = [robot if isinstance(robot, dict) else {} for robot in listed] if isinstance(listed, list) else []
    robots = [
        {"name": robot.get("name"), "drive": _drive(robot.get("drive") or fleet.get("drive"))} for robot in listed
    ]
    bare = {
        **{key: document.get(key) for key in ("name", "seed", "link", "key_file")},
        "duration": 1,
        "area": {"size": [100, 100]},
        "fleet": {"count": fleet.get("count"), "robots": robots},
        "planner": {"type": "stationary"},
    }
    mission = load_document(bare, found, with_truth=False)
    return deployed(mission, read_key(mission.key_file))


def _drive(block: object) -> dict[str, str]:
    return {"type": "none"} if isinstance(block, dict) and block.get("type") == "none" else {}
