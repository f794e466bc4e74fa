"""Three real robot processes, each in a network namespace with a mock vehicle, for docs/validation.md.

python benchmarks/real_links.py udp --seconds 120   # what each sends, counted at its interface
python benchmarks/real_links.py serial --pauses 40  # over pseudo-terminals, at 57,600 baud with wrong bytes

It needs ROS, user namespaces, iproute2 and nftables.
"""

import argparse
import contextlib
import os
import pty
import select
import signal
import sys
import tempfile
import threading
import time
import tty
from contextlib import closing
from pathlib import Path

import numpy as np
import yaml

from fieldfleet.links import open_transport
from fieldfleet.messages import STATION, CommandKind, Mode
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.station.commander import Commander
from fieldfleet.storage.log import LogReader
from fieldfleet.team.key import write_key

RIG = Path(__file__).parents[1] / "tests" / "ros"
sys.path += [str(RIG), str(RIG.parent)]
from hosts import Lan  # noqa: E402

from helpers import until  # noqa: E402

STARTS = {"boat1": 20, "boat2": 150, "boat3": 280}
PRIVATE = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
BYTES_PER_SECOND = 5760
WRONG_BYTES = 1e-3  # the share of them, for each listener. It spoils about a fifth of the beats' frames


class Boats:
    """They are left waiting to be started, once each has heard the others."""

    def __init__(self, folder, link):
        self.folder, self.mission = folder, folder / "lake.yaml"
        robots = [{"name": name, "start": [x, 10]} for name, x in STARTS.items()]
        document = {
            "duration": "2 h",
            "datum": {"lat": 47.223417, "lon": 8.816391},
            "area": {"size": [300, 200], "margin": 3},
            "fleet": {"sensor": {"topic": "water", "rate": 1, "noise_std": 0.05}, "robots": robots},
            "estimator": {"fit": [], "length_scale": 120, "spacing": 60},
            "planner": {"type": "lawnmower", "spacing": 20, "angle": 0},
            "link": link,
        }
        self.mission.write_text(yaml.safe_dump(document))
        write_key(folder / "team.key")
        self.lan = Lan(folder)

    def switch_on(self):
        for name in [*STARTS, "laptop"]:
            self.lan.add(name, loss=0)
        self.vehicles = [self.lan.start(name, RIG / "vehicle.py", name, x, **PRIVATE) for name, x in STARTS.items()]
        self.robots = {name: self.command(name, "robot", name, "--log", self.folder / f"{name}.db") for name in STARTS}
        until(lambda: all({reading.robot for reading in self.held(name)} == {0, 1, 2} for name in STARTS))

    def command(self, host, word, *more):
        return self.lan.start(host, "-m", "fieldfleet", word, self.mission, *more)

    def held(self, name):
        return {reading for batch in LogReader(self.folder / f"{name}.db").new_readings() for reading in batch}

    def rates(self, seconds):
        """The bytes and the packets a second that leave each robot."""
        before, began = [self.lan.sent(name) for name in STARTS], time.monotonic()
        time.sleep(seconds)
        return np.subtract([self.lan.sent(name) for name in STARTS], before) / (time.monotonic() - began)

    def agree(self):
        """Turns the probes off. Returns the seconds until all hold the same readings, and how many those are."""
        for vehicle in self.vehicles:
            vehicle.send_signal(signal.SIGUSR1)
        began = time.monotonic()
        time.sleep(2)  # a sensor holds its last values a while
        until(lambda: self.held("boat1") == self.held("boat2") == self.held("boat3"))
        return time.monotonic() - began, len(self.held("boat1"))

    def close(self):
        self.lan.close()


class Air:
    """Radios as pseudo-terminals. One sends at a time, and the others hear it, each with wrong bytes of its own."""

    def __init__(self, names):
        ends = {name: pty.openpty() for name in names}
        self.ports = {name: os.ttyname(near) for name, (_, near) in ends.items()}
        self.carried = 0  # bytes
        self._ends = list(ends.values())
        for far, near in self._ends:
            tty.setraw(near)
            os.set_blocking(far, False)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def close(self):
        self._closed.set()
        self._thread.join()
        for end in np.ravel(self._ends):
            os.close(end)

    def _carry(self):
        rng, radios = np.random.default_rng(0), [far for far, _ in self._ends]
        while not self._closed.is_set():
            for sender in select.select(radios, [], [], 0.1)[0]:
                data = np.frombuffer(os.read(sender, 4096), np.uint8)
                self.carried += len(data)
                time.sleep(len(data) / BYTES_PER_SECOND)
                for listener in set(radios) - {sender}:
                    errors = rng.integers(1, 256, len(data), np.uint8) * (rng.random(len(data)) < WRONG_BYTES)
                    with contextlib.suppress(BlockingIOError):  # nobody reads that one
                        os.write(listener, (data ^ errors).tobytes())


def over_serial(folder, pauses):
    """The seconds until every robot shows each pause, what `Boats.agree` says, and the state of the station's link."""
    with (
        closing(Air([*STARTS, "station"])) as air,
        closing(Boats(folder, {"type": "serial", "ports": air.ports})) as boats,
    ):
        boats.switch_on()
        mission = load_for_hardware(boats.mission)
        commander = Commander(mission)
        with closing(open_transport(mission, STATION)) as radio:

            def listen(seconds, mode=None):
                began = time.monotonic()
                while time.monotonic() - began < seconds:
                    radio.send(commander.step(time.time(), commander.link.unpack(radio.receive())).envelopes)
                    if [peer.pulse.mode for peer in commander.roster.peers.values()] == [mode] * len(STARTS):
                        return time.monotonic() - began
                    time.sleep(0.02)
                assert mode is None, f"not all are {mode.name}"
                return seconds

            taken = []
            for wait in np.random.default_rng(0).uniform(2, 3, pauses):
                commander.order(time.time(), CommandKind.START)
                listen(30, Mode.SURVEYING)
                listen(wait)
                commander.order(time.time(), CommandKind.PAUSE)
                taken.append(listen(30, Mode.PAUSED))
            return taken, boats.agree(), radio.finding()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("link", choices=["udp", "ros", "serial"])
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--pauses", type=int, default=40)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.link == "serial":
            taken, (seconds, readings), link = over_serial(Path(folder), arguments.pauses)
            print(f"{len(taken)} pauses confirmed by all: median {np.median(taken):.2f} s, worst {max(taken):.2f} s")
            print(f"all hold the same {readings} readings after {seconds:.1f} s; the station's {link}")
            return
        with closing(Boats(Path(folder), {"type": arguments.link})) as boats:
            boats.switch_on()
            time.sleep(15)  # for discovery
            print("waiting: B/s and packets/s", boats.rates(arguments.seconds / 2).round(1).tolist())
            assert boats.command("laptop", "start").wait() == 0
            print("surveying: B/s and packets/s", boats.rates(arguments.seconds).round(1).tolist())


if __name__ == "__main__":
    main()
