"""A Hatch hook that gives the wheel the entry points of the colcon package, so that they are listed only once."""

from configparser import ConfigParser
from pathlib import Path
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface


class EntryPointsHook(MetadataHookInterface):
    """Reads them from `src/fieldfleet/setup.cfg`."""

    def update(self, metadata: dict[str, Any]) -> None:
        setup = ConfigParser()
        setup.read_string(Path(self.root, "src", "fieldfleet", "setup.cfg").read_text(encoding="utf-8"))
        groups = {
            group: dict(line.split(" = ") for line in lines.strip().splitlines())
            for group, lines in setup["options.entry_points"].items()
        }
        metadata["scripts"] = groups.pop("console_scripts")
        metadata["entry-points"] = groups
