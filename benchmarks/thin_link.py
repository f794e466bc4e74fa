"""Deployed robots and a station on a simulated radio, for docs/validation.md.

python benchmarks/thin_link.py serial 101-120   # ten robots share 57.6 kbit/s, and 20% of packets are lost
python benchmarks/thin_link.py udp 101-105      # what each of three robots sends

The logs go to TMPDIR. On a RAM disk, such as /dev/shm, it runs faster.
"""

import argparse
import itertools
import math
import tempfile
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldfleet.links.framing import frame
from fieldfleet.messages import STATION, CommandKind, Mode, Sample
from fieldfleet.mission.load import load_document
from fieldfleet.mission.schema import RadioSettings
from fieldfleet.onboard import OnboardRobot
from fieldfleet.robot import make_consensus
from fieldfleet.sim.faults.vehicles import ModelBase, ModelVehicle
from fieldfleet.sim.radio import Radio
from fieldfleet.station.commander import Commander
from fieldfleet.storage.resume import Computer
from fieldfleet.team import wire
from fieldfleet.team.compression import deflate

UNIX = 1.8e9
STEP = 0.1
SERIAL = {"type": "serial", "port": "/dev/ttyUSB0", "baud": 57600}
UDP = {"type": "udp"}


class Fleet:
    """Boats on a lake, with their keys, logs and watchdogs. Each reads one quantity at 1 Hz."""

    def __init__(self, seed, robots, link, loss, folder, length=400):
        self._rng = rng = np.random.default_rng(seed)
        starts = [(length * (index + 0.5) / robots + rng.normal(), 10 + rng.normal()) for index in range(robots)]
        document = {
            "name": "lake",
            "seed": seed,
            "duration": "2 h",
            "datum": {"lat": 47.223417, "lon": 8.816391},
            "area": {"size": [length, length / 2], "margin": 3},
            "fleet": {"speed": 1.5, "separation": 6, "robots": [{"name": f"boat{i + 1}"} for i in range(robots)]},
            "estimator": {"fit": [], "length_scale": 120, "spacing": 80},
            "planner": {"type": "lawnmower", "spacing": 20},
            "link": link,
        }
        mission = load_document(document, folder / "lake.yaml", with_truth=False)
        self.mission = mission = replace(mission, key=rng.bytes(32), step=STEP)
        boots = rng.integers(1, 2**32, robots + 1).tolist()
        self._leads = (UNIX + rng.uniform(0, 1e6) + rng.normal(0, 0.01, robots + 1)).tolist()  # as under chrony
        self.vehicles = [ModelVehicle(start, 1.5) for start in starts]
        self.robots = [
            OnboardRobot(mission, i, ModelBase(vehicle), folder / f"{i}.db", boots[i], Computer(), self._leads[i])
            for i, vehicle in enumerate(self.vehicles)
        ]
        self.station = make_consensus(mission, STATION, boot=boots[-1])
        self.commander = Commander(mission)
        self.typed = None  # a command in another terminal, which has heard nothing before it is given
        # The last radio is the station's.
        self._radio = Radio([RadioSettings(loss=loss, rate=mission.link.medium.rate)] * (robots + 1), rng)
        self._sample_steps = rng.integers(0, round(1 / STEP), robots).tolist()
        self._steps = 0
        self.is_probing = True
        self.sent = Counter()  # bytes, by member
        self.closest = math.inf

    @property
    def time(self):
        return self._steps * STEP

    @property
    def modes(self):
        return {robot.progress and robot.progress.sortie.mode for robot in self.robots}

    @property
    def hold_the_same(self):
        """Once the probes are off, each holds all its own, so equal counts are equal sets."""
        return len({role.store.ledger.count for role in (self.station, *(r.consensus for r in self.robots))}) == 1

    def order(self, kind, is_typed=False):
        self.typed = Commander(self.mission) if is_typed else None
        (self.typed or self.commander).order(self.time + self._leads[-1], kind)

    def run(self, seconds, until=lambda: False):
        """Returns the time taken."""
        began = self.time
        while self.time - began < seconds - 1e-6 and not until():
            self._step()
        return self.time - began

    def close(self):
        for robot in self.robots:
            robot.consensus.close()

    def _step(self):
        *heard, at_station = self._radio.deliver(self.time)
        packets = {id(envelope): wire.encode(envelope) for each in heard for envelope in each}
        now = self.time + self._leads[-1]
        sent = [self.station.step(now, [], at_station).envelopes]
        for commander in filter(None, (self.commander, self.typed)):
            sent[0] += commander.step(now, at_station).envelopes
        for index, (robot, vehicle) in enumerate(zip(self.robots, self.vehicles, strict=True)):
            now = self.time + self._leads[index]
            x, y = (vehicle.pose.xy + self._rng.normal(0, 0.004, 2)).tolist()
            pose = vehicle.pose._replace(time=now - self._rng.uniform(0, 0.05), x=x, y=y)
            is_due = self.is_probing and self._steps % round(1 / STEP) == self._sample_steps[index]
            value = math.sin(x / 90) + math.cos(y / 70) + self._rng.normal(0, 0.05)
            samples = [Sample(now - self._rng.uniform(0.05, 0.1), 0, value)] * is_due
            sent.append(robot.step(now, [(pose, 0.004)], samples, [packets[id(e)] for e in heard[index]]).envelopes)
            vehicle.advance(STEP)
        for member, envelopes in zip([STATION, *range(len(self.robots))], sent, strict=True):
            self.sent[member] += sum(map(self._size, envelopes))
        places = [vehicle.pose.xy for vehicle in self.vehicles]
        self.closest = min(self.closest, *itertools.starmap(math.dist, itertools.combinations(places, 2)))
        # The station's packets join the queue last.
        self._radio.send(self.time, list(itertools.chain(*sent[::-1])), np.array([*places, (0, 0)]))
        self._steps += 1

    def _size(self, envelope):
        link = self.mission.link
        packet = deflate(envelope)
        return len(frame(packet)) if link.type == "serial" else len(packet) + link.medium.overhead


