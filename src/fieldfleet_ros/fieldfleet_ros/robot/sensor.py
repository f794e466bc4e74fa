"""The sensor node: probe and pose topics to `readings`."""

import secrets

from fieldfleet_msgs.msg import Probe, Readings, Rejection

from fieldfleet.messages import Sample
from fieldfleet.robot import make_sensor
from fieldfleet_ros import convert, qos
from fieldfleet_ros.robot.base import RobotNode


class SensorNode(RobotNode):
    def __init__(self) -> None:
        super().__init__("sensor")
        self._sensor = make_sensor(self.mission, self.index, boot=0 if self.lockstep else secrets.randbits(32))
        self._probes = [self.inbox(Probe, f"probe/{quantity.name}", qos.DRIVER) for quantity in self.mission.quantities]
        self._readings = self.outbox(Readings, "readings")
        self._rejected = self.outbox(Rejection, "rejected")

    def step(self, now: float) -> None:
        poses = [convert.from_odometry(message, self.origin) for message in self.odometry.take()]
        samples = [
            Sample(convert.from_stamp(message.header.stamp, self.origin), quantity, message.value)
            for quantity, probe in enumerate(self._probes)
            for message in probe.take()
        ]
        readings, rejections = self._sensor.step(now, poses, samples)
        if readings:
            self._readings.send(convert.to_readings(readings))
        for rejection in rejections:
            self._rejected.send(convert.to_rejection(rejection))
