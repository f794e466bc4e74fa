"""What `--mission` and `--area` say, before there are readings; and the mission that the readings complete."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame
from fieldfleet.geo import Datum
from fieldfleet.mapping.placing import PlacingRules
from fieldfleet.mapping.request import Request
from fieldfleet.mission import Mission
from fieldfleet.mission.document import AREA_SOURCES, layered
from fieldfleet.mission.load import load_document
from fieldfleet.mission.schema import AreaSettings, Block, FleetSettings, MissionSettings, QuantitySettings
from fieldfleet.mission.site import find_site, with_holes
from fieldfleet.outlines.area_files import read_zones
from fieldfleet.outlines.enclosing import fenced, surveyed
from fieldfleet.outlines.nav2_map import MAP_SUFFIXES
from fieldfleet.outlines.zones import Zones
from fieldfleet.sensing import SensorSettings
from fieldfleet.settings import dump, parse


class MissionTemplate:
    """The part of a mission that is known before the logs are read."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self.shape: shapely.Polygon | None = None
        with self._blamed():
            self._path, document = request.mission_as_read()
            self._settings = parse(MissionSettings, {**document, "duration": 1}, folder=self._path.absolute().parent)
            self._robots = parse(FleetSettings, self._settings.fleet, "fleet").robots
        self.datum = self._settings.datum
        self.has_mission_frame = bool(request.mission) and (bool(self.datum) or not request.area)
        if request.area:
            area = replace(type(self._settings.area)(), file=request.area)
            self._settings = replace(self._settings, area=area)
        area = self._settings.area
        given = [source for source in AREA_SOURCES if getattr(area, source) is not None]
        self.has_area = bool(given)
        self.site = area.site
        self._zones: Zones | None = None
        if area.file and given == ["file"] and area.file.suffix.lower() not in MAP_SUFFIXES:
            with self._area_blamed():
                self._zones = read_zones(area.file)
        elif given:
            with nullcontext() if request.area else self._blamed():
                self.shape = find_site(self._settings, {}, []).shape
            shapely.prepare(self.shape)
        self.is_placed = bool(self.datum or (self._zones and self._zones.in_degrees))

    def choose_area(self, tracks: Sequence[tuple[Array, bool]]) -> list[str]:
        """Takes from an area file the pieces that these points lie in, and says so. Each track may be in degrees."""
        if not (zones := self._zones):
            return []
        with self._area_blamed():
            datum = self.datum
            if not datum and zones.in_degrees and not all(in_degrees for _, in_degrees in tracks):
                datum = fenced(zones, None).datum  # the mission's robots counted their metres from its centre
            convert = datum and (datum.to_lonlat if zones.in_degrees else datum.to_xy)
            readings = [convert(own) if convert and unit != zones.in_degrees else own for own, unit in tracks]
            shape, self.datum, notes = surveyed(zones, datum, np.vstack(readings))
        with self._blamed():
            self.shape = with_holes(shape, self._settings.area)
        shapely.prepare(self.shape)
        return [f"{self._settings.area.file}: {note}" for note in notes]

    @property
    def quantities(self) -> Mapping[str, QuantitySettings]:
        return self._settings.quantities

    def listed_name(self, probe: str, carrier: str) -> str:
        """A probe has its robot's settings, unless the mission lists it by its own name."""
        return probe if any(robot.get("name") == probe for robot in self._robots) else carrier

    def rules(self, quantity: str, robot: str, is_leaking: bool = False) -> PlacingRules:
        """The gas of a source comes in whiffs, and may be read from outside the area where the source is sought."""
        given = layered(self._settings.fleet.get("sensor"), self._own(quantity).sensor, self._robot_sensor(robot))
        given = layered(given, self._flagged_sensor())
        with self._blamed():
            sensor = parse(SensorSettings, given, f"quantities.{quantity}.sensor")
        estimator = layered(self._settings.estimator, self._own(quantity).estimator)
        return PlacingRules(
            valid=self._own(quantity).valid or PlacingRules.valid,
            scale=sensor.scale,
            offset=sensor.offset,
            response_time=sensor.response_time,
            latency=(sensor.latency or 0.0) if is_leaking else sensor.latency,
            noise_std=sensor.noise_std,
            spike_gate=math.inf if is_leaking else sensor.spike_gate,
            keeps_spikes=self._request.keep_spikes,
            keeps_zeros=self._request.choices.missing is not None,
            is_logarithmic=self._request.log_transform or estimator.get("transform") == "log",
            area=None if is_leaking else self.shape,
            period=self._request.period,
        )

    def mission(
        self, name: str, frame: Block, area: AreaSettings, datum: Datum | None, has_outline: bool,
        units: Mapping[str, str], robots: Mapping[str, Block], rate: float, is_static: bool, has_vanes: bool,
    ) -> Mission:  # fmt: skip
        """Of the given mission, only what bears on a map is kept.

        `frame` holds the epoch and the duration, and `robots` each one's `sensor_block`.
        """
        settings = self._settings
        forced: Block = {"transform": "log"} if self._request.log_transform else {}
        flagged = self._flagged_estimator()
        kinds = {block.get("type", "gp") for block in (settings.estimator, *(self._own(q).estimator for q in units))}
        if flagged and (others := sorted(map(str, kinds - {"gp"}))):
            flag = {"time_scale": "static", "layers": "layer"}.get(key := next(iter(flagged)), key)
            raise InputError(f"--{flag}: is for the gp estimator, and the mission's is {others[0]}. Leave one out.")
        if settings.estimator.get("type", "gp") == "gp":
            forced |= {"time_scale": math.inf} if is_static else {}
            # An outline that was drawn round the readings has no walls.
            forced |= flagged if has_outline or kinds != {"gp"} else flagged | {"walls": False}
        blocks = [layered(settings.estimator, self._own(quantity).estimator, flagged) for quantity in units]
        if not has_outline and any(block.get("walls") or block.get("shore") == "area" for block in blocks):
            raise InputError("walls and 'shore: area' follow the area's outline, and there is none. Give --area.")
        settled = [*forced.keys() - {"layers"}, *self._flagged_sensor()]
        quantities = {
            quantity: {
                "unit": unit or own.unit or "",
                "valid": dump(own.valid),
                "sensor": _overruled(own.sensor, self._flagged_sensor()),
                "estimator": _not_fitting(_overruled(own.estimator, forced), settled),
            }
            for quantity, unit in units.items()
            for own in [self._own(quantity)]
        }
        if (gas := self.leaking(list(units))) and not (settings.estimator or self._own(gas).estimator or flagged):
            quantities[gas]["estimator"] = {"type": "plume"}
        document = {
            "name": self._request.chart.title or settings.name or name,
            **frame,
            "datum": datum and dump(datum),
            "area": dump(area),
            "quantities": quantities,
            "fleet": {
                "separation": 0,
                "sensor": layered(settings.fleet.get("sensor"), {"rate": rate}, self._flagged_sensor()),
                "robots": [{"name": robot, "sensor": sensor} for robot, sensor in robots.items()],
            },
            "estimator": _not_fitting(layered({"type": "gp"}, settings.estimator, forced), settled),
            "goal": self.goal_for(list(units)),
            "wind": {"topic": "wind", "relative_to": "ground"} if has_vanes else self.stated_wind if gas else None,
            "output": layered(dump(settings.output), {"resolution": self._request.resolution}),
        }
        with self._blamed():
            return load_document(document, self._path, with_truth=False)

    def goal_for(self, mapped: Sequence[str]) -> Block | None:
        """The flags' goal; or the mission's, if what it is about is among these."""
        flagged = self._request.goal
        goal = self._settings.goal or {}
        if flagged and flagged["type"] == goal.get("type") == "source":
            return goal | flagged | {"quantity": mapped[0]}
        if flagged is not None or not goal:
            return flagged or None
        about = goal.get("quantity") or next(iter(self.quantities), mapped[0])
        name = next((name for name in mapped if name.lower() == str(about).lower()), None)
        return goal | {"quantity": name} if name else None

    def leaking(self, mapped: Sequence[str]) -> str | None:
        """The quantity whose source is sought."""
        goal = self.goal_for(mapped) or {}
        return goal.get("quantity", mapped[0]) if goal.get("type") == "source" else None

    @property
    def stated_wind(self) -> Block | None:
        wind = self._settings.wind
        return (
            self._request.wind
            or (wind and wind.speed is not None and {"speed": wind.speed, "from": wind.from_})
            or None
        )

    def sensor_block(self, listed: str, height: float | None) -> Block:
        return layered(
            _overruled(self._robot_sensor(listed), self._flagged_sensor()), height is not None and {"height": height}
        )

    @property
    def has_goal(self) -> bool:
        return bool(self._settings.goal) and self._request.goal is None

    def _blamed(self) -> Any:
        return blame(self._request.mission) if self._request.mission else nullcontext()

    @contextmanager
    def _area_blamed(self) -> Iterator[None]:
        with nullcontext() if self._request.area else self._blamed(), blame(f"area.file: {self._settings.area.file}"):
            yield

    def _own(self, quantity: str) -> QuantitySettings:
        return self.quantities.get(quantity) or QuantitySettings()

    def _robot_sensor(self, name: str) -> Block:
        return next((robot.get("sensor") or {} for robot in self._robots if robot.get("name") == name), {})

    def _flagged_estimator(self) -> Block:
        request = self._request
        flags = {"time_scale": math.inf if request.static else None, "shore": dump(request.shore)}
        flags |= {"layers": list(request.layers) or None, "walls": request.walls}
        return {key: value for key, value in flags.items() if value is not None}

    def _flagged_sensor(self) -> Block:
        flags = {key: getattr(self._request, key) for key in ("response_time", "latency", "noise_std")}
        return {key: value for key, value in flags.items() if value is not None}


def _not_fitting(estimator: Block, keys: Sequence[str]) -> Block:
    fit = estimator.get("fit")
    return estimator | {"fit": [key for key in fit if key not in keys]} if isinstance(fit, list) else estimator


def _overruled(block: Block, by: Block) -> Block:
    return {key: value for key, value in block.items() if key not in by}