class Trial(NamedTuple):
    from_station: list[float]  # seconds until the last robot has paused
    typed: list[float]
    agreement: float  # seconds from the last reading until all hold the same
    disagreement: float  # then, between the robots' maps
    load: float  # of the channel
    closest: float


def trial(seed, pauses=26, robots=10, loss=0.2, link=SERIAL):
    rng = np.random.default_rng([seed, 1])
    landed = [[], []]
    with tempfile.TemporaryDirectory() as folder, closing(Fleet(seed, robots, link, loss, Path(folder))) as fleet:
        fleet.run(6)
        for number in range(pauses + 1):
            fleet.order(CommandKind.START)
            fleet.run(30, lambda: fleet.modes == {Mode.SURVEYING} and not fleet.commander.waiting_for)
            assert fleet.modes == {Mode.SURVEYING}
            fleet.run(rng.uniform(4, 6))
            if number < pauses:
                fleet.order(CommandKind.PAUSE, is_typed=bool(number % 2))
                landed[number % 2].append(fleet.run(30, lambda: fleet.modes == {Mode.PAUSED}))
                fleet.run(15, lambda: not (fleet.typed or fleet.commander).waiting_for)
        load = fleet.sent.total() * fleet.mission.link.medium.bits / fleet.time / fleet.mission.link.medium.rate
        fleet.is_probing = False
        agreement = fleet.run(2) + fleet.run(300, lambda: fleet.hold_the_same)  # a sensor holds its last values a while
        points = fleet.mission.raster.points[::50]
        maps = [robot.feed.maps.estimators[0].mean(points, UNIX) for robot in fleet.robots]
        return Trial(*landed, agreement, float(np.ptp(maps, axis=0).max()), load, fleet.closest)


def bytes_over_udp(seed, seconds=300, length=400):
    """Each second, of each of three robots: while they wait, and while they survey."""
    with tempfile.TemporaryDirectory() as folder, closing(Fleet(seed, 3, UDP, 0.0, Path(folder), length)) as fleet:
        fleet.run(5)
        rates = []
        for span in (20, seconds):
            fleet.sent.clear()
            fleet.run(span)
            rates.append([fleet.sent[index] / span for index in range(3)])
            fleet.order(CommandKind.START)
        assert fleet.modes == {Mode.SURVEYING}
        return rates


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("link", choices=["serial", "udp"])
    parser.add_argument("seeds", help="such as 17 or 101-120")
    arguments = parser.parse_args()
    first, _, last = arguments.seeds.partition("-")
    seeds = range(int(first), int(last or first) + 1)
    if arguments.link == "udp":
        for length in (400, 60):
            waiting, surveying = np.swapaxes([bytes_over_udp(seed, length=length) for seed in seeds], 0, 1)
            for name, rates in (("waiting", waiting), ("surveying", surveying)):
                print(f"a lake {length} m long, {name}: mean {rates.mean():.0f} B/s, most {rates.max():.0f} B/s")
        return
    trials = Trial(*zip(*map(trial, seeds), strict=True))
    for name, times in (("from a running station", trials.from_station), ("newly typed", trials.typed)):
        median, high, worst = np.percentile(np.ravel(times), [50, 99, 100], method="higher")
        print(f"{np.size(times)} pauses {name}: median {median:.1f} s, 99% {high:.1f} s, worst {worst:.1f} s")
    print(f"maps agree after: median {np.median(trials.agreement):.1f} s, worst {max(trials.agreement):.1f} s")
    print(f"they then differ by at most {max(trials.disagreement):.1e}")
    print(f"the channel is busy for at most {max(trials.load):.0%} of a run")
    print(f"the closest two boats came within {min(trials.closest):.1f} m")


if __name__ == "__main__":
    main()
