"""A mission that is just enough to stop a team by, for when its file is half edited."""

from contextlib import suppress
from pathlib import Path

from fieldfleet.errors import InputError
from fieldfleet.mission.document import locate, read_document
from fieldfleet.mission.fleet import TAKEN_NAMES, check_name, default_name
from fieldfleet.mission.load import deployed, load_document
from fieldfleet.mission.mission import Mission
from fieldfleet.mission.schema import MAX_ROBOTS, Block, MissionSettings
from fieldfleet.settings import parse
from fieldfleet.team.key import read_key


def load_to_stop(path: str | Path) -> Mission:
    """Only the link and the key must be right. Robots obey a pause whatever else differs."""
    document = read_document(found := locate(path), {})
    fleet = document.get("fleet")
    bare = {
        **{key: document.get(key) for key in ("link", "key_file")},
        "duration": 1,
        "area": {"size": [100, 100]},
        "fleet": {"robots": _robots(fleet if isinstance(fleet, dict) else {})},
        "planner": {"type": "stationary"},
    }
    for key in ("name", "seed"):
        with suppress(InputError):
            parse(MissionSettings, {"duration": 1, key: document.get(key)})
            bare[key] = document.get(key)
    mission = load_document(bare, found, with_truth=False)
    return deployed(mission, read_key(mission.key_file))


def _robots(fleet: Block) -> list[Block]:
    """Those whose names can be made out."""
    listed = fleet.get("robots")
    listed = [robot if isinstance(robot, dict) else {} for robot in listed] if isinstance(listed, list) else []
    if isinstance(count := fleet.get("count"), int):
        listed += [{}] * (min(count, MAX_ROBOTS) - len(listed))
    drives: dict[str, Block] = {}
    for index, robot in enumerate(listed[:MAX_ROBOTS]):
        with suppress(InputError):
            check_name(name := str(robot.get("name") or default_name(index)), [*TAKEN_NAMES, *drives])
            drives[name] = _drive(robot.get("drive") or fleet.get("drive"))
    return [{"name": name, "drive": drive} for name, drive in drives.items()]


def _drive(block: object) -> dict[str, str]:
    return {"type": "none"} if isinstance(block, dict) and block.get("type") == "none" else {}
