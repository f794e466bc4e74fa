"""A model system that measures the field where the model is, with the same noise and lags as the fast simulator.

A reading is a `gz.msgs.FluidPressure` whatever the quantity: of the scalar messages that `ros_gz_bridge` maps, only
that one keeps its stamp. After a reset the noise repeats. The wind that a vane feels pushes no robot.
"""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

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

    quantity: str = setting("", "Default: the mission's first. `vane_x` and `vane_y` are the vane's axes.")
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
            if self._axis >= 0 and not info.paused:
                self._poses.append(self._pose(ecm, now))
            if not info.paused and (
                due := self._probe.due(now, lambda _: probe_place(self._pose(ecm, now), self._mount))
            ):
                _, place = due[-1]
                value = (
                    self._wind()
                    if self._axis >= 0
                    else self._field.sample(self._quantity, np.array([place]), now, self._height)[0]
                )
                self._reading.pressure = self._probe.measure(float(value))
                set_stamp(self._reading.header.stamp, now)
                self._publisher.publish(self._reading)

    def reset(self, info: Any, ecm: Any) -> None:
        self._probe = None

    def _pose(self, ecm: Any, now: float) -> Pose:
        pose = self._link.world_pose(ecm)
        return Pose(now, pose.x(), pose.y(), pose.yaw())

    def _wind(self) -> float:
        before = self._poses[0]
        after = self._poses[-1]
        seconds = after.time - before.time or 1.0
        velocity = (after.x - before.x) / seconds, (after.y - before.y) / seconds
        return self._field.wind_on_vane(after, velocity)[self._axis]

    def _switch_on(self, ecm: Any) -> Probe:
        self._field = FieldSystem.find()
        model = self._model.name(ecm)
        mission = self._field.mission
        wanted = self._keys.get("quantity", "")
        self._quantity = (
            mission.probe_names.index(wanted) if wanted in mission.probe_names else mission.quantity_index(wanted)
        )
        self._axis = self._quantity - len(mission.quantities)  # of the vane, unless it is negative
        self._poses: deque[Pose] = deque(maxlen=2)
        quantity = mission.probe_names[self._quantity]
        names = mission.robot_names
        # A model that the mission names has that robot's probe, and the noise that it would have in any back end.
        robot = names.index(model) if model in names else None
        usual = mission.robots[robot or 0].probes[self._quantity]
        # The mission's `topic` is a hardware driver's, not Gazebo's.
        settings = parse(ProbeSettings, dump(usual) | {"topic": None} | self._keys)
        self._mount = (0.0, 0.0) if settings.link else settings.mount  # a named link is already where the probe is
        self._height = settings.height_or_usual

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
