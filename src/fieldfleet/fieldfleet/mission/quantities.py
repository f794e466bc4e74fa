"""Works out each quantity's estimator and truth."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError, blame
from fieldfleet.estimators import Estimator
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.mission.document import DEFAULT_TYPES, layered
from fieldfleet.mission.fleet import FleetBlock, check_name
from fieldfleet.mission.mission import Member, Quantity
from fieldfleet.mission.schema import MAX_QUANTITIES, Block, MissionSettings, QuantitySettings
from fieldfleet.mission.truth_base import Hints, Truth, WindborneTruth
from fieldfleet.settings import dump
from fieldfleet.settings.plugins import Choice, choose
from fieldfleet.settings.text import printable

MAP_COORDINATES = ("time", "x", "y", "lat", "lon", "crs")


class QuantitiesBlock:
    """The `quantities` block, laid over the mission's `estimator` and `truth`."""

    def __init__(self, mission: MissionSettings, folder: Path, with_truth: bool) -> None:
        self._mission = mission
        self._folder = folder
        self.settings = mission.quantities or {"field": QuantitySettings()}
        if len(self.settings) > MAX_QUANTITIES:
            raise InputError(f"quantities: lists {len(self.settings)}; the limit is {MAX_QUANTITIES}.")
        derived = [
            f"{name}_{suffix}"
            for name in self.settings
            for suffix in ("std", "truth", *["probability"] * bool(mission.goal))
        ]
        for name, quantity in self.settings.items():
            with blame(f"quantities.{name}"):
                check_name(name, [*MAP_COORDINATES, *derived])
                if quantity.valid and quantity.valid[0] >= quantity.valid[1]:
                    raise InputError("valid must be [low, high], with low below high.")

        self._estimators = {name: self._choose(name, "estimator", Estimator) for name in self.settings}
        self._truths: dict[str, Choice[Truth]] = {}
        self.hints = dict.fromkeys(self.settings, Hints())
        for name in self.settings if with_truth else ():
            truth = self._choose(name, "truth", Truth)
            with blame(self._key(name, "truth")):
                settings, self.hints[name] = truth.cls.complete(truth.settings, name, len(self.settings) == 1)
            self._truths[name] = replace(truth, settings=settings)

    @property
    def truths_by_key(self) -> Mapping[str, Choice[Truth]]:
        several = len(self._truths) > 1
        return {f"quantities.{name}.truth" if several else "truth": truth for name, truth in self._truths.items()}

    def complete(self, area: Area, fleet: FleetBlock, leak: Block) -> tuple[Quantity, ...]:
        """`leak` has the keys that a windborne truth takes from the goal and the wind."""
        quantities = []
        for name, given in self.settings.items():
            estimator = self._estimators[name]
            truth = self._truths.get(name)
            with blame(self._key(name, "estimator")):
                settings = estimator.settings
                if not fleet.states_noise(name):
                    settings = estimator.cls.without_known_noise(settings)
                estimator = replace(estimator, settings=estimator.cls.complete(settings, area))
            if truth:
                with blame(self._key(name, "truth")):
                    settings = _inherit(truth.settings, self._block(name, "truth"), estimator.settings)
                    if issubclass(truth.cls, WindborneTruth):
                        settings = _filled(settings, self._block(name, "truth"), leak | {"unit": given.unit or None})
                    truth = replace(truth, settings=truth.cls.for_area(settings, area))
            unit = printable(self.hints[name].unit if given.unit is None else given.unit)
            quantities.append(Quantity(name, unit, given.valid, fleet.sensor(name).noise_std, estimator, truth))
        return tuple(quantities)

    def review(self, quantities: Sequence[Quantity], area: Area, frame: Frame, robots: Sequence[Member]) -> list[str]:
        """Refuses an estimator that cannot serve here. Returns the others' warnings."""
        notes = []
        for index, quantity in enumerate(quantities):
            rates = [robot.sensors[index].rate for robot in robots]
            with blame(self._key(quantity.name, "estimator")):
                found = quantity.estimator.cls.review(quantity.estimator.settings, area, frame, rates)
            if truth := quantity.truth:
                found = [*found, *truth.cls.review(truth.settings, area, frame)]
            notes += [f"{quantity.name}: {note}" if len(quantities) > 1 else note for note in found]
        return notes

    def dump(self, quantities: Sequence[Quantity], fleet: FleetBlock) -> Block:
        """The mission's `quantities`, `estimator` and `truth`. What all quantities share is said once."""
        own: dict[str, Block] = {}
        for quantity in quantities:
            sensor = dump(fleet.sensor(quantity.name))
            given = self.settings[quantity.name].sensor
            block = {"valid": dump(quantity.valid), "sensor": {key: sensor[key] for key in given if key in sensor}}
            own[quantity.name] = {"unit": quantity.unit, **{key: value for key, value in block.items() if value}}
        document: Block = {"quantities": own}
        for role in ("estimator", "truth"):
            blocks = {q.name: getattr(q, role).dump() for q in quantities if getattr(q, role)}
            first: Block = next(iter(blocks.values()), {})
            shared = {key: value for key, value in first.items() if all(b.get(key) == value for b in blocks.values())}
            shared = shared if "type" in shared else {}
            document[role] = shared
            for name, block in blocks.items():
                if rest := {key: value for key, value in block.items() if key not in shared}:
                    own[name][role] = rest
        return document

    def _key(self, name: str, role: str) -> str:
        return f"quantities.{name}.{role}" if getattr(self.settings[name], role) else role

    def _block(self, name: str, role: str) -> Block:
        shared = layered({"type": DEFAULT_TYPES[role]}, getattr(self._mission, role))
        own = getattr(self.settings[name], role)
        return layered(shared, own) if own.get("type") in (None, shared["type"]) else own

    def _choose(self, name: str, role: str, base: type) -> Choice[Any]:
        key = self._key(name, role)
        try:
            return choose(f"{role}s", base, self._block(name, role), key, self._folder)
        except InputError as error:
            # Point at the block in which the faulty key was written.
            faulty = str(error).removeprefix(f"{key}.").split(":")[0].split(".")[0]
            if faulty in getattr(self._mission, role) and faulty not in getattr(self.settings[name], role):
                raise InputError(str(error).replace(key, role, 1)) from error.__cause__
            raise


def _inherit(truth: Any, given: Block, estimator: Any) -> Any:
    """Where one declaration serves both, a key that the truth leaves out takes the estimator's value."""
    shared = [field.name for field in fields(truth) if field in fields(estimator)]
    return replace(truth, **{key: getattr(estimator, key) for key in shared if given.get(key) is None})


def _filled(truth: Any, given: Block, known: Block) -> Any:
    left_out = [field.name for field in fields(truth) if given.get(field.name) is None]
    return replace(truth, **{key: known[key] for key in left_out if known.get(key) is not None})
