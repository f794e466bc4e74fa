"""A model system that measures the field where the model is, with the same noise and lags as the fast simulator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldfleet.arrays import Point
from fieldfleet.errors import InputError
from fieldfleet.messages import Pose
from fieldfleet.sensing import SensorSettings
from fieldfleet.sensing.track import probe_place
from fieldfleet.settings import dump, parse, setting
from fieldfleet.sim.probe import Probe
from fieldfleet_gazebo import bindings
from fieldfleet_gazebo.systems.base import keys_of, reporting, set_stamp
from fieldfleet_gazebo.systems.field import FieldSystem
from fieldfleet_gazebo.topics import gz_topic


@dataclass(frozen=True)
class ProbeSettings(SensorSettings):
    """The keys of the probe system's SDF element."""

    quantity: str = setting("", "Default: the mission's first.")
    link: str = setting("", "At whose origin it measures. Default: at `mount` from the model's canonical link.")
    topic: str = setting("", "Default: `/model/MODEL/probe/QUANTITY`.")


class ProbeSystem:
    """Publishes one simulated probe's values."""

    def configure(self, entity: int, sdf: Any, ecm: Any, events: Any) -> None:
        self._model = bindings.load("sim").Model(entity)
        self._keys = keys_of(sdf)
        self._node = bindings.transport.Node()
        self._publisher: Any = None
        self._probe: Probe | None = None

    def post_update(self, info: Any, ecm: Any) -> None:
        with reporting("probe"):
            # Not in `configure`: the world's own systems may be loaded after its models'.
            self._probe = self._probe or self._switch_on(ecm)
            now = info.sim_time.total_seconds()
            if not info.paused and (due := self._probe.due(now, lambda _: self._place(ecm))):
                _, place = due[-1]
                (value,) = self._field.sample(self._quantity, np.array([place]), now)
                self._reading.pressure = self._probe.measure(float(value))
                set_stamp(self._reading.header.stamp, now)
                self._publisher.publish(self._reading)

    def reset(self, info: Any, ecm: Any) -> None:
        self._probe = None

    def _place(self, ecm: Any) -> Point:
        pose = self._link.world_pose(ecm)
        return probe_place(Pose(0.0, pose.x(), pose.y(), pose.yaw()), self._mount)

    def _switch_on(self, ecm: Any) -> Probe:
        self._field = FieldSystem.find()
        model = self._model.name(ecm)
        mission = self._field.mission
        self._quantity = mission.quantity_index(self._keys.get("quantity"))
        quantity = mission.quantities[self._quantity].name
        names = mission.robot_names
        # A model that the mission names has that robot's probe, and the noise that it would have in any back end.
        robot = names.index(model) if model in names else None
        usual = mission.robots[robot or 0].sensors[self._quantity]
        # The mission's `topic` is a hardware driver's, not Gazebo's.
        settings = parse(ProbeSettings, dump(usual) | {"topic": None} | self._keys)
        self._mount = (0.0, 0.0) if settings.link else settings.mount  # a named link is already where the probe is

        link = self._model.link_by_name(ecm, settings.link) if settings.link else self._model.canonical_link(ecm)
        if not link:
            raise InputError(f"the model '{model}' has no link '{settings.link}'.")
        self._link = bindings.load("sim").Link(link)
        self._reading = bindings.message("FluidPressure")(variance=settings.noise_std**2)
        self._reading.header.data.add(key="frame_id", value=[f"{model}/{self._link.name(ecm)}"])
        topic = settings.topic or gz_topic(model, f"probe/{quantity}")
        self._publisher = self._publisher or self._node.advertise(topic, type(self._reading))
        if not self._publisher.valid():
            raise InputError(f"'{topic}' cannot be a topic.")
        return Probe(settings, mission.random("noise", topic if robot is None else robot, quantity))


get_system = ProbeSystem
