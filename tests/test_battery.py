"""A robot goes home on what its charge really allows."""

import math

import numpy as np
import pytest

from fieldfleet.errors import InputError
from fieldfleet.messages import UNKNOWN_CHARGE, Command, CommandKind, Fault, Mode, Pulse, Route
from fieldfleet.onboard import make_supervisor
from fieldfleet.pilot.battery import ChargeReader
from fieldfleet.sim.faults.vehicles import ModelBase, ModelVehicle
from fieldfleet.storage.resume import Resumption

TICK = 0.25
RESERVE = 0.25


def sortie(deployed, charge, drain, gauge=lambda time, charge: math.floor(100 * charge) / 100):
    """Straight out along a long lake. Returns the true charge on getting home, how far it went, and its progress."""
    mission = deployed(
        duration="2 h",
        area={"size": [2000, 40]},
        output={},
        fleet={"count": 1, "speed": 2, "battery": {"reserve": RESERVE}},
    )
    vehicle = ModelVehicle((10, 20), 2)
    supervisor, furthest = make_supervisor(mission, 0, ModelBase(vehicle), Resumption(), 0), 0
    for step in range(20_000):
        now = step * TICK
        if (share := gauge(now, charge)) is not None:
            supervisor.hear_battery(now, share)
        supervisor.hear_planner(now)
        supervisor.hear_consensus(now, Pulse(now, 1, 0, 0, 0))
        route, commands = (Route(now, ((1990, 20),)), [Command(now, CommandKind.START, 0)]) if step == 8 else (None, [])
        progress = supervisor.step(now, vehicle.pose, [], route, commands)
        vehicle.advance(TICK)
        charge -= drain(now) * TICK
        furthest = max(furthest, vehicle.pose.x - 10)
        if progress.sortie.mode == Mode.HOME:
            for later in now + np.arange(1, 8):
                supervisor.hear_battery(later, 1.0)
            fresh = supervisor.step(later, vehicle.pose._replace(time=later), [], None, [])
            assert (fresh.charge, fresh.faults & Fault.BATTERY) == (100, 0)
            return charge, furthest, progress
    raise AssertionError("it never came home")


@pytest.mark.parametrize(("charge", "seconds"), [(1.0, 600), (0.6, 600), (1.0, 1500), (0.4, 3000)])
def test_it_gets_home_with_its_reserve_and_uses_most_of_the_rest(deployed, charge, seconds):
    left, furthest, progress = sortie(deployed, charge, lambda _: 1 / seconds)
    assert left >= RESERVE
    assert furthest > 0.75 * (charge - RESERVE) * seconds * 2 / 2  # of the most that the charge allows
    assert (progress.faults, progress.charge) == (Fault.BATTERY, pytest.approx(100 * left, abs=1.6))


def test_a_drain_that_rises_is_allowed_for(deployed):
    """Fouled by weed after 100 s, it takes twice as much."""
    assert sortie(deployed, 1.0, lambda time: (1 + (time > 100)) / 1500)[0] >= RESERVE - 0.01


@pytest.mark.parametrize("seed", range(3))
def test_a_gauge_that_is_noisy_and_dips_brings_it_home_neither_late_nor_very_early(deployed, seed):
    rng = np.random.default_rng(seed)
    left, furthest, _ = sortie(
        deployed, 1.0, lambda _: 1 / 900, lambda _, c: c + rng.normal(0, 0.02) - 0.3 * (rng.random() < 0.02)
    )
    assert left >= RESERVE
    assert furthest > 0.7 * 0.75 * 900


def test_it_reckons_on_when_the_gauge_falls_silent(deployed):
    left, furthest, _ = sortie(deployed, 1.0, lambda _: 1 / 900, lambda time, charge: charge if time < 100 else None)
    assert left >= RESERVE
    assert furthest > 0.7 * 0.75 * 900


def test_one_that_is_down_to_its_reserve_does_not_set_out(deployed):
    assert sortie(deployed, 0.2, lambda _: 1 / 900)[1] < 1


def test_with_no_word_from_the_gauge_its_charge_is_unknown(deployed):
    mission = deployed(fleet={"count": 1, "battery": {}})
    vehicle = ModelVehicle((10, 10), 1)
    supervisor = make_supervisor(mission, 0, ModelBase(vehicle), Resumption(), 0)
    assert mission.robots[0].battery.topic == "battery_state"
    assert supervisor.step(0, vehicle.pose, [], None, []).charge == UNKNOWN_CHARGE


def test_a_message_gives_its_share_however_its_driver_fills_it():
    nan = math.nan
    messages = [(0.4, nan, nan), (40, 0, 0), (nan, 2, 5), (0, 2, 5), (1.02, 1, 1), (0, 0, 0)]
    assert [ChargeReader().read(*fields) for fields in messages] == [0.4] * 4 + [1, 0]
    in_per_cent = ChargeReader()
    assert [in_per_cent.read(percentage, nan, nan) for percentage in (3, 1)] == [0.03, 0.01]
    with pytest.raises(InputError, match="neither a percentage"):
        ChargeReader().read(-0.01, nan, nan)  # MAVROS, when the autopilot has no estimate
