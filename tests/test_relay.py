"""Commands reach robots that the station cannot hear, and cost nothing while it hears them all."""

from collections import Counter

import numpy as np
import pytest

from fieldfleet.messages import STATION, CommandKind, Mode, Pose, Progress, Sortie
from fieldfleet.robot import make_consensus
from fieldfleet.station.commander import Commander
from fieldfleet.station.orders import OrderInProgress
from fieldfleet.team import wire

UNIX, TICK = 1.8e9, 0.1
MODES = {CommandKind.START: Mode.SURVEYING, CommandKind.PAUSE: Mode.PAUSED, CommandKind.HOME: Mode.RETURNING}
THIN = {"type": "serial", "port": "radio"}


class Lake:
    """Consensus roles that obey at once, each with a clock of its own. `hears(listener, sender)` is the radio."""

    def __init__(self, missions, hears, loss=0.0):
        self.robots = [make_consensus(mission, i, boot=1000 + 77 * i) for i, mission in enumerate(missions)]
        self.modes = [Mode.WAITING] * len(missions)
        self.hears, self.time, self.obeyed, self.relayed = hears, UNIX, Counter(), []
        self._loss, self._rng, self._on_air = loss, np.random.default_rng(0), []

    def run(self, seconds, station, until=lambda: False):
        for _ in range(round(seconds / TICK)):
            self.time += TICK
            sent = station.step(self.time, self._heard_by(STATION))
            on_air = [(STATION, envelope) for envelope in getattr(sent, "envelopes", sent)]
            for index, robot in enumerate(self.robots):
                now, progress = self.time + 100 * index, Progress(0, False, index, (), sortie=Sortie(self.modes[index]))
                traffic = robot.step(now, [], self._heard_by(index), Pose(now, 50 * index, 7, 0), progress)
                on_air += [(index, envelope) for envelope in traffic.envelopes]
                for command in traffic.commands:
                    self.modes[index] = MODES[command.kind]
                    self.obeyed[index] += 1
            self._on_air = [(sender, wire.decode(wire.encode(envelope))) for sender, envelope in on_air]
            self.relayed += [envelope for _, envelope in on_air if envelope.is_relayed]
            if until():
                return

    def command(self, mission, kind, names=()):
        """As typed in a terminal."""
        order = OrderInProgress(mission, kind, names, 15)
        self.run(15, order, lambda: order.is_done)
        order.give_up()
        return sorted(f"{outcome.subject}: {outcome.text.split(';')[0]}" for outcome in order.outcomes)

    def _heard_by(self, listener):
        in_range = (sent for sender, sent in self._on_air if sender != listener and self.hears(listener, sender))
        return [envelope for envelope in in_range if self._rng.random() >= self._loss]


def chain(a, b):
    """The station, and then each robot in turn."""
    return abs((a + 1) % 256 - (b + 1) % 256) == 1


@pytest.mark.parametrize(("link", "loss"), [({}, 0), (THIN, 0.1)])
def test_each_command_goes_down_a_chain_once_and_is_confirmed(deployed, link, loss):
    mission = deployed(link=link)
    lake = Lake([mission] * 3, chain, loss)
    for kind, state in (
        (CommandKind.START, "surveying"),
        (CommandKind.PAUSE, "paused"),
        (CommandKind.HOME, "going home"),
    ):
        assert lake.command(mission, kind) == [f"{name}: {state}" for name in mission.robot_names]
    assert lake.obeyed == dict.fromkeys(range(3), 3)


def test_the_station_sees_where_a_far_robot_is_and_the_relaying_ends_with_the_need(deployed):
    mission = deployed()
    lake, commander = Lake([mission] * 3, chain), Commander(mission)
    lake.run(10, commander)
    far = commander.roster.peers["robot3"]
    assert lake.time - far.heard_at < 1.1 and far.heard_directly_at < UNIX
    assert far.skew == pytest.approx(200 - 3 * TICK, abs=1e-3)
    assert {sent.beacon.xy for sent in lake.relayed if sent.via == 0 and sent.beacon} == {(50, 7), (100, 7)}
    lake.hears = lambda a, b: True
    lake.run(6, commander)
    lake.relayed.clear()
    lake.run(5, commander)
    assert lake.relayed == []


def test_a_robot_that_is_heard_but_cannot_hear_the_station_is_paused(deployed):
    mission = deployed()
    lake = Lake([mission] * 3, lambda listener, sender: (listener, sender) != (2, STATION))
    assert lake.command(mission, CommandKind.PAUSE, ["robot3"]) == ["robot3: paused"]


def test_so_is_one_that_hears_the_station_but_is_not_heard_and_has_another_mission(deployed):
    ours, theirs = deployed(name="pond", fleet={"count": 2}), deployed(name="lake")
    lake = Lake([ours, ours, theirs], lambda listener, sender: sender == STATION or chain(listener, sender))
    assert lake.command(ours, CommandKind.PAUSE, ["robot3"])[-1] == "robot3: paused"


def test_nothing_is_relayed_while_all_are_heard_or_for_one_that_is_off(deployed):
    mission = deployed(fleet={"count": 5})
    lake = Lake([mission] * 4, lambda a, b: True)
    assert lake.command(mission, CommandKind.PAUSE)[3:] == ["robot4: paused", "robot5: has not been heard"]
    assert lake.relayed == []


@pytest.mark.parametrize("bridges", [range(9), [0], [8]])
def test_of_a_crowd_at_most_two_relay_and_the_only_one_that_can_does(deployed, bridges):
    mission = deployed(fleet={"count": 10}, link=THIN)
    lake = Lake([mission] * 10, lambda a, b: 9 not in (a, b) or a in bridges or b in bridges)
    lake.run(12, commander := Commander(mission))
    lake.relayed.clear()
    lake.run(6, commander)
    assert 1 <= len({envelope.via for envelope in lake.relayed}) <= 2
    assert "robot10" in commander.roster.present(lake.time)


def test_a_pause_that_was_just_typed_does_not_wait_for_a_beat(deployed):
    mission = deployed()
    lake = Lake([mission] * 3, lambda a, b: True)
    lake.run(1.3, Commander(mission))
    lake.run(0.5, OrderInProgress(mission, CommandKind.PAUSE, [], 15))
    assert lake.modes == [Mode.PAUSED] * 3
